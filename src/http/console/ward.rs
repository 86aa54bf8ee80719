//! One ward, with its equipment.

use schemars::JsonSchema;
use serde::Serialize;

use crate::fhir::{Key, ResourceType, extensions};
use crate::gateway::{parse_id, resource_of};
use crate::http::api::occupancy::StaleAfter;
use crate::http::call::Call;
use crate::http::handler::Data;
use crate::http::route::Answer;
use crate::issue::Refusal;
use crate::json::Json;
use crate::occupancy::DescribedWard;
use crate::profile::{Definition, Profiles};
use crate::ror::capacity::code_of;
use crate::ror::url;

#[derive(Serialize, JsonSchema)]
pub struct EquippedWard {
    #[serde(flatten)]
    ward: DescribedWard,
    equipment: Vec<Equipment>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Equipment {
    label: Option<String>,
    in_service: Option<i64>,
    limits: Vec<EquipmentLimit>,
}

#[derive(Serialize, JsonSchema)]
struct EquipmentLimit {
    label: Option<String>,
    value: Option<f64>,
    unit: Option<String>,
}

pub async fn current(call: &Call, stale_after: StaleAfter) -> Answer<Data<EquippedWard>> {
    let (gateway, inquiry) = (call.gateway(), stale_after.inquiry(call).await?);
    let record = gateway.read(&key(call)?, &call.caller).await?;
    let resource = resource_of(&record)?.ok_or_else(|| record.damaged("it has no body"))?;
    let (document, equipment) =
        (gateway.document(record, Some(&resource)), equipment(&gateway.profiles, &resource));
    Data::of(&EquippedWard { ward: inquiry.describe(&document, resource), equipment })
}

fn equipment(profiles: &Profiles, ward: &Json) -> Vec<Equipment> {
    let label = |parent: &Json, part: &str| {
        let code = code_of(extensions(parent, part).next()?)?;
        let definition = profiles.extension(parent["url"].as_str()?)?.extension(part);
        let concept = definition.and_then(Definition::value_set).and_then(|codes| codes.concept(code));
        let display = concept.map(|concept| concept.display.as_str()).filter(|display| !display.is_empty());
        Some(display.unwrap_or(code).to_owned())
    };
    let limit = |limit: &Json| {
        let quantity = extensions(limit, "limitValue").next().map(|part| &part["valueQuantity"]);
        EquipmentLimit {
            label: label(limit, "equipmentFeature"),
            value: quantity.and_then(|it| it["value"].as_f64()),
            unit: quantity.and_then(|it| it["unit"].as_str().or(it["code"].as_str())).map(str::to_owned),
        }
    };
    let describe = |equipment: &Json| Equipment {
        label: label(equipment, "equipmentType"),
        in_service: extensions(equipment, "nbInService")
            .next()
            .and_then(|part| part["valueInteger"].as_i64()),
        limits: extensions(equipment, url::EQUIPMENT_LIMIT).map(limit).collect(),
    };
    extensions(ward, url::EQUIPMENT).map(describe).collect()
}

pub fn key(call: &Call) -> Result<Key, Refusal> {
    Ok(Key { resource_type: ResourceType::Location, id: parse_id(call.segment("id").unwrap_or_default())? })
}
