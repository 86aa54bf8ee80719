//! Units of quantities, and conversion between the usual ones.

use smol_str::SmolStr;

use crate::fhir::search::UCUM;
use crate::ror::spelling::is_ucum;

/// Code, dimension, and size in the dimension's base unit, as UCUM defines them.
const CONVERTIBLE: [(&str, Dimension, f64); 12] = [
    ("h", Dimension::Time, 1.0),
    ("d", Dimension::Time, 24.0),
    ("wk", Dimension::Time, 168.0),
    ("mo", Dimension::Time, 730.5),
    ("a", Dimension::Time, 8766.0),
    ("g", Dimension::Mass, 1.0),
    ("kg", Dimension::Mass, 1e3),
    ("t", Dimension::Mass, 1e6),
    ("mm", Dimension::Length, 1.0),
    ("cm", Dimension::Length, 10.0),
    ("m", Dimension::Length, 1e3),
    ("km", Dimension::Length, 1e6),
];

#[derive(Clone, Copy, PartialEq)]
enum Dimension {
    Time,
    Mass,
    Length,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Unit {
    system: Option<SmolStr>,
    code: SmolStr,
}

impl Unit {
    pub fn new(system: Option<&str>, code: &str) -> Unit {
        match system {
            Some(system) if is_ucum(system) => Unit::ucum(code),
            _ => Unit { system: system.map(SmolStr::new), code: code.into() },
        }
    }

    pub fn ucum(code: &str) -> Unit {
        Unit { system: Some(SmolStr::new_static(UCUM)), code: code.into() }
    }

    /// `value` of this unit in the unit `wanted`, if the two can be compared.
    pub fn convert(&self, value: f64, wanted: &Unit) -> Option<f64> {
        if self.code == wanted.code && (wanted.system.is_none() || wanted.system == self.system) {
            return Some(value);
        }
        let ((from, from_size), (to, to_size)) = (self.size()?, wanted.size()?);
        (from == to).then(|| value * from_size / to_size)
    }

    /// `value` in the base unit, for sorting.
    pub fn magnitude(&self, value: f64) -> f64 {
        self.size().map_or(value, |(_, size)| value * size)
    }

    fn size(&self) -> Option<(Dimension, f64)> {
        let (_, dimension, size) = CONVERTIBLE.iter().find(|(code, ..)| *code == self.code)?;
        self.system.as_ref().is_none_or(|system| system == UCUM).then_some((*dimension, *size))
    }
}
