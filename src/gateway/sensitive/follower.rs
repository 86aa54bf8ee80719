//! Keeps the [`Register`] in step with the offers and with the store's notes. Its methods block.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::mentions_of;
use super::past::PastWards;
use super::register::{Mention, Register, SENSITIVE_NOTES};
use crate::access::is_open_offer;
use crate::fhir::search::escape;
use crate::fhir::{Id, Key, ResourceType, Version};
use crate::gateway::Gateway;
use crate::json::Json;
use crate::ror::listing::{Listing, is_sensitive, listings};
use crate::search::{Document, Everything, Query, resource_of};
use crate::store::{Record, Sequence, Store, StoreError, Swap};

/// Every save swaps this note, so that no node overwrites what another has saved. Backups leave it
/// out, since a restored store has other positions.
pub const HEAD: &str = "sensitive-head";
pub const VERSIONS_READ_AT_ONCE: usize = 64;

#[derive(Default, Serialize, Deserialize)]
struct Head {
    /// The earlier versions of the offers up to this place in the change log are in the notes.
    position: u64,
    /// Makes each save's value a new one.
    nonce: u64,
}

pub struct Follower {
    pub register: Register,
    pub position: Sequence,
    /// All that the changes up to here have told is saved.
    saved_until: Sequence,
    /// Offers of which nobody can tell which wards they list.
    pub unreadable: HashSet<Key>,
    /// Listings that were stored without the register, as by an earlier release. They may mean a ward
    /// by a name that it has lost, so they enter the register only together with those wards.
    pub untraced: HashSet<Listing>,
    /// The wards that such listings once meant.
    past: Arc<PastWards>,
    /// As it was last read or written.
    head: Option<Vec<u8>>,
    /// The position that `head` stated at the start.
    history_known_until: Sequence,
    has_read_history: bool,
    last_seen: HashMap<Id, Version>,
    /// The searches by which sensitive offers list wards now. A ward may come to match one later.
    searches: HashMap<Key, (Version, Vec<Listing>)>,
}

impl Follower {
    pub fn load(store: &dyn Store, past: Arc<PastWards>) -> Result<Follower, StoreError> {
        // Read first: if a save comes in between, the next look at it loads the notes again.
        let head = read_head(store)?;
        let stated: Head =
            head.as_ref().and_then(|head| serde_json::from_slice(head).ok()).unwrap_or_default();
        let register = Register::of_notes(store.notes(SENSITIVE_NOTES)?)?;
        if register.hides(&Mention::all()) {
            tracing::warn!(
                "after the salvage, every ward and offer is hidden until POST /sensitive-wards/confirm"
            );
        }
        Ok(Follower {
            register,
            position: Sequence::default(),
            saved_until: Sequence::default(),
            unreadable: HashSet::default(),
            untraced: HashSet::default(),
            past,
            head,
            history_known_until: Sequence(stated.position),
            has_read_history: false,
            last_seen: HashMap::default(),
            searches: HashMap::default(),
        })
    }

    /// Takes the notes that another node has saved. Only what was unsaved here must be followed again.
    pub fn reload(self, store: &dyn Store) -> Result<Follower, StoreError> {
        let Follower { saved_until, unreadable, past, searches, .. } = self;
        Ok(Follower {
            position: saved_until,
            saved_until,
            unreadable,
            searches,
            ..Follower::load(store, past)?
        })
    }

    pub fn searches(&self) -> impl Iterator<Item = &Listing> {
        self.searches.values().flat_map(|(_, searches)| searches)
    }

    /// Whether another node has saved since.
    pub fn is_outdated(&self, store: &dyn Store) -> Result<bool, StoreError> {
        Ok(store.is_shared() && read_head(store)? != self.head)
    }

