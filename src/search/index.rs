//! The index: for each term, the rows that have it.
//!
//! Each resource has a row number, called its slot. A resource that is referred to but not stored
//! has a slot too, so a reference is a pair of numbers whatever the order of writes. Each entry of
//! a group (one repetition of an extension) has a row in a separate numbering, so that several
//! criteria can be required to hold on the same entry.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use roaring::RoaringBitmap;

use super::document::Document;
use super::rows::Rows;
use super::term::{Term, Value};
use crate::fhir::search::Parameter;
use crate::fhir::{Id, Key, OwnBases, ResourceType};
use crate::ror::geography::Communes;

pub struct Index {
    pub(super) communes: Communes,
    /// For references in queries. Those in documents were resolved before they came here.
    pub own_bases: OwnBases,
    slots: Vec<Slot>,
    tables: [Table; ResourceType::ALL.len()],
    /// By [`Parameter::number`].
    columns: Vec<Column>,
    /// The slot that each entry belongs to.
    pub(super) owners: Vec<u32>,
    unused_entries: Vec<u32>,
    /// The wards whose offers are all closed.
    closed_by_offers: HashSet<Key>,
    /// Each closed ward as it is stored. Its slot holds a copy without free beds.
    closed: HashMap<u32, Arc<Document>>,
}

#[derive(Default)]
struct Slot {
    /// `None` for what was deleted or never written.
    document: Option<Arc<Document>>,
    /// The row of each of [`Document::entries`].
    entries: Vec<u32>,
}

/// The resources of one type.
#[derive(Default)]
pub struct Table {
    pub slots: BTreeMap<Id, u32>,
    /// The slots that hold a document.
    pub live: RoaringBitmap,
}

/// The values of one parameter.
#[derive(Default)]
pub struct Column {
    pub postings: BTreeMap<Arc<Term>, Rows>,
    /// References within this server, from the slot that refers.
    pub forward: HashMap<u32, Rows>,
    /// The same, from the slot that is referred to.
    pub backward: HashMap<u32, Rows>,
}

impl Default for Index {
    fn default() -> Index {
        Index::new(Communes::default())
    }
}

impl Index {
    pub fn new(communes: Communes) -> Index {
        Index {
            communes,
            own_bases: OwnBases::default(),
            slots: Vec::new(),
            tables: Default::default(),
            columns: Parameter::all().iter().map(|_| Column::default()).collect(),
            owners: Vec::new(),
            unused_entries: Vec::new(),
            closed_by_offers: HashSet::default(),
            closed: HashMap::default(),
        }
    }

    /// Takes the current version of a resource, or its deletion. Only postings that differ are touched.
    pub fn apply(&mut self, mut document: Arc<Document>) {
        let key = &document.record.key;
        let slot = self.slot_for(key);
        let is_closed = document.closure().is_some() || self.closed_by_offers.contains(key);
        if key.resource_type == ResourceType::Location && document.record.body.is_some() && is_closed {
            let searched = Arc::new(document.without_free_beds());
            self.closed.insert(slot, std::mem::replace(&mut document, searched));
        } else {
            self.closed.remove(&slot);
        }
        let Slot { document: old, entries: mut rows } = std::mem::take(&mut self.slots[slot as usize]);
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

        let live = &mut self.tables[document.record.key.resource_type as usize].live;
        if document.record.body.is_some() {
            live.insert(slot);
            self.slots[slot as usize] = Slot { document: Some(document), entries: rows };
        } else {
            live.remove(slot);
        }
    }

    /// Takes the wards whose offers are now all closed.
    pub fn set_closed_by_offers(&mut self, wards: &HashSet<Key>) {
        let changed = self.closed_by_offers.symmetric_difference(wards);
        let changed: Vec<_> = changed.filter_map(|key| self.stored(self.slot(key)?).cloned()).collect();
        self.closed_by_offers.clone_from(wards);
        changed.into_iter().for_each(|ward| self.apply(ward));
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

    pub(super) fn slot(&self, key: &Key) -> Option<u32> {
        self.table(key.resource_type).slots.get(&key.id).copied()
    }

    pub(super) fn document(&self, slot: u32) -> Option<&Arc<Document>> {
        self.slots.get(slot as usize)?.document.as_ref()
    }

    /// The entries of a slot's document, with their rows.
    pub(super) fn entries(&self, slot: u32) -> impl Iterator<Item = (u32, &[Arc<Term>])> {
        let Slot { document, entries } = &self.slots[slot as usize];
        entries.iter().copied().zip(document.iter().flat_map(|document| document.entries()))
    }

    /// The slot of a row among this parameter's postings.
    pub(super) fn slot_of_row(&self, parameter: &Parameter, row: u32) -> u32 {
        if parameter.group.is_some() { self.owners[row as usize] } else { row }
    }

    pub(super) fn entry_rows(&self, slot: u32) -> &[u32] {
        &self.slots[slot as usize].entries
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
            let column = &mut self.columns[term.parameter];
            column.forward.entry(row).or_default().insert(target);
            column.backward.entry(target).or_default().insert(row);
        } else {
            self.columns[term.parameter].postings.entry(term.clone()).or_default().insert(row);
        }
    }

    fn remove(&mut self, term: &Term, row: u32) {
        let is_emptied = |rows: Option<&mut Rows>, row| {
            rows.is_some_and(|rows| {
                rows.remove(row);
                rows.is_empty()
            })
        };
        if let Value::Reference(key) = &term.value {
            let target = self.slot_for(key);
            let column = &mut self.columns[term.parameter];
            for (links, from, to) in [(&mut column.forward, row, target), (&mut column.backward, target, row)]
            {
                if is_emptied(links.get_mut(&from), to) {
                    links.remove(&from);
                }
            }
        } else {
            let postings = &mut self.columns[term.parameter].postings;
            if is_emptied(postings.get_mut(term), row) {
                postings.remove(term);
            }
        }
    }

    fn slot_for(&mut self, key: &Key) -> u32 {
        *self.tables[key.resource_type as usize].slots.entry(key.id.clone()).or_insert_with(|| {
            self.slots.push(Slot::default());
            self.slots.len() as u32 - 1
        })
    }

    fn new_entry(&mut self, owner: u32) -> u32 {
        let row = self.unused_entries.pop().unwrap_or_else(|| {
            self.owners.push(owner);
            self.owners.len() as u32 - 1
        });
        self.owners[row as usize] = owner;
        row
    }
}

impl Column {
    pub fn links(&self, reverse: bool) -> &HashMap<u32, Rows> {
        if reverse { &self.backward } else { &self.forward }
    }
}
