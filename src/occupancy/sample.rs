//! Finds the version of a resource that stood at each of some instants, without reading them all.
//!
//! What stood at an instant is the last version that is dated no later. Versions are numbered in the
//! order of time, so this is an interpolation search, for all the instants at once: each version that
//! is read narrows the search for the instants on both sides of it.
//!
//! Two things disturb that order. Numbers are skipped after a restore, and a version that was written
//! under a fast clock is dated after those that follow it.

use std::ops::Range;

use jiff::{SignedDuration, Timestamp};

use crate::fhir::Version;
use crate::store::{Record, StoreError};

/// How many versions are read at a time: two to enclose an instant, and a third to check their dates.
pub const VERSIONS_PER_READ: usize = 3;
/// Interpolation is slow where updates come in bursts. After this many misses, every other step bisects.
const MISSES_BEFORE_BISECTING: u32 = 2;
/// So many numbers between two versions are mostly skipped ones.
const LARGE_GAP: u64 = 1 << 20;
/// A period that ends this close to now ends on the current version, whatever its date.
const ABOUT_NOW: SignedDuration = SignedDuration::from_mins(1);

/// Gives [`VERSIONS_PER_READ`] versions from this number down, as far as they are kept.
pub type Read<'a> = dyn FnMut(Version) -> Result<Vec<Record>, StoreError> + 'a;

pub type Visit<'a> = dyn FnMut(&[Timestamp], Option<&Record>) -> Result<(), StoreError> + 'a;

/// Calls `visit` with each run of instants, in order, and the version that stood throughout it. That is
/// `None` before the oldest version that is kept. `instants` ascend.
pub fn versions_at(
    instants: &[Timestamp],
    latest: &Record,
    now: Timestamp,
    read: &mut Read,
    visit: &mut Visit,
) -> Result<(), StoreError> {
    let end = instants.last().copied().filter(|&end| now.duration_since(end) < ABOUT_NOW);
    let written = if latest.updated > now { end.map_or(now, |end| end.min(now)) } else { latest.updated };
    let (before, since) = instants.split_at(instants.partition_point(|&at| at < written));
    let mut search = Search { instants: before, standing: vec![None; before.len()], read };
    search.between(0..before.len(), Bound(0, None), Bound(latest.version.0, Some(written)), 0)?;

    let version = |record: &Option<Record>| record.as_ref().map(|record| record.version);
    let mut rest = before;
    for run in search.standing.chunk_by(|one, other| version(one) == version(other)) {
        visit(rest.split_off(..run.len()).unwrap_or_default(), run[0].as_ref())?;
    }
    if since.is_empty() { Ok(()) } else { visit(since, Some(latest)) }
}

struct Search<'a, 'r> {
    instants: &'a [Timestamp],
    /// For each instant, the last of the versions read so far that is dated no later.
    standing: Vec<Option<Record>>,
    read: &'a mut Read<'r>,
}

/// A number at which a search ends, and the time of that version if it is known.
#[derive(Clone, Copy)]
struct Bound(u64, Option<Timestamp>);

impl Search<'_, '_> {
    /// Looks at the versions strictly between the bounds, for the instants in `range`.
    fn between(
        &mut self,
        range: Range<usize>,
        low: Bound,
        high: Bound,
        misses: u32,
    ) -> Result<(), StoreError> {
        if range.is_empty() || high.0 <= low.0 + 1 {
            return Ok(());
        }
        let bisects = misses >= MISSES_BEFORE_BISECTING && misses.is_multiple_of(2);
        let pivot = guess(self.instants[range.start + range.len() / 2], low, high, bisects) + 1;
        let records = (self.read)(Version(pivot + 1))?;
        records.iter().for_each(|record| self.consider(record, range.clone()));
        let misses = |rest: &Range<usize>| if rest.len() * 2 <= range.len() { 0 } else { misses + 1 };

        // No version was written after one that follows it.
        let below_pivot = records.iter().position(|record| record.version.0 <= pivot);
        let written =
            below_pivot.and_then(|index| records[..=index].iter().map(|record| record.updated).min());
        let written = written.filter(|&written| Some(written) <= high.1);
        let later =
            range.start + self.instants[range.clone()].partition_point(|&at| Some(at) < written)..range.end;
        let is_version = below_pivot.is_some_and(|index| records[index].version.0 == pivot);
        self.between(later.clone(), Bound(pivot, written.filter(|_| is_version)), high, misses(&later))?;

        let Some(oldest) = records.get(VERSIONS_PER_READ - 1) else { return Ok(()) };
        let is_open =
            |found: &Option<Record>| found.as_ref().is_none_or(|found| found.version < oldest.version);
        let earlier = range.start..range.start + self.standing[range.clone()].partition_point(is_open);
        let written = records.iter().map(|record| record.updated).chain(high.1).min();
        self.between(earlier.clone(), low, Bound(oldest.version.0, written), misses(&earlier))
    }