    pub fn follow(&mut self, gateway: &Gateway) -> Result<(), StoreError> {
        let view = gateway.current();
        let (mut position, mut wards) = (self.position, Vec::new());
        let hides_by_identifier = self.register.hides_by_identifier();
        for (sequence, document) in view.changes_after(self.position) {
            position = sequence;
            match document.record.key.resource_type {
                ResourceType::HealthcareService => self.take_offer(gateway, sequence, &document)?,
                ResourceType::Location => wards.push(document),
                // Its national id is part of the name of each ward with a bare code.
                ResourceType::Organization if hides_by_identifier => {
                    wards.extend(view.referrers(&document.record.key))
                }
                _ => {}
            }
        }
        // What an identifier or a search has hidden is noted by its id, and so stays hidden under another name.
        if !wards.is_empty() && self.register.hides_by_identifier() {
            for ward in &wards {
                let mentions = mentions_of(view, ward);
                let hiders: Vec<_> =
                    mentions.iter().flat_map(|mention| self.register.hiders(mention)).collect();
                for (offer, version) in hiders {
                    self.register.hid(&Mention::id(&ward.record.key.id), &offer, version);
                }
            }
        }
        for (offer, (version, searches)) in self.searches.iter().filter(|_| position != self.position) {
            for mention in meant_by(gateway, searches) {
                self.register.hide(&mention, offer, *version);
            }
        }
        self.position = position;
        Ok(())
    }

    /// Hides the wards of an offer's version that is about to be stored.
    pub fn announce(&mut self, gateway: &Gateway, offer: &Record, listings: &[Listing]) {
        let untraced: Vec<_> = self.untraced.iter().map(Mention::of).collect();
        for mention in meant_by(gateway, listings).iter().filter(|mention| !untraced.contains(mention)) {
            self.register.hide(mention, &offer.key, offer.version);
        }
    }

    /// False if another node has saved meanwhile. Nothing is then written.
    pub fn save(&mut self, store: &dyn Store) -> Result<bool, StoreError> {
        let edits = self.register.edits();
        // The offers of untraced listings must be read again.
        let is_traced = self.untraced.is_empty();
        if !edits.is_empty() || self.has_read_history {
            let position = if is_traced { self.position } else { self.history_known_until };
            let head = Head { position: position.0, nonce: fastrand::u64(..) };
            let head = serde_json::json!(head).to_string().into_bytes();
            let swap = Swap { name: HEAD, expected: self.head.as_deref(), value: &head };
            if !store.write_notes_if(swap, &edits)? {
                return Ok(false);
            }
            self.register.mark_saved();
            (self.head, self.has_read_history) = (Some(head), false);
        }
        if is_traced {
            self.saved_until = self.position;
        }
        Ok(true)
    }

    fn take_offer(
        &mut self,
        gateway: &Gateway,
        sequence: Sequence,
        offer: &Document,
    ) -> Result<(), StoreError> {
        let Record { key, version, .. } = &offer.record;
        if sequence > self.history_known_until {
            for earlier in self.missed_versions(&**gateway.store(), &offer.record)?.iter().rev() {
                match resource_of(earlier) {
                    Ok(Some(resource)) => self.take_version(gateway, earlier, &resource, Register::hid),
                    Ok(None) => {}
                    Err(error) => {
                        tracing::error!(%error, "the wards that an offer once listed are not known")
                    }
                }
            }
        }
        self.last_seen.insert(key.id.clone(), *version);
        self.searches.remove(key);
        self.unreadable.remove(key);
        if is_open_offer(offer) && !self.register.has_ever_hidden(key) {
            return Ok(());
        }
        match resource_of(&offer.record) {
            Ok(Some(resource)) => {
                self.take_version(gateway, &offer.record, &resource, Register::hide);
                let mut searches = listings(&resource);
                searches.retain(|it| matches!(it, Listing::Search(_)) && !self.untraced.contains(it));
                if is_sensitive(&resource) && !searches.is_empty() {
                    self.searches.insert(key.clone(), (*version, searches));
                }
            }
            Ok(None) => {}
            Err(error) => {
                tracing::error!(%error, "every ward is hidden from the public until this offer can be read");
                self.unreadable.insert(key.clone());
            }
        }
        Ok(())
    }

