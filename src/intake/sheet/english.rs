//! Our own English for the codes, which the console shows and a sheet may hold. The French labels are ANS's.

use crate::ror::indicator::{KeyPart, SOURCE};

/// The codes of one part of an indicator, named by its `url`, with their labels.
pub fn english_labels(part: &str) -> &'static [(&'static str, &'static str)] {
    match KeyPart::from_url(part) {
        Some(KeyPart::Type) => &[("01", "Bed"), ("02", "Place"), ("04", "Room")],
        Some(KeyPart::Status) => &[
            ("01", "Installed"),
            ("02", "Free"),
            ("03", "Occupied"),
            ("04", "Reserved"),
            ("05", "Closed"),
            ("06", "Additional"),
        ],
        Some(KeyPart::Temporality) => &[
            ("01", "Current"),
            ("02", "Forecast, 1 hour"),
            ("03", "Forecast, 24 hours"),
            ("04", "Forecast, 48 hours"),
            ("05", "Forecast, 7 days"),
        ],
        Some(KeyPart::Assignment) => &[("01", "None"), ("02", "Covid+"), ("03", "Covid-")],
        Some(KeyPart::Gender) => &[("01", "Women"), ("02", "Men"), ("04", "Undetermined")],
        Some(KeyPart::ClosingType) => {
            &[("01", "Can be reopened"), ("02", "Cannot be reopened"), ("03", "Undetermined")]
        }
        Some(KeyPart::AdditionalBedType) => {
            &[("01", "In use"), ("02", "Ready without more staff"), ("03", "Ready with more staff")]
        }
        Some(KeyPart::CrisisType) => &[("01", "PMIE 1"), ("02", "Exceptional health situation (Plan blanc)")],
        None if part == SOURCE => &[
            ("01", "Manual entry"),
            ("02", "Bed management"),
            ("03", "Patient administration"),
            ("04", "Patient record"),
        ],
        None => &[],
    }
}
