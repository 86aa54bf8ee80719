//! What a message changes in the register: which stay it is about, and what it leaves in doubt if it is refused.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;

use super::event::{self, Event, Issued, Reader};
use super::fault::Fault;
use super::hl7::Hl7Message;
use super::mllp::Piece;
use super::movement::{Action, Kind, Movement, Place, Sighting, Statement};
use super::pseudonym::Pseudonym;
use super::register::{Draft, Head, RecentFault, Register};
use super::sender_clock::{DRIFT, Entered, Interpretation};
use super::stay::{Doubt, EVERY_UNIT, Outcome, Stay, Unapplied};
use super::whereabouts::Beds;
use super::{DAY, Seconds, ack, instant};
use crate::limits::ADT_STAYS;

const HOUR: Seconds = 3600;
const RECENT_FAULTS: usize = 20;
/// Of the unmapped units, and of the unlisted classes.
const CODES_COUNTED: usize = 500;

impl Register {
    /// What a piece changes, and its answer. `zone` is the server's, and `now` is by this node's clock.
    pub fn respond(&self, piece: &Piece, zone: &TimeZone, now: Seconds) -> (Option<Draft>, Vec<u8>) {
        let mut draft = self.draft(now);
        match piece {
            Piece::Frame(frame) => {
                let message = Hl7Message::parse(frame).unwrap_or(Hl7Message::EMPTY);
                // In enhanced mode a sender may acknowledge our acknowledgement. Answering that would never end.
                if message.segment("MSH").field(9).code() == "ACK" {
                    return (None, Vec::new());
                }
                let fault = self.receive(&mut draft, (message, frame), zone, now);
                (Some(draft), ack::answer(message, fault.as_ref(), instant(now)))
            }
            Piece::Lost(fault) => {
                self.note_fault(&mut draft, fault.clone(), Hl7Message::EMPTY);
                if fault.hides_movements() {
                    let Head { sender_clock, now, census, .. } = draft.head;
                    self.doubt_every_unit(&mut draft, sender_clock.entered(now, now, census));
                }
                (Some(draft), Vec::new())
            }
        }
    }

    /// Gives the reason why the message is not taken, if it is not.
    fn receive(
        &self,
        draft: &mut Draft,
        (message, frame): (Hl7Message, &[u8]),
        zone: &TimeZone,
        clock: Seconds,
    ) -> Option<Fault> {
        let (settings, head) = (&*self.settings, &mut draft.head);
        let issued =
            Issued::of(message, settings.time_zone.as_ref().unwrap_or(zone), head.sender_clock, clock);
        if issued.stated.is_some_and(|issued| (issued - clock).abs() <= DRIFT) && head.now > clock + DRIFT {
            head.disown_time_after(clock);
        }
        let now = head.now;
        let entered = head.sender_clock.entered(issued.stated.unwrap_or(now), now, head.census);
        let reader =
            Reader { message, settings, pseudonyms: &self.pseudonyms, issued: &issued, entered, now };
        let events = reader.events();
        let is_new = |event: &Event| event.stay.is_some_and(|stay| !self.stays.contains_key(&stay));
        let fault = (reader.fault(frame.len()))
            .or_else(|| events.iter().find_map(|event| event.fault.clone()))
            .or_else(|| (self.is_full() && events.iter().any(is_new)).then_some(Fault::TooManyStays));
        if let Some(issued) = issued.stated.filter(|_| !fault.as_ref().is_some_and(Fault::is_rejection)) {
            head.sender_clock.observe(issued, now);
        }

        let outcome = match &fault {
            None => {
                // A clock that is days slow passes for an old queue at first.
                let is_first =
                    head.last_accepted.is_none() || (head.joined.is_none() && head.sender_clock.lag() > DAY);
                if is_first && now - entered.likely <= DAY {
                    head.joined = Some(entered.likely);
                }
                head.last_accepted = Some(now);
                head.last_issued = head.last_issued.max(Some(issued.stated.unwrap_or(now).min(now)));
                let outcome = events.into_iter().map(|event| self.apply(draft, event, message)).min();
                if let Some(sighting) = reader.sighting() {
                    self.note_sighting(draft, sighting);
                }
                outcome.unwrap_or(Outcome::Ignored)
            }
            Some(fault) => {
                self.note_fault(draft, fault.clone(), message);
                // As in a batch or in XML, unlike a monitor's probe.
                let has_unread_visit = *fault == Fault::NotHl7 && frame.windows(3).any(|name| name == b"PV1");
                if fault.hides_movements() || has_unread_visit {
                    self.doubt_every_unit(draft, entered);
                }
                if *fault != Fault::NotAdt {
                    events.iter().for_each(|event| self.refuse(draft, event, fault));
                }
                if fault.is_rejection() { Outcome::Rejected } else { Outcome::Faulty }
            }
        };
        draft.head.last_message = Some(now);
        *draft.head.outcomes.entry(outcome).or_default() += 1;
        fault
    }

