//! The store in a folder, on sled. `docs/storage.md` describes the layout.

mod disk;
mod entry;
mod folder;
mod log;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use jiff::Timestamp;
use parking_lot::{Mutex, MutexGuard};

use self::disk::Disk;
use self::entry::Block;
use self::folder::Folder;
use self::log::Log;
use super::{Change, Record, Sequence, Store, StoreError, check_note_names};
use crate::fhir::{Key, Version};

/// How long after a failure the next try at opening sled comes, at the earliest.
const REOPEN_PAUSE: Duration = Duration::from_millis(250);
/// How many blocks a long job handles before it lets a commit through.
const BLOCKS_PER_TURN: usize = 32;
const NOTE: &[u8] = b"n";

pub struct SledStore {
    /// Held from a write until its sync, so nothing unsynced is ever read.
    state: Mutex<State>,
    /// Only one process has the folder, so a lease need not outlive it.
    leases: Mutex<HashMap<String, Lease>>,
}

struct State {
    /// sled refuses everything after a failed write, so it is closed then and opened again later.
    disk: Result<Disk, Failure>,
    log: Log,
    /// Last, so that the folder stays locked until sled is closed.
    folder: Folder,
}

struct Failure {
    at: Instant,
    cause: String,
}

struct Lease {
    holder: String,
    taken: Instant,
    term: Duration,
}

impl SledStore {
    /// Opens the store in `folder`, or makes one if the folder is empty or missing.
    pub fn open(folder: &Path) -> Result<SledStore, StoreError> {
        let folder = Folder::claim(folder)?;
        let mut log = Log::default();
        let disk = recover(&folder, &mut log).map_err(|error| match error {
            StoreError::Unavailable(cause) => folder::cannot_open(folder.path(), cause),
            other => other,
        })?;
        Ok(SledStore { state: Mutex::new(State { disk: Ok(disk), log, folder }), leases: Mutex::default() })
    }

    /// Shows `visit` the blocks up to `end`, and makes the changes to them that it returns.
    fn sweep(
        &self,
        end: Sequence,
        mut visit: impl FnMut(&Block) -> Result<Option<disk::Write>, StoreError>,
    ) -> Result<(), StoreError> {
        let mut done = Sequence(0);
        let mut state = self.state.lock();
        while done < end {
            state.with_disk(|disk, _| {
                let mut writes = Vec::new();
                for _ in 0..BLOCKS_PER_TURN {
                    let block = log::block_from(disk, Sequence(done.0 + 1))?;
                    done = block.as_ref().map_or(end, |block| block.last);
                    let Some(block) = block else { break };
                    writes.extend(visit(&block)?);
                }
                disk.write_atomically(&writes)
            })?;
            MutexGuard::bump(&mut state);
        }
        Ok(())
    }
}

impl Store for SledStore {
    fn is_shared(&self) -> bool {
        false
    }

    fn changes(&self, after: Sequence, visit: &mut dyn FnMut(Change)) -> Result<Sequence, StoreError> {
        self.state.lock().with_disk(|_, log| log.changes(after, visit))
    }

    fn append(
        &self,
        after: Sequence,
        decide: &mut dyn FnMut(Vec<Change>) -> Vec<Record>,
    ) -> Result<Sequence, StoreError> {
        let mut state = self.state.lock();
        if state.disk.as_ref().is_ok_and(Disk::needs_snapshot) {
            state.reopen();
        }
        state.with_disk(|disk, log| {
            log.checkpoint_if_due(disk)?;
            let mut missed = Vec::new();
            log.changes(after, &mut |change| missed.push(change))?;
            log.commit(disk, decide(missed))
        })
    }

