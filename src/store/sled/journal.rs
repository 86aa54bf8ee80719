//! The write-ahead journal, which is all that a commit syncs, and its high-water mark.
//!
//! Frames are numbered from 1. They fill two files in turn, and a file is overwritten only once
//! sled's snapshot covers all of it. An overwrite syncs faster than an append.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use bytes::Bytes;

use super::file::{self, DataFile, ReadErrors};
use super::frame;
use crate::store::{Sequence, StoreError};

pub const FILES: [&str; 2] = ["journal-0", "journal-1"];
pub const MARK: &str = "mark";
/// How much one file takes before the other gets its turn. It bounds memory, and the work of a start.
const FILE_BYTES: u64 = if cfg!(test) { 16 << 10 } else { 16 << 20 };
/// The fault tests set a smaller size, so that their crashes also fall into flushes.
const FILE_BYTES_VARIABLE: &str = "ROR_GATEWAY_TEST_JOURNAL_BYTES";
/// A file grows by this many zeros at a time.
const GROWTH_BYTES: u64 = 256 << 10;

/// The high-water mark: the last frame that was synced.
///
/// Without it, a damaged last frame would look like one that a crash cut off before it was
/// acknowledged. It is written after the sync and before the answer, so it is never too high. It is
/// not synced itself: it is exact after a kill, and may lag after a power cut.
#[derive(Clone, Copy, Default)]
pub struct Mark {
    pub frame: u64,
    /// The end of the change log at that frame.
    pub position: Sequence,
    /// Which of the two files has that frame.
    pub file: usize,
}

impl Mark {
    pub fn encode(self) -> Vec<u8> {
        frame::encode(self.frame, &[self.position.0.to_le_bytes().as_slice(), &[self.file as u8]].concat())
    }

    fn decode(bytes: &[u8]) -> Option<Mark> {
        let (frame, payload) = frame::decode(bytes)?;
        let (position, file) = payload.split_first_chunk()?;
        Some(Mark {
            frame,
            position: Sequence(u64::from_le_bytes(*position)),
            file: usize::from(file == [1]),
        })
    }
}

/// The writing end.
pub struct Journal {
    files: [DataFile; 2],
    mark_file: DataFile,
    mark: Mark,
    /// The file being written, and the offset of its next frame.
    active: usize,
    offset: u64,
    /// The active file's length, and the length that it must have before the next write. The second
    /// outlasts a failure, so that a full disk refuses small writes too and `/health` does not flap.
    allocated: u64,
    wanted: u64,
    /// The last frame in the other file.
    retained: u64,
    file_bytes: u64,
}

impl Journal {
    /// Goes on after frame `last`, at which the change log stood at `position`.
    pub fn open(folder: &Path, contents: &Contents, last: u64, position: Sequence) -> io::Result<Journal> {
        let files = [DataFile::open(folder, FILES[0])?, DataFile::open(folder, FILES[1])?];
        let mark_file = DataFile::open(folder, MARK)?;
        file::sync_folder(folder)?;
        // If the last frame is gone, sled has everything, and either file may be overwritten.
        let (mut active, mut offset, mut retained) = (0, 0, 0);
        if let Some(newest) = contents.frames.get(&last) {
            // Its writer may have died before the sync, or seen the sync fail, which a second sync
            // alone does not repair.
            files[newest.file].write_at(newest.offset, &frame::encode(last, &newest.payload))?;
            files[newest.file].sync()?;
            (active, offset) = (newest.file, newest.end());
            retained = contents.frames.iter().rfind(|(_, frame)| frame.file != active).map_or(0, |(n, _)| *n);
        }
        let mark = Mark { frame: last, position, file: active };
        mark_file.write_at(0, &mark.encode())?;
        let (file_bytes, allocated) = (file_bytes(), files[active].length()?);
        Ok(Journal { files, mark_file, mark, active, offset, allocated, wanted: 0, retained, file_bytes })
    }

    /// Makes a frame durable, and returns its number. `position` is given if it moves the change log.
    /// A frame that fails is overwritten by the next.
    pub fn append(&mut self, payload: &[u8], position: Option<Sequence>) -> Result<u64, StoreError> {
        let position = position.unwrap_or(self.mark.position);
        let mark = Mark { frame: self.mark.frame + 1, position, file: self.active };
        let bytes = frame::encode(mark.frame, payload);
        let end = self.offset + bytes.len() as u64;
        self.allocate(end)?;
        let file = &self.files[self.active];
        let synced = file.write_at(self.offset, &bytes).and_then(|()| file.sync());
        let marked = synced.and_then(|()| self.mark_file.write_at(0, &mark.encode()));
        marked.map_err(|error| StoreError::Unconfirmed(error.to_string()))?;
        (self.mark, self.offset) = (mark, end);
        Ok(mark.frame)
    }

    pub fn is_full(&self) -> bool {
        self.offset >= self.file_bytes
    }

    pub fn is_half_full(&self) -> bool {
        self.offset >= self.file_bytes / 2
    }

    /// The frame that sled must have before [`Journal::switch`].
    pub fn retained(&self) -> u64 {
        self.retained
    }

    /// Starts to overwrite the other file.
    pub fn switch(&mut self) -> io::Result<()> {
        let other = 1 - self.active;
        // One very large commit does not keep its room for good.
        let allocated = self.files[other].length()?.min(self.file_bytes + GROWTH_BYTES);
        self.files[other].set_length(allocated)?;
        (self.active, self.offset, self.retained) = (other, 0, self.mark.frame);
        (self.allocated, self.wanted) = (allocated, 0);
        Ok(())
    }

