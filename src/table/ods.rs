//! ODS, read cell by cell. calamine's reader would expand repeated rows and columns in memory, and
//! does not tell which cells are merged, hidden or struck out.

use std::io::Read;
use std::ops::ControlFlow;

use foldhash::HashMap;

use super::archive::{Archive, UNPACKED_BYTES};
use super::style::{Font, NumberFormat, RichText};
use super::tab::{Area, COLUMNS, Tabs};
use super::xml::{Element, Node, try_walk, walk};
use super::{Cell, LONGEST_CELL, damaged};
use crate::issue::{Refusal, catalogue};
use crate::limits;

pub const CONTENT: &str = "content.xml";

#[derive(Default)]
struct Reader {
    styles: Styles,
    /// Where each run of columns ends, and the font of its cells.
    columns: Vec<(usize, Font)>,
    /// The rows above the current one, and how often that one is repeated.
    rows_above: usize,
    row_repeats: usize,
    row_font: Option<Font>,
    cells: Vec<(usize, Cell)>,
    position: usize,
    open_cell: Option<OpenCell>,
    /// How deep it is within a comment or a drawing, whose text is not the cell's.
    skipped_depth: usize,
}

struct OpenCell {
    /// From its attributes. A text or an error is only in its content.
    value: Option<Cell>,
    is_error: bool,
    has_formula: bool,
    font: Option<Font>,
    /// As it is shown. `None` until its first paragraph.
    text: Option<RichText>,
    is_in_paragraph: bool,
    /// The fonts of the spans that are open.
    spans: Vec<Font>,
    repeats: usize,
}

#[derive(Default)]
struct Styles {
    by_name: HashMap<String, NamedStyle>,
    /// The one that is being read.
    open: Option<(String, NamedStyle)>,
}

/// What it does not set comes from its parent.
#[derive(Default)]
struct NamedStyle {
    parent: String,
    is_struck_out: Option<bool>,
    is_raised: Option<bool>,
    hides_tab: bool,
}

pub fn read(archive: &mut Archive, tabs: &mut Tabs) -> Result<(), Refusal> {
    const MANIFEST: &str = "meta-inf/manifest.xml";
    let (mut reader, mut manifest) = (Reader::default(), Vec::new());
    if archive.has(MANIFEST) {
        archive.take(MANIFEST, limits::RESOURCE_BYTES)?.read_to_end(&mut manifest).map_err(damaged)?;
    }
    if memchr::memmem::find(&manifest, b"encryption-data").is_some() {
        return Err(catalogue::workbook_has_password().into());
    }
    if archive.has("styles.xml") {
        walk(archive.take("styles.xml", limits::BUNDLE_BYTES)?, |node| reader.styles.visit(&node))?;
    }
    try_walk(archive.take(CONTENT, UNPACKED_BYTES)?, |node| {
        reader.styles.visit(&node);
        match node {
            Node::Start(..) if reader.skipped_depth > 0 => reader.skipped_depth += 1,
            Node::End(_) if reader.skipped_depth > 0 => reader.skipped_depth -= 1,
            Node::Text(_) if reader.skipped_depth > 0 => {}
            Node::End("table-cell" | "covered-table-cell") => reader.end_cell(tabs)?,
            node if reader.open_cell.is_some() => reader.visit_content(node),
            Node::Start(name, element) => reader.start(name, element, tabs)?,
            Node::End("table-row") => reader.end_row(tabs)?,
            _ => {}
        }
        Ok(ControlFlow::Continue(()))
    })
}

