//! How the client wants its answer: `Prefer`, `Accept`, `Accept-Encoding`, `Accept-Language`,
//! `_format`, `_pretty`.

use std::cmp::Reverse;

use actix_web::http::header::{
    ACCEPT, ACCEPT_ENCODING, ACCEPT_LANGUAGE, AcceptEncoding, Encoding, HeaderMap, HeaderName, Quality,
    QualityItem, from_comma_delimited,
};
use actix_web::mime::{self, Mime};
use smol_str::SmolStr;

use crate::issue::{Language, Refusal, catalogue};
use crate::search::Handling;

/// The names by which clients ask for FHIR's JSON, and for the files of an export.
const FHIR_JSON: &[&str] = &[
    "application/fhir+json",
    "application/json",
    "application/json+fhir",
    "application/fhir+ndjson",
    "application/ndjson",
    "application/x-ndjson",
];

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

/// What `Accept` says of one form of an answer. The greater is the better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Acceptance {
    Declined,
    NotNamed,
    /// Of equal weights, the range with fewer stars wins, and then the earlier one.
    Wanted(Quality, Reverse<usize>, Reverse<usize>),
}

impl Preferences {
    /// A preference that is not known is ignored, as RFC 7240 asks.
    pub fn of(headers: &HeaderMap, language: Language) -> Preferences {
        let mut preferences =
            Preferences { returns: Returns::Representation, handling: Handling::Default, language };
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

/// The form of the answer that `Accept` prefers, of those that a route has, each with its media type.
/// The first is given to a client that names none of them.
pub fn preferred<T: Copy>(headers: &HeaderMap, forms: &[(&str, T)]) -> Result<T, Refusal> {
    let ranges = media_ranges(headers);
    let judged = forms.iter().map(|&(media_type, form)| (acceptance(&ranges, &[media_type]), form));
    match judged.rev().max_by_key(|(acceptance, _)| *acceptance) {
        Some((acceptance, form)) if acceptance != Acceptance::Declined => Ok(form),
        _ => {
            let names: Vec<_> = forms.iter().map(|(media_type, _)| *media_type).collect();
            Err(catalogue::every_format_declined(names.join(", ")).into())
        }
    }
}

/// Takes `_format` and `_pretty` out of the query, and says whether to indent. A FHIR client that
/// names only other formats is refused, since it could not read the answer.
pub fn take_format(query: &mut Vec<(String, String)>, headers: &HeaderMap) -> Result<bool, Refusal> {
    let mut take =
        |wanted: &str| query.extract_if(.., |(name, _)| name.trim() == wanted).last().map(|(_, value)| value);
    let (format, pretty) = (take("_format"), take("_pretty"));
    let wants_json = |ranges: &[_]| acceptance(ranges, FHIR_JSON) > Acceptance::NotNamed;
    let acceptable = match format.as_deref().map(str::trim) {
        Some(format) => {
            // An unescaped `+` arrives as a space.
            let name = format.split(';').next().unwrap_or_default().trim().replace(' ', "+");
            name.eq_ignore_ascii_case("json") || name.parse().is_ok_and(|range| wants_json(&[range]))
        }
        None => Some(media_ranges(headers)).is_some_and(|ranges| ranges.is_empty() || wants_json(&ranges)),
    };
    if !acceptable {
        return Err(catalogue::answers_are_json().into());
    }
    Ok(pretty.is_some_and(|value| !value.trim().eq_ignore_ascii_case("false")))
}

/// A range that cannot be read stands for anything. Java's own client writes `*/*; q=.2`, and must not
/// be taken to accept only the pictures that it names too.
fn media_ranges(headers: &HeaderMap) -> Vec<QualityItem<Mime>> {
    let mut ranges = weighted(headers, ACCEPT);
    if ranges.len() < list(headers, "accept").count() {
        ranges.push(QualityItem::min(mime::STAR_STAR));
    }
    ranges
}

/// The most exact range decides, as in `*/*, text/csv;q=0`. `names` are those of one form.
fn acceptance(ranges: &[QualityItem<Mime>], names: &[&str]) -> Acceptance {
    let judge = |(position, range): (usize, &QualityItem<Mime>)| {
        let essence = range.item.essence_str();
        let is_covered = match essence.strip_suffix('*') {
            Some(start) => start == "*/" || names.iter().any(|name| name.starts_with(start)),
            None => names.contains(&essence),
        };
        is_covered.then(|| (Reverse(essence.matches('*').count()), range.quality, Reverse(position)))
    };
    match ranges.iter().enumerate().filter_map(judge).max() {
        None => Acceptance::NotNamed,
        Some((_, quality, _)) if quality == Quality::ZERO => Acceptance::Declined,
        Some((stars, quality, position)) => Acceptance::Wanted(quality, stars, position),
    }
}

/// French where the client prefers it to English. Of equal weights the first counts.
pub fn language(headers: &HeaderMap) -> Language {
    // Not as language tags, since programs also send their locale, such as `fr_FR`.
    let ranges = weighted::<SmolStr>(headers, ACCEPT_LANGUAGE).into_iter();
    let spoken = ranges
        .filter(|range| range.quality > Quality::ZERO)
        .filter_map(|range| Some((range.quality, Language::from_tag(range.item.split(['-', '_']).next()?)?)));
    spoken.rev().max_by_key(|(quality, _)| *quality).map_or(Language::English, |(_, language)| language)
}

pub fn accepts_gzip(headers: &HeaderMap) -> bool {
    let served = [Encoding::gzip(), Encoding::identity()];
    AcceptEncoding(weighted(headers, ACCEPT_ENCODING)).negotiate(served.iter()) == Some(Encoding::gzip())
}

/// The items of a header that is a list, over all its lines.
pub fn list<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let lines = headers.get_all(name).filter_map(|value| value.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim).filter(|item| !item.is_empty())
}

fn weighted<T: std::str::FromStr>(headers: &HeaderMap, name: HeaderName) -> Vec<QualityItem<T>> {
    if !headers.contains_key(&name) {
        return Vec::new();
    }
    from_comma_delimited(headers.get_all(name)).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn headers(name: HeaderName, value: &str) -> HeaderMap {
        let mut headers = HeaderMap::new();
        headers.insert(name, value.parse().unwrap());
        headers
    }

    #[test]
    fn the_form_with_the_greatest_weight_is_chosen_and_a_declined_one_never() {
        let forms = [("application/json", "json"), ("text/csv", "csv")];
        for (accept, expected) in [
            ("", "json"),
            ("*/*", "json"),
            ("text/html", "json"),
            ("TEXT/CSV; charset=utf-8", "csv"),
            ("text/*", "csv"),
            ("*/*, text/csv", "csv"),
            ("text/csv, application/json", "csv"),
            ("text/csv;q=0.5, application/json", "json"),
            ("text/csv;q=0", "json"),
            ("text/*, text/csv;q=0", "json"),
            ("application/json;q=0", "csv"),
            ("*/*;q=0, text/csv;q=0.1", "csv"),
            ("*/*;q=0", "refused"),
        ] {
            assert_eq!(
                preferred(&headers(ACCEPT, accept), &forms).unwrap_or("refused"),
                expected,
                "{accept}"
            );
        }
    }

    #[test]
    fn a_fhir_client_must_accept_json() {
        for (accept, is_served) in [
            ("application/fhir+xml, application/fhir+json;q=0.9", true),
            ("application/fhir+json; fhirVersion=4.0", true),
            ("application/json+fhir", true),
            ("text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", true),
            ("application/fhir+xml", false),
            ("*/*, application/fhir+json;q=0", false),
        ] {
            assert_eq!(take_format(&mut Vec::new(), &headers(ACCEPT, accept)).is_ok(), is_served, "{accept}");
        }
    }

    #[test]
    fn languages_and_encodings_follow_their_weights() {
        for (wanted, is_french) in
            [("fr_FR", true), ("de, FR-ch;q=0.5, en;q=0.4", true), ("en, fr", false), ("fr;q=0", false)]
        {
            assert_eq!(
                language(&headers(ACCEPT_LANGUAGE, wanted)) == Language::French,
                is_french,
                "{wanted}"
            );
        }
        for (wanted, is_gzip) in [("br, gzip", true), ("gzip;q=0", false), ("gzip;q=0.1, identity", false)] {
            assert_eq!(accepts_gzip(&headers(ACCEPT_ENCODING, wanted)), is_gzip, "{wanted}");
        }
    }
}
