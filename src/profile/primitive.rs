//! The formats of R4's primitive types, and its required codes.

use std::sync::LazyLock;

use foldhash::HashMap;

use super::walk::shown;
use super::{Findings, Place, Rule, narrative};
use crate::fhir::date::{DateTime, Precision};
use crate::fhir::{Element, Id, Type};
use crate::issue::IssueType;
use crate::json::Json;
use crate::text::quoted;

const LONGEST_STRING: usize = 1024 * 1024;

/// The codes of R4's required value sets, separated by spaces.
static CODES: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
    include_str!("../../profiles/r4/codes.tsv").lines().filter_map(|row| row.split_once('\t')).collect()
});

/// The codes of one of R4's own systems, separated by spaces.
pub fn r4_codes(system: &str) -> Option<&'static str> {
    CODES.get(system.strip_prefix("http://hl7.org/fhir/")?).copied()
}

/// Whether the value is well formed.
pub fn check(value: &Json, r4_type: Type, element: &Element, place: &Place, findings: &mut Findings) -> bool {
    if let Err(wanted) = format(value, r4_type.name()) {
        let message = || format!("{} must be {wanted}, not {}", place.subject(), shown(value));
        findings.add(Rule::Standard, IssueType::Value, place, message);
        return false;
    }
    let Some(text) = value.as_str() else { return true };
    if let Some((name, codes)) = element.value_set.and_then(|name| CODES.get_key_value(name))
        && !codes.split(' ').any(|code| code == text)
    {
        findings.add(Rule::Standard, IssueType::CodeInvalid, place, || {
            let listed =
                if codes.len() < 200 { format!(" ({})", codes.replace(' ', ", ")) } else { String::new() };
            format!("{}: the code {} is not in {name}{listed}", place.subject(), quoted(text))
        });
    }
    if r4_type.name() == "xhtml"
        && let Err(reason) = narrative::check(text)
    {
        findings.add(Rule::Standard, IssueType::Invariant, place, || format!("The narrative {reason}"));
    }
    if text.len() > LONGEST_STRING && r4_type.is("string") && text.chars().count() > LONGEST_STRING {
        let message =
            || format!("{} is longer than the {LONGEST_STRING} characters that R4 allows", place.subject());
        findings.add(Rule::Discouraged, IssueType::TooLong, place, message);
    }
    true
}

/// The error says what the type wants.
fn format(value: &Json, type_name: &str) -> Result<(), &'static str> {
    let text = value.as_str().unwrap_or_default();
    let at_least =
        |least: i64| value.as_i64().is_some_and(|number| (least..=i32::MAX.into()).contains(&number));
    let precision = || {
        DateTime::parse(text)
            .filter(|date| date.precision <= Precision::Day || date.offset.is_some())
            .map(|date| date.precision)
    };
    let (is_valid, wanted) = match type_name {
        "uri" | "url" | "canonical" => (is_uri(text), "a URI, without spaces"),
        "code" => (is_code(text), "a code: a string with no space at either end and none doubled"),
        "boolean" => (value.as_bool().is_some(), "true or false"),
        "integer" => (at_least(i32::MIN.into()), "a whole number of 32 bits, without a point or an exponent"),
        "unsignedInt" => (at_least(0), "a whole number from 0 to 2147483647"),
        "positiveInt" => (at_least(1), "a whole number from 1 to 2147483647"),
        "decimal" => (value.as_number().is_some(), "a number"),
        "date" => (precision().is_some_and(|found| found <= Precision::Day), "a date such as 2025-03-14"),
        "dateTime" => (
            precision().is_some_and(|found| found <= Precision::Day || found >= Precision::Second),
            "a date, or a time with seconds and a zone such as 2025-03-14T09:30:00+01:00",
        ),
        "instant" => (
            precision().is_some_and(|found| found >= Precision::Second),
            "a time with seconds and a zone such as 2025-03-14T09:30:00+01:00",
        ),
        "time" => (is_time(text), "a time of day such as 09:30:00"),
        "id" => (Id::parse(text).is_some(), "1 to 64 letters, digits, hyphens and dots"),
        "oid" => (is_oid(text), "an OID such as urn:oid:1.2.250"),
        "uuid" => (is_uuid(text), "urn:uuid: and a UUID in lower case"),
        "base64Binary" => (is_base64(text), "base64"),
        _ => (is_text(text), "a string that is not blank and has no control characters"),
    };
    if is_valid { Ok(()) } else { Err(wanted) }
}

// URLs are most of a ward's bytes. Without an early exit, the compiler checks many at a time.
fn is_uri(text: &str) -> bool {
    !text.is_empty() && text.bytes().fold(u8::MAX, u8::min) > b' '
}

fn is_text(text: &str) -> bool {
    let is_control = |byte: u8| (byte < b' ') & !matches!(byte, b'\t' | b'\n' | b'\r');
    !text.trim_ascii_start().is_empty() && !text.bytes().fold(false, |found, byte| found | is_control(byte))
}

fn is_code(text: &str) -> bool {
    text.as_bytes()
        .split(|&byte| byte == b' ')
        .all(|word| !word.is_empty() && word.iter().all(|&byte| byte > b' '))
}

fn is_time(text: &str) -> bool {
    let parsed = DateTime::parse(&format!("2000-01-01T{text}"));
    parsed.is_some_and(|time| time.precision >= Precision::Second && time.offset.is_none())
}

fn is_oid(text: &str) -> bool {
    let is_arc = |arc: &str| {
        arc == "0"
            || !arc.is_empty() && !arc.starts_with('0') && arc.bytes().all(|byte| byte.is_ascii_digit())
    };
    let arcs = text.strip_prefix("urn:oid:").and_then(|arcs| arcs.split_once('.'));
    arcs.is_some_and(|(first, rest)| matches!(first, "0" | "1" | "2") && rest.split('.').all(is_arc))
}

fn is_uuid(text: &str) -> bool {
    text.strip_prefix("urn:uuid:")
        .is_some_and(|id| uuid::Uuid::try_parse(id).is_ok_and(|parsed| parsed.to_string() == id))
}

fn is_base64(text: &str) -> bool {
    use base64::Engine;
    let packed: Vec<u8> = text.bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
    !packed.is_empty() && base64::engine::general_purpose::STANDARD.decode(packed).is_ok()
}
