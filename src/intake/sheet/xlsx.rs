//! XLSX, read cell by cell, so that a far-away cell costs no more than a near one.

use std::fmt::Display;
use std::io::{self, Cursor, Read};
use std::sync::LazyLock;

use calamine::{DataRef, Dimensions, Reader, SheetType, SheetVisible, Xlsx};
use regex::bytes::Regex;
use zip::ZipArchive;

use super::cell::Cell;
use super::column::Column;
use super::table::{Cells, TITLE_ROWS, Table, Titles};
use super::unreadable;
use crate::issue::{Cause, Refusal};
use crate::limits;
use crate::text::quoted;

/// Room for [`limits::SHEET_ROWS`] full rows of XML.
const UNPACKED_BYTES: usize = 4 * limits::BUNDLE_BYTES;
const SHEETS: usize = 100;
/// Excel's own limit.
const COLUMNS: usize = 16_384;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub fn read(bytes: &[u8]) -> Result<Table, Refusal> {
    check_archive(bytes)?;
    let is_uncalculated = asks_for_calculation(bytes)?;
    // calamine does not promise to survive every damaged file.
    std::panic::catch_unwind(|| read_workbook(bytes, is_uncalculated))
        .unwrap_or_else(|_| Err(damaged("it cannot be parsed")))
}

/// Unpacks every part once without keeping it, since the sizes that an archive states may be false.
fn check_archive(bytes: &[u8]) -> Result<(), Refusal> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let names: Vec<String> =
        archive.file_names().map(|name| name.unwrap_or_default().to_lowercase()).collect();
    if !names.iter().any(|name| is_workbook_part(name)) {
        return Err(unreadable(
            "This is not an XLSX workbook; it may be .ods or .xlsb. Save it as XLSX or CSV",
        ));
    }
    let mut left = UNPACKED_BYTES as u64;
    for (index, name) in names.iter().enumerate() {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(damaged)?;
        left = left
            .checked_sub(size)
            .ok_or_else(|| Refusal::too_large("The unpacked workbook", UNPACKED_BYTES))?;
        // These are held in memory whole, at many times their size.
        let limit = match name.rsplit(['/', '\\']).next() {
            Some("sharedstrings.xml") => limits::BUNDLE_BYTES,
            Some("styles.xml" | "workbook.xml") => limits::RESOURCE_BYTES,
            _ => UNPACKED_BYTES,
        };
        if size > limit as u64 {
            return Err(Refusal::too_large(&format!("The part {} of the workbook", quoted(name)), limit));
        }
    }
    Ok(())
}

fn is_workbook_part(name: &str) -> bool {
    name.contains("workbook") && name.ends_with(".xml")
}

/// A program that cannot calculate writes 0 as each formula's result, and this request, which
/// calamine does not pass on.
fn asks_for_calculation(bytes: &[u8]) -> Result<bool, Refusal> {
    static REQUEST: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#"fullCalcOnLoad\s*=\s*["'](1|true)"#).expect("a fixed pattern"));
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    for index in 0..archive.len() {
        let (part, mut text) = (archive.by_index(index).map_err(damaged)?, Vec::new());
        if is_workbook_part(&part.name().unwrap_or_default().to_lowercase()) {
            part.take(limits::RESOURCE_BYTES as u64).read_to_end(&mut text).map_err(damaged)?;
        }
        if REQUEST.is_match(&text) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn read_workbook(bytes: &[u8], is_uncalculated: bool) -> Result<Table, Refusal> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let shown = (workbook.sheets_metadata().iter())
        .filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
    let names: Vec<String> = shown.map(|sheet| sheet.name.clone()).collect();
    if names.len() > SHEETS {
        return Err(Refusal::new(
            Cause::TooLarge,
            format!("There are more sheets than the limit of {SHEETS}"),
        ));
    }
    let mut found: Option<(&str, Table)> = None;
    let mut near_misses = Vec::new();
    for name in &names {
        let mut titles = Titles::default();
        let Some(table) = read_sheet(&mut workbook, name, &mut titles, is_uncalculated)? else {
            near_misses.extend(titles.near_miss.map(|(_, faults)| (name, faults)));
            continue;
        };
        match &found {
            Some(_) if table.lines.is_empty() => {}
            Some((first, earlier)) if !earlier.lines.is_empty() => {
                return Err(unreadable(format!(
                    "The sheets {} and {} both hold capacity. Put all rows on one sheet, or hide the other",
                    quoted(first),
                    quoted(name)
                )));
            }
            _ => found = Some((name, table)),
        }
    }
    let Some((name, mut table)) =
        found.filter(|(_, table)| !table.lines.is_empty() || near_misses.is_empty())
    else {
        let first = near_misses.into_iter().next();
        return Err(first.map_or_else(Table::without_header, |(name, faults)| on_sheet(faults, name)));
    };
    for (name, _) in near_misses {
        table.issues.warn(format!(
            "The sheet {} was left out, since its header lacks a required column",
            quoted(name)
        ));
    }
    table.drop_total();
    spread_merged(&mut table, &workbook.merge_cells_by_sheet_name(name).map_err(damaged)?)?;
    Ok(table)
}

/// `None` for a sheet without a header, such as one of notes.
fn read_sheet(
    workbook: &mut Workbook,
    name: &str,
    titles: &mut Titles,
    is_uncalculated: bool,
) -> Result<Option<Table>, Refusal> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let (mut table, mut offered) = (None::<Table>, 0);
    let (mut number, mut cells) = (0, Cells::new());
    loop {
        let next = reader.next_cell_with_formula_metadata().map_err(damaged)?;
        if !cells.is_empty() && next.as_ref().is_none_or(|next| next.pos.0 as usize + 1 != number) {
            let cells = std::mem::take(&mut cells);
            match &mut table {
                Some(table) => table.push(number, cells)?,
                None if offered == TITLE_ROWS => return Ok(None),
                None => {
                    offered += 1;
                    table = titles.offer(number, &cells).map_err(|refusal| on_sheet(refusal, name))?;
                }
            }
        }
        let Some(next) = next else { return Ok(table) };
        let (row, position) = (next.pos.0 as usize + 1, next.pos.1 as usize);
        let is_repeated = cells.last().is_some_and(|(last, _)| *last >= position);
        if row < number || is_repeated || position >= COLUMNS {
            return Err(damaged("its cells are out of order"));
        }
        number = row;
        let has_no_result = next.value == DataRef::Empty
            || (is_uncalculated && matches!(next.value, DataRef::Int(0) | DataRef::Float(0.0)));
        let cell = if next.formula.is_some() && has_no_result {
            Cell::Unreadable(
                "the formula was never calculated; open the file in a spreadsheet, recalculate and save it"
                    .into(),
            )
        } else {
            cell_of(next.value)
        };
        cells.extend((cell != Cell::Empty).then_some((position, cell)));
    }
}

