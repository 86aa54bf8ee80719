//! Passes every count on to an upstream, in the national service's form.
//!
//! The relay keeps no queue of messages. It keeps an [`account`] of what the upstream holds under each
//! identifier, and sends the difference from the ward as it is now. So only the latest state is sent,
//! and neither a long outage nor pruning can lose any.

mod account;
mod backlog;
mod client;
mod gate;
mod leader;
mod lease;
mod ledger;
mod report;
mod token;
mod wire;

pub use client::{Client, Endpoint};
pub use ledger::Retry;
pub use token::{Credentials, Secret};

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use parking_lot::Mutex;

use crate::gateway::Gateway;
use crate::store::StoreError;
use ledger::Ledger;

/// Stops when it is dropped.
pub struct Relay {
    shared: Arc<Shared>,
    stop: Arc<Stop>,
    thread: Option<JoinHandle<()>>,
}

struct Shared {
    gateway: Arc<Gateway>,
    client: Arc<Client>,
    /// There while this node leads.
    ledger: Mutex<Option<Ledger>>,
}

impl Relay {
    pub fn start(gateway: Arc<Gateway>, client: Client) -> std::io::Result<Relay> {
        let shared = Arc::new(Shared { gateway, client: client.into(), ledger: Mutex::default() });
        let stop = Arc::<Stop>::default();
        let thread = leader::start(shared.clone(), stop.clone())?;
        Ok(Relay { shared, stop, thread: Some(thread) })
    }

    /// Takes an operator's request, or leaves it for the node that leads. It may block.
    pub fn retry(&self, retry: &Retry) -> Result<(), StoreError> {
        if let Some(ledger) = &mut *self.shared.ledger.lock() {
            ledger.retry(retry);
            return Ok(());
        }
        let name = format!("{}{}", leader::RETRIES, uuid::Uuid::new_v4());
        self.shared.gateway.store().write_notes(&[(name, serde_json::to_vec(retry).ok())])
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.stop.ask();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

/// Tells a thread to end, and wakes it.
#[derive(Default)]
struct Stop {
    asked: Mutex<bool>,
    changed: parking_lot::Condvar,
}

impl Stop {
    fn ask(&self) {
        *self.asked.lock() = true;
        self.changed.notify_all();
    }

    /// Waits for at most this long.
    fn comes_within(&self, time: Duration) -> bool {
        let mut asked = self.asked.lock();
        self.changed.wait_while_for(&mut asked, |asked| !*asked, time);
        *asked
    }
}

fn parse_note<T: serde::de::DeserializeOwned>((name, value): &(String, Vec<u8>)) -> Result<T, StoreError> {
    serde_json::from_slice(value).map_err(|error| StoreError::Damaged(format!("the note {name}: {error}")))
}
