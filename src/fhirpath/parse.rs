//! Text to tree, by precedence climbing. The next token always decides, so nothing backtracks.

use smol_str::format_smolstr;

use super::Error;
use super::ast::{
    Ast, Namespace, Operator, SIGN_PRECEDENCE, Span, Step, TYPE_PRECEDENCE, TypeName, TypeTest, Variable,
};
use super::signatures::{FUNCTIONS, UNSUPPORTED, WITH_LATER_ARGUMENT};
use super::token::{self, ParseFailure, Parsed, Problem, fail, space};
use super::value::{SystemType, Value};
use crate::fhir::Type;
use crate::issue::{Message, catalogue};
use crate::limits::{EXPRESSION_BYTES, EXPRESSION_DEPTH};

pub fn parse(text: &str) -> Result<Ast, Error> {
    if text.len() > EXPRESSION_BYTES {
        return Err(catalogue::fhirpath_too_long(EXPRESSION_BYTES).into());
    }
    let failure = match expression(text, 0, 0) {
        Ok(("", ast)) => return Ok(ast),
        Ok((at, _)) => ParseFailure { at, problem: Problem::Expected(catalogue::fhirpath_operator_or_end) },
        Err(nom::Err::Error(failure) | nom::Err::Failure(failure)) => failure,
        Err(nom::Err::Incomplete(_)) => {
            ParseFailure { at: "", problem: Problem::Expected(catalogue::fhirpath_an_expression) }
        }
    };
    Err(explain(text, failure))
}

/// Operands joined by operators that bind at least as tightly as `weakest`, and the space around.
fn expression(input: &str, weakest: u8, depth: usize) -> Parsed<'_, Ast> {
    if depth >= EXPRESSION_DEPTH {
        return fail(input, Problem::TooDeep);
    }
    let (mut input, mut left) = operand(space(input)?, depth)?;
    for _ in depth..EXPRESSION_DEPTH {
        if let Some((rest, operator)) = token::operator(input) {
            if operator.precedence() < weakest {
                return Ok((input, left));
            }
            let rest = space(rest)?;
            if token::is_reserved(operator.symbol())
                && token::operator(rest).is_some_and(|(_, next)| next == operator)
            {
                return fail(rest, Problem::Doubled(operator));
            }
            let (rest, right) = expression(rest, operator.precedence() + 1, depth + 1)?;
            (input, left) = (rest, Ast::Binary(operator, Box::new(left), Box::new(right)));
        } else if let Ok((rest, word @ ("is" | "as"))) = token::word(input)
            && TYPE_PRECEDENCE >= weakest
        {
            let (rest, (name, span)) = type_name(rest)?;
            let test = if word == "is" { TypeTest::Is } else { TypeTest::As };
            (input, left) = (rest, left.then(Step::Type(test, name, span)));
        } else {
            return Ok((input, left));
        }
    }
    fail(input, Problem::TooDeep)
}

/// A term with its sign, its steps and the space after it.
fn operand(input: &str, depth: usize) -> Parsed<'_, Ast> {
    if let Some(rest) = input.strip_prefix(['+', '-']) {
        let sign = if input.starts_with('+') { Operator::Add } else { Operator::Subtract };
        let (rest, operand) = expression(rest, SIGN_PRECEDENCE, depth + 1)?;
        return Ok((rest, Ast::Unary(sign, Box::new(operand))));
    }
    let (mut input, mut ast) = term(input, depth)?;
    loop {
        input = space(input)?;
        let (rest, step) = if let Some(rest) = input.strip_prefix('.') {
            invocation(space(rest)?, depth)?
        } else if let Some(rest) = input.strip_prefix('[') {
            let (rest, index) = expression(rest, 0, depth + 1)?;
            (close(rest, "]", || catalogue::fhirpath_operator_or("]"))?.0, Step::Index(index))
        } else {
            return Ok((input, ast));
        };
        (input, ast) = (rest, ast.then(step));
    }
}

