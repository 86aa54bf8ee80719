//! From stored records to documents in memory.

use std::sync::Arc;

use crate::runtime::in_parallel;
use crate::search::{Document, Indexing};
use crate::store::{Change, Sequence, StoreError};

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
