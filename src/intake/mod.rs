//! The ways in that are not FHIR: sheets of counts, of wards and of equipment, vendors' feeds, and admissions.

pub mod adt;
mod clues;
pub mod equipment;
mod exported;
pub mod feed;
mod finder;
mod import;
mod names;
mod notes;
mod report;
mod settings;
pub mod sheet;
pub mod wards;
mod whose;

pub use import::Import;
pub use report::Imported;