    /// The change log holds only the latest version, but an earlier one may have been sensitive. Newest first.
    fn missed_versions(&mut self, store: &dyn Store, latest: &Record) -> Result<Vec<Record>, StoreError> {
        let seen = self.last_seen.get(&latest.key.id).map_or(0, |version| version.0);
        let (mut missed, mut oldest) = (Vec::new(), latest.version.0);
        while oldest > seen.saturating_add(1) {
            self.has_read_history = true;
            let page = match store.history(&latest.key, Version(oldest - 1), VERSIONS_READ_AT_ONCE) {
                Err(error @ StoreError::Damaged(_)) => {
                    tracing::error!(%error, "the wards that an offer once listed are not known");
                    break;
                }
                page => page?,
            };
            oldest = page.get(VERSIONS_READ_AT_ONCE - 1).map_or(0, |record| record.version.0);
            missed.extend(page.into_iter().filter(|record| record.version.0 > seen));
        }
        Ok(missed)
    }

    fn take_version(
        &mut self,
        gateway: &Gateway,
        Record { key, version, .. }: &Record,
        offer: &Json,
        hide: fn(&mut Register, &Mention, &Key, Version),
    ) {
        if is_sensitive(offer) {
            let mut listings = listings(offer);
            listings.retain(|listing| self.trace(listing, key, *version));
            let mentions = meant_by(gateway, &listings);
            return mentions.iter().for_each(|mention| hide(&mut self.register, mention, key, *version));
        }
        if !self.register.has_ever_hidden(key) {
            return;
        }
        let view = gateway.current();
        // Without its criteria on counts, a search would release wards that the offer never listed.
        let mut listings = listings(offer);
        listings.retain(|listing| !query_of(gateway, listing).is_some_and(|query| query.looks_at_counts()));
        for mention in meant_by(gateway, &listings) {
            let ward = mention.as_id().map(|id| Key { resource_type: ResourceType::Location, id });
            let others =
                ward.as_ref().and_then(|ward| view.living(ward)).map(|ward| mentions_of(view, &ward));
            let mut was_hiding = false;
            for mention in others.iter().flatten().chain([&mention]) {
                was_hiding |= self.register.release(mention, key, *version);
            }
            // `pull` asks to hide a ward before it stores the offer, and that request goes with the offer's mark.
            if let Some(ward) = ward.filter(|_| was_hiding) {
                self.register.withdraw(&mention, &ward);
            }
        }
    }

    /// Hides the wards that a listing once meant, unless that is done. False while they are not known.
    fn trace(&mut self, listing: &Listing, offer: &Key, version: Version) -> bool {
        if matches!(listing, Listing::Id(_)) || self.register.knows(&Mention::of(listing), offer) {
            return true;
        }
        let Some(wards) = self.past.get(listing) else {
            self.untraced.insert(listing.clone());
            return false;
        };
        wards.iter().for_each(|ward| self.register.hid(&Mention::id(ward), offer, version));
        true
    }
}

/// What the listings say themselves, and the id of each ward that they name now.
pub fn meant_by(gateway: &Gateway, listings: &[Listing]) -> Vec<Mention> {
    let named = listings.iter().flat_map(|listing| match listing {
        Listing::Id(_) => Vec::new(),
        Listing::Identifier(value) => gateway.current().named(ResourceType::Location, value),
        Listing::Search(_) => search_for(gateway, listing)
            .and_then(|query| gateway.index().matches(&query, &Everything).ok())
            .unwrap_or_default(),
    });
    let ids = named.map(|ward| Mention::id(&ward.record.key.id));
    listings.iter().map(Mention::of).chain(ids).collect()
}

/// Criteria on counts are left out: any ward may have met them for a moment, and updates of counts do
/// not wait for the register.
pub fn search_for(gateway: &Gateway, listing: &Listing) -> Option<Query> {
    Some(query_of(gateway, listing)?.whatever_the_counts())
}

/// Nobody can follow a search that is refused, so it names no ward.
fn query_of(gateway: &Gateway, listing: &Listing) -> Option<Arc<Query>> {
    let criteria = match listing {
        Listing::Id(_) => return None,
        Listing::Identifier(value) => {
            gateway.criteria(ResourceType::Location, &[("identifier".into(), escape(value))], "", false)
        }
        Listing::Search(query) => gateway.criteria_in(ResourceType::Location, query, &Json::Null, "", false),
    };
    Some(criteria.ok()?.query)
}

fn read_head(store: &dyn Store) -> Result<Option<Vec<u8>>, StoreError> {
    Ok(store.notes(HEAD)?.pop().map(|(_, value)| value))
}
