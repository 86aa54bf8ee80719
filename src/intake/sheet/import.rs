//! From a table of counts to one transaction, and its report.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::column::Column;
use super::earlier;
use super::layout::Layout;
use super::report::{AppliedMode, CountedWard, CountsReport};
use super::row::RowReader;
use super::tidy::tidy;
use crate::fhir::Key;
use crate::gateway::{Action, Gateway, Write, Written};
use crate::intake::finder::{Finder, Found, FoundBy, usable_identifier};
use crate::intake::import::NamedWard;
use crate::intake::{Import, Imported};
use crate::issue::{Issue, Message, Refusal, catalogue};
use crate::profile::Profiles;
use crate::ror::capacity::{
    ChangeDescriber, Count, DateNote, Dates, Indicator, IndicatorKey, Mode, SetCounts,
};
use crate::table::{Row, RowIssues, Table};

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
    /// The row of each count.
    rows: HashMap<IndicatorKey, usize>,
}

/// Sets the counts of each ward that the table names, all or none. The work is long, so it must not
/// be done on a thread that serves bed updates.
pub async fn import(
    import: &Import<'_>,
    mut table: Table,
    origin: Origin,
    mode: Mode,
) -> Result<Imported<CountsReport>, Refusal> {
    let gateway = import.gateway;
    let view = gateway.view().await?;
    let layout = Layout::of(
        &mut table,
        &gateway.profiles,
        &gateway.clock.now().to_zoned_datetime(gateway.zone.clone()),
    )?;
    table.spread_merged(&layout.positions())?;
    let mut wards = {
        let finder = Finder::new(gateway, &view, &import.sender.caller, import.establishment);
        if origin == Origin::Sheet {
            tidy(&mut table, &layout, &finder, &gateway.profiles);
        }
        group(gateway, &layout, &finder, &mut table)
    };
    let Table { tab, mut issues, .. } = table;
    issues.refuse_if_faulty()?;
    if wards.is_empty() {
        return Err(catalogue::no_row_to_import().into());
    }
    let etag = import.guard(wards.iter().map(|ward| &ward.found.ward.record))?;

    let exported =
        wards.iter().filter(|_| layout.is_export).map(|ward| (&ward.found.ward.record, &ward.counts[..]));
    let mut outdated = earlier::outdated(gateway, exported.collect()).await?.into_iter();
    let one_date = !layout.has_status_column();
    let edit_of = |ward: &mut Ward| {
        let dates = outdated.next().map_or(Dates::Stated, |outdated| Dates::Exported { outdated, one_date });
        // A row without a number reports nothing, which is not to say that the ward has no beds.
        let mode = if ward.counts.is_empty() { Mode::UPDATE } else { mode.clone() };
        Arc::new(SetCounts { counts: std::mem::take(&mut ward.counts), mode, dates })
    };
    let edits: Vec<_> = wards.iter_mut().map(edit_of).collect();
    let write_of =
        |(ward, edit): (&Ward, &Arc<SetCounts>)| import.write_to(&ward.found, Action::Edit(edit.clone()));
    let writes = wards.iter().zip(&edits).map(write_of).collect::<Result<Vec<Write>, _>>()?;
    let now = gateway.clock.now();
    let written = import.commit(&writes, wards.iter().map(|ward| &ward.named), &issues).await?;
    drop(writes);

    let mut describer = ChangeDescriber::new(&gateway.profiles, import.language);
    let describe = |((ward, edit), written): ((&Ward, Arc<SetCounts>), Written)| {
        let (before, after) = (written.before()?, written.after()?);
        if edit.counts.is_empty() && Indicator::all_of(&before).next().is_some() {
            issues.warn(ward.named.about(catalogue::row_without_count().into(), &issues));
        }
        for (index, note) in edit.date_notes(&before, &gateway.zone, now) {
            issues.warn(ward.about(
                wording(note).into(),
                Some(&edit.counts[index].key),
                &gateway.profiles,
                &issues,
            ));
        }
        for mut warning in written.warnings {
            warning.message = warning.message.in_local_time(&gateway.zone);
            let key = warning
                .extension
                .and_then(|index| Indicator::of(&after["extension"][index]))
                .map(Indicator::key);
            issues.warn(ward.about(warning, key.as_ref(), &gateway.profiles, &issues));
        }
        let standing = if import.sender.dry_run { &before } else { &after };
        let text = |json: &crate::json::Json| json.as_str().map(str::to_owned);
        Ok(CountedWard {
            id: text(&standing["id"]).unwrap_or_default(),
            name: text(&standing["name"]),
            identifier: ward.found.identifier.as_deref().unwrap_or(&ward.named.text).into(),
            found_by: ward.found.by,
            version: text(&standing["meta"]["versionId"]).unwrap_or_default(),
            changes: describer.changes(&before, &after),
        })
    };
    let wards = wards.iter().zip(edits).zip(written).map(describe).collect::<Result<_, Refusal>>()?;
    let mode = if mode == Mode::ReplaceAll { AppliedMode::Replace } else { AppliedMode::Update };
    Ok(import.outcome(tab, &layout.readings, issues, etag, |table| CountsReport { table, mode, wards }))
}

