//! `/relay`: what waits for the upstream, what it refused, and requests to try again.

use schemars::JsonSchema;
use serde::Serialize;

use crate::access::Role;
use crate::fhir::{Key, ResourceType};
use crate::gateway::parse_id;
use crate::http::call::Call;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Route, route};
use crate::issue::catalogue;
use crate::runtime::blocking;
use crate::upstream::relay::{RelayReport, Retry};

/// Refusals name the wards of every establishment, which a vendor may not read.
const READERS: Access = Access::Roles(&[Role::Reader, Role::Establishment, Role::Admin]);
/// A retry ends the back-off of the whole relay.
const ADMINS: Access = Access::Roles(&[Role::Admin]);

pub const ROUTES: &[Route] = &[
    route!("GET" "/relay", "relay", READERS, report),
    route!("POST" "/relay/retry", "relay-retry", ADMINS, retry),
    route!("POST" "/relay/resend", "relay-resend", ADMINS, resend),
];

/// The relay has taken the request. `GET /relay` shows the result.
#[derive(Serialize, JsonSchema)]
struct RetryAccepted {
    /// Always true.
    accepted: bool,
}

async fn report(call: &Call) -> Answer {
    call.allow_only(&["offset"])?;
    let offset = call.parameter("offset").unwrap_or("0");
    let offset = offset.parse().map_err(|_| catalogue::relay_offset_invalid(offset))?;
    let view = call.gateway().view().await?;
    let (app, language) = (call.app.clone(), call.preferences.language);
    blocking(move || {
        let report = app.relay.as_ref().map(|relay| relay.report(&view, offset, language)).transpose()?;
        Reply::json(200, &report.unwrap_or_else(RelayReport::default))
    })
    .await
}

async fn retry(call: &Call) -> Answer {
    ask(call, false).await
}

async fn resend(call: &Call) -> Answer {
    ask(call, true).await
}

async fn ask(call: &Call, resend: bool) -> Answer {
    call.allow_only(&["ward"])?;
    if call.query.len() > 1 {
        return Err(catalogue::relay_takes_one_ward().into());
    }
    let id = call.parameter("ward").map(parse_id).transpose()?;
    let view = call.gateway().view().await?;
    let app = call.app.clone();
    blocking(move || {
        let relay = app.relay.as_ref().ok_or_else(catalogue::relay_off)?;
        let ward = id.map(|id| Key { resource_type: ResourceType::Location, id });
        if let Some(ward) = ward.as_ref().filter(|ward| view.living(ward).is_none()) {
            return Err(catalogue::relay_no_such_ward(ward).at("Location").into());
        }
        relay.retry(&Retry { ward: ward.map(|ward| ward.id.to_string()), resend })?;
        Reply::json(202, &RetryAccepted { accepted: true })
    })
    .await
}
