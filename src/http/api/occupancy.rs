//! The totals of the wards that a search selects, and their history.

use std::sync::Arc;

use jiff::{SignedDuration, Span, SpanRelativeTo, Timestamp};
use schemars::JsonSchema;
use serde::Deserialize;
use validator::{Validate, ValidationError};

use super::sheet::{AsSheet, download};
use super::ward_search::WardSearch;
use crate::access::Caller;
use crate::directory::View;
use crate::fhir::date::{DateTime, Precision};
use crate::http::App;
use crate::http::call::Call;
use crate::http::handler::{AsJson, Data, JSON, Typed};
use crate::http::negotiate::preferred;
use crate::http::query::{BadParameter, Parameters};
use crate::http::queues::Lane;
use crate::http::route::{Access, Answer, Route, typed_route};
use crate::issue::{Language, Message, Refusal, catalogue};
use crate::occupancy::{Grouping, History, HistoryReport, Inquiry, Period, TotalsReport};
use crate::ror::capacity::Freshness;
use crate::search::{Document, Index};
use crate::table::Format;

pub const ROUTES: &[Route] = &[
    typed_route!("GET" "/capacity/totals", "capacity-totals", Access::VIEWERS, totals)
        .queued(Lane::Reports)
        .published("getTotals", "Sums and occupancy, now"),
    typed_route!("GET" "/capacity/history", "capacity-history", Access::VIEWERS, history)
        .queued(Lane::Reports)
        .published("getHistory", "Sums and occupancy over time"),
];

pub type TotalsAnswer = Typed<(AsJson<TotalsReport>, AsSheet)>;
pub type HistoryAnswer = Typed<(AsJson<HistoryReport>, AsSheet)>;

#[derive(Default, Deserialize, JsonSchema, Validate)]
pub struct StaleAfter {
    /// The age from which a count is stale; 24h by default
    #[serde(rename = "stale-after")]
    #[validate(custom(function = "is_positive"))]
    age: Option<WrittenSpan>,
}

#[derive(Deserialize, JsonSchema, Validate)]
pub struct TotalsQuery {
    /// The groups; establishment by default
    #[serde(default)]
    by: Grouping,
    /// By default the one that Accept prefers, or else json
    format: Option<ReportFormat>,
    /// Another name for format
    _format: Option<ReportFormat>,
}

#[derive(Deserialize, JsonSchema, Validate)]
pub struct HistoryQuery {
    /// A date or time; 24 hours before the end by default
    from: Option<WrittenDate>,
    /// A date or time; now by default
    to: Option<WrittenDate>,
    /// Such as 15m, 6h or 1d
    #[validate(custom(function = "is_positive"))]
    step: Option<WrittenSpan>,
    /// By default the one that Accept prefers, or else json
    format: Option<ReportFormat>,
    /// Another name for format
    _format: Option<ReportFormat>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum ReportFormat {
    Json,
    Csv,
    Xlsx,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
struct WrittenSpan(Span);

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
struct WrittenDate(DateTime);

async fn totals(
    call: &Call,
    query: TotalsQuery,
    stale_after: StaleAfter,
    search: WardSearch,
) -> Answer<TotalsAnswer> {
    let inquiry = stale_after.inquiry(call).await?;
    Ok(query.answer(call, &inquiry, &search.wards(call, &inquiry.view)?)?.with_warnings(search.warnings))
}

async fn history(
    call: &Call,
    query: HistoryQuery,
    stale_after: StaleAfter,
    search: WardSearch,
) -> Answer<HistoryAnswer> {
    let inquiry = stale_after.inquiry(call).await?;
    let answer = query.answer(call, &inquiry, |index| search.wards_in(index, call))?;
    Ok(answer.with_warnings(search.warnings))
}

impl StaleAfter {
    pub async fn inquiry<'a>(&self, call: &'a Call) -> Result<Inquiry<'a>, Refusal> {
        let inquiry = self.inquiry_of(&call.app, &call.caller, call.gateway().view().await?);
        Ok(Inquiry { language: call.preferences.language, ..inquiry })
    }

