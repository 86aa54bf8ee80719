//! What the gateway tells a sender: a stable code with arguments, worded in English and French.
//!
//! A function of the [`catalogue`] makes a [`Message`]. That becomes an [`Issue`] or a [`Refusal`]
//! with `into()` or `?`, taking its severity and status from the catalogue.

pub mod catalogue;
mod cause;
mod issue_type;
mod message;
mod refusal;
mod template;

pub use cause::Cause;
pub use issue_type::IssueType;
pub use message::{Language, Message};
pub use refusal::Refusal;
pub use template::Level;

use std::fmt;

/// The `system` of the codes in `OperationOutcome.issue.details`.
pub const CODE_SYSTEM: &str = "urn:ror-gateway:issue";

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Issue {
    pub severity: Severity,
    pub issue_type: IssueType,
    pub message: Message,
    /// Where, as FHIRPath.
    pub expression: Option<String>,
    /// The index of the resource's own extension that it is about, by which a sheet finds its row.
    pub extension: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Severity {
    Error,
    Warning,
    Information,
}

/// With the severity that its code has outside strict mode.
impl From<Message> for Issue {
    fn from(message: Message) -> Issue {
        let class = message.class();
        Issue {
            severity: class.level.severity(),
            issue_type: class.issue_type,
            message,
            expression: None,
            extension: None,
        }
    }
}

impl Issue {
    pub fn at(self, expression: impl Into<String>) -> Issue {
        Issue { expression: Some(expression.into()), ..self }
    }

    /// Says which part of the request it is about, such as `Operation 2`.
    pub fn within(self, place: Message) -> Issue {
        Issue { message: self.message.within(place), ..self }
    }

    /// Makes it an error where `strict` is set and the catalogue says that strict mode refuses it.
    pub fn in_mode(self, strict: bool) -> Issue {
        if strict && self.message.level() == Level::Lenient {
            self.with_severity(Severity::Error)
        } else {
            self
        }
    }

    /// For a code whose severity depends on what else is known, such as the stored version.
    pub fn with_severity(self, severity: Severity) -> Issue {
        Issue { severity, ..self }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

impl fmt::Display for Issue {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match &self.expression {
            Some(expression) => write!(formatter, "{} (at {expression})", self.message),
            None => self.message.fmt(formatter),
        }
    }
}

impl Severity {
    pub fn as_str(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Information => "information",
        }
    }
}
