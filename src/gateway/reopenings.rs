//! Finds the closures that a commit may end, so that the directory can note them.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::plan::Plan;
use super::{Gateway, Written, resource_of};
use crate::fhir::{Key, ResourceType};
use crate::issue::Refusal;
use crate::ror::closure::{BRIEF_CLOSURE, Closure, are_all_closed};
use crate::runtime::blocking;
use crate::search::Document;
use crate::store::{StoreError, version_at};

impl Gateway {
    /// A ward is noted too if a change of an offer's closure leaves it closed. Its true reopening then replaces that note.
    pub(super) async fn remember_reopenings(self: &Arc<Self>, plan: &Plan<'_>) -> Result<(), Refusal> {
        let (mut closed, mut of_offers) = (HashSet::default(), HashSet::default());
        for Written { previous, document, .. } in plan.successes().filter(|written| written.is_change()) {
            let Some(document) = document else { continue };
            let was_closed = previous.as_ref().is_some_and(|previous| previous.closure().is_some());
            if document.record.key.resource_type == ResourceType::HealthcareService {
                let changes_no_ward = previous.as_ref().is_some_and(|previous| {
                    previous.closure() == document.closure()
                        && previous.references("location").eq(document.references("location"))
                });
                if changes_no_ward {
                    continue;
                }
                let versions = previous.iter().chain([document]);
                of_offers.extend(versions.flat_map(|offer| offer.references("location")).cloned());
            } else if was_closed && document.closure().is_none() {
                closed.insert(document.record.key.clone());
            }
        }
        if closed.is_empty() && of_offers.is_empty() {
            return Ok(());
        }
        let (view, now) = (self.current(), self.clock.now());
        let mut reopened = Vec::new();
        for ward in of_offers {
            // The write may remove the dates of a planned closure that is over.
            if view.end_of_planned_closure(&ward, now).is_some() {
                reopened.extend(view.reopened_at(&ward, now).map(|time| (ward.clone(), time)));
            }
            if view.are_offers_closed(&ward, now) {
                closed.insert(ward);
            }
        }
        if closed.is_empty() && reopened.is_empty() {
            return Ok(());
        }
        let gateway = self.clone();
        blocking(move || {
            let mut past = Past { gateway: &gateway, instant: now - BRIEF_CLOSURE, read: HashMap::default() };
            let mut reopened: HashMap<_, _> = reopened.into_iter().collect();
            for ward in closed {
                if past.was_closed(&ward)? {
                    reopened.insert(ward, now);
                }
            }
            Ok(gateway.current().note_reopenings(&*gateway.store, reopened.into_iter().collect())?)
        })
        .await
    }
}

/// The wards and offers as they were at one instant.
struct Past<'a> {
    gateway: &'a Gateway,
    instant: Timestamp,
    /// An offer may list a thousand wards.
    read: HashMap<Key, Option<Option<Closure>>>,
}

impl Past<'_> {
    fn was_closed(&mut self, ward: &Key) -> Result<bool, StoreError> {
        let view = self.gateway.current();
        let own = view.latest(ward).map(|ward| self.closure_of(&ward)).transpose()?;
        let mut offers = Vec::new();
        for offer in view.offers_of(ward) {
            offers.extend(self.closure_of(&offer)?);
        }
        Ok(matches!(own, Some(Some(Some(_))))
            || are_all_closed(offers.iter().map(Option::as_ref), self.instant))
    }

    /// `None` if the resource did not exist.
    fn closure_of(&mut self, latest: &Document) -> Result<Option<Option<Closure>>, StoreError> {
        let (Gateway { store, zone, .. }, key) = (self.gateway, &latest.record.key);
        if latest.record.updated <= self.instant {
            return Ok(Some(latest.closure().cloned()));
        }
        if let Some(read) = self.read.get(key) {
            return Ok(read.clone());
        }
        let standing = version_at(&**store, key, latest.record.version, self.instant)?;
        let resource = standing.as_ref().map(resource_of).transpose()?;
        let closure = resource.flatten().map(|resource| Closure::of(key.resource_type, &resource, zone));
        self.read.insert(key.clone(), closure.clone());
        Ok(closure)
    }
}
