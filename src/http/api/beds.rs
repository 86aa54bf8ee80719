//! `/beds`: "Find a bed", for the console and for dispatchers' software.

use schemars::JsonSchema;
use serde::Deserialize;
use validator::Validate;

use super::occupancy::StaleAfter;
use crate::access::Role;
use crate::http::call::Call;
use crate::http::handler::Data;
use crate::http::query::Parameters;
use crate::http::queues::Lane;
use crate::http::route::{Access, Answer, Route, typed_route};
use crate::occupancy::{Beds, Patient, Sex, Specialty};
use crate::ror::offer::AgeGroup;

/// A vendor may read neither offers nor the wards of others.
pub const DISPATCHERS: &[Role] = &[Role::Reader, Role::Establishment, Role::Admin];
const USUAL_LIMIT: usize = 30;

pub const ROUTES: &[Route] = &[
    typed_route!("GET" "/beds", "beds", Access::Roles(DISPATCHERS), find)
        .queued(Lane::FindingBeds)
        .published("findBeds", "The nearest open wards with a free bed for a patient"),
    typed_route!("GET" "/beds/specialties", "beds-specialties", Access::Roles(DISPATCHERS), specialties)
        .queued(Lane::FindingBeds)
        .published("listSpecialties", "The specialities that some offer has"),
];

#[derive(Deserialize, JsonSchema, Validate)]
struct BedQuery {
    /// A town, a postcode, both, a département, insee:CODE, LATITUDE,LONGITUDE, or an establishment's name or number
    #[validate(length(max = 200))]
    near: Option<String>,
    /// A code of TRE_R211, such as 013
    #[validate(length(max = 200))]
    specialty: Option<String>,
    /// Beds that are kept for the other sex are not counted
    sex: Option<Sex>,
    age: Option<AgeGroup>,
    /// The most wards to list; 30 by default
    #[validate(range(min = 1, max = 200))]
    limit: Option<usize>,
}

impl Parameters for BedQuery {}

async fn find(call: &Call, query: BedQuery, stale_after: StaleAfter) -> Answer<Data<Beds>> {
    let inquiry = stale_after.inquiry(call).await?;
    let given =
        |text: &Option<String>| text.as_deref().map(str::trim).filter(|it| !it.is_empty()).map(str::to_owned);
    // Software that holds a code as a number drops its zeros.
    let specialty = given(&query.specialty).map(|code| format!("{code:0>3}")).unwrap_or_default();
    let patient = Patient { specialty: &specialty, sex: query.sex, age: query.age };
    Data::of(&inquiry.find_beds(
        &patient,
        given(&query.near).as_deref(),
        query.limit.unwrap_or(USUAL_LIMIT),
    )?)
}

async fn specialties(call: &Call) -> Answer<Data<Vec<Specialty>>> {
    Data::of(&StaleAfter::default().inquiry(call).await?.specialties()?)
}
