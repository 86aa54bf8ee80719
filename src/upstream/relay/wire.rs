//! The national service's form of a request, as ANS publishes it.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::json::Json;
use crate::ror::indicator::{IndicatorKey, KeyPart, code_of};
use crate::ror::url;

/// Under a base of this name, a `delete` that names no gender means the indicator that has none.
const NATIONAL_BASE: &str = "/ws-synchro-dispo-lits-fhir";
const NOS: &str = "https://mos.esante.gouv.fr/NOS/";
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'/');

pub fn address(base: &str, identifier: &str) -> String {
    // Unescaped, a comma would name two wards, and a bar a system.
    let escaped = escape(identifier, &['\\', ',', '|', '$']);
    format!("{base}/Location?identifier={}", utf8_percent_encode(&escaped, ENCODED))
}

pub fn replace(key: &IndicatorKey, indicator: &Json) -> Vec<u8> {
    patch("replace", path(key, false), Some(indicator))
}

pub fn add(indicator: &Json) -> Vec<u8> {
    patch("add", url::all_of(url::CAPACITY), Some(indicator))
}

/// Any other server would take the national path to match an indicator's neighbours too.
pub fn delete(base: &str, key: &IndicatorKey) -> Vec<u8> {
    patch("delete", path(key, !base.ends_with(NATIONAL_BASE)), None)
}

/// A key in a few bytes, such as `01/02/01/01/02///`, since there is one for each count in the directory.
pub fn pack(key: &IndicatorKey) -> String {
    let code = |part| utf8_percent_encode(key.get(part).unwrap_or_default(), NON_ALPHANUMERIC).to_string();
    KeyPart::ALL.map(code).join("/")
}

pub fn unpack(packed: &str) -> IndicatorKey {
    let mut key = IndicatorKey::default();
    for (part, code) in KeyPart::ALL.into_iter().zip(packed.split('/')).filter(|(_, code)| !code.is_empty()) {
        key.set(part, Some(&percent_decode_str(code).decode_utf8_lossy()));
    }
    key
}

fn path(key: &IndicatorKey, names_absent_parts: bool) -> String {
    let test = |part: KeyPart| match key.get(part).map(|code| escape(code, &['\\', '\''])) {
        Some(code) => Some(format!(
            "extension.where(url='{}' and valueCodeableConcept.coding.code='{code}')",
            part.url()
        )),
        None => names_absent_parts.then(|| format!("extension.where(url='{}').empty()", part.url())),
    };
    let tests: Vec<String> = KeyPart::ALL.into_iter().filter_map(test).collect();
    format!("{}.where({})", url::all_of(url::CAPACITY), tests.join(" and "))
}

fn patch(kind: &str, path: String, indicator: Option<&Json>) -> Vec<u8> {
    let text = |name: &str, value: Json| Json::from([("name", name.into()), ("valueString", value)]);
    let value = indicator.map(|indicator| {
        let content = Json::from([("extension", Json::from_iter([with_plain_key(indicator)]))]);
        Json::from([("name", "value".into()), ("part", Json::from_iter([content]))])
    });
    let parts = [text("type", kind.into()), text("path", path.into())].into_iter().chain(value).collect();
    let operation = Json::from([("name", "operation".into()), ("part", parts)]);
    Json::from([("resourceType", "Parameters".into()), ("parameter", Json::from_iter([operation]))])
        .to_bytes()
}

/// A path compares with one code, to the letter. So each part of the key goes without a sender's own
/// codings, and with its code as the key has it.
fn with_plain_key(indicator: &Json) -> Json {
    let mut indicator = indicator.clone();
    let parts = indicator.get_mut("extension").and_then(Json::as_array_mut);
    for part in parts.into_iter().flat_map(|parts| parts.make_mut()) {
        let is_of_key = part["url"].as_str().and_then(KeyPart::from_url).is_some();
        let codings = part["valueCodeableConcept"]["coding"].items().iter();
        let code = code_of(part);
        let same = codings.filter(|coding| coding["code"].as_str() == code);
        let is_foreign =
            |coding: &&Json| !coding["system"].as_str().is_some_and(|system| system.starts_with(NOS));
        if let Some(mut coding) = same.min_by_key(is_foreign).filter(|_| is_of_key).cloned()
            && let Some(codings) = part.get_mut("valueCodeableConcept").and_then(|it| it.get_mut("coding"))
        {
            if let Some(code) = coding.get_mut("code") {
                *code = code.as_str().unwrap_or_default().to_ascii_uppercase().into();
            }
            *codings = Json::from_iter([coding]);
        }
    }
    indicator
}

fn escape(text: &str, special: &[char]) -> String {
    text.chars()
        .flat_map(|letter| special.contains(&letter).then_some('\\').into_iter().chain([letter]))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_key_survives_packing() {
        let mut key = IndicatorKey::default();
        key.set(KeyPart::Status, Some("02"));
        key.set(KeyPart::CrisisType, Some("A/é %2F"));
        assert_eq!(unpack(&pack(&key)), key);
    }
}
