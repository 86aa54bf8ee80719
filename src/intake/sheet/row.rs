//! From the texts of one line to one indicator.

use jiff::tz::TimeZone;
use smol_str::SmolStr;
use validator::Validate;

use super::cell::{Cell, whole_number};
use super::column::Column;
use super::date;
use super::table::{Issues, Line};
use crate::fhir::date::DateTime;
use crate::issue::IssueType;
use crate::profile::Profiles;
use crate::ror::indicator::{IndicatorKey, KeyPart};

/// Bed, current, no assignment and manual entry all have this code.
const DEFAULT_CODE: &str = "01";

pub struct Row {
    pub number: usize,
    pub key: IndicatorKey,
    pub count: i64,
    pub updated: Option<DateTime>,
    pub source: SmolStr,
}

/// What every row must have, under the names of the columns.
#[derive(Validate)]
struct Essentials<'a> {
    #[validate(required(message = "the cell is empty; name the ward by one of its identifiers"))]
    lieu: Option<&'a str>,
    #[validate(required(message = "the cell is empty; every row needs a status"))]
    statut: Option<&'a str>,
    #[validate(
        required(message = "the cell is empty; write 0 where there is none"),
        range(min = 0, max = 2_147_483_647, message = "a count must be from 0 to 2147483647")
    )]
    nombre: Option<i64>,
}

/// Reports each faulty cell. The key is given wherever it can be read, so that an indicator that
/// comes twice is reported along with the other faults.
pub fn read(line: &Line, profiles: &Profiles, zone: &TimeZone, issues: &mut Issues) -> Option<Row> {
    let mut row = Row {
        number: line.number,
        key: IndicatorKey::default(),
        count: 0,
        updated: None,
        source: DEFAULT_CODE.into(),
    };
    for part in [KeyPart::Type, KeyPart::Temporality, KeyPart::Assignment] {
        row.key.set(part, Some(DEFAULT_CODE));
    }
    let mut faults: Vec<(Column, IssueType, String)> = Vec::new();
    for column in Column::ALL.into_iter().filter(|&column| column != Column::Name) {
        let outcome = match line.cell(column) {
            Cell::Empty => Ok(()),
            Cell::Text(text) => row.set(column, text, profiles, zone),
            Cell::Unreadable(reason) => Err(reason.to_string()),
        };
        let code = if matches!(column, Column::Key(_) | Column::Source) {
            IssueType::CodeInvalid
        } else {
            IssueType::Value
        };
        faults.extend(outcome.err().map(|problem| (column, code, problem)));
    }

    let text = |column| line.cell(column).text();
    let essentials = Essentials {
        lieu: text(Column::Ward),
        statut: text(Column::STATUS),
        nombre: text(Column::Count).map(|_| row.count),
    };
    if let Err(errors) = essentials.validate() {
        let errors = errors.field_errors();
        for column in Column::REQUIRED {
            if let Some(error) = errors.get(column.name()).and_then(|errors| errors.first())
                && faults.iter().all(|(faulty, ..)| *faulty != column)
            {
                let code = if error.code == "required" { IssueType::Required } else { IssueType::Value };
                faults.push((column, code, error.to_string()));
            }
        }
    }

    faults.sort_by_key(|(column, ..)| column.index());
    let has_key = faults.iter().all(|(column, ..)| !matches!(column, Column::Key(_)));
    for (column, code, problem) in faults {
        issues.fault(line.number, Some(column), code, problem);
    }
    has_key.then_some(row)
}

/// Why this text can never stand in this column.
pub fn check(column: Column, text: &str, profiles: &Profiles) -> Result<(), String> {
    let mut row =
        Row { number: 0, key: IndicatorKey::default(), count: 0, updated: None, source: SmolStr::default() };
    row.set(column, text, profiles, &TimeZone::UTC)
}

impl Row {
    fn set(
        &mut self,
        column: Column,
        text: &str,
        profiles: &Profiles,
        zone: &TimeZone,
    ) -> Result<(), String> {
        match column {
            Column::Ward | Column::Name => {}
            Column::Key(part) => self.key.set(part, Some(&column.concept(profiles, text)?.code)),
            Column::Count => self.count = whole_number(text)?,
            Column::Updated => self.updated = Some(date::read(text, zone)?),
            Column::Source => self.source = column.concept(profiles, text)?.code.clone(),
        }
        Ok(())
    }
}
