//! Versions and an ordered change log, on sled, on PostgreSQL or in memory. It does not look into a resource.

mod body;
#[cfg(test)]
mod conformance;
mod epoch;
mod keyed;
mod lease;
mod memory;
mod postgres;
mod sled;

pub use self::sled::{Loss, SledStore, check_folder, compact_folder, salvage_folder};
pub use body::Body;
pub use epoch::Epoch;
pub use keyed::{Keyed, KeyedSet};
pub use lease::{Tenure, spawn_with_lease};
pub use memory::MemoryStore;
pub use postgres::PostgresStore;

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use smol_str::SmolStr;

use crate::fhir::{Key, Version};
use crate::issue::{Refusal, catalogue};
use crate::runtime::Fault;
use crate::text::quoted;

/// It takes a resource, the newest version wanted, and a limit.
pub type HistoryReader<'a> = Box<dyn FnMut(&Key, Version, usize) -> Result<Vec<Record>, StoreError> + 'a>;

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
    /// the position of that state. A position of an earlier epoch gives [`StoreError::NewEpoch`], here
    /// and in [`Store::append`].
    fn changes(&self, after: Sequence, visit: &mut dyn FnMut(Change)) -> Result<Sequence, StoreError>;

    /// The whole change log.
    fn contents(&self) -> Result<Contents, StoreError> {
        let (mut epoch, mut changes) = (Epoch::default(), Vec::new());
        loop {
            match self.changes(epoch.start(), &mut |change| changes.push(change)) {
                Err(StoreError::NewEpoch(newer)) => epoch = newer,
                position => return Ok(Contents { epoch, position: position?, changes }),
            }
        }
    }

    /// Records that commits may have been lost. `epoch` is above the position.
    fn begin_epoch(&self, epoch: Epoch) -> Result<(), StoreError>;

    /// The room that it takes on disk. It gives up after a second.
    fn bytes(&self) -> Result<u64, StoreError>;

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

    /// [`Store::history`] for many reads of the past. It may keep what it reads, to find the next
    /// versions sooner, and may not see later commits.
    fn history_reader(&self) -> HistoryReader<'_> {
        Box::new(|key, newest, limit| self.history(key, newest, limit))
    }

    /// Removes the oldest versions of each resource, as long as they were both written and replaced
    /// before `before`, and says how many. So a clock that was wrong for a while removes nothing recent.
    fn prune(&self, before: Timestamp) -> Result<u64, StoreError>;

    /// The notes whose names start with `prefix`, by name. Notes hold the state of work that must
    /// outlive a process, such as exports and the relay's.
    fn notes(&self, prefix: &str) -> Result<Vec<Note>, StoreError> {
        self.notes_from(prefix, "")
    }

    /// Those of [`Store::notes`] whose names, after the prefix, are `start` or come later. They are
    /// read from one consistent state.
    fn notes_from(&self, prefix: &str, start: &str) -> Result<Vec<Note>, StoreError>;

    /// Those of these notes that exist, in any order.
    fn notes_named(&self, names: &[String]) -> Result<Vec<Note>, StoreError> {
        let mut notes = Vec::new();
        for name in names {
            notes.extend(self.notes(name)?.into_iter().find(|(found, _)| found == name));
        }
        Ok(notes)
    }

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

pub struct Contents {
    pub epoch: Epoch,
    pub position: Sequence,
    /// In any order.
    pub changes: Vec<Change>,
}

/// A compare-and-swap of one note.
#[derive(Clone, Copy)]
pub struct Swap<'a> {
    pub name: &'a str,
    /// `None` if the note must not exist.
    pub expected: Option<&'a [u8]>,
    pub value: &'a [u8],
}

