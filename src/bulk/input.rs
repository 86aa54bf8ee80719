//! A stream as people save it: gzipped or not, with or without a byte order mark.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

const BUFFER_BYTES: usize = 64 * 1024;
const GZIP: [u8; 2] = [0x1f, 0x8b];

pub type Input<'a> = Box<dyn BufRead + 'a>;

/// The text of a source of JSON, and whether it was gzipped. Another format is an error that names it.
pub fn json_text<'a>(source: impl Read + 'a) -> io::Result<(Input<'a>, bool)> {
    let (first, source) = with_first_bytes(source)?;
    // Only UTF-16 is transcoded here, since it cannot be split. Each record is decoded by itself.
    let text = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(unzipped(source)?);
    let (head, text) = with_first_bytes::<512>(text)?;
    let tar_magic = head.get(257..).unwrap_or_default();
    let other = match head.trim_ascii_start() {
        _ if tar_magic.starts_with(b"ustar\0") || tar_magic.starts_with(b"ustar  \0") => {
            "it is a tar archive; unpack it and import the folder"
        }
        [b'P', b'K', 3, 4, ..] => {
            "it is a zip archive; unpack it and import the folder (`capacity import` reads a workbook)"
        }
        [0, ..] | [_, 0, ..] => "it is no text, or UTF-16 without a byte order mark; save it as UTF-8",
        [b'<', ..] => "it is XML; export or convert it as FHIR JSON",
        _ => return Ok((buffered(text), first == GZIP)),
    };
    Err(io::Error::other(other))
}

/// Reads a gzipped source to its end, since only the checksum there shows a changed byte.
pub fn check_gzip(source: impl Read) -> io::Result<()> {
    let (first, source) = with_first_bytes(source)?;
    if first == GZIP {
        io::copy(&mut unzipped(source)?, &mut io::sink())
            .map_err(|error| io::Error::other(format!("it is damaged or cut short ({error})")))?;
    }
    Ok(())
}

pub fn unzipped<'a>(source: impl Read + 'a) -> io::Result<Input<'a>> {
    Ok(match with_first_bytes(source)? {
        (GZIP, source) => buffered(MultiGzDecoder::new(source)),
        (_, source) => buffered(source),
    })
}

/// Those of a shorter source are filled up with spaces.
fn with_first_bytes<const COUNT: usize>(mut source: impl Read) -> io::Result<([u8; COUNT], impl Read)> {
    let mut first = Vec::new();
    source.by_ref().take(COUNT as u64).read_to_end(&mut first)?;
    let filled = std::array::from_fn(|place| first.get(place).copied().unwrap_or(b' '));
    Ok((filled, Cursor::new(first).chain(source)))
}

fn buffered<'a>(source: impl Read + 'a) -> Input<'a> {
    Box::new(BufReader::with_capacity(BUFFER_BYTES, source))
}
