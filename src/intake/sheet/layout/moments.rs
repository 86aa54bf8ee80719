//! Finds the days and times in a title, which is free text.

use std::sync::LazyLock;

use jiff::ZonedDateTime;
use regex::{Captures, Regex};

use crate::fhir::date::DateTime;
use crate::intake::sheet::date;
use crate::intake::sheet::heading::has_status;
use crate::intake::sheet::words::{Term, Words, mentions};
use crate::issue::Message;
use crate::text::fold;

/// What a date is the date of is said within so many words before it.
const LEAD_WORDS: usize = 5;

/// For a text in lower case and without accents.
static MOMENT: LazyLock<Regex> = LazyLock::new(|| {
    let month = r"(?:jan|fev|feb|mar|avr|apr|mai|may|jui|jun|jul|aou|aug|sep|oct|nov|dec)[a-z]*";
    let always_open = r"24 ?h? ?(?:/|sur) ?(?:24|7)\b|7 ?j? ?(?:/|sur) ?7\b";
    let weekday = r"(?:lundi|mardi|mercredi|jeudi|vendredi|samedi|dimanche)";
    let digits = r"(?<digits>[0-9]+(?:[-/.][0-9]+)+)(?:t[0-9:.]+(?:z|[-+][0-9:]+)?)?";
    let words =
        format!(r"[0-9]{{1,2}}(?:er)?[ -](?<name>{month})\.?(?<year>[ -][0-9]{{4}}\b|-[0-9]{{2}}\b)?");
    let time =
        r"(?<time>(?:[01]?[0-9]|2[0-3]) ?(?:[:h] ?[0-5][0-9](?::[0-5][0-9])?|heures?|h)(?: ?[ap]m)?)\b";
    let no_day = format!(
        r"(?<month>{month})\.?(?: [0-9]{{1,2}},?)? 20[0-9]{{2}}\b|(?<week>{weekday}|semaine [0-9]+)\b"
    );
    let pattern =
        format!(r"\b(?:{always_open}|(?<weekday>{weekday},? )?(?<day>{digits}|{words})|{time}|{no_day})");
    Regex::new(&pattern).expect("a fixed pattern")
});

pub struct Moment {
    pub kind: Kind,
    pub text: String,
    /// The words before it say that it is that of the counts, as `Situation au` does.
    pub is_announced: bool,
    /// Its cell holds nothing else.
    pub is_alone: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Day,
    DayWithoutYear,
    Time,
    /// A month, a week or a weekday.
    Period,
}

/// Reads the cells of one row from left to right, since a label may stand in the cell before its date.
#[derive(Default)]
pub struct MomentFinder {
    is_tab_name: bool,
    /// The text since the last moment.
    lead: String,
    has_seen_day: bool,
}

impl MomentFinder {
    /// The name of a tab cannot have a slash, so `25-12` is a day there.
    pub fn for_tab_name() -> MomentFinder {
        MomentFinder { is_tab_name: true, ..MomentFinder::default() }
    }

    /// The moments that may date the counts, and the rest of the text, folded.
    pub fn read(&mut self, text: &str) -> (Vec<Moment>, String) {
        let text = fold(text);
        let (mut moments, mut rest, mut copied) = (Vec::new(), String::new(), 0);
        self.lead.push('\n');
        for found in MOMENT.captures_iter(&text) {
            let whole = found.get_match();
            let before = &text[copied..whole.start()];
            rest.push_str(before);
            self.lead.push_str(before);
            copied = whole.end();
            let lead = self.last_clause();
            let announcing = [Term::Title, Term::Date, Term::Hour];
            let is_announced = announcing.iter().any(|term| mentions(&lead, *term))
                || Words::of(&lead, None).is_some_and(|words| has_status(&words.key));
            let is_alone = whole.len() == text.len();
            let is_likely = is_announced || is_alone || self.has_seen_day;
            let has_article = matches!(lead.rsplit(' ').next(), Some("au" | "le" | "du"));
            match self.kind_of(&found, has_article) {
                Some(Kind::Time | Kind::Period) if !is_likely => rest.push_str(whole.as_str()),
                Some(_) if mentions(&lead, Term::OtherDate) => self.lead.clear(),
                Some(kind) => {
                    let text = found.name("day").unwrap_or(whole).as_str().to_owned();
                    self.has_seen_day |= matches!(kind, Kind::Day | Kind::DayWithoutYear);
                    self.lead.clear();
                    moments.push(Moment { kind, text, is_announced, is_alone });
                }
                None => {}
            }
        }
        self.lead.push_str(&text[copied..]);
        (moments, rest + &text[copied..])
    }

    /// The end of the last clause of the lead that has words.
    fn last_clause(&self) -> String {
        let has_letters = |text: &&str| text.contains(char::is_alphabetic);
        let mut clauses =
            self.lead.rsplit(" - ").flat_map(|part| part.rsplit(['\n', ',', ';', '(', '|', '–', '—']));
        let words: Vec<_> =
            clauses.find(has_letters).unwrap_or_default().split_whitespace().filter(has_letters).collect();
        words[words.len().saturating_sub(LEAD_WORDS)..].join(" ")
    }

    /// `None` for what only looks like a date: a telephone number, `1/2`, or `8 mai 1945`.
    fn kind_of(&self, found: &Captures, has_article: bool) -> Option<Kind> {
        let part = |name| found.name(name).map(|part| part.as_str());
        let is_recent = |year: &str| year.len() == 2 || (year.len() == 4 && year.starts_with("20"));
        if let Some(digits) = part("digits") {
            let is_introduced = has_article || part("weekday").is_some();
            return match digits.split(['-', '/', '.']).collect::<Vec<_>>()[..] {
                [day, month, year] | [year, month, day]
                    if day.len() <= 2 && month.len() <= 2 && is_recent(year) =>
                {
                    Some(Kind::Day)
                }
                [month, year] if month.len() <= 2 && year.len() == 4 && is_recent(year) => Some(Kind::Period),
                [day, month] if day.len() <= 2 && month.len() <= 2 => {
                    let is_usual = digits.len() == 5 && (self.is_tab_name || digits.contains('/'));
                    (is_introduced || (is_usual && day <= "31" && month <= "12"))
                        .then_some(Kind::DayWithoutYear)
                }
                _ => None,
            };
        }
        match (part("name"), part("year"), part("month")) {
            (Some(name), None, _) => date::month_named(name).map(|_| Kind::DayWithoutYear),
            (Some(name), Some(year), _) => {
                date::month_named(name).filter(|_| is_recent(&year[1..])).map(|_| Kind::Day)
            }
            (None, _, Some(name)) => date::month_named(name).map(|_| Kind::Period),
            _ => part("time").map(|_| Kind::Time).or(part("week").map(|_| Kind::Period)),
        }
    }
}

impl Moment {
    /// A day without a year is the nearest such day. `None` for a time or a period.
    pub fn day(&self, now: &ZonedDateTime) -> Option<Result<DateTime, Message>> {
        let read = |text: &str| date::read(text, now.time_zone());
        match self.kind {
            Kind::Day => Some(read(&self.text)),
            Kind::DayWithoutYear => {
                let years = now.year() - 1..=now.year() + 1;
                let days = years.filter_map(|year| read(&format!("{}/{year}", self.text)).ok());
                let nearest = days.min_by_key(|day| day.civil.duration_since(now.datetime()).abs());
                Some(nearest.map_or_else(|| read(&self.text), Ok))
            }
            Kind::Time | Kind::Period => None,
        }
    }
}
