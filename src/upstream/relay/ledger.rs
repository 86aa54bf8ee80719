//! The accounts of all wards and the backlog, kept in step with the change log and the store's notes.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::account::{Account, Digest, Ground, Job, Refused, Subject};
use super::backlog::{Backlog, Urgency};
use super::client::{Answer, Client};
use super::gate::Gate;
use super::parse_note;
use super::report::Summary;
use crate::fhir::{Id, Key, ResourceType};
use crate::gateway::{Gateway, resource_of};
use crate::ror::establishment::synchronisation_id;
use crate::ror::indicator::Indicator;
use crate::search::Document;
use crate::store::{Sequence, StoreError};

/// Each account is a note. Those with refusals stand apart, so that other nodes can list them.
const ACCOUNTS: &str = "relay/account/";
const CLEAR: &str = "relay/account/clear/";
pub const SET_ASIDE: &str = "relay/account/aside/";

/// Commits wait while changes are copied out.
const CHANGES_AT_ONCE: usize = 1024;
/// Bounds a round in which many wards turn out to have nothing to send.
const WARDS_IN_A_ROUND: usize = 256;
/// Of the wards that share an identifier, so many are named.
const MOST_BEARERS: usize = 20;
/// Of the wards whose last try failed, so many are named.
const MOST_FAILING: usize = 100;

/// An operator's request.
#[derive(Serialize, Deserialize)]
pub struct Retry {
    /// An id, or all wards.
    pub ward: Option<String>,
    /// Also what was delivered.
    pub resend: bool,
}

pub struct Ledger {
    gateway: Arc<Gateway>,
    client: Arc<Client>,
    gate: Arc<Gate>,
    position: Sequence,
    /// Where each living ward was last seen, since the log does not tell what it was before.
    subjects: HashMap<Id, Subject>,
    accounts: HashMap<Subject, Account>,
    set_aside: BTreeSet<Subject>,
    unsaved: HashSet<Subject>,
    backlog: Backlog,
    /// From when an account's unanswered requests can no longer take effect.
    doubts: HashMap<Subject, Instant>,
    /// The same by time, with entries that a later doubt has outdated.
    doubts_due: BTreeSet<(Instant, Subject)>,
}

impl Ledger {
    pub fn load(gateway: Arc<Gateway>, client: Arc<Client>, gate: Arc<Gate>) -> Result<Ledger, StoreError> {
        let notes = gateway.store().notes(ACCOUNTS)?;
        let mut ledger = Ledger {
            accounts: notes.into_iter().map(|note| parse_note(&note)).collect::<Result<_, _>>()?,
            gateway,
            client,
            gate,
            position: Sequence::default(),
            subjects: HashMap::default(),
            set_aside: BTreeSet::new(),
            unsaved: HashSet::default(),
            backlog: Backlog::default(),
            doubts: HashMap::default(),
            doubts_due: BTreeSet::new(),
        };
        let mut changed = HashMap::default();
        ledger.read_log(|_, subject, updated| changed.extend([(subject.clone(), updated)]));
        for subject in ledger.accounts.keys().cloned().collect::<Vec<_>>() {
            changed.entry(subject.clone()).or_insert_with(Timestamp::now);
            ledger.watch(&subject);
        }
        for (subject, since) in changed {
            let stamp = ledger.accounts.get(&subject).and_then(|account| account.stamp);
            if stamp != Some(ledger.stamp(&ledger.bearers(&subject))) {
                ledger.backlog.add(&subject, since, Urgency::Bulk);
            }
        }
        Ok(ledger)
    }

    pub fn follow(&mut self) {
        self.read_log(|backlog, subject, updated| backlog.add(subject, updated, Urgency::Fresh));
        while self.doubts_due.first().is_some_and(|(due, _)| *due <= Instant::now())
            && let Some((due, subject)) = self.doubts_due.pop_first()
        {
            if self.doubts.get(&subject) == Some(&due) {
                self.backlog.add(&subject, Timestamp::now(), Urgency::Fresh);
            }
        }
    }

    pub fn retry(&mut self, retry: &Retry) {
        self.follow();
        let (subjects, urgency): (Vec<_>, _) = match &retry.ward {
            Some(ward) => (self.subject_of(ward).into_iter().collect(), Urgency::Fresh),
            None if retry.resend => (self.accounts.keys().cloned().collect(), Urgency::Bulk),
            None => (self.set_aside.iter().cloned().collect(), Urgency::Bulk),
        };
        subjects.iter().for_each(|subject| self.reopen(subject, retry.resend, urgency));
        self.backlog.end_rests();
        self.gate.end_pause();
    }

