//! Text to tree, through serde_json's reader.

use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use smol_str::{SmolStr, ToSmolStr};

use super::{Json, Object, SyntaxError};
use crate::issue::{Message, Refusal, catalogue};
use crate::limits;

/// serde_json hands over a number that it keeps as text as a map with this one key.
pub(super) const NUMBER_KEY: &str = "$serde_json::private::Number";
/// A value takes about 24 bytes of memory but only 2 bytes of text. To bound memory, a long text may
/// hold at most one value for every 8 bytes. Real documents use 12 bytes or more for each.
const BYTES_PER_VALUE: usize = 8;
/// A text of any length may hold this many, so that whatever was stored can be read again.
const VALUES_IN_A_RESOURCE: usize = limits::RESOURCE_BYTES / 2;

impl Json {
    /// Reads JSON as people send and save it: see [`crate::text::decode`].
    pub fn decode(bytes: &[u8], charset: Option<&str>) -> Result<Json, Refusal> {
        Json::parse(&crate::text::decode(bytes, charset)?)
    }

    /// Refuses duplicate keys and whatever passes the limits on nesting, members and values.
    pub fn parse(text: &str) -> Result<Json, Refusal> {
        Ok(Json::parse_located(text)?)
    }

    /// The same, for a caller that reports the position in its own way.
    pub fn parse_located(text: &str) -> Result<Json, SyntaxError> {
        let mut reader = serde_json::Deserializer::from_str(text);
        let mut builder = Builder::new(most_values(text));
        let parsed = builder.deserialize(&mut reader).and_then(|json| reader.end().map(|()| json));
        parsed.map_err(|error| SyntaxError::new(text, &error, builder.stopped_by))
    }
}

pub(super) fn most_values(text: &str) -> usize {
    VALUES_IN_A_RESOURCE.max(text.len() / BYTES_PER_VALUE)
}

/// For reading part of a larger document, such as one entry of a Bundle in a stream.
impl<'de> de::Deserialize<'de> for Json {
    fn deserialize<D: de::Deserializer<'de>>(reader: D) -> Result<Json, D::Error> {
        Builder::new(VALUES_IN_A_RESOURCE).deserialize(reader)
    }
}

/// Children gather on these stacks, so that each array and object is allocated once.
struct Builder {
    items: Vec<Json>,
    members: Vec<(SmolStr, Json)>,
    depth: usize,
    values: usize,
    most_values: usize,
    /// The reason of our own error, which serde can carry only as text.
    stopped_by: Option<Message>,
}

impl Builder {
    fn new(most_values: usize) -> Builder {
        Builder {
            items: Vec::with_capacity(32),
            members: Vec::with_capacity(32),
            depth: 0,
            values: 0,
            most_values,
            stopped_by: None,
        }
    }

    #[cold]
    fn stop<E: de::Error>(&mut self, reason: Message) -> E {
        E::custom(self.stopped_by.insert(reason))
    }

