//! What a write that is valid by itself does to the directory: a duplicate, or an offer without its ward.

use std::sync::Arc;

use super::context::{BEARERS_COMPARED, TransactionContext};
use super::resolve::Subject;
use super::review::without_errors;
use super::{Criteria, Current, Effect, Gateway, Written};
use crate::fhir::search::Identifier;
use crate::fhir::{Key, ResourceType, references};
use crate::issue::{Issue, Message, Refusal, catalogue};
use crate::ror::establishment::{self, SYNCHRONISATION_ID};
use crate::search::{Document, Everything, Index, Lookup};

/// Adds its findings to the warnings, or refuses the write.
pub(super) fn check(
    gateway: &Gateway,
    subject: &Subject,
    mut written: Written,
    context: &TransactionContext,
    strict: bool,
) -> Result<Written, Refusal> {
    let finding = match &written.document {
        _ if subject.is_skipped => None,
        _ if written.effect == Effect::Deleted => check_deletion(gateway, &subject.key, context),
        Some(document) if written.leaves_resource() => {
            let criteria = subject.criteria.as_deref().filter(|_| written.effect == Effect::Created);
            let unmet = criteria
                .filter(|criteria| meets(gateway, criteria, document, &written, context) == Some(false));
            let namesake = namesake_of(gateway, document, written.changes_identifiers, context);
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

fn check_deletion(gateway: &Gateway, key: &Key, context: &TransactionContext) -> Option<Message> {
    let current = gateway.current();
    // An offer that the same commit writes has its own references checked.
    let mut offers = current.offers_of(key).filter(|offer| context.exists(&offer.record.key).is_none());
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

/// Another resource with one of this one's identifiers, and its value. A duplicate that was there
/// before this commit is not reported again, since it must not block a bed count.
fn namesake_of(
    gateway: &Gateway,
    document: &Document,
    is_new: bool,
    context: &TransactionContext,
) -> Option<(Key, String)> {
    if !is_new && !context.has_bearers() {
        return None;
    }
    let own = &document.record.key;
    let current = gateway.current();
    document.identifiers().take(BEARERS_COMPARED).find_map(|identifier| {
        let ours = Name::of(identifier, document, &current);
        let shares_it = |other: &&Arc<Document>| {
            let key = &other.record.key;
            let mut identifiers = other.identifiers().take(BEARERS_COMPARED);
            key != own
                && key.resource_type == own.resource_type
                && identifiers.any(|theirs| ours.is_same_as(&Name::of(theirs, other, &current)))
        };
        ours.spellings().find_map(|value| {
            let written = context
                .bearers(value)
                .filter(|bearer| is_new || bearer.is_new)
                .map(|bearer| &bearer.document);
            let stored =
                current.identified(own.resource_type, value).take(if is_new { BEARERS_COMPARED } else { 0 });
            let stored = stored.filter(|other| context.exists(&other.record.key).is_none());
            let other = written.chain(stored).find(&shares_it)?;
            Some((other.record.key.clone(), value.to_owned()))
        })
    })
}

/// An identifier as senders use it. A bare type-26 code names a ward only within its establishment.
struct Name<'a> {
    written: Identifier<'a>,
    /// `<establishment>/<code>` for such a code, if the ward has a managing organization.
    full: Option<String>,
}

impl<'a> Name<'a> {
    fn of(written: Identifier<'a>, bearer: &Document, current: &Current) -> Name<'a> {
        let is_bare = written.type_code == Some(SYNCHRONISATION_ID) && establishment::is_bare(written.value);
        let manager = is_bare.then(|| bearer.reference("organization")).flatten();
        let full =
            manager.map(|manager| match current.living(manager).and_then(establishment::national_id) {
                Some(national_id) => format!("{national_id}/{}", written.value),
                // It may come in the same transaction, or later in an import.
                None => format!("{manager}/{}", written.value),
            });
        Name { written, full }
    }

    /// The values under which another resource may have the same name.
    fn spellings(&self) -> impl Iterator<Item = &str> {
        let Identifier { value, type_code, .. } = self.written;
        let code = value.split_once('/').filter(|_| type_code == Some(SYNCHRONISATION_ID));
        [Some(value), self.full.as_deref(), code.map(|(_, code)| code)].into_iter().flatten()
    }

    /// An identifier without a system may belong to any.
    fn is_same_as(&self, other: &Name) -> bool {
        let (ours, theirs) = (&self.written, &other.written);
        let has_same_value = match (&self.full, &other.full) {
            (Some(first), Some(second)) => first == second,
            (Some(full), None) => [full.as_str(), ours.value].contains(&theirs.value),
            (None, Some(full)) => [full.as_str(), theirs.value].contains(&ours.value),
            (None, None) => ours.value == theirs.value,
        };
        has_same_value && ours.system.zip(theirs.system).is_none_or(|(first, second)| first == second)
    }
}

/// Whether the criteria will find this resource once it is stored. `None` where that depends on
/// more than the resource and the stored ones that it refers to.
fn meets(
    gateway: &Gateway,
    criteria: &Criteria,
    document: &Arc<Document>,
    written: &Written,
    context: &TransactionContext,
) -> Option<bool> {
    let own = &document.record.key;
    match criteria.query.lookup() {
        Some(Lookup::Ids(keys)) => return Some(keys.contains(&own)),
        Some(Lookup::Identifiers(tokens)) => {
            let is_sought = |found: Identifier| tokens.iter().any(|token| token.accepts(&found));
            let current = gateway.current();
            let mut names = document.identifiers().map(|found| Name::of(found, document, &current));
            return Some(names.any(|Name { written, full }| {
                full.is_some_and(|full| is_sought(Identifier { value: &full, ..written }))
                    || is_sought(written)
            }));
        }
        None => {}
    }
    let mut index = Index::new(Default::default());
    index.apply(document.clone());
    match criteria.hops()? {
        0 => {}
        1 => {
            for key in references::all(&written.after()).into_iter().filter_map(Key::parse) {
                if context.exists(&key).is_some() {
                    return None;
                }
                gateway.current().living(&key).cloned().into_iter().for_each(|target| index.apply(target));
            }
        }
        _ => return None,
    }
    let found = index.matches(&criteria.query, &Everything).ok()?;
    Some(found.iter().any(|found| found.record.key == *own))
}
