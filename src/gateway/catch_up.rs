//! Takes in what other nodes wrote to a shared store.
//!
//! It has a thread apart from the committer's, so that a read never waits behind a blocked commit.

use std::sync::Arc;

use parking_lot::RwLock;

use super::Current;
use super::load::{documents_of, read_terms};
use super::worker::GroupWork;
use crate::search::{Document, Indexing};
use crate::store::{Change, Store, StoreError};

#[derive(Clone)]
pub struct CatchUp {
    pub store: Arc<dyn Store>,
    pub current: Arc<RwLock<Current>>,
    pub indexing: Arc<Indexing>,
}

impl CatchUp {
    pub fn run(&self) -> Result<(), StoreError> {
        let mut missed = Vec::new();
        let position = self.current.read().position();
        self.store.changes(position, &mut |change| missed.push(change))?;
        self.take_in(missed)
    }

    pub fn take_in(&self, mut missed: Vec<Change>) -> Result<(), StoreError> {
        // The other thread may have published some of them meanwhile, and parsing is costly.
        let position = self.current.read().position();
        missed.retain(|change| change.sequence > position);
        if !missed.is_empty() {
            let (sequences, documents) = documents_of(missed, &self.indexing);
            // Publishing compares the terms of both versions, under a lock that every request needs.
            let latest = |new: &Arc<Document>| self.current.read().latest(&new.record.key).cloned();
            read_terms(&documents.iter().filter_map(latest).collect::<Vec<_>>())?;
            read_terms(&documents)?;
            self.current.write().follow(sequences.into_iter().zip(documents));
        }
        Ok(())
    }
}

/// One query serves all who asked before it began.
impl GroupWork for CatchUp {
    type Job = ();
    type Answer = ();

    fn weight((): &()) -> usize {
        1
    }

    fn serve(&self, jobs: &[()]) -> Result<Vec<()>, StoreError> {
        self.run().map(|()| jobs.to_vec())
    }

    fn probe(&self) -> Result<(), StoreError> {
        self.run()
    }
}
