//! The syntax tree. Its `Display` parses back to the same tree.

use std::fmt::{self, Display, Formatter, Write};
use std::ops::RangeInclusive;

use smol_str::SmolStr;

use super::math::MathFunction;
use super::moment::Temporal;
use super::strings::StringFunction;
use super::token;
use super::value::{SystemType, Value};

#[derive(Clone, Debug, PartialEq)]
pub enum Ast {
    /// `{}`
    Empty,
    Literal(Value),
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
    Member(SmolStr),
    Index(Ast),
    Call(Function, Vec<Ast>),
    /// Also stands for the operators `is` and `as`.
    Type(TypeTest, TypeName),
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Where,
    Extension,
    Exists,
    Empty,
    Not,
    All,
    /// `allTrue()` and `allFalse()`
    AllAre(bool),
    /// `anyTrue()` and `anyFalse()`
    AnyIs(bool),
    SubsetOf,
    SupersetOf,
    Count,
    Distinct,
    IsDistinct,
    Select,
    Repeat,
    Aggregate,
    Single,
    First,
    Last,
    Tail,
    Skip,
    Take,
    Intersect,
    Exclude,
    Union,
    Combine,
    Iif,
    Children,
    Descendants,
    HasValue,
    GetValue,
    Type,
    Trace,
    Join,
    Clock(Temporal),
    To(SystemType),
    ConvertsTo(SystemType),
    Text(StringFunction),
    Math(MathFunction),
}

/// Every function, with the number of its arguments. The commonest come first.
pub(super) const FUNCTIONS: &[(&str, Function, RangeInclusive<usize>)] = &[
    ("where", Function::Where, 1..=1),
    ("extension", Function::Extension, 1..=1),
    ("exists", Function::Exists, 0..=1),
    ("empty", Function::Empty, 0..=0),
    ("not", Function::Not, 0..=0),
    ("all", Function::All, 1..=1),
    ("allTrue", Function::AllAre(true), 0..=0),
    ("allFalse", Function::AllAre(false), 0..=0),
    ("anyTrue", Function::AnyIs(true), 0..=0),
    ("anyFalse", Function::AnyIs(false), 0..=0),
    ("subsetOf", Function::SubsetOf, 1..=1),
    ("supersetOf", Function::SupersetOf, 1..=1),
    ("count", Function::Count, 0..=0),
    ("distinct", Function::Distinct, 0..=0),
    ("isDistinct", Function::IsDistinct, 0..=0),
    ("select", Function::Select, 1..=1),
    ("repeat", Function::Repeat, 1..=1),
    ("aggregate", Function::Aggregate, 1..=2),
    ("single", Function::Single, 0..=0),
    ("first", Function::First, 0..=0),
    ("last", Function::Last, 0..=0),
    ("tail", Function::Tail, 0..=0),
    ("skip", Function::Skip, 1..=1),
    ("take", Function::Take, 1..=1),
    ("intersect", Function::Intersect, 1..=1),
    ("exclude", Function::Exclude, 1..=1),
    ("union", Function::Union, 1..=1),
    ("combine", Function::Combine, 1..=1),
    ("iif", Function::Iif, 2..=3),
    ("children", Function::Children, 0..=0),
    ("descendants", Function::Descendants, 0..=0),
    ("hasValue", Function::HasValue, 0..=0),
    ("getValue", Function::GetValue, 0..=0),
    ("type", Function::Type, 0..=0),
    ("trace", Function::Trace, 1..=2),
    ("join", Function::Join, 0..=1),
    ("today", Function::Clock(Temporal::Date), 0..=0),
    ("now", Function::Clock(Temporal::DateTime), 0..=0),
    ("timeOfDay", Function::Clock(Temporal::Time), 0..=0),
    ("toBoolean", Function::To(SystemType::Boolean), 0..=0),
    ("toInteger", Function::To(SystemType::Integer), 0..=0),
    ("toDecimal", Function::To(SystemType::Decimal), 0..=0),
    ("toString", Function::To(SystemType::String), 0..=0),
    ("toDate", Function::To(SystemType::Date), 0..=0),
    ("toDateTime", Function::To(SystemType::DateTime), 0..=0),
    ("toTime", Function::To(SystemType::Time), 0..=0),
    ("toQuantity", Function::To(SystemType::Quantity), 0..=1),
    ("convertsToBoolean", Function::ConvertsTo(SystemType::Boolean), 0..=0),
    ("convertsToInteger", Function::ConvertsTo(SystemType::Integer), 0..=0),
    ("convertsToDecimal", Function::ConvertsTo(SystemType::Decimal), 0..=0),
    ("convertsToString", Function::ConvertsTo(SystemType::String), 0..=0),
    ("convertsToDate", Function::ConvertsTo(SystemType::Date), 0..=0),
    ("convertsToDateTime", Function::ConvertsTo(SystemType::DateTime), 0..=0),
    ("convertsToTime", Function::ConvertsTo(SystemType::Time), 0..=0),
    ("convertsToQuantity", Function::ConvertsTo(SystemType::Quantity), 0..=1),
    ("indexOf", Function::Text(StringFunction::IndexOf), 1..=1),
    ("substring", Function::Text(StringFunction::Substring), 1..=2),
    ("startsWith", Function::Text(StringFunction::StartsWith), 1..=1),
    ("endsWith", Function::Text(StringFunction::EndsWith), 1..=1),
    ("contains", Function::Text(StringFunction::Contains), 1..=1),
    ("upper", Function::Text(StringFunction::Upper), 0..=0),
    ("lower", Function::Text(StringFunction::Lower), 0..=0),
    ("replace", Function::Text(StringFunction::Replace), 2..=2),
    ("matches", Function::Text(StringFunction::Matches), 1..=1),
    ("matchesFull", Function::Text(StringFunction::MatchesFull), 1..=1),
    ("replaceMatches", Function::Text(StringFunction::ReplaceMatches), 2..=2),
    ("length", Function::Text(StringFunction::Length), 0..=0),
    ("toChars", Function::Text(StringFunction::ToChars), 0..=0),
    ("trim", Function::Text(StringFunction::Trim), 0..=0),
    ("split", Function::Text(StringFunction::Split), 1..=1),
    ("encode", Function::Text(StringFunction::Encode), 1..=1),
    ("decode", Function::Text(StringFunction::Decode), 1..=1),
    ("escape", Function::Text(StringFunction::Escape), 1..=1),
    ("unescape", Function::Text(StringFunction::Unescape), 1..=1),
    ("abs", Function::Math(MathFunction::Abs), 0..=0),
    ("ceiling", Function::Math(MathFunction::Ceiling), 0..=0),
    ("floor", Function::Math(MathFunction::Floor), 0..=0),
    ("truncate", Function::Math(MathFunction::Truncate), 0..=0),
    ("round", Function::Math(MathFunction::Round), 0..=1),
    ("power", Function::Math(MathFunction::Power), 1..=1),
    ("sqrt", Function::Math(MathFunction::Sqrt), 0..=0),
];

