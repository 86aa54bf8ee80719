//! A steady rate with a burst, by the generic cell rate algorithm.

use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub struct Rate {
    /// Between two events, on average.
    pub interval: Duration,
    /// How many may come at once after a quiet time.
    pub burst: u32,
}

impl Rate {
    /// `next_due` is one party's state: when its next event would be due at the steady rate.
    /// A refused event costs nothing, so a client that retries too soon is not locked out.
    pub fn admits(self, next_due: &mut Instant, now: Instant) -> bool {
        let next = now.max(*next_due) + self.interval;
        let is_admitted = next <= now + self.interval * self.burst;
        if is_admitted {
            *next_due = next;
        }
        is_admitted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_is_earned_back_at_the_rate_and_never_saved_up() {
        let rate = Rate { interval: Duration::from_millis(100), burst: 3 };
        let start = Instant::now();
        let mut next_due = start;
        let admitted = [0, 99, 100, 350, 60_000].map(|millis| {
            (0..10).filter(|_| rate.admits(&mut next_due, start + Duration::from_millis(millis))).count()
        });
        assert_eq!(admitted, [3, 0, 1, 2, 3]);
    }
}
