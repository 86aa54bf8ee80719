//! Tells the spelling of an operation from its shape.

use std::sync::Arc;

use super::bare::BareValue;
use super::path::{CheckedPath, mentions};
use super::{Edit, Step, flat, note, url_of, values};
use crate::fhir::ResourceType;
use crate::issue::{Issue, Message, catalogue};
use crate::json::Json;
use crate::patch::Action;
use crate::profile::Profiles;
use crate::ror::capacity::{Indicator, UPDATED};
use crate::ror::repair::repair_extension;
use crate::ror::url;

/// Turns the operations of one patch into steps, and collects a warning for each repair.
pub struct OperationReader<'a> {
    pub profiles: &'a Profiles,
    pub resource_type: ResourceType,
    pub national: bool,
    pub repairs: Vec<Issue>,
}

/// The ways of giving a value that are not standard.
enum ValueShape<'a> {
    /// `"part": [{"extension": [indicator]}]`
    National(Vec<Json>),
    /// Extensions as they stand in a resource, in place of parts.
    Raw(&'a [Json]),
    /// Parts named `extension` in place of `name` and `value`.
    Flat(Vec<&'a Json>),
    Bare(BareValue),
}

impl OperationReader<'_> {
    pub fn step(&mut self, parameter: &Json) -> Result<Step, Message> {
        let mut parameter = parameter.clone();
        values::repair_type(&mut parameter, &mut self.repairs);
        values::repair_parts(&mut parameter, &mut self.repairs);
        let is_value = |part: &&Json| !matches!(part["name"].as_str(), Some("type" | "path" | "name"));
        let values: Vec<&Json> = parameter["part"].items().iter().filter(is_value).collect();
        let Some(shape) = shape_of(&values)? else {
            let (path, action) = Action::parse(&parameter)?;
            let path = self.path(path)?;
            let edit = if matches!(action, Action::Delete) && mentions(&path.expression, url::CAPACITY) {
                Edit::DeleteOne { national: self.national }
            } else {
                Edit::Standard(action)
            };
            return Ok(Step { path, edit });
        };

        let (kind, path) = type_and_path(&parameter)?;
        let path = self.path(path)?;
        let edit = match (kind, shape) {
            ("add", ValueShape::National(extensions)) => {
                Edit::Add { extensions: vec![self.only(extensions)?], with_defaults: false }
            }
            ("replace", ValueShape::National(extensions)) => Edit::ReplaceOne(self.only(extensions)?),
            ("add", ValueShape::Raw(extensions)) => {
                Edit::Add { extensions: self.raw(extensions)?, with_defaults: false }
            }
            ("replace", ValueShape::Raw(extensions)) => Edit::ReplaceAll(self.raw(extensions)?),
            ("add", ValueShape::Flat(parts)) => {
                Edit::Add { extensions: self.flat(&parts)?, with_defaults: true }
            }
            ("replace", ValueShape::Flat(parts)) => Edit::Set(self.flat(&parts)?),
            ("replace", ValueShape::Bare(value)) => {
                note(&mut self.repairs, catalogue::dialect_bare_value());
                Edit::SetBare(value)
            }
            _ => return Err(catalogue::dialect_wrong_form(kind)),
        };
        Ok(Step { path, edit })
    }

    fn path(&mut self, text: &str) -> Result<Arc<CheckedPath>, Message> {
        let path = CheckedPath::cached(self.profiles, self.resource_type, text)?;
        for repair in &path.repairs {
            note(&mut self.repairs, repair.clone());
        }
        Ok(path)
    }

    fn only(&mut self, extensions: Vec<Json>) -> Result<Json, Message> {
        let count = extensions.len();
        let [extension] = <[Json; 1]>::try_from(self.repaired(extensions)?)
            .map_err(|_| catalogue::dialect_not_one_extension(count))?;
        // The gateway dates such a count, but the national service would not.
        if self.national && Indicator::of(&extension).is_some_and(|it| it.updated().is_none()) {
            note(&mut self.repairs, catalogue::dialect_default_date(UPDATED));
        }
        Ok(extension)
    }

    fn raw(&mut self, extensions: &[Json]) -> Result<Vec<Json>, Message> {
        note(&mut self.repairs, catalogue::dialect_raw_extensions());
        let extensions = self.repaired(extensions.to_vec())?;
        self.nest(extensions)
    }

    fn flat(&mut self, parts: &[&Json]) -> Result<Vec<Json>, Message> {
        note(&mut self.repairs, catalogue::dialect_flat_extensions());
        let extensions = self.read_flat(parts)?;
        let extensions = self.repaired(extensions)?;
        self.nest(extensions)
    }

    /// Before any key is compared, since a repair can change it.
    fn repaired(&mut self, mut extensions: Vec<Json>) -> Result<Vec<Json>, Message> {
        for extension in &mut extensions {
            if url_of(extension).is_empty() {
                return Err(catalogue::dialect_extension_without_url());
            }
            repair_extension(self.profiles, extension, &mut self.repairs);
        }
        Ok(extensions)
    }
}

/// `None` for the standard shape. Also for an unknown one, since the standard reader explains those best.
fn shape_of<'a>(values: &[&'a Json]) -> Result<Option<ValueShape<'a>>, Message> {
    if !values.is_empty() && values.iter().all(|part| part["name"].as_str() == Some(flat::EXTENSION)) {
        return Ok(Some(ValueShape::Flat(values.to_vec())));
    }
    let [value] = values else { return Ok(None) };
    if let Some(bare) = BareValue::read(value) {
        return Ok(Some(ValueShape::Bare(bare)));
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
        return Err(catalogue::dialect_parts_and_more());
    }
    let is_national = parts.iter().all(|part| has_only(part, 1) && part.get("extension").is_some());
    let inner = || parts.iter().flat_map(|part| part["extension"].items()).cloned().collect();
    Ok(Some(if is_national { ValueShape::National(inner()) } else { ValueShape::Raw(parts) }))
}

fn type_and_path(parameter: &Json) -> Result<(&str, &str), Message> {
    let text = |name: &str| {
        let mut parts = parameter["part"].items().iter().filter(|part| part["name"].as_str() == Some(name));
        match (parts.next(), parts.next()) {
            (None, _) => Ok(None),
            (Some(part), None) => match part["valueString"].as_str().xor(part["valueCode"].as_str()) {
                None => Err(catalogue::patch_part_not_text(name)),
                text => Ok(text),
            },
            _ => Err(catalogue::patch_part_twice(name)),
        }
    };
    let required = |name: &str| text(name)?.ok_or_else(|| catalogue::patch_part_missing(name));
    if parameter["name"].as_str() != Some("operation") {
        return Err(catalogue::patch_not_an_operation());
    }
    if let Some(name) = text("name")?.filter(|name| *name != flat::EXTENSION) {
        return Err(catalogue::dialect_wrong_form_for_element(name));
    }
    Ok((required("type")?, required("path")?))
}
