//! The OperationOutcome that carries issues.

use crate::issue::{CODE_SYSTEM, Issue, Language, catalogue};
use crate::json::{Json, Object};

/// An OperationOutcome must hold an issue, so none at all is reported as such.
pub fn operation_outcome(issues: &[Issue], language: Language) -> Json {
    let issues = if issues.is_empty() {
        outcome_issues(&[catalogue::no_issues().into()], language)
    } else {
        outcome_issues(issues, language)
    };
    Json::from([("resourceType", "OperationOutcome".into()), ("issue", issues)])
}

/// An array like `OperationOutcome.issue`. The answers outside FHIR give their issues in this form too.
pub fn outcome_issues(issues: &[Issue], language: Language) -> Json {
    issues.iter().map(|issue| outcome_issue(issue, language)).collect()
}

fn outcome_issue(issue: &Issue, language: Language) -> Json {
    let coding = Json::from([("system", CODE_SYSTEM.into()), ("code", issue.message.code().into())]);
    let text = issue.message.text(language).into();
    let mut members = Object::from_iter([
        ("severity", issue.severity.as_str().into()),
        ("code", issue.issue_type.as_str().into()),
        ("details", Json::from([("coding", Json::from_iter([coding])), ("text", text)])),
        ("diagnostics", issue.message.to_string().into()),
    ]);
    if let Some(expression) = &issue.expression {
        members.insert("expression", Json::from_iter([expression.as_str().into()]));
    }
    members.into()
}
