//! Counts as a spreadsheet, both ways, and vendors' feeds.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;
use validator::Validate;

use super::sheet::{Download, FeedBody, FormatQuery, SheetBody, Terms, download};
use super::ward_search::WardSearch;
use crate::directory::View;
use crate::http::call::Call;
use crate::http::handler::Data;
use crate::http::query::{Parameters, flag};
use crate::http::queues::Lane;
use crate::http::route::{Access, Answer, Route, typed_route};
use crate::intake::sheet::{self, CountsReport, Origin};
use crate::limits::BUNDLE_BYTES;
use crate::ror::capacity::Mode;
use crate::search::Document;
use crate::table::Format;

pub const ROUTES: &[Route] = &[
    typed_route!("GET" "/capacity", "capacity-export", Access::STAFF, export)
        .queued(Lane::Reports)
        .published("exportCounts", "The counts of the wards that a search finds, as a sheet"),
    typed_route!("POST" "/capacity", "capacity-import", Access::WRITERS, import_sheet)
        .taking(BUNDLE_BYTES)
        .queued(Lane::SmallWrites)
        .published("importCounts", "Set counts from a sheet, all or none"),
    typed_route!("POST" "/feeds/{name}", "feed", Access::WRITERS, import_feed)
        .taking(BUNDLE_BYTES)
        .queued(Lane::SmallWrites)
        .published("importFeed", "Set counts from a vendor's own JSON, through its mapping"),
];

#[derive(Deserialize, JsonSchema, Validate)]
struct ImportQuery {
    /// Whether a ward's counts that are not named are removed (replace) or stay (update). Without it, an
    /// import that would remove a count is refused
    mode: Option<ModeName>,
    /// Whether the counts take the place of newer ones too
    #[serde(default, deserialize_with = "flag")]
    overwrite: bool,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum ModeName {
    Replace,
    Update,
}

#[derive(Deserialize, JsonSchema, Validate)]
pub struct LayoutQuery {
    /// One row for each count (long, the default), or for each ward (wide)
    layout: Option<Layout>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Layout {
    Long,
    Wide,
}

async fn import_sheet(
    call: &Call,
    query: ImportQuery,
    terms: Terms,
    body: SheetBody,
) -> Answer<Data<CountsReport>> {
    let (import, options) = (terms.import(call)?, query.options(None));
    terms.answer(sheet::import(&import, sheet::read(body.file())?, Origin::Sheet, options).await?)
}

async fn import_feed(
    call: &Call,
    query: ImportQuery,
    terms: Terms,
    body: FeedBody,
) -> Answer<Data<CountsReport>> {
    let import = terms.import(call)?;
    let (table, mapped) = call.app.feeds.read(call.segment("name").unwrap_or_default(), body.file())?;
    terms.answer(sheet::import(&import, table, Origin::Feed, query.options(mapped)).await?)
}

async fn export(
    call: &Call,
    format: FormatQuery,
    layout: LayoutQuery,
    search: WardSearch,
) -> Answer<Download> {
    let (format, view) = (format.format(call)?, call.gateway().view().await?);
    Ok(layout.export(call, &view, &search.wards(call, &view)?, format)?.with_warnings(search.warnings))
}

impl Parameters for ImportQuery {}

impl ImportQuery {
    /// `mapped` is the mode of a feed's mapping.
    fn options(&self, mapped: Option<Mode>) -> sheet::CountsOptions {
        let mode = self.mode.map(|name| match name {
            ModeName::Replace => Mode::ReplaceAll,
            ModeName::Update => Mode::UPDATE,
        });
        sheet::CountsOptions { mode: mode.or(mapped), overwrite: self.overwrite }
    }
}

impl Parameters for LayoutQuery {}

impl LayoutQuery {
    pub fn export(
        &self,
        call: &Call,
        view: &View,
        wards: &[Arc<Document>],
        format: Format,
    ) -> Answer<Download> {
        let export = match self.layout {
            None | Some(Layout::Long) => sheet::export,
            Some(Layout::Wide) => sheet::export_wide,
        };
        Ok(download("capacity", format, export(call.gateway(), view, wards, format)?))
    }
}
