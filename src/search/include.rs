//! `_include` and `_revinclude`.

use std::sync::Arc;

use foldhash::HashSet;

use super::criterion::{reference, resource_type, target};
use super::document::Document;
use super::evaluate::Evaluation;
use super::parameter::Parameter;
use super::query::bad_request;
use crate::fhir::ResourceType;
use crate::issue::Refusal;
use crate::text::{did_you_mean, quoted};

/// One reference, followed one way between two types.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Include {
    pub parameter: &'static Parameter,
    reverse: bool,
    /// Whether it also applies to included resources.
    iterate: bool,
    /// The one type that it is to lead to, or for a `_revinclude` to start from.
    target: Option<ResourceType>,
}

impl Include {
    /// `Type:parameter`, `Type:parameter:Target`, `Type:*` or `*`.
    pub fn parse(
        searched: ResourceType,
        reverse: bool,
        modifier: Option<&str>,
        value: &str,
    ) -> Result<Vec<Include>, Refusal> {
        if let Some(other) = modifier.filter(|&modifier| modifier != "iterate") {
            return Err(bad_request(format!("the only modifier is :iterate, not {}", quoted(other))));
        }
        let include = |parameter, target| Include { parameter, reverse, iterate: modifier.is_some(), target };
        let usual: Vec<&Parameter> = match reverse {
            true => Parameter::references_to(searched).collect(),
            false => Parameter::references_from(searched).collect(),
        };
        let (parameter, named) = match value.split(':').collect::<Vec<_>>()[..] {
            ["*"] => return Ok(usual.into_iter().map(|parameter| include(parameter, None)).collect()),
            [source, "*"] => {
                let all = Parameter::references_from(resource_type(source)?);
                let all = all.filter(|parameter| !reverse || usual.contains(parameter));
                return Ok(all.map(|parameter| include(parameter, None)).collect());
            }
            [source, code] => (reference(resource_type(source)?, code)?, None),
            [source, code, named] => (reference(resource_type(source)?, code)?, Some(named)),
            _ => {
                let names: Vec<String> = usual.iter().map(ToString::to_string).collect();
                let hint = did_you_mean(&format!("{searched}:{value}"), names.iter().map(String::as_str));
                return Err(bad_request(format!("expected Type:parameter, not {}{hint}", quoted(value))));
            }
        };
        Ok(vec![include(parameter, named.map(|name| target(parameter, name)).transpose()?)])
    }

    pub fn add_to(self, includes: &mut Vec<Include>) {
        if !includes.contains(&self) {
            includes.push(self);
        }
    }

    /// Refuses an include that could never bring anything.
    pub fn check_reachable(searched: ResourceType, includes: &[Include]) -> Result<(), Refusal> {
        let mut unused: Vec<&Include> = includes.iter().collect();
        let mut pending = if includes.is_empty() { Vec::new() } else { vec![(searched, true)] };
        while let Some((from, is_match)) = pending.pop() {
            for include in unused.extract_if(.., |include| include.applies(from, is_match)) {
                let ends = ResourceType::ALL.into_iter().filter(|&to| include.leads_to(to));
                pending.extend(ends.map(|to| (to, false)));
            }
        }
        let Some(Include { parameter, reverse, .. }) = unused.first() else { return Ok(()) };
        let (name, other) = if *reverse { ("_revinclude", "_include") } else { ("_include", "_revinclude") };
        let turned = Include { parameter, reverse: !reverse, iterate: false, target: None };
        let hint = match turned.applies(searched, true) {
            true => format!("did you mean {other}={parameter}?"),
            false => "it needs :iterate and another include that leads to it".into(),
        };
        Err(bad_request(format!("{name}={parameter} can bring nothing in this search of {searched}; {hint}")))
    }

    fn applies(&self, from: ResourceType, is_match: bool) -> bool {
        (is_match || self.iterate) && if self.reverse { self.refers_to(from) } else { self.is_held_by(from) }
    }

    fn leads_to(&self, to: ResourceType) -> bool {
        if self.reverse { self.is_held_by(to) } else { self.refers_to(to) }
    }

    fn is_held_by(&self, resource_type: ResourceType) -> bool {
        self.parameter.resource_type == resource_type
    }

    fn refers_to(&self, resource_type: ResourceType) -> bool {
        self.parameter.targets.contains(&resource_type)
            && self.target.is_none_or(|only| only == resource_type)
    }
}

/// The resources that some matches bring with them, each once.
pub struct Closure<'a> {
    evaluation: &'a Evaluation<'a>,
    includes: &'a [Include],
    matches: HashSet<u32>,
    reached: HashSet<u32>,
    /// In the order in which they were reached. Some may have become matches since.
    included: Vec<u32>,
}

impl<'a> Closure<'a> {
    pub fn new(evaluation: &'a Evaluation<'a>, includes: &'a [Include]) -> Closure<'a> {
        Closure {
            evaluation,
            includes,
            matches: HashSet::default(),
            reached: HashSet::default(),
            included: vec![],
        }
    }

    /// Adds a match with all that it brings. If that passes `limit`, it adds nothing and must be the last call.
    pub fn add(&mut self, slot: u32, limit: usize) -> bool {
        let before = self.included.len();
        self.reached.insert(slot);
        self.expand(slot, true);
        let mut next = before;
        while let Some(&included) = self.included.get(next) {
            if self.reached.len() - self.matches.len() - 1 > limit {
                self.included.truncate(before);
                return false;
            }
            self.expand(included, false);
            next += 1;
        }
        self.matches.insert(slot);
        true
    }

    pub fn documents(self) -> Vec<Arc<Document>> {
        let included = self.included.iter().filter(|slot| !self.matches.contains(slot));
        included.filter_map(|&slot| self.evaluation.index.document(slot).cloned()).collect()
    }

    fn expand(&mut self, slot: u32, is_match: bool) {
        let type_of = |slot| self.evaluation.seen(slot).map(|document| document.record.key.resource_type);
        let Some(from) = type_of(slot) else { return };
        for include in self.includes.iter().filter(|include| include.applies(from, is_match)) {
            for other in self.evaluation.index.column(include.parameter).linked(slot, include.reverse) {
                if type_of(other).is_some_and(|to| include.leads_to(to)) && self.reached.insert(other) {
                    self.included.push(other);
                }
            }
        }
    }
}
