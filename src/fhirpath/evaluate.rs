//! The walk of the tree. Every collection lives on one stack: an expression pushes its result,
//! and a step replaces the items from `start` on with its own.

use smol_str::SmolStr;

use super::ast::{Ast, Function, Operator, Step, TypeTest, Variable};
use super::node::Child;
use super::pattern::Pattern;
use super::{Budget, ElementPath, Error, Item, Node, Segment, Value};
use crate::fhir::Type;
use crate::issue::catalogue;
use crate::json::Json;

/// More items than any real resource has, and a bound on the memory of one evaluation.
const MAX_ITEMS: usize = 1_000_000;

pub struct Evaluator<'a, 'b> {
    pub stack: Vec<Item<'a>>,
    pub budget: &'b mut Budget,
    /// The regular expression that was used last.
    pub pattern: Option<Box<Pattern>>,
    context: Option<Node<'a>>,
    resource: &'a Json,
    /// How each node was reached, if places are wanted.
    trail: Option<Vec<Link<'a>>>,
}

struct Link<'a> {
    parent: Option<u32>,
    key: &'a str,
    index: Option<usize>,
}

/// `$this`, `$index` and `$total`.
#[derive(Clone, Copy, Default)]
pub struct Scope<'a, 's> {
    pub this: Option<&'s Item<'a>>,
    pub index: Option<usize>,
    pub total: &'s [Item<'a>],
}

impl<'a, 'b> Evaluator<'a, 'b> {
    pub fn new(context: Option<Node<'a>>, resource: &'a Json, budget: &'b mut Budget) -> Self {
        let stack = Vec::with_capacity(16);
        Evaluator { stack, budget, pattern: None, context, resource, trail: None }
    }

