//! The inside of the `ror-gateway` program. It is a library only so that tests, benchmarks and
//! fuzz targets can reach it, and it may change in any release.
#![doc(hidden)]

pub mod access;
mod bulk;
pub mod cli;
pub mod directory;
pub mod fhir;
pub mod fhirpath;
pub mod gateway;
pub mod generate;
pub mod http;
mod intake;
pub mod issue;
pub mod json;
pub mod limits;
mod metrics;
mod occupancy;
pub mod outbound;
pub mod patch;
pub mod profile;
pub mod ror;
pub mod runtime;
pub mod search;
pub mod store;
mod table;
mod text;
pub mod tls;
mod upstream;

pub use intake::adt;
