//! Which resource an identifier names. `ror::establishment` says what a ward goes by.

use std::sync::Arc;

use smol_str::SmolStr;

use super::View;
use super::current::Current;
use crate::fhir::search::Identifier;
use crate::fhir::{Key, ResourceType};
use crate::ror::establishment::{self, WardName};
use crate::search::Document;

/// Thousands of systems may share one value, so only this many of its bearers are compared.
pub const BEARERS_COMPARED: usize = 100;

impl View {
    /// The resources of a type that go by this value, in any system. A ward with a bare code also
    /// goes by `<national id>/<code>`.
    pub fn named(&self, resource_type: ResourceType, value: &str) -> Vec<Arc<Document>> {
        self.named_where(resource_type, value, |_| true, usize::MAX)
    }

    /// At most `limit` of those, for which `accepts` holds of the identifier.
    pub fn named_where(
        &self,
        resource_type: ResourceType,
        value: &str,
        accepts: impl Fn(&Identifier) -> bool,
        limit: usize,
    ) -> Vec<Arc<Document>> {
        let current = self.current();
        let goes_by_it = |found: &&Arc<Document>| {
            establishment::goes_by(*found, |key| current.living(key), |it| it.value == value && accepts(it))
        };
        let mut found: Vec<_> =
            candidates(&current, resource_type, value).filter(goes_by_it).take(limit).cloned().collect();
        found.sort_unstable_by(|a, b| a.record.key.cmp(&b.record.key));
        found.dedup_by_key(|document| Arc::as_ptr(document));
        found
    }

    /// What its counts are sent to. `None` for a ward without a type-26 identifier, and for other resources.
    pub fn name_of(&self, ward: &Document) -> Option<WardName> {
        name_of(&self.current(), ward)
    }

    /// Another ward of the same name, among those that `counts` accepts. `ward` need not be stored.
    pub fn twin_of(&self, ward: &Document, counts: impl Fn(&Key) -> bool) -> Option<Arc<Document>> {
        let current = self.current();
        let name = name_of(&current, ward)?;
        let is_twin = |other: &&Arc<Document>| {
            let key = &other.record.key;
            *key != ward.record.key && counts(key) && name_of(&current, other).as_ref() == Some(&name)
        };
        let twin = match &name {
            WardName::National(full) => candidates(&current, ResourceType::Location, full).find(is_twin),
            WardName::Local { manager: Some(manager), code, .. } => {
                current.coded(manager, code).find(is_twin)
            }
            WardName::Local { manager: None, system, code } => {
                current.coded_in(system.as_deref(), code).find(is_twin)
            }
        };
        twin.cloned()
    }

    /// The national id of a ward's establishment.
    pub fn establishment_of(&self, ward: &Document) -> Option<SmolStr> {
        establishment::of_ward(ward, |key| self.living(key))
    }

    /// The organizations that have this national id.
    pub fn establishments(&self, national_id: &str) -> Vec<Arc<Document>> {
        establishments(&self.current(), national_id).cloned().collect()
    }
}

fn name_of(current: &Current, ward: &Document) -> Option<WardName> {
    let is_ward = ward.record.key.resource_type == ResourceType::Location;
    is_ward.then(|| WardName::of(ward, |key| current.living(key)))?
}

/// All that go by `value`, and perhaps others.
fn candidates<'a>(
    current: &'a Current,
    resource_type: ResourceType,
    value: &'a str,
) -> impl Iterator<Item = &'a Arc<Document>> {
    let parts = value.split_once('/').filter(|_| resource_type == ResourceType::Location);
    let with_bare_code = parts.into_iter().flat_map(move |(national_id, code)| {
        establishments(current, national_id).flat_map(move |manager| current.coded(&manager.record.key, code))
    });
    current.bearers(resource_type, value).chain(with_bare_code)
}

fn establishments<'a>(current: &'a Current, national_id: &'a str) -> impl Iterator<Item = &'a Arc<Document>> {
    let bearers = current.bearers(ResourceType::Organization, national_id);
    bearers.filter(move |bearer| establishment::national_id(*bearer).as_deref() == Some(national_id))
}
