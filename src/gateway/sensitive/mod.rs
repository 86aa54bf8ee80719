//! A ward that a sensitive offer has listed, in any form, is hidden from the public until someone
//! says otherwise: that offer, by listing it while not sensitive, or an admin.
//!
//! A listing is resolved, and its wards are saved, before the offer is stored. So neither pruning
//! nor a change of name can come first. A listing that was stored otherwise, as by an earlier
//! release, is resolved once against all the history that is kept.

mod follower;
mod hidden;
mod past;
mod register;
#[cfg(test)]
mod tests;

pub use register::SENSITIVE_NOTES;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::Serialize;

use super::{Gateway, Written};
use crate::access::is_open_offer;
use crate::directory::View;
use crate::fhir::{Id, Key, ResourceType, Version};
use crate::issue::{Cause, Refusal, catalogue};
use crate::ror::listing::{Listing, is_sensitive, listings};
use crate::runtime::blocking;
use crate::search::{Document, resource_of};
use crate::store::{NoteEdit, StoreError};
use follower::{Follower, HEAD, meant_by};
use hidden::Hidden;
use past::PastWards;
use register::{Mention, Register};

/// How often a save starts again because another node has saved meanwhile.
const MOST_CONFLICTS: usize = 20;
/// A request to hide a ward has no version of its own.
const BY_REQUEST: Version = Version(0);

#[derive(Default)]
pub(super) struct SensitiveWards {
    /// Requests wait here, so that they take up one thread between them.
    turn: Arc<tokio::sync::Mutex<()>>,
    /// Held while the store is asked.
    follower: Mutex<Option<Follower>>,
    /// Held while the whole history is read, which writes must not wait for.
    reading_history: Mutex<()>,
    past: Mutex<Arc<PastWards>>,
    /// Never held while the store is asked. While it is `None`, every ward is hidden.
    hidden: Mutex<Option<Hidden>>,
    /// Apart from `hidden`, since a new offer of a hidden ward is stored as sensitive, which outlasts the wait.
    awaits_confirmation: AtomicBool,
}

/// The wards that are hidden from the role `public`.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "SensitiveWards")]
pub struct HiddenWards {
    /// In the order of their ids.
    wards: Vec<SensitiveWard>,
    /// A salvage may have lost some of them, so every ward and offer is hidden until an admin confirms the list.
    awaits_confirmation: bool,
}

/// A ward that is hidden from the role `public`.
#[derive(Serialize, JsonSchema)]
pub struct SensitiveWard {
    /// The Location's id. It may be deleted, or not stored yet.
    pub ward: String,
    /// The ids of the offers that have listed it while they were sensitive. It is empty if only `pull`
    /// or an admin asked to hide the ward.
    pub offers: Vec<String>,
}

impl Gateway {
    /// Takes in every acknowledged change. Each request of the public starts with it.
    pub async fn learn_sensitive_wards(self: &Arc<Self>) -> Result<(), Refusal> {
        self.with_register(|_| Ok(())).await.map_err(|refusal| match refusal.cause {
            // Its text may name a hidden ward or offer.
            Cause::Internal => {
                tracing::error!(%refusal, "the sensitive wards are not known");
                catalogue::store_needs_attention().into()
            }
            _ => refusal,
        })
    }

    /// Stores what the offers' versions tell. It blocks, and must have succeeded before any is pruned.
    pub fn save_sensitive_wards(&self) -> Result<(), Refusal> {
        self.trace_old_listings()?;
        self.change_register(|_| Ok(()))
    }

    /// Before a commit that stores a sensitive offer, or changes what a listing matches.
    pub(super) async fn remember_sensitive_wards(
        self: &Arc<Self>,
        commit: Vec<&Written>,
    ) -> Result<(), Refusal> {
        let (mut offers, mut may_end_a_match) = (Vec::new(), false);
        for written in commit.into_iter().filter(|written| written.is_change()) {
            let Some(after) = &written.document else { continue };
            may_end_a_match |= written.previous.as_ref().is_some_and(|before| !before.is_described_as(after));
            if is_offer(&after.record.key)
                && !is_open_offer(after)
                && let Some(offer) = resource_of(&after.record)?
            {
                offers.push((after.record.clone(), listings(&offer)));
            }
        }
        if offers.is_empty() && !may_end_a_match {
            return Ok(());
        }
        let gateway = self.clone();
        blocking(move || {
            gateway.change_register(|follower| {
                offers.iter().for_each(|(offer, listings)| follower.announce(&gateway, offer, listings));
                Ok(())
            })
        })
        .await
    }

