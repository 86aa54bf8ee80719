//! XLS, the binary format of Excel 97 to 2003. calamine gives the values, and the records say how they
//! are shown.

mod appearance;
mod records;

use std::io::{Cursor, Read};

use calamine::{Dimensions, Reader, SheetType, SheetVisible, Xls, XlsError, XlsOptions};
use foldhash::HashSet;

use super::archive::UNPACKED_BYTES;
use super::damaged;
use super::tab::{Area, Tabs};
use crate::issue::{Refusal, catalogue};
use crate::limits;
use appearance::Globals;
use records::{kind, number_at, records};

pub fn read(bytes: &[u8], tabs: &mut Tabs) -> Result<(), Refusal> {
    let stream = stream_of(bytes)?;
    let globals = Globals::read(&stream);
    check_size(&stream, &globals)?;
    let mut options = XlsOptions::default();
    // calamine counts empty cells and formulas too.
    options.max_cells = 2 * limits::SHEET_CELLS;
    let mut workbook = Xls::new_with_options(Cursor::new(bytes), options).map_err(|error| match error {
        XlsError::CellLimitExceeded { .. } => catalogue::too_many_cells(limits::SHEET_CELLS).into(),
        error => damaged(error),
    })?;
    let (sheets, is_1904) = (workbook.sheets_metadata().to_vec(), workbook.has_1904_epoch());
    for (sheet, &offset) in sheets.iter().zip(&globals.tabs).filter(|(it, _)| it.typ == SheetType::WorkSheet)
    {
        tabs.begin(sheet.name.clone(), sheet.visible != SheetVisible::Visible)?;
        let appearance = globals.tab(stream.get(offset..).unwrap_or_default(), &mut tabs.current.hidden);
        let range = workbook.worksheet_range(&sheet.name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, position, value) in range.used_cells() {
            let (row, position) = (top as usize + row, left as usize + position);
            tabs.push(row + 1, position, appearance.show(row, position, value, is_1904))?;
        }
        let area = |Dimensions { start: (top, first), end: (bottom, last) }| Area {
            rows: top as usize + 1..=bottom as usize + 1,
            positions: first as usize..=last as usize,
        };
        let merged = workbook.merge_cells_by_sheet_name(&sheet.name).map_err(damaged)?;
        tabs.current.merged = merged.into_iter().map(area).collect();
    }
    Ok(())
}

fn stream_of(bytes: &[u8]) -> Result<Vec<u8>, Refusal> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(damaged)?;
    let name = ["Workbook", "Book"].into_iter().find(|name| file.is_stream(name));
    // An XLSX with a password has this container too, but no such stream.
    let part = file.open_stream(name.ok_or_else(catalogue::workbook_has_password)?).map_err(damaged)?;
    let mut stream = Vec::new();
    part.take(bytes.len() as u64).read_to_end(&mut stream).map_err(damaged)?;
    Ok(stream)
}

/// calamine copies a shared text or formula into each cell that uses it, all at once, so that a small
/// file could fill the memory. This adds up those copies first.
fn check_size(stream: &[u8], globals: &Globals) -> Result<(), Refusal> {
    let (mut size, mut longest_formula, mut formulas, mut beginnings) = (0, 0, 0, HashSet::default());
    for (offset, kind, data) in records(stream) {
        match kind {
            kind::PASSWORD => return Err(catalogue::workbook_has_password().into()),
            kind::BEGINNING => drop(beginnings.insert(offset)),
            kind::SHARED_TEXT_CELL => {
                size +=
                    number_at(data, 6, 4).and_then(|index| globals.texts.get(index)).map_or(0, |it| it.length)
            }
            kind::ARRAY_FORMULA | kind::SHARED_FORMULA => longest_formula = longest_formula.max(data.len()),
            kind::FORMULA => formulas += 1,
            _ => {}
        }
    }
    // Tabs that shared their cells would have them copied again for each.
    if !globals.tabs.iter().all(|offset| beginnings.remove(offset)) {
        return Err(catalogue::cells_out_of_order().into());
    }
    if size + formulas * longest_formula > UNPACKED_BYTES {
        return Err(catalogue::workbook_too_large(UNPACKED_BYTES).into());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_long_text_in_many_cells_is_refused_before_it_is_copied() {
        let record =
            |kind: u16, data: &[u8]| [&kind.to_le_bytes(), &(data.len() as u16).to_le_bytes(), data].concat();
        let check = |cells: usize| {
            // "a", then 16,000 characters that run on into a second record.
            let texts = [&[0; 8][..], &[1, 0, 0, b'a'], &16_000_u16.to_le_bytes(), &[0; 8_001]].concat();
            let cell = record(kind::SHARED_TEXT_CELL, &[0, 0, 0, 0, 0, 0, 1, 0, 0, 0]);
            let stream =
                [record(kind::SHARED_TEXTS, &texts), record(kind::CONTINUE, &[0; 8_001]), cell.repeat(cells)]
                    .concat();
            check_size(&stream, &Globals::read(&stream))
        };
        assert!(check(8_000).is_ok());
        assert_eq!(check(9_000).unwrap_err().cause.status(), 413);
    }
}
