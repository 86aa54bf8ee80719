//! The organizations, wards and offers that one server holds, and the identifiers by which they are known.

use std::collections::BTreeMap;

use super::report::Named;
use crate::fhir::search::{Identifier, Indexed};
use crate::fhir::{Id, Key, ResourceType};
use crate::json::Json;
use crate::ror::establishment::{self, SYNCHRONISATION_ID, WardName};

/// In an order in which references can be met.
pub const TYPES: [ResourceType; 3] =
    [ResourceType::Organization, ResourceType::Location, ResourceType::HealthcareService];
/// Before the upstream's key, in the `meta.source` of a resource that a pull created.
const SOURCE: &str = "urn:ror-gateway:pull:";

#[derive(Default)]
pub struct Resources(pub BTreeMap<Key, Json>);

impl Resources {
    /// The identifier by which both sides know a resource: a ward's name, an organization's national
    /// id, or else the first.
    pub fn main_identifier(&self, key: &Key) -> Option<String> {
        let resource = self.get(key)?;
        if key.resource_type == ResourceType::Location {
            return Some(WardName::of(&resource, |key| self.get(key))?.as_str().into());
        }
        let national_id = establishment::national_id(&resource).map(String::from);
        national_id.or_else(|| Some(resource.identifiers().next()?.value.into()))
    }

    pub fn get(&self, key: &Key) -> Option<Unindexed<'_>> {
        self.0.get(key).map(Unindexed::of)
    }

    pub fn named(&self, key: &Key) -> Named {
        let name = self.0.get(key).and_then(|resource| resource["name"].as_str()).map(str::to_owned);
        Named { key: key.clone(), identifier: self.main_identifier(key), name }
    }

    pub fn of_type(&self, resource_type: ResourceType) -> impl Iterator<Item = (&Key, &Json)> {
        self.0.iter().filter(move |(key, _)| key.resource_type == resource_type)
    }

    /// Whether a Reference names the establishment or an organization below it, going by those that are here.
    pub fn is_within(&self, reference: &Json, establishment: &str) -> bool {
        let follow = |reference: &Json| self.0.get(&target(reference)?);
        // The limit ends a cycle.
        let mut lineage = std::iter::successors(follow(reference), |child| follow(&child["partOf"])).take(64);
        lineage.any(|organization| has_identifier(organization, establishment))
    }
}

/// A resource as `ror::establishment` reads one, so that both sides are named by the gateway's own rule.
pub struct Unindexed<'a> {
    resource: &'a Json,
    manager: Option<Key>,
}

impl<'a> Unindexed<'a> {
    pub fn of(resource: &'a Json) -> Unindexed<'a> {
        Unindexed { resource, manager: target(&resource["managingOrganization"]) }
    }
}

impl Indexed for Unindexed<'_> {
    fn identifiers(&self) -> impl Iterator<Item = Identifier<'_>> {
        identifiers(self.resource)
    }

    fn reference(&self, code: &str) -> Option<&Key> {
        self.manager.as_ref().filter(|_| code == "organization")
    }
}

/// `None` for a resource of another type, or without a valid id.
pub fn key_of(resource: &Json) -> Option<Key> {
    let resource_type =
        ResourceType::parse(resource["resourceType"].as_str()?).filter(|it| TYPES.contains(it))?;
    Some(Key { resource_type, id: Id::parse(resource["id"].as_str()?)? })
}

/// What a Reference names.
pub fn target(reference: &Json) -> Option<Key> {
    Key::parse(reference["reference"].as_str()?)
}

pub fn identifiers(resource: &Json) -> impl Iterator<Item = Identifier<'_>> {
    resource["identifier"].items().iter().filter_map(identifier)
}

pub fn has_identifier(resource: &Json, value: &str) -> bool {
    identifiers(resource).any(|identifier| identifier.value == value)
}

pub fn identifier(element: &Json) -> Option<Identifier<'_>> {
    let codes = || element["type"]["coding"].items().iter().filter_map(|coding| coding["code"].as_str());
    let type_code = codes().find(|code| *code == SYNCHRONISATION_ID).or_else(|| codes().next());
    Some(Identifier { system: element["system"].as_str(), type_code, value: element["value"].as_str()? })
}

/// The type-26 identifier as it is written.
pub fn ward_code(ward: &Json) -> Option<String> {
    establishment::synchronisation_id(&Unindexed::of(ward)).map(str::to_owned)
}

pub fn source_for(upstream_key: &Key) -> String {
    format!("{SOURCE}{upstream_key}")
}

/// The upstream's key of a local resource that a pull created.
pub fn pulled_from(resource: &Json) -> Option<Key> {
    Key::parse(resource["meta"]["source"].as_str()?.strip_prefix(SOURCE)?)
}
