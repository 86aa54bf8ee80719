//! The one thread that writes to the store.
//!
//! It commits all who are waiting with one sync, and only then lets readers see the result.

use std::cell::LazyCell;
use std::sync::Arc;
use std::time::Instant;

use foldhash::HashSet;

use crate::directory::{Replica, View};
use crate::fhir::{Key, ResourceType, Version};
use crate::metrics::METRICS;
use crate::runtime::GroupWork;
use crate::search::Document;
use crate::store::{Epoch, Record, Sequence, StoreError};

/// New versions that stand or fall together, and what must still be true for them to stand.
#[derive(Default)]
pub struct Commit {
    /// The one in which it was prepared. In another, a version number may stand for other content.
    pub epoch: Epoch,
    pub documents: Vec<Arc<Document>>,
    /// What a transaction found already as it wants it, and the version that must still stand.
    pub unchanged: Vec<(Key, Option<Version>)>,
    /// For a conditional create: [`View::foreign_creations`] as it was before its search.
    pub fences: Vec<(ResourceType, u64)>,
    /// Wards that it creates, and that must have no twin.
    pub only_of_their_name: Vec<Arc<Document>>,
    /// Goes to the store even without a document, to prove that the store takes writes.
    pub is_probe: bool,
    /// Locks to keep until the outcome is visible, even if the client leaves before.
    pub _locks: Option<Box<dyn Send>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Committed,
    /// It was prepared on a state that has since changed, and nothing of it was written.
    Overtaken,
}

/// It catches up by itself while it holds the log's lock, since conflicts are judged there.
pub struct Committer(pub Replica);

impl GroupWork for Committer {
    type Job = Commit;
    type Outcome = Verdict;
    type Error = StoreError;

    fn weight(commit: &Commit) -> usize {
        commit.documents.len().max(1)
    }

    fn serve(&self, commits: &[Commit]) -> Result<Vec<Verdict>, StoreError> {
        if commits.iter().all(|commit| commit.documents.is_empty()) {
            if commits.iter().any(|commit| commit.is_probe) {
                return self.append(commits);
            }
            self.0.catch_up()?;
            return Ok(judge(&self.0.view, commits));
        }
        let started = Instant::now();
        let verdicts = self.append(commits)?;
        METRICS.observe_commit(started.elapsed());
        Ok(verdicts)
    }

    /// Proves that the store takes writes, and learns what became of the commit that failed.
    fn probe(&self) -> Result<(), StoreError> {
        let note = ("probe".into(), Some(fastrand::u64(..).to_string().into_bytes()));
        self.0.store.write_notes(&[note])?;
        // An empty append waits for the log's lock, and so for a commit that is still under way.
        self.append(&[]).map(drop)
    }
}

impl Committer {
    fn append(&self, commits: &[Commit]) -> Result<Vec<Verdict>, StoreError> {
        let Replica { store, view, .. } = &self.0;
        let mut verdicts = Ok(vec![Verdict::Overtaken; commits.len()]);
        let position = view.position();
        let appended = store.append(position, &mut |missed| {
            verdicts = self.0.take_in(missed).map(|()| judge(view, commits));
            let verdicts = verdicts.as_deref().unwrap_or_default();
            accepted(commits, verdicts).map(|document| document.record.clone()).collect()
        });
        let last = match appended {
            Err(StoreError::NewEpoch(_)) => return self.0.catch_up().and(verdicts),
            last => last?,
        };
        let verdicts = verdicts?;
        let first = last.0 + 1 - accepted(commits, &verdicts).count() as u64;
        self.0.publish(Sequence(first), accepted(commits, &verdicts).cloned());
        Ok(verdicts)
    }
}

fn accepted<'a>(commits: &'a [Commit], verdicts: &'a [Verdict]) -> impl Iterator<Item = &'a Arc<Document>> {
    let committed = commits.iter().zip(verdicts).filter(|(_, verdict)| **verdict == Verdict::Committed);
    committed.flat_map(|(commit, _)| &commit.documents)
}

/// Accepts each commit whose versions all follow the current ones directly, and whose premises hold.
fn judge(view: &View, commits: &[Commit]) -> Vec<Verdict> {
    let mut verdicts = Vec::with_capacity(commits.len());
    let epoch = view.epoch();
    let mut written = HashSet::default();
    let mut names_taken = HashSet::default();
    for commit in commits {
        let follows = |document: &Arc<Document>| {
            let Record { key, version, .. } = &document.record;
            *version == view.next_version(key) && !written.contains(key)
        };
        let stands = |(key, version): &(Key, Option<Version>)| {
            view.latest(key).map(|latest| latest.record.version) == *version
        };
        let none_created = |&(resource_type, seen): &(ResourceType, u64)| {
            view.foreign_creations()[resource_type as usize] == seen
        };
        let own = LazyCell::new(|| {
            let changed = commit.documents.iter().map(|document| &document.record.key);
            changed.chain(commit.unchanged.iter().map(|(key, _)| key)).collect::<HashSet<_>>()
        });
        let names = || commit.only_of_their_name.iter().filter_map(|ward| view.name_of(ward));
        let has_twin = |ward: &Arc<Document>| view.twin_of(ward, |other| !own.contains(other)).is_some();
        if commit.epoch == epoch
            && commit.documents.iter().all(follows)
            && !commit.only_of_their_name.iter().any(has_twin)
            && !names().any(|name| names_taken.contains(&name))
            && commit.unchanged.iter().all(stands)
            && commit.fences.iter().all(none_created)
        {
            written.extend(commit.documents.iter().map(|document| &document.record.key));
            names_taken.extend(names());
            verdicts.push(Verdict::Committed);
        } else {
            verdicts.push(Verdict::Overtaken);
        }
    }
    verdicts
}
