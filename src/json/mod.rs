//! The JSON tree that resources live in.
//!
//! serde_json reads the text, but its `Value` is not used for resources: a write needs the
//! resource before and after, so this tree clones in constant time and copies only the path
//! that is changed. It keeps the order of members and the digits of numbers.

mod interned;
mod object;
mod parse;
mod syntax;
mod words;
mod write;

pub use interned::InternedValue;
pub use object::Object;
pub use syntax::SyntaxError;
pub use write::write_string;

use smol_str::{SmolStr, ToSmolStr};

/// Changed through `make_mut`, which copies the items only if they are shared.
pub type Array = ecow::EcoVec<Json>;

#[derive(Clone, Default)]
pub enum Json {
    #[default]
    Null,
    Bool(bool),
    /// A valid JSON number, with the digits that it was written with.
    Number(SmolStr),
    String(SmolStr),
    Array(Array),
    Object(Object),
}

static NULL: Json = Json::Null;

impl Json {
    pub fn get(&self, key: &str) -> Option<&Json> {
        self.as_object()?.get(key)
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut Json> {
        self.as_object_mut()?.get_mut(key)
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Json::Null)
    }

    pub fn as_bool(&self) -> Option<bool> {
        match self {
            Json::Bool(value) => Some(*value),
            _ => None,
        }
    }

    /// The number, if it is written without a fraction or an exponent.
    pub fn as_i64(&self) -> Option<i64> {
        self.as_number()?.parse().ok()
    }

    pub fn as_f64(&self) -> Option<f64> {
        self.as_number()?.parse().ok()
    }

    pub fn as_number(&self) -> Option<&str> {
        match self {
            Json::Number(digits) => Some(digits),
            _ => None,
        }
    }

    pub fn as_str(&self) -> Option<&str> {
        match self {
            Json::String(text) => Some(text),
            _ => None,
        }
    }

    /// The items of an array; anything else has none.
    pub fn items(&self) -> &[Json] {
        match self {
            Json::Array(items) => items,
            _ => &[],
        }
    }

    pub fn as_array_mut(&mut self) -> Option<&mut Array> {
        match self {
            Json::Array(items) => Some(items),
            _ => None,
        }
    }

    pub fn as_object(&self) -> Option<&Object> {
        match self {
            Json::Object(object) => Some(object),
            _ => None,
        }
    }

    pub fn as_object_mut(&mut self) -> Option<&mut Object> {
        match self {
            Json::Object(object) => Some(object),
            _ => None,
        }
    }

    /// Whether this array or object is a clone of `other` that neither side has changed since.
    pub fn is_shared_with(&self, other: &Json) -> bool {
        match (self, other) {
            (Json::Array(a), Json::Array(b)) => std::ptr::eq(a.as_slice(), b.as_slice()),
            (Json::Object(a), Json::Object(b)) => a.is_shared_with(b),
            _ => false,
        }
    }

    /// Replaces each item that equals its counterpart in `earlier` with a clone of that counterpart.
    /// Later steps use [`Json::is_shared_with`] to skip what a write left unchanged.
    pub fn share_items_with(&mut self, earlier: &Json) {
        let Some(items) = self.as_array_mut() else { return };
        let (length, earlier_length) = (items.len(), earlier.items().len());
        for (index, item) in items.make_mut().iter_mut().enumerate() {
            // The counterpart is as far from the start, or else as far from the end.
            let places = [index, (index + earlier_length).saturating_sub(length)];
            if let Some(same) = places.into_iter().map(|place| &earlier[place]).find(|same| *same == item) {
                *item = same.clone();
            }
        }
    }

    pub fn interned(&self) -> Option<&InternedValue> {
        self.as_object()?.interned.as_deref()
    }

    /// The levels of arrays and objects in it.
    pub fn depth(&self) -> usize {
        match self {
            Json::Array(items) => 1 + items.iter().map(Json::depth).max().unwrap_or(0),
            Json::Object(members) => 1 + members.iter().map(|(_, member)| member.depth()).max().unwrap_or(0),
            _ => 0,
        }
    }
}

/// The order of members does not count. The digits of a number do: `2.10` is not `2.1`.
impl PartialEq for Json {
    fn eq(&self, other: &Json) -> bool {
        match (self, other) {
            (Json::Null, Json::Null) => true,
            (Json::Bool(a), Json::Bool(b)) => a == b,
            (Json::Number(a), Json::Number(b)) | (Json::String(a), Json::String(b)) => a == b,
            (Json::Array(a), Json::Array(b)) => self.is_shared_with(other) || a == b,
            (Json::Object(a), Json::Object(b)) => a == b,
            _ => false,
        }
    }
}

impl Eq for Json {}

/// A member that is not there reads as `Null`, so that lookups chain.
impl std::ops::Index<&str> for Json {
    type Output = Json;

    fn index(&self, key: &str) -> &Json {
        self.get(key).unwrap_or(&NULL)
    }
}

/// An item that is not there reads as `Null`.
impl std::ops::Index<usize> for Json {
    type Output = Json;

    fn index(&self, index: usize) -> &Json {
        self.items().get(index).unwrap_or(&NULL)
    }
}

impl From<bool> for Json {
    fn from(value: bool) -> Json {
        Json::Bool(value)
    }
}

impl From<i64> for Json {
    fn from(value: i64) -> Json {
        Json::Number(value.to_smolstr())
    }
}

impl From<&str> for Json {
    fn from(text: &str) -> Json {
        Json::String(text.into())
    }
}

impl From<String> for Json {
    fn from(text: String) -> Json {
        Json::String(text.into())
    }
}

impl From<Object> for Json {
    fn from(object: Object) -> Json {
        Json::Object(object)
    }
}

impl<const N: usize> From<[(&str, Json); N]> for Json {
    fn from(members: [(&str, Json); N]) -> Json {
        Json::Object(members.into_iter().collect())
    }
}

impl FromIterator<Json> for Json {
    fn from_iter<I: IntoIterator<Item = Json>>(items: I) -> Json {
        Json::Array(items.into_iter().collect())
    }
}

impl From<serde_json::Value> for Json {
    fn from(value: serde_json::Value) -> Json {
        use serde_json::Value;
        match value {
            Value::Null => Json::Null,
            Value::Bool(value) => Json::Bool(value),
            Value::Number(number) => Json::Number(number.as_str().into()),
            Value::String(text) => text.into(),
            Value::Array(items) => items.into_iter().map(Json::from).collect(),
            Value::Object(members) => Json::Object(members.into_iter().map(|(k, v)| (k, v.into())).collect()),
        }
    }
}

/// `serde_json::json!` for this tree. Too slow for applying a patch; handy elsewhere.
macro_rules! json {
    ($($tokens:tt)+) => { $crate::json::Json::from(serde_json::json!($($tokens)+)) };
}
pub(crate) use json;
