//! The index: for each term, the rows that have it.
//!
//! Each resource has a row number, called its slot. A resource that is referred to but not stored
//! has a slot too, so a reference is a pair of numbers whatever the order of writes. Each entry of
//! a group (one repetition of an extension) has a row in a separate numbering, so that several
//! criteria can be required to hold on the same entry.
//!
//! A clone is a cheap snapshot: it shares all that later changes leave alone.

use std::sync::Arc;

use foldhash::HashSet;
use roaring::RoaringBitmap;

use super::document::Document;
use super::paged::{PagedMap, PagedVec};
use super::rows::Rows;
use super::term::{Term, Value};
use crate::fhir::search::Parameter;
use crate::fhir::{Id, Key, OwnBases, ResourceType, Version};
use crate::ror::geography::Communes;
use crate::ror::offer::AgeGroup;

#[derive(Clone)]
pub struct Index {
    pub(super) communes: Arc<Communes>,
    /// For references in queries. Those in documents were resolved before they came here.
    pub own_bases: OwnBases,
    slots: PagedVec<Slot>,
    tables: [Arc<Table>; ResourceType::ALL.len()],
    /// By [`Parameter::number`].
    columns: Vec<Arc<Column>>,
    /// The slot that each entry belongs to.
    pub(super) owners: PagedVec<u32>,
    unused_entries: Vec<u32>,
    /// The wards whose offers are all closed.
    closed_by_offers: Arc<HashSet<Key>>,
    /// Each closed ward as it is stored. Its slot holds a copy without free beds.
    closed: PagedMap<u32, Arc<Document>>,
    /// See [`Index::revised`].
    revised: PagedMap<u32, Arc<Document>>,
    /// By [`AgeGroup`], the slots of the offers that may take it.
    pub(super) offers_taking: [Arc<RoaringBitmap>; AgeGroup::ALL.len()],
}

#[derive(Clone, Default)]
struct Slot {
    /// `None` for what was deleted or never written.
    document: Option<Arc<Document>>,
    /// The row of each of [`Document::entries`].
    entries: Vec<u32>,
}

/// The resources of one type.
#[derive(Clone, Default)]
pub struct Table {
    pub slots: PagedMap<Id, u32>,
    /// The slots that hold a document.
    pub live: RoaringBitmap,
}

/// The values of one parameter.
#[derive(Clone, Default)]
pub struct Column {
    pub postings: PagedMap<Arc<Term>, Rows>,
    /// References within this server, from the slot that refers.
    pub forward: PagedVec<Rows>,
    /// The same, from the slot that is referred to.
    pub backward: PagedVec<Rows>,
}

impl Default for Index {
    fn default() -> Index {
        Index::new(Communes::default())
    }
}

impl Index {
    pub fn new(communes: Communes) -> Index {
        Index {
            communes: Arc::new(communes),
            own_bases: OwnBases::default(),
            slots: PagedVec::default(),
            tables: Default::default(),
            columns: Parameter::all().iter().map(|_| Arc::default()).collect(),
            owners: PagedVec::default(),
            unused_entries: Vec::new(),
            closed_by_offers: Arc::default(),
            closed: PagedMap::default(),
            revised: PagedMap::default(),
            offers_taking: Default::default(),
        }
    }

    /// Takes the current version of a resource, or its deletion. Only postings that differ are touched.
    pub fn apply(&mut self, mut document: Arc<Document>) {
        let key = &document.record.key;
        let slot = self.slot_for(key);
        let is_closed = document.closure().is_some() || self.closed_by_offers.contains(key);
        self.closed.remove_if(&slot, |_| true);
        if key.resource_type == ResourceType::Location && document.record.body.is_some() && is_closed {
            let searched = Arc::new(document.without_free_beds());
            let stored = std::mem::replace(&mut document, searched);
            self.closed.get_or_insert_with(&slot, || stored);
        }
        let Slot { document: old, entries: mut rows } = std::mem::take(self.slots.get_mut(slot));
        self.replace(slot, old.iter().flat_map(|old| old.own_terms()), document.own_terms());

        let mut old_entries = old.iter().flat_map(|old| old.entries());
        let mut count = 0;
        for entry in document.entries() {
            if count == rows.len() {
                rows.push(self.new_entry(slot));
            }
            let old_entry = old_entries.next().unwrap_or_default();
            if old_entry != entry {
                self.replace(rows[count], old_entry.iter(), entry.iter());
            }
            count += 1;
        }
        for (row, old_entry) in rows.drain(count..).zip(old_entries) {
            self.replace(row, old_entry.iter(), std::iter::empty());
            self.unused_entries.push(row);
        }

        for (group, offers) in AgeGroup::ALL.into_iter().zip(&mut self.offers_taking) {
            match (offers.contains(slot), document.may_take(group)) {
                (false, true) => Arc::make_mut(offers).insert(slot),
                (true, false) => Arc::make_mut(offers).remove(slot),
                _ => continue,
            };
        }

        let is_live = document.record.body.is_some();
        if is_live != old.is_some() {
            let live = &mut Arc::make_mut(&mut self.tables[document.record.key.resource_type as usize]).live;
            if is_live {
                live.insert(slot)
            } else {
                live.remove(slot)
            };
        }
        self.revised.remove_if(&slot, |_| true);
        let is_revised = match document.record.key.resource_type {
            ResourceType::Organization | ResourceType::Location => !is_live,
            ResourceType::HealthcareService => document.record.version != Version::FIRST,
            _ => false,
        };
        if is_revised {
            self.revised.get_or_insert_with(&slot, || document.clone());
        }
        if is_live {
            *self.slots.get_mut(slot) = Slot { document: Some(document), entries: rows };
        }
    }

