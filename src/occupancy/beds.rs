//! "Find a bed": the open wards with a free bed for a patient, nearest first.

use std::collections::hash_map::Entry;

use foldhash::HashMap;
use roaring::RoaringBitmap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use super::candidates::{Candidate, Candidates};
use super::describe::phone;
use super::equipment::SuitingEquipment;
use super::place::Place;
use super::{DescribedWard, Inquiry};
use crate::fhir::{Key, ResourceType};
use crate::issue::Refusal;
use crate::json::Json;
use crate::ror::capacity::{Tally, code};
use crate::ror::geography::{Meanings, Precision};
use crate::ror::offer::{self, AgeGroup, Ages};
use crate::search::{Document, Point, Scope};

pub struct Patient<'a> {
    /// Empty for any.
    pub specialty: &'a str,
    pub sex: Option<Sex>,
    pub age: Option<AgeGroup>,
    /// The codes of all the equipment that is needed.
    pub equipment: &'a [String],
    /// In kg, for that equipment to bear.
    pub weight: Option<f64>,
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
    /// What distances are measured from. null without `near`, and while it is unknown or ambiguous.
    origin: Option<Place>,
    /// The other places that `near` may mean, the likeliest first
    places: Vec<Place>,
    /// Nearest first. null while `near` is unknown or ambiguous: ask again with the id of one of the places.
    beds: Option<Vec<Bed>>,
    /// There are more than the limit
    has_more: bool,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Bed {
    ward: DescribedWard,
    /// For this patient
    free: i64,
    /// false if the count is stale or doubted, or some equipment is not sure: phone the ward first
    is_sure: bool,
    /// As the crow flies. null without an origin, or for a ward that nothing places.
    kilometres: Option<f64>,
    /// Of the ward's position
    precision: Option<Precision>,
    /// The open ones that suit the patient
    offers: Vec<SuitingOffer>,
    /// One for each type that was asked for
    equipment: Vec<SuitingEquipment>,
}

#[derive(Serialize, JsonSchema)]
struct SuitingOffer {
    specialty: Option<String>,
    ages: Vec<Ages>,
}

/// What an offer is to the patient. It is worked out once, since an offer may list a thousand wards.
struct ReadOffer {
    specialties: Vec<SmolStr>,
    /// `None` where it is closed, or of another speciality or age.
    resource: Option<Json>,
    /// For each type that the patient needs, the best that one of its places has.
    equipment: Vec<Option<SuitingEquipment>>,
}

