//! A stream as people save it: gzipped or not, in UTF-8 or UTF-16.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;

const BUFFER_BYTES: usize = 64 * 1024;
const GZIP: [u8; 2] = [0x1f, 0x8b];

pub type Input<'a> = Box<dyn BufRead + 'a>;

/// The text of a source of JSON, and whether it was gzipped. Another format is an error that names it.
pub fn json_text<'a>(source: impl Read + 'a) -> io::Result<(Input<'a>, bool)> {
    let (first, source) = with_first_bytes(source)?;
    let (head, text) = with_first_bytes::<512>(as_utf8(unzipped(source)?)?)?;
    let tar_magic = head.get(257..).unwrap_or_default();
    let other = match head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&head).trim_ascii_start() {
        _ if tar_magic.starts_with(b"ustar\0") || tar_magic.starts_with(b"ustar  \0") => {
            "it is a tar archive; unpack it and import the folder"
        }
        [b'P', b'K', 3, 4, ..] => {
            "it is a zip archive; unpack it and import the folder (`capacity import` reads a workbook)"
        }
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

/// UTF-16 is known by its byte-order mark or its zero bytes. Anything else is taken as UTF-8.
fn as_utf8<'a>(source: Input<'a>) -> io::Result<Input<'a>> {
    let (first, source) = with_first_bytes::<2>(source)?;
    let encoding = match first {
        [0xff, 0xfe] | [1..=255, 0] => UTF_16LE,
        [0xfe, 0xff] | [0, 1..=255] => UTF_16BE,
        _ => return Ok(buffered(source)),
    };
    let decoder = Some(encoding.new_decoder_with_bom_removal());
    Ok(buffered(Transcoder { source: buffered(source), decoder, decoded: Cursor::default() }))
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

struct Transcoder<'a> {
    source: Input<'a>,
    /// Until the source ends.
    decoder: Option<Decoder>,
    decoded: Cursor<Vec<u8>>,
}

impl Read for Transcoder<'_> {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let (bytes, mut text) = (self.source.fill_buf()?, vec![0; BUFFER_BYTES]);
            let is_last = bytes.is_empty();
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(bytes, &mut text, is_last);
            self.source.consume(read);
            text.truncate(written);
            // No UTF-8 has this byte, so the record is refused, where U+FFFD would alter a name.
            text.extend(matches!(result, DecoderResult::Malformed(..)).then_some(0xff));
            self.decoded = Cursor::new(text);
            self.decoder.take_if(|_| is_last);
        }
        self.decoded.read(output)
    }
}
