//! What a query asks of a resource, as a tree.

use std::sync::Arc;

use super::predicate::Predicate;
use crate::fhir::ResourceType;
use crate::fhir::search::{Group, Parameter};

#[derive(Clone, Debug)]
pub enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
    Test(Test),
    /// Holds on some resource at the other end of a reference.
    Follow(Link, Box<Condition>),
    /// Holds on an organization or on one of its ancestors.
    Above(Box<Condition>),
    /// Holds on some one entry of a group. Only [`super::bind`] makes these.
    Entry(Group, Box<Condition>),
}

/// Holds where one of the predicates accepts one of the parameter's values.
#[derive(Clone, Debug)]
pub struct Test {
    pub parameter: &'static Parameter,
    pub predicates: Arc<[Predicate]>,
}

/// One step of a chain, or with `reverse` of a `_has`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub parameter: &'static Parameter,
    pub reverse: bool,
    /// The type that it leads to.
    pub to: ResourceType,
    /// Whether criteria that take this same step must meet on one resource.
    pub binds: bool,
}

impl Condition {
    pub fn all(conditions: impl IntoIterator<Item = Condition>) -> Condition {
        let mut flat = Vec::new();
        for condition in conditions {
            match condition {
                Condition::All(inner) => flat.extend(inner),
                other => flat.push(other),
            }
        }
        <[Condition; 1]>::try_from(flat).map_or_else(Condition::All, |[only]| only)
    }

    /// Alternatives on one parameter become one test, as if they were written with commas.
    pub fn any(conditions: impl IntoIterator<Item = Condition>) -> Condition {
        let mut merged: Vec<Condition> = Vec::new();
        for condition in conditions {
            if !merged.iter_mut().any(|earlier| earlier.absorb(&condition)) {
                merged.push(condition);
            }
        }
        <[Condition; 1]>::try_from(merged).map_or_else(Condition::Any, |[only]| only)
    }

    pub fn negated(self) -> Condition {
        match self {
            Condition::Not(inner) => *inner,
            other => Condition::Not(Box::new(other)),
        }
    }

    pub fn children(&self) -> &[Condition] {
        match self {
            Condition::All(children) | Condition::Any(children) => children,
            Condition::Not(child)
            | Condition::Follow(_, child)
            | Condition::Above(child)
            | Condition::Entry(_, child) => std::slice::from_ref(child),
            Condition::Test(_) => &[],
        }
    }

    /// This condition and all within it.
    pub fn descendants(&self) -> impl Iterator<Item = &Condition> {
        let mut pending = vec![self];
        std::iter::from_fn(move || pending.pop().inspect(|next| pending.extend(next.children().iter().rev())))
    }

    pub fn tests(&self) -> impl Iterator<Item = &Test> {
        self.descendants().filter_map(|condition| match condition {
            Condition::Test(test) => Some(test),
            _ => None,
        })
    }

    fn absorb(&mut self, alternative: &Condition) -> bool {
        match (self, alternative) {
            (Condition::Test(test), Condition::Test(other)) if test.parameter == other.parameter => {
                test.predicates = test.predicates.iter().chain(&*other.predicates).cloned().collect();
                true
            }
            (Condition::Follow(link, inner), Condition::Follow(other_link, other)) if link == other_link => {
                inner.absorb(other)
            }
            _ => false,
        }
    }
}

impl Test {
    pub fn is_by_commune(&self) -> bool {
        self.predicates.iter().any(|predicate| matches!(predicate, Predicate::NearCommune(..)))
    }
}