    pub fn inquiry_of<'a>(&self, app: &'a App, caller: &'a Caller, view: View) -> Inquiry<'a> {
        // A month or a year has no fixed length, so it is counted from a fixed day.
        let start = SpanRelativeTo::from(jiff::civil::date(2000, 1, 1));
        let duration = |WrittenSpan(span)| span.to_duration(start).unwrap_or(SignedDuration::MAX);
        Inquiry {
            follower: &app.occupancy,
            view,
            caller,
            language: Language::default(),
            now: app.gateway.clock.now(),
            stale_after: self.age.map_or(Freshness::USUAL_LIMIT, duration),
        }
    }
}

impl TotalsQuery {
    /// It blocks.
    pub fn answer(&self, call: &Call, inquiry: &Inquiry, wards: &[Arc<Document>]) -> Answer<TotalsAnswer> {
        let format = table_format(call, self.format.or(self._format))?;
        let report = inquiry.totals(wards, self.by)?;
        Ok(match format {
            Some(format) => {
                download("totals", format, report.to_table(format, &call.gateway().zone)?).or_first()
            }
            None => Data::of(&report)?.or_second(),
        })
    }
}

impl HistoryQuery {
    /// It blocks.
    pub fn answer(
        &self,
        call: &Call,
        inquiry: &Inquiry,
        select: impl FnOnce(&Index) -> Result<Vec<Arc<Document>>, Refusal>,
    ) -> Answer<HistoryAnswer> {
        let format = table_format(call, self.format.or(self._format))?;
        let history = History::of(inquiry, select, self.period(call, inquiry.now)?)?;
        Ok(match format {
            Some(format) => download("history", format, history.to_table(format)?).or_first(),
            None => Data::of(&history.to_report())?.or_second(),
        })
    }

    /// The last day by default. A `to` without a time includes its whole day, and nothing lies after now.
    fn period(&self, call: &Call, now: Timestamp) -> Result<Period, Message> {
        let zone = &call.gateway().zone;
        let end_of = |WrittenDate(date)| {
            if date.precision <= Precision::Day { date.range(zone).end } else { date.start(zone) }
        };
        let to = self.to.map_or(now, end_of).min(now);
        let day_before = to.checked_sub(SignedDuration::from_hours(24)).unwrap_or(to);
        let from = self.from.map_or(day_before, |WrittenDate(date)| date.start(zone));
        Period::new(from, to, self.step.map(|WrittenSpan(step)| step), zone)
    }
}

/// `None` for JSON.
fn table_format(call: &Call, asked: Option<ReportFormat>) -> Result<Option<Format>, Refusal> {
    let forms = [
        (JSON, ReportFormat::Json),
        ("text/csv", ReportFormat::Csv),
        (Format::XLSX_TYPE, ReportFormat::Xlsx),
    ];
    Ok(match asked.map_or_else(|| preferred(&call.headers, &forms), Ok)? {
        ReportFormat::Json => None,
        ReportFormat::Csv => Some(Format::Csv),
        ReportFormat::Xlsx => Some(Format::Xlsx),
    })
}

impl Parameters for TotalsQuery {}

impl Parameters for StaleAfter {
    fn complaint(fault: &BadParameter) -> Option<Message> {
        (!fault.is_repeated).then(|| catalogue::parameter_not_a_duration(fault.name, fault.value))
    }
}

impl Parameters for HistoryQuery {
    fn complaint(&BadParameter { name, value, is_repeated }: &BadParameter) -> Option<Message> {
        match name {
            "from" | "to" if !is_repeated => Some(catalogue::parameter_not_a_date(name, value)),
            "step" if !is_repeated => Some(catalogue::parameter_not_a_duration(name, value)),
            _ => None,
        }
    }
}

fn is_positive(WrittenSpan(span): &WrittenSpan) -> Result<(), ValidationError> {
    if span.is_positive() { Ok(()) } else { Err(ValidationError::new("positive")) }
}

impl TryFrom<String> for WrittenSpan {
    type Error = jiff::Error;

    fn try_from(written: String) -> Result<WrittenSpan, jiff::Error> {
        written.parse().map(WrittenSpan)
    }
}

/// `validator` puts the value in its error.
impl serde::Serialize for WrittenSpan {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl TryFrom<String> for WrittenDate {
    type Error = &'static str;

    fn try_from(written: String) -> Result<WrittenDate, &'static str> {
        // An unescaped `+` arrives as a space.
        DateTime::parse(&written.replace(' ', "+")).map(WrittenDate).ok_or("not a date")
    }
}
