//! A census: a sheet of who was in a bed at one instant. No message here quotes a stay's number.

use std::collections::BTreeMap;

use foldhash::HashMap;
use jiff::tz::TimeZone;

use super::answers::{CensusChange, CensusCorrection, CensusReport, CensusWard};
use super::pseudonym::{Pseudonym, plain};
use super::register::{Draft, Register};
use super::settings::Units;
use super::stay::{Census, Stay};
use super::{AdtFeed, DAY, Seconds};
use crate::directory::View;
use crate::fhir::OutcomeIssue;
use crate::fhir::date::Precision;
use crate::intake::sheet::read_date;
use crate::issue::{Issue, Language, Message, Refusal, catalogue};
use crate::limits;
use crate::table::{self, Fit, Row, RowIssues, Table, is_named};

/// The documented name of each column, and then others that people give it.
const VENUE: &[&str] = &[
    "venue",
    "numero venue",
    "n venue",
    "no venue",
    "num venue",
    "sejour",
    "numero sejour",
    "n sejour",
    "no sejour",
    "num sejour",
    "stay",
    "stay number",
];
const UNIT: &[&str] =
    &["uf", "code uf", "uf hebergement", "uf d'hebergement", "code uf hebergement", "unite", "unit"];
/// How far the clock of whoever states the instant may be ahead of ours.
const CLOCK_SKEW: Seconds = 300;

pub struct CensusRequest<'a> {
    pub sheet: table::File<'a>,
    /// As it was written; now if there is none.
    pub at: Option<&'a str>,
    pub dry_run: bool,
    pub language: Language,
}

/// A row about a mapped unit.
pub struct Occupant {
    pub row: usize,
    pub number: String,
    pub unit: String,
}

/// A stay whose bed at the census's instant was not the one that the feed had.
pub struct Correction {
    /// None for a stay that the sheet does not list.
    pub row: Option<usize>,
    pub from: Option<String>,
    pub to: Option<String>,
    /// The time of the last movement that the feed had.
    pub since: Option<Seconds>,
}

impl AdtFeed {
    /// Gives the report, and its warnings once more. It blocks.
    pub fn load_census(
        &self,
        view: &View,
        request: &CensusRequest,
    ) -> Result<(CensusReport, Vec<Issue>), Refusal> {
        let now = self.now();
        let at = request.at.map_or(Ok(now), |text| instant_of(text, &self.gateway.zone, now))?;
        let (occupants, mut issues) = read(request.sheet, &self.settings.units)?;
        if now - at > DAY {
            issues.warn(catalogue::adt_census_old());
        }
        let wards = self.wards(view);
        self.register.catch_up()?;
        let (corrections, changes) = self.register.change(|register, now| {
            let (draft, corrections) = reconcile(register, &occupants, at, now);
            let changes = occupied_before_and_after(register, &draft);
            ((!request.dry_run).then_some(draft), (corrections, changes))
        })?;
        self.publication.wake();

        let wards = wards.iter().map(|ward| {
            let sum = |side: usize| -> i64 {
                ward.units.iter().filter_map(|(code, _)| changes.get(*code)).map(|sides| sides[side]).sum()
            };
            if let Err(problem) = &ward.found {
                issues.warn(Issue::from(problem.clone()));
            }
            if sum(1) == 0 {
                issues.warn(catalogue::adt_census_leaves_ward_empty(ward.identifier));
            }
            CensusWard { identifier: ward.identifier.to_owned(), occupied_before: sum(0), occupied: sum(1) }
        });
        let wards = wards.collect();
        let count = |change| corrections.iter().filter(|correction| correction.change() == change).count();
        let listed = corrections.iter().take(limits::ISSUES).map(|it| CensusCorrection {
            change: it.change(),
            row: it.row,
            from: it.from.clone(),
            to: it.to.clone(),
            since: it.since.map(Into::into),
        });
        let warnings = issues.into_warnings();
        let report = CensusReport {
            dry_run: request.dry_run,
            at: at.into(),
            stays: occupants.len(),
            added: count(CensusChange::Added),
            moved: count(CensusChange::Moved),
            removed: count(CensusChange::Removed),
            corrections: listed.collect(),
            wards,
            issues: OutcomeIssue::all(&warnings, request.language),
        };
        Ok((report, warnings))
    }
}

