//! The syntax of `_filter`, as `grammar/filter.ebnf` gives it.

use std::fmt;

use nom::branch::alt;
use nom::bytes::complete::{tag_no_case, take_till1, take_while1};
use nom::character::complete::{anychar, char, multispace0, multispace1, none_of};
use nom::combinator::{cut, eof, not, opt, peek, recognize, value, verify};
use nom::error::{ErrorKind, ParseError};
use nom::multi::many0_count;
use nom::sequence::{delimited, preceded, terminated};
use nom::{Finish, IResult, Parser};

use crate::issue::{Message, catalogue};
use crate::limits::{EXPRESSION_BYTES, EXPRESSION_DEPTH};

const OPERATORS: [&str; 19] = [
    "eq", "ne", "co", "sw", "ew", "gt", "lt", "ge", "le", "ap", "sa", "eb", "pr", "re", "po", "ss", "sb",
    "in", "ni",
];

#[derive(Clone, Debug, PartialEq)]
pub enum Filter {
    And(Vec<Filter>),
    Or(Vec<Filter>),
    Not(Box<Filter>),
    /// The value is in the syntax of an ordinary parameter, with its escapes.
    Test {
        name: String,
        operator: String,
        value: String,
    },
    /// A value alone after `or`. It is not R4, and must be translated.
    Value(String),
}

impl Filter {
    pub fn parse(text: &str) -> Result<Filter, Message> {
        if text.len() > EXPRESSION_BYTES {
            return Err(catalogue::filter_too_long(EXPRESSION_BYTES));
        }
        let end = expect(catalogue::filter_token_connective_or_end, preceded(multispace0, eof));
        let parsed = terminated(|input| expression(input, 0), end).parse(text).finish();
        parsed.map(|(_, filter)| filter).map_err(|error| error.message(text))
    }
}

type Parsed<'a, T> = IResult<&'a str, T, SyntaxError<'a>>;

/// R4 gives `and` no precedence over `or`: they apply from left to right.
fn expression(input: &str, depth: usize) -> Parsed<'_, Filter> {
    let (mut rest, mut filter) = operand(input, depth)?;
    let mut length = 0;
    while let (after, Some(is_and)) = opt(connective).parse(rest)? {
        length += 1;
        let bare = terminated(literal, peek(alt((value((), connective), closing))));
        let (after, right) = match opt(bare).parse(after)? {
            (after, Some(value)) if !is_and && depth + length < EXPRESSION_DEPTH => {
                (after, Filter::Value(value))
            }
            _ => operand(after, depth + length)?,
        };
        filter = match (filter, is_and) {
            (Filter::And(left), true) if length > 1 => Filter::And(pushed(left, right)),
            (Filter::Or(left), false) if length > 1 => Filter::Or(pushed(left, right)),
            (left, true) => Filter::And(vec![left, right]),
            (left, false) => Filter::Or(vec![left, right]),
        };
        rest = after;
    }
    Ok((rest, filter))
}

fn operand(input: &str, depth: usize) -> Parsed<'_, Filter> {
    let input = input.trim_start();
    if depth >= EXPRESSION_DEPTH {
        return Err(nom::Err::Failure(SyntaxError { rest: input, expected: None }));
    }
    let group = |input| {
        let close =
            expect(catalogue::filter_token_connective_or_parenthesis, preceded(multispace0, char(')')));
        delimited(char('('), |input| expression(input, depth + 1), close).parse(input)
    };
    let negation =
        preceded((tag_no_case("not"), multispace0), group).map(|inner| Filter::Not(Box::new(inner)));
    alt((group, negation, test)).parse(input)
}

fn test(input: &str) -> Parsed<'_, Filter> {
    let name = take_while1(|c: char| c.is_ascii_alphanumeric() || "_-.:".contains(c));
    let operator = verify(take_while1(|c: char| c.is_ascii_alphabetic()), |word: &str| {
        OPERATORS.iter().any(|operator| operator.eq_ignore_ascii_case(word))
    });
    let (rest, (name, operator, value)) = (
        expect(catalogue::filter_token_parameter, name),
        expect(catalogue::filter_token_operator, preceded(multispace1, operator)),
        expect(catalogue::filter_token_value, preceded(multispace1, literal)),
    )
        .parse(input)?;
    Ok((rest, Filter::Test { name: name.into(), operator: operator.to_ascii_lowercase(), value }))
}

/// True for `and`.
fn connective(input: &str) -> Parsed<'_, bool> {
    let word = alt((value(true, tag_no_case("and")), value(false, tag_no_case("or"))));
    delimited(multispace0, word, alt((multispace1, peek(recognize(char('('))), eof))).parse(input)
}

