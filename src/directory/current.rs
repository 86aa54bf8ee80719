//! The current version of every resource, in memory. It holds only what is durable.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use foldhash::HashMap;

use super::lookups::{Lookups, hash};
use crate::fhir::{Key, ResourceType, Version};
use crate::runtime::Waiters;
use crate::search::Document;
use crate::store::{Epoch, Keyed, KeyedSet, Sequence, StoreError};

pub struct Current {
    by_key: KeyedSet<(Sequence, Arc<Document>)>,
    /// The store's change log, from which the search index, exports and the relay are fed.
    log: BTreeMap<Sequence, Arc<Document>>,
    lookups: Lookups,
    /// How many resources of each type there are, deleted ones apart.
    sizes: [usize; ResourceType::ALL.len()],
    epoch: Epoch,
    position: Sequence,
    /// The resources that went with lost commits or a rollback. Only `log` has them, as deletions at these places.
    vanished: HashMap<Key, Sequence>,
    /// How many resources of each type have appeared that this node did not just write.
    foreign_creations: [u64; ResourceType::ALL.len()],
    pub(super) waiters: Waiters,
}

impl Keyed for (Sequence, Arc<Document>) {
    fn key(&self) -> &Key {
        self.1.key()
    }
}

impl Current {
    /// Takes the whole change log, in order. It leaves the documents' terms unread.
    pub(super) fn of(
        epoch: Epoch,
        sequences: Vec<Sequence>,
        documents: Vec<Arc<Document>>,
    ) -> Result<Current, StoreError> {
        let lookups = Lookups::of_stored(&documents)?;
        let mut sizes = [0; ResourceType::ALL.len()];
        let by_key = sequences.iter().zip(&documents).map(|(&sequence, document)| {
            sizes[document.record.key.resource_type as usize] += usize::from(document.record.body.is_some());
            (sequence, document.clone())
        });
        Ok(Current {
            by_key: by_key.collect(),
            epoch,
            position: sequences.last().copied().unwrap_or(epoch.start()),
            vanished: HashMap::default(),
            log: sequences.into_iter().zip(documents).collect(),
            lookups,
            sizes,
            foreign_creations: Default::default(),
            waiters: Waiters::default(),
        })
    }

    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    pub fn all(&self) -> impl Iterator<Item = &Arc<Document>> {
        self.by_key.values().map(|(_, document)| document)
    }

    pub fn position(&self) -> Sequence {
        self.position
    }

    /// The latest version, which may be a deletion.
    pub fn latest(&self, key: &Key) -> Option<&Arc<Document>> {
        self.by_key.get(key).map(|(_, document)| document)
    }

    /// The resource, unless it is deleted.
    pub fn living(&self, key: &Key) -> Option<&Arc<Document>> {
        self.latest(key).filter(|document| document.record.body.is_some())
    }

    /// The resources of a type that have an identifier with this value.
    pub fn bearers<'a>(
        &'a self,
        resource_type: ResourceType,
        value: &'a str,
    ) -> impl Iterator<Item = &'a Arc<Document>> {
        let keys = self.lookups.candidates(hash(value)).filter(move |key| key.resource_type == resource_type);
        keys.filter_map(|key| self.latest(key))
            .filter(move |bearer| bearer.identifiers().any(|identifier| identifier.value == value))
    }

    /// The wards that this organization manages under this bare code, and perhaps others.
    pub fn coded(&self, manager: &Key, code: &str) -> impl Iterator<Item = &Arc<Document>> + use<'_> {
        self.lookups.candidates(hash((manager.id.as_str(), code))).filter_map(|key| self.living(key))
    }

    /// The wards that have this bare code in this system, and perhaps others.
    pub fn coded_in(
        &self,
        system: Option<&str>,
        code: &str,
    ) -> impl Iterator<Item = &Arc<Document>> + use<'_> {
        self.lookups.candidates(hash((system, code))).filter_map(|key| self.living(key))
    }

    pub fn referrers(&self, target: &Key) -> impl Iterator<Item = &Arc<Document>> + use<'_> {
        let sources =
            self.lookups.candidates(hash(target.id.as_str())).filter_map(|source| self.latest(source));
        let target = target.clone();
        sources.filter(move |source| self.lookups.refers_to(source, &target))
    }

    pub fn size(&self, resource_type: ResourceType) -> usize {
        self.sizes[resource_type as usize]
    }

    /// The latest version of each resource that changed after `after`, oldest change first.
    pub fn changes(&self, after: Sequence) -> impl Iterator<Item = (Sequence, &Arc<Document>)> {
        let changes = self.log.range((Bound::Excluded(after), Bound::Unbounded));
        changes.map(|(sequence, document)| (*sequence, document))
    }

    pub(super) fn foreign_creations(&self) -> [u64; ResourceType::ALL.len()] {
        self.foreign_creations
    }

    /// The whole change log of the new epoch must follow. The store leaves room before it for the deletions.
    pub(super) fn begin_epoch(&mut self, epoch: Epoch, deletions: Vec<Arc<Document>>) {
        for (sequence, deletion) in (self.position.0 + 1..).map(Sequence).zip(deletions) {
            self.remove_without_trace(sequence, deletion);
        }
        (self.epoch, self.position) = (epoch, epoch.start());
        self.waiters.wake_all();
    }

    /// Takes in changes that were read from the store.
    pub(super) fn follow(&mut self, changes: impl Iterator<Item = (Sequence, Arc<Document>)>) {
        let known = self.position;
        for (sequence, document) in changes.filter(|(sequence, _)| *sequence > known) {
            let key = &document.record.key;
            if self.living(key).is_none() {
                self.foreign_creations[key.resource_type as usize] += 1;
            }
            self.publish(sequence, document);
        }
    }

    /// Changes must come in order. One that is here already is passed over, since the committer
    /// and the catch-up thread can both bring it.
    pub(super) fn publish(&mut self, sequence: Sequence, document: Arc<Document>) {
        if sequence <= self.position {
            return;
        }
        match document.record.version {
            Version::NONE => self.remove_without_trace(sequence, document),
            _ => self.insert(sequence, document),
        }
        self.position = sequence;
        self.waiters.wake_all();
    }

    fn remove_without_trace(&mut self, sequence: Sequence, deletion: Arc<Document>) {
        let key = deletion.record.key.clone();
        self.insert(sequence, deletion);
        self.by_key.remove(&key);
        self.vanished.insert(key, sequence);
    }

    fn insert(&mut self, sequence: Sequence, document: Arc<Document>) {
        let key = &document.record.key;
        let size = &mut self.sizes[key.resource_type as usize];
        let replaced = self.by_key.replace((sequence, document.clone()));
        if let Some((earlier_sequence, earlier)) = &replaced {
            self.log.remove(earlier_sequence);
            *size -= usize::from(earlier.record.body.is_some());
        } else if let Some(deletion) = self.vanished.remove(key) {
            self.log.remove(&deletion);
        }
        *size += usize::from(document.record.body.is_some());
        self.lookups.replace(replaced.as_ref().map(|(_, earlier)| &**earlier), &document);
        self.log.insert(sequence, document);
    }
}
