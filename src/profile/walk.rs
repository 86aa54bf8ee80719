//! The one pass over a resource: R4's structure, with the profile's definition followed beside it.

use foldhash::HashSet;

use super::definition::MOST_SLICES;
use super::{Definition, Findings, Place, Profiles, Rule, primitive};
use crate::fhir::{Element, Key, Kind, ResourceType, Type};
use crate::issue::IssueType;
use crate::json::{Json, Object};
use crate::text::{did_you_mean, quoted};

/// The tree must be within the limit on nesting.
pub fn run(
    profiles: &Profiles,
    resource_type: ResourceType,
    resource: &Json,
) -> (Findings, Vec<(Key, String)>) {
    let mut walk = Walk {
        profiles,
        findings: Findings::default(),
        references: Vec::new(),
        contained: resource["contained"].items().iter().filter_map(|item| item["id"].as_str()).collect(),
        local_references: HashSet::default(),
    };
    let place = Place::root(resource_type.name());
    if let Some(r4_type) = Type::named(resource_type.name()) {
        walk.complex(resource, r4_type, Some(profiles.profile(resource_type)), &place);
    }
    walk.contained_resources(resource, &place);
    (walk.findings, walk.references)
}

pub struct Walk<'a> {
    pub profiles: &'a Profiles,
    pub findings: Findings,
    pub references: Vec<(Key, String)>,
    /// The ids of the contained resources, and the ids that follow a `#` anywhere.
    pub contained: HashSet<&'a str>,
    pub local_references: HashSet<&'a str>,
}

/// One element as JSON has it: the value under `key`, and a primitive's extensions under `_key`.
pub struct Member<'a> {
    pub owner: Type,
    pub element: &'static Element,
    pub r4_type: Type,
    pub key: &'a str,
    pub value: Option<&'a Json>,
    companion: Option<&'a Json>,
}

impl<'a> Walk<'a> {
    fn complex(&mut self, node: &'a Json, r4_type: Type, definition: Option<&'a Definition>, place: &Place) {
        let Some(object) = self.object(node, place) else { return };
        if object.len() == 1 && object.get("id").is_some() {
            self.invariant_broken(place, "ele-1", "An element must have more than an id");
        }
        self.members(object, r4_type, definition, place);
        match r4_type.name() {
            "Extension" => self.extension_content(object, place),
            name => {
                for invariant in self.profiles.invariants.get(name).into_iter().flatten() {
                    invariant.check(node, r4_type, Rule::Standard, place, &mut self.findings);
                }
            }
        }
    }

