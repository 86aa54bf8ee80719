//! From a table of wards to one transaction, and its report.

use std::collections::BTreeMap;

use super::column::{self, Column, Layout};
use super::details::{FIELDS, field};
use super::plan::{Plan, PlannedWard, Planner};
use super::report::{FieldChange, ImportedWard, WardEffect, WardsReport};
use super::reuse;
use crate::gateway::{Effect, Written};
use crate::intake::{Import, Imported};
use crate::issue::{Refusal, catalogue};
use crate::table::{self, Cell, Row, RowIssues, Table};

/// Creates the wards that are new and sets what differs in the others, all or none.
pub async fn import(import: &Import<'_>, file: table::File<'_>) -> Result<Imported<WardsReport>, Refusal> {
    let table = table::read(file, table::HiddenRows::LeaveOut, &column::fit)?;
    import_table(import, table.ok_or_else(catalogue::wards_header_missing)?).await
}

/// The same for one ward, whose cells are the fields of a form, by the names of their columns.
pub async fn import_form(
    import: &Import<'_>,
    fields: &BTreeMap<String, String>,
) -> Result<Imported<WardsReport>, Refusal> {
    let row = |number, texts: &mut dyn Iterator<Item = &String>| {
        let mut row = Row { number, cells: Vec::new() };
        texts.enumerate().for_each(|(position, text)| row.set(position, Cell::of(text)));
        row
    };
    let (header, cells) = (row(0, &mut fields.keys()), row(1, &mut fields.values()));
    import_table(import, Table::new(header, vec![cells], RowIssues::of_form())).await
}

async fn import_table(import: &Import<'_>, mut table: Table) -> Result<Imported<WardsReport>, Refusal> {
    let layout = Layout::of(&mut table)?;
    if layout.position(Column::Specialty).is_some() {
        import.gateway.learn_sensitive_wards().await?;
    }
    let view = import.gateway.view().await?;
    let mut planner = Planner::new(import, &view, &layout, &table);
    let Table { tab, header, rows, mut issues, .. } = table;
    for row in &rows {
        match row.cells == header.cells {
            true => issues.warn_at(row.number, None, catalogue::text_row_left_out()),
            false => planner.add(row, &mut issues).await?,
        }
    }
    planner.refuse_twins(&mut issues)?;
    issues.refuse_if_faulty()?;
    let Plan { mut wards, writes, new_establishments } = planner.finish()?;
    if wards.is_empty() {
        let mut refusal = Refusal::from(catalogue::no_row_to_import());
        refusal.issues.extend(issues.into_warnings());
        return Err(refusal);
    }
    let etag = import.guard(writes.seen.iter().map(|document| &document.record))?;
    let named = || writes.wards.iter().map(|&index| &wards[index].named);
    let mut written = import.commit(&writes.all, named(), &issues).await?;

    let mut is_changed = vec![false; wards.len()];
    for ((written, ward), &index) in written.iter_mut().zip(named()).zip(&writes.wards) {
        written.warnings.drain(..).for_each(|warning| issues.warn(ward.about(warning, &issues)));
        is_changed[index] |= written.is_change();
    }
    let changed = wards.iter_mut().zip(&is_changed).filter(|(_, is_changed)| **is_changed);
    reuse::remember(import, changed.filter_map(|(ward, _)| ward.edited.take()).collect()).await;
    let describe =
        |(ward, is_changed): (PlannedWard, bool)| describe(import, &written[ward.write], ward, is_changed);
    let wards = wards.into_iter().zip(is_changed).map(describe).collect::<Result<_, _>>()?;
    let report = |table| WardsReport { table, wards, establishments: new_establishments };
    Ok(import.outcome(tab, &layout.readings, issues, etag, report))
}

/// `is_changed` counts the ward's offers and establishment too.
fn describe(
    import: &Import,
    written: &Written,
    ward: PlannedWard,
    is_changed: bool,
) -> Result<ImportedWard, Refusal> {
    let effect = match written.effect {
        Effect::Created => WardEffect::Created,
        Effect::Deleted => WardEffect::Deleted,
        _ if is_changed => WardEffect::Updated,
        _ => WardEffect::Unchanged,
    };
    let before = written.before()?;
    let after = if written.leaves_resource() { written.after()? } else { before.clone() };
    let code = (!before.is_null()).then_some(Column::Identifier);
    let changes = code.into_iter().chain(FIELDS);
    let changes =
        changes.filter_map(|column| FieldChange::of(column, [&before, &after].map(|it| field(it, column))));
    // A ward that a dry run would create has no id yet.
    let standing = if import.sender.dry_run { &before } else { &after };
    Ok(ImportedWard {
        id: standing["id"].as_str().map(str::to_owned),
        identifier: ward.named.text.to_string(),
        name: after["name"].as_str().map(str::to_owned),
        effect,
        changes: changes.chain(ward.changes).collect(),
    })
}