fn on_sheet(mut refusal: Refusal, name: &str) -> Refusal {
    refusal.issues.iter_mut().for_each(|issue| {
        issue.message = crate::issue::Message::uncoded(format!("{} (sheet {})", issue.message, quoted(name)))
    });
    refusal
}

fn cell_of(value: DataRef) -> Cell {
    match value {
        DataRef::Empty => Cell::Empty,
        DataRef::SharedString(text) => Cell::of(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => Cell::of(&text),
        DataRef::Int(number) => Cell::of(&number.to_string()),
        DataRef::Float(number) => Cell::of_number(number),
        DataRef::Bool(value) => Cell::of(&value.to_string()),
        DataRef::Error(error) => {
            Cell::Unreadable(format!("the cell shows the error {}", quoted(&error.to_string())).into())
        }
        DataRef::DateTime(date) if date.is_duration() || !(367.0..2_958_466.0).contains(&date.as_f64()) => {
            Cell::Unreadable("the cell has the format of a date or a time, but holds no date".into())
        }
        DataRef::DateTime(date) => {
            let (year, month, day, hour, minute, second, millisecond) = date.to_ymd_hms_milli();
            // Zeros at the end are left out, since they may never have been typed.
            let time = match (hour, minute, second, millisecond) {
                (0, 0, 0, 0) => String::new(),
                (.., 0, 0) => format!(" {hour:02}:{minute:02}"),
                _ => format!(" {hour:02}:{minute:02}:{second:02}"),
            };
            Cell::of(&format!("{day:02}/{month:02}/{year:04}{time}"))
        }
    }
}

/// A cell that is merged down a column holds for each of its rows, unless it is a count.
fn spread_merged(table: &mut Table, merged: &[Dimensions]) -> Result<(), Refusal> {
    let mut left = table.lines.len() * Column::ALL.len();
    for Dimensions { start: (top, first), end: (bottom, last) } in merged {
        let index_after = |row: u32| table.lines.partition_point(|line| line.number <= row as usize);
        let rows = index_after(*top)..index_after(bottom.saturating_add(1));
        let Some([head, rest @ ..]) = table.lines.get_mut(rows) else { continue };
        let columns =
            table.header.iter().filter(|(position, _)| (*first as usize..=*last as usize).contains(position));
        for &(position, column) in columns {
            left = left.checked_sub(1 + rest.len()).ok_or_else(|| damaged("its merged cells overlap"))?;
            let cell = &mut head.cells[column.index()];
            if position != *first as usize || (column == Column::Count && !rest.is_empty()) {
                *cell = Cell::Unreadable("the cell is merged with another; give each its own value".into());
            }
            rest.iter_mut().for_each(|line| line.cells[column.index()] = cell.clone());
        }
    }
    Ok(())
}

fn damaged(reason: impl Display) -> Refusal {
    unreadable(format!("The XLSX file is damaged ({}); save it again", quoted(&reason.to_string())))
}
