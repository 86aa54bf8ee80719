//! The writes of one commit, from their locks to their prepared versions.

use std::sync::Arc;

use tokio::sync::OwnedMutexGuard;

use super::committer::Commit;
use super::context::TransactionContext;
use super::locks::Claim;
use super::resolve::{Resolver, Subject};
use super::{Effect, Gateway, Sender, Write, Written, integrity};
use crate::fhir::ResourceType;
use crate::issue::{Refusal, catalogue};
use crate::limits;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    /// Each write succeeds or fails by itself, and sees those before it.
    Independent,
    /// All succeed or none, and each sees all the others.
    Atomic,
}

pub(super) struct Plan<'a> {
    gateway: &'a Gateway,
    sender: &'a Sender,
    mode: Mode,
    resolver: Resolver<'a>,
    steps: Vec<Step<'a>>,
    locks: Arc<(Vec<Claim>, Option<OwnedMutexGuard<()>>)>,
    /// What other nodes had created when the criteria were last searched.
    foreign_creations: [u64; ResourceType::ALL.len()],
    was_overtaken: bool,
}

struct Step<'a> {
    write: &'a Write,
    subject: Result<Subject<'a>, Refusal>,
    /// `None` until it is prepared.
    outcome: Option<Result<Written, Refusal>>,
    /// The resource has changed since the outcome was prepared.
    is_outdated: bool,
}

