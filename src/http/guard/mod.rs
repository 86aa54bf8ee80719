//! What a request must show before anything is done for it.

mod browser;
mod cors;

pub(super) use browser::{Cookie, require_own_page};

use actix_web::HttpRequest;
use actix_web::http::header::{AUTHORIZATION, CONNECTION, HOST, HeaderValue, ORIGIN, USER_AGENT};
use actix_web::http::{Uri, Version};

use super::route::{Access, Route};
use crate::access::sign_in::{Sessions, SignIn};
use crate::access::{Caller, Gate};
use crate::gateway::Gateway;
use crate::issue::{Refusal, catalogue};
use crate::outbound::is_loopback;
use crate::runtime::blocking;
use cors::AllowedOrigins;

pub struct Guard {
    admission: Admission,
    pub(super) cors: AllowedOrigins,
}

enum Admission {
    /// Access control is on. A web page has no token, so where it comes from matters only for a session.
    Tokens(Box<Gate>, Option<Box<SignIn>>),
    /// Whoever reaches the socket is the operator, except a web page in the operator's browser, or a proxy.
    Open { reach: Reach, public_origin: Option<String> },
}

/// Whom a server without access control serves.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    ThisMachine,
    /// It listens on loopback, but a proxy may pass on the requests of others.
    Proxies,
    /// It listens beyond loopback, under names that it does not know.
    Network,
}

impl Guard {
    pub fn with_tokens(gate: Gate, sign_in: Option<SignIn>) -> Guard {
        Guard {
            admission: Admission::Tokens(gate.into(), sign_in.map(Box::new)),
            cors: AllowedOrigins::default(),
        }
    }

    pub fn open(reach: Reach, public_origin: Option<String>) -> Guard {
        Guard { admission: Admission::Open { reach, public_origin }, cors: AllowedOrigins::default() }
    }

    /// Lets the pages of these origins call the server. Each comes from [`Guard::parse_origin`].
    pub fn allowing(self, origins: Vec<String>) -> Guard {
        Guard { cors: AllowedOrigins(origins), ..self }
    }

    pub fn parse_origin(written: &str) -> Result<String, &'static str> {
        AllowedOrigins::parse_one(written)
    }

    /// A route that needs no token ignores one, so that a stale token never hides `/health`.
    pub(super) async fn identify(
        &self,
        request: &HttpRequest,
        route: Option<&Route>,
        gateway: &Gateway,
    ) -> Result<Caller, Refusal> {
        let needs_token = route.is_none_or(|route| route.access != Access::Open);
        match &self.admission {
            Admission::Tokens(gate, sign_in) if needs_token => {
                let headers = request.headers();
                let by_session = sign_in.as_deref().filter(|_| !headers.contains_key(AUTHORIZATION));
                let client = match by_session.and_then(|it| Some((it, Cookie::Session.read(headers, it)?))) {
                    Some((sign_in, secret)) => {
                        require_own_page(headers, sign_in)?;
                        let (sessions, idle) = (sessions(sign_in, gateway), browser::idle_time(headers));
                        let person = blocking(move || Ok(sessions.resume(&secret, idle)?)).await?;
                        gate.client_for(&person.ok_or_else(catalogue::session_ended)?)?
                    }
                    None => gate.client_of(bearer(request)?, request.conn_data()).await?,
                };
                browser::refuse_another(headers, &client.name, route.is_some_and(|route| route.has_effect))?;
                Ok(Caller::Client(client))
            }
            Admission::Tokens(..) => Ok(Caller::Anonymous),
            Admission::Open { reach, public_origin } => {
                let public = public_origin.as_deref().and_then(Site::of_url);
                refuse_foreign(request, *reach != Reach::Network, public.as_ref(), &self.cors.0)?;
                if *reach == Reach::ThisMachine
                    && needs_token
                    && let Some(sign) = sign_of_a_proxy(request)
                {
                    return Err(catalogue::request_through_a_proxy(sign).into());
                }
                route.map_or(Ok(()), |route| refuse_embedded(request, route))?;
                Ok(Caller::Operator)
            }
        }
    }

    /// Counts a request against its client's rate.
    pub(super) fn count(&self, caller: &Caller) -> Result<(), Refusal> {
        match (&self.admission, caller.name()) {
            (Admission::Tokens(gate, _), Some(name)) => gate.count(name),
            _ => Ok(()),
        }
    }

    /// None unless people sign in through an identity provider.
    pub(super) fn sign_in(&self) -> Option<(&Gate, &SignIn)> {
        match &self.admission {
            Admission::Tokens(gate, Some(sign_in)) => Some((gate, sign_in)),
            _ => None,
        }
    }

    /// Whom to ask for rights.
    pub(super) fn contact(&self) -> Option<&str> {
        match &self.admission {
            Admission::Tokens(gate, _) => gate.contact.as_deref(),
            Admission::Open { .. } => None,
        }
    }
}

