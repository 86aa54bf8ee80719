//! How the client wants its answer: `Prefer`, `Accept`, `Accept-Encoding`, `Accept-Language`,
//! `_format`, `_pretty`.

use actix_web::http::header::HeaderMap;

use super::call::JSON_TYPES;
use crate::issue::{Language, Refusal, catalogue};
use crate::search::Handling;

#[derive(Clone, Copy)]
pub struct Preferences {
    pub returns: Returns,
    pub handling: Handling,
    pub language: Language,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Returns {
    Minimal,
    Representation,
    OperationOutcome,
}

impl Preferences {
    /// A preference that is not known is ignored, as RFC 7240 asks.
    pub fn of(headers: &HeaderMap) -> Preferences {
        let mut preferences = Preferences {
            returns: Returns::Representation,
            handling: Handling::Default,
            language: language(headers),
        };
        for preference in list(headers, "prefer").flat_map(|item| item.split(';')) {
            match preference.to_ascii_lowercase().replace([' ', '"'], "").as_str() {
                "return=minimal" => preferences.returns = Returns::Minimal,
                "return=operationoutcome" => preferences.returns = Returns::OperationOutcome,
                "handling=strict" => preferences.handling = Handling::Strict,
                "handling=lenient" => preferences.handling = Handling::Lenient,
                _ => {}
            }
        }
        preferences
    }
}

/// Takes `_format` and `_pretty` out of the query, and says whether to indent.
pub fn take_format(query: &mut Vec<(String, String)>, headers: &HeaderMap) -> Result<bool, Refusal> {
    let mut take =
        |wanted: &str| query.extract_if(.., |(name, _)| name.trim() == wanted).last().map(|(_, value)| value);
    let (format, pretty) = (take("_format"), take("_pretty"));
    let is_json = |item: &str| {
        let name = item.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
        JSON_TYPES.contains(&name.as_str())
            || [
                "json",
                "*/*",
                "application/*",
                "application/fhir+ndjson",
                "application/ndjson",
                "application/x-ndjson",
            ]
            .contains(&name.as_str())
    };
    let acceptable = match format {
        // An unescaped `+` arrives as a space.
        Some(format) => is_json(&format.trim().replace(' ', "+")),
        None => {
            list(headers, "accept").next().is_none()
                || list(headers, "accept").any(|item| is_json(item) && !is_declined(item))
        }
    };
    if !acceptable {
        return Err(catalogue::answers_are_json().into());
    }
    Ok(pretty.is_some_and(|value| !value.trim().eq_ignore_ascii_case("false")))
}

/// French where the client prefers it to English. Of equal weights the first counts.
pub fn language(headers: &HeaderMap) -> Language {
    let spoken = list(headers, "accept-language").filter(|item| !is_declined(item)).filter_map(|item| {
        let tag = item.split([';', '-', '_']).next()?.trim();
        Some((Language::from_tag(tag)?, weight(item)))
    });
    let best = spoken.reduce(|best, next| if next.1 > best.1 { next } else { best });
    best.map_or(Language::English, |(language, _)| language)
}

pub fn accepts_gzip(headers: &HeaderMap) -> bool {
    let is_gzip =
        |item: &str| item.split(';').next().is_some_and(|name| name.trim().eq_ignore_ascii_case("gzip"));
    list(headers, "accept-encoding").any(|item| is_gzip(item) && !is_declined(item))
}

/// The items of a header that is a list, over all its lines.
pub fn list<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let lines = headers.get_all(name).filter_map(|value| value.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim).filter(|item| !item.is_empty())
}

fn is_declined(item: &str) -> bool {
    weight(item) == 0.0
}

fn weight(item: &str) -> f32 {
    item.split(';').find_map(|part| part.trim().strip_prefix("q=")?.parse().ok()).unwrap_or(1.0)
}
