//! "Find a bed".

use schemars::JsonSchema;
use serde::Deserialize;
use validator::Validate;

use super::filter::TYPED;
use crate::http::api::occupancy::StaleAfter;
use crate::http::call::Call;
use crate::http::handler::Data;
use crate::http::query::Parameters;
use crate::http::route::Answer;
use crate::occupancy::{Beds, Patient, Sex, Specialty};
use crate::ror::offer::AgeGroup;

#[derive(Default, Deserialize, JsonSchema, Validate)]
#[serde(default)]
pub struct BedQuery {
    #[validate(length(max = TYPED))]
    specialty: String,
    sex: Option<Sex>,
    age: Option<AgeGroup>,
    #[validate(length(max = TYPED))]
    near: String,
    place: String,
}

impl Parameters for BedQuery {}

pub async fn find(call: &Call, query: BedQuery, stale_after: StaleAfter) -> Answer<Data<Beds>> {
    let inquiry = stale_after.inquiry(call).await?;
    let patient = Patient { specialty: &query.specialty, sex: query.sex, age: query.age };
    Data::of(&inquiry.find_beds(&patient, &query.near, &query.place)?)
}

pub async fn specialties(call: &Call) -> Answer<Data<Vec<Specialty>>> {
    Data::of(&StaleAfter::default().inquiry(call).await?.specialties()?)
}
