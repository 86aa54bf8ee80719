//! A numbered payload with a checksum: the unit of the journal, the high-water mark and the undo file.

use std::io;

use super::file::{DataFile, crc32};

/// No UTF-8 text contains it. It lets a reader find the next frame behind a damaged one.
pub const MAGIC: &[u8; 4] = b"\xffROR";
/// The magic, the CRC-32 of all that follows, the number and the payload's length, all little-endian.
pub const HEADER_BYTES: usize = 24;

pub fn encode(number: u64, payload: &[u8]) -> Vec<u8> {
    let (number, length) = (number.to_le_bytes(), (payload.len() as u64).to_le_bytes());
    let checksum = crc32(&[&number, &length, payload]).to_le_bytes();
    [MAGIC.as_slice(), &checksum, &number, &length, payload].concat()
}

/// The number and payload of the frame at the start of `bytes`, if it is intact.
pub fn decode(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let (checksum, checked) = bytes.get(..total_length(bytes)?)?.strip_prefix(MAGIC)?.split_first_chunk()?;
    let number = u64::from_le_bytes(*checked.first_chunk()?);
    (crc32(&[checked]) == u32::from_le_bytes(*checksum)).then_some((number, checked.get(16..)?))
}

/// The same for the frame at this offset of a file.
pub fn read_at(file: &DataFile, offset: u64) -> io::Result<Option<(u64, Vec<u8>)>> {
    let Some(length) = total_length(&file.read_at(offset, HEADER_BYTES)?) else { return Ok(None) };
    Ok(decode(&file.read_at(offset, length)?).map(|(number, payload)| (number, payload.to_vec())))
}

fn total_length(bytes: &[u8]) -> Option<usize> {
    let length = u64::from_le_bytes(*bytes.get(..HEADER_BYTES)?.last_chunk()?);
    usize::try_from(length).ok()?.checked_add(HEADER_BYTES)
}
