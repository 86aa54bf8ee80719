//! The accounts of all wards, and the backlog. It decides what to send next, and books the answers.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::account::{Account, Delivery, UpstreamName};
use super::backlog::{Backlog, Urgency};
use super::client::Client;
use super::doubts::{self, Doubts};
use super::foreign::{Sweep, WAIT_BEFORE_SWEEP};
use super::notes::{self, Retry, Summary};
use super::receipt::{Receipt, RefusalCause, Refused};
use super::step::{Digest, Upstream};
use super::takeover::{Start, Takeover};
use super::throttle::Throttle;
use super::timers::Timers;
use super::wards::{Wards, is_ward};
use crate::gateway::Gateway;
use crate::json::Json;
use crate::ror::capacity::{Indicator, clear_free_from_before};
use crate::ror::establishment::is_bare;
use crate::search::Document;
use crate::store::{Epoch, NoteEdit, Sequence, StoreError};
use crate::upstream::pulled::is_as_pulled;

/// Raise it when the same ward is to give other counts than before, so that every ward is examined again.
const RULES: u32 = 2;
/// Bounds a round in which many wards turn out to have nothing to send.
const WARDS_IN_A_ROUND: usize = 256;
/// Of the wards whose last try failed, at most this many are listed.
const MOST_FAILING: usize = 100;

pub struct Ledger {
    gateway: Arc<Gateway>,
    /// Of the settings that decide what is sent. When they change, every ward is examined again.
    settings: Digest,
    client: Arc<Client>,
    throttle: Arc<Throttle>,
    wards: Wards,
    /// The one in which the accounts were kept.
    epoch: Epoch,
    /// Whether the notes name that epoch, and this upstream.
    is_origin_saved: bool,
    /// By its id, each ward that was in the store at the relay's first start, since its name may change.
    taken_over: HashMap<String, Takeover>,
    accounts: HashMap<UpstreamName, Account>,
    set_aside: BTreeMap<UpstreamName, Doubts>,
    /// It is another number whenever `set_aside` has changed.
    set_aside_revision: u64,
    unsaved: HashSet<UpstreamName>,
    backlog: Backlog,
    /// When an account's unanswered requests count as lost. Their indicators are then sent once more.
    lost: Timers,
    /// When the sweep that an account awaits begins.
    sweeps: Timers,
}

impl Ledger {
    pub fn load(
        gateway: Arc<Gateway>,
        client: Arc<Client>,
        throttle: Arc<Throttle>,
        start: Start,
    ) -> Result<Ledger, StoreError> {
        let (upstream, noted) = (digest_of_upstream(&client), notes::upstream(&**gateway.store())?);
        let mut ledger = Ledger {
            accounts: notes::accounts(&**gateway.store())?.into_iter().collect(),
            epoch: notes::epoch(&**gateway.store())?,
            is_origin_saved: noted == Some(upstream),
            taken_over: HashMap::default(),
            settings: digest_of_settings(&gateway, &client),
            wards: Wards::new(gateway.directory.last_known().clone()),
            backlog: Backlog::new(gateway.clock.clone()),
            gateway,
            client,
            throttle,
            set_aside: BTreeMap::new(),
            set_aside_revision: fastrand::u64(..),
            unsaved: HashSet::default(),
            lost: Timers::default(),
            sweeps: Timers::default(),
        };
        let mut changed = HashMap::default();
        ledger.wards.follow(ledger.gateway.clock.now(), |name, updated| changed.extend([(name, updated)]));
        ledger.rename_bare_accounts();
        // The accounts of earlier releases name no upstream.
        if noted.map_or(ledger.accounts.is_empty(), |noted| noted != upstream) {
            ledger.take_over(start, noted)?;
        }
        let takeover = |account: &Account| account.ward.clone().zip(account.takeover.clone());
        ledger.taken_over.extend(ledger.accounts.values().filter_map(takeover));
        for name in ledger.accounts.keys().cloned().collect::<Vec<_>>() {
            changed.entry(name.clone()).or_insert(ledger.gateway.clock.now());
            ledger.reindex(&name);
        }
        for (name, since) in changed {
            let stamp = ledger.accounts.get(&name).and_then(|account| account.stamp);
            if stamp != Some(ledger.stamp(&ledger.wards.named(&name))) {
                ledger.backlog.add(&name, since, Urgency::Bulk);
            }
        }
        Ok(ledger)
    }

