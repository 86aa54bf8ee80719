//! The demo: a small directory with phones, a month of history, and a ward of each kind that the console shows.

use std::f64::consts::TAU;

use jiff::Timestamp;

use super::resources::{coded, coding, concept, definition, earlier, indicator, list};
use super::{Directory, locate};
use crate::fhir::date::format_instant;
use crate::json::Json;
use crate::ror::capacity::{Indicator, code, without_counts};
use crate::ror::url;

const WARDS: usize = 24;
const SEED: u64 = 1;

/// The wards that are not like the others, by number.
const DAY_HOSPITAL: usize = 10;
const OVERFLOWING: usize = 13;
const CLOSED: usize = 18;
const SILENT: usize = 24;
/// The examples set their free beds for women to 2, which must not make too many.
const EXAMPLES: [usize; 2] = [1, 2];

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;

pub struct Version {
    pub number: u64,
    pub updated: Timestamp,
    pub resource: Json,
}

/// Every version of every resource, each resource's oldest first.
pub fn versions(now: Timestamp) -> impl Iterator<Item = Version> {
    let now = Timestamp::from_second(now.as_second()).unwrap_or(now);
    let directory = Directory::new(WARDS, SEED).as_of(now);
    directory.resources().flat_map(move |resource| {
        let id = resource["id"].as_str().unwrap_or_default();
        let created = earlier(now, 40 * DAY);
        let past = match id.split_once('-').and_then(|(kind, number)| Some((kind, number.parse().ok()?))) {
            Some(("ward", SILENT)) => vec![(created, described(without_counts(&resource), SILENT))],
            Some(("ward", number)) => past_of(&directory, &resource, number),
            Some(("offer", DAY_HOSPITAL)) => vec![(created, day_surgery(resource))],
            _ => vec![(created, resource)],
        };
        (1..).zip(past).map(|(number, (updated, mut resource))| {
            if let Some(meta) = resource.get_mut("meta").and_then(Json::as_object_mut) {
                meta.insert_at(0, "versionId", format!("{number}").into());
                meta.insert("lastUpdated", format_instant(updated).into());
            }
            Version { number, updated, resource }
        })
    })
}

/// Counted every two hours on its last day, and every eight in the month before.
fn past_of(directory: &Directory, ward: &Json, number: usize) -> Vec<(Timestamp, Json)> {
    let last = Indicator::all_of(ward).find_map(|it| it.updated()?.parse().ok()).unwrap_or(directory.now);
    let bare = described(without_counts(ward), number);
    let hours_before = (0..24).step_by(2).chain((24..=31 * 24).step_by(8)).collect::<Vec<i64>>();
    let version = |hours: i64| {
        let (updated, mut ward) = (earlier(last, hours * HOUR), bare.clone());
        let is_closed = number == CLOSED && hours < 3 * 24;
        if let Some(extensions) = ward.get_mut("extension").and_then(Json::as_array_mut) {
            extensions.extend(counts(directory, number, updated, is_closed));
        }
        let status = coding("TRE_R203-StatutLieu", ("2", "Fermé temporairement"));
        (updated, if is_closed { with(ward, "operationalStatus", status) } else { ward })
    };
    hours_before.into_iter().rev().map(version).collect()
}

