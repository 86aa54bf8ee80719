//! Dates as FHIR writes them: to any precision from the year down, with or without a zone.

use std::ops::Range;

use jiff::civil;
use jiff::tz::{Offset, TimeZone};
use jiff::{Span, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DateTime {
    /// Parts finer than the precision are at their lowest.
    pub civil: civil::DateTime,
    pub precision: Precision,
    pub offset: Option<Offset>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
    /// This many digits after the seconds, up to nine.
    Fraction(u8),
}

impl DateTime {
    /// Reads `YYYY[-MM[-DD[Thh[:mm[:ss[.f]]][Z|±hh:mm]]]]`, on a day that exists. This is wider
    /// than a resource's `dateTime`, which wants seconds and a zone with any time.
    pub fn parse(text: &str) -> Option<DateTime> {
        let mut rest = text.as_bytes();
        let year = digits(&mut rest, 4).filter(|&year| year > 0)?;
        let mut parts = [1, 1, 0, 0, 0];
        let mut precision = Precision::Year;
        let finer = [
            (b'-', Precision::Month),
            (b'-', Precision::Day),
            (b'T', Precision::Hour),
            (b':', Precision::Minute),
            (b':', Precision::Second),
        ];
        for (part, (separator, reached)) in parts.iter_mut().zip(finer) {
            let Some(after) = rest.strip_prefix(&[separator]) else { break };
            rest = after;
            *part = digits(&mut rest, 2)? as i8;
            precision = reached;
        }
        let mut nanoseconds = 0;
        if let (Precision::Second, Some(after)) = (precision, rest.strip_prefix(b".")) {
            let written = after.iter().take_while(|byte| byte.is_ascii_digit()).count();
            let kept = Some(written.min(9)).filter(|&kept| kept > 0)?;
            nanoseconds = digits(&mut &after[..], kept)? * 10_i32.pow(9 - kept as u32);
            precision = Precision::Fraction(kept as u8);
            rest = &after[written..];
        }
        let offset = match rest {
            [] => None,
            _ if precision < Precision::Hour => return None,
            zone => Some(offset(zone)?),
        };
        let [month, day, hour, minute, second] = parts;
        // FHIR allows a leap second, which the calendar does not have.
        let second = if second == 60 { 59 } else { second };
        let civil = civil::DateTime::new(year as i16, month, day, hour, minute, second, nanoseconds).ok()?;
        Some(DateTime { civil, precision, offset })
    }

    /// The instants that it covers. `zone` counts only where it names none of its own.
    pub fn range(&self, zone: &TimeZone) -> Range<Timestamp> {
        let length = match self.precision {
            Precision::Year => Span::new().years(1),
            Precision::Month => Span::new().months(1),
            Precision::Day => Span::new().days(1),
            Precision::Hour => Span::new().hours(1),
            Precision::Minute => Span::new().minutes(1),
            Precision::Second => Span::new().seconds(1),
            Precision::Fraction(kept) => Span::new().nanoseconds(10_i64.pow(9 - u32::from(kept))),
        };
        self.start(zone)..self.instant(self.civil.saturating_add(length), zone)
    }

    /// The first instant that it covers.
    pub fn start(&self, zone: &TimeZone) -> Timestamp {
        self.instant(self.civil, zone)
    }

    fn instant(&self, civil: civil::DateTime, zone: &TimeZone) -> Timestamp {
        match self.offset {
            Some(offset) => offset.to_timestamp(civil),
            None => zone.to_timestamp(civil),
        }
        // Only the last hours of the year 9999 are out of range.
        .unwrap_or(Timestamp::MAX)
    }
}

/// An `instant` in UTC, to the millisecond.
pub fn format_instant(instant: Timestamp) -> String {
    format!("{instant:.3}")
}

fn offset(zone: &[u8]) -> Option<Offset> {
    let &[sign @ (b'+' | b'-'), h1, h2, b':', m1, m2] = zone else {
        return (zone == b"Z").then_some(Offset::UTC);
    };
    let (hours, minutes) = (digits(&mut &[h1, h2][..], 2)?, digits(&mut &[m1, m2][..], 2)?);
    let seconds = Some(hours * 3600 + minutes * 60).filter(|&s| minutes < 60 && s <= 14 * 3600)?;
    Offset::from_seconds(if sign == b'-' { -seconds } else { seconds }).ok()
}

fn digits(rest: &mut &[u8], count: usize) -> Option<i32> {
    let (head, tail) = rest.split_at_checked(count)?;
    *rest = tail;
    head.iter().try_fold(0, |sum, b| b.is_ascii_digit().then(|| sum * 10 + i32::from(b - b'0')))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn range(text: &str) -> String {
        let range = DateTime::parse(text).unwrap().range(&TimeZone::get("Europe/Paris").unwrap());
        format!("{} {}", range.start, range.end)
    }

    #[test]
    fn a_date_covers_its_whole_precision() {
        assert_eq!(range("2026"), "2025-12-31T23:00:00Z 2026-12-31T23:00:00Z");
        assert_eq!(range("2026-03-29"), "2026-03-28T23:00:00Z 2026-03-29T22:00:00Z");
        assert_eq!(range("2026-01-05T10:30-02:00"), "2026-01-05T12:30:00Z 2026-01-05T12:31:00Z");
        assert_eq!(range("2026-01-05T10:30:00.25Z"), "2026-01-05T10:30:00.25Z 2026-01-05T10:30:00.26Z");
        assert!(range("9999-12-31").starts_with("9999-12-30"));
    }

    #[test]
    fn what_is_no_date_is_refused() {
        for text in [
            "",
            "0000",
            "2026-02-30",
            "2026-1-5",
            "2026-01-05Z",
            "2026-01-05T24:00:00Z",
            "2026-01-05T10:00:00.Z",
            "2026-01-05T10:00+15:00",
            "05/01/2026",
        ] {
            assert_eq!(DateTime::parse(text), None, "{text}");
        }
    }
}
