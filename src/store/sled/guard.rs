//! Opens sled so that a failed opening destroys nothing.
//!
//! sled takes a bad checksum or a read error for the end of its log, zeroes what follows, and
//! replaces its snapshot. So all that it could destroy first goes to an undo file, which is put back
//! unless the result is accepted. That is little, since sled is reopened after each flush.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use super::entry::{FieldReader, put_bytes};
use super::file::{self, DataFile, ReadErrors};
use super::frame;
use super::segments::{self, DB, SEGMENT_BYTES, Survey};
use super::tree::Tree;
use crate::store::StoreError;

pub const UNDO: &str = "undo";
const UNFINISHED_UNDO: &str = "undo.new";

#[derive(Clone, Copy, PartialEq)]
pub enum Opening {
    /// A broken log is tolerated, since a power cut in a flush leaves one and the journal covers it.
    WithJournal,
    /// Format 1 has nothing to cover a broken log.
    WithoutJournal,
    /// Discards sled's files, for a journal that still has everything.
    Empty,
}

/// Opens sled, and keeps the result only if `accept` succeeds. `accept` also gets the state in which
/// the files were found.
pub fn open<T>(
    folder: &Path,
    opening: Opening,
    accept: impl FnOnce(Tree, &Survey) -> Result<T, StoreError>,
) -> Result<T, StoreError> {
    roll_back(folder)?;
    let survey = if opening == Opening::Empty { Survey::default() } else { inspect(folder, opening)? };
    save(folder, &survey).inspect_err(|_| drop(file::remove(folder, UNFINISHED_UNDO)))?;
    let accepted = open_faithfully(folder, opening, &survey).and_then(|tree| accept(tree, &survey));
    let accepted = accepted.inspect_err(|_| {
        // If this fails too, the undo file stays for the next opening.
        let _ = roll_back(folder);
    })?;
    discard_undo(folder)?;
    Ok(accepted)
}

/// Refuses what sled must not be shown.
fn inspect(folder: &Path, opening: Opening) -> Result<Survey, StoreError> {
    let survey = Survey::of(folder, ReadErrors::Fail)?;
    let is_covered = opening == Opening::WithJournal && survey.snapshot.is_some();
    let needs_db = opening == Opening::WithoutJournal || survey.snapshot.is_some();
    let fault = match survey.broken_at {
        _ if needs_db && !folder.join(DB).try_exists()? => "is missing".into(),
        Some(_) if is_covered && survey.reaches_snapshot() => return Ok(survey),
        Some(_) if survey.is_shortened => "is cut short".into(),
        Some(offset) => format!("is unreadable at byte {offset}"),
        None if survey.reaches_snapshot() => return Ok(survey),
        None => "is cut short, or older than its `snap.*` file".into(),
    };
    Err(StoreError::Damaged(format!("`{DB}` {fault}")))
}

/// sled does not report a read that fails. It shows only in a snapshot that a second replay does not
/// repeat, or in a log that was cut below its snapshot.
fn open_faithfully(folder: &Path, opening: Opening, survey: &Survey) -> Result<Tree, StoreError> {
    let open = || {
        // sled writes its settings anew, so damage to them is harmless. It fails on a bad snapshot.
        let mut needless = segments::snapshot_names(folder)?;
        needless.retain(|name| survey.snapshot.as_ref().is_none_or(|snapshot| snapshot.name != *name));
        needless.push("conf".into());
        needless.extend((opening == Opening::Empty).then(|| DB.into()));
        needless.iter().try_for_each(|name| file::remove(folder, name))?;
        Tree::open(folder)
    };
    let mut first_replay = None;
    if survey.needs_replay() {
        drop(open()?);
        first_replay = Some(segments::snapshot(folder)?);
        restore(folder)?;
    }
    let mut tree = open()?;
    if survey.snapshot.is_none() && first_replay.is_none() {
        // A new database gets its first snapshot at its second opening.
        drop(tree);
        wait_until_closed(folder)?;
        tree = Tree::open(folder)?;
    }
    let after = Survey::of(folder, ReadErrors::Fail)?;
    if first_replay.is_some_and(|first| first != after.snapshot) || !after.reaches_snapshot() {
        return Err(StoreError::Unavailable(format!("`{DB}`: a read failed while it was opened")));
    }
    Ok(tree)
}

