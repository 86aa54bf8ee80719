//! Sends a job to the upstream, and tells what each answer means.

use std::io::ErrorKind;
use std::net::IpAddr;
use std::path::Path;
use std::time::Duration;

use jiff::Timestamp;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use ureq::config::AutoHeaderValue;
use ureq::http::{Response, Uri};

use super::account::{Ground, Job, Refused, Step};
use super::gate::Gate;
use super::token::{Credentials, Tokens};
use super::wire;
use crate::json::Json;
use crate::ror::url;
use crate::{limits, outbound};

/// An unanswered request is taken to be dead after so many time-outs.
const STRAY_TIMEOUTS: u32 = 3;
/// One mistaken header must not stop the counts for a day.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(900);
const LONGEST_REASON: usize = 500;

pub struct Client {
    upstream: Endpoint,
    tokens: Tokens,
    timeout: Duration,
    pub(super) requests: Family<[(&'static str, &'static str); 1], Counter>,
}

pub enum Answer {
    Done,
    /// The documented 404: the ward is there, and the indicator is not.
    NoSuchIndicator(Refused),
    Refused(Refused),
    Failed(Fault),
    /// The gate was closed, and nothing was sent.
    Withheld,
}

/// A failure that time may mend.
#[derive(Debug)]
pub struct Fault {
    pub reason: String,
    /// It has nothing to do with the ward.
    pub is_of_service: bool,
    /// The service seems to be up, and to stumble over this request.
    pub is_of_request: bool,
    /// The request may have taken effect, or may yet.
    pub may_land: bool,
    pub retry_after: Duration,
}

impl Client {
    pub fn new(upstream: Endpoint, credentials: Credentials, timeout: Duration) -> Client {
        Client { upstream, tokens: Tokens::new(credentials), timeout, requests: Family::default() }
    }

    pub(super) fn url(&self) -> &str {
        &self.upstream.url
    }

    pub(super) fn longest_stray(&self) -> Duration {
        self.timeout * STRAY_TIMEOUTS
    }

    /// Takes the steps in order, as far as there is sense in going on.
    pub(super) fn deliver(&self, job: &Job, gate: &Gate) -> Vec<Answer> {
        let identifier = job.subject.identifier().unwrap_or_default();
        let address = wire::address(self.url(), identifier);
        let mut answers = Vec::new();
        for step in &job.steps {
            let answer = self.take(step, &address, gate);
            match &answer {
                Answer::Failed(fault) => {
                    tracing::warn!(identifier, reason = fault.reason, "the relay will try again");
                    gate.fail(fault, fault.is_of_service || job.failures == 0);
                }
                Answer::Withheld => {}
                _ => gate.succeed(),
            }
            let is_last = answer.is_unfinished()
                || matches!(&answer, Answer::Refused(refused) if refused.ground != Ground::Rejected);
            answers.push(answer);
            if is_last {
                break;
            }
        }
        answers
    }

