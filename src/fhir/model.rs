//! The elements of every R4 type, from `profiles/r4/elements.tsv`.

use std::fmt;
use std::sync::{LazyLock, OnceLock};

use foldhash::HashMap;

/// A data type, resource type or backbone element.
#[derive(Clone, Copy)]
pub struct Type(&'static Definition);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Primitive,
    Complex,
    /// Named by its path, such as `Location.position`.
    Backbone,
    Resource,
}

#[derive(Debug)]
pub struct Element {
    /// Without the `[x]` of a choice.
    pub name: &'static str,
    /// Where it stands in [`Type::elements`].
    pub index: usize,
    pub required: bool,
    pub repeats: bool,
    pub is_choice: bool,
    /// Each type that it may have, with its JSON key: `valueInteger` for a choice, else the name.
    pub variants: Vec<(String, Type)>,
    /// The last segment of the URL of the value set, where the binding is required.
    pub value_set: Option<&'static str>,
    /// The resource types that a reference may name; none means any.
    pub targets: Vec<&'static str>,
}

impl Type {
    pub fn named(name: &str) -> Option<Type> {
        DEFINITIONS.get(name).map(Type)
    }

    /// The type that a resource's `resourceType` names.
    pub fn of_resource(resource: &crate::json::Json) -> Option<Type> {
        Type::named(resource["resourceType"].as_str()?).filter(|found| found.kind() == Kind::Resource)
    }

    pub fn name(self) -> &'static str {
        self.0.name
    }

    pub fn kind(self) -> Kind {
        self.0.kind
    }

    pub fn base(self) -> Option<Type> {
        self.members().base
    }

    /// Whether it is the type of this name, or derives from it.
    pub fn is(self, name: &str) -> bool {
        std::iter::successors(Some(self), |found| found.base()).any(|found| found.name() == name)
    }

    /// Inherited elements first. A primitive has `id` and `extension`.
    pub fn elements(self) -> &'static [Element] {
        &self.members().elements
    }

    /// The element of this name: `value`, but not `valueInteger`.
    pub fn element(self, name: &str) -> Option<&'static Element> {
        self.elements().iter().find(|element| element.name == name)
    }

    /// The element and type that a JSON key stands for: `valueInteger`, but not `value`.
    pub fn member(self, key: &str) -> Option<(&'static Element, Type)> {
        let members = self.members();
        let &(index, found) = members.by_key.get(key)?;
        Some((&members.elements[index], found))
    }

    // Read on first use: a run meets a few dozen of the several hundred types.
    fn members(self) -> &'static Members {
        self.0.members.get_or_init(|| {
            let mut elements = Vec::new();
            self.0.read_elements(&mut elements);
            let by_key = elements.iter().flat_map(|element| {
                element.variants.iter().map(|(key, found)| (key.clone(), (element.index, *found)))
            });
            Members { base: Type::named(self.0.base), by_key: by_key.collect(), elements }
        })
    }
}

impl PartialEq for Type {
    fn eq(&self, other: &Type) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Type {}

impl fmt::Debug for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

struct Definition {
    name: &'static str,
    kind: Kind,
    base: &'static str,
    rows: Vec<&'static str>,
    members: OnceLock<Members>,
}

struct Members {
    base: Option<Type>,
    elements: Vec<Element>,
    by_key: HashMap<String, (usize, Type)>,
}

static DEFINITIONS: LazyLock<HashMap<&'static str, Definition>> = LazyLock::new(|| {
    let mut lines = include_str!("../../profiles/r4/elements.tsv").lines().peekable();
    let mut definitions = HashMap::default();
    while let Some(line) = lines.next() {
        let [name, kind, base] = columns(line);
        let kind = match kind {
            "primitive" => Kind::Primitive,
            "backbone" => Kind::Backbone,
            "resource" => Kind::Resource,
            _ => Kind::Complex,
        };
        let rows = std::iter::from_fn(|| lines.next_if(|row| row.starts_with('\t'))).collect();
        definitions.insert(name, Definition { name, kind, base, rows, members: OnceLock::new() });
    }
    definitions
});

impl Definition {
    fn read_elements(&self, elements: &mut Vec<Element>) {
        if let Some(base) = DEFINITIONS.get(self.base) {
            base.read_elements(elements);
        }
        for row in &self.rows {
            let [_, written, cardinality, types, value_set, targets] = columns(row);
            let name = written.trim_end_matches("[x]");
            let is_choice = name != written;
            let variants = types.split(' ').filter_map(Type::named).map(|found| {
                let (initial, rest) = found.name().split_at(1);
                let suffix = if is_choice { initial.to_uppercase() + rest } else { String::new() };
                (format!("{name}{suffix}"), found)
            });
            elements.push(Element {
                name,
                index: elements.len(),
                required: !cardinality.starts_with('0'),
                repeats: !cardinality.ends_with("..1"),
                is_choice,
                variants: variants.collect(),
                value_set: Some(value_set).filter(|name| !name.is_empty()),
                targets: targets.split_whitespace().collect(),
            });
        }
    }
}

fn columns<const N: usize>(line: &str) -> [&str; N] {
    let mut cells = line.split('\t');
    std::array::from_fn(|_| cells.next().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_element_has_a_known_type() {
        for found in DEFINITIONS.values().map(Type) {
            for element in found.elements() {
                assert!(!element.variants.is_empty(), "{found:?}.{}", element.name);
            }
        }
    }

    #[test]
    fn choices_backbones_and_inheritance() {
        let extension = Type::named("Extension").unwrap();
        let (element, integer) = extension.member("valueInteger").unwrap();
        assert_eq!((element.name, integer.name()), ("value", "integer"));
        assert!(extension.member("value").is_none() && extension.element("value").is_some());

        let location = Type::named("Location").unwrap();
        let (_, position) = location.member("position").unwrap();
        assert!(position.element("latitude").unwrap().required);
        assert!(location.is("Resource") && location.element("extension").unwrap().repeats);
    }
}
