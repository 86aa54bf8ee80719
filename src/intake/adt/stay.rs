//! A stay's list of movements, and what each event does to it. The order of arrival should not matter.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Seconds;
use super::event::{Action, Event};
use super::movement::{Kind, Movement, Standing, in_order};
use super::pseudonym::Pseudonym;
use super::settings::Units;
use crate::limits::ADT_MOVEMENTS;

/// How many of a stay's latest messages are recognised when they come again.
const FINGERPRINTS: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stay {
    /// In the order of their arrival.
    pub movements: Vec<Movement>,
    /// Each cancelled movement with the time of its cancellation, so that it is not revived.
    cancelled: Vec<(Pseudonym, Seconds)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_mistake: Option<Mistake>,
    fingerprints: Vec<Pseudonym>,
    pub has_billing_number: bool,
    /// Its number with the authority that it first came with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub qualified: Option<Pseudonym>,
    /// The stay that it was merged into, or renumbered to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub successor: Option<Pseudonym>,
    /// When it was last written.
    pub touched: Seconds,
}

/// A cancelled movement. A census that was taken before its cancellation repeats it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Mistake {
    during: Range<Seconds>,
    /// `None` for a discharge.
    unit: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Census {
    /// The instant that it describes.
    pub at: Seconds,
    pub loaded: Seconds,
}

/// What became of a message. Stored under these names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Applied,
    /// Applied, but about a unit that is not mapped.
    Unmapped,
    /// A repeat, or outdated by a later message.
    Duplicate,
    /// It cancels or corrects what is not known. That is remembered, in case the movement comes later.
    Unknown,
    Ignored,
    /// Answered AE.
    Faulty,
    /// Answered AR.
    Rejected,
}

impl Outcome {
    pub const NAMED: [(&str, Outcome); 7] = [
        ("applied", Outcome::Applied),
        ("unmapped", Outcome::Unmapped),
        ("duplicate", Outcome::Duplicate),
        ("unknown", Outcome::Unknown),
        ("ignored", Outcome::Ignored),
        ("faulty", Outcome::Faulty),
        ("rejected", Outcome::Rejected),
    ];
}

impl Stay {
    pub fn standing(&self, units: &Units, at: Seconds) -> Standing {
        Standing::of(&self.movements, units, at)
    }

    pub fn apply(&mut self, event: &Event, census: Option<Census>, units: &Units) -> Outcome {
        if self.fingerprints.contains(&event.fingerprint) {
            return Outcome::Duplicate;
        }
        let outcome = match event.action {
            Action::Record => self.record(event, census, units),
            Action::Relocate => match self.standing(units, Seconds::MAX).unit {
                Some(unit) if event.movement.place.unit.as_ref().is_some_and(|named| *named != unit) => {
                    self.record(event, census, units)
                }
                _ => return Outcome::Ignored,
            },
            Action::Cancel => self.cancel(event, census, units),
            Action::Delete if self.movements.is_empty() => Outcome::Unknown,
            Action::Delete => {
                let ids = self.movements.drain(..).flat_map(|movement| movement.ids);
                self.cancelled.extend(ids.map(|id| (id, event.movement.issued)));
                Outcome::Applied
            }
            Action::Renumber => return Outcome::Ignored,
        };
        self.fingerprints.push(event.fingerprint);
        self.has_billing_number = event.is_billing_number;
        self.trim();
        outcome
    }

    /// Takes over all that was known under another number.
    pub fn absorb(&mut self, former: Stay) {
        self.movements.splice(..0, former.movements);
        self.cancelled.extend(former.cancelled);
        self.has_billing_number |= former.has_billing_number;
        self.trim();
    }

    /// Makes the list agree with a census, which has the stay in this unit or in no bed.
    pub fn reconcile(&mut self, at: Seconds, unit: Option<&str>, units: &Units) {
        if self.last_mistake.as_ref().is_some_and(|it| it.during.contains(&at) && it.unit.as_deref() == unit)
        {
            return;
        }
        // A census replaces those of the same instant or a later one.
        self.movements.retain(|movement| movement.kind != Kind::Census || movement.time < Some(at));
        let listed = self.standing(units, at);
        let is_in_theatre = listed.unit.as_deref() == unit
            && unit.and_then(|code| units.get(code)).is_some_and(|unit| unit.keeps_bed);
        // Where they agree the list is left alone, so that its movements can still be cancelled.
        if listed.bed.as_deref() != unit && !is_in_theatre {
            self.movements.push(Movement::census(at, unit.map(str::to_owned)));
            self.trim();
        }
    }

