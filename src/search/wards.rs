//! Sets of wards, as their slots, for a caller that keeps wards in an order of its own.

use std::sync::Arc;

use roaring::RoaringBitmap;

use super::evaluate::Evaluation;
use super::rows::RowCollector;
use super::{Document, Index, Parameter, Query, Scope};
use crate::fhir::ResourceType;
use crate::issue::Refusal;
use crate::ror::offer::AgeGroup;

impl Index {
    /// The wards that the matching offers list. With an `age`, only of the offers that may take it.
    pub fn wards_of_offers(
        &self,
        offers: &Query,
        age: Option<AgeGroup>,
        scope: &dyn Scope,
    ) -> Result<RoaringBitmap, Refusal> {
        let mut offers = self.matching_slots(offers, scope)?;
        if let Some(age) = age {
            offers &= &*self.offers_taking[age as usize];
        }
        self.through_listings(&offers, false)
    }

    /// The matching places, and all that share an offer with one.
    pub fn wards_around(&self, places: &Query, scope: &dyn Scope) -> Result<RoaringBitmap, Refusal> {
        let places = self.matching_slots(places, scope)?;
        let offers = self.through_listings(&places, true)?;
        Ok(self.through_listings(&offers, false)? | places)
    }

    pub fn matching_slots(&self, query: &Query, scope: &dyn Scope) -> Result<RoaringBitmap, Refusal> {
        Evaluation::new(self, query, scope)?.matches(query)
    }

    pub fn documents(&self, slots: impl IntoIterator<Item = u32>) -> Vec<Arc<Document>> {
        slots.into_iter().filter_map(|slot| self.stored(slot).cloned()).collect()
    }

    /// From offers to their wards, or with `reverse` from wards to their offers.
    fn through_listings(&self, from: &RoaringBitmap, reverse: bool) -> Result<RoaringBitmap, Refusal> {
        let location = Parameter::named(ResourceType::HealthcareService, "location")?;
        let mut found = RowCollector::default();
        for slot in from {
            self.collect_linked(location, slot, reverse, &mut found);
        }
        Ok(found.finish())
    }
}
