//! From a message to what it says about stays. Nothing that names a patient gets past this file.

use jiff::tz::TimeZone;

use super::fault::Fault;
use super::hl7::{self, Field, Hl7Message, Segment, Time};
use super::movement::{Action, Kind, Movement, MovementId, Place, Sighting, Statement};
use super::pseudonym::{Pseudonym, Pseudonyms};
use super::sender_clock::{Entered, JITTER, PROMPT, SenderClock};
use super::settings::{LONGEST_UNIT, Settings, UnitField};
use super::{DAY, Seconds};
use crate::limits::ADT_MESSAGE_BYTES;

/// Of the visits in one message, and of the ids of one movement.
const REPETITIONS: usize = 16;
/// A movement that is dated further ahead than this has a mistyped date.
pub const DAYS_AHEAD: Seconds = 31;

pub struct Event {
    /// `None` only where there is a fault.
    pub stay: Option<Pseudonym>,
    /// The number together with its authority, if PV1-19 names one.
    pub qualified: Option<Pseudonym>,
    /// The stay has no number of its own, and goes by that of its billing file.
    pub is_billing_number: bool,
    /// The number that it had until now, or that of a stay which is merged into it.
    pub former: Option<Pseudonym>,
    pub is_merge: bool,
    pub statement: Statement,
    /// PV1-44 and PV1-45.
    admitted: Option<Seconds>,
    pub discharged: Option<Seconds>,
    /// The later meaning of the movement's time, if that is in the hour that autumn repeats.
    pub second_pass: Option<Seconds>,
    /// Why it cannot be applied.
    pub fault: Option<Fault>,
}

/// When a message was issued, by the sender's clock.
pub struct Issued {
    /// MSH-7, unless that cannot be read.
    pub stated: Option<Seconds>,
    /// That of the message's other times.
    zone: TimeZone,
}

pub struct Reader<'a> {
    pub message: Hl7Message<'a>,
    pub settings: &'a Settings,
    pub pseudonyms: &'a Pseudonyms,
    pub issued: &'a Issued,
    pub entered: Entered,
    pub now: Seconds,
}

/// The event, such as `A01`.
pub fn trigger(message: Hl7Message) -> Option<String> {
    let codes =
        [message.segment("MSH").field(9).component(2), message.segment("EVN").field(1)].map(Field::code);
    codes.into_iter().find(|code| code.len() == 3 && code.bytes().all(|byte| byte.is_ascii_alphanumeric()))
}

/// MSH-10, by which an integrator finds a message again. None where it holds a number of the patient's.
pub fn control_id(message: Hl7Message) -> Option<String> {
    let id = message.segment("MSH").field(10).text().filter(|id| id.len() <= 40)?;
    let (patient, visit) = (message.segment("PID"), message.segment("PV1"));
    let numbers = patient.field(3).repetitions().chain([patient.field(18), visit.field(19)]);
    let mut numbers = numbers.filter_map(Field::text);
    (!numbers.any(|number| id.contains(&number))).then(|| crate::text::excerpt(&id))
}

/// `None` for the events that change nothing in a stay's list.
fn meaning(trigger: &str) -> Option<(Action, Kind)> {
    Some(match trigger {
        "A01" | "A04" => (Action::Record, Kind::Admission),
        "A11" => (Action::Cancel, Kind::Admission),
        "A02" | "A06" | "A07" | "A17" => (Action::Record, Kind::Transfer),
        "A12" => (Action::Cancel, Kind::Transfer),
        "A03" => (Action::Record, Kind::Discharge),
        "A13" => (Action::Cancel, Kind::Discharge),
        "A05" | "A14" => (Action::Record, Kind::PreAdmission),
        "A38" | "A27" => (Action::Cancel, Kind::PreAdmission),
        "A15" => (Action::Record, Kind::PendingTransfer),
        "A26" => (Action::Cancel, Kind::PendingTransfer),
        "Z99" => (Action::Record, Kind::Correction),
        "A08" => (Action::Relocate, Kind::Transfer),
        "A23" => (Action::Delete, Kind::Admission),
        "A35" | "A41" | "A42" | "A45" | "A49" | "A50" => (Action::Renumber, Kind::Correction),
        _ => return None,
    })
}

