//! What the other writes of the same commit mean for one of them.

use std::sync::Arc;

use foldhash::HashMap;
use smol_str::SmolStr;

use super::resolve::Subject;
use super::{Action, Criteria, Write, Written};
use crate::fhir::Key;
use crate::search::{Document, Lookup};

/// The resource that each entry's `fullUrl` stands for, and each reference that is a search.
pub(super) type Aliases = HashMap<String, Key>;

/// Thousands of systems may share one value, so only this many of its bearers are compared.
pub(super) const BEARERS_COMPARED: usize = 100;

pub(super) struct TransactionContext {
    pub aliases: Arc<Aliases>,
    /// The resources that the commit writes (true) or deletes (false).
    written: HashMap<Key, bool>,
    /// The versions prepared so far, by the values of their identifiers.
    bearers: HashMap<SmolStr, Vec<Bearer>>,
}

pub(super) struct Bearer {
    pub document: Arc<Document>,
    /// Its identifiers are not those of the version before.
    pub is_new: bool,
}

impl TransactionContext {
    pub fn new(aliases: Arc<Aliases>) -> TransactionContext {
        TransactionContext { aliases, written: HashMap::default(), bearers: HashMap::default() }
    }

    /// For a transaction, whose entries may refer to later ones.
    pub fn announce(&mut self, write: &Write, subject: &Subject) {
        if !subject.is_skipped {
            self.written.insert(subject.key.clone(), !matches!(write.action, Action::Delete));
        }
    }

    pub fn note_outcome(&mut self, written: &Written) {
        let Some(document) = &written.document else { return };
        if written.is_change() {
            self.written.insert(document.record.key.clone(), written.leaves_resource());
        }
        let is_new = written.changes_identifiers;
        for identifier in document.identifiers() {
            let bearer = Bearer { document: document.clone(), is_new };
            self.bearers.entry(identifier.value.into()).or_default().push(bearer);
        }
    }

    /// Whether the resource exists after the commit; `None` if the commit leaves it alone.
    pub fn exists(&self, key: &Key) -> Option<bool> {
        self.written.get(key).copied()
    }

    pub fn has_bearers(&self) -> bool {
        !self.bearers.is_empty()
    }

    pub fn bearers(&self, value: &str) -> impl Iterator<Item = &Bearer> {
        self.bearers.get(value).into_iter().flatten().take(BEARERS_COMPARED)
    }

    /// Whether a resource other than `own` has an identifier that the criteria look for.
    pub fn another_matches(&self, criteria: &Criteria, own: &Key) -> bool {
        let Some(Lookup::Identifiers(tokens)) = criteria.query.lookup() else { return false };
        tokens.iter().any(|token| {
            self.bearers(token.value()).any(|Bearer { document, .. }| {
                let key = &document.record.key;
                key != own
                    && key.resource_type == own.resource_type
                    && document.identifiers().any(|identifier| token.accepts(&identifier))
            })
        })
    }
}
