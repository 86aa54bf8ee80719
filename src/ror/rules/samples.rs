//! Invented resources for the tests of rules and repairs.

use crate::json::{Json, json};
use crate::ror::url;

pub const STATUS: &str = "TRE_R330-TypeStatutCapacite";
pub const GENDER: &str = "TRE_R332-GenreCapacite";

pub fn ror(name: &str) -> String {
    format!("{}{name}", url::DEFINITIONS)
}

pub fn coding(system: &str, code: &str) -> Json {
    json!({"system": url::nos(system), "code": code})
}

pub fn concept(system: &str, code: &str) -> Json {
    json!({"coding": [coding(system, code)]})
}

pub fn coded(url: &str, system: &str, code: &str) -> Json {
    json!({"url": url, "valueCodeableConcept": concept(system, code)})
}

pub fn indicator(status: &str, count: i64) -> Json {
    json!({"url": url::CAPACITY, "extension": [
        coded("capacityType", "TRE_R329-NatureCapacite", "01"),
        coded("capacityStatus", STATUS, status),
        coded("temporalityCapacity", "TRE_R331-TemporaliteCapacite", "01"),
        coded("temporaryAssignement", "TRE_R337-AffectationTemporaire", "01"),
        coded("capacitySourceType", "TRE_R335-TypeSourceCapacite", "01"),
        {"url": "capacityUpdateDate", "valueDateTime": "2025-05-06T07:00:00Z"},
        {"url": "nbCapacity", "valueInteger": count},
    ]})
}

/// The extension with this part in place of the one of the same URL, or added.
pub fn with_part(mut extension: Json, part: Json) -> Json {
    let parts = extension.get_mut("extension").unwrap().as_array_mut().unwrap();
    parts.retain(|other| other["url"] != part["url"]);
    parts.push(part);
    extension
}

/// The resource with these members set.
pub fn with(mut resource: Json, members: Json) -> Json {
    for (key, value) in members.as_object().unwrap().iter() {
        resource.as_object_mut().unwrap().insert(key, value.clone());
    }
    resource
}

pub fn resource(resource_type: &str, extensions: impl IntoIterator<Item = Json>) -> Json {
    let created = json!({"url": url::CREATION_DATE, "valueDateTime": "2025-01-02"});
    Json::from([
        ("resourceType", resource_type.into()),
        ("extension", extensions.into_iter().chain([created]).collect()),
    ])
}

pub fn ward(extensions: impl IntoIterator<Item = Json>) -> Json {
    resource("Location", extensions.into_iter().chain([coded(url::COMMUNE, "TRE_R13-CommuneOM", "2a004")]))
}
