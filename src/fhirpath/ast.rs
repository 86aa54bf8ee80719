//! The syntax tree. Its `Display` parses back to the same tree.

use std::fmt::{self, Display, Formatter, Write};
use std::ops::Range;

use smol_str::SmolStr;

pub use super::signatures::Function;
use super::token;
use super::value::Value;

#[derive(Clone, Debug, PartialEq)]
pub enum Ast {
    /// `{}`
    Empty,
    Literal(Value, Span),
    Variable(Variable),
    /// Steps from `start`, or from `$this` where there is none. `start` is never itself a path.
    Path {
        start: Option<Box<Ast>>,
        steps: Vec<Step>,
    },
    /// A sign: [`Operator::Add`] or [`Operator::Subtract`].
    Unary(Operator, Box<Ast>),
    Binary(Operator, Box<Ast>, Box<Ast>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// An element's name or, at the head of a path, the name of the input's type.
    Member(SmolStr, Span),
    Index(Ast),
    Call(Function, Vec<Ast>, Span),
    /// Also stands for the operators `is` and `as`. The span is that of the type's name.
    Type(TypeTest, TypeName, Span),
}

/// Where a node was written. It counts bytes from the end, since a parser knows only the text that
/// is left. All spans are equal, so that trees compare by their meaning.
#[derive(Clone, Copy, Debug, Default)]
pub struct Span {
    start: u32,
    end: u32,
}

impl Span {
    /// What a parser consumed of `input` to leave `rest`.
    pub(super) fn between(input: &str, rest: &str) -> Span {
        Span { start: input.len() as u32, end: rest.len() as u32 }
    }

