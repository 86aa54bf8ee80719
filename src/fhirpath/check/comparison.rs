//! Comparisons that have the same result on every resource.

use super::navigation::type_names;
use super::static_type::{Candidate, ItemType, Role, StaticType};
use super::urls::{Slip, distance_within};
use super::{Checker, Codes, string_literal};
use crate::fhirpath::ast::{Ast, Operator, Span, Step, Variable};
use crate::fhirpath::value::{SystemType, Value};
use crate::issue::catalogue;
use crate::text::nearest;

/// The child that people mean when they compare one of these with a literal.
const MAIN_CHILD: [(&str, &str); 7] = [
    ("Extension", "value"),
    ("CodeableConcept", "coding"),
    ("Coding", "code"),
    ("Identifier", "value"),
    ("ContactPoint", "value"),
    ("Quantity", "value"),
    ("Reference", "reference"),
];

impl<'a> Checker<'a> {
    pub(super) fn comparison(
        &mut self,
        operator: Operator,
        left: &'a Ast,
        right: &'a Ast,
        this: &StaticType<'a>,
    ) {
        let (left, right) = if literals(left).is_empty() { (left, right) } else { (right, left) };
        let (left_type, right_type) = (self.expression(left, this), self.expression(right, this));
        let literals = literals(right);
        if literals.is_empty()
            && !may_be_equal(&left_type, &right_type)
            && let Some(span) = last_span(right)
        {
            let message = catalogue::path_incomparable(type_names(&left_type), type_names(&right_type), None);
            self.report(span, message, [], None);
        }
        for &(value, span) in &literals {
            if !may_be_equal(&left_type, &StaticType::computed(value.system_type())) {
                return self.literal_of_another_type(left, &left_type, value, span);
            }
            if let Value::String(text) = value {
                self.string(operator, &left_type, text, span);
            }
        }
        use Operator::{Equal, Equivalent, NotEqual, NotEquivalent};
        let Some(span) =
            last_span(left).filter(|_| matches!(operator, Equal | NotEqual | Equivalent | NotEquivalent))
        else {
            return;
        };
        let is_one_code = matches!(left_type.candidates[..], [Candidate { role: Role::Code(_), .. }]);
        let message = match literals[..] {
            [] if *right == Ast::Empty && matches!(operator, Equal | NotEqual) => {
                catalogue::path_compared_with_empty()
            }
            [(value, _)] if left_type.is_never_only(value) => catalogue::path_list_compared(left),
            [_, _, ..] if is_one_code => catalogue::path_compared_with_list(right),
            _ => return,
        };
        self.report(span, message, [], None);
    }

    fn literal_of_another_type(&mut self, operand: &Ast, of: &StaticType<'a>, value: &Value, span: Span) {
        let counterexample = equal_to(of, Ast::Literal(value.clone(), span));
        let literal_type = StaticType::computed(value.system_type());
        let (span, correction) = match self.main_child(of, &literal_type).zip(last_span(operand)) {
            Some((steps, last)) => (last, Some(format!("{}{steps}", self.source(last)))),
            None => (span, retyped(of, value, self.source(span))),
        };
        let hint = correction.as_ref().map(catalogue::did_you_mean);
        let message = catalogue::path_incomparable(type_names(of), type_names(&literal_type), hint);
        self.report(span, message, correction, counterexample);
    }

    /// The steps, such as `.coding.code`, from a complex element to what is comparable with `other`.
    fn main_child(&self, of: &StaticType<'a>, other: &StaticType<'a>) -> Option<String> {
        let (_, name) = MAIN_CHILD.iter().find(|(parent, _)| of.is_all(parent))?;
        let child = StaticType { candidates: self.children(of, name)?, route: None };
        let rest = if child.is_known() && may_be_equal(&child, other) {
            String::new()
        } else {
            self.main_child(&child, other)?
        };
        Some(format!(".{name}{rest}"))
    }

    /// Reports a string that none of the candidates can hold.
    fn string(&mut self, operator: Operator, of: &StaticType<'a>, text: &str, span: Span) {
        use Operator::{Contains, Equal, Equivalent, In, NotEqual, NotEquivalent};
        if !matches!(operator, Equal | NotEqual | Equivalent | NotEquivalent | In | Contains) {
            return;
        }
        let slip = self.url_slip(of, text).or_else(|| {
            let slips: Option<Vec<Slip>> =
                of.candidates.iter().map(|each| code_slip(each.role, text)).collect();
            slips?.into_iter().next()
        });
        let Some(Slip { message, meant }) = slip else { return };
        let ignores_case = matches!(operator, Equivalent | NotEquivalent);
        if !(ignores_case && meant.iter().any(|meant| meant.eq_ignore_ascii_case(text))) {
            self.report(
                span,
                message,
                meant.into_iter().map(string_literal),
                equal_to(of, Ast::string(text)),
            );
        }
    }
}

