//! The wards that count a free bed, filed so that the best for a search are found without looking at the others.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};

use crate::fhir::Id;
use crate::ror::geography::Site;
use crate::search::Point;

const CELLS_IN_A_DEGREE: f64 = 10.0;
/// No point of a cell is this far from its middle.
const CELL_RADIUS_KM: f64 = 8.0;

#[derive(Clone, Copy, PartialEq)]
pub struct Vacancy {
    pub free: i64,
    pub site: Option<Site>,
}

/// Lower is better: the nearest, then at one distance the sure beds, and then the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    metres: u64,
    is_unsure: bool,
    free: Reverse<i64>,
}

/// Each ward is in two buckets: that of its place, and that of its number of free beds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Bucket {
    /// Of a grid of latitudes and longitudes. `None` holds the wards that cannot be placed.
    Cell(Option<(i16, i16)>),
    Free(i64),
}

#[derive(Default)]
pub struct Vacancies(HashMap<Bucket, HashSet<Id>>);

impl Vacancies {
    pub fn replace(&mut self, ward: &Id, before: Option<Vacancy>, after: Option<Vacancy>) {
        for bucket in before.into_iter().flat_map(Vacancy::buckets) {
            if self.0.get_mut(&bucket).is_some_and(|wards| wards.remove(ward) && wards.is_empty()) {
                self.0.remove(&bucket);
            }
        }
        for bucket in after.into_iter().flat_map(Vacancy::buckets) {
            self.0.entry(bucket).or_default().insert(ward.clone());
        }
    }

    /// Buckets that hold each ward once, with the best rank that a ward in them can have. The best comes last.
    pub fn buckets(&self, origin: Option<Point>) -> Vec<(Rank, Bucket)> {
        let best_rank = |bucket| match (bucket, origin) {
            (Bucket::Free(free), None) => {
                Some(Rank { metres: u64::MAX, is_unsure: false, free: Reverse(free) })
            }
            (Bucket::Cell(cell), Some(origin)) => {
                let middle = |number: i16| f64::from(number) / CELLS_IN_A_DEGREE;
                let to_middle =
                    cell.map(|(north, east)| origin.kilometres_to((middle(north), middle(east)).into()));
                let metres = metres(to_middle.map(|kilometres| kilometres - CELL_RADIUS_KM));
                Some(Rank { metres, is_unsure: false, free: Reverse(i64::MAX) })
            }
            _ => None,
        };
        let mut buckets: Vec<_> =
            self.0.keys().filter_map(|&bucket| Some((best_rank(bucket)?, bucket))).collect();
        buckets.sort_unstable_by_key(|(rank, _)| Reverse(*rank));
        buckets
    }

    pub fn wards_in(&self, bucket: Bucket) -> Vec<Id> {
        self.0.get(&bucket).into_iter().flatten().cloned().collect()
    }
}

impl Vacancy {
    pub fn kilometres_from(&self, origin: Option<Point>) -> Option<f64> {
        Some(origin?.kilometres_to(self.site?.centre.into()))
    }

    pub fn rank(&self, origin: Option<Point>, is_unsure: bool) -> Rank {
        Rank { metres: metres(self.kilometres_from(origin)), is_unsure, free: Reverse(self.free) }
    }

    fn buckets(self) -> [Bucket; 2] {
        let number = |degrees: f64| (degrees * CELLS_IN_A_DEGREE).round() as i16;
        let cell = self.site.map(|Site { centre: (north, east), .. }| (number(north), number(east)));
        [Bucket::Cell(cell), Bucket::Free(self.free)]
    }
}

/// An unknown distance comes last.
fn metres(kilometres: Option<f64>) -> u64 {
    kilometres.map_or(u64::MAX, |kilometres| (kilometres * 1000.0) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ror::geography::Precision;

    #[test]
    fn each_ward_is_in_one_bucket_and_ranks_no_better_than_it() {
        let mut random = fastrand::Rng::with_seed(26);
        let (mut vacancies, mut wards) = (Vacancies::default(), HashMap::default());
        for _ in 0..3000 {
            let id = Id::parse(&random.u8(..).to_string()).unwrap();
            let centre = (random.f64() * 2.0 - 1.0, 179.0 + random.f64());
            let site = (random.u8(..9) > 0).then_some(Site { centre, precision: Precision::Exact });
            let after = (random.u8(..4) > 0).then(|| Vacancy { free: random.i64(1..9), site });
            vacancies.replace(&id, wards.insert(id.clone(), after).flatten(), after);
        }
        for origin in [None, Point::new(0.04, 179.55), Point::new(0.5, -179.9)] {
            let mut found = 0;
            for (best, bucket) in vacancies.buckets(origin) {
                for ward in vacancies.wards_in(bucket) {
                    assert!(wards[&ward].unwrap().rank(origin, false) >= best);
                    found += 1;
                }
            }
            assert_eq!(found, wards.values().flatten().count());
        }
    }
}