pub(super) fn sessions(sign_in: &SignIn, gateway: &Gateway) -> Sessions {
    Sessions {
        store: gateway.store().clone(),
        epoch: gateway.directory.last_known().epoch(),
        issuer: sign_in.settings.issuer.clone(),
        limits: sign_in.settings.limits,
        now: gateway.clock.now(),
    }
}

pub(super) fn bearer(request: &HttpRequest) -> Result<&str, Refusal> {
    let mut values = request.headers().get_all(AUTHORIZATION);
    let only = values.next().filter(|_| values.next().is_none());
    match only.and_then(|value| value.to_str().ok()?.split_once(' ')) {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => Ok(token.trim()),
        _ => Err(catalogue::token_missing().into()),
    }
}

/// What shows that a request to loopback was passed on for someone else.
fn sign_of_a_proxy(request: &HttpRequest) -> Option<&'static str> {
    let headers = request.headers();
    let names_another_machine =
        |host: String| Site::of_authority(&host).is_none_or(|site| site.name != LOOPBACK);
    if hosts(request).any(names_another_machine) {
        return Some("Host");
    }
    // By default nginx adds no header but this one, which a client of HTTP/1.0 has no need of.
    if request.version() == Version::HTTP_10 && headers.get(CONNECTION).is_some_and(|value| value == "close")
    {
        return Some("HTTP/1.0, Connection: close");
    }
    let added = ["Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP", "Via"];
    added.into_iter().find(|&name| headers.contains_key(name))
}

fn hosts(request: &HttpRequest) -> impl Iterator<Item = String> {
    // HTTP/2 has the host in its target.
    request.headers().get_all(HOST).map(text).chain(request.uri().authority().map(ToString::to_string))
}

fn text(value: &HeaderValue) -> String {
    String::from_utf8_lossy(value.as_bytes()).into_owned()
}

/// A foreign name can reach loopback only by DNS rebinding.
fn refuse_foreign(
    request: &HttpRequest,
    on_loopback: bool,
    public: Option<&Site>,
    listed_origins: &[String],
) -> Result<(), Refusal> {
    let refuse = |header: &str, value: &str| Err(catalogue::foreign_site(header, value).into());
    let mut site = None;
    for host in hosts(request) {
        site = Site::of_authority(&host);
        let is_own =
            |site: &Site| site.name == LOOPBACK || public.is_some_and(|public| public.name == site.name);
        if on_loopback && !site.as_ref().is_some_and(is_own) {
            return refuse("Host", &host);
        }
    }
    for origin in
        request.headers().get_all(ORIGIN).map(text).filter(|origin| !listed_origins.contains(origin))
    {
        if !Site::of_url(&origin).is_some_and(|page| [site.as_ref(), public].contains(&Some(&page))) {
            return refuse("Origin", &origin);
        }
    }
    Ok(())
}

