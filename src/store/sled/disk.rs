//! Durable values of any size, and all that works around sled 0.34.
//!
//! After a crash sled holds the writes up to some point, in the order in which they were made, and
//! atomicity is built on that. Its own batches are not used: each costs a second write and wait,
//! and if that write fails, nothing wakes the thread that flushes. A reader that splits a page
//! beside a writer can cause the same hang, so one thread at a time uses a `Disk`.

use std::fs::File;
use std::io;
use std::time::{Duration, Instant};

use super::entry::{Reader, put_bytes, put_optional};
use super::folder::Folder;
use crate::store::StoreError;

/// A leaf of some twenty pieces stays under the 128 KiB at which sled moves it to an unsynced file.
pub const PIECE_BYTES: usize = 4096;
const CACHE_BYTES: u64 = 8 << 20;
/// sled overwrites a segment once what replaced it is flushed, which is less than synced. It lags
/// by two segments of 512 KiB, and this many operations do not fill them.
const OPERATIONS_PER_SYNC: usize = 32;
/// A start replays all that was written since the last snapshot, and sled takes one only on opening.
const BYTES_PER_SNAPSHOT: usize = 128 << 20;
const JOURNAL: &[u8] = b"j";

/// A key, and its new value or `None` to remove it.
pub type Write = (Vec<u8>, Option<Vec<u8>>);

pub struct Disk {
    tree: sled::Db,
    /// sled's own flush does not survive a power cut.
    file: File,
    unsynced_operations: usize,
    written_bytes: usize,
}

impl Disk {
    pub fn open(folder: &Folder) -> Result<Disk, StoreError> {
        folder.tidy()?;
        let path = folder.path().join("db");
        if path.exists() {
            // The snapshot that sled is about to take must not point at unsynced data.
            File::open(&path)?.sync_data()?;
        }
        let tree = open_tree(folder)?;
        let file = File::options().write(true).open(path)?;
        folder.sync()?;
        let mut disk = Disk { tree, file, unsynced_operations: 0, written_bytes: 0 };
        disk.finish_journal()?;
        Ok(disk)
    }

