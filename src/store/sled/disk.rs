//! Atomic, durable writes: they go to the journal, and a thread flushes them to sled later.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread::JoinHandle;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::file;
use super::folder::DAMAGED;
use super::journal::Journal;
use super::tree::twice;
use super::values::{self, Values, Write};
use crate::store::{Sequence, StoreError};

/// The pause after a failed flush. It doubles with each further failure.
const SHORTEST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

pub struct Disk {
    journal: Mutex<Journal>,
    shared: Arc<Shared>,
    /// Asks the thread for a flush. `None` only while it is dropped.
    flusher: Option<(SyncSender<()>, JoinHandle<()>)>,
}

struct Shared {
    folder: PathBuf,
    values: Values,
    /// Why the last flush failed, if it did.
    flush_error: Mutex<Option<StoreError>>,
    flush_ended: Condvar,
    /// The first damage that was met.
    damage: Mutex<Option<StoreError>>,
}

impl Disk {
    pub fn start(folder: &Path, journal: Journal, values: Values) -> Result<Disk, StoreError> {
        let is_behind = values.flushed() < journal.retained();
        let (flush_error, flush_ended, damage) = Default::default();
        let shared = Arc::new(Shared { folder: folder.into(), values, flush_error, flush_ended, damage });
        let (requests, queue) = mpsc::sync_channel(1);
        let flusher = Arc::clone(&shared);
        let thread = std::thread::Builder::new().name("flusher".into()).spawn(move || flusher.run(&queue))?;
        let disk = Disk { journal: Mutex::new(journal), shared, flusher: Some((requests, thread)) };
        if is_behind {
            disk.request_flush();
        }
        Ok(disk)
    }

    pub fn values(&self) -> &Values {
        &self.shared.values
    }

    /// Makes all the writes or none, with one sync. `position` is given if they move the change log.
    pub fn write(&self, writes: Vec<Write>, position: Option<Sequence>) -> Result<(), StoreError> {
        if writes.is_empty() {
            return Ok(());
        }
        let payload = values::encode(&writes);
        let mut journal = self.journal.lock();
        if journal.is_full() {
            self.wait_until_flushed(journal.retained())?;
            journal.switch()?;
            self.request_flush();
        }
        let was_half_full = journal.is_half_full();
        self.values().apply(journal.append(&payload, position)?, writes);
        // Writes stay in memory until they are flushed, so a flush at half way halves that memory.
        if !was_half_full && journal.is_half_full() && !journal.is_full() {
            self.request_flush();
        }
        Ok(())
    }

    pub fn request_flush(&self) {
        if let Some((requests, _)) = &self.flusher {
            // A full queue already holds a request.
            let _ = requests.try_send(());
        }
    }

    /// Passes on the result of a read, and remembers it if it shows damage.
    pub fn watch<T>(&self, result: Result<T, StoreError>) -> Result<T, StoreError> {
        result.inspect_err(|error| self.shared.remember(error))
    }

    pub fn fault(&self) -> Option<StoreError> {
        let damage = self.shared.damage.lock().clone();
        damage.or_else(|| self.shared.flush_error.lock().clone())
    }

    fn wait_until_flushed(&self, frame: u64) -> Result<(), StoreError> {
        let mut error = self.shared.flush_error.lock();
        while self.values().flushed() < frame {
            if let Some(StoreError::Unavailable(cause) | StoreError::Damaged(cause)) = &*error {
                return Err(StoreError::Unavailable(cause.clone()));
            }
            self.shared.flush_ended.wait(&mut error);
        }
        Ok(())
    }
}

/// Waits for a last flush, after which sled and the journal each hold the latest commits.
impl Drop for Disk {
    fn drop(&mut self) {
        if let Some((requests, thread)) = self.flusher.take() {
            drop(requests);
            let _ = thread.join();
        }
    }
}

impl Shared {
    fn run(&self, requests: &Receiver<()>) {
        let mut pause = Duration::MAX;
        while requests.recv_timeout(pause) != Err(RecvTimeoutError::Disconnected) {
            pause = match self.flush() {
                true => Duration::MAX,
                false if pause == Duration::MAX => SHORTEST_PAUSE,
                false => LONGEST_PAUSE.min(pause * 2),
            };
        }
        // Damaged files are best left as they are for a salvage.
        if self.damage.lock().is_none() {
            self.flush();
        }
    }

    /// Says whether it succeeded.
    fn flush(&self) -> bool {
        let error = twice(|| self.values.flush()).err();
        let earlier = std::mem::replace(&mut *self.flush_error.lock(), error.clone());
        self.flush_ended.notify_all();
        match (earlier, &error) {
            (None, Some(error)) => tracing::error!(%error, "the journal cannot be flushed"),
            (Some(_), None) => tracing::info!("the journal is flushed again"),
            _ => {}
        }
        error.inspect(|error| self.remember(error)).is_none()
    }

    /// Leaves a file that makes the next start read everything, since it might not meet this damage.
    fn remember(&self, error: &StoreError) {
        let StoreError::Damaged(cause) = error else { return };
        if self.damage.lock().is_some() {
            return;
        }
        tracing::error!(%cause, "the store is damaged; stop the server and run `ror-gateway check`");
        if let Err(error) = file::write(&self.folder, DAMAGED, format!("{cause}\n").as_bytes()) {
            tracing::error!(%error, "the damage could not be noted for the next start");
        }
        *self.damage.lock() = Some(error.clone());
    }
}