    fn consider(&mut self, record: &Record, range: Range<usize>) {
        for (&instant, standing) in self.instants[range.clone()].iter().zip(&mut self.standing[range]) {
            if record.updated <= instant && standing.as_ref().is_none_or(|it| it.version < record.version) {
                *standing = Some(record.clone());
            }
        }
    }
}

/// A number strictly between the bounds.
fn guess(instant: Timestamp, low: Bound, high: Bound, bisects: bool) -> u64 {
    let span = high.0 - low.0;
    let offset = match (low, high) {
        (Bound(0, _), _) => 0,
        // The versions after a gap lie just under the upper bound.
        _ if span > LARGE_GAP && !bisects => span - span.isqrt(),
        (Bound(_, Some(from)), Bound(_, Some(to))) if !bisects && from < to => {
            (span as f64 * instant.duration_since(from).div_duration_f64(to.duration_since(from))) as u64
        }
        _ => span / 2,
    };
    low.0.saturating_add(offset).clamp(low.0 + 1, high.0 - 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fhir::Key;
    use crate::store::Method;

    fn check(times: &[i64], pruned: usize, instants: &[i64]) -> usize {
        check_versions(&(1..).zip(times.iter().copied()).skip(pruned).collect::<Vec<_>>(), instants)
    }

    /// Compares with a scan of all versions, and says how many reads it took. Times are in seconds.
    fn check_versions(versions: &[(u64, i64)], instants: &[i64]) -> usize {
        let at = |second: &i64| Timestamp::from_second(*second).unwrap();
        let record = |(version, time): &(u64, i64)| Record {
            key: Key::parse("Location/a").unwrap(),
            version: Version(*version),
            updated: at(time),
            method: Method::Delete,
            author: None,
            body: None,
        };
        let all: Vec<Record> = versions.iter().map(record).collect();
        let instants: Vec<_> = instants.iter().map(at).collect();
        let (mut reads, mut found) = (0, Vec::new());
        let mut read = |newest| {
            reads += 1;
            let end = all.partition_point(|record| record.version <= newest);
            Ok(all[..end].iter().rev().take(VERSIONS_PER_READ).cloned().collect())
        };
        let mut visit = |run: &[Timestamp], record: Option<&Record>| {
            found.extend(run.iter().map(|&at| (at, record.map(|record| record.version))));
            Ok(())
        };
        versions_at(&instants, all.last().unwrap(), Timestamp::MAX, &mut read, &mut visit).unwrap();
        let scan = |&at: &Timestamp| (at, all.iter().rfind(|it| it.updated <= at).map(|it| it.version));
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
    fn a_version_under_a_fast_clock_hides_none_that_follow_it() {
        let instants: Vec<i64> = (0..9000).step_by(70).collect();
        for fast in 0..59 {
            for ahead in [1000, 1_000_000] {
                let mut times: Vec<i64> = (0..60).map(|number| number * 100).collect();
                times[fast] += ahead;
                check(&times, 0, &instants);
            }
            let mut times: Vec<i64> = (0..60).map(|number| number * 100).collect();
            times[fast / 2..fast].iter_mut().for_each(|time| *time += 1_000_000);
            check(&times, 0, &instants);
        }
    }

    #[test]
    fn skipped_numbers_cost_few_reads() {
        let instants: Vec<i64> = (0..100_000).step_by(5000).collect();
        let skipped = |number: u64| [0, 1_800_000_000_000_000, 1_830_000_000_000_000][number as usize / 334];
        let versions: Vec<_> =
            (1..1000).map(|number| (skipped(number) + number, number as i64 * 100)).collect();
        for kept in [&versions[..], &versions[500..]] {
            let reads = check_versions(kept, &instants);
            assert!(reads <= 4 * instants.len(), "{reads}");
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
