//! The OperationOutcome that carries issues.

use schemars::JsonSchema;
use serde::Serialize;

use crate::issue::{CODE_SYSTEM, Issue, Language, catalogue};
use crate::json::Json;

/// An issue as an OperationOutcome has it. The answers outside FHIR give their issues in this form too.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(rename = "Issue")]
pub struct OutcomeIssue {
    /// `error`, `warning` or `information`.
    pub severity: &'static str,
    /// FHIR's type of issue.
    pub code: &'static str,
    pub details: IssueDetails,
    /// The message in English.
    pub diagnostics: String,
    /// Where it is: a FHIRPath expression, or a row and a column.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub expression: Vec<String>,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct IssueDetails {
    pub coding: Vec<IssueCoding>,
    /// The message in the language that the request asked for.
    pub text: String,
}

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct IssueCoding {
    pub system: &'static str,
    /// The gateway's own code, which does not change.
    pub code: String,
}

impl OutcomeIssue {
    pub fn of(issue: &Issue, language: Language) -> OutcomeIssue {
        let coding = vec![IssueCoding { system: CODE_SYSTEM, code: issue.message.code() }];
        OutcomeIssue {
            severity: issue.severity.as_str(),
            code: issue.issue_type.as_str(),
            details: IssueDetails { coding, text: issue.message.text(language) },
            diagnostics: issue.message.to_string(),
            expression: issue.expression.iter().cloned().collect(),
        }
    }

    pub fn all(issues: &[Issue], language: Language) -> Vec<OutcomeIssue> {
        issues.iter().map(|issue| OutcomeIssue::of(issue, language)).collect()
    }
}

/// An OperationOutcome must hold an issue, so none at all is reported as such.
pub fn operation_outcome(issues: &[Issue], language: Language) -> Json {
    let issues = match issues {
        [] => OutcomeIssue::all(&[catalogue::no_issues().into()], language),
        _ => OutcomeIssue::all(issues, language),
    };
    serde_json::json!({"resourceType": "OperationOutcome", "issue": issues}).into()
}