    pub fn items(mut self, ast: &Ast) -> Result<Vec<Item<'a>>, Error> {
        let this = self.context.map(Item::Node);
        self.evaluate(ast, &Scope { this: this.as_ref(), ..Scope::default() })?;
        Ok(self.stack)
    }

    pub fn truth(mut self, ast: &Ast) -> Result<Option<bool>, Error> {
        let this = self.context.map(Item::Node);
        self.test(ast, &Scope { this: this.as_ref(), ..Scope::default() })
    }

    pub fn places(mut self, ast: &Ast) -> Result<Vec<ElementPath>, Error> {
        self.trail = Some(Vec::with_capacity(32));
        let this = self.context.map(Item::Node);
        self.evaluate(ast, &Scope { this: this.as_ref(), ..Scope::default() })?;
        let trail = self.trail.unwrap_or_default();
        let follow = |link: Option<u32>| trail.get(link? as usize);
        let places = self.stack.iter().map(|item| {
            let node = item.as_node().ok_or_else(catalogue::fhirpath_computed_value)?;
            let links = std::iter::successors(follow(node.link), |link| follow(link.parent));
            let mut segments: Vec<_> =
                links.map(|link| Segment { key: link.key.into(), index: link.index }).collect();
            segments.reverse();
            self.budget.spend(4 * segments.len())?;
            Ok(ElementPath(segments))
        });
        places.collect()
    }

    /// Pushes the result, and returns where it starts.
    pub fn evaluate(&mut self, ast: &Ast, scope: &Scope<'a, '_>) -> Result<usize, Error> {
        let start = self.stack.len();
        match ast {
            Ast::Empty => {}
            Ast::Literal(value, _) => self.push(value.clone()),
            Ast::Variable(variable) => self.variable(*variable, scope),
            Ast::Path { start: first, steps } => self.path(first.as_deref(), steps, scope)?,
            Ast::Unary(sign, operand) => self.unary(*sign, operand, scope)?,
            Ast::Binary(operator, left, right) => self.binary(*operator, left, right, scope)?,
        }
        self.account(1 + self.stack.len() - start)?;
        Ok(start)
    }

    fn variable(&mut self, variable: Variable, scope: &Scope<'a, '_>) {
        match variable {
            Variable::This => self.stack.extend(scope.this.cloned()),
            Variable::Index => self.stack.extend(scope.index.map(Value::count).map(Item::Value)),
            Variable::Total => self.stack.extend_from_slice(scope.total),
            Variable::Context => self.stack.extend(self.context.map(Item::Node)),
            Variable::Resource => self.stack.extend(Node::resource(self.resource).map(Item::Node)),
        }
    }

    fn path(&mut self, first: Option<&Ast>, mut steps: &[Step], scope: &Scope<'a, '_>) -> Result<(), Error> {
        let start = self.stack.len();
        match (first, scope.this, steps) {
            (Some(first), ..) => drop(self.evaluate(first, scope)?),
            (None, Some(&Item::Node(node)), [Step::Member(name, _), rest @ ..]) => {
                steps = rest;
                if name.starts_with(|c: char| c.is_ascii_uppercase()) && node.of.is(name) {
                    self.stack.push(Item::Node(node));
                } else {
                    self.push_children(node, Some(name), may_pass(rest))?;
                }
            }
            (None, this, _) => self.stack.extend(this.cloned()),
        }
        while let [step, rest @ ..] = steps {
            steps = rest;
            self.budget.spend(1)?;
            match step {
                Step::Member(name, _) => self.navigate(start, Some(name), may_pass(rest))?,
                Step::Call(function, arguments, _) => self.call(*function, arguments, start, scope)?,
                Step::Index(index) => {
                    let index = self.integer(index, scope, "[]")?.and_then(|index| index.try_into().ok());
                    self.keep(start, index.unwrap_or(usize::MAX), 1);
                }
                Step::Type(TypeTest::OfType, name, _) => {
                    self.retain(start, |_, item, _| Ok(item.is(name, true)))?
                }
                Step::Type(TypeTest::As, name, _) => {
                    let item = self.pop_single(start, "as")?;
                    self.stack.extend(item.filter(|item| item.is(name, true)));
                }
                Step::Type(TypeTest::Is, name, _) => {
                    let item = self.pop_single(start, "is")?;
                    self.push_some(item.map(|item| Value::Boolean(item.is(name, false))));
                }
            }
        }
        Ok(())
    }

    /// Replaces each item with those of its children that have this name and are wanted.
    pub fn navigate(
        &mut self,
        start: usize,
        name: Option<&str>,
        wanted: impl Fn(Type, &Json) -> bool + Copy,
    ) -> Result<(), Error> {
        let end = self.stack.len();
        for position in start..end {
            match (&self.stack[position], name) {
                (&Item::Node(node), _) => self.push_children(node, name, wanted)?,
                (Item::Type(namespace, _), Some("namespace")) => {
                    self.push(Value::String(namespace.name().into()))
                }
                (Item::Value(Value::Quantity(quantity)), Some("value")) => {
                    self.push(Value::Decimal(quantity.amount))
                }
                (Item::Value(Value::Quantity(quantity)), Some("unit")) => {
                    self.push(Value::String(quantity.unit.clone()))
                }
                (Item::Type(_, name), Some("name")) => self.push(Value::String((*name).into())),
                _ => {}
            }
        }
        self.stack.drain(start..end);
        Ok(())
    }

    pub fn push_children(
        &mut self,
        parent: Node<'a>,
        name: Option<&str>,
        wanted: impl Fn(Type, &Json) -> bool,
    ) -> Result<(), Error> {
        let steps = parent.children(name, wanted, |Child { mut node, key, index }| {
            if let Some(trail) = &mut self.trail {
                node.link = trail.len().try_into().ok();
                trail.push(Link { parent: parent.link, key, index });
            }
            self.stack.push(Item::Node(node));
        });
        self.account(steps)
    }

    #[inline]
    pub fn account(&mut self, steps: usize) -> Result<(), Error> {
        if self.stack.len() + self.trail.as_ref().map_or(0, Vec::len) > MAX_ITEMS {
            return Err(catalogue::fhirpath_too_many_items(MAX_ITEMS).into());
        }
        self.budget.spend(steps)
    }

    /// Evaluates an expression as a condition, where one item that is no boolean counts as true.
    pub fn test(&mut self, ast: &Ast, scope: &Scope<'a, '_>) -> Result<Option<bool>, Error> {
        // The nodes that a condition visits are never returned, so their paths are not recorded.
        let trail = self.trail.take();
        let truth = self.condition(ast, scope);
        self.trail = trail;
        truth
    }

    pub fn push(&mut self, value: Value) {
        self.stack.push(Item::Value(value));
    }

    pub fn push_some(&mut self, value: Option<Value>) {
        self.stack.extend(value.map(Item::Value));
    }

    /// Keeps at most `count` items, after the first `skipped`.
    pub fn keep(&mut self, start: usize, skipped: usize, count: usize) {
        let first = start.saturating_add(skipped).min(self.stack.len());
        self.stack.truncate(first.saturating_add(count));
        self.stack.drain(start..first);
    }

    /// Keeps the items that pass; `passes` also gets each one's index.
    pub fn retain(
        &mut self,
        start: usize,
        mut passes: impl FnMut(&mut Self, &Item<'a>, usize) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        let mut kept = start;
        self.budget.spend((self.stack.len() - start) / 4)?;
        for position in start..self.stack.len() {
            let item = self.stack[position].clone();
            if passes(self, &item, position - start)? {
                self.stack[kept] = item;
                kept += 1;
            }
        }
        self.stack.truncate(kept);
        Ok(())
    }

    /// Pops a collection of at most one item. `operation` is named in the error if there are more.
    pub fn pop_single(&mut self, start: usize, operation: &str) -> Result<Option<Item<'a>>, Error> {
        match self.stack.len() - start {
            0 => Ok(None),
            1 => Ok(self.stack.pop()),
            count => Err(catalogue::fhirpath_needs_one_item(operation, count).into()),
        }
    }

    pub fn pop_boolean(&mut self, start: usize) -> Result<Option<bool>, Error> {
        if let count @ 2.. = self.stack.len() - start {
            return Err(catalogue::fhirpath_condition_needs_one_item(count).into());
        }
        let item = self.stack.drain(start..).next().filter(|item| !item.lacks_value());
        Ok(item.map(|item| item.as_boolean().unwrap_or(true)))
    }

    pub fn pop_value(&mut self, start: usize, operation: &str) -> Result<Option<Value>, Error> {
        let Some(item) = self.pop_single(start, operation)?.filter(|item| !item.lacks_value()) else {
            return Ok(None);
        };
        let value = item.value()?.ok_or_else(|| {
            Error::wrong_type(operation, catalogue::fhirpath_a_primitive(), item.type_name().1)
        })?;
        self.budget.spend_on_text(value.text_length())?;
        Ok(Some(value))
    }

    pub fn pop_string(&mut self, start: usize, operation: &str) -> Result<Option<SmolStr>, Error> {
        match self.pop_value(start, operation)? {
            None => Ok(None),
            Some(Value::String(text)) => Ok(Some(text)),
            Some(other) => {
                Err(Error::wrong_type(operation, catalogue::fhirpath_a_string(), other.system_type().name()))
            }
        }
    }

    pub fn value(
        &mut self,
        ast: &Ast,
        scope: &Scope<'a, '_>,
        operation: &str,
    ) -> Result<Option<Value>, Error> {
        let start = self.evaluate(ast, scope)?;
        self.pop_value(start, operation)
    }

    pub fn string(
        &mut self,
        ast: &Ast,
        scope: &Scope<'a, '_>,
        operation: &str,
    ) -> Result<Option<SmolStr>, Error> {
        let start = self.evaluate(ast, scope)?;
        self.pop_string(start, operation)
    }

    pub fn integer(
        &mut self,
        ast: &Ast,
        scope: &Scope<'a, '_>,
        operation: &str,
    ) -> Result<Option<i32>, Error> {
        match self.value(ast, scope, operation)? {
            None => Ok(None),
            Some(Value::Integer(integer)) => Ok(Some(integer)),
            Some(other) => Err(Error::wrong_type(
                operation,
                catalogue::fhirpath_an_integer(),
                other.system_type().name(),
            )),
        }
    }
}

