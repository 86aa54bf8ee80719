//! Requests to a FHIR server, with retries and paging.

use std::io::ErrorKind;
use std::time::Duration;

use foldhash::HashSet;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use ureq::http::{Request, Response, Uri};

use super::interaction::{Condition, Interaction, Upload, success_in};
use super::report::{Observer, PullError};
use crate::fhir::{BundleWriter, Id};
use crate::json::Json;
use crate::runtime::Clock;
use crate::upstream::endpoint::Endpoint;
use crate::upstream::error::{UpstreamError, back_off};
use crate::upstream::response::{is_a, read, retry_after, words_of};
use crate::upstream::token::{Credentials, Tokens};
use crate::{limits, outbound};

const FHIR_JSON: &str = "application/fhir+json";
const LONGEST_PAGE: usize = 2 * limits::ANSWER_BYTES;
/// A batch ends with the request that takes it past this size.
const BATCH_BYTES: usize = limits::RESOURCE_BYTES;
const MOST_PAGES: usize = 10_000;
/// Servers put these into links as they are, and a request cannot hold them.
const UNFIT_FOR_A_URL: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Upstream,
    /// The gateway that is filled.
    Local,
}

pub struct Server {
    side: Side,
    endpoint: Endpoint,
    tokens: Tokens,
    headers: Vec<(&'static str, String)>,
    /// For how long one request is tried again.
    retry_for: Duration,
    clock: Clock,
}

/// How a search ended.
pub enum Searched {
    Whole,
    /// The server counted more matches than it gave.
    CutOff {
        total: usize,
        given: usize,
    },
    /// The server does not take this query. It holds the server's reason.
    Refused(PullError),
}

/// Why one try failed.
enum Setback {
    Passing { reason: String, retry_after: Duration },
    Lasting(String),
}

impl Server {
    pub fn new(
        side: Side,
        endpoint: Endpoint,
        credentials: Credentials,
        headers: Vec<(&'static str, String)>,
        retry_for: Duration,
        clock: Clock,
    ) -> Server {
        Server { side, endpoint, tokens: Tokens::new(credentials, clock.clone()), headers, retry_for, clock }
    }

    /// Hands over the entries of each page of `target`, such as `Location?name=x`, while `visit` says true.
    pub(super) fn search(
        &self,
        target: &str,
        observer: &dyn Observer,
        mut visit: impl FnMut(&[Json]) -> Result<bool, PullError>,
    ) -> Result<Searched, PullError> {
        let mut url = format!("{}/{target}", self.endpoint.url);
        let (mut visited, mut total, mut given) = (HashSet::default(), 0, 0);
        while visited.len() < MOST_PAGES && visited.insert(url.clone()) {
            let response = self.request(&url, None, observer)?;
            let page = response.body();
            match response.status().as_u16() {
                200 if is_a("Bundle", page) => {}
                400..=499 | 501 if visited.len() == 1 => {
                    return Ok(Searched::Refused(self.unexpected(&response)));
                }
                _ => return Err(self.unexpected(&response)),
            }
            let entries = page["entry"].items();
            total = page["total"].as_i64().and_then(|total| total.try_into().ok()).unwrap_or(total);
            given += entries.iter().filter(|entry| is_match(entry)).count();
            if !visit(entries)? {
                return Ok(Searched::Whole);
            }
            let next = page["link"].items().iter().find(|link| link["relation"].as_str() == Some("next"));
            match next.and_then(|link| link["url"].as_str()) {
                Some(link) => url = self.next_url(&url, link)?,
                None if given < total => return Ok(Searched::CutOff { total, given }),
                None => return Ok(Searched::Whole),
            }
        }
        Err(PullError(format!(
            "the pages of {} never end: its next links go on, or go in a circle",
            self.name()
        )))
    }

    /// `target` is a path such as `Location/a`.
    pub(super) fn get(&self, target: &str, observer: &dyn Observer) -> Result<Response<Json>, PullError> {
        self.request(&format!("{}/{target}", self.endpoint.url), None, observer)
    }

    /// The answer to each request. They go in batches, which share their commits. One that fails there is
    /// sent again alone, and so has the answer and the retries that it would have had alone.
    pub(super) fn each(
        &self,
        requests: &[Interaction],
        observer: &dyn Observer,
    ) -> Result<Vec<Response<Json>>, PullError> {
        let mut answers = vec![None; requests.len()];
        let mut waiting = requests.iter().zip(&mut answers).filter(|(it, _)| it.fits_a_batch).peekable();
        let bytes = requests.iter().map(Interaction::entry_bytes).sum();
        while waiting.peek().is_some() {
            let (mut batch, mut places) =
                (BundleWriter::with_capacity("batch", BATCH_BYTES.min(bytes)), Vec::new());
            while let Some((request, place)) = waiting.next_if(|_| batch.bytes() < BATCH_BYTES) {
                request.add_to(&mut batch);
                places.push(place);
            }
            let upload = Upload { method: "POST", condition: None, body: batch.finish(Vec::new()) };
            let response = self.request(&self.endpoint.url, Some(&upload), observer)?;
            for (place, entry) in places.into_iter().zip(response.body()["entry"].items()) {
                *place = success_in(entry);
            }
        }
        let alone = |Interaction { key, upload, .. }: &Interaction| {
            self.request(&format!("{}/{key}", self.endpoint.url), upload.as_ref(), observer)
        };
        requests
            .iter()
            .zip(answers)
            .map(|(request, answer)| answer.map_or_else(|| alone(request), Ok))
            .collect()
    }

    /// Of the local gateway.
    pub(super) fn sensitive_wards(&self, observer: &dyn Observer) -> Result<Json, PullError> {
        let response = self.request(&self.sensitive_wards_url(), None, observer)?;
        let wards = response.body().get("wards").filter(|_| response.status() == 200);
        wards.cloned().ok_or_else(|| self.unexpected(&response))
    }

    /// Of the local gateway. The ward need not be stored yet.
    pub(super) fn hide_ward(&self, id: &Id, observer: &dyn Observer) -> Result<(), PullError> {
        let url = format!("{}/{id}", self.sensitive_wards_url());
        let upload = Upload { method: "PUT", condition: None, body: Vec::new() };
        let response = self.request(&url, Some(&upload), observer)?;
        if response.status() == 204 {
            return Ok(());
        }
        Err(PullError(format!(
            "nothing was stored, since the ward of a sensitive offer could not be hidden: {}",
            self.describe(&response)
        )))
    }

    /// The part of an absolute URL after this server's base, or `None` for another server's URL.
    pub(super) fn relative<'a>(&self, url: &'a str) -> Option<&'a str> {
        url.strip_prefix(&self.endpoint.url)?.strip_prefix('/')
    }

