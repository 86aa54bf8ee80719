//! Reads the operations of a `Parameters` document. Nothing in one is ever ignored.

use smol_str::SmolStr;

use super::content::Given;
use super::{malformed, within_operation_limit};
use crate::fhirpath::Expression;
use crate::issue::Refusal;
use crate::json::Json;
use crate::text::{did_you_mean, quoted};

#[derive(Clone, Debug)]
pub struct Operation {
    pub path: Expression,
    pub action: Action,
}

/// A `value` is the whole part of that name: it is typed only once the path has found its element.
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
pub fn operations_of(parameters: &Json) -> Result<&[Json], Refusal> {
    if parameters["resourceType"].as_str() != Some("Parameters") {
        let hint = match parameters {
            Json::Array(_) => "; send a JSON Patch as application/json-patch+json",
            _ => "",
        };
        return Err(malformed(format!("A FHIRPath Patch is a resource of type Parameters{hint}")));
    }
    only_members(parameters, "Parameters", &["resourceType", "parameter", "id", "meta", "language"])?;
    match parameters.get("parameter") {
        None => Ok(&[]),
        Some(Json::Array(operations)) => within_operation_limit(operations),
        Some(other) => Err(malformed(format!("Parameters.parameter must be an array, not {}", other.kind()))),
    }
}

impl Operation {
    pub fn parse(parameter: &Json) -> Result<Operation, Refusal> {
        Operation::parse_with(parameter, |path| Ok(Expression::parse(path)?))
    }

    pub fn parse_with(
        parameter: &Json,
        read_path: impl FnOnce(&str) -> Result<Expression, Refusal>,
    ) -> Result<Operation, Refusal> {
        if parameter["name"].as_str() != Some("operation") {
            return Err(malformed("Each parameter of a patch must have the name \"operation\""));
        }
        only_members(parameter, "An operation", &["name", "part", "id"])?;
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
                return Err(malformed(format!(
                    "The type {} is not one of {}",
                    quoted(kind),
                    TYPES.join(", ")
                )));
            }
        };
        if let Some((name, _)) = PARTS.iter().zip(parts.0).find(|(_, part)| part.is_some()) {
            return Err(malformed(format!("An operation of type {kind} takes no part \"{name}\"")));
        }
        Ok(Operation { path: read_path(path)?, action })
    }
}

/// The parts that have not been taken yet, in the order of [`PARTS`].
struct Parts<'a>([Option<&'a Json>; PARTS.len()]);

impl<'a> Parts<'a> {
    fn read(written: &'a [Json]) -> Result<Parts<'a>, Refusal> {
        let mut parts = Parts([None; PARTS.len()]);
        for part in written {
            let name = Given::name(part)?;
            let Some(slot) = parts.slot(name) else {
                return Err(malformed(format!(
                    "An operation has no part {}{}",
                    quoted(name),
                    did_you_mean(name, PARTS)
                )));
            };
            if slot.replace(part).is_some() {
                return Err(malformed(format!("The part \"{name}\" is given twice")));
            }
        }
        Ok(parts)
    }

    fn slot(&mut self, name: &str) -> Option<&mut Option<&'a Json>> {
        self.0.get_mut(PARTS.iter().position(|known| *known == name)?)
    }

    fn take(&mut self, name: &str) -> Result<&'a Json, Refusal> {
        self.slot(name)
            .and_then(Option::take)
            .ok_or_else(|| malformed(format!("The part \"{name}\" is missing")))
    }

    fn text(&mut self, name: &str) -> Result<&'a str, Refusal> {
        match Given::read(self.take(name)?)? {
            Given::Value { json: Json::String(text), of, .. } if of.is("string") => Ok(text),
            _ => Err(malformed(format!("The part \"{name}\" needs a valueString or a valueCode"))),
        }
    }

    fn index(&mut self, name: &str) -> Result<usize, Refusal> {
        let index = match Given::read(self.take(name)?)? {
            Given::Value { json, of, .. } if of.is("integer") => {
                json.as_i64().and_then(|index| index.try_into().ok())
            }
            _ => None,
        };
        index.ok_or_else(|| malformed(format!("The part \"{name}\" needs a valueInteger of 0 or more")))
    }

    fn value(&mut self) -> Result<Json, Refusal> {
        let part = self.take("value")?;
        Given::read(part).map(|_| part.clone())
    }
}

fn only_members(json: &Json, what: &str, known: &[&'static str]) -> Result<(), Refusal> {
    let mut keys = json.as_object().into_iter().flat_map(|members| members.iter().map(|(key, _)| key));
    keys.find(|key| !known.contains(key)).map_or(Ok(()), |key| {
        let hint = did_you_mean(key, known.iter().copied());
        Err(malformed(format!("{what} takes no member {} in a patch{hint}", quoted(key))))
    })
}
