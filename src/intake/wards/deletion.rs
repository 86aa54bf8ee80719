//! Deleting is for a ward that was made by mistake. Past figures would lose one that has had counts.

use crate::intake::Import;
use crate::issue::Refusal;
use crate::ror::capacity::Indicator;
use crate::search::{Document, resource_of};

const VERSIONS_READ_AT_ONCE: usize = 16;

/// In any version that is kept.
pub async fn has_had_counts(import: &Import<'_>, ward: &Document) -> Result<bool, Refusal> {
    let (mut records, mut older) = (vec![ward.record.clone()], Some(ward.record.version));
    loop {
        for record in &records {
            if resource_of(record)?.is_some_and(|ward| Indicator::all_of(&ward).next().is_some()) {
                return Ok(true);
            }
        }
        if older.is_none() {
            return Ok(false);
        }
        let (key, caller) = (&ward.record.key, &import.sender.caller);
        (records, older) = import.gateway.history(key, older, VERSIONS_READ_AT_ONCE, caller).await?;
    }
}
