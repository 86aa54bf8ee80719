//! An invented directory of any size, for the demo and the benchmarks.
//!
//! Every resource follows from its number and the seed alone, so none has to be remembered.

pub mod demo;
mod facts;
mod resources;

use std::ops::RangeInclusive;

use jiff::Timestamp;

use self::facts::{Kind, Town};
use crate::json::Json;

/// The first establishments are small, so that even a demo has several.
const SMALL_ESTABLISHMENTS: usize = 4;
const SMALL_WARDS: usize = 6;
const USUAL_WARDS: usize = facts::KINDS.len();
/// Its legal entity, itself and its units.
const ORGANIZATIONS_PER_ESTABLISHMENT: usize = 2 + facts::UNITS.len();
const WARDS_PER_PRACTITIONER: usize = 50;
const WARDS_PER_TASK: usize = 500;

#[derive(Clone, Copy, Debug)]
pub struct Directory {
    wards: usize,
    seed: u64,
    now: Timestamp,
}

impl Directory {
    pub fn new(wards: usize, seed: u64) -> Directory {
        Directory { wards, seed, now: facts::DEFAULT_NOW }
    }

    /// Sets the instant that the counts were reported shortly before. One ward in eleven is days behind.
    pub fn as_of(self, now: Timestamp) -> Directory {
        Directory { now, ..self }
    }

    /// The number of resources.
    pub fn len(&self) -> usize {
        let organizations = self.establishments() * ORGANIZATIONS_PER_ESTABLISHMENT;
        self.wards.saturating_mul(2).saturating_add(organizations + 2 * self.practitioners() + self.tasks())
    }

    pub fn is_empty(&self) -> bool {
        self.wards == 0
    }

    /// Each resource comes after those that it refers to.
    pub fn resources(&self) -> impl Iterator<Item = Json> + Send + use<> {
        let directory = *self;
        let each = move |count: usize, build: fn(&Directory, usize) -> Json| {
            (1..=count).map(move |number| build(&directory, number))
        };
        (0..self.establishments())
            .flat_map(move |index| resources::organizations(&directory, Establishment(index)))
            .chain(each(self.wards, resources::ward))
            .chain(each(self.wards, resources::offer))
            .chain(each(self.practitioners(), resources::practitioner))
            .chain(each(self.practitioners(), resources::role))
            .chain(each(self.tasks(), resources::task))
    }

    fn establishments(&self) -> usize {
        if self.is_empty() { 0 } else { locate(self.wards).0.0 + 1 }
    }

    fn practitioners(&self) -> usize {
        self.wards.div_ceil(WARDS_PER_PRACTITIONER)
    }

    fn tasks(&self) -> usize {
        self.wards.div_ceil(WARDS_PER_TASK)
    }

    fn dice(&self, topic: u8, number: usize) -> Dice {
        let mut dice = Dice(self.seed);
        dice.0 = dice.next() ^ ((number as u64) << 8 | u64::from(topic));
        dice
    }
}

/// The type-25 identifier of `ward-{number}`, which the directory would have given it.
pub fn ward_identifier(number: usize) -> String {
    format!("{}/{number}", locate(number).0.town().region.0)
}

/// The type-26 identifier of `ward-{number}`: its establishment's national id, a slash and its code.
pub fn ward_sync_identifier(number: usize) -> String {
    let (establishment, kind) = locate(number);
    format!("{}/{}", establishment.national_id(), kind.code)
}

fn locate(ward: usize) -> (Establishment, &'static Kind) {
    let index = ward.saturating_sub(1);
    let (establishment, kind) = match index.checked_sub(SMALL_ESTABLISHMENTS * SMALL_WARDS) {
        None => (index / SMALL_WARDS, index % SMALL_WARDS + index / SMALL_WARDS % 2 * SMALL_WARDS),
        Some(index) => (SMALL_ESTABLISHMENTS + index / USUAL_WARDS, index % USUAL_WARDS),
    };
    (Establishment(establishment), &facts::KINDS[kind])
}

/// Counted from 0.
#[derive(Clone, Copy)]
struct Establishment(usize);

impl Establishment {
    /// A 1, then a FINESS number in department 00, which does not exist.
    fn national_id(self) -> String {
        format!("1000{:06}", self.0 + 1)
    }

