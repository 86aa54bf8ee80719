//! Keeps the date of each closure that a file brought, as a note.
//!
//! The instant of an import says nothing of how recent its records are. So the next dump of the same
//! source is compared with the date that the closing record bore. Any other closure has no note.

use jiff::Timestamp;

use super::plan::Plan;
use super::resolve::Subject;
use super::terms::{is_copy_of, last_updated};
use super::{Action, Gateway, Write, Written};
use crate::fhir::Key;
use crate::issue::Refusal;
use crate::json::Json;
use crate::ror::closure::Closure;
use crate::ror::opening::Opening;
use crate::runtime::blocking;
use crate::search::Document;
use crate::store::{Store, StoreError};

pub const FILE_CLOSURE_NOTES: &str = "closed-by-file/";

/// The `meta.lastUpdated` of the latest record that had a resource closed, in microseconds since 1970.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FileClosure(Option<i64>);

impl FileClosure {
    fn by(record: &Json) -> FileClosure {
        FileClosure(last_updated(record).map(Timestamp::as_microsecond))
    }

    /// Files without dates follow each other in the order of their imports.
    pub fn is_followed_by(self, record: &Json) -> bool {
        let own = FileClosure::by(record);
        self.0.is_some() == own.0.is_some() && self <= own
    }
}

impl Gateway {
    /// Reads the note of each closure that a record of a file meets.
    pub(super) async fn find_file_closures(
        &self,
        writes: &[Write],
        subjects: &mut [Result<Subject<'_>, Refusal>],
    ) {
        for (write, outcome) in writes.iter().zip(subjects) {
            let (Some(_), Ok(subject)) = (record_of(write), &mut *outcome) else { continue };
            if subject.latest.as_ref().is_none_or(|latest| latest.closure().is_none()) {
                continue;
            }
            let (store, key) = (self.store().clone(), subject.key.clone());
            match blocking(move || Ok(read(&*store, &key)?)).await {
                Ok(found) => subject.file_closure = found,
                Err(refusal) => *outcome = Err(refusal),
            }
        }
    }

    /// Call it before the commit. Should that fail, the next closure replaces the note.
    pub(super) async fn remember_file_closures(&self, plan: &Plan<'_>) -> Result<(), Refusal> {
        let mut edits = Vec::new();
        for (write, subject, written) in plan.successful_writes() {
            let date = record_of(write).and_then(|record| self.file_closure(record, subject));
            // A later dump that still has it closed outdates the dumps in between.
            let is_renewed = subject.file_closure.is_some() && date > subject.file_closure;
            if is_renewed || written.is_change() && closes(written)? {
                edits.push((name_of(&subject.key), date.and_then(|date| serde_json::to_vec(&date.0).ok())));
            }
        }
        if edits.is_empty() {
            return Ok(());
        }
        let store = self.store().clone();
        blocking(move || Ok(store.write_notes(&edits)?)).await
    }

    /// `None` for a record that is open, and for an edited export of this store: its author closes now,
    /// whatever its date.
    fn file_closure(&self, record: &Json, subject: &Subject) -> Option<FileClosure> {
        Closure::of(subject.key.resource_type, record, &self.zone)?;
        if subject.copied.as_ref().is_some_and(|copied| is_copy_of(record, copied)) {
            return None;
        }
        // An old record that changes a closure must not make it older.
        let is_closed =
            |it: &&Document| it.closure().is_some_and(|closure| !closure.is_over(self.clock.now()));
        let standing = subject.latest.as_deref().filter(is_closed).map(|latest| {
            subject.file_closure.unwrap_or(FileClosure(Some(latest.record.updated.as_microsecond())))
        });
        standing.max(Some(FileClosure::by(record)))
    }
}

fn record_of(write: &Write) -> Option<&Json> {
    match &write.action {
        Action::Update(record) if write.is_from_file => Some(record),
        _ => None,
    }
}

/// Whether it closes the resource, or changes how it is closed.
fn closes(Written { previous, document, .. }: &Written) -> Result<bool, StoreError> {
    let Some(document) = document.as_ref().filter(|it| it.closure().is_some()) else { return Ok(false) };
    match previous.as_ref().filter(|previous| previous.closure() == document.closure()) {
        Some(previous) => Ok(Opening::of(&previous.resource()?) != Opening::of(&document.resource()?)),
        None => Ok(true),
    }
}

/// One that cannot be read counts as none, which keeps the closure.
fn read(store: &dyn Store, key: &Key) -> Result<Option<FileClosure>, StoreError> {
    let note = store.notes(&name_of(key))?.pop();
    Ok(note.and_then(|(_, value)| serde_json::from_slice(&value).ok()).map(FileClosure))
}

/// No name is the prefix of another.
fn name_of(key: &Key) -> String {
    format!("{FILE_CLOSURE_NOTES}{key}/")
}