    fn record(&mut self, event: &Event, census: Option<Census>, units: &Units) -> Outcome {
        let new = &event.movement;
        // A number is never used again. A movement without one may be entered again after its cancellation.
        let cancels = |&(id, issued): &(Pseudonym, Seconds)| {
            new.ids.contains(&id) || (event.likeness == Some(id) && issued > new.issued)
        };
        if self.cancelled.iter().any(cancels) {
            return Outcome::Duplicate;
        }
        let index = self.movements.iter().position(|known| known.is(new));
        let known = index.map(|index| &self.movements[index]);
        let merged = match known {
            None => new.clone(),
            Some(known)
                if known.kind == Kind::Correction
                    && new.kind != Kind::Correction
                    && known.issued >= new.issued =>
            {
                new.updated_by(known)
            }
            Some(known) if known.issued > new.issued => return Outcome::Duplicate,
            Some(known) => known.updated_by(new),
        };
        let outcome = match known {
            _ if merged.kind == Kind::Correction => Outcome::Unknown,
            Some(known) if *known == (Movement { issued: known.issued, ..merged.clone() }) => {
                Outcome::Duplicate
            }
            _ => Outcome::Applied,
        };
        let (kind, time, issued) = (merged.kind, merged.time, merged.issued);
        let mut is_backdated = false;
        if let Some(census) = census.filter(|census| kind.is_real() && time <= Some(census.at)) {
            if issued < census.loaded {
                self.hold_to(census, units);
            } else {
                let was_before =
                    known.is_some_and(|known| known.kind.is_real() && known.time <= Some(census.at));
                is_backdated = !was_before && !event.is_historic;
            }
        }
        match index {
            Some(index) => self.movements[index] = merged,
            None => self.movements.push(merged),
        }
        if is_backdated {
            self.put_census_before(time);
        }
        if kind.is_real() && outcome == Outcome::Applied {
            self.drop_reinstatement(if kind == Kind::Discharge { Seconds::MAX } else { issued });
        }
        outcome
    }

    /// Before a message that the census already allowed for: where the stay was at that instant must not change.
    fn hold_to(&mut self, Census { at, .. }: Census, units: &Units) {
        if !self.movements.iter().any(|movement| movement.kind == Kind::Census && movement.time == Some(at)) {
            self.movements.push(Movement::census(at, self.standing(units, at).bed));
        }
    }

    /// For a movement that was entered after the census and backdated: the census could not know of it.
    fn put_census_before(&mut self, time: Option<Seconds>) {
        let is_later =
            |known: &Movement| known.kind.is_real() && known.kind != Kind::Census && known.time > time;
        if !self.movements.iter().any(is_later) {
            for entry in self.movements.iter_mut().filter(|known| known.kind == Kind::Census) {
                entry.time = entry.time.min(time.map(|time| time - 1));
            }
        }
    }

    fn drop_reinstatement(&mut self, issued: Seconds) {
        self.movements.retain(|movement| movement.kind != Kind::Reinstatement || movement.issued > issued);
    }

    fn cancel(&mut self, event: &Event, census: Option<Census>, units: &Units) -> Outcome {
        let named = &event.movement;
        let names: Vec<Pseudonym> = named.ids.iter().copied().chain(event.likeness).collect();
        let is_repeat = self.cancelled.iter().any(|(id, _)| names.contains(id));
        let targets = self.targets_of(named, is_repeat);
        if is_repeat && targets.is_empty() {
            return Outcome::Duplicate;
        }
        let before = self.movements.clone();
        // As for a movement, the second in which a census was loaded counts as after it.
        let earlier_census =
            census.filter(|census| named.issued <= census.at && named.issued < census.loaded);
        // Of a stay that began before the feed, the list may have only this transfer. The census knows more.
        let would_lose_the_bed = |census: &Census| {
            named.kind == Kind::Transfer
                && in_order(&before)
                    .first()
                    .is_some_and(|first| targets.iter().any(|&it| before[it] == **first))
                && self.standing(units, census.at).bed.is_some()
        };
        if let Some(census) = earlier_census.or(census.filter(would_lose_the_bed))
            && !targets.is_empty()
        {
            self.hold_to(census, units);
        }
        let removed: Vec<Movement> =
            targets.into_iter().rev().map(|index| self.movements.remove(index)).collect();
        let is_latest_word = self.movements.iter().all(|movement| movement.issued <= named.issued)
            && self.cancelled.iter().all(|(_, issued)| *issued <= named.issued);
        let ids = removed.iter().flat_map(|movement| &movement.ids).filter(|id| !names.contains(id));
        self.cancelled.extend(names.iter().chain(ids).map(|&id| (id, named.issued)));
        if named.kind.is_real() {
            self.drop_reinstatement(named.issued);
        }
        let removed = removed.first().filter(|movement| movement.kind != Kind::Correction);
        match named.kind {
            _ if earlier_census.is_some() => {}
            Kind::Admission if self.movements.iter().all(|movement| movement.kind != Kind::Admission) => {
                self.movements.retain(|movement| movement.kind != Kind::Census || movement.ends_the_stay());
            }
            Kind::Transfer => self.undo_transfer_in_census(event, removed),
            Kind::Discharge if is_latest_word => {
                self.reinstate(named, removed.unwrap_or(named).time, census, units)
            }
            _ => {}
        }
        self.note_mistake(named, removed);
        if self.movements == before { Outcome::Unknown } else { Outcome::Applied }
    }

