//! The console: its files, and the JSON that its page reads. None of these routes is a public
//! interface, and none stores anything: the page writes through `/fhir` and `/capacity`.

mod explain;
mod overview;
mod summary;
mod ward;

use crate::access::Role;
use crate::http::call::Call;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Route, route};
use crate::intake::sheet::english_labels;
use crate::issue::{Cause, Refusal};
use crate::json::Json;
use crate::limits::RESOURCE_BYTES;
use crate::ror::indicator::{KeyPart, SOURCE};
use crate::ror::url;
use crate::text::quoted;

/// Those who may see bed counts.
const STAFF: Access = Access::Roles(&[Role::Reader, Role::Vendor, Role::Establishment, Role::Admin]);

pub const ROUTES: &[Route] = &[
    route!("GET" "/", "console", Access::Open, page),
    route!("GET" "/console/assets/{name}", "console", Access::Open, asset),
    route!("GET" "/console/session", "console-data", STAFF, session),
    route!("GET" "/console/wards", "console-data", STAFF, overview::page).queued(),
    route!("GET" "/console/wards/{id}", "console-data", STAFF, ward::current).queued(),
    route!("GET" "/console/wards/{id}/history", "console-data", STAFF, ward::history).queued(),
    route!("GET" "/console/sheet", "console-data", STAFF, overview::sheet).queued(),
    route!("POST" "/console/explain", "console-data", Access::WRITERS, explain::explain, RESOURCE_BYTES)
        .queued(),
];

/// Trusted Types without any policy make every way from a string to markup or script throw.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! assets {
    ($($name:literal)+) => { &[$(($name, include_str!(concat!("assets/", $name)))),+] };
}

const ASSETS: &[(&str, &str)] = assets!(
    "api.js" "app.js" "chart.js" "console.css" "counts.js" "dom.js" "explain.js" "grid.js" "icon.svg"
    "messages.js" "overview.js" "relay.js" "sheet.js" "ward.js" "words.js"
);

async fn page(_: &Call) -> Answer {
    Ok(file("text/html; charset=utf-8", include_str!("assets/index.html")))
}

async fn asset(call: &Call) -> Answer {
    let name = call.segment("name").unwrap_or_default();
    let Some((_, content)) = ASSETS.iter().find(|(candidate, _)| *candidate == name) else {
        return Err(Refusal::new(Cause::NotFound, format!("The console has no file {}", quoted(name))));
    };
    let content_type = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Ok(file(content_type, content))
}

fn file(content_type: &'static str, content: &'static str) -> Reply {
    Reply::new(200, content_type, content)
        .with("content-security-policy", POLICY)
        .with("referrer-policy", "no-referrer")
}

/// Who is calling, so that the page offers only what is allowed, and the codes of an indicator.
async fn session(call: &Call) -> Answer {
    let capacity = call.gateway().profiles.extension(url::CAPACITY);
    let codes_of = |part: &str| {
        let value_set = capacity.and_then(|capacity| capacity.extension(part)?.value_set());
        let codes = value_set.into_iter().flat_map(|value_set| &value_set.lists).flat_map(|list| {
            list.concepts().iter().filter(|concept| !concept.is_deprecated).map(|concept| {
                Json::from([
                    ("system", list.system.as_str().into()),
                    ("code", concept.code.as_str().into()),
                    ("display", concept.display.as_str().into()),
                ])
            })
        });
        codes.collect::<Json>()
    };
    let english_of =
        |part| Json::Object(english_labels(part).iter().map(|&(code, label)| (code, label.into())).collect());
    let parts = KeyPart::ALL.map(KeyPart::url).into_iter().chain([SOURCE]);
    Ok(data([
        ("name", or_null(call.caller.name().map(|name| name.as_str()))),
        ("role", call.caller.role().name().into()),
        ("establishments", call.caller.establishments().iter().map(|id| id.as_str().into()).collect()),
        ("relays", call.app.relay.is_some().into()),
        ("english", Json::Object(parts.clone().map(|part| (part, english_of(part))).collect())),
        ("codes", Json::Object(parts.map(|part| (part, codes_of(part))).collect())),
    ]))
}

fn data(json: impl Into<Json>) -> Reply {
    Reply::new(200, "application/json", json.into().to_bytes())
}

fn or_null(value: Option<impl Into<Json>>) -> Json {
    value.map_or(Json::Null, Into::into)
}

fn number(call: &Call, name: &str) -> Result<Option<u64>, Refusal> {
    let parse = |value: &str| {
        let message = || format!("{name} is {}, but must be a whole number", quoted(value));
        value.parse().map_err(|_| Refusal::new(Cause::BadRequest, message()))
    };
    call.parameter(name).map(parse).transpose()
}
