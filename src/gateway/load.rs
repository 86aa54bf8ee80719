//! From stored records to documents in memory.

use std::sync::Arc;

use jiff::tz::TimeZone;

use crate::fhir::read_stored;
use crate::json::Json;
use crate::search::Document;
use crate::store::{Change, Record, Sequence, StoreError};

/// Below this, starting threads costs more than it saves.
const PARALLEL_FROM: usize = 512;

/// Parses and extracts on every core, since a start does this for the whole directory.
pub fn documents_of(
    mut changes: Vec<Change>,
    zone: &TimeZone,
) -> Result<Vec<(Sequence, Arc<Document>)>, StoreError> {
    changes.sort_unstable_by_key(|change| change.sequence);
    let convert = |Change { sequence, record }: &Change| {
        let resource = resource_of(record)?;
        Ok((*sequence, Arc::new(Document::new(record.clone(), resource.as_ref(), zone))))
    };
    if changes.len() < PARALLEL_FROM {
        return changes.iter().map(convert).collect();
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let changes = &changes;
    std::thread::scope(|scope| {
        // Interleaved, because neighbours are of one type, and types differ in cost.
        let share =
            |core| scope.spawn(move || changes.iter().skip(core).step_by(cores).map(convert).collect());
        let mut documents = Vec::with_capacity(changes.len());
        for thread in (0..cores).map(share).collect::<Vec<_>>() {
            let lost = |_| StoreError::Damaged("a resource could not be indexed".into());
            let share: Result<Vec<_>, StoreError> = thread.join().map_err(lost)?;
            documents.extend(share?);
        }
        documents.sort_by_key(|(sequence, _)| *sequence);
        Ok(documents)
    })
}

/// The resource that a version holds; none for a deletion.
pub fn resource_of(record: &Record) -> Result<Option<Json>, StoreError> {
    let Some(body) = &record.body else { return Ok(None) };
    let damaged = |error| StoreError::Damaged(format!("{} version {}: {error}", record.key, record.version));
    read_stored(&body.decompress()?).map(Some).map_err(damaged)
}
