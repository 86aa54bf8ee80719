//! Required bindings: is the code in the value set?

use super::{Findings, Place, Rule, ValueSet};
use crate::fhir::{Kind, Type};
use crate::issue::IssueType;
use crate::json::Json;
use crate::text::quoted;

/// A value set of up to this many codes is spelled out in a message.
const FEW: usize = 12;

pub fn check(value: &Json, r4_type: Type, value_set: &ValueSet, place: &Place, findings: &mut Findings) {
    let codings = match r4_type.name() {
        "CodeableConcept" => value["coding"].items(),
        "Coding" => std::slice::from_ref(value),
        _ if r4_type.kind() == Kind::Primitive => return check_bare(value, value_set, place, findings),
        _ => return,
    };
    let mut is_satisfied = false;
    for coding in codings {
        let list = coding["system"].as_str().and_then(|system| value_set.list(system));
        let Some((list, code)) = list.zip(coding["code"].as_str()) else { continue };
        let concept = list.concept(code);
        is_satisfied |= concept.is_some() || list.allows(code);
        if concept.is_some_and(|concept| concept.is_deprecated) {
            deprecated(code, value_set, place, findings);
        }
    }
    if !is_satisfied {
        findings.add(Rule::Profile, IssueType::CodeInvalid, place, || {
            format!("{}: {}", place.subject(), why_not(codings, value_set))
        });
    }
}

/// A code or string without a system.
fn check_bare(value: &Json, value_set: &ValueSet, place: &Place, findings: &mut Findings) {
    let Some(code) = value.as_str() else { return };
    match value_set.concept(code) {
        Some(concept) if concept.is_deprecated => deprecated(code, value_set, place, findings),
        None if value_set.is_complete() => findings.add(Rule::Profile, IssueType::CodeInvalid, place, || {
            format!("{}: the code {} is not in {}", place.subject(), quoted(code), allowed(value_set))
        }),
        _ => {}
    }
}

fn deprecated(code: &str, value_set: &ValueSet, place: &Place, findings: &mut Findings) {
    findings.add(Rule::Discouraged, IssueType::CodeInvalid, place, || {
        format!(
            "{}: the code {} is deprecated; use a current code of {}",
            place.subject(),
            quoted(code),
            allowed(value_set)
        )
    });
}

fn why_not(codings: &[Json], value_set: &ValueSet) -> String {
    let list_of = |coding: &Json| value_set.list(coding["system"].as_str()?);
    let closest =
        codings.iter().find(|coding| list_of(coding).is_some()).or(codings.first()).unwrap_or(&Json::Null);
    let systems: Vec<&str> = value_set.lists.iter().map(|list| list.system.as_str()).collect();
    let (systems, allowed) = (systems.join(" or "), allowed(value_set));
    match (closest["code"].as_str().map(quoted), closest["system"].as_str(), list_of(closest)) {
        (None, _, _) => {
            format!("there is no code; send a coding with the system {systems} and a code of {allowed}")
        }
        (Some(code), None, _) => format!("the code {code} has no system; {} takes {systems}", value_set.name),
        (Some(code), Some(system), None) => {
            format!("the code {code} has the system {}; {} takes {systems}", quoted(system), value_set.name)
        }
        (Some(code), _, Some(list)) if list.is_complete => format!("the code {code} is not in {allowed}"),
        (Some(code), _, Some(list)) => {
            format!(
                "the code {code} does not look like one of {}: {}, where # is a digit",
                value_set.name,
                list.shapes.join(" or ")
            )
        }
    }
}

/// The value set's name, and its codes where they are few.
pub fn allowed(value_set: &ValueSet) -> String {
    let current = value_set.concepts().filter(|concept| !concept.is_deprecated).take(FEW + 1);
    let codes: Vec<String> = current
        .map(|concept| format!("{} {}", concept.code, concept.display).trim_end().to_owned())
        .collect();
    if value_set.is_complete() && codes.len() <= FEW {
        format!("{} ({})", value_set.name, codes.join(", "))
    } else {
        value_set.name.clone()
    }
}
