//! Versions and an ordered change log, on sled or PostgreSQL. It does not look into a resource.

mod body;
#[cfg(test)]
mod conformance;
mod lease;
mod postgres;
mod sled;

pub use self::sled::{Loss, SledStore, check_folder, salvage_folder};
pub use body::Body;
pub use lease::{Tenure, spawn_with_lease};
pub use postgres::PostgresStore;

use std::time::Duration;

use jiff::Timestamp;
use smol_str::SmolStr;

use crate::fhir::{Key, Version};
use crate::issue::{Refusal, catalogue};
use crate::runtime::Fault;
use crate::text::quoted;

/// Everything that a method returns or has written is durable. The methods block, so do not call them
/// from an async task. `visit` and `decide` must neither call the store nor block on Tokio.
///
/// The change log is compacted: it holds the current version of each resource, deletions
/// included, under the sequence number of its commit. A follower can therefore catch up
/// however long it was away, and pruning removes nothing that it needs.
pub trait Store: Send + Sync {
    /// Whether other processes may write to it too.
    fn is_shared(&self) -> bool;

    /// Trouble that needs an operator even while commits succeed, such as damage to old versions.
    /// Unlike the other methods, it never blocks.
    fn fault(&self) -> Option<StoreError> {
        None
    }

    /// Shows `visit` every change after `after`, in any order, from one consistent state, and returns
    /// the position of that state. After an error, `visit` may have seen only some of them.
    fn changes(&self, after: Sequence, visit: &mut dyn FnMut(Change)) -> Result<Sequence, StoreError>;

    /// Takes the log's lock, shows `decide` the changes after `after` (in any order), and commits
    /// the records that it returns, all or none. They are numbered in order, and the last number
    /// is returned. `decide` is called at most once, and may name a key several times.
    fn append(
        &self,
        after: Sequence,
        decide: &mut dyn FnMut(Vec<Change>) -> Vec<Record>,
    ) -> Result<Sequence, StoreError>;

    /// At most `limit` versions of a resource, from `newest` downwards, as far as they are kept.
    fn history(&self, key: &Key, newest: Version, limit: usize) -> Result<Vec<Record>, StoreError>;

    /// Removes each version that has a later one updated before `before`, and says how many.
    fn prune(&self, before: Timestamp) -> Result<u64, StoreError>;

    /// The notes whose names start with `prefix`, by name. Notes hold the state of work that must
    /// outlive a process, such as exports and the relay's.
    fn notes(&self, prefix: &str) -> Result<Vec<Note>, StoreError> {
        self.notes_from(prefix, "")
    }

    /// Those of [`Store::notes`] whose names, after the prefix, are `start` or come later. They are
    /// read from one consistent state.
    fn notes_from(&self, prefix: &str, start: &str) -> Result<Vec<Note>, StoreError>;

    /// Sets notes, or removes those given as `None`, all or none. A name has at most 255 bytes.
    fn write_notes(&self, notes: &[NoteEdit]) -> Result<(), StoreError>;

    /// As [`Store::write_notes`], together with `swap`, and only if that note still has its expected
    /// value. False if it has another. `notes` must not name it.
    fn write_notes_if(&self, swap: Swap, notes: &[NoteEdit]) -> Result<bool, StoreError>;

    /// Takes or renews the sole right to a task for `term`; false while another holder has it.
    fn lease(&self, task: &str, holder: &str, term: Duration) -> Result<bool, StoreError>;
}

/// A name and a value.
pub type Note = (String, Vec<u8>);

/// A note's name and its new value. `None` removes it.
pub type NoteEdit = (String, Option<Vec<u8>>);

/// The notes under this prefix cannot be worked out again, so backups hold them: the stays of admissions feeds.
pub const BACKED_UP_NOTES: &str = "adt/";

/// A compare-and-swap of one note.
#[derive(Clone, Copy)]
pub struct Swap<'a> {
    pub name: &'a str,
    /// `None` if the note must not exist.
    pub expected: Option<&'a [u8]>,
    pub value: &'a [u8],
}

/// Both stores use a note's name as a key, which must be short and free of NUL.
fn check_note_names(notes: &[NoteEdit]) -> Result<(), StoreError> {
    match notes.iter().find(|(name, _)| name.len() > 255 || name.contains('\0')) {
        Some((name, _)) => Err(StoreError::Unavailable(format!("{} cannot name a note", quoted(name)))),
        None => Ok(()),
    }
}

/// A place in the change log. Commits are numbered from 1, in the order in which they took effect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sequence(pub u64);

#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    pub sequence: Sequence,
    pub record: Record,
}

/// One version of one resource.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub key: Key,
    pub version: Version,
    /// To the millisecond.
    pub updated: Timestamp,
    pub method: Method,
    /// The client that wrote it, where access control was on.
    pub author: Option<SmolStr>,
    /// `None` for a deletion.
    pub body: Option<Body>,
}

impl Record {
    pub fn damaged(&self, cause: impl std::fmt::Display) -> StoreError {
        StoreError::Damaged(format!("{} version {}: {cause}", self.key, self.version))
    }
}

/// The interaction that made a version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Post,
    Put,
    Patch,
    Delete,
}

impl Method {
    pub fn parse(name: &str) -> Option<Method> {
        let all = [Method::Post, Method::Put, Method::Patch, Method::Delete];
        all.into_iter().find(|method| method.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Method::Post => "POST",
            Method::Put => "PUT",
            Method::Patch => "PATCH",
            Method::Delete => "DELETE",
        }
    }
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum StoreError {
    /// It cannot be used as it is set up: in use, of a newer format, a bad address.
    #[error("{0}")]
    Open(String),
    /// Nothing was written, and a later call may work.
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
    /// The commit may or may not have taken effect. The change log will tell.
    #[error("the store did not confirm the commit: {0}")]
    Unconfirmed(String),
    #[error("the store holds damaged data: {0}")]
    Damaged(String),
}

impl StoreError {
    fn newer_format(place: &str, found: i64, known: i64) -> StoreError {
        StoreError::Open(format!(
            "{place} has store format {found}, and this ror-gateway {} reads format {known}; use a newer release",
            env!("CARGO_PKG_VERSION")
        ))
    }

    fn log_is_behind(position: Sequence, after: Sequence) -> StoreError {
        StoreError::Damaged(format!(
            "its change log ends at {}, but this gateway has seen {}; if it was restored or has failed over, \
             restart the gateway",
            position.0, after.0
        ))
    }

    /// Marks a failure that may have happened after the commit took effect.
    fn unconfirmed(self) -> StoreError {
        match self {
            StoreError::Unavailable(cause) | StoreError::Damaged(cause) => StoreError::Unconfirmed(cause),
            other => other,
        }
    }
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Refusal {
        Refusal::from(match error {
            StoreError::Unavailable(reason) => catalogue::store_unavailable(reason),
            StoreError::Unconfirmed(reason) => catalogue::store_commit_unconfirmed(reason),
            StoreError::Open(_) | StoreError::Damaged(_) => catalogue::internal_error(error),
        })
    }
}

impl Fault for StoreError {
    fn worker_stopped() -> StoreError {
        StoreError::Unconfirmed("its thread stopped".into())
    }

    fn for_unsent_job(self) -> StoreError {
        match self {
            StoreError::Unconfirmed(reason) => StoreError::Unavailable(reason),
            other => other,
        }
    }
}
