//! Reads the sheet of a census. No message here quotes a stay's number.

use std::collections::BTreeMap;

use foldhash::HashMap;
use jiff::ZonedDateTime;

use super::Seconds;
use super::pseudonym::plain;
use super::settings::Units;
use crate::fhir::date::Precision;
use crate::intake::sheet::date_in_titles;
use crate::issue::{Message, Refusal, catalogue};
use crate::table::{self, Fit, Row, RowIssues, Table, is_named};

/// The documented name of each column, and then others that people give it.
const VENUE: &[&str] = &[
    "venue",
    "numero venue",
    "n venue",
    "no venue",
    "num venue",
    "sejour",
    "numero sejour",
    "n sejour",
    "no sejour",
    "num sejour",
    "stay",
    "stay number",
];
const UNIT: &[&str] =
    &["uf", "code uf", "uf hebergement", "uf d'hebergement", "code uf hebergement", "unite", "unit"];

/// A row about a mapped unit.
pub struct Occupant {
    pub row: usize,
    pub number: String,
    pub unit: String,
}

pub struct CensusSheet {
    pub occupants: Vec<Occupant>,
    /// When its titles say that it was extracted, or why they leave a doubt. `None` means now.
    pub instant: Result<Option<Seconds>, Message>,
    pub issues: RowIssues,
}

/// Any other column, such as of names, is never looked at.
pub fn read(sheet: table::File, units: &Units, now: &ZonedDateTime) -> Result<CensusSheet, Refusal> {
    let mut table = table::read(sheet, table::HiddenRows::Refuse, &fit)?
        .ok_or_else(catalogue::adt_census_header_missing)?;
    let [venue, unit] = [VENUE, UNIT].map(|names| match columns(&table.header, names)[..] {
        [only] => Ok(only),
        _ => Err(catalogue::adt_census_column_twice(names[0])),
    });
    let (venue, unit) = (venue?, unit?);
    table.spread_merged(&[(venue, true), (unit, false)])?;
    let instant = instant_in_titles(&table, now);
    let Table { rows, mut issues, .. } = table;

    let (mut occupants, mut first_rows) = (Vec::new(), HashMap::<String, (usize, &str)>::default());
    let mut unmapped: BTreeMap<&str, (usize, usize)> = BTreeMap::new();
    let by_loose_code = by_loose_code(units);
    for row in &rows {
        let number = issues.check(row.number, VENUE[0], row.read(venue).and_then(intact));
        let code = issues.check(row.number, UNIT[0], row.read(unit));
        let (number, code) = match (number, code) {
            (Some(Some(number)), Some(Some(code))) => (number, code),
            (Some(None), Some(None)) | (None, _) | (_, None) => continue,
            (Some(number), Some(_)) => {
                let empty = if number.is_none() { VENUE[0] } else { UNIT[0] };
                issues.fault(row.number, Some(empty), catalogue::adt_census_cell_empty());
                continue;
            }
        };
        let mapped = units.get_key_value(code).map(|(code, _)| code.as_str());
        let Some(code) = mapped.or_else(|| by_loose_code.get(&loose(code)).copied().flatten()) else {
            unmapped.entry(code).or_insert((row.number, 0)).1 += 1;
            continue;
        };
        let (first, first_code) = *first_rows.entry(plain(number)).or_insert((row.number, code));
        if first == row.number {
            occupants.push(Occupant { row: row.number, number: number.to_owned(), unit: code.to_owned() });
        } else if first_code != code {
            issues.fault(row.number, Some(VENUE[0]), catalogue::adt_census_stay_twice(first));
        }
    }
    issues.refuse_if_faulty()?;
    // Most likely the wrong file or the wrong column, and it would show every bed as free.
    if occupants.is_empty() && !unmapped.is_empty() {
        return Err(catalogue::adt_census_without_mapped_unit().into());
    }
    for (code, (row, count)) in unmapped {
        // In a row that has slipped, this cell could hold a name or a birth date.
        let is_a_code = code.len() <= 6 && code.contains(|letter: char| letter.is_ascii_digit());
        let shown = is_a_code.then(|| catalogue::verbatim(format_args!(" {}", crate::text::excerpt(code))));
        issues.warn_at(row, Some(UNIT[0]), catalogue::adt_census_unit_not_mapped(shown, count));
    }
    Ok(CensusSheet { occupants, instant, issues })
}

/// Yesterday's list, loaded as of now, would free the beds of all who were admitted since.
fn instant_in_titles(table: &Table, now: &ZonedDateTime) -> Result<Option<Seconds>, Message> {
    match date_in_titles(table, now) {
        Ok(None) => Ok(None),
        Ok(Some((_, date))) if date.precision > Precision::Day => {
            Ok(Some(date.start(now.time_zone()).as_second()))
        }
        Ok(Some((_, date))) if date.civil.date() == now.date() => Ok(None),
        Ok(Some((row, _))) | Err(row) => Err(catalogue::adt_census_title_unclear(row)),
    }
}

/// A spreadsheet shows a long number as `1,23457E+11`, and saves it so.
fn intact(number: Option<&str>) -> Result<Option<&str>, Message> {
    let is_rounded = |text: &str| {
        text.contains(['E', 'e']) && text.contains(['+', ',', '.']) && table::decimal_number(text).is_some()
    };
    if number.is_some_and(is_rounded) { Err(catalogue::adt_census_number_rounded()) } else { Ok(number) }
}

/// A code as a spreadsheet or a person may have changed it.
fn loose(code: &str) -> String {
    plain(code).to_uppercase()
}

/// `None` where several units have the same loose code.
fn by_loose_code(units: &Units) -> HashMap<String, Option<&str>> {
    let mut codes: HashMap<String, Option<&str>> = HashMap::default();
    for code in units.keys() {
        codes.entry(loose(code)).and_modify(|only| *only = None).or_insert(Some(code.as_str()));
    }
    codes
}

fn fit(row: &Row) -> Fit {
    let has_both =
        |venue: &[&str], unit: &[&str]| !columns(row, venue).is_empty() && !columns(row, unit).is_empty();
    if has_both(&VENUE[..1], &UNIT[..1]) {
        Fit::Exact
    } else if has_both(VENUE, UNIT) {
        Fit::Loose
    } else {
        Fit::No
    }
}

/// The positions under the documented name, or else under any of the others.
fn columns(header: &Row, names: &[&str]) -> Vec<usize> {
    let under = |names: &[&str]| -> Vec<usize> {
        header.texts().filter(|(_, heading)| is_named(heading, names)).map(|(position, _)| position).collect()
    };
    Some(under(&names[..1])).filter(|found| !found.is_empty()).unwrap_or_else(|| under(names))
}