    pub async fn sensitive_wards(self: &Arc<Self>) -> Result<HiddenWards, Refusal> {
        self.with_register(|register| {
            let describe = |mention| {
                let offers = register.hiders(mention).map(|(source, _)| source).filter(is_offer);
                let offers = offers.map(|offer| offer.id.to_string()).collect();
                Some(SensitiveWard { ward: Mention::as_id(mention)?.to_string(), offers })
            };
            let wards = register.hidden().filter_map(describe).collect();
            Ok(HiddenWards { wards, awaits_confirmation: register.hides(&Mention::all()) })
        })
        .await
    }

    /// Ends what [`hide_every_ward`] began.
    pub async fn confirm_sensitive_wards(self: &Arc<Self>) -> Result<(), Refusal> {
        self.view().await?;
        let gateway = self.clone();
        let confirm = |follower: &mut Follower| {
            follower.register.withdraw(&Mention::all(), &salvage());
            Ok(())
        };
        blocking(move || gateway.change_register(confirm)).await
    }

    /// The ward need not be stored yet.
    pub async fn hide_ward(self: &Arc<Self>, id: Id) -> Result<(), Refusal> {
        self.view().await?;
        let (gateway, ward) = (self.clone(), Key { resource_type: ResourceType::Location, id });
        let hide = move |follower: &mut Follower| {
            follower.register.hide(&Mention::id(&ward.id), &ward, BY_REQUEST);
            Ok(())
        };
        blocking(move || gateway.change_register(hide)).await
    }

    /// It is refused while a sensitive offer lists the ward.
    pub async fn release_ward(self: &Arc<Self>, id: Id) -> Result<(), Refusal> {
        let view = self.view().await?;
        let (gateway, ward) = (self.clone(), Key { resource_type: ResourceType::Location, id });
        blocking(move || {
            gateway.trace_old_listings()?;
            gateway.change_register(|follower| gateway.release(&view, &ward, &mut follower.register))
        })
        .await
    }

    fn release(&self, view: &View, ward: &Key, register: &mut Register) -> Result<(), Refusal> {
        let stored = view.latest(ward);
        let mentions =
            stored.as_ref().map_or_else(|| vec![Mention::id(&ward.id)], |it| mentions_of(view, it));
        let sources: BTreeSet<_> =
            mentions.iter().flat_map(|mention| register.hiders(mention)).map(|(source, _)| source).collect();
        if stored.is_none() && sources.is_empty() {
            return Err(super::absent(ward, false));
        }
        for offer in sources.iter().filter_map(|source| view.living(source).filter(|_| is_offer(source))) {
            let resource = resource_of(&offer.record)?.filter(is_sensitive);
            if resource
                .is_some_and(|it| meant_by(self, &listings(&it)).iter().any(|it| mentions.contains(it)))
            {
                return Err(catalogue::ward_of_sensitive_offer(ward, &offer.record.key).into());
            }
        }
        for source in &sources {
            mentions.iter().for_each(|mention| register.withdraw(mention, source));
        }
        Ok(())
    }

    /// It never asks the store.
    pub(super) fn is_sensitive_ward(&self, ward: &Document) -> bool {
        self.with_hidden(|hidden| hidden.has(self, ward)).unwrap_or(true)
    }

    pub(super) fn names_of_sensitive_wards(&self, most: usize) -> Option<Vec<Listing>> {
        self.with_hidden(|hidden| hidden.names(self, most))?
    }

    /// `None` while every ward is hidden.
    fn with_hidden<T>(&self, read: impl FnOnce(&mut Hidden) -> T) -> Option<T> {
        let mut hidden = self.sensitive_wards.hidden.lock();
        // A ward and its offer may both have come since the request began.
        hidden.take_if(|hidden| hidden.add_latest(self).is_none());
        hidden.as_mut().map(read)
    }

