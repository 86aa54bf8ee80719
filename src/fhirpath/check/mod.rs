//! A static type check. It finds the parts of an expression that can never match, such as a
//! misspelt element, without evaluating it. It knows R4's model, and asks [`Facts`] about profiles.

mod comparison;
mod facts;
mod finding;
mod navigation;
mod static_type;
mod urls;

pub use facts::{Codes, Constraints, Facts};
pub use finding::{Finding, corrected};

use super::ast::{Ast, Function, Operator, Span, Step, Variable};
use super::value::{SystemType, Value};
use crate::fhir::Type;
use crate::issue::{Message, catalogue};
use static_type::StaticType;
use urls::UrlTest;

/// More would not help the reader, and each costs a search for what was meant.
const MAX_FINDINGS: usize = 8;

struct Checker<'a> {
    text: &'a str,
    resource: Type,
    facts: Option<&'a dyn Facts>,
    findings: Vec<Finding>,
}

pub(super) fn check(ast: &Ast, text: &str, resource: Type, facts: Option<&dyn Facts>) -> Vec<Finding> {
    let mut checker = Checker { text, resource, facts, findings: Vec::new() };
    checker.expression(ast, &checker.root());
    checker.findings.sort_by_key(|finding| finding.range.start);
    checker.findings
}

impl<'a> Checker<'a> {
    fn root(&self) -> StaticType<'a> {
        StaticType::resource(self.resource, self.facts.and_then(|facts| facts.profile(self.resource)))
    }

    /// Checks an expression, and returns the type of its result.
    fn expression(&mut self, ast: &'a Ast, this: &StaticType<'a>) -> StaticType<'a> {
        let earlier = self.findings.len();
        match ast {
            _ if earlier >= MAX_FINDINGS => StaticType::UNKNOWN,
            Ast::Literal(value, _) => StaticType::computed(value.system_type()),
            Ast::Variable(Variable::This) => this.clone(),
            Ast::Variable(Variable::Context | Variable::Resource) => self.root(),
            Ast::Variable(Variable::Index) => StaticType::computed(SystemType::Integer),
            Ast::Variable(Variable::Total) | Ast::Empty => StaticType::UNKNOWN,
            Ast::Unary(_, operand) => self.expression(operand, this),
            Ast::Binary(operator, left, right) => self.binary(*operator, left, right, this),
            Ast::Path { start, steps } => {
                let mut input =
                    start.as_ref().map_or_else(|| this.clone(), |start| self.expression(start, this));
                for (position, step) in steps.iter().enumerate() {
                    input = match step {
                        Step::Member(name, span) if position == 0 && start.is_none() => {
                            self.first_member(input, name, *span)
                        }
                        Step::Member(name, span) => self.member(&input, name, *span),
                        Step::Call(function, arguments, _) => self.call(*function, arguments, input, this),
                        Step::Type(test, name, span) => self.type_test(input, *test, name, *span),
                        Step::Index(index) => {
                            self.expression(index, this);
                            input.filtered()
                        }
                    };
                    if !keeps_empty_input_empty(step) {
                        self.mark_widening(earlier);
                    }
                }
                input
            }
        }
    }

    fn binary(
        &mut self,
        operator: Operator,
        left: &'a Ast,
        right: &'a Ast,
        this: &StaticType<'a>,
    ) -> StaticType<'a> {
        use Operator::*;
        let earlier = self.findings.len();
        let mut result = StaticType::computed(SystemType::Boolean);
        let may_widen = match operator {
            And | Or | Xor | Implies => {
                self.condition(left, this);
                self.condition(right, this);
                matches!(operator, Xor | Implies)
            }
            Union => {
                result = self.expression(left, this).union(self.expression(right, this));
                false
            }
            Add | Subtract | Concatenate | Multiply | Divide | Div | Mod => {
                self.expression(left, this);
                self.expression(right, this);
                result = StaticType::UNKNOWN;
                operator == Concatenate
            }
            _ => {
                self.comparison(operator, left, right, this);
                // `x.exists() = false` is a negation too.
                let is_false = |ast: &Ast| matches!(ast, Ast::Literal(Value::Boolean(false), _));
                matches!(operator, NotEqual | NotEquivalent) || is_false(left) || is_false(right)
            }
        };
        if may_widen {
            self.mark_widening(earlier);
        }
        result
    }

    /// A literal that is no boolean counts as true, which is never meant: `code = '01' or '02'`.
    fn condition(&mut self, ast: &'a Ast, this: &StaticType<'a>) {
        match ast {
            Ast::Literal(value, span) if value.system_type() != SystemType::Boolean => {
                let earlier = self.findings.len();
                self.report(*span, catalogue::path_constant_condition(self.source(*span)), [], None);
                self.mark_widening(earlier);
            }
            _ => drop(self.expression(ast, this)),
        }
    }

    /// Checks criteria on each item of `input`, and returns the type of the items that pass.
    fn filter(&mut self, criteria: &'a Ast, input: StaticType<'a>) -> StaticType<'a> {
        if let Ast::Binary(Operator::Or, left, right) = criteria {
            let passing = self.filter(left, input.clone()).union(self.filter(right, input.clone()));
            return StaticType { route: input.route, ..passing };
        }
        let mut terms = Vec::new();
        collect_terms(criteria, &mut terms);
        // `url = 'x'` tells the type of `value` in the other terms, wherever it stands among them.
        let mut item = input.each();
        terms.retain(|term| match member_test(term) {
            Some(("url", url, span)) if item.is_all("Extension") => {
                item = self.with_url(&item, url, span).each();
                false
            }
            Some(("system", system, _)) => {
                item.assume_system(system);
                true
            }
            _ => true,
        });
        // So does `url.endsWith('x')`, where it leaves one of the extensions that are declared.
        for test in terms.iter().filter_map(|term| url_test(term)) {
            let mut passing = item.candidates.iter().filter_map(|it| it.url()).filter(|url| test.passes(url));
            if let (Some(url), None, true) = (passing.next(), passing.next(), item.is_all("Extension")) {
                item = self.with_url(&item, url, Span::default()).each();
            }
        }
        for term in terms {
            match term {
                Ast::Binary(Operator::Or, ..) => item = self.filter(term, item).each(),
                _ => self.condition(term, &item),
            }
        }
        item.filtered()
    }

    fn call(
        &mut self,
        function: Function,
        arguments: &'a [Ast],
        input: StaticType<'a>,
        this: &StaticType<'a>,
    ) -> StaticType<'a> {
        use Function::*;
        let boolean = StaticType::computed(SystemType::Boolean);
        match (function, arguments) {
            (Where, [criteria]) => return self.filter(criteria, input),
            (Exists | All, [criteria]) => {
                self.filter(criteria, input);
                return boolean;
            }
            (Extension, [Ast::Literal(Value::String(url), span)]) => {
                let extensions = self.member(&input, "extension", *span);
                return self.with_url(&extensions, url, *span);
            }
            (Select, [projection]) => return self.expression(projection, &input.each()).filtered(),
            (Union | Combine, [other]) => return input.union(self.expression(other, this)),
            (Iif, [criterion, branches @ ..]) => {
                let item = input.each();
                self.condition(criterion, &item);
                let results = branches.iter().map(|branch| self.expression(branch, &item));
                return results.reduce(StaticType::union).unwrap_or(StaticType::UNKNOWN).filtered();
            }
            _ => {}
        }
        if let Some(test) = UrlTest::of(function, arguments) {
            self.part_of_url(&input, test);
        }
        let scope = match function {
            Repeat => StaticType::UNKNOWN,
            Sort => input.clone().each(),
            Aggregate | Trace => input.clone().each().union(this.clone()),
            _ => this.clone(),
        };
        for argument in arguments {
            self.expression(argument, &scope);
        }
        match function {
            Single | First | Last | Tail | Skip | Take | Distinct | Intersect | Exclude | Trace | Sort => {
                input.filtered()
            }
            Exists | Empty | Not | AllAre(_) | AnyIs(_) | SubsetOf | SupersetOf | IsDistinct | HasValue
            | ConvertsTo(_) => boolean,
            Count => StaticType::computed(SystemType::Integer),
            Clock(kind) => StaticType::computed(kind.into()),
            To(target) => StaticType::computed(target),
            Text(function) => StaticType::computed(function.result_type()),
            _ => StaticType::UNKNOWN,
        }
    }

    fn source(&self, span: Span) -> &'a str {
        self.text.get(span.range(self.text)).unwrap_or_default()
    }

    /// `corrections` are the texts that may have been meant in place of the span. `counterexample`
    /// would select something in a resource that proves the finding wrong.
    fn report(
        &mut self,
        span: Span,
        message: Message,
        corrections: impl IntoIterator<Item = String>,
        counterexample: Option<Ast>,
    ) {
        if self.findings.len() < MAX_FINDINGS {
            let corrections = corrections.into_iter().collect();
            self.findings.push(Finding::new(self.text, span, message, corrections, counterexample));
        }
    }

    fn mark_widening(&mut self, earlier: usize) {
        self.findings.iter_mut().skip(earlier).for_each(|finding| finding.may_widen = true);
    }
}

