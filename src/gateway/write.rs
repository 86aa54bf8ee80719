//! The one way of a write: find the resource, lock it, prepare its next version, commit.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};

use super::committer::{Commit, Verdict};
use super::prepare::TransactionContext;
use super::{Action, Criteria, Effect, Gateway, Sender, Target, Write, Written};
use crate::fhir::{Id, Key, Version};
use crate::issue::{Refusal, catalogue};
use crate::limits;
use crate::search::{Document, Lookup};

/// How long a write goes on trying while other nodes keep getting ahead of it.
const RETRY_TIMEOUT: Duration = Duration::from_secs(10);
/// Independent writes share commits of at most this many, so that their locks are soon free.
const ROUND: usize = 256;

/// What a write is about, as of one moment.
pub(super) struct Subject {
    pub key: Key,
    pub latest: Option<Arc<Document>>,
    /// A conditional create has nothing to do, because this one matches.
    pub matched: bool,
    /// The last refresh found a newer version.
    has_moved: bool,
}

impl Subject {
    fn version(&self) -> Option<Version> {
        self.latest.as_ref().map(|latest| latest.record.version)
    }
}

type Outcomes = Vec<Result<Written, Refusal>>;

impl Gateway {
    pub async fn write(self: &Arc<Self>, write: &Write, sender: &Sender) -> Result<Written, Refusal> {
        let outcome = self.round(std::slice::from_ref(write), sender, false).await?.pop();
        outcome.unwrap_or_else(|| Err(catalogue::internal_error("a write had no outcome").into()))
    }

    /// Commits all the writes or, if any outcome is a refusal, none.
    pub async fn write_atomically(
        self: &Arc<Self>,
        writes: &[Write],
        sender: &Sender,
    ) -> Result<Outcomes, Refusal> {
        self.round(writes, sender, true).await
    }

    /// Gives each write the outcome that it would have alone, in this order, with few syncs.
    pub async fn write_each(
        self: &Arc<Self>,
        mut writes: &[Write],
        sender: &Sender,
        mut report: impl FnMut(Result<Written, Refusal>),
    ) {
        while let [_, later @ ..] = writes {
            // Criteria must see what earlier writes did, so they begin a round.
            let independent = later.iter().take(ROUND - 1).take_while(|write| write.criteria().is_none());
            let next = &writes[..=independent.count()];
            let outcomes = self.round(next, sender, false).await;
            let outcomes =
                outcomes.unwrap_or_else(|refusal| next.iter().map(|_| Err(refusal.clone())).collect());
            writes = &writes[outcomes.len()..];
            outcomes.into_iter().for_each(&mut report);
        }
    }

    /// One commit. Unless it is atomic, it ends before the first write that meets a resource again.
    async fn round(
        self: &Arc<Self>,
        writes: &[Write],
        sender: &Sender,
        atomic: bool,
    ) -> Result<Outcomes, Refusal> {
        self.catch_up().await?;
        let deadline = Instant::now() + RETRY_TIMEOUT;
        while Instant::now() < deadline {
            if let Some(outcomes) = self.attempt(writes, sender, atomic, deadline).await? {
                return Ok(outcomes);
            }
        }
        Err(catalogue::write_kept_conflicting().into())
    }

