//! The path of an operation: parsed, repaired and checked once, then cached.

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::HashMap;

use super::path_repair::PathRepairer;
use crate::fhir::{ResourceType, Type};
use crate::fhirpath::{Ast, Budget, Error, Expression, Finding, Step};
use crate::issue::Issue;
use crate::json::Json;
use crate::profile::Profiles;

/// Senders repeat a few paths, so each thread caches this many.
const CACHE_SIZE: usize = 256;
const LONGEST_CACHED: usize = 1024;

thread_local! {
    static CACHE: RefCell<HashMap<Box<str>, Arc<CheckedPath>>> = RefCell::default();
}

pub struct CheckedPath {
    pub text: Box<str>,
    /// With the repairs made.
    pub expression: Expression,
    pub repairs: Vec<Issue>,
    /// What the static check found after the repairs.
    findings: Vec<Finding>,
    /// The serial number of the profile that it was checked against.
    profile: u64,
}

impl CheckedPath {
    pub fn cached(
        profiles: &Profiles,
        resource_type: ResourceType,
        text: &str,
    ) -> Result<Arc<CheckedPath>, Error> {
        let profile = profiles.profile(resource_type).serial();
        if let Some(path) =
            CACHE.with_borrow(|cache| cache.get(text).cloned()).filter(|path| path.profile == profile)
        {
            return Ok(path);
        }
        let path = Arc::new(CheckedPath::read(profiles, resource_type, text)?);
        if text.len() <= LONGEST_CACHED {
            CACHE.with_borrow_mut(|cache| {
                if cache.len() == CACHE_SIZE {
                    cache.clear();
                }
                cache.insert(text.into(), path.clone());
            });
        }
        Ok(path)
    }

    pub fn read(profiles: &Profiles, resource_type: ResourceType, text: &str) -> Result<CheckedPath, Error> {
        let mut repairer = PathRepairer { profiles, resource_type, repairs: Vec::new() };
        let expression = repairer.parse(text)?;
        let findings = Type::named(resource_type.name()).map(|of| expression.check(text, of, Some(profiles)));
        Ok(CheckedPath {
            text: text.into(),
            expression,
            repairs: repairer.repairs,
            findings: findings.unwrap_or_default(),
            profile: profiles.profile(resource_type).serial(),
        })
    }

    /// The findings that this resource does not prove wrong.
    pub fn findings_on(&self, resource: &Json, budget: &mut Budget) -> Result<Vec<&Finding>, Error> {
        let mut holding = Vec::new();
        for finding in &self.findings {
            holding.extend(finding.holds_for(resource, budget)?.then_some(finding));
        }
        Ok(holding)
    }
}

/// Whether the path has this text as a literal.
pub fn mentions(path: &Expression, text: &str) -> bool {
    fn within(ast: &Ast, text: &str) -> bool {
        match ast {
            Ast::Unary(_, operand) => within(operand, text),
            Ast::Binary(_, left, right) => within(left, text) || within(right, text),
            Ast::Path { start, steps } => {
                let in_step = |step: &Step| match step {
                    Step::Call(_, arguments, _) => arguments.iter().any(|argument| within(argument, text)),
                    _ => false,
                };
                start.as_ref().is_some_and(|start| within(start, text)) || steps.iter().any(in_step)
            }
            literal => literal.as_string() == Some(text),
        }
    }
    within(path.ast(), text)
}
