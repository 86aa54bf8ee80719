//! ODS, read cell by cell. calamine's reader would expand repeated rows and columns in memory, and
//! does not tell which cells are merged.

use std::io::{BufReader, Cursor, Read};

use foldhash::HashSet;
use quick_xml::XmlVersion;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::tab::{Area, COLUMNS, Tabs};
use super::{Cell, damaged};
use crate::issue::{Refusal, catalogue};
use crate::limits;

/// Longer than any cell that is read, and short enough that repeated spaces cost nothing.
const LONGEST_TEXT: usize = 1024;

#[derive(Default)]
struct Reader {
    hidden_styles: HashSet<String>,
    style: String,
    /// The rows above the current one, and how often that one is repeated.
    rows_above: usize,
    row_repeats: usize,
    cells: Vec<(usize, Cell)>,
    position: usize,
    open_cell: Option<OpenCell>,
    /// How deep it is within a comment or a drawing, whose text is not the cell's.
    skipped_depth: usize,
}

struct OpenCell {
    /// From its attributes. A text or an error is in its content.
    value: Option<Cell>,
    is_error: bool,
    text: String,
    repeats: usize,
}

pub fn read(bytes: &[u8], tabs: &mut Tabs) -> Result<(), Refusal> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut manifest = Vec::new();
    if let Ok(part) = archive.by_name("META-INF/manifest.xml") {
        part.take(limits::RESOURCE_BYTES as u64).read_to_end(&mut manifest).map_err(damaged)?;
    }
    if memchr::memmem::find(&manifest, b"encryption-data").is_some() {
        return Err(catalogue::workbook_has_password().into());
    }
    let mut xml =
        quick_xml::Reader::from_reader(BufReader::new(archive.by_name("content.xml").map_err(damaged)?));
    xml.config_mut().expand_empty_elements = true;
    let (mut reader, mut buffer) = (Reader::default(), Vec::new());
    loop {
        buffer.clear();
        match xml.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(_) if reader.skipped_depth > 0 => reader.skipped_depth += 1,
            Event::End(_) if reader.skipped_depth > 0 => reader.skipped_depth -= 1,
            Event::Start(element) => reader.start(&element, tabs)?,
            Event::End(element) if element.name().0 == "office:document-content" => return Ok(()),
            Event::End(element) => reader.end(element.name().0, tabs)?,
            Event::Text(text) => reader.append(&text.xml10_content()),
            Event::GeneralRef(reference) => match reference.resolve_char_ref().map_err(damaged)? {
                Some(character) => reader.append(character.encode_utf8(&mut [0; 4])),
                None => reader.append(resolve_xml_entity(&reference.xml10_content()).unwrap_or("?")),
            },
            Event::Eof => return Err(damaged("content.xml")),
            _ => {}
        }
    }
}

impl Reader {
    fn start(&mut self, element: &BytesStart, tabs: &mut Tabs) -> Result<(), Refusal> {
        let attribute = |name: &str| {
            let found = element.attributes().with_checks(false).flatten().find(|it| it.key.0 == name)?;
            Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned())
        };
        let times =
            |name| attribute(name).and_then(|text| text.parse::<u32>().ok()).map_or(1, |n| n.max(1) as usize);
        match element.name().0 {
            "style:style" => self.style = attribute("style:name").unwrap_or_default(),
            "style:table-properties" if attribute("table:display").as_deref() == Some("false") => {
                self.hidden_styles.insert(self.style.clone());
            }
            "table:table" => {
                let is_hidden =
                    attribute("table:style-name").is_some_and(|it| self.hidden_styles.contains(&it));
                tabs.begin(attribute("table:name").unwrap_or_default(), is_hidden)?;
                self.rows_above = 0;
            }
            "table:table-row" => (self.row_repeats, self.position) = (times("table:number-rows-repeated"), 0),
            name @ ("table:table-cell" | "table:covered-table-cell") => {
                let (height, width) =
                    (times("table:number-rows-spanned"), times("table:number-columns-spanned"));
                if height * width > 1 && tabs.current.merged.len() < limits::SHEET_CELLS {
                    let rows = self.rows_above + 1..=self.rows_above + height;
                    tabs.current
                        .merged
                        .push(Area { rows, positions: self.position..=self.position + width - 1 });
                }
                // What a merged cell covers is not shown.
                let value = if name == "table:table-cell" { value_of(&attribute) } else { Some(Cell::Empty) };
                let is_error = attribute("calcext:value-type").as_deref() == Some("error");
                let repeats = times("table:number-columns-repeated");
                self.open_cell = Some(OpenCell { value, is_error, text: String::new(), repeats });
            }
            "text:p" | "text:line-break" => self.append("\n"),
            "text:tab" => self.append("\t"),
            "text:s" => self.append(&" ".repeat(times("text:c").min(LONGEST_TEXT))),
            name if name == "office:annotation" || name.starts_with("draw:") => self.skipped_depth = 1,
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, name: &str, tabs: &mut Tabs) -> Result<(), Refusal> {
        match name {
            "table:table-cell" | "table:covered-table-cell" => {
                let Some(OpenCell { value, is_error, text, repeats }) = self.open_cell.take() else {
                    return Ok(());
                };
                let cell = match value {
                    _ if is_error => Cell::unreadable(catalogue::cell_shows_error(text.trim())),
                    value => value.unwrap_or_else(|| Cell::of(text.trim_start())),
                };
                let positions = self.position..self.position + repeats;
                self.position = positions.end;
                if cell != Cell::Empty && !tabs.has_seen_enough() {
                    if positions.end > COLUMNS {
                        return Err(catalogue::cells_out_of_order().into());
                    }
                    self.cells.extend(positions.map(|position| (position, cell.clone())));
                }
            }
            "table:table-row" => {
                let numbers = self.rows_above + 1..=self.rows_above + self.row_repeats;
                self.rows_above = *numbers.end();
                for number in numbers {
                    if self.cells.is_empty() || tabs.has_seen_enough() {
                        break;
                    }
                    self.cells
                        .iter()
                        .try_for_each(|(position, cell)| tabs.push(number, *position, cell.clone()))?;
                }
                self.cells.clear();
            }
            _ => {}
        }
        Ok(())
    }

    fn append(&mut self, text: &str) {
        if let Some(cell) = self.open_cell.as_mut().filter(|cell| cell.text.len() < LONGEST_TEXT)
            && self.skipped_depth == 0
        {
            cell.text.push_str(text);
        }
    }
}

/// The value that a cell's attributes give; `None` where it is the cell's text.
fn value_of(attribute: &dyn Fn(&str) -> Option<String>) -> Option<Cell> {
    let Some(kind) = attribute("office:value-type") else {
        return attribute("table:formula").map(|_| Cell::unreadable(catalogue::formula_not_calculated()));
    };
    match kind.as_str() {
        "float" | "percentage" | "currency" => {
            Some(Cell::of_number(attribute("office:value")?.parse().ok()?))
        }
        "date" | "time" => {
            let date =
                attribute("office:date-value").and_then(|text| text.parse::<jiff::civil::DateTime>().ok());
            // A count in a cell that has the format of a date is a day of 1900.
            Some(date.filter(|date| date.year() > 1900).map_or_else(
                || Cell::unreadable(catalogue::cell_holds_no_date()),
                |date| {
                    let [month, day, hour, minute, second] =
                        [date.month(), date.day(), date.hour(), date.minute(), date.second()]
                            .map(|part| part as u16);
                    Cell::of_date(
                        [date.year() as u16, month, day, hour, minute, second],
                        date.millisecond() != 0,
                    )
                },
            ))
        }
        _ => None,
    }
}
