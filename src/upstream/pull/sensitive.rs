//! A pull never shows the public what is sensitive, here or at the upstream.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use super::Pull;
use super::merge::set_items;
use super::pairing::Pair;
use super::report::PullError;
use super::resources::{Resources, identifiers, key_of};
use crate::fhir::{Id, Key, ResourceType};
use crate::json::Json;
use crate::ror::listing::{Listing, is_sensitive, listings};
use crate::ror::url;

impl Pull<'_> {
    /// The local offers that are sensitive, or were when they were deleted and so still hide a ward. It holds
    /// only for the keys that were looked up for `local`.
    pub(super) fn sensitive_offers(&self, local: &Resources) -> Result<HashSet<Key>, PullError> {
        let wards = self.gateway.sensitive_wards(self.observer)?;
        let ids = wards.items().iter().flat_map(|ward| ward["offers"].items());
        let key = |id: &Json| {
            Some(Key { resource_type: ResourceType::HealthcareService, id: Id::parse(id.as_str()?)? })
        };
        let deleted = ids.filter_map(key).filter(|offer| !local.0.contains_key(offer));
        let living = local.of_type(ResourceType::HealthcareService).filter(|(_, offer)| is_sensitive(offer));
        Ok(living.map(|(key, _)| key.clone()).chain(deleted).collect())
    }

    /// Has the gateway hide the wards of the offers that are sensitive on either side. That comes before
    /// any write, since a ward is stored before its offer, and the offer may be refused.
    pub(super) fn hide_sensitive_wards(
        &self,
        upstream: &Resources,
        pairs: &BTreeMap<Key, Pair>,
        sensitive_here: &HashSet<Key>,
    ) -> Result<(), PullError> {
        let mut by_identifier = HashMap::<String, Vec<Key>>::default();
        for (key, ward) in upstream.of_type(ResourceType::Location) {
            for value in identifiers(ward).map(|it| it.value.to_owned()).chain(upstream.main_identifier(key))
            {
                by_identifier.entry(value).or_default().push(key.clone());
            }
        }
        let mut wards = BTreeSet::new();
        let is_so_here =
            |key| pairs.get(key).into_iter().flat_map(Pair::local_keys).any(|it| sensitive_here.contains(it));
        let offers = upstream.of_type(ResourceType::HealthcareService);
        let sensitive = offers.filter(|(key, offer)| is_sensitive(offer) || is_so_here(*key));
        for listing in sensitive.flat_map(|(_, offer)| listings(offer)) {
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

/// True if the offer was not sensitive yet.
pub fn make_sensitive(offer: &mut Json) -> bool {
    if is_sensitive(offer) {
        return false;
    }
    let mark = Json::from([("url", url::SENSITIVE_UNIT.into()), ("valueBoolean", true.into())]);
    let extensions =
        offer["extension"].items().iter().map(|it| if it["url"] == mark["url"] { &mark } else { it });
    let extensions = extensions.cloned().collect();
    set_items(offer, "extension", extensions);
    true
}
