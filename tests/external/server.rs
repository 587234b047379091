//! A real PostgreSQL server, started for each test on the loopback interface.

use serde_json::Value;

use crate::support::{Folder, Run};

pub const PASSWORD: &str = "s3cr3t-word";

pub struct Server {
    pub folder: Folder,
    pub port: u16,
}

impl Server {
    pub fn start() -> Self {
        let server = Self { folder: Folder::with(&[("password", PASSWORD)]), port: crate::free_port() };
        let certificate = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";
        server.folder.shell("[ $(id -u) != 0 ] || chown -R postgres .").exits(0);
        server
            .as_owner(&format!(
                "initdb -D data -U tester -A scram-sha-256 --pwfile password -E UTF8 --locale C --no-sync
                 {certificate} -keyout data/server.key -out data/server.crt; {certificate} -keyout other.key -out other.crt
                 pg_ctl -D data -l log -w -o \"-p {} -h 127.0.0.1 -k $PWD -c ssl=on -c fsync=off\" start",
                server.port
            ))
            .exits(0);
        server
    }

    /// The server refuses to run as root.
    pub fn as_owner(&self, script: &str) -> Run {
        self.folder.write("owner.sh", format!("PATH=$(ls -d /usr/lib/postgresql/*/bin | tail -n 1):$PATH\n{script}"));
        self.folder.shell("if [ $(id -u) = 0 ]; then runuser -u postgres -- sh -e owner.sh; else sh -e owner.sh; fi")
    }

    pub fn url(&self) -> String {
        format!("postgres://tester:{PASSWORD}@127.0.0.1:{}/postgres", self.port)
    }

    pub fn run(&self, script: &str, options: &str) -> Run {
        self.folder.write("script.sql", script);
        self.folder.run(&format!("solve script.sql --db {} {options}", self.url()))
    }

    #[track_caller]
    pub fn rows(&self, script: &str) -> Value {
        self.folder.rows(script, &format!("--db {}", self.url()))
    }

    #[track_caller]
    pub fn psql(&self, query: &str) -> String {
        self.folder.write("psql.sql", query);
        self.folder
            .shell(&format!("psql -XAtq -v ON_ERROR_STOP=1 -f psql.sql {}", self.url()))
            .exits(0)
            .stdout
            .trim()
            .to_owned()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.as_owner("pg_ctl -D data -m immediate stop");
    }
}
