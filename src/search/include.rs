//! `_include` and `_revinclude`.

use std::sync::Arc;

use foldhash::HashSet;

use super::criterion::{reference, resource_type, target};
use super::document::Document;
use super::evaluate::Evaluation;
use super::page::entry_bytes;
use super::term::Value;
use crate::fhir::ResourceType;
use crate::fhir::search::Parameter;
use crate::issue::{Issue, Message, Refusal, catalogue};
use crate::limits::{ANSWER_BYTES, INCLUDES_PER_PAGE};

const WARNINGS_PER_PAGE: usize = 100;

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
            return Err(catalogue::search_include_modifier(other).into());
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
                let hint =
                    catalogue::suggestion(&format!("{searched}:{value}"), names.iter().map(String::as_str));
                return Err(catalogue::search_malformed_include(value, hint).into());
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
            true => catalogue::did_you_mean(format_args!("{other}={parameter}")),
            false => catalogue::search_hint_iterate(),
        };
        Err(catalogue::search_useless_include(format_args!("{name}={parameter}"), searched, hint).into())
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

#[derive(Clone, Copy)]
pub struct PageLimits {
    includes: usize,
    /// Of matches and included resources together.
    bytes: usize,
}

impl PageLimits {
    pub const PAGE: PageLimits = PageLimits { includes: INCLUDES_PER_PAGE, bytes: ANSWER_BYTES };
    pub const NONE: PageLimits = PageLimits { includes: usize::MAX, bytes: usize::MAX };
}

/// Gathers the matches of a page and the resources that they include, each once.
pub struct PageContents<'a> {
    evaluation: &'a Evaluation<'a>,
    includes: &'a [Include],
    limits: PageLimits,
    matches: HashSet<u32>,
    /// Matches and included resources.
    reached: HashSet<u32>,
    /// The size of the entries of all that was reached.
    bytes: usize,
    /// In the order in which they were reached. Some may have become matches since.
    included: Vec<u32>,
    warnings: Vec<Issue>,
}

impl<'a> PageContents<'a> {
    pub fn new(evaluation: &'a Evaluation<'a>, includes: &'a [Include], limits: PageLimits) -> Self {
        let (matches, reached, included, warnings) = Default::default();
        PageContents { evaluation, includes, limits, matches, reached, bytes: 0, included, warnings }
    }

    /// Adds a match with all that it includes. If that passes a limit, it adds nothing and says
    /// which limit. The page is then full, and no other match may be added.
    pub fn add_match(&mut self, slot: u32) -> Result<(), Message> {
        let (before, warnings_before) = (self.included.len(), self.warnings.len());
        self.reach(slot);
        self.expand(slot, true);
        for next in before.. {
            self.check_limits().inspect_err(|_| {
                self.included.truncate(before);
                self.warnings.truncate(warnings_before);
            })?;
            let Some(&included) = self.included.get(next) else { break };
            self.expand(included, false);
        }
        self.matches.insert(slot);
        Ok(())
    }

    /// The included resources, and warnings about them.
    pub fn finish(self) -> (Vec<Arc<Document>>, Vec<Issue>) {
        let included = self.included.iter().filter(|slot| !self.matches.contains(slot));
        let included = included.filter_map(|&slot| self.evaluation.index.document(slot).cloned());
        (included.collect(), self.warnings)
    }

    /// R4 asks for the version that a reference names. We include the current one, since an old
    /// one would show old counts, and say so where the two differ.
    fn warn_of_other_versions(&mut self, referrer: &Document, include: &Include) {
        let evaluation = self.evaluation;
        if include.reverse || evaluation.index.column(include.parameter).postings.is_empty() {
            return;
        }
        for value in referrer.values(include.parameter) {
            if let Value::ReferredVersion(key, version) = value
                && self.warnings.len() < WARNINGS_PER_PAGE
                && include.leads_to(key.resource_type)
                && let Some(target) =
                    evaluation.index.slot(key).and_then(|slot| evaluation.visible_document(slot))
                && target.record.version != *version
            {
                let (referrer, current) = (&referrer.record.key, target.record.version);
                let warning =
                    catalogue::search_included_other_version(referrer, key, version, current).into();
                if !self.warnings.contains(&warning) {
                    self.warnings.push(warning);
                }
            }
        }
    }

    fn check_limits(&self) -> Result<(), Message> {
        // The match that is being added was reached, but is not yet among the matches.
        if self.reached.len().saturating_sub(self.matches.len() + 1) > self.limits.includes {
            Err(catalogue::search_too_many_includes(self.limits.includes))
        } else if self.bytes > self.limits.bytes {
            Err(catalogue::search_includes_too_large(self.limits.bytes))
        } else {
            Ok(())
        }
    }

    /// Returns whether the resource is new to the page.
    fn reach(&mut self, slot: u32) -> bool {
        let is_new = self.reached.insert(slot);
        if is_new && let Some(document) = self.evaluation.index.document(slot) {
            self.bytes += entry_bytes(document);
        }
        is_new
    }

    fn expand(&mut self, slot: u32, is_match: bool) {
        let evaluation = self.evaluation;
        let type_of =
            |slot| evaluation.visible_document(slot).map(|document| document.record.key.resource_type);
        let Some(document) = evaluation.visible_document(slot) else { return };
        let from = document.record.key.resource_type;
        for include in self.includes.iter().filter(|include| include.applies(from, is_match)) {
            self.warn_of_other_versions(document, include);
            for other in evaluation.index.linked(include.parameter, slot, include.reverse) {
                if type_of(other).is_some_and(|to| include.leads_to(to)) && self.reach(other) {
                    self.included.push(other);
                }
            }
        }
    }
}
