//! What the import of a table answers.

use schemars::JsonSchema;
use serde::Serialize;

use crate::fhir::OutcomeIssue;
use crate::issue::{Issue, Message};

/// The outcome of an import, with a report of its kind.
pub struct Imported<Report> {
    pub report: Report,
    /// Stands for the versions of the wards that were compared.
    pub etag: String,
    pub warnings: Vec<Issue>,
}

/// What the report of every table has.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TableReport {
    /// Whether nothing was stored.
    pub dry_run: bool,
    /// The workbook's tab that was read, if the file has tabs.
    pub tab: Option<String>,
    /// How each column was read.
    pub columns: Vec<ReportedColumn>,
    /// The warnings. Each names its row.
    pub issues: Vec<OutcomeIssue>,
}

/// How one column was read.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ReportedColumn {
    /// Its letters, as a spreadsheet shows them.
    pub column: String,
    pub heading: String,
    /// `ward`, `name`, `establishment`, `date`, `version`, `code`, `count`, `total`, `rate`, `field` or `ignored`.
    pub read_as: &'static str,
    /// The same in words.
    pub text: String,
}

/// A [`ReportedColumn`] that is not yet in any language.
pub struct ReadColumn {
    pub position: usize,
    pub heading: String,
    pub read_as: &'static str,
    pub message: Message,
}
