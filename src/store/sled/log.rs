//! Every version in the order of its commit, and in memory the current entry of each resource.
//!
//! Nothing on disk is ordered by resource, so a commit only adds keys at the end. Entries point to
//! earlier ones, and a checkpoint lists those that are current.

use bytes::Bytes;
use foldhash::HashMap;

use super::disk::Disk;
use super::entry::{Block, FieldReader, LogEntry, put_number, unreadable};
use super::segments::DB;
use super::tree::PIECE_BYTES;
use super::values::{Values, Write};
use crate::fhir::Key;
use crate::store::{Change, Epoch, KeyedSet, Record, Sequence, StoreError};

pub const BLOCK: &[u8] = b"l";
pub const CHECKPOINT: &[u8] = b"c";
/// How many versions were ever pruned. With it, a count shows whether any other is missing.
pub const PRUNED: &[u8] = b"p";
/// Absent in the first epoch.
pub const EPOCH: &[u8] = b"e";
/// The fewest versions between checkpoints.
const CHECKPOINT_INTERVAL: usize = if cfg!(test) { 100 } else { 20_000 };
/// How many blocks a long job reads before it lets others use sled.
pub const BLOCKS_PER_TURN: usize = 32;

/// Holds only what is synced. The bodies are shared with whoever asks for the changes.
///
/// Its sequence numbers count from 1, as they are stored. Only [`Log::changes`] adds the epoch.
#[derive(Default)]
pub struct Log {
    epoch: Epoch,
    current: KeyedSet<Box<LogEntry>>,
    position: Sequence,
    checkpoint: Sequence,
}

impl Log {
    /// Reads the entries that the checkpoint lists, and those after it. None of them is ever pruned.
    pub fn read_current(values: &Values) -> Result<Log, StoreError> {
        let listed = read_checkpoint(values)?;
        let checkpoint = listed.last().copied().unwrap_or_default();
        let mut log = Log::at(checkpoint, values)?;
        log.current = KeyedSet::with_capacity(listed.len());
        let mut rest = listed.as_slice();
        while let Some(&first) = rest.first() {
            let block = blocks_from(values, first, 1)?.pop().ok_or_else(|| lacks(first))?;
            let wanted = rest.split_off(..rest.partition_point(|&it| it <= block.last)).unwrap_or_default();
            let entries = block.select(|sequence| wanted.contains(&sequence))?;
            if entries.len() < wanted.len() {
                return Err(lacks(first));
            }
            entries.into_iter().for_each(|entry| log.make_current(entry));
        }
        for block in blocks_after(values, checkpoint) {
            for entry in block?.entries()? {
                log.position.0 += 1;
                if entry.sequence != log.position {
                    return Err(lacks(log.position));
                }
                log.make_current(entry);
            }
        }
        Ok(log)
    }

    /// Reads every entry, and fails unless all are there that were not pruned.
    pub fn read_everything(values: &Values) -> Result<Log, StoreError> {
        let (log, absent, _) = Log::census(values)?;
        none_lost(absent, read_pruned(values)?)?;
        Ok(log)
    }

    /// Checks the log of format 1, which did not count what it pruned, and which could leave a commit
    /// unfinished or prune past its checkpoint. Gives the writes that make it one of format 2.
    pub fn upgrade(values: &Values) -> Result<Vec<Write>, StoreError> {
        let (log, absent, prunable) = Log::census(values)?;
        none_lost(absent, prunable)?;
        let unfinished = blocks_after(values, log.position).map(|block| Ok((block_key(block?.last), None)));
        unfinished.chain([Ok(log.checkpoint_write()), Ok(pruned_write(absent))]).collect()
    }

    /// Gives the log, how many of its numbers have no entry, and how many of those can have been pruned.
    fn census(values: &Values) -> Result<(Log, u64, u64), StoreError> {
        let checkpoint = read_checkpoint(values)?.pop().unwrap_or_default();
        let mut log = Log::at(checkpoint, values)?;
        let (mut commit, mut found, mut prunable) = (Vec::new(), 0, 0u64);
        for block in blocks_after(values, Sequence(0)) {
            let block = block?;
            commit.extend(block.entries()?);
            if !block.ends_commit() {
                continue;
            }
            for entry in commit.drain(..) {
                match (entry.previous(), log.current(&entry.record.key)) {
                    (Some((_, previous)), Some(latest)) if previous != latest.sequence => {
                        return Err(lacks(previous));
                    }
                    (Some((version, _)), None) => prunable = prunable.saturating_add(version.0),
                    _ => {}
                }
                found += 1;
                log.make_current(entry);
            }
            log.position = log.position.max(block.last);
        }
        let absent = log.position.0.saturating_sub(found);
        Ok((log, absent, prunable))
    }

