//! Turns a part, with its `value[x]` or its nested parts, into the JSON of an element.

use std::mem::discriminant;
use std::sync::LazyLock;

use super::edit;
use crate::fhir::{Element, Kind, Type};
use crate::issue::{Message, catalogue};
use crate::json::{Json, Object};

/// A value that fits an element.
#[derive(Clone, Debug)]
pub struct ElementValue {
    pub element: &'static Element,
    /// The JSON key: `valueInteger` for a choice.
    pub key: &'static str,
    pub of: Type,
    /// `Null` for a primitive that has only extensions.
    pub json: Json,
    /// A primitive's `id` and extensions, or `Null`.
    pub twin: Json,
}

type Variant = (String, Type);

impl ElementValue {
    /// For the element that `name` stands for in `parent`: `value` of any type, or `valueInteger`.
    pub fn build(parent: Type, name: &str, part: &Json) -> Result<ElementValue, Message> {
        let (element, variants) = if let Some((element, of)) = parent.member(name) {
            (element, element.variants.iter().find(|variant| variant.1 == of).map(std::slice::from_ref))
        } else if let Some(element) = parent.element(name) {
            (element, None)
        } else {
            let hint = catalogue::suggestion(name, parent.elements().iter().map(|element| element.name));
            return Err(catalogue::patch_unknown_element(parent.name(), name, hint));
        };
        let variants = variants.unwrap_or(&element.variants);
        let misfit = |given: Message| {
            let allowed = match variants.len() {
                ..=8 => catalogue::alternatives(variants.iter().map(|(_, of)| of.name())),
                _ => Some(catalogue::patch_any_r4_type()),
            };
            catalogue::patch_wrong_type(parent.name(), name, allowed, given)
        };
        let ((key, of), json, twin) = match (PartValue::read(part)?, variants) {
            (PartValue::Value { of, json, twin }, _) => {
                let variant = fitting(variants, of, element.is_choice)
                    .ok_or_else(|| misfit(catalogue::verbatim(of.name())))?;
                check_json_kind(of, json, twin)?;
                (variant, json.clone(), twin.clone())
            }
            (PartValue::Parts(parts), [variant @ (_, of)]) => match of.kind() {
                Kind::Primitive => (variant, Json::Null, assemble(*of, parts)?),
                Kind::Complex | Kind::Backbone => (variant, assemble(*of, parts)?, Json::Null),
                Kind::Resource => return Err(misfit(catalogue::patch_parts_for_resource())),
            },
            (PartValue::Parts(_), _) => {
                return Err(catalogue::patch_untyped_parts(parent.name(), name));
            }
        };
        Ok(ElementValue { element, key, of: *of, json, twin })
    }
}

/// The variant that takes a value of this type. A choice stores its type in its key, so the type
/// may only be widened. Other elements do not store it, so any type with the same JSON form will do.
fn fitting(variants: &'static [Variant], given: Type, is_choice: bool) -> Option<&'static Variant> {
    let find = |fits: &dyn Fn(Type) -> bool| variants.iter().find(|(_, of)| fits(*of));
    let widens = |of: Type| match of.name() {
        "decimal" => given.is("integer"),
        "dateTime" => matches!(given.name(), "date" | "instant"),
        name => given.is(name),
    };
    let is_written_alike = |of: Type| match blank_json(of) {
        Json::String(_) => blank_json(given).as_str().is_some(),
        _ => of.is("integer") && given.is("integer") || of.is("Quantity") && given.name() == "Quantity",
    };
    find(&|of| of == given)
        .or_else(|| find(&widens))
        .or_else(|| find(&is_written_alike).filter(|_| !is_choice))
}

/// A JSON value of the kind that this type is written as.
fn blank_json(of: Type) -> Json {
    match of.name() {
        _ if of.kind() != Kind::Primitive => Object::default().into(),
        "boolean" => Json::Bool(false),
        "integer" | "positiveInt" | "unsignedInt" | "decimal" => Json::Number("0".into()),
        _ => "".into(),
    }
}

fn check_json_kind(of: Type, json: &Json, twin: &Json) -> Result<(), Message> {
    let wanted = blank_json(of);
    match (json, twin) {
        (_, Json::Object(_)) if of.kind() != Kind::Primitive => {
            Err(catalogue::patch_extensions_on_complex_value(of.name()))
        }
        (Json::Null, Json::Object(_)) => Ok(()),
        (_, Json::Null | Json::Object(_)) if discriminant(json) == discriminant(&wanted) => Ok(()),
        (_, Json::Null | Json::Object(_)) => {
            Err(catalogue::patch_wrong_json(of.name(), wanted.kind_in_words(), json.kind_in_words()))
        }
        _ => Err(catalogue::patch_extensions_not_object(twin.kind_in_words())),
    }
}

fn assemble(of: Type, parts: &[Json]) -> Result<Json, Message> {
    let mut members = Object::default();
    for part in parts {
        edit::append(&mut members, ElementValue::build(of, PartValue::name(part)?, part)?)?;
    }
    Ok(members.into())
}

/// What a part carries.
pub enum PartValue<'a> {
    Value { of: Type, json: &'a Json, twin: &'a Json },
    Parts(&'a [Json]),
}

impl<'a> PartValue<'a> {
    pub fn name(part: &Json) -> Result<&str, Message> {
        part["name"].as_str().ok_or_else(catalogue::patch_part_without_name)
    }

    pub fn read(part: &'a Json) -> Result<PartValue<'a>, Message> {
        let name = || part["name"].as_str().unwrap_or("value");
        let (mut carrier, mut twin) = (None, &Json::Null);
        for (written, member) in part.as_object().into_iter().flat_map(Object::iter) {
            let key = match written.strip_prefix('_') {
                Some(key) if key.starts_with("value") => {
                    twin = member;
                    key
                }
                _ if matches!(written, "name" | "id") => continue,
                _ => written,
            };
            if let Some(other) = carrier.replace(key).filter(|other| *other != key) {
                return Err(catalogue::patch_part_with_two_values(name(), other, key));
            }
        }
        let key = carrier.ok_or_else(|| catalogue::patch_part_without_value(name()))?;
        let json = &part[key];
        let of = match key {
            "part" if json.items().is_empty() => {
                return Err(catalogue::patch_no_nested_parts(name()));
            }
            "part" => return Ok(PartValue::Parts(json.items())),
            "resource" => Type::of_resource(json).ok_or_else(|| catalogue::patch_unknown_resource(name()))?,
            _ => type_of_value(key).ok_or_else(|| catalogue::patch_unknown_value_type(name(), key))?,
        };
        Ok(PartValue::Value { of, json, twin })
    }
}

/// `Parameters` leaves out a few types, such as Extension, that other servers take all the same.
fn type_of_value(key: &str) -> Option<Type> {
    static PARAMETER: LazyLock<Option<Type>> = LazyLock::new(|| Type::named("Parameters.parameter"));
    let name = key.strip_prefix("value")?;
    let listed = PARAMETER.and_then(|parameter| parameter.member(key)).map(|(_, of)| of);
    listed.or_else(|| Type::named(name).filter(|of| of.kind() == Kind::Complex))
}
