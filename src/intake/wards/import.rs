//! From a table of wards to one transaction that creates or updates them, and its report.

use std::sync::Arc;

use foldhash::HashMap;
use smol_str::SmolStr;

use super::column::{self, Column, Layout};
use super::details::{self, Details, FIELDS, field};
use super::report::{FieldChange, ImportedWard, WardEffect, WardsReport};
use crate::directory::View;
use crate::fhir::{Id, Key, ResourceType};
use crate::gateway::{Action, Effect, Precondition, Target, Write, Written, resource_of};
use crate::intake::finder::{Finder, Found};
use crate::intake::import::NamedWard;
use crate::intake::{Import, Imported};
use crate::issue::{Message, Refusal, catalogue};
use crate::json::Json;
use crate::ror::establishment::has_the_form_of_a_national_id;
use crate::ror::geography::commune_of_address;
use crate::table::{self, Row, RowIssues, Table, decimal_number, unescape};

/// A spreadsheet keeps 15 digits of a coordinate, and may show fewer. This is a tenth of a millimetre.
const SAME_DEGREES: f64 = 1e-9;

struct Ward {
    named: NamedWard,
    subject: Subject,
    /// Only those that differ from the stored ward.
    details: Details,
}

enum Subject {
    Stored(Found),
    New { identifier: String, establishment: SmolStr, establishment_name: Option<String> },
}

struct RowReader<'a> {
    layout: &'a Layout,
    finder: Finder<'a>,
    /// Of a bare code, where the row does not say.
    establishment: Option<&'a str>,
}

/// Creates the wards that are new and sets the fields that differ, all or none.
pub async fn import(import: &Import<'_>, file: table::File<'_>) -> Result<Imported<WardsReport>, Refusal> {
    let mut table = table::read(file, table::HiddenRows::LeaveOut, &column::fit)?
        .ok_or_else(catalogue::wards_header_missing)?;
    let layout = Layout::of(&mut table)?;
    let view = import.gateway.view().await?;
    let wards = read_wards(import, &view, &layout, &mut table)?;
    let Table { tab, mut issues, .. } = table;
    issues.refuse_if_faulty()?;
    if wards.is_empty() {
        return Err(catalogue::no_row_to_import().into());
    }
    let stored = wards.iter().filter_map(|ward| match &ward.subject {
        Subject::Stored(found) => Some(&found.ward.record),
        Subject::New { .. } => None,
    });
    let etag = import.guard(stored)?;

    let (mut writes, mut named, mut establishments) = (Vec::new(), Vec::new(), Vec::new());
    let mut organizations: HashMap<SmolStr, Key> = HashMap::default();
    for Ward { named: ward, subject, details } in wards {
        writes.push(match subject {
            Subject::Stored(found) => import.write_to(&found, Action::Edit(Arc::new(details)))?,
            Subject::New { identifier, establishment, establishment_name } => {
                let organization = organizations.entry(establishment).or_insert_with_key(|id| {
                    view.establishments(id).first().map(|found| found.record.key.clone()).unwrap_or_else(
                        || {
                            let (key, write) = creation_of(id, establishment_name.as_deref());
                            establishments.push((id.clone(), write, named.len()));
                            key
                        },
                    )
                });
                let action = Action::Create(details.new_ward(&identifier, organization));
                Write::new(ResourceType::Location, import.identified(&identifier)?, action)
            }
        });
        named.push(ward);
    }
    let created = establishments.iter().map(|(id, ..)| id.as_str().into()).collect();
    let first_wards: Vec<_> = establishments.iter().map(|(.., index)| &named[*index]).collect();
    writes.extend(establishments.into_iter().map(|(_, write, _)| write));
    let written = import.commit(&writes, named.iter().chain(first_wards), &issues).await?;

    let wards = named
        .iter()
        .zip(written)
        .map(|(ward, written)| describe(import, ward, written, &mut issues))
        .collect::<Result<_, _>>()?;
    let report = |table| WardsReport { table, wards, establishments: created };
    Ok(import.outcome(tab, &layout.readings, issues, etag, report))
}

/// Its id follows from the national one, so that two imports cannot both create it. Whoever may
/// create an establishment's first ward may so create this.
fn creation_of(national_id: &str, name: Option<&str>) -> (Key, Write) {
    let id = Id::parse(&format!("establishment-{national_id}")).unwrap_or_else(Id::random);
    let key = Key { resource_type: ResourceType::Organization, id: id.clone() };
    let action = Action::Update(details::new_organization(&key, national_id, name));
    let write = Write::new(ResourceType::Organization, Target::Id(id), action);
    (key, Write { precondition: Some(Precondition::Absent), is_implied: true, ..write })
}