    fn is_full(&self) -> bool {
        self.stays.len() >= ADT_STAYS
    }

    fn apply(&self, draft: &mut Draft, event: Event, message: Hl7Message) -> Outcome {
        let (context, units) = (self.context(&draft.head), &self.settings.units);
        let own = self.key_of(&event);
        let is_renumbered = event.former.is_some_and(|former| self.renumber(draft, former, own, &event));
        if event.statement.action == Action::Renumber {
            return if is_renumbered { Outcome::Applied } else { Outcome::Ignored };
        }
        draft.head.numbers_stays = !event.is_billing_number;
        let is_of_ended_stay = self.amends_ended_stay(draft, &event);
        let Event { statement, stay: number, qualified, .. } = event;
        let Statement { action, movement: Movement { ids, kind, place, .. }, .. } = statement.clone();
        // Where its first copy was refused for want of a stay's number.
        let mut refused = Vec::new();
        for id in ids.iter().filter(|id| self.stays.contains_key(&id.local)) {
            self.edit(draft, id.local, |stay| refused.append(&mut stay.unapplied));
        }

        let (key, is_second) = (self.follow(draft, own), Some(own) != number);
        let first = number.filter(|first| is_second && self.stays.contains_key(first));
        let is_first_open = first.is_some_and(|first| {
            self.edit(draft, first, |stay| {
                let is_open = stay.whereabouts(context).is_open;
                (stay.shared_number, stay.is_ambiguous) = (number, stay.is_ambiguous || is_open);
                is_open
            })
        });
        let outcome = self.edit(draft, key, |stay| {
            stay.adopt(refused);
            if is_of_ended_stay {
                stay.unapplied.retain(|it| !statement.movement.shares_an_id(&it.ids));
                return Outcome::Duplicate;
            }
            let may_be_anothers = stay.is_ambiguous && qualified.is_none();
            let bed = may_be_anothers.then(|| stay.whereabouts(context).bed).flatten();
            let outcome = stay.add(statement.clone(), event.second_pass, context);
            let may_have_left = event.second_pass.is_some_and(|time| has_discharge_near(stay, time));
            let kept = may_have_left.then(|| stay.whereabouts(context).bed).flatten();
            for (doubt, bed) in [(Doubt::AmbiguousNumber, bed), (Doubt::Undecided, kept)] {
                let Some(bed) = bed else { continue };
                stay.note_unapplied(Unapplied { doubt, ..Unapplied::undecided(bed, &statement) }, context);
            }
            stay.is_ambiguous |= is_first_open;
            stay.has_billing_number = event.is_billing_number;
            stay.qualified = stay.qualified.or(qualified.filter(|_| Some(key) == number));
            stay.shared_number = stay.shared_number.or(number.filter(|_| is_second));
            outcome
        });

        if outcome == Outcome::Applied {
            self.release_merged(draft, key, &statement);
        }

        let unit = place.named_unit();
        if (action, kind, outcome, unit, place.class)
            == (Action::Record, Kind::Admission, Outcome::Applied, None, Some('I'))
        {
            self.note_fault(draft, Fault::NoUnit, message);
        }
        let unmapped = unit.filter(|unit| !units.contains_key(*unit));
        if let Some(unit) = unmapped {
            count(&mut draft.details(self).unmapped_units, unit.clone());
        } else if let Some(class) = place.class.filter(|&class| unit.is_some() && !self.settings.lists(class))
        {
            count(&mut draft.details(self).unlisted_classes, class.into());
        }
        match outcome {
            _ if is_renumbered => Outcome::Applied,
            Outcome::Applied if unmapped.is_some() => Outcome::Unmapped,
            outcome => outcome,
        }
    }

    fn note_sighting(&self, draft: &mut Draft, event: Event) {
        let (context, key) = (self.context(&draft.head), self.follow(draft, self.key_of(&event)));
        let beds = Beds { units: context.units, interpretation: Interpretation::Cautious };
        let is_of_billing_alone = event.is_billing_number && draft.head.numbers_stays;
        let has_room = !self.is_full() || self.stays.contains_key(&key);
        let Statement { action, movement, .. } = &event.statement;
        let may_matter = *action != Action::Sight(Sighting::Update) || beds.bed_in(&movement.place).is_some();
        if may_matter && has_room && !is_of_billing_alone {
            self.edit(draft, key, |stay| {
                stay.has_billing_number = event.is_billing_number;
                stay.note_sighting(event.statement, context);
            });
        }
    }

