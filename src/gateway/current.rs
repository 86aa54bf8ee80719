//! The current version of every resource, in memory. It holds only what is durable.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Arc;

use foldhash::HashMap;
use smol_str::SmolStr;

use super::follow::Waiters;
use crate::fhir::{Key, OwnBases, ResourceType};
use crate::ror::establishment;
use crate::search::Document;
use crate::store::Sequence;

/// The references that rights and doubts follow from their target: source, search parameter, target.
const FOLLOWED_BACK: [(ResourceType, &str, ResourceType); 2] = [
    (ResourceType::HealthcareService, "location", ResourceType::Location),
    (ResourceType::PractitionerRole, "practitioner", ResourceType::Practitioner),
];

#[derive(Default)]
pub struct Current {
    by_key: HashMap<Key, (Sequence, Arc<Document>)>,
    /// The store's change log, from which the search index, exports and the relay are fed.
    log: BTreeMap<Sequence, Arc<Document>>,
    /// Apart from the search index, so that a bed update never waits for a search.
    /// Each has a key; `None` is for looking up the first.
    by_identifier: BTreeSet<(SmolStr, Option<Key>)>,
    /// The target and the source of each reference of [`FOLLOWED_BACK`]; `None` is for looking up the first.
    back_links: BTreeSet<(Key, Option<Key>)>,
    /// How many resources of each type there are, deleted ones apart.
    sizes: [usize; ResourceType::ALL.len()],
    position: Sequence,
    own_bases: OwnBases,
    /// How many resources of each type have appeared that this node did not just write.
    foreign_creations: [u64; ResourceType::ALL.len()],
    pub(super) waiters: Waiters,
}

impl Current {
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
    pub fn identified(
        &self,
        resource_type: ResourceType,
        value: &str,
    ) -> impl Iterator<Item = &Arc<Document>> {
        let keys = self.by_identifier.range((value.into(), None)..);
        let keys = keys.map_while(move |(found, key)| key.as_ref().filter(|_| found == value));
        keys.filter(move |key| key.resource_type == resource_type).filter_map(|key| self.latest(key))
    }

    /// The offers that list a ward, whether it exists or not; none for another type of resource.
    pub fn offers_of(&self, ward: &Key) -> impl Iterator<Item = &Arc<Document>> + use<'_> {
        let is_ward = ward.resource_type == ResourceType::Location;
        self.referrers(ward).filter(move |_| is_ward)
    }

    /// The resources that refer to this one by a reference of [`FOLLOWED_BACK`].
    pub fn referrers(&self, target: &Key) -> impl Iterator<Item = &Arc<Document>> + use<'_> {
        let target = target.clone();
        let links = self.back_links.range((target.clone(), None)..);
        let sources = links.map_while(move |(found, source)| source.as_ref().filter(|_| *found == target));
        sources.filter_map(|source| self.latest(source))
    }

    pub fn size(&self, resource_type: ResourceType) -> usize {
        self.sizes[resource_type as usize]
    }

    /// The wards that a sender means by this identifier: those that have it, or else those that
    /// have its code alone.
    pub fn wards_named(&self, value: &str) -> impl Iterator<Item = &Arc<Document>> {
        let mut exact = self.identified(ResourceType::Location, value).peekable();
        let bare = exact.peek().is_none().then(|| self.wards_with_bare_code(value));
        exact.chain(bare.into_iter().flatten())
    }

    /// For `<national id>/<code>`: the wards of that establishment whose type-26 identifier is the code alone.
    pub fn wards_with_bare_code(&self, full: &str) -> impl Iterator<Item = &Arc<Document>> {
        let code = full.split_once('/').map(|(_, code)| code);
        let wards = code.into_iter().flat_map(move |code| self.identified(ResourceType::Location, code));
        wards.filter(move |ward| {
            establishment::synchronisation_id(*ward) == code
                && establishment::full_identifier(*ward, |key| self.living(key)).as_deref() == Some(full)
        })
    }

    /// The latest version of each resource that changed after `after`, oldest change first.
    pub fn changes(&self, after: Sequence) -> impl Iterator<Item = (Sequence, &Arc<Document>)> {
        let changes = self.log.range((Bound::Excluded(after), Bound::Unbounded));
        changes.map(|(sequence, document)| (*sequence, document))
    }

    pub(super) fn foreign_creations(&self) -> [u64; ResourceType::ALL.len()] {
        self.foreign_creations
    }

    /// Takes in changes that were read from the store.
    pub(super) fn follow(&mut self, changes: Vec<(Sequence, Arc<Document>)>) {
        self.by_key.reserve(changes.len().saturating_sub(self.by_key.len()));
        let known = self.position;
        for (sequence, document) in changes.into_iter().filter(|(sequence, _)| *sequence > known) {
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
        self.insert(sequence, document.with_own_bases(&self.own_bases).map_or(document, Arc::new));
        self.position = sequence;
        self.waiters.wake_all();
    }

    /// A reference under these bases counts as a relative one, in what is held and in what comes.
    pub(super) fn set_own_bases(&mut self, bases: OwnBases) {
        let resolved = self
            .log
            .iter()
            .filter_map(|(sequence, document)| Some((*sequence, document.with_own_bases(&bases)?)));
        for (sequence, document) in resolved.collect::<Vec<_>>() {
            self.insert(sequence, Arc::new(document));
        }
        self.own_bases = bases;
    }

    /// A document that is not published, with its references as they would count if it were.
    pub(super) fn resolved(&self, document: Document) -> Document {
        document.with_own_bases(&self.own_bases).unwrap_or(document)
    }

    fn insert(&mut self, sequence: Sequence, document: Arc<Document>) {
        let key = &document.record.key;
        let replaced = self.by_key.insert(key.clone(), (sequence, document.clone()));
        if let Some((earlier, _)) = &replaced {
            self.log.remove(earlier);
        }
        if let Some((_, earlier)) = replaced.as_ref().filter(|(_, earlier)| earlier.record.body.is_some()) {
            self.sizes[key.resource_type as usize] -= 1;
            for link in back_links(earlier) {
                self.back_links.remove(&link);
            }
        }
        self.sizes[key.resource_type as usize] += usize::from(document.record.body.is_some());
        self.back_links.extend(back_links(&document));
        let before = || replaced.iter().flat_map(|(_, earlier)| identifier_values(earlier));
        if !before().eq(identifier_values(&document)) {
            for value in before() {
                self.by_identifier.remove(&(value.into(), Some(key.clone())));
            }
            for value in identifier_values(&document) {
                self.by_identifier.insert((value.into(), Some(key.clone())));
            }
        }
        self.log.insert(sequence, document);
    }
}

fn back_links(document: &Document) -> impl Iterator<Item = (Key, Option<Key>)> {
    let source = &document.record.key;
    let followed = FOLLOWED_BACK.into_iter().filter(move |(from, ..)| *from == source.resource_type);
    followed.flat_map(move |(_, code, to)| {
        let targets = document.references(code).filter(move |target| target.resource_type == to);
        targets.map(move |target| (target.clone(), Some(source.clone())))
    })
}

fn identifier_values(document: &Document) -> impl Iterator<Item = &str> {
    document.identifiers().map(|identifier| identifier.value)
}
