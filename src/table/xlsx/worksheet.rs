//! The cells of one tab, and which of them are merged or hidden.

use std::io::Read;
use std::ops::ControlFlow;

use smol_str::SmolStr;

use super::text::{TextReader, unescaped};
use super::{Workbook, awaits_calculation};
use crate::issue::{Refusal, catalogue};
use crate::limits;
use crate::table::style::Style;
use crate::table::tab::{Area, Tabs};
use crate::table::xml::{Element, Node, try_walk};
use crate::table::{Cell, damaged};

struct Reader<'a> {
    workbook: &'a Workbook,
    /// A row or a cell that does not state its place follows the one before.
    row: usize,
    next_position: usize,
    open_cell: Option<OpenCell>,
    /// The row and position of each result, since a tab says only at its end that they are out of date.
    results: Vec<(usize, usize)>,
}

#[derive(Default)]
struct OpenCell {
    position: usize,
    kind: SmolStr,
    style: Style,
    has_formula: bool,
    value: Option<String>,
    is_in_value: bool,
    inline: Option<TextReader>,
}

pub fn read(part: impl Read, workbook: &Workbook, tabs: &mut Tabs) -> Result<(), Refusal> {
    let mut reader = Reader { workbook, row: 0, next_position: 0, open_cell: None, results: Vec::new() };
    try_walk(part, |node| {
        match (node, &mut reader.open_cell) {
            (Node::End("c"), _) => reader.end_cell(tabs)?,
            (node, Some(cell)) => cell.visit(node),
            (Node::Start(name, element), None) => reader.start(name, element, tabs)?,
            _ => {}
        }
        Ok(if tabs.has_seen_enough() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })
}

impl Reader<'_> {
    fn start(&mut self, name: &str, element: Element, tabs: &mut Tabs) -> Result<(), Refusal> {
        let tab = &mut tabs.current;
        let is_hidden = || element.flag("hidden") == Some(true);
        let is_zero = |size| element.get(size).is_some_and(|it| it.parse() == Ok(0.0));
        match name {
            "col" if is_hidden() || is_zero("width") => {
                let [first, last] =
                    ["min", "max"].map(|end| element.number(end).unwrap_or(1).saturating_sub(1));
                tab.hidden.columns.add(first..=last);
            }
            "row" => {
                (self.row, self.next_position) = (element.number("r").unwrap_or(self.row + 1), 0);
                if is_hidden() || (is_zero("ht") && element.flag("customHeight") == Some(true)) {
                    tab.hidden.rows.add(self.row..=self.row);
                }
            }
            "c" => {
                if let Some(reference) = element.get("r") {
                    (self.row, self.next_position) = place_of(&reference)?;
                }
                let style = self.workbook.styles.get(element.number("s").unwrap_or(0));
                self.open_cell = Some(OpenCell {
                    position: self.next_position,
                    kind: element.get("t").unwrap_or_default().into(),
                    style: style.copied().unwrap_or_default(),
                    ..OpenCell::default()
                });
                self.next_position += 1;
            }
            "mergeCell" if tab.merged.len() < limits::SHEET_CELLS => {
                if let Some((first, last)) = element.text("ref").split_once(':') {
                    let ((top, left), (bottom, right)) = (place_of(first)?, place_of(last)?);
                    tab.merged.push(Area { rows: top..=bottom, positions: left..=right });
                }
            }
            "sheetCalcPr" if awaits_calculation(element) => {
                for (number, position) in self.results.drain(..) {
                    if let Ok(index) = tab.rows.binary_search_by_key(&number, |row| row.number) {
                        tab.rows[index].set(position, Cell::not_calculated());
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn end_cell(&mut self, tabs: &mut Tabs) -> Result<(), Refusal> {
        let Some(open) = self.open_cell.take() else { return Ok(()) };
        let cell = open.shown(self.workbook)?;
        if open.has_formula && cell != Cell::Empty {
            self.results.push((self.row, open.position));
        }
        tabs.push(self.row, open.position, cell)
    }
}

impl OpenCell {
    fn visit(&mut self, node: Node) {
        match node {
            Node::Start("f", _) => self.has_formula = true,
            Node::Start("is", _) => self.inline = Some(TextReader::default()),
            Node::Start("v", _) => (self.value, self.is_in_value) = (Some(String::new()), true),
            Node::End("v") => self.is_in_value = false,
            Node::Text(text) if self.is_in_value => self.value.get_or_insert_default().push_str(text),
            node => {
                if let Some(inline) = &mut self.inline {
                    inline.visit(node);
                }
            }
        }
    }

    fn shown(&self, workbook: &Workbook) -> Result<Cell, Refusal> {
        let Style { format, font } = self.style;
        let value = self.value.as_deref().unwrap_or_default().trim();
        // A formula that shows nothing has a text as its result.
        let has_result =
            !value.is_empty() || self.inline.is_some() || (self.kind == "str" && self.value.is_some());
        if self.has_formula && (workbook.has_outdated_results || !has_result) {
            return Ok(Cell::not_calculated());
        }
        if let Some(inline) = &self.inline {
            return Ok(inline.text.show(font));
        }
        Ok(font.show(match self.kind.as_str() {
            "e" => Cell::unreadable(catalogue::cell_shows_error(value)),
            _ if value.is_empty() => Cell::Empty,
            "s" => {
                let text = value.parse().ok().and_then(|index: usize| workbook.texts.get(index));
                return Ok(text.ok_or_else(|| damaged("sharedStrings"))?.show(font));
            }
            "b" => Cell::of(if matches!(value, "0" | "false") { "false" } else { "true" }),
            "" | "n" => {
                value.parse().map_or_else(|_| Cell::of(value), |it| format.show(it, workbook.is_1904))
            }
            _ => Cell::of(&unescaped(value)),
        }))
    }
}

/// The row's number and the position of a reference such as `C12`.
fn place_of(reference: &str) -> Result<(usize, usize), Refusal> {
    let digits = reference.trim_start_matches(|letter: char| letter.is_ascii_alphabetic());
    let letters = &reference.as_bytes()[..reference.len() - digits.len()];
    match (digits.parse::<u32>(), letters.len()) {
        (Ok(number), 1..=3) => {
            let value = |letter: &u8| usize::from(letter.to_ascii_uppercase() - b'A') + 1;
            Ok((number as usize, letters.iter().fold(0, |sum, letter| sum * 26 + value(letter)) - 1))
        }
        _ => Err(damaged(reference)),
    }
}
