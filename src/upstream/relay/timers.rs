//! The wards that are to be examined again after a wait, even if they do not change.

use std::collections::BTreeSet;
use std::time::Instant;

use foldhash::HashMap;

use super::account::UpstreamName;

#[derive(Default)]
pub struct Timers {
    ends: HashMap<UpstreamName, Instant>,
    /// Those that still run, earliest first.
    running: BTreeSet<(Instant, UpstreamName)>,
}

impl Timers {
    /// It leaves alone a timer that the ward has already.
    pub fn start(&mut self, name: &UpstreamName, end: Instant) {
        if !self.ends.contains_key(name) {
            self.ends.insert(name.clone(), end);
            self.running.insert((end, name.clone()));
        }
    }

    pub fn cancel(&mut self, name: &UpstreamName) {
        if let Some(end) = self.ends.remove(name) {
            self.running.remove(&(end, name.clone()));
        }
    }

    /// Gives each ward once, when its timer has ended.
    pub fn next_ended(&mut self, now: Instant) -> Option<UpstreamName> {
        self.running.first().filter(|(end, _)| *end <= now)?;
        self.running.pop_first().map(|(_, name)| name)
    }

    /// Removes the ward's timer if it has ended, and says whether it had.
    pub fn take_ended(&mut self, name: &UpstreamName, now: Instant) -> bool {
        let has_ended = self.ends.get(name).is_some_and(|end| *end <= now);
        if has_ended {
            self.cancel(name);
        }
        has_ended
    }

    pub fn is_running(&self) -> bool {
        !self.running.is_empty()
    }
}
