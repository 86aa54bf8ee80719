//! From a message to what it says about stays. Nothing that names a patient gets past this file.

use jiff::tz::TimeZone;

use super::Seconds;
use super::fault::Fault;
use super::hl7::{self, Field, Hl7Message, Segment};
use super::movement::{Kind, Movement, Place};
use super::pseudonym::{Pseudonym, Pseudonyms};
use super::settings::{LONGEST_UNIT, Settings};
use crate::limits::ADT_MESSAGE_BYTES;

/// Of the visits in one message, and of the numbers of one movement.
const REPETITIONS: usize = 16;

pub struct Event {
    pub stay: Pseudonym,
    /// The number together with its authority, if PV1-19 names one.
    pub qualified: Option<Pseudonym>,
    /// The stay has no number of its own, and goes by that of its billing file.
    pub is_billing_number: bool,
    /// The number that it had until now.
    pub former: Option<Pseudonym>,
    pub action: Action,
    pub movement: Movement,
    /// ZBE-5: the sender knows of a later movement.
    pub is_historic: bool,
    /// PV1-6.
    pub previous_unit: Option<String>,
    /// The same for a message and its repeats.
    pub fingerprint: Pseudonym,
    /// Stands for the kind and time of a movement that has no number.
    pub likeness: Option<Pseudonym>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    /// Adds the movement, or overwrites the one with its number.
    Record,
    /// A08: a transfer, but only of a stay that is open and elsewhere.
    Relocate,
    Cancel,
    Delete,
    /// Nothing but the change of number.
    Renumber,
}

pub struct Reader<'a> {
    pub message: Hl7Message<'a>,
    pub settings: &'a Settings,
    pub pseudonyms: &'a Pseudonyms,
    pub zone: &'a TimeZone,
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

/// `None` for the events that move nobody: leave (A21, A22, A52, A53), temporary moves (A09, A10, A32, A33),
/// pending discharges (A16, A25), doctors (A54, A55), identity (A28, A31, A40, A44, A47), and any other.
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
        "A42" | "A45" | "A49" | "A50" => (Action::Renumber, Kind::Correction),
        _ => return None,
    })
}

impl Reader<'_> {
    /// None for a message of no interest. `length` is that of its frame.
    pub fn events(&self, length: usize) -> Result<Vec<Event>, Fault> {
        let message = self.message;
        self.check_header(length)?;
        let trigger = trigger(message).ok_or(Fault::NoEvent)?;
        let Some((action, kind)) = meaning(&trigger) else { return Ok(Vec::new()) };
        let has_left = || message.segment("PV1").field(45).text().is_some();
        if action == Action::Relocate && (!self.settings.a08_moves || has_left()) {
            return Ok(Vec::new());
        }
        // A swap has two patients, and a move of stays may name several.
        let visits = match message.segments("PV1").take(REPETITIONS).count() {
            0 if matches!(action, Action::Record | Action::Cancel) => return Err(Fault::NoVisit),
            visits @ 2.. if matches!(trigger.as_str(), "A17" | "A45") => visits,
            _ => 1,
        };
        (0..visits).filter_map(|index| self.event(&trigger, action, kind, index).transpose()).collect()
    }

    fn check_header(&self, length: usize) -> Result<(), Fault> {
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
        ];
        faults.into_iter().find(|(is_found, _)| *is_found).map_or(Ok(()), |(_, fault)| Err(fault))
    }

    /// Of the visit at `index`.
    fn event(&self, trigger: &str, action: Action, kind: Kind, index: usize) -> Result<Option<Event>, Fault> {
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
        let Some(stay) = stay else {
            return if matches!(action, Action::Renumber | Action::Relocate) {
                Ok(None)
            } else {
                Err(Fault::NoStayNumber)
            };
        };

        // Some senders put an extra field before ZBE-4.
        let shift = usize::from(matches!(zbe.field(5).code().as_str(), "INSERT" | "UPDATE" | "CANCEL"));
        let is_cancelled =
            action == Action::Record && kind != Kind::Correction && zbe.field(4 + shift).code() == "CANCEL";
        let action = if is_cancelled { Action::Cancel } else { action };
        // A correction describes the movement that it corrects.
        let described = match kind {
            Kind::Correction => meaning(&zbe.field(6 + shift).code()).map_or(kind, |(_, original)| original),
            _ => kind,
        };
        let ids = self.movement_ids(zbe);
        if trigger == "Z99" && ids.is_empty() {
            return Ok(None);
        }

        let issued = self
            .time(header.field(7), "MSH-7", self.now)
            .ok()
            .flatten()
            .map_or(self.now, |it| it.min(self.now));
        let evn = self.message.segment("EVN");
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
        let time = match self.first_time(&times, issued) {
            // These need no time.
            Err(_) if matches!(action, Action::Cancel | Action::Delete | Action::Renumber) => None,
            time => time?.or(is_new_movement.then_some(issued)),
        };
        let expected =
            [(self.message.segment("PV2").field(8), ""), (evn.field(3), ""), (visit.field(44), "")];
        let due = match described {
            Kind::PreAdmission => self.first_time(&expected, issued),
            Kind::PendingTransfer => self.first_time(&expected[1..2], issued),
            _ => Ok(None),
        };
        let place = place_of(trigger, visit, if described == Kind::PendingTransfer { 42 } else { 3 });

        // The same insertion may come under a new MSH-10. The same correction may be made twice in earnest.
        let control_id = if is_new_movement && !ids.is_empty() { &[][..] } else { header.field(10).bytes };
        let content = format!("{trigger} {is_cancelled} {ids:?} {time:?} {due:?} {place:?} {former:?}");
        let authority = visit.field(19).component(4).text().filter(|_| !is_billing_number);
        Ok(Some(Event {
            stay,
            qualified: authority.map(|name| self.pseudonyms.of(&[&stay.to_be_bytes(), name.as_bytes()])),
            is_billing_number,
            former,
            action,
            is_historic: zbe.field(5 + shift).code() == "Y",
            previous_unit: unit_of(visit.field(6)),
            fingerprint: self.pseudonyms.of(&[
                &stay.to_be_bytes(),
                header.field(7).bytes,
                control_id,
                content.as_bytes(),
            ]),
            likeness: time
                .filter(|_| ids.is_empty())
                .map(|time| self.pseudonyms.of(&[format!("{kind:?} {time}").as_bytes()])),
            movement: Movement { ids, kind, time, due: due.ok().flatten(), place, issued },
        }))
    }

    fn movement_ids(&self, zbe: Segment) -> Vec<Pseudonym> {
        let pseudonym = |id: Field| {
            Some(self.pseudonyms.of(&[b"movement", id.text()?.as_bytes(), id.component(2).code().as_bytes()]))
        };
        zbe.field(1).repetitions().take(REPETITIONS).filter_map(pseudonym).collect()
    }

    /// That of the first field that is not empty.
    fn first_time(&self, fields: &[(Field, &str)], issued: Seconds) -> Result<Option<Seconds>, Fault> {
        fields.iter().find_map(|&(field, name)| self.time(field, name, issued).transpose()).transpose()
    }

    /// Of a date without a time, the second nearest to `issued`: a discharge "today" follows this morning's admission.
    fn time(&self, field: Field, name: &str, issued: Seconds) -> Result<Option<Seconds>, Fault> {
        let Some(text) = field.text() else { return Ok(None) };
        let range =
            hl7::time(&text, self.zone, self.now).ok_or_else(|| Fault::UnreadableTime(name.into()))?;
        Ok(Some(issued.min(range.end - 1).max(range.start)))
    }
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