/// Writes the undo file: a frame for each snapshot and each segment of the log's tail, whose number is
/// an offset and whose payload is a file's name and bytes. The last has no name, and `db`'s length.
///
/// Earlier segments are safe: sled clears one only when later messages replace all that it holds.
fn save(folder: &Path, survey: &Survey) -> io::Result<()> {
    let (undo, mut end) = (DataFile::open(folder, UNFINISHED_UNDO)?, 0);
    let mut put = |name: &str, offset: u64, bytes: &[u8]| {
        let mut payload = Vec::new();
        put_bytes(&mut payload, name.as_bytes());
        payload.extend_from_slice(bytes);
        let frame = frame::encode(offset, &payload);
        undo.write_at(end, &frame).map(|()| end += frame.len() as u64)
    };
    for name in segments::snapshot_names(folder)? {
        put(&name, 0, &file::read(folder, &name, ReadErrors::Fail)?.unwrap_or_default())?;
    }
    let mut length = 0;
    if let Some(db) = DataFile::find(folder, DB, ReadErrors::Fail)? {
        // The snapshot that sled is about to take must not point at unsynced data.
        db.sync()?;
        length = db.length()?;
        for (offset, _) in segments::tail(&db, survey.snapshot.as_ref())? {
            let bytes = db.read_at(offset, SEGMENT_BYTES)?;
            if file::used_length(&bytes) > 0 {
                put(DB, offset, &bytes)?;
            }
        }
    }
    put("", length, &[])?;
    undo.sync()?;
    fs::rename(folder.join(UNFINISHED_UNDO), folder.join(UNDO))?;
    file::sync_folder(folder)
}

/// Undoes an opening that failed or was interrupted, if there was one.
fn roll_back(folder: &Path) -> Result<(), StoreError> {
    wait_until_closed(folder)?;
    if folder.join(UNDO).try_exists()? {
        restore(folder)?;
        discard_undo(folder)?;
    }
    Ok(())
}

fn restore(folder: &Path) -> Result<(), StoreError> {
    wait_until_closed(folder)?;
    // Nothing is written unless all of it is intact.
    let length = read_undo(folder, |_, _, _| Ok(()))?;
    segments::snapshot_names(folder)?.iter().try_for_each(|name| file::remove(folder, name))?;
    if length == 0 {
        return Ok(file::remove(folder, DB)?);
    }
    let db = DataFile::open(folder, DB)?;
    db.set_length(length)?;
    let mut saved = foldhash::HashSet::default();
    read_undo(folder, |name, offset, bytes| match name {
        DB => {
            saved.insert(offset);
            if db.read_at(offset, bytes.len())? == bytes { Ok(()) } else { db.write_at(offset, bytes) }
        }
        _ => file::write(folder, name, bytes),
    })?;
    // Segments that sled began during the opening would continue a log that is no longer there.
    for (offset, number) in segments::tail(&db, segments::snapshot(folder)?.as_ref())? {
        if number.is_some() && !saved.contains(&offset) {
            db.write_at(offset, &vec![0; (length - offset).min(SEGMENT_BYTES as u64) as usize])?;
        }
    }
    Ok(db.sync()?)
}

/// Shows `visit` each saved name, offset and content, and returns the length of `db`.
fn read_undo(
    folder: &Path,
    mut visit: impl FnMut(&str, u64, &[u8]) -> io::Result<()>,
) -> Result<u64, StoreError> {
    let (undo, mut at) = (DataFile::open(folder, UNDO)?, 0);
    while let Some((number, payload)) = frame::read_at(&undo, at)? {
        let mut reader = FieldReader(&payload);
        match str::from_utf8(reader.bytes()?) {
            Ok("") => return Ok(number),
            Ok(name) => visit(name, number, reader.0)?,
            Err(_) => break,
        }
        at += (frame::HEADER_BYTES + payload.len()) as u64;
    }
    Err(StoreError::Damaged(format!("`{UNDO}` is unreadable at byte {at}")))
}

fn discard_undo(folder: &Path) -> io::Result<()> {
    // sled does not sync the name of its new snapshot, which must last before the old one's copy goes.
    file::sync_folder(folder)?;
    file::remove(folder, UNDO)?;
    file::sync_folder(folder)
}

/// sled's threads can hold `db`, and still write to it, for a moment after it was closed.
fn wait_until_closed(folder: &Path) -> io::Result<()> {
    let Ok(db) = File::open(folder.join(DB)) else { return Ok(()) };
    let deadline = Instant::now() + Duration::from_secs(30);
    loop {
        match db.try_lock() {
            Ok(()) => return db.unlock(),
            Err(TryLockError::WouldBlock) if Instant::now() < deadline => {
                std::thread::sleep(Duration::from_millis(1));
            }
            Err(error) => return Err(file::named(DB, error.into())),
        }
    }
}
