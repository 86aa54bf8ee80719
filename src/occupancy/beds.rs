//! "Find a bed": the open wards with a free bed for a patient, nearest first.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::describe::phone;
use super::place::Place;
use super::{DescribedWard, Inquiry, State};
use crate::fhir::ResourceType;
use crate::issue::Refusal;
use crate::json::Json;
use crate::ror::capacity::{Tally, code};
use crate::ror::closure::Closure;
use crate::ror::offer::{self, AgeGroup, Ages, SPECIALTIES};
use crate::ror::url;
use crate::search::Document;
use crate::text::fold;

const RESULTS: usize = 30;

pub struct Patient<'a> {
    /// Empty for any.
    pub specialty: &'a str,
    pub sex: Option<Sex>,
    pub age: Option<AgeGroup>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Sex {
    Woman,
    Man,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Beds {
    /// The places that the text may mean. The search is near one only if there is no other.
    places: Vec<Place>,
    has_more: bool,
    beds: Vec<Bed>,
}

#[derive(Serialize, JsonSchema)]
struct Bed {
    ward: DescribedWard,
    /// For this patient
    free: i64,
    kilometres: Option<f64>,
    /// The open ones that suit the patient
    offers: Vec<SuitingOffer>,
}

#[derive(Serialize, JsonSchema)]
struct SuitingOffer {
    specialty: Option<String>,
    ages: Vec<Ages>,
}

#[derive(Serialize, JsonSchema)]
pub struct Specialty {
    code: String,
    label: String,
}

impl Inquiry<'_> {
    /// `near` is typed text, and `place` the id of one of the places that it may mean.
    pub fn find_beds(&self, patient: &Patient, near: &str, place: &str) -> Result<Beds, Refusal> {
        let mut places = self.places(near)?;
        if let Some(chosen) = places.iter().position(|candidate| candidate.id == place) {
            places = vec![places.swap_remove(chosen)];
        }
        let origin = places.first().filter(|_| places.len() == 1);
        let candidates = self.candidates(patient, origin)?;
        let suiting = candidates.iter().filter_map(|ward| self.bed_in(ward, patient, origin).transpose());
        let mut beds = suiting.take(RESULTS + 1).collect::<Result<Vec<_>, _>>()?;
        let has_more = beds.len() > RESULTS;
        beds.truncate(RESULTS);
        Ok(Beds { places, has_more, beds })
    }

    /// The open wards with a free bed for anyone. At one distance, sure beds come first, and then the most.
    fn candidates(&self, patient: &Patient, origin: Option<&Place>) -> Result<Vec<Arc<Document>>, Refusal> {
        let (survey, mut ranked) = (self.survey()?, Vec::new());
        let criteria = [("_has:HealthcareService:location:specialty", patient.specialty)];
        for ward in self.search(ResourceType::Location, &criteria)? {
            let standing = survey.standing(&ward)?;
            let free = standing.reading.beds().free();
            if free > Some(0) && !standing.is(State::Closed) {
                let is_unsure = standing.is(State::Stale) || standing.is(State::Doubted);
                ranked.push(((origin.map(|origin| origin.metres_to(&ward)), is_unsure, Reverse(free)), ward));
            }
        }
        ranked.sort_by_key(|(rank, _)| *rank);
        Ok(ranked.into_iter().map(|(_, ward)| ward).collect())
    }

    /// A ward without any offer has no known ages, so only a speciality rules it out.
    fn bed_in(
        &self,
        document: &Document,
        patient: &Patient,
        origin: Option<&Place>,
    ) -> Result<Option<Bed>, Refusal> {
        let resource = document.resource()?;
        let tally = Tally::of(&resource);
        let free = match patient.sex {
            Some(Sex::Woman) => tally.free_beds_for(code::WOMEN),
            Some(Sex::Man) => tally.free_beds_for(code::MEN),
            None => tally.number(code::BED, code::FREE).unwrap_or_default(),
        };
        let all = self.view.offers_of(&document.record.key);
        let mut offers = Vec::new();
        for offer in &all {
            offers.extend(self.readable(offer)?.filter(|offer| self.suits(offer, patient)));
        }
        let is_unconstrained = all.is_empty() && patient.specialty.is_empty();
        if free <= 0 || (offers.is_empty() && !is_unconstrained) {
            return Ok(None);
        }
        let mut ward = self.describe(document, resource);
        if ward.phone.is_none() {
            ward.phone = self.other_phone(document, &offers)?;
        }
        Ok(Some(Bed {
            ward,
            free,
            kilometres: origin.and_then(|origin| origin.kilometres_to(document)).map(to_one_decimal),
            offers: offers.iter().map(|offer| SuitingOffer::of(offer, patient)).collect(),
        }))
    }

    fn suits(&self, offer: &Json, patient: &Patient) -> bool {
        !Closure::of_offer(offer, &self.gateway().zone).is_some_and(|closure| closure.holds_at(self.now))
            && (patient.specialty.is_empty()
                || offer::specialties(offer).any(|(code, _)| code == patient.specialty))
            && patient.age.is_none_or(|age| offer::takes(offer, age))
    }

    /// For a ward without a phone: that of an offer's contact, or else of its organization's.
    fn other_phone(&self, ward: &Document, offers: &[Json]) -> Result<Option<String>, Refusal> {
        if let Some(number) = offers.iter().find_map(offer::phone) {
            return Ok(Some(number.into()));
        }
        let Some(manager) = ward.reference("organization").and_then(|key| self.view.living(key)) else {
            return Ok(None);
        };
        let first_phone = |manager: Json| {
            manager["contact"]
                .items()
                .iter()
                .find_map(|contact| phone(&contact["telecom"]))
                .map(str::to_owned)
        };
        Ok(self.readable(&manager)?.and_then(first_phone))
    }

    /// Those that some offer has, by label. An offer is read only while one of its codes lacks a label.
    pub fn specialties(&self) -> Result<Vec<Specialty>, Refusal> {
        struct Label {
            text: String,
            /// Otherwise it is made from an offer's name.
            is_stated: bool,
        }
        let system = url::nos(SPECIALTIES);
        let mut labels: BTreeMap<String, Label> = BTreeMap::new();
        for document in self.search(ResourceType::HealthcareService, &[])? {
            let mut codes = document.tokens("specialty").filter(|token| token.system == Some(&system));
            if codes.all(|token| labels.get(token.value).is_some_and(|label| label.is_stated)) {
                continue;
            }
            let Some(offer) = self.readable(&document)? else { continue };
            for (code, label) in offer::specialties(&offer) {
                let by_offer =
                    || offer["name"].as_str().map_or(code.to_owned(), |name| format!("{name} ({code})"));
                let known =
                    labels.entry(code.into()).or_insert_with(|| Label { text: by_offer(), is_stated: false });
                if let Some(label) = label.filter(|_| !known.is_stated) {
                    *known = Label { text: label.into(), is_stated: true };
                }
            }
        }
        let mut specialties: Vec<_> =
            labels.into_iter().map(|(code, label)| Specialty { code, label: label.text }).collect();
        specialties.sort_by_cached_key(|specialty| fold(&specialty.label));
        Ok(specialties)
    }
}

impl SuitingOffer {
    fn of(offer: &Json, patient: &Patient) -> SuitingOffer {
        let mut wanted = offer::specialties(offer)
            .filter(|(code, _)| patient.specialty.is_empty() || *code == patient.specialty);
        let label = wanted.find_map(|(_, label)| label).or(offer["name"].as_str());
        let rounded = |Ages { from, to }| Ages { from: from.map(to_one_decimal), to: to.map(to_one_decimal) };
        SuitingOffer { specialty: label.map(str::to_owned), ages: offer::ages(offer).map(rounded).collect() }
    }
}

fn to_one_decimal(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}
