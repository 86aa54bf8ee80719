//! Every version in the order of its commit, and in memory the current entry of each resource.
//!
//! A commit is as a rule one insert at the end of the tree, however many versions it has. Nothing
//! on disk is ordered by resource: entries point to earlier ones, and a checkpoint lists the current.

use foldhash::HashMap;

use super::disk::{Disk, PIECE_BYTES, Write};
use super::entry::{Block, Entry, Reader, put_number, unreadable};
use crate::fhir::Key;
use crate::store::{Change, Record, Sequence, StoreError};

const BLOCK: &[u8] = b"l";
const CHECKPOINT: &[u8] = b"c";
/// The fewest versions between checkpoints.
pub const CHECKPOINT_INTERVAL: usize = if cfg!(test) { 100 } else { 20_000 };

/// Holds only what is synced. The bodies are shared with whoever asks for the changes.
#[derive(Default)]
pub struct Log {
    current: HashMap<Key, Box<Entry>>,
    position: Sequence,
    checkpoint: Sequence,
}

impl Log {
    /// Reads what it lacks from a disk that was just opened, and removes an unfinished commit.
    pub fn recover(&mut self, disk: &mut Disk) -> Result<(), StoreError> {
        if self.position == Sequence(0) {
            self.load_checkpoint(disk)?;
        } else if block_from(disk, self.position)?.is_none() {
            return Err(StoreError::Damaged(format!("commit {} is no longer there", self.position.0)));
        }
        let mut commit = Vec::new();
        for block in blocks_from(disk, Sequence(self.position.0 + 1)) {
            let block = block?;
            commit.extend(block.entries()?);
            if block.ends_commit() {
                commit.drain(..).for_each(|entry| self.make_current(entry));
                self.position = block.last;
            }
        }
        disk.remove(&block_key(Sequence(self.position.0 + 1)), &block_key(Sequence(u64::MAX)))?;
        disk.sync()
    }

    pub fn position(&self) -> Sequence {
        self.position
    }

    pub fn current(&self, key: &Key) -> Option<&Entry> {
        self.current.get(key).map(Box::as_ref)
    }

    pub fn changes(&self, after: Sequence, visit: &mut dyn FnMut(Change)) -> Result<Sequence, StoreError> {
        if after > self.position {
            return Err(StoreError::log_is_behind(self.position, after));
        }
        if after < self.position {
            for entry in self.current.values().filter(|entry| entry.sequence > after) {
                visit(Change { sequence: entry.sequence, record: entry.record.clone() });
            }
        }
        Ok(self.position)
    }

    pub fn commit(&mut self, disk: &mut Disk, records: Vec<Record>) -> Result<Sequence, StoreError> {
        let entries = self.number(records)?;
        if let Some(last) = entries.last() {
            write_blocks(disk, &entries).and_then(|()| disk.sync()).map_err(StoreError::unconfirmed)?;
            self.position = last.sequence;
        }
        entries.into_iter().for_each(|entry| self.make_current(entry));
        Ok(self.position)
    }

    /// Lists the current entries, so that a start reads only those and what came after. Waiting for
    /// a number of versions in step with the resources keeps the cost of it constant for each version.
    pub fn checkpoint_if_due(&mut self, disk: &mut Disk) -> Result<(), StoreError> {
        if self.position.0 - self.checkpoint.0 < (self.current.len() / 2).max(CHECKPOINT_INTERVAL) as u64 {
            return Ok(());
        }
        let mut sequences: Vec<u64> = self.current.values().map(|entry| entry.sequence.0).collect();
        sequences.sort_unstable();
        let mut gaps = Vec::new();
        let mut previous = 0;
        for sequence in sequences {
            put_number(&mut gaps, sequence - previous);
            previous = sequence;
        }
        disk.write_atomically(&[(CHECKPOINT.into(), Some(gaps))])?;
        self.checkpoint = self.position;
        Ok(())
    }

