//! The forms in which text is compared: without case, accents, punctuation or spare spaces.

use crate::text::fold;

/// People write a space where another writes a mark (`Saint Brieuc`), or write nothing (`CHU`,
/// `Covid19`). So a text has up to three forms, and two texts match if any of their forms do.
/// The first is [`plain_form`]. None is given twice.
pub fn forms(text: &str) -> Vec<String> {
    let folded = fold_case(text);
    let mut forms = vec![words(&folded, |_| false)];
    if forms[0] != folded {
        forms.extend([words(&folded, |mark| ".'‘ʼ`".contains(mark)), words(&folded, |_| true)]);
        forms.dedup();
    }
    forms
}

/// The words of a text with one space between them. Text is sorted in this form.
pub fn plain_form(text: &str) -> String {
    words(&fold_case(text), |_| false)
}

/// Whether a `+`, or a `-` that ends a word, may tell it from its opposite: `Covid+` and `Covid-`.
pub fn has_sign(text: &str) -> bool {
    let is_negative =
        |word: &str| word.trim_end_matches(')').strip_suffix(['-', '−']).is_some_and(|rest| !rest.is_empty());
    text.contains('+') || text.split_whitespace().any(is_negative)
}

/// The way through upper case makes `ß` equal to `ss`, and a final sigma equal to any other.
fn fold_case(text: &str) -> String {
    let folded = fold(text);
    if folded.is_ascii() {
        return folded;
    }
    folded.chars().flat_map(char::to_uppercase).flat_map(char::to_lowercase).collect()
}

/// Keeps letters and digits. A mark ends a word, as a space does, unless it `is_dropped`.
fn words(text: &str, is_dropped: impl Fn(char) -> bool) -> String {
    let mut words = String::with_capacity(text.len());
    let mut has_word_ended = false;
    for character in text.chars() {
        // Unicode counts this apostrophe as a letter.
        if character.is_alphanumeric() && character != 'ʼ' {
            if std::mem::take(&mut has_word_ended) && !words.is_empty() {
                words.push(' ');
            }
            words.push(character);
        } else {
            has_word_ended |= character.is_whitespace() || !is_dropped(character);
        }
    }
    words
}
