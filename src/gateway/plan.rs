//! The writes of one commit, from their locks to their prepared versions.

use std::sync::Arc;

use tokio::sync::OwnedMutexGuard;

use super::committer::Commit;
use super::context::TransactionContext;
use super::doubts::StateAfter;
use super::locks::Claim;
use super::resolve::{Resolver, Subject};
use super::{Effect, Gateway, Sender, Write, Written, integrity};
use crate::directory::View;
use crate::fhir::ResourceType;
use crate::issue::{Issue, Refusal, catalogue};
use crate::limits;
use crate::search::Document;
use crate::store::Epoch;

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
    epoch: Epoch,
}

struct Step<'a> {
    write: &'a Write,
    subject: Result<Subject<'a>, Refusal>,
    /// `None` until it is prepared.
    outcome: Option<Result<Written, Refusal>>,
    /// Those that depend on the outcomes of all the steps.
    doubts: Vec<Issue>,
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
        let mut turn = None;
        let (foreign_creations, epoch, resolver, mut subjects) = loop {
            let foreign_creations = gateway.current().foreign_creations();
            let epoch = gateway.current().epoch();
            let mut resolver = Resolver::new(gateway, sender);
            let subjects = match mode {
                Mode::Independent => resolver.in_order(writes).await,
                Mode::Atomic => resolver.as_transaction(writes).await,
            };
            let may_create = |(write, subject): (&Write, &Result<Subject, Refusal>)| {
                write.may_create_conditionally()
                    && subject.as_ref().ok().is_none_or(|it| it.found_nothing(write))
            };
            if turn.is_some() || !writes.iter().zip(&subjects).any(may_create) {
                break (foreign_creations, epoch, resolver, subjects);
            }
            // Two conditional creates must not both find nothing. On this node they take turns, and look
            // again in their turn. `foreign_creations` catches one on another node.
            turn = Some(gateway.conditional_creates.clone().lock_owned().await);
        };
        gateway.find_copied(writes, &mut subjects).await;
        gateway.find_moves(writes, &mut subjects).await;
        gateway.find_file_closures(writes, &mut subjects).await;
        let written = subjects.iter().flatten().filter(|subject| !subject.is_skipped);
        let keys = written.map(|subject| subject.key.clone()).collect();
        let locks = Arc::new((gateway.locks.acquire(keys).await, turn));
        let step =
            |(write, subject)| Step { write, subject, outcome: None, doubts: Vec::new(), is_outdated: false };
        let steps = writes.iter().zip(subjects).map(step).collect();
        Plan { gateway, sender, mode, resolver, steps, locks, foreign_creations, was_overtaken: false, epoch }
    }

    pub fn note_overtaken(&mut self) {
        self.was_overtaken = true;
    }

    /// Reads again the resources that have changed. False if criteria now lead elsewhere, or commits were lost.
    pub async fn refresh(&mut self) -> bool {
        if self.was_overtaken {
            let view = self.gateway.current();
            if view.epoch() != self.epoch {
                return false;
            }
            self.foreign_creations = view.foreign_creations();
            for step in &mut self.steps {
                step.is_outdated |= step.created().is_some_and(|ward| view.twin_of(ward, |_| true).is_some());
            }
        }
        for Step { write, subject, is_outdated, .. } in &mut self.steps {
            let Some(subject) = subject.as_mut().ok().filter(|subject| !subject.is_skipped) else { continue };
            let latest = self.gateway.current().latest(&subject.key);
            let has_changed = latest.as_ref().map(|latest| latest.record.version) != subject.version();
            let found_nothing = subject.found_nothing(write);
            if (has_changed || (self.was_overtaken && found_nothing))
                && !self.resolver.still_holds(write, subject, has_changed).await
            {
                return false;
            }
            if has_changed {
                (subject.latest, subject.removals, subject.file_closure) = (latest, None, None);
                *is_outdated = true;
            }
        }
        true
    }

    /// Prepares the writes that are new or outdated, and keeps the other outcomes. Were all
    /// prepared again, a long transaction would never get ahead of another node's short writes.
    pub fn prepare(&mut self) -> Result<(), Refusal> {
        let view = self.gateway.current();
        let mut context = self.initial_context();
        let mut has_context_changed = false;
        let mut bytes = 0;
        for index in 0..self.steps.len() {
            // Small patches can name large resources, so this bounds the work and the memory of a commit.
            if bytes > limits::COMMIT_BYTES {
                self.end_before(index);
                break;
            }
            let step = &mut self.steps[index];
            let write = step.write;
            // Criteria see only what is committed, so such a write is left to the next commit.
            if self.mode == Mode::Independent && write.searches().any(|it| context.affects(view, it)) {
                self.steps.truncate(index);
                break;
            }
            if step.outcome.is_none() || step.is_outdated || has_context_changed {
                has_context_changed |= step.prepare(self.gateway, self.sender, &context);
            }
            if let (2.., Some(Ok(written))) = (self.steps.len(), &mut self.steps[index].outcome) {
                bytes += written.size();
                written.uncompressed = None;
                context.note_outcome(view, write, written);
            }
        }
        if self.mode == Mode::Atomic {
            self.steps.iter_mut().for_each(|step| step.refuse_if_created_twice(view, &context));
        }
        let documents = self.steps.iter().filter_map(Step::document);
        let doubts = StateAfter::of(view, documents, self.gateway.clock.now()).map(|state| {
            let of_step = |step: &Step| step.document().map_or(Ok(Vec::new()), |it| state.warnings_for(it));
            self.steps.iter().map(of_step).collect::<Result<Vec<_>, _>>()
        });
        let mut doubts = doubts.transpose()?.into_iter().flatten();
        self.steps.iter_mut().for_each(|step| step.doubts = doubts.next().unwrap_or_default());
        Ok(())
    }

    /// Reads the earlier removals that some writes turned out to need. If there are such writes, the
    /// plan must be prepared again.
    pub async fn read_removals(&mut self) -> Result<bool, Refusal> {
        let needs_them = |step: &Step| step.outcome.iter().flatten().any(|written| written.needs_removals);
        let Some(first) = self.steps.iter().position(needs_them) else { return Ok(false) };
        // The later writes have seen an unfinished outcome.
        self.steps[first..].iter_mut().for_each(|step| step.is_outdated = true);
        let waiting = self.steps.iter_mut().filter(|step| needs_them(step));
        let subjects: Vec<_> = waiting.filter_map(|step| step.subject.as_mut().ok()).collect();
        let wards = subjects.iter().map(|subject| subject.key.id.clone()).collect();
        let found = self.gateway.removals_of(wards).await?;
        subjects.into_iter().zip(found).for_each(|(subject, removals)| subject.removals = Some(removals));
        Ok(true)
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

    /// The same, each with what was asked.
    pub fn successful_writes(&self) -> impl Iterator<Item = (&Write, &Subject<'a>, &Written)> {
        self.steps.iter().filter_map(|step| {
            let written = step.outcome.as_ref()?.as_ref().ok()?;
            Some((step.write, step.subject.as_ref().ok()?, written))
        })
    }

    /// `None` where nothing changes, and no transaction depends on that.
    pub fn to_commit(&self) -> Option<Commit> {
        let mut commit = Commit { epoch: self.epoch, ..Commit::default() };
        for step @ Step { write, subject, outcome, .. } in &self.steps {
            commit.only_of_their_name.extend(step.created().cloned());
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
        let outcome = |Step { outcome, doubts, .. }| {
            Some(outcome?.map(|mut written: Written| {
                written.warnings.extend(doubts);
                written
            }))
        };
        self.steps.into_iter().filter_map(outcome).collect()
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
    /// The version that stands after it.
    fn document(&self) -> Option<&Arc<Document>> {
        self.outcome.as_ref()?.as_ref().ok()?.document.as_ref()
    }

    /// The same, if it is a create.
    fn created(&self) -> Option<&Arc<Document>> {
        self.document().filter(|_| self.outcome.iter().flatten().any(|written| self.write.creates(written)))
    }

    /// True if later writes must be prepared again, since a resource that they may refer to has
    /// come or gone.
    fn prepare(&mut self, gateway: &Gateway, sender: &Sender, context: &TransactionContext) -> bool {
        let outcome = self.subject.as_ref().map_err(Refusal::clone).and_then(|subject| {
            let written = gateway.prepare(self.write, subject, sender, context)?;
            if sender.judges_content_only {
                return Ok(written);
            }
            integrity::check(gateway, self.write, subject, written, context, sender.strict)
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
    fn refuse_if_created_twice(&mut self, view: &View, context: &TransactionContext) {
        if let Ok(Subject { key, criteria: Some(criteria), .. }) = &self.subject
            && matches!(self.outcome, Some(Ok(Written { effect: Effect::Created, .. })))
            && context.another_matches(view, criteria, key)
        {
            self.outcome = Some(Err(catalogue::transaction_creates_duplicate(&criteria.text).into()));
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;
    use crate::access::Caller;
    use crate::gateway::testing::{gateway_with, record};
    use crate::gateway::{Action, Target};
    use crate::json::Json;

    #[tokio::test]
    async fn conditional_updates_take_turns_only_where_they_find_nothing() {
        let ward =
            |id| record(&format!("Location/{id}"), 1, serde_json::json!({"identifier": [{"value": id}]}));
        let (_folder, gateway) = gateway_with(vec![ward("a"), ward("b")]);
        let writes = ["new", "a", "b", "newer"].map(|value| {
            let (query, resource_type) = (format!("identifier={value}"), ResourceType::Location);
            let criteria = gateway.criteria_in(resource_type, &query, &Json::Null, "", false).unwrap();
            [Write::new(resource_type, Target::Matching(criteria), Action::Update(Json::Null))]
        });
        let sender = Sender::new(Caller::Operator, false);
        let plans = writes
            .each_ref()
            .map(|write| Plan::lock(&gateway, write, &sender, Mode::Independent).now_or_never());
        assert_eq!(plans.each_ref().map(Option::is_some), [true, true, true, false]);
    }
}
