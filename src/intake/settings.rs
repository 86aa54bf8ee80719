//! What the TOML files of vendors' feeds and of admissions feeds share: serde reads them, and `validator`
//! checks what depends on several keys.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use validator::{ValidationError, ValidationErrors};

/// A value with a short form and a long one. An untagged enum would hide what is wrong inside the table.
pub enum TextOr<T> {
    Text(String),
    Table(T),
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for TextOr<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<TextOr<T>, D::Error> {
        deserializer.deserialize_any(TextOrVisitor(PhantomData))
    }
}

struct TextOrVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for TextOrVisitor<T> {
    type Value = TextOr<T>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a text in quotes, or a table in braces")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<TextOr<T>, E> {
        Ok(TextOr::Text(text.to_owned()))
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<TextOr<T>, A::Error> {
        T::deserialize(MapAccessDeserializer::new(table)).map(TextOr::Table)
    }
}

pub fn require(holds: bool, otherwise: impl Into<Cow<'static, str>>) -> Result<(), ValidationError> {
    if holds { Ok(()) } else { Err(ValidationError::new("settings").with_message(otherwise.into())) }
}

/// One of the messages, and always the same one.
pub fn describe(errors: ValidationErrors) -> String {
    errors.field_errors().into_values().flatten().map(ToString::to_string).min().unwrap_or_default()
}
