//! Issues, and the OperationOutcome that carries them.

use std::fmt;

use crate::json::{Json, Object};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Issue {
    pub severity: Severity,
    pub code: IssueCode,
    /// What is wrong and what to change, for the sender.
    pub message: String,
    /// Where, as FHIRPath.
    pub expression: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Severity {
    Error,
    Warning,
    Information,
}

/// The codes of R4's `issue-type` that the gateway uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IssueCode {
    Invalid,
    Structure,
    Required,
    Value,
    Invariant,
    Login,
    Forbidden,
    Processing,
    NotSupported,
    Duplicate,
    MultipleMatches,
    NotFound,
    Deleted,
    TooLong,
    CodeInvalid,
    TooCostly,
    BusinessRule,
    Conflict,
    NoStore,
    Exception,
    Timeout,
    Throttled,
    Informational,
}

/// An OperationOutcome must hold an issue, so none at all is reported as such.
pub fn operation_outcome(issues: &[Issue]) -> Json {
    let issues = if issues.is_empty() {
        let all_well = Issue::new(Severity::Information, IssueCode::Informational, "No issues");
        Json::from_iter([all_well.to_json()])
    } else {
        issues.iter().map(Issue::to_json).collect()
    };
    Json::from([("resourceType", "OperationOutcome".into()), ("issue", issues)])
}

impl Issue {
    pub fn new(severity: Severity, code: IssueCode, message: impl Into<String>) -> Issue {
        Issue { severity, code, message: message.into(), expression: None }
    }

    pub fn error(code: IssueCode, message: impl Into<String>) -> Issue {
        Issue::new(Severity::Error, code, message)
    }

    pub fn warning(code: IssueCode, message: impl Into<String>) -> Issue {
        Issue::new(Severity::Warning, code, message)
    }

    pub fn at(self, expression: impl Into<String>) -> Issue {
        Issue { expression: Some(expression.into()), ..self }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    fn to_json(&self) -> Json {
        let mut issue = Object::default();
        issue.insert("severity", self.severity.as_str().into());
        issue.insert("code", self.code.as_str().into());
        issue.insert("diagnostics", self.message.as_str().into());
        if let Some(expression) = &self.expression {
            issue.insert("expression", Json::from_iter([expression.as_str().into()]));
        }
        issue.into()
    }
}

impl fmt::Display for Issue {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match &self.expression {
            Some(expression) => write!(formatter, "{} (at {expression})", self.message),
            None => formatter.write_str(&self.message),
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

impl IssueCode {
    pub fn as_str(self) -> &'static str {
        match self {
            IssueCode::Invalid => "invalid",
            IssueCode::Structure => "structure",
            IssueCode::Required => "required",
            IssueCode::Value => "value",
            IssueCode::Invariant => "invariant",
            IssueCode::Login => "login",
            IssueCode::Forbidden => "forbidden",
            IssueCode::Processing => "processing",
            IssueCode::NotSupported => "not-supported",
            IssueCode::Duplicate => "duplicate",
            IssueCode::MultipleMatches => "multiple-matches",
            IssueCode::NotFound => "not-found",
            IssueCode::Deleted => "deleted",
            IssueCode::TooLong => "too-long",
            IssueCode::CodeInvalid => "code-invalid",
            IssueCode::TooCostly => "too-costly",
            IssueCode::BusinessRule => "business-rule",
            IssueCode::Conflict => "conflict",
            IssueCode::NoStore => "no-store",
            IssueCode::Exception => "exception",
            IssueCode::Timeout => "timeout",
            IssueCode::Throttled => "throttled",
            IssueCode::Informational => "informational",
        }
    }
}
