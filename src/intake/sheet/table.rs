//! The cells of a file under their columns, and what is wrong with them.

use std::fmt::Display;

use super::cell::Cell;
use super::column::Column;
use super::unreadable;
use crate::issue::{Cause, Issue, IssueType, Refusal};
use crate::limits;
use crate::text::fold;

/// The header is looked for among this many rows that are not empty.
pub const TITLE_ROWS: usize = 100;

#[derive(Default)]
pub struct Table {
    pub lines: Vec<Line>,
    /// The position of each column in the file.
    pub header: Vec<(usize, Column)>,
    pub issues: Issues,
}

pub struct Line {
    /// As the spreadsheet shows it.
    pub number: usize,
    pub cells: [Cell; Column::ALL.len()],
}

/// The cells of one row of a file that are not empty, with their positions.
pub type Cells = Vec<(usize, Cell)>;

/// Looks for the header: the first row that names all the required columns.
#[derive(Default)]
pub struct Titles {
    /// The first row that lacks only one of them, and its faults. It is a header that is
    /// misspelt, unless a whole one follows.
    pub near_miss: Option<(usize, Refusal)>,
}

impl Titles {
    /// An empty table if these cells are the header.
    pub fn offer(&mut self, number: usize, cells: &Cells) -> Result<Option<Table>, Refusal> {
        let named: Vec<_> = cells.iter().map(|(_, cell)| cell.text().and_then(Column::named)).collect();
        let missing: Vec<_> =
            Column::REQUIRED.into_iter().filter(|&column| !named.contains(&Some(column))).collect();
        if missing.is_empty() {
            let mut table = Table::headed(number, cells, named, &missing)?;
            if let Some((title, _)) = self.near_miss.take() {
                table.issues.warn(format!(
                    "Row {title}: taken for a title; only the rows below row {number} were read"
                ));
            }
            return Ok(Some(table));
        }
        if missing.len() == 1 && self.near_miss.is_none() {
            self.near_miss =
                Table::headed(number, cells, named, &missing).err().map(|faults| (number, faults));
        }
        Ok(None)
    }
}

impl Table {
    fn headed(
        number: usize,
        cells: &Cells,
        named: Vec<Option<Column>>,
        missing: &[Column],
    ) -> Result<Table, Refusal> {
        let mut table = Table::default();
        for ((position, cell), column) in cells.iter().zip(named) {
            let problem = match column {
                Some(column) if table.has(column) => format!("the column {} is there twice", column.name()),
                Some(column) => {
                    table.header.push((*position, column));
                    continue;
                }
                None => Column::unknown(cell.text().unwrap_or_default()),
            };
            table.issues.fault(number, None, IssueType::Structure, problem);
        }
        for column in missing {
            let problem = format!("the header has no column {}", column.name());
            table.issues.fault(number, None, IssueType::Required, problem);
        }
        table.issues.refuse_if_faulty().map(|()| table)
    }

    pub fn without_header() -> Refusal {
        unreadable(
            "The file has no header. Expected CSV or XLSX, with a row that names the columns lieu, statut and nombre",
        )
    }

    pub fn has(&self, column: Column) -> bool {
        self.header.iter().any(|(_, present)| *present == column)
    }

    pub fn push(&mut self, number: usize, cells: Cells) -> Result<(), Refusal> {
        if cells.is_empty() {
            return Ok(());
        }
        if self.lines.len() >= limits::SHEET_ROWS {
            return Err(too_many_rows());
        }
        let mut line = Line { number, cells: Default::default() };
        let mut stray = None;
        for (position, cell) in cells {
            match self.header.iter().find(|(known, _)| *known == position) {
                Some((_, column)) => line.cells[column.index()] = cell,
                None => stray = stray.or(Some(position + 1)),
            }
        }
        if let Some(stray) = stray {
            let problem = format_args!("cell {stray} has a value, but the header names no column there");
            self.issues.fault(number, None, IssueType::Structure, problem);
        }
        self.lines.push(line);
        Ok(())
    }

    /// Leaves out a last row that says "Total" and, having no status, cannot be an indicator.
    pub fn drop_total(&mut self) {
        let is_total = |line: &mut Line| {
            let says_total = |column| {
                let text = fold(line.cell(column).text().unwrap_or_default());
                matches!(text.split([' ', ':']).next(), Some("total" | "totaux" | "somme"))
            };
            let is_blank = |column| *line.cell(column) == Cell::Empty || says_total(column);
            Column::ALL.into_iter().any(says_total) && is_blank(Column::Ward) && is_blank(Column::STATUS)
        };
        if let Some(total) = self.lines.pop_if(is_total) {
            self.issues.warn(format!("Row {}: this total was left out", total.number));
        }
    }
}

impl Line {
    pub fn cell(&self, column: Column) -> &Cell {
        &self.cells[column.index()]
    }
}

pub fn too_many_rows() -> Refusal {
    Refusal::new(Cause::TooLarge, format!("There are more rows than the limit of {}", limits::SHEET_ROWS))
}

#[derive(Default)]
pub struct Issues {
    /// Where each row of a feed is in its document.
    pub places: Vec<String>,
    pub warnings: Vec<Issue>,
    faults: Vec<(usize, Issue)>,
    unlisted: usize,
}

impl Issues {
    pub fn fault(&mut self, row: usize, column: Option<Column>, code: IssueType, problem: impl Display) {
        if self.faults.len() + 1 >= limits::ISSUES {
            self.unlisted += 1;
            return;
        }
        let place = row.checked_sub(1).and_then(|index| self.places.get(index));
        let place = place.map(|place| format!(" ({place})")).unwrap_or_default();
        let (named, member) = column
            .map(|column| (format!(", column {}", column.name()), format!(".{}", column.name())))
            .unwrap_or_default();
        let issue = Issue::error(code, format!("Row {row}{place}{named}: {problem}"));
        self.faults.push((row, issue.at(format!("row[{row}]{member}"))));
    }

    pub fn warn(&mut self, message: String) {
        if self.warnings.len() < limits::ISSUES {
            self.warnings.push(Issue::warning(IssueType::BusinessRule, message));
        }
    }

    pub fn refuse_if_faulty(&mut self) -> Result<(), Refusal> {
        if self.faults.is_empty() {
            return Ok(());
        }
        self.faults.sort_by_key(|(row, _)| *row);
        let rest = (self.unlisted > 0).then(|| {
            Issue::error(IssueType::TooCostly, format!("{} more faults are not listed", self.unlisted))
        });
        Err(Refusal::unprocessable(self.faults.drain(..).map(|(_, issue)| issue).chain(rest).collect()))
    }
}
