//! Arithmetic on decimals. Overflow and division by zero give no result, as the standard says.

use rust_decimal::prelude::{FromPrimitive, ToPrimitive};
use rust_decimal::{Decimal, RoundingStrategy};
use smol_str::SmolStr;

use super::quantity::{Aligned, Quantity};
use super::{Error, Function, Operator, Value, date_arithmetic};
use crate::issue::catalogue;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MathFunction {
    Abs,
    Ceiling,
    Floor,
    Truncate,
    Round,
    Power,
    Sqrt,
    Exp,
    Ln,
    Log,
}

/// What an `f64` keeps for certain, so that `1000.log(10)` is 3.
const SIGNIFICANT_DIGITS: u32 = 15;

pub fn arithmetic(operator: Operator, left: &Value, right: &Value) -> Result<Option<Value>, Error> {
    use Operator::{Add, Div, Divide, Multiply, Subtract};
    if let (Some(a), Some(b)) = (left.number(), right.number()) {
        let integers = matches!((left, right), (Value::Integer(_), Value::Integer(_)));
        let is_whole = operator == Div || integers && operator != Divide;
        return Ok(calculate(operator, a, b).and_then(|result| number(result, is_whole)));
    }
    let (unit, a, b) = match (operator, left, right, left.number().or(right.number())) {
        (Add, Value::String(a), Value::String(b), _) => {
            return Ok(Some(Value::String(SmolStr::from_iter([a.as_str(), b.as_str()]))));
        }
        (Add | Subtract, Value::Moment(moment), Value::Quantity(duration), _) => {
            let amount = if operator == Add { duration.amount } else { -duration.amount };
            let duration = Quantity { amount, unit: duration.unit.clone() };
            return Ok(date_arithmetic::add(*moment, &duration)?.map(Value::Moment));
        }
        (Add | Subtract, Value::Quantity(a), Value::Quantity(b), _) => {
            let Some(Aligned { amounts: [a, b], unit }) = a.in_finer_unit(b)? else { return Ok(None) };
            (unit, a, b)
        }
        (Multiply | Divide, Value::Quantity(a), _, Some(factor))
        | (Multiply, _, Value::Quantity(a), Some(factor)) => (a.unit.clone(), a.amount, factor),
        _ if left.quantity().is_some() && right.quantity().is_some() => {
            return Err(Error::unsupported(catalogue::fhirpath_unit_arithmetic()));
        }
        _ => {
            let (symbol, left, right) =
                (operator.symbol(), left.system_type().name(), right.system_type().name());
            return Err(catalogue::fhirpath_wrong_operands(symbol, left, right).into());
        }
    };
    Ok(calculate(operator, a, b).map(|amount| Value::Quantity(Quantity { amount, unit })))
}

fn calculate(operator: Operator, left: Decimal, right: Decimal) -> Option<Decimal> {
    match operator {
        Operator::Add => left.checked_add(right),
        Operator::Subtract => left.checked_sub(right),
        Operator::Multiply => left.checked_mul(right),
        Operator::Divide => left.checked_div(right).map(|quotient| quotient.normalize()),
        Operator::Div => left.checked_sub(left.checked_rem(right)?)?.checked_div(right),
        Operator::Mod => left.checked_rem(right),
        _ => None,
    }
}

pub fn apply(function: MathFunction, input: &Value, argument: Option<Value>) -> Result<Option<Value>, Error> {
    if let (MathFunction::Abs, Value::Quantity(Quantity { amount, unit })) = (function, input) {
        return Ok(Some(Value::Quantity(Quantity { amount: amount.abs(), unit: unit.clone() })));
    }
    let number_of = |value: &Value| {
        value.number().ok_or_else(|| {
            Error::wrong_type(
                Function::Math(function).name(),
                catalogue::fhirpath_a_number(),
                value.system_type().name(),
            )
        })
    };
    let (amount, is_integer) = (number_of(input)?, matches!(input, Value::Integer(_)));
    Ok(match (function, argument) {
        (MathFunction::Abs, _) => number(amount.abs(), is_integer),
        (MathFunction::Ceiling, _) => number(amount.ceil(), true),
        (MathFunction::Floor, _) => number(amount.floor(), true),
        (MathFunction::Truncate, _) => number(amount.trunc(), true),
        (MathFunction::Round, digits) => match digits.unwrap_or(Value::Integer(0)) {
            Value::Integer(digits @ 0..) => {
                let strategy = RoundingStrategy::MidpointAwayFromZero;
                number(amount.round_dp_with_strategy(digits.unsigned_abs(), strategy), false)
            }
            _ => return Err(catalogue::fhirpath_bad_rounding().into()),
        },
        (MathFunction::Power | MathFunction::Log, None) => None,
        (MathFunction::Power, Some(exponent)) => {
            let is_whole = is_integer && matches!(exponent, Value::Integer(0..));
            power(amount, number_of(&exponent)?).and_then(|result| number(result, is_whole))
        }
        (MathFunction::Sqrt, _) => square_root(amount).map(Value::Decimal),
        (MathFunction::Exp, _) => rounded(amount, f64::exp).map(Value::Decimal),
        (MathFunction::Ln, _) => rounded(amount, f64::ln).map(Value::Decimal),
        (MathFunction::Log, Some(base)) => {
            let base = number_of(&base)?.to_f64().filter(|&base| base > 0.0);
            base.and_then(|base| rounded(amount, |amount| amount.log(base))).map(Value::Decimal)
        }
    })
}

/// Exact for a whole exponent up to 100.
fn power(base: Decimal, exponent: Decimal) -> Option<Decimal> {
    let Some(times) = exponent.abs().to_u8().filter(|times| exponent.fract().is_zero() && *times <= 100)
    else {
        let exponent = exponent.to_f64()?;
        return rounded(base, |base| base.powf(exponent));
    };
    let operator = if exponent < Decimal::ZERO { Operator::Divide } else { Operator::Multiply };
    (0..times).try_fold(Decimal::ONE, |product, _| calculate(operator, product, base))
}

fn square_root(amount: Decimal) -> Option<Decimal> {
    let root = Decimal::from_f64(amount.to_f64()?.sqrt());
    root.filter(|root| root.checked_mul(*root) == Some(amount)).or_else(|| rounded(amount, f64::sqrt))
}

/// `None` where the result is too large, or is no real number.
fn rounded(amount: Decimal, function: impl Fn(f64) -> f64) -> Option<Decimal> {
    let result = Decimal::from_f64(function(amount.to_f64()?))?;
    let spare_digits = result.mantissa().unsigned_abs().checked_ilog10().unwrap_or(0) >= SIGNIFICANT_DIGITS;
    Some(
        if spare_digits {
            result.round_sf_with_strategy(SIGNIFICANT_DIGITS, RoundingStrategy::MidpointAwayFromZero)?
        } else {
            result
        }
        .normalize(),
    )
}

fn number(amount: Decimal, is_whole: bool) -> Option<Value> {
    if is_whole { amount.to_i32().map(Value::Integer) } else { Some(Value::Decimal(amount)) }
}