/// The wards in the order of the file. One may go by several names.
fn group(gateway: &Gateway, layout: &Layout, finder: &Finder, table: &mut Table) -> Vec<Ward> {
    let mut reader = RowReader::new(layout, &gateway.profiles, &gateway.zone);
    let mut wards: Vec<Ward> = Vec::new();
    let mut indexes: HashMap<Key, usize> = HashMap::default();
    let mut unknown_establishments = HashSet::default();
    let (column, issues) =
        (layout.ward.as_ref().map_or(Column::Ward.name(), |it| &it.name), &mut table.issues);
    for row in std::mem::take(&mut table.rows) {
        let found = issues.check(row.number, column, ward_of(&row, layout, finder));
        let counts = reader.counts(&row, issues);
        let Some((text, found)) = found else { continue };
        if let Some(field) = &layout.name
            && let Some(name) = row.text(field.position)
            && let Some(other) = finder.other_ward_named(name, &found)
        {
            issues.warn_at(row.number, Some(&field.name), catalogue::name_of_another_ward(name, other, text));
        }
        if let Some(field) = &layout.establishment
            && let Some(cell) = row.text(field.position)
            && !(found.by == FoundBy::Identifier && text.contains('/'))
            && !finder.is_at(&found.ward, cell)
            && unknown_establishments.insert(cell.to_owned())
        {
            let ward = usable_identifier(finder.view, &found.ward);
            issues.warn_at(
                row.number,
                Some(&field.name),
                catalogue::establishment_not_recognised(cell, ward),
            );
        }
        let index = *indexes.entry(found.ward.record.key.clone()).or_insert_with(|| {
            let named = NamedWard { row: row.number, column: column.into(), text: text.into() };
            wards.push(Ward { named, found, counts: Vec::new(), rows: HashMap::default() });
            wards.len() - 1
        });
        for (column, count) in counts {
            match wards[index].rows.get(&count.key) {
                Some(first) => issues.fault(row.number, Some(column), catalogue::count_twice(first)),
                None => {
                    wards[index].rows.insert(count.key.clone(), row.number);
                    wards[index].counts.push(count);
                }
            }
        }
    }
    wards
}

fn ward_of<'r>(row: &'r Row, layout: &Layout, finder: &Finder) -> Result<(&'r str, Found), Message> {
    let [ward, establishment] =
        [&layout.ward, &layout.establishment].map(|it| it.as_ref().map(|it| it.position));
    let text = row.read(ward)?.ok_or_else(catalogue::ward_missing)?;
    Ok((text, finder.find(text, row.text(establishment))?))
}

impl Ward {
    /// Places an issue at the row of its indicator, or else at the ward's first.
    fn about(
        &self,
        issue: Issue,
        key: Option<&IndicatorKey>,
        profiles: &Profiles,
        issues: &RowIssues,
    ) -> Issue {
        let row = key.and_then(|key| self.rows.get(key)).map_or(self.named.row, |row| *row);
        let indicator = key.map(|key| catalogue::of_indicator(key.name(profiles)));
        self.named.about_row(row, indicator, issue, issues)
    }
}

fn wording(note: DateNote) -> Message {
    match note {
        DateNote::BroughtBack => catalogue::earlier_count_brought_back(),
        DateNote::SameDate => catalogue::count_changed_but_not_its_date(),
        DateNote::ConfirmedSince => catalogue::count_confirmed_since(),
    }
}
