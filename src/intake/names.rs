//! The names in a title. A name is what remains once the words that the gateway understands are set aside.

use std::cell::OnceCell;
use std::ops::Range;

use foldhash::HashSet;

use super::lexicon::{Topic, is_common, topic_of};
use super::whose::{Home, Mention, PARTICLES, PARTS, has_word, is_a_kind, is_among, is_known, starts_a_name};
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
/// They tell a kind of establishment only after a noun, and not in `Suivi hospitalier quotidien`.
const ADJECTIVES: &str = "hospitalier universitaire regional intercommunal specialise prive";
const NOUNS: &str = "centre ctre groupe groupement etablissement ensemble";
/// `Ch. Durand` looks like a hospital, and a phone number without its first zero like a FINESS number.
pub const PEOPLE: &str = "tel telephone phone portable mobile fax poste contact cadre responsable chef medecin \
    referent referente auteur redacteur utilisateur saisi par by ide dr docteur pr m mme mr madame monsieur";
/// After those of them, a name is a person's even with a particle: `Dr Le Goff`.
const HONORIFICS: &str = "dr docteur pr m mme mr madame monsieur";
/// A name after one of these may be that of the establishment which the sheet is sent to.
const SENDING: &str = "renvoyer renvoyez retourner retournez envoyer envoyez envoi envoye transmettre transmis \
    adresser destinataire destinataires destination attention copie cc to";
/// The name after one of these is not that of the place where the ward is.
const OTHER_THINGS: &str = "batiment bat pavillon pav aile salle rue avenue av boulevard bd allee chemin route \
    rte place ght ars samu region departement territoire academie vers transfert transferts provenance logiciel";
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
const WORDS_OF_A_NAME: usize = 16;
/// A longer line is a sentence. In a heading such as `lits grand large`, even a common word may be a name.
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

/// A word of a title.
struct Token {
    /// In its clause.
    span: Range<usize>,
    folded: String,
    class: Class,
}

#[derive(Clone, Copy, PartialEq)]
enum Class {
    /// `de`, `la`: it may be inside a name.
    Link,
    /// `CH`, `Clinique`
    Kind,
    /// Any other unknown word.
    Proper,
    /// A word of the dictionary in a sentence. It is a name only after a kind.
    Common,
    /// A word of [`Topic::Care`] with a capital.
    Care,
    /// Any other that is understood, or a number.
    Ordinary,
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
        self.is_number() || self.is_establishment() && !self.may_be_an_addressee
    }

    /// Whether the gateway merely does not know it, and has no reason to take it for another place.
    pub fn is_only_unknown(&self, view: &View, home: &Home) -> bool {
        self.level != Level::Establishment
            && !self.is_another_town(home)
            && !self.has_a_namesake.get_or_init(|| self.mention.has_a_namesake(view))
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
    together(lines.map(|line| names_in_line(view, &line, WORDS_OF_A_HEADING)).collect())
}

/// A footer is made of sentences, however short they are.
pub fn names_in_footer(view: &View, lines: &[Vec<&str>]) -> Vec<Name> {
    together(lines.iter().map(|cells| names_in_line(view, &cells.join(":"), 0)).collect())
}

