//! Validation as the ROR wants it: R4, the profile and the business rules, each with its severity.

mod excuses;
mod misspelt;
#[cfg(test)]
pub mod samples;
#[cfg(test)]
mod slips;
#[cfg(test)]
mod tests;
mod ward;

pub use self::misspelt::misspelt_part;

use jiff::Timestamp;

use self::excuses::Excuses;
use crate::fhir::{ResourceType, served_type};
use crate::issue::{Issue, Level, Message, Refusal, Severity, catalogue};
use crate::json::Json;
use crate::limits;
use crate::profile::{Finding, Findings, Profiles, Validated};

/// The validated resource and its warnings, or every problem. `previous` is the stored version.
pub fn validate(
    profiles: &Profiles,
    resource: Json,
    previous: Option<&Json>,
    strict: bool,
    now: Timestamp,
) -> Result<(Validated, Vec<Issue>), Refusal> {
    let resource_type = served_type(&resource)?;
    let blocks = |level| level == Level::Error || strict && level == Level::Lenient;
    profiles.validate(resource, profile_level(resource_type), |resource, mut findings| {
        check_business_rules(profiles, resource_type, resource, previous, now, &mut findings);
        let mut excuses =
            previous.filter(|_| findings.list().iter().any(|finding| blocks(finding.level))).map(|stored| {
                Excuses::new(stored, &findings_of_stored(profiles, resource_type, stored, now), resource)
            });
        let judge = |finding: &Finding| {
            let issue = |message: Message, severity| Issue {
                severity,
                extension: finding.extension,
                ..message.at(&finding.expression)
            };
            let message = finding.message.clone();
            if !blocks(finding.level) {
                issue(message, finding.level.severity())
            } else if excuses.as_mut().is_some_and(|excuses| excuses.take(finding)) {
                issue(message.and(catalogue::excused_by_stored_version()), Severity::Warning)
            } else {
                issue(message, Severity::Error)
            }
        };
        let mut issues: Vec<Issue> = findings.list().iter().map(judge).collect();
        // A finding that was dropped was not compared with the stored version, so it is not excused.
        if [Level::Error, Level::Lenient].into_iter().any(|level| blocks(level) && findings.overflows(level))
        {
            issues.insert(0, catalogue::too_many_findings(limits::ISSUES).at(resource_type.name()));
        }
        issues
    })
}

/// Counts are read from wards, so a ward must follow its profile. The other types need only in strict mode.
fn profile_level(resource_type: ResourceType) -> Level {
    if resource_type == ResourceType::Location { Level::Error } else { Level::Lenient }
}

fn check_business_rules(
    profiles: &Profiles,
    resource_type: ResourceType,
    resource: &Json,
    previous: Option<&Json>,
    now: Timestamp,
    findings: &mut Findings,
) {
    if resource_type == ResourceType::Location {
        ward::check(profiles, resource, previous, now, findings);
    }
}

fn findings_of_stored(
    profiles: &Profiles,
    resource_type: ResourceType,
    stored: &Json,
    now: Timestamp,
) -> Findings {
    let mut findings = profiles.findings(resource_type, stored, profile_level(resource_type));
    check_business_rules(profiles, resource_type, stored, None, now, &mut findings);
    findings
}
