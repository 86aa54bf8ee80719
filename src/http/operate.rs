//! What an operator watches.

use super::call::Call;
use super::reply::Reply;
use super::route::{Access, Answer, Route, route};

pub const ROUTES: &[Route] = &[route!("GET" "/health", "health", Access::Open, health)];

async fn health(call: &Call) -> Answer {
    call.gateway().health().await?;
    Ok(Reply::new(200, "application/json", r#"{"status":"ok"}"#))
}