fn term(input: &str, depth: usize) -> Parsed<'_, Ast> {
    let literal = |(rest, value)| (rest, Ast::Literal(value, Span::between(input, rest)));
    let mut characters = input.chars();
    match characters.next() {
        Some('\'') => token::quoted(input, '\'').map(|(rest, text)| literal((rest, Value::String(text)))),
        Some('0'..='9') => token::number(input).map(literal),
        Some('@') => token::moment(input).map(literal),
        Some('$' | '%') => variable(input, characters.as_str()),
        Some('{') => {
            Ok((close(space(characters.as_str())?, "}", || catalogue::verbatim("}"))?.0, Ast::Empty))
        }
        Some('(') => {
            let (rest, inner) = expression(characters.as_str(), 0, depth + 1)?;
            Ok((close(rest, ")", || catalogue::fhirpath_operator_or(")"))?.0, inner))
        }
        first => match token::word(input) {
            Ok((rest, word @ ("true" | "false"))) => Ok(literal((rest, Value::Boolean(word == "true")))),
            Ok((_, word)) if token::is_reserved(word) => {
                fail(input, Problem::Expected(catalogue::fhirpath_an_expression))
            }
            Err(error) if first != Some('`') => Err(error),
            _ => {
                let (rest, step) = invocation(input, depth)?;
                let mut steps = Vec::with_capacity(4);
                steps.push(step);
                Ok((rest, Ast::Path { start: None, steps }))
            }
        },
    }
}

/// A member or a call.
fn invocation(input: &str, depth: usize) -> Parsed<'_, Step> {
    let (rest, name) = token::name(input)?;
    let Some(rest) = space(rest)?.strip_prefix('(') else {
        return Ok((rest, Step::Member(name, Span::between(input, rest))));
    };
    let test = match name.as_str() {
        "is" => TypeTest::Is,
        "as" => TypeTest::As,
        "ofType" => TypeTest::OfType,
        name => {
            let (rest, arguments) = arguments(rest, name == "sort", depth)?;
            return match FUNCTIONS.iter().find(|(known, ..)| *known == name) {
                Some((_, function, count)) if count.contains(&arguments.len()) => {
                    Ok((rest, Step::Call(*function, arguments, Span::between(input, rest))))
                }
                Some((name, _, count)) => fail(
                    input,
                    Problem::Arguments {
                        name,
                        least: *count.start(),
                        most: *count.end(),
                        given: arguments.len(),
                    },
                ),
                None => fail(input, Problem::UnknownFunction),
            };
        }
    };
    let (rest, (name, span)) = type_name(rest)?;
    Ok((close(rest, ")", || catalogue::verbatim(")"))?.0, Step::Type(test, name, span)))
}

/// What follows the opening parenthesis of a call.
fn arguments(mut input: &str, are_sort_keys: bool, depth: usize) -> Parsed<'_, Vec<Ast>> {
    let mut arguments = Vec::new();
    if let Some(rest) = space(input)?.strip_prefix(')') {
        return Ok((rest, arguments));
    }
    loop {
        let (rest, argument) = expression(input, 0, depth + 1)?;
        let (rest, argument) = match token::word(rest) {
            Ok((rest, "asc")) if are_sort_keys => (space(rest)?, argument),
            Ok((rest, "desc")) if are_sort_keys => {
                (space(rest)?, Ast::Unary(Operator::Subtract, Box::new(argument)))
            }
            _ => (rest, argument),
        };
        arguments.push(argument);
        match rest.strip_prefix(',') {
            Some(rest) => input = rest,
            None => return Ok((close(rest, ")", || catalogue::fhirpath_operator_or(")"))?.0, arguments)),
        }
    }
}

/// The name of a type, and the space around it.
fn type_name(input: &str) -> Parsed<'_, (TypeName, Span)> {
    let input = space(input)?;
    let (rest, first) = token::name(input)?;
    let namespace = [Namespace::Fhir, Namespace::System].into_iter().find(|known| known.name() == first);
    let (rest, name) = match namespace {
        Some(_) => token::name(space(close(space(rest)?, ".", catalogue::fhirpath_a_dot)?.0)?)?,
        None => (rest, first),
    };
    if Type::named(&name).is_none() && !SystemType::ALL.iter().any(|known| known.name() == name) {
        return fail(input, Problem::UnknownType);
    }
    Ok((space(rest)?, (TypeName { namespace, name }, Span::between(input, rest))))
}

/// `input` starts on the `$` or `%`, and `after` behind it. Constants become their text.
fn variable<'t>(input: &'t str, after: &'t str) -> Parsed<'t, Ast> {
    let (rest, name) = if after.starts_with('\'') { token::quoted(after, '\'') } else { token::name(after) }?;
    let constant = |text| Ast::Literal(Value::String(text), Span::between(input, rest));
    let ast = match (input.starts_with('$'), name.as_str()) {
        (true, "this") => Ast::Variable(Variable::This),
        (true, "index") => Ast::Variable(Variable::Index),
        (true, "total") => Ast::Variable(Variable::Total),
        (false, "context") => Ast::Variable(Variable::Context),
        (false, "resource" | "rootResource") => Ast::Variable(Variable::Resource),
        (false, "ucum") => constant("http://unitsofmeasure.org".into()),
        (false, "sct") => constant("http://snomed.info/sct".into()),
        (false, "loinc") => constant("http://loinc.org".into()),
        (false, "terminologies" | "factory" | "server") => {
            return fail(input, Problem::Unsupported(catalogue::fhirpath_service));
        }
        (is_dollar, name) => match name.split_once('-').filter(|_| !is_dollar) {
            Some(("vs", id)) => constant(format_smolstr!("http://hl7.org/fhir/ValueSet/{id}")),
            Some(("ext", id)) => constant(format_smolstr!("http://hl7.org/fhir/StructureDefinition/{id}")),
            _ => return fail(input, Problem::UnknownVariable),
        },
    };
    Ok((rest, ast))
}

