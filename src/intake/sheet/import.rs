//! From a table of counts to one transaction, and its report.

use std::sync::Arc;

use foldhash::HashMap;
use jiff::SignedDuration;

use super::age::{Ages, Fingerprint};
use super::column::Column;
use super::edit::{CountsOptions, WardEdit};
use super::followers::Followers;
use super::layout::Layout;
use super::report::{AppliedMode, CountedWard, CountsReport, KeptCount};
use super::row::RowReader;
use super::tidy::tidy;
use crate::fhir::date::format_instant;
use crate::fhir::{Key, OutcomeIssue};
use crate::gateway::{Action, Effect, Gateway, Write, Written};
use crate::intake::clues::Clues;
use crate::intake::exported::{ExportedVersion, ImportedFile, Provenance, VersionCells, remember};
use crate::intake::finder::{Finder, Found};
use crate::intake::import::NamedWard;
use crate::intake::wards::says_closed;
use crate::intake::{Import, Imported};
use crate::issue::{Issue, Message, Refusal, catalogue};
use crate::json::Json;
use crate::limits;
use crate::profile::Profiles;
use crate::ror::capacity::{
    ChangeDescriber, Coded, Count, Date, ExportedDates, ExportedSheet, Indicator, IndicatorKey, Mode, code,
};
use crate::search::Document;
use crate::table::{Row, RowIssues, Table};
use crate::upstream::relay::Transmission;

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// A person's, with its totals, notes and wards named once.
    Sheet,
    /// A program's, in which every row is a count.
    Feed,
}

/// One ward that the table names, and its counts.
struct Ward {
    named: NamedWard,
    found: Found,
    counts: Vec<Count>,
    /// The row of each count, by its packed key, which is a fifth of the size.
    rows: HashMap<String, usize>,
    versions: VersionCells,
}

/// Sets the counts of each ward that the table names, all or none. The work is long, so it must not
/// be done on a thread that serves bed updates.
pub async fn import(
    import: &Import<'_>,
    mut table: Table,
    origin: Origin,
    options: CountsOptions,
    followers: Followers<'_>,
) -> Result<Imported<CountsReport>, Refusal> {
    let gateway = import.gateway;
    let view = gateway.view().await?;
    let layout = Layout::of(
        &mut table,
        &gateway.profiles,
        &gateway.clock.now().to_zoned_datetime(gateway.zone.clone()),
    )?;
    table.spread_merged(&layout.positions())?;
    let is_a_persons = origin == Origin::Sheet && !table.is_from_a_program;
    let fingerprint = (is_a_persons && layout.version.is_none()).then(|| Fingerprint::of(import, &table));
    let mut wards = {
        let finder = Finder::new(gateway, &view, &import.sender.caller, import.establishment);
        let clues = Clues::of(&finder, import.establishment.is_some(), &layout.readings, &table);
        if is_a_persons {
            tidy(&mut table, &layout, &finder, &gateway.profiles);
        }
        group(gateway, &layout, &finder, &clues, is_a_persons, &mut table)
    };
    let Table { tab, mut issues, .. } = table;
    issues.refuse_if_faulty()?;
    if wards.is_empty() {
        return Err(catalogue::no_row_to_import().into());
    }
    let etag = import.guard(wards.iter().map(|ward| &ward.found.ward.record))?;

    let export = export_of(&layout).filter(|_| origin == Origin::Sheet);
    let cells = wards.iter().map(|ward| (&ward.found.ward.record, &ward.versions)).collect();
    let mut provenances = Provenance::of_each(import, cells).await?;
    let undated = wards.iter().filter(|ward| ward.counts.iter().any(|count| count.updated == Date::Now));
    let undated: Vec<_> = undated.map(|ward| (&*ward.found.ward, &ward.counts[..])).collect();
    let ages = fingerprint.map(|sheet| Ages::of(import, sheet, &undated, options.overwrite));
    let ages = ages.transpose()?.unwrap_or_default();
    let write_of = |(ward, provenance): (&mut Ward, &mut Provenance)| {
        let record = &ward.found.ward.record;
        if options.overwrite {
            provenance.imported.counts.clear();
        }
        let exported = export.map_or(ExportedVersion::Unnamed, |_| std::mem::take(&mut provenance.version));
        let (counts, imported) = (std::mem::take(&mut ward.counts), provenance.imported.clone());
        let mut edit = WardEdit::new(counts, &options, export, exported, imported, &gateway.zone);
        edit.age = ages.at(&record.key.id);
        edit.search_history(gateway, record)?;
        import.write_to(&ward.found, Action::Edit(Arc::new(edit)))
    };
    let writes = wards.iter_mut().zip(&mut provenances).map(write_of).collect::<Result<Vec<Write>, _>>()?;
    let written =
        import.commit(&writes, wards.iter().map(|ward| &ward.named), &issues).await.map_err(with_choices)?;
    drop(writes);
    remember(import, provenances, &written, ImportedFile::add_counts);
    ages.remember(import);

    let mut describer = ChangeDescriber::new(&gateway.profiles, import.language);
    let stored = written.iter().filter(|it| it.effect != Effect::Unchanged && !import.sender.dry_run);
    let first_stored = stored.filter_map(|it| Some(it.document.as_ref()?.record.updated)).min();
    let undo_at =
        first_stored.and_then(|it| it.checked_sub(SignedDuration::from_millis(1)).ok()).map(format_instant);
    let found: Vec<_> = wards.iter().map(|ward| ward.found.ward.clone()).collect();
    // The counts are stored, so a failure to read the relay's accounts must not pass for a refusal.
    let transmissions = followers.transmissions(&view, &found).unwrap_or_else(|error| {
        tracing::warn!(%error, "an import could not tell what the upstream has");
        vec![Some(Transmission::Waiting); found.len()]
    });
    let describe = |((ward, written), transmission): ((&Ward, Written), _)| {
        let doubts_of =
            |document: &Document, resource: &Json| followers.occupancy.doubts_of(&view, document, resource);
        Ok::<_, Refusal>(CountedWard {
            transmission,
            ..ward.describe(import, written, doubts_of, &mut describer, &mut issues)?
        })
    };
    let wards = wards.iter().zip(written).zip(transmissions).map(describe).collect::<Result<_, _>>()?;
    let mode =
        if options.mode == Some(Mode::ReplaceAll) { AppliedMode::Replace } else { AppliedMode::Update };
    Ok(import.outcome(tab, &layout.readings, issues, etag, |table| CountsReport {
        table,
        mode,
        wards,
        undo_at,
    }))
}