/// For each owner, the notes under `{prefix}{owner}/`, by the rest of their names. No owner has a slash.
pub fn notes_of_each(store: &dyn Store, prefix: &str, owners: &[&str]) -> Result<Vec<Vec<Note>>, StoreError> {
    /// For more owners than this, one reading of all is quicker.
    const MOST_READ_ONE_BY_ONE: usize = 1000;
    let prefixes = match owners.len() {
        0..=MOST_READ_ONE_BY_ONE => owners.iter().map(|owner| format!("{prefix}{owner}/")).collect(),
        _ => vec![prefix.to_owned()],
    };
    let mut found = foldhash::HashMap::<String, Vec<Note>>::default();
    for wanted in prefixes {
        for (name, value) in store.notes(&wanted)? {
            if let Some((owner, rest)) = name.strip_prefix(prefix).and_then(|name| name.split_once('/')) {
                found.entry(owner.into()).or_default().push((rest.into(), value));
            }
        }
    }
    Ok(owners.iter().map(|owner| found.remove(*owner).unwrap_or_default()).collect())
}

/// The version that stood at an instant, from `newest` downwards. Of a resource that was written very
/// often since then, it gives the oldest that it searched.
pub fn version_at(
    store: &dyn Store,
    key: &Key,
    newest: Version,
    instant: Timestamp,
) -> Result<Option<Record>, StoreError> {
    const VERSIONS_SEARCHED: usize = 256;
    let versions = store.history(key, newest, VERSIONS_SEARCHED)?;
    let standing = versions.iter().find(|record| record.updated <= instant);
    Ok(standing.or(versions.get(VERSIONS_SEARCHED - 1)).cloned())
}

/// Both stores use a note's name as a key, which must be short and free of NUL.
fn check_note_names(notes: &[NoteEdit]) -> Result<(), StoreError> {
    match notes.iter().find(|(name, _)| name.len() > 255 || name.contains('\0')) {
        Some((name, _)) => Err(StoreError::Unavailable(format!("{} cannot name a note", quoted(name)))),
        None => Ok(()),
    }
}

/// A place in the change log. Commits are numbered from the [`Epoch`] up, in the order in which they took effect.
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
    /// The date of the version after one that is dated `previous`, to the millisecond.
    ///
    /// It is later than `previous`, also where the clock was set back. But if that is far ahead of a
    /// clock that was set, it came from a fast clock, and must not hold up all later versions.
    pub fn next_date(previous: Option<Timestamp>, now: Timestamp) -> Timestamp {
        /// More than a mistaken time zone makes in France.
        const FAR_AHEAD: SignedDuration = SignedDuration::from_hours(3);
        /// The start of 2026. A clock that shows less has lost its battery.
        const EARLIEST_SET_CLOCK: Timestamp = Timestamp::constant(1_767_225_600, 0);
        let now = Timestamp::from_millisecond(now.as_millisecond()).unwrap_or(now);
        let previous =
            previous.filter(|previous| previous.duration_since(now) <= FAR_AHEAD || now < EARLIEST_SET_CLOCK);
        let earliest =
            previous.and_then(|previous| previous.checked_add(SignedDuration::from_millis(1)).ok());
        earliest.map_or(now, |earliest| earliest.max(now))
    }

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
    /// It cannot be used as it is set up: of a newer format, a bad address.
    #[error("{0}")]
    Open(String),
    #[error(
        "cannot open the store in {}: another ror-gateway process is using it; stop that one, or name another folder",
        .0.display()
    )]
    InUse(std::path::PathBuf),
    /// Nothing was read or written. The caller must read the whole change log again.
    #[error("the store was restored or has lost commits, and must be read again")]
    NewEpoch(Epoch),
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

    /// Fails unless `after` is a place in the log that runs from `epoch` to `position`.
    fn check_position(after: Sequence, epoch: Epoch, position: Sequence) -> Result<(), StoreError> {
        if after < epoch.start() {
            return Err(StoreError::NewEpoch(epoch));
        }
        if after > position {
            let (end, seen) = (position.0, after.0);
            return Err(StoreError::Damaged(format!(
                "its change log ends at {end}, but this gateway has seen {seen}"
            )));
        }
        Ok(())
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
            StoreError::NewEpoch(_) => catalogue::store_unavailable(error),
            StoreError::Open(_) | StoreError::InUse(_) | StoreError::Damaged(_) => {
                catalogue::internal_error(error)
            }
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
