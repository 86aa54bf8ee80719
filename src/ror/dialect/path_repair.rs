//! Repairs of paths. Left alone, each of these would match nothing, and a `delete` would succeed.

use super::note;
use crate::fhir::ResourceType;
use crate::fhirpath::{Ast, Error, Expression, Function, Operator, Step, Value};
use crate::issue::{Issue, catalogue};
use crate::profile::{Definition, Profiles};
use crate::ror::repair::{code_system_url, extension_url};

/// Each doubled operator costs another parse.
const MAX_DOUBLED: usize = 8;

pub struct PathRepairer<'a> {
    pub profiles: &'a Profiles,
    pub resource_type: ResourceType,
    pub repairs: Vec<Issue>,
}

/// What is known of `$this` at some point of a path.
#[derive(Clone, Copy)]
struct Focus<'a> {
    /// How many extensions deep it is, as long as the path has gone through nothing else.
    depth: Option<usize>,
    /// It is an extension with this URL.
    url: Option<&'a str>,
}

const UNKNOWN: Focus = Focus { depth: None, url: None };

impl PathRepairer<'_> {
    pub fn parse(&mut self, text: &str) -> Result<Expression, Error> {
        let mut ast = self.without_doubled_operators(text)?.into_ast();
        self.repair(&mut ast, Focus { depth: Some(0), url: None });
        Expression::new(ast)
    }

    /// Mends `a and and b`, but not `a and or b`, where either could be the one that was meant.
    fn without_doubled_operators(&mut self, text: &str) -> Result<Expression, Error> {
        let mut text = text.to_owned();
        for _ in 0..MAX_DOUBLED {
            let parsed = Expression::parse(&text);
            let Some(offset) = parsed.as_ref().err().and_then(Error::doubled_operator) else { return parsed };
            let (before, after) = text.split_at_checked(offset).unwrap_or_default();
            let is_doubled = |word: &&str| before.trim_end().ends_with(word) && after.starts_with(word);
            let Some(operator) = ["and", "or"].into_iter().find(is_doubled) else { return parsed };
            note(&mut self.repairs, catalogue::dialect_doubled_operator());
            // Blanked, so that the columns of any later error stay true.
            text.replace_range(offset..offset + operator.len(), &" ".repeat(operator.len()));
        }
        Expression::parse(&text)
    }

    fn repair(&mut self, ast: &mut Ast, focus: Focus) {
        match ast {
            Ast::Unary(_, operand) => self.repair(operand, focus),
            Ast::Binary(_, left, right) => {
                self.repair_literal(last_member(left), right);
                self.repair_literal(last_member(right), left);
                self.repair(left, focus);
                self.repair(right, focus);
            }
            Ast::Path { start: Some(start), steps } => {
                self.repair(start, focus);
                self.repair_steps(steps, UNKNOWN);
            }
            Ast::Path { start: None, steps } => self.repair_steps(steps, focus),
            Ast::Empty | Ast::Literal(..) | Ast::Variable(_) => {}
        }
    }

    fn repair_steps(&mut self, steps: &mut Vec<Step>, focus: Focus) {
        let (mut depth, mut url) = (focus.depth, focus.url.map(str::to_owned));
        // How many steps just before this one are a plain `extension`.
        let mut unfiltered = 0;
        let mut position = 0;
        while let Some(step) = steps.get_mut(position) {
            let is_plain = matches!(step, Step::Member(name, _) if name == "extension");
            match step {
                Step::Member(..) if is_plain => (depth, url) = (depth.map(|depth| depth + 1), None),
                Step::Member(name, _) if position == 0 && name == self.resource_type.name() => {}
                Step::Member(name, span) => {
                    let span = *span;
                    depth = None;
                    if let Some(meant) = self.value_meant(name, url.take().as_deref()) {
                        note(&mut self.repairs, catalogue::dialect_name_repaired(&name, meant));
                        steps.splice(
                            position..=position,
                            meant.split('.').map(|name| Step::Member(name.into(), span)),
                        );
                    }
                }
                Step::Call(
                    function @ (Function::Where | Function::Exists | Function::Extension),
                    arguments,
                    _,
                ) => {
                    let descends = *function == Function::Extension;
                    depth = depth.map(|depth| depth + usize::from(descends));
                    let spare_step = unfiltered > usize::from(!descends);
                    let mut too_deep = false;
                    for argument in arguments {
                        if descends {
                            self.repair_literal(Some("url"), argument);
                        }
                        let named = if descends { argument.as_string() } else { url_in(argument) };
                        too_deep = spare_step && self.is_one_too_deep(named, depth);
                        depth = depth.map(|depth| depth - usize::from(too_deep));
                        url = named.map(str::to_owned).or(url.filter(|_| !descends));
                        self.repair(argument, Focus { depth, url: url.as_deref() });
                    }
                    if too_deep {
                        position -= 1;
                        steps.remove(position);
                    }
                }
                Step::Call(Function::First | Function::Last | Function::Single, ..) | Step::Index(_) => {}
                Step::Call(_, arguments, _) => {
                    (depth, url) = (None, None);
                    arguments.iter_mut().for_each(|argument| self.repair(argument, UNKNOWN));
                }
                Step::Type(..) => {}
            }
            unfiltered = if is_plain { unfiltered + 1 } else { 0 };
            position += 1;
        }
    }

    /// The steps to where a value sent under this name is stored, if they differ. `url` is its extension's.
    fn value_meant(&self, name: &str, url: Option<&str>) -> Option<&'static str> {
        let meant = match name {
            "valueInt" => return Some("valueInteger"),
            "valueCode" => "valueCodeableConcept.coding.code",
            "valueCoding" => "valueCodeableConcept.coding",
            _ => return None,
        };
        let url = url.map(|url| extension_url(url).unwrap_or_else(|| url.to_owned()))?;
        let placements = self.profiles.profile(self.resource_type).placements(&url);
        let stored = placements.first().map(|first| first.definition).and_then(Definition::value_type)?;
        (stored.name() == "CodeableConcept").then_some(meant)
    }

    fn is_one_too_deep(&mut self, url: Option<&str>, depth: Option<usize>) -> bool {
        // `Location.extension.extension` is the right way to any sub-extension.
        let (Some(url), Some(depth @ 3..)) = (url, depth) else { return false };
        let url = extension_url(url).unwrap_or_else(|| url.to_owned());
        let placements = self.profiles.profile(self.resource_type).placements(&url);
        let too_deep =
            matches!(&placements[..], [only] if only.elements.is_empty() && only.parents.len() + 2 == depth);
        if too_deep {
            note(&mut self.repairs, catalogue::dialect_path_too_deep(url));
        }
        too_deep
    }

    /// A literal that `member` is compared with gets the spelling that stored values have.
    fn repair_literal(&mut self, member: Option<&str>, literal: &mut Ast) {
        let Ast::Literal(Value::String(written), _) = literal else { return };
        let proper = match member {
            Some("url") => extension_url(written),
            Some("system") => code_system_url(self.profiles, written, None),
            _ => None,
        };
        if let Some(proper) = proper {
            note(&mut self.repairs, catalogue::dialect_url_repaired(&written, &proper));
            *written = proper.into();
        }
    }
}

/// The URL that a condition such as `url = 'x' and …` asks for.
fn url_in(condition: &Ast) -> Option<&str> {
    let is_url = |ast: &Ast| {
        matches!(ast, Ast::Path { start: None, steps } if steps.len() == 1) && last_member(ast) == Some("url")
    };
    match condition {
        Ast::Binary(Operator::And, left, right) => url_in(left).or_else(|| url_in(right)),
        Ast::Binary(Operator::Equal, member, literal) | Ast::Binary(Operator::Equal, literal, member)
            if is_url(member) =>
        {
            literal.as_string()
        }
        _ => None,
    }
}

fn last_member(ast: &Ast) -> Option<&str> {
    match ast {
        Ast::Path { steps, .. } => match steps.last() {
            Some(Step::Member(name, _)) => Some(name),
            _ => None,
        },
        _ => None,
    }
}
