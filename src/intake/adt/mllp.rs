//! MLLP: a message between the bytes 0x0B and 0x1C 0x0D, with no length and no checksum.

use memchr::{memchr, memmem};

use super::fault::Fault;
use crate::limits::{ADT_FRAME_BYTES, ADT_MESSAGE_BYTES};

pub const START: u8 = 0x0b;
pub const END: [u8; 2] = [0x1c, b'\r'];

/// Cuts the bytes of one connection into frames, however they arrive.
#[derive(Default)]
pub struct Deframer {
    /// The frame that has begun. It holds at most [`ADT_MESSAGE_BYTES`] and one read more.
    frame: Option<Vec<u8>>,
    /// Of that frame, with the bytes that were not kept.
    length: usize,
}

pub enum Piece {
    /// What stands between the start and the end. Of a message that is too large, only its first part.
    Frame(Vec<u8>),
    /// Bytes that cannot be answered.
    Lost(Fault),
}

impl Deframer {
    pub fn push(&mut self, mut bytes: &[u8]) -> Vec<Piece> {
        let mut pieces = Vec::new();
        while !bytes.is_empty() {
            let Some(frame) = &mut self.frame else {
                let start = memchr(START, bytes);
                if memmem::find(&bytes[..start.unwrap_or(bytes.len())], b"MSH|").is_some() {
                    pieces.push(Piece::Lost(Fault::Unframed));
                }
                let Some(start) = start else { break };
                (self.frame, self.length, bytes) = (Some(Vec::new()), 0, &bytes[start + 1..]);
                continue;
            };
            // Some senders leave the last CR out. But with text after it, the byte is a stray one in a field.
            let end = memchr::memchr_iter(END[0], bytes)
                .find(|index| bytes.get(index + 1).is_none_or(u8::is_ascii_control));
            let content = &bytes[..end.unwrap_or(bytes.len())];
            self.length += content.len();
            if frame.len() <= ADT_MESSAGE_BYTES {
                frame.extend(content);
            }
            let Some(end) = end else { break };
            bytes = &bytes[end + 1..];
            // The sender gave a frame up, and began another.
            if let Some(restart) = memmem::rfind(frame, b"\x0bMSH").filter(|_| self.length == frame.len()) {
                frame.drain(..=restart);
                pieces.extend((restart > 0).then_some(Piece::Lost(Fault::Unfinished)));
            }
            pieces.extend(self.frame.take().map(Piece::Frame));
        }
        pieces
    }

    pub fn is_in_a_frame(&self) -> bool {
        self.frame.is_some()
    }

    /// Whether the frame under way is too long even to be skipped.
    pub fn is_endless(&self) -> bool {
        self.is_in_a_frame() && self.length > ADT_FRAME_BYTES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pieces<'a>(reads: impl IntoIterator<Item = &'a [u8]>) -> Vec<String> {
        let mut deframer = Deframer::default();
        let describe = |piece| match piece {
            Piece::Frame(bytes) => String::from_utf8(bytes).unwrap(),
            Piece::Lost(fault) => format!("{fault:?}"),
        };
        reads.into_iter().flat_map(|read| deframer.push(read)).map(describe).collect()
    }

    #[test]
    fn frames_are_found_wherever_the_reads_end() {
        let bytes = b"\0\0\x0bMSH|1\r\x1c\r\0\n\x0bMSH|2\x1c\x0bMSH|cut\x0bMSH|3\x0b\x1c\r";
        for size in 1..=bytes.len() {
            assert_eq!(pieces(bytes.chunks(size)), ["MSH|1\r", "MSH|2", "Unfinished", "MSH|3\x0b"], "{size}");
        }
        assert_eq!(pieces([&b"MSH|bare\r\x0bMSH|a\x1cb\x1c\r"[..]]), ["Unframed", "MSH|a\x1cb"]);
    }

    #[test]
    fn a_long_frame_is_skipped_in_bounded_memory() {
        let (mut deframer, read) = (Deframer::default(), [b'x'; 1 << 16]);
        deframer.push(&[START]);
        let reads = std::iter::from_fn(|| (!deframer.is_endless()).then(|| deframer.push(&read))).count();
        assert_eq!(reads, ADT_FRAME_BYTES / read.len() + 1);
        let ended = deframer.push(&END);
        assert!(matches!(&ended[..], [Piece::Frame(kept)] if kept.len() == ADT_MESSAGE_BYTES + read.len()));
    }
}