    /// Adds to the backlog the wards that have changed, and those whose timer has ended.
    pub fn follow(&mut self) {
        let now = self.gateway.clock.now();
        self.wards.follow(now, |name, updated| self.backlog.add(&name, updated, Urgency::Fresh));
        let epoch = self.gateway.directory.last_known().epoch();
        if epoch != self.epoch {
            // Notes were lost with the commits, so an account may confirm what the upstream no longer has.
            (self.epoch, self.is_origin_saved) = (epoch, false);
            for name in self.wards.names().cloned().collect::<Vec<_>>() {
                self.accounts.entry(name).or_default();
            }
            for account in self.accounts.values_mut() {
                account.forget_dates();
                account.foreign.begin(Sweep::All);
            }
            for name in self.accounts.keys().cloned().collect::<Vec<_>>() {
                self.reopen(&name, true, Urgency::Bulk);
            }
        }
        for (timers, urgency) in [(&mut self.lost, Urgency::Fresh), (&mut self.sweeps, Urgency::Bulk)] {
            while let Some(name) = timers.next_ended(self.gateway.clock.instant()) {
                self.backlog.add(&name, now, urgency);
            }
        }
    }

    pub fn retry(&mut self, retry: &Retry) {
        self.follow();
        let (names, urgency): (Vec<_>, _) = match &retry.ward {
            Some(ward) => (self.wards.name_of_id(ward).into_iter().collect(), Urgency::Fresh),
            None if retry.resend => (self.accounts.keys().cloned().collect(), Urgency::Bulk),
            None => (self.set_aside.keys().cloned().collect(), Urgency::Bulk),
        };
        for name in &names {
            if let Some(account) = self.accounts.get_mut(name) {
                account.look_again(retry.resend);
            }
            self.reopen(name, retry.resend, urgency);
        }
        self.backlog.end_back_offs();
        self.throttle.end_pause();
        self.client.forget_kind();
    }

    /// The deliveries to send next. They may leave only once [`Ledger::take_edits`] is stored.
    pub fn plan(&mut self) -> Vec<Delivery> {
        let mut deliveries = Vec::new();
        for _ in 0..WARDS_IN_A_ROUND {
            let has_room = self.throttle.has_room(self.backlog.under_way());
            let next = has_room.then(|| self.backlog.take(self.throttle.is_probing()));
            let Some((name, failures)) = next.flatten() else { break };
            let delivery = self.examine(name, failures);
            if delivery.steps.is_empty() && !delivery.asks_kind {
                self.close(&delivery);
            } else {
                self.throttle.admit();
                deliveries.push(delivery);
            }
        }
        deliveries
    }

    pub fn settle(&mut self, delivery: &Delivery, receipts: Vec<Receipt>) {
        let account = self.accounts.entry(delivery.name.clone()).or_default();
        if delivery.asks_kind {
            let error = if let Some(Receipt::Failed(error)) = receipts.last() { Some(error) } else { None };
            if error.is_some() {
                account.foreign.postpone_sweep();
            }
            return self.backlog.put_back(&delivery.name, error);
        }
        account.settle(delivery, &receipts);
        let has_more = account.see(delivery, &receipts, &self.gateway.zone, self.gateway.clock.now());
        // The upstream may know one ward by both its old identifier and its new one. Deleting under
        // the old has then removed what was sent under the new, so that is sent again.
        let renamed = account.ward.clone().filter(|_| delivery.ward.is_none());
        if let Some(new_name) = renamed.and_then(|ward| self.wards.name_of_id(&ward))
            && receipts.iter().any(|receipt| matches!(receipt, Receipt::Delivered(_)))
        {
            self.reopen(&new_name, true, Urgency::Fresh);
        }
        if has_more {
            self.reopen(&delivery.name, false, Urgency::Fresh);
        }
        match receipts.last() {
            Some(Receipt::Failed(error)) => {
                if error.may_take_effect {
                    self.lost.cancel(&delivery.name);
                }
                self.backlog.put_back(&delivery.name, Some(error));
            }
            Some(Receipt::NotSent) => self.backlog.put_back(&delivery.name, None),
            _ => return self.close(delivery),
        }
        self.unsaved.insert(delivery.name.clone());
        self.reindex(&delivery.name);
    }

