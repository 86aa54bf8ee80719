//! The vocabulary of R4 search: its parameters, its escapes and the syntax of `_filter`.
//!
//! It stands apart from the engine so that `ror` can rewrite a query before the engine reads it.

mod escape;
mod filter;
mod parameter;

pub use escape::{escape, split, unescape};
pub use filter::Filter;
pub use parameter::{Group, Kind, Parameter};

use std::sync::Arc;

use super::Key;

/// The system of the units in a quantity.
pub const UCUM: &str = "http://unitsofmeasure.org";

/// The parameters that no SearchParameter defines. All but the first two shape the result.
pub const CONTROLS: [&str; 10] = [
    "_filter",
    "_has",
    "_include",
    "_revinclude",
    "_sort",
    "_count",
    "_elements",
    "_summary",
    "_total",
    "_cursor",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Identifier<'a> {
    pub system: Option<&'a str>,
    pub type_code: Option<&'a str>,
    pub value: &'a str,
}

/// A resource whose search values were extracted, and can be read without parsing it.
pub trait Indexed {
    fn identifiers(&self) -> impl Iterator<Item = Identifier<'_>>;

    /// The first resource of this server that the reference parameter `code` names.
    fn reference(&self, code: &str) -> Option<&Key>;
}

impl<T: Indexed> Indexed for Arc<T> {
    fn identifiers(&self) -> impl Iterator<Item = Identifier<'_>> {
        T::identifiers(self)
    }

    fn reference(&self, code: &str) -> Option<&Key> {
        T::reference(self, code)
    }
}

impl<T: Indexed> Indexed for &T {
    fn identifiers(&self) -> impl Iterator<Item = Identifier<'_>> {
        T::identifiers(self)
    }

    fn reference(&self, code: &str) -> Option<&Key> {
        T::reference(self, code)
    }
}
