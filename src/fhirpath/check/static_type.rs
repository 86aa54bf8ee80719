//! What is known of a collection before it is computed.

use super::{Codes, Constraints};
use crate::fhir::{Kind, Type};
use crate::fhirpath::ast::{Ast, Function, Span, Step, Variable};
use crate::fhirpath::node::Node;
use crate::fhirpath::value::{SystemType, Value};

/// Past this, a type counts as unknown, which bounds the work of each step. An extension's value
/// alone has fifty.
pub const MAX_CANDIDATES: usize = 128;

#[derive(Clone)]
pub struct StaticType<'a> {
    /// What each item may be. None means that nothing is known, and so nothing is reported.
    pub candidates: Vec<Candidate<'a>>,
    /// How the items are reached from the resource, leaving out all filters but those on URLs.
    pub route: Option<Vec<Hop<'a>>>,
}

#[derive(Clone, Copy)]
pub enum Hop<'a> {
    Member(&'a str),
    Extension(&'a str),
}

#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub of: ItemType,
    pub constraints: Option<&'a dyn Constraints>,
    pub role: Role<'a>,
    /// Whether a valid resource always puts such an item in the collection.
    pub is_certain: bool,
    /// Whether, if it is in the collection, a valid resource always puts others there too.
    pub has_siblings: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ItemType {
    Fhir(Type),
    System(SystemType),
}

/// What limits the strings that an item, or a child of it, can hold.
#[derive(Clone, Copy)]
pub enum Role<'a> {
    Free,
    /// An extension with this URL, or its `url`.
    Url(&'a str),
    /// An extension that the profile does not declare here, or its `url`. Only the parts of an
    /// unknown extension may have any bare name.
    OtherUrl {
        may_be_bare: bool,
    },
    /// A bound CodeableConcept, Coding or code.
    Code(&'a dyn Codes),
    /// The `text` or `display` beside a bound code.
    Label(&'a dyn Codes),
    /// The `system` of a bound Coding.
    System(&'a dyn Codes),
    /// A code that R4 binds; the codes are separated by spaces.
    R4Code(&'static str),
}

impl<'a> StaticType<'a> {
    pub const UNKNOWN: StaticType<'a> = StaticType { candidates: Vec::new(), route: None };

    pub fn resource(of: Type, constraints: Option<&'a dyn Constraints>) -> StaticType<'a> {
        let resource = Candidate { constraints, is_certain: true, ..Candidate::new(ItemType::Fhir(of)) };
        StaticType { candidates: vec![resource], route: Some(Vec::new()) }
    }

    pub fn computed(of: SystemType) -> StaticType<'a> {
        StaticType { candidates: vec![Candidate::new(ItemType::System(of))], route: None }
    }

    pub fn is_known(&self) -> bool {
        !self.candidates.is_empty()
    }

    pub fn is_all(&self, name: &str) -> bool {
        self.is_known() && self.candidates.iter().all(|candidate| candidate.of.name() == name)
    }

    /// Whether it has more than one item in every valid resource where it holds `value`.
    pub fn is_never_only(&self, value: &Value) -> bool {
        let is_part = |candidate: &Candidate| match (candidate.role, value) {
            (Role::Url(url), Value::String(text)) => candidate.has_siblings && url == text,
            _ => false,
        };
        self.candidates.iter().any(is_part)
            || self.candidates.iter().filter(|each| each.is_certain).count() > 1
    }

    /// Some of these items, perhaps none.
    pub fn filtered(mut self) -> StaticType<'a> {
        for candidate in &mut self.candidates {
            (candidate.is_certain, candidate.has_siblings) = (false, false);
        }
        self
    }

    /// One of these items, as `$this` is within `where`.
    pub fn each(self) -> StaticType<'a> {
        let mut item = self.filtered();
        if let [only] = &mut item.candidates[..] {
            only.is_certain = true;
        }
        item
    }

    pub fn union(mut self, other: StaticType<'a>) -> StaticType<'a> {
        if !self.is_known()
            || !other.is_known()
            || self.candidates.len() + other.candidates.len() > MAX_CANDIDATES
        {
            return StaticType::UNKNOWN;
        }
        self.candidates.extend(other.candidates);
        StaticType { route: None, ..self.filtered() }
    }

    /// The items that one more hop leads to.
    pub fn then(&self, hop: Hop<'a>, candidates: Vec<Candidate<'a>>) -> StaticType<'a> {
        let mut route = self.route.clone();
        route.iter_mut().for_each(|route| route.push(hop));
        StaticType { candidates, route }
    }

    /// A Coding from another system than its value set's may have any code.
    pub fn assume_system(&mut self, system: &str) {
        for candidate in &mut self.candidates {
            if let Role::Code(codes) = candidate.role
                && super::comparison::is_foreign(system, codes)
            {
                candidate.role = Role::Free;
            }
        }
    }

    /// An expression for all the items on its route, followed by one more step.
    pub fn route_to(&self, last: Step) -> Option<Ast> {
        let mut steps = Vec::new();
        for hop in self.route.as_ref()? {
            match *hop {
                Hop::Member(name) => steps.push(Step::Member(name.into(), Span::default())),
                Hop::Extension(url) => steps.push(Step::keeping(Ast::member("url"), Ast::string(url))),
            }
        }
        steps.push(last);
        Some(Ast::Path { start: Some(Box::new(Ast::Variable(Variable::Resource))), steps })
    }

    /// The names of its types, each once.
    pub fn names(&self) -> Vec<&'static str> {
        let mut names: Vec<_> = self.candidates.iter().map(|candidate| candidate.of.name()).collect();
        names.sort_unstable();
        names.dedup();
        names
    }
}

impl Step {
    /// `where(left = right)`
    pub(super) fn keeping(left: Ast, right: Ast) -> Step {
        let criteria = Ast::Binary(crate::fhirpath::Operator::Equal, Box::new(left), Box::new(right));
        Step::Call(Function::Where, vec![criteria], Span::default())
    }
}

impl<'a> Candidate<'a> {
    pub fn new(of: ItemType) -> Candidate<'a> {
        Candidate { of, constraints: None, role: Role::Free, is_certain: false, has_siblings: false }
    }

    /// Of an extension that is declared, or of its `url`.
    pub fn url(&self) -> Option<&'a str> {
        if let Role::Url(url) = self.role { Some(url) } else { None }
    }

    /// The extensions that the profile declares on it.
    pub fn extensions(&self) -> Vec<&'a dyn Constraints> {
        self.constraints.map(Constraints::extensions).unwrap_or_default()
    }
}

impl ItemType {
    pub fn name(self) -> &'static str {
        match self {
            ItemType::Fhir(of) => of.name(),
            ItemType::System(of) => of.name(),
        }
    }

    /// Two items can be equal only if this is the same for both.
    pub fn family(self) -> ItemType {
        let system = match self {
            ItemType::System(of) => of,
            ItemType::Fhir(of) if of.is("Quantity") => SystemType::Quantity,
            ItemType::Fhir(of) if of.kind() != Kind::Primitive => return self,
            ItemType::Fhir(of) if of.is("boolean") => SystemType::Boolean,
            ItemType::Fhir(of) if of.is("integer") || of.is("decimal") => SystemType::Decimal,
            ItemType::Fhir(of) => Node::temporal(of).map_or(SystemType::String, SystemType::from),
        };
        ItemType::System(match system {
            SystemType::Integer => SystemType::Decimal,
            SystemType::Date => SystemType::DateTime,
            other => other,
        })
    }
}
