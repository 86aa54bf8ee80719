//! The functions, with their names and the number of their arguments.

use std::ops::RangeInclusive;

use super::boundary::Side;
use super::math::MathFunction;
use super::moment::Temporal;
use super::strings::StringFunction;
use super::value::SystemType;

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
    Sort,
    Precision,
    Boundary(Side),
    Comparable,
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
    ("sort", Function::Sort, 0..=usize::MAX),
    ("precision", Function::Precision, 0..=0),
    ("lowBoundary", Function::Boundary(Side::Low), 0..=1),
    ("highBoundary", Function::Boundary(Side::High), 0..=1),
    ("comparable", Function::Comparable, 1..=1),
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
    ("exp", Function::Math(MathFunction::Exp), 0..=0),
    ("ln", Function::Math(MathFunction::Ln), 0..=0),
    ("log", Function::Math(MathFunction::Log), 1..=1),
];

/// Functions of FHIRPath and of FHIR that are refused by name.
pub(super) const UNSUPPORTED: &str = "avg checkModifiers coalesce conformsTo convertsToLong dateOf dayOf \
    defineVariable difference duration elementDefinition getReferenceKey getResourceKey hasTemplateIdOf hourOf \
    htmlChecks lastIndexOf max memberOf millisecondOf min minuteOf monthOf ordinal pathname repeatAll resolve \
    secondOf slice subsumedBy subsumes sum timeOf timezoneOffsetOf toLong weight yearOf";

/// Functions to which later editions add one optional argument, such as flags or a format.
pub(super) const WITH_LATER_ARGUMENT: &str =
    "combine convertsToDate convertsToDateTime matches matchesFull replaceMatches toDate toDateTime toString";

impl Function {
    pub fn name(self) -> &'static str {
        FUNCTIONS.iter().find(|(_, function, _)| *function == self).map_or("", |(name, ..)| name)
    }
}
