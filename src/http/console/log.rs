//! Who changed what in a ward.

use super::describe::{changes, milliseconds};
use super::ward::key;
use super::{data, or_null};
use crate::fhir::Version;
use crate::gateway::resource_of;
use crate::http::call::Call;
use crate::http::route::Answer;
use crate::json::Json;
use crate::ror::capacity::without_counts;
use crate::store::Record;

/// On one page.
const VERSIONS: usize = 10;

/// The versions from `from` down, and where to go on.
pub async fn versions(call: &Call) -> Answer {
    call.allow_only(&["from"])?;
    let newest = call.number("from")?.map(Version);
    // One more than is shown, since a change is told from the version before.
    let (records, further) = call.gateway().history(&key(call)?, newest, VERSIONS + 1, &call.caller).await?;
    let next = records.get(VERSIONS).map(|record| record.version).or(further);
    let wards = records.iter().map(|record| resource_of(record).map(Option::unwrap_or_default));
    let wards = wards.collect::<Result<Vec<Json>, _>>()?;
    let describe = |(index, record): (usize, &Record)| {
        let before = match records.get(index + 1) {
            Some(earlier) if earlier.version.next() == record.version => Some(&wards[index + 1]),
            _ => (record.version == Version::FIRST).then_some(&Json::Null),
        };
        version(call, record, before, &wards[index])
    };
    Ok(data([
        ("versions", records.iter().enumerate().take(VERSIONS).map(describe).collect()),
        ("next", or_null(next.map(|version| version.to_string()))),
    ]))
}

/// `before` is unknown where that version was pruned, or is not the caller's to see.
fn version(call: &Call, record: &Record, before: Option<&Json>, ward: &Json) -> Json {
    let (event, before) = match before {
        _ if ward.is_null() => ("deleted", ward),
        Some(Json::Null) => ("created", ward),
        Some(before) => ("changed", before),
        None => ("unknown", ward),
    };
    Json::from([
        ("at", milliseconds(Some(record.updated))),
        ("author", or_null(record.author.as_deref())),
        ("event", event.into()),
        ("changes", changes(call, before, ward)),
        ("others", other_elements(&without_counts(before), &without_counts(ward))),
    ])
}

/// The names of the elements that differ, apart from `meta`, which always does.
fn other_elements(before: &Json, after: &Json) -> Json {
    let members = [before, after].into_iter().filter_map(Json::as_object).flat_map(|ward| ward.iter());
    let mut names: Vec<_> =
        members.map(|(name, _)| name).filter(|&name| name != "meta" && before[name] != after[name]).collect();
    names.sort_unstable();
    names.dedup();
    names.into_iter().map(Json::from).collect()
}
