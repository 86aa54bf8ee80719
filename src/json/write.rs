//! Tree to text.

use std::fmt;

use serde::ser::{Error, Serialize, Serializer};

use super::{Json, Object};

impl Json {
    pub fn to_bytes(&self) -> Vec<u8> {
        // A ward with its counts fits, and so is never moved while it grows.
        let mut output = Vec::with_capacity(12 * 1024);
        self.write(&mut output);
        output
    }

    /// Appends the compact form.
    pub fn write(&self, output: &mut Vec<u8>) {
        match self {
            Json::Null => output.extend_from_slice(b"null"),
            Json::Bool(true) => output.extend_from_slice(b"true"),
            Json::Bool(false) => output.extend_from_slice(b"false"),
            Json::Number(digits) => output.extend_from_slice(digits.as_bytes()),
            Json::String(text) => write_string(text, output),
            Json::Array(items) => {
                output.push(b'[');
                for (index, item) in items.iter().enumerate() {
                    if index > 0 {
                        output.push(b',');
                    }
                    item.write(output);
                }
                output.push(b']');
            }
            Json::Object(Object { interned: Some(interned), .. }) => {
                output.extend_from_slice(interned.text().as_bytes())
            }
            Json::Object(object) => {
                output.push(b'{');
                for (index, (key, value)) in object.iter().enumerate() {
                    if index > 0 {
                        output.push(b',');
                    }
                    write_string(key, output);
                    output.push(b':');
                    value.write(output);
                }
                output.push(b'}');
            }
        }
    }

    pub fn to_value(&self) -> serde_json::Value {
        serde_json::to_value(self).unwrap_or_default()
    }
}

/// Appends the text as a JSON string.
pub fn write_string(text: &str, output: &mut Vec<u8>) {
    // No early exit, so that the compiler checks many bytes at a time.
    let needs_escapes = text.bytes().fold(false, |found, b| found | (b < 0x20) | (b == b'"') | (b == b'\\'));
    if needs_escapes {
        // Writing to a `Vec` cannot fail.
        let _ = serde_json::to_writer(output, text);
    } else {
        output.push(b'"');
        output.extend_from_slice(text.as_bytes());
        output.push(b'"');
    }
}

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Json::Null => serializer.serialize_unit(),
            Json::Bool(value) => serializer.serialize_bool(*value),
            Json::Number(digits) => {
                let number: serde_json::Number = digits.parse().map_err(S::Error::custom)?;
                number.serialize(serializer)
            }
            Json::String(text) => serializer.serialize_str(text),
            Json::Array(items) => serializer.collect_seq(items),
            Json::Object(object) => serializer.collect_map(object.iter()),
        }
    }
}

/// Compact, or indented with `{:#}`.
impl fmt::Display for Json {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let text = if formatter.alternate() {
            serde_json::to_string_pretty(self)
        } else {
            serde_json::to_string(self)
        };
        formatter.write_str(&text.map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Json {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}
