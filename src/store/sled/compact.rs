//! Copies a whole store to a new folder. sled seldom shrinks its file, so this is how pruning frees the disk.

use std::path::Path;

use super::check::refusal;
use super::folder::{self, Folder};
use super::log::{BLOCK, BLOCKS_PER_TURN, CHECKPOINT, EPOCH, PRUNED};
use super::start::{Thoroughness, start};
use super::{NOTE, file};
use crate::store::StoreError;

/// The copy is the same store, with all its notes and in the same epoch. Gives the size of both folders.
pub fn compact_folder(from: &Path, to: &Path) -> Result<[u64; 2], StoreError> {
    drop(folder::hold(from)?);
    folder::check_destination(from, to)?;
    let old_folder = Folder::claim(from).map_err(|error| refusal(from, error))?;
    let old = start(&old_folder, Thoroughness::Everything).map_err(|error| refusal(from, error))?;
    folder::fill(to, |new| {
        for prefix in [BLOCK, CHECKPOINT, EPOCH, PRUNED, NOTE] {
            let mut start = prefix.to_vec();
            loop {
                let values = old.disk.values().list(prefix, &start, BLOCKS_PER_TURN)?;
                let Some((last, _)) = values.last() else { break };
                // The keys of pieces go on with a zero, so this is past the last value's and before the next key.
                start = [last.as_slice(), &[1]].concat();
                let writes = values.into_iter().map(|(key, value)| (key, Some(value)));
                new.disk.write(writes.collect(), Some(old.log.position()))?;
            }
        }
        Ok(())
    })?;
    Ok([file::bytes_in(from)?, file::bytes_in(to)?])
}
