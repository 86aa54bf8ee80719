//! One writer at a time for each resource, served in order of arrival.

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;

use crate::fhir::Key;

type Table = Mutex<HashMap<Key, (usize, Arc<tokio::sync::Mutex<()>>)>>;

#[derive(Default)]
pub struct Locks(Arc<Table>);

/// A resource's lock, held or waited for. Its entry in the table goes with its last claim.
pub struct Claim {
    table: Arc<Table>,
    key: Key,
    guard: Option<OwnedMutexGuard<()>>,
}

impl Locks {
    pub async fn acquire(&self, mut keys: Vec<Key>) -> Vec<Claim> {
        // One order for everyone, so that two transactions never wait for each other.
        keys.sort_unstable();
        keys.dedup();
        let mut claims = Vec::with_capacity(keys.len());
        for key in keys {
            let lock = {
                let mut table = self.0.lock();
                let (claimants, lock) = table.entry(key.clone()).or_default();
                *claimants += 1;
                lock.clone()
            };
            let mut claim = Claim { table: self.0.clone(), key, guard: None };
            claim.guard = Some(lock.lock_owned().await);
            claims.push(claim);
        }
        claims
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.guard = None;
        let mut table = self.table.lock();
        if let Some((claimants, _)) = table.get_mut(&self.key) {
            *claimants -= 1;
            if *claimants == 0 {
                table.remove(&self.key);
            }
        }
    }
}
