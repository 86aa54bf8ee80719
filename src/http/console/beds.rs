//! "Find a bed": the open wards with a free bed for a patient, nearest first.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::describe::{Describer, phone};
use super::filter::{search, text};
use super::place::Place;
use super::{data, decimal, or_null};
use crate::directory::View;
use crate::fhir::ResourceType;
use crate::gateway::resource_of;
use crate::http::api::occupancy::{STALE_AFTER, survey};
use crate::http::api::sheet::choice;
use crate::http::call::Call;
use crate::http::route::Answer;
use crate::issue::Refusal;
use crate::json::Json;
use crate::occupancy::State;
use crate::ror::capacity::{Code, Tally, code};
use crate::ror::closure::Closure;
use crate::ror::offer::{self, AgeGroup, Ages, SPECIALTIES};
use crate::ror::url;
use crate::search::{Document, Scope};
use crate::text::fold;

const RESULTS: usize = 30;

struct Patient<'a> {
    /// Empty for any.
    specialty: &'a str,
    gender: Option<Code>,
    age: Option<AgeGroup>,
}

struct Found {
    document: Arc<Document>,
    ward: Json,
    free: i64,
    /// The open ones that suit the patient.
    offers: Vec<Json>,
}

pub async fn find(call: &Call) -> Answer {
    call.allow_only(&["specialty", "sex", "age", "near", "place", STALE_AFTER])?;
    let patient = Patient {
        specialty: text(call, "specialty"),
        gender: choice(call, "sex", &[("woman", code::WOMEN), ("man", code::MEN)])?,
        age: choice(call, "age", &[("adult", AgeGroup::Adult), ("child", AgeGroup::Child)])?,
    };
    let mut places = Place::candidates(call, text(call, "near")).await?;
    if let Some(chosen) = places.iter().position(|place| place.id == text(call, "place")) {
        places = vec![places.swap_remove(chosen)];
    }
    let origin = places.first().filter(|_| places.len() == 1);

    let view = call.gateway().view().await?;
    let candidates = candidates(call, &patient, origin).await?.into_iter();
    let suiting = candidates.filter_map(|document| suiting(call, &view, &patient, document).transpose());
    let mut found = suiting.take(RESULTS + 1).collect::<Result<Vec<_>, _>>()?;
    let has_more = found.len() > RESULTS;
    found.truncate(RESULTS);

    let describer = Describer::new(call).await?;
    let describe = |Found { document, ward, free, offers }: Found| {
        let mut ward = describer.ward(&document, ward);
        if ward.get("phone").is_none_or(Json::is_null) {
            ward.insert("phone", other_phone(call, &view, &document, &offers)?);
        }
        Ok(Json::from([
            ("ward", ward.into()),
            ("free", free.into()),
            ("kilometres", decimal(origin.and_then(|origin| origin.kilometres_to(&document)))),
            ("offers", offers.iter().map(|offer| describe_offer(offer, &patient)).collect()),
        ]))
    };
    Ok(data([
        ("places", places.iter().map(Place::to_json).collect()),
        ("hasMore", has_more.into()),
        ("beds", found.into_iter().map(describe).collect::<Result<Json, Refusal>>()?),
    ]))
}

/// The open wards with a free bed for anyone. At one distance, sure beds come first, and then the most.
async fn candidates(
    call: &Call,
    patient: &Patient<'_>,
    origin: Option<&Place>,
) -> Result<Vec<Arc<Document>>, Refusal> {
    let (survey, mut ranked) = (survey(call).await?, Vec::new());
    let criteria = [("_has:HealthcareService:location:specialty", patient.specialty)];
    for ward in search(call, ResourceType::Location, &criteria).await? {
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
fn suiting(
    call: &Call,
    view: &View,
    patient: &Patient,
    document: Arc<Document>,
) -> Result<Option<Found>, Refusal> {
    let (gateway, now) = (call.gateway(), call.gateway().clock.now());
    let ward = document.resource()?;
    let tally = Tally::of(&ward);
    let free = match patient.gender {
        Some(gender) => tally.free_beds_for(gender),
        None => tally.number(code::BED, code::FREE).unwrap_or_default(),
    };
    let all = view.offers_of(&document.record.key);
    let suits = |offer: &Json| {
        !Closure::of_offer(offer, &gateway.zone).is_some_and(|closure| closure.holds_at(now))
            && (patient.specialty.is_empty()
                || offer::specialties(offer).any(|(code, _)| code == patient.specialty))
            && patient.age.is_none_or(|age| offer::takes(offer, age))
    };
    let is_unconstrained = all.is_empty() && patient.specialty.is_empty();
    let mut offers = Vec::new();
    for offer in &all {
        offers.extend(readable(call, offer)?.filter(suits));
    }
    Ok((free > 0 && (is_unconstrained || !offers.is_empty())).then_some(Found {
        document,
        ward,
        free,
        offers,
    }))
}

/// The resource as far as the caller may see it.
fn readable(call: &Call, document: &Document) -> Result<Option<Json>, Refusal> {
    let rights = call.gateway().rights_of(&call.caller);
    let mut resource = resource_of(&document.record)?.filter(|_| rights.sees(document));
    resource.iter_mut().for_each(|resource| rights.redact(document.record.key.resource_type, resource));
    Ok(resource)
}

fn describe_offer(offer: &Json, patient: &Patient) -> Json {
    let mut wanted = offer::specialties(offer)
        .filter(|(code, _)| patient.specialty.is_empty() || *code == patient.specialty);
    let label = wanted.find_map(|(_, label)| label).or(offer["name"].as_str());
    let ages = offer::ages(offer)
        .map(|Ages { from, to }| Json::from([("from", decimal(from)), ("to", decimal(to))]));
    Json::from([("specialty", or_null(label)), ("ages", ages.collect())])
}

/// For a ward without a phone: that of an offer's contact, or else of its organization's.
fn other_phone(call: &Call, view: &View, ward: &Document, offers: &[Json]) -> Result<Json, Refusal> {
    if let Some(number) = offers.iter().find_map(offer::phone) {
        return Ok(number.into());
    }
    let organization = ward.reference("organization").and_then(|key| view.living(key));
    let organization =
        organization.map(|found| readable(call, &found)).transpose()?.flatten().unwrap_or_default();
    Ok(or_null(organization["contact"].items().iter().find_map(|contact| phone(&contact["telecom"]))))
}

/// Those that some offer has, by label. An offer is read only while one of its codes lacks a label.
pub async fn specialties(call: &Call) -> Answer {
    struct Label {
        text: String,
        /// Otherwise it is made from an offer's name.
        is_stated: bool,
    }
    let system = url::nos(SPECIALTIES);
    let mut labels: BTreeMap<String, Label> = BTreeMap::new();
    for document in search(call, ResourceType::HealthcareService, &[]).await? {
        let mut codes = document.tokens("specialty").filter(|token| token.system == Some(&system));
        if codes.all(|token| labels.get(token.value).is_some_and(|label| label.is_stated)) {
            continue;
        }
        let offer = readable(call, &document)?.unwrap_or_default();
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
    let mut labels: Vec<_> = labels.into_iter().map(|(code, label)| (code, label.text)).collect();
    labels.sort_by_cached_key(|(_, label)| fold(label));
    let choices =
        labels.into_iter().map(|(code, label)| Json::from([("code", code.into()), ("label", label.into())]));
    Ok(data(choices.collect::<Json>()))
}
