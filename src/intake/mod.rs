//! The ways in for counts that do not come as FHIR.

pub mod feed;
pub mod sheet;
