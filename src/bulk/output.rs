//! Output that appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::NamedTempFile;

use super::Chunks;
use crate::issue::catalogue;

/// Writes to a file, gzipped if it is named `.gz`, or to standard output for `-`.
pub fn write_to(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let fill = |output: &mut dyn Write| {
        let mut output = BufWriter::with_capacity(super::CHUNK_BYTES, output);
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
            let mut encoder = GzEncoder::new(&mut output, Compression::default());
            write(&mut encoder)?;
            encoder.finish()?;
        } else {
            write(&mut output)?;
        }
        output.flush()
    };
    let outcome = if path == Path::new("-") {
        fill(&mut io::stdout().lock())
    } else if is_special(path) {
        File::options().write(true).open(path).and_then(|mut pipe| fill(&mut pipe))
    } else {
        Draft::of(path).and_then(|mut draft| fill(draft.file()).and_then(|()| draft.publish()))
    };
    outcome.map_err(|error| io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display())))
}

/// A hidden file beside the one that it will become. It is removed if it is dropped.
pub struct Draft {
    file: NamedTempFile,
    destination: PathBuf,
}

impl Draft {
    /// Only its owner may read a new file. One that replaces another takes its permissions.
    pub fn of(path: &Path) -> io::Result<Draft> {
        if is_special(path) {
            return Err(io::Error::other("it is not an ordinary file"));
        }
        // Through a link, so that the link stays one.
        let destination = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = destination.parent().unwrap_or(&destination);
        let file = tempfile::Builder::new().prefix(".ror-gateway-").suffix(".part").tempfile_in(folder)?;
        if let Ok(replaced) = destination.metadata() {
            file.as_file().set_permissions(replaced.permissions())?;
        }
        Ok(Draft { file, destination })
    }

    pub fn file(&mut self) -> &mut File {
        self.file.as_file_mut()
    }

    pub fn publish(self) -> io::Result<()> {
        self.file.as_file().sync_all()?;
        self.file.persist(&self.destination)?;
        self.destination.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all())
    }
}

/// A pipe, device or folder, which a rename must never replace.
fn is_special(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| !found.is_file())
}

/// After a failure the stream gets no gzip trailer, so it cannot pass for whole.
pub fn gzipped(mut chunks: Chunks) -> Chunks {
    let mut encoder = Some(GzEncoder::new(Vec::new(), Compression::new(2)));
    Box::new(std::iter::from_fn(move || {
        let mut open = encoder.take()?;
        let compressed = match chunks.next() {
            Some(Ok(chunk)) => {
                open.write_all(&chunk).map(|()| std::mem::take(encoder.insert(open).get_mut()))
            }
            Some(failure) => return Some(failure),
            None => open.finish(),
        };
        Some(compressed.map_err(|error| catalogue::internal_error(error).into()))
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_leaves_the_earlier_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.ndjson");
        write_to(&path, |output| output.write_all(b"whole")).unwrap();
        write_to(&path, |output| output.write_all(&[0; 1 << 20]).and(Err(io::Error::other("full"))))
            .unwrap_err();
        assert_eq!(fs::read(&path).unwrap(), b"whole");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }
}
