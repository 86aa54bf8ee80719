//! How messages name a JSON value, in the reader's language.

use super::Json;
use crate::issue::{Message, catalogue};

impl Json {
    /// Such as "a string" or "an object".
    pub fn kind_in_words(&self) -> Message {
        match self {
            Json::Null => catalogue::json_null(),
            Json::Bool(_) => catalogue::json_boolean(),
            Json::Number(_) => catalogue::json_number(),
            Json::String(_) => catalogue::json_string(),
            Json::Array(_) => catalogue::json_array(),
            Json::Object(_) => catalogue::json_object(),
        }
    }

    /// The value itself where it is short enough for a message, and otherwise its kind.
    pub fn value_in_words(&self) -> Message {
        match self {
            Json::String(text) => catalogue::json_the_string(text),
            Json::Number(digits) if digits.len() < 40 => catalogue::verbatim(digits),
            Json::Bool(value) => catalogue::verbatim(value),
            Json::Array(items) if items.is_empty() => catalogue::json_empty_array(),
            Json::Object(object) if object.is_empty() => catalogue::json_empty_object(),
            other => other.kind_in_words(),
        }
    }
}
