//! Searches: their queue, and the index that follows the change log.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::{RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::Gateway;
use crate::access::Caller;
use crate::directory::{ClosedByOffers, read_terms};
use crate::fhir::{Key, OwnBases, split_absolute};
use crate::issue::{Issue, Language, Refusal, catalogue};
use crate::runtime::Queue;
use crate::search::{Communes, Document, Index, Query};
use crate::store::Sequence;

const WAITING: usize = 64;
const WRITES_WAITING: usize = 1024;

pub(super) struct Searches {
    pub queue: Queue,
    /// Apart, so that a write whose criteria need the index does not wait behind searches.
    pub queue_of_writes: Queue,
    follower: RwLock<Follower>,
}

struct Follower {
    index: Index,
    position: Sequence,
    closed: Arc<ClosedByOffers>,
}

impl Searches {
    pub fn new(communes: Communes, own_bases: OwnBases) -> Searches {
        let mut index = Index::new(communes);
        index.own_bases = own_bases;
        let follower = Follower { index, position: Sequence::default(), closed: Arc::default() };
        Searches {
            queue: Queue::new(catalogue::queue_of_searches(), Queue::spare_cores(), WAITING),
            queue_of_writes: Queue::new(
                catalogue::queue_of_writes(),
                Queue::spare_cores() + 1,
                WRITES_WAITING,
            ),
            follower: RwLock::new(follower),
        }
    }
}

impl Gateway {
    /// The bases, other than this server's, under which references name resources that exist here,
    /// each with the number of such references. They may be addresses that this server once had. It blocks.
    pub fn other_bases(&self) -> BTreeMap<String, usize> {
        let mut others = BTreeMap::new();
        for (_, document) in self.current().changes_after(Sequence::default()) {
            for (base, relative) in document.absolute_references().filter_map(split_absolute) {
                if Key::parse(relative).is_some_and(|key| self.current().living(&key).is_some()) {
                    *others.entry(base.to_owned()).or_default() += 1;
                }
            }
        }
        others
    }

    /// One page, as a `searchset` Bundle, and the warnings about what it includes.
    pub async fn search(
        self: &Arc<Self>,
        query: Query,
        base_url: String,
        caller: &Caller,
        language: Language,
    ) -> Result<(Vec<u8>, Vec<Issue>), Refusal> {
        caller.may_read(query.resource_type())?;
        self.view().await?;
        let (gateway, caller) = (self.clone(), caller.clone());
        let work = move || {
            let rights = gateway.rights_of(&caller);
            let page = gateway.caught_up().index.search(&query, &rights)?;
            Ok((page.to_bundle(&base_url, &query, &rights, language)?, page.warnings))
        };
        self.searches.queue.run(work).await
    }

    /// Runs `work` in the queue of searches, on one consistent state at the given position.
    pub async fn with_index<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Gateway, &Index, Sequence) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        self.view().await?;
        let gateway = self.clone();
        let work = move || {
            let follower = gateway.caught_up();
            work(&gateway, &follower.index, follower.position)
        };
        self.searches.queue.run(work).await
    }

    /// Every match that the caller may see, by id, as of the last [`Gateway::view`]. It blocks.
    pub fn matching(&self, query: &Query, caller: &Caller) -> Result<Vec<Arc<Document>>, Refusal> {
        caller.may_read(query.resource_type())?;
        self.caught_up().index.matches(query, &self.rights_of(caller))
    }

    /// As [`Gateway::matching`], in no order, unless there are more than `most`.
    pub fn matching_if_few(
        &self,
        query: &Query,
        caller: &Caller,
        most: u64,
    ) -> Result<Option<Vec<Arc<Document>>>, Refusal> {
        caller.may_read(query.resource_type())?;
        self.caught_up().index.matches_if_few(query, &self.rights_of(caller), most)
    }

    /// As [`Gateway::matching`], for the criteria of a write.
    pub(super) async fn matches(
        self: &Arc<Self>,
        query: Arc<Query>,
        caller: &Caller,
    ) -> Result<Vec<Arc<Document>>, Refusal> {
        self.view().await?;
        let (gateway, caller) = (self.clone(), caller.clone());
        self.searches.queue_of_writes.run(move || gateway.matching(&query, &caller)).await
    }

    /// Brings the index up to date, so that the next search finds little left to do. It blocks.
    pub fn refresh_index(&self) {
        drop(self.caught_up());
    }

    fn caught_up(&self) -> RwLockReadGuard<'_, Follower> {
        let (wanted, now) = (self.current().position(), self.clock.now());
        let follower = self.searches.follower.read();
        if follower.position >= wanted && follower.closed.holds_during.contains(&now) {
            return follower;
        }
        drop(follower);
        let mut follower = self.searches.follower.write();
        // All of them at once, so that no search sees half a transaction.
        let (position, documents) = self.current().snapshot_after(follower.position);
        // A document that fails here is read again below, and logged then.
        let _ = read_terms(&documents);
        let closed = self.current().closed_by_offers(now);
        if !Arc::ptr_eq(&closed, &follower.closed) {
            follower.index.set_closed_by_offers(&closed.wards);
            follower.closed = closed;
        }
        documents.into_iter().for_each(|document| follower.index.apply(document));
        follower.position = position;
        RwLockWriteGuard::downgrade(follower)
    }
}
