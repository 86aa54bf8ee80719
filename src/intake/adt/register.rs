//! All the stays of one feed, and how many are in each unit. It does no I/O.
//!
//! A change is first worked out as a [`Draft`], and is taken in only once that has been stored.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::event::{self, Action, Event, Reader};
use super::fault::Fault;
use super::hl7::Hl7Message;
use super::movement::{Kind, Standing};
use super::pseudonym::{Pseudonym, Pseudonyms};
use super::settings::Settings;
use super::stay::{Census, Outcome, Stay};
use super::{DAY, Seconds};
use crate::limits::ADT_STAYS;

/// How long a stay that holds no bed is kept, for cancellations and late corrections.
const KEPT_FOR: Seconds = 7 * DAY;
/// A stay is very old once neither a movement nor a census has confirmed it for this long.
pub const VERY_OLD: Seconds = 30 * DAY;
const RECENT_FAULTS: usize = 20;
const UNMAPPED_UNITS: usize = 500;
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
#[derive(Clone, Serialize, Deserialize)]
pub struct Head {
    /// The key of the pseudonyms.
    pub secret: String,
    /// The last number that a change has taken.
    pub position: u64,
    /// The highest number of a stay that was forgotten. A node that is further behind may have missed its end.
    pub forgotten: u64,
    pub census: Option<Census>,
    pub last_message: Option<Seconds>,
    /// Faulty messages do not show that the counts are still right.
    pub last_accepted: Option<Seconds>,
    pub outcomes: BTreeMap<Outcome, u64>,
}

/// What is larger, and changes less often.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Details {
    /// The units that have been mapped ever since the census. Of any other, the occupants are not known.
    pub census_units: BTreeSet<String>,
    /// The newest first.
    pub faults: Vec<RecentFault>,
    /// With their numbers of messages.
    pub unmapped_units: BTreeMap<String, u64>,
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

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct InUse {
    pub occupied: i64,
    pub reserved: i64,
}

pub struct Draft {
    pub head: Head,
    /// `None` if they stay as they are.
    pub details: Option<Details>,
    /// Each with its number. `None` forgets a stay.
    pub stays: BTreeMap<Pseudonym, Option<(u64, Stay)>>,
    pub now: Seconds,
}

impl Register {
    /// An empty one, with a new secret.
    pub fn new(settings: Arc<Settings>) -> Register {
        let secret =
            [uuid::Uuid::new_v4(), uuid::Uuid::new_v4()].map(|half| half.simple().to_string()).concat();
        let (position, forgotten, census, last_message, last_accepted, outcomes) = Default::default();
        Register::with(
            settings,
            Head { secret, position, forgotten, census, last_message, last_accepted, outcomes },
        )
    }

    pub fn with(settings: Arc<Settings>, head: Head) -> Register {
        let (pseudonyms, (details, stays, in_use, due)) = (Pseudonyms::new(&head.secret), Default::default());
        Register { settings, head, details, pseudonyms, stays, in_use, due }
    }

    /// As of the last call of [`Register::advance`].
    pub fn in_use(&self, unit: &str) -> InUse {
        self.in_use.get(unit).copied().unwrap_or_default()
    }

    pub fn very_old_stays(&self, now: Seconds) -> usize {
        let counted = self.head.census.map(|census| census.at);
        let is_very_old = |standing: &Standing| {
            standing.bed.is_some() && standing.since.max(counted) < Some(now - VERY_OLD)
        };
        self.stays.values().filter(|entry| is_very_old(&entry.standing)).count()
    }

    pub fn draft(&self, now: Seconds) -> Draft {
        let head = Head { position: self.head.position + 1, ..self.head.clone() };
        Draft { head, details: None, stays: BTreeMap::new(), now }
    }

    /// What a frame changes, and why its message is not taken, if it is not.
    pub fn receive(&self, frame: &[u8], zone: &TimeZone, now: Seconds) -> (Draft, Option<Fault>) {
        let message = Hl7Message::parse(frame).unwrap_or(Hl7Message::EMPTY);
        let reader = Reader { message, settings: &self.settings, pseudonyms: &self.pseudonyms, zone, now };
        let mut draft = self.draft(now);
        let events = reader.events(frame.len()).and_then(|events| {
            let is_new = events.iter().any(|event| !self.stays.contains_key(&event.stay));
            if is_new && self.stays.len() >= ADT_STAYS { Err(Fault::TooManyStays) } else { Ok(events) }
        });
        let outcome = match &events {
            Ok(events) => {
                draft.head.last_accepted = Some(now);
                let outcomes = events.iter().map(|event| self.apply(&mut draft, event, message));
                outcomes.min().unwrap_or(Outcome::Ignored)
            }
            Err(fault) => {
                self.note_fault(&mut draft, fault.clone(), message);
                if fault.is_rejection() { Outcome::Rejected } else { Outcome::Faulty }
            }
        };
        draft.head.last_message = Some(now);
        *draft.head.outcomes.entry(outcome).or_default() += 1;
        (draft, events.err())
    }

    pub fn note_fault(&self, draft: &mut Draft, fault: Fault, message: Hl7Message) {
        let recent = RecentFault {
            at: draft.now,
            fault,
            event: event::trigger(message),
            control_id: event::control_id(message),
        };
        let faults = &mut draft.details(self).faults;
        faults.insert(0, recent);
        faults.truncate(RECENT_FAULTS);
    }

