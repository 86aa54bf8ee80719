//! `precision()`, and the least and greatest values that a number or date of that precision may stand for.

use jiff::SignedDuration;
use jiff::tz::Offset;
use rust_decimal::{Decimal, RoundingStrategy};

use super::moment::{Moment, Temporal};
use super::quantity::Quantity;
use super::{Error, Function, Value};
use crate::fhir::date::{DateTime, Precision};
use crate::issue::catalogue;

/// The digits after the point that a number's boundary has, unless told otherwise.
const DEFAULT_SCALE: u32 = 8;
/// A time is kept as a date and time, whose date has this many digits.
const DATE_DIGITS: i32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Low,
    High,
}

/// The digits after a number's point, or all the digits of a date or time.
pub fn precision(input: &Value) -> Result<Value, Error> {
    match (input, input.number()) {
        (Value::Moment(moment), _) => {
            Ok(Value::Integer(digits_of(moment.at.precision) - hidden_digits(moment)))
        }
        (_, Some(number)) => Ok(Value::count(number.scale() as usize)),
        _ => Err(wrong_type(Function::Precision, input)),
    }
}

/// `None` for a precision that the type cannot have.
pub fn boundary(side: Side, input: &Value, digits: Option<i32>) -> Result<Option<Value>, Error> {
    Ok(match (input, input.number()) {
        (Value::Moment(moment), _) => of_moment(side, *moment, digits)?.map(Value::Moment),
        (Value::Quantity(Quantity { amount, unit }), _) => of_number(side, *amount, digits)?
            .map(|amount| Value::Quantity(Quantity { amount, unit: unit.clone() })),
        (_, Some(number)) => of_number(side, number, digits)?.map(Value::Decimal),
        _ => return Err(wrong_type(Function::Boundary(side), input)),
    })
}

fn of_number(side: Side, number: Decimal, digits: Option<i32>) -> Result<Option<Decimal>, Error> {
    let scale = digits.map_or(Some(DEFAULT_SCALE.max(number.scale() + 1)), |digits| digits.try_into().ok());
    let Some(scale) = scale.filter(|&scale| scale <= Decimal::MAX_SCALE) else { return Ok(None) };
    let too_long = || Error::unsupported(catalogue::fhirpath_long_number());
    let half = Decimal::try_new(5, number.scale() + 1).map_err(|_| too_long())?;
    let (edge, outwards) = match side {
        Side::Low => (number.checked_sub(half), RoundingStrategy::ToNegativeInfinity),
        Side::High => (number.checked_add(half), RoundingStrategy::ToPositiveInfinity),
    };
    let edge = edge.filter(|edge| edge.scale() == half.scale()).ok_or_else(too_long)?;
    let mut boundary = edge.round_dp_with_strategy(scale, outwards);
    // For `0.0034.highBoundary(1)` the standard implies 0.1, and HL7's tests expect 0.0.
    if edge.trunc_with_scale(scale).is_zero() && !boundary.is_zero() && !number.is_zero() {
        return Err(Error::unsupported(catalogue::fhirpath_boundary_above_digits()));
    }
    boundary.rescale(scale);
    Ok(Some(boundary))
}

fn of_moment(side: Side, moment: Moment, digits: Option<i32>) -> Result<Option<Moment>, Error> {
    use Precision::*;
    let finest = if moment.kind == Temporal::Date { Day } else { Fraction(3) };
    let mut precisions = [Year, Month, Day, Hour, Minute, Second, Fraction(3)].into_iter();
    let precision = digits.map_or(Some(finest), |digits| {
        precisions.find(|&known| {
            digits > 0 && known <= finest && digits_of(known) - hidden_digits(&moment) == digits
        })
    });
    let Some(precision) = precision else { return Ok(None) };
    // For `@T08.highBoundary()` the standard implies 08:59:59.999, and HL7's tests expect 08:00:59.999.
    if side == Side::High && moment.at.precision == Hour && precision > Hour {
        return Err(Error::unsupported(catalogue::fhirpath_boundary_of_hour()));
    }
    let (civil, farthest_zone) = match side {
        Side::Low => (moment.at.civil, Offset::constant(14)),
        Side::High => (last_instant(moment.at), Offset::constant(-12)),
    };
    let has_zone = moment.kind == Temporal::DateTime && precision > Day;
    let offset = has_zone.then(|| moment.at.offset.unwrap_or(farthest_zone));
    // Printing and parsing drops the parts that are finer than the precision.
    let text = Moment { at: DateTime { civil, precision, offset }, ..moment }.to_string();
    Ok(Moment::parse(moment.kind, &text))
}

fn last_instant(at: DateTime) -> jiff::civil::DateTime {
    let nanoseconds = match at.precision {
        Precision::Year => return at.civil.last_of_year().end_of_day(),
        Precision::Month => return at.civil.last_of_month().end_of_day(),
        Precision::Day => return at.civil.end_of_day(),
        Precision::Hour => 3_600_000_000_000,
        Precision::Minute => 60_000_000_000,
        Precision::Second => 1_000_000_000,
        Precision::Fraction(digits) => 10_i64.pow(9 - u32::from(digits)),
    };
    at.civil.saturating_add(SignedDuration::from_nanos(nanoseconds - 1))
}

fn digits_of(precision: Precision) -> i32 {
    match precision {
        Precision::Year => 4,
        Precision::Month => 6,
        Precision::Day => DATE_DIGITS,
        Precision::Hour => 10,
        Precision::Minute => 12,
        Precision::Second => 14,
        Precision::Fraction(digits) => 14 + i32::from(digits),
    }
}

fn hidden_digits(moment: &Moment) -> i32 {
    if moment.kind == Temporal::Time { DATE_DIGITS } else { 0 }
}

fn wrong_type(function: Function, input: &Value) -> Error {
    Error::wrong_type(function.name(), catalogue::fhirpath_a_number_or_date(), input.system_type().name())
}
