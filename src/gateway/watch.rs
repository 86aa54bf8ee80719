//! Running figures on the whole directory. They follow the changes, so asking for them costs only
//! what has changed since the last time.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::{SignedDuration, Timestamp};
use parking_lot::MutexGuard;

use super::doubts::may_be_closed;
use super::{Gateway, resource_of};
use crate::fhir::{Id, ResourceType};
use crate::ror::capacity::Tally;
use crate::search::Document;
use crate::store::{Sequence, StoreError};

#[derive(Default)]
pub(super) struct Watch {
    position: Sequence,
    wards: HashMap<Id, Ward>,
    /// How many wards have their oldest count in each minute since 1970.
    by_minute: BTreeMap<i64, usize>,
    /// Those with a doubt of their own.
    doubted: HashSet<Id>,
    /// A closure can begin or end with no write, so these are judged each time.
    offers_perhaps_closed: HashMap<Id, Arc<Document>>,
}

struct Ward {
    oldest_minute: Option<i64>,
    has_free: bool,
}

impl Gateway {
    /// The wards for which [`Gateway::doubts_of`] gives any. It blocks.
    pub fn doubted_wards(&self) -> Result<HashSet<Id>, StoreError> {
        let (watch, now) = (self.watch()?, Timestamp::now());
        let listed = watch.offers_perhaps_closed.values().flat_map(|offer| offer.references("location"));
        let with_free = listed.filter(|key| watch.wards.get(&key.id).is_some_and(|ward| ward.has_free));
        let wards = with_free.filter_map(|key| self.current().living(key).cloned());
        let closed =
            wards.filter(|ward| self.are_offers_closed(ward, now)).map(|ward| ward.record.key.id.clone());
        Ok(closed.chain(watch.doubted.iter().cloned()).collect())
    }

    /// To the minute: the age of the oldest count, and how many wards have one older than each of
    /// `ages`. It blocks.
    pub fn count_ages<const N: usize>(
        &self,
        ages: [SignedDuration; N],
    ) -> Result<(SignedDuration, [usize; N]), StoreError> {
        let (watch, now) = (self.watch()?, minute_of(Timestamp::now()));
        let oldest = watch.by_minute.keys().next().map_or(0, |oldest| (now - oldest).max(0));
        let older =
            ages.map(|age| watch.by_minute.range(..now - age.as_mins()).map(|(_, wards)| wards).sum());
        Ok((SignedDuration::from_mins(oldest), older))
    }

    fn watch(&self) -> Result<MutexGuard<'_, Watch>, StoreError> {
        let mut watch = self.watch.lock();
        for (position, document) in self.changes_after(watch.position) {
            let id = &document.record.key.id;
            match document.record.key.resource_type {
                ResourceType::Location => watch.note_ward(self, &document)?,
                ResourceType::HealthcareService if may_be_closed(&document) => {
                    watch.offers_perhaps_closed.insert(id.clone(), document.clone());
                }
                ResourceType::HealthcareService => drop(watch.offers_perhaps_closed.remove(id)),
                _ => {}
            }
            watch.position = position;
        }
        Ok(watch)
    }
}

impl Watch {
    fn note_ward(&mut self, gateway: &Gateway, document: &Document) -> Result<(), StoreError> {
        let (id, resource) = (&document.record.key.id, resource_of(&document.record)?);
        self.doubted.remove(id);
        if let Some(minute) = self.wards.remove(id).and_then(|earlier| earlier.oldest_minute)
            && let Some(wards @ 2..) = self.by_minute.remove(&minute)
        {
            self.by_minute.insert(minute, wards - 1);
        }
        let Some(resource) = resource else { return Ok(()) };
        let tally = Tally::of(&resource);
        let oldest_minute = document.earliest_date("capacity-update-date").map(minute_of);
        if let Some(minute) = oldest_minute {
            *self.by_minute.entry(minute).or_default() += 1;
        }
        if !tally.doubts(&gateway.profiles, &resource).is_empty() {
            self.doubted.insert(id.clone());
        }
        self.wards.insert(id.clone(), Ward { oldest_minute, has_free: tally.has_free() });
        Ok(())
    }
}

fn minute_of(instant: Timestamp) -> i64 {
    instant.as_second().div_euclid(60)
}
