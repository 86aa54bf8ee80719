//! Writes what can be read of a damaged store to a new one, and works out what was lost.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

use foldhash::HashMap;
use jiff::Timestamp;
use roaring::RoaringTreemap;

use super::check::is_whole;
use super::entry::LogEntry;
use super::folder;
use super::log::{self, BLOCK, CHECKPOINT, EPOCH, PRUNED};
use super::remains::Remains;
use super::start::Started;
use super::{NOTE, note_writes};
use crate::fhir::{Key, Version};
use crate::store::{Epoch, NoteEdit, Sequence, StoreError};

const VERSIONS_PER_COMMIT: usize = 256;

pub struct Salvaged {
    /// How much is missing, as a sentence.
    pub extent: String,
    pub resources: usize,
    pub versions: u64,
    pub losses: Vec<Loss>,
    /// A note leaves no trace, so any damage may have taken one.
    pub may_have_lost_notes: bool,
}

/// A resource that lost versions, or may have.
#[derive(Debug, PartialEq)]
pub struct Loss {
    pub key: Key,
    pub lost: Vec<RangeInclusive<u64>>,
    /// Whether lost versions of unknown resources came after its last known one.
    pub may_have_lost_more: bool,
    /// The last version that could be read.
    pub kept: Option<Version>,
}

impl Loss {
    /// Whether the version that was kept may not be the last that was written.
    pub fn may_be_outdated(&self) -> bool {
        self.may_have_lost_more || self.lost.last().map(|lost| Version(*lost.end())) > self.kept
    }
}

/// The new store begins an epoch, so it gives out no number that a lost version had.
/// `after_lost_notes` is written to it if the old store may have lost a note.
pub fn salvage_folder(
    from: &Path,
    to: &Path,
    now: Timestamp,
    after_lost_notes: &[NoteEdit],
) -> Result<Salvaged, StoreError> {
    let _held = folder::hold(from)?;
    folder::check_destination(from, to)?;
    let remains = Remains::read(from)?;
    let inventory = Inventory::of(&remains)?;
    folder::fill(to, |Started { disk, log, .. }| {
        // Sequence numbers are kept, since notes refer to them.
        let (mut batch, mut highest) = (Vec::new(), inventory.epoch.0.saturating_add(inventory.position));
        each_entry(&remains, |entry| {
            highest = highest.max(entry.record.version.0);
            batch.push((entry.sequence, entry.record));
            if batch.len() == VERSIONS_PER_COMMIT {
                log.commit(disk, batch.drain(..))?;
            }
            Ok(())
        })?;
        log.commit(disk, batch)?;
        log.checkpoint(disk)?;
        log.begin_epoch(disk, Epoch::after(highest, now))?;
        let versions = inventory.found.len();
        let notes = remains.list(NOTE).map(|note| note.map(|(key, value)| (key.to_vec(), Some(value))));
        let pruned = log::pruned_write(log.position().0 - versions);
        disk.write(notes.chain([Ok(pruned)]).collect::<Result<_, _>>()?, None)?;
        let may_have_lost_notes = inventory.lost() > 0 || !is_whole(from);
        if may_have_lost_notes {
            disk.write(note_writes(after_lost_notes).collect(), None)?;
        }
        Ok(Salvaged {
            extent: inventory.extent(),
            resources: log.resources(),
            versions,
            losses: inventory.losses(),
            may_have_lost_notes,
        })
    })
}

/// Shows `visit` the readable entries in the order of the log.
fn each_entry(
    remains: &Remains,
    mut visit: impl FnMut(LogEntry) -> Result<(), StoreError>,
) -> Result<(), StoreError> {
    let (mut position, mut newest) = (Sequence(0), HashMap::default());
    for value in remains.list(BLOCK) {
        let (key, bytes) = value?;
        for entry in log::block(key, bytes).and_then(|block| block.entries().ok()).unwrap_or_default() {
            // Damage can bring back a block that was removed, whose numbers were used again.
            if entry.sequence > position && newest.get(&entry.record.key) < Some(&entry.record.version) {
                position = entry.sequence;
                newest.insert(entry.record.key.clone(), entry.record.version);
                visit(entry)?;
            }
        }
    }
    Ok(())
}

/// Which numbers of the log can be read, and whose the others were.
#[derive(Default)]
pub struct Inventory {
    position: u64,
    epoch: Epoch,
    pruned: u64,
    found: RoaringTreemap,
    /// Numbers whose resource is known from a later version's trail or from debris.
    attributed: RoaringTreemap,
    checkpoint: Vec<Sequence>,
    resources: BTreeMap<Key, Resource>,
    is_end_lost: bool,
    is_format_1: bool,
}

#[derive(Default)]
struct Resource {
    kept: Option<Version>,
    /// The last version that is known to have existed.
    newest: Option<(Version, Sequence)>,
    lost: Vec<RangeInclusive<u64>>,
}