    /// The jobs that may set out now, once [`Ledger::take_notes`] is durable.
    pub fn plan(&mut self) -> Vec<Job> {
        let mut jobs = Vec::new();
        for _ in 0..WARDS_IN_A_ROUND {
            let next = self
                .gate
                .has_room(self.backlog.under_way())
                .then(|| self.backlog.take(self.gate.is_probing()));
            let Some((subject, failures)) = next.flatten() else { break };
            let job = self.examine(subject, failures);
            if job.steps.is_empty() {
                self.close(&job);
            } else {
                self.gate.admit();
                jobs.push(job);
            }
        }
        jobs
    }

    pub fn settle(&mut self, job: &Job, answers: Vec<Answer>) {
        let account = self.accounts.entry(job.subject.clone()).or_default();
        account.settle(job, &answers);
        // The upstream may know one ward by both its old identifier and its new one, and then the
        // withdrawal under the old has just removed what was sent under the new.
        let moved = account.ward.clone().filter(|_| job.ward.is_none());
        if let Some(subject) = moved.and_then(|ward| self.subject_of(&ward))
            && answers.iter().any(|answer| matches!(answer, Answer::Done))
        {
            self.reopen(&subject, true, Urgency::Fresh);
        }
        match answers.last() {
            Some(Answer::Failed(fault)) => {
                if fault.may_land {
                    self.doubts.remove(&job.subject);
                }
                self.backlog.put_back(&job.subject, Some(fault));
            }
            Some(Answer::Withheld) => self.backlog.put_back(&job.subject, None),
            _ => return self.close(job),
        }
        self.unsaved.insert(job.subject.clone());
        self.watch(&job.subject);
    }

    pub fn take_notes(&mut self) -> Vec<(String, Option<Vec<u8>>)> {
        let mut notes = Vec::new();
        for subject in std::mem::take(&mut self.unsaved) {
            // An identifier may be longer than a note's name.
            let named = serde_json::to_vec(&subject).unwrap_or_default();
            let hash = ring::digest::digest(&ring::digest::SHA256, &named);
            let name: String = hash.as_ref().iter().take(16).map(|byte| format!("{byte:02x}")).collect();
            let value =
                self.accounts.get(&subject).and_then(|account| serde_json::to_vec(&(&subject, account)).ok());
            let (here, not_there) =
                if self.set_aside.contains(&subject) { (SET_ASIDE, CLEAR) } else { (CLEAR, SET_ASIDE) };
            notes.extend([(format!("{here}{name}"), value), (format!("{not_there}{name}"), None)]);
        }
        notes
    }

    pub fn is_sending(&self) -> bool {
        self.backlog.under_way() > 0
    }

    pub fn summary(&self) -> Summary {
        let failing = self.backlog.failing().take(MOST_FAILING);
        Summary {
            position: self.position.0,
            backlog: self.backlog.len(),
            oldest: self.backlog.oldest().map(|since| since.as_millisecond()),
            outage: self.gate.outage().filter(|_| self.backlog.len() > 0),
            failing: failing.map(|(subject, outage)| (subject.clone(), outage.clone())).collect(),
            set_aside: self.set_aside.len(),
        }
    }

    pub fn set_aside(&self) -> impl Iterator<Item = (&Subject, &Account)> {
        self.set_aside.iter().filter_map(|subject| self.accounts.get_key_value(subject))
    }

    fn read_log(&mut self, mut changed: impl FnMut(&mut Backlog, &Subject, Timestamp)) {
        let end = self.gateway.current().position();
        while self.position < end {
            let changes: Vec<_> = {
                let current = self.gateway.current();
                current
                    .changes(self.position)
                    .take(CHANGES_AT_ONCE)
                    .map(|(at, found)| (at, found.clone()))
                    .collect()
            };
            self.position = changes.last().map_or(end, |(sequence, _)| *sequence);
            for (_, ward) in changes.iter().filter(|(_, found)| is_ward(found)) {
                for subject in self.see(ward) {
                    changed(&mut self.backlog, &subject, ward.record.updated);
                }
            }
        }
    }

    /// The subject that a ward has left with this version, and the one that it has.
    fn see(&mut self, ward: &Document) -> impl Iterator<Item = Subject> + use<> {
        let id = &ward.record.key.id;
        let subject = ward.record.body.as_ref().map(|_| match synchronisation_id(ward) {
            Some(identifier) => Subject::Identifier(identifier.into()),
            None => Subject::Nameless(id.to_string()),
        });
        let before = match &subject {
            Some(subject) => self.subjects.insert(id.clone(), subject.clone()),
            None => self.subjects.remove(id),
        };
        before.filter(|before| Some(before) != subject.as_ref()).into_iter().chain(subject)
    }

