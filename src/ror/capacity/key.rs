//! What tells one count of a ward from another.

use std::borrow::Cow;
use std::fmt;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use smol_str::{SmolStr, StrExt};

use super::code::{self, Code};

/// The coded parts that together tell one indicator from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
        self.status().is_some()
    }

    /// The one status for which ANS's exposure model defines an optional part.
    pub fn status(self) -> Option<Code> {
        match self {
            KeyPart::Type | KeyPart::Status | KeyPart::Temporality | KeyPart::Assignment => None,
            KeyPart::Gender => Some(code::FREE),
            KeyPart::ClosingType => Some(code::CLOSED),
            KeyPart::AdditionalBedType | KeyPart::CrisisType => Some(code::ADDITIONAL),
        }
    }
}

/// The code of each [`KeyPart`]. An absent part is a value of its own.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IndicatorKey([Option<SmolStr>; 8]);

impl IndicatorKey {
    /// Beds as they are now, set aside for nobody, with no status yet.
    pub fn usual() -> IndicatorKey {
        IndicatorKey::default().with(code::BED).with(code::CURRENT).with(code::UNASSIGNED)
    }

    pub fn with(mut self, code: Code) -> IndicatorKey {
        self.set(code.part, Some(code.code));
        self
    }

    /// What the national service knows an indicator by.
    pub fn without_type(&self) -> IndicatorKey {
        let mut key = self.clone();
        key.set(KeyPart::Type, None);
        key
    }

    pub fn has(&self, code: Code) -> bool {
        self.get(code.part) == Some(code.code)
    }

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

    /// The key in a few bytes, such as `01/02/01/01/02///`. The relay stores it so: keep the form.
    pub fn pack(&self) -> String {
        let code =
            |part| Cow::from(utf8_percent_encode(self.get(part).unwrap_or_default(), NON_ALPHANUMERIC));
        KeyPart::ALL.map(code).join("/")
    }

    pub fn unpack(packed: &str) -> IndicatorKey {
        let mut key = IndicatorKey::default();
        for (part, code) in
            KeyPart::ALL.into_iter().zip(packed.split('/')).filter(|(_, code)| !code.is_empty())
        {
            key.set(part, Some(&percent_decode_str(code).decode_utf8_lossy()));
        }
        key
    }

    /// The reverse of `to_string`.
    pub fn parse(text: &str) -> Option<IndicatorKey> {
        let mut key = IndicatorKey::default();
        for part in text.split(", ") {
            let (url, code) = part.split_once(' ')?;
            key.set(KeyPart::from_url(url)?, Some(code));
        }
        Some(key)
    }
}

impl fmt::Display for IndicatorKey {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let parts: Vec<String> = self.parts().map(|(part, code)| format!("{} {code}", part.url())).collect();
        formatter.write_str(&parts.join(", "))
    }
}
