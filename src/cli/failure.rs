//! How a command ends when it cannot do its work.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use crate::issue::{Cause, Issue, Refusal};
use crate::store::StoreError;

#[derive(Debug)]
pub struct Failure {
    status: u8,
    issues: Vec<String>,
}

impl Failure {
    pub fn new(message: impl Display) -> Failure {
        Failure { status: 1, issues: vec![format!("error: {message}")] }
    }

    pub fn usage(message: impl Display) -> Failure {
        Failure { status: 2, ..Failure::new(message) }
    }

    /// A service manager may try again, which it should not after any other failure.
    pub fn temporary(message: impl Display) -> Failure {
        const EX_TEMPFAIL: u8 = 75;
        Failure { status: EX_TEMPFAIL, ..Failure::new(message) }
    }

    pub fn report(self) -> ExitCode {
        self.issues.iter().for_each(say);
        ExitCode::from(self.status)
    }
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn say(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

pub fn line_of(issue: &Issue) -> String {
    format!("{}: {issue}", issue.severity.as_str())
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Failure {
        let outside_the_subset = refusal.cause == Cause::Unsupported;
        Failure {
            status: if outside_the_subset { 3 } else { 1 },
            issues: refusal.issues.iter().map(line_of).collect(),
        }
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Failure {
        Failure::new(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        match error.kind() {
            // The reader has had enough, as `head` does.
            io::ErrorKind::BrokenPipe => Failure { status: 0, issues: Vec::new() },
            _ => Failure::new(error),
        }
    }
}
