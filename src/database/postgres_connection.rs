//! Connects to PostgreSQL as libpq would: from a URL, the `PG*` variables and the password file.
//!
//! No message repeats any part of the URL, since a mistyped one can have its password anywhere.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use postgres::config::{Host, SslMode};
use postgres::{Client, Config};
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, CryptoProvider};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::{CertificateError, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::base::{Budget, Error, Result};

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn in_home(path: &str) -> Option<PathBuf> {
    Some(PathBuf::from(variable("HOME")?).join(path)).filter(|path| path.exists())
}

/// A client, and the means to open the second connection that cancels a statement.
pub fn connect(url: &str, budget: &Budget) -> Result<(Client, MakeRustlsConnect)> {
    let (address, query) = url.split_once('?').unwrap_or((url, ""));
    let mut options: Vec<&str> = query.split('&').filter(|option| !option.is_empty()).collect();
    let mut take = |name: &str, fallback: &str| {
        let at = options.iter().position(|option| option.split('=').next() == Some(name));
        at.map(|at| options.remove(at)[name.len()..].trim_start_matches('=').replace("%2F", "/").replace("%20", " "))
            .or_else(|| variable(fallback))
    };
    let mode = take("sslmode", "PGSSLMODE").unwrap_or_else(|| "prefer".to_owned());
    let roots = take("sslrootcert", "PGSSLROOTCERT").map(PathBuf::from).or_else(|| in_home(".postgresql/root.crt"));
    let identity = take("sslcert", "PGSSLCERT").zip(take("sslkey", "PGSSLKEY"));
    let address = address.split_once("://").map_or("", |(_, rest)| rest);
    let mut config: Config =
        format!("postgres://{address}?{}", options.join("&")).trim_end_matches('?').parse().map_err(|_| {
            Error::input("the PostgreSQL URL is not valid, or has an option that is not supported")
                .hint("write postgres://user:password@host:port/database, with special characters percent-encoded")
        })?;
    let names_port = address
        .split('/')
        .next()
        .and_then(|authority| authority.rsplit(['@', ']']).next())
        .is_some_and(|host| host.contains(':'));
    if !names_port && !query.contains("port=") {
        config = without_ports(&config);
    }
    complete(&mut config)?;
    config.ssl_mode(match mode.as_str() {
        "disable" => SslMode::Disable,
        "allow" | "prefer" => SslMode::Prefer,
        "require" | "verify-ca" | "verify-full" => SslMode::Require,
        _ => return Err(Error::input("sslmode must be disable, allow, prefer, require, verify-ca or verify-full")),
    });
    let tls = tls(&mode, roots, identity)?;

    // The connection is made on another thread, so that a server that does not answer cannot outlast the budget.
    let (sender, receiver) = std::sync::mpsc::channel();
    let connector = tls.clone();
    std::thread::spawn(move || _ = sender.send(config.connect(connector)));
    loop {
        match receiver.recv_timeout(Duration::from_millis(50)) {
            Ok(Ok(client)) => return Ok((client, tls)),
            Ok(Err(cause)) => return Err(Error::database(format!("cannot connect to PostgreSQL: {}", reason(&cause)))),
            Err(std::sync::mpsc::RecvTimeoutError::Timeout) => budget.check()?,
            Err(_) => return Err(Error::internal("the PostgreSQL client ended while connecting")),
        }
    }
}

pub fn reason(cause: &postgres::Error) -> String {
    match (cause.as_db_error(), std::error::Error::source(cause)) {
        (Some(server), _) => server.message().to_owned(),
        (None, Some(source)) => format!("{cause}: {source}"),
        (None, None) => cause.to_string(),
    }
}

/// The URL parser fills in port 5432, which would hide `PGPORT`.
fn without_ports(parsed: &Config) -> Config {
    let mut config = Config::new();
    for host in parsed.get_hosts() {
        config.host(&host_name(host));
    }
    parsed.get_hostaddrs().iter().for_each(|&address| _ = config.hostaddr(address));
    parsed.get_user().map(|user| config.user(user));
    parsed.get_password().map(|password| config.password(password));
    parsed.get_dbname().map(|name| config.dbname(name));
    parsed.get_options().map(|options| config.options(options));
    parsed.get_application_name().map(|name| config.application_name(name));
    parsed.get_connect_timeout().map(|&time| config.connect_timeout(time));
    config.channel_binding(parsed.get_channel_binding()).target_session_attrs(parsed.get_target_session_attrs());
    config
}

fn host_name(host: &Host) -> String {
    match host {
        Host::Tcp(name) => name.clone(),
        #[cfg(unix)]
        Host::Unix(path) => path.display().to_string(),
    }
}

/// Takes what the URL leaves out from the environment.
fn complete(config: &mut Config) -> Result<()> {
    let number = |name: &str| {
        variable(name)
            .map(|value| value.parse::<u16>().map_err(|_| Error::input(format!("{name} is not a valid number"))))
            .transpose()
    };
    if config.get_hosts().is_empty() {
        let socket = ["/var/run/postgresql"].into_iter().find(|folder| std::path::Path::new(folder).is_dir());
        variable("PGHOST")
            .as_deref()
            .or(socket)
            .unwrap_or("localhost")
            .split(',')
            .for_each(|host| _ = config.host(host));
    }
    if config.get_ports().is_empty() {
        config.port(number("PGPORT")?.unwrap_or(5432));
    }
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(Duration::from_secs(
            number("PGCONNECT_TIMEOUT")?.filter(|&seconds| seconds > 0).unwrap_or(20).into(),
        ));
    }
    let unset = |value: Option<&str>, name: &str| variable(name).filter(|_| value.is_none());
    unset(config.get_user(), "PGUSER").map(|user| config.user(&user));
    unset(config.get_dbname(), "PGDATABASE").map(|name| config.dbname(&name));
    unset(config.get_options(), "PGOPTIONS").map(|options| config.options(&options));
    if config.get_application_name().is_none() {
        config.application_name(&variable("PGAPPNAME").unwrap_or_else(|| "npalgc".to_owned()));
    }
    if config.get_password().is_none() {
        variable("PGPASSWORD").or_else(|| saved_password(config)).map(|password| config.password(password));
    }
    Ok(())
}

