//! A start: it ends with every acknowledged write, or with an error and the files as they were.

use std::path::Path;

use super::NOTE;
use super::disk::Disk;
use super::file::{self, ReadErrors};
use super::folder::{DAMAGED, Folder};
use super::guard::{self, Opening};
use super::journal::{Contents, Journal, MARK};
use super::log::Log;
use super::migration;
use super::segments::{self, DB};
use super::tree::twice;
use super::values::{self, Values};
use crate::store::StoreError;

/// A `db` below this size is read whole at each start, since that takes no noticeable time.
const SMALL_DB_BYTES: u64 = if cfg!(test) { 1 } else { 32 << 20 };

#[derive(Clone, Copy, PartialEq)]
pub enum Thoroughness {
    /// The current versions and the notes, and old versions only if there is a reason.
    AsNeeded,
    Everything,
}

pub struct Started {
    pub disk: Disk,
    pub log: Log,
    /// What was found damaged, and was made good without loss.
    pub repairs: Vec<String>,
}

pub fn start(claimed: &Folder, thoroughness: Thoroughness) -> Result<Started, StoreError> {
    migration::migrate_if_needed(claimed)?;
    let folder = claimed.path();
    let was_damaged = folder.join(DAMAGED).try_exists()?;
    let is_small = folder.join(DB).metadata().is_ok_and(|db| db.len() < SMALL_DB_BYTES);
    let thoroughness = if was_damaged || is_small { Thoroughness::Everything } else { thoroughness };

    let journal = twice(|| Ok(Contents::read(folder, ReadErrors::Fail)?))?;
    let mut repairs = minor_damage(folder, &journal);
    let (values, log, last) = match twice(|| load(folder, &journal, Opening::WithJournal, thoroughness)) {
        Err(StoreError::Damaged(cause)) if journal.mark.is_some() && journal.complete_after() == 0 => {
            repairs.push(format!("{cause}, but the journal still has every commit"));
            load(folder, &journal, Opening::Empty, thoroughness)?
        }
        loaded => loaded?,
    };
    if was_damaged {
        repairs.push("damage was met while serving, but everything can be read now".into());
        file::remove(folder, DAMAGED)?;
    }
    migration::finish(claimed)?;
    let disk = Disk::start(folder, Journal::open(folder, &journal, last, log.position())?, values)?;
    Ok(Started { disk, log, repairs })
}

/// Gives the values, the log and the number of the last frame.
fn load(
    folder: &Path,
    journal: &Contents,
    opening: Opening,
    thoroughness: Thoroughness,
) -> Result<(Values, Log, u64), StoreError> {
    if journal.complete_after() > 0 && !folder.join(DB).try_exists()? {
        return Err(StoreError::Damaged(format!("`{DB}` is missing")));
    }
    guard::open(folder, opening, |mut tree, survey| {
        let flushed = values::flushed_for_sure(&mut tree, survey, journal.complete_after())?;
        journal.check_continues(flushed)?;
        let values = Values::new(folder, tree, flushed);
        for (&number, frame) in journal.frames.range(flushed + 1..) {
            values.apply(number, values::decode(&frame.payload)?);
        }
        let is_doubtful = survey.snapshot.is_none() || survey.broken_at.is_some();
        let log = match thoroughness == Thoroughness::Everything || is_doubtful {
            true => Log::read_everything(&values)?,
            false => Log::read_current(&values)?,
        };
        values.list(NOTE, NOTE, usize::MAX)?;
        let lost = journal.mark.map_or(0, |mark| mark.position.0.saturating_sub(log.position().0));
        if lost > 0 {
            return Err(StoreError::Damaged(format!("`{DB}` lacks the last {lost} versions")));
        }
        Ok((values, log, journal.last().max(flushed)))
    })
}

/// Damage that is harmless if the start succeeds, but that tells of a failing disk or a careless copy.
fn minor_damage(folder: &Path, journal: &Contents) -> Vec<String> {
    let mut found = Vec::new();
    if journal.mark.is_none() {
        found.push(format!("`{MARK}` is missing or unreadable, but the journal is intact"));
    }
    let last = journal.last();
    if last > 0 && (journal.complete_after() == last || !journal.missing_files.is_empty()) {
        found.push(format!("a part of the journal is missing, but `{DB}` has its commits"));
    }
    // An interrupted opening may have left the snapshot in the undo file alone.
    let expects_snapshot = last > 0 && !folder.join(guard::UNDO).exists();
    if expects_snapshot && segments::snapshot(folder).is_ok_and(|snapshot| snapshot.is_none()) {
        found.push(format!("the `snap.*` file is missing or unreadable, but can be made again from `{DB}`"));
    }
    found
}