/// The names of lines that stand together, and so explain each other.
fn together(mut lines: Vec<Vec<Name>>) -> Vec<Name> {
    // In `CHU de Caen - Hôpital Clemenceau`, the second is a site of the first.
    let is_hospital = |name: &Name| words(name.mention.text()).starts_with("hop");
    let establishments = lines.iter_mut().flatten().filter(|name| name.is_establishment());
    for name in establishments.skip_while(|name| is_hospital(name)) {
        if is_hospital(name) && name.mention.is_unknown() && name.mention.is_public_hospital() {
            name.level = Level::Site;
        }
    }
    let is_numbered = has_a_number_for_all(lines.iter().flatten());
    for names in &mut lines {
        if is_numbered || has_a_number_for_all(names.iter()) {
            names.retain(|name| !name.mention.is_unknown());
        }
    }
    // `establishment` settles unknown words, so they must not crowd out a name that it does not settle.
    let mut names: Vec<_> = lines.into_iter().flatten().collect();
    names.sort_by_key(|name| name.level == Level::Unknown && name.towns.is_empty());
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

fn names_in_line(view: &View, line: &str, words_of_a_heading: usize) -> Vec<Name> {
    let line = line.replace(" - ", "|").replace('_', " ");
    let line = line.split(' ').map(without_first_hyphen).collect::<Vec<_>>().join(" ");
    let is_sentence = line.split_whitespace().count() > words_of_a_heading;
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
        names.extend(numbers.map(|number| Name::new(view, Level::Establishment, number)));
        let found = match is_known(view, clause) {
            true => vec![(Level::Establishment, clause)],
            false => names_in_clause(clause, label, is_sentence),
        };
        label = announced_by(clause).filter(|_| piece.ends_with(':') && found.is_empty());
        may_be_an_addressee |= has_word(clause, SENDING);
        let places = found.into_iter().filter(|(level, _)| !matches!(level, Level::Person | Level::Other));
        names
            .extend(places.map(|(level, text)| Name { may_be_an_addressee, ..Name::new(view, level, text) }));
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

/// `announced` is what the label before the clause says of its first name.
fn names_in_clause(clause: &str, mut announced: Option<Level>, is_sentence: bool) -> Vec<(Level, &str)> {
    let tokens = tokens_of(clause, is_sentence);
    let (mut names, mut index) = (Vec::new(), 0);
    while let Some(token) = tokens.get(index) {
        let previous = index.checked_sub(1).map(|index| &tokens[index]);
        let length = length_of_name(&tokens[index..]);
        if length == 0 {
            announced = announced_after(token, previous, announced);
            index += 1;
            continue;
        }
        let article = previous.filter(|it| is_among(&it.folded, "centre groupe le la les l"));
        let text = &clause[article.unwrap_or(token).span.start..tokens[index + length - 1].span.end];
        let has_particle =
            previous.into_iter().chain(&tokens[index..index + length]).any(|it| it.class == Class::Link);
        match token.class {
            Class::Kind => names.extend(starts_a_name(text).then_some((Level::Establishment, text))),
            // `Le cadre des Amandiers`, `Édité par Korian Les Pins`
            _ if has_particle && announced == Some(Level::Person) => names.push((Level::Unknown, text)),
            _ => names.push((announced.unwrap_or(Level::Unknown), text)),
        }
        index += length;
    }
    names
}

/// How many of the tokens make up a name that starts with the first. 0 if none does.
fn length_of_name(tokens: &[Token]) -> usize {
    if !matches!(tokens[0].class, Class::Kind | Class::Proper) {
        return 0;
    }
    let (mut length, mut has_own_word) = (0, false);
    for (index, token) in tokens.iter().enumerate().take(WORDS_OF_A_NAME) {
        match token.class {
            Class::Link => continue,
            Class::Kind if length == 0 => continue,
            Class::Proper => has_own_word = true,
            Class::Common if length == 0 => has_own_word = true,
            Class::Care if !has_own_word => {}
            _ => break,
        }
        length = index + 1;
    }
    length
}

/// What a name would be that of, after one more word.
fn announced_after(token: &Token, previous: Option<&Token>, announced: Option<Level>) -> Option<Level> {
    let is_postcode = token.folded.len() == 5 && token.folded.bytes().all(|byte| byte.is_ascii_digit());
    // `Lits par service` announces nobody, and an address goes on with its town.
    let is_over = is_postcode || previous.is_some_and(|it| it.folded == "par");
    // `Service qualité du Colombier` is not a service called so, as `Service du Colombier` may be.
    let is_of_a_place = is_among(&token.folded, "de du des d of")
        && previous.is_some_and(|it| level_after(&it.folded).is_none());
    let lasting = announced.filter(|level| matches!(level, Level::Part | Level::Person | Level::Other));
    match level_after(&token.folded) {
        level @ Some(Level::Person | Level::Other) => level,
        _ if is_over || is_of_a_place && lasting.is_some() => None,
        Some(Level::Establishment) if lasting.is_some() => lasting,
        None if token.class == Class::Link => announced,
        level => level.or(lasting),
    }
}

/// The same after a label such as `Cadre de santé :`.
fn announced_by(label: &str) -> Option<Level> {
    let all = words(label);
    if announces(label) {
        return Some(if has_word(label, "site sites") { Level::Site } else { Level::Establishment });
    }
    let is_other = |level: &Level| matches!(level, Level::Person | Level::Other);
    let (first, last) = (all.split(' ').next()?, all.rsplit(' ').next()?);
    level_after(first).filter(is_other).or(level_after(last).filter(|it| is_other(it) || first == last))
}

fn level_after(word: &str) -> Option<Level> {
    let lists = [
        (HONORIFICS, Level::Other),
        (PEOPLE, Level::Person),
        (OTHER_THINGS, Level::Other),
        (PARTS, Level::Part),
        ("site", Level::Site),
        ("etablissement centre maternite", Level::Establishment),
    ];
    lists.into_iter().find(|(list, _)| is_among(word, list)).map(|(_, level)| level)
}

fn tokens_of(clause: &str, is_sentence: bool) -> Vec<Token> {
    let is_gap = |c: char| c.is_whitespace() || c == '\'' || c == '’';
    let (mut tokens, mut start) = (Vec::<Token>::new(), 0);
    for piece in clause.split_inclusive(is_gap) {
        let text = piece.trim_end_matches(is_gap);
        let (span, mut folded) = (start..start + text.len(), words(text));
        // Initials are one word: `C.H.U.`, `AP-HP`.
        if folded.split(' ').all(|word| word.len() <= 2) {
            folded.retain(|c| c != ' ');
        }
        start += piece.len();
        if !text.is_empty() {
            let opens_sentence = tokens.is_empty() && clause[start..].starts_with(char::is_lowercase);
            let is_plain = is_sentence && !text.chars().skip(opens_sentence.into()).any(char::is_uppercase);
            let class = class_of(text, &folded, tokens.last(), is_plain);
            tokens.push(Token { span, folded, class });
        }
    }
    let text_of = |token: &Token| &clause[token.span.clone()];
    // Houses are called after ordinary things: `Les Sources`, `Clinique de la Vision`.
    for index in 1..tokens.len() {
        let (before, noun) = (&tokens[..index], text_of(&tokens[index]));
        let links = before.iter().rev().take_while(|it| it.class == Class::Link).count();
        let is_named = match &before[..index - links] {
            [] => tokens.len() == 2 && is_among(text_of(&before[0]), "Le La Les L"),
            [.., last] => last.class == Class::Kind && links > 0 && noun.contains(char::is_lowercase),
        };
        if is_named && noun.starts_with(char::is_uppercase) && tokens[index].class == Class::Ordinary {
            tokens[index].class = Class::Proper;
        }
    }
    tokens
}

/// `is_plain`: it is in a sentence, where a name would have a capital of its own, and it has none.
fn class_of(text: &str, word: &str, previous: Option<&Token>, is_plain: bool) -> Class {
    let follows = |list| previous.is_some_and(|it| is_among(&it.folded, list));
    let is_adjective = match word {
        "clinique" => follows(PARTS) || previous.is_some_and(|it| it.class == Class::Care),
        _ => {
            is_among(word, ADJECTIVES) && !follows(NOUNS) && previous.is_none_or(|it| it.class != Class::Kind)
        }
    };
    let has_capital = text.contains(char::is_uppercase);
    if is_a_kind(word) && !is_adjective {
        return Class::Kind;
    } else if is_among(word, PARTICLES) || is_among(word, "sur sous") {
        return Class::Link;
    } else if text.contains('@') || word.starts_with(char::is_numeric) || level_after(word).is_some() {
        return Class::Ordinary;
    }
    match topic_of(word).filter(|_| !is_among(word, "st ste")) {
        Some(Topic::Care) if has_capital => Class::Care,
        // `CH d'Orange`
        Some(_) if has_capital && inhabitants(word) >= LARGE_TOWN => Class::Care,
        Some(_) => Class::Ordinary,
        None if is_plain && is_common(word) && inhabitants(word) < TOWN_IN_A_PHRASE => Class::Common,
        None => Class::Proper,
    }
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
