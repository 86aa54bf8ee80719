//! Wards as a table, so that a hospital can start without writing any FHIR.

mod column;
mod details;
mod export;
mod import;
mod report;

pub use export::export;
pub use import::import;
pub use report::WardsReport;