    /// A stay goes by its bare number, since a census has no more. Only where two authorities have given
    /// the same number does the second stay go by both. A refused movement without a number stands alone.
    pub(super) fn key_of(&self, Event { stay, qualified, statement, .. }: &Event) -> Pseudonym {
        let Some(number) = *stay else {
            return statement.movement.ids.first().map_or(statement.fingerprint, |id| id.local);
        };
        let first = self.stays.get(&number).and_then(|entry| entry.stay.qualified);
        let is_second =
            |own: &Pseudonym| self.stays.contains_key(own) || first.is_some_and(|first| first != *own);
        qualified.filter(is_second).unwrap_or(number)
    }

    /// Doubts the units that a refused movement concerns. If it comes from our sender, the bed that it would
    /// have taken is not free either.
    fn refuse(&self, draft: &mut Draft, event: &Event, fault: &Fault) {
        let Statement { action, movement, corrects, previous_unit, entered, .. } = &event.statement;
        let (context, key) = (self.context(&draft.head), self.follow(draft, self.key_of(event)));
        let (kind, place) = (corrects.unwrap_or(movement.kind), &movement.place);
        let beds = Beds { units: context.units, interpretation: Interpretation::Cautious };
        let is_in_bed = self.stays.get(&key).is_some_and(|entry| entry.standing.bed.is_some());
        let mut units: Vec<_> = [place.unit.clone(), previous_unit.clone()]
            .into_iter()
            .filter_map(|unit| beds.bed_in(&Place { unit, ..place.clone() }))
            .collect();
        if place.named_unit().is_none()
            && !is_in_bed
            && place.class.is_none_or(|class| self.settings.lists(class))
        {
            units.push(EVERY_UNIT.to_owned());
        }
        if kind.is_plan() || (units.is_empty() && !is_in_bed) {
            return;
        }
        if self.is_full() && !self.stays.contains_key(&key) {
            return self.doubt_every_unit(draft, *entered);
        }
        let takes_a_bed = match action {
            Action::Cancel => kind != Kind::Admission,
            _ => kind != Kind::Discharge,
        };
        let bed = beds.bed_in(place).filter(|_| takes_a_bed && !fault.is_misrouted());
        let adds = Some(movement.kind).filter(|kind| *action == Action::Record && kind.is_real());
        let unapplied = Unapplied {
            doubt: Doubt::Refused,
            ids: movement.ids.clone(),
            adds,
            units,
            bed,
            entered: *entered,
            issued: Some(movement.issued),
        };
        self.edit(draft, key, |stay| stay.note_unapplied(unapplied, context));
    }

    fn doubt_every_unit(&self, draft: &mut Draft, entered: Entered) {
        let refused = &mut draft.details(self).refused;
        *refused = refused.filter(|earlier| earlier.likely > entered.likely).or(Some(entered));
    }

    fn note_fault(&self, draft: &mut Draft, fault: Fault, message: Hl7Message) {
        let (at, event, control_id) = (draft.head.now, event::trigger(message), event::control_id(message));
        let faults = &mut draft.details(self).faults;
        faults.insert(0, RecentFault { at, fault, event, control_id });
        faults.truncate(RECENT_FAULTS);
    }
}

impl Head {
    /// For when our clock and the sender's agree that the feed's time came from a clock that was far ahead.
    /// Otherwise one wrong date would stop the feed's time until that date.
    fn disown_time_after(&mut self, now: Seconds) {
        let (at, loaded) = self.census.as_mut().map(|census| (&mut census.at, &mut census.loaded)).unzip();
        let times = [
            Some(&mut self.now),
            at,
            loaded,
            self.last_issued.as_mut(),
            self.lost.as_mut(),
            self.joined.as_mut(),
        ];
        times.into_iter().flatten().for_each(|time| *time = now.min(*time));
    }
}

fn count(counts: &mut BTreeMap<String, u64>, code: String) {
    if counts.len() < CODES_COUNTED || counts.contains_key(&code) {
        *counts.entry(code).or_default() += 1;
    }
}

/// In the hour that autumn repeats, times do not tell whether a discharge was the stay's last movement.
fn has_discharge_near(stay: &Stay, second_pass: Seconds) -> bool {
    let window = second_pass - 2 * HOUR..second_pass + HOUR;
    let mut movements =
        stay.statements.iter().filter(|it| it.action == Action::Record).map(|it| &it.movement);
    movements.any(|it| it.kind == Kind::Discharge && it.time.is_some_and(|time| window.contains(&time)))
}
