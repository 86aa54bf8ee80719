//! Running figures on the whole directory. They follow the changes, so asking for them costs only
//! what has changed since the last time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::{SignedDuration, Timestamp};
use parking_lot::MutexGuard;

use super::doubts::may_be_closed;
use super::{Gateway, resource_of};
use crate::fhir::{Id, ResourceType};
use crate::ror::capacity::Tally;
use crate::ror::closure::Closure;
use crate::search::Document;
use crate::store::{Sequence, StoreError};

#[derive(Default)]
pub(super) struct Watch {
    position: Sequence,
    wards: HashMap<Id, Ward>,
    /// How many wards have their oldest count in each minute since 1970.
    by_minute: BTreeMap<i64, usize>,
    doubted: HashSet<Id>,
    offers_perhaps_closed: HashMap<Id, Arc<Document>>,
    /// A closure can begin or end with no write. None does within this time, unless an offer changes.
    closures_judged_for: Range<Timestamp>,
}

struct Ward {
    oldest_minute: Option<i64>,
    has_free: bool,
    has_own_doubt: bool,
}

impl Gateway {
    /// The wards for which [`Gateway::doubts_of`] gives any. It blocks.
    pub fn doubted_wards(&self) -> Result<HashSet<Id>, StoreError> {
        Ok(self.watch()?.doubted.clone())
    }

    /// How many those are. It blocks.
    pub fn count_doubted_wards(&self) -> Result<usize, StoreError> {
        Ok(self.watch()?.doubted.len())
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
        let now = Timestamp::now();
        for (position, document) in self.changes_after(watch.position) {
            match document.record.key.resource_type {
                ResourceType::Location => watch.note_ward(self, &document, now)?,
                ResourceType::HealthcareService => watch.note_offer(document),
                _ => {}
            }
            watch.position = position;
        }
        if !watch.closures_judged_for.contains(&now) {
            watch.judge_closures(self, now)?;
        }
        Ok(watch)
    }
}

impl Watch {
    fn note_ward(
        &mut self,
        gateway: &Gateway,
        document: &Document,
        now: Timestamp,
    ) -> Result<(), StoreError> {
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
        let has_free = tally.has_free();
        let has_own_doubt = !tally.doubts(&gateway.profiles, &resource).is_empty();
        if has_own_doubt || has_free && gateway.are_offers_closed(document, now) {
            self.doubted.insert(id.clone());
        }
        self.wards.insert(id.clone(), Ward { oldest_minute, has_free, has_own_doubt });
        Ok(())
    }

    /// Even an open offer matters, since it may have left a ward with only closed ones.
    fn note_offer(&mut self, offer: Arc<Document>) {
        self.closures_judged_for = Range::default();
        self.offers_perhaps_closed.remove(&offer.record.key.id);
        if may_be_closed(&offer) {
            self.offers_perhaps_closed.insert(offer.record.key.id.clone(), offer);
        }
    }

    fn judge_closures(&mut self, gateway: &Gateway, now: Timestamp) -> Result<(), StoreError> {
        self.doubted.retain(|id| self.wards.get(id).is_some_and(|ward| ward.has_own_doubt));
        let mut until = Timestamp::MAX;
        for offer in self.offers_perhaps_closed.values() {
            let closure = Closure::of_offer(&resource_of(&offer.record)?.unwrap_or_default(), &gateway.zone);
            until = until.min(closure.and_then(|it| it.next_change_after(now)).unwrap_or(until));
            let listed = offer.references("location");
            let with_free = listed.filter(|key| self.wards.get(&key.id).is_some_and(|ward| ward.has_free));
            let wards = with_free.filter_map(|key| gateway.current().living(key).cloned());
            let closed = wards.filter(|ward| gateway.are_offers_closed(ward, now));
            self.doubted.extend(closed.map(|ward| ward.record.key.id.clone()));
        }
        self.closures_judged_for = now..until;
        Ok(())
    }
}

fn minute_of(instant: Timestamp) -> i64 {
    instant.as_second().div_euclid(60)
}
