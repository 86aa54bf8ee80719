//! The files of a data folder, with errors that name them.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::Path;

/// The unit in which a read error loses data.
const PAGE_BYTES: usize = 4096;

pub struct DataFile {
    file: File,
    name: String,
    skips_errors: bool,
}

/// What to do where the disk refuses a read.
#[derive(Clone, Copy, PartialEq)]
pub enum ReadErrors {
    Fail,
    /// Unreadable pages are read as zeros, so that a salvage gets the rest.
    Skip,
}

impl DataFile {
    /// Opens a file for reading, if it exists.
    pub fn find(folder: &Path, name: &str, errors: ReadErrors) -> io::Result<Option<DataFile>> {
        match File::open(folder.join(name)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(named(name, error)),
            Ok(file) => {
                Ok(Some(DataFile { file, name: name.into(), skips_errors: errors == ReadErrors::Skip }))
            }
        }
    }

    /// Opens a file for reading and writing, and creates it if it is missing.
    pub fn open(folder: &Path, name: &str) -> io::Result<DataFile> {
        let file =
            File::options().read(true).write(true).create(true).truncate(false).open(folder.join(name));
        Ok(DataFile {
            file: file.map_err(|error| named(name, error))?,
            name: name.into(),
            skips_errors: false,
        })
    }

    pub fn length(&self) -> io::Result<u64> {
        self.with(|file| Ok(file.metadata()?.len()))
    }

    pub fn set_length(&self, length: u64) -> io::Result<()> {
        self.with(|file| file.set_len(length))
    }

    /// Gives fewer bytes only at the end of the file.
    pub fn read_at(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let length = self.length()?.saturating_sub(offset).min(length as u64) as usize;
        match self.read_exactly_at(offset, length) {
            Err(_) if self.skips_errors => {
                let page = |start: usize| {
                    let length = PAGE_BYTES.min(length - start);
                    self.read_exactly_at(offset + start as u64, length).unwrap_or_else(|_| vec![0; length])
                };
                Ok((0..length).step_by(PAGE_BYTES).flat_map(page).collect())
            }
            result => result,
        }
    }

    /// Never skips an error.
    pub fn read_exactly_at(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.with(|mut file| file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes)))?;
        Ok(bytes)
    }

    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.with(|mut file| file.seek(SeekFrom::Start(offset)).and_then(|_| file.write_all(bytes)))
    }

    pub fn sync(&self) -> io::Result<()> {
        self.with(File::sync_data)
    }

    fn with<T>(&self, work: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
        work(&self.file).map_err(|error| named(&self.name, error))
    }
}

/// A whole file, if it exists.
pub fn read(folder: &Path, name: &str, errors: ReadErrors) -> io::Result<Option<Vec<u8>>> {
    DataFile::find(folder, name, errors)?.map(|file| file.read_at(0, usize::MAX)).transpose()
}

/// Writes a whole file, and syncs it and its name.
pub fn write(folder: &Path, name: &str, bytes: &[u8]) -> io::Result<()> {
    let file = DataFile::open(folder, name)?;
    file.write_at(0, bytes)?;
    file.set_length(bytes.len() as u64)?;
    file.sync()?;
    sync_folder(folder)
}

/// A file that is missing already is no error.
pub fn remove(folder: &Path, name: &str) -> io::Result<()> {
    match fs::remove_file(folder.join(name)) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(named(name, error)),
        _ => Ok(()),
    }
}

pub fn names_in(folder: &Path) -> io::Result<Vec<String>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
}

/// A file that goes meanwhile is left out.
pub fn bytes_in(folder: &Path) -> io::Result<u64> {
    let files = fs::read_dir(folder)?.filter_map(|entry| entry.ok()?.metadata().ok());
    Ok(files.filter(fs::Metadata::is_file).map(|file| file.len()).sum())
}

/// Takes these permissions away from a folder.
#[cfg(unix)]
pub fn forbid(folder: &Path, permissions: u32) -> io::Result<()> {
    use std::os::unix::fs::PermissionsExt;
    match folder.metadata()?.permissions().mode() {
        mode if mode & permissions == 0 => Ok(()),
        mode => fs::set_permissions(folder, fs::Permissions::from_mode(mode & !permissions)),
    }
}

#[cfg(not(unix))]
pub fn forbid(_: &Path, _: u32) -> io::Result<()> {
    Ok(())
}

/// Makes the creations, renamings and removals in a folder durable.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all()
}

/// The length without the zeros at the end, which are only room that was set aside.
pub fn used_length(mut bytes: &[u8]) -> usize {
    while let Some(rest) = bytes.strip_suffix(&[0; PAGE_BYTES]) {
        bytes = rest;
    }
    bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)
}

pub fn crc32(parts: &[&[u8]]) -> u32 {
    let mut checksum = flate2::Crc::new();
    parts.iter().for_each(|part| checksum.update(part));
    checksum.sum()
}

pub fn named(name: &str, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("`{name}`: {error}"))
}
