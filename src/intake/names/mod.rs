//! The names in a title or a footer. A name is what remains once the words that the gateway understands are set aside.

mod clause;
mod lexicon;

use std::cell::OnceCell;

use foldhash::HashSet;

pub use self::clause::PEOPLE;
use self::clause::{Style, announced_by, names_in_clause};
use self::lexicon::{Topic, topic_of};
use super::whose::{Home, Mention, has_word, is_a_kind, is_among, is_known};
use crate::directory::View;
use crate::ror::finess;
use crate::ror::geography::Town;
use crate::text::words;

/// A heading with one of these, and no other words but qualifiers, announces establishments.
const HEADINGS: &str = "site sites structure etablissement etablissements etab etabl ets etb entite eg finess \
    hopital clinique centre ch organisme organisation organization institution facility hospital residence \
    maternite societe enseigne raison";
const QUALIFIERS: &str = "nom libelle lib code id n no num numero de du d la l geo geographique hospitalier \
    sante rattachement implantation name sociale";
/// A name after one of these may be that of the establishment which the sheet is sent to.
const SENDING: &str = "renvoyer renvoyez retourner retournez envoyer envoyez envoi envoye transmettre transmis \
    adresser destinataire destinataires destination attention copie cc to contacter";
/// `Orange` or `Sens` is an ordinary word, but on a line of its own it is a town.
const LARGE_TOWN: u32 = 10_000;
/// A smaller commune seldom has a hospital.
const SIZEABLE_TOWN: u32 = 1000;
/// The same for a word among others.
const TOWN_IN_A_PHRASE: u32 = 3000;
/// The number of a legal entity is not that of its sites.
const LEGAL_ENTITY: &str = "ej juridique siren siret";
const SEPARATORS: [char; 10] = ['|', ':', ',', ';', '(', ')', '/', '–', '—', '\n'];
const NAMES_OF_A_TITLE: usize = 16;
/// A longer line is a sentence.
const WORDS_OF_A_HEADING: usize = 5;

pub struct Name {
    pub level: Level,
    pub mention: Mention,
    /// The whole name, or those of its words that are towns.
    towns: Vec<Mention>,
    /// As in `À renvoyer au CHU de Caen`, which does not say whose the sheet is.
    may_be_an_addressee: bool,
    /// It takes many look-ups, and is asked for each row.
    has_a_namesake: OnceCell<bool>,
}

/// What a name is that of, by the words in it and before it.
#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Establishment,
    /// Nothing says: `Les Pins`.
    Unknown,
    Site,
    Town,
    /// A department, a unit or a floor, which matters only if it is in another town.
    Part,
    /// After a role such as `Cadre`, or after `par`.
    Person,
    /// A street, a building, or a person with an honorific.
    Other,
}

impl Name {
    pub fn new(view: &View, level: Level, text: &str) -> Name {
        let is_town = is_a_sizeable_town(text);
        let words = text.split(' ').filter(|word| inhabitants(word) >= TOWN_IN_A_PHRASE);
        let towns = if is_town { vec![text] } else { words.collect() };
        Name {
            level: if is_town && level == Level::Unknown { Level::Town } else { level },
            mention: Mention::of(view, text),
            towns: towns.into_iter().map(|town| Mention::of(view, town)).collect(),
            may_be_an_addressee: false,
            has_a_namesake: OnceCell::new(),
        }
    }

    /// Whether the ward can be shown to be there.
    pub fn holds(&self, view: &View, home: &Home) -> bool {
        let mention = &self.mention;
        match self.level {
            Level::Establishment => mention.may_hold(home),
            Level::Part => !self.is_another_town(home) || home.has_ward(view, mention.text()),
            _ => mention.may_hold(home) || mention.is_town_of(home) || home.has_ward(view, mention.text()),
        }
    }

    /// Whether it calls the ward's establishment after its town. That is enough where a file is about one place.
    pub fn suits(&self, home: &Home) -> bool {
        match self.level {
            Level::Establishment => self.mention.is_unknown() && self.mention.may_name(home),
            _ => self.mention.is_in_name_of(home),
        }
    }

    /// Whether it says that the sheet is an establishment's.
    pub fn is_a_letterhead(&self) -> bool {
        self.level == Level::Establishment && !self.may_be_an_addressee
    }

