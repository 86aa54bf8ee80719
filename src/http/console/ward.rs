//! One ward, with its equipment.

use super::describe::Describer;
use super::{data, or_null};
use crate::fhir::{Key, ResourceType, extensions};
use crate::gateway::{Gateway, parse_id, resource_of};
use crate::http::api::occupancy::STALE_AFTER;
use crate::http::call::Call;
use crate::http::route::Answer;
use crate::issue::Refusal;
use crate::json::Json;
use crate::profile::Definition;
use crate::ror::capacity::code_of;
use crate::ror::url;

pub async fn current(call: &Call) -> Answer {
    call.allow_only(&[STALE_AFTER])?;
    let (gateway, key) = (call.gateway(), key(call)?);
    let record = gateway.read(&key, &call.caller).await?;
    let ward = resource_of(&record)?.unwrap_or_default();
    let (document, equipment) = (gateway.document(record, Some(&ward)), equipment(gateway, &ward));
    let mut members = Describer::new(call).await?.ward(&document, ward);
    members.insert("equipment", equipment);
    Ok(data(members))
}

fn equipment(gateway: &Gateway, ward: &Json) -> Json {
    let label = |parent: &Json, part: &str| {
        let code = code_of(extensions(parent, part).next()?)?;
        let definition = gateway.profiles.extension(parent["url"].as_str()?)?.extension(part);
        let concept = definition.and_then(Definition::value_set).and_then(|codes| codes.concept(code));
        let display = concept.map(|concept| concept.display.as_str()).filter(|display| !display.is_empty());
        Some(Json::from(display.unwrap_or(code)))
    };
    let value = |parent: &Json, part, key: &str| {
        or_null(extensions(parent, part).next().map(|part| part[key].clone()))
    };
    let limit = |limit: &Json| {
        let quantity = value(limit, "limitValue", "valueQuantity");
        Json::from([("label", or_null(label(limit, "equipmentFeature"))), ("quantity", quantity)])
    };
    let describe = |equipment: &Json| {
        Json::from([
            ("label", or_null(label(equipment, "equipmentType"))),
            ("inService", value(equipment, "nbInService", "valueInteger")),
            ("limits", extensions(equipment, url::EQUIPMENT_LIMIT).map(limit).collect()),
        ])
    };
    extensions(ward, url::EQUIPMENT).map(describe).collect()
}

pub fn key(call: &Call) -> Result<Key, Refusal> {
    Ok(Key { resource_type: ResourceType::Location, id: parse_id(call.segment("id").unwrap_or_default())? })
}
