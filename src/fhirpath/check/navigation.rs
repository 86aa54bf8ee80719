//! Steps to a child, and tests of a type.

use super::static_type::{Candidate, Hop, ItemType, MAX_CANDIDATES, Role, StaticType};
use super::{Checker, Constraints, MAX_FINDINGS, string_literal};
use crate::fhir::{Element, Kind, Type};
use crate::fhirpath::ast::{Namespace, Span, Step, TypeName, TypeTest};
use crate::fhirpath::value::SystemType;
use crate::issue::{Message, catalogue};
use crate::text::nearest;

/// A message lists at most this many types.
const FEW_TYPES: usize = 4;

impl<'a> Checker<'a> {
    /// The first name of a path may be the type of its input.
    pub(super) fn first_member(&mut self, this: StaticType<'a>, name: &'a str, span: Span) -> StaticType<'a> {
        let is_input = |candidate: &Candidate| matches!(candidate.of, ItemType::Fhir(of) if of.is(name));
        if name.starts_with(|first: char| first.is_ascii_uppercase()) && this.candidates.iter().any(is_input)
        {
            return this;
        }
        let resource = self.resource.name();
        let names_a_resource = || {
            Type::named(name).is_some_and(|of| of.kind() == Kind::Resource)
                || nearest(name, [resource]).is_some()
        };
        if this.is_all(resource) && element_of(self.resource, name).is_none() && names_a_resource() {
            self.report(span, catalogue::path_wrong_root(name, resource), [resource.to_owned()], None);
            // The rest of a path for another type would only repeat the finding.
            return if Type::named(name).is_some() { StaticType::UNKNOWN } else { this };
        }
        self.member(&this, name, span)
    }

    pub(super) fn member(&mut self, input: &StaticType<'a>, name: &'a str, span: Span) -> StaticType<'a> {
        let Some(children) = self.children(input, name) else { return StaticType::UNKNOWN };
        if !children.is_empty() {
            return input.then(Hop::Member(name), children);
        }
        if self.findings.len() >= MAX_FINDINGS {
            return StaticType::UNKNOWN;
        }
        let counterexample = input.route_to(Step::Member(name.into(), span));
        if let Some((element, url)) = ruled_out(input, name) {
            let allowed =
                input.then(Hop::Member(name), self.children(input, element.name).unwrap_or_default());
            let correction = allowed.is_known().then(|| element.name.to_owned());
            let message = match correction {
                Some(_) => catalogue::path_other_value_type(url, name, type_names(&allowed), element.name),
                None => catalogue::path_value_of_complex_extension(url, name),
            };
            self.report(span, message, correction, counterexample);
            return StaticType::UNKNOWN;
        }
        let (meant, rest) = match (self.deeper_step(input, name), self.nearest_key(input, name)) {
            (None, Some(key)) => {
                let children = self.children(input, key).unwrap_or_default();
                (Some(key.to_owned()), input.then(Hop::Member(key), children))
            }
            (deeper, _) => (deeper, StaticType::UNKNOWN),
        };
        let hint = meant.as_ref().map(catalogue::did_you_mean);
        self.report(span, catalogue::path_unknown_element(type_names(input), name, hint), meant, None);
        rest
    }

    /// `None` where they cannot be known.
    pub(super) fn children(&self, input: &StaticType<'a>, name: &str) -> Option<Vec<Candidate<'a>>> {
        let mut children = Vec::new();
        for parent in &input.candidates {
            match parent.of {
                // A contained resource may be of any type.
                ItemType::Fhir(of) if of.name() == "Resource" => return None,
                ItemType::Fhir(of) => match element_of(of, name) {
                    Some(element) if matches!(element.name, "extension" | "modifierExtension") => {
                        add_extensions(parent, element, &mut children)
                    }
                    Some(element) => self.add_children(parent, element, name, &mut children),
                    None => {}
                },
                ItemType::System(SystemType::Quantity) => return None,
                ItemType::System(_) => {}
            }
            if children.len() > MAX_CANDIDATES {
                return None;
            }
        }
        input.is_known().then_some(children)
    }

    fn add_children(
        &self,
        parent: &Candidate<'a>,
        element: &Element,
        name: &str,
        children: &mut Vec<Candidate<'a>>,
    ) {
        if element.is_choice && parent.of.name() == "Extension" && !parent.extensions().is_empty() {
            return;
        }
        let constraints = parent.constraints.and_then(|parent| parent.child(element));
        let types = constraints.map_or(&[][..], Constraints::types);
        let role = match (parent.role, element.name) {
            (role @ (Role::Url(_) | Role::OtherUrl { .. }), "url")
            | (role @ Role::Code(_), "coding" | "code") => role,
            (Role::Code(codes), "text" | "display") => Role::Label(codes),
            (Role::Code(codes), "system") => Role::System(codes),
            _ => (constraints.and_then(Constraints::codes).map(Role::Code))
                .or_else(|| self.facts?.r4_codes(element).map(Role::R4Code))
                .unwrap_or(Role::Free),
        };
        let is_required = element.required
            || constraints.is_some_and(Constraints::is_required)
            || matches!((parent.role, role), (Role::Code(_), Role::Code(_)));
        let is_certain = parent.is_certain && is_required && (!element.is_choice || types.len() == 1);
        for (key, of) in &element.variants {
            if (name == element.name || name == key)
                && (!element.is_choice || types.is_empty() || types.contains(of))
            {
                children.push(Candidate {
                    of: ItemType::Fhir(*of),
                    constraints,
                    role,
                    is_certain,
                    has_siblings: parent.has_siblings,
                });
            }
        }
    }

    /// The element's name or JSON key that `name` most likely misspells.
    fn nearest_key(&self, input: &StaticType<'a>, name: &str) -> Option<&'static str> {
        let mut keys: Vec<&str> = Vec::new();
        for element in elements(input) {
            keys.push(element.name);
            keys.extend(element.variants.iter().map(|(key, _)| key.as_str()));
        }
        keys.sort_unstable();
        keys.dedup();
        keys.retain(|key| self.children(input, key).is_none_or(|children| !children.is_empty()));
        let cut_short = || keys.iter().copied().find(|key| name.len() >= 6 && key.starts_with(name));
        nearest(name, keys.iter().copied()).or_else(cut_short)
    }

    /// For a step that was left out: `code` for `coding.code`, or a sub-extension taken for an element.
    fn deeper_step(&self, input: &StaticType<'a>, name: &str) -> Option<String> {
        let mut parts = input.candidates.iter().flat_map(Candidate::extensions);
        if parts.any(|part| part.url() == name) {
            return Some(format!("extension({})", string_literal(name)));
        }
        let holds_it = |parent: &&str| {
            let candidates = self.children(input, parent).unwrap_or_default();
            let found = self.children(&StaticType { candidates, route: None }, name);
            !parent.ends_with("xtension") && found.is_some_and(|found| !found.is_empty())
        };
        let mut parents: Vec<&str> = elements(input).map(|element| element.name).collect();
        parents.sort_unstable();
        parents.dedup();
        parents.retain(holds_it);
        if let [parent] = parents[..] { Some(format!("{parent}.{name}")) } else { None }
    }

    pub(super) fn type_test(
        &mut self,
        input: StaticType<'a>,
        test: TypeTest,
        wanted: &TypeName,
        span: Span,
    ) -> StaticType<'a> {
        let mut passing = input.clone().filtered();
        passing.candidates.retain_mut(|candidate| match candidate.of {
            ItemType::System(of) => wanted.namespace != Some(Namespace::Fhir) && of.name() == wanted.name,
            ItemType::Fhir(_) if wanted.namespace == Some(Namespace::System) => false,
            ItemType::Fhir(of) if of.name() == "Resource" => {
                let resource = Type::named(&wanted.name).filter(|named| named.kind() == Kind::Resource);
                // An abstract type leaves the resource's own type open.
                let concrete = resource.filter(|resource| resource.name() != "DomainResource");
                candidate.of = ItemType::Fhir(concrete.unwrap_or(of));
                resource.is_some()
            }
            ItemType::Fhir(of) if of.kind() == Kind::Primitive && test != TypeTest::Is => {
                of.name() == wanted.name
            }
            ItemType::Fhir(of) => of.is(&wanted.name),
        });
        if input.is_known() && !passing.is_known() {
            let names = input.names();
            let meant = if let [only] = names[..] { Some(only) } else { nearest(&wanted.name, names) };
            let hint = meant.map(catalogue::did_you_mean);
            let message = catalogue::path_impossible_type(type_names(&input), wanted, hint);
            let counterexample = input.route_to(Step::Type(TypeTest::OfType, wanted.clone(), span));
            self.report(span, message, meant.map(str::to_owned), counterexample);
        }
        if test == TypeTest::Is { StaticType::computed(SystemType::Boolean) } else { passing }
    }
}