impl Reader {
    fn start(&mut self, name: &str, element: Element, tabs: &mut Tabs) -> Result<(), Refusal> {
        let times = |name| element.number(name).unwrap_or(1).max(1);
        let font = |name| element.get(name).map(|style| self.styles.font(&style, Font::default()));
        let is_hidden = || element.get("visibility").is_some_and(|it| it != "visible");
        let tab = &mut tabs.current;
        match name {
            "table" => {
                let style = self.styles.by_name.get(&element.text("style-name"));
                tabs.begin(element.text("name"), style.is_some_and(|style| style.hides_tab))?;
                (self.rows_above, self.columns) = (0, Vec::new());
            }
            "table-column" if self.columns.len() < COLUMNS => {
                let first = self.columns.last().map_or(0, |(end, _)| *end);
                let end = first + times("number-columns-repeated");
                self.columns.push((end, font("default-cell-style-name").unwrap_or_default()));
                if is_hidden() {
                    tab.hidden.columns.add(first..=end - 1);
                }
            }
            "table-row" => {
                self.row_font = font("default-cell-style-name");
                (self.row_repeats, self.position) = (times("number-rows-repeated"), 0);
                if is_hidden() {
                    tab.hidden.rows.add(self.rows_above + 1..=self.rows_above + self.row_repeats);
                }
            }
            "table-cell" | "covered-table-cell" => {
                let (height, width) = (times("number-rows-spanned"), times("number-columns-spanned"));
                if height.max(width) > 1 && tab.merged.len() < limits::SHEET_CELLS {
                    let rows = self.rows_above + 1..=self.rows_above + height;
                    tab.merged.push(Area { rows, positions: self.position..=self.position + width - 1 });
                }
                // What a merged cell covers is not shown.
                let is_shown = name == "table-cell";
                self.open_cell = Some(OpenCell {
                    value: if is_shown { value_of(element) } else { Some(Cell::Empty) },
                    is_error: is_shown && element.text("calcext:value-type") == "error",
                    has_formula: is_shown && element.get("formula").is_some(),
                    font: font("style-name").or(self.row_font),
                    text: None,
                    is_in_paragraph: false,
                    spans: Vec::new(),
                    repeats: times("number-columns-repeated"),
                });
            }
            _ => {}
        }
        Ok(())
    }

    fn visit_content(&mut self, node: Node) {
        let of_column = self.column_font(self.position);
        let Some(cell) = &mut self.open_cell else { return };
        let font = cell.spans.last().copied();
        if let Node::Start("p", _) | Node::End("p") = node {
            cell.is_in_paragraph = matches!(node, Node::Start(..));
        }
        match (node, &mut cell.text) {
            (Node::Start(name, _), _) if !cell.is_in_paragraph || name == "annotation" => {
                self.skipped_depth = 1
            }
            _ if !cell.is_in_paragraph => {}
            (Node::Start("p", _), None) => cell.text = Some(RichText::default()),
            (Node::Start("p" | "line-break", _), Some(text)) => text.push("\n", font),
            (Node::Start("tab", _), Some(text)) => text.push("\t", font),
            (Node::Start("s", element), Some(text)) => {
                text.push(&" ".repeat(element.number("c").unwrap_or(1).min(LONGEST_CELL)), font);
            }
            (Node::Text(piece), Some(text)) => text.push(piece, font),
            (Node::Start("span", element), _) => {
                let around = font.or(cell.font).unwrap_or(of_column);
                cell.spans.push(self.styles.font(&element.text("style-name"), around));
            }
            (Node::End("span"), _) => drop(cell.spans.pop()),
            _ => {}
        }
    }

    fn column_font(&self, position: usize) -> Font {
        let run = self.columns.get(self.columns.partition_point(|(end, _)| *end <= position));
        run.map(|(_, font)| *font).unwrap_or_default()
    }

    fn end_cell(&mut self, tabs: &Tabs) -> Result<(), Refusal> {
        let Some(open) = self.open_cell.take() else { return Ok(()) };
        let positions = self.position..self.position + open.repeats;
        self.position = positions.end;
        if open.shown(Font::default()) == Cell::Empty || tabs.has_seen_enough() {
            return Ok(());
        }
        if positions.end > COLUMNS {
            return Err(catalogue::cells_out_of_order().into());
        }
        for position in positions {
            self.cells.push((position, open.shown(open.font.unwrap_or(self.column_font(position)))));
        }
        Ok(())
    }

    fn end_row(&mut self, tabs: &mut Tabs) -> Result<(), Refusal> {
        let numbers = self.rows_above + 1..=self.rows_above + self.row_repeats;
        self.rows_above = *numbers.end();
        for number in numbers {
            if self.cells.is_empty() || tabs.has_seen_enough() {
                break;
            }
            self.cells.iter().try_for_each(|(position, cell)| tabs.push(number, *position, cell.clone()))?;
        }
        self.cells.clear();
        Ok(())
    }
}

