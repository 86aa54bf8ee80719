//! The draft's values without a type, such as `{"name": "value", "value": 3}`.

use super::codes::places_by_nos_codes;
use super::placement::extension_value;
use super::values::unquoted;
use super::{Patcher, url_of};
use crate::fhir::{Kind, Type};
use crate::fhirpath::{ElementPath, Expression};
use crate::issue::{Message, Refusal, catalogue};
use crate::json::Json;
use crate::patch::edit;
use crate::profile::Definition;

pub struct BareValue {
    json: Json,
    /// The part's name, where that is a key such as `valueInteger`.
    declared: Option<String>,
}

impl BareValue {
    pub fn read(part: &Json) -> Option<BareValue> {
        let name = part["name"].as_str().filter(|name| name.starts_with("value"))?;
        match (part.as_object()?.len(), part.get("value"), part["part"].items()) {
            (2, Some(json), _) => {
                Some(BareValue { json: json.clone(), declared: (name != "value").then(|| name.to_owned()) })
            }
            (2, None, [wrapped]) if name == "value" => BareValue::read(wrapped),
            _ => None,
        }
    }

    /// The key and value for an extension. Its type is the profile's, else the declared one, else
    /// that of the value which `extension` has now.
    pub fn typed(
        &self,
        definition: Option<&Definition>,
        extension: &Json,
    ) -> Result<(String, Json), Message> {
        if definition.is_some_and(|definition| !definition.extensions().is_empty())
            || extension.get("extension").is_some()
        {
            return Err(catalogue::dialect_extension_takes_no_value());
        }
        let present = value_member(extension);
        let key = (definition.and_then(Definition::value_type).map(key_for))
            .or_else(|| self.declared.clone())
            .or_else(|| present.map(|(key, _)| key.to_owned()))
            .ok_or_else(catalogue::dialect_value_type_unknown)?;
        Ok(match (key.as_str(), &self.json, present) {
            // Later repairs make the CodeableConcept, with its system.
            ("valueCodeableConcept", Json::String(_), _) => ("valueCode".to_owned(), self.json.clone()),
            ("valueQuantity", Json::Number(_) | Json::String(_), Some((_, Json::Object(quantity)))) => {
                let mut quantity = quantity.clone();
                quantity.insert("value", self.json.clone());
                (key, quantity.into())
            }
            _ => (key, self.json.clone()),
        })
    }
}

impl Patcher<'_> {
    pub(super) fn set_bare(&mut self, path: &Expression, value: &BareValue) -> Result<(), Refusal> {
        let places = places_by_nos_codes(path, &self.resource, self.budget)?;
        let in_extension = |place: &ElementPath| place.0.iter().any(|segment| segment.key == "extension");
        if places.is_empty() {
            return Err(catalogue::dialect_nothing_to_set(path).at(path.to_string()).into());
        }
        if places.len() > 1 && !places.iter().all(in_extension) {
            return Err(catalogue::dialect_several_values(places.len()).into());
        }
        for place in places {
            self.budget.spend(place.0.len())?;
            let is_extension = |place: &ElementPath| {
                edit::get(&self.resource, place).is_ok_and(|node| node.of.name() == "Extension")
            };
            let is_value = place.0.last().is_some_and(|segment| segment.key.starts_with("value"));
            match Some(place.clone())
                .filter(is_extension)
                .or_else(|| place.parent().filter(|parent| is_value && is_extension(parent)))
            {
                Some(extension) => self.set_extension_value(&extension, value)?,
                None => self.set_primitive(&place, &value.json)?,
            }
        }
        Ok(())
    }

    fn set_extension_value(&mut self, place: &ElementPath, value: &BareValue) -> Result<(), Message> {
        let mut definition = None;
        let mut extension = Json::Null;
        for length in 1..=place.0.len() {
            extension = edit::get(&self.resource, &ElementPath(place.0[..length].to_vec()))?.json.clone();
            let url = url_of(&extension);
            definition = definition
                .and_then(|parent: &Definition| parent.extension(url))
                .or(self.profiles.extension(url));
        }
        let (key, json) = value
            .typed(definition, &extension)
            .map_err(|error| error.within(catalogue::in_quotes(url_of(&extension))))?;
        if let Some(members) = extension.as_object_mut() {
            members.retain(|name, _| {
                name.trim_start_matches('_') == key || !name.trim_start_matches('_').starts_with("value")
            });
            members.insert(&key, json);
        }
        edit::replace(&mut self.resource, place, extension_value(extension)?)
    }

    fn set_primitive(&mut self, place: &ElementPath, value: &Json) -> Result<(), Message> {
        let of = edit::get(&self.resource, place)?.of;
        if of.kind() != Kind::Primitive {
            return Err(catalogue::dialect_bare_value_for_complex(of.name()));
        }
        let value =
            unquoted(value).filter(|_| of.is("integer") || of.is("decimal")).unwrap_or_else(|| value.clone());
        let part = Json::from([("name", "value".into()), (&key_for(of), value)]);
        let content = edit::value_for(&self.resource, place, &part)?;
        edit::replace(&mut self.resource, place, content)
    }
}

fn key_for(of: Type) -> String {
    let (initial, rest) = of.name().split_at(1);
    format!("value{}{rest}", initial.to_uppercase())
}

pub fn value_member(extension: &Json) -> Option<(&str, &Json)> {
    extension.as_object()?.iter().find(|(key, _)| key.starts_with("value"))
}
