//! The business identifier that ANS wants in the answer to the creation of a ward or an anomaly.

use super::establishment::BUSINESS_ID;
use super::url;
use crate::fhir::Id;
use crate::json::{Array, Json};

/// Marks an identifier as one that the gateway gave, so that nobody takes it for a national one.
const SYSTEM: &str = "urn:ror-gateway:identifier";
const TYPES: &str = "TRE_R354-TypeIdentifiantRessourceOperationnelle";

/// Gives a new ward or Task its id as a business identifier, unless it has one.
pub fn supply(resource: &mut Json, id: &Id) {
    let (system, value) = (("system", SYSTEM.into()), ("value", id.as_str().into()));
    let identifier = match resource["resourceType"].as_str() {
        Some("Location") => {
            let coding = Json::from([("system", url::nos(TYPES).into()), ("code", BUSINESS_ID.into())]);
            Json::from([("type", Json::from([("coding", Json::from_iter([coding]))])), system, value])
        }
        Some("Task") => Json::from([system, value]),
        _ => return,
    };
    if business_ids(resource).next().is_none() {
        append(resource, identifier);
    }
}

/// A supplied identifier lasts through updates that leave it out, and gives way to the sender's own.
pub fn carry_over(resource: &mut Json, previous: &Json) {
    let Some(supplied) =
        business_ids(previous).find(|identifier| identifier["system"].as_str() == Some(SYSTEM))
    else {
        return;
    };
    if business_ids(resource).next().is_none() {
        append(resource, supplied.clone());
    } else if business_ids(resource).any(|identifier| identifier != supplied)
        && let Some(identifiers) = resource.get_mut("identifier").and_then(Json::as_array_mut)
    {
        identifiers.retain(|identifier| identifier != supplied);
    }
}

/// A ward's has the type 25. A Task has only one identifier.
fn business_ids(resource: &Json) -> impl Iterator<Item = &Json> {
    let is_task = resource["resourceType"].as_str() == Some("Task");
    resource["identifier"].items().iter().filter(move |identifier| {
        is_task
            || identifier["type"]["coding"]
                .items()
                .iter()
                .any(|coding| coding["code"].as_str() == Some(BUSINESS_ID))
    })
}

/// At the end, so that the sender's own identifiers keep their places. An `identifier` that is no
/// array stays as it is, for the validator to name.
fn append(resource: &mut Json, identifier: Json) {
    let Some(members) = resource.as_object_mut() else { return };
    if let Some(identifiers) = members.get_or_insert("identifier", Json::Array(Array::new())).as_array_mut() {
        identifiers.push(identifier);
    }
}
