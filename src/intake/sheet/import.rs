//! From a table to one transaction, and its report.

use std::sync::Arc;

use base64::Engine;
use foldhash::HashMap;
use jiff::Timestamp;
use smol_str::SmolStr;

use super::column::Column;
use super::earlier::rows_as_earlier;
use super::merge::{Merge, Notes};
use super::row::{self, Row};
use super::table::{Issues, Line, Table};
use super::ward::{self, Found};
use super::{changes, unreadable};
use crate::fhir::{Key, ResourceType};
use crate::gateway::{Action, Gateway, Precondition, Sender, Target, Write, Written, resource_of};
use crate::issue::{Cause, Issue, IssueType, Refusal};
use crate::json::{Json, json};
use crate::limits;
use crate::ror::dialect::Patch;
use crate::ror::indicator::{Indicator, IndicatorKey};
use crate::text::quoted;

pub struct Report {
    pub json: Json,
    /// Stands for the versions of the wards that were compared.
    pub etag: String,
    pub warnings: Vec<Issue>,
}

/// One ward that the table names, and its rows.
struct Named {
    found: Found,
    /// As its first row has it.
    name: SmolStr,
    first_row: usize,
    rows: Vec<Row>,
}

/// Replaces all capacity of each ward that the table names. `if_match` is the [`Report::etag`] of
/// a dry run. The work is long, so it must not be done on a thread that serves bed updates.
pub async fn import(
    gateway: &Arc<Gateway>,
    table: Table,
    sender: &Sender,
    if_match: Option<&str>,
) -> Result<Report, Refusal> {
    gateway.catch_up().await?;
    let is_export = table.has(Column::Name);
    let Table { lines, mut issues, .. } = table;
    let wards = group(gateway, lines, &mut issues);
    issues.refuse_if_faulty()?;
    if wards.is_empty() {
        return Err(unreadable("There is no row to import"));
    }
    let etag = etag_of(&wards);
    let is_it = |tag: &str| tag.trim().trim_start_matches("W/").trim_matches('"') == etag.trim_matches('"');
    let if_match = if_match.filter(|tags| tags.trim() != "*");
    if if_match.is_some_and(|tags| !tags.split(',').any(is_it)) {
        let message =
            "A ward has changed since the dry run, so nothing was stored. Look at the changes again";
        return Err(Refusal::new(Cause::Stale, message));
    }

    let exported = wards.iter().filter(|_| is_export).map(|ward| (&ward.found.ward.record, &ward.rows[..]));
    let as_earlier = rows_as_earlier(gateway, exported).await?;
    let (profiles, zone) = (&gateway.profiles, &gateway.zone);
    let mut merge =
        Merge { profiles, zone, now: Timestamp::now(), is_export, as_earlier, notes: Notes::default() };
    let writes = wards.iter().map(|ward| write_of(gateway, ward, &mut merge, if_match.is_some()));
    let writes = writes.collect::<Result<Vec<_>, _>>()?;
    let written = all_written(&wards, gateway.write_atomically(&writes, sender).await?)?;

    merge.notes.report(&mut issues);
    let report = |(ward, written): (&Named, Written)| {
        for warning in &written.warnings {
            issues.warn(format!("{}: {}", ward.place(), warning.message));
        }
        let before = written.before.unwrap_or_default();
        let after = written.after.map(|(after, _)| after).unwrap_or_default();
        let standing = if sender.dry_run { &before } else { &after };
        Json::from([
            ("id", standing["id"].clone()),
            ("name", standing["name"].clone()),
            ("identifier", ward.found.identifier.as_deref().unwrap_or(&ward.name).into()),
            ("version", standing["meta"]["versionId"].clone()),
            ("changes", changes(profiles, &before, &after)),
        ])
    };
    let wards = wards.iter().zip(written).map(report).collect();
    let warnings = issues.warnings.iter().map(|warning| warning.message.to_string().into()).collect();
    let json = Json::from([("dryRun", sender.dry_run.into()), ("wards", wards), ("warnings", warnings)]);
    Ok(Report { json, etag, warnings: issues.warnings })
}

