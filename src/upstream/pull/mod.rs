//! Copies one establishment's organizations, wards and offers from the upstream into a running gateway.
//!
//! Everything is read before anything is written. Each write names the version that it was made from,
//! so a count that arrives meanwhile is never overwritten.

mod closures;
mod fetch;
mod interaction;
mod local;
mod merge;
mod pairing;
mod report;
mod resources;
mod sensitive;
mod server;
mod storing;

pub use report::{Named, Observer, Outcome, Outcomes, PullError, Report};
pub use server::{Server, Side};

use std::collections::{BTreeMap, VecDeque};

use foldhash::{HashMap, HashSet};

use crate::fhir::Key;
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::capacity::{Indicator, differences};
use crate::ror::repair::repair;
use crate::runtime::Clock;
use closures::Closures;
use fetch::Fetcher;
use local::LocalLookup;
use pairing::Pair;
use resources::Resources;
use storing::{LocalState, Transfer};

/// Few enough that a count seldom arrives between the reading of a ward and its writing.
const TRANSFERS_AT_A_TIME: usize = 250;
/// The gateway so stores two batches while this program makes the next.
const LANES: usize = 3;

pub struct Pull<'a> {
    pub upstream: &'a Server,
    pub gateway: &'a Server,
    pub profiles: &'a Profiles,
    pub observer: &'a dyn Observer,
    pub clock: &'a Clock,
    /// Validates here, and writes nothing.
    pub dry_run: bool,
}

impl Pull<'_> {
    /// `establishment` is an identifier of the organization, usually its national id.
    pub fn run(&self, establishment: &str) -> Result<Report, PullError> {
        // The gateway is asked first, so that a wrong token or address costs the upstream nothing.
        let mut lookup = LocalLookup::start(self.gateway, establishment, self.observer)?;
        let mut fetcher = Fetcher::new(self.upstream, establishment, self.observer);
        fetcher.fetch_establishment()?;
        let national_ids = fetcher.national_ids();
        let local_wards = lookup.own_wards(&national_ids)?;
        fetcher.fetch_counterparts(&lookup.found, &local_wards)?;
        fetcher.fetch_references()?;
        lookup.counterparts(&fetcher.found, &national_ids)?;
        let (upstream, referred, local) = (fetcher.found, fetcher.referred, lookup.found);

        let pairs = pairing::pair(&upstream, &local);
        let sensitive_here = self.sensitive_offers(&local)?;
        if !self.dry_run {
            self.hide_sensitive_wards(&upstream, &pairs, &sensitive_here)?;
        }
        // The upstream's keys of what is here now, with the local ones.
        let mut here: HashMap<Key, Key> = (pairs.iter())
            .filter_map(|(key, pair)| {
                if let Pair::Existing(local) = pair { Some((key.clone(), local.clone())) } else { None }
            })
            .collect();
        let state = LocalState {
            closures: Closures::of(&local, self.clock.now()),
            sensitive_offers: sensitive_here,
            paired: here.values().cloned().collect(),
        };

        let mut report = Report::default();
        for level in levels(&upstream, &referred) {
            let store = |some| self.store_some(some, &pairs, &here, &state);
            let mut created = Vec::new();
            in_lanes(&level, store, |transfer| {
                let (key, local_key) = (transfer.upstream_key, transfer.key);
                let named = Named { key: local_key.clone(), ..upstream.named(key) };
                self.report_differences(&transfer, &named, &mut report);
                let outcome = transfer.into_outcome();
                if matches!(outcome, Outcome::Created) {
                    created.push((key.clone(), local_key.clone()));
                }
                self.observer.stored(&named, &outcome, upstream.0.len());
                report.outcomes.entry(key.resource_type).or_default().add(&outcome);
            })?;
            here.extend(created);
        }

        let shown: HashSet<_> = upstream.0.keys().filter_map(|key| upstream.main_identifier(key)).collect();
        let unpaired =
            local_wards.iter().filter(|key| !state.paired.contains(*key)).map(|key| local.named(key));
        report.only_local =
            unpaired.filter(|ward| ward.identifier.as_ref().is_none_or(|it| !shown.contains(it))).collect();
        // The command ends here, and freeing them would take a tenth of its time.
        std::mem::forget(upstream);
        Ok(report)
    }

    fn store_some<'r>(
        &self,
        resources: &[(&'r Key, &Json)],
        pairs: &'r BTreeMap<Key, Pair>,
        here: &HashMap<Key, Key>,
        state: &LocalState,
    ) -> Result<Vec<Transfer<'r>>, PullError> {
        let mut transfers = Vec::new();
        for &(key, resource) in resources {
            let mut resource = resource.clone();
            // Repaired first, so that it compares equal to what the gateway stored of it last time.
            repair(self.profiles, &mut resource, None, &mut Vec::new());
            merge::follow_references(&mut resource, &|key| here.get(key).cloned());
            transfers.push(Transfer::new(key, resource, pairs.get(key)));
        }
        self.store(&mut transfers, state).map(|()| transfers)
    }

    fn report_differences(&self, transfer: &Transfer, named: &Named, report: &mut Report) {
        let Transfer { key, resource, local, .. } = transfer;
        report.saw_counts |= Indicator::all_of(resource).next().is_some();
        if !local.is_null() {
            for only_there in differences(local, resource).into_iter().filter(|it| it.before.is_none()) {
                let number = only_there.after.and_then(Indicator::count);
                report.only_upstream.push((named.clone(), only_there.key, number));
            }
        }
        if transfer.stays_closed {
            self.observer
                .warn(&format!("{key} is open at the upstream, but what was closed here stays closed"));
        }
        if transfer.stays_sensitive {
            self.observer.warn(&format!("{key} is not sensitive at the upstream, but stays so here"));
        }
    }
}

