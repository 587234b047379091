//! Tries a connection string's hosts in order, each with and without TLS as its `sslmode` says.

use std::time::Duration;

use tokio_postgres::config::{ChannelBinding, SslMode, SslNegotiation, TargetSessionAttrs};
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::conninfo::{Conninfo, variable};
use super::tls::{self, Mode};
use crate::base::{Error, Result};

const DEFAULT_SOCKETS: &str = "/var/run/postgresql";
const DEFAULT_TIMEOUT: u64 = 20;
/// A network that has died is noticed after about this long, where the system's default is two hours.
const DEFAULT_KEEPALIVE: u64 = 60;

/// One way to reach one server.
#[derive(Clone)]
pub struct Route {
    pub config: Config,
    pub tls: MakeRustlsConnect,
}

impl Route {
    /// The connection runs as a task of the current runtime. The error is the reason, for people.
    pub async fn open(&self) -> Result<Client, String> {
        let timeout = self.config.get_connect_timeout().copied().unwrap_or(Duration::MAX);
        let connected = tokio::time::timeout(timeout, self.config.connect(self.tls.clone())).await;
        let (client, connection) =
            connected.map_err(|_| "it does not answer".to_owned())?.map_err(|cause| reason(&cause))?;
        tokio::spawn(connection);
        Ok(client)
    }
}

pub fn reason(cause: &tokio_postgres::Error) -> String {
    match (cause.as_db_error(), std::error::Error::source(cause)) {
        (Some(server), _) => server.message().to_owned(),
        (None, Some(source)) => format!("{cause}: {source}"),
        (None, None) => cause.to_string(),
    }
}

struct Place {
    host: String,
    address: Option<std::net::IpAddr>,
    port: u16,
}

pub async fn connect(location: &str) -> Result<(Client, Route)> {
    let settings = Conninfo::resolve(location)?;
    let (common, mode) = (common_config(&settings)?, tls::mode(&settings)?);
    let (mut reasons, mut unused_passwords) = (Vec::new(), None);
    for Place { host, address, port } in places(&settings)? {
        let mut config = common.clone();
        config.host(&host).port(port);
        address.map(|address| config.hostaddr(address));
        match settings.get("password") {
            Some(password) => _ = config.password(password),
            None => match settings.saved_password(if host == DEFAULT_SOCKETS { "localhost" } else { &host }, port) {
                Ok(saved) => _ = saved.map(|password| config.password(password)),
                Err(refusal) => unused_passwords = Some(refusal.message().to_owned()),
            },
        }
        let mode = if host.starts_with('/') && address.is_none() { Mode::Disable } else { mode };
        let attempts: &[SslMode] = match mode {
            Mode::Disable => &[SslMode::Disable],
            Mode::Allow => &[SslMode::Disable, SslMode::Require],
            Mode::Prefer => &[SslMode::Prefer, SslMode::Disable],
            Mode::Require | Mode::VerifyCa | Mode::VerifyFull => &[SslMode::Require],
        };
        let mut route = Route { config, tls: tls::connector(&settings, mode)? };
        for &attempt in attempts {
            route.config.ssl_mode(attempt);
            match route.open().await {
                Ok(client) => return Ok((client, route)),
                Err(reason) => reasons.push(reason),
            }
        }
    }
    reasons.dedup();
    let error = Error::database(format!("cannot connect to PostgreSQL: {}", reasons.join("; ")));
    Err(unused_passwords.into_iter().fold(error, Error::hint))
}

fn places(settings: &Conninfo) -> Result<Vec<Place>> {
    let list = |keyword| settings.get(keyword).map_or(Vec::new(), |values| values.split(',').map(str::trim).collect());
    let (hosts, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
    let count = hosts.len().max(addresses.len()).max(1);
    if [hosts.len(), addresses.len()].iter().any(|&own| own != 0 && own != count)
        || (ports.len() > 1 && ports.len() != count)
    {
        return Err(Error::input("the connection's lists of `host`, `hostaddr` and `port` differ in length"));
    }
    let default_host = if std::path::Path::new(DEFAULT_SOCKETS).is_dir() { DEFAULT_SOCKETS } else { "localhost" };
    let invalid = |keyword: &str| Error::input(format!("the connection's `{keyword}` is not valid"));
    let place = |at: usize| {
        let [host, address, port] = [hosts.get(at), addresses.get(at), ports.get(at).or(ports.first())]
            .map(|value| value.copied().filter(|value| !value.is_empty()));
        Ok(Place {
            host: host.or(address).unwrap_or(default_host).to_owned(),
            address: address.map(str::parse).transpose().map_err(|_| invalid("hostaddr"))?,
            port: port.map_or(Ok(5432), str::parse).map_err(|_| invalid("port"))?,
        })
    };
    let mut places = (0..count).map(place).collect::<Result<Vec<_>>>()?;
    if settings.choice("load_balance_hosts", &[("disable", false), ("random", true)])? {
        fastrand::shuffle(&mut places);
    }
    Ok(places)
}

fn common_config(settings: &Conninfo) -> Result<Config> {
    let mut config = Config::new();
    settings.get("user").map(|user| config.user(user));
    settings.get("dbname").map(|name| config.dbname(name));
    let from_variables =
        [("PGDATESTYLE", "DateStyle"), ("PGTZ", "TimeZone")].into_iter().filter_map(|(name, setting)| {
            Some(format!("-c {setting}={}", variable(name)?.replace('\\', "\\\\").replace(' ', "\\ ")))
        });
    let options = Vec::from_iter(settings.get("options").map(String::from).into_iter().chain(from_variables));
    (!options.is_empty()).then(|| config.options(options.join(" ")));
    config.application_name(
        settings.get("application_name").or(settings.get("fallback_application_name")).unwrap_or("npalgc"),
    );
    let seconds = |keyword, default| Ok::<_, Error>(Duration::from_secs(settings.number(keyword)?.unwrap_or(default)));
    Some(seconds("connect_timeout", DEFAULT_TIMEOUT)?)
        .filter(|time| !time.is_zero())
        .map(|time| config.connect_timeout(time));
    config.keepalives(settings.number::<u32>("keepalives")? != Some(0));
    config.keepalives_idle(seconds("keepalives_idle", DEFAULT_KEEPALIVE)?.max(Duration::from_secs(1)));
    config.keepalives_interval(seconds("keepalives_interval", DEFAULT_KEEPALIVE / 6)?.max(Duration::from_secs(1)));
    settings
        .number("keepalives_count")?
        .or(settings.number("keepalives_retries")?)
        .map(|count| config.keepalives_retries(count));
    settings
        .number("tcp_user_timeout")?
        .map(|milliseconds| config.tcp_user_timeout(Duration::from_millis(milliseconds)));
    let bindings = [
        ("prefer", ChannelBinding::Prefer),
        ("disable", ChannelBinding::Disable),
        ("require", ChannelBinding::Require),
    ];
    let sessions = [
        ("any", TargetSessionAttrs::Any),
        ("read-write", TargetSessionAttrs::ReadWrite),
        ("read-only", TargetSessionAttrs::ReadOnly),
    ];
    let negotiations = [("postgres", SslNegotiation::Postgres), ("direct", SslNegotiation::Direct)];
    config.channel_binding(settings.choice("channel_binding", &bindings)?);
    config.target_session_attrs(settings.choice("target_session_attrs", &sessions)?);
    config.ssl_negotiation(settings.choice("sslnegotiation", &negotiations)?);
    Ok(config)
}
