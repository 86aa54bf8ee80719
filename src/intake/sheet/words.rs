//! Reads a heading or a cell by its words, which are data: see `vocabulary.tsv`.

use std::sync::LazyLock;

use foldhash::HashMap;

use crate::ror::capacity::{Coded, IndicatorKey, KeyPart};
use crate::text::fold;

pub const VOCABULARY_TEXT: &str = include_str!("vocabulary.tsv");
/// In tokens, the longest phrase of the vocabulary.
const LONGEST_PHRASE: usize = 5;

/// A word's meaning, where that is not a code. The first seven name a ward.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Term {
    Identifier,
    FunctionalUnit,
    Code,
    /// `N°`, which alone may only number the rows.
    Number,
    Unit,
    Service,
    Name,
    Establishment,
    Count,
    Date,
    Hour,
    Total,
    Rate,
    /// A second meaning of a status that can also stand over a rate.
    CountOrRate,
    /// The count has no further part, and is no total of those that have.
    Unspecified,
    /// In place of a count.
    Unreported,
    Comment,
    Filler,
    /// It needs a word that says for when.
    Forecast,
    Column(Coded),
    /// A usual word of titles, such as `Situation`.
    Title,
    /// A date after it is not that of the counts.
    OtherDate,
    /// It speaks of this part, but gives no code.
    Vague(KeyPart),
}

/// A part of the key that a free text speaks of.
pub struct Mention {
    pub part: KeyPart,
    pub code: Option<&'static str>,
}

#[derive(Clone, Copy)]
enum Meaning {
    Term(Term),
    Code(KeyPart, &'static str),
}

/// What a text says.
#[derive(Debug, Default)]
pub struct Words {
    pub terms: Vec<Term>,
    /// Only the parts that it names.
    pub key: IndicatorKey,
}

static VOCABULARY: LazyLock<HashMap<Vec<String>, Vec<Meaning>>> = LazyLock::new(|| {
    let mut vocabulary: HashMap<_, Vec<_>> = HashMap::default();
    for (meaning, phrases) in lines() {
        for phrase in phrases.split(", ") {
            vocabulary.entry(tokens(phrase)).or_default().extend(Meaning::named(meaning));
        }
    }
    vocabulary
});

fn lines() -> impl Iterator<Item = (&'static str, &'static str)> {
    VOCABULARY_TEXT.lines().filter_map(|line| line.split_once('\t'))
}

impl Words {
    /// `None` if a word is not known, or if two contradict each other. `column` is the part that the
    /// text's column holds, which settles a word of two meanings.
    pub fn of(text: &str, column: Option<KeyPart>) -> Option<Words> {
        let (tokens, mut phrases) = (tokens(text), Vec::new());
        let mut rest = &tokens[..];
        while !rest.is_empty() {
            let (meanings, length) = phrase_at(rest)?;
            phrases.push(meanings);
            rest = &rest[length..];
        }
        // The status comes before the words that depend on it.
        phrases.sort_by_key(|meanings| meanings.len());
        let mut words = Words::default();
        for meanings in phrases {
            let suits = |meaning: &&Meaning| match meaning {
                Meaning::Code(part, _) => {
                    column == Some(*part) || part.status().is_some_and(|it| words.key.has(it))
                }
                Meaning::Term(_) => false,
            };
            match *meanings.iter().find(suits).or(meanings.first())? {
                Meaning::Term(Term::Filler) => {}
                Meaning::Term(Term::Vague(_) | Term::OtherDate) => return None,
                Meaning::Term(term) => words.terms.push(term),
                Meaning::Code(part, code) if words.key.get(part).is_some_and(|other| other != code) => {
                    return None;
                }
                Meaning::Code(part, code) => words.key.set(part, Some(code)),
            }
        }
        if words.has(Term::Forecast) {
            words.key.get(KeyPart::Temporality)?;
            words.terms.retain(|term| *term != Term::Forecast);
        }
        (words.names_codes() || !words.terms.is_empty()).then_some(words)
    }

    pub fn has(&self, term: Term) -> bool {
        self.terms.contains(&term)
    }

