//! From a table of equipment to one transaction, and its report.

use std::sync::Arc;

use foldhash::HashMap;

use super::column::{self, Column, Layout};
use super::edit::{Basis, EquipmentEdit, LeftOut};
use super::report::{EquipmentChange, EquipmentReport, WardEquipment};
use super::row::RowReader;
use crate::fhir::Key;
use crate::gateway::{Action, Write};
use crate::intake::clues::Clues;
use crate::intake::exported::{ImportedFile, Provenance, VersionCells, remember};
use crate::intake::finder::{Finder, Found};
use crate::intake::import::NamedWard;
use crate::intake::{Import, Imported};
use crate::issue::{Refusal, catalogue};
use crate::ror::equipment::{self, Equipment, EquipmentKey, Setting};
use crate::table::{self, Row, Table};

/// Several for each type that there is. A row is compared with each entry of its ward.
const ROWS_OF_A_WARD: usize = 1000;

/// One ward that the table names, and its rows.
struct Ward {
    named: NamedWard,
    found: Found,
    /// The keys that it had when it was found.
    held: Vec<EquipmentKey>,
    settings: Vec<(EquipmentKey, Setting)>,
    rows: HashMap<EquipmentKey, usize>,
    versions: VersionCells,
}

/// Sets the equipment of each ward that the file names, all or none. It blocks.
pub async fn import(
    import: &Import<'_>,
    file: table::File<'_>,
    left_out: LeftOut,
) -> Result<Imported<EquipmentReport>, Refusal> {
    let (gateway, table) = (import.gateway, table::read(file, table::HiddenRows::LeaveOut, &column::fit)?);
    let mut table = table.ok_or_else(catalogue::equipment_header_missing)?;
    let (layout, view) = (Layout::of(&mut table)?, gateway.view().await?);
    let mut wards = {
        let finder = Finder::new(gateway, &view, &import.sender.caller, import.establishment);
        group(
            &RowReader { layout: &layout, types: equipment::types(&gateway.profiles) },
            &finder,
            &mut table,
        )?
    };
    let Table { tab, mut issues, .. } = table;
    issues.refuse_if_faulty()?;
    if wards.is_empty() {
        return Err(catalogue::no_row_to_import().into());
    }
    let etag = import.guard(wards.iter().map(|ward| &ward.found.ward.record))?;
    let cells = wards.iter().map(|ward| (&ward.found.ward.record, &ward.versions)).collect();
    let provenances = Provenance::of_each(import, cells).await?;
    let write_of = |(ward, provenance): (&mut Ward, &Provenance)| {
        let basis = Basis::of(provenance)?;
        let edit = EquipmentEdit { settings: std::mem::take(&mut ward.settings), left_out, basis };
        import.write_to(&ward.found, Action::Edit(Arc::new(edit)))
    };
    let writes = wards.iter_mut().zip(&provenances).map(write_of).collect::<Result<Vec<Write>, _>>()?;
    let written = import.commit(&writes, wards.iter().map(|ward| &ward.named), &issues).await?;
    remember(import, provenances, &written, ImportedFile::add_equipment);

    let mut described = Vec::with_capacity(wards.len());
    for (Ward { named, found, .. }, written) in wards.iter().zip(written) {
        let (before, after) = (written.before()?, written.after()?);
        for warning in written.warnings {
            issues.warn(named.about(warning, &issues));
        }
        described.push(WardEquipment {
            id: after["id"].as_str().unwrap_or_default().into(),
            name: after["name"].as_str().map(str::to_owned),
            identifier: found.identifier.as_deref().unwrap_or(&named.text).into(),
            found_by: found.by,
            changes: EquipmentChange::all(&gateway.profiles, &before, &after),
        });
    }
    Ok(import
        .outcome(tab, &layout.readings, issues, etag, |table| EquipmentReport { table, wards: described }))
}

/// The wards in the order of the file.
fn group(reader: &RowReader, finder: &Finder, table: &mut Table) -> Result<Vec<Ward>, Refusal> {
    let (mut wards, mut indexes) = (Vec::<Ward>::new(), HashMap::<Key, usize>::default());
    let clues = Clues::of(finder, finder.establishment.is_some(), &reader.layout.readings, table);
    let (layout, column, issues) = (reader.layout, Column::Ward.name(), &mut table.issues);
    let [ward_at, name_at, establishment_at] =
        [Column::Ward, Column::Name, Column::Establishment].map(|it| layout.position(it));
    // The number of the row above, and the row that names its ward.
    let mut above: Option<(usize, &Row)> = None;
    for row in &table.rows {
        let is_empty = |column| row.read(layout.position(column)) == Ok(None);
        let says_nothing =
            [Column::Type, Column::InService, Column::WEIGHT, Column::DIAMETER].into_iter().all(is_empty);
        if !table.is_from_a_program && (says_nothing || row.cells == table.header.cells) {
            issues.warn_at(row.number, None, catalogue::text_row_left_out());
            continue;
        }
        if let Some((position, _)) = row.cells.iter().find(|(at, _)| table.header.text(*at).is_none()) {
            issues.fault(row.number, None, catalogue::cell_without_heading(position + 1));
        }
        // People name a ward once, on the first of its rows.
        let goes_on = !table.is_from_a_program && [Column::Ward, Column::Name].into_iter().all(is_empty);
        let naming =
            above.filter(|(number, _)| goes_on && number + 1 == row.number).map_or(row, |(_, it)| it);
        above = Some((row.number, naming));
        let text = naming.read(ward_at).and_then(|text| text.ok_or_else(catalogue::ward_missing));
        let establishment = row.text(establishment_at).or(naming.text(establishment_at));
        let found =
            text.and_then(|text| Ok((text, finder.find_for_row(text, establishment, row.number, &clues)?)));
        let Some((text, found)) = issues.check(row.number, column, found) else { continue };
        if let Some(name) = row.text(name_at)
            && let Some(other) = finder.other_ward_named(name, &found)
        {
            if !table.is_from_a_program && layout.position(Column::Version).is_none() {
                let heading = name_at.and_then(|at| table.header.text(at)).unwrap_or_default();
                issues.check(row.number, Column::Name.name(), finder.check_name(heading, name, text, &found));
            }
            let warning = catalogue::equipment_of_another_ward(name, other, text);
            issues.warn_at(row.number, Some(Column::Name.name()), warning);
        }
        let index = *indexes.entry(found.ward.record.key.clone()).or_insert(wards.len());
        if index == wards.len() {
            let held = Equipment::all_of(&found.ward.resource()?).filter_map(Equipment::key).collect();
            let named = NamedWard { row: row.number, column: column.into(), text: text.into() };
            wards.push(Ward {
                named,
                found,
                held,
                settings: Vec::new(),
                rows: HashMap::default(),
                versions: VersionCells::default(),
            });
        }
        let ward = &mut wards[index];
        let added = row.read(layout.position(Column::Version)).and_then(|cell| ward.versions.add(cell));
        issues.check(row.number, Column::Version.name(), added);
        let Some((key, setting)) = reader.entry(row, &ward.held, issues) else { continue };
        match ward.rows.get(&key) {
            Some(first) => {
                issues.fault(row.number, Some(Column::Type.name()), catalogue::equipment_twice(first))
            }
            None if ward.rows.len() == ROWS_OF_A_WARD => {
                return Err(ward
                    .named
                    .about(catalogue::equipment_too_many(ROWS_OF_A_WARD).into(), issues)
                    .into());
            }
            None => {
                ward.rows.insert(key.clone(), row.number);
                ward.settings.push((key, setting));
            }
        }
    }
    Ok(wards)
}
