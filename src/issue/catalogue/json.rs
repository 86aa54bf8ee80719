//! Text that cannot be decoded or parsed, and the words for JSON values.

use crate::issue::template::entries;
use crate::issue::{Message, Refusal};
use crate::text::DecodeError;

impl From<&DecodeError> for Message {
    fn from(error: &DecodeError) -> Message {
        match error {
            DecodeError::UnknownCharset(label) => charset_unknown(label),
            DecodeError::Malformed { encoding, line } => {
                text_not_in_encoding(encoding, line.map(text_at_line))
            }
            DecodeError::Mislabelled { encoding } => text_mislabelled(encoding),
        }
    }
}

impl From<DecodeError> for Refusal {
    fn from(error: DecodeError) -> Refusal {
        Message::from(&error).into()
    }
}

impl std::fmt::Display for DecodeError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        Message::from(self).fmt(formatter)
    }
}

/// `a or b or c`, for names that are the same in every language.
pub fn alternatives(names: impl IntoIterator<Item = impl std::fmt::Display>) -> Option<Message> {
    let mut names = names.into_iter();
    let first = super::verbatim(names.next()?);
    Some(names.fold(first, |list, name| list.and(or_alternative(name))))
}

entries! {
    text_not_in_encoding(encoding, line: message): refuses(Cause::Malformed),
        "The text is not valid {encoding}{line}. Save all of it as UTF-8, or over HTTP name its true charset in Content-Type",
        "Le texte n’est pas de l’{encoding} valide{line}. Enregistrez-le tout entier en UTF-8 ou, par HTTP, indiquez son vrai charset dans Content-Type";
    text_mislabelled(encoding): refuses(Cause::Malformed),
        "The text is in UTF-8, but its declared charset means {encoding}; declare charset=utf-8",
        "Le texte est en UTF-8, mais le charset annoncé désigne {encoding} ; indiquez charset=utf-8";
    text_has_zero_bytes(): refuses(Cause::Malformed),
        "This is no text, or it is UTF-16 without a byte order mark; save it as UTF-8",
        "Ce n’est pas du texte, ou c’est de l’UTF-16 sans indicateur d’ordre des octets ; enregistrez-le en UTF-8";
    charset_unknown(charset: quoted): refuses(Cause::UnsupportedMediaType),
        "The charset {charset} is not known; send UTF-8",
        "Le jeu de caractères {charset} est inconnu ; envoyez de l’UTF-8";
    json_empty(): refuses(Cause::Malformed),
        "Expected JSON, but there is no content",
        "Du JSON est attendu, mais le contenu est vide";
    json_looks_like_xml(): refuses(Cause::Malformed),
        "Expected JSON, but this looks like XML",
        "Du JSON est attendu, mais le contenu ressemble à du XML";
    json_not_valid(reason: message): refuses(Cause::Malformed),
        "Not valid JSON: {reason}",
        "JSON non valide : {reason}";
    resource_type_missing(): refuses(Cause::Malformed),
        "Expected a FHIR resource: an object with a resourceType",
        "Une ressource FHIR est attendue : un objet avec un resourceType";
    resource_type_not_stored(name: quoted, served): refuses(Cause::BadRequest),
        "The resourceType {name} is not one of {served}",
        "Le resourceType {name} ne fait pas partie de {served}";
    bundle_element_unknown(owner, name: quoted, hint: message): refuses(Cause::Malformed),
        "{owner} has no element {name}{hint}",
        "{owner} n’a pas d’élément {name}{hint}";
    input_file_unreadable(file, reason): refuses(Cause::Malformed),
        "{file}: cannot be read: {reason}",
        "{file} : lecture impossible : {reason}";
    input_file_too_large(file, limit: size): refuses(Cause::TooLarge),
        "{file}: The file is larger than the limit of {limit}",
        "{file} : le fichier dépasse la limite de {limit}";

    text_at_line(line): FRAGMENT, " at line {line}", " à la ligne {line}";
    json_at_position(line, column): FRAGMENT,
        " at line {line} column {column}",
        " à la ligne {line}, colonne {column}";
    json_nested_too_deeply(limit): FRAGMENT,
        "nesting passes the limit of {limit} levels",
        "l’imbrication dépasse la limite de {limit} niveaux";
    json_too_many_values(limit): FRAGMENT,
        "it passes the limit of {limit} values",
        "il dépasse la limite de {limit} valeurs";
    json_too_many_members(limit): FRAGMENT,
        "an object passes the limit of {limit} members",
        "un objet dépasse la limite de {limit} membres";
    json_duplicate_key(key: quoted): FRAGMENT, "the key {key} appears twice", "la clé {key} figure deux fois";
    json_reserved_key(): FRAGMENT, "the key is reserved", "la clé est réservée";
    json_ends_early(): FRAGMENT, "the text ends too early", "le texte s’arrête trop tôt";
    json_expected(tokens: message): FRAGMENT, "expected {tokens}", "il manque {tokens}";
    json_expected_value(): FRAGMENT, "expected value", "une valeur est attendue";
    json_key_not_quoted(): FRAGMENT, "key must be a string", "une clé doit être entre guillemets droits";
    json_bad_escape(): FRAGMENT, "invalid escape", "séquence d’échappement incorrecte";
    json_bad_number(): FRAGMENT, "invalid number", "nombre mal écrit";
    json_control_character(): FRAGMENT,
        "a string holds a line break or another control character",
        "une chaîne contient un saut de ligne ou un autre caractère de contrôle";
    json_trailing_comma(): FRAGMENT, "trailing comma", "virgule en trop";
    json_trailing_characters(): FRAGMENT, "trailing characters", "caractères en trop";

    or_alternative(name): FRAGMENT, " or {name}", " ou {name}";
    json_null(): FRAGMENT, "null", "null";
    json_boolean(): FRAGMENT, "a boolean", "un booléen";
    json_number(): FRAGMENT, "a number", "un nombre";
    json_string(): FRAGMENT, "a string", "une chaîne";
    json_array(): FRAGMENT, "an array", "un tableau";
    json_object(): FRAGMENT, "an object", "un objet";
    json_the_string(text: quoted): FRAGMENT, "the string {text}", "la chaîne {text}";
    json_empty_array(): FRAGMENT, "an empty array", "un tableau vide";
    json_empty_object(): FRAGMENT, "an empty object", "un objet vide";
}
