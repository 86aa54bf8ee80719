//! Looks up the local resources that bear on a pull, and no others. Of each it reads enough to tell which
//! one it is, and which wards its offers close.

use std::collections::BTreeSet;

use super::report::{Observer, PullError};
use super::resources::{Resources, TYPES, key_of, pulled_from, source_for, target, ward_code};
use super::server::{Searched, Server, encoded};
use crate::fhir::search::escape;
use crate::fhir::{Key, ResourceType};
use crate::json::Json;
use crate::ror::establishment::before_the_slash;

/// Proxies often refuse a URL of more than 8 KiB.
const BYTES_OF_VALUES: usize = 6000;
/// Under the limit on the levels of a `_filter`.
const TESTS_IN_A_FILTER: usize = 50;
/// Even with each of its bytes encoded, such an identifier fits a URL.
const LONGEST_IDENTIFIER: usize = 1000;

const MANAGED: &str = "organization.identifier:above";

pub struct LocalLookup<'a> {
    gateway: &'a Server,
    establishment: &'a str,
    observer: &'a dyn Observer,
    asked: BTreeSet<Key>,
    pub found: Resources,
}

impl<'a> LocalLookup<'a> {
    /// It starts with the wards that the establishment or an organization below it manages.
    pub fn start(
        gateway: &'a Server,
        establishment: &'a str,
        observer: &'a dyn Observer,
    ) -> Result<LocalLookup<'a>, PullError> {
        let (asked, found) = Default::default();
        let mut lookup = LocalLookup { gateway, establishment, observer, asked, found };
        lookup.search(ResourceType::Location, &format!("{MANAGED}={}", encoded(&escape(establishment))))?;
        Ok(lookup)
    }

    /// All the establishment's wards. `national_ids` are its own, and those of the organizations below it.
    pub fn own_wards(&mut self, national_ids: &BTreeSet<String>) -> Result<Vec<Key>, PullError> {
        let test = |id| format!("identifier sw {}", Json::from(format!("{id}/")));
        let is_new = format!("not({MANAGED} eq {})", Json::from(self.establishment));
        for tests in Vec::from_iter(national_ids.iter().map(test)).chunks(TESTS_IN_A_FILTER) {
            let filter = format!("({}) and {is_new}", tests.join(" or "));
            self.search(ResourceType::Location, &format!("_filter={}", encoded(&filter)))?;
        }
        self.managers()?;
        let is_own = |ward: &Json| match ward_code(ward).as_deref().and_then(before_the_slash) {
            Some(national_id) => national_ids.contains(national_id),
            None => self.found.is_within(&ward["managingOrganization"], self.establishment),
        };
        let wards = self.found.of_type(ResourceType::Location).filter(|(_, ward)| is_own(ward));
        Ok(wards.map(|(key, _)| key.clone()).collect())
    }

    /// After [`LocalLookup::own_wards`]: all that `pairing` may take for one of the upstream's resources, and
    /// all the offers of their wards.
    pub fn counterparts(
        &mut self,
        upstream: &Resources,
        national_ids: &BTreeSet<String>,
    ) -> Result<(), PullError> {
        for resource_type in TYPES {
            let keys = || upstream.of_type(resource_type).map(|(key, _)| key);
            let mut names: BTreeSet<_> = keys().filter_map(|key| upstream.main_identifier(key)).collect();
            if resource_type == ResourceType::Location {
                let bare: Vec<_> =
                    names.iter().filter_map(|name| Some(name.split_once('/')?.1.to_owned())).collect();
                names.retain(|name| before_the_slash(name).is_none_or(|id| !national_ids.contains(id)));
                names.extend(bare);
            }
            self.bearers(resource_type, &names)?;
            self.read(keys().cloned())?;
            self.earlier_copies(resource_type, keys())?;
        }
        self.managers()?;

        let offers = self.found.of_type(ResourceType::HealthcareService);
        let listed = offers.flat_map(|(_, offer)| offer["location"].items()).filter_map(target);
        let wards: BTreeSet<_> = (self.found.0.keys().chain(upstream.0.keys()).cloned().chain(listed))
            .filter(|key| key.resource_type == ResourceType::Location)
            .collect();
        self.search_any(ResourceType::HealthcareService, "location", wards.iter().map(Key::to_string))
    }

    /// Those not found yet, whose id and main identifier both differ.
    fn earlier_copies<'k>(
        &mut self,
        resource_type: ResourceType,
        upstream_keys: impl Iterator<Item = &'k Key>,
    ) -> Result<(), PullError> {
        let copied: BTreeSet<_> = self.found.0.values().filter_map(pulled_from).collect();
        let sources = upstream_keys.filter(|key| !copied.contains(*key)).map(source_for);
        self.search_any(resource_type, "meta-source", sources)
    }

    fn bearers(&mut self, resource_type: ResourceType, values: &BTreeSet<String>) -> Result<(), PullError> {
        // A search may refuse a value that looks like a mistake, and with it the others in its list.
        let is_odd = |value: &&String| {
            value.trim() != *value || value.contains('=') || value.len() > LONGEST_IDENTIFIER
        };
        let (odd, plain): (Vec<_>, Vec<_>) =
            values.iter().filter(|it| !it.trim().is_empty()).partition(is_odd);
        for value in odd {
            let start = match value.char_indices().find(|(at, _)| *at > LONGEST_IDENTIFIER) {
                Some((end, _)) => value[..end].trim_end(),
                None => value,
            };
            let filter = encoded(&format!("identifier sw {}", Json::from(start)));
            let searched = self.try_search(resource_type, &format!("_filter={filter}"))?;
            // A strict gateway refuses spaces around an identifier only if no resource has it so.
            if let Searched::Refused(error) = searched
                && start.trim() == start
            {
                return Err(error);
            }
        }
        self.search_any(resource_type, "identifier", plain.into_iter().map(|value| escape(value)))
    }

    /// The organizations above the wards, which say whose a bare code is.
    fn managers(&mut self) -> Result<(), PullError> {
        loop {
            let above = |(key, resource): (&Key, &Json)| match key.resource_type {
                ResourceType::Location => target(&resource["managingOrganization"]),
                _ => target(&resource["partOf"]),
            };
            let keys: Vec<_> = self.found.0.iter().filter_map(above).collect();
            if self.read(keys.into_iter())? == 0 {
                return Ok(());
            }
        }
    }

    /// Those that are neither here nor were asked for before. Says how many it asked for.
    fn read(&mut self, keys: impl Iterator<Item = Key>) -> Result<usize, PullError> {
        let keys: Vec<_> =
            keys.filter(|key| !self.found.0.contains_key(key) && self.asked.insert(key.clone())).collect();
        for resource_type in TYPES {
            let of_type = keys.iter().filter(|key| key.resource_type == resource_type);
            self.search_any(resource_type, "_id", of_type.map(|key| key.id.to_string()))?;
        }
        Ok(keys.len())
    }

    fn search_any(
        &mut self,
        resource_type: ResourceType,
        parameter: &str,
        values: impl Iterator<Item = String>,
    ) -> Result<(), PullError> {
        let mut values = values.map(|value| encoded(&value)).peekable();
        while let Some(mut list) = values.next() {
            while let Some(value) = values.next_if(|value| list.len() + value.len() < BYTES_OF_VALUES) {
                list.extend(["%2C", &value]);
            }
            self.search(resource_type, &format!("{parameter}={list}"))?;
        }
        Ok(())
    }

    fn search(&mut self, resource_type: ResourceType, criterion: &str) -> Result<(), PullError> {
        match self.try_search(resource_type, criterion)? {
            Searched::Refused(error) => Err(error),
            _ => Ok(()),
        }
    }

    fn try_search(&mut self, resource_type: ResourceType, criterion: &str) -> Result<Searched, PullError> {
        let elements = match resource_type {
            ResourceType::Location => "identifier,name,managingOrganization",
            ResourceType::Organization => "identifier,partOf",
            _ => "identifier,location,active,characteristic,notAvailable,extension",
        };
        let keep = |entries: &[Json]| {
            let resources = entries.iter().map(|entry| &entry["resource"]);
            self.found.0.extend(resources.filter_map(|resource| Some((key_of(resource)?, resource.clone()))));
            Ok(true)
        };
        let target = format!("{resource_type}?{criterion}&_count=1000&_elements={elements}");
        self.gateway.search(&target, self.observer, keep)
    }
}
