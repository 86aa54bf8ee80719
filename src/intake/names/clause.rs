//! Where a name starts and ends among the words of a clause, and what the words before it say that it is.

use std::ops::Range;

use super::lexicon::{Topic, is_common, topic_of};
use super::{LARGE_TOWN, Level, TOWN_IN_A_PHRASE, announces, inhabitants};
use crate::intake::whose::{PARTICLES, PARTS, has_word, is_a_kind, is_among, starts_a_name};
use crate::text::words;

/// They tell a kind of establishment only after a noun, and not in `Suivi hospitalier quotidien`.
const ADJECTIVES: &str = "hospitalier universitaire regional intercommunal specialise prive";
const NOUNS: &str = "centre ctre groupe groupement etablissement ensemble";
/// `Ch. Durand` looks like a hospital, and a phone number without its first zero like a FINESS number.
pub const PEOPLE: &str = "tel telephone phone portable mobile fax poste contact cadre responsable chef medecin \
    referent referente auteur redacteur utilisateur saisi par by ide dr docteur pr m mme mr madame monsieur \
    directeur directrice administrateur signe signature visa";
/// After these, a name is a person's even with a particle: `Dr Le Goff`.
const HONORIFICS: &str = "dr docteur pr m mme mr madame monsieur";
/// The name after one of these is not that of the place where the ward is.
const OTHER_THINGS: &str = "batiment bat pavillon pav aile salle rue avenue av boulevard bd allee chemin route \
    rte place ght ars samu region departement territoire academie vers transfert transferts provenance logiciel";
const WORDS_OF_A_NAME: usize = 16;

/// What it takes for a word of the dictionary to be a name.
#[derive(Clone, Copy)]
pub enum Style {
    /// Nothing, as in `lits grand large`.
    Heading,
    /// A capital.
    Sentence,
    /// A capital other than that which opens the sentence.
    Footer,
}

/// A word of a title.
struct Token {
    /// In its clause.
    span: Range<usize>,
    folded: String,
    has_capital: bool,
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

/// `announced` is what the label before the clause says of its first name.
pub fn names_in_clause(clause: &str, mut announced: Option<Level>, style: Style) -> Vec<(Level, &str)> {
    let is_a_place = matches!(announced, Some(Level::Establishment | Level::Site));
    let tokens = tokens_of(clause, if is_a_place { Style::Heading } else { style });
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
        match token.class {
            Class::Kind => names.extend(starts_a_name(text).then_some((Level::Establishment, text))),
            _ => {
                let level =
                    announced.filter(|level| fits(*level, &tokens[..index], &tokens[index..index + length]));
                names.push((level.unwrap_or(Level::Unknown), text));
            }
        }
        index += length;
    }
    names
}

/// Whether the name can be what was announced, and is not that of the place which the person or the part belongs to.
fn fits(announced: Level, before: &[Token], name: &[Token]) -> bool {
    let (before, links) =
        before.split_at(before.iter().rposition(|it| it.class != Class::Link).map_or(0, |it| it + 1));
    let follows = |list| before.last().is_some_and(|it| is_among(&it.folded, list));
    let is_an_owner = links.iter().any(|it| is_among(&it.folded, "de du des d"));
    let is_next = before.last().is_none_or(|it| level_after(&it.folded).is_some());
    match announced {
        // Without a capital, only its place ties it to the word that announces it: `rue des lilas`.
        Level::Person | Level::Other if !is_next && !name[0].has_capital => false,
        // `Le cadre des Amandiers`, `Édité par La Roseraie`, `Édité par Korian Les Pins`
        Level::Person => {
            let is_plural = links.iter().chain(name).any(|it| it.folded == "les");
            !(is_an_owner || is_plural || !links.is_empty() && follows(PEOPLE))
        }
        // `Service qualité du Colombier`, but not `Service du Colombier`
        Level::Part => !is_an_owner || before.is_empty() || follows(PARTS),
        _ => true,
    }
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
    let lasting = announced.filter(|level| matches!(level, Level::Part | Level::Person | Level::Other));
    match level_after(&token.folded) {
        level @ Some(Level::Person | Level::Other) => level,
        _ if is_over => None,
        Some(Level::Establishment) if lasting.is_some() => lasting,
        None if token.class == Class::Link => announced,
        level => level.or(lasting),
    }
}

/// The same after a label such as `Cadre de santé :`.
pub fn announced_by(label: &str) -> Option<Level> {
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

fn tokens_of(clause: &str, style: Style) -> Vec<Token> {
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
            let has_capital = text.contains(char::is_uppercase);
            let is_plain = match style {
                Style::Heading => false,
                Style::Sentence => !has_capital,
                Style::Footer => !text.chars().skip(opens_sentence.into()).any(char::is_uppercase),
            };
            let class = class_of(text, &folded, tokens.last(), is_plain);
            tokens.push(Token { span, folded, has_capital, class });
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

/// `is_plain`: it lacks the capital that a name would have in its [`Style`].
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
