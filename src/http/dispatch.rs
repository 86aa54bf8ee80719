//! The way of every request: route, admit, read the body, handle, log.

use std::sync::Arc;
use std::time::Instant;

use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use bytes::Bytes;
use tracing::Instrument;

use super::body::SMALL;
use super::call::{Call, pairs};
use super::negotiate::{Preferences, accepts_gzip, language, take_format};
use super::reply::Reply;
use super::route::{self, Access, Answer, NATIONAL_WRITES, Route};
use super::{App, body, queues};
use crate::access::{Caller, loggable};
use crate::issue::{Cause, Language, Refusal};
use crate::metrics::METRICS;
use crate::runtime::blocking;

/// One sender's many warnings must not flood the log.
const LOGGED_WARNINGS: usize = 20;

/// What the log says of a request, gathered along its way.
struct Trace {
    interaction: &'static str,
    caller: Caller,
    pretty: bool,
}

pub async fn dispatch(request: HttpRequest, payload: Payload, app: Data<App>) -> HttpResponse {
    let id = request_id(&request);
    // At the level of errors, so that every line bears the id, however little is logged.
    let span = tracing::error_span!("request", request_id = id);
    let response = async { respond(&request, payload, app).await.with("x-request-id", id).into_response() };
    response.instrument(span).await
}

async fn respond(request: &HttpRequest, mut payload: Payload, app: Data<App>) -> Reply {
    let started = Instant::now();
    let language = language(request.headers());
    let (base, path) = route::normalise(request.path());
    let mut trace = Trace { interaction: "unknown", caller: Caller::Anonymous, pretty: false };
    let answer = answer(request, &mut payload, app.clone().into_inner(), base, &path, &mut trace).await;

    let refusal =
        answer.as_ref().err().map(|refusal| (refusal.cause, refusal.issues.first().map(ToString::to_string)));
    let mut reply =
        answer.unwrap_or_else(|refusal| Reply::refusal(&refusal, base == NATIONAL_WRITES, language));
    if let Some((cause, _)) = refusal {
        METRICS.observe_refusal(cause);
        match cause {
            Cause::MethodNotAllowed => reply = reply.with("allow", app.routes.allowed_methods(&path)),
            Cause::Unauthenticated if request.headers().contains_key("authorization") => {
                reply = reply.with("www-authenticate", r#"Bearer error="invalid_token""#);
            }
            _ => {}
        }
        if cause != Cause::TimedOut {
            body::discard(&mut payload).await;
        }
    }
    for warning in reply.warnings.iter().take(LOGGED_WARNINGS) {
        tracing::warn!(warning = &*loggable(&warning.to_string()));
    }
    METRICS.observe_request(trace.interaction, reply.status, started.elapsed());
    // The query stays out of the log, since a client may put a token there.
    tracing::info!(
        method = &*loggable(request.method().as_str()),
        path = &*loggable(request.path()),
        status = reply.status,
        micros = started.elapsed().as_micros() as u64,
        client = trace.caller.name().map(|name| name.as_str()),
        resource = reply.about.as_ref().map(|record| tracing::field::display(&record.key)),
        refusal = refusal.and_then(|(_, message)| message).as_deref().map(loggable).as_deref(),
    );

    let gzip = (trace.interaction == "search-type" || request.method() == "GET" || reply.body.len() > SMALL)
        && accepts_gzip(request.headers());
    encode(app.guard.cors.add_headers(request, reply), trace.pretty, gzip, language).await
}

async fn answer(
    request: &HttpRequest,
    payload: &mut Payload,
    app: Arc<App>,
    base: &'static str,
    path: &str,
    trace: &mut Trace,
) -> Answer {
    let headers = request.headers();
    if let Some(preflight) = app.guard.cors.preflight(request) {
        trace.interaction = "preflight";
        return Ok(preflight);
    }
    let route = app.routes.find(request.method().as_str(), path);
    trace.interaction = route.as_ref().map_or(trace.interaction, |route| route.name);
    // Before anything else is answered, even that there is no such route.
    let is_open = route.as_ref().is_ok_and(|route| route.access == Access::Open);
    trace.caller = app.guard.identify(request, !is_open).await?;
    app.guard.count(&trace.caller)?;
    let route = route?;
    admit(route, &trace.caller)?;

    let mut query = pairs(request.query_string().as_bytes())?;
    if route.is_fhir() {
        trace.pretty = take_format(&mut query, headers)?;
    }
    let body = if route.body_limit == 0 {
        Bytes::new()
    } else {
        body::read(payload, headers, route.body_limit, &trace.caller).await?
    };
    let origin = app.origin(request);
    let call = Call {
        route,
        caller: trace.caller.clone(),
        path: path.to_owned(),
        query,
        raw_query: request.query_string().to_owned(),
        headers: headers.clone(),
        base_url: [&origin, base].concat(),
        origin,
        national: base == NATIONAL_WRITES,
        preferences: Preferences::of(headers),
        body,
        parsed: None,
        app,
    };
    queues::handle(call).await
}

pub fn admit(route: &Route, caller: &Caller) -> Result<(), Refusal> {
    match route.access {
        Access::Open => Ok(()),
        Access::Roles(roles) => caller.require(roles, format_args!("use {} {}", route.method, route.pattern)),
    }
}

async fn encode(reply: Reply, pretty: bool, gzip: bool, language: Language) -> Reply {
    if reply.body.len() <= SMALL || !(pretty || gzip) {
        return reply.encoded(pretty, gzip);
    }
    let encoded = blocking(move || Ok(reply.encoded(pretty, gzip))).await;
    encoded.unwrap_or_else(|refusal| Reply::refusal(&refusal, false, language))
}

/// The client's own id where it is plain enough for a log, else a new one.
fn request_id(request: &HttpRequest) -> String {
    let sent = request.headers().get("x-request-id").and_then(|value| value.to_str().ok());
    let is_plain = |id: &&str| {
        (1..=64).contains(&id.len()) && id.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(&b))
    };
    sent.filter(is_plain).map_or_else(|| format!("{:016x}", fastrand::u64(..)), str::to_owned)
}
