//! Whose a ward is: the establishment whose national id stands before the slash of its type-26
//! identifier, or else its managing organization.

use std::borrow::Cow;

use smol_str::SmolStr;

use crate::fhir::Key;
use crate::fhir::search::{Identifier, Indexed};

/// The type of the ROR's own identifier of a ward.
pub const BUSINESS_ID: &str = "25";
/// The type of the identifier by which bed-management software names a ward.
pub const SYNCHRONISATION_ID: &str = "26";
pub const NATIONAL_ID: &str = "40";
pub const NATIONAL_ID_SYSTEM: &str = "urn:oid:1.2.250.1.71.4.2.2";

/// The national id of a stored ward's establishment. `living` finds an organization.
pub fn of_ward<O: Indexed>(ward: &impl Indexed, living: impl Fn(&Key) -> Option<O>) -> Option<SmolStr> {
    let named = synchronisation_id(ward).and_then(before_the_slash);
    named.map(SmolStr::from).or_else(|| national_id(&living(ward.reference("organization")?)?))
}

pub fn synchronisation_id(ward: &impl Indexed) -> Option<&str> {
    let mut identifiers = ward.identifiers();
    identifiers.find(|identifier| identifier.type_code == Some(SYNCHRONISATION_ID)).map(|found| found.value)
}

/// A stored ward's type-26 identifier as the national service knows it: `<national id>/<code>`.
pub fn full_identifier<O: Indexed>(
    ward: &impl Indexed,
    living: impl Fn(&Key) -> Option<O>,
) -> Option<String> {
    let manager = || national_id(&living(ward.reference("organization")?)?);
    Some(qualified(synchronisation_id(ward)?, manager).into_owned())
}

/// Puts the establishment before a bare code. Without one, the code stays bare.
pub fn qualified<S: AsRef<str>>(identifier: &str, establishment: impl FnOnce() -> Option<S>) -> Cow<'_, str> {
    match is_bare(identifier).then(establishment).flatten() {
        Some(establishment) => format!("{}/{identifier}", establishment.as_ref()).into(),
        None => identifier.into(),
    }
}

/// Whether a type-26 identifier is the ward's code alone.
pub fn is_bare(identifier: &str) -> bool {
    !identifier.contains('/')
}

pub fn before_the_slash(identifier: &str) -> Option<&str> {
    identifier.split_once('/').map(|(establishment, _)| establishment).filter(|id| !id.is_empty())
}

/// A digit for the register, then a FINESS, SIREN, SIRET or the like. A region's code, which is
/// what stands before the slash of a type-25 identifier, is much shorter.
pub fn has_the_form_of_a_national_id(id: &str) -> bool {
    id.len() >= 10
        && id.starts_with(|first: char| first.is_ascii_digit())
        && id.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

pub fn national_id(organization: &impl Indexed) -> Option<SmolStr> {
    organization.identifiers().find(is_national_id).map(|identifier| identifier.value.into())
}

pub fn is_national_id(identifier: &Identifier) -> bool {
    identifier.system == Some(NATIONAL_ID_SYSTEM) || identifier.type_code == Some(NATIONAL_ID)
}
