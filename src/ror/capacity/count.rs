//! A count, and how it is written into the capacity extension.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::{COUNT, Coded, Indicator, IndicatorKey, Source, UPDATED};
use crate::fhir::date::{DateTime, Precision, format_instant};
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::url;

#[derive(Clone, Debug, PartialEq)]
pub struct Count {
    pub key: IndicatorKey,
    pub number: i64,
    pub updated: Date,
    pub source: Source,
}

/// When a count was true.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Date {
    /// When it is stored.
    Now,
    /// A time without an offset is in the server's zone.
    Stated(DateTime),
}

impl Count {
    /// A count that is true now.
    pub fn new(key: IndicatorKey, number: i64, source: Source) -> Count {
        Count { key, number, updated: Date::Now, source }
    }

    pub fn to_extension(&self, profiles: &Profiles, zone: &TimeZone, now: Timestamp) -> Json {
        let key = self.key.parts().map(|(part, code)| Coded::Key(part).to_extension(profiles, code));
        let source = Coded::Source.to_extension(profiles, &self.source.0);
        let parts = key.chain([number_part(self.number), source, self.updated.to_part(zone, now)]);
        Json::from([("url", url::CAPACITY.into()), ("extension", parts.collect())])
    }
}

impl Date {
    /// Whether this is the stored date, less what an export or a spreadsheet drops: the offset, the
    /// fraction, the seconds.
    pub fn shows(self, stored: Indicator, zone: &TimeZone) -> bool {
        let (Date::Stated(date), Some(instant)) = (self, stored.instant(zone)) else { return false };
        let offset = date.offset.unwrap_or_else(|| zone.to_offset(instant));
        DateTime { offset: Some(offset), ..date }.range(zone).contains(&instant)
    }

    /// As a FHIR `dateTime`. Of the hour that comes twice in autumn, the first is taken, so that no
    /// count looks newer than it is.
    pub fn to_fhir(self, zone: &TimeZone, now: Timestamp) -> String {
        match self {
            Date::Now => format_instant(now),
            Date::Stated(date) if date.precision <= Precision::Day => date.civil.date().to_string(),
            Date::Stated(date) => {
                let offset = date.offset.unwrap_or_else(|| zone.to_offset(date.start(zone))).seconds() / 60;
                let sign = if offset < 0 { '-' } else { '+' };
                format!("{}{sign}{:02}:{:02}", date.civil, offset.abs() / 60, offset.abs() % 60)
            }
        }
    }

    pub fn to_part(self, zone: &TimeZone, now: Timestamp) -> Json {
        date_part(&self.to_fhir(zone, now))
    }
}

pub(super) fn date_part(date: &str) -> Json {
    Json::from([("url", UPDATED.into()), ("valueDateTime", date.into())])
}

pub(super) fn number_part(number: i64) -> Json {
    Json::from([("url", COUNT.into()), ("valueInteger", number.into())])
}

/// Puts a part in the place of the one with its `url`, or else last.
pub(super) fn put_part(indicator: &mut Json, part: Json) {
    let Some(parts) = indicator.get_mut("extension").and_then(Json::as_array_mut) else { return };
    match parts.make_mut().iter_mut().find(|present| present["url"] == part["url"]) {
        Some(present) => *present = part,
        None => parts.push(part),
    }
}
