//! The keys and values that can still be read in a damaged folder. It changes nothing.
//!
//! sled cannot get past a missing page, so this replays every intact message of `db` by itself, and
//! then the journal. It keeps where each value is, and reads it when asked.

use std::collections::BTreeMap;
use std::path::Path;

use bytes::Bytes;
use foldhash::HashMap;

use super::file::{DataFile, ReadErrors, used_length};
use super::journal::{Contents, FILES};
use super::log::decode_count;
use super::migration::UNFINISHED_WRITES;
use super::segments::{self, DB, Fields, Message, SEGMENT_BYTES, Survey, kind};
use super::tree::{FLUSHED, PIECE_BYTES, split_piece_key};
use super::values::{self, Write};
use crate::store::{Sequence, StoreError};

pub struct Remains {
    db: Option<DataFile>,
    values: BTreeMap<Vec<u8>, Source>,
    /// Bytes that no checksum vouches for. They can still tell whose versions were lost.
    pub debris: Vec<Bytes>,
    /// The end of the change log by the high-water mark.
    pub marked_position: Sequence,
    /// Whether commits may have followed of which no trace is left, not even their number.
    pub is_end_lost: bool,
    pub is_format_1: bool,
}

enum Source {
    Db(Vec<Extent>),
    Journal(Bytes),
}

/// A place in `db`.
#[derive(Clone, Copy)]
struct Extent {
    offset: u64,
    length: usize,
}

/// A leaf of sled's tree. Its messages leave out the prefix that all its keys share.
#[derive(Default)]
struct Page {
    prefix: Vec<u8>,
    pieces: BTreeMap<Vec<u8>, Extent>,
    /// The place in the log of its latest message.
    changed_at: (u64, usize),
}

