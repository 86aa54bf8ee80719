//! Why a request is refused. One table gives every cause its HTTP status and FHIR issue type.

use super::IssueType;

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
    /// A create would make a twin.
    Conflict,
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

    pub const fn issue_type(self) -> IssueType {
        self.row().1
    }

    const fn row(self) -> (u16, IssueType, &'static str) {
        use IssueType as Type;
        match self {
            Cause::Malformed => (400, Type::Structure, "malformed"),
            Cause::BadRequest => (400, Type::Invalid, "bad_request"),
            Cause::Unsupported => (400, Type::NotSupported, "unsupported"),
            Cause::TooCostly => (400, Type::TooCostly, "too_costly"),
            Cause::Unauthenticated => (401, Type::Login, "unauthenticated"),
            Cause::Forbidden => (403, Type::Forbidden, "forbidden"),
            Cause::NotFound => (404, Type::NotFound, "not_found"),
            Cause::MethodNotAllowed => (405, Type::NotSupported, "method_not_allowed"),
            Cause::NotAcceptable => (406, Type::NotSupported, "not_acceptable"),
            Cause::TimedOut => (408, Type::Timeout, "timed_out"),
            Cause::Conflict => (409, Type::Duplicate, "conflict"),
            Cause::Gone => (410, Type::Deleted, "gone"),
            Cause::Stale => (412, Type::Conflict, "stale"),
            Cause::MultipleMatches => (412, Type::MultipleMatches, "multiple_matches"),
            Cause::TooLarge => (413, Type::TooLong, "too_large"),
            Cause::UnsupportedMediaType => (415, Type::NotSupported, "unsupported_media_type"),
            Cause::Unprocessable => (422, Type::Processing, "unprocessable"),
            Cause::RateLimited => (429, Type::Throttled, "rate_limited"),
            Cause::Internal => (500, Type::Exception, "internal"),
            Cause::Busy => (503, Type::Throttled, "busy"),
            Cause::Unavailable => (503, Type::NoStore, "unavailable"),
        }
    }
}
