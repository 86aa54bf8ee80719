//! FHIR R4 itself. Nothing here knows the ROR.

mod bases;
mod bundle;
pub mod date;
pub mod etag;
mod key;
mod members;
mod model;
mod outcome;
pub mod references;
pub mod search;
mod stored;

pub use bases::{OwnBases, split_absolute};
pub use bundle::BundleWriter;
pub use key::{Id, Key, ResourceType, Version};
pub use members::{check_members, served_type};
pub use model::{Element, Kind, Type};
pub use outcome::{OutcomeIssue, operation_outcome};
pub use stored::{read_bundle, read_stored, scan_stored};

use crate::json::Json;

/// The extensions of `parent` that have this URL.
pub fn extensions<'a>(parent: &'a Json, url: &'a str) -> impl Iterator<Item = &'a Json> {
    parent["extension"].items().iter().filter(move |item| item["url"].as_str() == Some(url))
}
