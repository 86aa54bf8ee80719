//! XLS, the binary format of Excel 97 to 2003. Record types are those of Microsoft's MS-XLS.

use std::io::{Cursor, Read};

use calamine::{Reader, Xls, XlsError, XlsOptions};
use foldhash::HashSet;

use super::archive::UNPACKED_BYTES;
use super::damaged;
use super::tab::Tabs;
use super::xlsx::{areas, cell_of, worksheets};
use crate::issue::{Refusal, catalogue};
use crate::limits;

const FORMULA: u16 = 0x0006;
const CONTINUE: u16 = 0x003C;
const BOUND_SHEET: u16 = 0x0085;
const SHARED_STRINGS: u16 = 0x00FC;
const SHARED_STRING_CELL: u16 = 0x00FD;
const ARRAY_FORMULA: u16 = 0x0221;
const SHARED_FORMULA: u16 = 0x04BC;
const BEGINNING: u16 = 0x0809;
const PASSWORD: u16 = 0x002F;

pub fn read(bytes: &[u8], tabs: &mut Tabs) -> Result<(), Refusal> {
    check_size(bytes)?;
    let mut options = XlsOptions::default();
    // calamine counts empty cells and formulas too.
    options.max_cells = 2 * limits::SHEET_CELLS;
    let mut workbook = Xls::new_with_options(Cursor::new(bytes), options).map_err(|error| match error {
        XlsError::CellLimitExceeded { .. } => catalogue::too_many_cells(limits::SHEET_CELLS).into(),
        error => damaged(error),
    })?;
    for (name, is_hidden) in worksheets(workbook.sheets_metadata()) {
        tabs.begin(name.clone(), is_hidden)?;
        let range = workbook.worksheet_range(&name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, position, value) in range.used_cells() {
            tabs.push(top as usize + row + 1, left as usize + position, cell_of(value))?;
        }
        tabs.current.merged = areas(workbook.merge_cells_by_sheet_name(&name).map_err(damaged)?);
    }
    Ok(())
}

/// calamine copies a shared text or formula into each cell that uses it, all at once, so that a small
/// file could fill the memory. This adds up those copies first.
fn check_size(bytes: &[u8]) -> Result<(), Refusal> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(damaged)?;
    let name = ["Workbook", "Book"].into_iter().find(|name| file.is_stream(name));
    // An XLSX with a password has this container too, but no such stream.
    let part = file.open_stream(name.ok_or_else(catalogue::workbook_has_password)?).map_err(damaged)?;
    let mut stream = Vec::new();
    part.take(bytes.len() as u64).read_to_end(&mut stream).map_err(damaged)?;

    let (mut lengths, mut size, mut longest_formula, mut formulas) = (Vec::new(), 0, 0, 0);
    let (mut sheets, mut beginnings) = (Vec::new(), HashSet::default());
    for (offset, kind, data) in records(&stream) {
        match kind {
            PASSWORD => return Err(catalogue::workbook_has_password().into()),
            BEGINNING => drop(beginnings.insert(offset)),
            BOUND_SHEET => sheets.extend(number_at(data, 0, 4)),
            SHARED_STRINGS => {
                let more = records(&stream[offset..]).skip(1).take_while(|(_, kind, _)| *kind == CONTINUE);
                lengths = string_lengths(data.get(8..).unwrap_or_default(), more.map(|(.., data)| data));
            }
            SHARED_STRING_CELL => {
                size += number_at(data, 6, 4).and_then(|index| lengths.get(index)).unwrap_or(&0)
            }
            ARRAY_FORMULA | SHARED_FORMULA => longest_formula = longest_formula.max(data.len()),
            FORMULA => formulas += 1,
            _ => {}
        }
    }
    // Tabs that shared their cells would have them copied again for each.
    if !sheets.iter().all(|offset| beginnings.remove(offset)) {
        return Err(catalogue::cells_out_of_order().into());
    }
    if size + formulas * longest_formula > UNPACKED_BYTES {
        return Err(catalogue::workbook_too_large(UNPACKED_BYTES).into());
    }
    Ok(())
}

/// The offset, type and data of each record.
fn records(stream: &[u8]) -> impl Iterator<Item = (usize, u16, &[u8])> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let (offset, kind, length) = (next, number_at(stream, next, 2)?, number_at(stream, next + 2, 2)?);
        next += 4 + length;
        Some((offset, kind as u16, stream.get(offset + 4..next)?))
    })
}

/// The number of characters of each shared text. One may run on into the next record, which then
/// says again whether a character has one byte or two.
fn string_lengths<'a>(mut data: &'a [u8], mut more: impl Iterator<Item = &'a [u8]>) -> Vec<usize> {
    let mut next_length = || {
        if data.is_empty() {
            data = more.next()?;
        }
        let (length, flags) = (number_at(data, 0, 2)?, number_at(data, 2, 1)?);
        let (runs_size, phonetic_size) = (if flags & 8 != 0 { 2 } else { 0 }, flags & 4);
        let mut trailer = 4 * number_at(data, 3, runs_size)? + number_at(data, 3 + runs_size, phonetic_size)?;
        data = data.get(3 + runs_size + phonetic_size..)?;
        let (mut left, mut width) = (length, 1 + (flags & 1));
        while left * width > data.len() {
            left -= data.len() / width;
            let (flags, rest) = more.next()?.split_first()?;
            (data, width) = (rest, 1 + usize::from(flags & 1));
        }
        data = &data[left * width..];
        while trailer > data.len() {
            trailer -= data.len();
            data = more.next()?;
        }
        data = &data[trailer..];
        Some(length)
    };
    std::iter::from_fn(&mut next_length).collect()
}

/// A little-endian number of `size` bytes.
fn number_at(data: &[u8], offset: usize, size: usize) -> Option<usize> {
    Some(
        data.get(offset..offset + size)?
            .iter()
            .rev()
            .fold(0, |number, &byte| number << 8 | usize::from(byte)),
    )
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn one_long_text_in_many_cells_is_refused_before_it_is_copied() {
        let record =
            |kind: u16, data: &[u8]| [&kind.to_le_bytes(), &(data.len() as u16).to_le_bytes(), data].concat();
        let file = |cells: usize| {
            // "a", then 16,000 characters that run on into a second record.
            let strings = [&[0; 8][..], &[1, 0, 0, b'a'], &16_000_u16.to_le_bytes(), &[0; 8_001]].concat();
            let cell = record(SHARED_STRING_CELL, &[0, 0, 0, 0, 0, 0, 1, 0, 0, 0]);
            let stream =
                [record(SHARED_STRINGS, &strings), record(CONTINUE, &[0; 8_001]), cell.repeat(cells)];
            let mut file = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
            file.create_stream("Workbook").unwrap().write_all(&stream.concat()).unwrap();
            file.into_inner().into_inner()
        };
        assert!(check_size(&file(8_000)).is_ok());
        assert_eq!(check_size(&file(9_000)).unwrap_err().cause.status(), 413);
    }
}