    fn history(&self, key: &Key, newest: Version, limit: usize) -> Result<Vec<Record>, StoreError> {
        let mut records = Vec::new();
        let mut state = self.state.lock();
        let mut next = state.with_disk(|_, log| Ok(log.current(key).cloned()))?;
        let mut steps = 0;
        while let Some(entry) = next.take().filter(|_| records.len() < limit) {
            let earlier = entry.step_towards(newest);
            if entry.record.version <= newest {
                records.push(entry.record);
            }
            if let Some(sequence) = earlier.filter(|_| records.len() < limit) {
                next = state.with_disk(|disk, _| log::entry_at(disk, sequence))?;
            }
            steps += 1;
            if steps % BLOCKS_PER_TURN == 0 {
                MutexGuard::bump(&mut state);
            }
        }
        Ok(records)
    }

    fn prune(&self, before: Timestamp) -> Result<u64, StoreError> {
        let position = self.state.lock().with_disk(|_, log| Ok(log.position()))?;
        // A restore appends old versions late, so the log is not in the order of time.
        let mut oldest_kept = HashMap::default();
        let mut end = Sequence(0);
        self.sweep(position, |block| {
            for entry in block.entries()? {
                if entry.record.updated < before && !entry.is_first() {
                    oldest_kept.insert(entry.record.key, entry.record.version);
                    end = entry.sequence;
                }
            }
            Ok(None)
        })?;
        let mut removed = 0;
        self.sweep(end, |block| {
            let mut entries = block.entries()?;
            let count = entries.len();
            entries.retain(|entry| oldest_kept.get(&entry.record.key) <= Some(&entry.record.version));
            removed += (count - entries.len()) as u64;
            Ok((entries.len() < count).then(|| log::rewrite(block, &entries)))
        })?;
        Ok(removed)
    }

    fn notes(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>, StoreError> {
        let prefix = [NOTE, prefix.as_bytes()].concat();
        self.state.lock().with_disk(|disk, _| {
            let name =
                |key: &[u8]| String::from_utf8_lossy(key.strip_prefix(NOTE).unwrap_or(key)).into_owned();
            disk.values(&prefix, &prefix).map(|note| note.map(|(key, value)| (name(&key), value))).collect()
        })
    }

    fn write_notes(&self, notes: &[(String, Option<Vec<u8>>)]) -> Result<(), StoreError> {
        check_note_names(notes)?;
        let writes: Vec<_> =
            notes.iter().map(|(name, value)| ([NOTE, name.as_bytes()].concat(), value.clone())).collect();
        self.state.lock().with_disk(|disk, _| disk.write_atomically(&writes).map_err(StoreError::unconfirmed))
    }

    fn lease(&self, task: &str, holder: &str, term: Duration) -> Result<bool, StoreError> {
        let mut leases = self.leases.lock();
        leases.retain(|_, lease| lease.taken.elapsed() < lease.term);
        let granted = leases.get(task).is_none_or(|lease| lease.holder == holder);
        if granted {
            leases.insert(task.into(), Lease { holder: holder.into(), taken: Instant::now(), term });
        }
        Ok(granted)
    }
}

impl State {
    fn with_disk<T>(
        &mut self,
        work: impl FnOnce(&mut Disk, &mut Log) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        if self.disk.as_ref().is_err_and(|failure| failure.at.elapsed() >= REOPEN_PAUSE) {
            self.reopen();
        }
        let disk = self.disk.as_mut().map_err(|failure| StoreError::Unavailable(failure.cause.clone()))?;
        let result = work(disk, &mut self.log);
        if let Err(error) = &result
            && disk.is_unsound()
        {
            self.disk = Err(Failure::from(error.clone()));
        }
        result
    }

    fn reopen(&mut self) {
        self.disk = Err(Failure { at: Instant::now(), cause: "it is being opened again".into() });
        self.disk = recover(&self.folder, &mut self.log).map_err(Failure::from);
    }
}

fn recover(folder: &Folder, log: &mut Log) -> Result<Disk, StoreError> {
    let mut disk = Disk::open(folder)?;
    log.recover(&mut disk)?;
    Ok(disk)
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Failure {
        let cause = match error {
            StoreError::Unavailable(cause) | StoreError::Unconfirmed(cause) => cause,
            other => other.to_string(),
        };
        Failure { at: Instant::now(), cause }
    }
}
