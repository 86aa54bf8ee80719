//! A server that is started through another program, and may be killed before it listens.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use crate::support::{Client, program};

pub struct Process(Child);

impl Process {
    /// Serves `folder/data` and logs to `folder/log`. `wrapper` must end by becoming the server.
    pub fn spawn(wrapper: &[&str], folder: &Path) -> Process {
        let server = program();
        let mut command = Command::new("env");
        for (name, _) in server.get_envs() {
            command.env_remove(name);
        }
        command.args(wrapper).arg(server.get_program());
        command.args(["serve", "--listen", "127.0.0.1:0", "--data"]).arg(folder.join("data"));
        let log = File::options().create(true).append(true).open(folder.join("log")).unwrap();
        Process(command.stdout(Stdio::piped()).stderr(log).spawn().unwrap())
    }

    pub fn start(wrapper: &[&str], folder: &Path) -> (Process, Client) {
        let mut process = Process::spawn(wrapper, folder);
        let mut line = String::new();
        BufReader::new(process.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        let Some(origin) = line.trim().strip_prefix("Listening on ") else {
            let log = fs::read_to_string(folder.join("log")).unwrap();
            panic!("the server did not start: {:?}", log.lines().last())
        };
        (process, Client::new(origin))
    }

    pub fn id(&self) -> u32 {
        self.0.id()
    }

    pub fn has_ended(&mut self) -> bool {
        self.0.try_wait().unwrap().is_some()
    }
}

/// SIGKILL.
impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[track_caller]
pub fn execute(command: &mut Command) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
}
