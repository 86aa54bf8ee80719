//! What is wrong with the rows of a table, and what deserves a warning.

use crate::issue::{Issue, Message, Refusal, Severity, catalogue};
use crate::limits;

#[derive(Default)]
pub struct RowIssues {
    /// Where each row of a feed is in its document.
    pub places: Vec<String>,
    /// The table is one row that was typed in a form, so messages name no row or column.
    is_form: bool,
    warnings: Vec<Issue>,
    faults: Vec<(usize, Issue)>,
    unlisted_faults: usize,
    unlisted_warnings: usize,
}

impl RowIssues {
    /// The number of a header that is not a row, as in JSON.
    pub const NO_ROW: usize = 0;

    /// The expression of an issue is then the name of its field.
    pub fn of_form() -> RowIssues {
        RowIssues { is_form: true, ..RowIssues::default() }
    }

    pub fn is_form(&self) -> bool {
        self.is_form
    }

    pub fn fault(&mut self, row: usize, column: Option<&str>, problem: Message) {
        if self.faults.len() + 1 < limits::ISSUES {
            self.faults.push((row, self.placed(row, column, problem).with_severity(Severity::Error)));
        } else {
            self.unlisted_faults += 1;
        }
    }

    /// The value, or `None` after noting the fault.
    pub fn check<T>(&mut self, row: usize, column: &str, outcome: Result<T, Message>) -> Option<T> {
        outcome.map_err(|problem| self.fault(row, Some(column), problem)).ok()
    }

    pub fn warn_at(&mut self, row: usize, column: Option<&str>, message: Message) {
        self.warn(self.placed(row, column, message));
    }

    pub fn warn(&mut self, warning: impl Into<Issue>) {
        if self.warnings.len() + 1 < limits::ISSUES {
            self.warnings.push(warning.into());
        } else {
            self.unlisted_warnings += 1;
        }
    }

    pub fn refuse_if_faulty(&mut self) -> Result<(), Refusal> {
        if self.faults.is_empty() {
            return Ok(());
        }
        self.faults.sort_by_key(|(row, _)| *row);
        let rest =
            (self.unlisted_faults > 0).then(|| catalogue::faults_not_listed(self.unlisted_faults).into());
        Err(Refusal::unprocessable(self.faults.drain(..).map(|(_, issue)| issue).chain(rest).collect()))
    }

    pub fn into_warnings(mut self) -> Vec<Issue> {
        let unlisted = self.unlisted_warnings;
        self.warnings.extend((unlisted > 0).then(|| catalogue::warnings_not_listed(unlisted).into()));
        self.warnings
    }

    /// `Row 3`, with its place in a feed.
    pub fn row(&self, number: usize) -> Message {
        let place = number.checked_sub(1).and_then(|index| self.places.get(index));
        catalogue::row_number(number).and(place.map(|place| catalogue::verbatim(format_args!(" ({place})"))))
    }

    fn placed(&self, row: usize, column: Option<&str>, message: Message) -> Issue {
        let column = column.map(crate::text::excerpt);
        if self.is_form || row == RowIssues::NO_ROW {
            return Issue { expression: column, ..message.into() };
        }
        let place = self.row(row).and(column.as_ref().map(catalogue::in_column));
        message
            .within(place)
            .at(format!("row[{row}]{}", column.map(|name| format!(".{name}")).unwrap_or_default()))
    }
}
