//! Reading the change log from a position, and waiting for it to grow.

use std::sync::Arc;
use std::thread::{self, Thread};
use std::time::Duration;

use parking_lot::Mutex;

use super::TaskContext;
use crate::gateway::Gateway;
use crate::issue::Refusal;
use crate::search::Document;
use crate::store::Sequence;

/// Commits wait while changes are copied out of the log, so only this many are copied at a time.
pub(super) const BATCH: usize = 1024;
/// Other nodes do not announce their commits, so a shared store is asked this often.
const POLL_SHARED_STORE: Duration = Duration::from_millis(100);

impl Gateway {
    /// The latest version of each resource that changed after `position`, oldest change first.
    /// Deletions are included.
    ///
    /// It holds no lock between items. So a resource that changes meanwhile may come twice, and
    /// only the whole sequence is sure to hold every part of a transaction.
    pub fn changes_after(&self, position: Sequence) -> impl Iterator<Item = (Sequence, Arc<Document>)> {
        let mut next = Some(position);
        let batch = move || {
            let current = self.current();
            let changes = current.changes(next?).take(BATCH);
            let batch: Vec<_> = changes.map(|(sequence, document)| (sequence, document.clone())).collect();
            next = batch.last().filter(|_| batch.len() == BATCH).map(|(sequence, _)| *sequence);
            Some(batch)
        };
        std::iter::from_fn(batch).flatten()
    }

    /// Blocks a task until there is a change after `position`, and for `timeout` at most.
    ///
    /// It may return with nothing new: when the task is woken or asked to stop, and on a shared
    /// store each time it has asked for the commits of other nodes. Call it in a loop.
    pub fn wait_for_change(
        &self,
        position: Sequence,
        timeout: Duration,
        context: &TaskContext,
    ) -> Result<(), Refusal> {
        let is_up_to_date = {
            // No commit is published while this is held, so none can slip in before we are listed.
            let current = self.current();
            current.waiters.add_this_thread();
            current.changes(position).next().is_none()
        };
        if is_up_to_date && !context.is_stopping() {
            let is_shared = self.store().is_shared();
            thread::park_timeout(if is_shared { timeout.min(POLL_SHARED_STORE) } else { timeout });
        }
        context.block_on(self.catch_up())
    }
}

/// The threads to wake at the next commit.
#[derive(Default)]
pub struct Waiters(Mutex<Vec<Thread>>);

impl Waiters {
    pub fn wake_all(&mut self) {
        self.0.get_mut().drain(..).for_each(|waiter| waiter.unpark());
    }

    fn add_this_thread(&self) {
        let (mut waiters, this) = (self.0.lock(), thread::current());
        if waiters.iter().all(|waiter| waiter.id() != this.id()) {
            waiters.push(this);
        }
    }
}
