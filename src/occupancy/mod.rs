//! Totals over many wards, now and in the past. Which counts add up is for `ror::capacity` to say.

mod history;
mod sample;
mod table;
mod totals;

pub use history::{History, Period};
pub use totals::{Grouping, State, Totals, establishment_name};

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

use crate::fhir::{Id, Version};
use crate::gateway::{Gateway, resource_of};
use crate::issue::Refusal;
use crate::ror::capacity::{Freshness, Reading, Tally};
use crate::search::Document;

/// What the latest version of each ward says, so that a total reads only the wards that have changed
/// since the last. It never affects a result.
#[derive(Default)]
pub struct Cache(Mutex<HashMap<Id, (Version, Arc<Reading>)>>);

/// Judges wards as of one instant.
pub struct Census<'a> {
    gateway: &'a Gateway,
    cache: &'a Cache,
    doubted: HashSet<Id>,
    now: Timestamp,
    stale_after: SignedDuration,
}

/// A ward's figures, and how far they can be trusted.
pub struct Standing {
    pub reading: Arc<Reading>,
    /// `None` for a silent ward.
    pub freshness: Option<Freshness>,
    pub is_doubted: bool,
}

impl<'a> Census<'a> {
    pub fn new(
        gateway: &'a Gateway,
        cache: &'a Cache,
        stale_after: SignedDuration,
    ) -> Result<Census<'a>, Refusal> {
        Ok(Census { gateway, cache, doubted: gateway.doubted_wards()?, now: Timestamp::now(), stale_after })
    }

    pub fn standing(&self, ward: &Document) -> Result<Standing, Refusal> {
        let is_doubted = self.doubted.contains(&ward.record.key.id);
        Ok(Standing { is_doubted, ..Standing::at(self.now, self.reading(ward)?, self.stale_after) })
    }

    fn reading(&self, ward: &Document) -> Result<Arc<Reading>, Refusal> {
        let (id, version) = (&ward.record.key.id, ward.record.version);
        if let Some((_, reading)) = self.cache.0.lock().get(id).filter(|(cached, _)| *cached == version) {
            return Ok(reading.clone());
        }
        let resource = resource_of(&ward.record)?.unwrap_or_default();
        let reading = Arc::new(Reading::of(&resource, &Tally::of(&resource), &self.gateway.zone));
        self.cache.0.lock().insert(id.clone(), (version, reading.clone()));
        Ok(reading)
    }
}

impl Standing {
    /// Without its doubts.
    pub fn at(instant: Timestamp, reading: Arc<Reading>, stale_after: SignedDuration) -> Standing {
        let freshness = (!reading.is_silent()).then(|| Freshness::of(reading.updated, instant, stale_after));
        Standing { reading, freshness, is_doubted: false }
    }

    /// A closed ward has nothing to report, so it is neither stale nor silent.
    pub fn is(&self, state: State) -> bool {
        let is_open = !self.reading.is_closed;
        match state {
            State::Stale => is_open && self.freshness.is_some_and(|it| it != Freshness::Fresh),
            State::Silent => is_open && self.freshness.is_none(),
            State::Doubted => self.is_doubted,
            State::Closed => !is_open,
        }
    }
}