    /// What saves the accounts that have changed since the last call.
    pub fn take_edits(&mut self) -> Vec<NoteEdit> {
        let unsaved = std::mem::take(&mut self.unsaved);
        let origin = (!std::mem::replace(&mut self.is_origin_saved, true))
            .then(|| notes::save_origin(self.epoch, digest_of_upstream(&self.client)));
        unsaved
            .iter()
            .flat_map(|name| notes::save_account(name, self.accounts.get(name)))
            .chain(origin.into_iter().flatten())
            .collect()
    }

    pub fn is_sending(&self) -> bool {
        self.backlog.under_way() > 0
    }

    /// If nothing is to be done before the next change: the position up to which changes are known,
    /// and how long it is until a closure begins or ends.
    pub fn idle_at(&self) -> Option<(Sequence, Duration)> {
        let is_idle = self.backlog.len() == 0 && !self.lost.is_running() && !self.sweeps.is_running();
        is_idle.then(|| (self.wards.position, self.wards.time_without_change(self.gateway.clock.now())))
    }

    pub fn summary(&self) -> Summary {
        let failing = self.backlog.failing().take(MOST_FAILING);
        Summary {
            position: self.wards.position.0,
            backlog: self.backlog.len(),
            oldest: self.backlog.oldest().map(|since| since.as_millisecond()),
            outage: self.throttle.outage().filter(|_| self.backlog.len() > 0),
            failing: failing.map(|(name, outage)| (name.clone(), outage.clone())).collect(),
            set_aside: self.set_aside.len(),
            set_aside_revision: self.set_aside_revision,
        }
    }

