//! A feed's text to a value. Unlike in a resource, an object may have a member for each of many wards.

use std::fmt;

use foldhash::HashSet;
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use crate::issue::{Refusal, catalogue};
use crate::limits;

/// What a document may take in memory while it is queried: some 2 million values.
const QUERIED_BYTES: usize = 8 * limits::BUNDLE_BYTES;

pub fn parse(text: &str) -> Result<Value, Refusal> {
    let mut found = Found::default();
    let check = Check { found: &mut found, path: 0, depth: 0 };
    let checked = check.deserialize(&mut serde_json::Deserializer::from_str(text));
    checked.and_then(|()| serde_json::from_str(text)).map_err(|error| {
        Refusal::from(match found {
            Found { weight, .. } if weight > QUERIED_BYTES => catalogue::feed_too_large(QUERIED_BYTES),
            Found { is_too_deep: true, .. } => catalogue::feed_too_deep(limits::JSON_DEPTH),
            Found { repeated_key: Some(key), .. } => catalogue::feed_key_twice(key, error.line()),
            _ => catalogue::feed_not_json(error),
        })
    })
}

/// What the first reading has met. serde's errors can carry only a text.
#[derive(Default)]
struct Found {
    weight: usize,
    is_too_deep: bool,
    repeated_key: Option<String>,
}

/// A first reading that builds nothing, since serde_json would take any size, and the last of two equal keys.
struct Check<'a> {
    found: &'a mut Found,
    /// JSONPath spells out the path of every value that it passes, so long names weigh on all below them.
    path: usize,
    depth: usize,
}

impl Check<'_> {
    fn below(&mut self, name: &str) -> Check<'_> {
        Check { found: self.found, path: self.path + name.len() + 4, depth: self.depth + 1 }
    }
}

impl<'de> DeserializeSeed<'de> for Check<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<(), D::Error> {
        self.found.weight += size_of::<Value>() + self.path;
        self.found.is_too_deep = self.depth > limits::JSON_DEPTH;
        if self.found.weight > QUERIED_BYTES || self.found.is_too_deep {
            return Err(Error::custom("a limit"));
        }
        reader.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Check<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_i64<E>(self, _: i64) -> Result<(), E> {
        Ok(())
    }

    fn visit_u64<E>(self, _: u64) -> Result<(), E> {
        Ok(())
    }

    fn visit_str<E>(self, _: &str) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(self.below(""))?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<(), A::Error> {
        let mut names = HashSet::default();
        while let Some(name) = members.next_key::<String>()? {
            if names.contains(&name) {
                self.found.repeated_key = Some(name);
                return Err(Error::custom("a repeated key"));
            }
            members.next_value_seed(self.below(&name))?;
            names.insert(name);
        }
        Ok(())
    }
}