    pub(super) fn unexpected(&self, response: &Response<Json>) -> PullError {
        PullError(self.describe(response))
    }

    fn request(
        &self,
        url: &str,
        upload: Option<&Upload>,
        observer: &dyn Observer,
    ) -> Result<Response<Json>, PullError> {
        let started = self.clock.instant();
        let mut failures = 0;
        loop {
            let (reason, retry_after) = match self.try_once(url, upload) {
                Ok(response) => return Ok(response),
                Err(Setback::Lasting(reason)) => return Err(PullError(reason)),
                Err(Setback::Passing { reason, retry_after }) => (reason, retry_after),
            };
            failures += 1;
            let left = self.retry_for.saturating_sub(self.clock.instant() - started);
            if left <= retry_after {
                return Err(PullError(format!("{reason}; try later, or with a longer --retry-for")));
            }
            let pause = back_off(failures).max(retry_after).min(left);
            observer.retrying(&reason, pause);
            std::thread::sleep(pause);
        }
    }

    /// After a 401 it renews the token, and sends the request once more.
    fn try_once(&self, url: &str, upload: Option<&Upload>) -> Result<Response<Json>, Setback> {
        let mut has_renewed = false;
        loop {
            let token = self.tokens.current()?;
            let response =
                self.send(url, upload, token.as_deref()).map_err(|error| self.unanswered(&error))?;
            match (response.status().as_u16(), token) {
                (401, Some(token)) if !has_renewed => self.tokens.discard(&token),
                (401, _) => {
                    let hint = match self.side {
                        Side::Upstream => "see the options under \"Signing in\" in pull --help",
                        Side::Local => "put an admin's token in ROR_GATEWAY_TOKEN",
                    };
                    return Err(Setback::Lasting(format!("{}; {hint}", self.describe(&response))));
                }
                (408 | 429 | 500 | 502..=599, _) => {
                    return Err(Setback::Passing {
                        reason: self.describe(&response),
                        retry_after: retry_after(&response, self.clock.now()),
                    });
                }
                _ => return Ok(response),
            }
            has_renewed = true;
        }
    }

    fn send(
        &self,
        url: &str,
        upload: Option<&Upload>,
        token: Option<&str>,
    ) -> Result<Response<Json>, ureq::Error> {
        let mut request = Request::builder().uri(url).header("accept", FHIR_JSON);
        let bearer = token.map(|token| ("authorization", format!("Bearer {token}")));
        let condition = upload.and_then(|upload| upload.condition.as_ref()).map(Condition::header);
        for (name, value) in self.headers.iter().chain(&bearer).chain(&condition) {
            request = request.header(*name, value);
        }
        let agent = &self.endpoint.agent;
        let response = match upload {
            Some(Upload { method, body, .. }) => {
                let request = request.header("content-type", FHIR_JSON).header("prefer", "return=minimal");
                agent.run(request.method(*method).body(&body[..])?)
            }
            None => agent.run(request.body(())?),
        };
        read(response?, LONGEST_PAGE)
    }

