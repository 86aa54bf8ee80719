//! A ward's form. It is one row of a sheet of wards, so that the two cannot come to differ.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::ward::key;
use crate::http::api::sheet::Terms;
use crate::http::call::Call;
use crate::http::handler::{Data, Input, JSON};
use crate::http::openapi::Operation;
use crate::http::query::Unread;
use crate::http::route::Answer;
use crate::intake::wards::{self, Sheet, WardsReport};
use crate::issue::{Refusal, catalogue};
use crate::ror::labels::{Labelled, Labels};
use crate::ror::offer::OfferCodes;

/// The text of each field that has one, under the name of its column
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct WardFields(BTreeMap<String, String>);

/// What the fields of an offer can hold
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct OfferChoices {
    specialties: Vec<Labelled>,
    care_modes: Vec<Labelled>,
    activity_fields: Vec<Labelled>,
}

impl Input for WardFields {
    fn read(call: &Call, _: &mut Unread) -> Result<WardFields, Refusal> {
        WardFields::deserialize(call.json()?.to_value()).map_err(|_| catalogue::ward_form_malformed().into())
    }

    fn describe(operation: &mut Operation) {
        let schema = operation.schema_of::<WardFields>();
        operation.takes(JSON, schema, "The ward's identifier, and the fields to set");
    }
}

pub async fn current(call: &Call) -> Answer<Data<WardFields>> {
    let gateway = call.gateway();
    let record = gateway.read(&key(call)?, &call.caller).await?;
    let (view, resource) = (gateway.view().await?, crate::gateway::resource_of(&record)?);
    let cells =
        Sheet::new(gateway, &view, &call.caller).cells(&gateway.document(record, resource.as_ref()))?;
    Data::of(&WardFields(cells.into_iter().filter_map(|(name, text)| Some((name.into(), text?))).collect()))
}

pub async fn save(call: &Call, terms: Terms, fields: WardFields) -> Answer<Data<WardsReport>> {
    terms.answer(wards::import_form(&terms.import(call)?, &fields.0).await?)
}

pub async fn choices(call: &Call) -> Answer<Data<OfferChoices>> {
    let codes = OfferCodes::of(&call.gateway().profiles);
    let list = |labels: &Labels| labels.all().cloned().collect();
    Data::of(&OfferChoices {
        specialties: list(&codes.specialties),
        care_modes: list(&codes.care_modes),
        activity_fields: list(&codes.activity_fields),
    })
}