fn read_wards(
    import: &Import,
    view: &View,
    layout: &Layout,
    table: &mut Table,
) -> Result<Vec<Ward>, Refusal> {
    let caller = &import.sender.caller;
    let only_own = if let [only] = caller.establishments() { Some(only.as_str()) } else { None };
    let reader = RowReader {
        layout,
        finder: Finder::new(import.gateway, view, caller, None),
        establishment: import.establishment.or(only_own),
    };
    let (mut wards, mut first_rows, issues) = (Vec::new(), HashMap::default(), &mut table.issues);
    let column = Column::Identifier.name();
    for row in &table.rows {
        let subject = reader.subject(row);
        if row.cells == table.header.cells || (row.cells.len() == 1 && reader.is_note(row, &subject)) {
            issues.warn_at(row.number, None, catalogue::text_row_left_out());
            continue;
        }
        let Some((text, subject)) = issues.check(row.number, column, subject) else { continue };
        let (key, stored) = match &subject {
            Subject::Stored(found) => (found.ward.record.key.to_string(), resource_of(&found.ward.record)?),
            Subject::New { identifier, .. } => (identifier.to_lowercase(), None),
        };
        if let Some(first) = first_rows.insert(key, row.number) {
            issues.fault(row.number, Some(column), catalogue::ward_twice(first));
        }
        let details = reader.details(row, stored.as_ref(), issues);
        wards.push(Ward {
            named: NamedWard { row: row.number, column: column.into(), text: text.into() },
            subject,
            details,
        });
    }
    Ok(wards)
}

impl RowReader<'_> {
    fn subject(&self, row: &Row) -> Result<(String, Subject), Message> {
        let text = row.read(self.layout.position(Column::Identifier))?.ok_or_else(catalogue::ward_missing)?;
        let cell = row.read(self.layout.position(Column::Establishment))?;
        let is_id = |text: &&str| {
            !text.contains(char::is_whitespace) && text.starts_with(|c: char| c.is_ascii_digit())
        };
        let (stated, name) = (cell.filter(is_id), cell.filter(|text| !is_id(text)));
        let (establishment, identifier) = match text.split_once('/') {
            Some((prefix, code)) => {
                (Some(prefix.trim()), unescape(&format!("{}/{}", prefix.trim(), code.trim())))
            }
            None => {
                let establishment = stated.or(self.establishment);
                (
                    establishment,
                    establishment.map_or_else(|| text.to_owned(), |id| format!("{id}/{}", unescape(text))),
                )
            }
        };
        for known in [&identifier, text] {
            // Another establishment's ward may have this code as its whole identifier.
            let is_meant =
                |found: &Found| known.contains('/') || self.finder.is_of(&found.ward, establishment);
            if let Some(found) = self.finder.identified(known)?.filter(is_meant) {
                return Ok((known.to_owned(), Subject::Stored(found)));
            }
        }
        let establishment = establishment.ok_or_else(|| catalogue::establishment_missing(text))?;
        if !has_the_form_of_a_national_id(establishment) || identifier.ends_with('/') {
            return Err(catalogue::identifier_without_national_id(&identifier));
        }
        if let Some(other) = stated.filter(|stated| *stated != establishment) {
            return Err(catalogue::ward_of_another_establishment(text, other));
        }
        let code = identifier.split_once('/').map_or("", |(_, code)| code);
        if self.finder.has_code_with_zeros(code, Some(establishment)) {
            return Err(catalogue::leading_zeros_lost(text));
        }
        let (establishment, establishment_name) = (establishment.into(), name.map(unescape));
        Ok((identifier.clone(), Subject::New { identifier, establishment, establishment_name }))
    }

    /// For a row of one cell: a title or a footer, and no attempt at an identifier.
    fn is_note(&self, row: &Row, subject: &Result<(String, Subject), Message>) -> bool {
        let identifier = row.text(self.layout.position(Column::Identifier));
        !matches!(subject, Ok((_, Subject::Stored(_)))) && identifier.is_none_or(|text| text.contains(' '))
    }

    /// An empty cell leaves its field as it is.
    fn details(&self, row: &Row, stored: Option<&Json>, issues: &mut RowIssues) -> Details {
        let stored_field = |column| field(stored?, column);
        let (mut details, mut is_sound) = (Details::default(), true);
        for column in FIELDS {
            let value = row.read(self.layout.position(column)).and_then(|text| match text.map(unescape) {
                None if stored.is_none()
                    && [Column::Name, Column::Postcode, Column::Town].contains(&column) =>
                {
                    Err(catalogue::new_ward_lacks_field())
                }
                text => text.map_or(Ok(None), |text| changed_value(column, text, stored_field(column))),
            });
            let value = issues.check(row.number, column.name(), value);
            is_sound &= value.is_some();
            details.0.extend(value.flatten().map(|value| (column, value)));
        }
        let value = |column| details.get(column).map(str::to_owned).or_else(|| stored_field(column));
        if is_sound && value(Column::Latitude).is_some() != value(Column::Longitude).is_some() {
            issues.fault(row.number, None, catalogue::half_a_position());
        }
        let has_moved =
            [Column::Postcode, Column::Town, Column::Commune].iter().any(|it| details.get(*it).is_some());
        if is_sound
            && has_moved
            && let (Some(postcode), Some(town)) = (value(Column::Postcode), value(Column::Town))
        {
            let found = commune_of_address(&postcode, &town).map(|town| town.commune_code());
            match (found, details.get(Column::Commune)) {
                (Ok(found), None) => details.0.extend(
                    (stored_field(Column::Commune).as_deref() != Some(found))
                        .then(|| (Column::Commune, found.to_owned())),
                ),
                (Ok(found), Some(given)) if found != given => {
                    issues.warn_at(
                        row.number,
                        Some(Column::Commune.name()),
                        catalogue::commune_differs(given, town, found),
                    );
                }
                (Err(problem), None) if row.text(self.layout.position(Column::Commune)).is_none() => {
                    issues.fault(row.number, Some(Column::Town.name()), problem);
                }
                _ => {}
            }
        }
        details
    }
}

