//! Why a text is not JSON, and where.

use crate::issue::{Message, Refusal, catalogue};

#[derive(Debug)]
pub struct SyntaxError {
    /// The whole message but for the position.
    pub cause: Message,
    /// The line and the column, both from 1. What is empty, XML or no text has none.
    pub position: Option<(usize, usize)>,
}

impl SyntaxError {
    /// `reason` is given where one of our own checks stopped the reader.
    pub(super) fn new(text: &str, error: &serde_json::Error, reason: Option<Message>) -> SyntaxError {
        let (cause, position) = match text.trim_start().chars().next() {
            None => (catalogue::json_empty(), None),
            Some('<') => (catalogue::json_looks_like_xml(), None),
            Some(_) if text.bytes().take(2).any(|byte| byte == 0) => (catalogue::text_has_zero_bytes(), None),
            Some(_) => {
                let reason = reason.unwrap_or_else(|| translated(error));
                (catalogue::json_not_valid(reason), Some((error.line(), error.column())))
            }
        };
        SyntaxError { cause, position }
    }
}

impl From<SyntaxError> for Refusal {
    fn from(SyntaxError { cause, position }: SyntaxError) -> Refusal {
        cause.and(position.map(|(line, column)| catalogue::json_at_position(line, column))).into()
    }
}

/// serde_json keeps its error codes private, so only its wording tells them apart. Wording that we
/// do not know is passed on as it is.
fn translated(error: &serde_json::Error) -> Message {
    let expected = |tokens: &[&str]| catalogue::json_expected(catalogue::alternatives(tokens));
    let text = error.to_string();
    match text.rsplit_once(" at line ").map_or(text.as_str(), |(reason, _)| reason) {
        _ if error.is_eof() => catalogue::json_ends_early(),
        "expected `:`" => expected(&["`:`"]),
        "expected `,` or `]`" => expected(&["`,`", "`]`"]),
        "expected `,` or `}`" => expected(&["`,`", "`}`"]),
        "expected value" | "expected ident" => catalogue::json_expected_value(),
        "key must be a string" => catalogue::json_key_not_quoted(),
        "invalid number" | "number out of range" => catalogue::json_bad_number(),
        "trailing comma" => catalogue::json_trailing_comma(),
        "trailing characters" => catalogue::json_trailing_characters(),
        reason if reason.ends_with("escape") || reason.contains("unicode") => catalogue::json_bad_escape(),
        reason if reason.starts_with("control character") => catalogue::json_control_character(),
        reason if reason.contains("reserved") => catalogue::json_reserved_key(),
        reason => catalogue::verbatim(reason),
    }
}

#[cfg(test)]
mod tests {
    use crate::issue::Language;
    use crate::json::Json;

    #[test]
    fn the_readers_own_errors_are_worded_in_french() {
        for (text, reason) in [
            ("{", "le texte s’arrête trop tôt"),
            (r#"{"a" 1}"#, "il manque `:`"),
            ("[1 2]", "il manque `,` ou `]`"),
            (r#"{"a":1 "b":2}"#, "il manque `,` ou `}`"),
            ("[nil]", "une valeur est attendue"),
            ("['a']", "une valeur est attendue"),
            ("{a:1}", "une clé doit être entre guillemets droits"),
            ("[01]", "nombre mal écrit"),
            ("[1,]", "virgule en trop"),
            ("{}{}", "caractères en trop"),
            (r#""C:\data""#, "séquence d’échappement incorrecte"),
            ("\"a\nb\"", "une chaîne contient un saut de ligne ou un autre caractère de contrôle"),
            (r#"{"a":1,"a":2}"#, "la clé « a » figure deux fois"),
        ] {
            let french = Json::parse_located(text).unwrap_err().cause.text(Language::French);
            assert_eq!(french, format!("JSON non valide : {reason}"));
        }
    }
}
