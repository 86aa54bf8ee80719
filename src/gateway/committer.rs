//! The one thread that writes to the store and to [`Current`].
//!
//! It commits all who are waiting with one sync, and only then lets readers see the result.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use foldhash::HashSet;
use jiff::tz::TimeZone;
use parking_lot::{Mutex, RwLock};
use tokio::sync::oneshot;

use super::Current;
use super::load::documents_of;
use crate::fhir::{Key, ResourceType, Version};
use crate::issue::{Cause, Refusal};
use crate::metrics::METRICS;
use crate::search::Document;
use crate::store::{Record, Sequence, Store, StoreError};

const WAITING: usize = 4096;
/// A group closes once it holds this many versions, so that no one waits long behind it.
const GROUP_VERSIONS: usize = 1024;
const PROBE_EVERY: Duration = Duration::from_millis(250);
/// A store that takes this long to fail is tried again by probes alone, with no client waiting.
const SLOW_FAILURE: Duration = Duration::from_secs(1);

/// New versions that stand or fall together. With none, it only catches up with other nodes.
#[derive(Default)]
pub struct Commit {
    pub documents: Vec<Arc<Document>>,
    /// What a transaction found already as it wants it, and the version that must still stand.
    pub unchanged: Vec<(Key, Option<Version>)>,
    /// For a conditional create: [`Current::foreign_creations`] as it was before its search.
    pub fences: Vec<(ResourceType, u64)>,
    /// Locks to keep until the outcome is visible, even if the client leaves before.
    pub _locks: Option<Box<dyn Send>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Committed,
    /// It was prepared on a state that has since changed, and nothing of it was written.
    Overtaken,
}

struct Job {
    commit: Commit,
    answer: oneshot::Sender<Result<Verdict, StoreError>>,
}

struct Fault {
    error: StoreError,
    is_slow: bool,
}

pub struct Committer {
    jobs: Option<SyncSender<Job>>,
    thread: Option<JoinHandle<()>>,
    fault: Arc<Mutex<Option<Fault>>>,
}

impl Committer {
    pub fn start(
        store: Arc<dyn Store>,
        current: Arc<RwLock<Current>>,
        zone: TimeZone,
    ) -> std::io::Result<Committer> {
        let (jobs, queue) = mpsc::sync_channel(WAITING);
        let fault = Arc::default();
        let worker = Worker { store, current, zone, fault: Arc::clone(&fault) };
        let thread =
            std::thread::Builder::new().name("committer".into()).spawn(move || worker.run(&queue))?;
        Ok(Committer { jobs: Some(jobs), thread: Some(thread), fault })
    }

    pub async fn commit(&self, commit: Commit) -> Result<Verdict, Refusal> {
        without_slow_fault(&self.fault)?;
        let (answer, answered) = oneshot::channel();
        if self.jobs.as_ref().is_none_or(|jobs| jobs.try_send(Job { commit, answer }).is_err()) {
            return Err(Refusal::new(Cause::Busy, "Too many writes are waiting; try again shortly"));
        }
        Ok(answered.await.unwrap_or_else(|_| Err(StoreError::Unconfirmed("the writer stopped".into())))?)
    }

    /// Why the store cannot be written, until it can again.
    pub fn fault(&self) -> Option<StoreError> {
        if self.thread.as_ref().is_none_or(JoinHandle::is_finished) {
            return Some(StoreError::Unavailable("the writer stopped".into()));
        }
        self.fault.lock().as_ref().map(|fault| fault.error.clone())
    }
}