/// The value to store, or `None` where the cell shows the stored one. Zeros that a spreadsheet has
/// dropped from the start of a code or a phone number are put back.
fn changed_value(column: Column, text: String, stored: Option<String>) -> Result<Option<String>, Message> {
    if stored.as_ref() == Some(&text) {
        return Ok(None);
    }
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let value = match column {
        Column::Postcode | Column::Commune => {
            let code = format!("{:0>5}", text.replace(char::is_whitespace, "").to_ascii_uppercase());
            let is_corsican = column == Column::Commune && (code.starts_with("2A") || code.starts_with("2B"));
            if code.len() != 5
                || code.starts_with("00")
                || !is_digits(if is_corsican { &code[2..] } else { &code })
            {
                return Err(catalogue::not_five_digits(text));
            }
            code
        }
        Column::Phone if text.len() == 9 && is_digits(&text) && !text.starts_with('0') => format!("0{text}"),
        Column::Latitude | Column::Longitude => {
            let limit = if column == Column::Latitude { 90.0 } else { 180.0 };
            let degrees = decimal_number(&text).filter(|degrees| degrees.abs() <= limit);
            let degrees = degrees.ok_or_else(|| catalogue::not_degrees(&text, limit))?;
            if stored
                .as_deref()
                .and_then(decimal_number)
                .is_some_and(|it| (it - degrees).abs() < SAME_DEGREES)
            {
                return Ok(None);
            }
            degrees.to_string()
        }
        _ => text.replace(char::is_control, " "),
    };
    Ok(Some(value).filter(|value| stored.as_ref() != Some(value)))
}

fn describe(
    import: &Import,
    ward: &NamedWard,
    written: Written,
    issues: &mut RowIssues,
) -> Result<ImportedWard, Refusal> {
    let (before, after) = (written.before()?, written.after()?);
    written.warnings.into_iter().for_each(|warning| issues.warn(ward.about(warning, issues)));
    let changes = FIELDS.into_iter().filter_map(|column| {
        let [before, after] = [&before, &after].map(|ward| field(ward, column));
        (before != after).then(|| FieldChange { column: column.name(), before, after })
    });
    let effect = match written.effect {
        Effect::Created => WardEffect::Created,
        Effect::Updated => WardEffect::Updated,
        Effect::Unchanged | Effect::Deleted => WardEffect::Unchanged,
    };
    // A ward that a dry run would create has no id yet.
    let standing = if import.sender.dry_run { &before } else { &after };
    Ok(ImportedWard {
        id: standing["id"].as_str().map(str::to_owned),
        identifier: ward.text.to_string(),
        name: after["name"].as_str().map(str::to_owned),
        effect,
        changes: changes.collect(),
    })
}
