//! Finds resources by their identifiers and by what they refer to, without the search index.
//! So a bed update never waits for a search, nor for the index after a start.
//!
//! It is a hash index: it gives candidates, which the caller must check. That lets a start fill it
//! from a quick scan of the stored text, which may find too much, but misses nothing in a valid resource.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash};
use std::sync::{Arc, LazyLock};

use foldhash::fast::RandomState;

use crate::fhir::{Key, ResourceType, references, scan_stored};
use crate::issue::Refusal;
use crate::json::Json;
use crate::ror::establishment::{is_bare, is_bare_code};
use crate::runtime::in_parallel;
use crate::search::Document;
use crate::store::StoreError;

/// With more, each target has an exact entry too, since checking each candidate would be quadratic.
const MANY_TARGETS: usize = 64;

/// The hash of each identifier's value, each followed target's id, and each bare code together with
/// its organization's id and with its system, with the resource that holds it.
/// `None` only starts a range.
#[derive(Default)]
pub struct Lookups(BTreeSet<(u64, Option<Key>)>);

impl Lookups {
    /// It reads the terms of no document but those with many targets.
    pub fn of_stored(documents: &[Arc<Document>]) -> Result<Lookups, StoreError> {
        let entries = in_parallel(documents, |document, entries| {
            let record = &document.record;
            let Some(body) = &record.body else { return Ok(()) };
            let (start, entry) = (entries.len(), |hash| (hash, Some(record.key.clone())));
            body.with_json(|json| scan(record.key.resource_type, json, |hash| entries.push(entry(hash))))?
                .map_err(|error| record.damaged(error))?;
            if entries.len() - start > MANY_TARGETS {
                entries.extend(hashes(document).map(entry));
            }
            Ok::<_, StoreError>(())
        })?;
        Ok(Lookups(entries.into_iter().collect()))
    }

    /// In the order of their keys, the resources that may have this [`hash`] among their [`hashes`].
    pub fn candidates(&self, wanted: u64) -> impl Iterator<Item = &Key> {
        self.0
            .range((wanted, None)..)
            .map_while(move |(found, key)| key.as_ref().filter(|_| *found == wanted))
    }

    /// Whether a candidate does have this among its [`followed_targets`].
    pub fn refers_to(&self, source: &Document, target: &Key) -> bool {
        self.0.contains(&(hash(target), Some(source.record.key.clone())))
            || followed_targets(source).any(|found| found == target)
    }

    pub fn replace(&mut self, earlier: Option<&Document>, document: &Document) {
        let before = || earlier.into_iter().flat_map(hashes);
        if before().eq(hashes(document)) {
            return;
        }
        let entry = |hash| (hash, Some(document.record.key.clone()));
        for hash in before() {
            self.0.remove(&entry(hash));
        }
        self.0.extend(hashes(document).map(entry));
    }
}

/// The targets from which rights, doubts and names must find their way back to this resource.
fn followed_targets(document: &Document) -> impl Iterator<Item = &Key> {
    let has_bare_code = || document.identifiers().any(|identifier| is_bare_code(&identifier));
    let source = document.record.key.resource_type;
    let followed = followed_reference(source).filter(|_| source != ResourceType::Location || has_bare_code());
    followed.into_iter().flat_map(|(_, parameter, target_type)| {
        document.references(parameter).filter(move |target| target.resource_type == target_type)
    })
}

/// The name of the element, that of its search parameter, and the type of its target.
fn followed_reference(source: ResourceType) -> Option<(&'static str, &'static str, ResourceType)> {
    match source {
        ResourceType::HealthcareService => Some(("location", "location", ResourceType::Location)),
        ResourceType::PractitionerRole => Some(("practitioner", "practitioner", ResourceType::Practitioner)),
        ResourceType::Location => Some(("managingOrganization", "organization", ResourceType::Organization)),
        _ => None,
    }
}

fn hashes(document: &Document) -> impl Iterator<Item = u64> {
    let values = document.identifiers().map(|identifier| hash(identifier.value));
    let of_targets = followed_targets(document).map(|target| hash(target.id.as_str()));
    let of_codes = document.identifiers().filter(is_bare_code).flat_map(|code| {
        followed_targets(document).map(move |target| hash((target.id.as_str(), code.value)))
    });
    let is_ward = document.record.key.resource_type == ResourceType::Location;
    let codes = document.identifiers().filter(move |identifier| is_ward && is_bare_code(identifier));
    let in_systems = codes.map(|code| hash((code.system, code.value)));
    let has_many = !is_ward && followed_targets(document).nth(MANY_TARGETS).is_some();
    let exact = has_many.then(|| followed_targets(document).map(hash));
    values.chain(of_targets).chain(of_codes).chain(in_systems).chain(exact.into_iter().flatten())
}

