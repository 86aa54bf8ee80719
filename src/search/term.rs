//! A term is one value of one search parameter, in the form in which it is compared.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::{Arc, LazyLock};

use jiff::tz::TimeZone;
use smol_str::{SmolStr, StrExt};

use super::document::Indexing;
use super::near::Point;
use super::text;
use crate::fhir::date::DateTime;
use crate::fhir::search::{Kind, Parameter};
use crate::fhir::{Key, ResourceType, Version};
use crate::json::Json;
use crate::ror::equipment::Feature;
use crate::ror::unit::Unit;
use crate::ror::url;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term {
    /// [`Parameter::number`].
    pub parameter: usize,
    pub value: Value,
}

/// Ordered by the first field, so that what a criterion accepts lies close together.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    /// A code in upper case, an identifier, or a reference to something outside this server.
    Token {
        code: SmolStr,
        system: Option<Arc<System>>,
    },
    Text {
        /// One of its [`text::forms`].
        folded: Box<str>,
        /// Only the first form has it.
        written: Option<Box<str>>,
    },
    Number {
        value: OrderedFloat,
        unit: Option<Box<Unit>>,
        /// What it measures, if it is a limit of some equipment.
        feature: Option<Feature>,
    },
    Date(Period),
    Position(Point),
    Reference(Key),
    /// Stands beside a [`Value::Reference`] that names one version.
    ReferredVersion(Box<Key>, Version),
    /// A reference that gives only an identifier. Its target may be stored later, or never.
    LogicalReference {
        identifier: SmolStr,
        scope: Box<IdentifierScope>,
    },
}

/// What a logical reference says besides the identifier's value. `None` stands for any.
#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IdentifierScope {
    pub resource_type: Option<ResourceType>,
    pub system: Option<SmolStr>,
}

/// What the many tokens of one kind have in common.
#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct System {
    pub url: Option<SmolStr>,
    /// One coding of an identifier's type.
    pub type_system: Option<SmolStr>,
    pub type_code: Option<SmolStr>,
}

/// Microseconds since 1970, the end excluded. Most searches ask what ends after some date.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Period {
    pub end: i64,
    pub start: i64,
}

/// A number with a total order.
#[derive(Clone, Copy, Debug)]
pub struct OrderedFloat(pub f64);

impl Value {
    /// Without a unit.
    pub fn number(value: f64) -> Value {
        Value::Number { value: value.into(), unit: None, feature: None }
    }
}

impl Term {
    /// If it is a number: the same as a limit of this feature, whose usual unit stands in for none.
    pub fn measuring(&self, feature: Feature) -> Option<Term> {
        let Value::Number { value, unit, .. } = &self.value else { return None };
        let unit = unit.clone().unwrap_or_else(|| Box::new(Unit::ucum(feature.usual_unit())));
        let value = Value::Number { value: *value, unit: Some(unit), feature: Some(feature) };
        Some(Term { parameter: self.parameter, value })
    }

    /// Adds the terms of one node that the parameter's expression gave.
    pub fn read(parameter: &Parameter, node: &Json, indexing: &Indexing, terms: &mut Vec<Arc<Term>>) {
        let mut add = |value: Option<Value>| {
            let term = value.map(|value| Term { parameter: parameter.number, value });
            terms.extend(term.map(|term| TERMS.with_borrow_mut(|recent| recent.share(term))));
        };
        match parameter.kind {
            Kind::Token if parameter.is_identifier() => match node["type"]["coding"].items() {
                [] => add(identifier(node, &Json::Null)),
                codings => codings.iter().for_each(|coding| add(identifier(node, coding))),
            },
            Kind::Token => match (node, node.get("coding")) {
                (Json::Bool(truth), _) => add(Some(code(if *truth { "true" } else { "false" }, None))),
                (Json::String(text), _) => add(Some(code(text, parameter.system.map(SmolStr::new_static)))),
                (_, Some(codings)) => {
                    // Where an entry has a code of the parameter's system, ignore the sender's local
                    // codes beside it: a local `02` must not pass for that system's `02`.
                    let is_bound = |item: &Json| {
                        parameter.group.is_some() && item["system"].as_str() == parameter.system
                    };
                    let has_bound = codings.items().len() > 1 && codings.items().iter().any(is_bound);
                    codings
                        .items()
                        .iter()
                        .filter(|item| !has_bound || is_bound(item))
                        .for_each(|item| add(coding(item)));
                }
                (_, None) => add(coding(node)),
            },
            Kind::String => {
                let mut written = node.as_str().map(Box::from);
                for form in node.as_str().into_iter().flat_map(text::forms) {
                    add(Some(Value::Text { folded: form.into(), written: written.take() }));
                }
            }
            Kind::Date => add(period(node, &indexing.zone).map(Value::Date)),
            Kind::Number => add(node.as_f64().map(Value::number)),
            Kind::Quantity => add(quantity(parameter, node)),
            Kind::Special => add(position(node)),
            Kind::Reference => match node["reference"].as_str() {
                Some(literal) => {
                    let literal = indexing.own_bases.relative(literal).unwrap_or(literal);
                    literal_reference(literal).into_iter().for_each(add)
                }
                None if parameter.follows_identifiers => add(logical_reference(node)),
                None => {}
            },
        }
    }

    /// The text of a literal reference that is not relative.
    pub fn absolute_reference(&self) -> Option<&str> {
        match &self.value {
            Value::Token { code, .. } if self.parameter().kind == Kind::Reference => Some(code),
            _ => None,
        }
    }

