//! Hidden rows and columns, which are not read: the author of the sheet does not see them.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::tab::Area;
use super::{Cell, Row, RowIssues, column_letters};
use crate::issue::{Refusal, catalogue};

/// A message lists no more rows than this.
const LISTED_ROWS: usize = 10;

/// What to do about hidden or filtered rows that have content.
#[derive(Clone, Copy, PartialEq)]
pub enum HiddenRows {
    /// With a warning.
    LeaveOut,
    /// For a list in which a missing row means something.
    Refuse,
}

#[derive(Default)]
pub struct Hidden {
    /// By number.
    pub rows: Spans,
    /// By position.
    pub columns: Spans,
    taken_rows: Vec<usize>,
    /// By position, with the number of each cell's row.
    taken_cells: BTreeMap<usize, Vec<(usize, Cell)>>,
}

#[derive(Default)]
pub struct Spans(Vec<(usize, usize)>);

impl Hidden {
    /// Takes the hidden cells out of these rows.
    pub fn take_from(&mut self, rows: &mut Vec<Row>, merged: &mut Vec<Area>) {
        if self.rows.0.is_empty() && self.columns.0.is_empty() {
            return;
        }
        self.rows.join();
        self.columns.join();
        merged.retain_mut(|area| self.keep_shown_part(area, rows));
        rows.retain_mut(|row| {
            if self.rows.contains(row.number) {
                self.taken_rows.push(row.number);
                return false;
            }
            for (position, cell) in row.cells.extract_if(.., |(position, _)| self.columns.contains(*position))
            {
                self.taken_cells.entry(position).or_default().push((row.number, cell));
            }
            !row.cells.is_empty()
        });
    }

    /// A merged cell is shown as long as any part of it is, so its value moves there.
    fn keep_shown_part(&self, area: &mut Area, rows: &mut [Row]) -> bool {
        let (top, left) = (*area.rows.start(), *area.positions.start());
        let (number, position) = (self.rows.first_outside(top), self.columns.first_outside(left));
        *area = Area { rows: number..=*area.rows.end(), positions: position..=*area.positions.end() };
        let is_shown = !area.rows.is_empty() && !area.positions.is_empty();
        let index_of = |number| rows.binary_search_by_key(&number, |row| row.number);
        if is_shown && let (Ok(from), Ok(to)) = (index_of(top), index_of(number)) {
            let cell = rows[from].cell(left).clone();
            if cell != Cell::Empty {
                rows[to].set(position, cell);
            }
        }
        is_shown
    }

    /// Says what was taken out, and gives the headings of the columns that had content.
    pub fn report(
        self,
        header: usize,
        choice: HiddenRows,
        issues: &mut RowIssues,
    ) -> Result<Vec<String>, Refusal> {
        if let Some(last) = self.taken_rows.last() {
            let listed = self.taken_rows.iter().take(LISTED_ROWS).map(usize::to_string);
            let more = (self.taken_rows.len() > LISTED_ROWS).then(|| "…".to_owned());
            let (count, listed) = (self.taken_rows.len(), listed.chain(more).collect::<Vec<_>>().join(", "));
            if choice == HiddenRows::Refuse && *last > header {
                return Err(catalogue::hidden_rows_refused(count, listed).into());
            }
            issues.warn(catalogue::hidden_rows_left_out(count, listed));
        }
        let mut headings = Vec::new();
        for (position, cells) in self.taken_cells {
            if cells.last().is_some_and(|(number, _)| *number > header) {
                let heading =
                    cells.iter().find(|(number, _)| *number == header).and_then(|(_, it)| it.text());
                let named = heading.map(catalogue::with_heading);
                issues.warn(catalogue::hidden_column_left_out(column_letters(position), named));
                headings.extend(heading.map(str::to_owned));
            }
        }
        Ok(headings)
    }
}

impl Spans {
    pub fn add(&mut self, span: RangeInclusive<usize>) {
        if !span.is_empty() {
            self.0.push(span.into_inner());
        }
    }

    /// Sorts them, and makes one of those that touch.
    fn join(&mut self) {
        self.0.sort_unstable();
        self.0.dedup_by(|next, earlier| {
            let touches = next.0 <= earlier.1 + 1;
            if touches {
                earlier.1 = earlier.1.max(next.1);
            }
            touches
        });
    }

    fn first_outside(&self, from: usize) -> usize {
        let span = self.0.get(self.0.partition_point(|(_, last)| *last < from));
        span.filter(|(first, _)| *first <= from).map_or(from, |(_, last)| last + 1)
    }

    fn contains(&self, index: usize) -> bool {
        self.first_outside(index) != index
    }
}