/// Lets waiting commits finish.
impl Drop for Committer {
    fn drop(&mut self) {
        self.jobs = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

struct Worker {
    store: Arc<dyn Store>,
    current: Arc<RwLock<Current>>,
    zone: TimeZone,
    fault: Arc<Mutex<Option<Fault>>>,
}

impl Worker {
    fn run(&self, queue: &Receiver<Job>) {
        loop {
            let first = match queue.recv_timeout(PROBE_EVERY) {
                Ok(job) => job,
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) => {
                    let _ = self.recover();
                    continue;
                }
            };
            let mut versions = first.commit.documents.len();
            let mut group = vec![first];
            while versions < GROUP_VERSIONS
                && let Ok(job) = queue.try_recv()
            {
                versions += job.commit.documents.len().max(1);
                group.push(job);
            }
            let mut verdicts = vec![Verdict::Overtaken; group.len()];
            let outcome = without_slow_fault(&self.fault).and_then(|()| {
                let started = Instant::now();
                let outcome = self.recover().and_then(|()| self.commit(&group, &mut verdicts));
                outcome.inspect_err(|error| self.note_fault(error, started.elapsed()))
            });
            for (Job { commit, answer }, verdict) in group.into_iter().zip(verdicts) {
                drop(commit);
                let _ = answer.send(outcome.clone().map(|()| verdict));
            }
        }
    }

    fn commit(&self, group: &[Job], verdicts: &mut [Verdict]) -> Result<(), StoreError> {
        if group.iter().all(|job| job.commit.documents.is_empty()) {
            self.catch_up()?;
            judge(&self.current.read(), group, verdicts);
            return Ok(());
        }
        let started = Instant::now();
        self.append(group, verdicts)?;
        METRICS.observe_commit(started.elapsed());
        Ok(())
    }

    fn append(&self, group: &[Job], verdicts: &mut [Verdict]) -> Result<(), StoreError> {
        let mut accepted = Vec::new();
        let mut followed = Ok(());
        let position = self.current.read().position();
        let last = self.store.append(position, &mut |missed| {
            if !missed.is_empty() {
                followed = documents_of(missed, &self.zone).map(|missed| self.current.write().follow(missed));
            }
            if followed.is_ok() {
                accepted = judge(&self.current.read(), group, verdicts);
            }
            accepted.iter().map(|document| document.record.clone()).collect::<Vec<Record>>()
        })?;
        followed?;
        let first = last.0 + 1 - accepted.len() as u64;
        let mut current = self.current.write();
        for (sequence, document) in (first..).zip(accepted) {
            current.publish(Sequence(sequence), document);
        }
        Ok(())
    }

    fn catch_up(&self) -> Result<(), StoreError> {
        let mut missed = Vec::new();
        let position = self.current.read().position();
        self.store.changes(position, &mut |change| missed.push(change))?;
        if !missed.is_empty() {
            let missed = documents_of(missed, &self.zone)?;
            self.current.write().follow(missed);
        }
        Ok(())
    }

    fn note_fault(&self, error: &StoreError, took: Duration) {
        let fault = Fault { error: nothing_written(error.clone()), is_slow: took >= SLOW_FAILURE };
        if self.fault.lock().replace(fault).is_none() {
            tracing::error!(%error, "the store has failed");
        }
    }

    /// After a fault: proves that the store takes writes, and learns what became of the last.
    fn recover(&self) -> Result<(), StoreError> {
        if self.fault.lock().is_none() {
            return Ok(());
        }
        let probe = [("probe".into(), Some(jiff::Timestamp::now().to_string().into_bytes()))];
        // An empty append waits for the log's lock, and so for a commit that is still under way.
        self.store.write_notes(&probe).and_then(|()| self.append(&[], &mut [])).map_err(nothing_written)?;
        *self.fault.lock() = None;
        tracing::info!("the store works again");
        Ok(())
    }
}

fn without_slow_fault(fault: &Mutex<Option<Fault>>) -> Result<(), StoreError> {
    fault.lock().as_ref().filter(|fault| fault.is_slow).map_or(Ok(()), |fault| Err(fault.error.clone()))
}

/// The fault as it concerns a write that was never sent to the store.
fn nothing_written(error: StoreError) -> StoreError {
    match error {
        StoreError::Unconfirmed(reason) => StoreError::Unavailable(reason),
        other => other,
    }
}

/// Accepts each commit whose versions all follow the current ones directly, and whose premises hold.
fn judge(current: &Current, group: &[Job], verdicts: &mut [Verdict]) -> Vec<Arc<Document>> {
    let mut accepted = Vec::new();
    let mut taken = HashSet::default();
    for (Job { commit, .. }, verdict) in group.iter().zip(verdicts) {
        let follows = |document: &Arc<Document>| {
            let Record { key, version, .. } = &document.record;
            let expected = current.latest(key).map_or(Version::FIRST, |latest| latest.record.version.next());
            *version == expected && !taken.contains(key)
        };
        let stands = |(key, version): &(Key, Option<Version>)| {
            current.latest(key).map(|latest| latest.record.version) == *version
        };
        let unmoved = |&(resource_type, seen): &(ResourceType, u64)| {
            current.foreign_creations()[resource_type as usize] == seen
        };
        if commit.documents.iter().all(follows)
            && commit.unchanged.iter().all(stands)
            && commit.fences.iter().all(unmoved)
        {
            taken.extend(commit.documents.iter().map(|document| &document.record.key));
            accepted.extend(commit.documents.iter().cloned());
            *verdict = Verdict::Committed;
        }
    }
    accepted
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;
    use crate::store::SledStore;

    #[test]
    fn a_full_queue_refuses_with_503() {
        let folder = tempfile::tempdir().unwrap();
        let (store, current) = (Arc::new(SledStore::open(folder.path()).unwrap()), Arc::default());
        let committer = Committer::start(store, Arc::clone(&current), TimeZone::UTC).unwrap();
        // The writer stops at its first group.
        let _held = current.write();
        let answer = (0..2 * WAITING).find_map(|_| committer.commit(Commit::default()).now_or_never());
        assert_eq!(answer.and_then(Result::err).map(|refusal| refusal.cause.status()), Some(503));
    }
}