    fn town(self) -> &'static Town {
        &facts::TOWNS[self.0 % facts::TOWNS.len()]
    }

    /// The id of its legal entity at 0, its own at 1, and then its units'.
    fn organization_id(self, rank: usize) -> String {
        format!("organization-{}", self.0 * ORGANIZATIONS_PER_ESTABLISHMENT + rank + 1)
    }
}

/// SplitMix64. A crate's generator may change with its version or the platform, and the data must not.
struct Dice(u64);

impl Dice {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    fn roll(&mut self, range: RangeInclusive<i64>) -> i64 {
        range.start() + (self.next() % (range.end().abs_diff(*range.start()) + 1)).cast_signed()
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[(self.next() % items.len() as u64) as usize]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::profile::Profiles;
    use crate::ror::capacity::{Indicator, Tally};
    use crate::ror::rules;

    fn wards(directory: Directory) -> impl Iterator<Item = Json> {
        directory.resources().filter(|resource| resource["resourceType"].as_str() == Some("Location"))
    }

    fn references(json: &Json) -> Vec<&str> {
        let members = json.as_object().into_iter().flat_map(|object| object.iter()).map(|(_, value)| value);
        members.chain(json.items()).flat_map(references).chain(json["reference"].as_str()).collect()
    }

    #[test]
    fn every_reference_is_to_an_earlier_resource_and_the_length_is_right() {
        for size in [0, 1, 24, 25, 51, 150] {
            let directory = Directory::new(size, 1);
            let mut seen = HashSet::new();
            for resource in directory.resources() {
                for reference in references(&resource) {
                    assert!(seen.contains(reference), "{reference}");
                }
                let [resource_type, id] = ["resourceType", "id"].map(|name| resource[name].as_str().unwrap());
                assert!(seen.insert(format!("{resource_type}/{id}")));
            }
            assert_eq!(seen.len(), directory.len());
        }
    }

    #[test]
    fn every_kind_of_ward_and_every_town_is_valid_without_a_warning() {
        let directory = Directory::new(44, 1);
        let across_towns =
            (1..=facts::TOWNS.len()).map(|town| resources::ward(&directory, town * USUAL_WARDS));
        for resource in directory.resources().chain(across_towns) {
            let (_, warnings) =
                rules::validate(Profiles::embedded(), resource, None, true, jiff::Timestamp::now()).unwrap();
            assert!(warnings.is_empty(), "{warnings:?}");
        }
    }

    #[test]
    fn the_seed_decides_the_data() {
        let all = |seed| Directory::new(3, seed).resources().collect::<Vec<_>>();
        assert_eq!(all(1), all(1));
        assert_ne!(all(1), all(2));
    }

    #[test]
    fn identifiers_follow_from_the_number_and_are_unique() {
        for (number, ward) in (1..).zip(wards(Directory::new(50, 1))) {
            assert_eq!(ward["identifier"][0]["value"], ward_identifier(number).into());
            assert_eq!(ward["identifier"][1]["value"], ward_sync_identifier(number).into());
        }
        assert_eq!((1..=5000).map(ward_sync_identifier).collect::<HashSet<_>>().len(), 5000);
    }

    #[test]
    fn the_counts_add_up_without_a_doubt_and_a_few_are_stale() {
        let now: Timestamp = "2027-03-01T12:00:00Z".parse().unwrap();
        let mut stale = 0;
        for ward in wards(Directory::new(1100, 3).as_of(now)) {
            let counts: Vec<i64> =
                Indicator::all_of(&ward).map(|indicator| indicator.count().unwrap()).collect();
            assert!(counts.len() == 6 && counts.iter().all(|&count| count >= 0), "{counts:?}");
            assert!(Tally::of(&ward).doubts(Profiles::embedded(), &ward).is_empty());
            assert_eq!(counts[0], counts[1..].iter().sum::<i64>());
            let updated = Indicator::all_of(&ward).last().unwrap().updated().unwrap();
            let age = now.duration_since(updated.parse().unwrap());
            assert!(age.is_positive());
            stale += usize::from(age.as_hours() >= 24);
        }
        assert_eq!(stale, 100);
    }
}
