//! R4's escapes in search values: `\,` `\|` `\$` and `\\`.

use std::borrow::Cow;

const SPECIAL: [char; 4] = [',', '|', '$', '\\'];

/// Writes text as a search value that stands for just that text. A URL still needs it percent-encoded.
pub fn escape(text: &str) -> String {
    text.chars().flat_map(|next| SPECIAL.contains(&next).then_some('\\').into_iter().chain([next])).collect()
}

/// Splits at each separator that is not escaped. The pieces keep their escapes.
pub fn split(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut is_escaped = false;
    text.split(move |character| {
        let splits = character == separator && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        splits
    })
}

/// A backslash before any other character stands for itself.
pub fn unescape(text: &str) -> Cow<'_, str> {
    if !text.contains('\\') {
        return text.into();
    }
    let mut characters = text.chars().peekable();
    std::iter::from_fn(|| match characters.next()? {
        '\\' => characters.next_if(|next| SPECIAL.contains(next)).or(Some('\\')),
        other => Some(other),
    })
    .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_escaped_value_is_never_split_and_reads_back_the_same() {
        assert_eq!(escape(r"a,b|c$d\e"), r"a\,b\|c\$d\\e");
        for text in [r"a\", r"\,", r"\\|", ",", "é$"] {
            let escaped = escape(text);
            assert_eq!(split(&format!("{escaped},x"), ',').collect::<Vec<_>>(), [escaped.as_str(), "x"]);
            assert_eq!(unescape(&escaped), text);
        }
    }
}
