//! Which version wins when a resource comes twice: in a history, in the input, or in the store and the input.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::Item;
use super::waiting::Waiting;
use crate::fhir::Key;
use crate::gateway::review::without_stamp;
use crate::gateway::{Gateway, is_copy_of, resource_of, version_named_in, version_of};
use crate::issue::{Issue, catalogue};
use crate::json::Json;
use crate::ror::capacity::without_counts;
use crate::ror::url;
use crate::store::{Method, Record, StoreError};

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

/// Keeps a record from undoing a patch or a deletion unnoticed. A ward's counts are left to the write path.
pub struct Overwrites {
    gateway: Arc<Gateway>,
    written: HashSet<Key>,
}

pub enum RecordFate {
    /// With the warning for the case that it changes the resource.
    Write(Option<Issue>),
    Skip(Issue),
}

impl Overwrites {
    pub fn new(gateway: Arc<Gateway>) -> Overwrites {
        Overwrites { gateway, written: HashSet::default() }
    }

    pub fn judge(&mut self, item: &Item) -> Result<RecordFate, StoreError> {
        let own =
            item.resource["meta"]["lastUpdated"].as_str().and_then(|text| text.parse::<Timestamp>().ok());
        let latest = self.gateway.directory.last_known().latest(&item.key);
        // A PUT may be an earlier import's, whose instant says nothing of how recent its content is.
        let served = latest.filter(|latest| matches!(latest.record.method, Method::Patch | Method::Delete));
        let may_undo = match served.filter(|served| own.is_none_or(|own| own < served.record.updated)) {
            Some(served) => !self.undoes_only_counts(&item.resource, &served.record)?,
            None => false,
        };
        if may_undo && own.is_some() {
            return Ok(RecordFate::Skip(catalogue::import_record_outdated().into()));
        }
        Ok(RecordFate::Write(if !self.written.insert(item.key.clone()) {
            Some(catalogue::import_replaces_earlier_record().into())
        } else {
            may_undo.then(|| catalogue::import_replaces_patched_version().into())
        }))
    }

    /// Whether the stored ward differs by its counts alone from the record, or from the version that the record was read from.
    fn undoes_only_counts(&self, record: &Json, latest: &Record) -> Result<bool, StoreError> {
        let Some(stored) = resource_of(latest)?.as_ref().map(description) else { return Ok(false) };
        if description(record) == stored {
            return Ok(true);
        }
        let Some(version) = version_named_in(record) else { return Ok(false) };
        let copied =
            version_of(&**self.gateway.store(), latest, version)?.filter(|it| is_copy_of(record, it));
        Ok(copied.as_ref().map(resource_of).transpose()?.flatten().as_ref().map(description) == Some(stored))
    }
}

/// A resource less its counts and what the server sets.
fn description(resource: &Json) -> Json {
    let mut rest = without_stamp(without_counts(resource));
    if let Some(extensions) = rest.get_mut("extension").and_then(Json::as_array_mut) {
        extensions.retain(|extension| extension["url"].as_str() != Some(url::CREATION_DATE));
    }
    rest
}
