//! All capacity of some wards as rows, from a spreadsheet or a vendor's feed.
//!
//! A file becomes a [`Table`] of texts, each of its lines a checked row, and the rows of each
//! ward one patch. The export is the same way backwards.

pub mod cell;
mod changes;
pub mod column;
mod csv;
mod date;
mod earlier;
mod english;
mod export;
mod import;
mod merge;
pub mod row;
pub mod table;
mod ward;
mod xlsx;

pub use changes::changes;
pub use english::english_labels;
pub use export::{Format, export};
pub use import::import;
pub use table::Table;

use crate::issue::{Cause, Refusal};

/// Reads a CSV or XLSX file, which is recognised by its bytes.
pub fn read(bytes: &[u8]) -> Result<Table, Refusal> {
    match bytes {
        [b'P', b'K', 3, 4, ..] => xlsx::read(bytes),
        [0xD0, 0xCF, 0x11, 0xE0, ..] => Err(unreadable(
            "This is an old Excel file (.xls), or one with a password. Save it as XLSX without a password, or as CSV",
        )),
        _ => csv::read(bytes),
    }
}

pub fn unreadable(message: impl Into<String>) -> Refusal {
    Refusal::new(Cause::Unprocessable, message)
}
