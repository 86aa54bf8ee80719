//! Reads the operations of a `Parameters` document. Nothing in one is ever ignored.

use smol_str::SmolStr;

use super::value::PartValue;
use super::within_operation_limit;
use crate::fhirpath::Expression;
use crate::issue::{Message, catalogue};
use crate::json::Json;

#[derive(Clone, Debug)]
pub struct Operation {
    pub path: Expression,
    pub action: Action,
}

/// A `value` holds the whole part named `value`. Its type is checked once the path has found an element.
#[derive(Clone, Debug)]
pub enum Action {
    Add { name: SmolStr, value: Json },
    Insert { index: usize, value: Json },
    Delete,
    Replace { value: Json },
    Move { source: usize, destination: usize },
}

const PARTS: [&str; 7] = ["type", "path", "name", "value", "index", "source", "destination"];
const TYPES: [&str; 5] = ["add", "insert", "delete", "replace", "move"];

/// The `parameter`s of a patch, each for [`Operation::parse`].
pub fn operations_of(parameters: &Json) -> Result<&[Json], Message> {
    if parameters["resourceType"].as_str() != Some("Parameters") {
        let hint = matches!(parameters, Json::Array(_)).then(catalogue::patch_hint_json_patch);
        return Err(catalogue::patch_not_parameters(hint));
    }
    only_members(parameters, "Parameters", &["resourceType", "parameter", "id", "meta", "language"])?;
    match parameters.get("parameter") {
        None => Ok(&[]),
        Some(Json::Array(operations)) => within_operation_limit(operations),
        Some(other) => Err(catalogue::patch_parameter_not_array(other.kind_in_words())),
    }
}

impl Operation {
    pub fn parse(parameter: &Json) -> Result<Operation, Message> {
        let (path, action) = Action::parse(parameter)?;
        Ok(Operation { path: Expression::parse(path)?, action })
    }
}

impl Action {
    /// Reads an operation, and leaves its path as text.
    pub fn parse(parameter: &Json) -> Result<(&str, Action), Message> {
        if parameter["name"].as_str() != Some("operation") {
            return Err(catalogue::patch_not_an_operation());
        }
        only_members(parameter, "Parameters.parameter", &["name", "part", "id"])?;
        let mut parts = Parts::read(parameter["part"].items())?;
        let (kind, path) = (parts.text("type")?, parts.text("path")?);
        let action = match kind {
            "add" => Action::Add { name: parts.text("name")?.into(), value: parts.value()? },
            "insert" => Action::Insert { index: parts.index("index")?, value: parts.value()? },
            "delete" => Action::Delete,
            "replace" => Action::Replace { value: parts.value()? },
            "move" => {
                Action::Move { source: parts.index("source")?, destination: parts.index("destination")? }
            }
            _ => {
                return Err(catalogue::patch_unknown_type(kind, TYPES.join(", ")));
            }
        };
        if let Some((name, _)) = PARTS.iter().zip(parts.0).find(|(_, part)| part.is_some()) {
            return Err(catalogue::patch_spare_part(kind, name));
        }
        Ok((path, action))
    }
}

/// The parts that have not been taken yet, in the order of [`PARTS`].
struct Parts<'a>([Option<&'a Json>; PARTS.len()]);

impl<'a> Parts<'a> {
    fn read(written: &'a [Json]) -> Result<Parts<'a>, Message> {
        let mut parts = Parts([None; PARTS.len()]);
        for part in written {
            let name = PartValue::name(part)?;
            let Some(slot) = parts.slot(name) else {
                return Err(catalogue::patch_unknown_part(name, catalogue::suggestion(name, PARTS)));
            };
            if slot.replace(part).is_some() {
                return Err(catalogue::patch_part_twice(name));
            }
        }
        Ok(parts)
    }

    fn slot(&mut self, name: &str) -> Option<&mut Option<&'a Json>> {
        self.0.get_mut(PARTS.iter().position(|known| *known == name)?)
    }

    fn take(&mut self, name: &str) -> Result<&'a Json, Message> {
        self.slot(name).and_then(Option::take).ok_or_else(|| catalogue::patch_part_missing(name))
    }

    fn text(&mut self, name: &str) -> Result<&'a str, Message> {
        match PartValue::read(self.take(name)?)? {
            PartValue::Value { json: Json::String(text), of, .. } if of.is("string") => Ok(text),
            _ => Err(catalogue::patch_part_not_text(name)),
        }
    }

    fn index(&mut self, name: &str) -> Result<usize, Message> {
        let index = match PartValue::read(self.take(name)?)? {
            PartValue::Value { json, of, .. } if of.is("integer") => {
                json.as_i64().and_then(|index| index.try_into().ok())
            }
            _ => None,
        };
        index.ok_or_else(|| catalogue::patch_part_not_index(name))
    }

    fn value(&mut self) -> Result<Json, Message> {
        let part = self.take("value")?;
        PartValue::read(part).map(|_| part.clone())
    }
}

fn only_members(json: &Json, owner: &str, known: &[&'static str]) -> Result<(), Message> {
    let mut keys = json.as_object().into_iter().flat_map(|members| members.iter().map(|(key, _)| key));
    keys.find(|key| !known.contains(key)).map_or(Ok(()), |key| {
        let hint = catalogue::suggestion(key, known.iter().copied());
        Err(catalogue::patch_unknown_member(owner, key, hint))
    })
}
