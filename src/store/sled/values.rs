//! The stored keys and values: those in sled, overlaid with the journal's that sled still lacks.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use parking_lot::Mutex;

use super::entry::{FieldReader, put_bytes, put_optional};
use super::guard::{self, Opening};
use super::segments::{DB, Survey};
use super::tree::{Tree, twice};
use crate::store::StoreError;

/// A key, and its new value or `None` to remove it.
pub type Write = (Vec<u8>, Option<Bytes>);

pub struct Values {
    folder: PathBuf,
    /// Held for a whole flush. sled refuses everything after a failed write, so it is closed then.
    tree: Mutex<Result<Tree, StoreError>>,
    /// Held only for moments, since commits take it. Taken after `tree`.
    pending: Mutex<Pending>,
}

/// What the frames after `flushed`, up to `last`, have written.
struct Pending {
    /// Each key's latest value, and the frame that wrote it.
    writes: BTreeMap<Vec<u8>, (Option<Bytes>, u64)>,
    flushed: u64,
    last: u64,
}

impl Values {
    pub fn new(folder: &Path, tree: Tree, flushed: u64) -> Values {
        let pending = Pending { writes: BTreeMap::new(), flushed, last: flushed };
        Values { folder: folder.into(), tree: Mutex::new(Ok(tree)), pending: Mutex::new(pending) }
    }

    /// Shows the writes of the next frame, which must be durable.
    pub fn apply(&self, frame: u64, writes: Vec<Write>) {
        let mut pending = self.pending.lock();
        pending.writes.extend(writes.into_iter().map(|(key, value)| (key, (value, frame))));
        pending.last = frame;
    }

    /// The last frame that sled's snapshot covers.
    pub fn flushed(&self) -> u64 {
        self.pending.lock().flushed
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<Bytes>, StoreError> {
        // So a key that is written often can be read during a flush.
        if let Some((value, _)) = self.pending.lock().writes.get(key) {
            return Ok(value.clone());
        }
        Ok(self.list(key, key, 1)?.pop().filter(|(found, _)| found == key).map(|(_, value)| value))
    }

    /// Up to `limit` values from `start` on whose keys have this prefix.
    pub fn list(
        &self,
        prefix: &[u8],
        start: &[u8],
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, Bytes)>, StoreError> {
        let tree = self.tree.lock();
        let tree = tree.as_ref().map_err(StoreError::clone)?;
        // A read error that does not pass is damage.
        twice(|| self.merge(tree, prefix, start, limit)).map_err(|error| match error {
            StoreError::Unavailable(cause) => StoreError::Damaged(cause),
            other => other,
        })
    }

    fn merge(
        &self,
        tree: &Tree,
        prefix: &[u8],
        start: &[u8],
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, Bytes)>, StoreError> {
        let (mut found, mut end) = (BTreeMap::new(), Bound::Unbounded);
        tree.scan(prefix, start, |key, value| {
            if !self.pending.lock().writes.contains_key(&key) {
                if found.len() + 1 == limit {
                    end = Bound::Included(key.clone());
                }
                found.insert(key, value.into());
            }
            found.len() < limit
        })?;
        // All under one lock, so that no frame is seen by half.
        let pending = self.pending.lock();
        let mut added = 0;
        for (key, (value, _)) in pending.writes.range((Bound::Included(start.to_vec()), end)) {
            if added == limit || !key.starts_with(prefix) {
                break;
            }
            match value {
                Some(value) => found.insert(key.clone(), value.clone()),
                None => found.remove(key),
            };
            added += usize::from(value.is_some());
        }
        Ok(found.into_iter().take(limit).collect())
    }

    /// Moves the pending writes into sled, and reopens it, since it takes a snapshot only then.
    /// Commits go on meanwhile.
    pub fn flush(&self) -> Result<(), StoreError> {
        let mut slot = self.tree.lock();
        let (writes, flushed, last) = {
            let pending = self.pending.lock();
            (pending.writes.clone(), pending.flushed, pending.last)
        };
        if flushed == last {
            return Ok(());
        }
        let reopen = || {
            guard::open(&self.folder, Opening::WithJournal, |mut tree, survey| {
                let found = flushed_for_sure(&mut tree, survey, flushed)?;
                if found < flushed {
                    return Err(StoreError::Damaged(format!("`{DB}` has lost {} commits", flushed - found)));
                }
                Ok((tree, found))
            })
        };
        let taken = std::mem::replace(&mut *slot, Err(StoreError::Unavailable(format!("`{DB}` is closed"))));
        let written = taken.or_else(|_| Ok(reopen()?.0)).and_then(|mut tree: Tree| {
            writes.iter().try_for_each(|(key, (value, _))| tree.set(key, value.as_deref()))?;
            tree.set_flushed(last)
        });
        let (tree, found) =
            written.and_then(|()| reopen()).inspect_err(|error| *slot = Err(error.clone()))?;
        *slot = Ok(tree);
        if found != last {
            return Err(StoreError::Damaged(format!(
                "`{DB}` did not keep the last {} commits",
                last - flushed
            )));
        }
        let mut pending = self.pending.lock();
        pending.writes.retain(|_, (_, frame)| *frame > last);
        pending.flushed = last;
        Ok(())
    }
}

/// The frame up to which a tree that was just opened can be trusted. sled skips over a break in its
/// log, so after one, all that the journal still has after `complete_after` is written again.
pub fn flushed_for_sure(tree: &mut Tree, survey: &Survey, complete_after: u64) -> Result<u64, StoreError> {
    if survey.broken_at.is_some() {
        tree.scan(&[], &[], |_, _| true)?;
        tree.set_flushed(tree.flushed()?.min(complete_after))?;
    }
    tree.flushed()
}

/// The payload of a journal frame.
pub fn encode(writes: &[Write]) -> Vec<u8> {
    // Each write also has two lengths and a flag.
    let most_bytes = |(key, value): &Write| key.len() + value.as_ref().map_or(0, Bytes::len) + 16;
    let mut payload = Vec::with_capacity(writes.iter().map(most_bytes).sum());
    for (key, value) in writes {
        put_bytes(&mut payload, key);
        put_optional(&mut payload, value.as_deref());
    }
    payload
}

pub fn decode(payload: &[u8]) -> Result<Vec<Write>, StoreError> {
    let (mut reader, mut writes) = (FieldReader(payload), Vec::new());
    while !reader.0.is_empty() {
        writes.push((reader.bytes()?.to_vec(), reader.optional()?.map(Bytes::copy_from_slice)));
    }
    Ok(writes)
}
