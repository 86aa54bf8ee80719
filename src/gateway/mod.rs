//! The way of every read and write, and the only caller of a store's write. It knows no HTTP.

mod catch_up;
mod committer;
mod context;
mod criteria;
mod current;
mod doubts;
pub mod follow;
mod health;
mod integrity;
mod links;
mod load;
mod locks;
mod lookups;
mod plan;
mod prepare;
mod queue;
mod read;
mod request;
mod resolve;
mod restore;
pub mod review;
mod searching;
mod watch;
mod worker;
mod write;

pub use crate::search::resource_of;
pub use criteria::Criteria;
pub use current::Current;
pub use queue::Queue;
pub use request::{Action, Edit, Effect, Precondition, Sender, Target, Write, Written, parse_id};
pub use restore::{check_whole, restore};

use std::sync::{Arc, OnceLock};

use jiff::tz::TimeZone;
use parking_lot::{RwLock, RwLockReadGuard};

use crate::access::{Caller, Rights};
use crate::fhir::Key;
use crate::issue::{Refusal, catalogue};
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::capacity::IndicatorList;
use crate::search::{Communes, Document, Indexing};
use crate::store::{Record, Sequence, Store, StoreError};
use catch_up::CatchUp;
use committer::Committer;
use worker::Worker;

pub struct Gateway {
    pub profiles: Profiles,
    /// The zone of a date that names none.
    pub zone: TimeZone,
    indexing: Arc<Indexing>,
    committer: Worker<Committer>,
    /// Only where other nodes write to the store too.
    catch_up: Option<Worker<CatchUp>>,
    last_probe: health::LastProbe,
    store: Arc<dyn Store>,
    current: Arc<RwLock<Current>>,
    searches: searching::Searches,
    watch: parking_lot::Mutex<watch::Watch>,
    locks: locks::Locks,
    indicator_list: OnceLock<IndicatorList>,
    conditional_creates: Arc<tokio::sync::Mutex<()>>,
}

impl Gateway {
    /// Reads the current version of every resource. The first search, or [`Gateway::refresh_index`], builds the index.
    pub fn open(
        store: Arc<dyn Store>,
        profiles: Profiles,
        indexing: Indexing,
        communes: Communes,
    ) -> Result<Arc<Gateway>, StoreError> {
        check_whole(&*store)?;
        let mut changes = Vec::new();
        store.changes(Sequence::default(), &mut |change| changes.push(change))?;
        let indexing = Arc::new(indexing);
        let (sequences, documents) = load::documents_of(changes, &indexing);
        let current = Arc::new(RwLock::new(Current::of(sequences, documents)?));
        let catch_up = CatchUp { store: store.clone(), current: current.clone(), indexing: indexing.clone() };
        let committer =
            Worker::start("committer", catalogue::queue_of_writes(), Committer(catch_up.clone()))?;
        let catch_up =
            store.is_shared().then(|| Worker::start("catch-up", catalogue::queue_of_reads(), catch_up));
        Ok(Arc::new(Gateway {
            profiles,
            zone: indexing.zone.clone(),
            committer,
            catch_up: catch_up.transpose()?,
            last_probe: Default::default(),
            store,
            current,
            searches: searching::Searches::new(communes, indexing.own_bases.clone()),
            indexing,
            watch: Default::default(),
            locks: locks::Locks::default(),
            indicator_list: OnceLock::new(),
            conditional_creates: Arc::default(),
        }))
    }

    /// From now on, writing a count whose key is not in the list draws an issue. It is set once, at the start.
    pub fn set_indicator_list(&self, list: IndicatorList) {
        self.indicator_list.get_or_init(|| list);
    }

    pub fn indicator_list(&self) -> Option<&IndicatorList> {
        self.indicator_list.get()
    }

    /// Makes every write that another node has acknowledged visible here.
    pub async fn catch_up(&self) -> Result<(), Refusal> {
        match &self.catch_up {
            Some(worker) => worker.submit(()).await,
            None => Ok(()),
        }
    }

    /// Commits wait while this is held, so copy out what is needed, and never take it twice.
    pub fn current(&self) -> RwLockReadGuard<'_, Current> {
        self.current.read()
    }

    /// For history, notes and leases. Resources are written through [`Gateway::write`] alone.
    pub fn store(&self) -> &Arc<dyn Store> {
        &self.store
    }

    /// A version with its search terms. `resource` is its JSON, or `None` for a deletion.
    pub fn document(&self, record: Record, resource: Option<&Json>) -> Document {
        Document::new(record, resource, &self.indexing)
    }

    pub fn rights_of<'a>(&'a self, caller: &'a Caller) -> Rights<'a> {
        Rights::new(caller, self)
    }
}

impl crate::access::Directory for Gateway {
    fn living(&self, key: &Key) -> Option<Arc<Document>> {
        self.current().living(key).cloned()
    }

    fn identified(&self, resource_type: crate::fhir::ResourceType, value: &str) -> Vec<Arc<Document>> {
        self.current().identified(resource_type, value).cloned().collect()
    }

    fn referrers(&self, key: &Key) -> Vec<Arc<Document>> {
        self.current().referrers(key).cloned().collect()
    }
}

/// The refusal for a resource that never was, or was `deleted`.
fn absent(key: &Key, deleted: bool) -> Refusal {
    let message = if deleted { catalogue::resource_deleted(key) } else { catalogue::resource_not_found(key) };
    message.at(key.resource_type.name()).into()
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Refusal {
        Refusal::from(match error {
            StoreError::Unavailable(reason) => catalogue::store_unavailable(reason),
            StoreError::Unconfirmed(reason) => catalogue::store_commit_unconfirmed(reason),
            StoreError::Open(_) | StoreError::Damaged(_) => catalogue::internal_error(error),
        })
    }
}