impl Inquiry<'_> {
    /// `near` is typed text.
    pub fn find_beds(&self, patient: &Patient, near: Option<&str>, limit: usize) -> Result<Beds, Refusal> {
        let survey = self.survey()?;
        let Meanings { mut places, is_settled, .. } =
            near.map(|text| self.meanings(text)).transpose()?.unwrap_or_default();
        let origin = is_settled.then(|| places.remove(0));
        let places = places.into_iter().map(Place::from).collect();
        if near.is_some() && origin.is_none() {
            return Ok(Beds { origin: None, places, beds: None, has_more: false });
        }
        let centre = origin.as_ref().map(|origin| origin.site.centre.into());
        let mut candidates =
            Candidates::new(&survey, centre, patient.age, self.wards_that_may_suit(patient)?)?;
        let (mut beds, mut offers) = (Vec::new(), HashMap::default());
        while beds.len() <= limit
            && let Some(candidate) = candidates.take_best()?
        {
            beds.extend(self.bed_in(&candidate, patient, centre, &mut offers)?);
        }
        let has_more = beds.len() > limit;
        beds.truncate(limit);
        Ok(Beds { origin: origin.map(Place::from), places, beds: Some(beds), has_more })
    }

    /// The slots of the wards that may have the speciality and the equipment, if the patient needs any. It only
    /// narrows the search: [`Inquiry::bed_in`] decides.
    fn wards_that_may_suit(&self, patient: &Patient) -> Result<Option<RoaringBitmap>, Refusal> {
        let (index, rights, mut sets) = (self.gateway().index(), self.rights(), Vec::new());
        for code in patient.equipment {
            sets.push(index.wards_around(&self.places_with(code, patient.weight)?, &rights)?);
        }
        if !patient.specialty.is_empty() {
            let offers = self.query(ResourceType::HealthcareService, &[("specialty", patient.specialty)])?;
            sets.push(index.wards_of_offers(&offers, patient.age, &rights)?);
        }
        Ok(sets.into_iter().reduce(|one, other| one & other))
    }

    /// The checks that parse nothing come first. A ward without any offer has no known ages, so only a
    /// speciality rules it out.
    fn bed_in(
        &self,
        candidate: &Candidate,
        patient: &Patient,
        origin: Option<Point>,
        read: &mut HashMap<Key, ReadOffer>,
    ) -> Result<Option<Bed>, Refusal> {
        let Candidate { ward: document, vacancy, is_sure } = candidate;
        let all = self.view.offers_of(&document.record.key);
        for offer in &all {
            if let Entry::Vacant(entry) = read.entry(offer.record.key.clone()) {
                entry.insert(self.read_offer(offer, patient)?);
            }
        }
        let all: Vec<_> = all.iter().filter_map(|offer| read.get(&offer.record.key)).collect();
        let of_ward: Vec<_> = all.iter().flat_map(|it| &it.specialties).map(SmolStr::as_str).collect();
        let suits = |offer: &&ReadOffer| offer.resource.as_ref().is_some_and(|it| patient.fits(it, &of_ward));
        let suiting: Vec<_> = all.iter().copied().filter(suits).collect();
        let offers: Vec<_> = suiting.iter().filter_map(|offer| offer.resource.clone()).collect();
        let is_unconstrained = all.is_empty() && patient.specialty.is_empty();
        let rights = self.rights();
        if (offers.is_empty() && !is_unconstrained) || !rights.sees(document) || rights.conceals(document) {
            return Ok(None);
        }
        let mut equipment = Vec::new();
        for (index, code) in patient.equipment.iter().enumerate() {
            let own = self.equipment_at(document, false, code, patient.weight)?;
            let elsewhere = suiting.iter().filter_map(|offer| offer.equipment.get(index)?.clone());
            let Some(found) = SuitingEquipment::best(own.into_iter().chain(elsewhere)) else {
                return Ok(None);
            };
            equipment.push(found);
        }
        let resource = document.resource()?;
        let tally = Tally::of(&resource);
        let free = match patient.sex {
            Some(Sex::Woman) => tally.free_beds_for(code::WOMEN),
            Some(Sex::Man) => tally.free_beds_for(code::MEN),
            None => tally.number(code::BED, code::FREE).unwrap_or_default(),
        };
        if free <= 0 {
            return Ok(None);
        }
        let mut ward = self.describe(document, resource);
        if ward.phone.is_none() {
            ward.phone = self.other_phone(document, &offers)?;
        }
        Ok(Some(Bed {
            ward,
            free,
            is_sure: *is_sure && equipment.iter().all(|it| it.is_sure),
            kilometres: vacancy.kilometres_from(origin).map(to_one_decimal),
            precision: vacancy.site.map(|site| site.precision),
            offers: offers.iter().map(|offer| SuitingOffer::of(offer, patient)).collect(),
            equipment,
        }))
    }

    fn read_offer(&self, offer: &Document, patient: &Patient) -> Result<ReadOffer, Refusal> {
        let specialties = offer.tokens("specialty").map(|token| token.value.into()).collect();
        if offer.closure().is_some_and(|closure| closure.holds_at(self.now))
            || !(patient.specialty.is_empty() || offer.has_token("specialty", patient.specialty))
            || patient.age.is_some_and(|age| !offer.may_take(age))
        {
            return Ok(ReadOffer { specialties, resource: None, equipment: Vec::new() });
        }
        let equipment =
            patient.equipment.iter().map(|code| self.equipment_of_offer(offer, code, patient.weight));
        Ok(ReadOffer {
            specialties,
            resource: self.readable(offer)?,
            equipment: equipment.collect::<Result<_, _>>()?,
        })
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
}

impl Patient<'_> {
    /// `of_ward` has the specialities of all the ward's offers.
    fn fits(&self, offer: &Json, of_ward: &[&str]) -> bool {
        (self.specialty.is_empty() || offer::specialties(offer).any(|(code, _)| code == self.specialty))
            && self.age.is_none_or(|age| offer::takes(offer, of_ward, age))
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
