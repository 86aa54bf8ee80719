//! Versions as they are stored: entries, packed into blocks.

use bytes::Bytes;
use jiff::Timestamp;

use crate::fhir::{Key, Version};
use crate::store::{Body, Keyed, Method, Record, Sequence, StoreError};

#[derive(Clone, Debug, PartialEq)]
pub struct LogEntry {
    pub sequence: Sequence,
    pub record: Record,
    /// Skip pointers to earlier versions, newest first: the one before, then those whose numbers are
    /// that one's with its low bits cleared. Reaching any version takes at most one step for each bit.
    pub trail: Box<[(Version, Sequence)]>,
}

impl Keyed for Box<LogEntry> {
    fn key(&self) -> &Key {
        &self.record.key
    }
}

impl LogEntry {
    pub fn new(sequence: Sequence, record: Record, previous: Option<&LogEntry>) -> LogEntry {
        let trail = previous.into_iter().flat_map(|previous| {
            let version = previous.record.version;
            let is_prefix_of_version = move |(earlier, _): &(Version, Sequence)| {
                version.0.saturating_sub(earlier.0) < (earlier.0 & earlier.0.wrapping_neg())
            };
            std::iter::once((version, previous.sequence))
                .chain(previous.trail.iter().copied().filter(is_prefix_of_version))
        });
        LogEntry { sequence, record, trail: trail.collect() }
    }

    /// The version before this one, which may have been pruned since.
    pub fn previous(&self) -> Option<(Version, Sequence)> {
        self.trail.first().copied()
    }

    /// The furthest jump back that does not pass `target`, or else the version before.
    pub fn step_towards(&self, target: Version) -> Option<(Version, Sequence)> {
        let jump = self.trail.iter().rfind(|(version, _)| *version >= target);
        jump.or(self.trail.first()).copied()
    }

    /// Appends its sequence number, then its other fields behind their length, so a reader can skip them.
    pub fn encode(&self, output: &mut Vec<u8>) {
        let Record { key, version, updated, method, author, body } = &self.record;
        let body = body.as_ref().map(Body::as_stored);
        let mut fields = Vec::with_capacity(128 + body.map_or(0, <[u8]>::len));
        put_bytes(&mut fields, key.to_string().as_bytes());
        put_number(&mut fields, version.0);
        put_number(&mut fields, updated.as_millisecond().cast_unsigned());
        put_bytes(&mut fields, method.name().as_bytes());
        put_optional(&mut fields, author.as_deref().map(str::as_bytes));
        put_number(&mut fields, self.trail.len() as u64);
        for (version, sequence) in &self.trail {
            put_number(&mut fields, version.0);
            put_number(&mut fields, sequence.0);
        }
        put_optional(&mut fields, body);
        put_number(output, self.sequence.0);
        put_bytes(output, &fields);
    }

    /// The entry that may begin here, without its body, which can be damaged or cut off.
    pub fn decode_remnant(bytes: &[u8], wanted: impl Fn(Sequence) -> bool) -> Option<LogEntry> {
        let mut reader = FieldReader(bytes);
        let sequence = reader.number().ok().map(Sequence).filter(|&sequence| wanted(sequence))?;
        reader.number().and_then(|_length| LogEntry::decode_head(sequence, &mut reader)).ok()
    }

    fn decode(sequence: Sequence, fields: &[u8]) -> Result<LogEntry, StoreError> {
        let mut reader = FieldReader(fields);
        let mut entry = LogEntry::decode_head(sequence, &mut reader)?;
        entry.record.body = reader.optional()?.map(Body::from_stored);
        Ok(entry)
    }

    fn decode_head(sequence: Sequence, reader: &mut FieldReader) -> Result<LogEntry, StoreError> {
        let text = |bytes| str::from_utf8(bytes).map_err(|_| unreadable());
        let key = Key::parse(text(reader.bytes()?)?).ok_or_else(unreadable)?;
        let version = Version(reader.number()?);
        let updated =
            Timestamp::from_millisecond(reader.number()?.cast_signed()).map_err(|_| unreadable())?;
        let method = Method::parse(text(reader.bytes()?)?).ok_or_else(unreadable)?;
        let author = reader.optional()?.map(text).transpose()?.map(Into::into);
        let trail = (0..reader.number()?)
            .map(|_| Ok((Version(reader.number()?), Sequence(reader.number()?))))
            .collect::<Result<_, StoreError>>()?;
        Ok(LogEntry { sequence, record: Record { key, version, updated, method, author, body: None }, trail })
    }
}

/// Entries of one commit, then a byte that says whether the commit ends with them.
pub struct Block {
    /// The sequence number of the last entry that it was written with.
    pub last: Sequence,
    pub bytes: Bytes,
}

impl Block {
    pub fn ends_commit(&self) -> bool {
        self.bytes.last() == Some(&1)
    }

    pub fn entries(&self) -> Result<Vec<LogEntry>, StoreError> {
        self.select(|_| true)
    }

    pub fn entry(&self, sequence: Sequence) -> Result<Option<LogEntry>, StoreError> {
        Ok(self.select(|candidate| candidate == sequence)?.pop())
    }

    pub fn select(&self, mut wanted: impl FnMut(Sequence) -> bool) -> Result<Vec<LogEntry>, StoreError> {
        let mut reader = FieldReader(self.bytes.split_last().ok_or_else(unreadable)?.1);
        let mut entries = Vec::new();
        while !reader.0.is_empty() {
            let (sequence, fields) = (Sequence(reader.number()?), reader.bytes()?);
            if wanted(sequence) {
                entries.push(LogEntry::decode(sequence, fields)?);
            }
        }
        Ok(entries)
    }
}

/// Seven bits a byte, the lowest first (LEB128).
pub fn put_number(output: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        output.push(number as u8 | 0x80);
        number >>= 7;
    }
    output.push(number as u8);
}

pub fn put_bytes(output: &mut Vec<u8>, bytes: &[u8]) {
    put_number(output, bytes.len() as u64);
    output.extend_from_slice(bytes);
}

pub fn put_optional(output: &mut Vec<u8>, bytes: Option<&[u8]>) {
    output.push(bytes.is_some().into());
    if let Some(bytes) = bytes {
        put_bytes(output, bytes);
    }
}

/// Reads what the `put_` functions wrote.
pub struct FieldReader<'a>(pub &'a [u8]);

impl<'a> FieldReader<'a> {
    pub fn number(&mut self) -> Result<u64, StoreError> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.0.split_off_first().ok_or_else(unreadable)?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte & 0x80 == 0 {
                return Ok(number);
            }
        }
        Err(unreadable())
    }

    pub fn bytes(&mut self) -> Result<&'a [u8], StoreError> {
        let length = usize::try_from(self.number()?).map_err(|_| unreadable())?;
        self.0.split_off(..length).ok_or_else(unreadable)
    }

    pub fn optional(&mut self) -> Result<Option<&'a [u8]>, StoreError> {
        (self.number()? != 0).then(|| self.bytes()).transpose()
    }
}

pub fn unreadable() -> StoreError {
    StoreError::Damaged("an entry in `db` is unreadable".into())
}