    /// Whether the gateway merely does not know it, and has no reason to take it for another place.
    pub fn is_only_unknown(&self, view: &View, home: &Home) -> bool {
        !self.is_another_town(home) && !self.may_be_an_establishment(view)
    }

    /// Whether `establishment` leaves it unsettled there. A town in a note may be where a patient goes.
    pub fn is_firm_in_a_footer(&self, view: &View) -> bool {
        self.level != Level::Town && self.may_be_an_establishment(view)
    }

    /// By its kind, or because a known one is called so.
    fn may_be_an_establishment(&self, view: &View) -> bool {
        self.level == Level::Establishment
            || *self.has_a_namesake.get_or_init(|| self.mention.has_a_namesake(view))
    }

    /// Many a unit is called after a saint, and `Orange` is a level of alert. They mean a town only near one.
    fn is_another_town(&self, home: &Home) -> bool {
        let is_near = |town: &Town| town.population >= SIZEABLE_TOWN && home.may_be_near(town);
        self.towns.iter().filter(|town| !town.is_town_of(home)).map(Mention::text).any(|town| {
            let is_ambiguous = has_word(town, "saint sainte st ste") || topic_of(town).is_some();
            !is_ambiguous || Town::named(town).iter().any(is_near)
        })
    }

    fn is_number(&self) -> bool {
        self.mention.national_id.is_some()
    }

    fn is_establishment(&self) -> bool {
        self.level == Level::Establishment && !self.is_number()
    }
}

/// `lines` has the cells of each row.
pub fn names_in(view: &View, lines: &[Vec<&str>], tab: Option<&str>) -> Vec<Name> {
    let lines = lines.iter().map(|cells| cells.join(":")).chain(tab.map(with_words_apart));
    let mut lines: Vec<_> = lines.map(|line| names_in_line(view, &line, Style::Sentence)).collect();
    // In `CHU de Caen - Hôpital Clemenceau`, the second is a site of the first.
    let is_hospital = |name: &Name| words(name.mention.text()).starts_with("hop");
    let establishments = lines.iter_mut().flatten().filter(|name| name.is_establishment());
    for name in establishments.skip_while(|name| is_hospital(name)) {
        if is_hospital(name) && name.mention.is_unknown() && name.mention.is_public_hospital() {
            name.level = Level::Site;
        }
    }
    let is_numbered =
        has_a_number_for_all(lines.iter().flatten().filter(|it| !it.may_be_an_addressee || !it.is_number()));
    most_telling(lines.into_iter().flat_map(|line| without_explained(line, is_numbered)).collect())
}

/// The same for the lines below the last row. Notes speak of other places, so none counts after the first letterhead.
/// Beside that, or where the sender has chosen the establishment, only another establishment does.
pub fn names_in_footer(view: &View, lines: &[Vec<&str>], is_chosen: bool) -> Vec<Name> {
    let lines = lines.iter().map(|cells| names_in_line(view, &cells.join(":"), Style::Footer));
    let mut names: Vec<_> = lines.flat_map(|line| without_explained(line, false)).collect();
    let letterhead = names.iter().position(Name::is_a_letterhead);
    names.truncate(letterhead.map_or(names.len(), |position| position + 1));
    let mut names = most_telling(names);
    if is_chosen || letterhead.is_some() {
        names.retain(|name| name.is_firm_in_a_footer(view));
    }
    names
}

/// Without the unknown names that a FINESS number explains. `is_numbered`: another line has one for all.
fn without_explained(mut line: Vec<Name>, is_numbered: bool) -> Vec<Name> {
    if is_numbered || has_a_number_for_all(line.iter()) {
        line.retain(|name| !name.mention.is_unknown());
    }
    line
}

/// `establishment` settles unknown words, so they must not crowd out a name that it does not settle.
fn most_telling(mut names: Vec<Name>) -> Vec<Name> {
    names.sort_by_key(|name| (name.level != Level::Establishment, name.towns.is_empty()));
    let mut seen = HashSet::default();
    let names = names.into_iter().filter(|name| seen.insert(name.mention.text().to_owned()));
    names.take(NAMES_OF_A_TITLE).collect()
}

/// `DispoLits` is two words.
fn with_words_apart(tab: &str) -> String {
    let mut apart = String::new();
    for letter in tab.chars() {
        if letter.is_uppercase() && apart.ends_with(char::is_lowercase) {
            apart.push(' ');
        }
        apart.push(letter);
    }
    apart
}