/// The first matching line of the password file: `host:port:database:user:password`, with `*` for anything.
fn saved_password(config: &Config) -> Option<String> {
    let text =
        std::fs::read_to_string(variable("PGPASSFILE").map(PathBuf::from).or_else(|| in_home(".pgpass"))?).ok()?;
    let user = config.get_user().map(String::from).or_else(|| variable("USER"))?;
    let host = Some(host_name(config.get_hosts().first()?))
        .filter(|host| !host.starts_with('/'))
        .unwrap_or_else(|| "localhost".to_owned());
    let wanted = [host, config.get_ports().first()?.to_string(), config.get_dbname().unwrap_or(&user).to_owned(), user];
    text.lines().find_map(|line| {
        let mut fields = vec![String::new()];
        let mut characters = line.chars();
        while let Some(character) = characters.next() {
            match character {
                ':' if fields.len() < 5 => fields.push(String::new()),
                '\\' => fields.last_mut()?.extend(characters.next()),
                _ => fields.last_mut()?.push(character),
            }
        }
        let matches = fields.len() == 5 && fields.iter().zip(&wanted).all(|(field, own)| field == "*" || field == own);
        fields.pop().filter(|_| matches)
    })
}

fn tls(mode: &str, roots: Option<PathBuf>, identity: Option<(String, String)>) -> Result<MakeRustlsConnect> {
    let fault = |cause: &dyn std::fmt::Display| Error::input(format!("cannot set up TLS for PostgreSQL: {cause}"));
    let certificates = |path: &std::path::Path| {
        let read = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        read.map_err(|cause| fault(&format_args!("{}: {cause}", path.display())))
    };
    #[allow(deprecated, reason = "the other provider of rustls can need cmake to build")]
    let provider = Arc::new(crypto::ring::default_provider());
    let trusted = match roots.filter(|path| path.as_os_str() != "system") {
        Some(path) if mode == "require" || mode.starts_with("verify") => Some(certificates(&path)?),
        None if mode.starts_with("verify") => Some(rustls_native_certs::load_native_certs().certs),
        _ => None,
    };
    let trust = match trusted {
        Some(trusted) => {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(trusted.iter().cloned());
            let builder = WebPkiServerVerifier::builder_with_provider(Arc::new(store), provider.clone());
            Some((builder.build().map_err(|cause| fault(&cause))?, trusted))
        }
        None => None,
    };
    let verifier = Verifier { trust, check_name: mode == "verify-full", provider: provider.clone() };
    let builder = rustls::ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|cause| fault(&cause))?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    Ok(MakeRustlsConnect::new(match identity {
        Some((certificate, key)) => {
            let key = PrivateKeyDer::from_pem_file(key).map_err(|cause| fault(&cause))?;
            builder.with_client_auth_cert(certificates(certificate.as_ref())?, key).map_err(|cause| fault(&cause))?
        }
        None => builder.with_no_client_auth(),
    }))
}

/// libpq's three levels: encryption alone, a trusted issuer too, and the host's name too.
#[derive(Debug)]
struct Verifier {
    trust: Option<(Arc<WebPkiServerVerifier>, Vec<CertificateDer<'static>>)>,
    check_name: bool,
    provider: Arc<CryptoProvider>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some((issuers, trusted)) = &self.trust else { return Ok(ServerCertVerified::assertion()) };
        let verdict = match issuers.verify_server_cert(certificate, chain, name, ocsp, now) {
            // A self-signed certificate that the user trusts is its own authority, which web rules reject.
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(_))) if trusted.contains(certificate) => {
                rustls::client::verify_server_name(&certificate.try_into()?, name)
                    .map(|()| ServerCertVerified::assertion())
            }
            verdict => verdict,
        };
        match verdict {
            Err(rustls::Error::InvalidCertificate(
                CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
            )) if !self.check_name => Ok(ServerCertVerified::assertion()),
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signed, &self.provider.signature_verification_algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signed, &self.provider.signature_verification_algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}
