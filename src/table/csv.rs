//! CSV, as Excel and LibreOffice save it.

use csv::{ReaderBuilder, StringRecord};

use super::tab::{COLUMNS, TITLE_ROWS, Tabs};
use super::{Cell, Fit, Row};
use crate::issue::{Refusal, catalogue};

const SEPARATORS: &[u8] = b";,\t|";
/// Room for all the 16,384 columns of Excel.
const LINE_BYTES: usize = 64 * 1024;

pub fn read(text: &str, tabs: &mut Tabs) -> Result<(), Refusal> {
    if text.split(['\n', '\r']).any(|line| line.len() > LINE_BYTES) {
        return Err(catalogue::line_too_long(LINE_BYTES).into());
    }
    let Some((header, separator, lines)) = find_header(text, tabs.fit) else {
        return if text.contains('\0') { Err(catalogue::text_has_zero_bytes().into()) } else { Ok(()) };
    };
    for Line { row, width, runs_on } in lines {
        let is_below_header = row.number > header.row.number;
        if is_below_header && runs_on {
            tabs.current.issues.fault(row.number, None, catalogue::quotation_not_closed());
        } else if (is_below_header && separator == b',' && width > header.width) || width > COLUMNS {
            // Even empty cells count: a decimal comma may have pushed every cell along.
            tabs.current.issues.fault(row.number, None, catalogue::row_wider_than_header());
        } else {
            row.cells.into_iter().try_for_each(|(position, cell)| tabs.push(row.number, position, cell))?;
        }
        if tabs.has_seen_enough() {
            break;
        }
    }
    Ok(())
}

/// The row that does best as the header under any separator, that separator, and all the lines that
/// are not empty. It sets no limit, so it suits an operator's own files too.
pub fn find_header<'a>(
    text: &'a str,
    fit: &dyn Fn(&Row) -> Fit,
) -> Option<(Line, u8, impl Iterator<Item = Line> + use<'a>)> {
    let (declared, text) = without_sep_line(text);
    let separators = declared.into_iter().chain(SEPARATORS.iter().copied());
    let first_lines = separators.flat_map(|it| lines(text, it).take(TITLE_ROWS).map(move |line| (it, line)));
    let fitting =
        first_lines.map(|(separator, line)| (fit(&line.row), separator, line)).filter(|it| it.0 != Fit::No);
    let (_, separator, header) = fitting.min_by_key(|(fit, ..)| std::cmp::Reverse(*fit))?;
    Some((header, separator, lines(text, separator)))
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

pub struct Line {
    pub row: Row,
    /// Empty cells included.
    pub width: usize,
    /// One of its cells holds what look like further rows.
    runs_on: bool,
}

/// The rows that are not empty.
fn lines(text: &str, separator: u8) -> impl Iterator<Item = Line> {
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
        Some(Line { row: Row { number, cells }, width: record.len(), runs_on: record.iter().any(runs_on) })
    };
    std::iter::from_fn(next).filter(|line| !line.row.cells.is_empty())
}

/// The reader skips empty lines, but a spreadsheet numbers them.
fn empty_lines_at(text: &[u8], start: usize) -> usize {
    let ends = (start..).take_while(|&index| matches!(text.get(index), Some(b'\r' | b'\n')));
    ends.filter(|&index| text.get(index.saturating_sub(1)..=index) != Some(b"\r\n")).count()
}