    pub fn has_only(&self, terms: &[Term]) -> bool {
        self.terms.iter().all(|term| terms.contains(term))
    }

    pub fn names_codes(&self) -> bool {
        self.key.parts().next().is_some()
    }
}

/// Whether the first word has this meaning, whatever follows.
pub fn starts_with(text: &str, term: Term) -> bool {
    phrase_at(&tokens(text)).is_some_and(|(meanings, _)| meanings.iter().any(|it| it.is(term)))
}

/// Whether any word can have this meaning.
pub fn mentions(text: &str, term: Term) -> bool {
    let tokens = tokens(text);
    let mut phrases = (0..tokens.len()).filter_map(|start| phrase_at(&tokens[start..]));
    phrases.any(|(meanings, _)| meanings.iter().any(|it| it.is(term)))
}

/// What a text with unknown words may say of the counts. A gender or a type counts only beside a word for
/// beds: `Lits femmes`, but not `Hôpital Femme Mère Enfant` or `Place du marché`.
pub fn mentioned_codes(text: &str) -> Vec<Mention> {
    let (tokens, mut phrases) = (tokens(text), Vec::new());
    let mut rest = &tokens[..];
    while !rest.is_empty() {
        let (meanings, length) = phrase_at(rest).unwrap_or((&[], 1));
        rest = &rest[length..];
        if !meanings.iter().any(|it| it.is(Term::Filler)) {
            phrases.push(meanings.iter().find_map(|meaning| match *meaning {
                Meaning::Code(part, code) => Some(Mention { part, code: Some(code) }),
                Meaning::Term(Term::Vague(part)) => Some(Mention { part, code: None }),
                Meaning::Term(_) => None,
            }));
        }
    }
    let mut about_beds = Vec::new();
    for pair in phrases.windows(2) {
        if let [Some(one), Some(other)] = pair {
            for (own, beside) in [(one.part, other.part), (other.part, one.part)] {
                let is_weak = matches!(own, KeyPart::Type | KeyPart::Gender);
                about_beds
                    .extend((is_weak && matches!(beside, KeyPart::Type | KeyPart::Status)).then_some(own));
            }
        }
    }
    phrases
        .into_iter()
        .flatten()
        .filter(|it| Mention::is_telling(it.part) || about_beds.contains(&it.part))
        .collect()
}

impl Mention {
    /// Whether the words of this part seldom mean anything else.
    pub fn is_telling(part: KeyPart) -> bool {
        matches!(part, KeyPart::Temporality | KeyPart::Assignment)
    }
}

/// `Total`, `Sous-total médecine`, or `MED Somme` as LibreOffice writes it, but not `Baie de Somme`.
pub fn says_total(text: &str) -> bool {
    let mut last_words = text.rsplit(' ');
    starts_with(text, Term::Total)
        || (last_words.next().is_some_and(|word| starts_with(word, Term::Total))
            && !last_words.next().is_some_and(|word| ["de", "la"].contains(&fold(word).as_str())))
}

/// `NC`, `n/a`, or a dash.
pub fn says_unreported(text: &str) -> bool {
    matches!(text, "-" | "–" | "—" | "/")
        || (text.starts_with(char::is_alphabetic)
            && Words::of(text, None).is_some_and(|it| it.terms == [Term::Unreported] && !it.names_codes()))
}

fn phrase_at(tokens: &[String]) -> Option<(&'static [Meaning], usize)> {
    let mut lengths = (1..=tokens.len().min(LONGEST_PHRASE)).rev();
    lengths.find_map(|length| Some((VOCABULARY.get(&tokens[..length])?.as_slice(), length)))
}

/// Runs of letters in the singular, runs of digits, and the signs that bear a meaning.
fn tokens(text: &str) -> Vec<String> {
    let characters: Vec<char> = fold(text).chars().collect();
    let is_one_token =
        |a: &char, b: &char| (a.is_alphabetic() && b.is_alphabetic()) || (a.is_numeric() && b.is_numeric());
    let runs: Vec<String> = characters.chunk_by(is_one_token).map(String::from_iter).collect();
    let is_word = |index: usize| runs.get(index).is_some_and(|run| run.starts_with(char::is_alphanumeric));
    let token = |(index, run): (usize, &String)| match run.as_str() {
        "+" | "%" | "<" | ">" | "=" | "♀" | "♂" => Some(run.clone()),
        // The minus of `Covid-`, unlike a hyphen or a dash.
        "-" => match &runs[..index] {
            [.., word] if word == "covid" => (!is_word(index + 1)).then(|| run.clone()),
            [.., word, _] if word == "covid" => (index + 1 == runs.len()).then(|| run.clone()),
            _ => None,
        },
        _ => is_word(index)
            .then(|| run.strip_suffix('s').filter(|stem| stem.len() > 2).unwrap_or(run).to_owned()),
    };
    runs.iter().enumerate().filter_map(token).collect()
}

impl Meaning {
    fn named(name: &'static str) -> Option<Meaning> {
        if let Some((part, code)) = name.split_once('=') {
            return Some(Meaning::Code(KeyPart::from_url(part)?, code));
        }
        if let Some(part) = name.strip_prefix("vague ") {
            return Some(Meaning::Term(Term::Vague(KeyPart::from_url(part)?)));
        }
        Some(Meaning::Term(match name {
            "identifier" => Term::Identifier,
            "functional unit" => Term::FunctionalUnit,
            "code" => Term::Code,
            "number" => Term::Number,
            "unit" => Term::Unit,
            "service" => Term::Service,
            "name" => Term::Name,
            "establishment" => Term::Establishment,
            "count" => Term::Count,
            "date" => Term::Date,
            "hour" => Term::Hour,
            "title" => Term::Title,
            "other date" => Term::OtherDate,
            "total" => Term::Total,
            "rate" => Term::Rate,
            "count or rate" => Term::CountOrRate,
            "unspecified" => Term::Unspecified,
            "unreported" => Term::Unreported,
            "comment" => Term::Comment,
            "filler" => Term::Filler,
            "forecast" => Term::Forecast,
            _ => Term::Column(Coded::all().find(|part| part.url() == name)?),
        }))
    }

