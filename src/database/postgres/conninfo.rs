//! libpq's connection settings: a URL or `keyword=value` pairs, then the service file, then the `PG*` variables.
//!
//! No message repeats any part of the connection string, since a mistyped one can have its password anywhere.

use std::collections::BTreeMap;
use std::ffi::CStr;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::base::{Error, Result};

/// The keywords that are followed, each with its variable.
#[rustfmt::skip]
const FOLLOWED: &[(&str, &str)] = &[
    ("host", "PGHOST"), ("hostaddr", "PGHOSTADDR"), ("port", "PGPORT"), ("dbname", "PGDATABASE"), ("user", "PGUSER"),
    ("password", "PGPASSWORD"), ("passfile", "PGPASSFILE"), ("service", "PGSERVICE"), ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"), ("fallback_application_name", ""), ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("channel_binding", "PGCHANNELBINDING"), ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"), ("keepalives", ""), ("keepalives_idle", ""), ("keepalives_interval", ""),
    ("keepalives_count", ""), ("keepalives_retries", ""), ("tcp_user_timeout", ""), ("sslmode", "PGSSLMODE"),
    ("sslnegotiation", "PGSSLNEGOTIATION"), ("sslrootcert", "PGSSLROOTCERT"), ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"), ("sslsni", "PGSSLSNI"), ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    // The client always speaks UTF-8, and the server converts.
    ("client_encoding", ""),
];

/// The other keywords, each with its variable and the values that ask for nothing.
#[rustfmt::skip]
const REFUSED: &[(&str, &str, &[&str])] = &[
    ("gssencmode", "PGGSSENCMODE", &["disable", "prefer"]), ("sslcompression", "PGSSLCOMPRESSION", &["0"]),
    ("sslcertmode", "PGSSLCERTMODE", &["allow"]), ("replication", "", &["false", "off", "no", "0"]),
    ("requiressl", "PGREQUIRESSL", &["0"]), ("require_auth", "PGREQUIREAUTH", &[]), ("requirepeer", "PGREQUIREPEER", &[]),
    ("sslcrl", "PGSSLCRL", &[]), ("sslcrldir", "PGSSLCRLDIR", &[]), ("sslpassword", "", &[]),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", &["TLSv1.3"]), ("krbsrvname", "", &[]), ("gsslib", "", &[]),
    ("gssdelegation", "", &["0"]),
];

fn keywords() -> impl Iterator<Item = (&'static str, &'static str)> {
    FOLLOWED.iter().copied().chain(REFUSED.iter().map(|&(keyword, variable, _)| (keyword, variable)))
}

pub fn variable(name: &str) -> Option<String> {
    Some(name)
        .filter(|name| !name.is_empty())
        .and_then(|name| std::env::var(name).ok())
        .filter(|value| !value.is_empty())
}

/// The name and the home folder of the account that the process runs under.
fn account() -> Option<(String, String)> {
    let (mut buffer, mut found) = (vec![0; 16_384], std::ptr::null_mut());
    // SAFETY: the entry's texts point into `buffer`, which outlives them, and are read only if an entry was found.
    unsafe {
        let mut entry: libc::passwd = std::mem::zeroed();
        libc::getpwuid_r(libc::geteuid(), &mut entry, buffer.as_mut_ptr(), buffer.len(), &mut found);
        let text = |pointer| CStr::from_ptr(pointer).to_string_lossy().into_owned();
        (!found.is_null()).then(|| (text(entry.pw_name), text(entry.pw_dir)))
    }
}

/// A file under the home folder, if it is there.
pub fn in_home(path: &str) -> Option<PathBuf> {
    Some(Path::new(&variable("HOME").or_else(|| Some(account()?.1))?).join(path)).filter(|path| path.exists())
}

fn url_body(location: &str) -> Option<&str> {
    let (scheme, body) = location.split_once("://")?;
    ["postgres", "postgresql"].iter().any(|known| scheme.eq_ignore_ascii_case(known)).then_some(body)
}

/// Whether a location names a server, and not a file.
pub fn is_connection_string(location: &str) -> bool {
    let starts_with_keyword =
        location.split_once('=').is_some_and(|(first, _)| keywords().any(|own| own.0 == first.trim()));
    url_body(location).is_some() || (starts_with_keyword && !Path::new(location).exists())
}

