//! From stored records to documents in memory.

use std::sync::Arc;

use crate::search::{Document, Indexing};
use crate::store::{Change, Sequence, StoreError};

/// Below this, starting threads costs more than it saves.
const PARALLEL_FROM: usize = 512;
const ITEMS_PER_TURN: usize = 64;

/// In the order of the change log. Their terms are not read yet.
pub fn documents_of(changes: Vec<Change>, indexing: &Arc<Indexing>) -> (Vec<Sequence>, Vec<Arc<Document>>) {
    let document = |Change { sequence, record }| (sequence, Arc::new(Document::stored(record, indexing)));
    let mut documents: Vec<_> = changes.into_iter().map(document).collect();
    documents.sort_unstable_by_key(|(sequence, _)| *sequence);
    documents.into_iter().unzip()
}

/// Reads the terms that are still unread, on every core.
pub fn read_terms(documents: &[Arc<Document>]) -> Result<(), StoreError> {
    let unread: Vec<_> = documents.iter().filter(|document| !document.has_terms()).collect();
    in_parallel(&unread, |document, _: &mut Vec<()>| document.read_terms()).map(drop)
}

/// Calls `work` for each item, and returns what it adds to its list, in any order.
pub fn in_parallel<I: Sync, T: Send>(
    items: &[I],
    work: impl Fn(&I, &mut Vec<T>) -> Result<(), StoreError> + Sync,
) -> Result<Vec<T>, StoreError> {
    let cores = match items.len() {
        ..PARALLEL_FROM => 1,
        _ => std::thread::available_parallelism().map_or(1, usize::from),
    };
    // Interleaved, because neighbours are of one type, and types differ in cost.
    let share = |core| {
        let mut found = Vec::new();
        let mut own = items.chunks(ITEMS_PER_TURN).skip(core).step_by(cores).flatten();
        own.try_for_each(|item| work(item, &mut found)).map(|()| found)
    };
    std::thread::scope(|scope| {
        let others: Vec<_> = (1..cores).map(|core| scope.spawn(move || share(core))).collect();
        let mut found = share(0)?;
        for thread in others {
            found.extend(thread.join().map_err(|_| StoreError::Damaged("a resource is unreadable".into()))??);
        }
        Ok(found)
    })
}
