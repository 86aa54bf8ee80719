//! Searches: their queue, and the index that follows the change log.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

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
    /// Held only to catch up. A search runs on a snapshot, and so holds up nobody.
    follower: Mutex<Follower>,
}

#[derive(Clone)]
struct Follower {
    index: Arc<Index>,
    position: Sequence,
    closed: Arc<ClosedByOffers>,
}

impl Searches {
    pub fn new(communes: Communes, own_bases: OwnBases) -> Searches {
        let mut index = Index::new(communes);
        index.own_bases = own_bases;
        let follower =
            Follower { index: Arc::new(index), position: Sequence::default(), closed: Arc::default() };
        Searches {
            queue: Queue::new(catalogue::queue_of_searches(), Queue::spare_cores(), WAITING),
            queue_of_writes: Queue::new(
                catalogue::queue_of_writes(),
                Queue::spare_cores() + 1,
                WRITES_WAITING,
            ),
            follower: Mutex::new(follower),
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
            let page = gateway.index().search(&query, &rights)?;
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
        self.index().matches(query, &self.rights_of(caller))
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

    /// As of the last [`Gateway::view`]. It blocks.
    pub fn index(&self) -> Arc<Index> {
        self.caught_up().index
    }

    fn caught_up(&self) -> Follower {
        let wanted = self.current().position();
        let follower = &mut *self.searches.follower.lock();
        let now = self.clock.now();
        if follower.position < wanted || !follower.closed.holds_during.contains(&now) {
            // A document that fails here is read again below, and logged then.
            let _ = read_terms(&self.current().snapshot_after(follower.position).1);
            // All of them at once, so that no search sees half a transaction.
            let (position, documents, closed) = self.current().snapshot_with_closures(follower.position, now);
            let index = Arc::make_mut(&mut follower.index);
            if !Arc::ptr_eq(&closed, &follower.closed) {
                index.set_closed_by_offers(&closed.wards);
                follower.closed = closed;
            }
            documents.into_iter().for_each(|document| index.apply(document));
            follower.position = position;
        }
        follower.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fhir::ResourceType;
    use crate::gateway::testing::{commit, gateway_with, record};
    use crate::json::Json;
    use crate::search::Everything;

    #[tokio::test]
    async fn a_search_that_is_under_way_holds_up_no_write_and_keeps_its_state() {
        let (_folder, gateway) = gateway_with(Vec::new());
        let query =
            gateway.criteria_in(ResourceType::Location, "name=Abri", &Json::Null, "", false).unwrap().query;
        let (began, has_begun) = tokio::sync::oneshot::channel();
        let (go_on, may_go_on) = std::sync::mpsc::channel();
        let searched = query.clone();
        let search = gateway.with_index(move |_, index, _| {
            began.send(()).unwrap();
            may_go_on.recv().unwrap();
            index.matches(&searched, &Everything)
        });
        let write = async {
            has_begun.await.unwrap();
            let ward = record("Location/a", 1, r#"{"name": "Abri"}"#);
            gateway.restore("test", [Ok(ward)].into_iter()).await.unwrap();
            let found = gateway.matches(query, &Caller::Operator).await;
            go_on.send(()).unwrap();
            found
        };
        let (before, after) = tokio::join!(search, write);
        assert_eq!([before.unwrap().len(), after.unwrap().len()], [0, 1]);
    }

    #[tokio::test]
    async fn a_ward_is_closed_in_the_very_state_that_has_its_closed_offer() {
        const OFFERS: u64 = 200;
        // They are read slowly at the first search, so that commits come meanwhile.
        let wards = (0..2000).map(|number| record(&format!("Location/{number}"), 1, r#"{"name": "Abri"}"#));
        let (_folder, gateway) = gateway_with(wards.collect());
        let (searched, first) = (gateway.clone(), gateway.current().position().0);
        let searches = std::thread::spawn(move || {
            let mut offers = 0;
            while offers < OFFERS {
                let Follower { position, closed, .. } = searched.caught_up();
                offers = position.0 - first;
                assert_eq!(closed.wards.len() as u64, offers);
            }
        });
        for number in 0..OFFERS {
            let link = serde_json::json!({"reference": format!("Location/{number}")});
            let offer = serde_json::json!({"active": false, "location": [link]});
            commit(&gateway, vec![record(&format!("HealthcareService/{number}"), 1, offer)]).await;
        }
        searches.join().unwrap();
    }
}
