//! Wards as a spreadsheet, both ways.

use super::sheet::{Download, FormatQuery, SheetBody, Terms, download};
use super::ward_search::WardSearch;
use crate::access::Role;
use crate::http::call::Call;
use crate::http::handler::Data;
use crate::http::queues::Lane;
use crate::http::route::{Access, Answer, Route, typed_route};
use crate::intake::wards::{self, WardsReport};
use crate::limits::BUNDLE_BYTES;

/// A vendor may change nothing of a ward but its counts.
const OWNERS: Access = Access::Roles(&[Role::Establishment, Role::Admin]);

pub const ROUTES: &[Route] = &[
    typed_route!("GET" "/wards", "wards-export", Access::STAFF, export)
        .queued(Lane::Reports)
        .published("exportWards", "The wards that a search finds, as a sheet"),
    typed_route!("POST" "/wards", "wards-import", OWNERS, import)
        .taking(BUNDLE_BYTES)
        .queued(Lane::SmallWrites)
        .published("importWards", "Create or change wards from a sheet, all or none"),
];

async fn import(call: &Call, terms: Terms, body: SheetBody) -> Answer<Data<WardsReport>> {
    terms.answer(wards::import(&terms.import(call)?, body.file()).await?)
}

async fn export(call: &Call, format: FormatQuery, search: WardSearch) -> Answer<Download> {
    let (format, view) = (format.format(call)?, call.gateway().view().await?);
    let sheet = wards::export(&view, &call.caller, &search.wards(call, &view)?, format)?;
    Ok(download("wards", format, sheet).with_warnings(search.warnings))
}
