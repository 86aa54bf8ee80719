//! A small directory in an index, and the tests that search it.

mod criteria;
mod establishments;
mod misses;
mod pages;
mod property;
mod sorting;
mod spellings;

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::*;
use crate::fhir::search::{Identifier, UCUM};
use crate::fhir::{Key, ResourceType, Version};
use crate::issue::{Cause, Language};
use crate::json::{Json, json};
use crate::ror::url;
use crate::store::{Body, Method, Record};

const BASE: &str = "https://ror.example/fhir";

fn indexing() -> Arc<Indexing> {
    Arc::new(paris().into())
}

#[derive(Default)]
struct World {
    index: Index,
    current: BTreeMap<Key, (Json, Arc<Document>)>,
}

impl World {
    fn of(resources: impl IntoIterator<Item = Json>) -> World {
        let mut world = World::default();
        resources.into_iter().for_each(|resource| world.put(resource));
        world
    }

    fn put(&mut self, resource: Json) {
        let key = Key::parse(&key_of(&resource)).unwrap();
        let mut record = record(&key, Some(Body::restored(&resource.to_bytes()).unwrap()));
        record.version =
            self.current.get(&key).map_or(Version::FIRST, |(_, earlier)| earlier.record.version.next());
        let document = Arc::new(match self.current.get(&key) {
            Some((before, document)) => document.updated(record, before, &resource),
            None => Document::new(record, Some(&resource), &indexing()),
        });
        self.index.apply(document.clone());
        self.current.insert(key, (resource, document));
    }

    fn delete(&mut self, key: &str) {
        let key = Key::parse(key).unwrap();
        self.index.apply(Arc::new(Document::new(record(&key, None), None, &indexing())));
        self.current.remove(&key);
    }

    fn get(&self, key: &str) -> Option<&Json> {
        self.current.get(&Key::parse(key)?).map(|(resource, _)| resource)
    }

    fn bundle(&self, url: &str, scope: &dyn Scope) -> Result<Json, Refusal> {
        let query = parse(url, Handling::Default, false)?;
        Json::decode(
            &self.index.search(&query, scope)?.to_bundle(BASE, &query, scope, Language::English)?,
            None,
        )
    }

    /// `matches + includes` by id, or the refusal.
    fn find(&self, url: &str, scope: &dyn Scope) -> String {
        match self.bundle(url, scope) {
            Ok(bundle) if ids(&bundle, "include").is_empty() => ids(&bundle, "match").join(" "),
            Ok(bundle) => {
                format!("{} + {}", ids(&bundle, "match").join(" "), ids(&bundle, "include").join(" "))
            }
            Err(refusal) => format!("{} {refusal}", refusal.cause.status()),
        }
    }

    /// Each line is a query, ` => `, and what [`World::find`] gives.
    #[track_caller]
    fn check(&self, scope: &dyn Scope, table: &str) {
        let cases = table.trim().lines().map(|line| line.trim().split_once(" =>").unwrap());
        let found = cases.map(|(url, expected)| (url, expected.trim(), self.find(url, scope)));
        let wrong: Vec<_> = found.filter(|(_, expected, actual)| expected != actual).collect();
        assert!(wrong.is_empty(), "(query, expected, found): {wrong:#?}");
    }

    fn pages(&self, url: &str, scope: &dyn Scope) -> Vec<Json> {
        let first = self.bundle(url, scope).unwrap_or_else(|refusal| panic!("{url}: {refusal}"));
        std::iter::successors(Some(first), |page| Some(self.bundle(next(page)?, scope).unwrap())).collect()
    }
}

fn parse(url: &str, handling: Handling, criteria_only: bool) -> Result<Query, Refusal> {
    let (name, query) = url.split_once('?').unwrap_or((url, ""));
    let pairs = form_urlencoded::parse(query.as_bytes()).into_owned().collect();
    let options =
        Options { zone: &paris(), now: jiff::Timestamp::now(), base_url: BASE, handling, criteria_only };
    Query::parse(ResourceType::parse(name).unwrap(), pairs, &options)
}