    fn allocate(&mut self, end: u64) -> io::Result<()> {
        let step = GROWTH_BYTES.min(self.file_bytes);
        if end > self.allocated {
            self.wanted = self.wanted.max(end.next_multiple_of(step));
        }
        while self.allocated < self.wanted {
            self.files[self.active].write_at(self.allocated, &vec![0; step as usize])?;
            self.allocated += step;
        }
        Ok(())
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        let _ = self.mark_file.sync();
    }
}

fn file_bytes() -> u64 {
    std::env::var(FILE_BYTES_VARIABLE).ok().and_then(|bytes| bytes.parse().ok()).unwrap_or(FILE_BYTES).max(1)
}

/// All that can be read of a journal.
pub struct Contents {
    pub frames: BTreeMap<u64, Frame>,
    /// `None` if it is missing or damaged.
    pub mark: Option<Mark>,
    pub missing_files: Vec<&'static str>,
    /// The bytes between intact frames: damage, or the remains of what was overwritten.
    pub debris: Vec<Bytes>,
}

pub struct Frame {
    pub payload: Bytes,
    file: usize,
    offset: u64,
    /// Another frame begins right behind it, and cannot be read.
    precedes_broken_frame: bool,
}

impl Frame {
    fn end(&self) -> u64 {
        self.offset + (frame::HEADER_BYTES + self.payload.len()) as u64
    }
}

impl Contents {
    pub fn read(folder: &Path, errors: ReadErrors) -> io::Result<Contents> {
        let mark = file::read(folder, MARK, errors)?.and_then(|bytes| Mark::decode(&bytes));
        let mut contents = Contents { frames: BTreeMap::new(), mark, missing_files: vec![], debris: vec![] };
        for (file, name) in FILES.into_iter().enumerate() {
            match file::read(folder, name, errors)? {
                Some(bytes) => contents.collect(file, bytes.into()),
                None => contents.missing_files.push(name),
            }
        }
        // What lies behind the newest frame is about to be overwritten, so nothing may rely on it.
        if let Some((file, offset)) = contents.frames.values().next_back().map(|it| (it.file, it.offset)) {
            contents.frames.retain(|_, frame| frame.file != file || frame.offset <= offset);
        }
        Ok(contents)
    }

    fn collect(&mut self, file: usize, bytes: Bytes) {
        let (finder, used) = (memchr::memmem::Finder::new(frame::MAGIC), file::used_length(&bytes));
        let (mut from, mut intact_end, mut previous) = (0, 0, None);
        while let Some(found) = bytes.get(from..used).and_then(|rest| finder.find(rest)) {
            let offset = from + found;
            from = offset + 1;
            if let Some((number, payload)) = frame::decode(&bytes[offset..]) {
                self.debris.extend((intact_end < offset).then(|| bytes.slice(intact_end..offset)));
                let payload = bytes.slice_ref(payload);
                let frame = Frame { payload, file, offset: offset as u64, precedes_broken_frame: false };
                (from, intact_end, previous) = (frame.end() as usize, frame.end() as usize, Some(number));
                self.frames.insert(number, frame);
            } else if offset == intact_end
                && let Some(frame) = previous.and_then(|number| self.frames.get_mut(&number))
            {
                frame.precedes_broken_frame = true;
            }
        }
        self.debris.extend((intact_end < used).then(|| bytes.slice(intact_end..used)));
    }

    /// The highest frame that is known to have been written.
    pub fn last(&self) -> u64 {
        let newest = self.frames.keys().next_back().copied();
        newest.max(self.mark.map(|mark| mark.frame)).unwrap_or(0)
    }

    /// The lowest number after which no frame is missing.
    pub fn complete_after(&self) -> u64 {
        let last = self.last();
        let unbroken =
            self.frames.keys().rev().zip((1..=last).rev()).take_while(|(found, due)| *found == due);
        last - unbroken.count() as u64
    }

    /// If the mark is lost: the file that may have held later frames than any that can be read.
    /// A copy that ran out of room leaves both the mark and a journal file empty or short.
    pub fn file_with_lost_end(&self, flushed: u64) -> Option<&'static str> {
        if self.mark.is_some() {
            return None;
        }
        self.missing_files.first().copied().or(match self.frames.last_key_value() {
            None => Some(FILES[0]),
            // That file was full, so the next commit went to the other.
            Some((_, newest)) if newest.end() >= file_bytes() => Some(FILES[1 - newest.file]),
            Some((&last, newest)) if last < flushed || newest.precedes_broken_frame => {
                Some(FILES[newest.file])
            }
            Some(_) => None,
        })
    }

    /// Fails unless it holds every acknowledged frame that sled lacks.
    pub fn check_continues(&self, flushed: u64) -> Result<(), StoreError> {
        if let Some(name) = self.file_with_lost_end(flushed) {
            return Err(StoreError::Damaged(format!(
                "`{MARK}` is missing or unreadable, and `{name}` may lack its last commits"
            )));
        }
        let gap = self.complete_after();
        if gap <= flushed {
            return Ok(());
        }
        let file = match self.frames.get(&(gap + 1)) {
            Some(next) if next.offset == 0 => 1 - next.file,
            Some(next) => next.file,
            None => self.mark.unwrap_or_default().file,
        };
        let needed = self.last() - flushed;
        let missing = needed - self.frames.range(flushed + 1..).count() as u64;
        let name = FILES[file];
        Err(StoreError::Damaged(format!(
            "`{name}` lacks {missing} of the {needed} commits that `db` does not have"
        )))
    }
}
