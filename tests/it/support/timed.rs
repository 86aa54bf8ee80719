use std::ops::Deref;

use ror_gateway::cli::Embedded;
use ror_gateway::runtime::Clock;
use tempfile::TempDir;

use super::Client;
use super::server::with_defaults;

/// `serve` inside the test's own process, so that the test sets its clock. It is a [`Client`] of itself.
pub struct TimedServer {
    client: Client,
    pub clock: Clock,
    running: Option<Embedded>,
    options: Vec<String>,
    _folder: TempDir,
}

impl TimedServer {
    /// Its clock stands still at `now`. The options are as for [`super::Server::with`].
    pub fn at(now: &str, options: &[&str]) -> TimedServer {
        let folder = TempDir::new().unwrap();
        let (clock, options) = (Clock::stopped_at(now.parse().unwrap()), with_defaults(options, &folder));
        let mut server =
            TimedServer { client: Client::new(""), clock, running: None, options, _folder: folder };
        server.restart();
        server
    }

    /// Stops it, and starts it on the same data.
    pub fn restart(&mut self) {
        // An open connection would hold up the stop.
        (self.client, self.running) = (Client::new(""), None);
        let running = Embedded::start(&self.options, self.clock.clone()).unwrap();
        (self.client, self.running) = (Client::new(&running.origin), Some(running));
    }
}

impl Deref for TimedServer {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}
