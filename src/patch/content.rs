//! Turns a part, with its `value[x]` or its nested parts, into the JSON of an element.

use std::sync::LazyLock;

use super::{cannot_apply, edit, malformed};
use crate::fhir::{Element, Kind, Type};
use crate::issue::{IssueType, Refusal};
use crate::json::{Json, Object};
use crate::text::{did_you_mean, quoted};

/// A value that fits an element.
#[derive(Clone, Debug)]
pub struct Content {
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

impl Content {
    /// For the element that `name` stands for in `parent`: `value` of any type, or `valueInteger`.
    pub fn build(parent: Type, name: &str, part: &Json) -> Result<Content, Refusal> {
        let (element, variants) = if let Some((element, of)) = parent.member(name) {
            (element, element.variants.iter().find(|variant| variant.1 == of).map(std::slice::from_ref))
        } else if let Some(element) = parent.element(name) {
            (element, None)
        } else {
            let hint = did_you_mean(name, parent.elements().iter().map(|element| element.name));
            let message = format!("{} has no element {}{hint}", parent.name(), quoted(name));
            return Err(cannot_apply(IssueType::Structure, message));
        };
        let variants = variants.unwrap_or(&element.variants);
        let misfit = |given: &str| {
            let types: Vec<&str> = variants.iter().map(|(_, of)| of.name()).collect();
            let types =
                if types.len() > 8 { "one of the types of R4".to_owned() } else { types.join(" or ") };
            cannot_apply(IssueType::Value, format!("{}.{name} takes {types}, not {given}", parent.name()))
        };
        let ((key, of), json, twin) = match (Given::read(part)?, variants) {
            (Given::Value { of, json, twin }, _) => {
                let variant = fitting(variants, of, element.is_choice).ok_or_else(|| misfit(of.name()))?;
                check_json_kind(of, json, twin)?;
                (variant, json.clone(), twin.clone())
            }
            (Given::Parts(parts), [variant @ (_, of)]) => match of.kind() {
                Kind::Primitive => (variant, Json::Null, assemble(*of, parts)?),
                Kind::Complex | Kind::Backbone => (variant, assemble(*of, parts)?, Json::Null),
                Kind::Resource => return Err(misfit("nested parts; send it as \"resource\"")),
            },
            (Given::Parts(_), _) => {
                let advice = "give a value[x], or a name such as valueCoding";
                let message =
                    format!("Nested parts do not tell the type of {}.{name}; {advice}", parent.name());
                return Err(cannot_apply(IssueType::Value, message));
            }
        };
        Ok(Content { element, key, of: *of, json, twin })
    }
}

/// The variant that takes a value of this type. In a choice the type means something, so it is
/// only widened; elsewhere it leaves no trace in the JSON, so any type written alike will do.
fn fitting(variants: &'static [Variant], given: Type, is_choice: bool) -> Option<&'static Variant> {
    let find = |fits: &dyn Fn(Type) -> bool| variants.iter().find(|(_, of)| fits(*of));
    let widens = |of: Type| match of.name() {
        "decimal" => given.is("integer"),
        "dateTime" => matches!(given.name(), "date" | "instant"),
        name => given.is(name),
    };
    let is_written_alike = |of: Type| match json_kind(of) {
        "a string" => json_kind(given) == "a string",
        _ => of.is("integer") && given.is("integer") || of.is("Quantity") && given.name() == "Quantity",
    };
    find(&|of| of == given)
        .or_else(|| find(&widens))
        .or_else(|| find(&is_written_alike).filter(|_| !is_choice))
}

/// In the words of [`Json::kind`].
fn json_kind(of: Type) -> &'static str {
    match of.name() {
        _ if of.kind() != Kind::Primitive => "an object",
        "boolean" => "a boolean",
        "integer" | "positiveInt" | "unsignedInt" | "decimal" => "a number",
        _ => "a string",
    }
}

fn check_json_kind(of: Type, json: &Json, twin: &Json) -> Result<(), Refusal> {
    let (name, wanted) = (of.name(), json_kind(of));
    let message = match (json, twin) {
        (_, Json::Object(_)) if of.kind() != Kind::Primitive => {
            format!("A value of type {name} has no _value twin")
        }
        (Json::Null, Json::Object(_)) => return Ok(()),
        (_, Json::Null | Json::Object(_)) if json.kind() == wanted => return Ok(()),
        (_, Json::Null | Json::Object(_)) => {
            format!("A value of type {name} must be {wanted}, not {}", json.kind())
        }
        _ => format!("The extensions of a value must be in an object, not {}", twin.kind()),
    };
    Err(cannot_apply(IssueType::Value, message))
}

fn assemble(of: Type, parts: &[Json]) -> Result<Json, Refusal> {
    let mut members = Object::default();
    for part in parts {
        edit::append(&mut members, Content::build(of, Given::name(part)?, part)?)?;
    }
    Ok(members.into())
}

/// What a part carries.
pub enum Given<'a> {
    Value { of: Type, json: &'a Json, twin: &'a Json },
    Parts(&'a [Json]),
}

impl<'a> Given<'a> {
    pub fn name(part: &Json) -> Result<&str, Refusal> {
        part["name"].as_str().ok_or_else(|| malformed("Each part needs a name"))
    }

    pub fn read(part: &'a Json) -> Result<Given<'a>, Refusal> {
        let fault = |what: &str| {
            malformed(format!("The part {} {what}", quoted(part["name"].as_str().unwrap_or("value"))))
        };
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
                return Err(fault(&format!("has both {} and {}", quoted(other), quoted(key))));
            }
        }
        let key = carrier.ok_or_else(|| fault("needs a value[x], such as valueString, or nested parts"))?;
        let json = &part[key];
        let of = match key {
            "part" if json.items().is_empty() => {
                return Err(fault("needs an array of one or more nested parts"));
            }
            "part" => return Ok(Given::Parts(json.items())),
            "resource" => Type::of_resource(json).ok_or_else(|| fault("has a resource of no known type"))?,
            _ => type_of_value(key)
                .ok_or_else(|| fault(&format!("has {}, which is no value[x] of R4", quoted(key))))?,
        };
        Ok(Given::Value { of, json, twin })
    }
}

/// `Parameters` leaves out a few types, such as Extension, that other servers take all the same.
fn type_of_value(key: &str) -> Option<Type> {
    static PARAMETER: LazyLock<Option<Type>> = LazyLock::new(|| Type::named("Parameters.parameter"));
    let name = key.strip_prefix("value")?;
    let listed = PARAMETER.and_then(|parameter| parameter.member(key)).map(|(_, of)| of);
    listed.or_else(|| Type::named(name).filter(|of| of.kind() == Kind::Complex))
}
