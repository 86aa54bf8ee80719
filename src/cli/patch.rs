use std::path::PathBuf;

use jiff::tz::TimeZone;

use super::Failure;
use super::failure::{line_of, say};
use super::files::{print, read_json};
use super::options::Rules;
use crate::fhir::served_type;
use crate::gateway::review;
use crate::json::Json;
use crate::patch::{apply_fhirpath_patch, apply_json_patch};
use crate::ror::capacity::{WriteTerms, settle};
use crate::ror::dialect::{Patch, Patched};
use crate::runtime::Clock;

#[derive(clap::Args)]
#[command(after_help = "Example: ror-gateway patch examples/ward.json examples/patches/set-count.json")]
pub struct Arguments {
    /// The resource, or - for standard input
    resource: PathBuf,
    /// A FHIRPath Patch in any spelling, or a JSON Patch
    patch: PathBuf,
    /// Do not validate the result, and so take a resource of any R4 type
    #[arg(long)]
    no_validate: bool,
    #[command(flatten)]
    rules: Rules,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let (resource, document) = (read_json(&arguments.resource)?, read_json(&arguments.patch)?);
    let is_json_patch = matches!(document, Json::Array(_));
    let resource_type = match served_type(&resource) {
        Ok(resource_type) => resource_type,
        Err(_) if arguments.no_validate => {
            let apply = if is_json_patch { apply_json_patch } else { apply_fhirpath_patch };
            return Ok(print(format_args!("{:#}", apply(&resource, &document)?))?);
        }
        Err(refusal) => {
            return Err(Failure::new(format_args!("{refusal}; --no-validate patches any R4 type")));
        }
    };
    let profiles = arguments.rules.profiles()?;
    let patch = if is_json_patch {
        Patch::json(document)
    } else {
        Patch::read(&profiles, resource_type, &document, false)?
    };
    let now = Clock::system().now();
    let (patched, warnings) = if arguments.no_validate {
        let mut repairs = Vec::new();
        let Patched { resource: mut patched, overwrite } =
            patch.apply(&profiles, &resource, now, &mut Default::default(), &mut repairs)?;
        let settled = settle(
            &resource,
            &mut patched,
            &WriteTerms { overwrite, ..WriteTerms::default() },
            &TimeZone::UTC,
            now,
        );
        repairs.extend(settled.rulings.iter().map(|ruling| ruling.warning(&profiles)));
        (patched, repairs)
    } else {
        let reviewed = review::as_patched(&profiles, resource, &patch, arguments.rules.strict, now)?;
        (reviewed.resource.json().clone(), reviewed.warnings)
    };
    warnings.iter().map(line_of).for_each(say);
    Ok(print(format_args!("{patched:#}"))?)
}