impl<'a> Plan<'a> {
    /// Finds the resource that each write is about, and locks them all.
    pub async fn lock(
        gateway: &'a Arc<Gateway>,
        writes: &'a [Write],
        sender: &'a Sender,
        mode: Mode,
    ) -> Plan<'a> {
        // Two conditional creates must not both find nothing. On this node they take turns, and
        // `foreign_creations` catches one on another node.
        let turn = match writes.iter().any(Write::may_create_conditionally) {
            true => Some(gateway.conditional_creates.clone().lock_owned().await),
            false => None,
        };
        let foreign_creations = gateway.current().foreign_creations();
        let mut resolver = Resolver::new(gateway, sender);
        let subjects = match mode {
            Mode::Independent => resolver.in_order(writes).await,
            Mode::Atomic => resolver.as_transaction(writes).await,
        };
        let written = subjects.iter().flatten().filter(|subject| !subject.is_skipped);
        let keys = written.map(|subject| subject.key.clone()).collect();
        let locks = Arc::new((gateway.locks.acquire(keys).await, turn));
        let step = |(write, subject)| Step { write, subject, outcome: None, is_outdated: false };
        let steps = writes.iter().zip(subjects).map(step).collect();
        Plan { gateway, sender, mode, resolver, steps, locks, foreign_creations, was_overtaken: false }
    }

    pub fn note_overtaken(&mut self) {
        self.was_overtaken = true;
    }

    /// Reads again the resources that have changed. False if criteria now lead elsewhere.
    pub async fn refresh(&mut self) -> bool {
        if self.was_overtaken {
            self.foreign_creations = self.gateway.current().foreign_creations();
        }
        for Step { write, subject, is_outdated, .. } in &mut self.steps {
            let Some(subject) = subject.as_mut().ok().filter(|subject| !subject.is_skipped) else { continue };
            let latest = self.gateway.current().latest(&subject.key).cloned();
            let has_changed = latest.as_ref().map(|latest| latest.record.version) != subject.version();
            let found_nothing = subject.found_nothing(write);
            if (has_changed || (self.was_overtaken && found_nothing))
                && !self.resolver.still_holds(write, subject, has_changed).await
            {
                return false;
            }
            if has_changed {
                subject.latest = latest;
                *is_outdated = true;
            }
        }
        true
    }

    /// Prepares the writes that are new or outdated, and keeps the other outcomes. Were all
    /// prepared again, a long transaction would never get ahead of another node's short writes.
    pub fn prepare(&mut self) {
        let mut context = self.initial_context();
        let mut has_context_changed = false;
        let mut bytes = 0;
        for index in 0..self.steps.len() {
            // Small patches can name large resources, so this bounds the work and the memory of a commit.
            if bytes > limits::COMMIT_BYTES {
                return self.end_before(index);
            }
            let step = &mut self.steps[index];
            if step.outcome.is_none() || step.is_outdated || has_context_changed {
                has_context_changed |= step.prepare(self.gateway, self.sender, &context);
            }
            if let (2.., Some(Ok(written))) = (self.steps.len(), &mut self.steps[index].outcome) {
                bytes += written.size();
                written.uncompressed = None;
                context.note_outcome(written);
            }
        }
        if self.mode == Mode::Atomic {
            self.steps.iter_mut().for_each(|step| step.refuse_if_created_twice(&context));
        }
    }

    /// Whether there is nothing to store, because of refusals.
    pub fn has_failed(&self) -> bool {
        match self.mode {
            Mode::Independent => self.successes().next().is_none(),
            Mode::Atomic => self.successes().count() < self.steps.len(),
        }
    }

    pub fn successes(&self) -> impl Iterator<Item = &Written> {
        self.steps.iter().flat_map(|step| &step.outcome).flatten()
    }

    /// `None` where nothing changes, and no transaction depends on that.
    pub fn to_commit(&self) -> Option<Commit> {
        let mut commit = Commit::default();
        for Step { write, subject, outcome, .. } in &self.steps {
            let (Ok(subject), Some(Ok(written))) = (subject, outcome) else { continue };
            if written.is_change() {
                commit.documents.extend(written.document.clone());
            } else if self.mode == Mode::Atomic && !subject.is_skipped {
                commit.unchanged.push((subject.key.clone(), subject.version()));
            }
            if subject.found_nothing(write) {
                commit
                    .fences
                    .push((write.resource_type, self.foreign_creations[write.resource_type as usize]));
            }
        }
        let is_needed = !commit.documents.is_empty() || !commit.unchanged.is_empty();
        is_needed.then(|| Commit { _locks: Some(Box::new(self.locks.clone())), ..commit })
    }

    pub fn into_outcomes(self) -> Vec<Result<Written, Refusal>> {
        self.steps.into_iter().flat_map(|step| step.outcome).collect()
    }

    fn initial_context(&self) -> TransactionContext {
        let mut context = TransactionContext::new(self.resolver.aliases().clone());
        for Step { write, subject, .. } in &self.steps {
            if let (Mode::Atomic, Ok(subject)) = (self.mode, subject) {
                context.announce(write, subject);
            }
        }
        context
    }

    /// Independent writes that do not fit are left to the next commit. A transaction fails.
    fn end_before(&mut self, index: usize) {
        self.steps[index].outcome = Some(Err(catalogue::transaction_too_large(limits::COMMIT_BYTES).into()));
        self.steps.truncate(index + usize::from(self.mode == Mode::Atomic));
    }
}

impl Step<'_> {
    /// True if later writes must be prepared again, since a resource that they may refer to has
    /// come or gone.
    fn prepare(&mut self, gateway: &Gateway, sender: &Sender, context: &TransactionContext) -> bool {
        let outcome = self.subject.as_ref().map_err(Refusal::clone).and_then(|subject| {
            let written = gateway.prepare(self.write, subject, sender, context)?;
            integrity::check(gateway, subject, written, context, sender.strict)
        });
        let leaves_resource =
            |outcome: &Result<Written, _>| outcome.as_ref().ok().map(Written::leaves_resource);
        let differs = self
            .outcome
            .as_ref()
            .is_some_and(|earlier| leaves_resource(earlier) != leaves_resource(&outcome));
        (self.outcome, self.is_outdated) = (Some(outcome), false);
        differs
    }

    /// Criteria see only what is committed, so an entry could create what another entry writes too.
    fn refuse_if_created_twice(&mut self, context: &TransactionContext) {
        if let Ok(Subject { key, criteria: Some(criteria), .. }) = &self.subject
            && matches!(self.outcome, Some(Ok(Written { effect: Effect::Created, .. })))
            && context.another_matches(criteria, key)
        {
            self.outcome = Some(Err(catalogue::transaction_creates_duplicate(&criteria.text).into()));
        }
    }
}
