//! The wards of a filter: a page of them, their totals, their history and their spreadsheet.

use std::cmp::Reverse;
use std::sync::Arc;

use foldhash::HashMap;
use smol_str::SmolStr;

use super::describe::Describer;
use super::{data, filter};
use crate::directory::View;
use crate::fhir::ResourceType;
use crate::http::api::occupancy::{self, OF_HISTORY, OF_TOTALS, STALE_AFTER, survey};
use crate::http::api::sheet::{choice, download, format_of};
use crate::http::call::Call;
use crate::http::route::Answer;
use crate::intake::sheet;
use crate::issue::Refusal;
use crate::json::Json;
use crate::occupancy::{Standing, State, Survey, Totals, establishment_name};
use crate::search::Document;
use crate::text::fold;

const PAGE: usize = 50;
/// A round has no second page.
const ROUND: usize = 200;

#[derive(Clone, Copy)]
enum Order {
    Name,
    Free,
    Occupancy,
    Age,
}

const ORDERS: [(&str, Order); 4] =
    [("name", Order::Name), ("free", Order::Free), ("occupancy", Order::Occupancy), ("age", Order::Age)];

struct Row {
    document: Arc<Document>,
    establishment: Option<SmolStr>,
    standing: Standing,
}

/// With `round`, only the open wards that the caller may count.
pub async fn page(call: &Call) -> Answer {
    let wards = filter::wards(call, &["page", "sort", "state", "round", STALE_AFTER]).await?;
    let is_empty = wards.is_empty() && filter::search(call, ResourceType::Location, &[]).await?.is_empty();
    let is_round = call.parameter("round").is_some();
    let survey = survey(call).await?;
    let mut rows = rows(call, &survey, wards, is_round)?;
    sort(&mut rows, choice(call, "sort", &ORDERS)?);

    let size = if is_round { ROUND } else { PAGE };
    let pages = rows.len().div_ceil(size).max(1);
    let page = call.number("page")?.unwrap_or(1).clamp(1, pages as u64) as usize;
    let shown = rows.chunks(size).nth(page - 1).unwrap_or_default();
    let describer = Describer::new(call).await?;
    let describe = |Row { document, .. }: &Row| Ok(describer.ward(document, document.resource()?).into());
    let mut totals = Totals::default();
    rows.iter().for_each(|row| totals.add(&row.standing));
    Ok(data([
        ("isEmpty", is_empty.into()),
        ("page", (page as i64).into()),
        ("pages", (pages as i64).into()),
        ("totals", totals.to_json()),
        ("establishments", establishments(call, &survey.view, &rows, shown)),
        ("wards", shown.iter().map(describe).collect::<Result<Json, Refusal>>()?),
    ]))
}

fn rows(
    call: &Call,
    survey: &Survey,
    wards: Vec<Arc<Document>>,
    is_round: bool,
) -> Result<Vec<Row>, Refusal> {
    let (gateway, state) = (call.gateway(), choice(call, "state", &State::ALL)?);
    let rights = gateway.rights_of(&call.caller);
    let may_count = |ward: &Document| rights.may_touch(Some(ward), Some(&Json::Null), false).is_ok();
    let mut rows = Vec::with_capacity(wards.len());
    for document in wards {
        let standing = survey.standing(&document)?;
        let is_on_round = || !standing.is(State::Closed) && may_count(&document);
        if state.is_none_or(|state| standing.is(state)) && (!is_round || is_on_round()) {
            let establishment = survey.view.establishment_of(&document);
            rows.push(Row { document, establishment, standing });
        }
    }
    Ok(rows)
}

/// By establishment and name, unless another order is asked for. Closed wards then come last.
fn sort(rows: &mut [Row], order: Option<Order>) {
    fn by<K: Ord>(rows: &mut [Row], key: impl Fn(&Row) -> K) {
        rows.sort_by_cached_key(|row| (row.standing.is(State::Closed), key(row)));
    }
    let name = |row: &Row| row.document.texts("name").next().map(fold);
    match order {
        None => {
            rows.sort_by_cached_key(|row| (row.establishment.is_none(), row.establishment.clone(), name(row)))
        }
        Some(Order::Name) => by(rows, name),
        Some(Order::Free) => by(rows, |row| Reverse(row.standing.reading.beds().free())),
        // The bits of numbers from zero up are in the same order as the numbers.
        Some(Order::Occupancy) => {
            by(rows, |row| Reverse(row.standing.reading.beds().occupancy().map(f64::to_bits)))
        }
        Some(Order::Age) => by(rows, |row| row.standing.reading.updated),
    }
}

/// The totals of each establishment on the page, with its wards on the other pages.
fn establishments(call: &Call, view: &View, all: &[Row], shown: &[Row]) -> Json {
    let mut totals: HashMap<_, _> = shown.iter().map(|row| (&row.establishment, Totals::default())).collect();
    for row in all {
        totals.entry(&row.establishment).and_modify(|totals| totals.add(&row.standing));
    }
    let in_order = shown.iter().filter_map(|row| totals.remove_entry(&row.establishment));
    let group = |(id, totals): (&Option<SmolStr>, Totals)| {
        let name = id.as_ref().map(|id| establishment_name(call.gateway(), view, &call.caller, id));
        totals.to_group(id.as_deref(), name.unwrap_or_default())
    };
    in_order.map(group).collect()
}

pub async fn totals(call: &Call) -> Answer {
    occupancy::totals(call, &filter::wards(call, &OF_TOTALS).await?).await
}

pub async fn history(call: &Call) -> Answer {
    occupancy::history(call, filter::wards(call, &OF_HISTORY).await?).await
}

pub async fn sheet(call: &Call) -> Answer {
    let wards = filter::wards(call, &["format", "layout"]).await?;
    let (format, is_wide) = (format_of(call)?, call.parameter("layout") == Some("wide"));
    let export = if is_wide { sheet::export_wide } else { sheet::export };
    Ok(download("capacity", format, export(call.gateway(), &call.gateway().view().await?, &wards, format)?))
}
