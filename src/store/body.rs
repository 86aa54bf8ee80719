//! A resource's JSON, compressed.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::io::Cursor;
use std::sync::{Arc, LazyLock};

use zstd::dict::{DecoderDictionary, EncoderDictionary};
use zstd::zstd_safe::{self, CCtx, DCtx};

use super::StoreError;
use crate::limits;
use crate::profile::Validated;

/// The zstd dictionary: entropy tables that `ZDICT_finalizeDictionary` made from generated resources,
/// then text that most resources contain.
/// Stored data needs these exact bytes: a better dictionary must come under a new `ENCODING`.
const DICTIONARY: [&[u8]; 2] = [include_bytes!("dictionary-1.head"), include_bytes!("dictionary-1.txt")];
const ENCODING: u8 = 1;

static ENCODER: LazyLock<EncoderDictionary> =
    LazyLock::new(|| EncoderDictionary::copy(&DICTIONARY.concat(), 1));
static DECODER: LazyLock<DecoderDictionary> = LazyLock::new(|| DecoderDictionary::copy(&DICTIONARY.concat()));

thread_local! {
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

/// The byte `ENCODING`, then one zstd frame.
#[derive(Clone, PartialEq, Eq)]
pub struct Body(Arc<[u8]>);

impl Body {
    /// New content enters a store only through this, so only validated resources are stored.
    pub fn of(resource: &Validated) -> Result<Body, StoreError> {
        Body::compress(resource.bytes())
    }

    /// For a version from a backup or a salvage, which was validated when it was first written.
    pub fn restored(json: &[u8]) -> Result<Body, StoreError> {
        Body::compress(json)
    }

    fn compress(json: &[u8]) -> Result<Body, StoreError> {
        if json.len() > limits::RESOURCE_BYTES {
            let limit = limits::size_in_words(limits::RESOURCE_BYTES);
            return Err(StoreError::Damaged(format!("a resource is larger than {limit}")));
        }
        with_scratch(|stored| {
            stored.push(ENCODING);
            stored.reserve(zstd_safe::compress_bound(json.len()));
            COMPRESSOR
                .with_borrow_mut(|it| it.compress_using_cdict(&mut at_end(stored), json, ENCODER.as_cdict()))
                .map_err(|code| StoreError::Unavailable(zstd_safe::get_error_name(code).into()))?;
            Ok(Body::from_stored(stored))
        })
    }

    /// Lends the JSON to `read`.
    pub fn with_json<T>(&self, read: impl FnOnce(&[u8]) -> T) -> Result<T, StoreError> {
        with_scratch(|json| self.decompress_into(json).map(|()| read(json)))
    }

    pub fn decompress(&self) -> Result<Vec<u8>, StoreError> {
        let mut json = Vec::new();
        self.decompress_into(&mut json)?;
        Ok(json)
    }

    /// The length of the JSON, unless it is damaged.
    pub fn json_bytes(&self) -> Option<usize> {
        let size = zstd_safe::get_frame_content_size(self.0.get(1..)?).ok()??;
        usize::try_from(size).ok().filter(|&size| size <= limits::RESOURCE_BYTES)
    }

    /// Appends the JSON to `output`.
    pub fn decompress_into(&self, output: &mut Vec<u8>) -> Result<(), StoreError> {
        let damaged = |reason: &str| StoreError::Damaged(format!("a resource is unreadable ({reason})"));
        let frame = self.0.strip_prefix(&[ENCODING]).ok_or_else(|| damaged("unknown encoding"))?;
        output.reserve(self.json_bytes().ok_or_else(|| damaged("wrong size"))?);
        DECOMPRESSOR
            .with_borrow_mut(|context| {
                context.decompress_using_ddict(&mut at_end(output), frame, DECODER.as_ddict())
            })
            .map(drop)
            .map_err(|code| damaged(zstd_safe::get_error_name(code)))
    }

    pub(super) fn from_stored(bytes: &[u8]) -> Body {
        Body(bytes.into())
    }

    pub(super) fn as_stored(&self) -> &[u8] {
        &self.0
    }
}

/// Lends an empty buffer. It is the same one each time, so it stays in the processor's cache.
fn with_scratch<T>(work: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    thread_local!(static SCRATCH: Cell<Vec<u8>> = const { Cell::new(Vec::new()) });
    let mut buffer = SCRATCH.take();
    buffer.clear();
    let result = work(&mut buffer);
    SCRATCH.set(buffer);
    result
}

fn at_end(buffer: &mut Vec<u8>) -> Cursor<&mut Vec<u8>> {
    let mut cursor = Cursor::new(buffer);
    cursor.set_position(cursor.get_ref().len() as u64);
    cursor
}

impl fmt::Debug for Body {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Body({} bytes)", self.0.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::Directory;

    #[test]
    fn the_dictionary_is_the_one_that_stored_data_was_written_with() {
        let mut checksum = flate2::Crc::new();
        checksum.update(&DICTIONARY.concat());
        assert_eq!((ENCODING, checksum.amount(), checksum.sum()), (1, 16070, 0x409b2d9));
    }

    #[test]
    fn usual_resources_come_back_whole_from_a_few_hundred_bytes() {
        for json in Directory::new(44, 5).resources().map(|resource| resource.to_bytes()) {
            let body = Body::restored(&json).unwrap();
            assert!(body.as_stored().len() < 600, "{body:?}");
            let mut output = b"before".to_vec();
            body.decompress_into(&mut output).unwrap();
            assert_eq!(output, [b"before", json.as_slice()].concat());
        }
    }

    #[test]
    fn a_damaged_body_is_an_error() {
        let body = Body::restored(br#"{"resourceType":"Location","id":"ward-1"}"#).unwrap();
        let stored = body.as_stored();
        let cut_short = (0..stored.len()).map(|length| stored[..length].to_vec());
        for bytes in cut_short.chain([[&[2], &stored[1..]].concat()]) {
            assert!(matches!(Body::from_stored(&bytes).decompress(), Err(StoreError::Damaged(_))));
        }
    }

    #[test]
    fn what_could_not_be_read_back_is_not_taken() {
        assert!(Body::restored(&vec![b' '; limits::RESOURCE_BYTES + 1]).is_err());
    }
}
