//! A ward's totals, and their sums over many wards.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use schemars::JsonSchema;
use serde::Serialize;

use super::code::{self, Code};
use super::{Entry, Tally};
use crate::json::Json;
use crate::ror::closure;

const KINDS: [(Kind, Code); 2] = [(Kind::Beds, code::BED), (Kind::Places, code::PLACE)];
const STATUSES: [(Status, Code); 6] = [
    (Status::Installed, code::INSTALLED),
    (Status::Free, code::FREE),
    (Status::Occupied, code::OCCUPIED),
    (Status::Reserved, code::RESERVED),
    (Status::Closed, code::CLOSED),
    (Status::Additional, code::ADDITIONAL),
];

/// One number of a ward's totals, such as its free beds.
#[derive(Clone, Copy, Serialize, JsonSchema)]
pub struct Figure {
    kind: Kind,
    status: Status,
}

#[derive(Clone, Copy, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Beds,
    Places,
}

#[derive(Clone, Copy, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Status {
    Installed,
    Free,
    Occupied,
    Reserved,
    Closed,
    Additional,
}

/// What one version of a ward says, in few enough bytes to keep for every ward.
#[derive(Clone, Debug)]
pub struct Reading {
    numbers: Numbers,
    /// The date of its oldest count of free beds or places; `None` if one has no date.
    pub updated: Option<Timestamp>,
    /// The date of the newest of those counts.
    pub newest: Option<Timestamp>,
    pub is_closed: bool,
}

/// The number for each status, of beds and then of places.
#[derive(Clone, Debug)]
enum Numbers {
    /// Those of any real ward.
    Small([[u16; 6]; 2]),
    Large(Box<[[Option<i64>; 6]; 2]>),
}

/// The beds or the places of one ward or of many. A number that no ward gave is not zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, JsonSchema)]
#[serde(into = "NamedFigures")]
#[schemars(with = "NamedFigures", description = "null means that no ward gave such a count, not zero")]
pub struct Figures {
    /// Kept apart, since six options would take almost twice the memory.
    sums: [i64; 6],
    is_given: [bool; 6],
    /// The terms of the occupancy rate, from the wards for which both are known.
    taken: i64,
    open: i64,
}

#[derive(Serialize, JsonSchema)]
struct NamedFigures {
    installed: Option<i64>,
    free: Option<i64>,
    occupied: Option<i64>,
    reserved: Option<i64>,
    closed: Option<i64>,
    additional: Option<i64>,
    /// Occupied over open, to four decimals
    occupancy: Option<f64>,
}

impl Reading {
    pub fn of(ward: &Json, tally: &Tally, zone: &TimeZone) -> Reading {
        let numbers =
            Numbers::new(KINDS.map(|(_, kind)| STATUSES.map(|(_, status)| tally.number(kind, status))));
        let free = KINDS.iter().filter_map(|&(_, kind)| tally.total(kind, code::FREE, zone));
        let updated = free.map(|total| total.updated).min().flatten();
        let terms = KINDS.iter().flat_map(|&(_, kind)| tally.terms(kind, code::FREE));
        let newest = terms.filter_map(|entry| entry.indicator.instant(zone)).max();
        Reading { numbers, updated, newest, is_closed: closure::is_ward_closed(ward) }
    }

    /// Beds, then places.
    pub fn figures(&self) -> [Figures; 2] {
        self.numbers.get().map(Figures::new)
    }

    pub fn beds(&self) -> Figures {
        let [beds, _] = self.numbers.get();
        Figures::new(beds)
    }

    /// Whether it leaves a dispatcher without an answer, since it counts neither free beds nor free places.
    pub fn is_silent(&self) -> bool {
        self.numbers.get().iter().all(|[_, free, ..]| free.is_none())
    }
}

impl Numbers {
    const NOT_GIVEN: u16 = u16::MAX;

    fn new(numbers: [[Option<i64>; 6]; 2]) -> Numbers {
        let shorten =
            |number: Option<i64>| number.and_then(|it| it.try_into().ok()).unwrap_or(Self::NOT_GIVEN);
        let small = Numbers::Small(numbers.map(|kind| kind.map(shorten)));
        if small.get() == numbers { small } else { Numbers::Large(numbers.into()) }
    }

    fn get(&self) -> [[Option<i64>; 6]; 2] {
        match self {
            Numbers::Small(all) => {
                all.map(|kind| kind.map(|it| (it != Self::NOT_GIVEN).then_some(it.into())))
            }
            Numbers::Large(all) => **all,
        }
    }
}

