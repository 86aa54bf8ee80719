//! Adding a duration to a date or time. The result keeps the precision and the zone of the date.

use jiff::Span;
use rust_decimal::prelude::ToPrimitive;

use super::Error;
use super::moment::{Moment, Temporal};
use super::quantity::Quantity;
use crate::fhir::date::{DateTime, Precision};
use crate::issue::catalogue;

const SECOND: i64 = 1_000;
const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;

/// One unit of a duration.
#[derive(Clone, Copy)]
enum Length {
    Months(i64),
    Milliseconds(i64),
}

/// `None` where the result lies outside the years 1 to 9999.
pub fn add(moment: Moment, duration: &Quantity) -> Result<Option<Moment>, Error> {
    let unit = length_of(duration.code()).filter(|&unit| suits(unit, moment.kind));
    let unit = unit.ok_or_else(|| {
        catalogue::fhirpath_not_a_duration(&duration.unit, super::value::SystemType::from(moment.kind).name())
    })?;
    // The standard keeps such a fraction, and HL7's tests drop it.
    if duration.code() == "s" && !duration.amount.fract().is_zero() {
        return Err(Error::unsupported(catalogue::fhirpath_fraction_of_second()));
    }
    Ok(duration.amount.trunc().to_i64().and_then(|count| shifted(moment, count, unit)))
}

/// UCUM's `a` and `mo` are averages, which the standard does not allow here.
fn length_of(unit: &str) -> Option<Length> {
    Some(match unit {
        "year" => Length::Months(12),
        "month" => Length::Months(1),
        "wk" => Length::Milliseconds(7 * DAY),
        "d" => Length::Milliseconds(DAY),
        "h" => Length::Milliseconds(HOUR),
        "min" => Length::Milliseconds(MINUTE),
        "s" => Length::Milliseconds(SECOND),
        "ms" => Length::Milliseconds(1),
        _ => return None,
    })
}

fn suits(unit: Length, kind: Temporal) -> bool {
    let is_within_a_day = matches!(unit, Length::Milliseconds(..DAY));
    kind == Temporal::DateTime || is_within_a_day == (kind == Temporal::Time)
}

/// What is finer than the date's precision is dropped: `@2026 + 23 months` is `@2027`.
fn shifted(moment: Moment, count: i64, unit: Length) -> Option<Moment> {
    let DateTime { civil, mut precision, offset } = moment.at;
    let (Length::Months(size) | Length::Milliseconds(size)) = unit;
    let total = count.checked_mul(size)?;
    let whole = |step: i64| Span::new().try_milliseconds(total / step * step);
    let span = match (unit, precision) {
        (Length::Months(_), Precision::Year) => Span::new().try_years(total / 12),
        (Length::Months(_), _) => Span::new().try_months(total),
        (_, Precision::Year) => Span::new().try_years(total / (365 * DAY)),
        (_, Precision::Month) => Span::new().try_months(total / (30 * DAY)),
        (_, Precision::Day) => whole(DAY),
        (_, Precision::Hour) => whole(HOUR),
        (_, Precision::Minute) => whole(MINUTE),
        (_, Precision::Second) => whole(SECOND),
        (_, Precision::Fraction(digits)) => {
            precision = Precision::Fraction(if total % SECOND == 0 { digits } else { digits.max(3) });
            whole(1)
        }
    };
    let span = span.ok()?;
    let civil = match moment.kind {
        Temporal::Time => civil.date().to_datetime(civil.time().wrapping_add(span)),
        _ => civil.checked_add(span).ok().filter(|civil| civil.year() > 0)?,
    };
    let is_leap_second = moment.is_leap_second && span.is_zero();
    Some(Moment { kind: moment.kind, at: DateTime { civil, precision, offset }, is_leap_second })
}
