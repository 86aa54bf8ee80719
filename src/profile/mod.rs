//! Compiles the definitions in `profiles/` once, then validates a resource in one pass.

mod binding;
mod conformance;
mod definition;
mod element_path;
mod finding;
mod invariant;
mod narrative;
mod package;
mod path_facts;
mod primitive;
mod reference;
mod terminology;
mod validated;
mod walk;

use std::path::Path;

use foldhash::HashMap;

pub use definition::Definition;
pub use element_path::ElementPath;
pub use finding::{Finding, Findings};
pub use primitive::r4_codes;
pub use terminology::{CodeList, Concept, ValueSet};
pub use validated::{Validated, check_limits};

use crate::fhir::ResourceType;
use crate::json::Json;
use invariant::Invariant;
use terminology::Terminology;

/// Every rule that is data: R4's invariants, the profiles, their extensions and their codes.
pub struct Profiles {
    terminology: Terminology,
    extensions: HashMap<String, Definition>,
    /// In the order of [`ResourceType::ALL`].
    resources: Vec<Definition>,
    invariants: HashMap<&'static str, Vec<Invariant>>,
}

#[derive(Debug, thiserror::Error)]
#[error("{file}: {reason}")]
pub struct LoadError {
    file: String,
    reason: String,
}

/// A conformance resource, and the file to blame for it.
struct Source {
    file: String,
    resource: Json,
}

macro_rules! embedded {
    ($file:literal) => {
        read_bundle($file, include_str!(concat!("../../", $file)))
    };
}

impl Profiles {
    /// `package` is a FHIR package or a folder, whose value sets and code systems replace ours.
    pub fn load(package: Option<&Path>) -> Result<Profiles, LoadError> {
        let mut sources = embedded!("profiles/ror/value-sets.json")?;
        sources.extend(embedded!("profiles/ror/code-systems.json")?);
        let built_in = sources.len();
        if let Some(path) = package {
            sources.extend(package::read(path, &sources)?);
        }
        let terminology = Terminology::compile(&sources)?;
        package::log_replacements(&sources[..built_in], &sources[built_in..]);

        let mut extensions = HashMap::default();
        for source in embedded!("profiles/ror/extensions.json")? {
            let definition = Definition::compile(&source, &terminology, &extensions)?;
            extensions.insert(definition.url().to_owned(), definition);
        }

        let profiles = embedded!("profiles/ror/resources.json")?;
        let resources = ResourceType::ALL.into_iter().map(|served| {
            let source =
                profiles.iter().find(|source| source.resource["type"].as_str() == Some(served.name()));
            let missing =
                || LoadError::new("profiles/ror/resources.json", format!("{served} has no profile"));
            Definition::compile(source.ok_or_else(missing)?, &terminology, &extensions)
        });
        let resources = resources.collect::<Result<_, _>>()?;
        Ok(Profiles { terminology, extensions, resources, invariants: invariant::of_r4()? })
    }

    /// Its canonical URL is [`Definition::url`].
    pub fn profile(&self, resource_type: ResourceType) -> &Definition {
        &self.resources[resource_type as usize]
    }

    pub fn extension(&self, url: &str) -> Option<&Definition> {
        self.extensions.get(url)
    }

    pub fn value_set(&self, url: &str) -> Option<&ValueSet> {
        self.terminology.value_sets.get(url).map(|value_set| &**value_set)
    }

    /// The codes of a system that any value set holds, and its deprecated ones.
    pub fn code_system(&self, url: &str) -> Option<&CodeList> {
        self.terminology.code_systems.get(url)
    }

    /// The embedded rules, loaded once for all tests.
    #[cfg(test)]
    pub fn embedded() -> &'static Profiles {
        static PROFILES: std::sync::OnceLock<Profiles> = std::sync::OnceLock::new();
        PROFILES.get_or_init(|| Profiles::load(None).unwrap())
    }
}

fn read_bundle(file: &str, text: &str) -> Result<Vec<Source>, LoadError> {
    let bundle = Json::parse(text).map_err(|error| LoadError::new(file, error))?;
    let source = |entry: &Json| Source { file: file.to_owned(), resource: entry["resource"].clone() };
    Ok(bundle["entry"].items().iter().map(source).collect())
}

impl Source {
    fn url(&self) -> &str {
        self.resource["url"].as_str().unwrap_or_default()
    }

    fn is(&self, resource_type: &str) -> bool {
        self.resource["resourceType"].as_str() == Some(resource_type)
    }

    fn error(&self, reason: impl std::fmt::Display) -> LoadError {
        LoadError::new(&self.file, format!("{}: {reason}", self.url()))
    }
}

impl LoadError {
    fn new(file: impl ToString, reason: impl ToString) -> LoadError {
        LoadError { file: file.to_string(), reason: reason.to_string() }
    }
}

/// What follows the last slash of a URL: a name short enough for a message.
fn last_segment(url: &str) -> &str {
    url.rsplit('/').next().unwrap_or(url)
}

#[cfg(test)]
mod tests;
