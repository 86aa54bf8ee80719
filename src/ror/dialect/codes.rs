//! The ROR's paths compare `coding.code` with one code, which fails where a sender has put a coding
//! of its own beside the NOS one. A `delete` would then succeed, and leave the count standing.

use crate::fhirpath::{Budget, ElementPath, Error, Expression};
use crate::json::Json;
use crate::ror::capacity::nos_coding;

/// The places that the path selects when each coded sub-extension has its NOS coding alone.
pub fn places_by_nos_codes(
    path: &Expression,
    resource: &Json,
    budget: &mut Budget,
) -> Result<Vec<ElementPath>, Error> {
    let mut plain = resource.clone();
    for (outer, extension) in resource["extension"].items().iter().enumerate() {
        let parts = extension["extension"].items();
        budget.spend(1 + parts.len() / 4)?;
        for (inner, part) in parts.iter().enumerate() {
            let count = part["valueCodeableConcept"]["coding"].items().len();
            budget.spend(count / 2)?;
            if count > 1
                && let Some((nos, codings)) = nos_coding(part).zip(codings_at(&mut plain, outer, inner))
            {
                *codings = Json::from_iter([nos.clone()]);
            }
        }
    }
    let places = path.places(&plain, budget)?;
    // The path may ask for the sender's own coding, and a place among the codings has shifted.
    let is_among_codings = places.iter().flat_map(|place| &place.0).any(|step| step.key == "coding");
    if !plain.is_shared_with(resource) && (places.is_empty() || is_among_codings) {
        return path.places(resource, budget);
    }
    Ok(places)
}

fn codings_at(resource: &mut Json, outer: usize, inner: usize) -> Option<&mut Json> {
    let part = [outer, inner].into_iter().try_fold(resource, |parent, index| {
        parent.get_mut("extension")?.as_array_mut()?.make_mut().get_mut(index)
    })?;
    part.get_mut("valueCodeableConcept")?.get_mut("coding")
}
