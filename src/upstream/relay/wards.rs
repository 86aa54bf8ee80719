//! Which local ward goes by which name at the upstream, kept in step with the change log.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::account::WardName;
use crate::fhir::{Id, Key, ResourceType};
use crate::gateway::{Current, Gateway};
use crate::ror::establishment::{full_identifier, is_bare, synchronisation_id};
use crate::search::Document;
use crate::store::Sequence;

/// Of the wards that share an identifier, at most this many are listed.
const MOST_NAMESAKES: usize = 20;

pub struct Wards {
    gateway: Arc<Gateway>,
    /// How far the change log was read.
    pub position: Sequence,
    /// The last name of each living ward. The log does not tell what a ward was called before a change.
    names: HashMap<Id, WardName>,
    /// For each organization, the wards with a bare code whose name has depended on its national id.
    dependants: HashMap<Key, HashSet<Key>>,
}

impl Wards {
    pub fn new(gateway: Arc<Gateway>) -> Wards {
        Wards {
            gateway,
            position: Sequence::default(),
            names: HashMap::default(),
            dependants: HashMap::default(),
        }
    }

    /// Reads on in the log, and reports each name under which something has changed, and when.
    pub fn follow(&mut self, mut changed: impl FnMut(WardName, Timestamp)) {
        let gateway = self.gateway.clone();
        for (sequence, document) in gateway.changes_after(self.position) {
            self.position = sequence;
            let updated = document.record.updated;
            let dependants = self.dependants.remove(&document.record.key).into_iter().flatten();
            let dependants: Vec<_> =
                dependants.filter_map(|ward| gateway.current().living(&ward).cloned()).collect();
            for ward in dependants.into_iter().chain(is_ward(&document).then_some(document)) {
                self.record(&ward).for_each(|name| changed(name, updated));
            }
        }
    }

    /// Takes note of a version. Gives the name that the ward has given up, if any, and the one that it has.
    pub fn record(&mut self, ward: &Document) -> impl Iterator<Item = WardName> + use<> {
        let key = &ward.record.key;
        if let Some(organization) = bare_code(ward).and(ward.reference("organization")) {
            self.dependants.entry(organization.clone()).or_default().insert(key.clone());
        }
        let name = ward.record.body.as_ref().map(|_| name_of(ward, &self.gateway.current()));
        let before = match &name {
            Some(name) => self.names.insert(key.id.clone(), name.clone()),
            None => self.names.remove(&key.id),
        };
        before.filter(|before| Some(before) != name.as_ref()).into_iter().chain(name)
    }

    pub fn name_of_id(&self, ward: &str) -> Option<WardName> {
        self.names.get(&Id::parse(ward)?).cloned()
    }

    /// The living wards that go by this name now.
    pub fn named(&self, name: &WardName) -> Vec<Arc<Document>> {
        let current = self.gateway.current();
        let has_name = |ward: &&Arc<Document>| name_of(ward, &current) == *name;
        match name {
            WardName::Identifier(value) => {
                let wards = current
                    .identified(ResourceType::Location, value)
                    .filter(|ward| synchronisation_id(*ward) == Some(value));
                wards
                    .chain(current.wards_with_bare_code(value))
                    .filter(has_name)
                    .take(MOST_NAMESAKES)
                    .cloned()
                    .collect()
            }
            WardName::Nameless(id) => {
                let key = Id::parse(id).map(|id| Key { resource_type: ResourceType::Location, id });
                key.and_then(|key| current.living(&key)).filter(has_name).into_iter().cloned().collect()
            }
        }
    }

    /// The ward's bare code, unless another ward has it too.
    pub fn own_bare_code(&self, ward: &Document) -> Option<String> {
        let code = bare_code(ward)?;
        let current = self.gateway.current();
        let mut others = current
            .identified(ResourceType::Location, code)
            .filter(|other| other.record.key != ward.record.key);
        others.all(|other| bare_code(other) != Some(code)).then(|| code.to_owned())
    }
}

pub fn is_ward(document: &Document) -> bool {
    document.record.key.resource_type == ResourceType::Location
}

pub fn name_of(ward: &Document, current: &Current) -> WardName {
    match full_identifier(ward, |key| current.living(key)) {
        Some(identifier) => WardName::Identifier(identifier),
        None => WardName::Nameless(ward.record.key.id.to_string()),
    }
}

fn bare_code(ward: &Document) -> Option<&str> {
    synchronisation_id(ward).filter(|code| is_bare(code))
}