fn malformed() -> Error {
    Error::input("the PostgreSQL connection string is not valid").hint(
        "write postgres://user:password@host:port/database, with special characters percent-encoded, or 'host=… dbname=…'",
    )
}

#[derive(Clone, Default)]
pub struct Conninfo(BTreeMap<&'static str, String>);

impl Conninfo {
    pub fn resolve(location: &str) -> Result<Conninfo> {
        let mut settings = Conninfo::parse(location)?;
        if let Some(service) = settings.get("service").map(String::from).or_else(|| variable("PGSERVICE")) {
            Conninfo::of_service(&service)?
                .0
                .into_iter()
                .for_each(|(keyword, value)| _ = settings.0.entry(keyword).or_insert(value));
        }
        for (keyword, value) in keywords().filter_map(|(keyword, name)| Some((keyword, variable(name)?))) {
            settings.0.entry(keyword).or_insert(value);
        }
        for (keyword, _, harmless) in REFUSED {
            if settings.get(keyword).is_some_and(|value| !harmless.contains(&value)) {
                return Err(Error::unsupported(format_args!("the connection setting `{keyword}`")));
            }
        }
        if settings.get("user").is_none() {
            let unknown = || Error::input("the account has no name, so the connection needs a user");
            settings.0.insert("user", account().ok_or_else(unknown)?.0);
        }
        Ok(settings)
    }

    pub fn get(&self, keyword: &str) -> Option<&str> {
        self.0.get(keyword).map(String::as_str).filter(|value| !value.is_empty())
    }

    pub fn number<T: std::str::FromStr>(&self, keyword: &str) -> Result<Option<T>> {
        let invalid = |_| Error::input(format!("the connection setting `{keyword}` is not a valid number"));
        self.get(keyword).map(|value| value.trim().parse().map_err(invalid)).transpose()
    }

    /// The meaning of a setting's value; the first is its default.
    pub fn choice<T: Copy>(&self, keyword: &str, meanings: &[(&str, T)]) -> Result<T> {
        let value = self.get(keyword).unwrap_or(meanings[0].0);
        meanings.iter().find(|meaning| meaning.0 == value).map(|meaning| meaning.1).ok_or_else(|| {
            let known = Vec::from_iter(meanings.iter().map(|meaning| meaning.0)).join(", ");
            Error::unsupported(format_args!("this value of `{keyword}`")).hint(format!("it must be one of {known}"))
        })
    }

    /// A later value of a keyword takes the place of an earlier one.
    fn set(&mut self, keyword: &str, value: &str) -> Result<()> {
        let known = keywords().map(|own| own.0).find(|&own| own == keyword).ok_or_else(|| {
            Error::input("the PostgreSQL connection string has an unknown setting")
                .suggest(keyword, keywords().map(|own| own.0))
        })?;
        self.0.insert(known, value.to_owned());
        Ok(())
    }

    fn parse(location: &str) -> Result<Conninfo> {
        let mut settings = Conninfo::default();
        match url_body(location) {
            Some(body) => settings.read_url(body)?,
            None => settings.read_pairs(location)?,
        }
        Ok(settings)
    }

    fn read_url(&mut self, body: &str) -> Result<()> {
        let decoded = |part: &str| {
            percent_encoding::percent_decode_str(part).decode_utf8().map(String::from).map_err(|_| malformed())
        };
        let (credentials, rest) =
            body.split_once('@').filter(|(before, _)| !before.contains('/')).unwrap_or(("", body));
        let (address, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (places, dbname) = address.split_once('/').unwrap_or((address, ""));
        let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
        let host_and_port = |place: &str| match place.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            Some((host, port)) => (host.to_owned(), port.trim_start_matches(':').to_owned()),
            None => place
                .split_once(':')
                .map_or((place.to_owned(), String::new()), |(host, port)| (host.to_owned(), port.to_owned())),
        };
        let (hosts, ports): (Vec<String>, Vec<String>) = places.split(',').map(host_and_port).unzip();
        let parts = [
            ("user", user),
            ("password", password),
            ("host", &hosts.join(",")),
            ("port", &ports.join(",")),
            ("dbname", dbname),
        ];
        for (keyword, value) in parts.into_iter().filter(|(_, value)| !value.is_empty()) {
            self.set(keyword, &decoded(value)?)?;
        }
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            match pair.split_once('=').ok_or_else(malformed)? {
                ("ssl", "true") => self.set("sslmode", "require")?,
                (keyword, value) => self.set(&decoded(keyword)?, &decoded(value)?)?,
            }
        }
        Ok(())
    }

    fn read_pairs(&mut self, mut rest: &str) -> Result<()> {
        while !rest.trim().is_empty() {
            let (keyword, after) = rest.split_once('=').ok_or_else(malformed)?;
            let quoted = after.trim_start().strip_prefix('\'');
            let (mut characters, mut value) = (quoted.unwrap_or(after.trim_start()).chars(), String::new());
            loop {
                match characters.next() {
                    None if quoted.is_some() => return Err(malformed()),
                    None => break,
                    Some('\\') => value.extend(characters.next()),
                    Some(end) if if quoted.is_some() { end == '\'' } else { end.is_whitespace() } => break,
                    Some(character) => value.push(character),
                }
            }
            self.set(keyword.trim(), &value)?;
            rest = characters.as_str();
        }
        Ok(())
    }

    /// The group `[service]` of the user's service file, or else of the system's.
    fn of_service(service: &str) -> Result<Conninfo> {
        let own = variable("PGSERVICEFILE").map(PathBuf::from).or_else(|| in_home(".pg_service.conf"));
        let system = variable("PGSYSCONFDIR").unwrap_or_else(|| "/etc/postgresql-common".to_owned());
        for text in
            own.into_iter().chain([Path::new(&system).join("pg_service.conf")]).flat_map(std::fs::read_to_string)
        {
            let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
            if lines.any(|line| line == format!("[{service}]")) {
                let mut settings = Conninfo::default();
                for line in lines.take_while(|line| !line.starts_with('[')) {
                    let fault = || Error::input("a line of the PostgreSQL service file is not `keyword=value`");
                    line.split_once('=').ok_or_else(fault).and_then(|(keyword, value)| settings.set(keyword, value))?;
                }
                return Ok(settings);
            }
        }
        Err(Error::input("the PostgreSQL service that `service` or PGSERVICE names is in no service file"))
    }

    /// The first matching line of the password file: `host:port:database:user:password`, with `*` for anything. A file
    /// that others can read is an error, which matters only if a password is needed.
    pub fn saved_password(&self, host: &str, port: u16) -> Result<Option<String>> {
        let Some(path) = self.get("passfile").map(PathBuf::from).or_else(|| in_home(".pgpass")) else {
            return Ok(None);
        };
        if path.metadata().is_ok_and(|metadata| metadata.permissions().mode() & 0o077 != 0) {
            return Err(Error::input(format!(
                "{} is not used, since others have access to it; its mode must be 0600",
                path.display()
            )));
        }
        let user = self.get("user").unwrap_or_default();
        let wanted = [host, &port.to_string(), self.get("dbname").unwrap_or(user), user];
        Ok(std::fs::read_to_string(path).unwrap_or_default().lines().find_map(|line| password_of(line, &wanted)))
    }
}

