//! The data folder: whose it is, its format and its lock.

use std::fmt::Display;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::file::{self, names_in, sync_folder};
use super::journal::{self, MARK, Mark};
use super::segments::DB;
use super::start::{Started, Thoroughness, start};
use crate::store::StoreError;

pub const FORMAT: i64 = 3;
/// Apart from sled's files, so that a newer format is refused before anything touches it.
pub const MARKER: &str = "format";
const MARKER_TEXT: &str = "ror-gateway store format ";
/// Exists from when damage is met while serving until a start has read everything.
pub const DAMAGED: &str = "damaged";
/// Exists while a salvage or a compaction fills the folder.
const SALVAGING: &str = "salvaging";
pub const GROUP_AND_OTHERS: u32 = 0o077;
const OTHERS: u32 = 0o007;

pub struct Folder {
    path: PathBuf,
    /// As it was when the folder was claimed.
    pub format: i64,
    /// Locked for as long as it is open.
    _marker: File,
}

impl Folder {
    /// Takes a store's folder for this process alone. An empty or missing one becomes a store's.
    pub fn claim(path: &Path) -> Result<Folder, StoreError> {
        let failed = |error: io::Error| cannot_open(path, error);
        let absolute = std::path::absolute(path).map_err(failed)?;
        create_durably(&absolute).map_err(failed)?;
        let names = names_in(&absolute).map_err(failed)?;
        let has = |wanted: &str| names.iter().any(|name| name == wanted);
        if has(SALVAGING) {
            return Err(cannot_open(
                path,
                "a salvage or a compaction into it was not finished; remove the folder and run that again",
            ));
        }
        let unknown = || match has(DB) || has(journal::FILES[0]) {
            true => StoreError::Damaged(format!("`{MARKER}` is missing or unreadable")),
            false => {
                cannot_open(path, "it is not empty, and is not a ror-gateway store; name another folder")
            }
        };
        // A creation that was killed leaves no more than an empty marker and the high-water mark.
        let is_new = names.iter().all(|name| [MARKER, MARK, "lost+found"].contains(&name.as_str()));
        if !has(MARKER) && (has(MARK) || !is_new) {
            return Err(unknown());
        }
        let marker = File::options().read(true).append(true).create(true).open(absolute.join(MARKER));
        let marker = marker.map_err(failed)?;
        lock(path, &marker)?;
        let mut text = Vec::new();
        (&marker).take(64).read_to_end(&mut text).map_err(|error| failed(file::named(MARKER, error)))?;
        let format = if text.is_empty() && is_new {
            file::write(&absolute, MARK, &Mark::default().encode()).map_err(failed)?;
            set_format(&absolute, FORMAT).map_err(failed)?;
            FORMAT
        } else {
            parse_format(path, &text)?.ok_or_else(unknown)?
        };
        // An operator may have opened an existing store to a group on purpose.
        if let Err(error) = file::forbid(&absolute, if is_new { GROUP_AND_OTHERS } else { OTHERS }) {
            tracing::warn!(%error, "the data folder could not be closed to other users");
        }
        Ok(Folder { path: absolute, format, _marker: marker })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

/// Keeps servers out of an existing store while the result lives, and changes nothing.
pub fn hold(path: &Path) -> Result<Option<File>, StoreError> {
    let names = names_in(path).map_err(|error| cannot_open(path, error))?;
    if !names.iter().any(|name| [MARKER, DB, journal::FILES[0]].contains(&name.as_str())) {
        return Err(cannot_open(path, "it holds no ror-gateway store"));
    }
    let Ok(marker) = File::open(path.join(MARKER)) else { return Ok(None) };
    lock(path, &marker)?;
    parse_format(path, &fs::read(path.join(MARKER)).unwrap_or_default())?;
    Ok(Some(marker))
}

/// Whether a copy of the store in `from` can be made in `to`.
pub fn check_destination(from: &Path, to: &Path) -> Result<(), StoreError> {
    let refuse =
        |reason| Err(StoreError::Open(format!("cannot write a store to {}: {reason}", to.display())));
    if names_in(to).is_ok_and(|names| names.iter().any(|name| name != "lost+found")) {
        return refuse("it is not empty; name a new folder");
    }
    if std::path::absolute(to)?.starts_with(std::path::absolute(from)?) {
        return refuse("it is inside the old store; name a folder beside it, or on another disk");
    }
    Ok(())
}

/// Makes a new store, which no command opens unless `write` has come to its end.
pub fn fill<T>(
    path: &Path,
    write: impl FnOnce(&mut Started) -> Result<T, StoreError>,
) -> Result<T, StoreError> {
    let folder = Folder::claim(path)?;
    file::write(folder.path(), SALVAGING, &[])?;
    let mut store = start(&folder, Thoroughness::AsNeeded)?;
    let result = write(&mut store)?;
    drop(store);
    file::remove(folder.path(), SALVAGING)?;
    sync_folder(folder.path())?;
    Ok(result)
}

/// Changes one byte in place, so a crash leaves either format.
pub fn set_format(folder: &Path, format: i64) -> io::Result<()> {
    file::write(folder, MARKER, format!("{MARKER_TEXT}{format}\n").as_bytes())
}

pub fn cannot_open(path: &Path, cause: impl Display) -> StoreError {
    StoreError::Open(format!("cannot open the store in {}: {cause}", path.display()))
}

fn parse_format(path: &Path, text: &[u8]) -> Result<Option<i64>, StoreError> {
    let text = String::from_utf8_lossy(text);
    match text.strip_prefix(MARKER_TEXT).and_then(|number| number.trim().parse().ok()) {
        Some(found) if found > FORMAT => {
            Err(StoreError::newer_format(&path.display().to_string(), found, FORMAT))
        }
        found => Ok(found.filter(|&found| found >= 1)),
    }
}

fn lock(path: &Path, marker: &File) -> Result<(), StoreError> {
    marker.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => StoreError::InUse(path.into()),
        TryLockError::Error(error) => cannot_open(path, error),
    })
}

fn create_durably(path: &Path) -> io::Result<()> {
    let missing = path.ancestors().take_while(|folder| !folder.exists()).count();
    fs::create_dir_all(path)?;
    path.ancestors().skip(1).take(missing).try_for_each(sync_folder)
}