impl Function {
    pub fn name(self) -> &'static str {
        FUNCTIONS.iter().find(|(_, function, _)| *function == self).map_or("", |(name, ..)| name)
    }
}

impl Ast {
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
            Ast::Empty | Ast::Literal(_) | Ast::Variable(_) => true,
            Ast::Unary(_, operand) => operand.fits(below),
            Ast::Binary(_, left, right) => left.fits(below) && right.fits(below),
            Ast::Path { start, steps } => {
                steps.len() <= levels
                    && start.as_ref().is_none_or(|start| start.fits(below.min(levels - steps.len())))
                    && steps.iter().rev().zip((0..levels).rev()).all(|(step, below)| match step {
                        Step::Member(_) | Step::Type(..) => true,
                        Step::Index(index) => index.fits(below),
                        Step::Call(_, arguments) => arguments.iter().all(|argument| argument.fits(below)),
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
            Ast::Literal(Value::String(text)) => write_quoted(text, '\'', formatter),
            Ast::Literal(Value::Moment(moment)) => formatter.write_str(&moment.literal()),
            Ast::Literal(value) => value.fmt(formatter),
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
            Step::Member(name) => write_name(name, formatter),
            Step::Index(index) => write!(formatter, "[{index}]"),
            Step::Call(function, arguments) => {
                let arguments: Vec<String> = arguments.iter().map(Ast::to_string).collect();
                write!(formatter, "{}({})", function.name(), arguments.join(", "))
            }
            Step::Type(TypeTest::Is, name) => write!(formatter, "is({name})"),
            Step::Type(TypeTest::As, name) => write!(formatter, "as({name})"),
            Step::Type(TypeTest::OfType, name) => write!(formatter, "ofType({name})"),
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
