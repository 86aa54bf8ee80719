//! The one way of a write: find the resource, lock it, prepare its next version, commit.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashSet;

use super::committer::{Commit, Verdict};
use super::prepare::Surroundings;
use super::{Action, Criteria, Gateway, Sender, Target, Write, Written};
use crate::fhir::{Id, Key};
use crate::limits;
use crate::refusal::{Cause, Refusal};
use crate::search::Document;
use crate::text::quoted;

/// How long a write goes on trying while other nodes keep getting ahead of it.
const PATIENCE: Duration = Duration::from_secs(10);
/// Independent writes share commits of at most this many, so that their locks are soon free.
const ROUND: usize = 256;

/// What a write is about, as of one moment.
pub(super) struct Subject {
    pub key: Key,
    pub latest: Option<Arc<Document>>,
    /// A conditional create has nothing to do, because this one matches.
    pub matched: bool,
}

type Outcomes = Vec<Result<Written, Refusal>>;

impl Gateway {
    pub async fn write(self: &Arc<Self>, write: &Write, sender: &Sender) -> Result<Written, Refusal> {
        let outcome = self.round(std::slice::from_ref(write), sender, false).await?.pop();
        outcome.unwrap_or_else(|| Err(Refusal::new(Cause::Internal, "The write had no outcome")))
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
        let deadline = Instant::now() + PATIENCE;
        while Instant::now() < deadline {
            if let Some(outcomes) = self.attempt(writes, sender, atomic).await? {
                return Ok(outcomes);
            }
        }
        Err(Refusal::new(
            Cause::Busy,
            "Other writes kept changing what this one depends on; nothing was stored",
        ))
    }

    /// `None` where another write came between, so that all must be done again.
    async fn attempt(
        self: &Arc<Self>,
        writes: &[Write],
        sender: &Sender,
        atomic: bool,
    ) -> Result<Option<Outcomes>, Refusal> {
        // Two conditional creates must not both find nothing: on this node they take turns,
        // and the fence catches one on another node.
        let creating = || writes.iter().filter(|write| write.may_create_conditionally());
        let turn = match creating().next() {
            Some(_) => Some(self.conditional_creates.clone().lock_owned().await),
            None => None,
        };
        let fence =
            |write: &Write| (write.resource_type, self.current().foreign_creations(write.resource_type));
        let fences = creating().map(fence).collect();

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
                let message =
                    "An earlier entry writes the same resource, and a transaction may do so only once";
                subject = Err(Refusal::new(Cause::BadRequest, message));
            }
            subjects.push(subject);
        }
        let claims = self.locks.acquire(keys.into_iter().collect()).await;
        for (write, subject) in writes.iter().zip(&mut subjects) {
            if let Ok(subject) = subject
                && !self.refresh(subject, write, sender).await
            {
                return Ok(None);
            }
        }

        let outcomes = self.prepare_all(writes, subjects, sender, atomic);
        let changes = outcomes.iter().flatten().filter(|written| written.is_change());
        let documents: Vec<_> = changes.filter_map(|written| written.document.clone()).collect();
        if sender.dry_run || (atomic && outcomes.iter().any(Result::is_err)) {
            return Ok(Some(outcomes));
        }
        if documents.is_empty() {
            // After a failed commit it is not known what stands, nor so that nothing would change.
            let fault = self.committer.fault().filter(|_| outcomes.iter().any(Result::is_ok));
            return fault.map_or(Ok(Some(outcomes)), |fault| Err(fault.into()));
        }
        let commit = Commit { documents, fences, _locks: Some(Box::new((claims, turn))) };
        Ok((self.committer.commit(commit).await? == Verdict::Committed).then_some(outcomes))
    }

    fn prepare_all(
        &self,
        writes: &[Write],
        subjects: Vec<Result<Subject, Refusal>>,
        sender: &Sender,
        atomic: bool,
    ) -> Outcomes {
        let mut surroundings = Surroundings::default();
        if atomic {
            for (write, subject) in writes.iter().zip(&subjects) {
                if let Ok(subject) = subject {
                    surroundings.note(write, &subject.key);
                }
            }
        }
        let mut outcomes = Vec::with_capacity(subjects.len());
        let mut bytes = 0;
        for (write, subject) in writes.iter().zip(subjects) {
            // Small patches can name large resources, and a commit holds them all in memory.
            if bytes > limits::COMMIT_BYTES {
                if atomic {
                    outcomes
                        .push(Err(Refusal::too_large("What this transaction writes", limits::COMMIT_BYTES)));
                }
                break;
            }
            outcomes.push(subject.and_then(|subject| {
                let written = self.prepare(write, &subject, sender, &surroundings)?;
                bytes += written.after.as_ref().map_or(0, |(_, json)| json.len());
                if writes.len() > 1 {
                    surroundings.exists.insert(subject.key, written.after.is_some());
                }
                Ok(written)
            }));
        }
        outcomes
    }

    async fn subject_of(self: &Arc<Self>, write: &Write, sender: &Sender) -> Result<Subject, Refusal> {
        let resource_type = write.resource_type;
        sender.caller.may_write(resource_type)?;
        let named = |id: Id| {
            let key = Key { resource_type, id };
            Subject { latest: self.current().latest(&key).cloned(), key, matched: false }
        };
        let criteria = match &write.target {
            Target::New => return Ok(named(Id::random())),
            Target::Id(id) => return Ok(named(id.clone())),
            Target::Matching(criteria) => criteria,
        };
        match (self.only_match(criteria, sender).await?, &write.action) {
            (Some(found), action) => {
                let matched = matches!(action, Action::Create(_));
                Ok(Subject { key: found.record.key.clone(), latest: Some(found), matched })
            }
            (None, Action::Create(_)) => Ok(named(Id::random())),
            (None, Action::Update(resource)) => {
                let subject = named(resource["id"].as_str().and_then(Id::parse).unwrap_or_else(Id::random));
                if subject.latest.as_ref().is_some_and(|latest| latest.record.body.is_some()) {
                    let message =
                        format!("The body is {}, which exists but does not match the criteria", subject.key);
                    return Err(Refusal::new(Cause::BadRequest, message));
                }
                Ok(subject)
            }
            (None, _) => {
                let message = format!("No {resource_type} matches {}", quoted(&criteria.text));
                Err(Refusal::new(Cause::NotFound, message).at(resource_type.name()))
            }
        }
    }

    /// Brings a subject up to date once its lock is held; false if the write is now about another.
    async fn refresh(self: &Arc<Self>, subject: &mut Subject, write: &Write, sender: &Sender) -> bool {
        let latest = self.current().latest(&subject.key).cloned();
        if subject.matched || latest.as_ref().map(Arc::as_ptr) == subject.latest.as_ref().map(Arc::as_ptr) {
            return true;
        }
        if write.criteria().is_none() {
            subject.latest = latest;
            return true;
        }
        let again = self.subject_of(write, sender).await.ok().filter(|again| again.key == subject.key);
        again.map(|again| *subject = again).is_some()
    }

    pub async fn only_match(
        self: &Arc<Self>,
        criteria: &Criteria,
        sender: &Sender,
    ) -> Result<Option<Arc<Document>>, Refusal> {
        let mut found = self.find(&criteria.query, &sender.caller).await?;
        if found.len() > 1 {
            let resource_type = criteria.query.resource_type();
            let message =
                format!("{} resources match {}, and a write needs one", found.len(), quoted(&criteria.text));
            return Err(Refusal::new(Cause::MultipleMatches, message).at(resource_type.name()));
        }
        Ok(found.pop())
    }
}
