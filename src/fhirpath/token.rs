//! The tokens of FHIRPath. Each parser starts on its token and leaves the space after it.

use nom::bytes::complete::{tag, take_until, take_while, take_while_m_n, take_while1};
use nom::character::complete::{char, digit1, one_of};
use nom::combinator::{opt, recognize};
use nom::error::{ErrorKind, ParseError};
use nom::multi::many0_count;
use nom::{IResult, Parser};
use rust_decimal::Decimal;
use smol_str::SmolStr;

use super::ast::Operator;
use super::moment::{Moment, Temporal};
use super::quantity::Quantity;
use super::value::Value;
use crate::issue::{Message, catalogue};

pub type Parsed<'t, T> = IResult<&'t str, T, ParseFailure<'t>>;

/// What is wrong, and the text from there on. The message is built only if the whole parse fails.
#[derive(Clone, Copy, Debug)]
pub struct ParseFailure<'t> {
    pub at: &'t str,
    pub problem: Problem,
}

#[derive(Clone, Copy, Debug)]
pub enum Problem {
    Expected(fn() -> Message),
    Invalid(fn() -> Message),
    Unsupported(fn() -> Message),
    Doubled(Operator),
    UnknownFunction,
    UnknownType,
    UnknownVariable,
    Arguments { name: &'static str, least: usize, most: usize, given: usize },
    TooDeep,
}

impl<'t> ParseError<&'t str> for ParseFailure<'t> {
    fn from_error_kind(at: &'t str, _: ErrorKind) -> Self {
        ParseFailure { at, problem: Problem::Expected(catalogue::fhirpath_an_expression) }
    }

    fn append(_: &'t str, _: ErrorKind, other: Self) -> Self {
        other
    }
}

pub fn fail<T>(at: &str, problem: Problem) -> Result<T, nom::Err<ParseFailure<'_>>> {
    Err(nom::Err::Failure(ParseFailure { at, problem }))
}

/// Skips white space and comments.
pub fn space(mut input: &str) -> Result<&str, nom::Err<ParseFailure<'_>>> {
    loop {
        input = input.trim_ascii_start();
        input = match input.as_bytes() {
            [b'/', b'/', ..] => take_while(|c| c != '\n' && c != '\r').parse(input)?.0,
            [b'/', b'*', ..] => {
                match (tag::<_, _, ParseFailure>("/*"), take_until("*/"), tag("*/")).parse(input) {
                    Ok((rest, _)) => rest,
                    Err(_) => return fail(input, Problem::Invalid(catalogue::fhirpath_open_comment)),
                }
            }
            _ => return Ok(input),
        };
    }
}

pub fn word(input: &str) -> Parsed<'_, &str> {
    if input.starts_with(|c: char| c.is_ascii_digit()) {
        return Err(nom::Err::Error(ParseFailure::from_error_kind(input, ErrorKind::Alpha)));
    }
    take_while1(|c: char| c.is_ascii_alphanumeric() || c == '_').parse(input)
}

/// The words that cannot begin a path. `div` can, since it is an element of every narrative.
pub fn is_reserved(word: &str) -> bool {
    matches!(word, "and" | "or" | "xor" | "implies" | "true" | "false")
}

pub fn name(input: &str) -> Parsed<'_, SmolStr> {
    if input.starts_with('`') {
        return quoted(input, '`');
    }
    word(input)
        .map(|(rest, word)| (rest, word.into()))
        .or_else(|_| fail(input, Problem::Expected(catalogue::fhirpath_a_name)))
}

pub fn operator(input: &str) -> Option<(&str, Operator)> {
    let operator = match input.as_bytes() {
        [b'=', ..] => Operator::Equal,
        [b'~', ..] => Operator::Equivalent,
        [b'!', b'=', ..] => Operator::NotEqual,
        [b'!', b'~', ..] => Operator::NotEquivalent,
        [b'<', b'=', ..] => Operator::LessOrEqual,
        [b'<', ..] => Operator::Less,
        [b'>', b'=', ..] => Operator::GreaterOrEqual,
        [b'>', ..] => Operator::Greater,
        [b'|', ..] => Operator::Union,
        [b'+', ..] => Operator::Add,
        [b'-', ..] => Operator::Subtract,
        [b'&', ..] => Operator::Concatenate,
        [b'*', ..] => Operator::Multiply,
        [b'/', ..] => Operator::Divide,
        _ => match word(input).ok()?.1 {
            "and" => Operator::And,
            "or" => Operator::Or,
            "xor" => Operator::Xor,
            "implies" => Operator::Implies,
            "in" => Operator::In,
            "contains" => Operator::Contains,
            "div" => Operator::Div,
            "mod" => Operator::Mod,
            _ => return None,
        },
    };
    Some((input.strip_prefix(operator.symbol())?, operator))
}

