use crate::issue::{Cause, Refusal};
use crate::limits;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// `offset` counts bytes from 0, `column` characters from 1.
    #[error("FHIRPath syntax error at column {column}: {message}")]
    Syntax { mistake: Mistake, offset: usize, column: usize, message: String },
    /// Names what is valid FHIRPath, but outside the subset.
    #[error("{0} is outside the supported subset of FHIRPath")]
    Unsupported(String),
    #[error("{0}")]
    TooCostly(String),
    #[error("{0}")]
    Evaluation(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mistake {
    /// Such as `a and and b`. The offset is that of the second one.
    DoubledOperator,
    Other,
}

impl Error {
    pub(super) fn evaluation(message: impl Into<String>) -> Error {
        Error::Evaluation(message.into())
    }

    pub(super) fn too_deep() -> Error {
        Error::TooCostly(format!(
            "The FHIRPath expression passes the limit of {} levels; each operator or step of a chain is one",
            limits::EXPRESSION_DEPTH
        ))
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Refusal {
        let cause = match error {
            Error::Syntax { .. } => Cause::BadRequest,
            Error::Unsupported(_) => Cause::Unsupported,
            Error::TooCostly(_) => Cause::TooCostly,
            Error::Evaluation(_) => Cause::Unprocessable,
        };
        Refusal::new(cause, error.to_string())
    }
}
