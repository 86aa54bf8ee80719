//! A throw-away PostgreSQL server on loopback.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::faults::process::execute;

pub const PASSWORD: &str = "tisane-de-verveine";

pub struct Database {
    pub port: u16,
    folder: TempDir,
    /// PostgreSQL refuses to run as root.
    is_root: bool,
}

impl Database {
    pub fn new() -> Database {
        let folder = TempDir::new().unwrap();
        let is_root = folder.path().metadata().unwrap().uid() == 0;
        fs::write(folder.path().join("password"), PASSWORD).unwrap();
        if is_root {
            execute(Command::new("chown").args(["-R", "postgres"]).arg(folder.path()));
        }
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let database = Database { port, folder, is_root };
        let options =
            ["--no-sync", "--no-locale", "-EUTF8", "--username=ror", "--auth=password", "--pwfile=password"];
        execute(database.tool("initdb").args(options));
        database.start();
        database
    }

    pub fn start(&self) {
        let settings = format!("-h 127.0.0.1 -p {} -k '' -c shared_buffers=16MB", self.port);
        execute(self.tool("pg_ctl").args(["start", "--wait", "--log=log", "-o", &settings]));
    }

    /// `fast` ends the sessions and shuts down; `immediate` is a crash.
    pub fn stop(&self, mode: &str) {
        execute(self.tool("pg_ctl").args(["stop", "--wait", "--mode", mode]));
    }

    /// Keeps a copy of its files, as a standby that has stopped following would.
    pub fn copy(&self) {
        let port = self.port.to_string();
        let options = ["-D", "copy", "-h", "127.0.0.1", "-p", &port, "-U", "ror", "-c", "fast", "--no-sync"];
        execute(self.tool("pg_basebackup").args(options).env("PGPASSWORD", PASSWORD));
    }

    pub fn go_back_to_copy(&self) {
        self.stop("immediate");
        let [data, copy] = ["data", "copy"].map(|name| self.folder.path().join(name));
        fs::remove_dir_all(&data).unwrap();
        fs::rename(copy, data).unwrap();
        self.start();
    }

    /// Restarts it as a standby that has every commit, and promotes it.
    pub fn promote(&self) {
        self.stop("fast");
        fs::write(self.folder.path().join("data/standby.signal"), "").unwrap();
        self.start();
        execute(self.tool("pg_ctl").args(["promote", "--wait"]));
    }

    fn tool(&self, name: &str) -> Command {
        // Debian keeps these off the PATH.
        let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
        let installed =
            versions.map(|version| version.path().join("bin").join(name)).filter(|path| path.exists());
        let mut command = Command::new(if self.is_root { "runuser" } else { "env" });
        if self.is_root {
            command.args(["-u", "postgres", "--"]);
        }
        command.arg(installed.max().unwrap_or_else(|| PathBuf::from(name)));
        command.env("PGDATA", "data").current_dir(self.folder.path());
        command
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let _ = self.tool("pg_ctl").args(["stop", "--wait", "--mode=immediate"]).output();
    }
}
