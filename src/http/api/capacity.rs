//! Counts as a spreadsheet, both ways, and vendors' feeds.

use super::sheet::{choice, download, file_of, format_of, import_of, reply_to, wards_of};
use crate::http::call::Call;
use crate::http::fhir::write::with_warnings;
use crate::http::route::{Access, Answer, Route, route};
use crate::intake::sheet::{self, Origin};
use crate::limits::BUNDLE_BYTES;
use crate::ror::capacity::Mode;

pub const ROUTES: &[Route] = &[
    route!("GET" "/capacity", "capacity-export", Access::STAFF, export).queued(),
    route!("POST" "/capacity", "capacity-import", Access::WRITERS, import_sheet, BUNDLE_BYTES).queued(),
    route!("POST" "/feeds/{name}", "feed", Access::WRITERS, import_feed, BUNDLE_BYTES).queued(),
];

async fn import_sheet(call: &Call) -> Answer {
    let import = import_of(call, &["mode"])?;
    let mode = choice(call, "mode", &Mode::NAMED)?.unwrap_or(Mode::ReplaceAll);
    reply_to(&import, sheet::import(&import, sheet::read(file_of(call)?)?, Origin::Sheet, mode).await?)
}

async fn import_feed(call: &Call) -> Answer {
    let import = import_of(call, &["mode"])?;
    let (table, mapped) = call.app.feeds.read(call.segment("name").unwrap_or_default(), file_of(call)?)?;
    let mode = choice(call, "mode", &Mode::NAMED)?.unwrap_or(mapped);
    reply_to(&import, sheet::import(&import, table, Origin::Feed, mode).await?)
}

async fn export(call: &Call) -> Answer {
    let format = format_of(call)?;
    let is_wide = choice(call, "layout", &[("long", false), ("wide", true)])? == Some(true);
    let (wards, warnings) = wards_of(call, &["layout"]).await?;
    let export = if is_wide { sheet::export_wide } else { sheet::export };
    let sheet = export(call.gateway(), &call.gateway().view().await?, &wards, format)?;
    Ok(with_warnings(download("capacity", format, sheet), warnings))
}