/// A browser names the origin of every form that is posted and of every script's call to another site,
/// but not that of a picture, a frame or a link. Of those, only a link to something harmless is followed.
fn refuse_embedded(request: &HttpRequest, route: &Route) -> Result<(), Refusal> {
    let headers = request.headers();
    if route.method != "GET" || headers.contains_key(ORIGIN) {
        return Ok(());
    }
    let header = |name: &str| headers.get(name).map(HeaderValue::as_bytes);
    match header("sec-fetch-site") {
        Some(b"same-origin" | b"none") => Ok(()),
        Some(_) if !route.has_effect && header("sec-fetch-dest") == Some(b"document") => Ok(()),
        Some(_) => Err(catalogue::request_from_another_site().into()),
        // Over plain HTTP a browser does not say where a request comes from, unless it goes to loopback.
        // But another site's page can neither hide the browser's name nor add a header.
        None if route.has_effect
            && header(USER_AGENT.as_str()).is_some_and(|agent| agent.starts_with(b"Mozilla/"))
            && !headers.contains_key("prefer") =>
        {
            Err(catalogue::request_perhaps_from_another_site().into())
        }
        None => Ok(()),
    }
}

const LOOPBACK: &str = "localhost";

#[derive(PartialEq)]
struct Site {
    /// In lower case, and [`LOOPBACK`] for every name of this machine.
    name: String,
    /// None for a default port, since a proxy may have changed the scheme.
    port: Option<u16>,
}

impl Site {
    fn of_url(url: &str) -> Option<Site> {
        let rest = url.strip_prefix("http://").or_else(|| url.strip_prefix("https://"))?;
        Site::of_authority(rest.split('/').next()?)
    }

    fn of_authority(authority: &str) -> Option<Site> {
        let uri = authority.parse::<Uri>().ok().filter(|_| !authority.contains(['@', '/']))?;
        let name = uri.host().map(|name| if is_loopback(name) { LOOPBACK } else { name })?;
        Some(Site {
            name: name.to_ascii_lowercase(),
            port: uri.port_u16().filter(|port| ![80, 443].contains(port)),
        })
    }
}

#[cfg(test)]
mod tests {
    use actix_web::test::TestRequest;

    use super::*;

    #[track_caller]
    fn check(on_loopback: bool, host: &str, origin: &str, is_admitted: bool) {
        let mut request = TestRequest::default().insert_header((HOST, host));
        if !origin.is_empty() {
            request = request.insert_header((ORIGIN, origin));
        }
        let public = Site::of_url("https://ror.example:443/gateway");
        let verdict = refuse_foreign(&request.to_http_request(), on_loopback, public.as_ref(), &[]);
        assert_eq!(verdict.is_ok(), is_admitted, "{host} {origin}");
    }

    #[test]
    fn loopback_answers_to_its_own_names_only() {
        for host in
            ["localhost", "LocalHost:8080", "127.0.0.1:9", "127.8.8.8", "[::1]:8080", "ROR.example:8443"]
        {
            check(true, host, "", true);
        }
        for host in
            ["", "other.example", "localhost.other.example", "127.0.0.1.example:80", "a@localhost", "0.0.0.0"]
        {
            check(true, host, "", false);
        }
        check(false, "gateway:8080", "", true);
    }

    #[test]
    fn only_the_server_s_own_pages_may_call_it() {
        for on_loopback in [true, false] {
            for origin in ["http://127.0.0.1:8080", "http://localhost:8080", "https://ror.example"] {
                check(on_loopback, "127.0.0.1:8080", origin, true);
            }
            for origin in [
                "null",
                "http://127.0.0.1:3000",
                "http://localhost",
                "https://ror.example:444",
                "http://other.example:8080",
            ] {
                check(on_loopback, "127.0.0.1:8080", origin, false);
            }
        }
        check(true, "other.example:8080", "http://other.example:8080", false);
        check(false, "gateway:8080", "http://gateway:8080", true);
    }
}
