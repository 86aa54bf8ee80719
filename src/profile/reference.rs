//! References, and the contained resources that local ones point to.
//!
//! The invariants here are not in `invariants.tsv`: as FHIRPath they would search the whole
//! resource once for each reference.

use super::walk::Walk;
use super::{Definition, ElementPath};
use crate::fhir::{Element, Key, Kind, Type};
use crate::issue::{Message, catalogue};
use crate::json::Json;
use crate::limits;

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
