//! Reads the capacity extension, as it was sent or stored.

use foldhash::HashMap;
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::{IndicatorKey, KeyPart};
use crate::fhir::date::DateTime;
use crate::fhir::extensions;
use crate::json::Json;
use crate::ror::url;

/// The `url` of each part that is not of the key.
pub const COUNT: &str = "nbCapacity";
pub const SOURCE: &str = "capacitySourceType";
pub const UPDATED: &str = "capacityUpdateDate";

/// A view of one capacity extension, valid or not.
#[derive(Clone, Copy, Debug)]
pub struct Indicator<'a>(pub &'a Json);

impl<'a> Indicator<'a> {
    pub fn all_of(ward: &'a Json) -> impl Iterator<Item = Indicator<'a>> {
        extensions(ward, url::CAPACITY).map(Indicator)
    }

    pub fn by_key(ward: &'a Json) -> HashMap<IndicatorKey, Indicator<'a>> {
        Indicator::all_of(ward).map(|indicator| (indicator.key(), indicator)).collect()
    }

    /// `None` for any other extension.
    pub fn of(extension: &'a Json) -> Option<Indicator<'a>> {
        (extension["url"].as_str() == Some(url::CAPACITY)).then_some(Indicator(extension))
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

    pub fn date(self) -> Option<DateTime> {
        DateTime::parse(self.updated()?)
    }

    /// The start of its date, so that no count looks newer than it is.
    pub fn instant(self, zone: &TimeZone) -> Option<Timestamp> {
        Some(self.date()?.start(zone))
    }

    /// The extension with only the NOS coding in each part of its key, and that code in the key's
    /// letter case. A path compares with one code, to the letter, so this is the form that it finds.
    pub fn with_plain_key(self) -> Json {
        let mut indicator = self.0.clone();
        let parts = indicator.get_mut("extension").and_then(Json::as_array_mut);
        for part in parts.into_iter().flat_map(|parts| parts.make_mut()) {
            if part["url"].as_str().and_then(KeyPart::from_url).is_some()
                && let Some(mut coding) = nos_coding(part).cloned()
                && let Some(codings) =
                    part.get_mut("valueCodeableConcept").and_then(|it| it.get_mut("coding"))
            {
                if let Some(code) = coding.get_mut("code") {
                    *code = code.as_str().unwrap_or_default().to_ascii_uppercase().into();
                }
                *codings = Json::from_iter([coding]);
            }
        }
        indicator
    }
}

pub fn code_of(extension: &Json) -> Option<&str> {
    nos_coding(extension)?["code"].as_str()
}

/// The NOS coding of a coded extension. A sender may put one of its own beside it.
pub fn nos_coding(extension: &Json) -> Option<&Json> {
    let is_nos =
        |coding: &&Json| coding["system"].as_str().is_some_and(|system| system.starts_with(url::NOS));
    match extension["valueCodeableConcept"]["coding"].items() {
        [only] => Some(only),
        codings => codings.iter().find(is_nos),
    }
}
