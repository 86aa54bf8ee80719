//! The doubt that a ward cannot raise by itself: free beds where every offer is closed.

use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;

use super::{Gateway, Written, resource_of};
use crate::fhir::{Key, ResourceType};
use crate::issue::{Issue, Refusal, catalogue};
use crate::json::Json;
use crate::ror::capacity::{Tally, doubt_of_closed_offers};
use crate::ror::closure::{self, Closure};
use crate::search::Document;

impl Gateway {
    /// All the doubts about a stored ward. `ward` is the resource of `document`.
    pub fn doubts_of(&self, document: &Document, ward: &Json) -> Vec<Issue> {
        let of_offers =
            self.are_offers_closed(document, Timestamp::now()).then(|| doubt_of_closed_offers(ward));
        Tally::of(ward)
            .doubts(&self.profiles, ward)
            .into_iter()
            .chain(of_offers.flatten())
            .map(Issue::from)
            .collect()
    }

    /// False for a ward without any offer.
    pub fn are_offers_closed(&self, ward: &Document, now: Timestamp) -> bool {
        let offers: Vec<_> = self.current().offers_of(&ward.record.key).cloned().collect();
        self.are_all_closed(&offers, now)
    }

    /// Warns each write that leaves free beds under closed offers, be it of the ward or of an offer.
    /// It judges the state after all of them, since a transaction may close an offer and empty its ward.
    pub(super) fn doubt_closed_offers(&self, outcomes: &mut [Result<Written, Refusal>]) {
        let documents = || outcomes.iter().flatten().filter_map(|written| written.document.as_ref());
        let involves_closure = |document: &Arc<Document>| {
            may_be_closed(document)
                || self.current().offers_of(&document.record.key).any(|offer| may_be_closed(offer))
        };
        if !documents().any(involves_closure) {
            return;
        }
        let written: HashMap<Key, Arc<Document>> =
            documents().map(|it| (it.record.key.clone(), it.clone())).collect();
        let mut written_offers: HashMap<&Key, Vec<Arc<Document>>> = HashMap::default();
        for offer in
            written.values().filter(|it| it.record.key.resource_type == ResourceType::HealthcareService)
        {
            offer
                .references("location")
                .for_each(|ward| written_offers.entry(ward).or_default().push(offer.clone()));
        }
        let doubt_about = |key: &Key| {
            let mut offers = written_offers.get(key).cloned().unwrap_or_default();
            offers.extend(
                self.current().offers_of(key).filter(|it| !written.contains_key(&it.record.key)).cloned(),
            );
            let ward = written.get(key).cloned().or_else(|| self.current().living(key).cloned());
            let ward = ward.filter(|_| self.are_all_closed(&offers, Timestamp::now()))?;
            doubt_of_closed_offers(&resource_of(&ward.record).ok()??)
        };
        for Written { document, warnings, .. } in outcomes.iter_mut().flatten() {
            let Some(document) = document else { continue };
            if document.record.key.resource_type == ResourceType::Location {
                warnings.extend(doubt_about(&document.record.key).map(Issue::from));
            } else if may_be_closed(document) {
                let doubted = document
                    .references("location")
                    .filter(|it| !written.contains_key(it) && doubt_about(it).is_some());
                warnings.extend(doubted.map(|ward| {
                    catalogue::closed_offer_has_free_beds(ward).at("HealthcareService.location")
                }));
            }
        }
    }

    fn are_all_closed(&self, offers: &[Arc<Document>], now: Timestamp) -> bool {
        let is_closed = |offer: &Arc<Document>| {
            let offer = resource_of(&offer.record).ok().flatten().unwrap_or_default();
            Closure::of_offer(&offer, &self.zone).is_some_and(|closure| closure.holds_at(now))
        };
        !offers.is_empty() && offers.iter().all(|offer| may_be_closed(offer)) && offers.iter().all(is_closed)
    }
}

/// Judged by its search terms alone, so that a bed update does not have to read its ward's offers.
pub(super) fn may_be_closed(document: &Document) -> bool {
    document.record.key.resource_type == ResourceType::HealthcareService
        && (document.has_token("active", "false")
            || closure::CLOSING_CODES.iter().any(|code| document.has_token("characteristic", code)))
}
