//! What a write that is valid by itself does to the directory: a duplicate, or an offer without its ward.

use std::sync::Arc;

use super::context::TransactionContext;
use super::resolve::Subject;
use super::review::without_errors;
use super::{Criteria, Effect, Gateway, Write, Written};
use crate::directory::{BEARERS_COMPARED, View};
use crate::fhir::search::Identifier;
use crate::fhir::{Key, ResourceType, references};
use crate::issue::{Issue, Message, Refusal, catalogue};
use crate::ror::establishment::{self, is_bare_code};
use crate::search::{Document, Everything, Index, Lookup};

/// Adds its findings to the warnings, or refuses the write.
pub(super) fn check(
    gateway: &Gateway,
    write: &Write,
    subject: &Subject,
    mut written: Written,
    context: &TransactionContext,
    strict: bool,
) -> Result<Written, Refusal> {
    let view = gateway.current();
    let finding = match &written.document {
        _ if subject.is_skipped => None,
        _ if written.effect == Effect::Deleted => check_deletion(view, &subject.key, context),
        Some(document) if written.leaves_resource() => {
            let twin = twin_of(view, document, write, &written, context)?;
            let unmet = match subject.criteria.as_deref().filter(|_| written.effect == Effect::Created) {
                Some(criteria) if meets(view, criteria, document, context)? == Some(false) => Some(criteria),
                _ => None,
            };
            let namesake = twin.or_else(|| namesake_of(view, document, written.changes_identifiers, context));
            duplicate_finding(&subject.key, unmet, namesake)
        }
        _ => None,
    };
    if let Some(finding) = finding {
        written.warnings.insert(0, Issue::from(finding).in_mode(strict));
        written.warnings = without_errors(written.warnings)?;
    }
    Ok(written)
}

fn check_deletion(view: &View, key: &Key, context: &TransactionContext) -> Option<Message> {
    // An offer that the same commit writes has its own references checked.
    let mut offers =
        view.offers_of(key).into_iter().filter(|offer| context.exists(&offer.record.key).is_none());
    offers.next().map(|offer| catalogue::deleted_ward_in_use(key, &offer.record.key))
}

/// `unmet` are the criteria of a conditional create, where its own body does not meet them.
fn duplicate_finding(
    own: &Key,
    unmet: Option<&Criteria>,
    namesake: Option<(Key, String)>,
) -> Option<Message> {
    match (unmet, namesake) {
        // This is that create, sent a second time.
        (Some(criteria), Some((other, value))) => {
            Some(catalogue::conditional_create_would_duplicate(&criteria.text, other, value))
        }
        (Some(criteria), None) => Some(catalogue::body_misses_own_criteria(&criteria.text)),
        // Counts are sent to an identifier, and so reach neither of two wards that share one.
        (None, Some((other, value))) if own.resource_type == ResourceType::Location => {
            Some(catalogue::ward_identifier_in_use(other, value))
        }
        (None, _) => None,
    }
}

/// Another ward of the same name, and that name. A create that would make a twin is refused.
fn twin_of(
    view: &View,
    ward: &Document,
    write: &Write,
    written: &Written,
    context: &TransactionContext,
) -> Result<Option<(Key, String)>, Refusal> {
    let is_new = written.changes_identifiers;
    let Some(name) = (is_new || context.has_bearers()).then(|| view.name_of(ward)).flatten() else {
        return Ok(None);
    };
    let beside = context.ward_named(&name).filter(|other| other.document.record.key != ward.record.key);
    let beside = beside.filter(|other| is_new || other.is_new);
    let stored = || is_new.then(|| view.twin_of(ward, |other| context.exists(other).is_none()))?;
    let Some(twin) = beside.map(|other| other.document.clone()).or_else(stored) else { return Ok(None) };
    // In a transaction the create may come before the ward that already has the name.
    if write.creates(written) || !is_new && beside.is_some_and(|other| other.is_create) {
        return Err(catalogue::ward_exists_already(&twin.record.key, name.as_str())
            .at("Location.identifier")
            .into());
    }
    Ok(Some((twin.record.key.clone(), name.as_str().to_owned())))
}

/// Another resource that goes by one of this one's identifiers, and its value. A duplicate that was
/// there before this commit is not reported again, since it must not block a bed count.
fn namesake_of(
    view: &View,
    document: &Document,
    is_new: bool,
    context: &TransactionContext,
) -> Option<(Key, String)> {
    if !is_new && !context.has_bearers() {
        return None;
    }
    let own = &document.record.key;
    let is_managed = |ward: &Document| ward.reference("organization").is_some();
    document.identifiers().take(BEARERS_COMPARED).find_map(|ours| {
        let shares_it = |other: &Arc<Document>| {
            // A bare code names a ward only within its establishment, and a missing system may be any.
            let is_same = |theirs: &Identifier| {
                theirs.value == ours.value
                    && ours.system.zip(theirs.system).is_none_or(|(ours, theirs)| ours == theirs)
                    && !(is_bare_code(&ours)
                        && is_bare_code(theirs)
                        && is_managed(document)
                        && is_managed(other))
            };
            let key = &other.record.key;
            key != own
                && key.resource_type == own.resource_type
                && establishment::goes_by(other, |key| view.living(key), is_same)
        };
        let written = context.bearers(ours.value).filter(|bearer| is_new || bearer.is_new);
        let stored = view.named_where(
            own.resource_type,
            ours.value,
            |_| true,
            if is_new { BEARERS_COMPARED } else { 0 },
        );
        let stored = stored.iter().filter(|other| context.exists(&other.record.key).is_none());
        let other = written.map(|bearer| &bearer.document).chain(stored).find(|other| shares_it(other))?;
        Some((other.record.key.clone(), ours.value.to_owned()))
    })
}

/// Whether the criteria will find this resource once it is stored. `None` where that depends on
/// more than the resource and the stored ones that it refers to.
fn meets(
    view: &View,
    criteria: &Criteria,
    document: &Arc<Document>,
    context: &TransactionContext,
) -> Result<Option<bool>, Refusal> {
    let own = &document.record.key;
    match criteria.query.lookup() {
        Some(Lookup::Ids(keys)) => return Ok(Some(keys.contains(&own))),
        Some(Lookup::Identifiers(tokens)) => {
            let is_sought = |found: &Identifier| tokens.iter().any(|token| token.accepts(found));
            return Ok(Some(establishment::goes_by(document, |key| view.living(key), is_sought)));
        }
        None => {}
    }
    let targets = match criteria.hops() {
        // It qualifies a bare code.
        Some(0) => Vec::from_iter(
            document.reference("organization").filter(|key| context.exists(key).is_none()).cloned(),
        ),
        Some(1) => references::all(&document.resource()?).into_iter().filter_map(Key::parse).collect(),
        _ => return Ok(None),
    };
    if targets.iter().any(|key| context.exists(key).is_some()) {
        return Ok(None);
    }
    let mut index = Index::new(Default::default());
    targets
        .iter()
        .filter_map(|key| view.living(key))
        .chain([document.clone()])
        .for_each(|it| index.apply(it));
    let found = index.matches(&criteria.query, &Everything).ok();
    Ok(found.map(|found| found.iter().any(|found| found.record.key == *own)))
}
