//! When a request may leave: within the lease, at a bounded rate, and not while the upstream is down.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::client::Fault;
use super::report::Outage;

pub const WORKERS: usize = 4;
/// Enough to keep the workers busy for a round, and so few that a state is still fresh when it is sent.
const WARDS_UNDER_WAY: usize = 16;
/// 250 requests a second, which leaves the processor to bed updates.
const SPACING: Duration = Duration::from_millis(4);
/// Unused turns are kept for this long.
const BURST: Duration = Duration::from_millis(500);
const FIRST_BACK_OFF: Duration = Duration::from_millis(250);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(30);
/// Where the upstream may fail on some wards only, the others wait no longer than after so many failures.
const FAILURES_OF_REQUESTS: u32 = 3;

pub struct Gate(Mutex<State>);

struct State {
    open_until: Instant,
    paused_until: Instant,
    next_turn: Instant,
    /// During an outage one ward at a time finds out whether it is over.
    next_probe: Instant,
    failures: u32,
    outage: Option<Outage>,
}

impl Gate {
    /// It is closed until it is opened.
    pub fn new() -> Gate {
        let now = Instant::now();
        Gate(Mutex::new(State {
            open_until: now,
            paused_until: now,
            next_turn: now,
            next_probe: now,
            failures: 0,
            outage: None,
        }))
    }

    pub fn open_until(&self, end: Instant) {
        self.0.lock().open_until = end;
    }

    pub fn is_open(&self) -> bool {
        let state = self.0.lock();
        (state.paused_until..state.open_until).contains(&Instant::now())
    }

    /// Whether another ward may set out, beside those under way.
    pub fn has_room(&self, under_way: usize) -> bool {
        self.is_open() && under_way < WARDS_UNDER_WAY && self.0.lock().next_probe <= Instant::now()
    }

    pub fn is_probing(&self) -> bool {
        self.0.lock().failures > 0
    }

    pub fn admit(&self) {
        let mut state = self.0.lock();
        if state.failures > 0 {
            state.next_probe = Instant::now() + back_off(state.failures);
        }
    }

    /// Waits for the turn of one request, and says whether it may then leave.
    pub fn pass(&self) -> bool {
        let wait = {
            let (mut state, now) = (self.0.lock(), Instant::now());
            state.next_turn = state.next_turn.max(now.checked_sub(BURST).unwrap_or(now)) + SPACING;
            state.next_turn.saturating_duration_since(now)
        };
        std::thread::sleep(wait);
        self.is_open()
    }

    /// The upstream gave an answer of its own, be it a refusal. A pause that it asked for still holds.
    pub fn succeed(&self) {
        let mut state = self.0.lock();
        (state.failures, state.next_probe) = (0, Instant::now());
        if state.outage.take().is_some() {
            tracing::info!("the upstream answers again");
        }
    }

    /// `is_news` is false where a ward fails that failed before: it may be alone in that, and must
    /// not lengthen the wait of the others.
    pub fn fail(&self, fault: &Fault, is_news: bool) {
        let (mut state, now) = (self.0.lock(), Instant::now());
        // Requests that fail together count once.
        if state.failures == 0 || (is_news && state.paused_until <= now) {
            state.failures = state.failures.saturating_add(1);
        }
        if fault.is_of_request {
            state.failures = state.failures.min(FAILURES_OF_REQUESTS);
        }
        let pause = back_off(state.failures).max(fault.retry_after);
        state.paused_until = state.paused_until.max(now + pause);
        state.outage = Some(Outage::after(state.outage.take(), &fault.reason));
    }

    pub fn end_pause(&self) {
        let mut state = self.0.lock();
        (state.paused_until, state.next_probe) = (Instant::now(), Instant::now());
    }

    pub fn outage(&self) -> Option<Outage> {
        self.0.lock().outage.clone()
    }
}

/// Doubles with each failure. The jitter keeps many gateways from coming back at the same moment.
pub fn back_off(failures: u32) -> Duration {
    let doubled = FIRST_BACK_OFF.saturating_mul(2u32.saturating_pow(failures.saturating_sub(1)));
    doubled.min(LONGEST_BACK_OFF).mul_f64(1.0 - fastrand::f64() / 2.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_back_off_doubles_up_to_its_limit() {
        for (failures, most) in [(1, 250), (2, 500), (7, 16_000), (8, 30_000), (u32::MAX, 30_000)] {
            assert!((most / 2..=most).contains(&back_off(failures).as_millis()), "{failures}");
        }
    }

    #[test]
    fn nothing_leaves_past_the_lease_or_within_a_pause_that_was_asked_for() {
        let (gate, hour) = (Gate::new(), Duration::from_secs(3600));
        gate.open_until(Instant::now() + hour);
        assert!(gate.pass());
        gate.fail(&Fault { retry_after: hour, ..Fault::of_service("busy") }, true);
        gate.succeed();
        assert!(!gate.pass());
        gate.end_pause();
        assert!(gate.pass());
        gate.open_until(Instant::now());
        assert!(!gate.pass());
    }
}
