//! Where a ward is, and the town or establishment that a dispatcher means.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use super::Inquiry;
use super::inquiry::is_searchable;
use crate::directory::View;
use crate::fhir::ResourceType;
use crate::issue::Refusal;
use crate::ror::establishment;
use crate::ror::geography::{self, Meanings, Origin, Precision, Site};
use crate::search::{Document, Point};
use crate::text::{fold, name_key};

/// So that a first letter does not list the country.
const MOST_ESTABLISHMENTS: usize = 8;

#[derive(Serialize, JsonSchema)]
pub struct Place {
    /// As the value of `near`, it means this place and no other
    id: String,
    name: String,
    latitude: f64,
    longitude: f64,
    precision: Precision,
}

impl Inquiry<'_> {
    pub(super) fn meanings(&self, text: &str) -> Result<Meanings, Refusal> {
        // People know a FINESS number, which is the national id without its first digit.
        let ids = [text.to_uppercase(), format!("1{}", text.to_uppercase())];
        let mut ids = ids.iter().filter(|id| establishment::has_the_form_of_a_national_id(id));
        if let Some(establishment) = ids.find_map(|id| self.establishment(id)) {
            return Ok(Meanings::only(Some(establishment)));
        }
        let mut meanings = geography::meanings(text);
        if meanings.is_guessed {
            return Ok(self.town_of_cedex(text)?.map_or(meanings, |town| Meanings::only(Some(town))));
        }
        if meanings.is_settled && meanings.places.first().is_some_and(|town| town.is_named) {
            return Ok(meanings);
        }
        let (establishments, is_whole_name) = self.establishments(text)?;
        if is_whole_name && meanings.places.iter().all(|town| !town.is_named) {
            meanings.places.clear();
        }
        meanings.places.extend(establishments);
        Ok(Meanings { is_settled: meanings.places.len() == 1, ..meanings })
    }

    /// The table has no CEDEX codes, but the address of a ward may tell.
    fn town_of_cedex(&self, text: &str) -> Result<Option<Origin>, Refusal> {
        let postcode: String = text.chars().filter(char::is_ascii_digit).take(5).collect();
        let wards = self.search(ResourceType::Location, &[("address-postalcode", &postcode)])?;
        let town_of = |ward: &Document| geography::commune_of_address(&postcode, ward.address().town).ok();
        Ok(wards.iter().find_map(|ward| Origin::of_town(town_of(ward)?)))
    }

    /// Those whose name holds the text, and whether it is all of their name, which hides the others.
    fn establishments(&self, text: &str) -> Result<(Vec<Origin>, bool), Refusal> {
        let (mut named, folded) = (self.establishments_named(text)?, fold(text));
        let has_whole_name = |it: &Document| it.texts("name").any(|name| fold(name) == folded);
        let is_whole_name = named.iter().any(|it| has_whole_name(it));
        named.retain(|it| !is_whole_name || has_whole_name(it));
        let mut ids: Vec<_> = named.iter().filter_map(establishment::national_id).collect();
        ids.sort_unstable();
        ids.dedup();
        Ok((
            ids.iter().filter_map(|id| self.establishment(id)).take(MOST_ESTABLISHMENTS).collect(),
            is_whole_name,
        ))
    }

    /// It is amid the best placed wards of its main town. The mean of several towns would be in none of them.
    fn establishment(&self, national_id: &str) -> Option<Origin> {
        let mut wards = self.view.wards_of(national_id);
        wards.retain(|ward| !self.rights().conceals(ward));
        let mut towns = BTreeMap::<_, Vec<_>>::new();
        for ward in &wards {
            towns.entry(name_key(ward.address().town)).or_default().push(ward);
        }
        let placed = towns.iter().map(|(town, wards)| {
            let sites: Vec<_> = wards.iter().filter_map(|ward| site_of(&self.view, ward)).collect();
            (town, wards, sites)
        });
        let (_, wards, sites) = placed
            .filter(|(.., sites)| !sites.is_empty())
            .min_by_key(|(town, _, sites)| (town.is_empty(), Reverse(sites.len())))?;
        let precision = sites.iter().map(|site| site.precision).min()?;
        let best = sites.iter().filter(|site| site.precision == precision);
        let centre = Point::mean(best.map(|site| site.centre.into()))?.into();
        let name = self.establishment_name(national_id).unwrap_or_else(|| national_id.into());
        let town = wards.iter().map(|ward| ward.address().town).filter(|town| is_searchable(town)).min();
        Some(Origin {
            id: national_id.into(),
            name: town.map_or(name.clone(), |town| format!("{name}, {town}")),
            site: Site { centre, precision },
            is_named: true,
        })
    }
}

impl From<Origin> for Place {
    fn from(
        Origin { id, name, site: Site { centre: (latitude, longitude), precision }, .. }: Origin,
    ) -> Place {
        Place { id, name, latitude, longitude, precision }
    }
}

/// Its own position, or else that of its address, or else the département of its establishment.
pub(super) fn site_of(view: &View, ward: &Document) -> Option<Site> {
    // Senders write zeros for a position that they do not know.
    let own = ward.position().map(Into::into).filter(|centre| *centre != (0.0, 0.0));
    own.map(|centre| Site { centre, precision: Precision::Exact })
        .or_else(|| ward.address().site())
        .or_else(|| geography::site_of_establishment(&view.establishment_of(ward)?))
}
