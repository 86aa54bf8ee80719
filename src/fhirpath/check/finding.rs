//! One slip in an expression, and how to correct it.

use std::ops::Range;

use crate::fhirpath::ast::{Ast, Span};
use crate::fhirpath::{Budget, Error, Expression};
use crate::issue::{Message, catalogue};
use crate::json::Json;

#[derive(Clone, Debug)]
pub struct Finding {
    /// With its column.
    pub message: Message,
    /// Whether the slip can make the expression select more, as under `empty()` or `!=`. Elsewhere
    /// it only makes it select less.
    pub may_widen: bool,
    /// The texts that may have been meant. None if there is no telling.
    pub corrections: Vec<String>,
    /// The bytes of the expression that a correction replaces.
    pub(super) range: Range<usize>,
    counterexample: Option<Expression>,
}

impl Finding {
    pub(super) fn new(
        text: &str,
        span: Span,
        message: Message,
        corrections: Vec<String>,
        counterexample: Option<Ast>,
    ) -> Finding {
        let range = span.range(text);
        let column = text.get(..range.start).unwrap_or_default().chars().count() + 1;
        let message = message.within(catalogue::path_at_column(column));
        let counterexample = counterexample.and_then(|ast| Expression::new(ast).ok());
        Finding { message, may_widen: false, corrections, range, counterexample }
    }

    /// False where the resource has the very thing that the profile does not foresee, such as an
    /// extension or a code of the sender's own.
    pub fn holds_for(&self, resource: &Json, budget: &mut Budget) -> Result<bool, Error> {
        let Some(counterexample) = &self.counterexample else { return Ok(true) };
        match counterexample.evaluate(resource, budget) {
            Ok(found) => Ok(found.is_empty()),
            // Spending nothing fails only if it was the budget that ran out.
            Err(_) => budget.spend(0).map(|()| true),
        }
    }
}

/// The text with each finding's correction number `choice`, or its last one if it has fewer.
pub fn corrected(text: &str, findings: &[&Finding], choice: usize) -> String {
    let (mut output, mut copied) = (String::new(), 0);
    for Finding { range, corrections, .. } in findings {
        let correction = corrections.get(choice).or(corrections.last());
        if let Some((before, correction)) = text.get(copied..range.start).zip(correction) {
            output.extend([before, correction]);
            copied = range.end;
        }
    }
    output + text.get(copied..).unwrap_or_default()
}