    /// Takes the wards whose offers are now all closed.
    pub fn set_closed_by_offers(&mut self, wards: &Arc<HashSet<Key>>) {
        let changed = self.closed_by_offers.symmetric_difference(wards);
        let changed: Vec<_> = changed.filter_map(|key| self.stored(self.slot(key)?).cloned()).collect();
        self.closed_by_offers.clone_from(wards);
        changed.into_iter().for_each(|ward| self.apply(ward));
    }

    /// The deletions of organizations and wards, and the latest version of each offer that has had another.
    pub fn revised(&self) -> impl Iterator<Item = &Arc<Document>> {
        self.revised.iter().map(|(_, latest)| latest)
    }

    /// The document as it was applied, for callers.
    pub(super) fn stored(&self, slot: u32) -> Option<&Arc<Document>> {
        self.closed.get(&slot).or(self.document(slot))
    }

    pub(super) fn table(&self, resource_type: ResourceType) -> &Table {
        &self.tables[resource_type as usize]
    }

    pub(super) fn column(&self, parameter: &Parameter) -> &Column {
        &self.columns[parameter.number]
    }

    /// A resource keeps its slot for as long as the program runs.
    pub fn slot(&self, key: &Key) -> Option<u32> {
        self.table(key.resource_type).slots.get(&key.id).copied()
    }

    pub(super) fn document(&self, slot: u32) -> Option<&Arc<Document>> {
        self.slots.get(slot)?.document.as_ref()
    }

    /// The entries of a slot's document, with their rows.
    pub(super) fn entries(&self, slot: u32) -> impl Iterator<Item = (u32, &[Arc<Term>])> {
        let Slot { document, entries } = &self.slots[slot];
        entries.iter().copied().zip(document.iter().flat_map(|document| document.entries()))
    }

    /// The slot of a row among this parameter's postings.
    pub(super) fn slot_of_row(&self, parameter: &Parameter, row: u32) -> u32 {
        if parameter.group.is_some() { self.owners[row] } else { row }
    }

    pub(super) fn entry_rows(&self, slot: u32) -> &[u32] {
        &self.slots[slot].entries
    }

    pub(super) fn row_count(&self) -> usize {
        self.slots.len() + self.owners.len()
    }

    fn replace<'a>(
        &mut self,
        row: u32,
        old: impl Iterator<Item = &'a Arc<Term>>,
        new: impl Iterator<Item = &'a Arc<Term>>,
    ) {
        let mut old: Vec<_> = old.collect();
        if old.is_empty() {
            return new.for_each(|term| self.insert(term, row));
        }
        // Compared as sets: a resource may hold a term twice, and lose only one of the two.
        let mut new: Vec<_> = new.collect();
        old.sort_unstable();
        new.sort_unstable();
        old.iter().filter(|term| new.binary_search(term).is_err()).for_each(|term| self.remove(term, row));
        new.iter().filter(|term| old.binary_search(term).is_err()).for_each(|term| self.insert(term, row));
    }

    fn insert(&mut self, term: &Arc<Term>, row: u32) {
        if let Value::Reference(key) = &term.value {
            let target = self.slot_for(key);
            let column = self.column_of(term);
            column.forward.get_mut(row).insert(target);
            column.backward.get_mut(target).insert(row);
        } else {
            self.column_of(term).postings.get_or_insert_with(term, Rows::default).insert(row);
        }
    }

    fn remove(&mut self, term: &Arc<Term>, row: u32) {
        if let Value::Reference(key) = &term.value {
            let target = self.slot_for(key);
            let column = self.column_of(term);
            column.forward.get_mut(row).remove(target);
            column.backward.get_mut(target).remove(row);
        } else {
            self.column_of(term).postings.remove_if(term, |rows| {
                rows.remove(row);
                rows.is_empty()
            });
        }
    }

    fn column_of(&mut self, term: &Term) -> &mut Column {
        Arc::make_mut(&mut self.columns[term.parameter])
    }

    fn slot_for(&mut self, key: &Key) -> u32 {
        self.slot(key).unwrap_or_else(|| {
            let table = Arc::make_mut(&mut self.tables[key.resource_type as usize]);
            *table.slots.get_or_insert_with(&key.id, || self.slots.push(Slot::default()))
        })
    }

    fn new_entry(&mut self, owner: u32) -> u32 {
        let row = self.unused_entries.pop().unwrap_or(self.owners.len() as u32);
        *self.owners.get_mut(row) = owner;
        row
    }
}

impl Column {
    pub fn links(&self, reverse: bool) -> &PagedVec<Rows> {
        if reverse { &self.backward } else { &self.forward }
    }
}
