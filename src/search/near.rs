//! Points on the Earth, and distances between them.

use std::f64::consts::PI;

use super::term::OrderedFloat;
use crate::ror::geography::{Centre, EARTH_RADIUS_KM, Town, kilometres_between};

/// No two points are further apart.
pub const HALF_CIRCUMFERENCE_KM: f64 = PI * EARTH_RADIUS_KM;

/// WGS84 degrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point {
    pub latitude: OrderedFloat,
    pub longitude: OrderedFloat,
}

impl Point {
    pub fn new(latitude: f64, longitude: f64) -> Option<Point> {
        (latitude.abs() <= 90.0 && longitude.abs() <= 180.0)
            .then(|| Point { latitude: latitude.into(), longitude: longitude.into() })
    }

    /// By its INSEE code.
    pub fn of_commune(code: &str) -> Option<Point> {
        Some(Town::with_code(code)?.site()?.centre.into())
    }

    pub fn kilometres_to(self, other: Point) -> f64 {
        kilometres_between(self.into(), other.into())
    }

    /// Most points of a band of latitude are ruled out by their longitude, without trigonometry.
    pub fn is_within(self, kilometres: f64, other: Point) -> bool {
        let apart = (other.longitude.0 - self.longitude.0).abs();
        // Up to 60° of latitude, a way is at least 1/π of what its longitudes span on the equator.
        let is_temperate = self.latitude.0.abs().max(other.latitude.0.abs()) <= 60.0;
        let is_far = is_temperate && apart.min(360.0 - apart) > PI * latitude_span(kilometres);
        !is_far && self.kilometres_to(other) <= kilometres
    }

    pub fn kilometres_to_nearest(self, others: &[Point]) -> Option<f64> {
        others.iter().map(|&other| self.kilometres_to(other)).reduce(f64::min)
    }

    /// Sums whole numbers, so that every node gets the same centre whatever its order of points.
    pub fn mean(points: impl Iterator<Item = Point>) -> Option<Point> {
        const SCALE: f64 = 1e7;
        let (mut count, mut latitudes, mut longitudes) = (0.0, 0.0, 0.0);
        for point in points {
            count += 1.0;
            latitudes += (point.latitude.0 * SCALE).round();
            longitudes += (point.longitude.0 * SCALE).round();
        }
        Point::new(latitudes / count / SCALE, longitudes / count / SCALE)
    }
}

impl From<Centre> for Point {
    fn from((latitude, longitude): Centre) -> Point {
        Point { latitude: latitude.into(), longitude: longitude.into() }
    }
}

impl From<Point> for Centre {
    fn from(point: Point) -> Centre {
        (point.latitude.0, point.longitude.0)
    }
}

/// More degrees of latitude than this distance can span.
pub fn latitude_span(kilometres: f64) -> f64 {
    (kilometres / EARTH_RADIUS_KM).to_degrees() + 1e-9
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn longitude_rules_out_no_point_that_is_near() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut point = || Point::new(180.0 * random.f64() - 90.0, 360.0 * random.f64() - 180.0).unwrap();
        for _ in 0..10_000 {
            let (centre, other) = (point(), point());
            let distance = centre.kilometres_to(other);
            assert!(centre.is_within(distance, other) && !centre.is_within(0.999 * distance, other));
        }
    }

    #[test]
    fn distance_follows_the_great_circle() {
        let distance = |a: (f64, f64), b: (f64, f64)| {
            Point::new(a.0, a.1).unwrap().kilometres_to(Point::new(b.0, b.1).unwrap()).round()
        };
        assert_eq!(distance((0.0, 179.5), (0.0, -179.5)), 111.0);
        assert_eq!(distance((60.0, 0.0), (60.0, 180.0)), 6672.0);
    }
}
