//! FHIRPath: a parser and an evaluator whose results are typed nodes, and can say where in the resource they are.
//!
//! The grammar is `grammar/fhirpath.ebnf`. What lies outside the subset is refused by name.

mod ast;
mod boundary;
mod budget;
mod check;
mod compare;
mod date_arithmetic;
mod element_path;
mod error;
mod evaluate;
mod functions;
mod math;
mod moment;
mod node;
mod operators;
mod parse;
mod pattern;

mod quantity;
mod signatures;
mod sort;
mod strings;
#[cfg(test)]
mod tests;
mod token;
mod value;

use std::fmt;
use std::sync::Arc;

pub use ast::{Ast, Function, Operator, Step};
pub use budget::Budget;
pub use check::{Codes, Constraints, Facts, Finding, corrected};
pub use element_path::{ElementPath, Segment};
pub use error::Error;
pub use node::{Item, Node};
pub use value::Value;

use crate::fhir::{Kind, Type};
use crate::issue::catalogue;
use crate::json::Json;
use crate::limits;
use evaluate::Evaluator;

/// An expression that is within the limit on depth, and so safe to evaluate.
#[derive(Clone, Debug, PartialEq)]
pub struct Expression(Arc<Ast>);

impl Expression {
    pub fn parse(text: &str) -> Result<Expression, Error> {
        Expression::new(parse::parse(text)?)
    }

    pub fn new(ast: Ast) -> Result<Expression, Error> {
        if ast.fits(limits::EXPRESSION_DEPTH) { Ok(Expression(ast.into())) } else { Err(Error::too_deep()) }
    }

    pub fn ast(&self) -> &Ast {
        &self.0
    }

    pub fn into_ast(self) -> Ast {
        Arc::unwrap_or_clone(self.0)
    }

    /// The resource type that it starts with, as `Location.name` does.
    pub fn root_type(&self) -> Option<Type> {
        let Ast::Path { start: None, steps } = self.ast() else { return None };
        let Some(Step::Member(name, _)) = steps.first() else { return None };
        Type::named(name).filter(|of| of.kind() == Kind::Resource)
    }

    /// The parts that can never match on a resource of this type. `text` is what it was parsed
    /// from. Without `facts`, only R4's elements and types are checked.
    pub fn check(&self, text: &str, resource: Type, facts: Option<&dyn Facts>) -> Vec<Finding> {
        check::check(&self.0, text, resource, facts)
    }

    /// Evaluates on a resource; `Json::Null` is the empty input.
    pub fn evaluate<'a>(&self, resource: &'a Json, budget: &mut Budget) -> Result<Vec<Item<'a>>, Error> {
        Evaluator::new(root(resource)?, resource, budget).items(&self.0)
    }

    /// Evaluates on an element of `resource`.
    pub fn evaluate_at<'a>(
        &self,
        node: Node<'a>,
        resource: &'a Json,
        budget: &mut Budget,
    ) -> Result<Vec<Item<'a>>, Error> {
        Evaluator::new(Some(node), resource, budget).items(&self.0)
    }

    /// Evaluates a condition on an element of `resource`. An empty result is `None`.
    pub fn test_at<'a>(
        &self,
        node: Node<'a>,
        resource: &'a Json,
        budget: &mut Budget,
    ) -> Result<Option<bool>, Error> {
        Evaluator::new(Some(node), resource, budget).truth(&self.0)
    }

    /// The paths of the selected elements. A computed value is not in the resource, and so is an error.
    pub fn places(&self, resource: &Json, budget: &mut Budget) -> Result<Vec<ElementPath>, Error> {
        Evaluator::new(root(resource)?, resource, budget).places(&self.0)
    }
}

impl fmt::Display for Expression {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

fn root(resource: &Json) -> Result<Option<Node<'_>>, Error> {
    match Node::resource(resource) {
        None if !resource.is_null() => Err(catalogue::fhirpath_input_not_resource().into()),
        root => Ok(root),
    }
}
