//! Wards as a spreadsheet, both ways.

use super::sheet::{download, file_of, format_of, import_of, reply_to, wards_of};
use crate::access::Role;
use crate::http::call::Call;
use crate::http::fhir::write::with_warnings;
use crate::http::route::{Access, Answer, Route, route};
use crate::intake::wards;
use crate::limits::BUNDLE_BYTES;

/// A vendor may change nothing of a ward but its counts.
const OWNERS: Access = Access::Roles(&[Role::Establishment, Role::Admin]);

pub const ROUTES: &[Route] = &[
    route!("GET" "/wards", "wards-export", Access::STAFF, export).queued(),
    route!("POST" "/wards", "wards-import", OWNERS, import, BUNDLE_BYTES).queued(),
];

async fn import(call: &Call) -> Answer {
    let import = import_of(call, &[])?;
    reply_to(&import, wards::import(&import, file_of(call)?).await?)
}

async fn export(call: &Call) -> Answer {
    let format = format_of(call)?;
    let (found, warnings) = wards_of(call, &[]).await?;
    let sheet = wards::export(&call.gateway().view().await?, &call.caller, &found, format)?;
    Ok(with_warnings(download("wards", format, sheet), warnings))
}
