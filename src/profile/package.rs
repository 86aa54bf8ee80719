//! Reads newer value sets and code systems from a FHIR package or a folder.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use foldhash::HashSet;
use serde::Deserialize;

use super::{LoadError, Source};
use crate::json::Json;
use crate::limits::size_in_words;

/// A terminology package holds a few very large code systems.
const FILE_BYTES: usize = 256 * 1024 * 1024;

/// The resources of the package that replace one of `ours`, or that such a value set draws on.
///
/// A terminology package holds thousands of others. To keep them out of memory it is read twice:
/// for the value sets, then for their code systems.
pub fn read(path: &Path, ours: &[Source]) -> Result<Vec<Source>, LoadError> {
    let urls = ours.iter().filter(|source| source.is("ValueSet")).map(Source::url).collect();
    let mut sources = read_wanted(path, "ValueSet", &urls)?;

    let includes =
        ours.iter().chain(&sources).flat_map(|source| source.resource["compose"]["include"].items());
    let systems = includes.filter_map(|include| include["system"].as_str()).collect();
    let mut code_systems = read_wanted(path, "CodeSystem", &systems)?;
    // One that is packaged without its concepts knows less than ours.
    code_systems.retain(|source| !source.resource["concept"].items().is_empty());

    sources.extend(code_systems);
    if sources.is_empty() {
        return Err(LoadError::new(path.display(), "holds no ValueSet or CodeSystem that the profiles use"));
    }
    Ok(sources)
}

/// A package that is older than the program silently takes codes away, so the operator sees both versions.
pub fn log_replacements(ours: &[Source], packaged: &[Source]) {
    fn version(source: &Source) -> &str {
        source.resource["version"].as_str().unwrap_or("none")
    }
    for new in packaged {
        if let Some(old) = ours.iter().find(|old| old.url() == new.url()) {
            tracing::info!(
                url = new.url(),
                built_in_version = version(old),
                package_version = version(new),
                "The package replaces a list of codes"
            );
        }
    }
}

fn read_wanted(path: &Path, resource_type: &str, urls: &HashSet<&str>) -> Result<Vec<Source>, LoadError> {
    let mut sources: Vec<Source> = Vec::new();
    each_json_file(path, &mut |file, content| {
        let mut bytes = Vec::new();
        content
            .take(FILE_BYTES as u64 + 1)
            .read_to_end(&mut bytes)
            .map_err(|error| LoadError::new(file, error))?;
        if bytes.len() > FILE_BYTES {
            return Err(LoadError::new(
                file,
                format!("is larger than the limit of {}", size_in_words(FILE_BYTES)),
            ));
        }
        let text = crate::text::decode(&bytes, None).map_err(|error| LoadError::new(file, error))?;
        if !text.trim_start().starts_with('[')
            && is_wanted(&text, resource_type, urls).map_err(|error| LoadError::new(file, error))?
        {
            let resource = Json::parse(&text).map_err(|error| LoadError::new(file, error))?;
            let source = Source { file: file.to_owned(), resource };
            match sources.iter().find(|other| other.url() == source.url()) {
                Some(other) => return Err(source.error(format!("is also defined in {}", other.file))),
                None => sources.push(source),
            }
        }
        Ok(())
    })?;
    Ok(sources)
}

/// Looks at the head of a resource without building its tree.
fn is_wanted(text: &str, resource_type: &str, urls: &HashSet<&str>) -> Result<bool, String> {
    #[derive(Deserialize)]
    struct Head {
        #[serde(default, rename = "resourceType")]
        resource_type: Json,
        #[serde(default)]
        url: Json,
    }
    let head: Head = serde_json::from_str(text).map_err(|error| format!("not valid JSON: {error}"))?;
    Ok(head.resource_type.as_str() == Some(resource_type)
        && head.url.as_str().is_some_and(|url| urls.contains(url)))
}

type Visit<'a> = dyn FnMut(&str, &mut dyn Read) -> Result<(), LoadError> + 'a;

/// A package keeps its resources directly in `package/`; what lies deeper is examples and tooling.
fn each_json_file(path: &Path, visit: &mut Visit) -> Result<(), LoadError> {
    let is_json = |file: &Path| file.extension().is_some_and(|extension| extension == "json");
    let unreadable = |error: io::Error| LoadError::new(path.display(), error);
    if path.is_dir() {
        let unpacked = path.join("package");
        for entry in fs::read_dir(if unpacked.is_dir() { &unpacked } else { path }).map_err(unreadable)? {
            let file = entry.map_err(unreadable)?.path();
            if is_json(&file) && file.is_file() {
                let name = file.display().to_string();
                visit(&name, &mut File::open(&file).map_err(|error| LoadError::new(&name, error))?)?;
            }
        }
        return Ok(());
    }
    let damaged =
        |error: io::Error| LoadError::new(path.display(), format!("not a FHIR package (.tgz): {error}"));
    let mut archive = tar::Archive::new(flate2::read::GzDecoder::new(File::open(path).map_err(unreadable)?));
    for entry in archive.entries().map_err(damaged)? {
        let mut entry = entry.map_err(damaged)?;
        let file = entry.path().map_err(damaged)?.into_owned();
        if is_json(&file) && file.strip_prefix(".").unwrap_or(&file).components().count() <= 2 {
            visit(&format!("{} in {}", file.display(), path.display()), &mut entry)?;
        }
    }
    Ok(())
}
