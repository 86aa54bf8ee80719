//! Counts as a table, with one row for each count or one for each ward.
//!
//! The header gives a [`layout`], each row gives counts, and the counts of each ward become one
//! write. The export is the same way backwards.

mod age;
pub mod column;
mod date;
mod edit;
mod export;
mod followers;
mod heading;
mod import;
mod keys;
mod layout;
mod report;
mod reuse;
mod row;
mod tidy;
mod words;

pub use date::read as read_date;
pub use edit::CountsOptions;
pub use export::Export;
pub use followers::Followers;
pub use heading::fit;
pub use import::{Origin, import};
pub use keys::read_keys;
pub use layout::date_in_titles;
pub use report::CountsReport;
pub use row::check;
pub(super) use words::VOCABULARY_TEXT;

use crate::issue::{Refusal, catalogue};
use crate::table::{self, Table};

/// The table of counts in a file.
pub fn read(file: table::File) -> Result<Table, Refusal> {
    Ok(table::read(file, table::HiddenRows::LeaveOut, &heading::fit)?
        .ok_or_else(catalogue::capacity_header_missing)?)
}