    /// The values from `start` on whose keys have this prefix. One that lacks its end is left out.
    pub fn values<'a>(
        &'a self,
        prefix: &'a [u8],
        start: &[u8],
    ) -> impl Iterator<Item = Result<(Vec<u8>, Vec<u8>), StoreError>> + use<'a> {
        let mut pieces = self.tree.range(start..);
        let mut next = move || {
            let mut value = Vec::new();
            while let Some((piece_key, piece)) = pieces.next().transpose()? {
                let key = piece_key.split_last_chunk::<5>().map(|(key, _)| key);
                let Some(key) = key.filter(|key| key.starts_with(prefix)) else { break };
                self.hasten_eviction(&piece_key, piece.len())?;
                value.extend_from_slice(&piece);
                if piece.len() < PIECE_BYTES {
                    return Ok(Some((key.to_vec(), value)));
                }
            }
            Ok(None)
        };
        std::iter::from_fn(move || next().transpose())
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        let found = self.values(key, key).next().transpose()?;
        Ok(found.filter(|(found, _)| found == key).map(|(_, value)| value))
    }

    /// Writes under a key that is not in use. The last piece is short, if need be empty.
    pub fn insert(&mut self, key: &[u8], value: &[u8]) -> Result<(), StoreError> {
        let end = value.len().is_multiple_of(PIECE_BYTES).then_some(&[][..]);
        for (number, piece) in (0..=u32::MAX).zip(value.chunks(PIECE_BYTES).chain(end)) {
            self.begin_operation()?;
            self.tree.insert(piece_key(key, number), piece)?;
        }
        self.written_bytes += value.len();
        Ok(())
    }

    /// Removes the values from `first` to `last`, backwards, so that a crash leaves no loose end.
    pub fn remove(&mut self, first: &[u8], last: &[u8]) -> Result<(), StoreError> {
        let keys = self.tree.range(piece_key(first, 0)..=piece_key(last, u32::MAX)).keys();
        for key in keys.collect::<Result<Vec<_>, _>>()?.into_iter().rev() {
            self.begin_operation()?;
            self.tree.remove(key)?;
        }
        Ok(())
    }

    /// Makes all the writes or none, and syncs. They go to the journal first, from which a start
    /// repeats them.
    pub fn write_atomically(&mut self, writes: &[Write]) -> Result<(), StoreError> {
        if writes.is_empty() {
            return Ok(());
        }
        let mut journal = Vec::new();
        for (key, value) in writes {
            put_bytes(&mut journal, key);
            put_optional(&mut journal, value.as_deref());
        }
        self.insert(JOURNAL, &journal)?;
        self.apply(&journal)
    }

    pub fn sync(&mut self) -> Result<(), StoreError> {
        self.unsynced_operations += 1;
        self.tree.flush()?;
        self.file.sync_data()?;
        self.unsynced_operations = 0;
        Ok(())
    }

    /// After an error: whether a write was left unfinished, or sled has given up.
    pub fn is_unsound(&self) -> bool {
        self.unsynced_operations > 0 || self.tree.context.global_error().is_err()
    }

    pub fn needs_snapshot(&self) -> bool {
        self.written_bytes >= BYTES_PER_SNAPSHOT
    }

    fn finish_journal(&mut self) -> Result<(), StoreError> {
        let journal = self.get(JOURNAL)?;
        self.apply(&journal.unwrap_or_default())
    }

    fn apply(&mut self, journal: &[u8]) -> Result<(), StoreError> {
        let mut reader = Reader(journal);
        while !reader.0.is_empty() {
            let (key, value) = (reader.bytes()?, reader.optional()?);
            self.remove(key, key)?;
            if let Some(value) = value {
                self.insert(key, value)?;
            }
        }
        self.remove(JOURNAL, JOURNAL)?;
        self.sync()
    }

    fn begin_operation(&mut self) -> Result<(), StoreError> {
        if self.unsynced_operations >= OPERATIONS_PER_SYNC {
            self.sync()?;
        }
        self.unsynced_operations += 1;
        Ok(())
    }

    /// Each of the cache's 256 shards evicts only on every 64th access, so scattered reads would
    /// keep 16,000 pages in memory whatever its capacity. More accesses for larger pages bound that.
    fn hasten_eviction(&self, key: &[u8], bytes: usize) -> sled::Result<()> {
        (0..bytes / 512).try_for_each(|_| self.tree.contains_key(key).map(drop))
    }
}

fn open_tree(folder: &Folder) -> sled::Result<sled::Db> {
    let deadline = Instant::now() + Duration::from_secs(5);
    loop {
        let config = sled::Config::new().path(folder.path()).cache_capacity(CACHE_BYTES);
        match config.flush_every_ms(None).open() {
            // The folder is ours, so this is a thread of the last `Db` that has yet to let go.
            Err(sled::Error::Io(error))
                if error.to_string().starts_with("could not acquire lock") && Instant::now() < deadline =>
            {
                std::thread::sleep(Duration::from_millis(2));
            }
            result => return result,
        }
    }
}

/// The zero sorts a name's pieces before every longer name.
fn piece_key(key: &[u8], number: u32) -> Vec<u8> {
    [key, &[0], &number.to_be_bytes()].concat()
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> StoreError {
        match error {
            sled::Error::Io(error) => {
                // An error from one of sled's threads arrives as `Os { code: 28, …, message: "…" }`.
                let text = error.to_string();
                let message = text.strip_prefix("Os {").and_then(|fields| fields.split('"').nth(1));
                StoreError::Unavailable(message.unwrap_or(&text).into())
            }
            other => StoreError::Damaged(other.to_string()),
        }
    }
}

impl From<io::Error> for StoreError {
    fn from(error: io::Error) -> StoreError {
        StoreError::Unavailable(error.to_string())
    }
}
