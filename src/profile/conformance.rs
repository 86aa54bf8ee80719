//! What the walk asks of a profile: types, codes, patterns, cardinalities and places.

use super::definition::contains;
use super::walk::{Member, Walk, shown};
use super::{Definition, Place, Rule, binding, last_segment};
use crate::fhir::{Element, Type};
use crate::issue::IssueType;
use crate::json::Json;
use crate::text::quoted;

impl<'a> Walk<'a> {
    pub fn has_allowed_type(&mut self, member: &Member, definition: &Definition, place: &Place) -> bool {
        let is_allowed = definition.types.is_empty() || definition.types.contains(&member.r4_type);
        if !is_allowed {
            self.findings.add(Rule::Profile, IssueType::Structure, place, || {
                let variants =
                    member.element.variants.iter().filter(|(_, found)| definition.types.contains(found));
                let keys: Vec<&str> = variants.map(|(key, _)| key.as_str()).collect();
                let found = member.value.map_or_else(String::new, |value| format!(" ({})", shown(value)));
                format!("{} takes {}, not {}{found}", place.subject(), keys.join(" or "), member.key)
            });
        }
        is_allowed
    }

    pub fn constraints(&mut self, value: &Json, r4_type: Type, definition: &Definition, place: &Place) {
        if let Some(value_set) = &definition.binding {
            binding::check(value, r4_type, value_set, place, &mut self.findings);
        }
        if let Some(pattern) = definition.pattern.as_ref().filter(|pattern| !contains(value, pattern)) {
            self.findings.add(Rule::Profile, IssueType::Value, place, || match value.as_str() {
                Some(text) => format!("{} must be {pattern}, not {}", place.subject(), quoted(text)),
                None => format!(
                    "{} must contain {pattern}, but is {}",
                    place.subject(),
                    quoted(&value.to_string())
                ),
            });
        }
        for invariant in &definition.invariants {
            invariant.check(value, r4_type, Rule::Profile, place, &mut self.findings);
        }
    }

    pub fn cardinalities(
        &mut self,
        element: &Element,
        definition: &Definition,
        count: usize,
        in_slices: &[usize],
        parent: &Place,
    ) {
        let of_slices = definition.slices.iter().zip(in_slices.iter().copied().chain(std::iter::repeat(0)));
        for (definition, count) in std::iter::once((definition, count)).chain(of_slices) {
            if count < definition.min || definition.max.is_some_and(|max| count > max) {
                self.wrong_count(element, definition, count, parent);
            }
        }
    }

    fn wrong_count(&mut self, element: &Element, definition: &Definition, count: usize, parent: &Place) {
        let url = definition.url();
        let place = if url.is_empty() { parent.child(element.name) } else { parent.extensions(url) };
        let code = if count < definition.min { IssueType::Required } else { IssueType::Structure };
        self.findings.add(Rule::Profile, code, &place, || {
            let what = match (url, definition.slice_name.as_str()) {
                ("", "") => format!("element {}", element.name),
                ("", slice) => format!("{} {slice}", element.name),
                _ => format!("extension {}", last_segment(url)),
            };
            let value_set = definition.binding.as_deref().or(definition.value_set());
            let (owner, min) = (parent.subject(), definition.min);
            match definition.max.filter(|&max| count > max) {
                Some(0) => format!("{owner} may not have the {what}"),
                Some(max) => format!("{owner} has the {what} {count} times; the most allowed is {max}"),
                None if count > 0 => {
                    format!("{owner} has the {what} {count} times; the least allowed is {min}")
                }
                None => {
                    let codes = value_set
                        .map(|value_set| format!(", with a code of {}", binding::allowed(value_set)));
                    format!("{owner} lacks the required {what}{}", codes.unwrap_or_default())
                }
            }
        });
    }

    /// The definition of an extension that the profile does not put here. Unknown ones are allowed.
    pub fn unplaced_extension(
        &mut self,
        member: &Member,
        value: Option<&Json>,
        parent: &Place,
        place: &Place,
    ) -> Option<&'a Definition> {
        let url = value?["url"].as_str()?;
        if member.element.name == "modifierExtension" {
            self.findings.add(Rule::Profile, IssueType::NotSupported, place, || {
                format!("The modifierExtension {} changes the meaning in a way that the gateway does not know; remove it, or send it as an extension", quoted(url))
            });
            return None;
        }
        let definition = self.profiles.extension(url)?;
        if !definition
            .contexts
            .iter()
            .any(|context| member.owner.is(context) || parent.url() == Some(context))
        {
            self.findings.add(Rule::Profile, IssueType::Structure, place, || {
                let contexts: Vec<&str> =
                    definition.contexts.iter().map(|context| last_segment(context)).collect();
                format!(
                    "{} belongs directly on {}, not on {}",
                    last_segment(url),
                    contexts.join(" or "),
                    parent.subject()
                )
            });
        }
        Some(definition)
    }
}