    /// `None` where criteria now match something else, so that all must be done again, or time is up.
    async fn attempt(
        self: &Arc<Self>,
        writes: &[Write],
        sender: &Sender,
        atomic: bool,
        deadline: Instant,
    ) -> Result<Option<Outcomes>, Refusal> {
        // Two conditional creates must not both find nothing: on this node they take turns,
        // and the fence catches one on another node.
        let turn = match writes.iter().find(|write| write.may_create_conditionally()) {
            Some(_) => Some(self.conditional_creates.clone().lock_owned().await),
            None => None,
        };
        let mut creations = self.current().foreign_creations();
        let mut subjects = self.subjects_of(writes, sender, atomic).await;
        let keys =
            subjects.iter().flatten().filter(|subject| !subject.matched).map(|subject| subject.key.clone());
        let locks = Arc::new((self.locks.acquire(keys.collect()).await, turn));

        // The locks keep out this node's writes. This goes round again for those of other nodes.
        let mut outcomes = Vec::new();
        loop {
            for (write, subject) in writes.iter().zip(&mut subjects) {
                if let Ok(subject) = subject
                    && !self.refresh(subject, write, sender).await
                {
                    return Ok(None);
                }
            }
            outcomes = self.prepare_all(writes, &subjects, outcomes, sender, atomic);
            if sender.dry_run || (atomic && outcomes.iter().any(Result::is_err)) {
                return Ok(Some(outcomes));
            }
            let mut commit = Commit::default();
            let mut creating = Vec::new();
            for ((write, subject), outcome) in writes.iter().zip(&subjects).zip(&outcomes) {
                let (Ok(subject), Ok(written)) = (subject, outcome) else { continue };
                if written.is_change() {
                    commit.documents.extend(written.document.clone());
                } else if atomic && !subject.matched {
                    commit.unchanged.push((subject.key.clone(), subject.version()));
                }
                if let (Effect::Created, Some(criteria)) = (written.effect, write.criteria()) {
                    commit.fences.push((write.resource_type, creations[write.resource_type as usize]));
                    creating.push(criteria);
                }
            }
            if commit.documents.is_empty() && commit.unchanged.is_empty() {
                // A failed commit may still have been stored, so we cannot yet call this write a no-op.
                if outcomes.iter().any(Result::is_ok) {
                    self.committer.check_store()?;
                }
                return Ok(Some(outcomes));
            }
            commit._locks = Some(Box::new(locks.clone()));
            if self.committer.submit(commit).await? == Verdict::Committed {
                return Ok(Some(outcomes));
            }
            creations = self.current().foreign_creations();
            if Instant::now() >= deadline || !self.none_match(&creating, sender).await {
                return Ok(None);
            }
        }
    }

    /// Keeps each `earlier` outcome whose subject has not moved. Were all prepared again, a long
    /// transaction would never get ahead of another node's short writes.
    fn prepare_all(
        &self,
        writes: &[Write],
        subjects: &[Result<Subject, Refusal>],
        earlier: Outcomes,
        sender: &Sender,
        atomic: bool,
    ) -> Outcomes {
        let mut context = TransactionContext::default();
        if atomic {
            for (write, subject) in writes.iter().zip(subjects) {
                if let Ok(subject) = subject {
                    context.note(write, &subject.key);
                }
            }
        }
        let leaves_resource =
            |outcome: &Result<Written, _>| outcome.as_ref().ok().map(|written| written.after.is_some());
        let mut earlier = earlier.into_iter();
        let mut outcomes = Vec::with_capacity(subjects.len());
        let mut bytes = 0;
        for (write, subject) in writes.iter().zip(subjects) {
            // Small patches can name large resources, and a commit holds them all in memory.
            if bytes > limits::COMMIT_BYTES {
                if atomic {
                    outcomes.push(Err(catalogue::transaction_too_large(limits::COMMIT_BYTES).into()));
                }
                break;
            }
            let outcome = match (subject, earlier.next()) {
                (Err(refusal), _) => Err(refusal.clone()),
                (Ok(subject), Some(kept)) if !subject.has_moved => kept,
                (Ok(subject), outdated) => {
                    let outcome = self.prepare(write, subject, sender, &context);
                    // Later writes may refer to this resource.
                    if outdated
                        .is_some_and(|outdated| leaves_resource(&outdated) != leaves_resource(&outcome))
                    {
                        earlier = Default::default();
                    }
                    outcome
                }
            };
            if let (Ok(subject), Ok(written)) = (subject, &outcome) {
                bytes += written.after.as_ref().map_or(0, |(_, json)| json.len());
                if writes.len() > 1 {
                    context.exists.insert(subject.key.clone(), written.after.is_some());
                }
            }
            outcomes.push(outcome);
        }
        if atomic && writes.iter().any(Write::may_create_conditionally) {
            refuse_twins(writes, &mut outcomes);
        }
        outcomes
    }

    async fn subjects_of(
        self: &Arc<Self>,
        writes: &[Write],
        sender: &Sender,
        atomic: bool,
    ) -> Vec<Result<Subject, Refusal>> {
        let mut subjects = Vec::with_capacity(writes.len());
        let mut keys = HashSet::default();
        let mut conditions = HashSet::default();
        for write in writes {
            let mut subject = self.subject_of(write, sender).await;
            let criteria = write.criteria().map(|criteria| (write.resource_type, &criteria.text));
            if let Ok(Subject { key, matched: false, .. }) = &subject
                && !(keys.insert(key.clone()) && criteria.is_none_or(|criteria| conditions.insert(criteria)))
            {
                if !atomic {
                    break;
                }
                subject = Err(catalogue::transaction_writes_twice().into());
            }
            subjects.push(subject);
        }
        subjects
    }