fn close<'t>(input: &'t str, symbol: &str, expected: fn() -> Message) -> Parsed<'t, ()> {
    input.strip_prefix(symbol).map_or_else(|| fail(input, Problem::Expected(expected)), |rest| Ok((rest, ())))
}

fn explain(text: &str, ParseFailure { at, problem }: ParseFailure) -> Error {
    let (before, _) = text.split_at_checked(text.len().saturating_sub(at.len())).unwrap_or_default();
    let name = token::name(at.trim_start_matches(['$', '%'])).map(|(_, name)| name).unwrap_or_default();
    let reason = match problem {
        Problem::TooDeep => return Error::too_deep(),
        Problem::Unsupported(feature) => return Error::unsupported(feature()),
        Problem::UnknownFunction if UNSUPPORTED.split(' ').any(|known| known == name) => {
            return Error::unsupported(catalogue::fhirpath_function(name));
        }
        Problem::UnknownFunction => {
            let names = FUNCTIONS.iter().map(|(name, ..)| *name).chain(["ofType"]);
            catalogue::fhirpath_no_such_function(&name, catalogue::suggestion(&name, names))
        }

        Problem::UnknownVariable => {
            let names = ["$this", "$index", "$total", "%context", "%resource", "%rootResource", "%ucum"];
            catalogue::fhirpath_no_such_variable(&name, catalogue::suggestion(&name, names))
        }
        Problem::Arguments { name, most, given, .. }
            if given.checked_sub(1) == Some(most)
                && WITH_LATER_ARGUMENT.split(' ').any(|known| known == name) =>
        {
            return Error::unsupported(catalogue::fhirpath_call_form(name, given));
        }
        Problem::UnknownType if name == "Long" || at.starts_with("System.Long") => {
            return Error::unsupported(catalogue::fhirpath_type_long());
        }
        Problem::UnknownType => catalogue::fhirpath_no_such_type(),
        Problem::Arguments { name, least, most, .. } => match (least, most) {
            (0, 0) => catalogue::fhirpath_takes_no_argument(name),
            (1, 1) => catalogue::fhirpath_takes_one_argument(name),
            _ if least == most => catalogue::fhirpath_takes_arguments(name, most),
            _ => catalogue::fhirpath_takes_arguments_between(name, least, most),
        },
        Problem::Doubled(operator) => catalogue::fhirpath_operator_twice(operator.symbol()),
        Problem::Invalid(reason) => reason(),
        Problem::Expected(expected) if at.is_empty() => catalogue::fhirpath_ends_early(expected()),
        Problem::Expected(expected) => {
            let found =
                token::word(at).map_or_else(|_| at.chars().take(1).collect(), |(_, word)| word.to_owned());
            catalogue::fhirpath_unexpected(expected(), &found, hint(before, &found))
        }
    };
    let doubled_operator = matches!(problem, Problem::Doubled(_)).then_some(before.len());
    Error::new(catalogue::fhirpath_syntax(before.chars().count() + 1, reason), doubled_operator)
}

/// Habits from other languages and from word processors.
fn hint(before: &str, found: &str) -> Option<Message> {
    Some(match (before.chars().next_back(), found.to_ascii_lowercase().as_str()) {
        (_, "\"" | "‘" | "’" | "“" | "”") => catalogue::fhirpath_hint_quotes(),
        (Some('='), "=") => catalogue::fhirpath_hint_equality(),
        (Some('&'), "&") => catalogue::did_you_mean("and"),
        (Some('|'), "|") => catalogue::did_you_mean("or"),
        (Some('<'), ">") => catalogue::did_you_mean("!="),
        (_, "!") => catalogue::fhirpath_hint_negation(),
        (_, "\u{a0}" | "\u{202f}") => catalogue::fhirpath_hint_space(),
        (_, "and" | "or") if found.contains(char::is_uppercase) => catalogue::fhirpath_hint_case(),
        _ => return None,
    })
}
