//! From earlier formats. Format 2 added the journal, and format 3 the epoch, whose key is absent at
//! first. The keys in sled stay as they are.
//!
//! The marker changes before anything else, so that the older program never works on files that an
//! undo file would later overwrite. While `migrating` exists, a start begins all this again.

use std::path::Path;

use super::NOTE;
use super::file::{self, ReadErrors};
use super::folder::{FORMAT, Folder, set_format};
use super::frame;
use super::guard::{self, Opening, UNDO};
use super::journal::{self, Contents};
use super::log::Log;
use super::tree::twice;
use super::values::{self, Values};
use crate::store::StoreError;

const MIGRATING: &str = "migrating";
/// Format 1's key for changes that a start had to repeat, encoded like a frame's payload.
pub const UNFINISHED_WRITES: &[u8] = b"j";
/// What format 1 wrote counts as frame 1, so that the journal never passes for the whole store.
const FIRST_FRAME: u64 = 2;

pub fn migrate_if_needed(folder: &Folder) -> Result<(), StoreError> {
    let path = folder.path();
    if folder.format > 1 && !path.join(MIGRATING).try_exists()? {
        return Ok(());
    }
    file::write(path, MIGRATING, &[])?;
    set_format(path, FORMAT)?;
    // A journal in use shows that only the marker was old, as from a careless copy.
    let journal = twice(|| Ok(Contents::read(path, ReadErrors::Fail)?))?;
    if journal.last() <= FIRST_FRAME && !journal.frames.contains_key(&1) {
        twice(|| convert(path)).inspect_err(|_| drop(abandon(path)))?;
        tracing::info!("the store was migrated to format {FORMAT}");
    }
    file::remove(path, MIGRATING)?;
    Ok(file::sync_folder(path)?)
}

/// Once a store of format 2 has started. One that is refused is left as it was.
pub fn finish(folder: &Folder) -> Result<(), StoreError> {
    if folder.format == 2 {
        set_format(folder.path(), FORMAT)?;
    }
    Ok(())
}

/// Reads the whole store, and starts a journal with what format 2 expects in addition.
fn convert(folder: &Path) -> Result<(), StoreError> {
    guard::open(folder, Opening::WithoutJournal, |mut tree, _| {
        tree.set_flushed(FIRST_FRAME - 1)?;
        let values = Values::new(folder, tree, FIRST_FRAME - 1);
        let mut writes = values::decode(&values.get(UNFINISHED_WRITES)?.unwrap_or_default())?;
        writes.push((UNFINISHED_WRITES.into(), None));
        values.apply(FIRST_FRAME, writes.clone());
        values.list(NOTE, NOTE, usize::MAX)?;
        writes.extend(Log::upgrade(&values)?);
        let [first, second] = journal::FILES;
        file::write(folder, first, &frame::encode(FIRST_FRAME, &values::encode(&writes)))?;
        file::write(folder, second, &[])?;
        let mark = journal::Mark { frame: FIRST_FRAME, ..Default::default() };
        Ok(file::write(folder, journal::MARK, &mark.encode())?)
    })
}

/// Gives a refused store back to format 1, provided that its files are as they were.
fn abandon(folder: &Path) -> std::io::Result<()> {
    if !folder.join(UNDO).try_exists()? {
        journal::FILES.iter().chain([&journal::MARK]).try_for_each(|name| file::remove(folder, name))?;
        set_format(folder, 1)?;
        file::remove(folder, MIGRATING)?;
    }
    Ok(())
}