    /// The doubts about the wards that are set aside, unless they are those of the revision `known`.
    pub fn doubts_since(&self, known: &mut Option<u64>) -> Option<impl Iterator<Item = &Doubts> + use<'_>> {
        let is_new = known.replace(self.set_aside_revision) != Some(self.set_aside_revision);
        is_new.then(|| self.set_aside.values())
    }

    pub fn set_aside(&self) -> impl Iterator<Item = (&UpstreamName, &Account)> {
        self.set_aside.keys().filter_map(|name| self.accounts.get_key_value(name))
    }

    /// Compares an account with its ward as that is now. A delivery without steps is finished already.
    fn examine(&mut self, name: UpstreamName, failures: u32) -> Delivery {
        let wards = self.wards.named(&name);
        let ids = || wards.iter().map(|ward| ward.record.key.id.to_string());
        let mut delivery = Delivery {
            name: name.clone(),
            ward: ids().next(),
            bare_code: None,
            stamp: self.stamp(&wards),
            failures,
            steps: Vec::new(),
            kind: self.client.kind(),
            asks_kind: false,
        };
        // A ward may have taken this name since the log was read, and drop it before the next read.
        // Unless it is recorded now, the counts sent under this name would never be withdrawn.
        for ward in &wards {
            for old_name in self.wards.record(ward).filter(|other| *other != name) {
                self.backlog.add(&old_name, ward.record.updated, Urgency::Fresh);
            }
        }
        let account = self.accounts.entry(name.clone()).or_insert_with(|| {
            let mut account = Account::default();
            if let Some(takeover) = delivery.ward.as_ref().and_then(|ward| self.taken_over.get(ward)) {
                account.take_over(takeover.clone());
            }
            account
        });
        if self.lost.take_ended(&name, self.gateway.clock.instant()) {
            account.give_up_unanswered();
        }
        if self.sweeps.take_ended(&name, self.gateway.clock.instant()) {
            account.begin_awaited_sweep();
        }
        let now = self.gateway.clock.now();
        let obstacle = match (&name, wards.first().map_or(Ok(Json::Null), |ward| ward.resource())) {
            (_, Err(error)) => {
                Some(Refused { words: error.to_string(), ..Refused::new(RefusalCause::Rejected, now) })
            }
            _ if wards.len() > 1 => Some(Refused::new(RefusalCause::SharedIdentifier, now)),
            (UpstreamName::Nameless(_), Ok(ward)) => {
                let has_own_counts =
                    Indicator::all_of(&ward).any(|indicator| !is_as_pulled(&ward, indicator));
                has_own_counts.then(|| Refused::new(RefusalCause::NoIdentifier, now))
            }
            (UpstreamName::Identifier(_), Ok(mut ward)) => {
                let upstream = Upstream {
                    url: self.client.url(),
                    kind: delivery.kind,
                    list: self.gateway.indicator_list(),
                    profiles: &self.gateway.profiles,
                    zone: &self.gateway.zone,
                    epoch: self.epoch,
                };
                let is_closed =
                    wards.iter().any(|it| it.closure().is_some() || self.wards.are_offers_closed(it));
                let unconfirmed = wards.first().map(|it| self.gateway.unconfirmed_counts(&it.record, &ward));
                let mut unconfirmed = unconfirmed.unwrap_or_default();
                if let Some(cutoff) =
                    wards.first().and_then(|it| self.gateway.reopening_cutoff(&it.record.key))
                {
                    // They are sent as 0, and not held back: the upstream may have been away during the closure.
                    let theirs = account.only_pulled(&ward);
                    for key in clear_free_from_before(&mut ward, cutoff, upstream.zone, &theirs) {
                        unconfirmed.remove(&key);
                    }
                }
                let ward = account.outgoing(&upstream, &ward, is_closed, now);
                let Some(steps) = account.plan(&upstream, &ward, &unconfirmed, now) else {
                    return Delivery { asks_kind: true, ..delivery };
                };
                if let Some(ward) = wards.first() {
                    (account.ward, account.bare_code) =
                        (delivery.ward.clone(), self.wards.own_bare_code(ward));
                }
                (delivery.steps, delivery.bare_code) = (steps, account.bare_code.clone());
                None
            }
        };
        if obstacle.is_some() {
            account.withheld.clear();
        }
        if let Some(turn) = (failures as usize).checked_rem(delivery.steps.len()) {
            // An indicator on which the upstream always fails must not always stand before the others.
            delivery.steps.rotate_left(turn);
            delivery.steps.sort_by_key(|step| step.before.is_presumed);
        } else {
            let refusals = obstacle
                .iter()
                .flat_map(|refused| ids().map(|id| Refused { ward: Some(id), ..refused.clone() }));
            (account.stamp, account.refusals) = (Some(delivery.stamp), refusals.collect());
        }
        self.unsaved.insert(name);
        delivery
    }

    /// Until now, other software has reported the wards that were stored at the start.
    fn take_over(&mut self, start: Start, last_upstream: Option<Digest>) -> Result<(), StoreError> {
        let (view, now) = (self.gateway.directory.last_known(), self.gateway.clock.now());
        let upstream = digest_of_upstream(&self.client);
        for (sequence, ward) in view.changes_after(Sequence::default()) {
            let id = ward.record.key.id.to_string();
            let Some(name) = self.wards.name_of_id(&id).filter(|_| is_ward(&ward)) else { continue };
            let Some(stored) = start.ward(&**self.gateway.store(), sequence, &ward.record)? else { continue };
            let account = self.accounts.entry(name.clone()).or_default();
            let mut takeover = account.leave(last_upstream);
            takeover.begin(upstream, &stored, &self.gateway.zone, now);
            account.take_over(takeover.clone());
            account.ward = Some(id.clone());
            self.taken_over.insert(id, takeover);
            self.unsaved.insert(name);
        }
        Ok(())
    }

    /// A stored account may be under a bare code whose establishment is known by now. It carries on under
    /// the ward's full identifier, since withdrawing its counts would erase them for a moment.
    fn rename_bare_accounts(&mut self) {
        let renaming = |(old, account): (&UpstreamName, &Account)| {
            let code = old.identifier().filter(|code| is_bare(code))?;
            let new = self.wards.name_of_id(account.ward.as_ref()?)?;
            let is_same_code = new.identifier()?.split_once('/')?.1 == code;
            (is_same_code && !self.accounts.contains_key(&new)).then(|| (old.clone(), new))
        };
        for (old, new) in self.accounts.iter().filter_map(renaming).collect::<Vec<_>>() {
            let renamed = self.accounts.remove(&old).map(|account| Account::renamed(account, &old));
            self.accounts.extend(renamed.map(|account| (new.clone(), account)));
            self.unsaved.extend([old, new]);
        }
    }

    fn close(&mut self, delivery: &Delivery) {
        let name = &delivery.name;
        if delivery.ward.is_none() && self.accounts.get(name).is_some_and(Account::is_blank) {
            self.accounts.remove(name);
        }
        if let Some(refused) = self.accounts.get(name).and_then(|account| account.set_aside().next())
            && !self.set_aside.contains_key(name)
        {
            let (ward, identifier) = (delivery.ward.as_deref(), name.identifier());
            let reason = refused.message(&self.gateway.profiles);
            tracing::warn!(ward, identifier, %reason, "the relay set a ward aside");
        }
        self.backlog.done(name);
        self.unsaved.insert(name.clone());
        self.reindex(name);
    }

    /// Brings `set_aside` and the timers up to date with an account that is not under way.
    fn reindex(&mut self, name: &UpstreamName) {
        let account = self.accounts.get(name);
        let doubts = account
            .filter(|account| account.is_set_aside())
            .map(|account| doubts::of(account, &self.gateway.profiles));
        if self.set_aside.get(name) != doubts.as_ref() {
            self.set_aside_revision = self.set_aside_revision.wrapping_add(1);
            match doubts {
                Some(doubts) => self.set_aside.insert(name.clone(), doubts),
                None => self.set_aside.remove(name),
            };
        }
        let now = self.gateway.clock.instant();
        if account.is_some_and(Account::has_unanswered) {
            self.lost.start(name, now + self.client.time_until_lost());
        }
        if account.is_some_and(|account| account.foreign.awaits_sweep) {
            self.sweeps.start(name, now + WAIT_BEFORE_SWEEP);
        }
    }

    fn reopen(&mut self, name: &UpstreamName, resend: bool, urgency: Urgency) {
        if let Some(account) = self.accounts.get_mut(name) {
            account.stamp = None;
            account.resend |= resend;
            self.unsaved.insert(name.clone());
        }
        self.backlog.add(name, self.gateway.clock.now(), urgency);
    }

    fn stamp(&self, wards: &[Arc<Document>]) -> Digest {
        self.wards.stamp(self.client.url(), self.settings, wards)
    }
}

pub fn digest_of_settings(gateway: &Gateway, client: &Client) -> Digest {
    let list = gateway.indicator_list().map(|list| list.keys().map(|key| key.pack()).collect::<Vec<_>>());
    Digest::of(client.url(), format!("{RULES} {:?} {list:?}", client.stated_kind).as_bytes())
}

fn digest_of_upstream(client: &Client) -> Digest {
    Digest::of(client.url(), b"")
}
