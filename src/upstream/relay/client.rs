//! Sends the steps of a job to the upstream.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;

use super::account::{Job, Step};
use super::answer::{Answer, RefusalCause, Refused};
use super::throttle::Throttle;
use super::wire;
use crate::limits;
use crate::upstream::endpoint::Endpoint;
use crate::upstream::error::{Extent, UpstreamError};
use crate::upstream::response::read;
use crate::upstream::token::{Credentials, Tokens};

/// After this many time-outs, we assume that an unanswered request will never take effect.
const TIMEOUTS_UNTIL_LOST: u32 = 3;
const LONGEST_ANSWER: usize = 2 * limits::RESOURCE_BYTES;

pub struct Client {
    upstream: Endpoint,
    tokens: Tokens,
    pub requests: Family<[(&'static str, &'static str); 1], Counter>,
}

impl Client {
    pub fn new(upstream: Endpoint, credentials: Credentials) -> Client {
        Client { upstream, tokens: Tokens::new(credentials), requests: Family::default() }
    }

    pub fn url(&self) -> &str {
        &self.upstream.url
    }

    /// For how long an unanswered request may still take effect.
    pub fn time_until_lost(&self) -> Duration {
        self.upstream.timeout * TIMEOUTS_UNTIL_LOST
    }

    /// Takes the steps in order, until one fails or the whole ward is refused.
    pub fn deliver(&self, job: &Job, throttle: &Throttle) -> Vec<Answer> {
        let identifier = job.name.identifier().unwrap_or_default();
        let address = wire::address(self.url(), identifier);
        let mut answers = Vec::new();
        for step in &job.steps {
            let answer = self.take_step(step, &address, throttle);
            match &answer {
                Answer::Failed(error) => {
                    tracing::warn!(identifier, reason = %error.message, "the relay will try again");
                    throttle.fail(error, error.extent == Extent::Service || job.failures == 0);
                }
                Answer::NotSent => {}
                _ => throttle.succeed(),
            }
            let is_last = answer.is_unfinished()
                || matches!(&answer, Answer::Refused(refused) if refused.cause != RefusalCause::Rejected);
            answers.push(answer);
            if is_last {
                break;
            }
        }
        answers
    }

    fn take_step(&self, step: &Step, address: &str, throttle: &Throttle) -> Answer {
        let key = wire::unpack(step.key());
        let send = |body: Vec<u8>| self.send(address, &body, throttle);
        let Some(indicator) = &step.indicator else {
            return match send(wire::delete(self.url(), &key)) {
                Answer::NoSuchIndicator(_)
                | Answer::Refused(Refused { cause: RefusalCause::UnknownWard, .. }) => Answer::Delivered,
                answer => answer,
            };
        };
        match send(wire::replace(&key, indicator)) {
            Answer::NoSuchIndicator(_) => match send(wire::add(indicator)) {
                Answer::NoSuchIndicator(refused) => Answer::Refused(refused),
                answer => answer,
            },
            answer => answer,
        }
    }

    /// After a 401 it renews the token, and sends the request once more.
    fn send(&self, address: &str, body: &[u8], throttle: &Throttle) -> Answer {
        let mut has_renewed = false;
        loop {
            let token = match throttle.is_open().then(|| self.tokens.current()) {
                Some(Err(error)) => return Answer::Failed(error),
                // The throttle is asked again, since the wait for a token may have outlasted the lease.
                Some(Ok(token)) if throttle.wait_for_turn() => token,
                _ => return Answer::NotSent,
            };
            let mut request = self.upstream.agent.patch(address).content_type("application/fhir+json");
            if let Some(token) = &token {
                request = request.header("authorization", format!("Bearer {token}"));
            }
            let response = request.send(body).and_then(|response| read(response, LONGEST_ANSWER));
            let answer = match &response {
                Ok(response) => Answer::of(response, token.as_deref()),
                Err(error) => Answer::Failed(UpstreamError::of_transport(error)),
            };
            self.requests.get_or_create(&[("outcome", answer.name())]).inc();
            match token.filter(|_| !has_renewed && response.is_ok_and(|response| response.status() == 401)) {
                Some(token) => self.tokens.discard(&token),
                None => return answer,
            }
            has_renewed = true;
        }
    }
}
