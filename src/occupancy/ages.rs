//! The age groups that each ward may take, going by its offers.

use std::sync::Arc;

use foldhash::HashMap;

use crate::fhir::{Id, ResourceType};
use crate::ror::offer::{AgeGroup, AgeGroups};
use crate::search::Document;
use crate::store::KeyedSet;

#[derive(Default)]
pub struct WardAges {
    /// The version of each offer that is counted.
    offers: KeyedSet<Arc<Document>>,
    /// Only the wards that some offer lists, whether they exist or not.
    wards: HashMap<Id, OfferCounts>,
}

#[derive(Default)]
struct OfferCounts {
    all: i32,
    /// By [`AgeGroup`].
    taking: [i32; AgeGroup::ALL.len()],
}

impl WardAges {
    /// Nothing is known against a ward without any offer.
    pub fn of(&self, ward: &Id) -> AgeGroups {
        let counts = self.wards.get(ward);
        AgeGroups::those(|group| counts.is_none_or(|counts| counts.taking[group as usize] > 0))
    }

    /// The wards whose groups this version of an offer, or its deletion, may change.
    pub fn affected_by(&self, offer: &Document) -> Vec<Id> {
        let before = self.offers.get(&offer.record.key);
        before.into_iter().flat_map(|before| wards_of(before)).chain(wards_of(offer)).cloned().collect()
    }

    pub fn follow(&mut self, offer: &Arc<Document>) {
        if let Some(before) = self.offers.remove(&offer.record.key) {
            self.count(&before, -1);
        }
        if offer.record.body.is_some() {
            self.count(offer, 1);
            self.offers.replace(offer.clone());
        }
    }

    fn count(&mut self, offer: &Document, change: i32) {
        for ward in wards_of(offer) {
            let counts = self.wards.entry(ward.clone()).or_default();
            counts.all += change;
            for group in AgeGroup::ALL.into_iter().filter(|&group| offer.may_take(group)) {
                counts.taking[group as usize] += change;
            }
            if counts.all == 0 {
                self.wards.remove(ward);
            }
        }
    }
}

fn wards_of(offer: &Document) -> impl Iterator<Item = &Id> {
    offer.references("location").filter(|key| key.resource_type == ResourceType::Location).map(|key| &key.id)
}
