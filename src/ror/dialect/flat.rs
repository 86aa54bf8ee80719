//! The draft's way to write extensions: a flat run of `url` and `value` parts.

use super::bare::BareValue;
use super::shape::OperationReader;
use super::{note, url_of};
use crate::issue::{Message, catalogue};
use crate::json::{Array, Json, Object};
use crate::profile::Definition;
use crate::ror::repair::extension_url;

pub const EXTENSION: &str = "extension";

impl<'a> OperationReader<'a> {
    pub(super) fn read_flat(&mut self, parts: &[&Json]) -> Result<Vec<Json>, Message> {
        let runs = parts.iter().map(|part| self.run(part, None)).collect::<Result<Vec<_>, _>>()?;
        Ok(runs.concat())
    }

    /// The extensions in one part. Each `url` begins one, unless there is only one.
    fn run(&mut self, part: &Json, parent: Option<&'a Definition>) -> Result<Vec<Json>, Message> {
        let parts = part["part"].items();
        if parts.is_empty() || part.as_object().is_none_or(|members| members.len() != 2) {
            return Err(catalogue::dialect_flat_without_parts());
        }
        if parts.iter().filter(|part| is_url(part)).count() <= 1 {
            return Ok(vec![self.extension(parts, parent)?]);
        }
        if !is_url(&parts[0]) {
            return Err(catalogue::dialect_flat_url_not_first());
        }
        parts.chunk_by(|_, next| !is_url(next)).map(|parts| self.extension(parts, parent)).collect()
    }

    fn extension(&mut self, parts: &[Json], parent: Option<&'a Definition>) -> Result<Json, Message> {
        let url = parts
            .iter()
            .find(|part| is_url(part))
            .and_then(|part| members_of(part).find_map(|(_, value)| value.as_str()));
        let url = url.ok_or_else(catalogue::dialect_flat_without_url)?;
        let proper = extension_url(url).unwrap_or_else(|| url.to_owned());
        let definition =
            parent.and_then(|parent| parent.extension(&proper)).or(self.profiles.extension(&proper));

        let mut extension = Object::from_iter([("url", Json::from(url))]);
        let mut children = Array::new();
        for part in parts.iter().filter(|part| !is_url(part)) {
            match part["name"].as_str().unwrap_or_default() {
                EXTENSION => children.extend(self.run(part, definition)?),
                name if name.starts_with("value") && extension.len() == 1 => {
                    let (key, value) = self
                        .value(part, definition)
                        .map_err(|error| error.within(catalogue::in_quotes(url)))?;
                    extension.insert(&key, value);
                }
                name if name.starts_with("value") => {
                    return Err(catalogue::dialect_flat_two_values(url));
                }
                name => {
                    return Err(catalogue::dialect_flat_unknown_part(name));
                }
            }
        }
        if !children.is_empty() {
            extension.insert(EXTENSION, Json::Array(children));
        }
        Ok(extension.into())
    }

    fn value(&mut self, part: &Json, definition: Option<&Definition>) -> Result<(String, Json), Message> {
        if let Some(bare) = BareValue::read(part) {
            return bare.typed(definition, &Json::Null);
        }
        match members_of(part).collect::<Vec<_>>()[..] {
            [("quantity", quantity)] if quantity.items().len() <= 1 => {
                note(&mut self.repairs, catalogue::dialect_quantity());
                Ok(("valueQuantity".to_owned(), quantity.items().first().unwrap_or(quantity).clone()))
            }
            [(key, value)] if key.starts_with("value") => Ok((key.to_owned(), value.clone())),
            _ => Err(catalogue::dialect_flat_bad_value()),
        }
    }

    /// Moves each extension that the profile nests into the sibling that it follows.
    pub(super) fn nest(&mut self, extensions: Vec<Json>) -> Result<Vec<Json>, Message> {
        let profile = self.profiles.profile(self.resource_type);
        let mut nested: Vec<Json> = Vec::new();
        let mut waiting = Vec::new();
        let siblings: foldhash::HashSet<String> =
            extensions.iter().map(|extension| url_of(extension).to_owned()).collect();
        for extension in extensions {
            let placements = profile.placements(url_of(&extension));
            let parent = placements
                .iter()
                .find_map(|placement| placement.parents.last().filter(|url| siblings.contains(**url)));
            let Some(&parent) = parent else {
                nested.push(extension);
                continue;
            };
            note(&mut self.repairs, catalogue::dialect_sibling_nested(url_of(&extension), parent));
            match nested.last_mut().filter(|last| url_of(last) == parent) {
                Some(last) => adopt(last, extension),
                None => waiting.push((parent, extension)),
            }
        }
        // Each URL with its place, or `None` if it stands more than once.
        let mut places: foldhash::HashMap<String, Option<usize>> = Default::default();
        for (place, extension) in nested.iter().enumerate() {
            places.entry(url_of(extension).to_owned()).and_modify(|only| *only = None).or_insert(Some(place));
        }
        for (parent, extension) in waiting {
            let Some(&Some(place)) = places.get(parent) else {
                return Err(catalogue::dialect_several_parents(url_of(&extension), parent));
            };
            adopt(&mut nested[place], extension);
        }
        Ok(nested)
    }
}

/// Children that are no array stay as they are, for the validator to name.
pub fn adopt(parent: &mut Json, child: Json) {
    let children =
        parent.as_object_mut().map(|parent| parent.get_or_insert(EXTENSION, Json::Array(Array::new())));
    if let Some(children) = children.and_then(Json::as_array_mut) {
        children.push(child);
    }
}

fn is_url(part: &Json) -> bool {
    part["name"].as_str() == Some("url")
}

fn members_of(part: &Json) -> impl Iterator<Item = (&str, &Json)> {
    part.as_object().into_iter().flat_map(Object::iter).filter(|(key, _)| *key != "name")
}
