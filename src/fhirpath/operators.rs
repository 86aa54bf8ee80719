//! The operators, with FHIRPath's logic of three values.

use std::cmp::Ordering;

use smol_str::SmolStr;

use super::ast::{Ast, Operator, Step};
use super::compare::{self, Comparison};
use super::evaluate::{Evaluator, Scope};
use super::{Error, Item, Node, Value, math};
use crate::fhir::Kind;
use crate::issue::catalogue;
use crate::json::Json;

impl<'a> Evaluator<'a, '_> {
    pub fn unary(&mut self, sign: Operator, operand: &Ast, scope: &Scope<'a, '_>) -> Result<(), Error> {
        let Some(value) = self.value(operand, scope, sign.symbol())? else { return Ok(()) };
        if value.quantity().is_none() {
            return Err(Error::wrong_type(
                sign.symbol(),
                catalogue::fhirpath_a_number(),
                value.system_type().name(),
            ));
        }
        let factor = Value::Integer(if sign == Operator::Subtract { -1 } else { 1 });
        self.push_some(math::arithmetic(Operator::Multiply, &value, &factor)?);
        Ok(())
    }

    pub fn binary(
        &mut self,
        operator: Operator,
        left: &Ast,
        right: &Ast,
        scope: &Scope<'a, '_>,
    ) -> Result<(), Error> {
        use Operator::*;
        let result = match operator {
            And | Or | Xor | Implies => self.logic(operator, left, right, scope)?.map(Value::Boolean),
            Equal => self.equal(left, right, scope)?.map(Value::Boolean),
            NotEqual => self.equal(left, right, scope)?.map(|equal| Value::Boolean(!equal)),
            Equivalent | NotEquivalent => {
                let alike = self.alike(left, right, Comparison::Equivalent, scope)?;
                Some(Value::Boolean((alike == Some(true)) == (operator == Equivalent)))
            }
            In => self.membership(operator, left, right, scope)?.map(Value::Boolean),
            Contains => self.membership(operator, right, left, scope)?.map(Value::Boolean),
            Union => {
                let start = self.evaluate(left, scope)?;
                self.evaluate(right, scope)?;
                return self.distinct(start);
            }
            Concatenate => {
                let left = self.string(left, scope, "&")?.unwrap_or_default();
                let right = self.string(right, scope, "&")?.unwrap_or_default();
                Some(Value::String(SmolStr::from_iter([left.as_str(), right.as_str()])))
            }
            Less | LessOrEqual | Greater | GreaterOrEqual | Add | Subtract | Multiply | Divide | Div
            | Mod => {
                let operation = operator.symbol();
                match (self.value(left, scope, operation)?, self.value(right, scope, operation)?) {
                    (Some(left), Some(right)) => on_values(operator, &left, &right)?,
                    _ => None,
                }
            }
        };
        self.push_some(result);
        Ok(())
    }

    /// `and`, `or` and `=` make up most conditions, so they are decided without using the stack.
    pub fn condition(&mut self, ast: &Ast, scope: &Scope<'a, '_>) -> Result<Option<bool>, Error> {
        self.budget.spend(1)?;
        match ast {
            Ast::Binary(operator @ (Operator::And | Operator::Or), left, right) => {
                self.logic(*operator, left, right, scope)
            }
            Ast::Binary(Operator::Equal, left, right) => self.equal(left, right, scope),
            _ => {
                let start = self.evaluate(ast, scope)?;
                self.pop_boolean(start)
            }
        }
    }

    fn logic(
        &mut self,
        operator: Operator,
        left: &Ast,
        right: &Ast,
        scope: &Scope<'a, '_>,
    ) -> Result<Option<bool>, Error> {
        let left = self.condition(left, scope)?;
        if operator == Operator::Xor {
            return Ok(left.zip(self.condition(right, scope)?).map(|(left, right)| left != right));
        }
        // `a implies b` is `not a or b`. One false decides an `and`, and one true an `or`.
        let left = left.map(|left| left != (operator == Operator::Implies));
        let decisive = Some(operator != Operator::And);
        if left == decisive {
            return Ok(decisive);
        }
        let right = self.condition(right, scope)?;
        Ok(if right == decisive { decisive } else { left.and(right) })
    }

    fn equal(&mut self, left: &Ast, right: &Ast, scope: &Scope<'a, '_>) -> Result<Option<bool>, Error> {
        // `url = 'text'` and `value.coding.code = 'text'`, by far the commonest conditions, need no collections.
        if let (Ast::Path { start: None, steps }, Ast::Literal(Value::String(wanted), _)) = (left, right)
            && let Some(Item::Node(node)) = scope.this
            && let Some(found) = only_text(node, steps)
        {
            self.budget.spend(steps.len() + wanted.len() / 128)?;
            return Ok(Some(found == wanted));
        }
        self.alike(left, right, Comparison::Equal, scope)
    }

    fn alike(
        &mut self,
        left: &Ast,
        right: &Ast,
        comparison: Comparison,
        scope: &Scope<'a, '_>,
    ) -> Result<Option<bool>, Error> {
        let start = self.evaluate(left, scope)?;
        let middle = self.evaluate(right, scope)?;
        let (left, right) = (&self.stack[start..middle], &self.stack[middle..]);
        let alike = if comparison == Comparison::Equal && (left.is_empty() || right.is_empty()) {
            None
        } else {
            compare::collections(left, right, comparison, self.budget)?
        };
        self.stack.truncate(start);
        Ok(alike)
    }

    fn membership(
        &mut self,
        operator: Operator,
        item: &Ast,
        collection: &Ast,
        scope: &Scope<'a, '_>,
    ) -> Result<Option<bool>, Error> {
        let start = self.evaluate(item, scope)?;
        let Some(item) = self.pop_single(start, operator.symbol())? else { return Ok(None) };
        self.evaluate(collection, scope)?;
        for candidate in self.stack.drain(start..) {
            if compare::items(&item, &candidate, Comparison::Equal, self.budget)? == Some(true) {
                return Ok(Some(true));
            }
        }
        Ok(Some(false))
    }
}

fn on_values(operator: Operator, left: &Value, right: &Value) -> Result<Option<Value>, Error> {
    let holds = match operator {
        Operator::Less => Ordering::is_lt,
        Operator::LessOrEqual => Ordering::is_le,
        Operator::Greater => Ordering::is_gt,
        Operator::GreaterOrEqual => Ordering::is_ge,
        _ => return math::arithmetic(operator, left, right),
    };
    Ok(compare::order(left, right)?.map(holds).map(Value::Boolean))
}

/// The string that these steps lead to, if each names a member that has one item and no twin list.
fn only_text<'a>(node: &Node<'a>, steps: &[Step]) -> Option<&'a str> {
    let (mut of, mut json) = (node.of, node.json);
    for step in steps {
        let Step::Member(name, _) = step else { return None };
        let (element, next) = of.member(name).filter(|_| of.kind() != Kind::Primitive)?;
        json = match json.get(name)? {
            Json::Array(items) if items.len() == 1 && next.kind() != Kind::Primitive => &items[0],
            single if !element.repeats => single,
            _ => return None,
        };
        of = next;
    }
    json.as_str()
        .filter(|_| !steps.is_empty() && of.kind() == Kind::Primitive && Node::temporal(of).is_none())
}