    fn object(&mut self, node: &'a Json, place: &Place) -> Option<&'a Object> {
        let object = node.as_object().filter(|object| !object.is_empty());
        if object.is_none() {
            self.malformed(place, || {
                format!("{} must be an object with content, not {}", place.subject(), shown(node))
            });
        }
        object
    }

    fn members(
        &mut self,
        object: &'a Object,
        owner: Type,
        definition: Option<&'a Definition>,
        place: &Place,
    ) {
        // No R4 type has as many as 128 elements.
        let bit = |element: &Element| 1_u128 << (element.index % 128);
        let mut seen = 0;
        let has_companions = object.iter().any(|(key, _)| key.starts_with('_'));
        for (written, json) in object.iter() {
            let key = written.strip_prefix('_').unwrap_or(written);
            let is_companion = key.len() < written.len();
            let known = owner
                .member(key)
                .filter(|&(element, r4_type)| !is_companion || is_extensible(owner, element, r4_type));
            let Some((element, r4_type)) = known else {
                if written != "resourceType" || owner.kind() != Kind::Resource {
                    self.unknown(written, owner, place);
                }
                continue;
            };
            let (value, companion) = match (has_companions, is_companion) {
                (false, _) => (Some(json), None),
                (true, false) => {
                    (Some(json), companion_of(object, key).filter(|_| is_extensible(owner, element, r4_type)))
                }
                (true, true) if object.get(key).is_none() => (None, Some(json)),
                (true, true) => continue,
            };
            if seen & bit(element) != 0 {
                self.malformed(place, || {
                    format!("{} has more than one {}[x]; keep one", place.subject(), element.name)
                });
            }
            seen |= bit(element);
            let member = Member { owner, element, r4_type, key, value, companion };
            self.element(&member, definition.and_then(|definition| definition.element(element)), place);
        }
        for element in owner.elements().iter().filter(|element| element.required && seen & bit(element) == 0)
        {
            let message = || format!("{} lacks the required element {}", place.subject(), element.name);
            self.findings.add(Rule::Standard, IssueType::Required, &place.child(element.name), message);
        }
        for (element, definition) in definition.map_or(&[][..], |definition| &definition.elements) {
            if seen & bit(element) == 0 && !element.required {
                self.cardinalities(element, definition, 0, &[], place);
            }
        }
    }

    fn element(&mut self, member: &Member<'a>, definition: Option<&'a Definition>, parent: &Place) {
        let Member { element, .. } = *member;
        if !element.repeats {
            let place = parent.child(element.name);
            if member.value.or(member.companion).is_some_and(Json::is_null)
                || member.companion.is_some_and(Json::is_null)
            {
                return self.malformed(&place, || format!("{} is null; leave it out", place.subject()));
            }
            self.item(member, member.value, member.companion, definition, &place);
            if let Some(definition) = definition.filter(|definition| definition.max == Some(0)) {
                self.cardinalities(element, definition, 1, &[], parent);
            }
            return;
        }
        let Some((values, companions)) = self.lists(member, &parent.child(element.name)) else { return };
        let count = values.len().max(companions.len());
        let mut in_slices = [0; MOST_SLICES];
        for index in 0..count {
            let place = parent.item(element.name, values, index);
            let [value, companion] =
                [values, companions].map(|list| list.get(index).filter(|item| !item.is_null()));
            let own = match definition.zip(value).and_then(|(definition, value)| definition.slice_of(value)) {
                Some((slice_index, slice)) => {
                    in_slices[slice_index] += 1;
                    Some(slice)
                }
                None if member.r4_type.name() == "Extension" => {
                    self.unplaced_extension(member, value, parent, &place)
                }
                None => definition,
            };
            self.item(member, value, companion, own, &place);
        }
        if let Some(definition) = definition {
            self.cardinalities(element, definition, count, &in_slices, parent);
        }
    }

    /// The values and the companions of a repeating element, if both are well formed.
    fn lists(&mut self, member: &Member<'a>, place: &Place) -> Option<(&'a [Json], &'a [Json])> {
        if let Some(wrong) =
            member.value.into_iter().chain(member.companion).find(|list| list.items().is_empty())
        {
            self.malformed(place, || {
                format!("{} must be an array with items, not {}", place.subject(), shown(wrong))
            });
            return None;
        }
        let [values, companions] =
            [member.value, member.companion].map(|list| list.map_or(&[][..], Json::items));
        if !values.is_empty() && !companions.is_empty() && values.len() != companions.len() {
            let (key, lengths) = (member.key, (values.len(), companions.len()));
            self.malformed(place, || {
                format!(
                    "{key} and _{key} must be equally long, not {} and {}; pad with null",
                    lengths.0, lengths.1
                )
            });
        }
        Some((values, companions))
    }

    /// Skips an interned value that has already passed this same definition with no finding.
    fn item(
        &mut self,
        member: &Member<'a>,
        value: Option<&'a Json>,
        companion: Option<&'a Json>,
        definition: Option<&'a Definition>,
        place: &Place,
    ) {
        let is_coded =
            companion.is_none() && matches!(member.r4_type.name(), "Extension" | "CodeableConcept");
        let Some((interned, own)) = value.and_then(Json::interned).zip(definition).filter(|_| is_coded) else {
            return self.check_item(member, value, companion, definition, place);
        };
        if interned.mark() != own.serial() {
            let traces = |walk: &Walk| (walk.findings.count(), walk.references.len());
            let before = traces(self);
            self.check_item(member, value, companion, definition, place);
            // After a `#` comes the id of a contained resource, which depends on what is around it.
            if traces(self) == before && !interned.text().contains('#') {
                interned.set_mark(own.serial());
            }
        }
    }

    fn check_item(
        &mut self,
        member: &Member<'a>,
        value: Option<&'a Json>,
        companion: Option<&'a Json>,
        definition: Option<&'a Definition>,
        place: &Place,
    ) {
        let Member { element, r4_type, .. } = *member;
        let definition = definition
            .filter(|definition| !element.is_choice || self.has_allowed_type(member, definition, place));
        if let Some(object) = companion.and_then(|companion| self.object(companion, place)) {
            self.members(object, r4_type, definition, place);
        }
        let Some(value) = value else { return self.valueless(member, companion, definition, place) };
        match r4_type.kind() {
            Kind::Primitive => {
                if !primitive::check(value, r4_type, element, place, &mut self.findings) {
                    return;
                }
                if let Some(id) = value.as_str().and_then(|text| text.strip_prefix('#')) {
                    self.local_references.insert(id);
                }
            }
            Kind::Resource => match Type::of_resource(value)
                .filter(|found| !found.name().ends_with("Resource"))
            {
                Some(found) => self.complex(value, found, None, place),
                None => self.malformed(place, || format!("{} has no known resourceType", place.subject())),
            },
            Kind::Complex | Kind::Backbone => {
                self.complex(value, r4_type, definition, place);
                if r4_type.name() == "Reference" {
                    self.reference(value, element, definition, place);
                }
            }
        }
        if let Some(definition) = definition {
            self.constraints(value, r4_type, definition, place);
        }
    }

    /// A null, or a primitive that has only extensions.
    fn valueless(
        &mut self,
        member: &Member,
        companion: Option<&Json>,
        definition: Option<&Definition>,
        place: &Place,
    ) {
        match companion {
            None => self.malformed(place, || format!("{} holds a null; leave it out", place.subject())),
            Some(companion) if companion.get("extension").is_none() => {
                self.invariant_broken(place, "ele-1", "An element must have a value or extensions");
            }
            // R4 lets an extension stand in for a value, but a reader would take that for a count of nothing.
            Some(_) if member.owner.name() == "Extension" && definition.is_some() => {
                let message =
                    || format!("{} must have a {}, not only _{}", place.subject(), member.key, member.key);
                self.findings.add(Rule::Profile, IssueType::Required, place, message);
            }
            Some(_) => {}
        }
    }

    fn extension_content(&mut self, extension: &Object, place: &Place) {
        let has_value =
            extension.iter().any(|(key, _)| key.starts_with("value") || key.starts_with("_value"));
        if has_value == extension.get("extension").is_some() {
            self.invariant_broken(place, "ext-1", "An extension must have either a value or extensions");
        }
    }

    fn unknown(&mut self, key: &str, owner: Type, place: &Place) {
        self.malformed(place, || {
            let keys =
                owner.elements().iter().flat_map(|element| &element.variants).map(|(key, _)| key.as_str());
            let hint = if key.starts_with('_') { String::new() } else { did_you_mean(key, keys) };
            format!("{} has no element {}{hint}", owner.name(), quoted(key))
        });
    }

    fn malformed(&mut self, place: &Place, message: impl FnOnce() -> String) {
        self.findings.add(Rule::Standard, IssueType::Structure, place, message);
    }

    pub fn invariant_broken(&mut self, place: &Place, key: &str, words: &str) {
        self.findings.add(Rule::Standard, IssueType::Invariant, place, || format!("{words} ({key})"));
    }
}

/// An element's id and an extension's URL are attributes in XML, and so cannot carry extensions.
fn is_extensible(owner: Type, element: &Element, r4_type: Type) -> bool {
    let is_attribute = element.name == "id" && owner.kind() != Kind::Resource
        || element.name == "url" && owner.name() == "Extension";
    r4_type.kind() == Kind::Primitive && !is_attribute
}

fn companion_of<'a>(object: &'a Object, key: &str) -> Option<&'a Json> {
    object.iter().find(|(other, _)| other.strip_prefix('_') == Some(key)).map(|(_, companion)| companion)
}

/// A sender's value, short enough for a message.
pub fn shown(value: &Json) -> String {
    match value {
        Json::String(text) => format!("the string {}", quoted(text)),
        Json::Number(digits) if digits.len() < 40 => digits.to_string(),
        Json::Bool(value) => value.to_string(),
        Json::Array(items) if items.is_empty() => "an empty array".into(),
        Json::Object(object) if object.is_empty() => "an empty object".into(),
        other => other.kind().into(),
    }
}
