//! Towns' names, as addresses write them.

use crate::text::fold;

/// A town's letters, without what addresses add, such as `CEDEX 2` or `13e`, and with `St` written out.
pub fn key(town: &str) -> String {
    words(&fold(town)).collect()
}

/// Whether `start` is the key of the first words of `town`, as that of Cherbourg is for Cherbourg-en-Cotentin.
pub fn starts_with_words(town: &str, start: &str) -> bool {
    let mut key = String::new();
    words(&fold(town)).any(|word| {
        key.push_str(word);
        key == start
    })
}

/// FINESS and La Poste keep 26 letters of a town, of which the last may be a space.
pub fn may_be_cut(town: &str) -> bool {
    matches!(town.chars().count(), 25 | 26)
}

/// Without what such a cut leaves of `CEDEX`.
pub fn without_cut_cedex(town: &str) -> &str {
    let cut = town.rsplit_once(' ').filter(|(_, last)| may_be_cut(town) && "cedex".starts_with(&fold(last)));
    cut.map_or(town, |(name, _)| name)
}

fn words(folded: &str) -> impl Iterator<Item = &str> {
    let words = folded.split(|letter: char| !letter.is_alphanumeric());
    let words = words.take_while(|word| *word != "cedex" && !word.starts_with(|c: char| c.is_ascii_digit()));
    words.map(|word| match word {
        "st" => "saint",
        "ste" => "sainte",
        word => word,
    })
}
