//! Copies one establishment's organizations, wards and offers from the upstream into a running gateway.
//!
//! Everything is read before anything is written. Each write names the version that it was made from,
//! so a count that arrives meanwhile is never overwritten.

mod closures;
mod fetch;
mod merge;
mod pairing;
mod report;
mod resources;
mod sensitive;
mod server;

pub use report::{Named, Observer, Outcome, Outcomes, PullError, Report};
pub use server::{Server, Side};

use std::cell::Cell;

use foldhash::{HashMap, HashSet};

use super::response::words_of;
use crate::fhir::{Key, ResourceType, Version, references};
use crate::gateway::review::Candidate;
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::capacity::{Indicator, differences, without_counts};
use crate::ror::listing::is_sensitive;
use crate::ror::repair::repair;
use crate::runtime::Clock;
use closures::Closures;
use fetch::Fetcher;
use pairing::Pair;
use resources::Resources;
use sensitive::make_sensitive;

/// How often a write starts again because the local resource has changed meanwhile.
const MOST_CONFLICTS: usize = 50;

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
        let local = fetch::local_index(self.gateway, self.observer)?;
        let mut fetcher = Fetcher::new(self.upstream, establishment, self.observer);
        fetcher.fetch_establishment()?;
        let local_wards = fetcher.fetch_counterparts(&local)?;
        fetcher.fetch_references()?;
        let upstream = fetcher.found;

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
        let paired: HashSet<Key> = here.values().cloned().collect();

        let closures = Closures::of(&local, self.clock.now());
        let mut report = Report::default();
        for (key, resource) in referred_first(&upstream) {
            let mut resource = resource.clone();
            // Repaired first, so that it compares equal to what the gateway stored of it last time.
            repair(self.profiles, &mut resource, None, &mut Vec::new());
            merge::follow_references(&mut resource, &|key| here.get(key).cloned());
            report.saw_counts |= Indicator::all_of(&resource).next().is_some();
            let mut named = upstream.named(key);
            let (stays_closed, stays_sensitive) = (Cell::new(false), Cell::new(false));
            let outcome = match pairs.get(key) {
                Some(Pair::New(local_key)) => {
                    named.key = local_key.clone();
                    let mut created = merge::created(resource.clone(), key, local_key);
                    stays_closed.set(closures.settle(&mut created, &resource, &Json::Null));
                    stays_sensitive.set(sensitive_here.contains(local_key) && make_sensitive(&mut created));
                    let outcome = self.create(created, local_key)?;
                    if matches!(outcome, Outcome::Created) {
                        here.insert(key.clone(), local_key.clone());
                    }
                    outcome
                }
                Some(Pair::Existing(local_key)) => {
                    named.key = local_key.clone();
                    let merge = |local: &Json| {
                        let mut merged =
                            merge::updated(&resource, key, local, local_key, |it| paired.contains(it));
                        stays_closed.set(closures.settle(&mut merged, &resource, local));
                        let is_offer = key.resource_type == ResourceType::HealthcareService;
                        stays_sensitive.set(is_offer && is_sensitive(local) && make_sensitive(&mut merged));
                        merged
                    };
                    let (outcome, local) = self.update(local_key, merge)?;
                    for only_there in
                        differences(&local, &resource).into_iter().filter(|it| it.before.is_none())
                    {
                        report.only_upstream.push((
                            named.clone(),
                            only_there.key,
                            only_there.after.and_then(Indicator::count),
                        ));
                    }
                    outcome
                }
                Some(Pair::SameBareCode(ward)) => Outcome::Refused(format!(
                    "{ward} has this code without an establishment, so it may be the same ward. Write its \
                     identifier of type 26 as <national id>/<code>, and pull again"
                )),
                Some(Pair::Ambiguous(_)) | None => Outcome::Refused(
                    "Several resources have this identifier, here or at the upstream, and any could be meant"
                        .into(),
                ),
            };
            if stays_closed.get() {
                self.observer.warn(&format!(
                    "{} is open at the upstream, but what was closed here stays closed",
                    named.key
                ));
            }
            if stays_sensitive.get() {
                self.observer
                    .warn(&format!("{} is not sensitive at the upstream, but stays so here", named.key));
            }
            self.observer.stored(&named, &outcome, upstream.0.len());
            report.outcomes.entry(key.resource_type).or_default().add(&outcome);
        }

        let shown: HashSet<_> = upstream.0.keys().filter_map(|key| upstream.main_identifier(key)).collect();
        let unpaired = local_wards.iter().filter(|key| !paired.contains(*key)).map(|key| local.named(key));
        report.only_local =
            unpaired.filter(|ward| ward.identifier.as_ref().is_none_or(|it| !shown.contains(it))).collect();
        Ok(report)
    }

    fn create(&self, resource: Json, key: &Key) -> Result<Outcome, PullError> {
        let outcome = self.write(resource, key, None)?;
        Ok(outcome.unwrap_or_else(|| Outcome::Refused(format!("{key} was created meanwhile; pull again"))))
    }

    /// Also gives the local resource as it was last read.
    fn update(&self, key: &Key, merge: impl Fn(&Json) -> Json) -> Result<(Outcome, Json), PullError> {
        let mut local = Json::Null;
        for _ in 0..MOST_CONFLICTS {
            let response = self.gateway.get(&key.to_string(), self.observer)?;
            match response.status().as_u16() {
                200 => local = response.into_body(),
                404 | 410 => break,
                _ => return Err(self.gateway.unexpected(&response)),
            }
            let merged = merge(&local);
            // Where the counts stand among the other extensions makes no difference.
            let before = without_counts(&local);
            if !self.candidate(without_counts(&merged), key, Some(&before)).is_change() {
                return Ok((Outcome::Unchanged, local));
            }
            if let Some(outcome) = self.write(merged, key, Some(&local))? {
                return Ok((outcome, local));
            }
        }
        Ok((Outcome::Refused(format!("{key} keeps changing, or was deleted meanwhile; pull again")), local))
    }

    /// `None` if the local resource is no longer `previous`.
    fn write(
        &self,
        resource: Json,
        key: &Key,
        previous: Option<&Json>,
    ) -> Result<Option<Outcome>, PullError> {
        let success = if previous.is_some() { Outcome::Updated } else { Outcome::Created };
        if self.dry_run {
            let mut candidate = self.candidate(resource, key, previous);
            candidate.stamp(Version::FIRST, self.clock.now());
            let verdict = candidate.validate(false);
            return Ok(Some(verdict.map_or_else(
                |refusal| Outcome::Refused(refusal.to_string().replace('\n', "; ")),
                |_| success,
            )));
        }
        let version = previous.map(|previous| previous["meta"]["versionId"].as_str().unwrap_or_default());
        let response = self.gateway.put(&key.to_string(), &resource, version, self.observer)?;
        Ok(match (response.status().as_u16(), words_of(response.body(), None)) {
            // The gateway may find that nothing changes, once it has filled in what is its to set.
            (200, _) if response.body()["meta"]["versionId"].as_str() == version => Some(Outcome::Unchanged),
            (200 | 201, _) => Some(success),
            (412, _) => None,
            (400 | 403 | 409 | 413 | 422, Some(words)) => Some(Outcome::Refused(words)),
            _ => return Err(self.gateway.unexpected(&response)),
        })
    }

    fn candidate<'a>(&'a self, resource: Json, key: &Key, previous: Option<&'a Json>) -> Candidate<'a> {
        Candidate::new(self.profiles, resource, &key.id, previous, Vec::new(), self.clock.now())
    }
}

/// Each resource after those that it refers to. In a cycle one reference has to wait for the next pull.
fn referred_first(resources: &Resources) -> Vec<(&Key, &Json)> {
    let (mut ordered, mut seen) = (Vec::new(), HashSet::default());
    // True once the resource's references are above it on the stack.
    let mut stack: Vec<_> = resources.0.iter().rev().map(|entry| (entry, false)).collect();
    while let Some((entry @ (key, resource), is_expanded)) = stack.pop() {
        if is_expanded {
            ordered.push(entry);
        } else if seen.insert(key) {
            stack.push((entry, true));
            let referred = references::all(resource).into_iter().filter_map(Key::parse);
            stack.extend(
                referred.filter_map(|key| resources.0.get_key_value(&key)).map(|entry| (entry, false)),
            );
        }
    }
    ordered
}
