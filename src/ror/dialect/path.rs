//! Repairs of paths. Left alone, each of these would match nothing, and a `delete` would succeed.

use super::note;
use super::shape::Reader;
use crate::fhirpath::{Ast, Error, Expression, Function, Mistake, Operator, Step, Value};
use crate::json::Json;
use crate::refusal::Refusal;
use crate::ror::repair::{code_system_url, extension_url};
use crate::text::quoted;

/// Each costs another parse, and a path with more is past guessing.
const MOST_DOUBLED: usize = 8;

/// The operation with `a and and b` mended in its path, if it has that mistake.
pub fn without_doubled_operators(mut parameter: Json) -> Option<Json> {
    let parts = parameter.get_mut("part")?.as_array_mut()?.make_mut();
    let path = parts.iter_mut().find(|part| part["name"].as_str() == Some("path"))?.get_mut("valueString")?;
    let mut mended = path.as_str()?.to_owned();
    for _ in 0..MOST_DOUBLED {
        let Err(Error::Syntax { mistake: Mistake::DoubledOperator, offset, .. }) = Expression::parse(&mended)
        else {
            break;
        };
        let (before, after) = mended.split_at_checked(offset)?;
        // `and or` is not mended, since either could be the one that was meant.
        let operator = ["and", "or"]
            .into_iter()
            .find(|word| before.trim_end().ends_with(word) && after.starts_with(word))?;
        // Blanked, so that the columns of any later error stay true.
        mended = format!("{before}{}{}", " ".repeat(operator.len()), after.strip_prefix(operator)?);
    }
    *path = Some(mended).filter(|mended| path.as_str() != Some(mended))?.into();
    Some(parameter)
}

/// Whether the path has this text as a literal.
pub fn mentions(path: &Expression, text: &str) -> bool {
    fn within(ast: &Ast, text: &str) -> bool {
        match ast {
            Ast::Unary(_, operand) => within(operand, text),
            Ast::Binary(_, left, right) => within(left, text) || within(right, text),
            Ast::Path { start, steps } => {
                let in_step = |step: &Step| matches!(step, Step::Call(_, arguments) if arguments.iter().any(|argument| within(argument, text)));
                start.as_ref().is_some_and(|start| within(start, text)) || steps.iter().any(in_step)
            }
            literal => string(literal) == Some(text),
        }
    }
    within(path.ast(), text)
}

impl Reader<'_> {
    pub(super) fn repair_path(&mut self, path: Expression) -> Result<Expression, Refusal> {
        let mut ast = path.into_ast();
        self.repair(&mut ast, Some(0));
        Ok(Expression::new(ast)?)
    }

    /// `depth` counts the extensions from the resource to `$this`, while the way is only those.
    fn repair(&mut self, ast: &mut Ast, depth: Option<usize>) {
        match ast {
            Ast::Unary(_, operand) => self.repair(operand, depth),
            Ast::Binary(_, left, right) => {
                self.repair_literal(last_member(left), right);
                self.repair_literal(last_member(right), left);
                self.repair(left, depth);
                self.repair(right, depth);
            }
            Ast::Path { start: Some(start), steps } => {
                self.repair(start, depth);
                self.repair_steps(steps, None);
            }
            Ast::Path { start: None, steps } => self.repair_steps(steps, depth),
            Ast::Empty | Ast::Literal(_) | Ast::Variable(_) => {}
        }
    }

    fn repair_steps(&mut self, steps: &mut Vec<Step>, mut depth: Option<usize>) {
        // How many steps just before this one are a plain `extension`.
        let mut unfiltered = 0;
        let mut position = 0;
        while let Some(step) = steps.get_mut(position) {
            let is_plain = matches!(step, Step::Member(name) if name == "extension");
            match step {
                Step::Member(_) if is_plain => depth = depth.map(|depth| depth + 1),
                Step::Member(name) if position == 0 && name == self.resource_type.name() => {}
                Step::Member(name) => {
                    if name == "valueInt" {
                        note(&mut self.repairs, "valueInt was taken as valueInteger. Write valueInteger");
                        *name = "valueInteger".into();
                    }
                    depth = None;
                }
                Step::Call(
                    function @ (Function::Where | Function::Exists | Function::Extension),
                    arguments,
                ) => {
                    let descends = *function == Function::Extension;
                    depth = depth.map(|depth| depth + usize::from(descends));
                    let spare_step = unfiltered > usize::from(!descends);
                    let mut too_deep = false;
                    for argument in arguments {
                        if descends {
                            self.repair_literal(Some("url"), argument);
                        }
                        too_deep = spare_step
                            && self.is_one_too_deep(
                                if descends { string(argument) } else { url_in(argument) },
                                depth,
                            );
                        depth = depth.map(|depth| depth - usize::from(too_deep));
                        self.repair(argument, depth);
                    }
                    if too_deep {
                        position -= 1;
                        steps.remove(position);
                    }
                }
                Step::Call(Function::First | Function::Last | Function::Single, _) | Step::Index(_) => {}
                Step::Call(_, arguments) => {
                    depth = None;
                    arguments.iter_mut().for_each(|argument| self.repair(argument, None));
                }
                Step::Type(..) => {}
            }
            unfiltered = if is_plain { unfiltered + 1 } else { 0 };
            position += 1;
        }
    }

    fn is_one_too_deep(&mut self, url: Option<&str>, depth: Option<usize>) -> bool {
        // `Location.extension.extension` is the right way to any sub-extension.
        let (Some(url), Some(depth @ 3..)) = (url, depth) else { return false };
        let url = extension_url(url).unwrap_or_else(|| url.to_owned());
        let placements = self.profiles.profile(self.resource_type).placements(&url);
        let too_deep =
            matches!(&placements[..], [only] if only.elements.is_empty() && only.parents.len() + 2 == depth);
        if too_deep {
            let message = format!(
                "A path looks for {url} one level too deep, and was read at the level where the profile puts it. Write extension once before it"
            );
            note(&mut self.repairs, message);
        }
        too_deep
    }

    /// A literal that `member` is compared with gets the spelling that stored values have.
    fn repair_literal(&mut self, member: Option<&str>, literal: &mut Ast) {
        let Ast::Literal(Value::String(written)) = literal else { return };
        let proper = match member {
            Some("url") => extension_url(written),
            Some("system") => code_system_url(self.profiles, written, None),
            _ => None,
        };
        if let Some(proper) = proper {
            note(
                &mut self.repairs,
                format!("A path has {}, which was read as {proper}. Write the latter", quoted(written)),
            );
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
            string(literal)
        }
        _ => None,
    }
}

fn last_member(ast: &Ast) -> Option<&str> {
    match ast {
        Ast::Path { steps, .. } => match steps.last() {
            Some(Step::Member(name)) => Some(name),
            _ => None,
        },
        _ => None,
    }
}

fn string(ast: &Ast) -> Option<&str> {
    match ast {
        Ast::Literal(Value::String(text)) => Some(text),
        _ => None,
    }
}
