//! The console: its files, and the JSON that its page reads and sends. None of these routes is a
//! public interface.

mod counts;
mod explain;
mod fields;
mod filter;
mod overview;
mod session;
mod sign_in;
mod versions;
mod ward;

use serde_json::Value;

use crate::http::call::Call;
use crate::http::handler::Data;
use crate::http::openapi;
use crate::http::queues::Lane;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Route, route, typed_route};
use crate::issue::catalogue;
use crate::limits::RESOURCE_BYTES;

pub const ROUTES: &[Route] = &[
    route!("GET" "/", "console", Access::Open, page),
    route!("GET" "/console/assets/{name}", "console", Access::Open, asset),
    typed_route!("GET" "/console/sign-in", "sign-in", Access::Open, sign_in::ways_in),
    typed_route!("POST" "/console/sign-in", "sign-in", Access::Open, sign_in::begin).queued(Lane::SignIn),
    typed_route!("POST" "/console/sign-in/finish", "sign-in", Access::Open, sign_in::finish)
        .queued(Lane::SignIn),
    // In another lane, since it must not wait for a provider that is down.
    typed_route!("POST" "/console/sign-out", "sign-in", Access::Open, sign_in::sign_out)
        .queued(Lane::SmallWrites),
    typed_route!("GET" "/console/schemas", "console", Access::VIEWERS, schemas).queued(Lane::Pages),
    typed_route!("GET" "/console/session", "console-data", Access::VIEWERS, session::session),
    typed_route!("GET" "/console/wards", "console-data", Access::VIEWERS, overview::page).queued(Lane::Pages),
    typed_route!("GET" "/console/wards/{id}", "console-data", Access::VIEWERS, ward::current)
        .queued(Lane::Pages),
    typed_route!("GET" "/console/wards/{id}/history", "console-data", Access::VIEWERS, versions::page)
        .queued(Lane::Pages),
    typed_route!("POST" "/console/wards/{id}/counts", "console-counts", Access::WRITERS, counts::set)
        .taking(RESOURCE_BYTES),
    typed_route!("GET" "/console/wards/{id}/fields", "console-data", Access::VIEWERS, fields::current)
        .queued(Lane::Pages),
    typed_route!("POST" "/console/wards", "wards-import", Access::OWNERS, fields::save)
        .taking(RESOURCE_BYTES)
        .queued(Lane::SmallWrites),
    typed_route!("GET" "/console/offer-choices", "console-data", Access::OWNERS, fields::choices)
        .queued(Lane::Pages),
    typed_route!("GET" "/console/totals", "console-data", Access::VIEWERS, overview::totals)
        .queued(Lane::Pages),
    // The same, in the lane of downloads.
    typed_route!("GET" "/console/totals/sheet", "console-data", Access::VIEWERS, overview::totals)
        .queued(Lane::Reports),
    typed_route!("GET" "/console/sheet", "console-data", Access::VIEWERS, overview::sheet)
        .queued(Lane::Reports),
    typed_route!("GET" "/console/equipment", "console-data", Access::OWNERS, overview::equipment)
        .queued(Lane::Reports),
    typed_route!("GET" "/console/template", "console-data", Access::OWNERS, overview::template)
        .queued(Lane::Reports),
    typed_route!("GET" "/console/history", "console-data", Access::VIEWERS, overview::history)
        .queued(Lane::Reports),
    typed_route!("POST" "/console/explain", "console-data", Access::INTEGRATORS, explain::explain)
        .taking(RESOURCE_BYTES)
        .queued(Lane::Pages),
];

/// Trusted Types without any policy make every way from a string to markup or script throw.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! assets {
    ($($name:literal)+) => { &[$(($name, include_str!(concat!("assets/", $name)))),+] };
}

const ASSETS: &[(&str, &str)] = assets!(
    "admissions.js" "api.js" "app.js" "chart.js" "console.css" "counts.js" "dom.js" "draft.js"
    "equipment.js" "equipmentsheet.js" "explain.js" "filter.js" "find.js" "grid.js" "history.js" "icon.svg"
    "kept.js" "leftout.js" "load.js" "manage.js" "occupancy.js" "overview.js" "relay.js" "round.js"
    "save.js" "session.js" "sheet.js" "signin.js" "start.js" "stop.js" "upload.js" "ward.js" "wardform.js"
    "words.js"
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

/// What the type checker of the page's JavaScript is given.
async fn schemas(call: &Call) -> Answer<Data<Value>> {
    Data::of(&openapi::schemas(&call.app.routes))
}
