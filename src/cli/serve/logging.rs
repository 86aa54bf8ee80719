//! Logs go to standard error: for people on a terminal, else one JSON object a line.

use std::io::{IsTerminal, stderr};

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

pub fn start(level: Level) {
    // Other crates' details could hold a request's headers, and so a token.
    let filter = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level).with_default(Level::ERROR);
    let format =
        tracing_subscriber::fmt::layer().with_writer(stderr).with_target(false).log_internal_errors(false);
    let format =
        if stderr().is_terminal() { format.boxed() } else { format.json().flatten_event(true).boxed() };
    let _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(format).with(filter));
}
