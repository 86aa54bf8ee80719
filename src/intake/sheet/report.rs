//! What the import of a sheet of counts, or of a feed's message, answers.

use schemars::JsonSchema;
use serde::Serialize;

use crate::intake::finder::FoundBy;
use crate::intake::report::TableReport;
use crate::ror::capacity::CountChange;

/// The changes to the counts, ward by ward.
#[derive(Serialize, JsonSchema)]
pub struct CountsReport {
    #[serde(flatten)]
    pub table: TableReport,
    pub mode: AppliedMode,
    /// Every ward of the file, in its order, whether or not it changes.
    pub wards: Vec<CountedWard>,
}

/// Whether a count that the file leaves out is removed or kept.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum AppliedMode {
    Replace,
    Update,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CountedWard {
    pub id: String,
    pub name: Option<String>,
    /// The text that names the ward in its first row.
    pub identifier: String,
    pub found_by: FoundBy,
    /// After the import. In a dry run, it is the version that the file was compared with.
    pub version: String,
    pub changes: Vec<CountChange>,
}
