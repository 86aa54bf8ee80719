//! Checks on JSON that has not been validated: its resource type, and the names of its members.

use super::{ResourceType, Type};
use crate::issue::{Refusal, catalogue};
use crate::json::Json;

/// The type of a resource, if it is one that the gateway stores.
pub fn served_type(resource: &Json) -> Result<ResourceType, Refusal> {
    let name = resource["resourceType"].as_str().ok_or_else(catalogue::resource_type_missing)?;
    ResourceType::parse(name).ok_or_else(|| {
        catalogue::resource_type_not_stored(name, ResourceType::ALL.map(ResourceType::name).join(", ")).into()
    })
}

/// Refuses an unknown member of a Bundle or of its parts. If it were ignored, a Bundle with `entries`
/// would be acknowledged with nothing stored, and a misplaced `ifMatch` would guard nothing.
pub fn check_members(part: &Json, type_name: &str) -> Result<(), Refusal> {
    let Some((object, known)) = part.as_object().zip(Type::named(type_name)) else { return Ok(()) };
    let is_known = |key: &str| key == "resourceType" || known.member(key.trim_start_matches('_')).is_some();
    let Some((key, _)) = object.iter().find(|(key, _)| !is_known(key)) else { return Ok(()) };
    // "entries" is the likeliest slip, and too far from "entry" to be taken for it.
    let names = known.elements().iter().map(|element| element.name);
    Err(catalogue::bundle_element_unknown(
        type_name,
        key,
        catalogue::suggestion(&key.replace("ies", "y"), names),
    )
    .into())
}
