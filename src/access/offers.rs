//! What an establishment may do with an offer. An offer speaks for the wards that it lists: it can
//! close them, hide them from the public, and show them.

use super::{Rights, permit};
use crate::fhir::{Key, ResourceType};
use crate::issue::{Refusal, catalogue};
use crate::json::Json;
use crate::ror::establishment::before_the_slash;
use crate::ror::listing::{Listing, is_sensitive, listings};
use crate::search::Document;

impl Rights<'_> {
    /// Its provider is the caller's, and it speaks for no ward of another.
    pub(super) fn owns_offer(&self, indexed: &Document, offer: &Json) -> bool {
        let is_anothers = |listing: &Listing| {
            matches!(listing, Listing::Search(_)) || self.listed(listing).iter().any(|ward| !self.owns(ward))
        };
        self.is_own_resource(indexed) && !listings(offer).iter().any(is_anothers)
    }

    /// `is_written` tells the resources that the same commit writes, and that are so the caller's.
    pub(super) fn may_offer(
        &self,
        before: Option<&Json>,
        offer: &Json,
        indexed: &Document,
        is_written: &dyn Fn(&Key) -> bool,
    ) -> Result<(), Refusal> {
        let client = || self.caller.described();
        let is_new_own = |key: &Key| self.directory.living(key).is_none() && is_written(key);
        let has_new_provider = indexed
            .reference("organization")
            .is_some_and(|key| key.resource_type == ResourceType::Organization && is_new_own(key));
        permit(has_new_provider || self.is_own_resource(indexed), || {
            catalogue::may_not_write_foreign_offer(client())
        })?;
        permit(is_sensitive(offer) || !before.is_some_and(is_sensitive), || {
            catalogue::may_not_reveal(client())
        })?;

        let earlier: foldhash::HashSet<_> = before.map(listings).into_iter().flatten().collect();
        for listing in listings(offer).iter().filter(|listing| !earlier.contains(listing)) {
            let wards = self.listed(listing);
            // What names no ward yet, or names it loosely, could come to name another's.
            let is_settled = match listing {
                Listing::Id(id) => {
                    !wards.is_empty()
                        || is_new_own(&Key { resource_type: ResourceType::Location, id: id.clone() })
                }
                Listing::Identifier(value) => self.is_own(before_the_slash(value)),
                Listing::Search(_) => false,
            };
            permit(is_settled && wards.iter().all(|ward| self.owns(ward)), || {
                catalogue::may_not_list_foreign_ward(client())
            })?;
            permit(
                is_sensitive(offer) || !wards.iter().any(|ward| self.directory.is_sensitive(ward)),
                || catalogue::may_not_reveal(client()),
            )?;
        }
        self.may_use_identifiers(indexed)
    }

    fn listed(&self, listing: &Listing) -> Vec<std::sync::Arc<Document>> {
        match listing {
            Listing::Id(id) => Vec::from_iter(
                self.directory.living(&Key { resource_type: ResourceType::Location, id: id.clone() }),
            ),
            Listing::Identifier(value) => self.directory.identified(ResourceType::Location, value),
            Listing::Search(_) => Vec::new(),
        }
    }
}
