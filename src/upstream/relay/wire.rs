//! The national service's form of a request, as ANS publishes it.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::kind::{UpstreamKind, is_national_base};
use crate::fhir::search::escape;
use crate::json::Json;
use crate::ror::capacity::{Indicator, IndicatorKey, path};
use crate::ror::url;
use crate::upstream::pulled::unmark;

const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'/');

pub fn address(base: &str, identifier: &str) -> String {
    // Unescaped, a comma would name two wards, and a bar a system.
    format!("{base}/Location?identifier={}", utf8_percent_encode(&escape(identifier), ENCODED))
}

/// A gateway takes the key from the value, so ANS's path serves for both kinds of upstream.
pub fn replace(key: &IndicatorKey, indicator: &Json) -> Json {
    operation("replace", path::as_ans_prints(key), Some(indicator))
}

pub fn add(indicator: &Json) -> Json {
    operation("add", url::all_of(url::CAPACITY), Some(indicator))
}

/// A gateway has only the path to go by, which must so name the type. Under any base but the
/// national one it must also name the parts that the key lacks.
pub fn delete(base: &str, kind: Option<UpstreamKind>, key: &IndicatorKey) -> Json {
    let path = match kind {
        Some(UpstreamKind::National) => path::as_ans_prints(key),
        _ => path::national(key, !is_national_base(base)),
    };
    operation("delete", path, None)
}

pub fn patch(operations: Vec<Json>) -> Vec<u8> {
    Json::from([("resourceType", "Parameters".into()), ("parameter", Json::from_iter(operations))]).to_bytes()
}

fn operation(kind: &str, path: String, indicator: Option<&Json>) -> Json {
    let text = |name: &str, value: Json| Json::from([("name", name.into()), ("valueString", value)]);
    let value = indicator.map(|indicator| {
        let mut indicator = Indicator(indicator).with_plain_key();
        unmark(&mut indicator);
        let content = Json::from([("extension", Json::from_iter([indicator]))]);
        Json::from([("name", "value".into()), ("part", Json::from_iter([content]))])
    });
    let parts = [text("type", kind.into()), text("path", path.into())].into_iter().chain(value).collect();
    Json::from([("name", "operation".into()), ("part", parts)])
}
