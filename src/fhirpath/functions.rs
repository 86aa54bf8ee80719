//! The functions. The input of each is the stack from `start` on.

use super::ast::{Ast, Function};
use super::compare::ItemSet;
use super::evaluate::{Evaluator, Scope, argument};
use super::moment::Moment;
use super::quantity::Quantity;
use super::value::SystemType;
use super::{Error, Item, Node, Value, boundary, math};
use crate::issue::catalogue;

impl<'a> Evaluator<'a, '_> {
    pub fn call(
        &mut self,
        function: Function,
        arguments: &[Ast],
        start: usize,
        scope: &Scope<'a, '_>,
    ) -> Result<(), Error> {
        let first = argument(arguments, 0);
        let count = self.stack.len() - start;
        match function {
            Function::Where => self.filter(first, start, scope)?,
            Function::Extension => self.extension(first, start, scope)?,
            Function::Exists => {
                if !arguments.is_empty() {
                    self.filter(first, start, scope)?;
                }
                self.answer(start, self.stack.len() > start);
            }
            Function::Empty => self.answer(start, count == 0),
            Function::Not => {
                let truth = self.pop_boolean(start)?;
                self.push_some(truth.map(|truth| Value::Boolean(!truth)));
            }
            Function::All => {
                self.filter(first, start, scope)?;
                self.answer(start, self.stack.len() - start == count);
            }
            Function::AllAre(wanted) => {
                let found = self.count_booleans(function, start, wanted)?;
                self.answer(start, found == count);
            }
            Function::AnyIs(wanted) => {
                let found = self.count_booleans(function, start, wanted)?;
                self.answer(start, found > 0);
            }
            Function::Count => {
                self.stack.truncate(start);
                self.push(Value::count(count));
            }
            Function::Distinct => self.distinct(start)?,
            Function::IsDistinct => {
                self.distinct(start)?;
                self.answer(start, self.stack.len() - start == count);
            }
            Function::SubsetOf | Function::SupersetOf | Function::Intersect | Function::Exclude => {
                self.against_set(function, first, start, scope)?;
            }
            Function::Union => self.evaluate(first, scope).and_then(|_| self.distinct(start))?,
            Function::Combine => drop(self.evaluate(first, scope)?),
            Function::Select => self.select(first, start, scope)?,
            Function::Repeat => self.repeat(first, start, scope)?,
            Function::Aggregate => self.aggregate(arguments, start, scope)?,
            Function::Single => {
                let item = self.pop_single(start, "single")?;
                self.stack.extend(item);
            }
            Function::First => self.keep(start, 0, 1),
            Function::Last => self.keep(start, count.saturating_sub(1), 1),
            Function::Tail => self.keep(start, 1, count),
            Function::Skip | Function::Take => {
                let number = self.integer(first, scope, function.name())?;
                match number.map(|number| number.try_into().unwrap_or(0)) {
                    None => self.stack.truncate(start),
                    Some(number) if function == Function::Skip => self.keep(start, number, count),
                    Some(number) => self.keep(start, 0, number),
                }
            }
            Function::Iif => self.iif(arguments, start, scope)?,
            Function::Children => self.navigate(start, None, |_, _| true)?,
            Function::Descendants => self.descendants(start)?,
            Function::HasValue => self.answer(start, self.has_value(start)),
            Function::GetValue if !self.has_value(start) => self.stack.truncate(start),
            Function::GetValue => {
                let value = self.pop_value(start, "getValue")?;
                self.push_some(value);
            }
            Function::Type => {
                self.budget.spend(count)?;
                for item in &mut self.stack[start..] {
                    let (namespace, name) = item.type_name();
                    *item = Item::Type(namespace, name);
                }
            }
            // A sender's path must not write to the log.
            Function::Trace => {}
            Function::Clock(kind) => {
                self.stack.truncate(start);
                self.budget.spend(16)?;
                self.push_some(
                    self.budget.now.and_then(|now| Moment::of_clock(kind, now)).map(Value::Moment),
                );
            }
            Function::To(target) | Function::ConvertsTo(target) => {
                self.convert(function, target, first, start, scope)?
            }
            Function::Sort => self.sort(arguments, start, scope)?,
            Function::Precision => {
                let input = self.pop_value(start, function.name())?;
                self.push_some(input.as_ref().map(boundary::precision).transpose()?);
            }
            Function::Boundary(side) => {
                let input = self.pop_value(start, function.name())?;
                let digits = self.integer(first, scope, function.name())?;
                self.budget.spend(32)?;
                if let Some(input) = input.filter(|_| digits.is_some() || arguments.is_empty()) {
                    self.push_some(boundary::boundary(side, &input, digits)?);
                }
            }
            Function::Comparable => {
                let input = self.pop_value(start, function.name())?.and_then(|input| input.quantity());
                let other = self.value(first, scope, function.name())?.and_then(|other| other.quantity());
                if let Some((input, other)) = input.zip(other) {
                    self.push(Value::Boolean(input.in_coarser_unit(&other)?.is_some()));
                }
            }
            Function::Join => self.join(first, start, scope)?,
            Function::Text(text) => self.text(text, arguments, start, scope)?,
            Function::Math(math) => {
                let name = function.name();
                if let Some(input) = self.pop_value(start, name)? {
                    let argument = self.value(first, scope, name)?;
                    self.budget.spend(if argument.is_some() { 100 } else { 8 })?;
                    self.push_some(math::apply(math, &input, argument)?);
                }
            }
        }
        Ok(())
    }

    /// Replaces the input with a boolean.
    fn answer(&mut self, start: usize, answer: bool) {
        self.stack.truncate(start);
        self.push(Value::Boolean(answer));
    }

    fn filter(&mut self, criteria: &Ast, start: usize, scope: &Scope<'a, '_>) -> Result<(), Error> {
        self.retain(start, |evaluator, item, index| {
            Ok(evaluator.test(criteria, &Scope { this: Some(item), index: Some(index), ..*scope })?
                == Some(true))
        })
    }

    fn extension(&mut self, url: &Ast, start: usize, scope: &Scope<'a, '_>) -> Result<(), Error> {
        let computed;
        let url = if let Ast::Literal(Value::String(url), _) = url {
            Some(url.as_str())
        } else {
            computed = self.string(url, scope, "extension")?;
            computed.as_deref()
        };
        self.navigate(start, Some("extension"), |_, json| url.is_some() && json["url"].as_str() == url)
    }

    fn has_value(&self, start: usize) -> bool {
        match &self.stack[start..] {
            [Item::Node(node)] => Node::has_value(node),
            [Item::Value(value)] => value.system_type() != SystemType::Quantity,
            _ => false,
        }
    }

    fn count_booleans(&self, function: Function, start: usize, wanted: bool) -> Result<usize, Error> {
        self.stack[start..].iter().try_fold(0, |count, item| match item.as_boolean() {
            Some(found) => Ok(count + usize::from(found == wanted)),
            None => {
                Err(Error::wrong_type(function.name(), catalogue::fhirpath_a_boolean(), item.type_name().1))
            }
        })
    }

    pub fn distinct(&mut self, start: usize) -> Result<(), Error> {
        if self.stack.len() - start < 2 {
            return Ok(());
        }
        let mut seen = ItemSet::default();
        self.retain(start, |evaluator, item, _| seen.insert(item, evaluator.budget))
    }

    fn against_set(
        &mut self,
        function: Function,
        other: &Ast,
        start: usize,
        scope: &Scope<'a, '_>,
    ) -> Result<(), Error> {
        let middle = self.evaluate(other, scope)?;
        let members = if function == Function::SupersetOf { start..middle } else { middle..self.stack.len() };
        let set = ItemSet::of(self.stack.drain(members), self.budget)?;
        let keeps_members = function == Function::Intersect;
        self.retain(start, |evaluator, item, _| Ok(set.contains(item, evaluator.budget)? == keeps_members))?;
        match function {
            Function::Intersect => self.distinct(start)?,
            Function::Exclude => {}
            _ => self.answer(start, self.stack.len() == start),
        }
        Ok(())
    }

    /// Pushes the projection of the item at `position`.
    fn project(
        &mut self,
        projection: &Ast,
        start: usize,
        position: usize,
        scope: &Scope<'a, '_>,
    ) -> Result<usize, Error> {
        let item = self.stack[position].clone();
        self.evaluate(projection, &Scope { this: Some(&item), index: Some(position - start), ..*scope })
    }

    fn select(&mut self, projection: &Ast, start: usize, scope: &Scope<'a, '_>) -> Result<(), Error> {
        let end = self.stack.len();
        for position in start..end {
            self.project(projection, start, position, scope)?;
        }
        self.stack.drain(start..end);
        Ok(())
    }

    fn repeat(&mut self, projection: &Ast, start: usize, scope: &Scope<'a, '_>) -> Result<(), Error> {
        let mut seen = ItemSet::default();
        self.expand(start, |evaluator, position| {
            let found = evaluator.project(projection, start, position, scope)?;
            evaluator.retain(found, |evaluator, item, _| seen.insert(item, evaluator.budget))
        })
    }

    fn descendants(&mut self, start: usize) -> Result<(), Error> {
        self.expand(start, |evaluator, position| match evaluator.stack[position] {
            Item::Node(node) => evaluator.push_children(node, None, |_, _| true),
            _ => Ok(()),
        })
    }

    /// Replaces the input with all that `visit` pushes, for the input and then for what it pushed.
    fn expand(
        &mut self,
        start: usize,
        mut visit: impl FnMut(&mut Self, usize) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (end, mut position) = (self.stack.len(), start);
        while position < self.stack.len() {
            visit(self, position)?;
            position += 1;
        }
        self.stack.drain(start..end);
        Ok(())
    }

    fn aggregate(&mut self, arguments: &[Ast], start: usize, scope: &Scope<'a, '_>) -> Result<(), Error> {
        let end = self.evaluate(argument(arguments, 1), scope)?;
        let mut total = Vec::new();
        for position in start..end {
            total.clear();
            total.extend(self.stack.drain(end..));
            // The total is a copy outside the stack, so its memory is charged separately.
            self.budget.spend(4 * total.len())?;
            self.project(argument(arguments, 0), start, position, &Scope { total: &total, ..*scope })?;
        }
        self.stack.drain(start..end);
        Ok(())
    }

    fn iif(&mut self, arguments: &[Ast], start: usize, scope: &Scope<'a, '_>) -> Result<(), Error> {
        let this = self.pop_single(start, "iif")?;
        let scope = Scope { this: this.as_ref(), ..*scope };
        let branch = if self.test(argument(arguments, 0), &scope)? == Some(true) { 1 } else { 2 };
        self.evaluate(argument(arguments, branch), &scope).map(drop)
    }

    fn convert(
        &mut self,
        function: Function,
        target: SystemType,
        unit: &Ast,
        start: usize,
        scope: &Scope<'a, '_>,
    ) -> Result<(), Error> {
        let Some(item) = self.pop_single(start, function.name())?.filter(|item| !item.lacks_value()) else {
            return Ok(());
        };
        let value = item.value()?;
        self.budget.spend(8 + value.as_ref().map_or(0, Value::text_length))?;
        let mut converted = value.map(|value| value.convert(target)).transpose()?.flatten();
        if let (Some(Value::Quantity(quantity)), Some(unit)) =
            (&converted, self.string(unit, scope, function.name())?)
        {
            converted = quantity.amount_in(&unit)?.map(|amount| Value::Quantity(Quantity { amount, unit }));
        }
        let only_asks = function == Function::ConvertsTo(target);
        self.push_some(if only_asks { Some(Value::Boolean(converted.is_some())) } else { converted });
        Ok(())
    }
}
