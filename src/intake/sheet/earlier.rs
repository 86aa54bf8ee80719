//! Software may change a count and leave its date. An old export then differs from the ward just as an
//! edited one does, and only the ward's past tells that the row may never have been touched.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::tz::TimeZone;

use super::date;
use super::row::Row;
use crate::access::Caller;
use crate::fhir::Version;
use crate::fhir::date::DateTime;
use crate::gateway::{Gateway, resource_of};
use crate::issue::Refusal;
use crate::json::Json;
use crate::ror::indicator::Indicator;
use crate::store::Record;

/// The wards of one file share this many looks into the past.
const VERSIONS: usize = 10_000;
const VERSIONS_OF_A_WARD: usize = 200;

/// The numbers of the rows that have the stored date, but a count that their indicator had earlier
/// under that date.
pub async fn rows_as_earlier(
    gateway: &Arc<Gateway>,
    wards: impl Iterator<Item = (&Record, &[Row])>,
) -> Result<HashSet<usize>, Refusal> {
    let mut doubtful = Vec::new();
    for (record, rows) in wards.filter(|(record, _)| record.version != Version::FIRST) {
        let (_, other) = compare(rows, &resource_of(record)?.unwrap_or_default(), &gateway.zone);
        doubtful.extend((!other.is_empty()).then_some((record, other)));
    }
    let depth = (VERSIONS / doubtful.len().max(1)).clamp(1, VERSIONS_OF_A_WARD);
    let mut found = HashSet::default();
    for (record, mut rows) in doubtful {
        // Rights are judged by the write, before anything is told.
        let (versions, _) =
            gateway.history(&record.key, Some(record.version), 1 + depth, &Caller::Operator).await?;
        for version in versions.iter().skip(1) {
            let same;
            (same, rows) = compare(rows, &resource_of(version)?.unwrap_or_default(), &gateway.zone);
            found.extend(same.iter().map(|row| row.number));
            if rows.is_empty() {
                break;
            }
        }
    }
    Ok(found)
}

/// Of the rows that show the date of their indicator, those with its count and those with another.
fn compare<'a>(
    rows: impl IntoIterator<Item = &'a Row>,
    ward: &Json,
    zone: &TimeZone,
) -> (Vec<&'a Row>, Vec<&'a Row>) {
    let stored: HashMap<_, _> = Indicator::all_of(ward).map(|found| (found.key(), found)).collect();
    let shows_date = |row: &&Row| {
        let stored = stored.get(&row.key).and_then(|found| DateTime::parse(found.updated()?));
        row.updated.zip(stored).is_some_and(|(cell, stored)| date::shows(&cell, &stored, zone))
    };
    let has_count = |row: &&Row| stored.get(&row.key).and_then(|found| found.count()) == Some(row.count);
    rows.into_iter().filter(shows_date).partition(has_count)
}
