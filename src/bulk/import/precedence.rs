//! Which version wins when a resource comes twice: in a history, in the input, or in the store and the input.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::Item;
use super::waiting::Waiting;
use crate::fhir::Key;
use crate::gateway::Gateway;
use crate::issue::{Issue, catalogue};
use crate::store::Method;

/// The newest version of each resource in the pages of a history, which may come in any order.
#[derive(Default)]
pub struct History(HashMap<Key, Newest>);

struct Newest {
    version: Option<u64>,
    /// It waits for the end of the input, unless it is a deletion or was refused.
    waiter: Option<usize>,
}

impl History {
    /// Whether this version is the newest so far; the one before is then withdrawn. Without
    /// numbers the first is, as a server lists them.
    pub fn supersedes(&mut self, key: &Key, version: Option<u64>, waiting: &mut Waiting) -> bool {
        let is_newest =
            self.0.get(key).is_none_or(|known| known.version.is_some() && version > known.version);
        if is_newest
            && let Some(Newest { waiter: Some(number), .. }) =
                self.0.insert(key.clone(), Newest { version, waiter: None })
        {
            waiting.withdraw(number);
        }
        is_newest
    }

    pub fn waits(&mut self, key: Key, number: usize) {
        self.0.entry(key).and_modify(|newest| newest.waiter = Some(number));
    }
}

/// Keeps a write from undoing another unnoticed.
pub struct Overwrites {
    gateway: Arc<Gateway>,
    written: HashSet<Key>,
}

impl Overwrites {
    pub fn new(gateway: Arc<Gateway>) -> Overwrites {
        Overwrites { gateway, written: HashSet::default() }
    }

    /// Gives the warning for the case that the item changes the resource, or why it is not to be written.
    pub fn judge(&mut self, item: &Item) -> Result<Option<Issue>, Issue> {
        let own =
            item.resource["meta"]["lastUpdated"].as_str().and_then(|text| text.parse::<Timestamp>().ok());
        let stored = self
            .gateway
            .directory
            .last_known()
            .latest(&item.key)
            .map(|latest| (latest.record.method, latest.record.updated));
        // A PUT may be an earlier import's, whose instant says nothing of how recent its content is.
        let served = stored.filter(|(method, _)| matches!(method, Method::Patch | Method::Delete));
        if own.zip(served).is_some_and(|(own, (_, updated))| own < updated) {
            return Err(catalogue::import_record_outdated().into());
        }
        Ok(if !self.written.insert(item.key.clone()) {
            Some(catalogue::import_replaces_earlier_record().into())
        } else {
            (served.is_some() && own.is_none()).then(|| catalogue::import_replaces_patched_version().into())
        })
    }
}
