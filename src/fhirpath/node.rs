//! The items of a collection: elements of a resource, and values that were computed.

use super::ast::{Namespace, TypeName};
use super::moment::{Moment, Temporal};
use super::quantity::Quantity;
use super::value::{LONGEST_SCALAR, Value, exact_decimal};
use super::{Error, Segment};
use crate::fhir::{Kind, Type};
use crate::json::{Json, Object};

#[derive(Clone, Debug)]
pub enum Item<'a> {
    Node(Node<'a>),
    Value(Value),
    /// What `type()` gives.
    Type(Namespace, &'static str),
}

/// An element of a resource, or the resource.
#[derive(Clone, Copy, Debug)]
pub struct Node<'a> {
    pub of: Type,
    /// `Null` for a primitive that has only extensions.
    pub json: &'a Json,
    /// The `_name` object that holds a primitive's `id` and extensions.
    pub twin: Option<&'a Json>,
    /// Its last link in the evaluator's trail, where places are wanted.
    pub(super) link: Option<u32>,
}

/// A node, and where it stands in its parent.
pub(super) struct Child<'a> {
    pub node: Node<'a>,
    pub key: &'a str,
    pub index: Option<usize>,
}

static NULL: Json = Json::Null;

impl<'a> Node<'a> {
    /// A contained resource takes the type that it names.
    pub fn new(of: Type, json: &'a Json, twin: Option<&'a Json>) -> Node<'a> {
        let of = if of.kind() == Kind::Resource { Type::of_resource(json).unwrap_or(of) } else { of };
        Node { of, json, twin: twin.filter(|twin| !twin.is_null()), link: None }
    }

    pub fn resource(json: &'a Json) -> Option<Node<'a>> {
        Some(Node { of: Type::of_resource(json)?, json, twin: None, link: None })
    }

    pub fn child(self, Segment { key, index }: &Segment) -> Option<Node<'a>> {
        let (members, (_, of)) = (self.members()?, self.of.member(key)?);
        let [json, twin] = [members.get(key).unwrap_or(&NULL), twin(members, key, of)]
            .map(|json| index.map_or(json, |index| &json[index]));
        Some(Node::new(of, json, Some(twin))).filter(Node::exists)
    }

    fn exists(&self) -> bool {
        !self.json.is_null() || self.twin.is_some()
    }

    /// The object that holds its children.
    pub(super) fn members(&self) -> Option<&'a Object> {
        if self.of.kind() == Kind::Primitive { self.twin?.as_object() } else { self.json.as_object() }
    }

    /// Visits the wanted children of this name, or of any. A choice answers to `value` and to `valueInteger`.
    /// Returns the steps that it took.
    #[inline]
    pub(super) fn children(
        &self,
        name: Option<&str>,
        wanted: impl Fn(Type, &Json) -> bool,
        mut visit: impl FnMut(Child<'a>),
    ) -> usize {
        let Some(members) = self.members() else { return 1 };
        let mut steps = 1 + members.len() / 4;
        for (written, member) in members.iter() {
            let key = written.strip_prefix('_').unwrap_or(written);
            if name.is_some_and(|name| !key.starts_with(name)) {
                continue;
            }
            let Some((element, of)) = self.of.member(key) else { continue };
            if name.is_some_and(|name| name.len() != key.len() && name != element.name) {
                continue;
            }
            let (json, twin) = if key.len() == written.len() {
                (member, twin(members, key, of))
            } else if of.kind() == Kind::Primitive && members.get(key).is_none() {
                (&NULL, member)
            } else {
                continue;
            };
            let mut offer = |node: Node<'a>, index| {
                if node.exists() {
                    visit(Child { node, key, index });
                }
            };
            if matches!((json, twin), (Json::Array(_), _) | (Json::Null, Json::Array(_))) {
                let length = json.items().len().max(twin.items().len());
                steps += length;
                for index in (0..length).filter(|&index| wanted(of, &json[index])) {
                    offer(Node::new(of, &json[index], Some(&twin[index])), Some(index));
                }
            } else {
                steps += 1;
                if wanted(of, json) {
                    offer(Node::new(of, json, Some(twin)), None);
                }
            }
        }
        steps
    }

    pub(super) fn has_value(&self) -> bool {
        self.of.kind() == Kind::Primitive && !self.json.is_null()
    }

    /// The kind of date or time that its type holds.
    pub(super) fn temporal(of: Type) -> Option<Temporal> {
        match of.name() {
            "date" => Some(Temporal::Date),
            "dateTime" | "instant" => Some(Temporal::DateTime),
            "time" => Some(Temporal::Time),
            _ => None,
        }
    }

    /// A primitive's value, or a Quantity that is exact. A malformed date stays a string.
    fn value(&self) -> Result<Option<Value>, Error> {
        Ok(match self.json {
            Json::Bool(value) => Some(Value::Boolean(*value)),
            Json::String(text) => {
                let moment = Node::temporal(self.of)
                    .filter(|_| text.len() <= LONGEST_SCALAR)
                    .and_then(|kind| Moment::parse(kind, text));
                Some(moment.map_or_else(|| Value::String(text.clone()), Value::Moment))
            }
            Json::Number(digits) => Some(match digits.parse() {
                Ok(integer) if self.of.name() != "decimal" => Value::Integer(integer),
                _ => Value::Decimal(exact_decimal(digits)?),
            }),
            Json::Object(members) if self.of.is("Quantity") && members.get("comparator").is_none() => {
                let unit = match members.get("code").or(members.get("unit")) {
                    Some(Json::String(unit)) => unit.clone(),
                    _ => "1".into(),
                };
                let amount = self.json["value"].as_number().map(exact_decimal).transpose()?;
                amount.map(|amount| Value::Quantity(Quantity { amount, unit }))
            }
            _ => None,
        })
    }
}

