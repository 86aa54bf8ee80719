use std::path::PathBuf;

use super::Failure;
use super::files::print;
use super::options::DEFAULT_FOLDER;
use crate::store::compact_folder;

#[derive(clap::Args)]
#[command(after_help = "Example: ror-gateway compact --data ror-data ror-data-new")]
pub struct Arguments {
    /// The folder of the built-in store, whose server is stopped
    #[arg(long, value_name = "DIR", env = "ROR_GATEWAY_DATA", default_value = DEFAULT_FOLDER)]
    data: PathBuf,
    /// A new or empty folder, to serve in its place
    new_dir: PathBuf,
}

pub fn run(Arguments { data, new_dir }: Arguments) -> Result<(), Failure> {
    let [before, after] = compact_folder(&data, &new_dir)?.map(indicatif::HumanBytes);
    let (old, new) = (data.display(), new_dir.display());
    Ok(print(format_args!(
        "Copied the store from {old} ({before}) to {new} ({after}). Serve {new}, then remove {old}"
    ))?)
}