fn next(page: &Json) -> Option<&str> {
    page["link"][1]["url"].as_str()?.strip_prefix(BASE)?.strip_prefix('/')
}

fn ids<'a>(bundle: &'a Json, mode: &str) -> Vec<&'a str> {
    let entries =
        bundle["entry"].items().iter().filter(|entry| entry["search"]["mode"].as_str() == Some(mode));
    let mut ids: Vec<_> = entries.map(|entry| entry["resource"]["id"].as_str().unwrap()).collect();
    if mode == "include" {
        ids.sort();
    }
    ids
}

fn key_of(resource: &Json) -> String {
    format!("{}/{}", resource["resourceType"].as_str().unwrap(), resource["id"].as_str().unwrap())
}

fn paris() -> TimeZone {
    TimeZone::get("Europe/Paris").unwrap()
}

fn record(key: &Key, body: Option<Body>) -> Record {
    let updated = Timestamp::UNIX_EPOCH;
    Record { key: key.clone(), version: Version::FIRST, updated, method: Method::Put, author: None, body }
}

fn concept(code: &str) -> Json {
    json!({"coding": [{"system": "urn:codes", "code": code}]})
}

fn coded(url: &str, code: &str) -> Json {
    json!({"url": url, "valueCodeableConcept": concept(code)})
}

fn indicator(status: &str, gender: Option<&str>, count: i64) -> Json {
    let mut parts =
        vec![coded("capacityStatus", status), json!({"url": "nbCapacity", "valueInteger": count})];
    parts.extend(gender.map(|gender| coded("genderCapacityAvailable", gender)));
    json!({"url": url::CAPACITY, "extension": parts})
}

fn reference(key: &str) -> Json {
    json!({"reference": key})
}

fn sensitive() -> Json {
    json!({"url": format!("{}ror-healthcareservice-sensitive-unit", url::DEFINITIONS), "valueBoolean": true})
}

/// Sees neither sensitive offers nor capacity.
struct Public;

impl Scope for Public {
    fn hides(&self, resource_type: ResourceType) -> bool {
        resource_type == ResourceType::HealthcareService
    }

    fn sees(&self, document: &Document) -> bool {
        !document.has_token("sensitive-unit", "true")
    }

    fn may_use(&self, parameter: &Parameter) -> bool {
        parameter.group != Some("capacity")
    }

    fn redacts(&self, resource_type: ResourceType) -> bool {
        resource_type == ResourceType::Location
    }

    fn redact(&self, _: ResourceType, resource: &mut Json) {
        resource.as_object_mut().unwrap().remove("extension");
    }
}

