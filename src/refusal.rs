//! Why a request was not carried out. One table gives every cause its status and issue code.

use std::fmt;

use crate::fhir::{Issue, IssueCode, Severity};

#[derive(Clone, Debug)]
pub struct Refusal {
    pub cause: Cause,
    /// At least one error, and any warnings met on the way.
    pub issues: Vec<Issue>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// Not JSON, or not the kind of document that was expected.
    Malformed,
    /// A path, parameter or header that cannot be understood.
    BadRequest,
    /// Valid FHIR that lies outside what the gateway implements.
    Unsupported,
    /// An expression or query past its limit.
    TooCostly,
    Unauthenticated,
    Forbidden,
    NotFound,
    MethodNotAllowed,
    NotAcceptable,
    TimedOut,
    Gone,
    /// `If-Match` names another version than the current one.
    Stale,
    MultipleMatches,
    TooLarge,
    UnsupportedMediaType,
    /// An operation that cannot apply, or a result that is invalid.
    Unprocessable,
    RateLimited,
    Internal,
    /// A queue is full.
    Busy,
    /// The store cannot be reached or written.
    Unavailable,
}

impl Cause {
    pub fn status(self) -> u16 {
        self.row().0
    }

    /// The label in logs and metrics.
    pub fn name(self) -> &'static str {
        self.row().2
    }

    fn row(self) -> (u16, IssueCode, &'static str) {
        use IssueCode as Code;
        match self {
            Cause::Malformed => (400, Code::Structure, "malformed"),
            Cause::BadRequest => (400, Code::Invalid, "bad_request"),
            Cause::Unsupported => (400, Code::NotSupported, "unsupported"),
            Cause::TooCostly => (400, Code::TooCostly, "too_costly"),
            Cause::Unauthenticated => (401, Code::Login, "unauthenticated"),
            Cause::Forbidden => (403, Code::Forbidden, "forbidden"),
            Cause::NotFound => (404, Code::NotFound, "not_found"),
            Cause::MethodNotAllowed => (405, Code::NotSupported, "method_not_allowed"),
            Cause::NotAcceptable => (406, Code::NotSupported, "not_acceptable"),
            Cause::TimedOut => (408, Code::Timeout, "timed_out"),
            Cause::Gone => (410, Code::Deleted, "gone"),
            Cause::Stale => (412, Code::Conflict, "stale"),
            Cause::MultipleMatches => (412, Code::MultipleMatches, "multiple_matches"),
            Cause::TooLarge => (413, Code::TooLong, "too_large"),
            Cause::UnsupportedMediaType => (415, Code::NotSupported, "unsupported_media_type"),
            Cause::Unprocessable => (422, Code::Processing, "unprocessable"),
            Cause::RateLimited => (429, Code::Throttled, "rate_limited"),
            Cause::Internal => (500, Code::Exception, "internal"),
            Cause::Busy => (503, Code::Throttled, "busy"),
            Cause::Unavailable => (503, Code::NoStore, "unavailable"),
        }
    }
}

impl Refusal {
    /// One error, with the issue code of its cause.
    pub fn new(cause: Cause, message: impl Into<String>) -> Refusal {
        Refusal { cause, issues: vec![Issue::error(cause.row().1, message)] }
    }

    pub fn unprocessable(issues: Vec<Issue>) -> Refusal {
        Refusal { cause: Cause::Unprocessable, issues }
    }

    /// `what` passes a size limit of [`crate::limits`].
    pub fn too_large(what: &str, limit: usize) -> Refusal {
        let limit = crate::limits::size_in_words(limit);
        Refusal::new(Cause::TooLarge, format!("{what} is larger than the limit of {limit}"))
    }

    /// Sets the FHIRPath expression of the first issue.
    pub fn at(mut self, expression: impl Into<String>) -> Refusal {
        if let Some(issue) = self.issues.first_mut() {
            issue.expression = Some(expression.into());
        }
        self
    }

    /// Says in each issue which part of the request it is about, such as `Operation 2`.
    pub fn within(mut self, part: impl fmt::Display) -> Refusal {
        for issue in &mut self.issues {
            issue.message = format!("{part}: {}", issue.message);
        }
        self
    }
}

/// The errors, one a line.
impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let errors = self.issues.iter().filter(|issue| issue.severity == Severity::Error);
        let lines: Vec<String> = errors.map(Issue::to_string).collect();
        formatter.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for Refusal {}
