//! All the stays of one feed, and how many are in each unit. It does no I/O, and reads no clock.
//!
//! A change is first worked out as a [`Draft`], and is taken in only once that has been stored. The feed's time
//! is part of what is stored, so all nodes count alike, whatever their clocks say.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::fault::Fault;
use super::pseudonym::{Pseudonym, Pseudonyms};
use super::sender_clock::{Census, Entered, SenderClock};
use super::settings::Settings;
use super::stay::{Context, Doubt, EVERY_UNIT, Outcome, Standing, Stay};
use super::{DAY, Seconds};
use crate::store::Epoch;

/// How long a stay that holds no bed is kept, for cancellations and late corrections.
pub const KEPT_FOR: Seconds = 7 * DAY;
/// A stay is very old once neither a movement nor a census has confirmed it for this long.
pub const VERY_OLD: Seconds = 30 * DAY;
/// A hospital may have nothing to announce for this long.
const LULL: Seconds = 3600;
/// How many renumberings of one stay are followed.
const SUCCESSORS: usize = 8;

pub struct Register {
    pub settings: Arc<Settings>,
    pub head: Head,
    pub details: Details,
    pub pseudonyms: Pseudonyms,
    pub stays: HashMap<Pseudonym, Entry>,
    /// By unit. It is the sum of the stays' standings, and changes only when one of those is replaced.
    in_use: HashMap<String, InUse>,
    /// When time alone will change a standing.
    due: BTreeSet<(Seconds, Pseudonym)>,
}

/// What every message changes.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Head {
    /// The key of the pseudonyms.
    pub secret: String,
    /// The last number that a change has taken.
    pub position: u64,
    /// The highest number of a stay that was forgotten. A node that is further behind may have missed its end.
    pub forgotten: u64,
    /// The last few who wrote, each with the position that it reached.
    pub writers: Vec<(u64, u64)>,
    /// The feed's time: the latest that any node's clock has shown at a change.
    pub now: Seconds,
    pub sender_clock: SenderClock,
    pub census: Option<Census>,
    /// The store's, when the feed last looked.
    pub epoch: Epoch,
    /// When it was noticed that acknowledged messages may have been lost. The next census clears it.
    pub lost: Option<Seconds>,
    /// When the first accepted message was entered. One from an old queue does not tell when the sender began.
    pub joined: Option<Seconds>,
    pub last_message: Option<Seconds>,
    /// Faulty messages do not show that the counts are still right.
    pub last_accepted: Option<Seconds>,
    /// The latest time that an accepted message bore, or its arrival if that was earlier.
    pub last_issued: Option<Seconds>,
    /// Whether the last movement had a number in PV1-19.
    pub numbers_stays: bool,
    pub outcomes: BTreeMap<Outcome, u64>,
}

/// What is larger, and changes less often.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Details {
    /// The units that have been mapped ever since the census. Of any other, the occupants are not known.
    pub census_units: BTreeSet<String>,
    /// The newest first.
    pub faults: Vec<RecentFault>,
    /// The latest refused movement that could not be noted under a stay.
    pub refused: Option<Entered>,
    /// These two with their numbers of messages.
    pub unmapped_units: BTreeMap<String, u64>,
    pub unlisted_classes: BTreeMap<String, u64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct RecentFault {
    pub at: Seconds,
    pub fault: Fault,
    pub event: Option<String>,
    pub control_id: Option<String>,
}

pub struct Entry {
    /// Of the change that last wrote it.
    pub number: u64,
    pub stay: Stay,
    pub standing: Standing,
}

#[derive(Clone, Default)]
pub struct InUse {
    pub occupied: i64,
    pub reserved: i64,
    pub held: i64,
    /// Each with its number of stays.
    doubts: BTreeMap<Doubt, i64>,
}

pub struct Draft {
    pub head: Head,
    /// `None` if they stay as they are.
    pub details: Option<Details>,
    /// Each with its number. `None` forgets a stay.
    pub stays: BTreeMap<Pseudonym, Option<(u64, Stay)>>,
}

impl Register {
    /// An empty one, with a new secret.
    pub fn new(settings: Arc<Settings>) -> Register {
        let secret =
            [uuid::Uuid::new_v4(), uuid::Uuid::new_v4()].map(|half| half.simple().to_string()).concat();
        Register::with(settings, Head { secret, ..Head::default() })
    }

    pub fn with(settings: Arc<Settings>, head: Head) -> Register {
        let (pseudonyms, (details, stays, in_use, due)) = (Pseudonyms::new(&head.secret), Default::default());
        Register { settings, head, details, pseudonyms, stays, in_use, due }
    }