    /// Forgets the stays that have long held no bed. `None` if there is nothing to do.
    pub fn forget(&self, now: Seconds) -> Option<Draft> {
        let mut draft = self.draft(now);
        for (&key, Entry { number, stay, standing }) in &self.stays {
            // A date that was mistyped by years must not keep a stay for as long.
            let is_awaited = standing.until.is_some_and(|until| until < now + 366 * DAY);
            if standing.bed.is_none()
                && !is_awaited
                && standing.since.unwrap_or_default().max(stay.touched) < now - KEPT_FOR
            {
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

    pub fn take_in(&mut self, Draft { head, details, stays, now }: Draft) {
        self.head = head;
        if let Some(details) = details {
            self.details = details;
        }
        for (key, stay) in stays {
            self.remove(key);
            if let Some((number, stay)) = stay {
                self.insert(key, number, stay, now);
            }
        }
    }

    /// Counts again the stays for which a movement or a reservation has fallen due.
    pub fn advance(&mut self, now: Seconds) {
        while let Some(&(time, key)) = self.due.first()
            && time <= now
        {
            self.due.pop_first();
            if let Some(Entry { number, stay, .. }) = self.remove(key) {
                self.insert(key, number, stay, now);
            }
        }
    }

    fn apply(&self, draft: &mut Draft, event: &Event, message: Hl7Message) -> Outcome {
        let units = &self.settings.units;
        let is_renumbered = event.former.is_some_and(|former| self.renumber(draft, former, event));
        let (key, known) = self.follow(draft, self.key_of(event));
        let mut stay = known.clone();
        let outcome = stay.apply(event, self.head.census, units);
        if stay != known {
            stay.qualified = stay.qualified.or(event.qualified.filter(|_| key == event.stay));
            draft.set(key, stay);
        }
        let (kind, unit) =
            (event.movement.kind, event.movement.place.unit.as_ref().filter(|unit| !unit.is_empty()));
        if (event.action, kind, outcome, unit) == (Action::Record, Kind::Admission, Outcome::Applied, None)
            && event.movement.place.class == Some('I')
        {
            self.note_fault(draft, Fault::NoUnit, message);
        }
        let unmapped = unit.filter(|unit| !units.contains_key(*unit));
        if let Some(unit) = unmapped {
            let counts = &mut draft.details(self).unmapped_units;
            if counts.len() < UNMAPPED_UNITS || counts.contains_key(unit) {
                *counts.entry(unit.clone()).or_default() += 1;
            }
        }
        match outcome {
            _ if is_renumbered => Outcome::Applied,
            Outcome::Applied if unmapped.is_some() => Outcome::Unmapped,
            outcome => outcome,
        }
    }

    /// A stay goes by its bare number, since a census has no more. Only where two authorities have given
    /// the same number does the second stay go by both.
    fn key_of(&self, event: &Event) -> Pseudonym {
        let first = self.stays.get(&event.stay).and_then(|entry| entry.stay.qualified);
        let is_second =
            |own: &Pseudonym| self.stays.contains_key(own) || first.is_some_and(|first| first != *own);
        event.qualified.filter(is_second).unwrap_or(event.stay)
    }

    /// False if there is nothing under the former number.
    fn renumber(&self, draft: &mut Draft, former: Pseudonym, event: &Event) -> bool {
        let (former, source) = self.follow(draft, former);
        // A billing file and a stay often have the same number, and a new billing number must not move the stay.
        let is_of_billing_alone =
            event.is_billing_number && !source.has_billing_number && event.action == Action::Renumber;
        if former == event.stay || source.movements.is_empty() || is_of_billing_alone {
            return false;
        }
        let mut target = self.stay(draft, event.stay);
        target.successor = None;
        target.absorb(source);
        draft.set(event.stay, target);
        let mut pointer = Stay::default();
        pointer.successor = Some(event.stay);
        draft.set(former, pointer);
        true
    }

    /// The stay that goes by this number or once did, with its present number.
    pub fn follow(&self, draft: &Draft, mut key: Pseudonym) -> (Pseudonym, Stay) {
        let mut stay = self.stay(draft, key);
        for _ in 0..SUCCESSORS {
            let Some(successor) = stay.successor else { break };
            (key, stay) = (successor, self.stay(draft, successor));
        }
        (key, stay)
    }

    fn stay(&self, draft: &Draft, key: Pseudonym) -> Stay {
        let drafted = draft.stays.get(&key).and_then(Option::as_ref).map(|(_, stay)| stay);
        drafted.or(self.stays.get(&key).map(|entry| &entry.stay)).cloned().unwrap_or_default()
    }

    fn insert(&mut self, key: Pseudonym, number: u64, stay: Stay, now: Seconds) {
        let standing = stay.standing(&self.settings.units, now);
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
    }
}

impl Draft {
    pub fn set(&mut self, key: Pseudonym, mut stay: Stay) {
        stay.touched = self.now;
        self.head.position += 1;
        self.stays.insert(key, Some((self.head.position, stay)));
    }

    pub fn details(&mut self, register: &Register) -> &mut Details {
        self.details.get_or_insert_with(|| register.details.clone())
    }
}