impl Figures {
    /// Many wards report only the installed and the free beds, so a missing term is derived from the others.
    fn new(numbers: [Option<i64>; 6]) -> Figures {
        let [installed, free, occupied, reserved, closed, additional] = numbers;
        let [reserved, closed, additional] = [reserved, closed, additional].map(Option::unwrap_or_default);
        let not_taken = free.map(|free| free.saturating_add(reserved));
        let open = installed.map(|installed| installed.saturating_add(additional).saturating_sub(closed));
        let open = open.or_else(|| Some(occupied?.saturating_add(not_taken?))).filter(|&open| open > 0);
        let taken = occupied.or_else(|| Some(open?.saturating_sub(not_taken?).max(0)));
        let (taken, open) = taken.zip(open).unwrap_or_default();
        Figures {
            sums: numbers.map(Option::unwrap_or_default),
            is_given: numbers.map(|it| it.is_some()),
            taken,
            open,
        }
    }

    /// Installed, free, occupied, reserved, closed and additional.
    pub fn numbers(&self) -> [Option<i64>; 6] {
        std::array::from_fn(|index| self.is_given[index].then_some(self.sums[index]))
    }

    pub fn free(&self) -> Option<i64> {
        let [_, free, ..] = self.numbers();
        free
    }

    /// Occupied over open, to four decimals. Open are those installed or additional, less the closed.
    pub fn occupancy(&self) -> Option<f64> {
        (self.open > 0).then(|| (self.taken as f64 / self.open as f64 * 1e4).round() / 1e4)
    }

    pub fn add(&mut self, other: &Figures) {
        self.sums = std::array::from_fn(|index| self.sums[index].saturating_add(other.sums[index]));
        self.is_given = std::array::from_fn(|index| self.is_given[index] || other.is_given[index]);
        self.taken = self.taken.saturating_add(other.taken);
        self.open = self.open.saturating_add(other.open);
    }
}

impl From<Figures> for NamedFigures {
    fn from(figures: Figures) -> NamedFigures {
        let [installed, free, occupied, reserved, closed, additional] = figures.numbers();
        NamedFigures {
            installed,
            free,
            occupied,
            reserved,
            closed,
            additional,
            occupancy: figures.occupancy(),
        }
    }
}

impl Entry<'_> {
    /// The figure that it is a term of. A forecast has none.
    pub fn figure(&self) -> Option<Figure> {
        let (kind, _) = KINDS.into_iter().find(|&(_, code)| self.key.has(code))?;
        let (status, _) = STATUSES.into_iter().find(|&(_, code)| self.key.has(code))?;
        (self.key.has(code::CURRENT) && self.exists_now()).then_some(Figure { kind, status })
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::ward;
    use super::*;

    #[test]
    fn a_number_of_any_size_is_kept() {
        for number in [None, Some(0), Some(65_534), Some(65_535), Some(65_536), Some(-1), Some(i64::MAX)] {
            let numbers = [[Some(3), number, None, None, None, None], [number; 6]];
            assert_eq!(Numbers::new(numbers).get(), numbers);
        }
    }

    fn beds(counts: &str) -> Figures {
        let ward = ward(counts);
        Reading::of(&ward, &Tally::of(&ward), &TimeZone::UTC).beds()
    }

    #[test]
    fn the_rate_is_occupied_over_open_beds() {
        for (counts, rate) in [
            ("installed 20, free 5, occupied 15", Some(0.75)),
            ("installed 20, free women 3, free men 2", Some(0.75)),
            (
                "installed 22, closed 4, additional in-use 2, additional ready 9, free 2, reserved 3",
                Some(0.75),
            ),
            ("free 4, reserved 1, occupied 15", Some(0.75)),
            ("installed 20, free 30", Some(0.0)),
            ("installed 20, occupied 21", Some(1.05)),
            ("installed 20, closed 20, free 0", None),
            ("installed 20, free tomorrow 3, free places 2", None),
            ("free 5", None),
        ] {
            assert_eq!(beds(counts).occupancy(), rate, "{counts}");
        }
    }

    #[test]
    fn a_ward_without_a_rate_does_not_lower_that_of_the_sum() {
        let mut sum = Figures::default();
        for counts in ["installed 10, free 1", "installed 30, occupied 21", "installed 500", "free 7"] {
            sum.add(&beds(counts));
        }
        assert_eq!(sum.occupancy(), Some(0.75));
        assert_eq!(sum.numbers(), [Some(540), Some(8), Some(21), None, None, None]);
    }
}