/// However many wards would lose a count, the caller is told once what to do.
fn with_choices(mut refusal: Refusal) -> Refusal {
    let removal = catalogue::counts_would_be_removed([]).code();
    if refusal.issues.iter().any(|issue| issue.message.code() == removal) {
        refusal.issues.truncate(limits::ISSUES - 1);
        refusal.issues.push(catalogue::mode_needed().into());
    }
    refusal
}

/// What the sheet shows of each count, if it has the columns of an export.
fn export_of(layout: &Layout) -> Option<ExportedSheet> {
    let dates = match layout.updated {
        None if layout.version.is_none() => return None,
        None => ExportedDates::None,
        Some(_) if layout.has_status_column() => ExportedDates::Each,
        Some(_) => ExportedDates::Latest,
    };
    let has_sources = layout.coded.iter().any(|(_, part)| *part == Coded::Source);
    layout.is_export.then_some(ExportedSheet { dates, has_sources })
}

/// The wards in the order of the file. One may go by several names.
fn group(
    gateway: &Gateway,
    layout: &Layout,
    finder: &Finder,
    clues: &Clues,
    is_a_persons: bool,
    table: &mut Table,
) -> Vec<Ward> {
    let mut reader = RowReader::new(layout, &gateway.profiles, &gateway.zone);
    let mut wards: Vec<Ward> = Vec::new();
    let mut indexes: HashMap<Key, usize> = HashMap::default();
    let (column, issues) =
        (layout.ward.as_ref().map_or(Column::Ward.name(), |it| &it.name), &mut table.issues);
    for row in std::mem::take(&mut table.rows) {
        let found = issues.check(row.number, column, ward_of(&row, layout, finder, clues));
        let counts = if layout.is_without_counts(&row) { Vec::new() } else { reader.counts(&row, issues) };
        let Some((text, found)) = found else { continue };
        if let Some(field) = &layout.name
            && let Some(name) = row.text(field.position)
            && let Some(other) = finder.other_ward_named(name, &found)
        {
            if is_a_persons && layout.version.is_none() {
                issues.check(row.number, &field.name, finder.check_name(&field.name, name, text, &found));
            }
            issues.warn_at(row.number, Some(&field.name), catalogue::name_of_another_ward(name, other, text));
        }
        if counts.iter().any(|(_, count)| count.number > 0 && count.key.has(code::FREE))
            && let Some((heading, cell)) = closure_in(&row, layout)
            && !finder.view.is_closed(&found.ward, gateway.clock.now())
        {
            issues.fault(row.number, Some(heading), catalogue::free_beds_in_closed_row(cell));
        }
        let index = *indexes.entry(found.ward.record.key.clone()).or_insert_with(|| {
            let named = NamedWard { row: row.number, column: column.into(), text: text.into() };
            wards.push(Ward {
                named,
                found,
                counts: Vec::new(),
                rows: HashMap::default(),
                versions: VersionCells::default(),
            });
            wards.len() - 1
        });
        if let Some(field) = &layout.version {
            let added = row.read(field.position).and_then(|cell| wards[index].versions.add(cell));
            issues.check(row.number, &field.name, added);
        }
        for (column, count) in counts {
            let key = count.key.pack();
            match wards[index].rows.get(&key) {
                Some(first) => issues.fault(row.number, Some(column), catalogue::count_twice(first)),
                None => {
                    wards[index].rows.insert(key, row.number);
                    wards[index].counts.push(count);
                }
            }
        }
    }
    wards.iter_mut().for_each(|ward| ward.counts.shrink_to_fit());
    wards
}