fn twin<'a>(members: &'a Object, key: &str, of: Type) -> &'a Json {
    if of.kind() != Kind::Primitive {
        return &NULL;
    }
    members.iter().find(|(written, _)| written.strip_prefix('_') == Some(key)).map_or(&NULL, |(_, twin)| twin)
}

impl<'a> Item<'a> {
    pub fn as_node(&self) -> Option<Node<'a>> {
        match self {
            Item::Node(node) => Some(*node),
            _ => None,
        }
    }

    /// A primitive that has only extensions shows as those.
    pub fn to_json(&self) -> Json {
        match self {
            Item::Node(node) => node.twin.filter(|_| node.json.is_null()).unwrap_or(node.json).clone(),
            Item::Value(value) => value.to_json(),
            Item::Type(namespace, name) => {
                Json::from([("namespace", namespace.name().into()), ("name", (*name).into())])
            }
        }
    }

    pub(super) fn value(&self) -> Result<Option<Value>, Error> {
        match self {
            Item::Node(node) => node.value(),
            Item::Value(value) => Ok(Some(value.clone())),
            Item::Type(..) => Ok(None),
        }
    }

    /// Whether it is a primitive that has only extensions, which operators take as empty.
    pub(super) fn lacks_value(&self) -> bool {
        matches!(self, Item::Node(node) if node.json.is_null())
    }

    pub(super) fn as_boolean(&self) -> Option<bool> {
        match self {
            Item::Node(node) => node.json.as_bool(),
            Item::Value(Value::Boolean(value)) => Some(*value),
            _ => None,
        }
    }

    pub(super) fn type_name(&self) -> (Namespace, &'static str) {
        match self {
            Item::Node(node) if node.of.kind() == Kind::Backbone => {
                (Namespace::Fhir, node.of.base().unwrap_or(node.of).name())
            }
            Item::Node(node) => (Namespace::Fhir, node.of.name()),
            Item::Value(value) => (Namespace::System, value.system_type().name()),
            Item::Type(..) => (Namespace::System, "TypeInfo"),
        }
    }

    /// FHIR has a `code` be a `string` for `is`, but not for `as` and `ofType`, which `cast`.
    pub(super) fn is(&self, wanted: &TypeName, cast: bool) -> bool {
        let (namespace, name) = self.type_name();
        wanted.namespace.is_none_or(|wanted| wanted == namespace)
            && match self {
                Item::Node(node) if !cast || node.of.kind() != Kind::Primitive => node.of.is(&wanted.name),
                _ => name == wanted.name,
            }
    }
}
