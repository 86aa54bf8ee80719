//! A request that was not carried out, and why.

use std::fmt;

use super::{Cause, Issue, Message, Severity};

#[derive(Clone, Debug)]
pub struct Refusal {
    pub cause: Cause,
    /// At least one error, and any warnings met on the way.
    pub issues: Vec<Issue>,
}

/// With the cause that the catalogue gives its code.
impl From<Issue> for Refusal {
    fn from(issue: Issue) -> Refusal {
        Refusal { cause: issue.message.class().cause, issues: vec![issue.with_severity(Severity::Error)] }
    }
}

impl From<Message> for Refusal {
    fn from(message: Message) -> Refusal {
        Issue::from(message).into()
    }
}

impl Refusal {
    pub fn unprocessable(issues: Vec<Issue>) -> Refusal {
        Refusal { cause: Cause::Unprocessable, issues }
    }

    /// Sets the FHIRPath expression of the first issue.
    pub fn at(mut self, expression: impl Into<String>) -> Refusal {
        if let Some(issue) = self.issues.first_mut() {
            issue.expression = Some(expression.into());
        }
        self
    }

    /// Says in each issue which part of the request it is about, such as `Operation 2`.
    pub fn within(self, place: Message) -> Refusal {
        let issues = self.issues.into_iter().map(|issue| issue.within(place.clone())).collect();
        Refusal { issues, ..self }
    }
}

/// The errors in English, one a line.
impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let errors = self.issues.iter().filter(|issue| issue.is_error());
        let lines: Vec<String> = errors.map(Issue::to_string).collect();
        formatter.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for Refusal {}
