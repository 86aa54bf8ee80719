//! Whether a ward or an offer is closed.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::url;
use crate::fhir::date::DateTime;
use crate::json::Json;

/// Of a ward's `operationalStatus` (TRE_R203): closed for good, and for a time.
const WARD_CLOSED: [&str; 2] = ["1", "2"];
/// The code system of an offer's closing type, whose `PRE` is a closure that is only planned.
const CLOSING_TYPES: &str = "TRE_R286";
pub const CLOSING_CODES: [&str; 3] = ["DEF", "PRO", "PRE"];

/// When an offer takes no patient.
#[derive(Clone, Debug, PartialEq)]
pub struct Closure(std::ops::Range<Timestamp>);

impl Closure {
    /// An offer with a closing type is closed from its closing date on. The date of reopening is a
    /// forecast, so the offer stays closed until its closing type is cleared (RG_EXP_046). A planned
    /// closure holds between its two dates.
    pub fn of_offer(offer: &Json, zone: &TimeZone) -> Option<Closure> {
        if offer["active"].as_bool() == Some(false) {
            return Some(Closure(Timestamp::MIN..Timestamp::MAX));
        }
        let is_closing_type = |coding: &&Json| {
            coding["system"]
                .as_str()
                .and_then(|it| it.strip_prefix(url::NOS))
                .is_some_and(|it| it.starts_with(CLOSING_TYPES))
        };
        let mut codings =
            offer["characteristic"].items().iter().flat_map(|concept| concept["coding"].items());
        let is_planned = codings.find(is_closing_type)?["code"].as_str()?.eq_ignore_ascii_case("PRE");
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

    /// When it next begins or ends.
    pub fn next_change_after(&self, instant: Timestamp) -> Option<Timestamp> {
        [self.0.start, self.0.end].into_iter().filter(|&edge| edge > instant).min()
    }
}

pub fn is_ward_closed(ward: &Json) -> bool {
    matches!(ward["status"].as_str(), Some("inactive" | "suspended"))
        || ward["operationalStatus"]["code"].as_str().is_some_and(|code| WARD_CLOSED.contains(&code))
}
