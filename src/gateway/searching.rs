//! Searches: their queue, and the index that follows the change log.

use std::sync::Arc;

use parking_lot::{RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::{Criteria, Gateway, Queue};
use crate::access::Caller;
use crate::fhir::ResourceType;
use crate::issue::{Cause, Refusal};
use crate::ror::spelling;
use crate::search::{Communes, Document, Handling, Index, Lookup, Options, Query};
use crate::store::Sequence;
use crate::text::quoted;

const WAITING: usize = 64;

pub(super) struct Searches {
    queue: Queue,
    follower: RwLock<Follower>,
}

struct Follower {
    index: Index,
    position: Sequence,
}

impl Searches {
    pub fn new(communes: Communes) -> Searches {
        let follower = Follower { index: Index::new(communes), position: Sequence::default() };
        Searches {
            queue: Queue::new("searches", Queue::spare_cores(), WAITING),
            follower: RwLock::new(follower),
        }
    }
}

impl Gateway {
    /// Reads the criteria of a conditional write, where nothing may be left out.
    pub fn criteria(
        &self,
        resource_type: ResourceType,
        pairs: &[(String, String)],
        base_url: &str,
        strict: bool,
    ) -> Result<Criteria, Refusal> {
        // A ward's code is free text, and read as a list or trimmed it could name another ward.
        let is_read_otherwise = |value: &str| value.contains([',', '|', '\\']) || value.trim() != value;
        if let Some((_, value)) = pairs.iter().find(|(name, value)| {
            name == "identifier"
                && is_read_otherwise(value)
                && self.current().identified(resource_type, value).next().is_some()
        }) {
            let message = format!(
                "{} is the identifier of a {resource_type}, but as criteria it means something else. Put a backslash before each , | and \\ in it, or use the resource's id",
                quoted(value)
            );
            return Err(Refusal::new(Cause::BadRequest, message));
        }
        let handling = if strict { Handling::Strict } else { Handling::Default };
        let options = Options { zone: &self.zone, base_url, handling, criteria_only: true };
        let (query, warnings) = spelling::read_query(&self.profiles, resource_type, pairs, &options)?;
        let text = pairs.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("&");
        Ok(Criteria { query: Arc::new(query), text, warnings })
    }

    /// One page, as a `searchset` Bundle.
    pub async fn search(
        self: &Arc<Self>,
        query: Query,
        base_url: String,
        caller: &Caller,
    ) -> Result<Vec<u8>, Refusal> {
        caller.may_read(query.resource_type())?;
        self.catch_up().await?;
        let (gateway, caller) = (self.clone(), caller.clone());
        let work = move || {
            let rights = gateway.rights_of(&caller);
            let page = gateway.caught_up().index.search(&query, &rights)?;
            page.to_bundle(&base_url, &query, &rights)
        };
        self.searches.queue.run(work).await
    }

    /// Runs `work` in the queue of searches, on one consistent state at the given position.
    pub async fn with_index<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Gateway, &Index, Sequence) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        self.catch_up().await?;
        let gateway = self.clone();
        let work = move || {
            let follower = gateway.caught_up();
            work(&gateway, &follower.index, follower.position)
        };
        self.searches.queue.run(work).await
    }

    /// Every match that the caller may see, by id.
    pub async fn matches(
        self: &Arc<Self>,
        query: Arc<Query>,
        caller: &Caller,
    ) -> Result<Vec<Arc<Document>>, Refusal> {
        caller.may_read(query.resource_type())?;
        let caller = caller.clone();
        self.with_index(move |gateway, index, _| index.matches(&query, &gateway.rights_of(&caller))).await
    }

    /// The matches of a conditional write. A name finds a ward of others too, so that its sender
    /// is told of missing rights, not of a missing ward.
    pub(super) async fn find(
        self: &Arc<Self>,
        query: &Arc<Query>,
        caller: &Caller,
    ) -> Result<Vec<Arc<Document>>, Refusal> {
        let Some(lookup) = query.lookup() else { return self.matches(query.clone(), caller).await };
        let current = self.current();
        let mut found: Vec<Arc<Document>> = match lookup {
            Lookup::Ids(keys) => keys.iter().filter_map(|key| current.living(key)).cloned().collect(),
            Lookup::Identifiers(tokens) => (tokens.iter())
                .flat_map(|token| {
                    let candidates = current.identified(query.resource_type(), token.value());
                    candidates.filter(|document| {
                        document.identifiers().any(|identifier| token.accepts(&identifier))
                    })
                })
                .cloned()
                .collect(),
        };
        found.sort_unstable_by_key(Arc::as_ptr);
        found.dedup_by_key(|document| Arc::as_ptr(document));
        Ok(found)
    }

    /// Brings the index up to date, so that the next search finds little left to do. It blocks.
    pub fn refresh_index(&self) {
        drop(self.caught_up());
    }

    fn caught_up(&self) -> RwLockReadGuard<'_, Follower> {
        let wanted = self.current().position();
        let follower = self.searches.follower.read();
        if follower.position >= wanted {
            return follower;
        }
        drop(follower);
        let mut follower = self.searches.follower.write();
        // All of them at once, so that no search sees half a transaction.
        let changes: Vec<_> =
            self.current().changes(follower.position).map(|(at, document)| (at, document.clone())).collect();
        for (position, document) in changes {
            follower.index.apply(document);
            follower.position = position;
        }
        RwLockWriteGuard::downgrade(follower)
    }
}
