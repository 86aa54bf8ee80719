//! Whether a ward or an offer is closed.

use std::ops::Range;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::url;
use crate::fhir::ResourceType;
use crate::fhir::date::DateTime;
use crate::json::Json;

/// Of a ward's `operationalStatus` (TRE_R203): closed for good, and for a time.
const WARD_CLOSED: [&str; 2] = ["1", "2"];
/// The code system of an offer's closing type, whose `PRE` is a closure that is only planned.
const CLOSING_TYPES: &str = "TRE_R286";

/// Searches read a closed ward's free beds as 0. These are the parameters of a count's status and number.
pub const STATUS_PARAMETER: &str = "capacity-status";
pub const NUMBER_PARAMETER: &str = "nb-capacity";

/// A shorter closure was a slip, and outdates no count. Nor does one that ends this soon after the count.
pub const BRIEF_CLOSURE: SignedDuration = SignedDuration::from_mins(15);

/// When a ward or an offer takes no patient.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Closure(Range<Timestamp>);

impl Closure {
    /// A ward's closure has no dates.
    pub fn of(resource_type: ResourceType, resource: &Json, zone: &TimeZone) -> Option<Closure> {
        match resource_type {
            ResourceType::Location => {
                is_ward_closed(resource).then_some(Closure(Timestamp::MIN..Timestamp::MAX))
            }
            ResourceType::HealthcareService => Closure::of_offer(resource, zone),
            _ => None,
        }
    }

    /// An offer with a closing type is closed from its closing date on. The date of reopening is a
    /// forecast, so the offer stays closed until its closing type is cleared (RG_EXP_046). A planned
    /// closure holds between its two dates.
    pub fn of_offer(offer: &Json, zone: &TimeZone) -> Option<Closure> {
        if offer["active"].as_bool() == Some(false) {
            return Some(Closure(Timestamp::MIN..Timestamp::MAX));
        }
        let mut codings =
            offer["characteristic"].items().iter().flat_map(|concept| concept["coding"].items());
        let is_planned =
            codings.find(|coding| is_closing_type(coding))?["code"].as_str()?.eq_ignore_ascii_case("PRE");
        let date = |name: &str| DateTime::parse(offer["notAvailable"][0]["during"][name].as_str()?);
        let [start, end] = ["start", "end"].map(|name| date(name).map(|date| date.start(zone)));
        Some(Closure(match is_planned {
            true => start?..end.unwrap_or(Timestamp::MAX),
            false => start.unwrap_or(Timestamp::MIN)..Timestamp::MAX,
        }))
    }

    pub fn holds_at(&self, instant: Timestamp) -> bool {
        self.0.contains(&instant)
    }

    pub fn is_over(&self, now: Timestamp) -> bool {
        self.0.end <= now
    }

    /// Whether to put `other` in its place would end it, shorten it or call it off. To close now never does.
    pub fn is_undone_by(&self, other: Option<&Closure>, now: Timestamp) -> bool {
        let stands_with = |other: &Closure| {
            let covers = other.0.start <= self.0.start.max(now) && self.0.end <= other.0.end;
            covers || other.holds_at(now) && !self.holds_at(now)
        };
        !self.is_over(now) && !other.is_some_and(stands_with)
    }
}

/// Of a ward's offers, each with its closure if it has one. False where there is no offer.
pub fn are_all_closed<'a>(offers: impl Iterator<Item = Option<&'a Closure>>, now: Timestamp) -> bool {
    let mut offers = offers.peekable();
    offers.peek().is_some() && offers.all(|closure| closure.is_some_and(|closure| closure.holds_at(now)))
}

/// When the last planned closure ended that had closed all of a ward's offers more than briefly.
pub fn last_end<'a>(
    offers: impl Iterator<Item = Option<&'a Closure>> + Clone,
    now: Timestamp,
) -> Option<Timestamp> {
    let ends = offers.clone().flatten().filter(|closure| closure.is_over(now)).map(|closure| closure.0.end);
    ends.filter(|end| {
        end.checked_sub(BRIEF_CLOSURE).is_ok_and(|before| are_all_closed(offers.clone(), before))
    })
    .max()
}

/// The time around `now` in which none of these begins or ends.
pub fn time_without_change<'a>(
    closures: impl Iterator<Item = &'a Closure>,
    now: Timestamp,
) -> Range<Timestamp> {
    let edges = closures.flat_map(|closure| [closure.0.start, closure.0.end]);
    edges.fold(Timestamp::MIN..Timestamp::MAX, |time, edge| match edge <= now {
        true => time.start.max(edge)..time.end,
        false => time.start..time.end.min(edge),
    })
}

/// The elements that say whether a ward or an offer is closed, besides an offer's closing type.
pub const CLOSING_ELEMENTS: [&str; 4] = ["status", "operationalStatus", "active", "notAvailable"];

/// Of an item of an offer's `characteristic`.
pub fn has_closing_type(concept: &Json) -> bool {
    concept["coding"].items().iter().any(is_closing_type)
}

/// Of a coding in an offer's `characteristic`.
fn is_closing_type(coding: &Json) -> bool {
    let table = coding["system"].as_str().and_then(|system| system.strip_prefix(url::NOS));
    table.is_some_and(|table| table.starts_with(CLOSING_TYPES))
}

pub fn is_ward_closed(ward: &Json) -> bool {
    matches!(ward["status"].as_str(), Some("inactive" | "suspended"))
        || ward["operationalStatus"]["code"].as_str().is_some_and(|code| WARD_CLOSED.contains(&code))
}