    fn descend<E: de::Error>(&mut self) -> Result<(), E> {
        self.depth += 1;
        if self.depth > limits::JSON_DEPTH {
            return Err(self.stop(catalogue::json_nested_too_deeply(limits::JSON_DEPTH)));
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for &mut Builder {
    type Value = Json;

    fn deserialize<D: de::Deserializer<'de>>(self, reader: D) -> Result<Json, D::Error> {
        self.values += 1;
        if self.values > self.most_values {
            return Err(self.stop(catalogue::json_too_many_values(self.most_values)));
        }
        reader.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Builder {
    type Value = Json;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Json, E> {
        Ok(Json::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Json, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Json, E> {
        Ok(Json::Number(value.to_smolstr()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Json, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut source: A) -> Result<Json, A::Error> {
        self.descend()?;
        let start = self.items.len();
        while let Some(item) = source.next_element_seed(&mut *self)? {
            self.items.push(item);
        }
        self.depth -= 1;
        Ok(self.items.drain(start..).collect())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut source: A) -> Result<Json, A::Error> {
        let mut next = source.next_key_seed(Key)?;
        if next.as_deref() == Some(NUMBER_KEY) {
            return source.next_value_seed(Digits);
        }
        self.descend()?;
        let start = self.members.len();
        while let Some(key) = next {
            let earlier = &self.members[start..];
            if earlier.iter().any(|(name, _)| *name == key) {
                return Err(self.stop(catalogue::json_duplicate_key(key)));
            }
            if earlier.len() == limits::JSON_MEMBERS {
                return Err(self.stop(catalogue::json_too_many_members(limits::JSON_MEMBERS)));
            }
            let value = source.next_value_seed(&mut *self)?;
            self.members.push((key, value));
            next = source.next_key_seed(Key)?;
        }
        self.depth -= 1;
        Ok(Json::Object(Object::of_distinct(self.members.drain(start..))))
    }
}

struct Key;

impl<'de> DeserializeSeed<'de> for Key {
    type Value = SmolStr;

    fn deserialize<D: de::Deserializer<'de>>(self, reader: D) -> Result<SmolStr, D::Error> {
        reader.deserialize_str(self)
    }
}

impl Visitor<'_> for Key {
    type Value = SmolStr;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a key")
    }

    fn visit_str<E>(self, key: &str) -> Result<SmolStr, E> {
        Ok(key.into())
    }
}

/// Takes an owned string only. The reader lends the strings of the text, so a sender who writes
/// [`NUMBER_KEY`] cannot pass text off as a number.
struct Digits;

impl<'de> DeserializeSeed<'de> for Digits {
    type Value = Json;

    fn deserialize<D: de::Deserializer<'de>>(self, reader: D) -> Result<Json, D::Error> {
        reader.deserialize_any(self)
    }
}

impl Visitor<'_> for Digits {
    type Value = Json;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a key that is not reserved")
    }

    fn visit_str<E: de::Error>(self, _: &str) -> Result<Json, E> {
        Err(E::custom(catalogue::json_reserved_key()))
    }

    fn visit_string<E>(self, digits: String) -> Result<Json, E> {
        Ok(Json::Number(digits.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(text: &str) -> String {
        Json::parse(text).unwrap_err().to_string()
    }

    #[test]
    fn order_and_digits_survive_a_round_trip() {
        let text = r#"{"z":2.1300,"a":[-0.10,123456789012345678901234567890,null,true],"é":"\"\n"}"#;
        assert_eq!(Json::parse(text).unwrap().to_string(), text);
    }

    #[test]
    fn errors_are_named_with_their_position() {
        insta::assert_snapshot!(refusal("{\"a\":1,\n\"a\":2}"), @r#"Not valid JSON: the key "a" appears twice at line 2 column 3"#);
        insta::assert_snapshot!(refusal(&"[".repeat(100_000)), @"Not valid JSON: nesting passes the limit of 64 levels at line 1 column 65");
        insta::assert_snapshot!(refusal(" <Location/>"), @"Expected JSON, but this looks like XML");
        insta::assert_snapshot!(refusal(""), @"Expected JSON, but there is no content");
    }

    #[test]
    fn text_cannot_pose_as_a_number() {
        assert!(refusal(&format!(r#"{{"{NUMBER_KEY}":"many"}}"#)).contains("reserved"));
    }

    #[test]
    fn a_clone_shares_what_was_not_changed() {
        let before = Json::parse(r#"{"a":{"b":1},"c":{"d":2}}"#).unwrap();
        let mut after = before.clone();
        *after.get_mut("a").unwrap().get_mut("b").unwrap() = 5.into();
        assert_eq!((before["a"]["b"].as_i64(), after["a"]["b"].as_i64()), (Some(1), Some(5)));
        assert!(after["c"].is_shared_with(&before["c"]));
    }
}
