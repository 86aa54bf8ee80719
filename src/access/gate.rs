//! From a bearer token to a client that is within its rate.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::Mutex;
use smol_str::SmolStr;

use super::{Client, Clients, Provider, Rate};
use crate::issue::{Cause, Refusal};
use crate::text::quoted;

/// After a quiet time, a client may send the requests of this many seconds at once.
const BURST_SECONDS: u32 = 2;

pub struct Gate {
    clients: Clients,
    provider: Option<Provider>,
    /// 0 for no limit.
    requests_a_second: u32,
    /// By name, so that neither a new token nor a change of the file gives a new burst.
    paid_until: Mutex<HashMap<SmolStr, Instant>>,
}

impl Gate {
    pub fn new(clients: Clients, provider: Option<Provider>, requests_a_second: u32) -> Gate {
        Gate { clients, provider, requests_a_second, paid_until: Mutex::default() }
    }

    pub async fn client_of(&self, token: &str) -> Result<Arc<Client>, Refusal> {
        let refuse =
            |reason: &str| Refusal::new(Cause::Unauthenticated, format!("The token is refused: {reason}"));
        match &self.provider {
            Some(provider) if token.contains('.') => {
                let id = provider.client_id(token).await.map_err(refuse)?;
                self.clients.named(&id).ok_or_else(|| refuse(&format!("no client is named {}", quoted(&id))))
            }
            _ => self.clients.holding(token).ok_or_else(|| refuse("it is not that of any client")),
        }
    }

    /// Counts one request.
    pub fn count(&self, name: &SmolStr) -> Result<(), Refusal> {
        let limit = self.requests_a_second;
        let Some(interval) = Duration::from_secs(1).checked_div(limit) else { return Ok(()) };
        let (rate, now) = (Rate { interval, burst: limit.saturating_mul(BURST_SECONDS) }, Instant::now());
        if rate.admits(self.paid_until.lock().entry(name.clone()).or_insert(now), now) {
            return Ok(());
        }
        let message = format!("The client {name} is past its limit of {limit} requests a second");
        Err(Refusal::new(Cause::RateLimited, message))
    }
}
