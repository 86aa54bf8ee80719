//! Which local ward goes by which name at the upstream, kept in step with the change log.

use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;

use super::account::WardName;
use crate::fhir::{Id, Key, ResourceType};
use crate::gateway::Gateway;
use crate::ror::establishment::synchronisation_id;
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
}

impl Wards {
    pub fn new(gateway: Arc<Gateway>) -> Wards {
        Wards { gateway, position: Sequence::default(), names: HashMap::default() }
    }

    /// Reads on in the log, and reports each name under which something has changed, and when.
    pub fn follow(&mut self, mut changed: impl FnMut(WardName, Timestamp)) {
        let gateway = self.gateway.clone();
        for (sequence, document) in gateway.changes_after(self.position) {
            self.position = sequence;
            if is_ward(&document) {
                self.record(&document).for_each(|name| changed(name, document.record.updated));
            }
        }
    }

    /// Takes note of a version. Gives the name that the ward has given up, if any, and the one that it has.
    pub fn record(&mut self, ward: &Document) -> impl Iterator<Item = WardName> + use<> {
        let id = &ward.record.key.id;
        let name = ward.record.body.as_ref().map(|_| name_of(ward));
        let before = match &name {
            Some(name) => self.names.insert(id.clone(), name.clone()),
            None => self.names.remove(id),
        };
        before.filter(|before| Some(before) != name.as_ref()).into_iter().chain(name)
    }

    pub fn name_of_id(&self, ward: &str) -> Option<WardName> {
        self.names.get(&Id::parse(ward)?).cloned()
    }

    /// The living wards that go by this name now.
    pub fn named(&self, name: &WardName) -> Vec<Arc<Document>> {
        let current = self.gateway.current();
        let has_name = |ward: &&Arc<Document>| name_of(ward) == *name;
        match name {
            WardName::Identifier(value) => {
                let wards = current.identified(ResourceType::Location, value).filter(has_name);
                wards.take(MOST_NAMESAKES).cloned().collect()
            }
            WardName::Nameless(id) => {
                let key = Id::parse(id).map(|id| Key { resource_type: ResourceType::Location, id });
                key.and_then(|key| current.living(&key)).filter(has_name).into_iter().cloned().collect()
            }
        }
    }
}

pub fn is_ward(document: &Document) -> bool {
    document.record.key.resource_type == ResourceType::Location
}

fn name_of(ward: &Document) -> WardName {
    match synchronisation_id(ward) {
        Some(identifier) => WardName::Identifier(identifier.into()),
        None => WardName::Nameless(ward.record.key.id.to_string()),
    }
}
