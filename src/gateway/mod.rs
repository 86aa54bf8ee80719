//! The way of every read and write, and the only caller of a store's write. It knows no HTTP.

mod committer;
mod current;
pub mod follow;
mod load;
mod locks;
mod prepare;
mod queue;
mod read;
mod request;
mod restore;
pub mod review;
mod searching;
mod write;

pub use current::Current;
pub use load::resource_of;
pub use queue::{Queue, blocking};
pub use request::{
    Action, Criteria, Effect, Precondition, Sender, Target, Write, Written, parse_id, served_type,
};
pub use restore::{check_whole, restore};

use std::sync::Arc;

use jiff::tz::TimeZone;
use parking_lot::{RwLock, RwLockReadGuard};

use crate::access::{Caller, Rights};
use crate::fhir::Key;
use crate::issue::{Cause, Refusal};
use crate::profile::Profiles;
use crate::search::Communes;
use crate::store::{Sequence, Store, StoreError};
use committer::{Commit, Committer};

pub struct Gateway {
    pub profiles: Profiles,
    /// The zone of a date that names none.
    pub zone: TimeZone,
    committer: Committer,
    store: Arc<dyn Store>,
    current: Arc<RwLock<Current>>,
    searches: searching::Searches,
    locks: locks::Locks,
    conditional_creates: Arc<tokio::sync::Mutex<()>>,
}

impl Gateway {
    /// Reads the current version of every resource.
    pub fn open(
        store: Arc<dyn Store>,
        profiles: Profiles,
        zone: TimeZone,
        communes: Communes,
    ) -> Result<Arc<Gateway>, StoreError> {
        check_whole(&*store)?;
        let mut changes = Vec::new();
        store.changes(Sequence::default(), &mut |change| changes.push(change))?;
        let mut current = Current::default();
        current.follow(load::documents_of(changes, &zone)?);
        let current = Arc::new(RwLock::new(current));
        let committer = Committer::start(store.clone(), current.clone(), zone.clone())
            .map_err(|error| StoreError::Open(format!("cannot start the writer: {error}")))?;
        Ok(Arc::new(Gateway {
            profiles,
            zone,
            committer,
            store,
            current,
            searches: searching::Searches::new(communes),
            locks: locks::Locks::default(),
            conditional_creates: Arc::default(),
        }))
    }

    /// Makes every write that another node has acknowledged visible here.
    pub async fn catch_up(&self) -> Result<(), Refusal> {
        if self.store.is_shared() {
            self.committer.commit(Commit::default()).await?;
        }
        Ok(())
    }

    /// Whether writes can be taken.
    pub async fn health(&self) -> Result<(), Refusal> {
        self.catch_up().await?;
        self.committer.fault().map_or(Ok(()), |fault| Err(fault.into()))
    }

    /// Commits wait while this is held, so copy out what is needed, and never take it twice.
    pub fn current(&self) -> RwLockReadGuard<'_, Current> {
        self.current.read()
    }

    /// For history, notes and leases. Resources are written through [`Gateway::write`] alone.
    pub fn store(&self) -> &Arc<dyn Store> {
        &self.store
    }

    pub fn rights_of<'a>(&'a self, caller: &'a Caller) -> Rights<'a> {
        Rights::new(caller, self)
    }
}

impl crate::access::Directory for Gateway {
    fn living(&self, key: &Key) -> Option<Arc<crate::search::Document>> {
        self.current().living(key).cloned()
    }

    fn wards_identified(&self, value: &str) -> Vec<Arc<crate::search::Document>> {
        self.current().identified(crate::fhir::ResourceType::Location, value).cloned().collect()
    }
}

/// The refusal for a resource that never was, or was `deleted`.
fn absent(key: &Key, deleted: bool) -> Refusal {
    let (cause, state) =
        if deleted { (Cause::Gone, "was deleted") } else { (Cause::NotFound, "does not exist") };
    Refusal::new(cause, format!("{key} {state}")).at(key.resource_type.name())
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Refusal {
        match error {
            StoreError::Unavailable(reason) => Refusal::new(
                Cause::Unavailable,
                format!("The store is unavailable ({reason}); nothing was stored"),
            ),
            StoreError::Unconfirmed(reason) => Refusal::new(
                Cause::Unavailable,
                format!(
                    "The store did not confirm the commit ({reason}). It may have been stored or not: read before you send it again"
                ),
            ),
            StoreError::Open(_) | StoreError::Damaged(_) => Refusal::new(Cause::Internal, error.to_string()),
        }
    }
}
