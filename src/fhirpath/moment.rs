//! Dates and times, which may be too coarse to compare.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::fhir::date::{DateTime, Precision};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment {
    pub kind: Temporal,
    /// A time stands on an arbitrary day.
    pub(super) at: DateTime,
    /// The calendar has no second 60, so `at` then holds 59.
    pub(super) is_leap_second: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Temporal {
    Date,
    DateTime,
    Time,
}

const ANY_DAY: &str = "2000-01-01T";
const NANOSECONDS: i128 = 1_000_000_000;
/// Spans count in ticks. Each second has room for its own nanoseconds and those of a leap second.
const TICKS_PER_SECOND: i128 = 2 * NANOSECONDS;
/// The largest offset of a zone.
const FARTHEST_ZONE: i128 = 14 * 3600 * TICKS_PER_SECOND;

impl Moment {
    pub fn parse(kind: Temporal, text: &str) -> Option<Moment> {
        let at = match kind {
            Temporal::Date => DateTime::parse(text).filter(|at| at.precision <= Precision::Day),
            Temporal::DateTime => DateTime::parse(text),
            Temporal::Time => DateTime::parse(&format!("{ANY_DAY}{text}")).filter(|at| at.offset.is_none()),
        };
        let seconds =
            text.split(':').nth(2).filter(|_| at.is_some_and(|at| at.precision >= Precision::Second));
        Some(Moment {
            kind,
            at: at?,
            is_leap_second: seconds.is_some_and(|seconds| seconds.starts_with("60")),
        })
    }

    /// The date or time in UTC.
    pub fn of_clock(kind: Temporal, now: Timestamp) -> Option<Moment> {
        let format = match kind {
            Temporal::Date => "%Y-%m-%d",
            Temporal::DateTime => "%Y-%m-%dT%H:%M:%S%.3fZ",
            Temporal::Time => "%H:%M:%S%.3f",
        };
        Moment::parse(kind, &now.strftime(format).to_string())
    }

    pub fn convert(self, kind: Temporal) -> Option<Moment> {
        match (self.kind, kind) {
            (Temporal::Date, Temporal::DateTime) => Some(Moment { kind, ..self }),
            (Temporal::DateTime, Temporal::Date) => Moment::parse(kind, self.to_string().split('T').next()?),
            (from, to) => (from == to).then_some(self),
        }
    }

    pub fn is_comparable_with(&self, other: &Moment) -> bool {
        (self.kind == Temporal::Time) == (other.kind == Temporal::Time)
    }

    /// `None` where precision, or a zone that only one of them has, leaves the order open.
    pub fn compare(&self, other: &Moment) -> Option<Ordering> {
        let timed = self.at.precision.min(other.at.precision) > Precision::Day;
        let doubt =
            if timed && self.at.offset.is_some() != other.at.offset.is_some() { FARTHEST_ZONE } else { 0 };
        let (left, right) = (self.span(timed), other.span(timed));
        if left.end + doubt <= right.start {
            Some(Ordering::Less)
        } else if right.end + doubt <= left.start {
            Some(Ordering::Greater)
        } else {
            (left == right && doubt == 0).then_some(Ordering::Equal)
        }
    }

    /// The ticks that it covers. Seconds and their fraction are one precision, and a point.
    pub fn span(&self, in_zone: bool) -> Range<i128> {
        let offset = self.at.offset.filter(|_| in_zone).map_or(0, |offset| offset.seconds());
        // The calendar repeats every 400 years, and the year 9999 ends out of a timestamp's range.
        let civil = self.at.civil.saturating_sub(jiff::Span::new().years(400));
        let range = DateTime { civil, offset: None, ..self.at }.range(&TimeZone::UTC);
        let [start, end] = [range.start, range.end].map(|at| {
            let nanoseconds = at.as_nanosecond() - i128::from(offset) * NANOSECONDS;
            nanoseconds.div_euclid(NANOSECONDS) * TICKS_PER_SECOND + nanoseconds.rem_euclid(NANOSECONDS)
        });
        let start = start + if self.is_leap_second { NANOSECONDS } else { 0 };
        start..if self.at.precision >= Precision::Second { start + 1 } else { end }
    }

    /// As it is written in an expression.
    pub fn literal(&self) -> String {
        match self.kind {
            Temporal::Time => format!("@T{self}"),
            Temporal::DateTime if self.at.precision <= Precision::Day => format!("@{self}T"),
            _ => format!("@{self}"),
        }
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let end = match self.at.precision {
            Precision::Year => 4,
            Precision::Month => 7,
            Precision::Day => 10,
            Precision::Hour => 13,
            Precision::Minute => 16,
            Precision::Second => 19,
            Precision::Fraction(digits) => 20 + usize::from(digits),
        };
        let start = if self.kind == Temporal::Time { ANY_DAY.len() } else { 0 };
        let mut text = format!("{:.9}", self.at.civil);
        if self.is_leap_second {
            text = text.replace(":59.", ":60.");
        }
        formatter.write_str(text.get(start..end).unwrap_or_default())?;
        match self.at.offset.map(|offset| offset.seconds() / 60) {
            None => Ok(()),
            Some(0) => formatter.write_str("Z"),
            Some(minutes) => {
                let sign = if minutes < 0 { '-' } else { '+' };
                write!(formatter, "{sign}{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60)
            }
        }
    }
}
