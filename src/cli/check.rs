use std::path::{Path, PathBuf};

use super::Failure;
use super::files::print;
use super::options::DEFAULT_FOLDER;
use crate::gateway::hide_every_ward;
use crate::runtime::Clock;
use crate::store::{Loss, check_folder, salvage_folder};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  ror-gateway check --data ror-data
  ror-gateway check --data ror-data --salvage ror-data-new

The check works on a temporary copy, so it needs that much room in TMPDIR.")]
pub struct Arguments {
    /// The folder of the built-in store, whose server is stopped
    #[arg(long, value_name = "DIR", env = "ROR_GATEWAY_DATA", default_value = DEFAULT_FOLDER)]
    data: PathBuf,
    /// Write all that can be read to a new store, and list the resources that lost versions
    #[arg(long, value_name = "NEW_DIR")]
    salvage: Option<PathBuf>,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    match &arguments.salvage {
        Some(to) => salvage(&arguments.data, to),
        None => check(&arguments.data),
    }
}

fn check(folder: &Path) -> Result<(), Failure> {
    let checked = check_folder(folder)?;
    for damage in &checked.repairs {
        print(format_args!("The next start will repair this: {damage}"))?;
    }
    let (folder, format, resources, versions) =
        (folder.display(), checked.format, checked.resources, checked.versions);
    Ok(print(format_args!(
        "The store in {folder} is whole: {resources} resources in {versions} versions, format {format}"
    ))?)
}

fn salvage(from: &Path, to: &Path) -> Result<(), Failure> {
    let salvaged = salvage_folder(from, to, Clock::system().now(), &hide_every_ward())?;
    salvaged.losses.iter().try_for_each(|loss| print(describe(loss)))?;
    let (extent, resources, versions) = (salvaged.extent, salvaged.resources, salvaged.versions);
    print(format_args!("{extent}. Saved {resources} resources in {versions} versions to {}", to.display()))?;
    if salvaged.losses.iter().any(Loss::may_be_outdated) {
        print(
            "Resources that lost their latest versions hold older counts: have their senders send them anew",
        )?;
    }
    if salvaged.may_have_lost_notes {
        print(
            "The damage may have made sensitive wards public, so every ward and offer is hidden from the public, and \
             from other wards' staff. As an admin, store again the sensitive offers that lost versions, check \
             GET /sensitive-wards, then send POST /sensitive-wards/confirm",
        )?;
    }
    Ok(())
}

fn describe(loss: &Loss) -> String {
    let Loss { key, lost, may_have_lost_more, kept } = loss;
    let ranges = lost.iter().map(|range| match (range.start(), range.end()) {
        (first, last) if first == last => format!("version {first}"),
        (first, last) => format!("versions {first} to {last}"),
    });
    let lost = ranges.collect::<Vec<_>>().join(", ");
    let what = match (lost.is_empty(), may_have_lost_more) {
        (true, _) => "may have lost its latest versions".into(),
        (false, true) => format!("lost {lost}, and perhaps later ones"),
        (false, false) => format!("lost {lost}"),
    };
    match kept {
        Some(kept) if loss.may_be_outdated() => format!("{key} {what}; it is back at version {kept}"),
        Some(_) => format!("{key} {what}; its current version is intact"),
        None => format!("{key} {what}; nothing is left of it"),
    }
}
