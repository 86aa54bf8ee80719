//! Bytes to text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::issue::{Refusal, catalogue};

/// Decodes by the byte-order mark, else by the zero bytes of UTF-16, else by the declared
/// `charset`, else as UTF-8. It never guesses a code page, since a wrong guess alters names.
pub fn decode_text<'a>(bytes: &'a [u8], charset: Option<&str>) -> Result<Cow<'a, str>, Refusal> {
    let (encoding, mark) = match (Encoding::for_bom(bytes), bytes, charset) {
        (Some(marked), ..) => marked,
        (None, [1..=255, 0, ..], _) => (UTF_16LE, 0),
        (None, [0, 1..=255, ..], _) => (UTF_16BE, 0),
        (None, _, Some(label)) => (declared(label)?, 0),
        (None, _, None) => (UTF_8, 0),
    };
    let bytes = &bytes[mark..];
    encoding.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(|| {
        let line = (encoding == UTF_8).then(|| {
            let valid = &bytes[..Encoding::utf8_valid_up_to(bytes)];
            catalogue::text_at_line(1 + valid.iter().filter(|&&byte| byte == b'\n').count())
        });
        catalogue::text_not_in_encoding(encoding.name(), line).into()
    })
}

fn declared(label: &str) -> Result<&'static Encoding, Refusal> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| catalogue::charset_unknown(label).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_and_declarations_are_honoured() {
        let text = "\"Médecine\"";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for (bytes, charset) in [
            ([b"\xEF\xBB\xBF", text.as_bytes()].concat(), None),
            ([b"\xFF\xFE", &little[..]].concat(), Some("utf-8")),
            (little, None),
            (big, Some("utf-16")),
            (b"\"M\xE9decine\"".to_vec(), Some("ISO-8859-1")),
        ] {
            assert_eq!(decode_text(&bytes, charset).unwrap(), text);
        }
    }

    #[test]
    fn an_undeclared_code_page_is_not_guessed() {
        insta::assert_snapshot!(decode_text(b"{\n\"M\xE9decine\"", None).unwrap_err(), @"The text is not valid UTF-8 at line 2. Save it as UTF-8, or over HTTP name its charset in Content-Type");
    }
}
