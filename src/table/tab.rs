//! Gathers the tabs of a file within the limits, whichever reader gives their rows.

use std::ops::RangeInclusive;

use super::hidden::Hidden;
use super::{Cell, Fit, Row, RowIssues};
use crate::issue::{Refusal, catalogue};
use crate::limits;

/// The header is looked for among this many rows that are not empty.
pub const TITLE_ROWS: usize = 100;
pub const TABS: usize = 100;
/// The text of further long cells is not kept.
const LONG_CELLS: usize = 10_000;
/// Excel's own limit.
pub const COLUMNS: usize = 16_384;

#[derive(Default)]
pub struct Tab {
    /// A CSV file has none.
    pub name: Option<String>,
    pub is_hidden: bool,
    pub rows: Vec<Row>,
    pub merged: Vec<Area>,
    pub hidden: Hidden,
    pub issues: RowIssues,
    /// It holds no table, so its other rows are not kept.
    is_passed_over: bool,
}

/// Merged cells: row numbers, and positions in a row.
pub struct Area {
    pub rows: RangeInclusive<usize>,
    pub positions: RangeInclusive<usize>,
}

pub struct Tabs<'a> {
    pub fit: &'a dyn Fn(&Row) -> Fit,
    /// The one that is being read.
    pub current: Tab,
    earlier: Vec<Tab>,
    cells: usize,
    long_cells: usize,
}

impl Tab {
    /// The index of the row that does best as the header.
    pub fn header(&self, fit: &dyn Fn(&Row) -> Fit) -> Option<(usize, Fit)> {
        let fits = self.rows.iter().take(TITLE_ROWS).map(fit).enumerate().filter(|(_, fit)| *fit != Fit::No);
        fits.min_by_key(|(_, fit)| std::cmp::Reverse(*fit))
    }
}

impl<'a> Tabs<'a> {
    pub fn new(fit: &'a dyn Fn(&Row) -> Fit) -> Tabs<'a> {
        Tabs { fit, current: Tab::default(), earlier: Vec::new(), cells: 0, long_cells: 0 }
    }

    pub fn begin(&mut self, name: String, is_hidden: bool) -> Result<(), Refusal> {
        let ended =
            std::mem::replace(&mut self.current, Tab { name: Some(name), is_hidden, ..Tab::default() });
        self.earlier.extend(ended.name.is_some().then_some(ended));
        let shown = self.earlier.iter().chain([&self.current]).filter(|tab| !tab.is_hidden).count();
        if shown > TABS || self.earlier.len() > 10 * TABS {
            return Err(catalogue::too_many_tabs(TABS).into());
        }
        Ok(())
    }

    /// Whether the rest of the current tab need not be read.
    pub fn has_seen_enough(&self) -> bool {
        self.current.is_passed_over
    }

    /// Cells come row by row, from left to right.
    pub fn push(&mut self, number: usize, position: usize, mut cell: Cell) -> Result<(), Refusal> {
        let tab = &mut self.current;
        if cell == Cell::Empty || tab.is_passed_over {
            return Ok(());
        }
        let last = tab.rows.last().and_then(|row| Some((row.number, row.cells.last()?.0)));
        if last >= Some((number, position)) || position >= COLUMNS {
            return Err(catalogue::cells_out_of_order().into());
        }
        if last.is_none_or(|(last, _)| last < number) {
            // A near miss is read to its end, since it may be one row of a header that takes two.
            if tab.rows.len() == TITLE_ROWS && tab.header(self.fit).is_none() {
                tab.is_passed_over = true;
                return Ok(());
            }
            if tab.rows.len() >= limits::SHEET_ROWS + TITLE_ROWS {
                return Err(catalogue::too_many_rows(limits::SHEET_ROWS).into());
            }
            tab.rows.push(Row { number, cells: Vec::new() });
        }
        self.cells += 1;
        if self.cells > limits::SHEET_CELLS {
            return Err(catalogue::too_many_cells(limits::SHEET_CELLS).into());
        }
        if let Cell::Long(text) = &mut cell {
            self.long_cells += 1;
            if tab.rows.len() > TITLE_ROWS || self.long_cells > LONG_CELLS {
                *text = "".into();
            }
        }
        if let Some(row) = tab.rows.last_mut() {
            row.cells.push((position, cell));
        }
        // One cell shows that a hidden tab has content.
        tab.is_passed_over = tab.is_hidden;
        Ok(())
    }

    /// The tabs, with only the cells that they show.
    pub fn finish(mut self) -> Vec<Tab> {
        self.earlier.push(self.current);
        for tab in &mut self.earlier {
            tab.hidden.take_from(&mut tab.rows, &mut tab.merged);
        }
        self.earlier
    }
}
