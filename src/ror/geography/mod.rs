//! Where France's towns are: one table, and the ways in which addresses and dispatchers name its rows.

mod address;
mod centres;
mod name;
mod origin;
mod table;

pub use address::{
    Address, commune_of_address, only_commune_called, only_commune_with_postcode, site_of_establishment,
};
pub use centres::Communes;
pub use origin::{Meanings, Origin, meanings};
pub use table::{Departement, Town};

use schemars::JsonSchema;
use serde::Serialize;

/// The search parameter that gives a ward's commune.
pub const COMMUNE_PARAMETER: &str = "commune-cog";

pub const EARTH_RADIUS_KM: f64 = 6371.0088;

/// Latitude and longitude, in degrees.
pub type Centre = (f64, f64);

/// Where something is, as well as we know.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Site {
    pub centre: Centre,
    pub precision: Precision,
}

/// What a position stands for, from the best to the roughest. `exact`: it was stated. `town`: the centre of the
/// town. `nearby`: somewhere around the town, usually within 15 km. `departement`: only the département is known,
/// and this is its centre of population.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Precision {
    Exact,
    Town,
    Nearby,
    Departement,
}

impl Site {
    fn at_best(self, precision: Precision) -> Site {
        Site { precision: self.precision.max(precision), ..self }
    }
}

/// Along the great circle, by the haversine formula.
pub fn kilometres_between(one: Centre, other: Centre) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let narrowing = one.0.to_radians().cos() * other.0.to_radians().cos();
    let sum = haversine(other.0 - one.0) + narrowing * haversine(other.1 - one.1);
    2.0 * EARTH_RADIUS_KM * sum.sqrt().min(1.0).asin()
}

/// Whether this has the shape of a commune's INSEE code, such as `44162` or `2A004`.
pub fn is_insee_code(code: &str) -> bool {
    let digits = |rest: &[u8]| rest.iter().all(u8::is_ascii_digit);
    match code.as_bytes() {
        [b'2', b'A' | b'B', rest @ ..] => rest.len() == 3 && digits(rest),
        all => all.len() == 5 && digits(all),
    }
}

fn is_postcode(text: &str) -> bool {
    text.len() == 5 && text.bytes().all(|byte| byte.is_ascii_digit())
}
