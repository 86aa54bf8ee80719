//! The ways in that are not FHIR: sheets of counts, vendors' feeds, and sheets of wards.

pub mod feed;
mod finder;
mod report;
pub mod sheet;
pub mod wards;

pub use report::{Import, Report};
