//! A pull never shows the public what is sensitive, here or at the upstream.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::Pull;
use super::merge::set_items;
use super::pairing::Pair;
use super::report::PullError;
use super::resources::{Resources, identifiers, key_of};
use crate::fhir::{Key, ResourceType, extensions};
use crate::json::Json;
use crate::ror::listing::{Listing, is_sensitive, listings};
use crate::ror::url;

impl Pull<'_> {
    /// Has the gateway hide the wards of the upstream's sensitive offers. That comes before any write,
    /// since a ward is stored before its offer, and the offer may be refused.
    pub(super) fn hide_sensitive_wards(
        &self,
        upstream: &Resources,
        pairs: &BTreeMap<Key, Pair>,
    ) -> Result<(), PullError> {
        let mut by_identifier = HashMap::<String, Vec<Key>>::default();
        for (key, ward) in upstream.of_type(ResourceType::Location) {
            for value in identifiers(ward).map(|it| it.value.to_owned()).chain(upstream.main_identifier(key))
            {
                by_identifier.entry(value).or_default().push(key.clone());
            }
        }
        let mut wards = BTreeSet::new();
        let offers = upstream.of_type(ResourceType::HealthcareService).map(|(_, offer)| offer);
        for listing in offers.filter(|offer| is_sensitive(offer)).flat_map(listings) {
            match listing {
                Listing::Id(id) => wards.extend([Key { resource_type: ResourceType::Location, id }]),
                Listing::Identifier(value) => {
                    wards.extend(by_identifier.get(&value).into_iter().flatten().cloned())
                }
                Listing::Search(query) => wards.extend(self.search_upstream(&query)?),
            }
        }
        let local: BTreeSet<_> =
            wards.iter().filter_map(|ward| pairs.get(ward)).flat_map(Pair::local_keys).collect();
        local.into_iter().try_for_each(|ward| self.gateway.hide_ward(&ward.id, self.observer))
    }

    /// Nobody can follow a search that is refused, so it names no ward.
    fn search_upstream(&self, query: &str) -> Result<Vec<Key>, PullError> {
        let mut encoded = form_urlencoded::Serializer::new(String::new());
        let query = encoded.extend_pairs(form_urlencoded::parse(query.as_bytes())).finish();
        let mut found = Vec::new();
        self.upstream.search(&format!("Location?{query}"), self.observer, |entries| {
            found.extend(entries.iter().filter_map(|entry| key_of(&entry["resource"])));
            Ok(true)
        })?;
        Ok(found)
    }
}

/// An offer that is sensitive here stays so. True if the upstream's is not.
pub fn keep_mark(merged: &mut Json, local: &Json) -> bool {
    let is_lost = local["resourceType"].as_str() == Some("HealthcareService")
        && is_sensitive(local)
        && !is_sensitive(merged);
    if is_lost {
        let mark = extensions(local, url::SENSITIVE_UNIT).next();
        let is_mark = |extension: &Json| extension["url"].as_str() == Some(url::SENSITIVE_UNIT);
        let kept =
            merged["extension"].items().iter().filter_map(|it| if is_mark(it) { mark } else { Some(it) });
        let kept = kept.cloned().collect();
        set_items(merged, "extension", kept);
    }
    is_lost
}
