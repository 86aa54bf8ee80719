//! Writes what can be read of a damaged store to a new one, and works out what was lost.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

use foldhash::HashMap;
use roaring::RoaringTreemap;

use super::NOTE;
use super::entry::LogEntry;
use super::file;
use super::folder::{self, Folder, SALVAGING};
use super::log::{self, BLOCK, CHECKPOINT, PRUNED};
use super::remains::Remains;
use super::start::{Reading, Started, start};
use crate::fhir::{Key, Version};
use crate::store::{Record, Sequence, StoreError};

const VERSIONS_PER_COMMIT: usize = 256;
/// How many version numbers are skipped when it is unknown how many commits were lost.
const SKIPPED_WHEN_UNKNOWN: u64 = 1_000_000;

pub struct Salvaged {
    /// How much is missing, as a sentence.
    pub extent: String,
    pub resources: usize,
    pub versions: u64,
    pub losses: Vec<Loss>,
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
    /// If its current version was or may have been lost: the number under which `kept` is stored again.
    pub renumbered: Option<Version>,
}

/// `renumber` makes a resource's new current version from the last that could be read, if any could.
/// That version skips every number that may have been given out.
pub fn salvage_folder(
    from: &Path,
    to: &Path,
    renumber: impl Fn(&Key, Option<&Record>, Version) -> Result<Record, StoreError>,
) -> Result<Salvaged, StoreError> {
    let _held = folder::hold(from)?;
    let refuse = |reason| Err(StoreError::Open(format!("cannot salvage into {}: {reason}", to.display())));
    if file::names_in(to).is_ok_and(|names| names.iter().any(|name| name != "lost+found")) {
        return refuse("it is not empty; name a new folder");
    }
    if std::path::absolute(to)?.starts_with(std::path::absolute(from)?) {
        return refuse("it is inside the damaged store; name a folder beside it, or on another disk");
    }
    let remains = Remains::read(from)?;
    let inventory = Inventory::of(&remains)?;
    let losses = inventory.losses();

    let folder = Folder::claim(to)?;
    file::write(folder.path(), SALVAGING, &[])?;
    let Started { disk, mut log, .. } = start(&folder, Reading::AsNeeded)?;
    // Sequence numbers are kept, since notes refer to them.
    let (mut batch, mut versions) = (Vec::new(), inventory.found.len());
    each_entry(&remains, |entry| {
        batch.push((entry.sequence, entry.record));
        if batch.len() == VERSIONS_PER_COMMIT {
            log.commit(&disk, batch.drain(..))?;
        }
        Ok(())
    })?;
    log.commit(&disk, batch.drain(..))?;
    for loss in &losses {
        let Some(version) = loss.renumbered else { continue };
        let record = renumber(&loss.key, log.current(&loss.key).map(|entry| &entry.record), version)?;
        batch.push((Sequence(inventory.position + 1 + batch.len() as u64), record));
        versions += 1;
    }
    log.commit(&disk, batch)?;
    log.checkpoint(&disk)?;
    let notes = remains.list(NOTE).map(|note| note.map(|(key, value)| (key.to_vec(), Some(value))));
    let pruned = log::pruned_write(log.position().0 - versions);
    disk.write(notes.chain([Ok(pruned)]).collect::<Result<_, _>>()?, None)?;
    drop(disk);
    file::remove(folder.path(), SALVAGING)?;
    file::sync_folder(folder.path())?;
    Ok(Salvaged { extent: inventory.extent(), resources: log.resources(), versions, losses })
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
        if let Some((previous, _)) = entry.previous().filter(|_| entry.previous() != resource.newest) {
            match resource.kept {
                Some(kept) => resource.lost.push(kept.0 + 1..=previous.0),
                None if self.pruned == 0 => resource.lost.push(1..=previous.0),
                None => {}
            }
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
        let next = newest.map_or(Version::FIRST, |(version, _)| version.next());
        let is_new = !self.attributed.contains(sequence.0) && sequence.0 <= self.position + 1;
        if is_new
            && version == next
            && entry.previous() == newest
            && newest.is_none_or(|(_, at)| at < sequence)
        {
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
            let (newest, at) = resource.newest?;
            let current_until = if self.checkpoint.binary_search(&at).is_ok() { listed } else { at.0 };
            let mut skipped =
                if last_unexplained > current_until { self.lost().min(self.position - at.0) } else { 0 };
            skipped += if self.is_end_lost { SKIPPED_WHEN_UNKNOWN } else { 0 };
            let renumbered =
                (skipped > 0 || resource.kept != Some(newest)).then_some(Version(newest.0 + skipped + 1));
            (renumbered.is_some() || !resource.lost.is_empty()).then(|| Loss {
                key: key.clone(),
                lost: resource.lost.clone(),
                may_have_lost_more: skipped > 0,
                kept: resource.kept,
                renumbered,
            })
        };
        self.resources.iter().filter_map(loss).collect()
    }
}