impl Correction {
    pub fn change(&self) -> CensusChange {
        match (&self.from, &self.to) {
            (None, _) => CensusChange::Added,
            (_, None) => CensusChange::Removed,
            _ => CensusChange::Moved,
        }
    }
}

pub fn reconcile(
    register: &Register,
    occupants: &[Occupant],
    at: Seconds,
    now: Seconds,
) -> (Draft, Vec<Correction>) {
    let (units, mut draft) = (&register.settings.units, register.draft(now));
    draft.head.census = Some(Census { at, loaded: now });
    draft.details(register).census_units = units.keys().cloned().collect();
    let mut stays: HashMap<Pseudonym, Option<&Occupant>> =
        register.stays.keys().map(|&key| (key, None)).collect();
    for occupant in occupants {
        let (key, _) = register.follow(&draft, register.pseudonyms.of_stay(&occupant.number));
        stays.insert(key, Some(occupant));
    }
    let (unknown, mut corrections) = (Stay::default(), Vec::new());
    for (key, occupant) in stays {
        let known = register.stays.get(&key).map_or(&unknown, |entry| &entry.stay);
        let mut stay = known.clone();
        stay.reconcile(at, occupant.map(|occupant| occupant.unit.as_str()), units);
        let (before, after) = (known.standing(units, at), stay.standing(units, at));
        if before.bed != after.bed {
            let row = occupant.map(|occupant| occupant.row);
            corrections.push(Correction { row, from: before.bed, to: after.bed, since: before.since });
        }
        if stay != *known {
            draft.set(key, stay);
        }
    }
    corrections.sort_by_key(|correction| (correction.row, correction.since));
    (draft, corrections)
}

/// By unit, with the movements since the census's instant.
fn occupied_before_and_after(register: &Register, draft: &Draft) -> BTreeMap<String, [i64; 2]> {
    let units = &register.settings.units;
    let mut counts: BTreeMap<_, _> =
        units.keys().map(|code| (code.clone(), [register.in_use(code).occupied; 2])).collect();
    for (key, stay) in &draft.stays {
        let before = register.stays.get(key).and_then(|entry| entry.standing.bed.clone());
        let after = stay.as_ref().and_then(|(_, stay)| stay.standing(units, draft.now).bed);
        for (unit, sign) in [(before, -1), (after, 1)] {
            if let Some(sides) = unit.and_then(|unit| counts.get_mut(&unit)) {
                sides[1] += sign;
            }
        }
    }
    counts
}

fn instant_of(text: &str, zone: &TimeZone, now: Seconds) -> Result<Seconds, Message> {
    // A `+` that was not escaped in the URL arrives as a space.
    let with_plus = text.rsplit_once(' ').map(|(time, offset)| format!("{time}+{offset}"));
    let date = read_date(text, zone).ok().or_else(|| read_date(&with_plus?, zone).ok());
    let date = date.filter(|date| date.precision > Precision::Day);
    let at = date.ok_or_else(|| catalogue::adt_census_instant_unreadable(text))?.start(zone).as_second();
    if at > now + CLOCK_SKEW { Err(catalogue::adt_census_in_the_future(text)) } else { Ok(at.min(now)) }
}

