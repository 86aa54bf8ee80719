//! sled 0.34's files, read without sled, which cannot open them without changing them.
//!
//! `db` is a log in segments of 512 KiB. A segment is a header with its number in the log, then
//! messages with checksums. A `snap.*` file holds the page table as of some byte of the log.

use std::io;
use std::ops::Range;
use std::path::Path;

use super::file::{self, DataFile, ReadErrors, crc32, used_length};

pub const DB: &str = "db";
pub const SEGMENT_BYTES: usize = 512 << 10;
const SEGMENT: u64 = SEGMENT_BYTES as u64;
const HEADER_BYTES: usize = 20;
/// No message starts in the last bytes of a segment.
const UNUSED_END_BYTES: usize = 32;
/// More than sled can have written ahead of a segment that a crash left unfinished.
const MESSAGES_IN_FLIGHT: usize = 128;

/// The kinds of message that matter here.
pub mod kind {
    /// Fills the rest of a segment.
    pub const PADDING: u8 = 2;
    pub const FREED_PAGE: u8 = 4;
    pub const WHOLE_PAGE: u8 = 8;
    pub const PAGE_CHANGE: u8 = 10;
    pub const LAST: u8 = 11;
}

#[derive(PartialEq)]
pub struct Snapshot {
    pub name: String,
    /// How many bytes of the log it covers.
    covers: u64,
    checksum: u32,
}

pub fn snapshot_names(folder: &Path) -> io::Result<Vec<String>> {
    Ok(file::names_in(folder)?.into_iter().filter(|name| name.starts_with("snap.")).collect())
}

/// The newest snapshot that is intact.
pub fn snapshot(folder: &Path) -> io::Result<Option<Snapshot>> {
    let parse = |name, bytes: &[u8]| {
        let (rest, checksum) = bytes.split_last_chunk()?;
        let (table, _length) = rest.split_last_chunk::<8>()?;
        let covers = u64::from_le_bytes(*table.first_chunk()?).checked_sub(1)?;
        let checksum = u32::from_le_bytes(*checksum);
        (crc32(&[table]) == checksum).then_some(Snapshot { name, covers, checksum })
    };
    let mut intact = Vec::new();
    for name in snapshot_names(folder)?.into_iter().filter(|name| !name.ends_with(".generating")) {
        let bytes = file::read(folder, &name, ReadErrors::Fail)?.unwrap_or_default();
        intact.extend(parse(name, &bytes));
    }
    Ok(intact.into_iter().max_by_key(|snapshot| snapshot.covers))
}

/// The offset and number of each segment but those that end before the snapshot does. One whose
/// header is unreadable has no number.
pub fn tail(db: &DataFile, snapshot: Option<&Snapshot>) -> io::Result<Vec<(u64, Option<u64>)>> {
    let mut segments = Vec::new();
    for offset in (0..db.length()?).step_by(SEGMENT_BYTES) {
        let number = segment_number(&db.read_at(offset, HEADER_BYTES)?);
        if number.is_none_or(|number| number >= first_of_tail(snapshot)) {
            segments.push((offset, number));
        }
    }
    Ok(segments)
}

fn first_of_tail(snapshot: Option<&Snapshot>) -> u64 {
    snapshot.map_or(0, |snapshot| snapshot.covers.saturating_sub(1) / SEGMENT)
}

fn segment_number(header: &[u8]) -> Option<u64> {
    let (checksum, checked) = header.get(..HEADER_BYTES)?.split_first_chunk()?;
    let start = u64::from_le_bytes(*checked.first_chunk()?) ^ (u64::MAX >> 1);
    (crc32(&[checked]) == !u32::from_le_bytes(*checksum)).then_some(start / SEGMENT)
}

/// What sled would find in the part of its log that it reads on opening.
#[derive(Default)]
pub struct Survey {
    pub snapshot: Option<Snapshot>,
    /// An offset in `db` at which the log is broken, and not merely cut off by a crash.
    pub broken_at: Option<u64>,
    /// Whether `db` was longer once.
    pub is_shortened: bool,
    /// How many bytes of the log were found.
    end: u64,
}

impl Survey {
    pub fn of(folder: &Path, errors: ReadErrors) -> io::Result<Survey> {
        let mut survey = Survey { snapshot: snapshot(folder)?, ..Survey::default() };
        let Some(db) = DataFile::find(folder, DB, errors)? else { return Ok(survey) };
        let mut segments = tail(&db, survey.snapshot.as_ref())?;
        segments.sort_by_key(|(_, number)| *number);
        let (mut unfinished_at, mut later_messages) = (None, 0);
        for (offset, number) in segments {
            let bytes = db.read_at(offset, SEGMENT_BYTES)?;
            let mut messages = messages(&bytes);
            let Some(number) = number else {
                if messages.iter().any(|message| message.segment >= first_of_tail(survey.snapshot.as_ref())) {
                    survey.broken_at.get_or_insert(offset);
                }
                continue;
            };
            // A reused segment also holds messages from its earlier life.
            messages.retain(|message| message.segment == number);
            later_messages += if unfinished_at.is_some() { messages.len() } else { 0 };
            let stop = survey.walk(offset, number, &bytes, &messages);
            unfinished_at = unfinished_at.or(stop);
        }
        if later_messages > MESSAGES_IN_FLIGHT {
            survey.broken_at = survey.broken_at.or(unfinished_at);
        }
        Ok(survey)
    }

