//! The indicators that a ward's rows mean. What a sheet cannot hold, such as a comment or the
//! seconds of a date, is kept from the stored indicator with the same key.

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::column::Column;
use super::date;
use super::row::Row;
use super::table::Issues;
use crate::fhir::date::{DateTime, format_instant};
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::indicator::{COUNT, Indicator, IndicatorKey, SOURCE, UPDATED};
use crate::ror::url;

const MANUAL_ENTRY: &str = "01";

pub struct Merge<'a> {
    pub profiles: &'a Profiles,
    pub zone: &'a TimeZone,
    pub now: Timestamp,
    /// The file began as an export, so its dates are the gateway's and not its author's.
    pub is_export: bool,
    /// See [`super::earlier`].
    pub as_earlier: HashSet<usize>,
    pub notes: Notes,
}

/// The rows whose date deserves a word.
#[derive(Default)]
pub struct Notes {
    brought_back: Vec<usize>,
    dated_now: Vec<usize>,
    same_date: Vec<usize>,
    confirmed_since: Vec<usize>,
}

impl Merge<'_> {
    /// Those that the ward has stay in their order, and new ones follow.
    pub fn indicators(&mut self, ward: &Json, rows: &[Row]) -> Vec<Json> {
        let stored: HashMap<IndicatorKey, (usize, Indicator)> =
            Indicator::all_of(ward).enumerate().map(|(index, found)| (found.key(), (index, found))).collect();
        let merge = |row: &Row| match stored.get(&row.key) {
            Some(&(index, stored)) => (index, self.changed(stored, row)),
            None => (usize::MAX, self.created(row)),
        };
        let mut indicators: Vec<_> = rows.iter().map(merge).collect();
        indicators.sort_by_key(|(index, _)| *index);
        indicators.into_iter().map(|(_, indicator)| indicator).collect()
    }

    fn created(&self, row: &Row) -> Json {
        let key = row.key.parts().map(|(part, code)| self.coded(Column::Key(part), part.url(), code));
        let source = self.coded(Column::Source, SOURCE, &row.source);
        let parts = key.chain([count_part(row), source, date_part(self.stated_date(row))]);
        Json::from([("url", url::CAPACITY.into()), ("extension", parts.collect())])
    }

    fn changed(&mut self, stored: Indicator, row: &Row) -> Json {
        let count = (stored.count() != Some(row.count)).then(|| count_part(row));
        let (date, source) = self.new_stamp(stored, row);
        let source = source.filter(|&source| stored.source() != Some(source));
        let source = source.map(|source| self.coded(Column::Source, SOURCE, source));
        let mut indicator = stored.0.clone();
        for part in [count, source, date.map(date_part)].into_iter().flatten() {
            let Some(parts) = indicator.get_mut("extension").and_then(Json::as_array_mut) else { break };
            match parts.make_mut().iter_mut().find(|present| present["url"] == part["url"]) {
                Some(present) => *present = part,
                None => parts.push(part),
            }
        }
        indicator
    }

    /// The date and the source, each `None` where the stored one stands.
    fn new_stamp<'r>(&mut self, stored: Indicator, row: &'r Row) -> (Option<String>, Option<&'r str>) {
        let source = Some(row.source.as_str());
        let (Some(cell), Some(before)) = (&row.updated, stored.updated().and_then(DateTime::parse)) else {
            return (Some(self.stated_date(row)), source);
        };
        let is_same_count = stored.count() == Some(row.count);
        let is_same_date = date::shows(cell, &before, self.zone);
        let is_overtaken = (cell.start(self.zone)..=self.now).contains(&before.start(self.zone));
        match (is_same_count, is_same_date) {
            (true, true) => return (None, source),
            (true, false) if self.is_export && is_overtaken => {
                self.notes.confirmed_since.push(row.number);
                return (None, None);
            }
            (false, true) if self.as_earlier.contains(&row.number) => {
                self.notes.brought_back.push(row.number);
                return (None, source);
            }
            (false, true) if self.is_export => {
                self.notes.dated_now.push(row.number);
                let source = if stored.source() == source { Some(MANUAL_ENTRY) } else { source };
                return (Some(format_instant(self.now)), source);
            }
            (false, true) => self.notes.same_date.push(row.number),
            _ => {}
        }
        (Some(self.stated_date(row)), source)
    }

    fn stated_date(&self, row: &Row) -> String {
        row.updated.map_or_else(|| format_instant(self.now), |cell| date::to_fhir(&cell, self.zone))
    }

    fn coded(&self, column: Column, part: &str, code: &str) -> Json {
        let system = column.value_set(self.profiles).and_then(|codes| codes.system_of(Some(code)));
        let coding = Json::from([("system", system.unwrap_or_default().into()), ("code", code.into())]);
        let concept = Json::from([("coding", Json::from_iter([coding]))]);
        Json::from([("url", part.into()), ("valueCodeableConcept", concept)])
    }
}

impl Notes {
    pub fn report(self, issues: &mut Issues) {
        const LISTED: usize = 10;
        for (mut rows, note) in [
            (
                self.brought_back,
                "this brings back an earlier count over a newer one, and keeps its date; unless you typed it, correct it",
            ),
            (
                self.dated_now,
                "the count differs from the stored one and date_maj does not, so it is taken as edited and dated now",
            ),
            (self.same_date, "the count changes but date_maj does not; leave date_maj empty to date it now"),
            (self.confirmed_since, "the same count is stored with a later date, which is kept"),
        ] {
            rows.sort_unstable();
            let listed = rows.iter().take(LISTED).map(usize::to_string).collect::<Vec<_>>().join(", ");
            match rows.len() {
                0 => {}
                1 => issues.warn(format!("Row {listed}: {note}")),
                2..=LISTED => issues.warn(format!("Rows {listed}: {note}")),
                all => issues.warn(format!("Rows {listed} and {} more: {note}", all - LISTED)),
            }
        }
    }
}

fn count_part(row: &Row) -> Json {
    Json::from([("url", COUNT.into()), ("valueInteger", row.count.into())])
}

fn date_part(date: String) -> Json {
    Json::from([("url", UPDATED.into()), ("valueDateTime", date.into())])
}
