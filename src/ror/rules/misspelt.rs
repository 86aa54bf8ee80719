//! Finds the part of an indicator that an unknown sub-extension was meant to be.

use crate::fhir::extensions;
use crate::issue::{Message, catalogue};
use crate::json::Json;
use crate::profile::{Definition, ValueSet};
use crate::ror::capacity::{Indicator, KeyPart};
use crate::ror::url;
use crate::text::{fold, nearest};

/// No longer name is a near miss for any part.
const LONGEST_NAME: usize = 64;
/// A shorter name would be found inside some part's name by chance.
const SHORTEST_ABBREVIATION: usize = 6;
/// A longer text is a comment.
const LONGEST_LABEL: usize = 16;
/// What people call the optional parts.
const EVERYDAY_NAMES: [(KeyPart, &[&str]); 4] = [
    (KeyPart::Gender, &["sex", "genre", "gender"]),
    (KeyPart::ClosingType, &["fermeture", "closing", "closure"]),
    (KeyPart::AdditionalBedType, &["supplementaire", "additional", "extrabed"]),
    (KeyPart::CrisisType, &["crise", "crisis"]),
];

/// The finding for `part`, a sub-extension of `indicator` that `capacity` does not define.
///
/// An unknown part is kept. But if it was meant as an optional part of the key, the indicator now has
/// another indicator's key and would overwrite that count. This is an error.
pub fn misspelt_part(capacity: &Definition, indicator: &Json, part: &Json) -> Option<Message> {
    let written = part["url"].as_str()?;
    let name = written.trim_end_matches('/').rsplit(['/', '#', ':']).next()?;
    if name.len() >= LONGEST_NAME {
        return None;
    }
    let known = || capacity.extensions().iter();
    let by_spelling = nearest(name, known().map(Definition::url)).and_then(|url| capacity.extension(url));
    let lower_case = name.to_lowercase();
    let by_name = by_spelling.or_else(|| {
        known().find(|known| {
            name.len() >= SHORTEST_ABBREVIATION && known.url().to_lowercase().contains(&lower_case)
        })
    });
    let by_system = known().find(|known| known.value_set().is_some_and(|codes| has_system_of(part, codes)));
    let is_missing_from_key = |known: &&Definition| {
        KeyPart::from_url(known.url()).is_some_and(KeyPart::is_optional)
            && extensions(indicator, known.url()).next().is_none()
    };

    // A sender's own extensions may resemble ours, so a URL elsewhere needs more evidence.
    let is_foreign = written.contains(':') && !written.contains(url::DEFINITIONS.trim_start_matches("https"));
    let suits_status = |known: &&Definition| {
        let status = KeyPart::from_url(known.url()).and_then(KeyPart::status);
        status.is_some_and(|status| Indicator(indicator).key().has(status))
    };
    let is_coded = !codings(part).is_empty() || part.get("valueCode").is_some();
    let folded = fold(name);
    let everyday = EVERYDAY_NAMES.iter().find(|(_, words)| words.iter().any(|word| folded.contains(word)));
    let by_meaning =
        everyday.and_then(|(meant, _)| capacity.extension(meant.url())).filter(is_missing_from_key);
    let has_code_of =
        |known: &Definition| known.value_set().is_some_and(|codes| has_bare_code_of(part, codes));
    // `sexe` is meant as the gender whatever its value, and any code may tell this count from the plain one.
    let is_short = part["valueString"].as_str().is_none_or(|text| text.len() <= LONGEST_LABEL);
    let by_meaning = by_meaning.filter(|known| has_code_of(known) || (!is_foreign && is_short));
    let by_value = || {
        let mut optional = known().filter(is_missing_from_key).filter(suits_status);
        optional.find(|known| {
            !is_foreign && by_name.is_none() && by_system.is_none() && (is_coded || has_code_of(known))
        })
    };
    if let Some(meant) = by_meaning.or_else(by_value) {
        return Some(catalogue::indicator_key_part_misspelt(written, meant.url()));
    }

    let missing = by_system.filter(is_missing_from_key).or(by_name.filter(is_missing_from_key));
    let Some(meant) = missing else {
        let meant = by_name.or(by_system).filter(|_| !is_foreign)?;
        return Some(catalogue::indicator_part_not_read(written, meant.url()));
    };
    let is = |found: Option<&Definition>| found.is_some_and(|found| found.url() == meant.url());
    let has_its_code = is(by_system) || has_code_of(meant);
    let is_coded = is_coded || has_its_code;
    if is_coded && (!is_foreign || is(by_spelling)) || has_its_code && is(by_name) {
        Some(catalogue::indicator_key_part_misspelt(written, meant.url()))
    } else {
        (is_coded || !is_foreign).then(|| catalogue::indicator_part_not_read(written, meant.url()))
    }
}

fn codings(part: &Json) -> &[Json] {
    part.get("valueCoding").map_or(part["valueCodeableConcept"]["coding"].items(), std::slice::from_ref)
}

fn has_system_of(part: &Json, value_set: &ValueSet) -> bool {
    codings(part)
        .iter()
        .filter_map(|coding| coding["system"].as_str())
        .any(|system| value_set.list(system).is_some())
}

/// Whether its value, which names no system, is a code or a display of the value set.
fn has_bare_code_of(part: &Json, value_set: &ValueSet) -> bool {
    let without_system = codings(part).iter().filter(|coding| coding.get("system").is_none());
    let texts = [&part["valueCode"], &part["valueString"], &part["valueCodeableConcept"]["text"]];
    texts.into_iter().chain(without_system.map(|coding| &coding["code"])).filter_map(Json::as_str).any(
        |text| {
            value_set
                .lists
                .iter()
                .any(|list| list.concept(text).or_else(|| list.concept_displayed(text)).is_some())
        },
    )
}
