//! The functions on strings. Positions count characters. The budget is charged before a text is built.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE};
use smol_str::SmolStr;

use super::ast::{Ast, Function};
use super::evaluate::{Evaluator, Scope, argument};
use super::value::SystemType;
use super::{Error, Value, token};
use crate::issue::catalogue;
use crate::json::Json;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StringFunction {
    IndexOf,
    Substring,
    StartsWith,
    EndsWith,
    Contains,
    Upper,
    Lower,
    Replace,
    Matches,
    MatchesFull,
    ReplaceMatches,
    Length,
    ToChars,
    Trim,
    Split,
    Encode,
    Decode,
    Escape,
    Unescape,
}

impl StringFunction {
    pub(super) fn result_type(self) -> SystemType {
        use StringFunction::*;
        match self {
            IndexOf | Length => SystemType::Integer,
            StartsWith | EndsWith | Contains | Matches | MatchesFull => SystemType::Boolean,
            _ => SystemType::String,
        }
    }
}

const ENTITIES: [(&str, &str); 5] =
    [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\"", "&quot;"), ("'", "&#39;")];

impl<'a> Evaluator<'a, '_> {
    pub fn text(
        &mut self,
        function: StringFunction,
        arguments: &[Ast],
        start: usize,
        scope: &Scope<'a, '_>,
    ) -> Result<(), Error> {
        let name = Function::Text(function).name();
        let Some(input) = self.pop_string(start, name)? else { return Ok(()) };
        let mut strings = [SmolStr::default(), SmolStr::default()];
        if function == StringFunction::Substring {
            let skipped = self.integer(argument(arguments, 0), scope, name)?;
            let length = self.integer(argument(arguments, 1), scope, name)?;
            self.push_some(skipped.and_then(|skipped| substring(&input, skipped, length)));
            return Ok(());
        }
        for (string, argument) in strings.iter_mut().zip(arguments) {
            let Some(found) = self.string(argument, scope, name)? else { return Ok(()) };
            *string = found;
        }
        let result = self.on_strings(function, &input, &strings[0], &strings[1])?;
        self.push_some(result);
        Ok(())
    }

    /// Returns a single result, and pushes those that are several.
    fn on_strings(
        &mut self,
        function: StringFunction,
        input: &str,
        first: &str,
        second: &str,
    ) -> Result<Option<Value>, Error> {
        let string = |text: String| Some(Value::String(text.into()));
        if matches!(
            function,
            StringFunction::Upper
                | StringFunction::Lower
                | StringFunction::Encode
                | StringFunction::Decode
                | StringFunction::Escape
                | StringFunction::Unescape
        ) {
            // These grow a text up to sixfold.
            self.budget.spend(input.len())?;
        }
        Ok(match function {
            StringFunction::IndexOf => Some(match input.split_once(first) {
                Some((before, _)) => Value::count(before.chars().count()),
                None => Value::Integer(-1),
            }),
            StringFunction::StartsWith => Some(Value::Boolean(input.starts_with(first))),
            StringFunction::EndsWith => Some(Value::Boolean(input.ends_with(first))),
            StringFunction::Contains => Some(Value::Boolean(input.contains(first))),
            StringFunction::Upper => string(input.to_uppercase()),
            StringFunction::Lower => string(input.to_lowercase()),
            StringFunction::Trim => Some(Value::String(input.trim().into())),
            StringFunction::Length => Some(Value::count(input.chars().count())),
            StringFunction::Replace => {
                self.budget.spend_on_text(input.matches(first).count().saturating_mul(8 + second.len()))?;
                string(input.replace(first, second))
            }
            StringFunction::Matches => Some(Value::Boolean(self.matches(input, first)?)),
            StringFunction::MatchesFull => {
                Some(Value::Boolean(self.matches(input, &format!(r"\A(?:{first})\z"))?))
            }
            StringFunction::ReplaceMatches if first.is_empty() => Some(Value::String(input.into())),
            StringFunction::ReplaceMatches => string(self.replace_matches(input, first, second)?),
            StringFunction::ToChars | StringFunction::Split => {
                for piece in input.split(first).filter(|piece| !first.is_empty() || !piece.is_empty()) {
                    self.account(1)?;
                    self.push(Value::String(piece.into()));
                }
                None
            }
            StringFunction::Encode => string(encode(input, first)?),
            StringFunction::Decode => {
                decode(input, first)?.and_then(|bytes| String::from_utf8(bytes).ok()).and_then(string)
            }
            StringFunction::Escape => string(escape(input, first)?),
            StringFunction::Unescape => unescape(input, first)?.and_then(string),
            StringFunction::Substring => None,
        })
    }

    pub fn join(&mut self, separator: &Ast, start: usize, scope: &Scope<'a, '_>) -> Result<(), Error> {
        let separator = self.string(separator, scope, "join")?.unwrap_or_default();
        let mut pieces = Vec::new();
        for item in self.stack.drain(start..).filter(|item| !item.lacks_value()) {
            let Some(Value::String(piece)) = item.value()? else {
                return Err(Error::wrong_type("join", catalogue::fhirpath_a_string(), item.type_name().1));
            };
            self.budget.spend_on_text(piece.len() + separator.len())?;
            pieces.push(piece);
        }
        self.push_some((!pieces.is_empty()).then(|| Value::String(pieces.join(&separator).into())));
        Ok(())
    }
}