/// `None` for the events whose PV1-3 belongs to a movement or a pre-admission.
fn sighting_in(trigger: &str) -> Option<Sighting> {
    match trigger {
        "A21" | "A53" | "A09" | "A32" => Some(Sighting::Leave),
        "A22" | "A52" | "A10" | "A33" => Some(Sighting::Return),
        // Pending transfers and discharges, and changes of doctor or of the unit in charge.
        "A15" | "A26" | "A16" | "A25" | "A54" | "A55" => Some(Sighting::Presence),
        _ if trigger.starts_with("Z8") => Some(Sighting::Presence),
        _ => match meaning(trigger) {
            None | Some((Action::Relocate | Action::Renumber, _)) => Some(Sighting::Update),
            Some(_) => None,
        },
    }
}

impl Issued {
    /// `zone` is for a message that gives no offset.
    pub fn of(message: Hl7Message, zone: &TimeZone, clock: SenderClock, now: Seconds) -> Issued {
        let text = message.segment("MSH").field(7).text().unwrap_or_default();
        let stated = hl7::time(&text, zone).map(|time| match time {
            Time::Date(seconds) => now.min(seconds.end - 1).max(seconds.start),
            // Messages are issued in order, so the second pass begins where their times jump back.
            Time::Repeated(first, second) => {
                let has_jumped = clock.last_issued.is_some_and(|last| last >= first + JITTER);
                // One that was held up may be of either pass, but a discharge follows the rest of its stay.
                let is_held_up = clock.last_issued > Some(second + JITTER);
                let is_last = !is_held_up || trigger(message).is_some_and(|event| event == "A03");
                let is_prompt = (second - clock.skew - now).abs() < PROMPT;
                if is_prompt || (has_jumped && is_last) { second } else { first }
            }
            Time::Second(second) => second,
        });
        Issued { stated, zone: hl7::offset(&text).map_or_else(|| zone.clone(), TimeZone::fixed) }
    }
}

