//! Tells the spelling of an operation from its shape.

use super::{Step, bare, flat, malformed, note, path, url_of, values};
use crate::fhir::ResourceType;
use crate::issue::{Issue, Refusal};
use crate::json::Json;
use crate::patch::{Action, Operation};
use crate::profile::Profiles;
use crate::ror::repair::repair_extension;
use crate::ror::url;
use crate::text::quoted;

pub struct Reader<'a> {
    pub profiles: &'a Profiles,
    pub resource_type: ResourceType,
    pub national: bool,
    pub repairs: Vec<Issue>,
}

/// The ways of giving a value that are not standard.
enum Shape<'a> {
    /// `"part": [{"extension": [indicator]}]`
    National(Vec<Json>),
    /// Extensions as they stand in a resource, in place of parts.
    Raw(&'a [Json]),
    /// Parts named `extension` in place of `name` and `value`.
    Flat(Vec<&'a Json>),
    Bare(bare::Value),
}

impl Reader<'_> {
    pub fn step(&mut self, parameter: &Json) -> Result<Step, Refusal> {
        let mut parameter = parameter.clone();
        values::repair_parts(&mut parameter, &mut self.repairs);
        let is_value = |part: &&Json| !matches!(part["name"].as_str(), Some("type" | "path" | "name"));
        let values: Vec<&Json> = parameter["part"].items().iter().filter(is_value).collect();
        let Some(shape) = shape_of(&values)? else {
            let Operation { path, action } = Operation::parse_with(&parameter, |path| self.path(path))?;
            return Ok(if matches!(action, Action::Delete) && path::mentions(&path, url::CAPACITY) {
                Step::DeleteOne { path, national: self.national }
            } else {
                Step::Standard(Operation { path, action })
            });
        };

        let (kind, path) = type_and_path(&parameter)?;
        let path = self.path(path)?;
        Ok(match (kind, shape) {
            ("add", Shape::National(extensions)) => {
                Step::Add { path, extensions: vec![self.only(extensions)?], with_defaults: false }
            }
            ("replace", Shape::National(extensions)) => {
                Step::ReplaceOne { path, extension: self.only(extensions)? }
            }
            ("add", Shape::Raw(extensions)) => {
                Step::Add { path, extensions: self.raw(extensions)?, with_defaults: false }
            }
            ("replace", Shape::Raw(extensions)) => {
                Step::ReplaceAll { path, extensions: self.raw(extensions)? }
            }
            ("add", Shape::Flat(parts)) => {
                Step::Add { path, extensions: self.flat(&parts)?, with_defaults: true }
            }
            ("replace", Shape::Flat(parts)) => Step::Set { path, extensions: self.flat(&parts)? },
            ("replace", Shape::Bare(value)) => {
                note(
                    &mut self.repairs,
                    "A value has no type, and took that of its element. Write {\"name\": \"value\", \"valueInteger\": 0}, with a path that ends in .value and matches one element",
                );
                Step::SetBare { path, value }
            }
            _ => {
                let message = format!(
                    "An operation of type {} cannot take a value in this form; a value is a part with a value[x] or with named parts",
                    quoted(kind)
                );
                return Err(malformed(message));
            }
        })
    }

    fn only(&mut self, extensions: Vec<Json>) -> Result<Json, Refusal> {
        let count = extensions.len();
        let [extension] = <[Json; 1]>::try_from(self.repaired(extensions)?).map_err(|_| {
            malformed(format!("The value holds {count} extensions, and this form takes one an operation. Send an operation for each, or replace all capacity"))
        })?;
        Ok(extension)
    }

    fn raw(&mut self, extensions: &[Json]) -> Result<Vec<Json>, Refusal> {
        note(
            &mut self.repairs,
            "The parts of a value are whole extensions, and were taken as such. Write a delete for each old extension and an add for each new one, whose value has the parts url and extension",
        );
        let extensions = self.repaired(extensions.to_vec())?;
        self.nest(extensions)
    }

    fn flat(&mut self, parts: &[&Json]) -> Result<Vec<Json>, Refusal> {
        note(
            &mut self.repairs,
            "An operation has parts named extension, which were taken as its value. Write the parts name (extension) and value, and give each sub-extension a part extension of its own",
        );
        let extensions = self.read_flat(parts)?;
        let extensions = self.repaired(extensions)?;
        self.nest(extensions)
    }

    /// Before any key is compared, since a repair can change it.
    fn repaired(&mut self, mut extensions: Vec<Json>) -> Result<Vec<Json>, Refusal> {
        for extension in &mut extensions {
            if url_of(extension).is_empty() {
                return Err(malformed("Each extension of a value needs a url"));
            }
            repair_extension(self.profiles, extension, &mut self.repairs);
        }
        Ok(extensions)
    }
}

/// `None` for the standard shape, and for any that only the standard's reader can refuse well.
fn shape_of<'a>(values: &[&'a Json]) -> Result<Option<Shape<'a>>, Refusal> {
    if !values.is_empty() && values.iter().all(|part| part["name"].as_str() == Some(flat::EXTENSION)) {
        return Ok(Some(Shape::Flat(values.to_vec())));
    }
    let [value] = values else { return Ok(None) };
    if let Some(bare) = bare::Value::read(value) {
        return Ok(Some(Shape::Bare(bare)));
    }
    let parts = value["part"].items();
    if value["name"].as_str() != Some("value")
        || parts.is_empty()
        || parts.iter().any(|part| part.get("name").is_some())
    {
        return Ok(None);
    }
    let has_only =
        |part: &Json, members: usize| part.as_object().is_some_and(|object| object.len() == members);
    if !has_only(value, 2) {
        return Err(malformed("The value has parts and something else, and only one can count"));
    }
    let is_national = parts.iter().all(|part| has_only(part, 1) && part.get("extension").is_some());
    let inner = || parts.iter().flat_map(|part| part["extension"].items()).cloned().collect();
    Ok(Some(if is_national { Shape::National(inner()) } else { Shape::Raw(parts) }))
}

fn type_and_path(parameter: &Json) -> Result<(&str, &str), Refusal> {
    let text = |name: &str| {
        let mut parts = parameter["part"].items().iter().filter(|part| part["name"].as_str() == Some(name));
        match (parts.next(), parts.next()) {
            (None, _) => Ok(None),
            (Some(part), None) => match part["valueString"].as_str().xor(part["valueCode"].as_str()) {
                None => Err(malformed(format!("The part \"{name}\" needs a valueString or a valueCode"))),
                text => Ok(text),
            },
            _ => Err(malformed(format!("The part \"{name}\" is given twice"))),
        }
    };
    let required =
        |name: &str| text(name)?.ok_or_else(|| malformed(format!("The part \"{name}\" is missing")));
    if parameter["name"].as_str() != Some("operation") {
        return Err(malformed("Each parameter of a patch must have the name \"operation\""));
    }
    if let Some(name) = text("name")?.filter(|name| *name != flat::EXTENSION) {
        return Err(malformed(format!(
            "The value for {} must be a part with a value[x] or with named parts",
            quoted(name)
        )));
    }
    Ok((required("type")?, required("path")?))
}
