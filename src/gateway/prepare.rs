//! From a write and the version that stands to the next version, judged and validated.

use std::sync::Arc;

use foldhash::HashSet;
use jiff::Timestamp;

use super::context::TransactionContext;
use super::links::Links;
use super::outdated::{RecordFate, judge_record};
use super::resolve::Subject;
use super::review::{Candidate, Reviewed, without_errors};
use super::{Action, Effect, Gateway, Sender, Target, Write, Written, resource_of};
use crate::fhir::{Key, references, served_type};
use crate::issue::{Issue, Refusal, Severity, catalogue};
use crate::json::Json;
use crate::limits::{STEPS_PER_PATCH, STEPS_PER_PATH};
use crate::profile::Validated;
use crate::ror::business_id;
use crate::ror::capacity::{Basis, Overwrite, Removals, Settlement, WriteTerms};
use crate::store::{Body, Epoch, Method, Record};

impl Gateway {
    pub(super) fn prepare(
        &self,
        write: &Write,
        subject: &Subject,
        sender: &Sender,
        context: &TransactionContext,
    ) -> Result<Written, Refusal> {
        let Subject { key, latest, .. } = subject;
        let before = latest.as_ref().map(|latest| resource_of(&latest.record)).transpose()?.flatten();
        if before.is_none() && matches!(write.action, Action::Patch(_) | Action::Edit(_)) {
            return Err(super::absent(key, latest.is_some()));
        }
        // Before anything that could tell the caller what a ward of others holds.
        let rights = self.rights_of(sender.caller_for(write));
        rights.may_touch(latest.as_deref(), before.as_ref(), matches!(write.action, Action::Delete))?;
        let unchanged = |warnings| Written {
            effect: Effect::Unchanged,
            document: latest.clone(),
            warnings,
            rulings: Vec::new(),
            removals: Removals::default(),
            needs_removals: false,
            previous: latest.clone(),
            changes_identifiers: false,
            uncompressed: None,
        };
        if subject.is_skipped && write.unless.is_some() {
            return Ok(unchanged(vec![catalogue::write_skipped_for_match(key).into()]));
        }
        if let Some(precondition) = &write.precondition {
            precondition.check(key, latest.as_ref().map(|latest| &latest.record))?;
        }

        let now = self.clock.now();
        let mut record = next_record(write, subject, sender, self.current().epoch(), now);
        let mut repairs = write.criteria().map(|criteria| criteria.warnings.clone()).unwrap_or_default();
        let mut overwrite = Overwrite::Nothing;
        let mut if_changed = None;
        let resource = match (&write.action, &before) {
            (Action::Create(resource) | Action::Update(resource), _) => {
                check_identity(write, resource, key)?;
                if subject.is_skipped {
                    return Ok(unchanged(repairs));
                }
                if write.is_from_file {
                    match judge_record(resource, subject, before.as_ref())? {
                        RecordFate::Write(warning) => if_changed = warning.filter(|_| before.is_some()),
                        RecordFate::Skip(reason) => return Ok(unchanged(vec![reason])),
                    }
                }
                if before.as_ref().is_some_and(|before| !is_partial(before)) && is_partial(resource) {
                    return Err(catalogue::body_is_partial_copy(key).into());
                }
                resource.clone()
            }
            (Action::Patch(patch), Some(before)) => {
                let mut budget = sender.budget.lock();
                budget.refill(STEPS_PER_PATCH + STEPS_PER_PATH * patch.paths() as u64);
                let patched = patch.apply(&self.profiles, before, now, &mut budget, &mut repairs)?;
                overwrite = patched.overwrite;
                patched.resource
            }
            (Action::Edit(edit), Some(before)) => edit.edit(self, before, now, &mut repairs)?,
            (_, None) => return Ok(unchanged(repairs)),
            (Action::Delete, Some(_)) => {
                let document = Some(Arc::new(self.document(record, None)));
                return Ok(Written { effect: Effect::Deleted, document, ..unchanged(repairs) });
            }
        };
        let links =
            Links { aliases: &context.aliases, own_alias: write.alias.as_deref(), bases: &sender.bases };
        let mut resource = links.rewrite(resource, before.as_ref().unwrap_or(&Json::Null));
        match (&before, &write.target) {
            (Some(before), _) => business_id::carry_over(&mut resource, before),
            // Put under the sender's own id, as by an import, a resource is stored as it came.
            (None, Target::Id(_)) => {}
            (None, _) => business_id::supply(&mut resource, &key.id),
        }

        let terms =
            before.as_ref().map(|before| write.terms(self, subject, before, overwrite)).transpose()?;
        let basis = terms.as_ref().map(|terms| &terms.basis).filter(|_| record.method == Method::Put);
        if let Some((basis, before)) = basis.zip(before.as_ref()) {
            repairs.extend(self.keep_later_closure(&mut resource, write, subject, basis, before, now));
        }

        let mut candidate = Candidate::new(&self.profiles, resource, &key.id, before.as_ref(), repairs, now);
        if let Some(basis) = basis {
            let copied = if let Basis::Copy(copied) = basis { Some(copied) } else { None };
            candidate.follow_address([copied, subject.before_move.as_ref()]);
        }
        let Settlement { rulings, removals, needs_removals, .. } = match before.as_ref().zip(terms) {
            Some((before, terms)) => candidate.settle(
                before,
                &WriteTerms { removals: subject.removals.clone(), ..terms },
                &self.zone,
            )?,
            None => Settlement::default(),
        };
        if needs_removals {
            return Ok(Written { needs_removals, ..unchanged(Vec::new()) });
        }
        if record.method == Method::Patch
            && let Some(cutoff) = self.reopening_cutoff(key)
        {
            candidate.date_counts_after(cutoff, &self.zone);
        }
        let indexed = || self.document(record.clone(), Some(candidate.resource()));
        rights.may_change(before.as_ref(), candidate.resource(), indexed, &|key| {
            context.exists(key) == Some(true)
        })?;
        let is_change = candidate.is_change();
        if is_change {
            if record.method == Method::Patch {
                candidate.follow_move()?;
                candidate.drop_stale_narrative();
            }
            candidate.warn(if_changed);
            candidate.stamp(record.version, record.updated);
        }
        let Reviewed { resource, mut warnings } = candidate.validate(sender.strict)?;
        let patched = before.as_ref().filter(|_| record.method == Method::Patch);
        self.check_references(&resource, key, patched, sender, context, &mut warnings);
        if let Some(list) = self.indicator_list() {
            let unlisted = list.check(before.as_ref().unwrap_or(&Json::Null), resource.json());
            warnings.extend(unlisted.into_iter().map(|issue| issue.in_mode(sender.strict)));
        }
        let warnings = without_errors(warnings)?;
        if !is_change {
            return Ok(Written { rulings, removals, ..unchanged(warnings) });
        }

        record.body = Some(Body::of(&resource)?);
        let after = resource.json();
        let (effect, document) = match (latest, &before) {
            (Some(latest), Some(before)) => (Effect::Updated, latest.updated(record, before, after)),
            _ => (Effect::Created, self.document(record, Some(after))),
        };
        let identifiers = before.as_ref().and_then(|before| before.get("identifier"));
        Ok(Written {
            effect,
            document: Some(Arc::new(document)),
            changes_identifiers: after.get("identifier") != identifiers,
            uncompressed: Some(resource.bytes().clone()),
            previous: latest.clone(),
            warnings,
            rulings,
            removals,
            needs_removals,
        })
    }

