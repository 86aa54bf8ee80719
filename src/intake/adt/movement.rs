//! One line of a stay's list, and where such a list puts the patient.

use serde::{Deserialize, Serialize};

use super::pseudonym::Pseudonym;
use super::settings::Units;
use super::{DAY, Seconds};

/// A planned arrival reserves a bed from this long before it is due, and lapses this long after.
const RESERVATION: Seconds = DAY;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Movement {
    /// ZBE-1. Several systems may each give it a number, and a sender without ZBE gives none.
    pub ids: Vec<Pseudonym>,
    pub kind: Kind,
    /// When it took effect. Only a correction or a cancellation may lack it.
    pub time: Option<Seconds>,
    /// When a plan is to come about, if not at `time`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub due: Option<Seconds>,
    pub place: Place,
    /// MSH-7 of the latest message about it.
    pub issued: Seconds,
}

/// Stored under these names.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    Admission,
    /// A change of unit or of class.
    Transfer,
    Discharge,
    PreAdmission,
    PendingTransfer,
    /// A Z99 whose movement has not come. It counts for nothing until then.
    Correction,
    /// Where a census found the patient. An empty unit means in no bed.
    Census,
    /// An A13 that names another unit than the list does. It stands until the next message about a movement.
    Reinstatement,
}

/// What is `None` is as it was before.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Place {
    /// The housing unit.
    pub unit: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub class: Option<char>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub is_newborn: Option<bool>,
}

/// Where a stay is at one instant.
#[derive(Clone, Default)]
pub struct Standing {
    /// Where the patient is, in a bed or not. `None` before the stay and after it.
    pub unit: Option<String>,
    /// The mapped unit in which the stay takes a bed or a place.
    pub bed: Option<String>,
    /// The mapped unit in which it is expected.
    pub reserved: Option<String>,
    /// The time of its latest movement.
    pub since: Option<Seconds>,
    /// When time alone will next change this.
    pub until: Option<Seconds>,
}

impl Kind {
    /// Whether it says where the patient is, unlike a plan.
    pub fn is_real(self) -> bool {
        !matches!(self, Kind::PreAdmission | Kind::PendingTransfer | Kind::Correction)
    }

    /// The order at equal times. Among equals, that of arrival decides.
    fn rank(self) -> u8 {
        match self {
            Kind::Admission => 0,
            Kind::Discharge => 2,
            Kind::Census => 3,
            _ => 1,
        }
    }
}

impl Movement {
    pub fn census(at: Seconds, unit: Option<String>) -> Movement {
        let place = Place { unit: Some(unit.unwrap_or_default()), ..Place::default() };
        Movement { ids: Vec::new(), kind: Kind::Census, time: Some(at), due: None, place, issued: at }
    }

    pub fn is(&self, other: &Movement) -> bool {
        if self.ids.is_empty() && other.ids.is_empty() {
            (self.kind, self.time, &self.place.unit) == (other.kind, other.time, &other.place.unit)
        } else {
            self.ids.iter().any(|id| other.ids.contains(id))
        }
    }

    /// A correction keeps the original event, and an empty field its value.
    pub fn updated_by(&self, later: &Movement) -> Movement {
        Movement {
            ids: if later.ids.len() > self.ids.len() { later.ids.clone() } else { self.ids.clone() },
            kind: if later.kind == Kind::Correction { self.kind } else { later.kind },
            time: later.time.or(self.time),
            due: later.due.or(self.due),
            place: later.place.or(&self.place),
            issued: later.issued,
        }
    }

    pub fn ends_the_stay(&self) -> bool {
        self.kind == Kind::Discharge || (self.kind == Kind::Census && self.place.unit.as_deref() == Some(""))
    }
}

impl Place {
    fn or(&self, earlier: &Place) -> Place {
        Place {
            unit: self.unit.as_ref().or(earlier.unit.as_ref()).cloned(),
            class: self.class.or(earlier.class),
            is_newborn: self.is_newborn.or(earlier.is_newborn),
        }
    }

    /// Its unit, if such a patient counts there.
    fn counted_in(&self, units: &Units) -> Option<String> {
        let code = self.unit.as_ref()?;
        units.get(code)?.counts(self.class, self.is_newborn == Some(true)).then(|| code.clone())
    }
}

/// The real movements, in the order in which they took effect.
pub fn in_order(movements: &[Movement]) -> Vec<&Movement> {
    let mut real: Vec<_> = movements.iter().filter(|movement| movement.kind.is_real()).collect();
    real.sort_by_key(|movement| (movement.time, movement.kind.rank()));
    real
}

impl Standing {
    pub fn of(movements: &[Movement], units: &Units, at: Seconds) -> Standing {
        let (mut standing, mut place) = (Standing::default(), Place::default());
        let mut has_begun = false;
        for movement in in_order(movements) {
            if movement.time > Some(at) {
                standing.until = movement.time;
                break;
            }
            // A census counts whoever it lists, whatever their class.
            place = if movement.kind == Kind::Census {
                movement.place.clone()
            } else {
                movement.place.or(&place)
            };
            let unit = place.unit.as_ref().and_then(|code| units.get(code));
            standing.since = movement.time;
            has_begun |= movement.kind == Kind::Discharge || !movement.ends_the_stay();
            if movement.ends_the_stay() {
                (standing.unit, standing.bed) = (None, None);
            } else {
                standing.unit = Some(place.unit.clone().unwrap_or_default());
                if !unit.is_some_and(|unit| unit.keeps_bed) {
                    standing.bed = place.counted_in(units);
                }
            }
        }
        let is_pending = |plan: &&Movement| match plan.kind {
            // Whatever their times: an admission is often dated before its pre-admission.
            Kind::PreAdmission => !has_begun,
            Kind::PendingTransfer => {
                standing.unit.is_some() && plan.time >= standing.since && plan.place.unit != standing.unit
            }
            _ => false,
        };
        if let Some(plan) = movements.iter().rfind(is_pending)
            && let Some(due) = plan.due.or(plan.time)
        {
            let (start, end) = (due - RESERVATION, due + RESERVATION);
            let unit = plan
                .place
                .counted_in(units)
                .filter(|code| units.get(code).is_some_and(|unit| unit.reservations));
            standing.reserved = unit.filter(|_| (start..end).contains(&at));
            standing.until = [start, end].into_iter().filter(|&edge| edge > at).chain(standing.until).min();
        }
        standing
    }
}
