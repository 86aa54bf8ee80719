//! References, and the contained resources that local ones point to.
//!
//! The invariants here are not in `invariants.tsv`: as FHIRPath they would search the whole
//! resource once for each reference.

use super::primitive::is_absolute_uri;
use super::walk::Walk;
use super::{Definition, ElementPath};
use crate::fhir::{Element, Id, Key, Kind, ResourceType, Type};
use crate::issue::{Message, catalogue};
use crate::json::Json;
use crate::limits;
use crate::text::nearest;

impl Walk<'_> {
    pub fn reference(
        &mut self,
        node: &Json,
        element: &Element,
        definition: Option<&Definition>,
        path: &ElementPath,
    ) {
        let literal = node["reference"].as_str();
        if let Some(id) = literal.and_then(|literal| literal.strip_prefix('#'))
            && !(self.contained.contains(id) || id.is_empty() && path.index_in("contained").is_some())
        {
            self.findings.add(path, || catalogue::reference_to_no_contained_resource(id));
        }
        if let Some(key) = literal.and_then(Key::parse) {
            let is_reportable = self.references.len() < limits::ISSUES;
            self.references
                .push((key, if is_reportable { path.expression() } else { path.indexed_expression() }));
        }

        let declared = node["type"].as_str().and_then(resource_type);
        if let Some(slip) = literal.and_then(|literal| leads_nowhere(literal, declared, element)) {
            self.findings.add(path, || slip);
        }
        let Some(target) = literal.and_then(type_in).or(declared) else { return };
        let narrowed = definition.map_or(&[][..], |definition| &definition.targets);
        let found = literal.unwrap_or(target);
        let not_among = |allowed| catalogue::reference_target_not_allowed(path.subject(), allowed, found);
        if let Some(declared) = declared.filter(|&declared| declared != target) {
            self.findings
                .add(path, || catalogue::reference_contradicts_its_type(path.subject(), declared, found));
        } else if !element.targets.is_empty() && !element.targets.contains(&target) {
            self.findings.add(path, || not_among(catalogue::alternatives(&element.targets)));
        } else if !narrowed.is_empty() && !narrowed.iter().any(|name| name == target) {
            self.findings.add_profile_breach(path, || not_among(catalogue::alternatives(narrowed)));
        }
    }

    /// To be called last, when every local reference has been seen.
    pub fn contained_resources(&mut self, resource: &Json, root: &ElementPath) {
        let list = resource["contained"].items();
        for (index, item) in list.iter().enumerate() {
            let has_meta = |key| item["meta"].get(key).is_some();
            let is_used = item["id"].as_str().is_some_and(|id| self.local_references.contains(id))
                || refers_to_container(item);
            let mut forbid = |is_broken: bool, message: fn() -> Message| {
                if is_broken {
                    self.findings.add(&root.item("contained", list, index), message);
                }
            };
            forbid(item.get("contained").is_some(), catalogue::invariant_dom_2);
            forbid(!is_used, catalogue::invariant_dom_3);
            forbid(has_meta("versionId") || has_meta("lastUpdated"), catalogue::invariant_dom_4);
            forbid(has_meta("security"), catalogue::invariant_dom_5);
        }
    }
}

/// Why the reference can lead nowhere, whatever is stored. A transaction resolves its searches and its
/// `urn:uuid:` references before validation, so any that is left is outside one.
fn leads_nowhere(reference: &str, declared: Option<&str>, element: &Element) -> Option<Message> {
    if reference.starts_with("urn:uuid:") || reference.starts_with("urn:oid:") {
        return Some(catalogue::reference_needs_bundle(reference));
    }
    // A blank one is reported as a malformed string.
    if reference.starts_with('#') || is_absolute_uri(reference) || reference.trim().is_empty() {
        return None;
    }
    if reference.contains('?') {
        return Some(catalogue::reference_is_unresolved_search(reference));
    }
    let is_id = |text: &str| Id::parse(text).is_some();
    let meant = match reference.splitn(5, '/').collect::<Vec<_>>()[..] {
        [name, id] if resource_type(name).is_some() && is_id(id) => return None,
        [name, id, "_history", version] if resource_type(name).is_some() && is_id(id) && is_id(version) => {
            return None;
        }
        [id] if is_id(id) => {
            let only_target = element.targets.first().filter(|_| element.targets.len() == 1);
            declared.or(only_target.copied()).map(|name| format!("{name}/{id}"))
        }
        _ => reference.trim().trim_matches('/').split_once('/').and_then(|(name, rest)| {
            let name = nearest(name, ResourceType::ALL.map(ResourceType::name))?;
            Some(format!("{name}/{rest}"))
                .filter(|meant| meant != reference && meant.len() < 200 && Key::parse(meant).is_some())
        }),
    };
    Some(catalogue::reference_malformed(reference, meant.map(catalogue::did_you_mean)))
}

/// The type in `[base/]Type/id[/_history/N]`.
fn type_in(reference: &str) -> Option<&'static str> {
    resource_type(reference.split("/_history/").next()?.rsplit('/').nth(1)?)
}

fn resource_type(name: &str) -> Option<&'static str> {
    Type::named(name).filter(|found| found.kind() == Kind::Resource).map(Type::name)
}

fn refers_to_container(node: &Json) -> bool {
    match node {
        Json::Object(object) => object.iter().any(|(_, value)| refers_to_container(value)),
        Json::Array(items) => items.iter().any(refers_to_container),
        other => other.as_str() == Some("#"),
    }
}
