//! Sends the steps of a delivery to the upstream.

use std::time::Duration;

use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;

use super::account::Delivery;
use super::kind::UpstreamKind;
use super::receipt::{Receipt, RefusalCause, Refused};
use super::step::Step;
use super::throttle::Throttle;
use super::wire;
use crate::issue::catalogue;
use crate::json::Json;
use crate::limits;
use crate::runtime::Clock;
use crate::upstream::endpoint::Endpoint;
use crate::upstream::error::{Extent, UpstreamError};
use crate::upstream::response::{failure, read};
use crate::upstream::token::{Credentials, Tokens};

/// After this many time-outs, we assume that an unanswered request will never take effect.
const TIMEOUTS_UNTIL_LOST: u32 = 3;
/// How often a ward may have failed before the delete of a presumed count is given up.
const FAILURES_OF_A_GUESS: u32 = 2;
const LONGEST_ANSWER: usize = 2 * limits::RESOURCE_BYTES;

pub struct Client {
    upstream: Endpoint,
    tokens: Tokens,
    clock: Clock,
    /// As the operator stated it, or as the URL shows.
    pub stated_kind: Option<UpstreamKind>,
    found_kind: Mutex<Option<UpstreamKind>>,
    pub requests: Family<[(&'static str, &'static str); 1], Counter>,
}

impl Client {
    pub fn new(
        upstream: Endpoint,
        credentials: Credentials,
        kind: Option<UpstreamKind>,
        clock: Clock,
    ) -> Client {
        Client {
            stated_kind: kind.or(UpstreamKind::of_url(&upstream.url)),
            found_kind: Mutex::default(),
            upstream,
            tokens: Tokens::new(credentials, clock.clone()),
            clock,
            requests: Family::default(),
        }
    }

    /// `None` until a delivery has needed to ask.
    pub fn kind(&self) -> Option<UpstreamKind> {
        self.stated_kind.or(*self.found_kind.lock())
    }

    pub fn forget_kind(&self) {
        *self.found_kind.lock() = None;
    }

    pub fn url(&self) -> &str {
        &self.upstream.url
    }

    /// For how long an unanswered request may still take effect.
    pub fn time_until_lost(&self) -> Duration {
        self.upstream.timeout * TIMEOUTS_UNTIL_LOST
    }

    /// Takes the steps in order, until one fails or the whole ward is refused.
    pub fn deliver(&self, delivery: &Delivery, throttle: &Throttle) -> Vec<Receipt> {
        let mut identifier = delivery.name.identifier().unwrap_or_default();
        let book = |receipt: Receipt| {
            match &receipt {
                Receipt::Failed(error) => {
                    let identifier = delivery.name.identifier();
                    tracing::warn!(identifier, reason = %error.message, "the relay will try again");
                    throttle.fail(error, error.extent == Extent::Service || delivery.failures == 0);
                }
                Receipt::NotSent => {}
                _ => throttle.succeed(),
            }
            receipt
        };
        if delivery.asks_kind {
            return vec![book(self.ask_kind(throttle).err().unwrap_or(Receipt::Delivered(Json::Null)))];
        }
        let mut receipts = Vec::new();
        for step in &delivery.steps {
            let mut receipt = self.take_step(delivery, step, identifier, throttle);
            // A gateway may know the ward by its bare code alone, as it is stored here.
            if let Some(code) =
                delivery.bare_code.as_deref().filter(|code| receipt.is_unknown_ward() && *code != identifier)
            {
                match self.ask_kind(throttle) {
                    Ok(UpstreamKind::Gateway) => {
                        (identifier, receipt) = (code, self.take_step(delivery, step, code, throttle))
                    }
                    Ok(UpstreamKind::National) => {}
                    Err(failure) => receipt = failure,
                }
            }
            if step.before.is_foreign {
                log_deletion(identifier, step, &receipt);
            }
            let is_done = receipt.finds_nothing()
                || step.before.is_presumed && ends_guess(&receipt, &receipts, delivery.failures);
            let receipt = book(match receipt {
                _ if step.indicator.is_none() && is_done => Receipt::Delivered(Json::Null),
                Receipt::Refused(refused)
                    if step.withdraws_if_refused && refused.cause == RefusalCause::Rejected =>
                {
                    self.withdraw(step, identifier, refused, throttle)
                }
                receipt => receipt,
            });
            let is_last =
                receipt.is_unfinished() || matches!(receipt, Receipt::Refused(_)) && !receipt.is_rejected();
            receipts.push(receipt);
            if is_last {
                break;
            }
        }
        receipts
    }