/// The wards in the order of the file. One may go by both its identifiers.
fn group(gateway: &Gateway, lines: Vec<Line>, issues: &mut Issues) -> Vec<Named> {
    let mut wards: Vec<Named> = Vec::new();
    let mut places: HashMap<Key, usize> = HashMap::default();
    let mut first_rows: HashMap<(usize, IndicatorKey), usize> = HashMap::default();
    for line in lines {
        let found = line.cell(Column::Ward).text().and_then(|name| {
            let fault = |problem| issues.fault(line.number, Some(Column::Ward), IssueType::Value, problem);
            Some((name, ward::find(gateway, name).map_err(fault).ok()?))
        });
        let row = row::read(&line, &gateway.profiles, &gateway.zone, issues);
        let (Some((name, found)), Some(row)) = (found, row) else { continue };
        let place = *places.entry(found.ward.record.key.clone()).or_insert_with(|| {
            wards.push(Named { found, name: name.into(), first_row: row.number, rows: Vec::new() });
            wards.len() - 1
        });
        let first = *first_rows.entry((place, row.key.clone())).or_insert(row.number);
        if first != row.number {
            let problem =
                format_args!("row {first} has the same indicator of this ward; keep one of the two");
            issues.fault(row.number, Some(Column::STATUS), IssueType::Duplicate, problem);
        }
        wards[place].rows.push(row);
    }
    wards
}

/// Unless the sender asked for it, no version is demanded: among many wards one is always being
/// updated. The write path then looks the identifier up again, under the ward's lock.
fn write_of(gateway: &Gateway, ward: &Named, merge: &mut Merge, is_guarded: bool) -> Result<Write, Refusal> {
    let record = &ward.found.ward.record;
    let stored = resource_of(record)?.unwrap_or_default();
    let indicators = merge.indicators(&stored, &ward.rows);
    let is_change = !Indicator::all_of(&stored).map(|stored| stored.0).eq(&indicators);
    let target = match &ward.found.identifier {
        Some(identifier) if is_change && !is_guarded => {
            let escaped =
                identifier.chars().flat_map(|c| "\\,|$".contains(c).then_some('\\').into_iter().chain([c]));
            let pairs = [("identifier".to_owned(), escaped.collect())];
            Target::Matching(gateway.criteria(ResourceType::Location, &pairs, "", false)?)
        }
        _ => Target::Id(record.key.id.clone()),
    };
    // Replacing would gather scattered indicators, and so make a version. Rights are still judged.
    let patch = if is_change { Patch::capacity(indicators) } else { Patch::json(json!([])) };
    Ok(Write {
        precondition: is_guarded.then(|| Precondition::OneOf(vec![record.version])),
        ..Write::new(ResourceType::Location, target, Action::Patch(patch))
    })
}

/// Every outcome, or one refusal for all the wards that were refused. Missing rights come first.
fn all_written(wards: &[Named], outcomes: Vec<Result<Written, Refusal>>) -> Result<Vec<Written>, Refusal> {
    let causes = outcomes.iter().filter_map(|outcome| Some(outcome.as_ref().err()?.cause));
    let Some(cause) = causes.min_by_key(|&cause| cause != Cause::Forbidden) else {
        return Ok(outcomes.into_iter().flatten().collect());
    };
    let refusals = wards.iter().zip(outcomes).filter_map(|(ward, outcome)| Some((ward, outcome.err()?)));
    let issues = refusals.filter(|(_, refusal)| refusal.cause == cause).flat_map(|(ward, refusal)| {
        let errors = refusal.within_uncoded(ward.place()).issues.into_iter().filter(Issue::is_error);
        errors.map(|issue| issue.at(format!("row[{}].{}", ward.first_row, Column::Ward.name())))
    });
    let is_lost = matches!(cause, Cause::NotFound | Cause::Gone | Cause::MultipleMatches);
    Err(Refusal {
        cause: if is_lost { Cause::Unprocessable } else { cause },
        issues: issues.take(limits::ISSUES).collect(),
    })
}

fn etag_of(wards: &[Named]) -> String {
    let mut digest = ring::digest::Context::new(&ring::digest::SHA256);
    for record in wards.iter().map(|ward| &ward.found.ward.record) {
        digest.update(format!("{} {}\n", record.key, record.version).as_bytes());
    }
    format!("\"{}\"", base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(digest.finish()))
}

impl Named {
    fn place(&self) -> String {
        format!("Row {}, ward {}", self.first_row, quoted(&self.name))
    }
}
