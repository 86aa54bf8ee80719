//! Query strings as structs. serde reads the values and `validator` checks them; this file words their faults.

use actix_web::web::Query;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};
use validator::Validate;

use super::call::Call;
use super::handler::Input;
use super::openapi::Operation;
use crate::issue::{Message, Refusal, catalogue};

/// Some parameters of a route. Each is optional, and is judged by itself.
pub trait Parameters: DeserializeOwned + JsonSchema + Validate {
    /// For a parameter of which there is more to say than its type tells.
    fn complaint(_: &BadParameter) -> Option<Message> {
        None
    }
}

/// A parameter that was not accepted.
pub struct BadParameter<'a> {
    pub name: &'a str,
    pub value: &'a str,
    pub is_repeated: bool,
}

/// The parameters that no input has taken yet.
pub struct Unread {
    pairs: Vec<(String, String)>,
    /// What the inputs so far would have taken, to suggest in place of a misspelt name.
    known: Vec<String>,
}

impl Unread {
    pub fn of(call: &Call) -> Unread {
        Unread { pairs: call.query.clone(), known: Vec::new() }
    }

    pub fn take_the_rest(&mut self) -> Vec<(String, String)> {
        std::mem::take(&mut self.pairs)
    }

    /// Ignoring a parameter would mislead.
    pub fn refuse_the_rest(&self) -> Result<(), Refusal> {
        let Some((name, _)) = self.pairs.first() else { return Ok(()) };
        let hint = catalogue::suggestion(name, self.known.iter().map(String::as_str));
        Err(catalogue::request_parameter_unknown(name, hint).into())
    }

    fn take<T: Parameters>(&mut self) -> Result<T, Message> {
        let schemas = if self.pairs.is_empty() { Map::new() } else { schemas_of::<T>() };
        let own: Vec<_> = self.pairs.extract_if(.., |(name, _)| schemas.contains_key(name)).collect();
        self.known.extend(schemas.keys().cloned());
        // The libraries' errors are only text, so each parameter is tried alone to learn which is at fault.
        for (index, pair @ (name, value)) in own.iter().enumerate() {
            let is_repeated = own[..index].iter().any(|(earlier, _)| earlier == name);
            if is_repeated || parse::<T>(std::slice::from_ref(pair)).is_none() {
                let fault = BadParameter { name, value, is_repeated };
                return Err(T::complaint(&fault).unwrap_or_else(|| complaint(&fault, &schemas[name])));
            }
        }
        parse(&own).ok_or_else(|| catalogue::internal_error("valid parameters are invalid together"))
    }
}

impl<T: Parameters> Input for T {
    fn read(_: &Call, query: &mut Unread) -> Result<T, Refusal> {
        Ok(query.take()?)
    }

    fn describe(operation: &mut Operation) {
        for (name, schema) in schemas_of::<T>() {
            operation.parameter("query", &name, schema);
        }
    }
}

fn parse<T: Parameters>(pairs: &[(String, String)]) -> Option<T> {
    let trimmed = pairs.iter().map(|(name, value)| (name, value.trim()));
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(trimmed).finish();
    Some(Query::<T>::from_query(&query).ok()?.into_inner()).filter(|parsed| parsed.validate().is_ok())
}

/// The schema of each parameter, by name. A query string has no null: a parameter is just left out.
fn schemas_of<T: JsonSchema>() -> Map<String, Value> {
    let mut generator = SchemaSettings::default().with(|it| it.inline_subschemas = true).into_generator();
    let Some(Value::Object(mut schemas)) = T::json_schema(&mut generator).remove("properties") else {
        return Map::new();
    };
    for schema in schemas.values_mut().filter_map(Value::as_object_mut) {
        schema.shift_remove("default");
        if let Some(Value::Array(words)) = schema.get_mut("enum") {
            words.retain(|word| !word.is_null());
        }
        if let Some(Value::Array(types)) = schema.get("type") {
            schema.insert("type".into(), types.iter().find(|&name| name != "null").cloned().into());
        }
    }
    schemas
}