/// A FINESS number says what the names beside it mean, unless they are those of several establishments.
fn has_a_number_for_all<'a>(mut names: impl Iterator<Item = &'a Name> + Clone) -> bool {
    let mut establishments = names.clone().filter(|name| name.is_establishment());
    let first = establishments.next();
    names.any(Name::is_number)
        && first.is_none_or(|first| establishments.all(|other| other.mention.is_like(&first.mention)))
}

fn names_in_line(view: &View, line: &str, style: Style) -> Vec<Name> {
    let line = line.replace(" - ", "|").replace('_', " ");
    let line = line.split(' ').map(without_first_hyphen).collect::<Vec<_>>().join(" ");
    let style = match style {
        Style::Sentence if line.split_whitespace().count() <= WORDS_OF_A_HEADING => Style::Heading,
        style => style,
    };
    if inhabitants(&line) >= LARGE_TOWN {
        return vec![Name::new(view, Level::Town, line.trim())];
    }
    let (mut names, mut label, may_have_finess) = (Vec::new(), None, !has_word(&line, LEGAL_ENTITY));
    let mut may_be_an_addressee = false;
    for piece in line.split_inclusive(SEPARATORS) {
        let clause = piece.trim_end_matches(SEPARATORS).trim();
        if clause.is_empty() {
            continue;
        }
        let numbers = clause.split(|c: char| !c.is_ascii_alphanumeric()).chain(label.map(|_| clause));
        let numbers = numbers.filter(|text| may_have_finess && is_finess(text));
        let numbers = numbers.map(|number| (Level::Establishment, number));
        let mut found = match is_known(view, clause) {
            true => vec![(Level::Establishment, clause)],
            false => names_in_clause(clause, label, style),
        };
        // After `Établissement :`, even ordinary words are a name, unless they are the next label.
        let is_a_value = clause.starts_with(char::is_uppercase) && !piece.ends_with(':');
        if found.is_empty() && label == Some(Level::Establishment) && is_a_value {
            found.push((Level::Unknown, clause));
        }
        label = announced_by(clause).filter(|_| piece.ends_with(':') && found.is_empty());
        may_be_an_addressee |= has_word(clause, SENDING) && !has_word(clause, "par by");
        let places = found.into_iter().filter(|(level, _)| !matches!(level, Level::Person | Level::Other));
        let places = numbers.chain(places).map(|(level, text)| Name::new(view, level, text));
        names.extend(places.map(|name| Name { may_be_an_addressee, ..name }));
        // `Destinataire : CHU de Caen` goes on, and `Envoi du matin - CHU de Caen` does not.
        may_be_an_addressee &= piece.ends_with([':', '(', ',']);
    }
    names.retain(|name| name.level != Level::Part || !name.towns.is_empty());
    names
}

/// `CH-Bayeux` and `Lits-Bayeux` are two words, and `Saint-Lô` is one.
fn without_first_hyphen(token: &str) -> String {
    let first = words(token.split('-').next().unwrap_or_default());
    let is_apart = is_a_kind(&first) || first.len() > 2 && topic_of(&first) == Some(Topic::General);
    token.replacen('-', " ", usize::from(is_apart && inhabitants(token) == 0))
}

/// Whether the whole text is the name of a town that could have a hospital.
pub fn is_a_sizeable_town(text: &str) -> bool {
    inhabitants(text) >= SIZEABLE_TOWN
}

/// Of the largest town that the text names. An ordinary word names only a large one.
fn inhabitants(text: &str) -> u32 {
    if text.contains(char::is_numeric) {
        return 0;
    }
    let towns = Town::named(text).into_iter().chain(Town::called_for_short(text));
    let largest = towns.map(|town| town.population).max().unwrap_or(0);
    if largest < LARGE_TOWN && topic_of(text).is_some() { 0 } else { largest }
}

pub fn announces(heading: &str) -> bool {
    has_word(heading, HEADINGS)
        && words(heading).split(' ').all(|word| is_among(word, HEADINGS) || is_among(word, QUALIFIERS))
}

fn is_finess(text: &str) -> bool {
    finess::national_id(text).is_some_and(|id| finess::of_national_id(&id).is_some())
}