    fn is(self, term: Term) -> bool {
        matches!(self, Meaning::Term(own) if own == term)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::profile::Profiles;

    #[test]
    fn every_line_of_the_vocabulary_is_usable() {
        for (name, phrases) in lines() {
            if let Meaning::Code(part, code) = Meaning::named(name).expect(name) {
                assert!(
                    Coded::Key(part).current_concepts(Profiles::embedded()).any(|it| it.code == code),
                    "{name}"
                );
            }
            assert!(
                phrases.split(", ").all(|phrase| (1..=LONGEST_PHRASE).contains(&tokens(phrase).len())),
                "{name}"
            );
        }
    }

    #[test]
    fn a_heading_is_read_in_any_order_case_and_abbreviation() {
        for (heading, key) in [
            ("Lits disponibles H", "01/02///02///"),
            ("FEMMES - dispo.", "/02///01///"),
            ("Nb de places occupées", "02/03//////"),
            ("Lit(s) installé(s)", "01/01//////"),
            ("Dispo COVID -", "/02//03////"),
            ("Dispo 24h", "/02/03/////"),
            ("Dispo H à 24 h", "/02/03//02///"),
            ("Libres Covid- (mixte)", "/02//03/04///"),
            ("Fermés non réactivables", "/05////02//"),
            ("Indéterminé, fermés", "/05////03//"),
        ] {
            assert_eq!(Words::of(heading, None).expect(heading).key.pack(), key, "{heading}");
        }
        for heading in [
            "Lits ouverts",
            "Non disponibles",
            "Indisponibles",
            "Dispo H/F",
            "Dispo M",
            "Occupés + réservés",
            "Dispo Covid",
            "Dispo Covid - H",
            "dont hommes",
            "Dispo à 8h",
            "Dispo prévisionnel",
            "Occupés hier",
            "Dispo J-1",
        ] {
            assert!(Words::of(heading, None).is_none(), "{heading}");
        }
    }
}
