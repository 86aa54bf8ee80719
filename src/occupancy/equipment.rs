//! Whether a ward has the equipment that a patient needs, itself or at another place of its offer.

use schemars::JsonSchema;
use serde::Serialize;

use super::Inquiry;
use crate::fhir::ResourceType;
use crate::issue::Refusal;
use crate::json::Json;
use crate::ror::capacity::Indicator;
use crate::ror::equipment::{self, Equipment, Feature, TYPE_PARAMETER};
use crate::ror::labels::Labelled;
use crate::search::{Document, Query};

#[derive(Clone, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SuitingEquipment {
    code: String,
    label: String,
    /// In kg. null where the ward states none.
    max_weight: Option<f64>,
    /// The name of the offer's other place that has it. null where the ward has it.
    place: Option<String>,
    /// false if it states no limit for the patient's weight, or is in another ward with beds, whose patients
    /// may be using it
    pub(super) is_sure: bool,
}

impl SuitingEquipment {
    /// The first that is sure, or else the first.
    pub(super) fn best(all: impl IntoIterator<Item = SuitingEquipment>) -> Option<SuitingEquipment> {
        all.into_iter().min_by_key(|it| !it.is_sure)
    }
}

impl Inquiry<'_> {
    /// The best that an open place of the offer can lend to its wards. `weight` is in kg.
    pub(super) fn equipment_of_offer(
        &self,
        offer: &Document,
        code: &str,
        weight: Option<f64>,
    ) -> Result<Option<SuitingEquipment>, Refusal> {
        let mut found = Vec::new();
        for place in offer.references("location").filter_map(|key| self.view.living(key)) {
            let lent = self.equipment_at(&place, true, code, weight)?;
            found.extend(lent.filter(|_| !self.view.is_closed(&place, self.now)));
        }
        Ok(SuitingEquipment::best(found))
    }

    pub(super) fn equipment_at(
        &self,
        place: &Document,
        is_elsewhere: bool,
        code: &str,
        weight: Option<f64>,
    ) -> Result<Option<SuitingEquipment>, Refusal> {
        if !place.has_token(TYPE_PARAMETER, code) {
            return Ok(None);
        }
        let Some(resource) = self.readable(place)? else { return Ok(None) };
        let name = || resource["name"].as_str().unwrap_or(place.record.key.id.as_str()).to_owned();
        Ok(highest_limit(&resource, code, weight).map(|max_weight| SuitingEquipment {
            code: code.into(),
            label: equipment::label(&self.gateway().profiles, code).into(),
            max_weight,
            place: is_elsewhere.then(name),
            is_sure: (weight.is_none() || max_weight.is_some())
                && !(is_elsewhere && Indicator::all_of(&resource).next().is_some()),
        }))
    }

    /// The search for the places that have this equipment. Most whose limit is under `weight` is left out.
    pub(super) fn places_with(&self, code: &str, weight: Option<f64>) -> Result<Query, Refusal> {
        let mut filter = format!("{TYPE_PARAMETER} eq {code}");
        if let Some(weight) = weight {
            // The index does not tell which feature a limit is of, and a diameter may be mistyped in kg.
            let diameter = Feature::Diameter.code();
            filter += &format!(" and (not(limit-value lt {weight}||kg) or equipment-feature eq {diameter})");
        }
        self.parse(ResourceType::Location, vec![("_filter".into(), filter)])
    }

    /// The types that some place has in service, by label.
    pub fn equipment_in_service(&self) -> Result<Vec<Labelled>, Refusal> {
        let (index, mut found) = (self.gateway().index(), Vec::new());
        for kind in equipment::types(&self.gateway().profiles).by_label() {
            if !index.matching_slots(&self.places_with(&kind.code, None)?, &self.rights())?.is_empty() {
                found.push(kind);
            }
        }
        Ok(found)
    }
}

/// `None` unless some of this type is in service and may bear the weight. Then its limit, if it states one.
fn highest_limit(place: &Json, code: &str, weight: Option<f64>) -> Option<Option<f64>> {
    let keys = Equipment::all_of(place).filter(|entry| entry.is_available()).filter_map(Equipment::key);
    let limits = keys.filter(|key| key.code == code).map(|key| key.limit(Feature::Weight)?.amount());
    let bearing = limits.filter(|limit| limit.zip(weight).is_none_or(|(limit, weight)| limit >= weight));
    bearing.reduce(|best, limit| if limit > best { limit } else { best })
}
