//! What a resource that is written whole must not undo, besides counts: a closure, and for a record of a file,
//! a later patch or deletion. It is judged under the resource's lock, so it holds against other nodes too.

use jiff::Timestamp;

use super::resolve::Subject;
use super::review::without_stamp;
use super::terms::{is_copy_of, last_updated};
use super::{Gateway, Write, resource_of};
use crate::issue::{Issue, catalogue};
use crate::json::Json;
use crate::ror::capacity::{Basis, without_counts};
use crate::ror::closure::Closure;
use crate::ror::opening::{Opening, copy_closure};
use crate::ror::{element, url};
use crate::store::{Method, StoreError};

/// What becomes of a record of a file.
pub(super) enum RecordFate {
    /// With the warning for the case that it changes the resource.
    Write(Option<Issue>),
    Skip(Issue),
}

/// `stored` is the resource of the subject's latest version.
pub(super) fn judge_record(
    record: &Json,
    subject: &Subject,
    stored: Option<&Json>,
) -> Result<RecordFate, StoreError> {
    let own = last_updated(record);
    // A record replaces a version that was written whole, as a PUT would, but for its counts and its closure.
    let is_later = subject.latest.as_ref().map(|latest| &latest.record).is_some_and(|latest| {
        matches!(latest.method, Method::Patch | Method::Delete) && own.is_none_or(|own| own < latest.updated)
    });
    if !is_later {
        return Ok(RecordFate::Write(None));
    }
    let copied = subject.copied.as_ref().filter(|copied| is_copy_of(record, copied));
    let copied = copied.map(resource_of).transpose()?.flatten();
    let undoes_only_counts = stored
        .map(description)
        .is_some_and(|stored| copied.iter().chain([record]).any(|known| description(known) == stored));
    Ok(match own {
        _ if undoes_only_counts => RecordFate::Write(None),
        Some(_) => RecordFate::Skip(catalogue::import_record_outdated().into()),
        None => RecordFate::Write(Some(catalogue::import_replaces_patched_version().into())),
    })
}

/// A resource less its counts and what the server sets.
fn description(resource: &Json) -> Json {
    as_sent(without_counts(resource))
}

/// A resource less what the server sets.
fn as_sent(resource: Json) -> Json {
    let mut rest = without_stamp(resource);
    element::remove_items(&mut rest, "extension", element::has_url(url::CREATION_DATE));
    rest
}

fn without_closure(resource: &Json) -> Json {
    let mut rest = as_sent(resource.clone());
    copy_closure(&Json::Null, &mut rest);
    rest
}

impl Gateway {
    /// Gives `sent` the stored closure if it would undo it, and its sender may not have meant to.
    pub(super) fn keep_later_closure(
        &self,
        sent: &mut Json,
        write: &Write,
        subject: &Subject,
        basis: &Basis,
        stored: &Json,
        now: Timestamp,
    ) -> Option<Issue> {
        let closure = |resource: &Json| Closure::of(subject.key.resource_type, resource, &self.zone);
        let state = |resource: &Json| (Opening::of(resource), closure(resource));
        let is_for_good = |resource: &Json| Opening::of(resource) == Opening::ClosedForGood;
        let undoes = closure(stored)?.is_undone_by(closure(sent).as_ref(), now)
            || is_for_good(stored) && !is_for_good(sent);
        let copied = if let Basis::Copy(copied) = basis { Some(copied) } else { None };
        let is_protected = || match write.is_from_file {
            true => copied.is_some() || !subject.file_closure.is_some_and(|it| it.is_followed_by(sent)),
            // A PUT that changes nothing else has no other purpose, unless it repeats an edit that is stored by now.
            false => {
                copied.into_iter().chain([stored]).any(|it| without_closure(it) != without_closure(sent))
            }
        };
        let warning = match basis {
            _ if !undoes || !is_protected() => None,
            Basis::Stored => None,
            Basis::Copy(copied) => (state(sent) == state(copied)).then(catalogue::closure_changed_meanwhile),
            Basis::Unknown => {
                (last_updated(sent) <= last_updated(stored)).then(catalogue::closure_not_undone)
            }
        }?;
        copy_closure(stored, sent);
        Some(warning.into())
    }
}