/// One candidate for each extension that the profile declares, and one for all others.
fn add_extensions<'a>(parent: &Candidate<'a>, element: &Element, children: &mut Vec<Candidate<'a>>) {
    let Some((_, of)) = element.variants.first() else { return };
    let other = Candidate::new(ItemType::Fhir(*of));
    let declared = if element.name == "extension" { parent.extensions() } else { Vec::new() };
    let has_siblings = declared.iter().filter(|declared| declared.is_required()).count() > 1;
    children.extend(declared.into_iter().map(|declared| Candidate {
        constraints: Some(declared),
        role: Role::Url(declared.url()),
        is_certain: parent.is_certain && declared.is_required(),
        has_siblings,
        ..other
    }));
    let may_be_bare = parent.of == other.of && parent.constraints.is_none();
    children.push(Candidate { role: Role::OtherUrl { may_be_bare }, ..other });
}

/// A choice answers both to `value` and to `valueInteger`.
fn element_of(parent: Type, name: &str) -> Option<&'static Element> {
    parent.member(name).map(|(element, _)| element).or_else(|| parent.element(name))
}

fn elements(input: &StaticType) -> impl Iterator<Item = &'static Element> {
    input.names().into_iter().filter_map(Type::named).flat_map(Type::elements)
}

/// An element that R4 has but the profile rules out, with the name of what would hold it.
fn ruled_out<'a>(input: &StaticType<'a>, name: &str) -> Option<(&'static Element, &'a str)> {
    input.candidates.iter().find_map(|parent| {
        let ItemType::Fhir(of) = parent.of else { return None };
        let holder =
            if let Role::Url(url) = parent.role { super::urls::last_segment(url) } else { of.name() };
        Some((element_of(of, name)?, holder))
    })
}

pub(super) fn type_names(of: &StaticType) -> Option<Message> {
    let names = of.names();
    let more = (names.len() > FEW_TYPES).then_some("…");
    catalogue::alternatives(names.into_iter().take(FEW_TYPES).chain(more))
}
