//! The wards of a filter: a page of them, their totals, their history and their spreadsheets.

use schemars::JsonSchema;
use serde::Deserialize;
use validator::Validate;

use super::filter::FilterQuery;
use crate::http::api::capacity::ExportQuery;
use crate::http::api::occupancy::{HistoryAnswer, HistoryQuery, StaleAfter, TotalsAnswer, TotalsQuery};
use crate::http::api::sheet::{FormatQuery, Rows, download};
use crate::http::call::Call;
use crate::http::handler::Data;
use crate::http::query::{Parameters, flag};
use crate::http::route::Answer;
use crate::intake::equipment;
use crate::intake::wards::{self, Sheet};
use crate::occupancy::{Listing, Order, State, WardPage};

#[derive(Deserialize, JsonSchema, Validate)]
pub struct ListingQuery {
    page: Option<u64>,
    sort: Option<Order>,
    state: Option<State>,
    #[serde(default, deserialize_with = "flag")]
    round: bool,
}

impl Parameters for ListingQuery {}

pub async fn page(
    call: &Call,
    query: FilterQuery,
    ListingQuery { page, sort, state, round }: ListingQuery,
    stale_after: StaleAfter,
) -> Answer<Data<WardPage>> {
    let inquiry = stale_after.inquiry(call).await?;
    let listing = Listing { state, order: sort, page: page.unwrap_or(1), is_round: round };
    Data::of(&inquiry.overview(&query.filter(), &listing)?)
}

pub async fn totals(
    call: &Call,
    query: FilterQuery,
    totals: TotalsQuery,
    stale_after: StaleAfter,
) -> Answer<TotalsAnswer> {
    let inquiry = stale_after.inquiry(call).await?;
    totals.answer(call, &inquiry, &inquiry.wards(&query.filter())?)
}

pub async fn history(
    call: &Call,
    query: FilterQuery,
    history: HistoryQuery,
    stale_after: StaleAfter,
) -> Answer<HistoryAnswer> {
    let inquiry = stale_after.inquiry(call).await?;
    history.answer(call, &inquiry, |index| inquiry.wards_in(index, &query.filter()))
}

pub async fn sheet(
    call: &Call,
    query: FilterQuery,
    format: FormatQuery,
    export: ExportQuery,
) -> Answer<Rows> {
    let inquiry = StaleAfter::default().inquiry(call).await?;
    export.answer(call, &inquiry, &inquiry.wards(&query.filter())?, format.format(call)?, Vec::new())
}

pub async fn equipment(call: &Call, query: FilterQuery, format: FormatQuery) -> Answer<Rows> {
    let (inquiry, format) = (StaleAfter::default().inquiry(call).await?, format.format(call)?);
    let wards = inquiry.wards(&query.filter())?;
    let sheet = equipment::export(&call.gateway().profiles, &inquiry.view, &wards, format)?;
    Ok(download("equipment", format, sheet).or_second())
}

/// The sheet of wards, with an example row if there is none.
pub async fn template(call: &Call, query: FilterQuery, format: FormatQuery) -> Answer<Rows> {
    let (inquiry, format) = (StaleAfter::default().inquiry(call).await?, format.format(call)?);
    let found = inquiry.wards(&query.filter())?;
    let sheet =
        wards::export(&Sheet::new(call.gateway(), &inquiry.view, &call.caller), &found, true, format)?;
    Ok(download("wards", format, sheet).or_second())
}
