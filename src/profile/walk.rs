//! The one pass over a resource: R4's structure, with the profile's definition followed beside it.

use foldhash::HashSet;

use super::definition::MOST_SLICES;
use super::{Definition, ElementPath, Findings, Profiles, primitive};
use crate::fhir::{Element, Key, Kind, ResourceType, Type};
use crate::issue::{Level, catalogue};
use crate::json::{Json, Object};

/// The tree must be within the limit on nesting.
pub fn run(
    profiles: &Profiles,
    resource_type: ResourceType,
    resource: &Json,
    profile_level: Level,
) -> (Findings, Vec<(Key, String)>) {
    let mut walk = Walk {
        profiles,
        findings: Findings::new(profile_level),
        references: Vec::new(),
        contained: resource["contained"].items().iter().filter_map(|item| item["id"].as_str()).collect(),
        local_references: HashSet::default(),
    };
    let path = ElementPath::root(resource_type.name());
    if let Some(r4_type) = Type::named(resource_type.name()) {
        walk.complex(resource, r4_type, Some(profiles.profile(resource_type)), &path);
    }
    walk.contained_resources(resource, &path);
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
    fn complex(
        &mut self,
        node: &'a Json,
        r4_type: Type,
        definition: Option<&'a Definition>,
        path: &ElementPath,
    ) {
        let Some(object) = self.object(node, path) else { return };
        if object.len() == 1 && object.get("id").is_some() {
            self.findings.add(path, catalogue::invariant_ele_1);
        }
        self.members(object, r4_type, definition, path);
        match r4_type.name() {
            "Extension" => self.extension_content(object, path),
            name => {
                for invariant in self.profiles.invariants.get(name).into_iter().flatten() {
                    if invariant.is_broken_by(node, r4_type) {
                        self.findings.add(path, || invariant.message.clone());
                    }
                }
            }
        }
    }

    fn object(&mut self, node: &'a Json, path: &ElementPath) -> Option<&'a Object> {
        let object = node.as_object().filter(|object| !object.is_empty());
        if object.is_none() {
            self.findings
                .add(path, || catalogue::element_not_an_object(path.subject(), node.value_in_words()));
        }
        object
    }

    fn members(
        &mut self,
        object: &'a Object,
        owner: Type,
        definition: Option<&'a Definition>,
        path: &ElementPath,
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
                    self.unknown(written, owner, path);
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
                self.findings
                    .add(path, || catalogue::element_has_several_types(path.subject(), element.name));
            }
            seen |= bit(element);
            let member = Member { owner, element, r4_type, key, value, companion };
            self.element(&member, definition.and_then(|definition| definition.element(element)), path);
        }
        for element in owner.elements().iter().filter(|element| element.required && seen & bit(element) == 0)
        {
            let message =
                || catalogue::element_missing(path.subject(), catalogue::element_named(element.name), None);
            self.findings.add(&path.child(element.name), message);
        }
        for (element, definition) in definition.map_or(&[][..], |definition| &definition.elements) {
            if seen & bit(element) == 0 && !element.required {
                self.cardinalities(element, definition, 0, &[], path);
            }
        }
    }

    fn element(&mut self, member: &Member<'a>, definition: Option<&'a Definition>, parent: &ElementPath) {
        let Member { element, .. } = *member;
        if !element.repeats {
            let path = parent.child(element.name);
            if member.value.or(member.companion).is_some_and(Json::is_null)
                || member.companion.is_some_and(Json::is_null)
            {
                return self.findings.add(&path, || catalogue::element_is_null(path.subject()));
            }
            self.item(member, member.value, member.companion, definition, &path);
            if let Some(definition) = definition.filter(|definition| definition.max == Some(0)) {
                self.cardinalities(element, definition, 1, &[], parent);
            }
            return;
        }
        let Some((values, companions)) = self.lists(member, &parent.child(element.name)) else { return };
        let count = values.len().max(companions.len());
        let mut in_slices = [0; MOST_SLICES];
        for index in 0..count {
            let path = parent.item(element.name, values, index);
            let [value, companion] =
                [values, companions].map(|list| list.get(index).filter(|item| !item.is_null()));
            let own = match definition.zip(value).and_then(|(definition, value)| definition.slice_of(value)) {
                Some((slice_index, slice)) => {
                    in_slices[slice_index] += 1;
                    Some(slice)
                }
                None if member.r4_type.name() == "Extension" => {
                    self.unplaced_extension(member, value, parent, &path)
                }
                None => definition,
            };
            self.item(member, value, companion, own, &path);
        }
        if let Some(definition) = definition {
            self.cardinalities(element, definition, count, &in_slices, parent);
        }
    }

    /// The values and the companions of a repeating element, if both are well formed.
    fn lists(&mut self, member: &Member<'a>, path: &ElementPath) -> Option<(&'a [Json], &'a [Json])> {
        if let Some(wrong) =
            member.value.into_iter().chain(member.companion).find(|list| list.items().is_empty())
        {
            self.findings
                .add(path, || catalogue::element_not_an_array(path.subject(), wrong.value_in_words()));
            return None;
        }
        let [values, companions] =
            [member.value, member.companion].map(|list| list.map_or(&[][..], Json::items));
        if !values.is_empty() && !companions.is_empty() && values.len() != companions.len() {
            self.findings
                .add(path, || catalogue::element_lists_unequal(member.key, values.len(), companions.len()));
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
        path: &ElementPath,
    ) {
        let is_coded =
            companion.is_none() && matches!(member.r4_type.name(), "Extension" | "CodeableConcept");
        let Some((interned, own)) = value.and_then(Json::interned).zip(definition).filter(|_| is_coded)
        else {
            return self.check_item(member, value, companion, definition, path);
        };
        if interned.mark() != own.serial() {
            let traces = |walk: &Walk| (walk.findings.count(), walk.references.len());
            let before = traces(self);
            self.check_item(member, value, companion, definition, path);
            // A `#` may refer to a contained resource, so the result would not hold in another resource.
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
        path: &ElementPath,
    ) {
        let Member { element, r4_type, .. } = *member;
        let definition = definition
            .filter(|definition| !element.is_choice || self.has_allowed_type(member, definition, path));
        if let Some(object) = companion.and_then(|companion| self.object(companion, path)) {
            self.members(object, r4_type, definition, path);
        }
        let Some(value) = value else { return self.valueless(member, companion, definition, path) };
        match r4_type.kind() {
            Kind::Primitive => {
                if !primitive::check(value, r4_type, element, path, &mut self.findings) {
                    return;
                }
                if let Some(id) = value.as_str().and_then(|text| text.strip_prefix('#')) {
                    self.local_references.insert(id);
                }
            }
            Kind::Resource => {
                match Type::of_resource(value).filter(|found| !found.name().ends_with("Resource")) {
                    Some(found) => self.complex(value, found, None, path),
                    None => self.findings.add(path, || catalogue::contained_type_unknown(path.subject())),
                }
            }
            Kind::Complex | Kind::Backbone => {
                self.complex(value, r4_type, definition, path);
                if r4_type.name() == "Reference" {
                    self.reference(value, element, definition, path);
                }
            }
        }
        if let Some(definition) = definition {
            self.constraints(value, r4_type, definition, path);
        }
    }

    /// A null, or a primitive that has only extensions.
    fn valueless(
        &mut self,
        member: &Member,
        companion: Option<&Json>,
        definition: Option<&Definition>,
        path: &ElementPath,
    ) {
        match companion {
            None => self.findings.add(path, || catalogue::element_holds_null(path.subject())),
            Some(companion) if companion.get("extension").is_none() => {
                self.findings.add(path, catalogue::invariant_ele_1);
            }
            // R4 lets an extension stand in for a value, but a reader would take that for a count of nothing.
            Some(_) if member.owner.name() == "Extension" && definition.is_some() => {
                self.findings.add_profile_breach(path, || {
                    catalogue::extension_value_missing(path.subject(), member.key)
                });
            }
            Some(_) => {}
        }
    }

    fn extension_content(&mut self, extension: &Object, path: &ElementPath) {
        let has_value =
            extension.iter().any(|(key, _)| key.starts_with("value") || key.starts_with("_value"));
        if has_value == extension.get("extension").is_some() {
            self.findings.add(path, catalogue::invariant_ext_1);
        }
    }

    fn unknown(&mut self, key: &str, owner: Type, path: &ElementPath) {
        self.findings.add(path, || {
            let keys =
                owner.elements().iter().flat_map(|element| &element.variants).map(|(key, _)| key.as_str());
            let hint = if key.starts_with('_') { None } else { catalogue::suggestion(key, keys) };
            catalogue::element_unknown(owner.name(), key, hint)
        });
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
