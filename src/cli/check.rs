use std::path::{Path, PathBuf};

use jiff::Timestamp;

use super::Failure;
use super::files::print;
use super::options::DEFAULT_FOLDER;
use crate::fhir::date::format_instant;
use crate::fhir::{Key, Version};
use crate::gateway::resource_of;
use crate::json::Json;
use crate::store::{Body, Loss, Method, Record, StoreError, check_folder, salvage_folder};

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
    let now = Timestamp::from_millisecond(Timestamp::now().as_millisecond()).map_err(Failure::new)?;
    let salvaged = salvage_folder(from, to, |key, kept, version| renumber(key, kept, version, now))?;
    salvaged.losses.iter().try_for_each(|loss| print(describe(loss)))?;
    let (extent, resources, versions) = (salvaged.extent, salvaged.resources, salvaged.versions);
    print(format_args!("{extent}. Saved {resources} resources in {versions} versions to {}", to.display()))?;
    if salvaged.losses.iter().any(|loss| loss.renumbered.is_some()) {
        print("Resources that were stored again may hold older counts: have their senders send them anew")?;
    }
    Ok(())
}

/// The same content under a new number. A resource of which nothing was kept is marked as deleted.
fn renumber(
    key: &Key,
    kept: Option<&Record>,
    version: Version,
    updated: Timestamp,
) -> Result<Record, StoreError> {
    let mut resource = kept.map(resource_of).transpose()?.flatten();
    if let Some(meta) = resource.as_mut().and_then(|resource| resource.get_mut("meta")?.as_object_mut()) {
        meta.insert("versionId", Json::from(version.to_string()));
        meta.insert("lastUpdated", Json::from(format_instant(updated)));
    }
    let body = resource.map(|resource| Body::restored(&resource.to_bytes())).transpose()?;
    let method = if body.is_some() { Method::Put } else { Method::Delete };
    Ok(Record { key: key.clone(), version, updated, method, author: None, body })
}

fn describe(Loss { key, lost, may_have_lost_more, kept, renumbered }: &Loss) -> String {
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
    match (renumbered, kept) {
        (None, _) => format!("{key} {what}; its current version is intact"),
        (Some(new), Some(kept)) => format!("{key} {what}; version {kept} is stored again as version {new}"),
        (Some(new), None) => format!("{key} {what}; nothing is left of it, so version {new} is a deletion"),
    }
}
