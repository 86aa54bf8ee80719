//! Who asks about wards, and which wards they mean.

use std::sync::Arc;

use foldhash::HashSet;
use jiff::{SignedDuration, Timestamp};
use smol_str::SmolStr;

use super::Follower;
use crate::access::{Caller, Rights};
use crate::directory::View;
use crate::fhir::ResourceType;
use crate::fhir::search::escape;
use crate::gateway::Gateway;
use crate::issue::{Language, Refusal};
use crate::json::Json;
use crate::ror::establishment;
use crate::search::{Document, Handling, Index, Options, Query, Scope};
use crate::text::fold;

/// Answers one caller, with no more than it may see. Whatever is about many wards blocks.
pub struct Inquiry<'a> {
    pub follower: &'a Follower,
    pub view: View,
    pub caller: &'a Caller,
    pub language: Language,
    pub now: Timestamp,
    pub stale_after: SignedDuration,
}

/// What someone has typed to choose wards. A Location search could not name an establishment in this way.
pub struct WardFilter<'a> {
    /// Part of its name, or the start of its national id.
    pub establishment: &'a str,
    pub name: &'a str,
    pub postcode: &'a str,
    /// Keeps only the wards of the caller's establishments.
    pub is_own: bool,
}

impl Inquiry<'_> {
    /// In the order of their type-26 identifiers.
    pub fn wards(&self, filter: &WardFilter) -> Result<Vec<Arc<Document>>, Refusal> {
        self.wards_in(&self.gateway().index(), filter)
    }

    pub fn wards_in(&self, index: &Index, filter: &WardFilter) -> Result<Vec<Arc<Document>>, Refusal> {
        self.caller.may_read(ResourceType::Location)?;
        let criteria = [("name:contains", filter.name), ("address-postalcode", filter.postcode)];
        let (mut query, rights) = (self.query(ResourceType::Location, &criteria)?, self.rights());
        let named = self.establishments_named(filter.establishment)?;
        let named: HashSet<_> = named.iter().filter_map(establishment::national_id).collect();
        if !filter.establishment.is_empty() {
            let starts = starts_of_ids(filter.establishment);
            query = query.narrowed_to(starts.chain(named.iter().map(SmolStr::to_string)).collect());
        } else if filter.is_own {
            query = query.narrowed_to(rights.workplaces().map(str::to_owned).collect());
        }
        let is_meant = |id: SmolStr| named.contains(&id) || starts_id(filter.establishment, &id);
        let mut wards = index.matches(&query, &rights)?;
        wards.retain(|ward| {
            (!filter.is_own || rights.owns(ward))
                && (filter.establishment.is_empty() || index.establishment_of(ward).is_some_and(is_meant))
        });
        let mut keyed: Vec<_> =
            wards.iter().map(|ward| (establishment::synchronisation_id(ward), ward)).collect();
        keyed.sort_by_key(|(identifier, _)| (identifier.is_none(), *identifier));
        Ok(keyed.into_iter().map(|(_, ward)| ward.clone()).collect())
    }

    pub(super) fn search(
        &self,
        resource_type: ResourceType,
        criteria: &[(&str, &str)],
    ) -> Result<Vec<Arc<Document>>, Refusal> {
        self.gateway().matching(&self.query(resource_type, criteria)?, self.caller)
    }

    /// Each value is typed text, never a list. One without a letter or a digit is left out.
    pub(super) fn query(
        &self,
        resource_type: ResourceType,
        criteria: &[(&str, &str)],
    ) -> Result<Query, Refusal> {
        let given = criteria.iter().filter(|(_, text)| is_searchable(text));
        self.parse(resource_type, given.map(|(name, text)| ((*name).to_owned(), escape(text))).collect())
    }

    pub(super) fn parse(
        &self,
        resource_type: ResourceType,
        pairs: Vec<(String, String)>,
    ) -> Result<Query, Refusal> {
        let (zone, now) = (&self.gateway().zone, self.now);
        let options = Options { zone, now, base_url: "", handling: Handling::Strict, criteria_only: false };
        Query::parse(resource_type, pairs, &options)
    }

    /// None for a caller who may read no organization.
    pub(super) fn establishments_named(&self, part: &str) -> Result<Vec<Arc<Document>>, Refusal> {
        if self.caller.may_read(ResourceType::Organization).is_err() || !is_searchable(part) {
            return Ok(Vec::new());
        }
        let mut found = self.search(ResourceType::Organization, &[("name:contains", part)])?;
        found.retain(|organization| establishment::national_id(organization).is_some());
        Ok(found)
    }

    /// `None` unless its organization is stored, and the caller may read it.
    pub fn establishment_name(&self, national_id: &str) -> Option<String> {
        let organization =
            self.view.establishments(national_id).into_iter().find(|it| self.rights().sees(it))?;
        organization.texts("name").next().map(str::to_owned)
    }

    /// The resource as far as the caller may see it.
    pub(super) fn readable(&self, document: &Document) -> Result<Option<Json>, Refusal> {
        let rights = self.rights();
        if !rights.sees(document) || rights.conceals(document) {
            return Ok(None);
        }
        let mut resource = document.resource()?;
        rights.redact(document.record.key.resource_type, &mut resource);
        Ok(Some(resource))
    }

    pub(super) fn rights(&self) -> Rights<'_> {
        self.gateway().rights_of(self.caller)
    }

    pub fn gateway(&self) -> &Gateway {
        &self.follower.gateway
    }
}

/// People know a FINESS number, which is the national id without its first digit.
fn starts_id(typed: &str, id: &str) -> bool {
    id.starts_with(typed) || id.strip_prefix(|first: char| first.is_ascii_digit()) == Some(typed)
}

/// Each id of which [`starts_id`] holds starts with one of these.
fn starts_of_ids(typed: &str) -> impl Iterator<Item = String> {
    (0..10).map(move |digit| format!("{digit}{typed}")).chain([typed.to_owned()])
}

pub(super) fn is_searchable(text: &str) -> bool {
    fold(text).contains(char::is_alphanumeric)
}