/// The text between two `quote`s, with its escapes resolved.
pub fn quoted(input: &str, quote: char) -> Parsed<'_, SmolStr> {
    let (mut rest, _) = char(quote).parse(input)?;
    if let Some((text, rest)) = rest.split_once(quote).filter(|(text, _)| !text.contains('\\')) {
        return Ok((rest, text.into()));
    }
    let mut text = String::new();
    loop {
        let mut characters = rest.chars();
        let (after, character) = match characters.next() {
            None => return fail(input, Problem::Invalid(catalogue::fhirpath_open_quote)),
            Some('\\') => escape(characters.as_str())
                .or_else(|_| fail(rest, Problem::Invalid(catalogue::fhirpath_bad_escape)))?,
            Some(character) if character == quote => return Ok((characters.as_str(), text.into())),
            Some(character) => (characters.as_str(), character),
        };
        text.push(character);
        rest = after;
    }
}

/// What follows a backslash.
pub fn escape(input: &str) -> Parsed<'_, char> {
    let unit = || {
        (char('u'), take_while_m_n(4, 4, |c: char| c.is_ascii_hexdigit()))
            .map_opt(|(_, digits)| u16::from_str_radix(digits, 16).ok())
    };
    let single = unit().map_opt(|unit| char::from_u32(unit.into()));
    let pair =
        (unit(), char('\\'), unit()).map_opt(|(high, _, low)| char::decode_utf16([high, low]).next()?.ok());
    let letter = one_of("'\"`\\/bfnrt").map(|letter| match letter {
        'b' => '\u{8}',
        'f' => '\u{c}',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        itself => itself,
    });
    letter.or(single).or(pair).parse(input)
}

pub fn digits(input: &str) -> Parsed<'_, &str> {
    recognize((digit1, opt((char('.'), digit1)))).parse(input)
}

/// An integer, a decimal or a quantity.
pub fn number(input: &str) -> Parsed<'_, Value> {
    let (rest, digits) = digits(input)?;
    let Ok(amount) = Decimal::from_str_exact(digits) else {
        return fail(input, Problem::Unsupported(catalogue::fhirpath_long_number));
    };
    if let (rest, Some(quantity)) = quantity(space(rest)?, amount)? {
        return Ok((rest, Value::Quantity(quantity)));
    }
    match digits.parse() {
        _ if rest.starts_with('L') => fail(input, Problem::Unsupported(catalogue::fhirpath_type_long)),
        Ok(integer) => Ok((rest, Value::Integer(integer))),
        Err(_) if digits.contains('.') => Ok((rest, Value::Decimal(amount))),
        Err(_) => fail(input, Problem::Invalid(catalogue::fhirpath_integer_too_large)),
    }
}

/// The unit after an amount, if there is one.
pub fn quantity(input: &str, amount: Decimal) -> Parsed<'_, Option<Quantity>> {
    if input.starts_with('\'') {
        return quoted(input, '\'').map(|(rest, unit)| (rest, Some(Quantity { amount, unit })));
    }
    Ok(match word(input) {
        Ok((rest, unit)) if Quantity::calendar_unit(unit).is_some() => {
            (rest, Some(Quantity { amount, unit: unit.into() }))
        }
        _ => (input, None),
    })
}

/// `@` and a date, a date and time, or a time.
pub fn moment(input: &str) -> Parsed<'_, Value> {
    let two = || take_while_m_n(2, 2, |c: char| c.is_ascii_digit());
    let date = (digit1, many0_count((char('-'), two())));
    let zone = tag("Z").or(recognize((one_of("+-"), two(), char(':'), two())));
    let time = (two(), many0_count((char(':'), two())), opt((char('.'), digit1)), opt(zone));
    let (rest, (_, text)) = (char('@'), recognize((opt(date), opt((char('T'), opt(time)))))).parse(input)?;
    let moment = match text.split_once('T') {
        None => Moment::parse(Temporal::Date, text),
        Some(("", time)) => Moment::parse(Temporal::Time, time),
        Some((date, "")) => Moment::parse(Temporal::DateTime, date),
        Some(_) => Moment::parse(Temporal::DateTime, text),
    };
    match moment {
        Some(moment) => Ok((rest, Value::Moment(moment))),
        None => fail(input, Problem::Invalid(catalogue::fhirpath_bad_moment)),
    }
}
