//! Bytes to text, for every file and message that comes from outside.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};

/// Guessing is slow, so it reads only this much, around the first byte that is not UTF-8.
const SAMPLE_BYTES: usize = 16 * 1024;

/// The catalogue words it, and makes it a `Refusal`.
#[derive(Debug, PartialEq)]
pub enum DecodeError {
    UnknownCharset(String),
    /// The line is known only in UTF-8.
    Malformed {
        encoding: &'static str,
        line: Option<usize>,
    },
    /// Declared as this encoding, but written in UTF-8.
    Mislabelled {
        encoding: &'static str,
    },
}

/// Decodes by the byte order mark, else by the declared `charset`, else as chardetng guesses.
/// UTF-8 is not copied, and no character is ever replaced.
pub fn decode<'a>(bytes: &'a [u8], charset: Option<&str>) -> Result<Cow<'a, str>, DecodeError> {
    let (encoding, bytes) = match (Encoding::for_bom(bytes), charset) {
        (Some((marked, length)), _) => (marked, &bytes[length..]),
        (None, Some(label)) => {
            let declared = Encoding::for_label_no_replacement(label.as_bytes());
            (declared.ok_or_else(|| DecodeError::UnknownCharset(label.to_owned()))?, bytes)
        }
        (None, None) => match UTF_8.decode_without_bom_handling_and_without_replacement(bytes) {
            Some(text) => return Ok(text),
            None => (guess(bytes), bytes),
        },
    };
    // A code page accepts any bytes, so it would turn each `é` that is in UTF-8 into `Ã©`.
    if encoding != UTF_8 && encoding.is_ascii_compatible() && has_accent_in_utf8(bytes) {
        return Err(match str::from_utf8(bytes) {
            Ok(_) => DecodeError::Mislabelled { encoding: encoding.name() },
            Err(_) => malformed(UTF_8, bytes),
        });
    }
    encoding
        .decode_without_bom_handling_and_without_replacement(bytes)
        .ok_or_else(|| malformed(encoding, bytes))
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    let rest = &bytes[Encoding::utf8_valid_up_to(bytes).saturating_sub(SAMPLE_BYTES / 16)..];
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&rest[..rest.len().min(SAMPLE_BYTES)], rest.len() <= SAMPLE_BYTES);
    detector.guess(Some(b"fr"), Utf8Detection::Deny)
}

fn has_accent_in_utf8(bytes: &[u8]) -> bool {
    bytes.utf8_chunks().any(|chunk| chunk.valid().contains(|letter| matches!(letter, 'À'..='œ' | '’')))
}

fn malformed(encoding: &'static Encoding, bytes: &[u8]) -> DecodeError {
    let line = || 1 + memchr::memchr_iter(b'\n', &bytes[..Encoding::utf8_valid_up_to(bytes)]).count();
    DecodeError::Malformed { encoding: encoding.name(), line: (encoding == UTF_8).then(line) }
}

#[cfg(test)]
mod tests {
    use encoding_rs::{ISO_8859_15, WINDOWS_1252};

    use super::*;

    #[test]
    fn marks_and_declarations_are_honoured() {
        let text = "Chirurgie du cœur";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for (bytes, charset) in [
            ([b"\xEF\xBB\xBF", text.as_bytes()].concat(), Some("windows-1252")),
            ([b"\xFF\xFE", &little[..]].concat(), Some("utf-8")),
            ([b"\xFE\xFF", &big[..]].concat(), None),
            (little, Some("UTF-16")),
            (big, Some("utf-16be")),
            (ISO_8859_15.encode(text).0.into(), Some("ISO-8859-15")),
        ] {
            assert_eq!(decode(&bytes, charset).unwrap(), text);
        }
        assert_eq!(decode(b"", Some("ansi")), Err(DecodeError::UnknownCharset("ansi".into())));
    }

    #[test]
    fn utf8_is_not_copied() {
        for charset in [None, Some("utf-8")] {
            assert!(matches!(decode("Médecine".as_bytes(), charset), Ok(Cow::Borrowed("Médecine"))));
        }
    }

    #[test]
    fn what_french_excel_saves_is_guessed_however_short() {
        let words = "Médecine|RÉA|Hépato-gastro-entérologie|cœur|ŒIL|à 8h|Hôpital|Sèvres|L’Haÿ|Nîmes|août|Noël|N°|\
            Besançon|1\u{A0}234|«\u{A0}fermé\u{A0}»|UNITÉ\u{A0}: réa|Maïeutique|Châlons|5 €|CÔTE|Île|A – B|è|ù";
        for word in words.split('|') {
            for text in [word.to_owned(), format!("lieu;nom\r\n{}27/a;{word}\r\n", "27/b;x\r\n".repeat(3000))]
            {
                assert!(decode(&WINDOWS_1252.encode(&text).0, None).is_ok_and(|read| read == text), "{word}");
            }
        }
    }

    #[test]
    fn a_line_in_another_encoding_garbles_no_other() {
        let (utf8, windows) = ("Médecine\n".as_bytes(), &b"G\xE9riatrie\n"[..]);
        for charset in [None, Some("utf-8"), Some("windows-1252")] {
            for (lines, line) in [([utf8, windows], 2), ([windows, utf8], 1)] {
                let error = DecodeError::Malformed { encoding: "UTF-8", line: Some(line) };
                assert_eq!(decode(&lines.concat(), charset), Err(error));
            }
        }
        assert_eq!(decode(utf8, Some("latin1")), Err(DecodeError::Mislabelled { encoding: "windows-1252" }));
    }
}
