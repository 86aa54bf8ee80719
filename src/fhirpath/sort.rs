//! `sort()`. It is stable, and items whose key is empty come first in either direction.

use rust_decimal::Decimal;
use smol_str::SmolStr;

use super::ast::{Ast, Operator, Variable};
use super::evaluate::{Evaluator, Scope};
use super::{Error, Value, compare};
use crate::issue::catalogue;

/// Sorting needs a total order, which `<` is not: it has no answer for a day and an hour of it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum SortKey {
    Boolean(bool),
    Number(Decimal),
    String(SmolStr),
    /// The start and the end of the time that it covers.
    Moment(i128, i128),
}

impl<'a> Evaluator<'a, '_> {
    /// A key with a minus sign sorts downwards, whatever its type.
    pub fn sort(&mut self, keys: &[Ast], start: usize, scope: &Scope<'a, '_>) -> Result<(), Error> {
        let items = self.stack.split_off(start);
        let comparisons = 1 + items.len().max(1).ilog2() as usize;
        let mut order: Vec<usize> = (0..items.len()).collect();
        let this = [Ast::Variable(Variable::This)];
        // Each stable sort keeps the order of the one before among its ties, so the first key goes last.
        for key in if keys.is_empty() { &this[..] } else { keys }.iter().rev() {
            let (key, descends) = match key {
                Ast::Unary(Operator::Subtract, key) => (&**key, true),
                key => (key, false),
            };
            let (mut first, mut column) = (None, Vec::new());
            for (index, item) in items.iter().enumerate() {
                let value =
                    self.value(key, &Scope { this: Some(item), index: Some(index), ..*scope }, "sort")?;
                self.budget
                    .spend(8 + comparisons * (1 + value.as_ref().map_or(0, Value::text_length) / 8))?;
                let sort_key =
                    value.map(|value| SortKey::of(&value, first.get_or_insert_with(|| value.clone())));
                column.push(sort_key.transpose()?);
            }
            order.sort_by(|&left, &right| match (&column[left], &column[right]) {
                (Some(left), Some(right)) if descends => right.cmp(left),
                (left, right) => Ord::cmp(left, right),
            });
        }
        self.stack.extend(order.into_iter().map(|index| items[index].clone()));
        Ok(())
    }
}

impl SortKey {
    /// `first` is the first value of the same key, with which all others must be comparable.
    fn of(value: &Value, first: &Value) -> Result<SortKey, Error> {
        if let (Value::Boolean(value), Value::Boolean(_)) = (value, first) {
            return Ok(SortKey::Boolean(*value));
        }
        compare::order(first, value)?;
        let key = match (value, value.quantity().zip(first.quantity())) {
            (Value::String(text), _) => Some(SortKey::String(text.clone())),
            (Value::Moment(moment), _) => {
                let span = moment.span(true);
                Some(SortKey::Moment(span.start, span.end))
            }
            (_, Some((quantity, first))) => quantity.amount_in(&first.unit)?.map(SortKey::Number),
            _ => None,
        };
        key.ok_or_else(|| {
            catalogue::fhirpath_no_order(first.system_type().name(), value.system_type().name()).into()
        })
    }
}