    /// `patched` is the resource before, where the write is a patch.
    fn check_references(
        &self,
        resource: &Validated,
        own: &Key,
        patched: Option<&Json>,
        sender: &Sender,
        context: &TransactionContext,
        issues: &mut Vec<Issue>,
    ) {
        let exists = |key: &Key| {
            key == own || context.exists(key).unwrap_or_else(|| self.current().living(key).is_some())
        };
        let earlier = std::cell::LazyCell::new(|| patched.map(references::all));
        for (key, expression) in resource.references().iter().filter(|(key, _)| !exists(key)) {
            // A reference that a patch leaves alone must not block a bed count.
            let is_error =
                earlier.as_ref().map_or(sender.strict, |earlier| !earlier.contains(key.to_string().as_str()));
            let severity = if is_error { Severity::Error } else { Severity::Warning };
            issues.push(catalogue::reference_target_absent(key).at(expression).with_severity(severity));
        }
        if sender.in_bundle {
            let is_new =
                |reference: &&str| earlier.as_ref().is_none_or(|earlier| !earlier.contains(reference));
            refuse_unresolved(references::all(resource.json()).into_iter().filter(is_new), issues);
        }
    }
}

/// Outside a Bundle such a reference draws the validator's warning. Inside one it was meant to be
/// resolved, so an error takes that warning's place.
fn refuse_unresolved<'a>(references: impl Iterator<Item = &'a str>, issues: &mut Vec<Issue>) {
    let mut superseded = HashSet::default();
    for reference in references {
        if reference.starts_with("urn:uuid:") {
            issues.push(catalogue::reference_names_no_entry(reference).into());
            superseded.insert(catalogue::reference_needs_bundle(reference));
        } else if references::as_search(reference).is_some() {
            issues.push(catalogue::reference_search_in_json_patch(reference).into());
            superseded.insert(catalogue::reference_is_unresolved_search(reference));
        }
    }
    issues.retain(|issue| !superseded.contains(&issue.message));
}

fn next_record(write: &Write, subject: &Subject, sender: &Sender, epoch: Epoch, now: Timestamp) -> Record {
    let latest = subject.latest.as_ref().map(|latest| &latest.record);
    Record {
        key: subject.key.clone(),
        version: epoch.next_version(latest.map(|latest| latest.version)),
        updated: Record::next_date(latest.map(|latest| latest.updated), now),
        method: match write.action {
            Action::Create(_) => Method::Post,
            Action::Update(_) => Method::Put,
            Action::Patch(_) | Action::Edit(_) => Method::Patch,
            Action::Delete => Method::Delete,
        },
        author: sender.caller.name().cloned(),
        body: None,
    }
}

/// Whether it is a copy from which elements were withheld, or left out by `_elements`.
fn is_partial(resource: &Json) -> bool {
    let mut labels = ["security", "tag"].into_iter().flat_map(|name| resource["meta"][name].items());
    labels.any(|label| {
        matches!(label["code"].as_str(), Some("REDACTED" | "SUBSETTED"))
            && label["system"].as_str().is_some_and(|system| system.ends_with("ObservationValue"))
    })
}

/// The body must be of the type in the URL and, in an update, be the resource that the URL names.
fn check_identity(write: &Write, resource: &Json, key: &Key) -> Result<(), Refusal> {
    let sent = served_type(resource)?;
    if sent != key.resource_type {
        return Err(catalogue::body_of_another_type(sent, key.resource_type).into());
    }
    match (&write.action, &write.target, &resource["id"]) {
        (Action::Create(_), ..) | (_, Target::Matching(_), Json::Null) => Ok(()),
        (.., Json::Null) => Err(catalogue::body_without_id(key, &key.id).into()),
        (.., id) if id.as_str() == Some(key.id.as_str()) => Ok(()),
        (.., id) => {
            let id = id.as_str().map_or_else(|| id.kind_in_words(), catalogue::in_quotes);
            Err(catalogue::body_with_another_id(id, key).into())
        }
    }
}