/// The heading and the text of a cell that is not read, and says that the row's ward is closed.
fn closure_in<'a>(row: &'a Row, layout: &'a Layout) -> Option<(&'a str, &'a str)> {
    let ignored = layout.readings.iter().filter(|column| column.read_as == "ignored");
    let mut cells = ignored.filter_map(|column| Some((column.heading.as_str(), row.text(column.position)?)));
    cells.find(|(_, text)| says_closed(text))
}

fn ward_of<'r>(
    row: &'r Row,
    layout: &Layout,
    finder: &Finder,
    clues: &Clues,
) -> Result<(&'r str, Found), Message> {
    let [ward, establishment] =
        [&layout.ward, &layout.establishment].map(|it| it.as_ref().map(|it| it.position));
    let text = row.read(ward)?.ok_or_else(catalogue::ward_missing)?;
    Ok((text, finder.find_for_row(text, row.text(establishment), row.number, clues)?))
}

impl Ward {
    /// Adds the write's warnings to `issues`.
    fn describe(
        &self,
        import: &Import,
        written: Written,
        doubts_of: impl Fn(&Document, &Json) -> Vec<Issue>,
        describer: &mut ChangeDescriber,
        issues: &mut RowIssues,
    ) -> Result<CountedWard, Refusal> {
        let Gateway { profiles, zone, .. } = &**import.gateway;
        let (before, after) = (written.before()?, written.after()?);
        let doubts = doubts_of(written.document.as_ref().unwrap_or(&self.found.ward), &after);
        for mut warning in written.warnings {
            warning.message = warning.message.in_local_time(zone);
            let key = warning
                .extension
                .and_then(|index| Indicator::of(&after["extension"][index]))
                .map(Indicator::key);
            issues.warn(self.about(warning, key.as_ref(), profiles, issues));
        }
        let standing = if import.sender.dry_run { &before } else { &after };
        let text = |json: &Json| json.as_str().map(str::to_owned);
        Ok(CountedWard {
            id: text(&standing["id"]).unwrap_or_default(),
            name: text(&standing["name"]),
            identifier: self.found.identifier.as_deref().unwrap_or(&self.named.text).into(),
            found_by: self.found.by,
            version: text(&standing["meta"]["versionId"]).unwrap_or_default(),
            changes: describer.changes(&before, &after),
            kept: written.rulings.into_iter().filter_map(|ruling| KeptCount::of(ruling, describer)).collect(),
            doubts: OutcomeIssue::all(&doubts, import.language),
            transmission: None,
        })
    }

    /// Places an issue at the row of its indicator, or else at the ward's first.
    fn about(
        &self,
        issue: Issue,
        key: Option<&IndicatorKey>,
        profiles: &Profiles,
        issues: &RowIssues,
    ) -> Issue {
        let row = key.and_then(|key| self.rows.get(&key.pack())).map_or(self.named.row, |row| *row);
        let indicator = key.map(|key| catalogue::of_indicator(key.name(profiles)));
        self.named.about_row(row, indicator, issue, issues)
    }
}
