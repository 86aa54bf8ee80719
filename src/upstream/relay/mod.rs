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
mod task;
mod token;
mod wire;

pub use client::{Client, Endpoint};
pub use ledger::Retry;
pub use task::Task;
pub use token::{Credentials, Secret};

use std::sync::Arc;

use parking_lot::Mutex;

use crate::gateway::Gateway;
use crate::store::StoreError;
use ledger::Ledger;

#[derive(Clone)]
pub struct Relay {
    gateway: Arc<Gateway>,
    client: Arc<Client>,
    /// There while this node leads.
    ledger: Arc<Mutex<Option<Ledger>>>,
}

impl Relay {
    /// It relays until the task is dropped.
    pub fn start(gateway: Arc<Gateway>, client: Client) -> std::io::Result<(Relay, Task)> {
        let relay = Relay { gateway, client: client.into(), ledger: Arc::default() };
        Ok((relay.clone(), leader::start(relay)?))
    }

    /// Takes an operator's request, or leaves it for the node that leads. It may block.
    pub fn retry(&self, retry: &Retry) -> Result<(), StoreError> {
        if let Some(ledger) = &mut *self.ledger.lock() {
            ledger.retry(retry);
            return Ok(());
        }
        let name = format!("{}{}", leader::RETRIES, uuid::Uuid::new_v4());
        self.gateway.store().write_notes(&[(name, serde_json::to_vec(retry).ok())])
    }
}

fn parse_note<T: serde::de::DeserializeOwned>((name, value): &(String, Vec<u8>)) -> Result<T, StoreError> {
    serde_json::from_slice(value).map_err(|error| StoreError::Damaged(format!("the note {name}: {error}")))
}