    fn at(checkpoint: Sequence, values: &Values) -> Result<Log, StoreError> {
        let epoch = Epoch(values.get(EPOCH)?.map_or(0, |number| decode_count(&number)));
        Ok(Log { epoch, position: checkpoint, checkpoint, ..Log::default() })
    }

    pub fn begin_epoch(&mut self, disk: &Disk, epoch: Epoch) -> Result<(), StoreError> {
        disk.write(vec![(EPOCH.into(), Some(Bytes::copy_from_slice(&epoch.0.to_be_bytes())))], None)?;
        self.epoch = epoch;
        Ok(())
    }

    pub fn in_epoch(&self, sequence: Sequence) -> Sequence {
        Sequence(self.epoch.0 + sequence.0)
    }

    pub fn position(&self) -> Sequence {
        self.position
    }

    pub fn resources(&self) -> usize {
        self.current.values().len()
    }

    pub fn current(&self, key: &Key) -> Option<&LogEntry> {
        self.current.get(key).map(Box::as_ref)
    }

    pub fn changes(&self, after: Sequence, visit: &mut dyn FnMut(Change)) -> Result<Sequence, StoreError> {
        let position = self.in_epoch(self.position);
        StoreError::check_position(after, self.epoch, position)?;
        if after < position {
            for entry in self.current.values().filter(|entry| self.in_epoch(entry.sequence) > after) {
                visit(Change { sequence: self.in_epoch(entry.sequence), record: entry.record.clone() });
            }
        }
        Ok(position)
    }

    /// Takes records in ascending order of their sequence numbers, which follow the position.
    pub fn commit(
        &mut self,
        disk: &Disk,
        records: impl IntoIterator<Item = (Sequence, Record)>,
    ) -> Result<(), StoreError> {
        let entries = self.link(records)?;
        if let Some(last) = entries.last() {
            disk.write(block_writes(&entries), Some(last.sequence))?;
            self.position = last.sequence;
        }
        entries.into_iter().for_each(|entry| self.make_current(entry));
        Ok(())
    }

    /// The interval grows with the number of resources, so the cost for each version stays constant.
    pub fn is_checkpoint_due(&self) -> bool {
        self.position.0 - self.checkpoint.0 >= (self.resources() / 2).max(CHECKPOINT_INTERVAL) as u64
    }

    /// Lists the current entries, so that a start reads only those and what came after.
    pub fn checkpoint(&mut self, disk: &Disk) -> Result<(), StoreError> {
        disk.write(vec![self.checkpoint_write()], None)?;
        self.checkpoint = self.position;
        Ok(())
    }

    fn checkpoint_write(&self) -> Write {
        let mut sequences: Vec<u64> = self.current.values().map(|entry| entry.sequence.0).collect();
        sequences.sort_unstable();
        let (mut gaps, mut previous) = (Vec::new(), 0);
        for sequence in sequences {
            put_number(&mut gaps, sequence - previous);
            previous = sequence;
        }
        (CHECKPOINT.into(), Some(gaps.into()))
    }

    /// Makes entries that point to the earlier versions of their resources.
    fn link(
        &self,
        records: impl IntoIterator<Item = (Sequence, Record)>,
    ) -> Result<Vec<LogEntry>, StoreError> {
        let mut entries: Vec<LogEntry> = Vec::new();
        let mut indexes = HashMap::default();
        for (sequence, record) in records {
            let previous = match indexes.insert(record.key.clone(), entries.len()) {
                Some(index) => entries.get(index),
                None => self.current(&record.key),
            };
            if previous.is_some_and(|previous| previous.record.version >= record.version) {
                let Record { key, version, .. } = record;
                return Err(StoreError::Unavailable(format!(
                    "{key} is already at or past version {version}"
                )));
            }
            entries.push(LogEntry::new(sequence, record, previous));
        }
        Ok(entries)
    }

