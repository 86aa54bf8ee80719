//! The business rules of a ward, which its profile does not state.

use std::collections::BTreeMap;

use foldhash::HashMap;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use crate::fhir::date::DateTime;
use crate::fhir::extensions;
use crate::issue::catalogue;
use crate::json::Json;
use crate::profile::{Definition, ElementPath, Findings, Profiles};
use crate::ror::indicator::{
    COUNT, FREE, INSTALLED, Indicator, IndicatorKey, KeyPart, SOURCE, UPDATED, nos_coding,
};
use crate::ror::repair::NOS;
use crate::ror::url;
use crate::text::nearest;

/// The sub-extensions that count beds, equipment and dwellings.
const COUNTS: [&str; 3] = [COUNT, "nbInService", "residentialNumber"];
/// The code of [`KeyPart::Assignment`] for beds that are set aside for nobody.
const UNASSIGNED: &str = "01";
/// A wrong time zone or a drifting clock explains less than this.
const CLOCK_TOLERANCE: SignedDuration = SignedDuration::from_hours(24);
/// Looking for the name that was meant is slow, so only this many unknown names get it.
const GUESSES: usize = 100;

/// An indicator, with its key and its index among the ward's extensions.
type Keyed<'a> = (IndicatorKey, usize, Indicator<'a>);

pub fn check(profiles: &Profiles, ward: &Json, previous: Option<&Json>, findings: &mut Findings) {
    let Some(capacity) = profiles.extension(url::CAPACITY) else { return };
    let root = ElementPath::root("Location");
    let list = ward["extension"].items();
    let path_of = |index| root.item("extension", list, index);
    let mut indicators: Vec<Keyed> = Vec::new();
    let mut guesses = GUESSES;
    for (index, extension) in list.iter().enumerate() {
        let path = path_of(index);
        match extension["url"].as_str().unwrap_or_default() {
            url::CAPACITY => {
                indicators.push((Indicator(extension).key(), index, Indicator(extension)));
                parts_of_indicator(extension, capacity, &mut guesses, &path, findings);
            }
            url if profiles.extension(url).is_some() => negative_counts(extension, &path, findings),
            url => stray_count(url, extension, &path, findings),
        }
    }
    indicators.sort_unstable_by(|a, b| (&a.0, a.1).cmp(&(&b.0, b.1)));
    for (first, (key, index, _)) in indicators.iter().zip(indicators.iter().skip(1)) {
        if first.0 == *key {
            findings.add(&path_of(*index), || catalogue::indicator_key_repeated(key));
        }
    }
    implausible_dates(&indicators, previous, &path_of, findings);
    more_free_than_installed(&indicators, &path_of, findings);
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
                    misspelt_part(part, indicator, capacity, &path, findings);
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

/// An unknown part is kept. But without the optional part that was meant, the key is another
/// indicator's, whose count this one would overwrite.
fn misspelt_part(
    part: &Json,
    indicator: &Json,
    capacity: &Definition,
    path: &ElementPath,
    findings: &mut Findings,
) {
    let name = part["url"].as_str().unwrap_or_default();
    let bare = name.strip_prefix(url::DEFINITIONS).unwrap_or(name);
    let known = || capacity.extensions().iter().map(Definition::url);
    let cut_short =
        || known().find(|part| bare.len() >= 6 && part.to_lowercase().contains(&bare.to_lowercase()));
    let same_codes = || {
        let system = nos_coding(part)?["system"].as_str().filter(|_| !bare.contains(':'))?;
        let takes = |known: &&Definition| known.value_set().is_some_and(|codes| codes.list(system).is_some());
        capacity.extensions().iter().find(takes).map(Definition::url)
    };
    if bare.len() < 64
        && let Some(meant) = nearest(bare, known()).or_else(cut_short).or_else(same_codes)
    {
        let changes_key = KeyPart::from_url(meant).is_some_and(KeyPart::is_optional)
            && nos_coding(part).is_some()
            && extensions(indicator, meant).next().is_none();
        if changes_key {
            findings.add(path, || catalogue::indicator_key_part_misspelt(name, meant));
        } else {
            findings.add(path, || catalogue::indicator_part_not_read(name, meant));
        }
    }
}

/// A count that nobody will read: outside any indicator, or in one whose URL is wrong.
fn stray_count(url: &str, extension: &Json, path: &ElementPath, findings: &mut Findings) {
    if url == COUNT || extensions(extension, COUNT).next().is_some() {
        findings.add(path, || catalogue::count_outside_indicator(url, url::CAPACITY));
    }
}

fn implausible_dates<'a>(
    indicators: &[Keyed],
    previous: Option<&Json>,
    path_of: &impl Fn(usize) -> ElementPath<'a>,
    findings: &mut Findings,
) {
    let stored = previous.map_or(&Json::Null, |ward| &ward["extension"]);
    let period = |date: &str| Some(DateTime::parse(date)?.range(&TimeZone::UTC));
    let mut stored_dates: Option<HashMap<IndicatorKey, &str>> = None;
    for (key, index, indicator) in
        indicators.iter().filter(|(_, index, found)| !found.0.is_shared_with(&stored[*index]))
    {
        let Some(date) = indicator.updated() else { continue };
        let in_place = Indicator(&stored[*index]);
        // A patch of the count alone leaves the date as it was.
        if in_place.updated() == Some(date) && in_place.key() == *key {
            continue;
        }
        let Some(sent) = period(date) else { continue };
        let path = path_of(*index);
        if sent.start.duration_since(Timestamp::now()) > CLOCK_TOLERANCE {
            findings.add(&path.extensions(UPDATED), || catalogue::indicator_dated_in_future(date));
        }
        let replaced = if in_place.key() == *key {
            in_place.updated()
        } else {
            let dates = || {
                previous
                    .into_iter()
                    .flat_map(Indicator::all_of)
                    .filter_map(|old| Some((old.key(), old.updated()?)))
                    .collect()
            };
            stored_dates.get_or_insert_with(dates).get(key).copied()
        };
        if let Some(replaced) =
            replaced.filter(|replaced| period(replaced).is_some_and(|old| sent.end <= old.start))
        {
            findings
                .add(&path.extensions(UPDATED), || catalogue::indicator_older_than_stored(date, replaced));
        }
    }
}

