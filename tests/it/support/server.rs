use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::Client;

/// The program, with nothing of this shell's settings. A benchmark can name another build to compare with.
pub fn program() -> Command {
    let other = std::env::var_os("ROR_GATEWAY_TEST_PROGRAM");
    let mut command = Command::new(other.unwrap_or(env!("CARGO_BIN_EXE_ror-gateway").into()));
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("ROR_GATEWAY_")) {
        command.env_remove(name);
    }
    command
}

/// Runs a command to its end, and gives its exit status, standard output and standard error.
pub fn run(arguments: &[&str]) -> (i32, String, String) {
    let output = program().args(arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

/// `serve` on a free port and a new folder. It is killed when dropped, and is a [`Client`] of itself.
pub struct Server {
    client: Client,
    pub process: Child,
    /// What it prints after its address.
    pub output: BufReader<ChildStdout>,
    pub folder: TempDir,
    options: Vec<String>,
}

impl Server {
    pub fn start() -> Server {
        Server::with(&[])
    }

    /// `--data` and `--listen` are supplied unless the options have `--data`, `--database` or `--listen`.
    pub fn with(options: &[&str]) -> Server {
        let folder = TempDir::new().unwrap();
        let options = with_defaults(options, &folder);
        let (client, process, output) = launch(&folder, &options);
        Server { client, process, output, folder, options }
    }

    pub fn data(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    /// The log, once it has this text: lines are written a moment after their request is answered.
    #[track_caller]
    pub fn logged(&self, text: &str) -> String {
        let deadline = Instant::now() + Duration::from_secs(60);
        loop {
            let log = self.log();
            if log.contains(text) && log.ends_with('\n') {
                return log;
            }
            assert!(Instant::now() < deadline, "the log lacks {text}: {log}");
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap()
    }

    pub fn kill(&mut self) {
        let _ = self.process.kill();
        self.process.wait().unwrap();
    }

    /// Sends SIGTERM, and waits for the end.
    pub fn stop(&mut self) -> ExitStatus {
        terminate(&self.process);
        let deadline = Instant::now() + Duration::from_secs(60);
        loop {
            if let Some(status) = self.process.try_wait().unwrap() {
                return status;
            }
            assert!(Instant::now() < deadline, "the server did not stop");
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    /// Kills it if it still runs, and starts it on the same data.
    pub fn restart(&mut self) {
        self.kill();
        (self.client, self.process, self.output) = launch(&self.folder, &self.options);
    }
}

pub(super) fn with_defaults(options: &[&str], folder: &TempDir) -> Vec<String> {
    let mut options: Vec<String> = options.iter().map(|option| option.to_string()).collect();
    if !options.iter().any(|option| option.starts_with("--data")) {
        options.extend(["--data".into(), folder.path().join("data").display().to_string()]);
    }
    if !options.iter().any(|option| option == "--listen") {
        options.extend(["--listen".into(), "127.0.0.1:0".into()]);
    }
    options
}

pub fn terminate(process: &Child) {
    let signal = format!("kill -TERM {}", process.id());
    assert!(Command::new("sh").args(["-c", &signal]).status().unwrap().success());
}

fn launch(folder: &TempDir, options: &[String]) -> (Client, Child, BufReader<ChildStdout>) {
    let log = folder.path().join("log");
    let log_file = File::options().create(true).append(true).open(&log).unwrap();
    let mut process =
        program().arg("serve").args(options).stdout(Stdio::piped()).stderr(log_file).spawn().unwrap();
    let mut output = BufReader::new(process.stdout.take().unwrap());
    let mut line = String::new();
    output.read_line(&mut line).unwrap();
    let Some(origin) = line.trim().strip_prefix("Listening on ") else {
        process.wait().unwrap();
        panic!("the server did not start: {}", fs::read_to_string(log).unwrap())
    };
    (Client::new(origin), process, output)
}

impl Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