    fn load_checkpoint(&mut self, disk: &Disk) -> Result<(), StoreError> {
        let gaps = disk.get(CHECKPOINT)?.unwrap_or_default();
        let mut reader = Reader(&gaps);
        let mut sequences = Vec::new();
        let mut last = Sequence(0);
        while !reader.0.is_empty() {
            last = Sequence(last.0.checked_add(reader.number()?).ok_or_else(unreadable)?);
            sequences.push(last);
        }
        self.current.reserve(sequences.len());
        let mut rest = sequences.as_slice();
        while let Some(&first) = rest.first() {
            // An entry may have been pruned since, but then a later block has its successor.
            let block = block_from(disk, first)?.ok_or_else(unreadable)?;
            let wanted = rest.iter().take_while(|&&sequence| sequence <= block.last).count();
            let wanted = rest.split_off(..wanted).unwrap_or_default();
            for entry in block.select(|sequence| wanted.contains(&sequence))? {
                self.make_current(entry);
            }
        }
        (self.position, self.checkpoint) = (last, last);
        Ok(())
    }

    fn number(&self, records: Vec<Record>) -> Result<Vec<Entry>, StoreError> {
        let mut entries: Vec<Entry> = Vec::with_capacity(records.len());
        let mut places = HashMap::default();
        for (sequence, record) in (self.position.0 + 1..).zip(records) {
            let previous = match places.insert(record.key.clone(), entries.len()) {
                Some(place) => entries.get(place),
                None => self.current(&record.key),
            };
            if previous.is_some_and(|previous| previous.record.version >= record.version) {
                let Record { key, version, .. } = record;
                return Err(StoreError::Unavailable(format!(
                    "{key} is already at or past version {version}"
                )));
            }
            entries.push(Entry::new(Sequence(sequence), record, previous));
        }
        Ok(entries)
    }

    fn make_current(&mut self, entry: Entry) {
        match self.current.get_mut(&entry.record.key) {
            Some(current) => **current = entry,
            None => drop(self.current.insert(entry.record.key.clone(), Box::new(entry))),
        }
    }
}

/// The entry with this number, unless it was pruned.
pub fn entry_at(disk: &Disk, sequence: Sequence) -> Result<Option<Entry>, StoreError> {
    let Some(block) = block_from(disk, sequence)? else { return Ok(None) };
    Ok(block.select(|candidate| candidate == sequence)?.pop())
}

/// The first block that has, or had, an entry with this number or a higher one.
pub fn block_from(disk: &Disk, sequence: Sequence) -> Result<Option<Block>, StoreError> {
    blocks_from(disk, sequence).next().transpose()
}

/// The write that leaves only these entries in a block.
pub fn rewrite(block: &Block, entries: &[Entry]) -> Write {
    let mut bytes = Vec::new();
    entries.iter().for_each(|entry| entry.encode(&mut bytes));
    bytes.push(block.ends_commit().into());
    (block_key(block.last), (!entries.is_empty()).then_some(bytes))
}

fn blocks_from(disk: &Disk, sequence: Sequence) -> impl Iterator<Item = Result<Block, StoreError>> {
    disk.values(BLOCK, &block_key(sequence)).map(|value| {
        let (key, bytes) = value?;
        let last = key.last_chunk().ok_or_else(unreadable)?;
        Ok(Block { last: Sequence(u64::from_be_bytes(*last)), bytes })
    })
}

/// A block takes as many entries as fit in one piece, and at least one.
fn write_blocks(disk: &mut Disk, entries: &[Entry]) -> Result<(), StoreError> {
    let mut block = Vec::with_capacity(2 * PIECE_BYTES);
    let mut last = Sequence(0);
    for entry in entries {
        let length = block.len();
        entry.encode(&mut block);
        if length > 0 && block.len() + 1 >= PIECE_BYTES {
            let full: Vec<u8> = block.drain(..length).chain([0]).collect();
            disk.insert(&block_key(last), &full)?;
        }
        last = entry.sequence;
    }
    block.push(1);
    disk.insert(&block_key(last), &block)
}

pub fn block_key(last: Sequence) -> Vec<u8> {
    [BLOCK, &last.0.to_be_bytes()].concat()
}