impl Remains {
    pub fn read(folder: &Path) -> Result<Remains, StoreError> {
        let journal = Contents::read(folder, ReadErrors::Skip)?;
        let db = DataFile::find(folder, DB, ReadErrors::Skip)?;
        let survey = Survey::of(folder, ReadErrors::Skip);
        let is_short = db.is_none() || survey.is_ok_and(|it| it.is_shortened || !it.reaches_snapshot());
        let mut remains = Remains {
            db,
            values: BTreeMap::new(),
            debris: journal.debris.clone(),
            marked_position: journal.mark.unwrap_or_default().position,
            is_end_lost: false,
            is_format_1: false,
        };
        remains.replay_db()?;
        let flushed = remains.get(FLUSHED)?.map(|number| decode_count(&number));
        remains.is_format_1 = flushed.is_none() && journal.missing_files == FILES && journal.mark.is_none();
        remains.is_end_lost = match remains.is_format_1 {
            true => is_short,
            false => journal.file_with_lost_end(flushed.unwrap_or(0)).is_some(),
        };
        let unfinished = remains.get(UNFINISHED_WRITES)?.unwrap_or_default();
        remains.apply(values::decode(&unfinished).unwrap_or_default());
        // Frames that were flushed fill holes in `db`. Those before a gap could bring back old notes.
        let after = flushed.unwrap_or(0).min(journal.complete_after());
        for (_, frame) in journal.frames.range(after + 1..) {
            remains.apply(values::decode(&frame.payload)?);
        }
        Ok(remains)
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<Bytes>, StoreError> {
        self.values.get(key).map(|source| self.fetch(source)).transpose()
    }

    pub fn list(&self, prefix: &'static [u8]) -> impl Iterator<Item = Result<(&[u8], Bytes), StoreError>> {
        let values = self.values.range(prefix.to_vec()..).take_while(move |(key, _)| key.starts_with(prefix));
        values.map(|(key, source)| Ok((key.as_slice(), self.fetch(source)?)))
    }

    fn fetch(&self, source: &Source) -> Result<Bytes, StoreError> {
        match source {
            Source::Journal(value) => Ok(value.clone()),
            Source::Db(extents) => {
                let mut value = Vec::new();
                for (db, extent) in self.db.iter().cycle().zip(extents) {
                    value.extend(db.read_exactly_at(extent.offset, extent.length)?);
                }
                Ok(value.into())
            }
        }
    }

    fn apply(&mut self, writes: Vec<Write>) {
        for (key, value) in writes {
            match value {
                Some(value) => self.values.insert(key, Source::Journal(value)),
                None => self.values.remove(&key),
            };
        }
    }

    fn replay_db(&mut self) -> Result<(), StoreError> {
        let Some(db) = &self.db else { return Ok(()) };
        let mut order = Vec::new();
        for (offset, number) in segments::tail(db, None)? {
            let by_messages = || {
                let messages = segments::messages(&db.read_at(offset, SEGMENT_BYTES).ok()?);
                messages.iter().map(|message| message.segment).max()
            };
            order.push((number.or_else(by_messages), offset));
        }
        order.sort_unstable();
        let mut pages: HashMap<u64, Page> = HashMap::default();
        for (number, offset) in order {
            let bytes = db.read_at(offset, SEGMENT_BYTES)?;
            let mut keep_debris = |between: &[u8]| {
                let used = &between[..used_length(between)];
                self.debris.extend((!used.is_empty()).then(|| Bytes::copy_from_slice(used)));
            };
            let mut intact_end = 0;
            for message in segments::messages(&bytes) {
                keep_debris(&bytes[intact_end..message.start]);
                intact_end = message.body.end;
                if Some(message.segment) == number {
                    pages.entry(message.page).or_default().apply(&message, &bytes, offset);
                }
            }
            keep_debris(&bytes[intact_end..]);
        }
        // Where a lost split leaves a key in two pages, the page that changed last has the newer value.
        let mut pages: Vec<Page> = pages.into_values().collect();
        pages.sort_unstable_by_key(|page| page.changed_at);
        let mut pieces = BTreeMap::new();
        pages.into_iter().for_each(|page| pieces.extend(page.pieces));
        self.join(&pieces)
    }

    /// Joins pieces into values. The start of a value that lacks a piece becomes debris.
    fn join(&mut self, pieces: &BTreeMap<Vec<u8>, Extent>) -> Result<(), StoreError> {
        let pieces: Vec<_> =
            pieces.iter().filter_map(|(key, extent)| Some((split_piece_key(key)?, *extent))).collect();
        for value in pieces.chunk_by(|((one, _), _), ((other, _), _)| one == other) {
            let ((key, _), first) = value[0];
            let numbered =
                value.iter().zip(0..).take_while(|(((_, number), _), expected)| number == expected);
            let mut extents: Vec<Extent> = numbered.map(|((_, extent), _)| *extent).collect();
            match extents.iter().position(|extent| extent.length < PIECE_BYTES) {
                Some(last) => {
                    extents.truncate(last + 1);
                    self.values.insert(key.to_vec(), Source::Db(extents));
                }
                None => self.debris.push(self.fetch(&Source::Db(vec![first]))?),
            }
        }
        Ok(())
    }
}

impl Page {
    /// `segment` holds the message, and lies at `offset` in `db`. Messages about inner nodes do nothing.
    fn apply(&mut self, message: &Message, segment: &[u8], offset: u64) -> Option<()> {
        let mut fields = Fields(segment.get(message.body.clone())?);
        let next_value = |fields: &mut Fields| {
            let length = fields.bytes()?.len();
            Some(Extent { offset: offset + (message.body.end - fields.0.len() - length) as u64, length })
        };
        match message.kind {
            kind::FREED_PAGE => *self = Page::default(),
            kind::WHOLE_PAGE => {
                let (_next, _merging_child, _is_merging) =
                    (fields.number()?, fields.number()?, fields.byte()?);
                let (prefix_length, low, _high) = (fields.byte()?, fields.bytes()?, fields.bytes()?);
                *self = Page { prefix: low.get(..prefix_length.into())?.to_vec(), ..Page::default() };
                let (is_leaf, count) = (fields.byte()? == 0, fields.number()?);
                let keys = (0..if is_leaf { count } else { 0 }).map(|_| fields.bytes());
                for key in keys.collect::<Option<Vec<_>>>()? {
                    self.pieces.insert([self.prefix.as_slice(), key].concat(), next_value(&mut fields)?);
                }
            }
            kind::PAGE_CHANGE => {
                let change = fields.byte().filter(|&change| change <= 1)?;
                let key = [self.prefix.as_slice(), fields.bytes()?].concat();
                match change {
                    0 => self.pieces.insert(key, next_value(&mut fields)?),
                    _ => self.pieces.remove(&key),
                };
            }
            _ => return None,
        }
        self.changed_at = (message.segment, message.start);
        Some(())
    }
}
