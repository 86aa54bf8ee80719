//! The totals of the wards that a search selects, and their history.

use std::sync::Arc;

use jiff::{SignedDuration, Span, SpanRelativeTo, Timestamp};

use super::sheet::{choice, download, wards_of};
use crate::fhir::date::{DateTime, Precision};
use crate::http::call::Call;
use crate::http::fhir::write::with_warnings;
use crate::http::negotiate::list;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Route, route};
use crate::issue::{Refusal, catalogue};
use crate::occupancy::{Grouping, History, Period, Survey};
use crate::ror::capacity::Freshness;
use crate::runtime::blocking;
use crate::search::Document;
use crate::table::Format;

pub const STALE_AFTER: &str = "stale-after";
/// The parameters that are not of the search.
pub const OF_TOTALS: [&str; 2] = ["by", STALE_AFTER];
pub const OF_HISTORY: [&str; 6] = ["from", "to", "step", "format", "_format", STALE_AFTER];

const JSON: &str = "application/json";

pub const ROUTES: &[Route] = &[
    route!("GET" "/capacity/totals", "capacity-totals", Access::STAFF, search_totals).queued(),
    route!("GET" "/capacity/history", "capacity-history", Access::STAFF, search_history).queued(),
];

async fn search_totals(call: &Call) -> Answer {
    let (wards, warnings) = wards_of(call, &OF_TOTALS).await?;
    Ok(with_warnings(totals(call, &wards).await?, warnings))
}

async fn search_history(call: &Call) -> Answer {
    let (wards, warnings) = wards_of(call, &OF_HISTORY).await?;
    Ok(with_warnings(history(call, wards).await?, warnings))
}

pub async fn totals(call: &Call, wards: &[Arc<Document>]) -> Answer {
    let by = choice(call, "by", &Grouping::ALL)?.unwrap_or(Grouping::Establishment);
    Ok(Reply::new(200, JSON, survey(call).await?.totals(wards, by, &call.caller)?.to_bytes()))
}

pub async fn history(call: &Call, wards: Vec<Arc<Document>>) -> Answer {
    let (period, stale_after, format) = (period(call)?, stale_after(call)?, table_format(call)?);
    let (gateway, caller) = (call.gateway().clone(), call.caller.clone());
    let history = blocking(move || History::of(&gateway, &wards, period, stale_after, &caller)).await?;
    Ok(match format {
        Some(format) => download("history", format, history.to_table(format)?),
        None => Reply::new(200, JSON, history.to_json().to_bytes()),
    })
}

pub async fn survey(call: &Call) -> Result<Survey<'_>, Refusal> {
    Survey::new(&call.app.occupancy, call.gateway().view().await?, stale_after(call)?)
}

pub fn stale_after(call: &Call) -> Result<SignedDuration, Refusal> {
    let Some(span) = span(call, STALE_AFTER)? else { return Ok(Freshness::USUAL_LIMIT) };
    // A month or a year has no fixed length, so it is counted from a fixed day.
    let start = SpanRelativeTo::from(jiff::civil::date(2000, 1, 1));
    Ok(span.to_duration(start).unwrap_or(SignedDuration::MAX))
}

fn span(call: &Call, name: &str) -> Result<Option<Span>, Refusal> {
    let parse = |written: &str| {
        let span = written.trim().parse::<Span>().ok().filter(|span| span.is_positive());
        span.ok_or_else(|| catalogue::parameter_not_a_duration(name, written).into())
    };
    call.parameter(name).map(parse).transpose()
}

/// The last day by default. A `to` without a time includes its whole day, and nothing lies after now.
fn period(call: &Call) -> Result<Period, Refusal> {
    let zone = &call.gateway().zone;
    let date = |name: &str| {
        // An unescaped `+` arrives as a space.
        let parse = |written: &str| {
            DateTime::parse(&written.trim().replace(' ', "+"))
                .ok_or_else(|| catalogue::parameter_not_a_date(name, written))
        };
        call.parameter(name).map(parse).transpose()
    };
    let end_of = |date: DateTime| {
        if date.precision <= Precision::Day { date.range(zone).end } else { date.start(zone) }
    };
    let to = date("to")?.map_or(Timestamp::MAX, end_of).min(call.gateway().clock.now());
    let day_before = to.checked_sub(SignedDuration::from_hours(24)).unwrap_or(to);
    let from = date("from")?.map_or(day_before, |date| date.start(zone));
    Ok(Period::new(from, to, span(call, "step")?, zone)?)
}

/// `None` for JSON, which is the default.
fn table_format(call: &Call) -> Result<Option<Format>, Refusal> {
    let formats = [("json", None), ("csv", Some(Format::Csv)), ("xlsx", Some(Format::Xlsx))];
    let named = choice(call, "format", &formats)?.or(choice(call, "_format", &formats)?);
    Ok(named.unwrap_or_else(|| list(&call.headers, "accept").find_map(Format::named)))
}
