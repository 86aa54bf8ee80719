//! Repairs of an operation's parts, which must be made before the engine reads them.

use super::note;
use crate::issue::{Issue, catalogue};
use crate::json::Json;

const NUMBERS: [&str; 4] = ["valueInteger", "valueDecimal", "valuePositiveInt", "valueUnsignedInt"];

/// ANS's guide printed `remove` for `delete` before its version 0.7.0.
pub fn repair_type(operation: &mut Json, repairs: &mut Vec<Issue>) {
    let found = operation["part"].items().iter().enumerate().find_map(|(index, part)| {
        let key =
            ["valueCode", "valueString"].into_iter().find(|key| part[*key].as_str() == Some("remove"))?;
        (part["name"].as_str() == Some("type")).then_some((index, key))
    });
    if let Some((index, key)) = found
        && let Some(parts) = operation.get_mut("part").and_then(Json::as_array_mut)
        && let Some(written) = parts.make_mut()[index].get_mut(key)
    {
        *written = "delete".into();
        note(repairs, catalogue::dialect_operation_remove());
    }
}

pub fn repair_parts(parent: &mut Json, repairs: &mut Vec<Issue>) {
    if !needs_repair(parent) {
        return;
    }
    let Some(part) = parent.as_object_mut() else { return };
    if part.get("valueInteger").is_none()
        && let Some(value) = part.remove("valueInt")
    {
        note(repairs, catalogue::dialect_name_repaired("valueInt", "valueInteger"));
        part.insert("valueInteger", value);
    }
    for key in NUMBERS {
        if let Some(number) = part.get(key).and_then(unquoted) {
            note(repairs, catalogue::dialect_quoted_number(key));
            part.insert(key, number);
        }
    }
    for child in
        part.get_mut("part").and_then(Json::as_array_mut).into_iter().flat_map(|parts| parts.make_mut())
    {
        repair_parts(child, repairs);
    }
}

/// The number that a string spells, as JSON would write it.
pub fn unquoted(value: &Json) -> Option<Json> {
    let text = value.as_str()?;
    let whole = text.parse::<i64>().ok().map(Json::from);
    whole.or_else(|| Json::parse(text).ok().filter(|parsed| parsed.as_number().is_some()))
}

fn needs_repair(part: &Json) -> bool {
    let is_wrong = |(key, value): (&str, &Json)| {
        key == "valueInt" || (value.as_str().is_some() && NUMBERS.contains(&key))
    };
    part.as_object().is_some_and(|members| members.iter().any(is_wrong))
        || part["part"].items().iter().any(needs_repair)
}
