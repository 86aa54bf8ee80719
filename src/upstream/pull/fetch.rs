//! Reads one establishment from the upstream. It sends one request at a time.

use std::collections::{BTreeMap, BTreeSet};

use super::report::{Observer, PullError};
use super::resources::{Resources, TYPES, Unindexed, has_identifier, key_of, ward_code};
use super::server::{Searched, Server, encoded, is_match};
use crate::fhir::search::escape;
use crate::fhir::{Key, ResourceType, references};
use crate::json::Json;
use crate::ror::establishment::national_id;
use crate::text::quoted;

/// All of them are held in memory. The largest hospital groups have a few thousand.
const MOST_RESOURCES: usize = 100_000;
/// Keeps a URL short.
const VALUES_IN_A_SEARCH: usize = 40;

pub struct Fetcher<'a> {
    upstream: &'a Server,
    establishment: &'a str,
    observer: &'a dyn Observer,
    pub found: Resources,
    /// What each of them refers to.
    pub referred: BTreeMap<Key, Vec<Key>>,
}

impl<'a> Fetcher<'a> {
    pub fn new(upstream: &'a Server, establishment: &'a str, observer: &'a dyn Observer) -> Fetcher<'a> {
        Fetcher { upstream, establishment, observer, found: Resources::default(), referred: BTreeMap::new() }
    }

    /// The establishment, the organizations above and below it, and their offers and wards.
    pub fn fetch_establishment(&mut self) -> Result<(), PullError> {
        let id = escape(self.establishment).to_string();
        let offers = [
            ("organization.identifier:above", id.as_str()),
            ("_include", "HealthcareService:organization"),
            ("_include:iterate", "Organization:partof"),
            ("_include", "HealthcareService:location"),
        ];
        if let Some(refusal) = self.search(ResourceType::HealthcareService, &offers, |_, _| true)? {
            return Err(refusal);
        }
        self.supplement(ResourceType::Organization, &[("identifier", &id)], |fetcher, found| {
            fetcher.is_establishment(found)
        })?;
        if !self.found.of_type(ResourceType::Organization).any(|(_, found)| self.is_establishment(found)) {
            return Err(PullError(format!(
                "the upstream shows no organization with the identifier {}. A site's national id is 1 followed by its FINESS number",
                quoted(self.establishment)
            )));
        }
        // The query that ANS documents misses the units and wards that have no offer.
        self.fetch_units()?;
        self.fetch_managed_wards(&id)
    }

    /// Most have come with their offers. So it asks which there are, and then for the others.
    fn fetch_managed_wards(&mut self, id: &str) -> Result<(), PullError> {
        let managed = ("organization.identifier:above", id);
        let is_managed = |fetcher: &Self, ward: &Json| fetcher.is_within(&ward["managingOrganization"]);
        let mut missing = Vec::new();
        let listing = [managed, ("_elements", "managingOrganization")];
        let refusal = self.visit(ResourceType::Location, &listing, is_managed, |fetcher, ward| {
            match key_of(&ward) {
                Some(key) if fetcher.found.0.contains_key(&key) => {}
                Some(key) => missing.push(key),
                // This warns of it.
                None => fetcher.keep(ward)?,
            }
            fetcher.check_size(missing.len())
        })?;
        for keys in missing.chunks(VALUES_IN_A_SEARCH) {
            let ids = Vec::from_iter(keys.iter().map(|key| key.id.as_str())).join(",");
            self.search(ResourceType::Location, &[("_id", &ids)], |_, ward| {
                key_of(ward).is_some_and(|key| keys.contains(&key))
            })?;
            if !self.has_all(keys) {
                break;
            }
        }
        // ANS does not promise either parameter.
        if refusal.is_some() || !self.has_all(&missing) {
            self.supplement(ResourceType::Location, &[managed], is_managed)?;
        }
        Ok(())
    }

    /// The organizations below the establishment, level by level.
    fn fetch_units(&mut self) -> Result<(), PullError> {
        let mut asked = BTreeSet::new();
        loop {
            let parents: Vec<String> = self
                .own_organizations()
                .map(|(key, _)| key.to_string())
                .filter(|key| asked.insert(key.clone()))
                .collect();
            if parents.is_empty() {
                return Ok(());
            }
            for chunk in parents.chunks(VALUES_IN_A_SEARCH) {
                let is_unit = |fetcher: &Self, unit: &Json| fetcher.is_within(&unit["partOf"]);
                if !self.supplement(ResourceType::Organization, &[("partof", &chunk.join(","))], is_unit)? {
                    return Ok(());
                }
            }
        }
    }

    /// Of the establishment, and of the organizations below it.
    pub fn national_ids(&self) -> BTreeSet<String> {
        let ids = self.own_organizations().filter_map(|(_, found)| national_id(&Unindexed::of(found)));
        ids.map(String::from).collect()
    }

    /// Asks for those of these local wards that have not come yet.
    pub fn fetch_counterparts(&mut self, local: &Resources, wards: &[Key]) -> Result<(), PullError> {
        let mut missing: BTreeSet<_> = wards.iter().filter_map(|key| local.main_identifier(key)).collect();
        for (key, _) in self.found.of_type(ResourceType::Location) {
            missing.remove(&self.found.main_identifier(key).unwrap_or_default());
        }
        for chunk in Vec::from_iter(missing).chunks(VALUES_IN_A_SEARCH) {
            let values = chunk.iter().map(|value| escape(value).to_string()).collect::<Vec<_>>().join(",");
            self.supplement(ResourceType::Location, &[("identifier", &values)], |_, ward| {
                ward_code(ward).is_some_and(|code| chunk.iter().any(|asked| asked.ends_with(&code)))
            })?;
        }
        Ok(())
    }

    /// The organizations and places that are referred to, such as a ward's building.
    pub fn fetch_references(&mut self) -> Result<(), PullError> {
        let mut asked = BTreeSet::new();
        loop {
            let missing: Vec<Key> = (self.referred.values().flatten())
                .filter(|key| {
                    matches!(key.resource_type, ResourceType::Organization | ResourceType::Location)
                })
                .filter(|key| !self.found.0.contains_key(key) && asked.insert((*key).clone()))
                .cloned()
                .collect();
            if missing.is_empty() {
                return Ok(());
            }
            for key in missing {
                // Any other answer means that it is gone, or hidden from this client.
                let response = self.upstream.get(&key.to_string(), self.observer)?;
                if response.status() == 200 && key_of(response.body()) == Some(key) {
                    self.keep(self.with_relative_references(response.body()))?;
                }
            }
        }
    }

    /// A search that the pull can do without. Says whether the upstream took it.
    fn supplement(
        &mut self,
        resource_type: ResourceType,
        criteria: &[(&str, &str)],
        is_wanted: impl Fn(&Self, &Json) -> bool,
    ) -> Result<bool, PullError> {
        let refusal = self.search(resource_type, criteria, is_wanted)?;
        if let Some(refusal) = &refusal {
            let name = criteria.first().map_or("", |(name, _)| name);
            self.observer.warn(&format!(
                "what has no offer may be missed, since {resource_type}?{name} failed: {refusal}"
            ));
        }
        Ok(refusal.is_none())
    }

    /// Gives the refusal, if the upstream does not take the query.
    ///
    /// A lenient server ignores a criterion that it does not know, and answers with its whole directory.
    /// So the search ends at the first page in which no match `is_wanted`.
    fn search(
        &mut self,
        resource_type: ResourceType,
        criteria: &[(&str, &str)],
        is_wanted: impl Fn(&Self, &Json) -> bool,
    ) -> Result<Option<PullError>, PullError> {
        self.visit(resource_type, criteria, is_wanted, Self::keep)
    }

    /// Hands each included resource and each wanted match to `take`. An upstream may ignore a criterion, so
    /// a page without any of these is the last.
    fn visit(
        &mut self,
        resource_type: ResourceType,
        criteria: &[(&str, &str)],
        is_wanted: impl Fn(&Self, &Json) -> bool,
        mut take: impl FnMut(&mut Self, Json) -> Result<(), PullError>,
    ) -> Result<Option<PullError>, PullError> {
        let query: Vec<_> =
            criteria.iter().map(|(name, value)| format!("{name}={}", encoded(value))).collect();
        let (upstream, observer) = (self.upstream, self.observer);
        let searched =
            upstream.search(&format!("{resource_type}?{}", query.join("&")), observer, |entries| {
                let mut has_wanted = entries.is_empty();
                for entry in entries {
                    let resource = self.with_relative_references(&entry["resource"]);
                    if !is_match(entry) || is_wanted(self, &resource) {
                        has_wanted = true;
                        take(self, resource)?;
                    }
                }
                Ok(has_wanted)
            })?;
        match searched {
            Searched::Whole => {}
            Searched::CutOff { total, given } => observer.warn(&format!(
                "the upstream counted {total} matches of type {resource_type}, and gave {given}; pull again, or one site at a time"
            )),
            Searched::Refused(refusal) => return Ok(Some(refusal)),
        }
        Ok(None)
    }

    fn keep(&mut self, resource: Json) -> Result<(), PullError> {
        if let Some(key) = key_of(&resource) {
            let referred = references::all(&resource).into_iter().filter_map(Key::parse);
            self.referred.insert(key.clone(), referred.collect());
            self.found.0.insert(key, resource);
            self.observer.read(self.found.0.len());
        } else if TYPES.iter().any(|known| resource["resourceType"].as_str() == Some(known.name())) {
            let id = quoted(resource["id"].as_str().unwrap_or_default());
            self.observer.warn(&format!("a resource was left out, since its id {id} is not a FHIR id"));
        }
        self.check_size(0)
    }

    fn check_size(&self, to_come: usize) -> Result<(), PullError> {
        if self.found.0.len() + to_come > MOST_RESOURCES {
            return Err(PullError(format!(
                "the upstream gives more than {MOST_RESOURCES} resources; pull one site at a time"
            )));
        }
        Ok(())
    }

    fn with_relative_references(&self, resource: &Json) -> Json {
        let mut resource = resource.clone();
        // Rewriting copies the whole resource.
        if references::all(&resource).into_iter().any(|reference| self.upstream.relative(reference).is_some())
        {
            references::rewrite(&mut resource, &|reference| {
                self.upstream.relative(reference).map(str::to_owned)
            });
        }
        resource
    }

    /// The establishment, and the organizations below it.
    fn own_organizations(&self) -> impl Iterator<Item = (&Key, &Json)> {
        let organizations = self.found.of_type(ResourceType::Organization);
        organizations.filter(|(_, found)| self.is_establishment(found) || self.is_within(&found["partOf"]))
    }

    fn has_all(&self, keys: &[Key]) -> bool {
        keys.iter().all(|key| self.found.0.contains_key(key))
    }

    fn is_establishment(&self, organization: &Json) -> bool {
        has_identifier(organization, self.establishment)
    }

    fn is_within(&self, reference: &Json) -> bool {
        self.found.is_within(reference, self.establishment)
    }
}
