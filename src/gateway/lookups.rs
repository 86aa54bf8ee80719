//! Finds resources by their identifiers and by what they refer to, without the search index.
//! So a bed update never waits for a search, nor for the index after a start.
//!
//! It is a hash index: it gives candidates, which the caller must check. That lets a start fill it
//! from a quick scan of the stored text, which may find too much, but misses nothing in a valid resource.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::sync::{Arc, LazyLock};

use foldhash::fast::RandomState;

use super::load::in_parallel;
use crate::fhir::{Key, ResourceType, references, scan_stored};
use crate::issue::Refusal;
use crate::json::Json;
use crate::search::Document;
use crate::store::StoreError;

/// The hash of each identifier's value and each followed target's id, with the resource that holds it.
/// `None` only starts a range.
#[derive(Default)]
pub struct Lookups(BTreeSet<(u64, Option<Key>)>);

impl Lookups {
    /// It does not read the documents' terms.
    pub fn of_stored(documents: &[Arc<Document>]) -> Result<Lookups, StoreError> {
        let entries = in_parallel(documents, |document, entries| {
            let record = &document.record;
            let Some(body) = &record.body else { return Ok(()) };
            let visit = |text: &str| entries.push((hash(text), Some(record.key.clone())));
            body.with_json(|json| scan(record.key.resource_type, json, visit))?
                .map_err(|error| record.damaged(error))
        })?;
        Ok(Lookups(entries.into_iter().collect()))
    }

    /// In the order of their keys, the resources that may have `text` as an identifier's value, or
    /// as the id of one of their [`followed_targets`].
    pub fn candidates(&self, text: &str) -> impl Iterator<Item = &Key> + use<'_> {
        let wanted = hash(text);
        self.0
            .range((wanted, None)..)
            .map_while(move |(found, key)| key.as_ref().filter(|_| *found == wanted))
    }

    pub fn replace(&mut self, earlier: Option<&Document>, document: &Document) {
        let before = || earlier.into_iter().flat_map(indexed_texts);
        if before().eq(indexed_texts(document)) {
            return;
        }
        let entry = |text| (hash(text), Some(document.record.key.clone()));
        for text in before() {
            self.0.remove(&entry(text));
        }
        self.0.extend(indexed_texts(document).map(entry));
    }
}

/// The targets from which rights and doubts must find their way back to this resource.
pub fn followed_targets(document: &Document) -> impl Iterator<Item = &Key> {
    followed_reference(document.record.key.resource_type).into_iter().flat_map(|(name, target_type)| {
        document.references(name).filter(move |target| target.resource_type == target_type)
    })
}

/// The name of the element, which is also that of its search parameter, and the type of its target.
fn followed_reference(source: ResourceType) -> Option<(&'static str, ResourceType)> {
    match source {
        ResourceType::HealthcareService => Some(("location", ResourceType::Location)),
        ResourceType::PractitionerRole => Some(("practitioner", ResourceType::Practitioner)),
        _ => None,
    }
}

fn indexed_texts(document: &Document) -> impl Iterator<Item = &str> {
    let values = document.identifiers().map(|identifier| identifier.value);
    values.chain(followed_targets(document).map(|target| target.id.as_str()))
}

/// Shows `visit` at least the [`indexed_texts`] of a stored version.
fn scan(resource_type: ResourceType, json: &[u8], mut visit: impl FnMut(&str)) -> Result<(), Refusal> {
    let identifiers = scan_stored(json, "identifier")?;
    identifiers.iter().flat_map(Json::items).filter_map(|it| it["value"].as_str()).for_each(&mut visit);
    if let Some((name, _)) = followed_reference(resource_type) {
        for member in scan_stored(json, name)? {
            // Each is without its version, and may start with a base.
            references::all(&member).into_iter().filter_map(|it| it.rsplit('/').next()).for_each(&mut visit);
        }
    }
    Ok(())
}

fn hash(text: &str) -> u64 {
    static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);
    HASHER.hash_one(text)
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;
    use jiff::tz::TimeZone;

    use super::*;
    use crate::fhir::{OwnBases, Version};
    use crate::gateway::Current;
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
        let current = Current::of(vec![Sequence(1)], vec![stored(&offer, &offer.to_string())]).unwrap();
        let bearers = |value| current.identified(ResourceType::HealthcareService, value).count();
        assert_eq!(["own \"é\"", "inner", "a"].map(bearers), [1, 0, 0]);
        let offers = |id| current.offers_of(&Key::parse(&format!("Location/{id}")).unwrap()).count();
        assert_eq!(["a", "b", "c", "d"].map(offers), [1, 1, 0, 0]);
    }
}