impl Reader<'_> {
    /// What is wrong with the message as a whole. `length` is that of its frame.
    pub fn fault(&self, length: usize) -> Option<Fault> {
        let (header, settings) = (self.message.segment("MSH"), self.settings);
        let [sender, kind, processing, version] = [3, 9, 11, 12].map(|number| header.field(number).code());
        let faults = [
            (self.message.segments("MSH").next().is_none(), Fault::NotHl7),
            (kind != "ADT", Fault::NotAdt),
            (length > ADT_MESSAGE_BYTES, Fault::TooLarge),
            (
                !processing.is_empty() && !processing.eq_ignore_ascii_case(&settings.processing_id),
                Fault::ProcessingId,
            ),
            (!version.is_empty() && !version.starts_with("2."), Fault::Version),
            (settings.sender.as_ref().is_some_and(|own| !own.eq_ignore_ascii_case(&sender)), Fault::Sender),
            (self.message.segments("MSH").nth(1).is_some(), Fault::SeveralMessages),
            (trigger(self.message).is_none(), Fault::NoEvent),
        ];
        faults.into_iter().find(|(is_found, _)| *is_found).map(|(_, fault)| fault)
    }

    /// None for a message of no interest. A faulty one is read as far as it can be.
    pub fn events(&self) -> Vec<Event> {
        let message = self.message;
        let Some(trigger) = trigger(message) else { return Vec::new() };
        let Some((action, kind)) = meaning(&trigger) else { return Vec::new() };
        let has_left = || message.segment("PV1").field(45).text().is_some();
        if action == Action::Relocate && (!self.settings.a08_moves || has_left()) {
            return Vec::new();
        }
        // A swap has two patients, and a move of stays may name several.
        let visits = match message.segments("PV1").take(REPETITIONS).count() {
            visits @ 2.. if matches!(trigger.as_str(), "A17" | "A45") => visits,
            _ => 1,
        };
        (0..visits).filter_map(|index| self.event(&trigger, action, kind, index)).collect()
    }

    /// Where a message that moves nobody says that the patient is now. It is never refused.
    pub fn sighting(&self) -> Option<Event> {
        let (trigger, zbe) = (trigger(self.message)?, self.message.segment("ZBE"));
        let described = if trigger == "Z99" { zbe.field(6 + shift_of(zbe)).code() } else { trigger.clone() };
        let sighting = sighting_in(&described)?;
        let mut event = self.event(&trigger, Action::Sight(sighting), Kind::Correction, 0)?;
        let movement = &mut event.statement.movement;
        // It must not pass for a copy of the movement whose ZBE it carries.
        movement.ids.clear();
        movement.time.get_or_insert(movement.issued);

        let has_left = event.discharged.is_some_and(|time| time <= movement.issued);
        let is_only_expected = match event.admitted {
            Some(admitted) => admitted > movement.issued,
            None => self.message.segment("PV2").field(8).text().is_some(),
        };
        let is_in_progress = match sighting {
            // PV1-45 may then be the start of the leave.
            Sighting::Leave | Sighting::Return => true,
            Sighting::Presence => !has_left,
            Sighting::Update => !has_left && !is_only_expected,
        };
        (is_in_progress && !event.statement.is_historic).then_some(event)
    }

    /// Of the visit at `index`.
    fn event(&self, trigger: &str, action: Action, kind: Kind, index: usize) -> Option<Event> {
        let nth =
            |name: &str| self.message.segments(name).nth(index).unwrap_or_else(|| self.message.segment(name));
        let [header, patient, merged, visit, zbe] = ["MSH", "PID", "MRG", "PV1", "ZBE"].map(nth);
        let is_billing_number = visit.field(19).text().is_none();
        let (number, former) = match is_billing_number {
            true => (patient.field(18), merged.field(3)),
            false => (visit.field(19), merged.field(5)),
        };
        let [stay, former] =
            [number, former].map(|field| field.text().map(|text| self.pseudonyms.of_stay(&text)));
        if stay.is_none() && matches!(action, Action::Renumber | Action::Relocate | Action::Sight(_)) {
            return None;
        }

        let shift = shift_of(zbe);
        let is_cancelled =
            action == Action::Record && kind != Kind::Correction && zbe.field(4 + shift).code() == "CANCEL";
        let action = if is_cancelled { Action::Cancel } else { action };
        let is_correction = (action, kind) == (Action::Record, Kind::Correction);
        let corrects = match meaning(&zbe.field(6 + shift).code()) {
            Some((Action::Record, original)) if is_correction => Some(original),
            _ => None,
        };
        // A correction describes the movement that it corrects.
        let described = corrects.unwrap_or(kind);
        let ids = self.movement_ids(zbe);
        if is_correction && ids.is_empty() {
            return None;
        }

        let (evn, issued) = (self.message.segment("EVN"), self.issued.stated.unwrap_or(self.now));
        let mut times = vec![(zbe.field(2), "ZBE-2")];
        times.extend((shift > 0).then(|| (zbe.field(3), "ZBE-3")));
        if kind != Kind::Correction {
            times.push((evn.field(6), "EVN-6"));
            times.extend((kind == Kind::Admission).then(|| (visit.field(44), "PV1-44")));
            times.extend((kind == Kind::Discharge).then(|| (visit.field(45), "PV1-45")));
        }
        let is_new_movement = kind != Kind::Correction && matches!(action, Action::Record | Action::Relocate);
        if is_new_movement {
            times.extend([(evn.field(2), "EVN-2"), (header.field(7), "MSH-7")]);
        }
        let is_dated = matches!(action, Action::Record | Action::Relocate);
        let written = first_filled(&times);
        let read = written.map(|(field, name)| self.time(field, name, is_dated && described.is_real()));
        let (time, second_pass) = read.clone().and_then(Result::ok).unzip();
        let time = time.or(is_new_movement.then_some(issued));
        let expected =
            [(self.message.segment("PV2").field(8), ""), (evn.field(3), ""), (visit.field(44), "")];
        let due = match described {
            Kind::PreAdmission => first_filled(&expected),
            Kind::PendingTransfer => first_filled(&expected[1..2]),
            _ => None,
        };
        let due = due.and_then(|(field, name)| self.time(field, name, false).ok()).map(|(due, _)| due);
        let from =
            time.filter(|&time| time > issued).map(|time| self.entered.likely.min(self.now) + time - issued);

        let mut place = place_of(trigger, visit, if described == Kind::PendingTransfer { 42 } else { 3 });
        let is_housed = place.unit.as_ref().is_some_and(|unit| self.settings.units.contains_key(unit));
        if self.settings.unit_field == UnitField::Medical && !is_housed && described != Kind::PendingTransfer
        {
            place.unit = unit_of(zbe.field(7 + shift).component(10)).or(place.unit);
        }

        // The same insertion may come under a new MSH-10. The same correction may be made twice in earnest.
        let control_id = if is_new_movement && !ids.is_empty() { &[][..] } else { header.field(10).bytes };
        let content = format!("{stay:?} {trigger} {is_cancelled} {ids:?} {due:?} {place:?} {former:?}");
        let written = written.map_or(&[][..], |(field, _)| field.bytes);
        let authority = visit.field(19).component(4).text().zip(stay).filter(|_| !is_billing_number);
        let lacks_visit = matches!(action, Action::Record | Action::Cancel)
            && self.message.segments("PV1").next().is_none();
        let [admitted, discharged] =
            [44, 45].map(|number| self.time(visit.field(number), "", false).ok().map(|(time, _)| time));
        Some(Event {
            stay,
            qualified: authority
                .map(|(name, stay)| self.pseudonyms.of(&[&stay.to_be_bytes(), name.as_bytes()])),
            is_billing_number,
            former,
            is_merge: matches!(trigger, "A41" | "A42"),
            statement: Statement {
                action,
                movement: Movement { ids, kind, time, from, due, place, issued },
                is_historic: zbe.field(5 + shift).code() == "Y",
                corrects,
                previous_unit: unit_of(visit.field(6)).filter(|unit| !unit.is_empty()),
                entered: self.entered,
                fingerprint: self.pseudonyms.of(&[
                    header.field(7).bytes,
                    control_id,
                    written,
                    content.as_bytes(),
                ]),
            },
            admitted,
            discharged,
            second_pass: second_pass.flatten(),
            fault: lacks_visit
                .then_some(Fault::NoVisit)
                .or(stay.is_none().then_some(Fault::NoStayNumber))
                .or(read.and_then(Result::err).filter(|_| is_dated)),
        })
    }

    fn movement_ids(&self, zbe: Segment) -> Vec<MovementId> {
        let id = |field: Field| {
            let number = field.text()?;
            let [namespace, universal, kind] = [2, 3, 4].map(|part| field.component(part).code());
            let with = |authority: &[&String]| {
                let mut parts = vec![&b"movement"[..], number.as_bytes()];
                parts.extend(authority.iter().map(|part| part.as_bytes()));
                self.pseudonyms.of(&parts)
            };
            let universal = (!universal.is_empty()).then(|| with(&[&universal, &kind]));
            Some(MovementId { local: with(&[&namespace]), universal })
        };
        zbe.field(1).repetitions().take(REPETITIONS).filter_map(id).collect()
    }

    /// The time, and its later meaning if it may have one.
    fn time(&self, field: Field, name: &str, is_movement: bool) -> Result<(Seconds, Option<Seconds>), Fault> {
        let issued = self.issued.stated.unwrap_or(self.now);
        let (time, second_pass) = match hl7::time(&field.text().unwrap_or_default(), &self.issued.zone) {
            None => return Err(Fault::UnreadableTime(name.into())),
            // The second nearest to MSH-7: a discharge "today" follows this morning's admission.
            Some(Time::Date(seconds)) => (issued.min(seconds.end - 1).max(seconds.start), None),
            Some(Time::Repeated(first, second)) => (first, Some(second)),
            Some(Time::Second(second)) => (second, None),
        };
        if is_movement && time > issued.min(self.now + DAYS_AHEAD * DAY) + DAYS_AHEAD * DAY {
            return Err(Fault::FarFuture(name.into()));
        }
        Ok((time, second_pass))
    }
}

/// Some senders put an extra field before ZBE-4.
fn shift_of(zbe: Segment) -> usize {
    usize::from(matches!(zbe.field(5).code().as_str(), "INSERT" | "UPDATE" | "CANCEL"))
}

fn first_filled<'a>(fields: &[(Field<'a>, &'static str)]) -> Option<(Field<'a>, &'static str)> {
    fields.iter().copied().find(|(field, _)| field.text().is_some())
}

/// `location` is the number of the field that names the unit.
fn place_of(trigger: &str, visit: Segment, location: usize) -> Place {
    let implied = match trigger {
        "A01" | "A06" => Some('I'),
        "A04" | "A07" => Some('O'),
        _ => None,
    };
    let class = visit.field(2).code().chars().next().filter(|&class| class != 'U');
    let is_newborn = visit.field(4).stated().map(|admission| admission.eq_ignore_ascii_case("N"));
    Place { unit: unit_of(visit.field(location)), class: class.or(implied), is_newborn }
}

fn unit_of(location: Field) -> Option<String> {
    // One character more than any mapped unit has, so that a cut code matches none.
    location.stated().map(|unit| unit.chars().take(LONGEST_UNIT + 1).collect())
}