    fn unanswered(&self, error: &ureq::Error) -> Setback {
        use ureq::Error::{ConnectProxyFailed, ConnectionFailed, Io, Protocol, Timeout};
        let reason = format!("no answer from {}: {}", self.name(), outbound::explain(error));
        let may_pass = match error {
            // rustls reports a refused certificate as invalid data.
            Io(error) => error.kind() != ErrorKind::InvalidData,
            _ => matches!(error, Timeout(_) | ConnectionFailed | ConnectProxyFailed(_) | Protocol(_)),
        };
        // A local gateway that is silent has most likely not been started.
        if may_pass && self.side == Side::Upstream {
            Setback::Passing { reason, retry_after: Duration::ZERO }
        } else {
            Setback::Lasting(reason)
        }
    }

    fn next_url(&self, page: &str, link: &str) -> Result<String, PullError> {
        let link = utf8_percent_encode(link, UNFIT_FOR_A_URL).to_string();
        let path = page.split('?').next().unwrap_or_default();
        match self.side {
            // Its links have its public address, which need not be the one in --url.
            Side::Local => Ok(format!("{path}?{}", link.split_once('?').unwrap_or_default().1)),
            Side::Upstream => on_same_origin(path, &link).ok_or_else(|| {
                let link = crate::text::quoted(link.split('?').next().unwrap_or_default());
                PullError(format!(
                    "the upstream's next page is at {link}, on another origin than --from. It was not asked for, since the token would go there too"
                ))
            }),
        }
    }

    fn describe(&self, response: &Response<Json>) -> String {
        let token = self.tokens.last();
        let words = match words_of(response.body(), token.as_deref()) {
            Some(words) => format!(": {words}"),
            None if matches!(response.status().as_u16(), ..400 | 404) => {
                ", not as a FHIR service would".into()
            }
            None => String::new(),
        };
        format!("{} answered {}{words}", self.name(), response.status().as_u16())
    }

    fn sensitive_wards_url(&self) -> String {
        format!("{}/sensitive-wards", self.endpoint.url.trim_end_matches("/fhir"))
    }

    fn name(&self) -> String {
        let side = if self.side == Side::Upstream { "the upstream" } else { "the gateway" };
        format!("{side} at {}", self.endpoint.url)
    }
}

/// A token could not be had.
impl From<UpstreamError> for Setback {
    fn from(error: UpstreamError) -> Setback {
        if error.needs_operator {
            Setback::Lasting(error.message.to_string())
        } else {
            Setback::Passing { reason: error.message.to_string(), retry_after: error.retry_after }
        }
    }
}

/// A value for a query. Colons stay, as in ANS's examples.
pub(super) fn encoded(value: &str) -> String {
    form_urlencoded::byte_serialize(value.as_bytes()).collect::<String>().replace("%3A", ":")
}

pub(super) fn is_match(entry: &Json) -> bool {
    matches!(entry["search"]["mode"].as_str(), None | Some("match"))
}

/// `link` as an absolute URL, unless it leaves the origin of `page`, a URL without a query.
fn on_same_origin(page: &str, link: &str) -> Option<String> {
    let origin = |url: &Uri| {
        let authority = url.authority().filter(|authority| !authority.as_str().contains('@'))?;
        let is_https = url.scheme_str()? == "https";
        let port = authority.port_u16().unwrap_or(if is_https { 443 } else { 80 });
        Some((url.scheme().cloned(), authority.host().to_ascii_lowercase(), port))
    };
    let base: Uri = page.parse().ok()?;
    let absolute = match link {
        _ if link.starts_with("//") => format!("{}:{link}", base.scheme_str()?),
        _ if link.starts_with('/') => format!("{}://{}{link}", base.scheme_str()?, base.authority()?),
        _ if link.starts_with('?') => format!("{page}{link}"),
        _ if link.split(['/', '?']).next()?.contains(':') => link.to_owned(),
        _ => format!("{}/{link}", page.rsplit_once('/')?.0),
    };
    (origin(&absolute.parse().ok()?)? == origin(&base)?).then_some(absolute)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_is_followed_on_the_same_origin_only() {
        let follow = |link| on_same_origin("https://ror.example/fhir/Location", link);
        for (link, expected) in [
            ("https://ROR.example:443/fhir?page=2", "https://ROR.example:443/fhir?page=2"),
            ("/fhir/Location?page=2", "https://ror.example/fhir/Location?page=2"),
            ("Location?at=a:b", "https://ror.example/fhir/Location?at=a:b"),
            ("?page=2", "https://ror.example/fhir/Location?page=2"),
        ] {
            assert_eq!(follow(link).as_deref(), Some(expected));
        }
        for link in [
            "http://ror.example/fhir",
            "https://ror.example:8443/fhir",
            "https://ror.example.other.example/fhir",
            "https://ror.example@other.example/fhir",
            "//other.example/fhir",
            "file:///fhir",
        ] {
            assert_eq!(follow(link), None, "{link}");
        }
    }
}
