//! The business rules of a ward, which its profile does not state.

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::misspelt::misspelt_part;
use crate::fhir::date::DateTime;
use crate::fhir::extensions;
use crate::issue::catalogue;
use crate::json::Json;
use crate::profile::{Definition, ElementPath, Findings, Profiles};
use crate::ror::capacity::{COUNT, Doubt, Entry, Indicator, KeyPart, SOURCE, Tally, UPDATED};
use crate::ror::equipment::{self, IN_SERVICE};
use crate::ror::url::{self, NOS};

/// The sub-extensions that count beds, equipment and dwellings.
const COUNTS: [&str; 3] = [COUNT, IN_SERVICE, "residentialNumber"];
/// A wrong time zone or a drifting clock explains less than this.
const CLOCK_TOLERANCE: SignedDuration = SignedDuration::from_hours(24);
/// Looking for the name that was meant is slow, so only this many unknown names get it.
const GUESSES: usize = 2_000;

pub fn check(
    profiles: &Profiles,
    ward: &Json,
    previous: Option<&Json>,
    now: Timestamp,
    findings: &mut Findings,
) {
    let Some(capacity) = profiles.extension(url::CAPACITY) else { return };
    let root = ElementPath::root("Location");
    let list = ward["extension"].items();
    let path_of = |index| root.item("extension", list, index);
    let mut guesses = GUESSES;
    for (index, extension) in list.iter().enumerate() {
        let path = path_of(index);
        match extension["url"].as_str().unwrap_or_default() {
            url::CAPACITY => parts_of_indicator(extension, capacity, &mut guesses, &path, findings),
            url if profiles.extension(url).is_some() => negative_counts(extension, &path, findings),
            url => stray_count(url, extension, &path, findings),
        }
    }
    let tally = Tally::of(ward);
    for pair in tally.entries().windows(2).filter(|pair| pair[0].key == pair[1].key) {
        findings.add(&path_of(pair[1].index), || catalogue::indicator_key_repeated(&pair[1].key));
    }
    for (index, key) in equipment::repeated_keys(ward, previous) {
        findings.add(&path_of(index), || catalogue::equipment_key_repeated(&key));
    }
    dates_in_the_future(tally.entries(), previous, now, &path_of, findings);
    for Doubt { index, message } in tally.doubts(profiles, ward) {
        findings.add(&path_of(index), || message);
    }
    position_off_the_globe(&ward["position"], &root.child("position"), findings);
}

fn parts_of_indicator(
    indicator: &Json,
    capacity: &Definition,
    guesses: &mut usize,
    path: &ElementPath,
    findings: &mut Findings,
) {
    let parts = indicator["extension"].items();
    for (index, part) in parts.iter().enumerate() {
        let path = path.item("extension", parts, index);
        match part["url"].as_str().unwrap_or_default() {
            COUNT => negative_count(part, &path, findings),
            name if name == SOURCE || KeyPart::from_url(name).is_some() => {
                ambiguous_code(part, &path, findings)
            }
            name if capacity.extension(name).is_none() => {
                if name != url::CAPACITY {
                    stray_count(name, part, &path, findings);
                }
                if let Some(left) = guesses.checked_sub(1) {
                    *guesses = left;
                    if let Some(message) = misspelt_part(capacity, indicator, part) {
                        findings.add(&path, || message);
                    }
                }
            }
            _ => {}
        }
    }
}

fn negative_counts(extension: &Json, path: &ElementPath, findings: &mut Findings) {
    let parts = extension["extension"].items();
    for (index, part) in parts.iter().enumerate() {
        if part["url"].as_str().is_some_and(|name| COUNTS.contains(&name)) {
            negative_count(part, &path.item("extension", parts, index), findings);
        }
    }
}

fn negative_count(part: &Json, path: &ElementPath, findings: &mut Findings) {
    if let Some(count @ ..0) = part["valueInteger"].as_i64() {
        findings.add(&path.child("value"), || catalogue::negative_count(path.subject(), count));
    }
}

/// FHIR is content with one right coding among several, but a count must have one meaning. Only a
/// code in a system of the sender's own may differ.
fn ambiguous_code(part: &Json, path: &ElementPath, findings: &mut Findings) {
    let codings @ [_, _, ..] = part["valueCodeableConcept"]["coding"].items() else { return };
    let is_nos = |coding: &&Json| coding["system"].as_str().is_none_or(|system| system.starts_with(NOS));
    let mut codes = codings.iter().filter(is_nos).map(|coding| coding["code"].as_str().unwrap_or_default());
    let Some(first) = codes.next() else { return };
    if let Some(other) = codes.find(|code| !code.eq_ignore_ascii_case(first)) {
        findings.add(&path.child("value"), || {
            catalogue::indicator_part_has_two_codes(path.subject(), first, other)
        });
    }
}

/// A count that nobody will read: outside any indicator, or in one whose URL is wrong.
fn stray_count(url: &str, extension: &Json, path: &ElementPath, findings: &mut Findings) {
    if url == COUNT || extensions(extension, COUNT).next().is_some() {
        findings.add(path, || catalogue::count_outside_indicator(url, url::CAPACITY));
    }
}

fn dates_in_the_future<'a>(
    indicators: &[Entry],
    previous: Option<&Json>,
    now: Timestamp,
    path_of: &impl Fn(usize) -> ElementPath<'a>,
    findings: &mut Findings,
) {
    let stored = previous.map_or(&Json::Null, |ward| &ward["extension"]);
    for Entry { key, index, indicator } in
        indicators.iter().filter(|entry| !entry.indicator.0.is_shared_with(&stored[entry.index]))
    {
        let Some(date) = indicator.updated() else { continue };
        let in_place = Indicator(&stored[*index]);
        // A date that was already stored was judged then.
        if in_place.updated() == Some(date) && in_place.key() == *key {
            continue;
        }
        if DateTime::parse(date)
            .is_some_and(|it| it.start(&TimeZone::UTC).duration_since(now) > CLOCK_TOLERANCE)
        {
            findings.add(&path_of(*index).extensions(UPDATED), || catalogue::indicator_dated_in_future(date));
        }
    }
}

fn position_off_the_globe(position: &Json, path: &ElementPath, findings: &mut Findings) {
    for (name, limit) in [("latitude", 90.0), ("longitude", 180.0)] {
        if let Some(degrees) = position[name].as_f64().filter(|degrees| degrees.abs() > limit) {
            let message = || catalogue::position_off_the_globe(name, format_args!("{degrees:?}"), limit);
            findings.add(&path.child(name), message);
        }
    }
}