fn complaint(&BadParameter { name, value, is_repeated }: &BadParameter, schema: &Value) -> Message {
    match (schema["enum"].as_array(), schema["type"].as_str(), schema["maxLength"].as_u64()) {
        (Some(words), ..) => {
            let words: Vec<_> = words.iter().filter_map(Value::as_str).collect();
            catalogue::sheet_option_unknown(name, words.join(", "))
        }
        (_, Some("boolean"), _) => catalogue::sheet_option_unknown(name, "true, false"),
        _ if is_repeated => catalogue::request_parameter_repeated(name),
        _ if schema["minimum"].is_number() && schema["maximum"].is_number() => {
            catalogue::request_parameter_out_of_range(name, value, &schema["minimum"], &schema["maximum"])
        }
        (_, Some("integer"), _) => catalogue::request_parameter_not_a_number(name, value),
        (.., Some(limit)) => catalogue::request_parameter_too_long(name, limit),
        _ => catalogue::request_parameter_invalid(name, value),
    }
}

#[derive(Deserialize, JsonSchema, Validate)]
pub struct DryRun {
    /// Answer in the same way, and store nothing
    #[serde(rename = "dry-run", default, deserialize_with = "flag")]
    pub is_wanted: bool,
}

impl Parameters for DryRun {
    fn complaint(_: &BadParameter) -> Option<Message> {
        Some(catalogue::dry_run_unclear())
    }
}

/// The name alone means true.
pub fn flag<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    let word = String::deserialize(deserializer)?;
    if word.is_empty() { Ok(true) } else { word.parse().map_err(D::Error::custom) }
}

/// For what probes and browsers fetch, which add parameters to get past caches.
pub struct AnyQuery;

impl Input for AnyQuery {
    fn read(_: &Call, query: &mut Unread) -> Result<AnyQuery, Refusal> {
        query.take_the_rest();
        Ok(AnyQuery)
    }

    fn describe(_: &mut Operation) {}
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::call::pairs;

    #[derive(Debug, Deserialize, JsonSchema)]
    #[serde(rename_all = "lowercase")]
    enum Colour {
        Red,
        Green,
    }

    #[derive(Debug, Deserialize, JsonSchema, Validate)]
    #[expect(dead_code, reason = "only printed")]
    struct Sample {
        colour: Option<Colour>,
        page: Option<u64>,
        #[validate(length(max = 3))]
        name: Option<String>,
        #[serde(default, deserialize_with = "flag")]
        own: bool,
    }

    impl Parameters for Sample {}

    fn read(query: &str) -> String {
        let mut query = Unread { pairs: pairs(query.as_bytes()).unwrap(), known: Vec::new() };
        let taken = query.take::<Sample>().map_err(Refusal::from);
        let whole = taken.and_then(|sample| query.refuse_the_rest().map(|()| sample));
        whole.map_or_else(|refusal| refusal.to_string(), |sample| format!("{sample:?}"))
    }

    #[test]
    fn each_fault_names_its_parameter_and_what_it_takes() {
        let queries = [
            "",
            "colour=red&page=+2&name=a%26é&own",
            "page=2&colour=blue",
            "colour=red&colour=red",
            "page=-1",
            "page=1&page=2",
            "name=abcd",
            "own=yes",
            "color=red",
        ];
        insta::assert_snapshot!(queries.map(read).join("\n"), @r#"
        Sample { colour: None, page: None, name: None, own: false }
        Sample { colour: Some(Red), page: Some(2), name: Some("a&é"), own: true }
        colour must come once, as one of red, green
        colour must come once, as one of red, green
        page is "-1", but must be a whole number
        page must come only once
        name is longer than the limit of 3 characters
        own must come once, as one of true, false
        This request takes no parameter "color"; did you mean colour?
        "#);
    }
}