/// Where the next step is `where(url = 'x' and …)`, an extension with another URL need not be pushed.
fn may_pass(next: &[Step]) -> impl Fn(Type, &Json) -> bool + Copy {
    let wanted = match next {
        [Step::Call(Function::Where, arguments, _), ..] => leading_url(argument(arguments, 0)),
        _ => None,
    };
    move |of, json| {
        wanted.is_none_or(|wanted| {
            of.name() != "Extension" || json["url"].as_str().is_none_or(|url| url == wanted)
        })
    }
}

/// The URL in `url = 'x' and …`. The other terms must compare members with literals, because
/// skipping items early would change `$index`.
fn leading_url(criteria: &Ast) -> Option<&str> {
    fn comparison(ast: &Ast) -> Option<(&[Step], &Value)> {
        let Ast::Binary(Operator::Equal, left, right) = ast else { return None };
        let (Ast::Path { start: None, steps }, Ast::Literal(value, _)) = (&**left, &**right) else {
            return None;
        };
        steps.iter().all(|step| matches!(step, Step::Member(..))).then_some((steps, value))
    }
    match (criteria, comparison(criteria)) {
        (Ast::Binary(Operator::And, left, right), _) => comparison(right).and(leading_url(left)),
        // Comparing a long URL would cost more than the one step that is charged.
        (_, Some(([Step::Member(name, _)], Value::String(url)))) if name == "url" && url.len() < 256 => {
            Some(url)
        }
        _ => None,
    }
}

/// An argument that was left out is empty.
pub fn argument(arguments: &[Ast], position: usize) -> &Ast {
    static EMPTY: Ast = Ast::Empty;
    arguments.get(position).unwrap_or(&EMPTY)
}
