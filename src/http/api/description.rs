//! `GET /openapi.json`.

use std::sync::OnceLock;

use serde_json::Value;

use crate::http::call::Call;
use crate::http::handler::Data;
use crate::http::openapi;
use crate::http::query::AnyQuery;
use crate::http::route::{Access, Answer, Route, typed_route};

pub const ROUTES: &[Route] = &[typed_route!("GET" "/openapi.json", "openapi", Access::Open, description)
    .published("getOpenApi", "This description")];

async fn description(call: &Call, _: AnyQuery) -> Answer<Data<Value>> {
    // Anyone may ask, and this thread serves bed updates too.
    static DESCRIPTION: OnceLock<Value> = OnceLock::new();
    Data::of(DESCRIPTION.get_or_init(|| openapi::description(&call.app.routes)))
}
