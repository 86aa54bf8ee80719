use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use super::Failure;
use super::files::print;
use super::options::progress_bar;
use super::remote::Remote;
use crate::bulk::backup::{self, Summary};
use crate::bulk::output::Draft;

#[derive(clap::Args)]
#[command(after_help = "Example: ror-gateway backup --url http://127.0.0.1:8080 monday.ndjson.gz")]
pub struct Arguments {
    /// The file to write; it appears only once it is complete and verified
    file: PathBuf,
    #[command(flatten)]
    remote: Remote,
}

pub fn run(Arguments { file, remote }: Arguments) -> Result<(), Failure> {
    if file == Path::new("-") {
        return Err(Failure::usage("a backup is verified before it appears, so it needs the name of a file"));
    }
    let unwritable = |error| Failure::new(format_args!("cannot write {}: {error}", file.display()));
    let mut draft = Draft::of(&file).map_err(unwritable)?;
    let body = remote.send("GET", "/backup", None)?.into_body().into_reader();
    let (Summary { resources, versions, .. }, _) =
        io::copy(&mut progress_bar(None).wrap_read(body), draft.file())
            .and_then(|_| draft.file().rewind())
            .and_then(|()| backup::verify(draft.file()))
            .map_err(|error| {
                Failure::new(format_args!(
                    "the backup failed, and {} was not written: {error}",
                    file.display()
                ))
            })?;
    draft.publish().map_err(unwritable)?;
    Ok(print(format_args!("Saved {resources} resources in {versions} versions"))?)
}
