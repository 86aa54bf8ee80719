//! CSV, as Excel and LibreOffice save it.

use std::borrow::Cow;

use csv::{ReaderBuilder, StringRecord};
use encoding_rs::{Encoding, WINDOWS_1252};

use super::cell::Cell;
use super::table::{Cells, TITLE_ROWS, Table, Titles};
use super::unreadable;
use crate::issue::{IssueType, Refusal};
use crate::json::decode_text;

const SEPARATORS: &[u8] = b";,\t|";
/// Room for all the 16,384 columns of Excel.
const LINE_BYTES: usize = 64 * 1024;

pub fn read(bytes: &[u8]) -> Result<Table, Refusal> {
    let text = decode(bytes)?;
    if text.split(['\n', '\r']).any(|line| line.len() > LINE_BYTES) {
        return Err(Refusal::too_large("A line of the file", LINE_BYTES));
    }
    let (declared, text) = without_sep_line(&text);
    let mut near_miss = None;
    // The separator is the one under which a row is a header.
    for separator in declared.into_iter().chain(SEPARATORS.iter().copied()) {
        let (mut rows, mut titles) = (rows(text, separator), Titles::default());
        let header = rows
            .by_ref()
            .take(TITLE_ROWS)
            .find_map(|row| Some((titles.offer(row.number, &row.cells).transpose()?, row)));
        let Some((table, header)) = header else {
            near_miss = near_miss.or(titles.near_miss);
            continue;
        };
        let mut table = table?;
        for row in rows {
            let problem = if row.runs_on {
                "a quotation mark is not closed, so that one cell takes in the next rows"
            } else if separator == b',' && row.width > header.width {
                // Even empty ones: a decimal comma may have pushed every cell along.
                "it has more cells than the header; put a value that holds a comma in quotation marks"
            } else {
                table.push(row.number, row.cells)?;
                continue;
            };
            table.issues.fault(row.number, None, IssueType::Structure, problem);
        }
        table.drop_total();
        return Ok(table);
    }
    Err(near_miss.map_or_else(Table::without_header, |(_, faults)| faults))
}

/// What is not Unicode is Windows-1252. Where that is wrong, a label or an identifier is not
/// found, so nothing is misread.
fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Refusal> {
    match decode_text(bytes, None) {
        Ok(text) => Ok(text),
        Err(_) if Encoding::for_bom(bytes).is_none() => Ok(WINDOWS_1252.decode_without_bom_handling(bytes).0),
        Err(_) => {
            Err(unreadable("The text is not in the encoding that it is marked with; save it again as UTF-8"))
        }
    }
}

/// A spreadsheet does not show this line, so it is not counted as a row.
fn without_sep_line(text: &str) -> (Option<u8>, &str) {
    let (line, rest) = text.split_at(text.find(['\r', '\n']).unwrap_or(0));
    match line.trim_start_matches('"').as_bytes().split_at_checked(4) {
        Some((start, [separator, ..])) if start.eq_ignore_ascii_case(b"sep=") && separator.is_ascii() => {
            (Some(*separator), rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or(rest))
        }
        _ => (None, text),
    }
}

struct Row {
    number: usize,
    cells: Cells,
    width: usize,
    /// One of its cells holds what look like further rows.
    runs_on: bool,
}

/// The rows that are not empty.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let mut reader = ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let (mut record, mut number) = (StringRecord::new(), 0);
    let next = move || {
        number += 1 + empty_lines_at(text.as_bytes(), reader.position().byte() as usize);
        // Text in memory, cut at ASCII bytes into rows of any length, cannot fail to be read.
        reader.read_record(&mut record).ok().filter(|&more| more)?;
        let runs_on = |cell: &str| {
            let later = cell.split_once(['\n', '\r']).map_or("", |(_, later)| later);
            later.matches(char::from(separator)).count() >= 2
        };
        let cells =
            record.iter().map(Cell::of).enumerate().filter(|(_, cell)| *cell != Cell::Empty).collect();
        Some(Row { number, cells, width: record.len(), runs_on: record.iter().any(runs_on) })
    };
    std::iter::from_fn(next).filter(|row| !row.cells.is_empty())
}

/// The reader skips empty lines, but a spreadsheet numbers them.
fn empty_lines_at(text: &[u8], start: usize) -> usize {
    let ends = (start..).take_while(|&index| matches!(text.get(index), Some(b'\r' | b'\n')));
    ends.filter(|&index| text.get(index.saturating_sub(1)..=index) != Some(b"\r\n")).count()
}
