//! The wards that wait to be sent, and whose turn it is. A ward is listed once however often it
//! changes, and is never sent by two workers at a time.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use foldhash::HashMap;
use jiff::Timestamp;

use super::account::UpstreamName;
use super::throttle::Outage;
use crate::runtime::Clock;
use crate::upstream::error::{Extent, UpstreamError, back_off};

/// One turn in this many goes to a bulk ward, so that fresh changes cannot starve those.
const BULK_EVERY: u64 = 4;
/// How far from the end of the line a probe is looked for.
const PROBE_AMONG: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Urgency {
    Fresh,
    /// Found at a start, or asked for by an operator. There may be thousands.
    Bulk,
}

pub struct Backlog {
    clock: Clock,
    entries: HashMap<UpstreamName, Waiting>,
    line: BTreeMap<(Urgency, u64), UpstreamName>,
    backing_off: BTreeSet<(Instant, UpstreamName)>,
    /// Those whose last try failed.
    failing: BTreeMap<UpstreamName, Outage>,
    tickets: u64,
    turns: u64,
}

struct Waiting {
    since: Timestamp,
    failures: u32,
    progress: Progress,
}

enum Progress {
    InLine((Urgency, u64)),
    /// With the time of a change that came meanwhile.
    UnderWay(Option<Timestamp>),
    BackingOff,
}

impl Backlog {
    pub fn new(clock: Clock) -> Backlog {
        let (entries, line, backing_off, failing) = Default::default();
        Backlog { clock, entries, line, backing_off, failing, tickets: 0, turns: 0 }
    }

    pub fn add(&mut self, name: &UpstreamName, since: Timestamp, urgency: Urgency) {
        match self.entries.get_mut(name).map(|entry| &mut entry.progress) {
            None => {
                self.entries
                    .insert(name.clone(), Waiting { since, failures: 0, progress: Progress::BackingOff });
                self.line_up(name.clone(), urgency);
            }
            Some(Progress::InLine(rank)) if urgency < rank.0 => {
                self.line.remove(rank);
                self.line_up(name.clone(), urgency);
            }
            Some(Progress::UnderWay(again)) => *again = again.or(Some(since)),
            Some(Progress::InLine(_) | Progress::BackingOff) => {}
        }
    }

    /// The next in line, and how often it has failed. It is under way until it is `done` or `put_back`.
    /// A probe is the newest change that has not failed yet, since older ones may fail for reasons of their own.
    pub fn take(&mut self, is_probe: bool) -> Option<(UpstreamName, u32)> {
        while self.backing_off.first().is_some_and(|(until, _)| *until <= self.clock.instant())
            && let Some((_, name)) = self.backing_off.pop_first()
        {
            self.line_up(name, Urgency::Fresh);
        }
        self.turns += 1;
        let bulk =
            self.line.range((Urgency::Bulk, 0)..).next().filter(|_| self.turns.is_multiple_of(BULK_EVERY));
        let mut newest = self.line.range(..(Urgency::Bulk, 0)).rev().take(PROBE_AMONG);
        let probe = is_probe.then(|| newest.find(|(_, name)| !self.failing.contains_key(name)));
        let rank = *probe.flatten().or(bulk).or(self.line.first_key_value())?.0;
        let name = self.line.remove(&rank)?;
        let entry = self.entries.get_mut(&name)?;
        entry.progress = Progress::UnderWay(None);
        Some((name, entry.failures))
    }

    pub fn done(&mut self, name: &UpstreamName) {
        self.failing.remove(name);
        if let Some(Waiting { progress: Progress::UnderWay(Some(since)), .. }) = self.entries.remove(name) {
            self.add(name, since, Urgency::Fresh);
        }
    }

    /// If the error may concern this ward alone, the ward backs off by itself.
    pub fn put_back(&mut self, name: &UpstreamName, error: Option<&UpstreamError>) {
        if let Some(error) = error {
            let outage = Outage::after(self.failing.remove(name), &error.message, self.clock.now());
            self.failing.insert(name.clone(), outage);
        }
        match self.entries.get_mut(name) {
            Some(entry) if error.is_some_and(|error| error.extent != Extent::Service) => {
                (entry.failures, entry.progress) = (entry.failures.saturating_add(1), Progress::BackingOff);
                self.backing_off.insert((self.clock.instant() + back_off(entry.failures), name.clone()));
            }
            _ => self.line_up(name.clone(), Urgency::Fresh),
        }
    }

    pub fn end_back_offs(&mut self) {
        for (_, name) in std::mem::take(&mut self.backing_off) {
            self.line_up(name, Urgency::Fresh);
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn under_way(&self) -> usize {
        self.entries.len() - self.line.len() - self.backing_off.len()
    }

    pub fn failing(&self) -> impl Iterator<Item = (&UpstreamName, &Outage)> {
        self.failing.iter()
    }

    pub fn oldest(&self) -> Option<Timestamp> {
        self.entries.values().map(|entry| entry.since).min()
    }

    fn line_up(&mut self, name: UpstreamName, urgency: Urgency) {
        if let Some(entry) = self.entries.get_mut(&name) {
            self.tickets += 1;
            entry.progress = Progress::InLine((urgency, self.tickets));
            self.line.insert((urgency, self.tickets), name);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add(backlog: &mut Backlog, names: &str, urgency: Urgency) {
        for name in names.chars() {
            backlog.add(&UpstreamName::Identifier(name.into()), Timestamp::UNIX_EPOCH, urgency);
        }
    }

    fn turns(backlog: &mut Backlog) -> String {
        std::iter::from_fn(|| backlog.take(false))
            .map(|(name, _)| name.identifier().unwrap().to_owned())
            .collect()
    }

    #[test]
    fn fresh_changes_overtake_the_bulk_without_starving_it() {
        let mut backlog = Backlog::new(Clock::system());
        add(&mut backlog, "xyz", Urgency::Bulk);
        add(&mut backlog, "abazcd", Urgency::Fresh);
        assert_eq!(turns(&mut backlog), "abzxcdy");
    }

    #[test]
    fn probes_go_from_the_newest_change_and_then_in_turn() {
        let mut backlog = Backlog::new(Clock::system());
        add(&mut backlog, "abc", Urgency::Fresh);
        let probe = |_| {
            let (name, _) = backlog.take(true).unwrap();
            backlog.put_back(
                &name,
                Some(&UpstreamError::of_service(crate::issue::catalogue::upstream_failed(429))),
            );
            name.identifier().unwrap().to_owned()
        };
        assert_eq!((0..6).map(probe).collect::<String>(), "cbacba");
    }

    #[test]
    fn a_change_waits_for_the_one_that_is_under_way() {
        let mut backlog = Backlog::new(Clock::system());
        add(&mut backlog, "a", Urgency::Fresh);
        let (name, _) = backlog.take(false).unwrap();
        add(&mut backlog, "aa", Urgency::Fresh);
        assert_eq!(turns(&mut backlog), "");
        backlog.done(&name);
        assert_eq!(turns(&mut backlog), "a");
        backlog.done(&name);
        assert_eq!(backlog.len(), 0);
    }
}