fn code_slip<'a>(role: Role<'a>, text: &str) -> Option<Slip<'a>> {
    let hint = |meant: Option<&str>| meant.map(|meant| catalogue::did_you_mean(string_literal(meant)));
    let (message, meant) = match role {
        Role::Code(codes) if !codes.allows(text) => {
            let meant = codes.meant_by(text);
            (catalogue::path_unknown_code(text, codes.describe(), hint(meant)), meant)
        }
        Role::R4Code(codes) if !codes.split(' ').any(|code| code == text) => {
            let meant = nearest(text, codes.split(' '));
            (
                catalogue::path_unknown_code(text, format!("({})", codes.replace(' ', ", ")), hint(meant)),
                meant,
            )
        }
        Role::Label(codes) if codes.meant_by(text) == Some(text) => {
            (catalogue::path_code_as_label(text), None)
        }
        Role::System(codes) if !codes.systems().contains(&text) && !is_foreign(text, codes) => {
            let systems = codes.systems();
            let meant = nearest(text, systems.iter().copied()).or(systems.first().copied());
            (catalogue::path_wrong_system(text, catalogue::alternatives(&systems)), meant)
        }
        _ => return None,
    };
    Some(Slip { message, meant: Vec::from_iter(meant) })
}

/// Whether a code system is the sender's own: from another publisher than the value set's, and no
/// misspelling of one of those.
pub fn is_foreign(system: &str, codes: &dyn Codes) -> bool {
    fn host(url: &str) -> Option<&str> {
        url.split_once("://")?.1.split('/').next()
    }
    !codes.systems().into_iter().any(|known| {
        host(known).is_some_and(|known| host(system) == Some(known))
            || known.contains(system)
            || distance_within(system, known, 2).is_some()
    })
}

fn may_be_equal(left: &StaticType, right: &StaticType) -> bool {
    let families = |of: &StaticType| of.candidates.iter().map(|each| each.of.family()).collect::<Vec<_>>();
    let is_open =
        |of: &StaticType| !of.is_known() || of.candidates.iter().any(|each| each.of.name() == "Resource");
    let others = families(right);
    is_open(left) || is_open(right) || families(left).iter().any(|family| others.contains(family))
}

/// The literal written as the type that it is compared with: `'02'` for `02`, and `5` for `'5'`.
fn retyped(of: &StaticType, value: &Value, source: &str) -> Option<String> {
    let first = of.candidates.first()?;
    let ItemType::System(wanted) = first.of.family() else { return None };
    match (value, first.role) {
        (Value::String(text), _) if wanted == SystemType::DateTime && !text.contains('T') => {
            value.convert(wanted).ok()?.map(|_| format!("@{text}"))
        }
        (Value::String(_), _) => {
            Some(Ast::Literal(value.convert(wanted).ok()??, Span::default()).to_string())
        }
        (_, Role::Code(codes)) if !codes.allows(source) => codes.meant_by(source).map(string_literal),
        _ => (wanted == SystemType::String).then(|| string_literal(source)),
    }
}

/// An expression for the items of this type that equal a literal.
fn equal_to(of: &StaticType, literal: Ast) -> Option<Ast> {
    of.route_to(Step::keeping(Ast::Variable(Variable::This), literal))
}

/// The values of a literal, or of a union of literals. None for anything else.
fn literals(ast: &Ast) -> Vec<(&Value, Span)> {
    match ast {
        Ast::Literal(value, span) => vec![(value, *span)],
        Ast::Binary(Operator::Union, left, right) => match [literals(left), literals(right)] {
            both if both.iter().any(Vec::is_empty) => Vec::new(),
            both => both.concat(),
        },
        _ => Vec::new(),
    }
}

fn last_span(ast: &Ast) -> Option<Span> {
    match ast {
        Ast::Path { steps, .. } => steps.iter().rev().find_map(|step| match step {
            Step::Member(_, span) | Step::Call(_, _, span) | Step::Type(_, _, span) => Some(*span),
            Step::Index(_) => None,
        }),
        Ast::Unary(_, operand) | Ast::Binary(_, _, operand) => last_span(operand),
        Ast::Literal(_, span) => Some(*span),
        Ast::Empty | Ast::Variable(_) => None,
    }
}
