//! The ways in that are not FHIR: sheets of counts, vendors' feeds, sheets of wards, and admissions.

pub mod adt;
pub mod feed;
mod finder;
mod import;
mod report;
mod settings;
pub mod sheet;
pub mod wards;

pub use import::Import;
pub use report::Imported;
