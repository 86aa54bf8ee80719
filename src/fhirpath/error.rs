//! Why an expression could not be parsed or evaluated.

use std::fmt;

use crate::issue::{Cause, Message, Refusal, catalogue};
use crate::limits;

/// Boxed, so that the evaluator's results stay small.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    message: Message,
    doubled_operator: Option<usize>,
}

impl Error {
    /// `BadRequest` for syntax, `Unsupported`, `TooCostly`, or `Unprocessable` for evaluation.
    pub fn cause(&self) -> Cause {
        Refusal::from(self.clone()).cause
    }

    /// For a mistake such as `a and and b`, the byte offset of the second operator.
    pub fn doubled_operator(&self) -> Option<usize> {
        self.0.doubled_operator
    }

    pub(super) fn new(message: Message, doubled_operator: Option<usize>) -> Error {
        Error(Box::new(Details { message, doubled_operator }))
    }

    /// `feature` is valid FHIRPath that this engine does not implement.
    pub(super) fn unsupported(feature: Message) -> Error {
        catalogue::fhirpath_unsupported(feature).into()
    }

    pub(super) fn wrong_type(operation: &str, wanted: Message, found: &str) -> Error {
        catalogue::fhirpath_wrong_type(operation, wanted, found).into()
    }

    pub(super) fn too_deep() -> Error {
        catalogue::fhirpath_too_deep(limits::EXPRESSION_DEPTH).into()
    }
}

impl From<Message> for Error {
    fn from(message: Message) -> Error {
        Error::new(message, None)
    }
}

impl From<Error> for Message {
    fn from(error: Error) -> Message {
        error.0.message
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Refusal {
        error.0.message.into()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.message.fmt(formatter)
    }
}

impl std::error::Error for Error {}