/// Any other column, such as of names, is never looked at.
fn read(sheet: table::File, units: &Units) -> Result<(Vec<Occupant>, RowIssues), Refusal> {
    let mut table = table::read(sheet, table::HiddenRows::Refuse, &fit)?
        .ok_or_else(catalogue::adt_census_header_missing)?;
    let [venue, unit] = [VENUE, UNIT].map(|names| match columns(&table.header, names)[..] {
        [only] => Ok(only),
        _ => Err(catalogue::adt_census_column_twice(names[0])),
    });
    let (venue, unit) = (venue?, unit?);
    table.spread_merged(&[(venue, true), (unit, false)])?;
    let Table { rows, mut issues, .. } = table;

    let (mut occupants, mut first_rows) = (Vec::new(), HashMap::<String, (usize, &str)>::default());
    let mut unmapped: BTreeMap<&str, (usize, usize)> = BTreeMap::new();
    let by_loose_code = by_loose_code(units);
    for row in &rows {
        let number = issues.check(row.number, VENUE[0], row.read(venue).and_then(intact));
        let code = issues.check(row.number, UNIT[0], row.read(unit));
        let (number, code) = match (number, code) {
            (Some(Some(number)), Some(Some(code))) => (number, code),
            (Some(None), Some(None)) | (None, _) | (_, None) => continue,
            (Some(number), Some(_)) => {
                let empty = if number.is_none() { VENUE[0] } else { UNIT[0] };
                issues.fault(row.number, Some(empty), catalogue::adt_census_cell_empty());
                continue;
            }
        };
        let mapped = units.get_key_value(code).map(|(code, _)| code.as_str());
        let Some(code) = mapped.or_else(|| by_loose_code.get(&loose(code)).copied().flatten()) else {
            unmapped.entry(code).or_insert((row.number, 0)).1 += 1;
            continue;
        };
        let (first, first_code) = *first_rows.entry(plain(number)).or_insert((row.number, code));
        if first == row.number {
            occupants.push(Occupant { row: row.number, number: number.to_owned(), unit: code.to_owned() });
        } else if first_code != code {
            issues.fault(row.number, Some(VENUE[0]), catalogue::adt_census_stay_twice(first));
        }
    }
    issues.refuse_if_faulty()?;
    // Most likely the wrong file or the wrong column, and it would show every bed as free.
    if occupants.is_empty() && !unmapped.is_empty() {
        return Err(catalogue::adt_census_without_mapped_unit().into());
    }
    for (code, (row, count)) in unmapped {
        // In a row that has slipped, this cell could hold a name or a birth date.
        let is_a_code = code.len() <= 6 && code.contains(|letter: char| letter.is_ascii_digit());
        let shown = is_a_code.then(|| catalogue::verbatim(format_args!(" {}", crate::text::excerpt(code))));
        issues.warn_at(row, Some(UNIT[0]), catalogue::adt_census_unit_not_mapped(shown, count));
    }
    Ok((occupants, issues))
}

/// A spreadsheet shows a long number as `1,23457E+11`, and saves it so.
fn intact(number: Option<&str>) -> Result<Option<&str>, Message> {
    let is_rounded = |text: &str| {
        text.contains(['E', 'e']) && text.contains(['+', ',', '.']) && table::decimal_number(text).is_some()
    };
    if number.is_some_and(is_rounded) { Err(catalogue::adt_census_number_rounded()) } else { Ok(number) }
}

/// A code as a spreadsheet or a person may have changed it.
fn loose(code: &str) -> String {
    plain(code).to_uppercase()
}

/// `None` where several units have the same loose code.
fn by_loose_code(units: &Units) -> HashMap<String, Option<&str>> {
    let mut codes: HashMap<String, Option<&str>> = HashMap::default();
    for code in units.keys() {
        codes.entry(loose(code)).and_modify(|only| *only = None).or_insert(Some(code.as_str()));
    }
    codes
}

fn fit(row: &Row) -> Fit {
    let has_both =
        |venue: &[&str], unit: &[&str]| !columns(row, venue).is_empty() && !columns(row, unit).is_empty();
    if has_both(&VENUE[..1], &UNIT[..1]) {
        Fit::Exact
    } else if has_both(VENUE, UNIT) {
        Fit::Loose
    } else {
        Fit::No
    }
}

/// The positions under the documented name, or else under any of the others.
fn columns(header: &Row, names: &[&str]) -> Vec<usize> {
    let under = |names: &[&str]| -> Vec<usize> {
        header.texts().filter(|(_, heading)| is_named(heading, names)).map(|(position, _)| position).collect()
    };
    Some(under(&names[..1])).filter(|found| !found.is_empty()).unwrap_or_else(|| under(names))
}
