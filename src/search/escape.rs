//! R4's escapes in search values: `\,` `\|` `\$` and `\\`.

use std::borrow::Cow;

const SPECIAL: [char; 4] = [',', '|', '$', '\\'];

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
