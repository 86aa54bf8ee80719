//! Wards as a table, so that a hospital can create, correct, close and reopen them without any FHIR.

mod cells;
mod column;
mod deletion;
mod details;
mod establishments;
mod export;
mod import;
mod namesakes;
mod offers;
mod plan;
mod report;
mod reuse;
mod subject;
mod version;
mod writes;

pub use cells::says_closed;
pub use column::fit;
pub use export::{Sheet, export};
pub use import::{import, import_form};
pub use report::WardsReport;
