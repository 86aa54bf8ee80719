//! The warning that a ward cannot raise by itself: free beds where every offer is closed.

use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;

use crate::directory::View;
use crate::fhir::{Key, ResourceType};
use crate::issue::{Issue, catalogue};
use crate::ror::capacity::{Doubt, doubt_of_closed_offers};
use crate::ror::closure;
use crate::search::Document;
use crate::store::StoreError;

/// The state after all the writes of a commit, since a transaction may close an offer and empty its ward.
pub(super) struct StateAfter<'a> {
    view: &'a View,
    now: Timestamp,
    written: HashMap<&'a Key, &'a Arc<Document>>,
    /// By the wards that they list.
    written_offers: HashMap<&'a Key, Vec<&'a Arc<Document>>>,
}

impl<'a> StateAfter<'a> {
    /// `None` where no closed offer is involved, as in nearly every bed update.
    pub fn of(
        view: &'a View,
        documents: impl Iterator<Item = &'a Arc<Document>> + Clone,
        now: Timestamp,
    ) -> Option<StateAfter<'a>> {
        let involves_closure = |document: &Arc<Document>| {
            is_closing_offer(document)
                || view.offers_of(&document.record.key).iter().any(|it| is_closing_offer(it))
        };
        documents.clone().any(involves_closure).then_some(())?;
        let mut written_offers: HashMap<_, Vec<_>> = HashMap::default();
        for offer in documents.clone().filter(|it| is_offer(it)) {
            offer.references("location").for_each(|ward| written_offers.entry(ward).or_default().push(offer));
        }
        let written = documents.map(|document| (&document.record.key, document)).collect();
        Some(StateAfter { view, now, written, written_offers })
    }

    /// For a write that leaves free beds under closed offers, be it of the ward or of an offer.
    pub fn warnings_for(&self, document: &Document) -> Result<Vec<Issue>, StoreError> {
        if document.record.key.resource_type == ResourceType::Location {
            return Ok(self.doubt_about(&document.record.key)?.map(Issue::from).into_iter().collect());
        }
        let mut warnings = Vec::new();
        let listed = document.references("location").filter(|_| is_closing_offer(document));
        for ward in listed.filter(|ward| !self.written.contains_key(ward)) {
            if self.doubt_about(ward)?.is_some() {
                warnings.push(catalogue::closed_offer_has_free_beds(ward).at("HealthcareService.location"));
            }
        }
        Ok(warnings)
    }

    fn doubt_about(&self, ward: &Key) -> Result<Option<Doubt>, StoreError> {
        let stored = self.view.offers_of(ward);
        let stored = stored.iter().filter(|offer| !self.written.contains_key(&offer.record.key));
        let offers = stored.chain(self.written_offers.get(ward).into_iter().flatten().copied());
        if !closure::are_all_closed(offers.map(|offer| offer.closure()), self.now) {
            return Ok(None);
        }
        let ward = self.written.get(ward).map(|&ward| ward.clone()).or_else(|| self.view.living(ward));
        let Some(ward) = ward.filter(|ward| ward.record.body.is_some()) else { return Ok(None) };
        Ok(doubt_of_closed_offers(&ward.resource()?))
    }
}

fn is_offer(document: &Document) -> bool {
    document.record.key.resource_type == ResourceType::HealthcareService
}

fn is_closing_offer(document: &Document) -> bool {
    is_offer(document) && document.closure().is_some()
}
