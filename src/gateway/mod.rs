//! The way of every read and write, and the only caller of a store's write. It knows no HTTP.

mod committer;
mod context;
mod criteria;
mod doubts;
mod file_closures;
mod health;
mod integrity;
mod links;
mod locks;
mod moves;
mod outdated;
mod plan;
mod prepare;
mod read;
mod removals;
mod reopenings;
mod request;
mod resolve;
mod restore;
pub mod review;
mod searching;
mod sensitive;
mod terms;
#[cfg(test)]
pub mod testing;
mod unconfirmed;
mod write;

pub use crate::search::resource_of;
pub use criteria::Criteria;
pub use file_closures::FILE_CLOSURE_NOTES;
pub use removals::REMOVAL_NOTES;
pub use request::{Action, Edit, Effect, Precondition, Sender, Target, Write, Written, parse_id};
pub use restore::{check_whole, restore};
pub use sensitive::{HiddenWards, SENSITIVE_NOTES, hide_every_ward};
pub use terms::is_copy_of;

use std::sync::{Arc, OnceLock};

use jiff::tz::TimeZone;

use crate::access::{Caller, Rights};
use crate::directory::{Directory, View};
use crate::fhir::Key;
use crate::issue::{Refusal, catalogue};
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::capacity::IndicatorList;
use crate::runtime::{Clock, Worker};
use crate::search::{Communes, Document, Indexing};
use crate::store::{Record, Store, StoreError};
use committer::Committer;

pub struct Gateway {
    pub profiles: Profiles,
    /// The zone of a date that names none.
    pub zone: TimeZone,
    pub clock: Clock,
    pub directory: Directory,
    opened_at: jiff::Timestamp,
    indexing: Arc<Indexing>,
    committer: Worker<Committer>,
    last_probe: health::LastProbe,
    store: Arc<dyn Store>,
    searches: searching::Searches,
    sensitive_wards: sensitive::SensitiveWards,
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
        clock: Clock,
    ) -> Result<Arc<Gateway>, StoreError> {
        check_whole(&*store)?;
        let indexing = Arc::new(indexing);
        let (directory, replica) = Directory::open(store.clone(), indexing.clone())?;
        let committer = Worker::start("committer", catalogue::queue_of_writes(), Committer(replica))?;
        Ok(Arc::new(Gateway {
            profiles,
            zone: indexing.zone.clone(),
            committer,
            opened_at: clock.now(),
            clock,
            directory,
            last_probe: Default::default(),
            store,
            searches: searching::Searches::new(communes, indexing.own_bases.clone()),
            indexing,
            sensitive_wards: Default::default(),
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

    /// See [`Directory::view`].
    pub async fn view(&self) -> Result<View, Refusal> {
        self.directory.view().await
    }

    /// For the steps of a read or a write, each of which catches up when it begins.
    fn current(&self) -> &View {
        self.directory.last_known()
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
        self.current().living(key)
    }

    fn identified(&self, resource_type: crate::fhir::ResourceType, value: &str) -> Vec<Arc<Document>> {
        self.current().named(resource_type, value)
    }

    fn referrers(&self, key: &Key) -> Vec<Arc<Document>> {
        self.current().referrers(key)
    }

    fn is_sensitive(&self, ward: &Document) -> bool {
        self.is_sensitive_ward(ward)
    }

    fn sensitive_names(&self, most: usize) -> Option<Vec<crate::ror::listing::Listing>> {
        self.names_of_sensitive_wards(most)
    }

    fn awaits_confirmation(&self) -> bool {
        self.sensitive_wards.awaits_confirmation()
    }
}

/// The refusal for a resource that never was, or was `deleted`.
fn absent(key: &Key, deleted: bool) -> Refusal {
    let message = if deleted { catalogue::resource_deleted(key) } else { catalogue::resource_not_found(key) };
    message.at(key.resource_type.name()).into()
}
