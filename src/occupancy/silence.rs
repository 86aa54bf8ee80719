//! Running counts of when the open wards last reported, so that the metrics need not look at each ward.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

use crate::ror::capacity::{Freshness, Reading};

#[derive(Default)]
pub struct LastReports {
    /// How many wards have their oldest and their newest free count in these minutes since 1970. A count without
    /// a date is `None`.
    by_minute: BTreeMap<[Option<i32>; 2], i32>,
    pub silent: usize,
}

impl LastReports {
    /// Adds a ward, or takes it out.
    pub fn count(&mut self, reading: &Reading, change: isize) {
        if reading.is_silent() {
            return self.silent = self.silent.saturating_add_signed(change);
        }
        // That reaches past the year 6000.
        let minute =
            |date: Timestamp| date.as_second().div_euclid(60).clamp(i32::MIN.into(), i32::MAX.into()) as i32;
        let minutes = [reading.updated, reading.newest].map(|date| date.map(minute));
        let wards = self.by_minute.remove(&minutes).unwrap_or_default() + change as i32;
        self.by_minute.extend((wards > 0).then_some((minutes, wards)));
    }

    pub fn is_empty(&self) -> bool {
        self.silent == 0 && self.by_minute.is_empty()
    }

    /// To the minute.
    pub fn stale(&self, now: Timestamp, age: SignedDuration) -> usize {
        let stale = self.dates().filter(|(ends, _)| Freshness::of_all(*ends, now, age) != Freshness::Fresh);
        stale.map(|(_, wards)| wards).sum()
    }

    pub fn oldest(&self) -> Option<Timestamp> {
        self.dates().find_map(|([oldest, _], _)| oldest)
    }

    fn dates(&self) -> impl Iterator<Item = ([Option<Timestamp>; 2], usize)> {
        let start = |minute: i32| Timestamp::from_second(i64::from(minute) * 60).ok();
        self.by_minute
            .iter()
            .map(move |(minutes, wards)| (minutes.map(|minute| minute.and_then(start)), *wards as usize))
    }
}
