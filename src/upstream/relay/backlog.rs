//! Who waits, and whose turn it is. Each is here once, however often it changes, and is never under
//! way twice at a time.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use foldhash::HashMap;
use jiff::Timestamp;

use super::account::Subject;
use super::client::Fault;
use super::gate::back_off;
use super::report::Outage;

/// Every so many turns go to the bulk, so that fresh changes cannot starve it.
const BULK_EVERY: u64 = 4;
/// How far from the end of the line a probe is looked for.
const PROBE_AMONG: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Urgency {
    Fresh,
    /// Found at a start, or asked for by an operator. There may be thousands.
    Bulk,
}

#[derive(Default)]
pub struct Backlog {
    entries: HashMap<Subject, Entry>,
    line: BTreeMap<(Urgency, u64), Subject>,
    resting: BTreeSet<(Instant, Subject)>,
    /// Those whose last try failed.
    failing: BTreeMap<Subject, Outage>,
    tickets: u64,
    turns: u64,
}

struct Entry {
    since: Timestamp,
    failures: u32,
    place: Place,
}

enum Place {
    InLine((Urgency, u64)),
    /// With the time of a change that came meanwhile.
    UnderWay(Option<Timestamp>),
    Resting,
}

impl Backlog {
    pub fn add(&mut self, subject: &Subject, since: Timestamp, urgency: Urgency) {
        match self.entries.get_mut(subject).map(|entry| &mut entry.place) {
            None => {
                self.entries.insert(subject.clone(), Entry { since, failures: 0, place: Place::Resting });
                self.line_up(subject.clone(), urgency);
            }
            Some(Place::InLine(rank)) if urgency < rank.0 => {
                self.line.remove(rank);
                self.line_up(subject.clone(), urgency);
            }
            Some(Place::UnderWay(again)) => *again = again.or(Some(since)),
            Some(Place::InLine(_) | Place::Resting) => {}
        }
    }

    /// The next in line, and how often it has failed. It is under way until it is `done` or `put_back`.
    /// A probe is the newest change that has not failed, since those before it may all fail by themselves.
    pub fn take(&mut self, is_probe: bool) -> Option<(Subject, u32)> {
        while self.resting.first().is_some_and(|(until, _)| *until <= Instant::now())
            && let Some((_, subject)) = self.resting.pop_first()
        {
            self.line_up(subject, Urgency::Fresh);
        }
        self.turns += 1;
        let bulk =
            self.line.range((Urgency::Bulk, 0)..).next().filter(|_| self.turns.is_multiple_of(BULK_EVERY));
        let mut newest = self.line.range(..(Urgency::Bulk, 0)).rev().take(PROBE_AMONG);
        let probe = is_probe.then(|| newest.find(|(_, subject)| !self.failing.contains_key(subject)));
        let rank = *probe.flatten().or(bulk).or(self.line.first_key_value())?.0;
        let subject = self.line.remove(&rank)?;
        let entry = self.entries.get_mut(&subject)?;
        entry.place = Place::UnderWay(None);
        Some((subject, entry.failures))
    }

    pub fn done(&mut self, subject: &Subject) {
        self.failing.remove(subject);
        if let Some(Entry { place: Place::UnderWay(Some(since)), .. }) = self.entries.remove(subject) {
            self.add(subject, since, Urgency::Fresh);
        }
    }

    /// One whose fault may be its own backs off by itself.
    pub fn put_back(&mut self, subject: &Subject, fault: Option<&Fault>) {
        if let Some(fault) = fault {
            let outage = Outage::after(self.failing.remove(subject), &fault.reason);
            self.failing.insert(subject.clone(), outage);
        }
        match self.entries.get_mut(subject) {
            Some(entry) if fault.is_some_and(|fault| !fault.is_of_service) => {
                (entry.failures, entry.place) = (entry.failures.saturating_add(1), Place::Resting);
                self.resting.insert((Instant::now() + back_off(entry.failures), subject.clone()));
            }
            _ => self.line_up(subject.clone(), Urgency::Fresh),
        }
    }

    pub fn end_rests(&mut self) {
        for (_, subject) in std::mem::take(&mut self.resting) {
            self.line_up(subject, Urgency::Fresh);
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn under_way(&self) -> usize {
        self.entries.len() - self.line.len() - self.resting.len()
    }

    pub fn failing(&self) -> impl Iterator<Item = (&Subject, &Outage)> {
        self.failing.iter()
    }

    pub fn oldest(&self) -> Option<Timestamp> {
        self.entries.values().map(|entry| entry.since).min()
    }

    fn line_up(&mut self, subject: Subject, urgency: Urgency) {
        if let Some(entry) = self.entries.get_mut(&subject) {
            self.tickets += 1;
            entry.place = Place::InLine((urgency, self.tickets));
            self.line.insert((urgency, self.tickets), subject);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add(backlog: &mut Backlog, names: &str, urgency: Urgency) {
        for name in names.chars() {
            backlog.add(&Subject::Identifier(name.into()), Timestamp::UNIX_EPOCH, urgency);
        }
    }

    fn turns(backlog: &mut Backlog) -> String {
        std::iter::from_fn(|| backlog.take(false))
            .map(|(subject, _)| subject.identifier().unwrap().to_owned())
            .collect()
    }

    #[test]
    fn fresh_changes_overtake_the_bulk_without_starving_it() {
        let mut backlog = Backlog::default();
        add(&mut backlog, "xyz", Urgency::Bulk);
        add(&mut backlog, "abazcd", Urgency::Fresh);
        assert_eq!(turns(&mut backlog), "abzxcdy");
    }

    #[test]
    fn probes_go_from_the_newest_change_and_then_in_turn() {
        let mut backlog = Backlog::default();
        add(&mut backlog, "abc", Urgency::Fresh);
        let probe = |_| {
            let (subject, _) = backlog.take(true).unwrap();
            backlog.put_back(&subject, Some(&Fault::of_service("busy")));
            subject.identifier().unwrap().to_owned()
        };
        assert_eq!((0..6).map(probe).collect::<String>(), "cbacba");
    }

    #[test]
    fn a_change_waits_for_the_one_that_is_under_way() {
        let mut backlog = Backlog::default();
        add(&mut backlog, "a", Urgency::Fresh);
        let (subject, _) = backlog.take(false).unwrap();
        add(&mut backlog, "aa", Urgency::Fresh);
        assert_eq!(turns(&mut backlog), "");
        backlog.done(&subject);
        assert_eq!(turns(&mut backlog), "a");
        backlog.done(&subject);
        assert_eq!(backlog.len(), 0);
    }
}