impl Inventory {
    pub fn of(remains: &Remains) -> Result<Inventory, StoreError> {
        let mut inventory = Inventory {
            epoch: Epoch(remains.get(EPOCH)?.map_or(0, |number| log::decode_count(&number))),
            pruned: remains.get(PRUNED)?.map_or(0, |count| log::decode_count(&count)),
            checkpoint: log::decode_checkpoint(&remains.get(CHECKPOINT)?.unwrap_or_default())
                .unwrap_or_default(),
            is_end_lost: remains.is_end_lost,
            is_format_1: remains.is_format_1,
            ..Inventory::default()
        };
        each_entry(remains, |entry| {
            inventory.add_found(&entry);
            Ok(())
        })?;
        let listed = inventory.checkpoint.last().copied().unwrap_or_default();
        inventory.position = inventory.found.max().unwrap_or(0).max(listed.0).max(remains.marked_position.0);
        let is_missing = |sequence: Sequence| sequence.0 > 0 && !inventory.found.contains(sequence.0);
        let starts =
            remains.debris.iter().flat_map(|bytes| (0..bytes.len()).map(move |start| &bytes[start..]));
        let mut remnants: Vec<LogEntry> =
            starts.filter_map(|bytes| LogEntry::decode_remnant(bytes, is_missing)).collect();
        remnants.sort_by_key(|entry| entry.sequence);
        remnants.iter().for_each(|entry| inventory.add_remnant(entry));
        Ok(inventory)
    }

    fn add_found(&mut self, entry: &LogEntry) {
        let resource = self.resources.entry(entry.record.key.clone()).or_default();
        if let Some((previous, _)) = entry.previous().filter(|_| entry.previous() != resource.newest)
            && (resource.kept.is_some() || self.pruned == 0)
        {
            // The numbers that an epoch skipped were never given out.
            let epoch = Some(self.epoch).filter(|epoch| previous.0 > epoch.0).unwrap_or_default();
            resource.lost.push(epoch.next_version(resource.kept).0..=previous.0);
        }
        resource.kept = Some(entry.record.version);
        resource.newest = Some((entry.record.version, entry.sequence));
        self.found.insert(entry.sequence.0);
        self.attributed.extend(entry.trail.iter().map(|(_, sequence)| sequence.0));
    }

    /// No checksum vouches for a remnant, so it counts only where it fits what is known.
    fn add_remnant(&mut self, entry: &LogEntry) {
        let (key, version, sequence) = (&entry.record.key, entry.record.version, entry.sequence);
        let known = self.resources.get(key);
        let newest = known.and_then(|resource| resource.newest);
        let latest = newest.map(|(version, _)| version);
        let is_next =
            [Epoch::default(), self.epoch].iter().any(|epoch| epoch.next_version(latest) == version);
        let is_new = !self.attributed.contains(sequence.0) && sequence.0 <= self.position + 1;
        if is_new && is_next && entry.previous() == newest && newest.is_none_or(|(_, at)| at < sequence) {
            let resource = self.resources.entry(key.clone()).or_default();
            match resource.lost.last_mut().filter(|range| range.end() + 1 == version.0) {
                Some(range) => *range = *range.start()..=version.0,
                None => resource.lost.push(version.0..=version.0),
            }
            resource.newest = Some((version, sequence));
            self.position = self.position.max(sequence.0);
        } else if !known.is_some_and(|resource| resource.lost.iter().any(|range| range.contains(&version.0)))
        {
            return;
        }
        self.attributed.insert(sequence.0);
    }

    fn lost(&self) -> u64 {
        (self.position - self.found.len()).saturating_sub(self.pruned)
    }

    /// How much is missing, as a sentence without its full stop.
    pub fn extent(&self) -> String {
        let (lost, total) = (self.lost(), self.found.len() + self.lost());
        let known = match lost {
            0 if self.is_end_lost => format!("{total} versions can be read"),
            0 => format!("All {total} versions can be read"),
            _ if self.is_format_1 => format!("{lost} of {total} versions cannot be read, or were pruned"),
            _ => format!("{lost} of {total} versions cannot be read"),
        };
        if self.is_end_lost {
            format!("{known}, and an unknown number of later ones are missing")
        } else {
            known
        }
    }

    fn losses(&self) -> Vec<Loss> {
        // A lost number up to the checkpoint that it does not list was no resource's current version.
        let listed = self.checkpoint.last().map_or(0, |last| last.0);
        let candidates = self.checkpoint.iter().map(|sequence| sequence.0).chain(listed + 1..=self.position);
        let is_unexplained =
            |number: &u64| !self.found.contains(*number) && !self.attributed.contains(*number);
        let last_unexplained = candidates.rev().find(is_unexplained).filter(|_| self.lost() > 0).unwrap_or(0);
        let loss = |(key, resource): (&Key, &Resource)| {
            let (_, at) = resource.newest?;
            let current_until = if self.checkpoint.binary_search(&at).is_ok() { listed } else { at.0 };
            let may_have_lost_more = last_unexplained > current_until || self.is_end_lost;
            (may_have_lost_more || !resource.lost.is_empty()).then(|| Loss {
                key: key.clone(),
                lost: resource.lost.clone(),
                may_have_lost_more,
                kept: resource.kept,
            })
        };
        self.resources.iter().filter_map(loss).collect()
    }
}
