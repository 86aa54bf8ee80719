//! The wards that are hidden, for callers that cannot wait for the store.

use foldhash::HashSet;

use super::follower::{Follower, meant_by};
use super::register::Mention;
use super::{is_offer, mentions_of};
use crate::access::is_open_offer;
use crate::fhir::Key;
use crate::gateway::Gateway;
use crate::ror::listing::{Listing, listings};
use crate::search::{Document, resource_of};
use crate::store::Sequence;

/// What the follower last knew, and what sensitive offers have listed since.
pub struct Hidden {
    mentions: HashSet<Mention>,
    /// Those that did not come from the register.
    added: Vec<Mention>,
    /// How many of the register's changes `mentions` has. `None` if the register was read anew.
    changes: Option<usize>,
    /// If not, a ward's id alone decides.
    has_identifiers: bool,
    position: Sequence,
    /// By which sensitive offers list wards.
    searches: Vec<Listing>,
    /// What has changed since those searches last ran.
    unsearched: HashSet<Key>,
}

impl Hidden {
    /// It reuses the `last` one, so that an offer's write does not pay for all the hidden wards.
    pub fn of(follower: &Follower, last: Option<Hidden>) -> Hidden {
        let register = &follower.register;
        let mentions = match last {
            Some(Hidden { mut mentions, added, changes: Some(known), .. }) => {
                for mention in register.changes[known..].iter().chain(&added) {
                    if register.hides(mention) {
                        mentions.insert(mention.clone());
                    } else {
                        mentions.remove(mention);
                    }
                }
                mentions
            }
            _ => register.hidden().cloned().collect(),
        };
        Hidden {
            mentions,
            added: Vec::new(),
            changes: Some(register.changes.len()),
            has_identifiers: register.hides_by_identifier(),
            position: follower.position,
            searches: follower.searches().cloned().collect(),
            unsearched: HashSet::default(),
        }
    }

    pub fn forget_register(&mut self) {
        self.changes = None;
    }

    /// `None` if an offer cannot be read.
    pub fn add_latest(&mut self, gateway: &Gateway) -> Option<()> {
        let view = gateway.current();
        if view.position() == self.position {
            return Some(());
        }
        for (position, document) in view.changes_after(self.position) {
            if is_offer(&document.record.key)
                && !is_open_offer(&document)
                && let Some(offer) = resource_of(&document.record).ok()?
            {
                let listings = listings(&offer);
                self.add(meant_by(gateway, &listings));
                self.searches.extend(listings.into_iter().filter(|it| matches!(it, Listing::Search(_))));
                self.has_identifiers = true;
            } else if !self.searches.is_empty() {
                self.unsearched.insert(document.record.key.clone());
            }
            self.position = position;
        }
        Some(())
    }

    pub fn has(&mut self, gateway: &Gateway, ward: &Document) -> bool {
        if self.unsearched.contains(&ward.record.key) {
            self.search_again(gateway);
        }
        self.mentions.contains(&Mention::id(&ward.record.key.id))
            || self.has_identifiers
                && mentions_of(gateway.current(), ward).iter().any(|it| self.mentions.contains(it))
    }

    /// All the ids and identifiers by which [`Hidden::has`] knows a ward. `None` if there are more than `most`,
    /// or if one may have been cut.
    pub fn names(&mut self, gateway: &Gateway, most: usize) -> Option<Vec<Listing>> {
        if self.mentions.len() > most {
            return None;
        }
        if !self.unsearched.is_empty() {
            self.search_again(gateway);
        }
        let mut names = Vec::with_capacity(self.mentions.len());
        for mention in &self.mentions {
            match mention.as_identifier() {
                Some(_) if mention.may_be_cut() => return None,
                Some(value) => names.push(Listing::Identifier(value.into())),
                None => names.extend(mention.as_id().map(Listing::Id)),
            }
        }
        Some(names)
    }

    fn search_again(&mut self, gateway: &Gateway) {
        self.unsearched.clear();
        self.add(meant_by(gateway, &self.searches));
    }

    fn add(&mut self, mentions: Vec<Mention>) {
        for mention in mentions {
            if self.mentions.insert(mention.clone()) {
                self.added.push(mention);
            }
        }
    }
}