    fn note_mistake(&mut self, cancellation: &Movement, removed: Option<&Movement>) {
        let Movement { time, place, .. } = removed.unwrap_or(cancellation);
        let unit = match cancellation.kind {
            Kind::Discharge => None,
            Kind::Admission if place.unit.is_some() => place.unit.clone(),
            // Without another movement, only a census can tell that the patient is in a bed at all.
            Kind::Transfer
                if removed.is_some() && place.unit.is_some() && !in_order(&self.movements).is_empty() =>
            {
                place.unit.clone()
            }
            _ => return,
        };
        self.last_mistake = Some(Mistake { during: time.unwrap_or_default()..cancellation.issued, unit });
    }

    /// The indexes of the movements that a cancellation names, in ascending order.
    fn targets_of(&self, named: &Movement, is_repeat: bool) -> Vec<usize> {
        let matching = |matches: &dyn Fn(&Movement) -> bool| -> Vec<usize> {
            (0..self.movements.len()).filter(|&index| matches(&self.movements[index])).collect()
        };
        if !named.ids.is_empty() {
            return matching(&|movement| movement.is(named));
        }
        // Without a number, it means the movement of its kind at its time, or else the latest.
        let is_candidate =
            |movement: &Movement| movement.kind == named.kind && movement.issued <= named.issued;
        let mut targets = matching(&|movement| is_candidate(movement) && movement.time == named.time);
        if targets.is_empty() && !is_repeat {
            targets = matching(&is_candidate);
        }
        match named.kind {
            Kind::Transfer => {
                targets.into_iter().max_by_key(|&index| self.movements[index].time).into_iter().collect()
            }
            // Of any other kind a stay has one, though it may have been sent with several times.
            _ => targets,
        }
    }

    /// A census that found the patient where a transfer had put them is undone with that transfer.
    fn undo_transfer_in_census(&mut self, event: &Event, removed: Option<&Movement>) {
        let time = removed.unwrap_or(&event.movement).time;
        let is_followed =
            |known: &Movement| known.kind.is_real() && known.kind != Kind::Census && known.time > time;
        if event.is_historic || time.is_none() || self.movements.iter().any(is_followed) {
            return;
        }
        let entry = self.movements.iter_mut().rfind(|known| known.kind == Kind::Census && known.time >= time);
        if let Some(entry) = entry.filter(|entry| !entry.ends_the_stay())
            && removed.is_none_or(|removed| removed.place.unit == entry.place.unit)
        {
            // PV1-3 should be the place before, but some senders put that in PV1-6.
            let mut named = [&event.movement.place.unit, &event.previous_unit].into_iter();
            if let Some(unit) = named.find(|unit| unit.is_some() && **unit != entry.place.unit) {
                entry.place.unit.clone_from(unit);
            }
        }
    }

    /// After a cancelled discharge the patient is where the message says, even if the stay was not known.
    fn reinstate(&mut self, named: &Movement, left: Option<Seconds>, census: Option<Census>, units: &Units) {
        self.movements.retain(|movement| movement.kind != Kind::Census || !movement.ends_the_stay());
        let Some(unit) = named.place.unit.as_ref().filter(|unit| !unit.is_empty()) else { return };
        let movement = |kind, time| Movement { ids: Vec::new(), kind, time: Some(time), ..named.clone() };
        let added = match in_order(&self.movements).last() {
            None => movement(Kind::Census, census.map_or(0, |census| census.at)),
            Some(last) if last.ends_the_stay() || (last.kind != Kind::Census && last.time > left) => return,
            Some(_) if self.standing(units, Seconds::MAX).unit.as_ref() == Some(unit) => return,
            Some(_) => movement(Kind::Reinstatement, named.issued),
        };
        self.movements.push(added);
    }

    /// Keeps the cost of a message bounded, even for years of sessions under one number.
    fn trim(&mut self) {
        while self.movements.len() > ADT_MOVEMENTS {
            let age = |&index: &usize| (self.movements[index].kind.is_real(), self.movements[index].time);
            let oldest = (0..self.movements.len()).min_by_key(age).unwrap_or_default();
            self.movements.remove(oldest);
        }
        self.cancelled.drain(..self.cancelled.len().saturating_sub(ADT_MOVEMENTS));
        self.fingerprints.drain(..self.fingerprints.len().saturating_sub(FINGERPRINTS));
    }
}
