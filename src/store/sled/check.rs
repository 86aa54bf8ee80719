//! Verifying a stopped store, and telling the operator about a damaged one.

use std::fs;
use std::io;
use std::path::Path;

use super::file;
use super::folder::{self, Folder, cannot_open};
use super::log::read_pruned;
use super::remains::Remains;
use super::salvage::Inventory;
use super::start::{Started, Thoroughness, start};
use crate::store::StoreError;

/// A store that has every acknowledged write.
pub struct Checked {
    pub format: i64,
    pub resources: usize,
    pub versions: u64,
    /// Damage that the next start will repair without loss.
    pub repairs: Vec<String>,
}

/// Reads every version and note. A start writes, so this starts a temporary copy.
pub fn check_folder(path: &Path) -> Result<Checked, StoreError> {
    let _held = folder::hold(path)?;
    let copy = copy_of(path).map_err(|error| {
        let (path, temporary) = (path.display(), std::env::temp_dir());
        StoreError::Open(format!(
            "cannot copy {path} to {} for the check: {error}. If room is short, name another place in TMPDIR; \
             if a file is unreadable, --salvage saves the rest",
            temporary.display()
        ))
    })?;
    let check = || {
        let folder = Folder::claim(copy.path())?;
        let Started { disk, log, repairs } = start(&folder, Thoroughness::Everything)?;
        let versions = log.position().0.saturating_sub(read_pruned(disk.values())?);
        Ok(Checked { format: folder.format, resources: log.resources(), versions, repairs })
    };
    check().map_err(|error| match error {
        StoreError::Open(message) => {
            StoreError::Open(message.replace(&*copy.path().to_string_lossy(), &path.to_string_lossy()))
        }
        other => refusal(path, other),
    })
}

/// Whether a start would find every write. The caller holds the folder.
pub fn is_whole(path: &Path) -> bool {
    let Ok(copy) = copy_of(path) else { return false };
    Folder::claim(copy.path()).is_ok_and(|folder| start(&folder, Thoroughness::Everything).is_ok())
}

fn copy_of(folder: &Path) -> io::Result<tempfile::TempDir> {
    let copy = tempfile::tempdir()?;
    file::forbid(copy.path(), folder::GROUP_AND_OTHERS)?;
    for name in file::names_in(folder)?.iter().filter(|name| folder.join(name).is_file()) {
        // Not `fs::copy`, which would carry over the permissions of a read-only archive.
        let (from, to) = (fs::File::open(folder.join(name)), fs::File::create(copy.path().join(name)));
        from.and_then(|mut from| io::copy(&mut from, &mut to?)).map_err(|error| file::named(name, error))?;
    }
    Ok(copy)
}

/// The error of a failed start, with how much is missing and what to do.
pub fn refusal(path: &Path, error: StoreError) -> StoreError {
    let cause = match error {
        StoreError::Damaged(cause) => cause,
        StoreError::Unavailable(cause) | StoreError::Unconfirmed(cause) => {
            return cannot_open(
                path,
                format_args!("{cause}. Nothing was destroyed, so try again once that is mended"),
            );
        }
        refusal => return refusal,
    };
    let inventory = Remains::read(path).and_then(|remains| Inventory::of(&remains));
    let extent = inventory.map_or("How much is missing is unknown".into(), |inventory| inventory.extent());
    let path = path.display();
    StoreError::Open(format!(
        "the store in {path} is damaged: {cause}. {extent}. Nothing was destroyed. Put the intact file back, \
         restore a backup into a new folder, or save all that can be read with \
         `ror-gateway check --data {path} --salvage NEW_DIR`"
    ))
}
