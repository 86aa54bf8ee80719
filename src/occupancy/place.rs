//! The town or establishment that a dispatcher means, and how far each ward is from it.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use schemars::JsonSchema;
use serde::{Serialize, Serializer};
use smol_str::SmolStr;

use super::Inquiry;
use super::inquiry::is_searchable;
use crate::fhir::{Key, ResourceType};
use crate::issue::Refusal;
use crate::ror::town::{self, Town};
use crate::ror::{area, commune, establishment};
use crate::search::{Document, Point};
use crate::text::fold;

/// So that a first letter does not list the country.
const MOST: usize = 12;

#[derive(Serialize, JsonSchema)]
pub struct Place {
    pub id: String,
    name: String,
    #[serde(rename = "hasPosition", serialize_with = "is_some")]
    #[schemars(with = "bool")]
    centre: Option<Point>,
    #[serde(skip)]
    wards: HashSet<Key>,
    /// The text is its whole name.
    #[serde(skip)]
    is_exact: bool,
}

impl Inquiry<'_> {
    /// Those that the text may mean. A whole name hides those that it is only a part of.
    pub(super) fn places(&self, text: &str) -> Result<Vec<Place>, Refusal> {
        if !is_searchable(text) {
            return Ok(Vec::new());
        }
        if text.len() <= 5 && text.bytes().all(|byte| byte.is_ascii_digit()) {
            let wards = self.search(ResourceType::Location, &[("address-postalcode", text)])?;
            return Ok(Vec::from_iter(
                (!wards.is_empty()).then(|| Place::new(text.into(), text.into(), &wards, true)),
            ));
        }
        let mut places = towns(self, text)?;
        places.extend(establishments(self, text)?);
        if places.iter().any(|place| place.is_exact) {
            places.retain(|place| place.is_exact);
        }
        places.sort_by_key(|place| Reverse(place.wards.len()));
        places.truncate(MOST);
        Ok(places)
    }
}

impl Place {
    /// Its centre is the mean position of its wards.
    fn new(id: String, name: String, wards: &[Arc<Document>], is_exact: bool) -> Place {
        let centre = Point::mean(wards.iter().filter_map(|ward| position_of(ward)));
        let wards = wards.iter().map(|ward| ward.record.key.clone()).collect();
        Place { id, name, centre, wards, is_exact }
    }

    pub fn kilometres_to(&self, ward: &Document) -> Option<f64> {
        Some(self.centre?.kilometres_to(position_of(ward)?))
    }

    /// For sorting. A ward without a position comes first if it is of this place, and else last.
    pub fn metres_to(&self, ward: &Document) -> u64 {
        let unknown = if self.wards.contains(&ward.record.key) { 0 } else { u64::MAX };
        self.kilometres_to(ward).map_or(unknown, |kilometres| (kilometres * 1000.0) as u64)
    }
}

fn is_some<S: Serializer>(centre: &Option<Point>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bool(centre.is_some())
}

/// Those that have wards, and those with just this name. Failing both, any whose name starts so.
fn towns(inquiry: &Inquiry, text: &str) -> Result<Vec<Place>, Refusal> {
    let wanted = town::key(text);
    // Several towns can have one name.
    let mut with_wards: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for ward in inquiry.search(ResourceType::Location, &[("address-city", text)])? {
        let departement = area::of_commune(commune_of(&ward)).map_or("", |[(code, _), _]| code);
        with_wards.entry((town::key(city_of(&ward)), departement)).or_default().push(ward);
    }
    let place = |key: &str, name: &str, departement: &str, wards: &[Arc<Document>]| {
        let label = if departement.is_empty() { name.into() } else { format!("{name} ({departement})") };
        Place::new(format!("{key}/{departement}"), label, wards, key == wanted)
    };
    let listed = |town: &Town, wards: &[Arc<Document>]| Place {
        centre: centre_of(town),
        ..place(&town.key, &town.name, &town.departement, wards)
    };
    let mut places = Vec::new();
    for ((key, departement), wards) in &with_wards {
        places.push(match town::of_address(city_of(&wards[0]), departement) {
            Some(town) => listed(town, wards),
            None => place(key, city_of(&wards[0]), departement, wards),
        });
    }
    let others = town::starting_with(&wanted)
        .take_while(|town| !wanted.is_empty() && (with_wards.is_empty() || town.key == wanted));
    let others =
        others.filter(|town| !with_wards.contains_key(&(town.key.to_string(), town.departement.as_str())));
    places.extend(others.map(|town| listed(town, &[])));
    Ok(places)
}

/// Only those that have a ward.
fn establishments(inquiry: &Inquiry, text: &str) -> Result<Vec<Place>, Refusal> {
    let named = inquiry.establishments_named(text)?;
    let mut found: BTreeMap<SmolStr, (&str, Vec<_>)> = BTreeMap::new();
    for organization in &named {
        let name = organization.texts("name").next().unwrap_or(text);
        found.extend(establishment::national_id(organization).map(|id| (id, (name, Vec::new()))));
    }
    if found.is_empty() {
        return Ok(Vec::new());
    }
    for ward in inquiry.search(ResourceType::Location, &[])? {
        let id = inquiry.view.establishment_of(&ward);
        if let Some((_, wards)) = id.and_then(|id| found.get_mut(&id)) {
            wards.push(ward);
        }
    }
    let place = |(id, (name, wards)): (SmolStr, (&str, Vec<Arc<Document>>))| {
        let label = [name, city_of(wards.first()?)].join(", ");
        Some(Place::new(id.into(), label, &wards, fold(name) == fold(text)))
    };
    Ok(found.into_iter().filter_map(place).collect())
}

/// Its own, or else the centre of its town.
fn position_of(ward: &Document) -> Option<Point> {
    ward.position().or_else(|| centre_of(town::of_address(city_of(ward), commune_of(ward))?))
}

fn centre_of(town: &Town) -> Option<Point> {
    Point::new(town.latitude, town.longitude)
}

fn city_of(ward: &Document) -> &str {
    ward.texts("address-city").next().unwrap_or_default()
}

fn commune_of(ward: &Document) -> &str {
    ward.tokens(commune::PARAMETER).next().map_or("", |token| token.value)
}
