//! An indicator is one count of beds on a ward: one capacity extension.

use std::fmt;

use smol_str::{SmolStr, StrExt};

use super::repair::NOS;
use super::url;
use crate::fhir::extensions;
use crate::json::Json;

pub const COUNT: &str = "nbCapacity";
pub const SOURCE: &str = "capacitySourceType";
pub const UPDATED: &str = "capacityUpdateDate";

/// Codes of [`KeyPart::Status`].
pub const INSTALLED: &str = "01";
pub const FREE: &str = "02";
/// A code of [`SOURCE`].
pub const BED_MANAGEMENT: &str = "02";

/// The coded parts that together tell one indicator from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyPart {
    Type,
    Status,
    Temporality,
    Assignment,
    Gender,
    ClosingType,
    AdditionalBedType,
    CrisisType,
}

impl KeyPart {
    pub const ALL: [KeyPart; 8] = [
        KeyPart::Type,
        KeyPart::Status,
        KeyPart::Temporality,
        KeyPart::Assignment,
        KeyPart::Gender,
        KeyPart::ClosingType,
        KeyPart::AdditionalBedType,
        KeyPart::CrisisType,
    ];

    /// The `url` of its sub-extension.
    pub fn url(self) -> &'static str {
        match self {
            KeyPart::Type => "capacityType",
            KeyPart::Status => "capacityStatus",
            KeyPart::Temporality => "temporalityCapacity",
            KeyPart::Assignment => "temporaryAssignement",
            KeyPart::Gender => "genderCapacityAvailable",
            KeyPart::ClosingType => "capacityClosingType",
            KeyPart::AdditionalBedType => "additionalBedType",
            KeyPart::CrisisType => "crisisType",
        }
    }

    pub fn from_url(url: &str) -> Option<KeyPart> {
        KeyPart::ALL.into_iter().find(|part| part.url() == url)
    }

    pub fn is_optional(self) -> bool {
        self as usize >= KeyPart::Gender as usize
    }
}

/// The code of each [`KeyPart`]. An absent part is a value of its own.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IndicatorKey([Option<SmolStr>; 8]);

impl IndicatorKey {
    pub fn get(&self, part: KeyPart) -> Option<&str> {
        self.0[part as usize].as_deref()
    }

    /// The NOS code systems ignore letter case, so the key does too.
    pub fn set(&mut self, part: KeyPart, code: Option<&str>) {
        self.0[part as usize] = code.map(StrExt::to_ascii_uppercase_smolstr);
    }

    /// The parts that are present, with their codes.
    pub fn parts(&self) -> impl Iterator<Item = (KeyPart, &str)> {
        KeyPart::ALL.into_iter().filter_map(|part| Some((part, self.get(part)?)))
    }
}

impl fmt::Display for IndicatorKey {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let parts: Vec<String> = self.parts().map(|(part, code)| format!("{} {code}", part.url())).collect();
        formatter.write_str(&parts.join(", "))
    }
}

/// A view of one capacity extension, valid or not.
#[derive(Clone, Copy, Debug)]
pub struct Indicator<'a>(pub &'a Json);

impl<'a> Indicator<'a> {
    pub fn all_of(ward: &'a Json) -> impl Iterator<Item = Indicator<'a>> {
        extensions(ward, url::CAPACITY).map(Indicator)
    }

    pub fn key(self) -> IndicatorKey {
        let mut key = IndicatorKey::default();
        for child in self.0["extension"].items() {
            if let Some(part) = child["url"].as_str().and_then(KeyPart::from_url) {
                key.set(part, code_of(child));
            }
        }
        key
    }

    pub fn count(self) -> Option<i64> {
        extensions(self.0, COUNT).next()?["valueInteger"].as_i64()
    }

    pub fn updated(self) -> Option<&'a str> {
        extensions(self.0, UPDATED).next()?["valueDateTime"].as_str()
    }

    pub fn source(self) -> Option<&'a str> {
        code_of(extensions(self.0, SOURCE).next()?)
    }
}

pub fn code_of(extension: &Json) -> Option<&str> {
    nos_coding(extension)?["code"].as_str()
}

/// The NOS coding of a coded extension. A sender may put one of its own beside it.
pub fn nos_coding(extension: &Json) -> Option<&Json> {
    let is_nos = |coding: &&Json| coding["system"].as_str().is_some_and(|system| system.starts_with(NOS));
    match extension["valueCodeableConcept"]["coding"].items() {
        [only] => Some(only),
        codings => codings.iter().find(is_nos),
    }
}