/// `full` has beds but none free, `men` and `open` have free ones, and `bare` has no counts.
fn directory() -> World {
    let equipment = |code, value: i64, unit| {
        let limit =
            json!({"url": "limitValue", "valueQuantity": {"value": value, "system": UCUM, "code": unit}});
        let limit = json!({"url": url::EQUIPMENT_LIMIT, "extension": [limit]});
        json!({"url": url::EQUIPMENT, "extension": [coded("equipmentType", code), limit]})
    };
    let ages = |low: Json, high: Json| {
        let range = json!({"url": "ageRange", "valueRange": {"low": low, "high": high}});
        json!({"url": format!("{}ror-healthcareservice-patient-type", url::DEFINITIONS), "extension": [range]})
    };
    let ror_units = url::nos("TRE_R247-UcumUniteMesure");
    World::of([
        json!({"resourceType": "HealthcareService", "id": "adults", "providedBy": reference("Organization/unit"),
            "location": [reference("Location/full"), reference("Location/open"), reference("Location/nowhere")],
            "specialty": [concept("Cex")], "extension": [ages(json!({"value": 18}), json!({"value": 120}))],
            "notAvailable": [{"id": "closingReopeningDate", "during": {"start": "2026-08-01", "end": "2026-08-20"}}]}),
        json!({"resourceType": "HealthcareService", "id": "babies", "providedBy": reference("Organization/site"),
            "location": [reference("Location/men"), reference("https://other.example/Location/men")],
            "notAvailable": [{"id": "closingReopeningDate", "during": {"start": "2026-09-01"}}],
            "extension": [sensitive(), ages(
                json!({"value": 28, "system": ror_units, "code": "d"}),
                json!({"value": 24, "system": UCUM, "code": "mo"}))]}),
        json!({"resourceType": "Location", "id": "full", "name": "Réanimation, aile Nord", "status": "active",
            "meta": {"lastUpdated": "2026-03-01T23:30:00.000Z"}, "position": {"latitude": 45.0, "longitude": 5.0},
            "identifier": [{"type": concept("26"), "system": "urn:ids", "value": "a|B"}],
            "managingOrganization": reference("Organization/site"),
            "extension": [coded(url::COMMUNE, "38001"), indicator("01", None, 10), indicator("02", Some("01"), 0),
                equipment("088", 150, "kg"), equipment("089", 300, "kg")]}),
        json!({"resourceType": "Location", "id": "men", "name": "Cardiologie", "alias": ["Cœur"],
            "meta": {"lastUpdated": "2026-03-01T22:59:59.999Z"}, "position": {"latitude": 45.2, "longitude": 5.0},
            "identifier": [{"type": concept("25"), "value": "a"}],
            "extension": [coded(url::COMMUNE, "38001"), indicator("01", None, 30), indicator("02", Some("01"), 0),
                indicator("02", Some("02"), 2), equipment("088", 250_000, "g")]}),
        json!({"resourceType": "Location", "id": "open", "position": {"latitude": 46.0, "longitude": 5.0},
            "extension": [indicator("02", None, 5)]}),
        json!({"resourceType": "Location", "id": "bare"}),
        json!({"resourceType": "Organization", "id": "group", "name": "Groupe", "partOf": reference("Organization/unit")}),
        json!({"resourceType": "Organization", "id": "site", "name": "Site", "type": [concept("101")],
            "partOf": reference("Organization/group")}),
        json!({"resourceType": "Organization", "id": "unit", "name": "Unité", "partOf": reference("Organization/site")}),
        json!({"resourceType": "Task", "id": "task", "status": "ready", "intent": "order",
            "focus": reference("HealthcareService/babies"), "authoredOn": "2026-02"}),
    ])
}

#[test]
fn the_manual_lists_the_parameters() {
    let is_common = |parameter: &&Parameter| parameter.code.starts_with('_') || parameter.is_source();
    let common: Vec<_> = Parameter::all_of(ResourceType::Location).filter(is_common).collect();
    let mut sections = vec![("Every type", common)];
    for resource_type in ResourceType::ALL {
        let own = Parameter::all_of(resource_type).filter(|parameter| !is_common(parameter));
        sections.push((resource_type.name(), own.collect()));
    }
    let mut tables = String::new();
    for (title, parameters) in sections {
        tables += &format!("\n### {title}\n\n| Parameter | Type | Group | Meaning |\n|---|---|---|---|\n");
        for Parameter { code, kind, group, description, system, .. } in parameters {
            let nos = system.and_then(|system| system.split('/').find(|segment| segment.starts_with("TRE_")));
            let (group, nos) = (group.unwrap_or_default(), nos.map(|name| format!(" ({name})")));
            tables += &format!(
                "| `{code}` | {} | {group} | {description}{} |\n",
                kind.name(),
                nos.unwrap_or_default()
            );
        }
    }
    assert!(
        include_str!("../../../docs/search.md").ends_with(&tables),
        "docs/search.md must end with:\n{tables}"
    );
}

#[test]
fn a_document_gives_its_identifiers_references_and_codes() {
    let world = directory();
    let (_, ward) = &world.current[&Key::parse("Location/full").unwrap()];
    let identifier = Identifier { system: Some("urn:ids"), type_code: Some("26"), value: "a|B" };
    assert_eq!(ward.identifiers().collect::<Vec<_>>(), [identifier]);
    assert_eq!(ward.reference("organization"), Key::parse("Organization/site").as_ref());
    assert!(ward.has_token("status", "active") && !ward.has_token("status", "inactive"));
}
