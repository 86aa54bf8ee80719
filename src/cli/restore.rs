use std::fs::File;
use std::io::{self, Seek};
use std::path::PathBuf;

use super::Failure;
use super::files::print;
use super::options::{Storage, progress_bar};
use crate::bulk::backup::{self, BackupReader};
use crate::gateway::restore;

#[derive(clap::Args)]
#[command(after_help = "Example: ror-gateway restore monday.ndjson.gz --data restored")]
pub struct Arguments {
    /// A file that `backup` wrote
    file: PathBuf,
    #[command(flatten)]
    storage: Storage,
}

pub fn run(Arguments { file: path, storage }: Arguments) -> Result<(), Failure> {
    let unusable = |error| Failure::new(format_args!("cannot restore {}: {error}", path.display()));
    let file = File::open(&path).map_err(unusable)?;
    let progress = progress_bar(file.metadata().ok().map(|found| found.len().saturating_mul(2)));
    let from_the_start = || {
        let once_only = |_| io::Error::other("it is read twice, so it must be a file and not a pipe");
        (&file).rewind().map(|()| progress.wrap_read(&file)).map_err(once_only)
    };
    // All of it first, so that a bad backup leaves no trace.
    let (summary, notes) = from_the_start().and_then(backup::verify).map_err(unusable)?;

    let store = storage.open_or("A backup is restored into a new, empty store")?;
    let mut reader = from_the_start().and_then(BackupReader::new).map_err(unusable)?;
    let next = || match reader.version() {
        Ok(None) if reader.summary() != summary => {
            Some(Err(unusable(io::Error::other("it changed while it was read"))))
        }
        read => read.map_err(unusable).transpose(),
    };
    restore(&*store, &summary.sha256, std::iter::from_fn(next), &notes)?;
    progress.finish_and_clear();
    Ok(print(format_args!("Restored {} resources in {} versions", summary.resources, summary.versions))?)
}
