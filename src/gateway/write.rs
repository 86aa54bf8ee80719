//! The one way of a write: find the resource, lock it, prepare its next version, commit.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::committer::Verdict;
use super::plan::{Mode, Plan};
use super::{Action, Gateway, Sender, Write, Written};
use crate::access::Role;
use crate::fhir::ResourceType;
use crate::issue::{Refusal, catalogue};
use crate::metrics::METRICS;

/// How long a write goes on trying while other nodes keep getting ahead of it.
const RETRY_TIMEOUT: Duration = Duration::from_secs(10);
/// Independent writes share commits of at most this many, so that their locks are soon free.
const WRITES_PER_COMMIT: usize = 256;

type Outcomes = Vec<Result<Written, Refusal>>;

/// Sees what a transaction is about to commit, and may refuse it.
type Approval<'a> = &'a (dyn Fn(&[&Written]) -> Result<(), Refusal> + Sync);

/// What became of one try at a plan.
enum Attempt {
    Refused,
    DryRun,
    Unchanged,
    Committed,
    Overtaken,
}

impl Gateway {
    pub async fn write(self: &Arc<Self>, write: &Write, sender: &Sender) -> Result<Written, Refusal> {
        let outcome = self.commit(std::slice::from_ref(write), sender, Mode::Independent, None).await?.pop();
        outcome.unwrap_or_else(|| Err(catalogue::internal_error("a write had no outcome").into()))
    }

    /// Commits all the writes or, if any outcome is a refusal, none.
    pub async fn write_atomically(
        self: &Arc<Self>,
        writes: &[Write],
        sender: &Sender,
    ) -> Result<Outcomes, Refusal> {
        self.commit(writes, sender, Mode::Atomic, None).await
    }

    /// As [`Gateway::write_atomically`], but only if `approve` accepts the result beforehand.
    pub async fn write_atomically_if(
        self: &Arc<Self>,
        writes: &[Write],
        sender: &Sender,
        approve: Approval<'_>,
    ) -> Result<Outcomes, Refusal> {
        self.commit(writes, sender, Mode::Atomic, Some(approve)).await
    }

    /// Gives each write the outcome that it would have alone, in this order, with few syncs.
    pub async fn write_each(
        self: &Arc<Self>,
        mut writes: &[Write],
        sender: &Sender,
        mut report: impl FnMut(Result<Written, Refusal>),
    ) {
        while !writes.is_empty() {
            let followers = writes.windows(2).take_while(|pair| can_share_commit(&pair[0], &pair[1]));
            let group = &writes[..=followers.take(WRITES_PER_COMMIT - 1).count()];
            let outcomes = self.commit(group, sender, Mode::Independent, None).await;
            let outcomes =
                outcomes.unwrap_or_else(|refusal| group.iter().map(|_| Err(refusal.clone())).collect());
            writes = &writes[outcomes.len()..];
            outcomes.into_iter().for_each(&mut report);
        }
    }

    /// Makes one commit. Of independent writes it may take only the first few, and it gives an
    /// outcome for each that it took.
    ///
    /// Locks keep out this node's writes. Against other nodes the lock is optimistic: the committer
    /// turns down a plan that they have overtaken, and the plan is brought up to date and sent again.
    async fn commit(
        self: &Arc<Self>,
        writes: &[Write],
        sender: &Sender,
        mode: Mode,
        approve: Option<Approval<'_>>,
    ) -> Result<Outcomes, Refusal> {
        self.view().await?;
        // Its rights on an offer depend on which wards are hidden.
        if sender.caller.role() == Role::Establishment
            && writes.iter().any(|write| write.resource_type == ResourceType::HealthcareService)
        {
            self.learn_sensitive_wards().await?;
        }
        let deadline = Instant::now() + RETRY_TIMEOUT;
        let mut plan = Plan::lock(self, writes, sender, mode).await;
        loop {
            if plan.refresh().await {
                plan.prepare()?;
                while plan.read_removals().await? {
                    plan.prepare()?;
                }
                match self.carry_out(&plan, sender, approve).await? {
                    Attempt::Overtaken => plan.note_overtaken(),
                    Attempt::Refused | Attempt::DryRun => return Ok(plan.into_outcomes()),
                    Attempt::Unchanged | Attempt::Committed => {
                        let rulings = plan.successes().flat_map(|written| &written.rulings);
                        METRICS.observe_superseded(rulings.filter(|ruling| ruling.overrules()).count());
                        return Ok(plan.into_outcomes());
                    }
                }
            } else {
                // Criteria now lead to other resources, whose locks we do not hold.
                drop(plan);
                plan = Plan::lock(self, writes, sender, mode).await;
            }
            if Instant::now() >= deadline {
                return Err(catalogue::write_kept_conflicting().into());
            }
        }
    }

    async fn carry_out(
        self: &Arc<Self>,
        plan: &Plan<'_>,
        sender: &Sender,
        approve: Option<Approval<'_>>,
    ) -> Result<Attempt, Refusal> {
        if plan.has_failed() {
            return Ok(Attempt::Refused);
        }
        if let Some(approve) = approve {
            approve(&plan.successes().collect::<Vec<_>>())?;
        }
        if sender.dry_run {
            return Ok(Attempt::DryRun);
        }
        self.remember_sensitive_wards(plan.successes().collect()).await?;
        self.remember_reopenings(plan).await?;
        self.remember_file_closures(plan).await?;
        let removing: Vec<_> = plan.successes().filter(|written| !written.removals.is_empty()).collect();
        if !removing.is_empty() {
            self.remember_removals(removing).await?;
        }
        match plan.to_commit() {
            Some(commit) => Ok(match self.committer.submit(commit).await? {
                Verdict::Committed => Attempt::Committed,
                Verdict::Overtaken => Attempt::Overtaken,
            }),
            // A failed commit may still have been stored, so we cannot yet call this write a no-op.
            None => Ok(self.committer.check_store().map(|()| Attempt::Unchanged)?),
        }
    }
}

/// Searches see only what is committed, and so does the check that no offer uses a deleted ward.
/// Of a search by id or identifier, the plan can tell whether the earlier writes affect it.
fn can_share_commit(earlier: &Write, write: &Write) -> bool {
    let deletes = |write: &Write| matches!(write.action, Action::Delete);
    write.searches().all(|criteria| criteria.query.lookup().is_some())
        && (deletes(earlier) || !deletes(write))
}