fn substring(input: &str, skipped: i32, length: Option<i32>) -> Option<Value> {
    let mut characters = input.chars().skip(skipped.try_into().ok()?).peekable();
    characters.peek()?;
    let length = length.map_or(usize::MAX, |length| length.try_into().unwrap_or(0));
    Some(Value::String(characters.take(length).collect()))
}

fn encode(input: &str, format: &str) -> Result<String, Error> {
    match format {
        "base64" => Ok(STANDARD.encode(input)),
        "urlbase64" => Ok(URL_SAFE.encode(input)),
        "hex" => Ok(input
            .bytes()
            .flat_map(|b| [b >> 4, b & 15])
            .filter_map(|d| char::from_digit(d.into(), 16))
            .collect()),
        _ => Err(unknown_format(format)),
    }
}

fn decode(input: &str, format: &str) -> Result<Option<Vec<u8>>, Error> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let byte = |pair: &[u8]| u8::try_from(digit(pair.first()?)? * 16 + digit(pair.get(1)?)?).ok();
    match format {
        "base64" => Ok(STANDARD.decode(input).ok()),
        "urlbase64" => Ok(URL_SAFE.decode(input).ok()),
        "hex" => Ok(input.as_bytes().chunks(2).map(byte).collect()),
        _ => Err(unknown_format(format)),
    }
}

fn escape(input: &str, format: &str) -> Result<String, Error> {
    match format {
        "html" => {
            Ok(ENTITIES.iter().fold(input.to_owned(), |text, (plain, entity)| text.replace(plain, entity)))
        }
        "json" => {
            let literal = Json::from(input).to_string();
            Ok(literal
                .strip_prefix('"')
                .and_then(|rest| rest.strip_suffix('"'))
                .unwrap_or_default()
                .to_owned())
        }
        _ => Err(unknown_format(format)),
    }
}

fn unescape(input: &str, format: &str) -> Result<Option<String>, Error> {
    match format {
        "html" => {
            let known: usize = ENTITIES.iter().map(|(_, entity)| input.matches(entity).count()).sum();
            if known < input.matches('&').count() {
                return Err(Error::unsupported(catalogue::fhirpath_html_entity()));
            }
            Ok(Some(
                ENTITIES.iter().rfold(input.to_owned(), |text, (plain, entity)| text.replace(entity, plain)),
            ))
        }
        "json" => {
            let (mut output, mut rest) = (String::new(), input);
            while let Some((before, after)) = rest.split_once('\\') {
                let Ok((after, character)) = token::escape(after) else { return Ok(None) };
                output.push_str(before);
                output.push(character);
                rest = after;
            }
            Ok(Some(output + rest))
        }
        _ => Err(unknown_format(format)),
    }
}

fn unknown_format(format: &str) -> Error {
    Error::unsupported(catalogue::fhirpath_format(format))
}
