//! FHIRPath's own types, and the conversions between them.

use std::fmt;

use rust_decimal::Decimal;
use smol_str::{SmolStr, ToSmolStr};

use super::moment::{Moment, Temporal};
use super::quantity::Quantity;
use super::{Error, token};
use crate::issue::catalogue;
use crate::json::Json;

/// The longest text that is read as a date or a number, so that reading one is a single step.
pub const LONGEST_SCALAR: usize = 64;

/// Clones without allocating.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Boolean(bool),
    Integer(i32),
    Decimal(Decimal),
    String(SmolStr),
    Moment(Moment),
    Quantity(Quantity),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SystemType {
    Boolean,
    Integer,
    Decimal,
    String,
    Date,
    DateTime,
    Time,
    Quantity,
}

impl SystemType {
    pub const ALL: [SystemType; 8] = {
        use SystemType::*;
        [Boolean, Integer, Decimal, String, Date, DateTime, Time, Quantity]
    };

    pub fn name(self) -> &'static str {
        match self {
            SystemType::Boolean => "Boolean",
            SystemType::Integer => "Integer",
            SystemType::Decimal => "Decimal",
            SystemType::String => "String",
            SystemType::Date => "Date",
            SystemType::DateTime => "DateTime",
            SystemType::Time => "Time",
            SystemType::Quantity => "Quantity",
        }
    }
}

impl From<Temporal> for SystemType {
    fn from(kind: Temporal) -> SystemType {
        match kind {
            Temporal::Date => SystemType::Date,
            Temporal::DateTime => SystemType::DateTime,
            Temporal::Time => SystemType::Time,
        }
    }
}

impl Value {
    pub fn to_json(&self) -> Json {
        match self {
            Value::Boolean(value) => Json::Bool(*value),
            Value::Integer(_) | Value::Decimal(_) => Json::Number(self.to_smolstr()),
            Value::String(text) => Json::String(text.clone()),
            Value::Moment(_) | Value::Quantity(_) => Json::String(self.to_smolstr()),
        }
    }

    pub(super) fn count(count: usize) -> Value {
        Value::Integer(count.try_into().unwrap_or(i32::MAX))
    }

    pub(super) fn system_type(&self) -> SystemType {
        match self {
            Value::Boolean(_) => SystemType::Boolean,
            Value::Integer(_) => SystemType::Integer,
            Value::Decimal(_) => SystemType::Decimal,
            Value::String(_) => SystemType::String,
            Value::Moment(moment) => moment.kind.into(),
            Value::Quantity(_) => SystemType::Quantity,
        }
    }

    pub(super) fn number(&self) -> Option<Decimal> {
        match self {
            Value::Integer(integer) => Some((*integer).into()),
            Value::Decimal(decimal) => Some(*decimal),
            _ => None,
        }
    }

    /// A quantity, or a number as a quantity of the unit `1`.
    pub(super) fn quantity(&self) -> Option<Quantity> {
        match self {
            Value::Quantity(quantity) => Some(quantity.clone()),
            _ => self.number().map(Quantity::unitless),
        }
    }

    /// The bytes of text that reading it may touch.
    pub(super) fn text_length(&self) -> usize {
        match self {
            Value::String(text) | Value::Quantity(Quantity { unit: text, .. }) => text.len(),
            _ => 0,
        }
    }

    /// As `toInteger()` and its like do: `None` where it does not convert.
    pub(super) fn convert(&self, target: SystemType) -> Result<Option<Value>, Error> {
        Ok(match (target, self) {
            _ if target == self.system_type() => Some(self.clone()),
            (SystemType::String, _) => Some(Value::String(self.to_smolstr())),
            (SystemType::Boolean, Value::String(text)) => match text.to_ascii_lowercase().as_str() {
                "true" | "t" | "yes" | "y" | "1" | "1.0" => Some(Value::Boolean(true)),
                "false" | "f" | "no" | "n" | "0" | "0.0" => Some(Value::Boolean(false)),
                _ => None,
            },
            (SystemType::Boolean, _) => {
                let number = self.number().filter(|number| number.is_zero() || *number == Decimal::ONE);
                number.map(|number| Value::Boolean(!number.is_zero()))
            }
            (SystemType::Integer, Value::Boolean(value)) => Some(Value::Integer((*value).into())),
            (SystemType::Integer, Value::String(text)) => text.parse().ok().map(Value::Integer),
            (SystemType::Integer, _) => None,
            (SystemType::Decimal, Value::String(text)) => leading_number(text)?
                .filter(|(_, rest)| rest.is_empty())
                .map(|(number, _)| Value::Decimal(number)),
            (SystemType::Decimal, _) => self.number_or_boolean().map(Value::Decimal),
            (SystemType::Quantity, Value::String(text)) => Quantity::parse(text)?.map(Value::Quantity),
            (SystemType::Quantity, _) => {
                self.number_or_boolean().map(Quantity::unitless).map(Value::Quantity)
            }
            (SystemType::Date, _) => self.to_moment(Temporal::Date),
            (SystemType::DateTime, _) => self.to_moment(Temporal::DateTime),
            (SystemType::Time, _) => self.to_moment(Temporal::Time),
        })
    }

    fn number_or_boolean(&self) -> Option<Decimal> {
        match self {
            Value::Boolean(value) => Some(Decimal::new(i64::from(*value) * 10, 1)),
            _ => self.number(),
        }
    }

    fn to_moment(&self, kind: Temporal) -> Option<Value> {
        let moment = match self {
            Value::Moment(moment) => moment.convert(kind),
            Value::String(text) if kind == Temporal::Time => Moment::parse(kind, text),
            Value::String(text) => Moment::parse(Temporal::DateTime, text)?.convert(kind),
            _ => None,
        };
        moment.map(Value::Moment)
    }
}

/// As `toString()` writes it.
impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Value::Boolean(value) => value.fmt(formatter),
            Value::Integer(value) => value.fmt(formatter),
            Value::Decimal(value) => value.fmt(formatter),
            Value::String(value) => value.fmt(formatter),
            Value::Moment(value) => value.fmt(formatter),
            Value::Quantity(value) => value.fmt(formatter),
        }
    }
}

impl Quantity {
    fn parse(text: &str) -> Result<Option<Quantity>, Error> {
        Ok(leading_number(text)?.and_then(|(amount, rest)| {
            match token::quantity(rest.trim_start(), amount) {
                Ok(("", quantity)) => quantity.or(Some(Quantity::unitless(amount))),
                _ => None,
            }
        }))
    }
}

/// A JSON number or a signed FHIRPath number, which is never rounded.
pub fn exact_decimal(digits: &str) -> Result<Decimal, Error> {
    let read = |digits: &str| match digits.split_once(['e', 'E']) {
        Some((mantissa, _)) => Decimal::from_str_exact(mantissa).and(Decimal::from_scientific(digits)).ok(),
        None => Decimal::from_str_exact(digits).ok(),
    };
    let decimal = Some(digits).filter(|digits| digits.len() <= LONGEST_SCALAR).and_then(read);
    decimal.ok_or_else(|| Error::unsupported(catalogue::fhirpath_long_number()))
}

/// The number that the text starts with, and the rest.
fn leading_number(text: &str) -> Result<Option<(Decimal, &str)>, Error> {
    let Ok((rest, _)) = token::digits(text.strip_prefix(['+', '-']).unwrap_or(text)) else { return Ok(None) };
    Ok(Some((exact_decimal(text.strip_suffix(rest).unwrap_or(text))?, rest)))
}
