//! The console: its files, and the JSON that its page reads and sends. None of these routes is a
//! public interface.

mod beds;
mod counts;
mod describe;
mod explain;
mod filter;
mod log;
mod overview;
mod place;
mod session;
mod ward;

use crate::access::Role;
use crate::http::call::Call;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Route, route};
use crate::issue::catalogue;
use crate::json::Json;
use crate::limits::RESOURCE_BYTES;

/// A vendor may read neither offers nor the wards of others.
const DISPATCHERS: &[Role] = &[Role::Reader, Role::Establishment, Role::Admin];

pub const ROUTES: &[Route] = &[
    route!("GET" "/", "console", Access::Open, page),
    route!("GET" "/console/assets/{name}", "console", Access::Open, asset),
    route!("GET" "/console/session", "console-data", Access::STAFF, session::session),
    route!("GET" "/console/wards", "console-data", Access::STAFF, overview::page).queued(),
    route!("GET" "/console/wards/{id}", "console-data", Access::STAFF, ward::current).queued(),
    route!("GET" "/console/wards/{id}/history", "console-data", Access::STAFF, log::versions).queued(),
    route!("POST" "/console/wards/{id}/counts", "console-counts", Access::WRITERS, counts::set, RESOURCE_BYTES),
    route!("GET" "/console/sheet", "console-data", Access::STAFF, overview::sheet).queued(),
    route!("GET" "/console/totals", "console-data", Access::STAFF, overview::totals).queued(),
    route!("GET" "/console/history", "console-data", Access::STAFF, overview::history).queued(),
    route!("GET" "/console/beds", "console-data", Access::Roles(DISPATCHERS), beds::find).queued(),
    route!("GET" "/console/specialties", "console-data", Access::Roles(DISPATCHERS), beds::specialties)
        .queued(),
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
    "admissions.js" "api.js" "app.js" "chart.js" "console.css" "counts.js" "dom.js" "draft.js" "explain.js" "filter.js"
    "find.js" "grid.js" "icon.svg" "occupancy.js" "overview.js" "relay.js" "round.js" "sheet.js" "signin.js"
    "start.js" "upload.js" "ward.js" "words.js"
);

async fn page(_: &Call) -> Answer {
    Ok(file("text/html; charset=utf-8", include_str!("assets/index.html")))
}

async fn asset(call: &Call) -> Answer {
    let name = call.segment("name").unwrap_or_default();
    let Some((_, content)) = ASSETS.iter().find(|(candidate, _)| *candidate == name) else {
        return Err(catalogue::console_file_unknown(name).into());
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

fn data(json: impl Into<Json>) -> Reply {
    Reply::new(200, "application/json", json.into().to_bytes())
}

fn or_null(value: Option<impl Into<Json>>) -> Json {
    value.map_or(Json::Null, Into::into)
}

/// To one decimal.
fn decimal(value: Option<f64>) -> Json {
    or_null(value.filter(|value| value.is_finite()).map(|value| Json::Number(format!("{value:.1}").into())))
}