/// Whether a slip before or within this step can only make the result smaller.
fn keeps_empty_input_empty(step: &Step) -> bool {
    use Function::{Exists, Extension, Select, Text, Where};
    match step {
        Step::Member(..) | Step::Type(..) => true,
        Step::Call(function, ..) => matches!(function, Where | Extension | Exists | Select | Text(_)),
        Step::Index(_) => false,
    }
}

/// The operands of a chain of `and`.
fn collect_terms<'a>(ast: &'a Ast, terms: &mut Vec<&'a Ast>) {
    if let Ast::Binary(Operator::And, left, right) = ast {
        collect_terms(left, terms);
        collect_terms(right, terms);
    } else {
        terms.push(ast);
    }
}

/// The name and the string of `name = 'string'`, written either way round.
fn member_test(ast: &Ast) -> Option<(&str, &str, Span)> {
    let Ast::Binary(Operator::Equal, left, right) = ast else { return None };
    [(left, right), (right, left)].into_iter().find_map(|(path, literal)| {
        let Ast::Literal(Value::String(text), span) = &**literal else { return None };
        let Ast::Path { start, steps } = &**path else { return None };
        let is_from_this = start.as_deref().is_none_or(|start| *start == Ast::Variable(Variable::This));
        match &steps[..] {
            [Step::Member(name, _)] if is_from_this => Some((name.as_str(), text.as_str(), *span)),
            _ => None,
        }
    })
}

/// The test in `url.endsWith('string')` and its like.
fn url_test(ast: &Ast) -> Option<UrlTest<'_>> {
    let Ast::Path { start: None, steps } = ast else { return None };
    match &steps[..] {
        [Step::Member(name, _), Step::Call(function, arguments, _)] if name == "url" => {
            UrlTest::of(*function, arguments).filter(|test| test.text().is_some())
        }
        _ => None,
    }
}

/// A string as an expression writes it.
fn string_literal(text: &str) -> String {
    Ast::string(text).to_string()
}
