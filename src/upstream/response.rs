//! Reading a response: its body, the upstream's own words, and when to ask again.

use std::io::Read;
use std::time::Duration;

use jiff::Timestamp;
use ureq::http::Response;

use super::error::{Extent, UpstreamError};
use crate::fhir::read_bundle;
use crate::issue::catalogue;
use crate::json::Json;
use crate::text;

/// One mistaken header must not stop the counts for a day.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(900);
const LONGEST_WORDS: usize = 500;

/// An empty body reads as null, and one that is not JSON as a string of its text.
pub fn read(response: Response<ureq::Body>, limit: usize) -> Result<Response<Json>, ureq::Error> {
    let (head, mut body) = response.into_parts();
    // A page of megabytes that grew as it came would be copied several times.
    let mut bytes =
        Vec::with_capacity(body.content_length().map_or(0, |length| length.min(limit as u64) as usize));
    body.with_config().limit(limit as u64).reader().read_to_end(&mut bytes)?;
    // Servers often declare the wrong charset, and no count may wait for that to be mended.
    let text = text::decode(&bytes, body.charset()).or_else(|_| text::decode(&bytes, None));
    let json = match text.map_err(|error| ureq::Error::Other(error.to_string().into()))?.trim() {
        "" => Json::Null,
        text => read_bundle(text).unwrap_or_else(|_| text.into()),
    };
    Ok(Response::from_parts(head, json))
}

/// Whether it is a web page, or a document that cannot be read and so may tell of an error.
pub fn is_page(response: &Response<Json>) -> bool {
    let media_type = response.headers().get("content-type").and_then(|value| value.to_str().ok());
    media_type.is_some_and(|it| it.to_ascii_lowercase().contains("html"))
        || response
            .body()
            .as_str()
            .is_some_and(|text| text.starts_with(['<', '{']) && !text.contains("<Location"))
}

pub fn is_a(resource_type: &str, body: &Json) -> bool {
    body["resourceType"].as_str() == Some(resource_type)
}

/// Empty unless the body is an OperationOutcome.
pub fn issues_of(body: &Json) -> &[Json] {
    if is_a("OperationOutcome", body) { body["issue"].items() } else { &[] }
}

/// The upstream's own words, errors first: on one line, bounded, and without our token.
pub fn words_of(body: &Json, token: Option<&str>) -> Option<String> {
    let is_minor = |issue: &&Json| matches!(issue["severity"].as_str(), Some("warning" | "information"));
    let (minor, errors): (Vec<_>, Vec<_>) = issues_of(body).iter().partition(is_minor);
    let texts: Vec<_> = (errors.into_iter().chain(minor))
        .filter_map(|issue| issue["diagnostics"].as_str().or(issue["details"]["text"].as_str()))
        .collect();
    let words = token.into_iter().fold(texts.join("; "), |words, token| words.replace(token, "…"));
    let words =
        words.chars().take(LONGEST_WORDS).map(|letter| if letter.is_control() { ' ' } else { letter });
    Some(words.collect()).filter(|words: &String| !words.is_empty())
}

/// For a response that neither confirms nor refuses what was asked.
pub fn failure(response: &Response<Json>, token: Option<&str>, now: Timestamp) -> UpstreamError {
    let status = response.status().as_u16();
    let message = match words_of(response.body(), token) {
        None if status < 400 || status == 404 => catalogue::upstream_not_fhir(status),
        words => catalogue::upstream_failed(status).and(words.map(catalogue::upstream_words)),
    };
    let extent = match status {
        300..=399 | 401 | 407 | 429 => Extent::Service,
        400 | 409 | 412 | 422 | 500 => Extent::Request,
        _ => Extent::Unknown,
    };
    let may_take_effect = !(300..500).contains(&status);
    UpstreamError {
        message,
        extent,
        may_take_effect,
        retry_after: retry_after(response, now),
        needs_operator: false,
    }
}

/// In seconds or as a date. A date is compared with the response's own `Date`, since clocks differ.
pub fn retry_after(response: &Response<Json>, now: Timestamp) -> Duration {
    let header = |name| response.headers().get(name)?.to_str().ok().map(str::trim);
    let date = |name| jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(header(name)?).ok();
    let in_seconds = header("retry-after").and_then(|text| text.parse().ok()).map(Duration::from_secs);
    let as_date = || date("retry-after")?.duration_since(date("date").unwrap_or(now)).try_into().ok();
    in_seconds.or_else(as_date).unwrap_or_default().min(LONGEST_RETRY_AFTER)
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::json::json;

    pub fn response(status: u16, headers: &[(&str, &str)], body: Json) -> Response<Json> {
        let head = Response::builder().status(status);
        headers.iter().fold(head, |head, (name, value)| head.header(*name, *value)).body(body).unwrap()
    }

    #[test]
    fn the_upstreams_words_are_one_bounded_line_without_the_token() {
        let words = |text: &str| {
            let outcome = json!({"resourceType": "OperationOutcome", "issue": [{"diagnostics": text}]});
            words_of(&outcome, Some("s3cret")).unwrap()
        };
        assert_eq!(words("bad\r\ntoken s3cret"), "bad  token …");
        assert_eq!(words(&"é".repeat(9000)).chars().count(), LONGEST_WORDS);
    }

    #[test]
    fn retry_after_is_read_in_seconds_or_as_a_date() {
        for (value, seconds) in [
            ("7", 7),
            ("999999999999", 900),
            ("Mon, 02 Mar 2026 08:01:30 GMT", 90),
            ("Mon, 02 Mar 2026 07:00:00 GMT", 0),
            ("-1", 0),
            ("soon", 0),
        ] {
            let headers = [("retry-after", value), ("date", "Mon, 02 Mar 2026 08:00:00 GMT")];
            assert_eq!(
                retry_after(&response(503, &headers, Json::Null), Timestamp::UNIX_EPOCH).as_secs(),
                seconds,
                "{value}"
            );
        }
    }
}
