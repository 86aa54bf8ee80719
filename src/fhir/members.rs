//! The members of what is read without being validated, such as a Bundle.

use super::Type;
use crate::issue::{Cause, Refusal};
use crate::json::Json;
use crate::text::{did_you_mean, quoted};

/// Left unread, `entries` would be acknowledged with nothing stored, and a stray `ifMatch` would guard nothing.
pub fn check_members(part: &Json, type_name: &str) -> Result<(), Refusal> {
    let Some((object, known)) = part.as_object().zip(Type::named(type_name)) else { return Ok(()) };
    let is_known = |key: &str| key == "resourceType" || known.member(key.trim_start_matches('_')).is_some();
    let Some((key, _)) = object.iter().find(|(key, _)| !is_known(key)) else { return Ok(()) };
    // "entries" is the likeliest slip, and too far from "entry" to be taken for it.
    let hint = did_you_mean(&key.replace("ies", "y"), known.elements().iter().map(|element| element.name));
    Err(Refusal::new(Cause::Malformed, format!("{type_name} has no element {}{hint}", quoted(key))))
}
