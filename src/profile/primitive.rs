//! The formats of R4's primitive types, and its required codes.

use std::sync::LazyLock;

use foldhash::HashMap;

use super::{ElementPath, Findings, narrative};
use crate::fhir::date::{DateTime, Precision};
use crate::fhir::{Element, Id, Type};
use crate::issue::{Message, catalogue};
use crate::json::Json;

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
pub fn check(
    value: &Json,
    r4_type: Type,
    element: &Element,
    path: &ElementPath,
    findings: &mut Findings,
) -> bool {
    if let Err(wanted) = format(value, r4_type.name()) {
        findings
            .add(path, || catalogue::primitive_malformed(path.subject(), wanted(), value.value_in_words()));
        return false;
    }
    let Some(text) = value.as_str() else { return true };
    if let Some((name, codes)) = element.value_set.and_then(|name| CODES.get_key_value(name))
        && !codes.split(' ').any(|code| code == text)
    {
        findings.add(path, || {
            let listed =
                if codes.len() < 200 { format!(" ({})", codes.replace(' ', ", ")) } else { String::new() };
            catalogue::code_outside_value_set(path.subject(), text, format_args!("{name}{listed}"))
        });
    }
    if r4_type.name() == "xhtml"
        && let Ok(Some(reason)) | Err(reason) = narrative::check(text)
    {
        findings.add(path, || reason);
    }
    if element.name == "system" && r4_type.name() == "uri" && !is_absolute_uri(text) {
        let as_oid = Some(format!("urn:oid:{text}")).filter(|uri| is_oid(uri));
        findings.add(path, || {
            catalogue::system_not_absolute(path.subject(), text, as_oid.map(catalogue::did_you_mean))
        });
    }
    if text.len() > LONGEST_STRING && r4_type.is("string") && text.chars().count() > LONGEST_STRING {
        findings.add(path, || catalogue::string_longer_than_r4_allows(path.subject(), LONGEST_STRING));
    }
    true
}

/// The error says what the type wants.
fn format(value: &Json, type_name: &str) -> Result<(), fn() -> Message> {
    let text = value.as_str().unwrap_or_default();
    let at_least =
        |least: i64| value.as_i64().is_some_and(|number| (least..=i32::MAX.into()).contains(&number));
    let precision = || {
        DateTime::parse(text)
            .filter(|date| date.precision <= Precision::Day || date.offset.is_some())
            .map(|date| date.precision)
    };
    let require = |is_valid: bool, wanted: fn() -> Message| if is_valid { Ok(()) } else { Err(wanted) };
    match type_name {
        "uri" | "url" | "canonical" => require(is_uri(text), catalogue::r4_uri),
        "code" => require(is_code(text), catalogue::r4_code),
        "boolean" => require(value.as_bool().is_some(), catalogue::r4_boolean),
        "integer" => require(at_least(i32::MIN.into()), catalogue::r4_integer),
        "unsignedInt" => require(at_least(0), catalogue::r4_unsigned_int),
        "positiveInt" => require(at_least(1), catalogue::r4_positive_int),
        "decimal" => require(value.as_number().is_some(), catalogue::json_number),
        "date" => require(precision().is_some_and(|found| found <= Precision::Day), catalogue::r4_date),
        "dateTime" => require(
            precision().is_some_and(|found| found <= Precision::Day || found >= Precision::Second),
            catalogue::r4_date_time,
        ),
        "instant" => {
            require(precision().is_some_and(|found| found >= Precision::Second), catalogue::r4_instant)
        }
        "time" => require(is_time(text), catalogue::r4_time),
        "id" => require(Id::parse(text).is_some(), catalogue::r4_id),
        "oid" => require(is_oid(text), catalogue::r4_oid),
        "uuid" => require(is_uuid(text), catalogue::r4_uuid),
        "base64Binary" => require(is_base64(text), catalogue::r4_base64),
        _ => require(is_text(text), catalogue::r4_string),
    }
}

// URLs are most of a ward's bytes. Without an early exit, the compiler checks many at a time.
fn is_uri(text: &str) -> bool {
    !text.is_empty() && text.bytes().fold(u8::MAX, u8::min) > b' '
}

/// Whether it has a scheme, and something after it (RFC 3986).
pub fn is_absolute_uri(text: &str) -> bool {
    let is_in_scheme = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.');
    let (scheme, rest) = text.as_bytes().split_at(text.bytes().take_while(is_in_scheme).count());
    scheme.first().is_some_and(u8::is_ascii_alphabetic) && matches!(rest, [b':', _, ..])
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