impl OpenCell {
    fn shown(&self, font: Font) -> Cell {
        let shown = self.text.as_ref().map(|text| text.plain().trim());
        // Some programs give a failed formula the value 0, and its error only as the text. `###` is no error.
        let is_error =
            |text: &str| text.starts_with("Err:") || (text.starts_with('#') && !text.ends_with('#'));
        match (&self.value, shown) {
            (_, Some(text))
                if self.is_error || ((self.has_formula || self.value.is_some()) && is_error(text)) =>
            {
                Cell::unreadable(catalogue::cell_shows_error(text))
            }
            (_, None) if self.is_error => Cell::not_calculated(),
            (None, None) if self.has_formula => Cell::not_calculated(),
            (None, _) => self.text.as_ref().map_or(Cell::Empty, |text| text.show(font)),
            (Some(Cell::Text(value)), Some("")) if value != "0" => {
                Cell::unreadable(catalogue::cell_value_not_shown())
            }
            (Some(Cell::Text(value)), Some(text)) if text.ends_with('%') && !value.ends_with('%') => {
                font.show(Cell::of(text))
            }
            (Some(value), _) => font.show(value.clone()),
        }
    }
}

/// The value that a cell's attributes give; `None` where it is the cell's text.
fn value_of(cell: Element) -> Option<Cell> {
    let number = || cell.get("office:value")?.parse().ok();
    let no_date = || Cell::unreadable(catalogue::cell_holds_no_date());
    Some(match &*cell.get("office:value-type")? {
        "float" | "currency" => Cell::of_number(number()?),
        "percentage" => NumberFormat::Percent.show(number()?, false),
        "time" => {
            let seconds = cell.text("time-value").parse().map(|it: jiff::SignedDuration| it.as_secs_f64());
            seconds.ok().filter(|it| (0.0..86_400.0).contains(it)).map_or_else(no_date, Cell::of_time)
        }
        "date" => match cell.text("date-value").parse::<jiff::civil::DateTime>() {
            // A count in a cell that has the format of a date is a day of 1900.
            Ok(date) if date.year() > 1900 => {
                let [month, day, hour, minute, second] =
                    [date.month(), date.day(), date.hour(), date.minute(), date.second()]
                        .map(|part| part as u16);
                Cell::of_date([date.year() as u16, month, day, hour, minute, second], date.millisecond() != 0)
            }
            _ => no_date(),
        },
        _ => return None,
    })
}

impl Styles {
    fn visit(&mut self, node: &Node) {
        match (node, &mut self.open) {
            (Node::Start("style", element), _) => {
                let style = NamedStyle { parent: element.text("parent-style-name"), ..NamedStyle::default() };
                self.open = Some((element.text("name"), style));
            }
            (Node::Start("text-properties", element), Some((_, style))) => {
                // LibreOffice may write either without the other.
                let line =
                    ["text-line-through-style", "text-line-through-type"].map(|name| element.get(name));
                style.is_struck_out = line.into_iter().flatten().map(|it| it != "none").min();
                style.is_raised = element.get("text-position").map(|it| !it.starts_with("0%"));
            }
            (Node::Start("table-properties", element), Some((_, style))) => {
                style.hides_tab = element.flag("display") == Some(false);
            }
            (Node::End("style"), _) if self.by_name.len() < limits::SHEET_ROWS => {
                self.by_name.extend(self.open.take())
            }
            _ => {}
        }
    }

    /// The font of a style, where the text around it has the font `around`.
    fn font(&self, name: &str, around: Font) -> Font {
        // Parents may form a circle.
        const GENERATIONS: usize = 16;
        let parent_of = |style: &&NamedStyle| self.by_name.get(&style.parent);
        let line = || std::iter::successors(self.by_name.get(name), parent_of).take(GENERATIONS);
        Font {
            is_struck_out: line().find_map(|style| style.is_struck_out).unwrap_or(around.is_struck_out),
            is_raised: line().find_map(|style| style.is_raised).unwrap_or(around.is_raised),
        }
    }
}