/// Free beds come and go with the hour, the day of the week and a slower tide, and always add up.
fn counts(directory: &Directory, number: usize, at: Timestamp, is_closed: bool) -> Vec<Json> {
    let mut dice = directory.dice(b'i', number);
    let beds = locate(number).1.beds;
    let installed = dice.roll(beds * 3 / 4..=beds * 5 / 4);
    let closed = if is_closed { installed } else { dice.roll(-installed / 6..=installed / 6).max(0) };
    let wave = |period: i64, peak: i64| (TAU * (at.as_second() - peak) as f64 / period as f64).cos();
    // Time starts on a Thursday, and most beds are free on Saturday night.
    let share = 0.13 + 0.02 * wave(DAY, 13 * HOUR) + 0.04 * wave(7 * DAY, 3 * DAY) + 0.03 * wave(23 * DAY, 0);
    let mut dice = directory.dice(b'h', number + WARDS * (at.as_second() / HOUR).unsigned_abs() as usize);
    let open = installed - closed;
    let free = ((share * open as f64).round() as i64 + dice.roll(-1..=1)).clamp(0, open);
    let women = if EXAMPLES.contains(&number) { 2 + dice.roll(0..=1) } else { dice.roll(0..=free) };
    let men = dice.roll(0..=(free - women).max(0));
    let any = (free - women - men).max(0);
    let occupied = open - women - men - any;
    let count = |codes: &[_], number| indicator(codes, number, at);
    match number {
        DAY_HOSPITAL => [(code::INSTALLED, open), (code::FREE, free), (code::OCCUPIED, occupied)]
            .map(|(status, number)| count(&[code::PLACE, status], number))
            .into(),
        OVERFLOWING => vec![
            count(&[code::INSTALLED], open),
            count(&[code::ADDITIONAL, code::IN_USE], 3),
            count(&[code::FREE], 0),
            count(&[code::RESERVED], 2),
            count(&[code::OCCUPIED], open + 1),
        ],
        _ => vec![
            count(&[code::INSTALLED], installed),
            count(&[code::FREE, code::WOMEN], women),
            count(&[code::FREE, code::MEN], men),
            count(&[code::FREE, code::ANY_GENDER], any),
            count(&[code::OCCUPIED], occupied),
            count(&[code::CLOSED, code::CAN_REOPEN], closed),
        ],
    }
}

/// With a phone, from a range of numbers that ARCEP keeps for fiction.
fn described(ward: Json, number: usize) -> Json {
    let level = ("2", "Visible par les professionnels");
    let extensions = [
        coded(url::CHANNEL, "TRE_R200-CanalCommunication", ("2", "Téléphone fixe")),
        coded(&definition("ror-telecom-confidentiality-level"), "TRE_R283-NiveauConfidentialite", level),
    ];
    let value = format!("04 65 71 {:02} {number:02}", 10 + locate(number).0.0);
    let phone =
        Json::from([("extension", list(extensions)), ("system", "phone".into()), ("value", value.into())]);
    let ward = with(ward, "telecom", list([phone]));
    if number == DAY_HOSPITAL { with(ward, "name", "Hôpital de jour de chirurgie".into()) } else { ward }
}

fn day_surgery(offer: Json) -> Json {
    let mode = concept("TRE_R213-ModePriseEnCharge", ("29", "Hospitalisation de jour (HJ)"));
    with(
        with(offer, "name", "Chirurgie digestive, hospitalisation de jour".into()),
        "characteristic",
        list([mode]),
    )
}

fn with(mut resource: Json, name: &str, value: Json) -> Json {
    if let Some(members) = resource.as_object_mut() {
        members.insert(name, value);
    }
    resource
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::profile::Profiles;
    use crate::ror::capacity::Tally;
    use crate::ror::rules;

    /// The demo is stored as a backup is, without validation, so this test is what vouches for it.
    #[test]
    fn every_version_is_valid_and_adds_up_without_a_doubt() {
        let (profiles, now) = (Profiles::embedded(), "2026-03-02T09:30:00.5Z".parse().unwrap());
        let mut previous: Option<Timestamp> = None;
        for Version { number, updated, resource } in versions(now) {
            assert!(updated <= now && (number == 1 || previous < Some(updated)));
            previous = Some(updated);
            let tally = Tally::of(&resource);
            assert!(tally.doubts(profiles, &resource).is_empty(), "{resource}");
            assert!(tally.balances().iter().all(|balance| balance.excess() == Some(0)), "{resource}");
            let (_, warnings) =
                rules::validate(profiles, resource.clone(), None, true, jiff::Timestamp::now()).unwrap();
            assert!(warnings.is_empty(), "{warnings:?}");
        }
    }
}
