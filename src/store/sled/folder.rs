//! The data folder: whose it is, its format, its lock, and what a crash leaves in it.

use std::fmt::Display;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use crate::store::StoreError;

const FORMAT: i64 = 1;
/// Apart from sled's files, so that a newer format is refused before anything touches it.
const MARKER: &str = "format";
const MARKER_TEXT: &str = "ror-gateway store format ";

pub struct Folder {
    path: PathBuf,
    /// Locked for as long as it is open.
    _marker: File,
}

impl Folder {
    pub fn claim(path: &Path) -> Result<Folder, StoreError> {
        let failed = |error: io::Error| cannot_open(path, error);
        let foreign =
            || cannot_open(path, "it is not empty, and is not a ror-gateway store; name another folder");
        let absolute = std::path::absolute(path).map_err(failed)?;
        create_durably(&absolute).map_err(failed)?;
        let names = names_in(&absolute).map_err(failed)?;
        let has_content = names.iter().any(|name| name != MARKER && name != "lost+found");
        if has_content && !names.iter().any(|name| name == MARKER) {
            return Err(foreign());
        }
        let marker = File::options().read(true).append(true).create(true).open(absolute.join(MARKER));
        let mut marker = marker.map_err(failed)?;
        marker.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => cannot_open(
                path,
                "another ror-gateway process is using it; stop that one, or name another folder",
            ),
            TryLockError::Error(error) => failed(error),
        })?;
        let mut text = Vec::new();
        (&marker).take(64).read_to_end(&mut text).map_err(failed)?;
        if text.is_empty() && !has_content {
            marker.write_all(format!("{MARKER_TEXT}{FORMAT}\n").as_bytes()).map_err(failed)?;
            marker.sync_all().and_then(|()| sync(&absolute)).map_err(failed)?;
        } else {
            let text = String::from_utf8_lossy(&text);
            match text.strip_prefix(MARKER_TEXT).and_then(|number| number.trim().parse().ok()) {
                Some(FORMAT) => {}
                Some(found) if found > FORMAT => {
                    return Err(StoreError::newer_format(&path.display().to_string(), found, FORMAT));
                }
                _ => return Err(foreign()),
            }
        }
        Ok(Folder { path: absolute, _marker: marker })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Removes the half-written files of an interrupted start, on which sled's next would fail.
    pub fn tidy(&self) -> io::Result<()> {
        let names = names_in(&self.path)?;
        let has_data = names.iter().any(|name| name == "db");
        for name in names {
            if (name.starts_with("snap.") && name.ends_with(".generating")) || (name == "conf" && !has_data) {
                fs::remove_file(self.path.join(name))?;
            }
        }
        Ok(())
    }

    /// sled syncs neither its settings nor the names of its files.
    pub fn sync(&self) -> io::Result<()> {
        sync(&self.path.join("conf"))?;
        sync(&self.path)
    }
}

pub fn cannot_open(path: &Path, cause: impl Display) -> StoreError {
    StoreError::Open(format!("cannot open the store in {}: {cause}", path.display()))
}

fn create_durably(path: &Path) -> io::Result<()> {
    let missing = path.ancestors().take_while(|folder| !folder.exists()).count();
    fs::create_dir_all(path)?;
    path.ancestors().skip(1).take(missing).try_for_each(sync)
}

fn names_in(path: &Path) -> io::Result<Vec<String>> {
    fs::read_dir(path)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
}

fn sync(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}
