//! One ward, with its equipment.

use schemars::JsonSchema;
use serde::Serialize;

use crate::fhir::{Key, ResourceType};
use crate::gateway::{parse_id, resource_of};
use crate::http::api::occupancy::StaleAfter;
use crate::http::call::Call;
use crate::http::handler::Data;
use crate::http::route::Answer;
use crate::intake::equipment::EquipmentEntry;
use crate::issue::Refusal;
use crate::occupancy::DescribedWard;
use crate::ror::equipment::Equipment;

#[derive(Serialize, JsonSchema)]
pub struct EquippedWard {
    #[serde(flatten)]
    ward: DescribedWard,
    equipment: Vec<EquipmentEntry>,
}

pub async fn current(call: &Call, stale_after: StaleAfter) -> Answer<Data<EquippedWard>> {
    let (gateway, inquiry) = (call.gateway(), stale_after.inquiry(call).await?);
    let record = gateway.read(&key(call)?, &call.caller).await?;
    let resource = resource_of(&record)?.ok_or_else(|| record.damaged("it has no body"))?;
    let document = gateway.document(record, Some(&resource));
    let equipment =
        Equipment::all_of(&resource).filter_map(|it| EquipmentEntry::of(&gateway.profiles, it)).collect();
    Data::of(&EquippedWard { ward: inquiry.describe(&document, resource), equipment })
}

pub fn key(call: &Call) -> Result<Key, Refusal> {
    Ok(Key { resource_type: ResourceType::Location, id: parse_id(call.segment("id").unwrap_or_default())? })
}
