//! The checks against a profile: types, codes, patterns, cardinalities and extensions' contexts.

use super::definition::contains;
use super::primitive::is_absolute_uri;
use super::walk::{Member, Walk};
use super::{Definition, ElementPath, binding, last_segment};
use crate::fhir::{Element, Type};
use crate::issue::catalogue;
use crate::json::Json;

impl<'a> Walk<'a> {
    pub fn has_allowed_type(&mut self, member: &Member, definition: &Definition, path: &ElementPath) -> bool {
        let is_allowed = definition.types.is_empty() || definition.types.contains(&member.r4_type);
        if !is_allowed {
            self.findings.add_profile_breach(path, || {
                let variants =
                    member.element.variants.iter().filter(|(_, found)| definition.types.contains(found));
                let keys = catalogue::alternatives(variants.map(|(key, _)| key));
                let found = member.value.map(|value| catalogue::value_in_brackets(value.value_in_words()));
                catalogue::element_type_not_allowed(path.subject(), keys, member.key, found)
            });
        }
        is_allowed
    }

    pub fn constraints(&mut self, value: &Json, r4_type: Type, definition: &Definition, path: &ElementPath) {
        if let Some(value_set) = &definition.binding {
            binding::check(value, r4_type, value_set, path, &mut self.findings);
        }
        if let Some(pattern) = definition.pattern.as_ref().filter(|pattern| !contains(value, pattern)) {
            self.findings.add_profile_breach(path, || match value.as_str() {
                Some(text) => catalogue::fixed_value_differs(path.subject(), pattern, text),
                None => catalogue::pattern_not_met(path.subject(), pattern, value),
            });
        }
        for invariant in
            definition.invariants.iter().filter(|invariant| invariant.is_broken_by(value, r4_type))
        {
            self.findings.add_profile_breach(path, || invariant.message.clone());
        }
    }

    pub fn cardinalities(
        &mut self,
        element: &Element,
        definition: &Definition,
        count: usize,
        in_slices: &[usize],
        parent: &ElementPath,
    ) {
        let of_slices = definition.slices.iter().zip(in_slices.iter().copied().chain(std::iter::repeat(0)));
        for (definition, count) in std::iter::once((definition, count)).chain(of_slices) {
            if count < definition.min || definition.max.is_some_and(|max| count > max) {
                self.wrong_count(element, definition, count, parent);
            }
        }
    }

    fn wrong_count(
        &mut self,
        element: &Element,
        definition: &Definition,
        count: usize,
        parent: &ElementPath,
    ) {
        let url = definition.url();
        let path = if url.is_empty() { parent.child(element.name) } else { parent.extensions(url) };
        self.findings.add_profile_breach(&path, || {
            let what = match (url, definition.slice_name.as_str()) {
                ("", "") => catalogue::element_named(element.name),
                ("", slice) => catalogue::slice_named(element.name, slice),
                _ => catalogue::extension_named(last_segment(url)),
            };
            let value_set = definition.binding.as_deref().or(definition.value_set());
            let (owner, min) = (parent.subject(), definition.min);
            match definition.max.filter(|&max| count > max) {
                Some(0) => catalogue::element_not_allowed(owner, what),
                Some(max) => catalogue::element_too_many(owner, what, count, max),
                None if count > 0 => catalogue::element_too_few(owner, what, count, min),
                None => {
                    let codes = value_set.map(binding::allowed).map(catalogue::with_code_of);
                    catalogue::element_missing(owner, what, codes)
                }
            }
        });
    }

    /// The definition of an extension that the profile does not put here. Unknown ones are allowed.
    pub fn unplaced_extension(
        &mut self,
        member: &Member,
        value: Option<&Json>,
        parent: &ElementPath,
        path: &ElementPath,
    ) -> Option<&'a Definition> {
        let url = value?["url"].as_str()?;
        if member.element.name == "modifierExtension" {
            self.findings.add_profile_breach(path, || catalogue::modifier_extension_unknown(url));
            return None;
        }
        // Only the parts of a complex extension go by a bare name.
        if member.owner.name() != "Extension" && !url.is_empty() && !is_absolute_uri(url) {
            self.findings.add(path, || catalogue::extension_url_not_absolute(url));
        }
        let definition = self.profiles.extension(url)?;
        // In R4 a resource does not derive from Element, yet that context means "anywhere".
        let allows = |context: &String| {
            context == "Element" || member.owner.is(context) || parent.url() == Some(context)
        };
        if !definition.contexts.iter().any(allows) {
            self.findings.add_profile_breach(path, || {
                let contexts =
                    catalogue::alternatives(definition.contexts.iter().map(|context| last_segment(context)));
                catalogue::extension_misplaced(last_segment(url), contexts, parent.subject())
            });
        }
        Some(definition)
    }
}