    /// Compares an account with its ward as that is now. A job without steps is dealt with already.
    fn examine(&mut self, subject: Subject, failures: u32) -> Job {
        let bearers = self.bearers(&subject);
        let ids = || bearers.iter().map(|ward| ward.record.key.id.to_string());
        let mut job = Job {
            stamp: self.stamp(&bearers),
            ward: ids().next(),
            subject: subject.clone(),
            failures,
            steps: Vec::new(),
        };
        // A ward may have come here since the log was read, and be gone before it is read again.
        for ward in &bearers {
            for left in self.see(ward).filter(|other| *other != subject) {
                self.backlog.add(&left, ward.record.updated, Urgency::Fresh);
            }
        }
        let account = self.accounts.entry(subject.clone()).or_default();
        if self.doubts.get(&subject).is_some_and(|due| *due <= Instant::now()) {
            self.doubts.remove(&subject);
            account.end_doubts();
        }
        let ward = bearers.first().map_or(Ok(None), |ward| resource_of(&ward.record));
        let obstacle = match (&subject, ward.map(Option::unwrap_or_default)) {
            (_, Err(error)) => Some((Ground::Rejected, error.to_string())),
            _ if bearers.len() > 1 => Some((
                Ground::SharedIdentifier,
                "Several wards here have this type-26 identifier, and the counts of any could be meant"
                    .into(),
            )),
            (Subject::Nameless(_), Ok(ward)) => Indicator::all_of(&ward).next().map(|_| {
                (
                    Ground::NoIdentifier,
                    "The ward has no identifier of type 26, by which the upstream would know it".into(),
                )
            }),
            (Subject::Identifier(_), Ok(ward)) => {
                job.steps = account.plan(self.client.url(), &ward);
                account.ward = job.ward.clone().or(account.ward.take());
                None
            }
        };
        if let Some(turn) = (failures as usize).checked_rem(job.steps.len()) {
            // An indicator on which the upstream always fails must not always stand before the others.
            job.steps.rotate_left(turn);
        } else {
            let refusals = obstacle.iter().flat_map(|(ground, reason)| {
                ids().map(|id| Refused { ward: Some(id), ..Refused::new(*ground, None, reason.clone()) })
            });
            (account.stamp, account.refusals) = (Some(job.stamp), refusals.collect());
        }
        self.unsaved.insert(subject);
        job
    }

    fn close(&mut self, job: &Job) {
        let subject = &job.subject;
        if job.ward.is_none() && self.accounts.get(subject).is_some_and(Account::is_blank) {
            self.accounts.remove(subject);
        }
        let was_set_aside = self.set_aside.contains(subject);
        if let Some(refused) = self.accounts.get(subject).and_then(|account| account.refusals.first())
            && !was_set_aside
        {
            let (ward, identifier) = (job.ward.as_deref(), subject.identifier());
            tracing::warn!(ward, identifier, reason = refused.reason, "the relay set a ward aside");
        }
        self.backlog.done(subject);
        self.unsaved.insert(subject.clone());
        self.watch(subject);
    }

    /// Keeps track of the refusals and doubts of an account that is not under way.
    fn watch(&mut self, subject: &Subject) {
        let account = self.accounts.get(subject);
        if account.is_some_and(|account| !account.refusals.is_empty()) {
            self.set_aside.insert(subject.clone());
        } else {
            self.set_aside.remove(subject);
        }
        if account.is_some_and(Account::has_doubts) && !self.doubts.contains_key(subject) {
            let due = Instant::now() + self.client.longest_stray();
            self.doubts.insert(subject.clone(), due);
            self.doubts_due.insert((due, subject.clone()));
        }
    }

    fn reopen(&mut self, subject: &Subject, resend: bool, urgency: Urgency) {
        if let Some(account) = self.accounts.get_mut(subject) {
            account.stamp = None;
            account.resend |= resend;
            self.unsaved.insert(subject.clone());
        }
        self.backlog.add(subject, Timestamp::now(), urgency);
    }

    fn subject_of(&self, ward: &str) -> Option<Subject> {
        self.subjects.get(&Id::parse(ward)?).cloned()
    }

    /// The living wards that go by this name.
    fn bearers(&self, subject: &Subject) -> Vec<Arc<Document>> {
        let current = self.gateway.current();
        let bears = |ward: &&Arc<Document>| synchronisation_id(ward) == subject.identifier();
        match subject {
            Subject::Identifier(value) => current
                .identified(ResourceType::Location, value)
                .filter(bears)
                .take(MOST_BEARERS)
                .cloned()
                .collect(),
            Subject::Nameless(id) => {
                let key = Id::parse(id).map(|id| Key { resource_type: ResourceType::Location, id });
                key.and_then(|key| current.living(&key)).filter(bears).into_iter().cloned().collect()
            }
        }
    }

    /// The time is in it because a restored store gives out the same version numbers again.
    fn stamp(&self, wards: &[Arc<Document>]) -> Digest {
        let versions = wards.iter().map(|ward| &ward.record);
        let versions: String = versions
            .map(|it| format!("{} {} {} ", it.key.id, it.version, it.updated.as_millisecond()))
            .collect();
        Digest::of(self.client.url(), versions.as_bytes())
    }
}

pub fn is_ward(document: &Document) -> bool {
    document.record.key.resource_type == ResourceType::Location
}
