//! The wards that count a free bed, filed so that the best for a search are found without looking at the others.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;
use roaring::RoaringBitmap;

use super::ages::WardAges;
use crate::fhir::Id;
use crate::ror::geography::Site;
use crate::ror::offer::{AgeGroup, AgeGroups};
use crate::search::{Document, Point, Rows};

const CELLS_IN_A_DEGREE: f64 = 10.0;
/// No point of a cell is this far from its middle.
const CELL_RADIUS_KM: f64 = 8.0;
/// Thousands of wards have the same number of free beds, so their bucket is read in portions.
const PORTION: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub struct Vacancy {
    pub free: i64,
    pub updated: Option<Timestamp>,
    pub site: Option<Site>,
    pub doubts_itself: bool,
}

/// Lower is better: the nearest, then at one distance the sure beds, then the most, and then the latest count.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    metres: u64,
    is_unsure: bool,
    free: Reverse<i64>,
    updated: Reverse<Option<Timestamp>>,
}

/// The wards of a bucket from one on.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Portion {
    /// None of them comes before this rank and id.
    pub bound: (Rank, Option<Id>),
    bucket: Bucket,
    ages: AgeGroups,
}

/// Each ward is in two buckets: that of its place, and that of its number of free beds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Bucket {
    Cell(Cell),
    Free(Free),
}

/// Of a grid of latitudes and longitudes. `None` holds the wards that cannot be placed.
type Cell = Option<(i16, i16)>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Free {
    /// After a restore every ward doubts itself, and none need be looked at to know that it is not sure.
    are_doubted: bool,
    /// Unsigned, so that there is room for one more.
    beds: u64,
}

/// The latest count comes first. An id of `None` only starts a range.
type Filed = (Reverse<Option<Timestamp>>, Option<Id>);

/// A bucket holds its wards' slots in the search index, and is split by the age groups that they may take.
#[derive(Default)]
pub struct Vacancies {
    cells: HashMap<(Cell, AgeGroups), Rows>,
    /// One map for all these buckets, since a map for each would cost most where each has one ward.
    by_free: BTreeMap<(AgeGroups, Free, Filed), u32>,
    ages: WardAges,
}

impl Vacancies {
    pub fn replace(&mut self, ward: &Id, slot: u32, before: Option<Vacancy>, after: Option<Vacancy>) {
        let ages = self.ages.of(ward);
        let places = |vacancy: Vacancy| {
            let free = Free { beds: vacancy.free.cast_unsigned(), are_doubted: vacancy.doubts_itself };
            ((vacancy.cell(), ages), (ages, free, (Reverse(vacancy.updated), Some(ward.clone()))))
        };
        if let Some((cell, filed)) = before.map(places) {
            if let Some(slots) = self.cells.get_mut(&cell) {
                slots.remove(slot);
                if slots.is_empty() {
                    self.cells.remove(&cell);
                }
            }
            self.by_free.remove(&filed);
        }
        if let Some((cell, filed)) = after.map(places) {
            self.cells.entry(cell).or_default().insert(slot);
            self.by_free.insert(filed, slot);
        }
    }

    /// Files the wards of an offer again, for its new version or its deletion. `filed` also gives a ward's slot.
    pub fn follow_offer(&mut self, offer: &Arc<Document>, filed: impl Fn(&Id) -> Option<(Vacancy, u32)>) {
        let wards = self.ages.affected_by(offer);
        let wards: Vec<_> = wards.iter().filter_map(|ward| Some((ward, filed(ward)?))).collect();
        wards.iter().for_each(|&(ward, (vacancy, slot))| self.replace(ward, slot, Some(vacancy), None));
        self.ages.follow(offer);
        wards.iter().for_each(|&(ward, (vacancy, slot))| self.replace(ward, slot, None, Some(vacancy)));
    }

    /// Whole buckets, which together hold once each ward that may take this `age`. `is_old` says whether a
    /// count of that date is too old to be sure.
    pub fn portions(
        &self,
        origin: Option<Point>,
        age: Option<AgeGroup>,
        is_old: impl Fn(Option<Timestamp>) -> bool,
    ) -> Vec<Portion> {
        let whole = |bucket, ages: AgeGroups, kilometres, is_unsure, free| {
            let (free, updated) = (Reverse(free), Reverse(Some(Timestamp::MAX)));
            let best = Rank { metres: metres(kilometres), is_unsure, free, updated };
            age.is_none_or(|age| ages.has(age)).then_some(Portion { bound: (best, None), bucket, ages })
        };
        let Some(origin) = origin else {
            let first_of_each = std::iter::successors(self.by_free.keys().next(), |&&(ages, free, _)| {
                self.by_free.range(end_of(ages, free)..).next().map(|(filed, _)| filed)
            });
            let portions = first_of_each.filter_map(|&(ages, free, (Reverse(latest), _))| {
                whole(
                    Bucket::Free(free),
                    ages,
                    None,
                    free.are_doubted || is_old(latest),
                    free.beds.cast_signed(),
                )
            });
            return portions.collect();
        };
        let portions = self.cells.keys().filter_map(|&(cell, ages)| {
            let middle = |number: i16| f64::from(number) / CELLS_IN_A_DEGREE;
            let to_middle =
                cell.map(|(north, east)| origin.kilometres_to((middle(north), middle(east)).into()));
            whole(Bucket::Cell(cell), ages, to_middle.map(|it| it - CELL_RADIUS_KM), false, i64::MAX)
        });
        portions.collect()
    }