/// Shows `visit` at least the [`hashes`] of a stored version.
fn scan(resource_type: ResourceType, json: &[u8], mut visit: impl FnMut(u64)) -> Result<(), Refusal> {
    let identifiers = scan_stored(json, "identifier")?;
    let values = || identifiers.iter().flat_map(Json::items).filter_map(|it| it["value"].as_str());
    values().map(hash).for_each(&mut visit);
    let is_ward = resource_type == ResourceType::Location;
    for identifier in identifiers.iter().flat_map(Json::items).filter(|_| is_ward) {
        if let Some(code) = identifier["value"].as_str().filter(|value| is_bare(value)) {
            visit(hash((identifier["system"].as_str(), code)));
        }
    }
    let codes = || values().filter(|value| is_ward && is_bare(value));
    if let Some((name, ..)) =
        followed_reference(resource_type).filter(|_| !is_ward || codes().next().is_some())
    {
        for member in scan_stored(json, name)? {
            // Each is without its version, and may start with a base.
            for id in references::all(&member).into_iter().filter_map(|it| it.rsplit('/').next()) {
                codes().map(|code| hash((id, code))).chain([hash(id)]).for_each(&mut visit);
            }
        }
    }
    Ok(())
}

pub fn hash(key: impl Hash) -> u64 {
    static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);
    HASHER.hash_one(key)
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;
    use jiff::tz::TimeZone;

    use super::*;
    use crate::directory::current::Current;
    use crate::fhir::{OwnBases, Version};
    use crate::generate::Directory;
    use crate::json::json;
    use crate::search::Indexing;
    use crate::store::{Body, Method, Record, Sequence};

    fn stored(resource: &Json, text: &str) -> Arc<Document> {
        let [resource_type, id] = ["resourceType", "id"].map(|name| resource[name].as_str().unwrap());
        let record = Record {
            key: Key::parse(&format!("{resource_type}/{id}")).unwrap(),
            version: Version::FIRST,
            updated: Timestamp::UNIX_EPOCH,
            method: Method::Put,
            author: None,
            body: Some(Body::restored(text.as_bytes()).unwrap()),
        };
        let own_bases = OwnBases::new(&["https://own.example".into()], &["/fhir"]);
        Arc::new(Document::stored(record, &Arc::new(Indexing { zone: TimeZone::UTC, own_bases })))
    }

    #[test]
    fn a_start_finds_what_writes_would_have_indexed_without_reading_any_terms() {
        for resource in Directory::new(44, 5).resources() {
            for text in [format!("{resource}"), format!("{resource:#}")] {
                let document = stored(&resource, &text);
                let scanned = Lookups::of_stored(std::slice::from_ref(&document)).unwrap();
                assert!(!document.has_terms());
                let mut written = Lookups::default();
                written.replace(None, &document);
                assert!(written.0.is_subset(&scanned.0), "{text}");
            }
        }
    }

    #[test]
    fn an_offer_of_many_wards_lists_only_those_of_its_latest_version() {
        let offer_of = |wards: std::ops::Range<usize>| {
            let links: Vec<_> =
                wards.map(|id| serde_json::json!({"reference": format!("Location/{id}")})).collect();
            let offer = json!({"resourceType": "HealthcareService", "id": "offer", "location": links});
            stored(&offer, &offer.to_string())
        };
        let mut current = Current::of(Default::default(), vec![Sequence(1)], vec![offer_of(0..100)]).unwrap();
        let offers = |current: &Current| {
            [0, 99, 100].map(|id| current.referrers(&Key::parse(&format!("Location/{id}")).unwrap()).count())
        };
        assert_eq!(offers(&current), [1, 1, 0]);
        current.publish(Sequence(2), offer_of(1..101));
        assert_eq!(offers(&current), [0, 1, 1]);
    }

    #[test]
    fn what_a_scan_finds_in_the_wrong_place_is_not_a_match() {
        let references = [
            "Location/a/_history/2",
            "https://own.example/fhir/Location/b",
            "https://other.example/fhir/Location/c",
        ];
        let offer = json!({
            "resourceType": "HealthcareService",
            "id": "offer",
            "contained": [{"identifier": [{"value": "inner"}], "location": [{"reference": "Location/d"}]}],
            "identifier": [{"value": "own \"é\""}],
            "location": references.map(|reference| serde_json::json!({"reference": reference})),
        });
        let current =
            Current::of(Default::default(), vec![Sequence(1)], vec![stored(&offer, &offer.to_string())])
                .unwrap();
        let bearers = |value| current.bearers(ResourceType::HealthcareService, value).count();
        assert_eq!(["own \"é\"", "inner", "a"].map(bearers), [1, 0, 0]);
        let offers = |id| current.referrers(&Key::parse(&format!("Location/{id}")).unwrap()).count();
        assert_eq!(["a", "b", "c", "d"].map(offers), [1, 1, 0, 0]);
    }
}
