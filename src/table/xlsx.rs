//! XLSX, read cell by cell, so that a far-away cell costs no more than a near one.

use std::io::{Cursor, Read};
use std::sync::LazyLock;

use calamine::{Data, DataRef, Dimensions, Reader, SheetType, SheetVisible, Xlsx};
use regex::bytes::Regex;
use zip::ZipArchive;

use super::archive::is_workbook_part;
use super::tab::{Area, Tabs};
use super::{Cell, damaged};
use crate::issue::{Refusal, catalogue};
use crate::limits;

pub fn read(bytes: &[u8], tabs: &mut Tabs) -> Result<(), Refusal> {
    let is_uncalculated = asks_for_calculation(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    for (name, is_hidden) in worksheets(workbook.sheets_metadata()) {
        tabs.begin(name.clone(), is_hidden)?;
        let mut reader = workbook.worksheet_cells_reader(&name).map_err(damaged)?;
        while !tabs.has_seen_enough()
            && let Some(next) = reader.next_cell_with_formula_metadata().map_err(damaged)?
        {
            let has_no_result = next.value == DataRef::Empty
                || (is_uncalculated && matches!(next.value, DataRef::Int(0) | DataRef::Float(0.0)));
            let cell = match next.value {
                _ if next.formula.is_some() && has_no_result => {
                    Cell::unreadable(catalogue::formula_not_calculated())
                }
                DataRef::SharedString(text) => Cell::of(text),
                value => cell_of(&value.into()),
            };
            tabs.push(next.pos.0 as usize + 1, next.pos.1 as usize, cell)?;
        }
        drop(reader);
        if !tabs.has_seen_enough() {
            tabs.current.merged = areas(workbook.merge_cells_by_sheet_name(&name).map_err(damaged)?);
        }
    }
    Ok(())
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

/// The name of each tab that has cells, and whether it is hidden.
pub fn worksheets(sheets: &[calamine::Sheet]) -> Vec<(String, bool)> {
    let with_cells = sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    with_cells.map(|sheet| (sheet.name.clone(), sheet.visible != SheetVisible::Visible)).collect()
}

pub fn areas(merged: Vec<Dimensions>) -> Vec<Area> {
    let area = |Dimensions { start: (top, first), end: (bottom, last) }| Area {
        rows: top as usize + 1..=bottom as usize + 1,
        positions: first as usize..=last as usize,
    };
    merged.into_iter().map(area).collect()
}

pub fn cell_of(value: &Data) -> Cell {
    match value {
        Data::Empty => Cell::Empty,
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => Cell::of(text),
        Data::Int(number) => Cell::of(&number.to_string()),
        Data::Float(number) => Cell::of_number(*number),
        Data::Bool(value) => Cell::of(&value.to_string()),
        Data::Error(error) => Cell::unreadable(catalogue::cell_shows_error(error)),
        Data::DateTime(date) if date.is_duration() || !(367.0..2_958_466.0).contains(&date.as_f64()) => {
            Cell::unreadable(catalogue::cell_holds_no_date())
        }
        Data::DateTime(date) => {
            let (year, month, day, hour, minute, second, millisecond) = date.to_ymd_hms_milli();
            let [month, day, hour, minute, second] = [month, day, hour, minute, second].map(u16::from);
            Cell::of_date([year, month, day, hour, minute, second], millisecond != 0)
        }
    }
}
