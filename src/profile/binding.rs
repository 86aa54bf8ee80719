//! Required bindings: is the code in the value set?

use super::{ElementPath, Findings, ValueSet};
use crate::fhir::{Kind, Type};
use crate::issue::{Message, catalogue};
use crate::json::Json;

/// A value set of up to this many codes is spelled out in a message.
const FEW: usize = 12;

pub fn check(value: &Json, r4_type: Type, value_set: &ValueSet, path: &ElementPath, findings: &mut Findings) {
    let codings = match r4_type.name() {
        "CodeableConcept" => value["coding"].items(),
        "Coding" => std::slice::from_ref(value),
        _ if r4_type.kind() == Kind::Primitive => return check_bare(value, value_set, path, findings),
        _ => return,
    };
    let mut is_satisfied = false;
    for coding in codings {
        let list = coding["system"].as_str().and_then(|system| value_set.list(system));
        let Some((list, code)) = list.zip(coding["code"].as_str()) else { continue };
        let concept = list.concept(code);
        is_satisfied |= concept.is_some() || list.allows(code);
        if concept.is_some_and(|concept| concept.is_deprecated) {
            deprecated(code, value_set, path, findings);
        }
    }
    if !is_satisfied {
        findings.add_profile_breach(path, || mismatch(&path.subject(), codings, value_set));
    }
}

/// A code or string without a system.
fn check_bare(value: &Json, value_set: &ValueSet, path: &ElementPath, findings: &mut Findings) {
    let Some(code) = value.as_str() else { return };
    match value_set.concept(code) {
        Some(concept) if concept.is_deprecated => deprecated(code, value_set, path, findings),
        None if value_set.is_complete() => findings.add_profile_breach(path, || {
            catalogue::code_outside_value_set(path.subject(), code, allowed(value_set))
        }),
        _ => {}
    }
}

fn deprecated(code: &str, value_set: &ValueSet, path: &ElementPath, findings: &mut Findings) {
    findings.add(path, || catalogue::code_is_deprecated(path.subject(), code, allowed(value_set)));
}

/// Explains why none of the codings is in the value set, going by the one that comes closest.
fn mismatch(subject: &str, codings: &[Json], value_set: &ValueSet) -> Message {
    let list_of = |coding: &Json| value_set.list(coding["system"].as_str()?);
    let closest =
        codings.iter().find(|coding| list_of(coding).is_some()).or(codings.first()).unwrap_or(&Json::Null);
    let systems = catalogue::alternatives(value_set.lists.iter().map(|list| &list.system));
    let name = &value_set.name;
    match (closest["code"].as_str(), closest["system"].as_str(), list_of(closest)) {
        (None, _, _) => catalogue::coding_lacks_code(subject, systems, allowed(value_set)),
        (Some(code), None, _) => catalogue::coding_lacks_system(subject, code, name, systems),
        (Some(code), Some(system), None) => {
            catalogue::coding_has_wrong_system(subject, code, system, name, systems)
        }
        (Some(code), _, Some(list)) if list.is_complete => {
            catalogue::code_outside_value_set(subject, code, allowed(value_set))
        }
        (Some(code), _, Some(list)) => {
            catalogue::code_has_wrong_shape(subject, code, name, catalogue::alternatives(&list.shapes))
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