    pub fn parameter(&self) -> &'static Parameter {
        &Parameter::all()[self.parameter]
    }
}

/// Whether an update of a ward's counts can change the parameter's values.
pub fn follows_counts(parameter: &Parameter) -> bool {
    static BY_NUMBER: LazyLock<Vec<bool>> = LazyLock::new(|| {
        let follows = |parameter: &Parameter| {
            parameter.code == "_lastUpdated"
                || parameter.expression.is_some_and(|path| path.contains(url::CAPACITY))
        };
        Parameter::all().iter().map(follows).collect()
    });
    BY_NUMBER[parameter.number]
}

fn identifier(identifier: &Json, type_coding: &Json) -> Option<Value> {
    let system = System {
        url: string(&identifier["system"]),
        type_system: string(&type_coding["system"]),
        type_code: string(&type_coding["code"]),
    };
    Some(token(string(&identifier["value"])?, system))
}

fn coding(coding: &Json) -> Option<Value> {
    Some(code(coding["code"].as_str()?, string(&coding["system"])))
}

/// Codes are compared without regard to case.
fn code(code: &str, url: Option<SmolStr>) -> Value {
    token(code.to_ascii_uppercase_smolstr(), System { url, ..System::default() })
}

fn token(code: SmolStr, system: System) -> Value {
    Value::Token { code, system: Some(SYSTEMS.with_borrow_mut(|recent| recent.share(system))) }
}

fn period(node: &Json, zone: &TimeZone) -> Option<Period> {
    let of = |date: &Json| Some(Period::of(&DateTime::parse(date.as_str()?)?, zone));
    of(node).or_else(|| match (of(&node["start"]), of(&node["end"])) {
        (None, None) => None,
        (first, last) => Some(Period {
            start: first.map_or(i64::MIN, |first| first.start),
            end: last.map_or(i64::MAX, |last| last.end),
        }),
    })
}

fn quantity(parameter: &Parameter, quantity: &Json) -> Option<Value> {
    let unit = match quantity["code"].as_str().or(quantity["unit"].as_str()) {
        Some(code) => Some(Unit::new(quantity["system"].as_str(), code)),
        None => parameter.default_unit.map(Unit::ucum),
    };
    Some(Value::Number { value: quantity["value"].as_f64()?.into(), unit: unit.map(Box::new), feature: None })
}

fn position(position: &Json) -> Option<Value> {
    Point::new(position["latitude"].as_f64()?, position["longitude"].as_f64()?).map(Value::Position)
}

fn literal_reference(text: &str) -> [Option<Value>; 2] {
    let target = Key::parse(text).map_or_else(|| token(text.into(), System::default()), Value::Reference);
    [Some(target), referred_version(text)]
}

fn referred_version(reference: &str) -> Option<Value> {
    let (key, version) = reference.split_once("/_history/")?;
    Some(Value::ReferredVersion(Box::new(Key::parse(key)?), Version(version.parse().ok()?)))
}

fn logical_reference(reference: &Json) -> Option<Value> {
    // The type is a name, or the URL of its definition.
    let resource_type = match reference["type"].as_str() {
        Some(name) => Some(ResourceType::parse(name.rsplit('/').next()?)?),
        None => None,
    };
    let scope = IdentifierScope { resource_type, system: string(&reference["identifier"]["system"]) };
    Some(Value::LogicalReference {
        identifier: string(&reference["identifier"]["value"])?,
        scope: Box::new(scope),
    })
}

fn string(json: &Json) -> Option<SmolStr> {
    match json {
        Json::String(text) => Some(text.clone()),
        _ => None,
    }
}

impl Period {
    pub fn of(date: &DateTime, zone: &TimeZone) -> Period {
        let range = date.range(zone);
        let start = range.start.as_microsecond();
        Period { start, end: range.end.as_microsecond().max(start + 1) }
    }
}

thread_local! {
    static TERMS: RefCell<RecentValues<Term>> = RefCell::new(RecentValues::new(1 << 13));
    static SYSTEMS: RefCell<RecentValues<System>> = RefCell::new(RecentValues::new(1 << 12));
}

/// Lets equal values share one allocation. Unlike an interner it needs no lock and never grows.
pub struct RecentValues<T>(Vec<Option<Arc<T>>>);

impl<T: Hash + Eq> RecentValues<T> {
    pub fn new(size: usize) -> RecentValues<T> {
        RecentValues(vec![None; size])
    }

    pub fn share(&mut self, value: T) -> Arc<T> {
        let place = foldhash::fast::FixedState::default().hash_one(&value) as usize % self.0.len();
        match &mut self.0[place] {
            Some(known) if **known == value => known.clone(),
            other => other.insert(Arc::new(value)).clone(),
        }
    }
}

impl From<f64> for OrderedFloat {
    fn from(value: f64) -> OrderedFloat {
        // Adding zero turns -0 into 0.
        OrderedFloat(value + 0.0)
    }
}

impl Ord for OrderedFloat {
    fn cmp(&self, other: &OrderedFloat) -> Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl PartialOrd for OrderedFloat {
    fn partial_cmp(&self, other: &OrderedFloat) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for OrderedFloat {
    fn eq(&self, other: &OrderedFloat) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for OrderedFloat {}

impl Hash for OrderedFloat {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.to_bits().hash(hasher);
    }
}
