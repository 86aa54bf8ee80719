//! The proof that a resource passed validation.

use bytes::Bytes;

use super::{Findings, Profiles, walk};
use crate::fhir::{Key, ResourceType, served_type};
use crate::issue::{Issue, Level, Refusal, catalogue};
use crate::json::{InternedValue, Json};
use crate::limits;

/// A resource that passed validation. Only [`Profiles::validate`] can make one.
#[derive(Clone, Debug)]
pub struct Validated {
    json: Json,
    bytes: Bytes,
    references: Vec<(Key, String)>,
}

impl Profiles {
    /// `profile_level` is the level of a breach of the profile.
    /// `judge` gives each finding its severity, and may add issues. Any error refuses the resource.
    pub fn validate(
        &self,
        resource: Json,
        profile_level: Level,
        judge: impl FnOnce(&Json, Findings) -> Vec<Issue>,
    ) -> Result<(Validated, Vec<Issue>), Refusal> {
        let resource_type = served_type(&resource)?;
        check_limits(&resource)?;
        let bytes = Some(resource.to_bytes()).filter(|bytes| bytes.len() <= limits::RESOURCE_BYTES);
        let bytes = bytes.ok_or_else(too_large)?.into();

        let (findings, references) = walk::run(self, resource_type, &resource, profile_level);
        let mut issues = judge(&resource, findings);
        // Errors first, so that the limit never drops one in favour of a warning.
        issues.sort_by_key(|issue| issue.severity);
        issues.truncate(limits::ISSUES);
        if issues.first().is_some_and(Issue::is_error) {
            return Err(Refusal::unprocessable(issues));
        }
        Ok((Validated { json: resource, bytes, references }, issues))
    }

    /// What today's rules find in a resource that was validated once.
    pub fn findings(&self, resource_type: ResourceType, stored: &Json, profile_level: Level) -> Findings {
        walk::run(self, resource_type, stored, profile_level).0
    }
}

impl Validated {
    pub fn json(&self) -> &Json {
        &self.json
    }

    /// The compact JSON, within the size limit.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// Each relative reference to a served type, with its FHIRPath expression.
    pub fn references(&self) -> &[(Key, String)] {
        &self.references
    }
}

/// Makes a tree safe to walk. A patch can nest deeper than a parser allows, and can put one shared
/// value in so many places that even writing the result out would be too costly.
pub fn check_limits(tree: &Json) -> Result<(), Refusal> {
    match least_bytes(tree, limits::JSON_DEPTH) {
        Some(0..=limits::RESOURCE_BYTES) => Ok(()),
        Some(_) => Err(too_large()),
        None => Err(catalogue::resource_nested_too_deeply(limits::JSON_DEPTH).into()),
    }
}

fn too_large() -> Refusal {
    catalogue::validated_resource_too_large(limits::RESOURCE_BYTES).into()
}

/// A lower bound on the size of the text, or `None` if too deep. It stops counting once past the limit.
fn least_bytes(node: &Json, levels: usize) -> Option<usize> {
    fn sum<'a>(members: impl Iterator<Item = (&'a str, &'a Json)>, levels: usize) -> Option<usize> {
        let (mut total, levels) = (1, levels.checked_sub(1)?);
        for (key, value) in members {
            total += key.len() + 1;
            total += match value {
                Json::String(text) | Json::Number(text) => text.len(),
                _ => least_bytes(value, levels)?,
            };
            if total > limits::RESOURCE_BYTES {
                break;
            }
        }
        Some(total)
    }
    if let Some(interned) = node.interned().filter(|_| levels >= InternedValue::MOST_LEVELS) {
        return Some(interned.text().len());
    }
    match node {
        Json::Array(items) => sum(items.iter().map(|item| ("", item)), levels),
        Json::Object(object) => sum(object.iter(), levels),
        _ => Some(1),
    }
}
