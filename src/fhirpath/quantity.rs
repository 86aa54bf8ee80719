//! Quantities, and conversion between the common units of length, mass, volume and time.

use std::fmt;

use rust_decimal::Decimal;
use smol_str::SmolStr;

use super::{Error, ast};
use crate::issue::catalogue;

#[derive(Clone, Debug, PartialEq)]
pub struct Quantity {
    pub amount: Decimal,
    /// A UCUM code, or a calendar word such as `days`.
    pub unit: SmolStr,
}

#[derive(Clone, Copy, PartialEq)]
enum Dimension {
    None,
    Length,
    Mass,
    Volume,
    Duration,
    /// Calendar months and years, which have no fixed number of days.
    Calendar,
}

/// UCUM's units, with their size as digits and a scale. The first four take a prefix.
const UNITS: [(&str, Dimension, i64, u32); 18] = [
    ("m", Dimension::Length, 1, 0),
    ("g", Dimension::Mass, 1, 0),
    ("L", Dimension::Volume, 1, 0),
    ("s", Dimension::Duration, 1, 0),
    ("1", Dimension::None, 1, 0),
    ("[in_i]", Dimension::Length, 254, 4),
    ("[ft_i]", Dimension::Length, 3048, 4),
    ("[lb_av]", Dimension::Mass, 45_359_237, 5),
    ("[oz_av]", Dimension::Mass, 28_349_523_125, 9),
    ("t", Dimension::Mass, 1_000_000, 0),
    ("min", Dimension::Duration, 60, 0),
    ("h", Dimension::Duration, 3_600, 0),
    ("d", Dimension::Duration, 86_400, 0),
    ("wk", Dimension::Duration, 604_800, 0),
    ("mo", Dimension::Duration, 2_629_800, 0),
    ("a", Dimension::Duration, 31_557_600, 0),
    ("month", Dimension::Calendar, 1, 0),
    ("year", Dimension::Calendar, 12, 0),
];
const PREFIXES: [(&str, i64, u32); 6] =
    [("k", 1_000, 0), ("d", 1, 1), ("c", 1, 2), ("m", 1, 3), ("u", 1, 6), ("n", 1, 9)];

/// Two amounts in the same unit.
pub struct Aligned {
    pub amounts: [Decimal; 2],
    pub unit: SmolStr,
}

impl Quantity {
    pub fn unitless(amount: Decimal) -> Quantity {
        Quantity { amount, unit: SmolStr::new_inline("1") }
    }

    /// The unit that a calendar word stands for. UCUM's year and month are averages, so they
    /// differ from the calendar's.
    pub fn calendar_unit(word: &str) -> Option<&'static str> {
        Some(match word.strip_suffix('s').unwrap_or(word) {
            "year" => "year",
            "month" => "month",
            "week" => "wk",
            "day" => "d",
            "hour" => "h",
            "minute" => "min",
            "second" => "s",
            "millisecond" => "ms",
            _ => return None,
        })
    }

    /// Its unit, with one spelling for `day`, `days` and `'d'`.
    pub fn code(&self) -> &str {
        code_of(&self.unit)
    }

    /// `None` where the units measure different things, or the amount overflows.
    pub fn amount_in(&self, unit: &str) -> Result<Option<Decimal>, Error> {
        if self.code() == code_of(unit) {
            return Ok(Some(self.amount));
        }
        let (from, to) = measure(&self.unit)
            .zip(measure(unit))
            .ok_or_else(|| Error::unsupported(catalogue::fhirpath_unit_conversion(&self.unit, unit)))?;
        let amount = self.amount.checked_mul(from.1).and_then(|amount| amount.checked_div(to.1));
        Ok(amount.filter(|_| from.0 == to.0).map(|amount| amount.normalize()))
    }

    /// Both amounts in the smaller of the two units, in which the conversion is most often exact.
    pub fn in_finer_unit(&self, other: &Quantity) -> Result<Option<Aligned>, Error> {
        self.aligned(other, if self.is_finer_than(other) { self } else { other })
    }

    pub fn in_coarser_unit(&self, other: &Quantity) -> Result<Option<Aligned>, Error> {
        self.aligned(other, if self.is_finer_than(other) { other } else { self })
    }

    fn is_finer_than(&self, other: &Quantity) -> bool {
        let size = |quantity: &Quantity| measure(&quantity.unit).map(|(_, size)| size);
        self.code() == other.code() || size(self) < size(other)
    }

    fn aligned(&self, other: &Quantity, Quantity { unit, .. }: &Quantity) -> Result<Option<Aligned>, Error> {
        let amounts = self.amount_in(unit)?.zip(other.amount_in(unit)?);
        Ok(amounts.map(|amounts| Aligned { amounts: amounts.into(), unit: unit.clone() }))
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} ", self.amount)?;
        match Quantity::calendar_unit(&self.unit) {
            Some(_) => self.unit.fmt(formatter),
            None => ast::write_quoted(&self.unit, '\'', formatter),
        }
    }
}

fn code_of(unit: &str) -> &str {
    Quantity::calendar_unit(unit).unwrap_or(unit)
}

/// What a unit measures, and its size.
fn measure(unit: &str) -> Option<(Dimension, Decimal)> {
    let find = |units: &[(&str, Dimension, i64, u32)], code: &str| {
        let code = if code == "l" { "L" } else { code };
        let &(_, dimension, digits, scale) = units.iter().find(|(known, ..)| *known == code)?;
        Some((dimension, Decimal::new(digits, scale)))
    };
    let code = code_of(unit);
    find(&UNITS, code).or_else(|| {
        PREFIXES.iter().find_map(|&(prefix, digits, scale)| {
            let (dimension, _) = find(&UNITS[..4], code.strip_prefix(prefix)?)?;
            Some((dimension, Decimal::new(digits, scale)))
        })
    })
}