fn password_of(line: &str, wanted: &[&str; 4]) -> Option<String> {
    let (mut fields, mut characters) = (vec![String::new()], line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' if fields.len() < 5 => fields.push(String::new()),
            '\\' => fields.last_mut()?.extend(characters.next()),
            _ => fields.last_mut()?.push(character),
        }
    }
    let matches = fields.len() == 5 && fields.iter().zip(wanted).all(|(field, own)| field == "*" || field == own);
    fields.pop().filter(|_| matches)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_give_the_same_settings() {
        let url = "postgresql://a%40b:p%2f:w@first:1,[::1]:2/d?host=%2ftmp&sslmode=disable&sslmode=require";
        let pairs = r"user = a@b password='p/:\w' host=/tmp port=1,2 dbname=d sslmode=require";
        assert_eq!(Conninfo::parse(url).unwrap().0, Conninfo::parse(pairs).unwrap().0);
        assert_eq!(Conninfo::parse(url).unwrap().get("password"), Some("p/:w"));
    }

    #[test]
    fn no_refusal_repeats_the_string() {
        for location in ["password=a hunter2=b", "password='hunter2", "postgres://u@h/d?hunter2", "sslcrl=hunter2"] {
            assert!(!Conninfo::resolve(location).err().unwrap().to_string().contains("hunter2"));
        }
    }
}
