//! What one heading says, and the heading that says a key.

use super::column::Column;
use super::words::{Term, Words, starts_with};
use crate::issue::Language;
use crate::profile::Profiles;
use crate::ror::capacity::{Coded, IndicatorKey, KeyPart, code};
use crate::table::{Fit, Row};

#[derive(Clone, Debug, PartialEq)]
pub enum Heading {
    /// Of several, the one with the lowest rank names the ward.
    Ward {
        rank: u8,
    },
    Name,
    Establishment,
    Coded(Coded),
    Updated,
    /// The time of day that goes with the date.
    Hour,
    Version,
    /// `key` has the parts that the heading names.
    Count {
        key: IndicatorKey,
        sum: Sum,
    },
    Rate {
        key: IndicatorKey,
    },
    Comment,
    Unknown,
}

/// Whether a column of counts adds up other columns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sum {
    /// If others break it down, as `Disponibles` beside `Disponibles H`.
    Perhaps,
    /// It says `Total`.
    Says,
    Never,
}

impl Heading {
    pub fn of(text: &str) -> Heading {
        match Column::named(text) {
            Some(Column::Ward) => Heading::Ward { rank: 0 },
            Some(Column::Name) => Heading::Name,
            Some(Column::Coded(part)) => Heading::Coded(part),
            Some(Column::Updated) => Heading::Updated,
            Some(Column::Version) => Heading::Version,
            Some(Column::Count) => Heading::Count { key: IndicatorKey::default(), sum: Sum::Perhaps },
            None => Heading::in_codes(text).or_else(|| Heading::in_words(text)).unwrap_or(
                if starts_with(text, Term::Comment) { Heading::Comment } else { Heading::Unknown },
            ),
        }
    }

    fn in_words(text: &str) -> Option<Heading> {
        let words = Words::of(text, None)?;
        if words.has_only(&[Term::Count, Term::Total, Term::Unspecified]) {
            let sum = match (words.has(Term::Total), words.has(Term::Unspecified)) {
                (true, _) => Sum::Says,
                (_, true) => Sum::Never,
                _ => Sum::Perhaps,
            };
            return Some(Heading::Count { key: words.key, sum });
        }
        if words.has(Term::Rate) && words.has_only(&[Term::Rate, Term::Total]) {
            return Some(Heading::Rate { key: words.key });
        }
        // `Statut du lit` names a column, and no code.
        if words.key.parts().any(|(part, _)| part != KeyPart::Type) {
            return None;
        }
        match words.terms[..] {
            [Term::Column(part)] | [Term::Code, Term::Column(part)] => Some(Heading::Coded(part)),
            _ if words.names_codes() => None,
            _ if words.has_only(&[Term::Date]) => Some(Heading::Updated),
            _ if words.has_only(&[Term::Date, Term::Hour]) => Some(Heading::Hour),
            _ if words.has(Term::Establishment) => Some(Heading::Establishment),
            _ if words.has(Term::Comment) => Some(Heading::Comment),
            _ => Heading::of_a_ward(&words),
        }
    }

    /// The smaller unit comes first, and its code before its name.
    fn of_a_ward(words: &Words) -> Option<Heading> {
        use Term::{Code, FunctionalUnit, Identifier, Name, Number, Service, Unit};
        if !words.has_only(&[Identifier, FunctionalUnit, Code, Number, Unit, Service, Name]) {
            return None;
        } else if words.has(Name) {
            return Some(Heading::Name);
        }
        let names_its_unit = words.has(Unit) || words.has(Service);
        let level = [Identifier, FunctionalUnit, Code, Unit, Service, Number]
            .into_iter()
            .position(|term| words.has(term) && !(term == Code && names_its_unit))?;
        let is_coded = words.has(Code) || words.has(Number);
        Some(Heading::Ward { rank: 2 * level as u8 + if is_coded { 1 } else { 2 } })
    }

    /// `nombre [statut=02 genre=03]`, for a key that no words say.
    fn in_codes(text: &str) -> Option<Heading> {
        let (_, codes) = text
            .strip_suffix(']')?
            .split_once('[')
            .filter(|(head, _)| head.trim() == Column::Count.name())?;
        let mut key = IndicatorKey::default();
        for (name, code) in codes.split_whitespace().map(|pair| pair.split_once('=').unwrap_or_default()) {
            let Column::Coded(Coded::Key(part)) = Column::named(name)? else { return None };
            key.set(part, Some(code));
        }
        Some(Heading::Count { key, sum: Sum::Never })
    }

