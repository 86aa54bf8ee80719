//! Validation as the ROR wants it: R4, the profile and the business rules, each with its severity.

#[cfg(test)]
pub mod samples;
#[cfg(test)]
mod tests;
mod ward;

use foldhash::HashMap;

use super::indicator::{Indicator, IndicatorKey};
use super::url;
use crate::fhir::ResourceType;
use crate::issue::{Issue, IssueType, Refusal, Severity};
use crate::json::Json;
use crate::limits;
use crate::profile::{Finding, Profiles, Rule, Validated};

/// The validated resource and its warnings, or every problem. `previous` is the stored version.
pub fn validate(
    profiles: &Profiles,
    resource: Json,
    previous: Option<&Json>,
    strict: bool,
) -> Result<(Validated, Vec<Issue>), Refusal> {
    profiles.validate(resource, |resource_type, resource, mut findings| {
        let is_ward = resource_type == ResourceType::Location;
        if is_ward {
            ward::check(profiles, resource, previous, &mut findings);
        }
        let is_error = |rule| match rule {
            Rule::Standard => true,
            Rule::Profile => is_ward || strict,
            Rule::Discouraged => strict,
            Rule::Plausibility => false,
        };
        let mut inherited = match previous {
            Some(stored) if findings.list().iter().any(|finding| is_error(finding.rule)) => {
                faults_of(profiles, resource_type, stored)
            }
            _ => HashMap::default(),
        };
        let mut faults = Faults::new(resource);
        // Strict mode proves a message clean, so it excuses nothing in an extension that was sent.
        let was_sent = |finding: &Finding| {
            let stored = previous.map_or(&[][..], |stored| stored["extension"].items());
            let is_untouched =
                |index: usize| stored.iter().any(|kept| kept.is_shared_with(&resource["extension"][index]));
            finding.rule == Rule::Discouraged && finding.extension.is_some_and(|index| !is_untouched(index))
        };
        let judge = |finding: &Finding| {
            let (severity, note) = if !is_error(finding.rule) {
                (Severity::Warning, "")
            } else if !was_sent(finding)
                && let Some(left @ 1..) = inherited.get_mut(&faults.identify(finding))
            {
                *left -= 1;
                (Severity::Warning, ". The stored version has this fault too, so it does not block the write")
            } else {
                (Severity::Error, "")
            };
            Issue::new(severity, finding.code, format!("{}{note}", finding.message)).at(&finding.expression)
        };
        let mut issues: Vec<Issue> = findings.list().iter().map(judge).collect();
        // What was not listed was not compared with the stored version, and so is not excused.
        if [Rule::Standard, Rule::Profile, Rule::Discouraged]
            .into_iter()
            .any(|rule| is_error(rule) && findings.overflows(rule))
        {
            let message =
                format!("There are more problems than the {} that one answer lists", limits::ISSUES);
            issues.insert(0, Issue::error(IssueType::TooCostly, message).at(resource_type.name()));
        }
        issues
    })
}

/// How often the stored version has each fault. Each excuses one like it, and no more.
fn faults_of(profiles: &Profiles, resource_type: ResourceType, stored: &Json) -> HashMap<Fault, usize> {
    let mut findings = profiles.findings(resource_type, stored);
    if resource_type == ResourceType::Location {
        ward::check(profiles, stored, None, &mut findings);
    }
    let (mut faults, mut counts) = (Faults::new(stored), HashMap::default());
    for finding in findings.list() {
        *counts.entry(faults.identify(finding)).or_default() += 1;
    }
    counts
}

/// What makes a fault the same in two versions, wherever the lists around it have shifted.
#[derive(PartialEq, Eq, Hash)]
struct Fault {
    /// It quotes the offending value, so a changed value is another fault.
    message: String,
    path_without_indexes: String,
    indicator: Option<IndicatorKey>,
}

/// Identifies the faults of one resource, reading the key of each indicator once.
struct Faults<'a> {
    extensions: &'a Json,
    keys: HashMap<usize, Option<IndicatorKey>>,
}

impl Faults<'_> {
    fn new(resource: &Json) -> Faults<'_> {
        Faults { extensions: &resource["extension"], keys: HashMap::default() }
    }

    fn identify(&mut self, finding: &Finding) -> Fault {
        let indicator = finding.extension.and_then(|index| {
            let extension = &self.extensions[index];
            let key =
                || (extension["url"].as_str() == Some(url::CAPACITY)).then(|| Indicator(extension).key());
            self.keys.entry(index).or_insert_with(key).clone()
        });
        let path_without_indexes = finding.expression.split(['[', ']']).step_by(2).collect();
        Fault { message: finding.message.clone(), path_without_indexes, indicator }
    }
}
