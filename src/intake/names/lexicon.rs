//! The words of a title that the gateway understands. Any other may be a name.

use std::sync::LazyLock;

use flate2::read::GzDecoder;
use foldhash::{HashMap, HashSet};

use crate::intake::sheet::VOCABULARY_TEXT;
use crate::profile::Profiles;
use crate::ror::equipment;
use crate::ror::offer::OfferCodes;
use crate::text::fold;

/// Of abstract nouns and specialities.
const ENDINGS: [&str; 8] = ["tion", "ssion", "ement", "logi", "logiqu", "iatri", "iatriqu", "atif"];

#[derive(Clone, Copy, PartialEq)]
pub enum Topic {
    /// Beds, dates, documents, and the small words of a sentence.
    General,
    /// A speciality or a side of a building, which may be part of a name: `Clinique du Sport`, `CH Nord`.
    Care,
}

static TOPICS: LazyLock<HashMap<String, Topic>> = LazyLock::new(|| {
    let (general, care) = include_str!("lexicon.txt").split_once("# Care").expect("a fixed text");
    let care = care.lines().skip(1);
    let profiles = Profiles::load(None).expect("the built-in profiles");
    let (codes, types) = (OfferCodes::of(&profiles), equipment::types(&profiles));
    let lists = [&codes.specialties, &codes.care_modes, &codes.activity_fields, &types];
    let labels = lists.into_iter().flat_map(|list| list.all()).map(|it| it.label.as_str());
    let general = general.lines().chain(VOCABULARY_TEXT.lines()).filter(|line| !line.starts_with('#'));
    let lines = care.chain(labels).map(|it| (it, Topic::Care)).chain(general.map(|it| (it, Topic::General)));
    let topics = lines.flat_map(|(line, topic)| stems(line).into_iter().map(move |stem| (stem, topic)));
    // The labels are not ours, and one has `vente`, whose stem is that of `Les 4 Vents`.
    topics.filter(|(stem, _)| !HOUSES.contains(stem)).collect()
});

/// The common words of French and English, folded and sorted. It is unpacked on first use, and then takes about 8 MB.
static DICTIONARY: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let packed = GzDecoder::new(&include_bytes!("../../../profiles/dictionary.txt.gz")[..]);
    std::io::read_to_string(packed).expect("a fixed file").leak().lines().collect()
});

static HOUSES: LazyLock<HashSet<String>> = LazyLock::new(|| {
    include_str!("houses.txt").lines().filter(|line| !line.starts_with('#')).flat_map(stems).collect()
});

/// `None` if a word of the text is unknown. Digits, and words of one or two letters, say nothing.
pub fn topic_of(text: &str) -> Option<Topic> {
    stems(text).iter().try_fold(Topic::General, |topic, stem| {
        let is_abstract = || ENDINGS.iter().any(|ending| stem.ends_with(ending)) && !HOUSES.contains(stem);
        let own = TOPICS.get(stem).copied().or_else(|| is_abstract().then_some(Topic::General))?;
        Some(if own == Topic::Care { own } else { topic })
    })
}

/// Whether only a capital could make it a name, as with `chantier`, and not with `montvert` or `tilleuls`.
pub fn is_common(text: &str) -> bool {
    let is_in_dictionary = |word| DICTIONARY.binary_search(&word).is_ok() && !HOUSES.contains(&stem(word));
    telling_words(&fold(text)).all(|word| topic_of(word).is_some() || is_in_dictionary(word))
}

fn stems(text: &str) -> Vec<String> {
    telling_words(&fold(text)).map(stem).collect()
}

fn telling_words(folded: &str) -> impl Iterator<Item = &str> {
    folded.split(|c: char| !c.is_alphabetic()).filter(|word| word.len() > 2)
}

/// The same for `mensuel` and `mensuelles`, or for `médical` and `médicaux`.
fn stem(word: &str) -> String {
    let singular = word.strip_suffix('s').unwrap_or(word).trim_end_matches('e');
    let endings = [("eaux", "eau"), ("aux", "al"), ("ell", "el"), ("enn", "en"), ("iv", "if")];
    let replaced =
        endings.iter().find_map(|(end, plain)| Some(format!("{}{plain}", singular.strip_suffix(end)?)));
    replaced.unwrap_or_else(|| singular.to_owned())
}
