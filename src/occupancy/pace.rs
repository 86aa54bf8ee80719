//! When the follower catches up without being asked, so that a question seldom finds much left to read.

use std::time::Instant;

use crate::store::Sequence;

/// While writes go on, it rests this many times as long as it worked, and so takes 2% of their time at most.
const REST: u32 = 50;

#[derive(Default)]
pub struct Pace {
    /// Where the change log ended at the last look.
    seen: Sequence,
    last: Option<Round>,
}

/// One catching up.
pub struct Round {
    pub position: Sequence,
    pub began: Instant,
    pub ended: Instant,
    pub has_failed: bool,
}

impl Pace {
    /// It is asked about once a second. `position` is the end of the change log.
    pub fn is_due(&mut self, position: Sequence, now: Instant) -> bool {
        let has_paused = std::mem::replace(&mut self.seen, position) == position;
        self.last.as_ref().is_none_or(|last| {
            let has_rested = now >= last.ended + (last.ended - last.began) * REST;
            // After a failure, all the same wards would be read again at each pause.
            position != last.position && (has_rested || has_paused && !last.has_failed)
        })
    }

    pub fn note(&mut self, round: Round) {
        self.last = Some(round);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const WARDS: u64 = 50_000;
    const READING_A_WARD: Duration = Duration::from_micros(15);

    /// From the number of writes in each second: the time spent reading, and the wards left unread.
    fn follow(writes: impl Iterator<Item = u64>, has_failed: bool) -> (Duration, u64) {
        let (mut pace, mut now) = (Pace::default(), Instant::now());
        let (mut position, mut unread, mut spent) = (0, 0, Duration::ZERO);
        for written in writes {
            now += Duration::from_secs(1);
            (position, unread) = (position + written, WARDS.min(unread + written));
            if pace.is_due(Sequence(position), now) {
                let took = READING_A_WARD * unread as u32;
                pace.note(Round { position: Sequence(position), began: now, ended: now + took, has_failed });
                (now, spent, unread) = (now + took, spent + took, if has_failed { unread } else { 0 });
            }
        }
        (spent, unread)
    }

    fn seconds_of(writes: u64, seconds: usize) -> impl Iterator<Item = u64> {
        std::iter::repeat_n(writes, seconds)
    }

    #[test]
    fn it_keeps_up_with_ordinary_writes_and_gives_way_to_a_flood() {
        assert_eq!(follow(seconds_of(500, 1000), false).1, 0);
        assert!(follow(seconds_of(8000, 1000), false).0 < Duration::from_secs(21));
        for seconds in 1..50 {
            assert_eq!(follow(seconds_of(8000, seconds).chain([0]), false).1, 0);
        }
    }

    #[test]
    fn a_damaged_ward_does_not_keep_it_busy() {
        let now_and_then = [1, 0].into_iter().cycle().take(1000);
        assert!(follow([WARDS].into_iter().chain(now_and_then), true).0 < Duration::from_secs(21));
    }
}