    fn make_current(&mut self, entry: LogEntry) {
        self.current.replace(Box::new(entry));
    }
}

fn lacks(sequence: Sequence) -> StoreError {
    StoreError::Damaged(format!("`{DB}` lacks entries near number {} of the log", sequence.0))
}

fn none_lost(absent: u64, pruned: u64) -> Result<(), StoreError> {
    match absent.saturating_sub(pruned) {
        0 => Ok(()),
        lost => Err(StoreError::Damaged(format!("`{DB}` lacks {lost} versions that were not pruned"))),
    }
}

fn read_checkpoint(values: &Values) -> Result<Vec<Sequence>, StoreError> {
    decode_checkpoint(&values.get(CHECKPOINT)?.unwrap_or_default())
}

pub fn decode_checkpoint(gaps: &[u8]) -> Result<Vec<Sequence>, StoreError> {
    let (mut reader, mut sequences, mut last) = (FieldReader(gaps), Vec::new(), 0u64);
    while !reader.0.is_empty() {
        last = last.checked_add(reader.number()?).ok_or_else(unreadable)?;
        sequences.push(Sequence(last));
    }
    Ok(sequences)
}

pub fn read_pruned(values: &Values) -> Result<u64, StoreError> {
    Ok(values.get(PRUNED)?.map_or(0, |count| decode_count(&count)))
}

pub fn decode_count(bytes: &[u8]) -> u64 {
    bytes.first_chunk().map_or(0, |count| u64::from_be_bytes(*count))
}

pub fn pruned_write(count: u64) -> Write {
    (PRUNED.into(), Some(Bytes::copy_from_slice(&count.to_be_bytes())))
}

/// The block that holds this entry, unless the entry was pruned.
pub fn block_of(values: &Values, sequence: Sequence) -> Result<Option<Block>, StoreError> {
    Ok(blocks_from(values, sequence, 1)?.pop())
}

/// The blocks that have, or had, entries after this number. It ends after an error.
pub fn blocks_after(values: &Values, after: Sequence) -> impl Iterator<Item = Result<Block, StoreError>> {
    let mut after = Some(after);
    let turns = std::iter::from_fn(move || {
        let turn = match blocks_from(values, Sequence(after.take()?.0 + 1), BLOCKS_PER_TURN) {
            Ok(blocks) => blocks,
            Err(error) => return Some(vec![Err(error)]),
        };
        after = turn.last().map(|block| block.last);
        Some(turn.into_iter().map(Ok).collect())
    });
    turns.flatten()
}

fn blocks_from(values: &Values, first: Sequence, limit: usize) -> Result<Vec<Block>, StoreError> {
    let found = values.list(BLOCK, &block_key(first), limit)?;
    found.into_iter().map(|(key, bytes)| block(&key, bytes).ok_or_else(unreadable)).collect()
}

pub fn block(key: &[u8], bytes: Bytes) -> Option<Block> {
    Some(Block { last: Sequence(u64::from_be_bytes(key.strip_prefix(BLOCK)?.try_into().ok()?)), bytes })
}

/// The write that leaves only these entries in a block.
pub fn rewrite(block: &Block, entries: &[LogEntry]) -> Write {
    let mut bytes = Vec::new();
    entries.iter().for_each(|entry| entry.encode(&mut bytes));
    bytes.push(block.ends_commit().into());
    (block_key(block.last), (!entries.is_empty()).then(|| bytes.into()))
}

/// A block takes as many entries as fit in one piece, and at least one.
fn block_writes(entries: &[LogEntry]) -> Vec<Write> {
    let (mut writes, mut block, mut last) = (Vec::new(), Vec::with_capacity(2 * PIECE_BYTES), Sequence(0));
    for entry in entries {
        let length = block.len();
        entry.encode(&mut block);
        if length > 0 && block.len() + 1 >= PIECE_BYTES {
            writes.push((block_key(last), Some(block.drain(..length).chain([0]).collect())));
        }
        last = entry.sequence;
    }
    block.push(1);
    writes.push((block_key(last), Some(Bytes::copy_from_slice(&block))));
    writes
}

pub fn block_key(last: Sequence) -> Vec<u8> {
    [BLOCK, &last.0.to_be_bytes()].concat()
}
