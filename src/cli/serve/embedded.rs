//! `serve` inside another program, under a clock that it sets. Tests and simulations use it.

use std::sync::mpsc;
use std::thread::JoinHandle;

use clap::Parser;
use tokio::sync::oneshot;

use super::{Arguments, serve_until};
use crate::cli::Failure;
use crate::runtime::Clock;

/// Dropping it stops the server, and waits for its end.
pub struct Embedded {
    /// Such as `http://127.0.0.1:8080`.
    pub origin: String,
    running: Option<Running>,
}

struct Running {
    stop: oneshot::Sender<()>,
    thread: JoinHandle<Result<(), Failure>>,
}

#[derive(Parser)]
struct Options {
    #[command(flatten)]
    arguments: Arguments,
}

impl Embedded {
    /// Takes the options of `serve`, and returns once it listens.
    pub fn start(options: &[String], clock: Clock) -> Result<Embedded, String> {
        let words = ["serve"].into_iter().chain(options.iter().map(String::as_str));
        let Options { arguments } = Options::try_parse_from(words).map_err(|error| error.to_string())?;
        let ((ready, listening), (stop, stopped)) = (mpsc::channel(), oneshot::channel());
        let thread = std::thread::spawn(move || {
            let announce = move |origin: &str, _: &str| drop(ready.send(origin.to_owned()));
            serve_until(arguments, clock, announce, || Ok(async { stopped.await.unwrap_or_default() }))
        });
        match listening.recv() {
            Ok(origin) => Ok(Embedded { origin, running: Some(Running { stop, thread }) }),
            Err(_) => Err(format!("the server did not start: {:?}", thread.join())),
        }
    }
}

impl Drop for Embedded {
    fn drop(&mut self) {
        if let Some(Running { stop, thread }) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}