    async fn subject_of(self: &Arc<Self>, write: &Write, sender: &Sender) -> Result<Subject, Refusal> {
        let resource_type = write.resource_type;
        sender.caller.may_write(resource_type)?;
        let named = |id: Id| {
            let key = Key { resource_type, id };
            Subject { latest: self.current().latest(&key).cloned(), key, matched: false, has_moved: false }
        };
        let criteria = match &write.target {
            Target::New => return Ok(named(Id::random())),
            Target::Id(id) => return Ok(named(id.clone())),
            Target::Matching(criteria) => criteria,
        };
        match (self.only_match(criteria, sender).await?, &write.action) {
            (Some(found), action) => {
                let matched = matches!(action, Action::Create(_));
                Ok(Subject { key: found.record.key.clone(), latest: Some(found), matched, has_moved: false })
            }
            (None, Action::Create(_)) => Ok(named(Id::random())),
            (None, Action::Update(resource)) => {
                let subject = named(resource["id"].as_str().and_then(Id::parse).unwrap_or_else(Id::random));
                if subject.latest.as_ref().is_some_and(|latest| latest.record.body.is_some()) {
                    return Err(catalogue::criteria_miss_the_body(&subject.key).into());
                }
                Ok(subject)
            }
            (None, _) => Err(catalogue::criteria_match_nothing(resource_type, &criteria.text)
                .at(resource_type.name())
                .into()),
        }
    }

    /// Brings a subject up to date once its lock is held; false if the write is now about another.
    async fn refresh(self: &Arc<Self>, subject: &mut Subject, write: &Write, sender: &Sender) -> bool {
        let latest = self.current().latest(&subject.key).cloned();
        subject.has_moved =
            !subject.matched && latest.as_ref().map(|latest| latest.record.version) != subject.version();
        if !subject.has_moved {
            return true;
        }
        if write.criteria().is_none() {
            subject.latest = latest;
            return true;
        }
        let again = self.subject_of(write, sender).await.ok().filter(|again| again.key == subject.key);
        again.map(|again| subject.latest = again.latest).is_some()
    }

    async fn none_match(self: &Arc<Self>, criteria: &[&Criteria], sender: &Sender) -> bool {
        for criteria in criteria {
            if !matches!(self.only_match(criteria, sender).await, Ok(None)) {
                return false;
            }
        }
        true
    }

    pub async fn only_match(
        self: &Arc<Self>,
        criteria: &Criteria,
        sender: &Sender,
    ) -> Result<Option<Arc<Document>>, Refusal> {
        let mut found = self.find(&criteria.query, &sender.caller).await?;
        if found.len() > 1 {
            let resource_type = criteria.query.resource_type();
            return Err(catalogue::criteria_match_several(found.len(), &criteria.text)
                .at(resource_type.name())
                .into());
        }
        Ok(found.pop())
    }
}

/// Criteria see only what is committed, so an entry could create what another of its transaction makes too.
fn refuse_twins(writes: &[Write], outcomes: &mut Outcomes) {
    let documents: Vec<_> = outcomes.iter().map(|outcome| outcome.as_ref().ok()?.document.clone()).collect();
    let mut bearers: HashMap<&str, Vec<_>> = HashMap::default();
    for document in documents.iter().flatten() {
        for identifier in document.identifiers() {
            bearers.entry(identifier.value).or_default().push((&document.record.key, identifier));
        }
    }
    for ((write, document), outcome) in writes.iter().zip(&documents).zip(outcomes) {
        let (Some(criteria), Some(document)) = (write.criteria(), document) else { continue };
        let Some(Lookup::Identifiers(tokens)) = criteria.query.lookup() else { continue };
        let own = &document.record.key;
        let has_twin = tokens.iter().any(|token| {
            // Bounded, since thousands of systems may share one value.
            bearers.get(token.value()).into_iter().flatten().take(100).any(|(key, identifier)| {
                *key != own && key.resource_type == own.resource_type && token.accepts(identifier)
            })
        });
        if has_twin && outcome.as_ref().is_ok_and(|written| written.effect == Effect::Created) {
            *outcome = Err(catalogue::transaction_creates_duplicate(&criteria.text).into());
        }
    }
}
