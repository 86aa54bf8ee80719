//! The checksum of a row: the first 8 bytes of a SHA-256, which a migration can also compute in SQL.

use ring::digest::{Context, SHA256};

use crate::store::{Body, Record};

/// [`of_record`] in SQL.
pub const OF_RECORD: &str = r"('x' || left(encode(sha256(
    convert_to(concat_ws(' ', key, version, updated_ms, method, author), 'UTF8') || '\x00'::bytea || coalesce(body, '')
), 'hex'), 16))::bit(64)::int8";
/// [`of_note`] in SQL.
pub const OF_NOTE: &str =
    r"('x' || left(encode(sha256(name || '\x00'::bytea || content), 'hex'), 16))::bit(64)::int8";

pub fn of_record(Record { key, version, updated, method, author, body }: &Record) -> i64 {
    let mut fields = format!("{key} {version} {} {}", updated.as_millisecond(), method.name());
    fields.extend(author.iter().flat_map(|author| [" ", author.as_str()]));
    of(fields.as_bytes(), body.as_ref().map_or(&[], Body::as_stored))
}

pub fn of_note(name: &[u8], value: &[u8]) -> i64 {
    of(name, value)
}

fn of(text: &[u8], bytes: &[u8]) -> i64 {
    let mut hash = Context::new(&SHA256);
    [text, &[0], bytes].iter().for_each(|part| hash.update(part));
    hash.finish().as_ref().first_chunk().map_or(0, |first| i64::from_be_bytes(*first))
}
