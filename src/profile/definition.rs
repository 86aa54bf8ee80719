//! A StructureDefinition's differential, compiled to a tree.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;

use super::invariant::Invariant;
use super::terminology::Terminology;
use super::{LoadError, Source, ValueSet, last_segment};
use crate::fhir::{Element, Type};
use crate::json::Json;

/// The walk counts the items of each slice in an array of this length.
pub(super) const MOST_SLICES: usize = 32;

/// What a profile asks of a resource, an extension, an element or a slice, beyond R4.
#[derive(Clone, Debug, Default)]
pub struct Definition {
    pub min: usize,
    /// `None` where there is no limit beyond R4's.
    pub max: Option<usize>,
    url: String,
    pub(super) slice_name: String,
    /// The types left of a choice; none means all.
    pub(super) types: Vec<Type>,
    /// The resource types left to a reference; none means all.
    pub(super) targets: Vec<String>,
    /// Only a required binding is kept.
    pub(super) binding: Option<Arc<ValueSet>>,
    pub(super) pattern: Option<Json>,
    pub(super) invariants: Vec<Invariant>,
    /// The types, and URLs of extensions, that an extension may stand on.
    pub(super) contexts: Vec<String>,
    pub(super) elements: Vec<(&'static Element, Definition)>,
    /// Each holds the rules of the sliced element too, so an item meets one definition only.
    pub(super) slices: Vec<Definition>,
    /// The child that tells slices apart; `None` is the item itself. Extensions go by URL.
    discriminator: Option<String>,
    serial: Serial,
}

#[derive(Debug)]
struct Serial(u64);

impl Default for Serial {
    fn default() -> Serial {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Serial(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

impl Clone for Serial {
    fn clone(&self) -> Serial {
        Serial::default()
    }
}

/// One place where a profile puts an extension.
#[derive(Clone, Debug)]
pub struct Placement<'a> {
    /// The elements that lead to it, such as `address`, `line`. None at the root.
    pub elements: Vec<&'static Element>,
    /// Below those, the URLs of the extensions that it is nested in, outermost first.
    pub parents: Vec<&'a str>,
    pub definition: &'a Definition,
}

impl Definition {
    /// The URL of a profile or an extension. That of a sub-extension may be a bare name.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// A number that no other definition has, not even a clone. It is never 0.
    pub fn serial(&self) -> u64 {
        self.serial.0
    }

    /// The extensions that it puts directly on itself: for an extension, its children.
    pub fn extensions(&self) -> &[Definition] {
        self.named("extension").map_or(&[], |element| &element.slices)
    }

    pub fn extension(&self, url: &str) -> Option<&Definition> {
        self.extensions().iter().find(|child| child.url == url)
    }

    /// The type of an extension's value, unless it is complex or takes several types.
    pub fn value_type(&self) -> Option<Type> {
        if let [only] = self.named("value")?.types[..] { Some(only) } else { None }
    }

    /// The value set that an extension's value is bound to.
    pub fn value_set(&self) -> Option<&ValueSet> {
        self.named("value")?.binding.as_deref()
    }

    /// Every place where this profile puts the extension with this URL.
    pub fn placements(&self, url: &str) -> Vec<Placement<'_>> {
        let mut found = Vec::new();
        for child in self.extensions() {
            if child.url == url {
                found.push(Placement { elements: Vec::new(), parents: Vec::new(), definition: child });
            }
            for mut placement in child.placements(url) {
                placement.parents.insert(0, &child.url);
                found.push(placement);
            }
        }
        for (element, definition) in &self.elements {
            for mut placement in definition.placements(url) {
                placement.elements.insert(0, element);
                found.push(placement);
            }
        }
        found
    }

    pub(super) fn element(&self, element: &Element) -> Option<&Definition> {
        self.elements.iter().find(|(own, _)| own.index == element.index).map(|(_, definition)| definition)
    }

    fn named(&self, name: &str) -> Option<&Definition> {
        self.elements.iter().find(|(element, _)| element.name == name).map(|(_, definition)| definition)
    }

    /// The first slice that the item belongs to, with its index.
    pub(super) fn slice_of(&self, item: &Json) -> Option<(usize, &Definition)> {
        let url = item["url"].as_str();
        self.slices.iter().enumerate().find(|(_, slice)| match &self.discriminator {
            _ if !slice.url.is_empty() => url == Some(&slice.url),
            Some(name) => slice.named(name).is_some_and(|child| child.recognises(&item[name.as_str()])),
            None => slice.recognises(item),
        })
    }

    /// A bound slice is recognised by the code systems of its value set, so that a wrong code is
    /// reported, rather than let through as belonging to no slice.
    fn recognises(&self, value: &Json) -> bool {
        let has_system = |value_set: &Arc<ValueSet>| {
            let codings = std::iter::once(value).chain(value["coding"].items());
            codings
                .filter_map(|coding| coding["system"].as_str())
                .any(|system| value_set.list(system).is_some())
        };
        self.binding.as_ref().is_none_or(has_system)
            && self.pattern.as_ref().is_none_or(|pattern| contains(value, pattern))
    }
}

/// Whether the value has all that the pattern has.
pub(super) fn contains(value: &Json, pattern: &Json) -> bool {
    match pattern {
        Json::Object(members) => members.iter().all(|(key, wanted)| contains(&value[key], wanted)),
        Json::Array(items) => {
            items.iter().all(|wanted| value.items().iter().any(|item| contains(item, wanted)))
        }
        _ => value == pattern,
    }
}

impl Definition {
    /// `extensions` holds those that it may use.
    pub(super) fn compile(
        source: &Source,
        terminology: &Terminology,
        extensions: &HashMap<String, Definition>,
    ) -> Result<Definition, LoadError> {
        let structure = &source.resource;
        let base =
            structure["type"].as_str().and_then(Type::named).ok_or_else(|| source.error("unknown type"))?;
        let contexts =
            structure["context"].items().iter().filter_map(|context| context["expression"].as_str());
        let mut root = Definition {
            url: source.url().to_owned(),
            contexts: contexts.map(Into::into).collect(),
            ..Definition::default()
        };
        for row in structure["differential"]["element"].items() {
            let id = row["id"].as_str().unwrap_or_default();
            root.reach(base, id)
                .and_then(|definition| definition.constrain(row, terminology, extensions))
                .map_err(|reason| source.error(format!("{id}: {reason}")))?;
        }
        Ok(root)
    }