    /// `head` is this register's, or a draft's.
    pub fn context(&self, head: &Head) -> Context<'_> {
        Context { units: &self.settings.units, census: head.census, now: head.now }
    }

    pub fn in_use(&self, unit: &str) -> InUse {
        self.in_use.get(unit).cloned().unwrap_or_default()
    }

    pub fn doubts(&self, unit: &str) -> BTreeSet<Doubt> {
        let counted = [unit, EVERY_UNIT].into_iter().flat_map(|unit| self.in_use(unit).doubts);
        let is_unsettled = |refused: Entered| refused.is_news_to(self.head.census);
        let refused = self.details.refused.is_some_and(is_unsettled).then_some(Doubt::Refused);
        counted.filter(|(_, stays)| *stays > 0).map(|(doubt, _)| doubt).chain(refused).collect()
    }

    /// Whether the census is from before the feed was joined, so that nothing tells of the movements between.
    pub fn has_gap_after_census(&self) -> bool {
        self.head.census.is_some_and(|census| self.head.joined > Some(census.at + LULL))
    }

    pub fn very_old_stays(&self, now: Seconds) -> usize {
        let counted = self.head.census.map(|census| census.at);
        let is_very_old = |standing: &Standing| {
            standing.bed.is_some() && standing.since.max(counted) < Some(now - VERY_OLD)
        };
        self.stays.values().filter(|entry| is_very_old(&entry.standing)).count()
    }

    /// `now` is by this node's clock.
    pub fn draft(&self, now: Seconds) -> Draft {
        let head =
            Head { position: self.head.position + 1, now: now.max(self.head.now), ..self.head.clone() };
        Draft { head, details: None, stays: BTreeMap::new() }
    }

    /// Moves the feed's time on if a movement or a reservation has fallen due, and notes a new epoch of the store.
    pub fn keep_up(&self, now: Seconds, epoch: Epoch) -> Option<Draft> {
        let mut draft = self.draft(now);
        if epoch > self.head.epoch {
            (draft.head.epoch, draft.head.lost) = (epoch, Some(now));
            return Some(draft);
        }
        self.due.first().is_some_and(|&(time, _)| time <= now).then_some(draft)
    }

    /// Forgets the stays that have long counted for nothing. `None` if there is nothing to do.
    pub fn forget(&self, now: Seconds) -> Option<Draft> {
        let mut draft = self.draft(now);
        for (&key, Entry { number, stay, standing }) in &self.stays {
            // A date that was mistyped by years must not keep a stay for as long.
            let is_awaited = standing.until.is_some_and(|until| until < now + 366 * DAY);
            let counts = standing.bed.is_some() || !standing.held.is_empty() || !standing.doubts.is_empty();
            let is_holding = |key| self.stays.get(key).is_some_and(|entry| !entry.standing.held.is_empty());
            let may_release = stay.merged.iter().any(|(key, _)| is_holding(key));
            let last = standing.since.filter(|&since| since <= now).unwrap_or_default().max(stay.touched);
            if !counts && !is_awaited && !may_release && last < now - KEPT_FOR {
                draft.stays.insert(key, None);
                draft.head.forgotten = draft.head.forgotten.max(*number);
            }
        }
        // The stays of a unit that is no longer mapped are being forgotten, so mapping it again needs a census.
        let is_mapped = |unit: &String| self.settings.units.contains_key(unit);
        if !draft.stays.is_empty() && !self.details.census_units.iter().all(is_mapped) {
            draft.details(self).census_units.retain(is_mapped);
        }
        (!draft.stays.is_empty()).then_some(draft)
    }

    pub fn take_in(&mut self, Draft { head, details, stays }: Draft) {
        let mut outdated: Vec<_> = if head.census != self.head.census || head.now < self.head.now {
            self.stays.keys().copied().collect()
        } else {
            self.due.range(..=(head.now, Pseudonym::MAX)).map(|&(_, key)| key).collect()
        };
        outdated.retain(|key| !stays.contains_key(key));
        self.head = head;
        if let Some(details) = details {
            self.details = details;
        }
        for key in outdated {
            if let Some(Entry { number, stay, .. }) = self.remove(key) {
                self.insert(key, number, stay);
            }
        }
        for (key, stay) in stays {
            self.remove(key);
            if let Some((number, stay)) = stay {
                self.insert(key, number, stay);
            }
        }
    }

    /// The present number of the stay that goes by this one, or once did.
    pub fn follow(&self, draft: &Draft, mut key: Pseudonym) -> Pseudonym {
        for _ in 0..SUCCESSORS {
            let Some(successor) = self.stay(draft, key).and_then(|stay| stay.successor) else { break };
            key = successor;
        }
        key
    }

    pub fn stay<'a>(&'a self, draft: &'a Draft, key: Pseudonym) -> Option<&'a Stay> {
        match draft.stays.get(&key) {
            Some(drafted) => drafted.as_ref().map(|(_, stay)| stay),
            None => self.stays.get(&key).map(|entry| &entry.stay),
        }
    }

    /// Puts the stay in the draft, if `edit` changes it.
    pub fn edit<T>(&self, draft: &mut Draft, key: Pseudonym, edit: impl FnOnce(&mut Stay) -> T) -> T {
        let unknown = Stay::default();
        let known = self.stay(draft, key).unwrap_or(&unknown);
        let mut stay = known.clone();
        let result = edit(&mut stay);
        if stay != *known {
            stay.touched = draft.head.now;
            draft.head.position += 1;
            draft.stays.insert(key, Some((draft.head.position, stay)));
        }
        result
    }

    fn insert(&mut self, key: Pseudonym, number: u64, stay: Stay) {
        let standing = stay.standing(self.context(&self.head));
        self.count(&standing, 1);
        self.due.extend(standing.until.map(|until| (until, key)));
        self.stays.insert(key, Entry { number, stay, standing });
    }

    fn remove(&mut self, key: Pseudonym) -> Option<Entry> {
        let entry = self.stays.remove(&key)?;
        self.count(&entry.standing, -1);
        if let Some(until) = entry.standing.until {
            self.due.remove(&(until, key));
        }
        Some(entry)
    }

    fn count(&mut self, standing: &Standing, sign: i64) {
        if let Some(unit) = &standing.bed {
            self.in_use.entry(unit.clone()).or_default().occupied += sign;
        }
        if let Some(unit) = &standing.reserved {
            self.in_use.entry(unit.clone()).or_default().reserved += sign;
        }
        for unit in &standing.held {
            self.in_use.entry(unit.clone()).or_default().held += sign;
        }
        for (unit, doubt) in &standing.doubts {
            *self.in_use.entry(unit.clone()).or_default().doubts.entry(*doubt).or_default() += sign;
        }
    }
}

impl Draft {
    pub fn details(&mut self, register: &Register) -> &mut Details {
        self.details.get_or_insert_with(|| register.details.clone())
    }
}