    pub(super) fn range(self, text: &str) -> Range<usize> {
        text.len().saturating_sub(self.start as usize)..text.len().saturating_sub(self.end as usize)
    }
}

impl PartialEq for Span {
    fn eq(&self, _: &Span) -> bool {
        true
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variable {
    This,
    Index,
    Total,
    Context,
    Resource,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TypeTest {
    Is,
    As,
    OfType,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TypeName {
    pub namespace: Option<Namespace>,
    pub name: SmolStr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Namespace {
    Fhir,
    System,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Implies,
    Or,
    Xor,
    And,
    In,
    Contains,
    Equal,
    NotEqual,
    Equivalent,
    NotEquivalent,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Union,
    Add,
    Subtract,
    Concatenate,
    Multiply,
    Divide,
    Div,
    Mod,
}

/// The precedence of `is` and `as`, among those of [`Operator::precedence`].
pub(super) const TYPE_PRECEDENCE: u8 = 8;
pub(super) const SIGN_PRECEDENCE: u8 = 11;

impl Operator {
    pub fn symbol(self) -> &'static str {
        self.row().0
    }

    /// A higher one binds tighter.
    pub(super) fn precedence(self) -> u8 {
        self.row().1
    }

    fn row(self) -> (&'static str, u8) {
        match self {
            Operator::Implies => ("implies", 1),
            Operator::Or => ("or", 2),
            Operator::Xor => ("xor", 2),
            Operator::And => ("and", 3),
            Operator::In => ("in", 4),
            Operator::Contains => ("contains", 4),
            Operator::Equal => ("=", 5),
            Operator::NotEqual => ("!=", 5),
            Operator::Equivalent => ("~", 5),
            Operator::NotEquivalent => ("!~", 5),
            Operator::Less => ("<", 6),
            Operator::LessOrEqual => ("<=", 6),
            Operator::Greater => (">", 6),
            Operator::GreaterOrEqual => (">=", 6),
            Operator::Union => ("|", 7),
            Operator::Add => ("+", 9),
            Operator::Subtract => ("-", 9),
            Operator::Concatenate => ("&", 9),
            Operator::Multiply => ("*", 10),
            Operator::Divide => ("/", 10),
            Operator::Div => ("div", 10),
            Operator::Mod => ("mod", 10),
        }
    }
}

impl Ast {
    pub(super) fn string(text: &str) -> Ast {
        Ast::Literal(Value::String(text.into()), Span::default())
    }

    pub(super) fn member(name: &str) -> Ast {
        Ast::Path { start: None, steps: vec![Step::Member(name.into(), Span::default())] }
    }

    /// The text of a string literal.
    pub fn as_string(&self) -> Option<&str> {
        if let Ast::Literal(Value::String(text), _) = self { Some(text) } else { None }
    }

    /// This expression, followed by one more step.
    pub fn then(self, step: Step) -> Ast {
        match self {
            Ast::Path { start, mut steps } => {
                steps.push(step);
                Ast::Path { start, steps }
            }
            start => Ast::Path { start: Some(Box::new(start)), steps: vec![step] },
        }
    }

    /// Whether it has at most this many levels. A step is one level above all that precedes it.
    pub(super) fn fits(&self, levels: usize) -> bool {
        let Some(below) = levels.checked_sub(1) else { return false };
        match self {
            Ast::Empty | Ast::Literal(..) | Ast::Variable(_) => true,
            Ast::Unary(_, operand) => operand.fits(below),
            Ast::Binary(_, left, right) => left.fits(below) && right.fits(below),
            Ast::Path { start, steps } => {
                steps.len() <= levels
                    && start.as_ref().is_none_or(|start| start.fits(below.min(levels - steps.len())))
                    && steps.iter().rev().zip((0..levels).rev()).all(|(step, below)| match step {
                        Step::Member(..) | Step::Type(..) => true,
                        Step::Index(index) => index.fits(below),
                        Step::Call(_, arguments, _) => arguments.iter().all(|argument| argument.fits(below)),
                    })
            }
        }
    }

    /// In parentheses, unless it binds at least as tightly as `precedence`.
    fn write_operand(&self, precedence: u8, formatter: &mut Formatter) -> fmt::Result {
        let own = match self {
            Ast::Binary(operator, ..) => operator.precedence(),
            Ast::Unary(..) => SIGN_PRECEDENCE,
            _ => u8::MAX,
        };
        if own < precedence { write!(formatter, "({self})") } else { self.fmt(formatter) }
    }
}

impl Display for Ast {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        match self {
            Ast::Empty => formatter.write_str("{}"),
            Ast::Literal(Value::String(text), _) => write_quoted(text, '\'', formatter),
            Ast::Literal(Value::Moment(moment), _) => formatter.write_str(&moment.literal()),
            Ast::Literal(value, _) => value.fmt(formatter),
            Ast::Variable(variable) => formatter.write_str(match variable {
                Variable::This => "$this",
                Variable::Index => "$index",
                Variable::Total => "$total",
                Variable::Context => "%context",
                Variable::Resource => "%resource",
            }),
            Ast::Path { start, steps } => {
                if let Some(start) = start {
                    start.write_operand(u8::MAX, formatter)?;
                }
                for (position, step) in steps.iter().enumerate() {
                    if (position > 0 || start.is_some()) && !matches!(step, Step::Index(_)) {
                        formatter.write_char('.')?;
                    }
                    step.fmt(formatter)?;
                }
                Ok(())
            }
            Ast::Unary(sign, operand) => {
                formatter.write_str(sign.symbol())?;
                operand.write_operand(SIGN_PRECEDENCE, formatter)
            }
            Ast::Binary(operator, left, right) => {
                left.write_operand(operator.precedence(), formatter)?;
                write!(formatter, " {} ", operator.symbol())?;
                right.write_operand(operator.precedence() + 1, formatter)
            }
        }
    }
}

impl Display for Step {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        match self {
            Step::Member(name, _) => write_name(name, formatter),
            Step::Index(index) => write!(formatter, "[{index}]"),
            Step::Call(function, arguments, _) => {
                let arguments: Vec<String> = arguments.iter().map(Ast::to_string).collect();
                write!(formatter, "{}({})", function.name(), arguments.join(", "))
            }
            Step::Type(TypeTest::Is, name, _) => write!(formatter, "is({name})"),
            Step::Type(TypeTest::As, name, _) => write!(formatter, "as({name})"),
            Step::Type(TypeTest::OfType, name, _) => write!(formatter, "ofType({name})"),
        }
    }
}

impl Display for TypeName {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        if let Some(namespace) = self.namespace {
            write!(formatter, "{}.", namespace.name())?;
        }
        write_name(&self.name, formatter)
    }
}

impl Namespace {
    pub(super) fn name(self) -> &'static str {
        match self {
            Namespace::Fhir => "FHIR",
            Namespace::System => "System",
        }
    }
}

fn write_name(name: &str, formatter: &mut Formatter) -> fmt::Result {
    let is_plain = matches!(token::word(name), Ok(("", _))) && !token::is_reserved(name);
    if is_plain { formatter.write_str(name) } else { write_quoted(name, '`', formatter) }
}

pub(super) fn write_quoted(text: &str, quote: char, formatter: &mut Formatter) -> fmt::Result {
    formatter.write_char(quote)?;
    for character in text.chars() {
        match character {
            _ if character == quote || character == '\\' => write!(formatter, "\\{character}")?,
            _ if character.is_control() => write!(formatter, "\\u{:04x}", u32::from(character))?,
            _ => formatter.write_char(character)?,
        }
    }
    formatter.write_char(quote)
}