    fn take(&self, step: &Step, address: &str, gate: &Gate) -> Answer {
        let key = wire::unpack(step.key());
        let send = |body: Vec<u8>| self.send(address, &body, gate);
        let Some(indicator) = &step.indicator else {
            return match send(wire::delete(self.url(), &key)) {
                Answer::NoSuchIndicator(_) | Answer::Refused(Refused { ground: Ground::UnknownWard, .. }) => {
                    Answer::Done
                }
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

    fn send(&self, address: &str, body: &[u8], gate: &Gate) -> Answer {
        let mut has_renewed = false;
        loop {
            let token = match gate.is_open().then(|| self.tokens.current()) {
                Some(Err(fault)) => return Answer::Failed(fault),
                // Asked again, since the wait for a token may have outlasted the lease.
                Some(Ok(token)) if gate.pass() => token,
                _ => return Answer::Withheld,
            };
            let mut request = self.upstream.agent.patch(address).content_type("application/fhir+json");
            if let Some(token) = &token {
                request = request.header("authorization", format!("Bearer {token}"));
            }
            let response = request.send(body).and_then(read);
            let answer = match &response {
                Ok(response) => meaning(response, token.as_deref()),
                Err(error) => Answer::Failed(Fault::of_transport(error)),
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

/// Only the service itself can confirm or refuse a count, and it speaks FHIR. Whatever a proxy or a
/// login page says in its place is a fault, and is tried again.
fn meaning(response: &Response<Json>, token: Option<&str>) -> Answer {
    let (status, body) = (response.status().as_u16(), response.body());
    let is_error = |issue: &&Json| matches!(issue["severity"].as_str(), Some("error" | "fatal"));
    let is_outcome = body["resourceType"].as_str() == Some("OperationOutcome");
    let issues = if is_outcome { body["issue"].items() } else { &[] };
    let is_about = |wanted: &str| {
        issues
            .iter()
            .flat_map(|issue| issue["expression"].items())
            .any(|found| found.as_str() == Some(wanted))
    };
    let refused = |ground| {
        let reason = words_of(issues, token).unwrap_or_else(|| format!("The upstream answered {status}"));
        Refused::new(ground, Some(status), reason)
    };
    let is_fhir = is_outcome || body["resourceType"].as_str() == Some("Location");
    match status {
        200 | 201 if issues.iter().any(|issue| is_error(&issue)) => {
            Answer::Refused(refused(Ground::Rejected))
        }
        200 | 201 if is_fhir || (body.is_null() && response.headers().contains_key("etag")) => Answer::Done,
        204 => Answer::Done,
        404 if is_about(&url::all_of(url::CAPACITY)) => Answer::NoSuchIndicator(refused(Ground::Rejected)),
        404 | 410 if is_about("Location") => Answer::Refused(refused(Ground::UnknownWard)),
        403 if is_outcome => Answer::Refused(refused(Ground::Forbidden)),
        412 if is_outcome => Answer::Refused(refused(Ground::SeveralWards)),
        400 | 404 | 410 | 422 if is_outcome => Answer::Refused(refused(Ground::Rejected)),
        // Whoever says so, the same request will never be smaller.
        413 | 414 => Answer::Refused(refused(Ground::Rejected)),
        _ => {
            let words = match words_of(issues, token) {
                Some(words) => format!(": {words}"),
                None if status < 400 || status == 404 => {
                    ", not as a FHIR service would; check --upstream".into()
                }
                None => String::new(),
            };
            Answer::Failed(Fault {
                reason: format!("The upstream answered {status}{words}"),
                is_of_service: matches!(status, 300..=399 | 401 | 407 | 429),
                is_of_request: matches!(status, 400 | 409 | 412 | 422 | 500),
                may_land: !(300..500).contains(&status),
                retry_after: retry_after(response),
            })
        }
    }
}

/// The upstream's own words, errors first: on one line, bounded, and without our token.
fn words_of(issues: &[Json], token: Option<&str>) -> Option<String> {
    let is_minor = |issue: &&Json| matches!(issue["severity"].as_str(), Some("warning" | "information"));
    let (minor, errors): (Vec<_>, Vec<_>) = issues.iter().partition(is_minor);
    let texts = errors.into_iter().chain(minor);
    let texts: Vec<_> = texts
        .filter_map(|issue| issue["diagnostics"].as_str().or(issue["details"]["text"].as_str()))
        .collect();
    let words = token.into_iter().fold(texts.join("; "), |words, token| words.replace(token, "…"));
    let words =
        words.chars().take(LONGEST_REASON).map(|letter| if letter.is_control() { ' ' } else { letter });
    Some(words.collect()).filter(|words: &String| !words.is_empty())
}

/// In seconds or as a date. A date is read by the clock of the one who wrote it, if that is given.
pub fn retry_after(response: &Response<Json>) -> Duration {
    let header = |name| response.headers().get(name)?.to_str().ok().map(str::trim);
    let date = |name| jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(header(name)?).ok();
    let in_seconds = header("retry-after").and_then(|text| text.parse().ok()).map(Duration::from_secs);
    let as_date =
        || date("retry-after")?.duration_since(date("date").unwrap_or_else(Timestamp::now)).try_into().ok();
    in_seconds.or_else(as_date).unwrap_or_default().min(LONGEST_RETRY_AFTER)
}

/// An empty body reads as null, and one that is not JSON as `false`.
pub fn read(response: Response<ureq::Body>) -> Result<Response<Json>, ureq::Error> {
    let (head, mut body) = response.into_parts();
    let bytes = body.with_config().limit(2 * limits::RESOURCE_BYTES as u64).read_to_vec()?;
    // Lossy, because an answer in Latin-1 still means what it says.
    let json = || Json::decode(String::from_utf8_lossy(&bytes).as_bytes(), None).unwrap_or(false.into());
    Ok(Response::from_parts(head, if bytes.is_empty() { Json::Null } else { json() }))
}

impl Answer {
    /// The step is still to be taken.
    pub fn is_unfinished(&self) -> bool {
        matches!(self, Answer::Failed(_) | Answer::Withheld)
    }

    fn name(&self) -> &'static str {
        match self {
            Answer::Done => "delivered",
            Answer::NoSuchIndicator(_) => "no_such_indicator",
            Answer::Refused(_) => "refused",
            Answer::Failed(_) | Answer::Withheld => "failed",
        }
    }
}

impl Fault {
    pub fn of_service(reason: impl Into<String>) -> Fault {
        Fault {
            reason: reason.into(),
            is_of_service: true,
            is_of_request: false,
            may_land: false,
            retry_after: Duration::ZERO,
        }
    }

    fn of_transport(error: &ureq::Error) -> Fault {
        use ureq::{Error, Timeout};
        let never_left = match error {
            Error::HostNotFound | Error::ConnectionFailed | Error::ConnectProxyFailed(_) => true,
            Error::Timeout(phase) => matches!(phase, Timeout::Resolve | Timeout::Connect),
            Error::Io(error) => error.kind() == ErrorKind::ConnectionRefused,
            _ => false,
        };
        let fault = Fault::of_service(format!("The upstream gave no answer: {error}"));
        Fault { is_of_service: never_left, may_land: !never_left, ..fault }
    }
}

/// A checked URL, and the means to reach it.
pub struct Endpoint {
    pub(super) url: String,
    pub(super) agent: ureq::Agent,
    pub is_loopback: bool,
    /// Whether nobody else can read what is sent there.
    pub is_private: bool,
}

impl Endpoint {
    /// An error does not repeat the URL, which could hold a password.
    pub fn new(
        url: &str,
        ca: Option<&Path>,
        identity: Option<(&Path, &Path)>,
        timeout: Duration,
    ) -> Result<Endpoint, String> {
        let is_plain = |uri: &Uri| {
            matches!(uri.scheme_str(), Some("http" | "https"))
                && uri.authority().is_some_and(|it| !it.host().is_empty() && !it.as_str().contains('@'))
                && !url.contains('#')
        };
        let uri =
            url.parse().ok().filter(is_plain).ok_or("expected an http or https URL without a password")?;
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
        let is_loopback =
            host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback());
        let mut config = outbound::config(ca, identity)?
            .timeout_global(Some(timeout))
            .max_idle_connections_per_host(super::gate::WORKERS)
            .user_agent(AutoHeaderValue::None)
            .accept(AutoHeaderValue::None)
            .accept_encoding(AutoHeaderValue::None);
        if is_loopback {
            config = config.proxy(None);
        }
        let is_private = is_loopback || uri.scheme_str() == Some("https");
        Ok(Endpoint { url: url.into(), agent: config.build().new_agent(), is_loopback, is_private })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json::json;

    fn response(status: u16, headers: &[(&str, &str)], body: Json) -> Response<Json> {
        let head = Response::builder().status(status);
        headers.iter().fold(head, |head, (name, value)| head.header(*name, *value)).body(body).unwrap()
    }

    fn outcome(expression: &str, words: &str) -> Json {
        let issue =
            serde_json::json!({"severity": "error", "expression": [expression], "diagnostics": words});
        json!({"resourceType": "OperationOutcome", "issue": [issue]})
    }

    #[test]
    fn only_the_service_itself_confirms_or_refuses() {
        let (page, capacity) = (Json::from(false), url::all_of(url::CAPACITY));
        for (status, body, expected) in [
            (200, json!({"resourceType": "Location"}), "delivered"),
            (204, Json::Null, "delivered"),
            (200, page.clone(), "in doubt"),
            (200, Json::Null, "in doubt"),
            (200, json!({"status": "ok"}), "in doubt"),
            (202, Json::Null, "in doubt"),
            (200, outcome("", ""), "Rejected"),
            (302, Json::Null, "failed"),
            (404, outcome(&capacity, ""), "no_such_indicator"),
            (400, outcome(&capacity, ""), "Rejected"),
            (404, outcome("Location", ""), "UnknownWard"),
            (404, outcome("Location.extension", ""), "Rejected"),
            (404, page.clone(), "failed"),
            (403, outcome("", ""), "Forbidden"),
            (403, page.clone(), "failed"),
            (409, outcome("", ""), "failed"),
            (412, outcome("Location", ""), "SeveralWards"),
            (400, page.clone(), "failed"),
            (412, page.clone(), "failed"),
            (422, Json::Null, "failed"),
            (413, page.clone(), "Rejected"),
            (429, page.clone(), "failed"),
            (504, page, "in doubt"),
        ] {
            let meant = match meaning(&response(status, &[], body.clone()), None) {
                Answer::Refused(refused) => format!("{:?}", refused.ground),
                Answer::Failed(fault) if fault.may_land => "in doubt".into(),
                other => other.name().into(),
            };
            assert_eq!(meant, expected, "{status} {body}");
        }
    }

    #[test]
    fn the_upstreams_words_are_one_bounded_line_without_the_token() {
        let words = |text: &str| words_of(outcome("", text)["issue"].items(), Some("s3cret")).unwrap();
        assert_eq!(words("bad\r\ntoken s3cret"), "bad  token …");
        assert_eq!(words(&"é".repeat(9000)).chars().count(), LONGEST_REASON);
    }

    #[test]
    fn retry_after_is_read_in_seconds_or_as_a_date() {
        for (value, seconds) in [
            ("7", 7),
            ("999999999999", 900),
            ("Mon, 02 Mar 2026 08:01:30 GMT", 90),
            ("Mon, 02 Mar 2026 07:00:00 GMT", 0),
            ("-1", 0),
            ("soon", 0),
        ] {
            let headers = [("retry-after", value), ("date", "Mon, 02 Mar 2026 08:00:00 GMT")];
            assert_eq!(retry_after(&response(503, &headers, Json::Null)).as_secs(), seconds, "{value}");
        }
    }
}
