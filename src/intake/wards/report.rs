//! What the import of a sheet of wards answers.

use schemars::JsonSchema;
use serde::Serialize;

use super::column::Column;
use crate::intake::report::TableReport;

/// The wards that are created, changed or deleted.
#[derive(Serialize, JsonSchema)]
pub struct WardsReport {
    #[serde(flatten)]
    pub table: TableReport,
    /// Every ward of the file, in its order, whether or not it changes.
    pub wards: Vec<ImportedWard>,
    /// The national ids whose Organization is created.
    pub establishments: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct ImportedWard {
    /// Null for a ward that a dry run would create.
    pub id: Option<String>,
    pub identifier: String,
    pub name: Option<String>,
    pub effect: WardEffect,
    pub changes: Vec<FieldChange>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum WardEffect {
    Created,
    Updated,
    Unchanged,
    Deleted,
}

#[derive(Serialize, JsonSchema)]
pub struct FieldChange {
    pub column: &'static str,
    pub before: Option<String>,
    pub after: Option<String>,
}

impl FieldChange {
    /// `None` where the two are the same.
    pub(super) fn of(column: Column, [before, after]: [Option<String>; 2]) -> Option<FieldChange> {
        (before != after).then(|| FieldChange { column: column.name(), before, after })
    }
}