    /// The slots of its first wards, and the rest. With `among`, it passes over all other slots.
    pub fn open(
        &self,
        Portion { bound: (rank, id), bucket, ages }: Portion,
        among: Option<&RoaringBitmap>,
        is_old: impl Fn(Option<Timestamp>) -> bool,
    ) -> (Vec<u32>, Option<Portion>) {
        let is_wanted = |slot: &u32| among.is_none_or(|among| among.contains(*slot));
        let free = match bucket {
            Bucket::Cell(cell) => {
                let slots = self.cells.get(&(cell, ages)).into_iter().flat_map(Rows::iter);
                return (slots.filter(is_wanted).collect(), None);
            }
            Bucket::Free(free) => free,
        };
        let rest_of_bucket = (ages, free, (rank.updated, id))..end_of(ages, free);
        let mut wards = self.by_free.range(rest_of_bucket).filter(|(_, slot)| is_wanted(slot));
        let first = wards.by_ref().take(PORTION).map(|(_, slot)| *slot).collect();
        let rest = wards.next().map(|((.., (updated, id)), _)| {
            let rank = Rank { is_unsure: rank.is_unsure || is_old(updated.0), updated: *updated, ..rank };
            Portion { bound: (rank, id.clone()), bucket, ages }
        });
        (first, rest)
    }
}

impl Vacancy {
    pub fn kilometres_from(&self, origin: Option<Point>) -> Option<f64> {
        Some(origin?.kilometres_to(self.site?.centre.into()))
    }

    pub fn rank(&self, origin: Option<Point>, is_unsure: bool) -> Rank {
        Rank {
            metres: metres(self.kilometres_from(origin)),
            is_unsure,
            free: Reverse(self.free),
            updated: Reverse(self.updated),
        }
    }

    fn cell(self) -> Cell {
        let number = |degrees: f64| (degrees * CELLS_IN_A_DEGREE).round() as i16;
        self.site.map(|Site { centre: (north, east), .. }| (number(north), number(east)))
    }
}

/// Where the next bucket would start.
fn end_of(ages: AgeGroups, free: Free) -> (AgeGroups, Free, Filed) {
    (ages, Free { beds: free.beds + 1, ..free }, (Reverse(Some(Timestamp::MAX)), None))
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
    fn each_wanted_ward_is_in_one_bucket_and_ranks_no_better_than_it() {
        let mut random = fastrand::Rng::with_seed(26);
        let (mut vacancies, mut wards) = (Vacancies::default(), HashMap::default());
        for _ in 0..3000 {
            let slot = random.u32(..1000);
            let id = Id::parse(&slot.to_string()).unwrap();
            let centre = (random.f64() * 2.0 - 1.0, 179.0 + random.f64());
            let site = (random.u8(..9) > 0).then_some(Site { centre, precision: Precision::Exact });
            let updated = Timestamp::from_second(random.i64(0..9)).ok().filter(|_| random.u8(..9) > 0);
            let (free, doubts_itself) = (random.i64(1..3), random.bool());
            let after = (random.u8(..4) > 0).then_some(Vacancy { free, updated, site, doubts_itself });
            vacancies.replace(&id, slot, wards.insert(id.clone(), after).flatten(), after);
        }
        let is_old = |updated: Option<Timestamp>| updated.is_none_or(|it| it.as_second() < 5);
        let even: RoaringBitmap = (0..1000).step_by(2).collect();
        let origins = [None, Point::new(0.04, 179.55), Point::new(0.5, -179.9)];
        for (origin, among) in origins.into_iter().flat_map(|it| [(it, None), (it, Some(&even))]) {
            let (mut found, mut portions) = (Vec::new(), vacancies.portions(origin, None, is_old));
            while let Some(portion) = portions.pop() {
                let (first, rest) = vacancies.open(portion.clone(), among, is_old);
                for ward in first.iter().map(|slot| Id::parse(&slot.to_string()).unwrap()) {
                    let vacancy: Vacancy = wards[&ward].unwrap();
                    let rank = vacancy.rank(origin, vacancy.doubts_itself || is_old(vacancy.updated));
                    assert!((rank, Some(ward.clone())) >= portion.bound);
                    found.push(ward);
                }
                portions.extend(rest);
            }
            let is_wanted = |ward: &Id| among.is_none_or(|it| it.contains(ward.as_str().parse().unwrap()));
            let mut wanted: Vec<_> =
                wards.keys().filter(|ward| wards[*ward].is_some() && is_wanted(ward)).cloned().collect();
            wanted.sort();
            found.sort();
            assert_eq!(found, wanted);
        }
    }

    #[test]
    fn a_bucket_of_old_or_doubted_counts_is_known_to_be_unsure_before_it_is_opened() {
        let mut vacancies = Vacancies::default();
        for (slot, updated, doubts_itself) in [(1, None, false), (2, Some(Timestamp::UNIX_EPOCH), true)] {
            let vacancy = Vacancy { free: slot.into(), updated, site: None, doubts_itself };
            vacancies.replace(&Id::parse(&slot.to_string()).unwrap(), slot, None, Some(vacancy));
        }
        let portions = vacancies.portions(None, None, |updated| updated.is_none());
        assert_eq!(Vec::from_iter(portions.iter().map(|it| it.bound.0.is_unsure)), [true, true]);
    }
}