    /// Follows one segment's messages as sled does. Gives the offset where they stop, unless it is full.
    fn walk(&mut self, offset: u64, number: u64, bytes: &[u8], messages: &[Message]) -> Option<u64> {
        let (mut stop, mut walked) = (HEADER_BYTES, 0);
        while let Some(message) = messages.get(walked).filter(|message| message.start == stop) {
            stop = if message.kind == kind::PADDING { SEGMENT_BYTES } else { message.body.end };
            walked += 1;
        }
        if stop >= SEGMENT_BYTES - UNUSED_END_BYTES {
            self.end = (number + 1) * SEGMENT;
            return None;
        }
        self.end = number * SEGMENT + stop as u64;
        let is_broken = walked < messages.len() || !is_end_of_log(bytes, stop, number, offset);
        // sled fills the segment of a snapshot with zeros, up to its last byte but one.
        let was_filled = self.snapshot.as_ref().is_some_and(|snapshot| snapshot.covers > number * SEGMENT);
        let is_cut = Message::header(bytes, stop).is_some_and(|message| message.body.end > bytes.len());
        self.is_shortened |= bytes.len() < SEGMENT_BYTES - 1 && (was_filled || is_broken && is_cut);
        if is_broken || self.is_shortened {
            self.broken_at.get_or_insert(offset + stop as u64);
        }
        Some(offset + stop as u64)
    }

    pub fn reaches_snapshot(&self) -> bool {
        self.snapshot.as_ref().is_none_or(|snapshot| self.end >= snapshot.covers)
    }

    /// Whether sled would replay messages, and so take a new snapshot.
    pub fn needs_replay(&self) -> bool {
        self.end > self.snapshot.as_ref().map_or(0, |snapshot| snapshot.covers)
    }
}

/// Whether what follows the last intact message is nothing, or a write that a crash can have cut off.
fn is_end_of_log(bytes: &[u8], stop: usize, number: u64, offset: u64) -> bool {
    let (used, is_reused) = (used_length(bytes), offset != number * SEGMENT);
    // A write is cut between sectors, and a few zeros before the cut may be part of it.
    let cut = used.next_multiple_of(512);
    let is_cut = cut - used < 16 && cut <= bytes.len();
    match Message::header(bytes, stop).filter(|message| message.segment == number) {
        _ if used <= stop => true,
        Some(message) if message.kind == kind::PADDING => true,
        // A reused segment holds old bytes in place of zeros, so the cut cannot be seen. A kill cuts a write
        // only between pages, so a broken message that lies within one page is damage.
        Some(message) if is_reused && used > message.body.end => stop / 4096 != (message.body.end - 1) / 4096,
        Some(message) => is_cut && message.body.end > cut,
        None => is_cut || is_reused,
    }
}

pub struct Message {
    pub kind: u8,
    pub segment: u64,
    pub page: u64,
    /// Offsets in the segment.
    pub start: usize,
    pub body: Range<usize>,
}

/// The intact messages of a segment, including those behind damage.
pub fn messages(bytes: &[u8]) -> Vec<Message> {
    let (mut messages, mut start, used) = (Vec::new(), HEADER_BYTES, used_length(bytes));
    while start < used {
        let intact = Message::header(bytes, start).filter(|message| message.is_intact(bytes));
        start = intact.as_ref().map_or(start + 1, |message| message.body.end);
        messages.extend(intact);
    }
    messages
}

impl Message {
    fn header(bytes: &[u8], start: usize) -> Option<Message> {
        let mut fields = Fields(bytes.get(start + 4..)?);
        let (kind, length) = (fields.byte()?, fields.number().filter(|&length| length < SEGMENT)?);
        let (segment, page) = (fields.number()?, fields.number()?);
        let body = bytes.len() - fields.0.len();
        Some(Message { kind, segment, page, start, body: body..body + length as usize })
    }

    fn is_intact(&self, bytes: &[u8]) -> bool {
        let header = bytes[self.start..self.body.start].split_first_chunk();
        let parts =
            header.zip(bytes.get(self.body.clone())).filter(|_| (1..=kind::LAST).contains(&self.kind));
        parts.is_some_and(|((checksum, header), body)| {
            crc32(&[body, header]) == !u32::from_le_bytes(*checksum)
        })
    }
}

/// Reads sled's encoding of numbers and byte strings.
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn number(&mut self) -> Option<u64> {
        Some(match u64::from(self.byte()?) {
            small @ ..=240 => small,
            first @ ..=248 => 240 + 256 * (first - 241) + u64::from(self.byte()?),
            249 => 2288 + 256 * u64::from(self.byte()?) + u64::from(self.byte()?),
            first => {
                let bytes = self.0.split_off(..first as usize - 247)?;
                bytes.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte))
            }
        })
    }

    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = usize::try_from(self.number()?).ok()?;
        self.0.split_off(..length)
    }
}