    /// A heading that [`Heading::of`] reads as this key. Beside columns that break it down, it must
    /// say that it is no total.
    pub fn for_key(profiles: &Profiles, key: &IndicatorKey, is_broken_down: bool) -> String {
        let label = |part| key.get(part).map(|code| Coded::Key(part).label(profiles, code, Language::French));
        let (kind, status) =
            (label(KeyPart::Type).unwrap_or_default(), label(KeyPart::Status).unwrap_or_default());
        let ending = if kind.ends_with('e') && status.ends_with('é') { "es" } else { "s" };
        let usual = IndicatorKey::usual();
        let details = KeyPart::ALL[2..].iter().filter(|&&part| key.get(part) != usual.get(part));
        let details =
            details.filter_map(|&part| label(part)).chain(is_broken_down.then_some("sans précision"));
        let details = details.collect::<Vec<_>>().join(", ");
        let details = if details.is_empty() { details } else { format!(" ({details})") };
        let in_words = format!("{kind}s {}{ending}{details}", status.to_lowercase());
        if matches!(Heading::of(&in_words), Heading::Count { key: read, .. } if completed(&read) == *key) {
            return in_words;
        }
        let codes: Vec<_> =
            key.parts().map(|(part, code)| format!("{}={code}", Column::key(part).name())).collect();
        format!("{} [{}]", Column::Count.name(), codes.join(" "))
    }
}

/// The key with the usual code in each required part that it lacks. A closing type or a type of
/// additional bed says its status by itself. A gender does not: men may be counted in occupied beds.
pub fn completed(partial: &IndicatorKey) -> IndicatorKey {
    let mut key = IndicatorKey::usual();
    for (part, status) in
        [(KeyPart::ClosingType, code::CLOSED), (KeyPart::AdditionalBedType, code::ADDITIONAL)]
    {
        if partial.get(part).is_some() {
            key = key.with(status);
        }
    }
    partial.parts().for_each(|(part, code)| key.set(part, Some(code)));
    key
}

/// Whether `keys` has this key both for Covid+ and for Covid-, so that a heading which names neither
/// reads as their total.
pub fn is_split_by_covid<'a>(
    key: &IndicatorKey,
    keys: impl Iterator<Item = &'a IndicatorKey> + Clone,
) -> bool {
    let is_there = |part: IndicatorKey| keys.clone().any(|other| *other == part);
    key.has(code::UNASSIGNED)
        && [code::COVID_POSITIVE, code::COVID_NEGATIVE].into_iter().all(|it| is_there(key.clone().with(it)))
}

pub fn has_status(partial: &IndicatorKey) -> bool {
    completed(partial).get(KeyPart::Status).is_some()
}

/// How well a row does as the header of a sheet of counts.
pub fn fit(row: &Row) -> Fit {
    // A title may be long, but no header has more columns than there are keys in use.
    const HEADINGS: usize = 256;
    let texts = || row.texts().map(|(_, text)| text).take(HEADINGS);
    let named: Vec<_> = texts().filter_map(Column::named).collect();
    if Column::REQUIRED.iter().all(|column| named.contains(column)) {
        return Fit::Exact;
    }
    let headings: Vec<_> = texts().map(Heading::of).collect();
    let any = |test: fn(&Heading) -> bool| headings.iter().any(test);
    let has_ward = any(|it| matches!(it, Heading::Ward { .. } | Heading::Name));
    let has_count = any(|it| matches!(it, Heading::Count { .. }));
    let has_status = any(|it| match it {
        Heading::Count { key, .. } => has_status(key),
        other => *other == Heading::Coded(Coded::Key(KeyPart::Status)),
    });
    match [has_ward, has_count, has_status].into_iter().filter(|has| *has).count() {
        3 => Fit::Loose,
        2 => Fit::NearMiss,
        // `Unité; Lits ouverts` deserves to be told which heading is not understood.
        _ if has_ward && named.is_empty() && headings.len() > 1 && texts().any(starts_with_a_kind) => {
            Fit::NearMiss
        }
        _ => Fit::No,
    }
}

fn starts_with_a_kind(text: &str) -> bool {
    let first = text.split(' ').next().and_then(|word| Words::of(word, None));
    first.is_some_and(|words| words.key.get(KeyPart::Type).is_some())
}
