//! Values of any size in sled 0.34, and the workarounds that this takes.
//!
//! sled's batches are not used: if their second write fails, nothing wakes the thread that flushes.
//! A reader that splits a page beside a writer can cause the same hang, so one thread at a time uses
//! a `Tree`.

use std::cell::Cell;
use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Once;

use super::file::DataFile;
use super::segments::DB;
use crate::store::StoreError;

/// A leaf of some twenty pieces stays under the 128 KiB at which sled moves it to an unsynced file.
pub const PIECE_BYTES: usize = 4096;
/// The number of the last journal frame that the tree holds.
pub const FLUSHED: &[u8] = b"f";
const CACHE_BYTES: u64 = 8 << 20;
/// sled overwrites a segment once what replaced it is flushed, which is less than synced. It lags
/// by two segments of 512 KiB, and this many operations do not fill them.
const OPERATIONS_PER_SYNC: usize = 32;

pub struct Tree {
    /// `None` only while it is dropped.
    db: Option<sled::Db>,
    /// sled's own flush does not survive a power cut.
    file: DataFile,
    unsynced_operations: usize,
}

impl Tree {
    /// This can destroy data, so only `guard` may call it.
    pub fn open(folder: &Path) -> Result<Tree, StoreError> {
        let file = DataFile::open(folder, DB)?;
        let config = sled::Config::new().path(folder).cache_capacity(CACHE_BYTES).flush_every_ms(None);
        let mut tree = Tree { db: Some(without_panic(move || config.open())?), file, unsynced_operations: 0 };
        tree.sync()?;
        Ok(tree)
    }

    /// Shows `visit` the values from `start` on whose keys have this prefix, while it returns true.
    /// A value that lacks its last piece is left out.
    pub fn scan(
        &self,
        prefix: &[u8],
        start: &[u8],
        mut visit: impl FnMut(Vec<u8>, Vec<u8>) -> bool,
    ) -> Result<(), StoreError> {
        self.with(|db| {
            let mut value = Vec::new();
            for piece in db.range(start..) {
                let (piece_key, piece) = piece?;
                let split = split_piece_key(&piece_key).filter(|(key, _)| key.starts_with(prefix));
                let Some((key, number)) = split else { break };
                // Each of the cache's 256 shards evicts only on every 64th access, so scattered reads would
                // keep 16,000 pages in memory whatever its capacity. More accesses for larger pages bound that.
                (0..piece.len() / 512).try_for_each(|_| db.contains_key(&piece_key).map(drop))?;
                if number == 0 {
                    value.clear();
                }
                value.extend_from_slice(&piece);
                if piece.len() < PIECE_BYTES && !visit(key.to_vec(), std::mem::take(&mut value)) {
                    break;
                }
            }
            Ok(())
        })
    }

    /// Replaces or removes a value. Its last piece is short, and empty if need be. Old pieces are
    /// removed backwards, so a crash can only leave a value that lacks its end.
    pub fn set(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<(), StoreError> {
        let old: Vec<_> =
            self.with(|db| db.range(piece_key(key, 0)..=piece_key(key, u32::MAX)).keys().collect())?;
        for piece_key in old.into_iter().rev() {
            self.change(|db| db.remove(piece_key))?;
        }
        let Some(value) = value else { return Ok(()) };
        let end = value.len().is_multiple_of(PIECE_BYTES).then_some(&[][..]);
        for (number, piece) in (0..=u32::MAX).zip(value.chunks(PIECE_BYTES).chain(end)) {
            self.change(|db| db.insert(piece_key(key, number), piece))?;
        }
        Ok(())
    }

    pub fn flushed(&self) -> Result<u64, StoreError> {
        let value = self.with(|db| db.get(piece_key(FLUSHED, 0)))?;
        Ok(value.and_then(|value| value.first_chunk().copied()).map_or(0, u64::from_be_bytes))
    }

    /// Makes all earlier writes durable, and then the statement that they reach this frame.
    pub fn set_flushed(&mut self, frame: u64) -> Result<(), StoreError> {
        self.sync()?;
        self.change(|db| db.insert(piece_key(FLUSHED, 0), &frame.to_be_bytes()))?;
        self.sync()
    }

    fn change<T>(&mut self, operation: impl FnOnce(&sled::Db) -> sled::Result<T>) -> Result<(), StoreError> {
        if self.unsynced_operations >= OPERATIONS_PER_SYNC {
            self.sync()?;
        }
        self.unsynced_operations += 1;
        self.with(operation).map(drop)
    }

    fn sync(&mut self) -> Result<(), StoreError> {
        self.with(|db| db.flush())?;
        self.file.sync()?;
        self.unsynced_operations = 0;
        Ok(())
    }

    fn with<T>(&self, work: impl FnOnce(&sled::Db) -> sled::Result<T>) -> Result<T, StoreError> {
        let db = self.db.as_ref().ok_or_else(|| StoreError::Unavailable(format!("`{DB}` is closed")))?;
        without_panic(|| work(db))
    }
}

/// sled panics if its last sync fails.
impl Drop for Tree {
    fn drop(&mut self) {
        let _ = without_panic(|| {
            self.db = None;
            Ok(())
        });
    }
}

/// Tries once more after an error, since a read error can pass, and inside sled can look like damage.
pub fn twice<T>(attempt: impl Fn() -> Result<T, StoreError>) -> Result<T, StoreError> {
    attempt().or_else(|error| attempt().inspect(|_| tracing::warn!(%error, "the store needed a second try")))
}

/// The zero sorts a name's pieces before every longer name.
fn piece_key(key: &[u8], number: u32) -> Vec<u8> {
    [key, &[0], &number.to_be_bytes()].concat()
}

pub fn split_piece_key(piece_key: &[u8]) -> Option<(&[u8], u32)> {
    let (rest, number) = piece_key.split_last_chunk()?;
    Some((rest.strip_suffix(&[0])?, u32::from_be_bytes(*number)))
}

/// sled asserts on much of what it reads. This turns such a panic into an error, and prints nothing.
fn without_panic<T>(work: impl FnOnce() -> sled::Result<T>) -> Result<T, StoreError> {
    thread_local!(static IS_IN_SLED: Cell<bool> = const { Cell::new(false) });
    static QUIET_HOOK: Once = Once::new();
    // A hook cannot be set while a panic unwinds, but a `Tree` that is dropped then has set it before.
    QUIET_HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_IN_SLED.get() {
                usual(panic);
            }
        }));
    });
    IS_IN_SLED.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_IN_SLED.set(false);
    Ok(result
        .map_err(|_| StoreError::Damaged(format!("`{DB}` lacks pages, or holds others than it should")))??)
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> StoreError {
        match error {
            sled::Error::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                StoreError::Damaged(format!("`{DB}` is cut short"))
            }
            sled::Error::Io(error) => {
                // An error from one of sled's threads arrives as `Os { code: 28, …, message: "…" }`.
                let text = error.to_string();
                let message = text.strip_prefix("Os {").and_then(|fields| fields.split('"').nth(1));
                StoreError::Unavailable(format!("`{DB}`: {}", message.unwrap_or(&text)))
            }
            sled::Error::Corruption { .. } => StoreError::Damaged(format!("a page of `{DB}` is unreadable")),
            other => StoreError::Damaged(format!("`{DB}`: {other}")),
        }
    }
}

impl From<io::Error> for StoreError {
    fn from(error: io::Error) -> StoreError {
        StoreError::Unavailable(error.to_string())
    }
}
