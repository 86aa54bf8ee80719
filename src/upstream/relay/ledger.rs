//! The accounts of all wards, and the backlog. It decides what to send next, and books the answers.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::account::{Account, Digest, Job, Upstream, WardName};
use super::answer::{Answer, RefusalCause, Refused};
use super::backlog::{Backlog, Urgency};
use super::client::Client;
use super::notes::{self, Retry, Summary};
use super::throttle::Throttle;
use super::wards::Wards;
use crate::gateway::{Gateway, resource_of};
use crate::ror::capacity::Indicator;
use crate::ror::establishment::is_bare;
use crate::search::Document;
use crate::store::{NoteEdit, Sequence, StoreError};
use crate::upstream::pulled::is_as_pulled;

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
    accounts: HashMap<WardName, Account>,
    set_aside: BTreeSet<WardName>,
    unsaved: HashSet<WardName>,
    backlog: Backlog,
    /// When an account's unanswered requests count as lost. Their indicators are then sent once more.
    lost_at: HashMap<WardName, Instant>,
    /// The same, earliest first. An entry that differs from `lost_at` is out of date.
    lost_by_time: BTreeSet<(Instant, WardName)>,
}

impl Ledger {
    pub fn load(
        gateway: Arc<Gateway>,
        client: Arc<Client>,
        throttle: Arc<Throttle>,
    ) -> Result<Ledger, StoreError> {
        let mut ledger = Ledger {
            accounts: notes::accounts(&**gateway.store())?.into_iter().collect(),
            settings: digest_of_settings(&gateway, &client),
            wards: Wards::new(gateway.clone()),
            gateway,
            client,
            throttle,
            set_aside: BTreeSet::new(),
            unsaved: HashSet::default(),
            backlog: Backlog::default(),
            lost_at: HashMap::default(),
            lost_by_time: BTreeSet::new(),
        };
        let mut changed = HashMap::default();
        ledger.wards.follow(|name, updated| changed.extend([(name, updated)]));
        ledger.rename_bare_accounts();
        for name in ledger.accounts.keys().cloned().collect::<Vec<_>>() {
            changed.entry(name.clone()).or_insert_with(Timestamp::now);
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

    /// Adds to the backlog the wards that have changed, and those whose unanswered requests are now lost.
    pub fn follow(&mut self) {
        self.wards.follow(|name, updated| self.backlog.add(&name, updated, Urgency::Fresh));
        while self.lost_by_time.first().is_some_and(|(time, _)| *time <= Instant::now())
            && let Some((time, name)) = self.lost_by_time.pop_first()
        {
            if self.lost_at.get(&name) == Some(&time) {
                self.backlog.add(&name, Timestamp::now(), Urgency::Fresh);
            }
        }
    }

    pub fn retry(&mut self, retry: &Retry) {
        self.follow();
        let (names, urgency): (Vec<_>, _) = match &retry.ward {
            Some(ward) => (self.wards.name_of_id(ward).into_iter().collect(), Urgency::Fresh),
            None if retry.resend => (self.accounts.keys().cloned().collect(), Urgency::Bulk),
            None => (self.set_aside.iter().cloned().collect(), Urgency::Bulk),
        };
        names.iter().for_each(|name| self.reopen(name, retry.resend, urgency));
        self.backlog.end_back_offs();
        self.throttle.end_pause();
        self.client.forget_kind();
    }

    /// The jobs to send next. They may leave only once [`Ledger::take_edits`] is stored.
    pub fn plan(&mut self) -> Vec<Job> {
        let mut jobs = Vec::new();
        for _ in 0..WARDS_IN_A_ROUND {
            let has_room = self.throttle.has_room(self.backlog.under_way());
            let next = has_room.then(|| self.backlog.take(self.throttle.is_probing()));
            let Some((name, failures)) = next.flatten() else { break };
            let job = self.examine(name, failures);
            if job.steps.is_empty() && !job.asks_kind {
                self.close(&job);
            } else {
                self.throttle.admit();
                jobs.push(job);
            }
        }
        jobs
    }

    pub fn settle(&mut self, job: &Job, answers: Vec<Answer>) {
        if job.asks_kind {
            let error = if let Some(Answer::Failed(error)) = answers.last() { Some(error) } else { None };
            return self.backlog.put_back(&job.name, error);
        }
        let account = self.accounts.entry(job.name.clone()).or_default();
        account.settle(job, &answers);
        // The upstream may know one ward by both its old identifier and its new one. Deleting under
        // the old has then removed what was sent under the new, so that is sent again.
        let renamed = account.ward.clone().filter(|_| job.ward.is_none());
        if let Some(new_name) = renamed.and_then(|ward| self.wards.name_of_id(&ward))
            && answers.iter().any(|answer| matches!(answer, Answer::Delivered))
        {
            self.reopen(&new_name, true, Urgency::Fresh);
        }
        match answers.last() {
            Some(Answer::Failed(error)) => {
                if error.may_take_effect {
                    self.lost_at.remove(&job.name);
                }
                self.backlog.put_back(&job.name, Some(error));
            }
            Some(Answer::NotSent) => self.backlog.put_back(&job.name, None),
            _ => return self.close(job),
        }
        self.unsaved.insert(job.name.clone());
        self.reindex(&job.name);
    }

    /// What saves the accounts that have changed since the last call.
    pub fn take_edits(&mut self) -> Vec<NoteEdit> {
        let unsaved = std::mem::take(&mut self.unsaved);
        unsaved.iter().flat_map(|name| notes::save_account(name, self.accounts.get(name))).collect()
    }

    pub fn is_sending(&self) -> bool {
        self.backlog.under_way() > 0
    }

    /// If nothing is to be done before the next change: the position up to which changes are known.
    pub fn idle_at(&self) -> Option<Sequence> {
        (self.backlog.len() == 0 && self.lost_by_time.is_empty()).then_some(self.wards.position)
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
        }
    }

    pub fn account(&self, name: &WardName) -> Option<&Account> {
        self.accounts.get(name)
    }

    pub fn set_aside(&self) -> impl Iterator<Item = (&WardName, &Account)> {
        self.set_aside.iter().filter_map(|name| self.accounts.get_key_value(name))
    }

    /// Compares an account with its ward as that is now. A job without steps is finished already.
    fn examine(&mut self, name: WardName, failures: u32) -> Job {
        let wards = self.wards.named(&name);
        let ids = || wards.iter().map(|ward| ward.record.key.id.to_string());
        let mut job = Job {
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
        let account = self.accounts.entry(name.clone()).or_default();
        if self.lost_at.get(&name).is_some_and(|time| *time <= Instant::now()) {
            self.lost_at.remove(&name);
            account.give_up_unanswered();
        }
        let ward = wards.first().map_or(Ok(None), |ward| resource_of(&ward.record));
        let obstacle = match (&name, ward.map(Option::unwrap_or_default)) {
            (_, Err(error)) => {
                Some(Refused { words: error.to_string(), ..Refused::new(RefusalCause::Rejected) })
            }
            _ if wards.len() > 1 => Some(Refused::new(RefusalCause::SharedIdentifier)),
            (WardName::Nameless(_), Ok(ward)) => {
                let has_own_counts =
                    Indicator::all_of(&ward).any(|indicator| !is_as_pulled(&ward, indicator));
                has_own_counts.then(|| Refused::new(RefusalCause::NoIdentifier))
            }
            (WardName::Identifier(_), Ok(ward)) => {
                let upstream =
                    Upstream { url: self.client.url(), kind: job.kind, list: self.gateway.indicator_list() };
                let Some(steps) = account.plan(&upstream, &ward) else {
                    return Job { asks_kind: true, ..job };
                };
                if let Some(ward) = wards.first() {
                    (account.ward, account.bare_code) = (job.ward.clone(), self.wards.own_bare_code(ward));
                }
                (job.steps, job.bare_code) = (steps, account.bare_code.clone());
                None
            }
        };
        if obstacle.is_some() {
            account.withheld.clear();
        }
        if let Some(turn) = (failures as usize).checked_rem(job.steps.len()) {
            // An indicator on which the upstream always fails must not always stand before the others.
            job.steps.rotate_left(turn);
        } else {
            let refusals = obstacle
                .iter()
                .flat_map(|refused| ids().map(|id| Refused { ward: Some(id), ..refused.clone() }));
            (account.stamp, account.refusals) = (Some(job.stamp), refusals.collect());
        }
        self.unsaved.insert(name);
        job
    }

    /// The first release sent a bare code as it is. Such an account carries on under the ward's full
    /// identifier, since withdrawing its counts would erase them for a moment.
    fn rename_bare_accounts(&mut self) {
        let renaming = |(old, account): (&WardName, &Account)| {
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

    fn close(&mut self, job: &Job) {
        let name = &job.name;
        if job.ward.is_none() && self.accounts.get(name).is_some_and(Account::is_blank) {
            self.accounts.remove(name);
        }
        if let Some(refused) = self.accounts.get(name).and_then(|account| account.set_aside().next())
            && !self.set_aside.contains(name)
        {
            let (ward, identifier) = (job.ward.as_deref(), name.identifier());
            tracing::warn!(ward, identifier, reason = refused.reason(), "the relay set a ward aside");
        }
        self.backlog.done(name);
        self.unsaved.insert(name.clone());
        self.reindex(name);
    }

    /// Brings `set_aside` and `lost_at` up to date with an account that is not under way.
    fn reindex(&mut self, name: &WardName) {
        let account = self.accounts.get(name);
        if account.is_some_and(Account::is_set_aside) {
            self.set_aside.insert(name.clone());
        } else {
            self.set_aside.remove(name);
        }
        if account.is_some_and(Account::has_unanswered) && !self.lost_at.contains_key(name) {
            let time = Instant::now() + self.client.time_until_lost();
            self.lost_at.insert(name.clone(), time);
            self.lost_by_time.insert((time, name.clone()));
        }
    }

    fn reopen(&mut self, name: &WardName, resend: bool, urgency: Urgency) {
        if let Some(account) = self.accounts.get_mut(name) {
            account.stamp = None;
            account.resend |= resend;
            self.unsaved.insert(name.clone());
        }
        self.backlog.add(name, Timestamp::now(), urgency);
    }

    /// Identifies these versions. The time is in it because a restored store gives out the same
    /// version numbers again.
    fn stamp(&self, wards: &[Arc<Document>]) -> Digest {
        let versions: String = (wards.iter().map(|ward| &ward.record))
            .map(|record| {
                format!("{} {} {} ", record.key.id, record.version, record.updated.as_millisecond())
            })
            .collect();
        Digest::of(self.client.url(), format!("{} {versions}", self.settings.0).as_bytes())
    }
}

fn digest_of_settings(gateway: &Gateway, client: &Client) -> Digest {
    let list = gateway.indicator_list().map(|list| list.keys().map(|key| key.pack()).collect::<Vec<_>>());
    Digest::of(client.url(), format!("{:?} {list:?}", client.stated_kind).as_bytes())
}