    fn take_step(&self, delivery: &Delivery, step: &Step, identifier: &str, throttle: &Throttle) -> Receipt {
        let address = wire::address(self.url(), identifier);
        let send = |operations| self.send(&address, &wire::patch(operations), throttle);
        let delete = || wire::delete(self.url(), delivery.kind, &step.key);
        let Some(indicator) = &step.indicator else { return send(vec![delete()]) };
        // A gateway takes an older count only in this form.
        let update = match step.goes_back {
            true => vec![delete(), wire::add(indicator)],
            false => vec![wire::replace(&step.key, indicator)],
        };
        match send(update) {
            Receipt::NoSuchIndicator(_) => match send(vec![wire::add(indicator)]) {
                Receipt::NoSuchIndicator(refused) => Receipt::Refused(refused),
                receipt => receipt,
            },
            receipt => receipt,
        }
    }

    /// Deletes the indicator whose new count was refused.
    fn withdraw(&self, step: &Step, identifier: &str, refused: Refused, throttle: &Throttle) -> Receipt {
        let delete = match self.ask_kind(throttle) {
            Ok(kind) => wire::delete(self.url(), Some(kind), &step.key),
            Err(failure) => return failure,
        };
        match self.send(&wire::address(self.url(), identifier), &wire::patch(vec![delete]), throttle) {
            receipt if receipt.is_unfinished() => receipt,
            Receipt::Refused(_) => Receipt::Refused(refused),
            // Dated after the delete, since a gateway adds no count from before it.
            _ => Receipt::Withdrawn(Refused { at: self.clock.now().as_millisecond(), ..refused }),
        }
    }

    /// Reads the upstream's CapabilityStatement, unless its kind is known already.
    fn ask_kind(&self, throttle: &Throttle) -> Result<UpstreamKind, Receipt> {
        if let Some(kind) = self.kind() {
            return Ok(kind);
        }
        if !throttle.wait_for_turn() {
            return Err(Receipt::NotSent);
        }
        let response = self.upstream.agent.get(format!("{}/metadata", self.url())).call();
        let kind = match response.and_then(|response| read(response, LONGEST_ANSWER)) {
            Ok(response) => {
                UpstreamKind::of_metadata(&response).ok_or_else(|| failure(&response, None, self.clock.now()))
            }
            Err(error) => Err(UpstreamError::of_transport(&error)),
        };
        let kind = kind.map_err(|error| {
            // Patches may get through where this does not, and must not wait for it.
            let extent = if error.extent == Extent::Service { Extent::Service } else { Extent::Request };
            let message = error.message.and(catalogue::upstream_kind_unknown());
            Receipt::Failed(UpstreamError { message, extent, may_take_effect: false, ..error })
        })?;
        tracing::info!(?kind, "the relay found out which kind the upstream is");
        *self.found_kind.lock() = Some(kind);
        Ok(kind)
    }

    /// After a 401 it renews the token, and sends the request once more.
    fn send(&self, address: &str, body: &[u8], throttle: &Throttle) -> Receipt {
        let mut has_renewed = false;
        loop {
            let token = match throttle.is_open().then(|| self.tokens.current()) {
                Some(Err(error)) => return Receipt::Failed(error),
                // The throttle is asked again, since the wait for a token may have outlasted the lease.
                Some(Ok(token)) if throttle.wait_for_turn() => token,
                _ => return Receipt::NotSent,
            };
            let mut request = self.upstream.agent.patch(address).content_type("application/fhir+json");
            if let Some(token) = &token {
                request = request.header("authorization", format!("Bearer {token}"));
            }
            let response = request.send(body).and_then(|response| read(response, LONGEST_ANSWER));
            let receipt = match &response {
                Ok(response) => Receipt::of(response, token.as_deref(), self.clock.now()),
                Err(error) => Receipt::Failed(UpstreamError::of_transport(error)),
            };
            self.requests.get_or_create(&[("outcome", receipt.name())]).inc();
            match token.filter(|_| !has_renewed && response.is_ok_and(|response| response.status() == 401)) {
                Some(token) => self.tokens.discard(&token),
                None => return receipt,
            }
            has_renewed = true;
        }
    }
}

/// An outage ends none, so the upstream must be up: by this answer, or by an earlier one of the same delivery.
fn ends_guess(receipt: &Receipt, earlier: &[Receipt], failures: u32) -> bool {
    let is_up = |error: &UpstreamError| match error.extent {
        Extent::Service => false,
        Extent::Request => true,
        Extent::Unknown => !earlier.is_empty(),
    };
    match receipt {
        Receipt::Refused(_) => true,
        Receipt::Failed(error) => failures >= FAILURES_OF_A_GUESS && is_up(error),
        _ => false,
    }
}

fn log_deletion(identifier: &str, step: &Step, receipt: &Receipt) {
    let indicator = step.key.to_string();
    match receipt {
        Receipt::Delivered(_) => {
            tracing::info!(identifier, indicator, "the relay deleted a foreign free count")
        }
        // The national service rejects the keys that it does not take, and so cannot have.
        _ if receipt.finds_nothing() || receipt.is_rejected() || matches!(receipt, Receipt::NotSent) => {}
        _ => tracing::warn!(identifier, indicator, "the relay could not delete a foreign free count"),
    }
}