    /// The definition that an id such as `Location.identifier:idLocation.type` names, made if new.
    fn reach(&mut self, base: Type, id: &str) -> Result<&mut Definition, String> {
        let (mut current, mut parent_type) = (self, Some(base));
        for segment in id.split('.').skip(1) {
            let (name, slice_name) = segment.split_once(':').unwrap_or((segment, ""));
            let element = parent_type.and_then(|parent| parent.element(name.trim_end_matches("[x]")));
            let element = element.ok_or_else(|| format!("there is no element {name}"))?;
            let known = current.elements.iter().position(|(own, _)| own.index == element.index);
            let index = known.unwrap_or_else(|| {
                current.elements.push((element, Definition::default()));
                current.elements.len() - 1
            });
            current = &mut current.elements[index].1;
            if !slice_name.is_empty() {
                current = current.slice(slice_name)?;
            }
            parent_type = match (&current.types[..], &element.variants[..]) {
                ([only], _) | (_, [(_, only)]) => Some(*only),
                _ => None,
            };
        }
        Ok(current)
    }

    fn slice(&mut self, name: &str) -> Result<&mut Definition, String> {
        let index = self.slices.iter().position(|slice| slice.slice_name == name).unwrap_or_else(|| {
            let inherited = Definition {
                slice_name: name.to_owned(),
                elements: self.elements.clone(),
                ..Definition::default()
            };
            self.slices.push(inherited);
            self.slices.len() - 1
        });
        if index < MOST_SLICES {
            Ok(&mut self.slices[index])
        } else {
            Err(format!("more than {MOST_SLICES} slices"))
        }
    }

    fn constrain(
        &mut self,
        row: &Json,
        terminology: &Terminology,
        extensions: &HashMap<String, Definition>,
    ) -> Result<(), String> {
        for allowed in row["type"].items() {
            if let Some(url) = allowed["profile"][0].as_str() {
                let extension = extensions.get(url).ok_or_else(|| format!("{url} must be defined first"))?;
                *self = Definition { slice_name: self.slice_name.clone(), ..extension.clone() };
                continue;
            }
            self.types.push(allowed["code"].as_str().and_then(Type::named).ok_or("unknown type")?);
            let targets = allowed["targetProfile"].items().iter().filter_map(Json::as_str);
            self.targets.extend(targets.map(|url| last_segment(url).to_owned()));
        }
        // A sub-extension that is defined in place has its slice's name for a URL.
        if self.url.is_empty() && row["path"].as_str().is_some_and(|path| path.ends_with(".extension")) {
            self.url = self.slice_name.clone();
        }
        self.min = row["min"].as_number().and_then(|min| min.parse().ok()).unwrap_or(self.min);
        self.max = row["max"].as_str().and_then(|max| max.parse().ok()).or(self.max);
        if let Some(path) = row["slicing"]["discriminator"][0]["path"].as_str() {
            self.discriminator = (path != "$this").then(|| path.to_owned());
        }
        if row["binding"]["strength"].as_str() == Some("required") {
            let url = row["binding"]["valueSet"].as_str().unwrap_or_default();
            self.binding = Some(
                terminology.value_sets.get(url).ok_or_else(|| format!("unknown value set {url}"))?.clone(),
            );
        }
        let mut members = row.as_object().into_iter().flat_map(|row| row.iter());
        if let Some((_, pattern)) =
            members.find(|(key, _)| key.starts_with("fixed") || key.starts_with("pattern"))
        {
            self.pattern = Some(pattern.clone());
        }
        for constraint in row["constraint"].items() {
            let text = |key: &str| constraint[key].as_str().unwrap_or_default();
            self.invariants.push(Invariant::compile(text("key"), text("expression"))?);
        }
        Ok(())
    }
}