/// Compares totals for each type and temporality. Assigned beds count among the unassigned ones,
/// unless their assignment has an installed count of its own.
fn more_free_than_installed<'a>(
    indicators: &[Keyed],
    path_of: &impl Fn(usize) -> ElementPath<'a>,
    findings: &mut Findings,
) {
    let with_status =
        |status| indicators.iter().filter(move |(key, _, _)| key.get(KeyPart::Status) == Some(status));
    fn group_of(key: &IndicatorKey) -> [Option<&str>; 3] {
        [KeyPart::Type, KeyPart::Temporality, KeyPart::Assignment].map(|part| key.get(part))
    }
    let count_of = |indicator: &Indicator| i128::from(indicator.count().unwrap_or_default());
    // For each group: beds installed, beds free, and the index of a free count.
    let mut groups: BTreeMap<_, (i128, i128, Option<usize>)> = BTreeMap::new();
    for (key, _, indicator) in with_status(INSTALLED) {
        groups.entry(group_of(key)).or_default().0 += count_of(indicator);
    }
    for (key, index, indicator) in with_status(FREE) {
        let own @ [kind, temporality, _] = group_of(key);
        let group = if groups.contains_key(&own) { own } else { [kind, temporality, Some(UNASSIGNED)] };
        if let Some((_, free, first)) = groups.get_mut(&group) {
            *free += count_of(indicator);
            first.get_or_insert(*index);
        }
    }
    for (installed, free, first) in groups.into_values() {
        if let Some(index) = first.filter(|_| free > installed) {
            findings.add(&path_of(index), || catalogue::more_free_than_installed(free, installed));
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