fn closing(input: &str) -> Parsed<'_, ()> {
    preceded(multispace0, alt((value((), char(')')), value((), eof)))).parse(input)
}

fn literal(input: &str) -> Parsed<'_, String> {
    let inside = many0_count(alt((preceded(char('\\'), anychar), none_of("\"\\"))));
    let string = recognize((char('"'), inside, char('"'))).map_opt(|json| {
        let text: String = serde_json::from_str(json).ok()?;
        Some(text.replace('\\', r"\\").replace(',', r"\,"))
    });
    alt((string, preceded(not(char('\'')), take_till1(ends_token)).map(String::from))).parse(input)
}

fn ends_token(character: char) -> bool {
    character.is_whitespace() || "()\"".contains(character)
}

fn pushed(mut filters: Vec<Filter>, filter: Filter) -> Vec<Filter> {
    filters.push(filter);
    filters
}

/// For a point where nothing else could follow. A failure ends the parse, and says what was expected.
fn expect<'a, T>(
    expected: fn() -> Message,
    mut parser: impl Parser<&'a str, Output = T, Error = SyntaxError<'a>>,
) -> impl Parser<&'a str, Output = T, Error = SyntaxError<'a>> {
    cut(move |input: &'a str| {
        let mistake = SyntaxError { rest: input.trim_start(), expected: Some(expected) };
        parser.parse(input).map_err(|error| error.map(|_| mistake))
    })
}

struct SyntaxError<'a> {
    rest: &'a str,
    /// `None` where the filter is too deep.
    expected: Option<fn() -> Message>,
}

impl SyntaxError<'_> {
    fn message(&self, text: &str) -> Message {
        let Some(expected) = self.expected else { return catalogue::filter_too_deep(EXPRESSION_DEPTH) };
        let column = text.chars().count() - self.rest.chars().count() + 1;
        let found = if self.rest.is_empty() {
            catalogue::filter_token_end()
        } else {
            catalogue::in_quotes(self.rest)
        };
        catalogue::filter_syntax(expected(), column, found)
    }
}

impl<'a> ParseError<&'a str> for SyntaxError<'a> {
    fn from_error_kind(rest: &'a str, _: ErrorKind) -> Self {
        SyntaxError { rest, expected: Some(catalogue::filter_token_parameter) }
    }

    fn append(_: &'a str, _: ErrorKind, other: Self) -> Self {
        other
    }
}

/// Text that parses to a filter of the same meaning.
impl fmt::Display for Filter {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let (operands, word) = match self {
            Filter::And(operands) => (operands, " and "),
            Filter::Or(operands) => (operands, " or "),
            Filter::Not(inner) => return write!(formatter, "not({inner})"),
            Filter::Value(value) => return formatter.write_str(&written(value)),
            Filter::Test { name, operator, value } => {
                return write!(formatter, "{name} {operator} {}", written(value));
            }
        };
        let operands = operands.iter().map(|operand| match operand {
            Filter::And(_) | Filter::Or(_) => format!("({operand})"),
            _ => operand.to_string(),
        });
        formatter.write_str(&operands.collect::<Vec<_>>().join(word))
    }
}

fn written(value: &str) -> String {
    if value.is_empty() || value.starts_with('\'') || value.contains(ends_token) {
        serde_json::Value::from(super::escape::unescape(value)).to_string()
    } else {
        value.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(text: &str) -> String {
        Filter::parse(text).map_or_else(|refusal| refusal.to_string(), |filter| filter.to_string())
    }

    #[test]
    fn the_examples_of_the_grammar_hold() {
        let examples = include_str!("../../../grammar/filter-examples.tsv");
        for line in examples.lines().filter(|line| !line.starts_with('#')) {
            let [verdict, text, expected] = line.split('\t').collect::<Vec<_>>()[..] else {
                panic!("{line}")
            };
            assert_eq!((Filter::parse(text).is_ok(), check(text)), (verdict == "accepted", expected.into()));
            if verdict == "accepted" {
                assert_eq!(Filter::parse(expected).unwrap(), Filter::parse(text).unwrap());
            }
        }
    }

    #[test]
    fn length_and_depth_are_limited() {
        let too_deep = catalogue::filter_too_deep(64).to_string();
        assert_eq!(check(&"(".repeat(8000)), too_deep);
        assert_eq!(check(&["a eq 1"; 65].join(" and ")), too_deep);
        assert_eq!(check(&format!("a eq 1{}", " or 1".repeat(64))), too_deep);
        assert!(Filter::parse(&["a eq 1"; 64].join(" or ")).is_ok());
        assert_eq!(check(&"a".repeat(9000)), "longer than the limit of 8 KiB");
    }
}