/// Gives each [`TRANSFERS_AT_A_TIME`] of the items a thread, [`LANES`] at once. `take` gets the results in order.
fn in_lanes<'i, I: Sync, T: Send>(
    items: &'i [I],
    work: impl Fn(&'i [I]) -> Result<Vec<T>, PullError> + Sync,
    mut take: impl FnMut(T),
) -> Result<(), PullError> {
    std::thread::scope(|scope| {
        let work = &work;
        let mut waiting = items.chunks(TRANSFERS_AT_A_TIME).map(|some| scope.spawn(move || work(some)));
        let mut running: VecDeque<_> = waiting.by_ref().take(LANES).collect();
        while let Some(lane) = running.pop_front() {
            let results = lane.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            running.extend(waiting.next());
            results.into_iter().for_each(&mut take);
        }
        Ok(())
    })
}

/// Each resource in a later level than those that it refers to. In a cycle one reference has to wait for the next pull.
fn levels<'r>(resources: &'r Resources, referred: &BTreeMap<Key, Vec<Key>>) -> Vec<Vec<(&'r Key, &'r Json)>> {
    let (mut levels, mut level_of) = (Vec::<Vec<_>>::new(), HashMap::<&Key, usize>::default());
    let mut seen = HashSet::default();
    // With whether what the resource refers to has been put above it on the stack.
    let mut stack: Vec<_> = resources.0.iter().rev().map(|entry| (entry, false)).collect();
    while let Some((entry @ (key, _), is_expanded)) = stack.pop() {
        let referred = referred.get(key).into_iter().flatten();
        if is_expanded {
            let level = referred.filter_map(|key| level_of.get(key)).max().map_or(0, |level| level + 1);
            levels.resize_with(levels.len().max(level + 1), Vec::new);
            levels[level].push(entry);
            level_of.insert(key, level);
        } else if seen.insert(key) {
            stack.push((entry, true));
            stack.extend(referred.filter_map(|key| resources.0.get_key_value(key)).map(|it| (it, false)));
        }
    }
    levels
}
