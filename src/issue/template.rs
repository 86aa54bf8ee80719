//! One entry of the catalogue, and the macro that declares entries.

use std::hash::{Hash, Hasher};

use super::{Cause, IssueType, Severity};

#[derive(Debug)]
pub struct Template {
    /// The name of its function. The code is the same with hyphens.
    pub name: &'static str,
    pub class: Class,
    pub arguments: &'static [&'static str],
    pub english: &'static str,
    pub french: &'static str,
}

#[derive(Clone, Copy, Debug)]
pub struct Class {
    pub level: Level,
    pub issue_type: IssueType,
    /// Of a request that it refuses.
    pub cause: Cause,
}

/// How severe a code is in each mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Error,
    /// A warning, and an error in strict mode.
    Lenient,
    /// A warning in every mode.
    Warning,
    Information,
    /// No issue of its own: a place, hint or remark inside other messages.
    Fragment,
}

impl Level {
    /// Outside strict mode.
    pub fn severity(self) -> Severity {
        match self {
            Level::Error | Level::Fragment => Severity::Error,
            Level::Lenient | Level::Warning => Severity::Warning,
            Level::Information => Severity::Information,
        }
    }
}

/// An error with the status and issue type of this cause.
pub const fn refuses(cause: Cause) -> Class {
    Class { level: Level::Error, issue_type: cause.issue_type(), cause }
}

/// An error that gives 422.
pub const fn invalid(issue_type: IssueType) -> Class {
    Class { level: Level::Error, issue_type, cause: Cause::Unprocessable }
}

/// A sender's slip, which only strict mode refuses.
pub const fn lenient(issue_type: IssueType) -> Class {
    Class { level: Level::Lenient, ..invalid(issue_type) }
}

/// What no mode refuses, such as a doubt about the figures.
pub const fn warning(issue_type: IssueType) -> Class {
    Class { level: Level::Warning, ..invalid(issue_type) }
}

pub const INFORMATION: Class = Class { level: Level::Information, ..invalid(IssueType::Informational) };
pub const FRAGMENT: Class = Class { level: Level::Fragment, ..invalid(IssueType::Processing) };

impl Class {
    /// The same, but refusing with another status.
    pub const fn causing(self, cause: Cause) -> Class {
        Class { cause, ..self }
    }
}

impl Template {
    pub fn code(&self) -> String {
        self.name.replace('_', "-")
    }
}

impl PartialEq for Template {
    fn eq(&self, other: &Template) -> bool {
        self.name == other.name
    }
}

impl Eq for Template {}

impl Hash for Template {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

/// Declares a function for each entry, and `TEMPLATES`, the list of them all:
///
/// ```text
/// unknown_parameter(name: quoted, hint: message): refuses(Cause::BadRequest),
///     "This request takes no parameter {name}{hint}",
///     "Cette requête n’a pas de paramètre {name}{hint}";
/// ```
///
/// An argument without a kind is shown as it is. The kinds are the constructors of `Argument`.
/// The build fails unless both texts use every argument and no other.
macro_rules! entries {
    ($(
        $(#[$attribute:meta])*
        $name:ident($($argument:ident $(: $kind:ident)?),*): $class:expr, $english:literal, $french:literal;
    )*) => {
        $(
            $(#[$attribute])*
            pub fn $name($($argument: entries!(@type $($kind)?)),*) -> $crate::issue::Message {
                $crate::issue::Message::new(&templates::$name, vec![$(entries!(@argument $argument $($kind)?)),*])
            }
        )*

        #[allow(non_upper_case_globals)]
        mod templates {
            use $crate::issue::template::*;
            #[allow(unused_imports)]
            use $crate::issue::{Cause, IssueType};

            $(pub static $name: Template = Template {
                name: stringify!($name),
                class: $class,
                arguments: &[$(stringify!($argument)),*],
                english: $english,
                french: $french,
            };)*
        }

        const _: fn() = || {$(
            let _ = format_args!($english, $($argument = ' '),*);
            let _ = format_args!($french, $($argument = ' '),*);
        )*};

        #[cfg(test)]
        pub(super) static TEMPLATES: &[&$crate::issue::template::Template] = &[$(&templates::$name),*];
    };
    (@type message) => { impl Into<Option<$crate::issue::Message>> };
    (@type messages) => { impl IntoIterator<Item = $crate::issue::Message> };
    (@type translated) => { [String; 2] };
    (@type size) => { usize };
    (@type $(quoted)? $(instant)?) => { impl std::fmt::Display };
    (@argument $value:ident) => { $crate::issue::message::Argument::Text($value.to_string()) };
    (@argument $value:ident $kind:ident) => { $crate::issue::message::Argument::$kind($value) };
}
pub(super) use entries;
