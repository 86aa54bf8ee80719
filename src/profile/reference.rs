//! References, and the contained resources that local ones point to.
//!
//! The invariants here are not in `invariants.tsv`: as FHIRPath they would search the whole
//! resource once for each reference.

use super::walk::Walk;
use super::{Definition, Place, Rule};
use crate::fhir::{Element, Key, Kind, Type};
use crate::issue::IssueType;
use crate::json::Json;
use crate::limits;
use crate::text::quoted;

impl Walk<'_> {
    pub fn reference(
        &mut self,
        node: &Json,
        element: &Element,
        definition: Option<&Definition>,
        place: &Place,
    ) {
        let literal = node["reference"].as_str();
        if let Some(id) = literal.and_then(|literal| literal.strip_prefix('#'))
            && !(self.contained.contains(id) || id.is_empty() && place.index_in("contained").is_some())
        {
            self.invariant_broken(
                place,
                "ref-1",
                &format!("No contained resource has the id {}", quoted(id)),
            );
        }
        if let Some(key) = literal.and_then(Key::parse) {
            let is_reportable = self.references.len() < limits::ISSUES;
            self.references
                .push((key, if is_reportable { place.expression() } else { place.indexed_expression() }));
        }

        let declared = node["type"].as_str().and_then(resource_type);
        let Some(target) = literal.and_then(type_in).or(declared) else { return };
        let narrowed = definition.map_or(&[][..], |definition| &definition.targets);
        let (rule, allowed) = if declared.is_some_and(|declared| declared != target) {
            (Rule::Standard, format!("its type, {}", declared.unwrap_or_default()))
        } else if !element.targets.is_empty() && !element.targets.contains(&target) {
            (Rule::Standard, element.targets.join(" or "))
        } else if !narrowed.is_empty() && !narrowed.iter().any(|name| name == target) {
            (Rule::Profile, narrowed.join(" or "))
        } else {
            return;
        };
        self.findings.add(rule, IssueType::Value, place, || {
            format!(
                "{} must refer to {allowed}, not to {}",
                place.subject(),
                quoted(literal.unwrap_or(target))
            )
        });
    }

    /// To be called last, when every local reference has been seen.
    pub fn contained_resources(&mut self, resource: &Json, root: &Place) {
        let list = resource["contained"].items();
        for (index, item) in list.iter().enumerate() {
            let has_meta = |key| item["meta"].get(key).is_some();
            let is_used = item["id"].as_str().is_some_and(|id| self.local_references.contains(id))
                || refers_to_container(item);
            let rules = [
                (item.get("contained").is_some(), "dom-2", "A contained resource may not contain others"),
                (!is_used, "dom-3", "A contained resource must be referred to, or refer to its container"),
                (
                    has_meta("versionId") || has_meta("lastUpdated"),
                    "dom-4",
                    "A contained resource may not have a versionId or lastUpdated",
                ),
                (has_meta("security"), "dom-5", "A contained resource may not have a security label"),
            ];
            for (_, key, words) in rules.into_iter().filter(|(is_broken, _, _)| *is_broken) {
                self.invariant_broken(&root.item("contained", list, index), key, words);
            }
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