    async fn with_register<T: Send + 'static>(
        self: &Arc<Self>,
        read: impl Fn(&Register) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        self.view().await?;
        let (gateway, turn) = (self.clone(), self.sensitive_wards.turn.clone().lock_owned().await);
        blocking(move || {
            let _turn = turn;
            let mut answer = gateway.read_follower(&read)?;
            if answer.is_none() {
                gateway.trace_old_listings()?;
                answer = gateway.read_follower(&read)?;
            }
            answer.ok_or_else(|| catalogue::store_needs_attention().into())
        })
        .await
    }

    /// `None` while some listings are untraced.
    fn read_follower<T>(&self, read: impl Fn(&Register) -> Result<T, Refusal>) -> Result<Option<T>, Refusal> {
        let mut slot = self.sensitive_wards.follower.lock();
        let follower = self.brought_up_to_date(slot.take())?;
        let Follower { register, untraced, .. } = slot.insert(follower);
        untraced.is_empty().then(|| read(register)).transpose()
    }

    fn trace_old_listings(&self) -> Result<(), Refusal> {
        let SensitiveWards { reading_history, follower, past, .. } = &self.sensitive_wards;
        let _alone = reading_history.lock();
        let untraced = {
            let mut slot = follower.lock();
            let follower = self.brought_up_to_date(slot.take())?;
            slot.insert(follower).untraced.clone()
        };
        if !untraced.is_empty() {
            tracing::info!("reading the history, to find the wards that sensitive offers have listed");
            let found = past::wards_once_meant(self, &untraced)?;
            Arc::make_mut(&mut past.lock()).extend(found);
            // The next follower reads the offers again, with what was found.
            *follower.lock() = None;
        }
        Ok(())
    }

    fn change_register(&self, change: impl Fn(&mut Follower) -> Result<(), Refusal>) -> Result<(), Refusal> {
        let mut slot = self.sensitive_wards.follower.lock();
        for _ in 0..MOST_CONFLICTS {
            // It is put back only once it is saved, so that a failed change leaves nothing behind.
            let mut follower = self.brought_up_to_date(slot.take())?;
            let verdict = change(&mut follower);
            if follower.save(&**self.store())? {
                self.sensitive_wards.publish(slot.insert(follower));
                return verdict;
            }
            *slot = Some(self.read_register(Some(follower))?);
        }
        Err(catalogue::write_kept_conflicting().into())
    }

    fn brought_up_to_date(&self, follower: Option<Follower>) -> Result<Follower, Refusal> {
        let mut follower = match follower {
            Some(follower) if !follower.is_outdated(&**self.store())? => follower,
            outdated => self.read_register(outdated)?,
        };
        follower.follow(self)?;
        self.sensitive_wards.publish(&follower);
        Ok(follower)
    }

    fn read_register(&self, outdated: Option<Follower>) -> Result<Follower, StoreError> {
        let (store, past) = (&**self.store(), self.sensitive_wards.past.lock().clone());
        self.sensitive_wards.hidden.lock().iter_mut().for_each(Hidden::forget_register);
        match outdated {
            Some(follower) => follower.reload(store),
            None => Follower::load(store, past),
        }
    }
}

impl SensitiveWards {
    /// The register is read from the store again when it is next needed.
    pub(super) fn forget(&self) {
        *self.follower.lock() = None;
        *self.past.lock() = Arc::default();
        *self.hidden.lock() = None;
    }

    pub(super) fn awaits_confirmation(&self) -> bool {
        self.awaits_confirmation.load(Ordering::SeqCst)
    }

    fn publish(&self, follower: &Follower) {
        self.awaits_confirmation.store(follower.register.hides(&Mention::all()), Ordering::SeqCst);
        let mut hidden = self.hidden.lock();
        let is_known = follower.unreadable.is_empty() && follower.untraced.is_empty();
        let last = hidden.take();
        *hidden = is_known.then(|| Hidden::of(follower, last));
    }
}

/// For a store that may have lost some of the register. The offers' histories are read again, but they do not
/// tell what was pruned or what an admin asked. So every ward and offer is hidden until an admin confirms the list.
pub fn hide_every_ward() -> Vec<NoteEdit> {
    let mut register = Register::default();
    register.hide(&Mention::all(), &salvage(), BY_REQUEST);
    register.edits().into_iter().chain([(HEAD.into(), None)]).collect()
}

/// Stands for a salvage in the register, where each source is a resource.
fn salvage() -> Key {
    Key::parse("Task/salvage").expect("it is a type and an id")
}

/// Every way in which an offer could name this ward.
fn mentions_of(view: &View, ward: &Document) -> Vec<Mention> {
    let name = view.name_of(ward);
    let identifiers =
        ward.identifiers().map(|identifier| identifier.value).chain(name.as_ref().map(|name| name.as_str()));
    identifiers.map(Mention::identifier).chain([Mention::id(&ward.record.key.id)]).collect()
}

fn is_offer(key: &Key) -> bool {
    key.resource_type == ResourceType::HealthcareService
}
