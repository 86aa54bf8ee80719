//! Finds the version of a resource that stood at each of some instants, without reading them all.
//!
//! Versions are numbered in the order of time, so this is an interpolation search, for all the instants
//! at once: each version that is read narrows the search for the instants on both sides of it.

use jiff::Timestamp;

use crate::fhir::Version;
use crate::store::{Record, StoreError};

/// Interpolation is slow where updates come in bursts. After this many misses, every other step bisects.
const MISSES_BEFORE_BISECTING: u32 = 2;

/// Gives the version with this number and the one before, as far as they are kept.
pub type ReadPair<'a> = dyn FnMut(Version) -> Result<Vec<Record>, StoreError> + 'a;

pub type Visit<'a> = dyn FnMut(&[Timestamp], Option<&Record>) -> Result<(), StoreError> + 'a;

/// A version's number, and its record unless that was pruned. Version 0 stands for "not yet created".
#[derive(Clone)]
struct Bound(u64, Option<Record>);

/// Calls `visit` with each run of instants, in order, and the version that stood throughout it. That is
/// `None` before the oldest version that is kept. `instants` ascend.
pub fn versions_at(
    instants: &[Timestamp],
    latest: &Record,
    read_pair: &mut ReadPair,
    visit: &mut Visit,
) -> Result<(), StoreError> {
    let (before, since) = instants.split_at(instants.partition_point(|&at| at < latest.updated));
    let mut search = Search { read_pair, visit };
    search.between(before, &Bound(0, None), &Bound(latest.version.0, Some(latest.clone())), 0)?;
    search.found(since, Some(latest))
}

struct Search<'a, 'r, 'v> {
    read_pair: &'a mut ReadPair<'r>,
    visit: &'a mut Visit<'v>,
}

impl Search<'_, '_, '_> {
    /// Every instant is at or after `low`, and before `high`.
    fn between(
        &mut self,
        instants: &[Timestamp],
        low: &Bound,
        high: &Bound,
        misses: u32,
    ) -> Result<(), StoreError> {
        if instants.is_empty() || high.0 <= low.0 + 1 {
            return self.found(instants, low.1.as_ref());
        }
        let bisects = misses >= MISSES_BEFORE_BISECTING && misses.is_multiple_of(2);
        let guess = guess(instants[instants.len() / 2], low, high, bisects);
        let records = (self.read_pair)(Version(guess + 1))?;
        let [first, second] = [guess, guess + 1]
            .map(|number| Bound(number, records.iter().find(|record| record.version.0 == number).cloned()));
        let split = |instants: &[Timestamp], Bound(_, record): &Bound| {
            record.as_ref().map_or(0, |record| instants.partition_point(|&at| at < record.updated))
        };
        let (earlier, later) = instants.split_at(split(instants, &second));
        let (earlier, during) = earlier.split_at(split(earlier, &first));
        let misses = |rest: &[Timestamp]| if rest.len() * 2 <= instants.len() { 0 } else { misses + 1 };
        self.between(earlier, low, &first, misses(earlier))?;
        self.found(during, first.1.as_ref())?;
        self.between(later, &second, high, misses(later))
    }

    fn found(&mut self, instants: &[Timestamp], record: Option<&Record>) -> Result<(), StoreError> {
        if instants.is_empty() { Ok(()) } else { (self.visit)(instants, record) }
    }
}

/// A version strictly between the bounds.
fn guess(instant: Timestamp, low: &Bound, high: &Bound, bisects: bool) -> u64 {
    let share = match (low, high) {
        (Bound(0, _), _) => 0.0,
        (Bound(_, Some(low)), Bound(_, Some(high))) if !bisects && low.updated < high.updated => {
            instant.duration_since(low.updated).div_duration_f64(high.updated.duration_since(low.updated))
        }
        _ => 0.5,
    };
    low.0.saturating_add(((high.0 - low.0) as f64 * share) as u64).clamp(low.0 + 1, high.0 - 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fhir::Key;
    use crate::store::Method;

    /// Compares with a scan of all versions, and says how many pairs were read. Times are in seconds.
    fn check(times: &[i64], pruned: usize, instants: &[i64]) -> usize {
        let at = |second: &i64| Timestamp::from_second(*second).unwrap();
        let record = |(version, time)| Record {
            key: Key::parse("Location/a").unwrap(),
            version: Version(version),
            updated: at(time),
            method: Method::Delete,
            author: None,
            body: None,
        };
        let all: Vec<Record> = (1..).zip(times).map(record).collect();
        let instants: Vec<_> = instants.iter().map(at).collect();
        let (mut reads, mut found) = (0, Vec::new());
        let mut read_pair = |Version(newest)| {
            reads += 1;
            Ok(all[pruned..(newest as usize).max(pruned)].iter().rev().take(2).cloned().collect())
        };
        let mut visit = |run: &[Timestamp], record: Option<&Record>| {
            found.extend(run.iter().map(|&at| (at, record.map(|record| record.version))));
            Ok(())
        };
        versions_at(&instants, all.last().unwrap(), &mut read_pair, &mut visit).unwrap();
        let kept = &all[pruned..];
        let scan = |&at: &Timestamp| {
            (
                at,
                kept[..kept.partition_point(|record| record.updated <= at)]
                    .last()
                    .map(|record| record.version),
            )
        };
        assert_eq!(found, instants.iter().map(scan).collect::<Vec<_>>());
        reads
    }

    #[test]
    fn it_finds_what_a_scan_finds_however_the_updates_are_spread() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let mut time = 1000;
            let mut next = |random: &mut fastrand::Rng| {
                time += [0, 1, 60, 60, 100_000][random.usize(..5)];
                time
            };
            let times: Vec<i64> = (0..random.usize(1..200)).map(|_| next(&mut random)).collect();
            let step = random.usize(1..200_000) + times.len() * 100;
            let instants: Vec<i64> = (random.i64(0..2000)..time + 2000).step_by(step).collect();
            let pruned = if random.bool() { 0 } else { random.usize(..times.len()) };
            assert!(check(&times, pruned, &instants) <= times.len());
        }
    }

    #[test]
    fn a_month_of_updates_every_minute_takes_few_reads_for_each_instant() {
        let mut random = fastrand::Rng::with_seed(1);
        let instants: Vec<i64> = (0..30 * 86_400).step_by(6 * 3600).collect();
        let steady: Vec<i64> = (0..30 * 1440).map(|minute| minute * 60 + random.i64(0..20)).collect();
        let by_day: Vec<i64> = steady.iter().copied().filter(|time| time % 86_400 < 30_000).collect();
        assert!(check(&steady, 0, &instants) <= 2 * instants.len());
        assert!(check(&steady, 20_000, &instants) <= 2 * instants.len());
        assert!(check(&by_day, 0, &instants) <= 8 * instants.len());
    }
}
