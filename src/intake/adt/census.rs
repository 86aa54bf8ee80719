//! Loading a census: who was in a bed at one instant.
//!
//! Each stay is given its row, and `history` does the rest. So the report compares each stay's standing with
//! the very one that it has once the census is stored.

use std::collections::BTreeSet;

use foldhash::HashMap;
use jiff::tz::TimeZone;

use super::answers::{CensusChange, CensusCorrection, CensusReport, CensusWard};
use super::census_sheet::{self, Occupant};
use super::pseudonym::Pseudonym;
use super::register::{Draft, Entry, Register};
use super::sender_clock::{Census, PROMPT};
use super::stay::Stay;
use super::{AdtFeed, DAY, Seconds, instant};
use crate::directory::View;
use crate::fhir::OutcomeIssue;
use crate::fhir::date::Precision;
use crate::intake::sheet::read_date;
use crate::issue::{Issue, Language, Message, Refusal, catalogue};
use crate::{limits, table};

/// A sheet without its instant may be this old, for all we know.
const RECENT: Seconds = DAY;

pub struct CensusRequest<'a> {
    pub sheet: table::File<'a>,
    /// As it was written; now if there is none.
    pub at: Option<&'a str>,
    /// The mapped units that have no row are empty, and not forgotten.
    pub are_unlisted_empty: bool,
    pub dry_run: bool,
    pub language: Language,
}

/// A census worked out, and not yet stored.
pub struct Reconciled {
    pub draft: Draft,
    pub at: Seconds,
    pub corrections: Vec<Correction>,
    /// The rows in a unit that keeps the previous bed, of stays whose previous bed is not known.
    unplaced: Vec<usize>,
}

/// A stay that the census puts in another bed than the feed had.
pub struct Correction {
    /// None for a stay that the sheet does not list.
    row: Option<usize>,
    pub from: Option<String>,
    pub to: Option<String>,
    /// The time of the last movement that the feed had.
    since: Option<Seconds>,
}

/// What the sheet says of a stay.
struct Listed {
    row: usize,
    unit: String,
    /// Another stay in a bed has the same number.
    is_ambiguous: bool,
}

impl AdtFeed {
    /// Gives the report, and its warnings once more. It blocks.
    pub fn load_census(
        &self,
        view: &View,
        request: &CensusRequest,
    ) -> Result<(CensusReport, Vec<Issue>), Refusal> {
        let zone = self.settings.time_zone.as_ref().unwrap_or(&self.gateway.zone);
        let stated = request.at.map(|text| instant_of(text, zone)).transpose()?;
        let now = self.gateway.clock.now().to_zoned_datetime(zone.clone());
        let census_sheet::CensusSheet { occupants, instant, mut issues } =
            census_sheet::read(request.sheet, &self.settings.units, &now)?;
        let stated = if stated.is_some() { stated } else { instant? };
        self.register.catch_up()?;
        self.keep_up(view)?;
        let wards = self.wards(view);
        let outcome = self.register.change(|register, now| {
            let reconciled = register.reconcile(&occupants, stated, now);
            let checked = reconciled.and_then(|it| self.check_units(&occupants, request).map(|()| it));
            let Reconciled { draft, at, corrections, unplaced } = match checked {
                Ok(reconciled) => reconciled,
                Err(refusal) => return (None, Err(refusal)),
            };
            let units = self.settings.units.keys();
            let mut occupied: HashMap<_, _> =
                units.map(|code| (code, [register.in_use(code).occupied; 2])).collect();
            for (unit, sign) in corrections.iter().flat_map(|it| [(&it.from, -1), (&it.to, 1)]) {
                if let Some([_, after]) = unit.as_ref().and_then(|unit| occupied.get_mut(unit)) {
                    *after += sign;
                }
            }
            let wards = wards.iter().map(|ward| {
                let sum = |side: usize| ward.units.iter().map(|(code, _)| occupied[code][side]).sum();
                CensusWard {
                    identifier: ward.identifier.to_owned(),
                    occupied_before: sum(0),
                    occupied: sum(1),
                }
            });
            ((!request.dry_run).then_some(draft), Ok((at, corrections, unplaced, wards.collect::<Vec<_>>())))
        });
        let (at, corrections, unplaced, changes) = outcome??;
        self.publication.wake();

        if self.now() - at > DAY {
            issues.warn(catalogue::adt_census_old());
        }
        unplaced.into_iter().for_each(|row| issues.warn_at(row, None, catalogue::adt_census_bed_unknown()));
        wards.into_iter().filter_map(|ward| ward.found.err()).for_each(|problem| issues.warn(problem));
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
            wards: changes,
            issues: OutcomeIssue::all(&warnings, request.language),
        };
        Ok((report, warnings))
    }

    /// The list of one unit, or a header alone, would free every other bed.
    fn check_units(&self, occupants: &[Occupant], request: &CensusRequest) -> Result<(), Message> {
        let listed: BTreeSet<_> = occupants.iter().map(|occupant| &occupant.unit).collect();
        let units =
            self.settings.units.iter().filter(|(code, unit)| unit.ward.is_some() && !listed.contains(code));
        let unlisted: Vec<_> = units.map(|(code, _)| code.as_str()).collect();
        if unlisted.is_empty() || request.are_unlisted_empty {
            return Ok(());
        }
        Err(catalogue::adt_census_units_unlisted(unlisted.join(", ")))
    }
}

impl Register {
    /// `stated` is the sheet's instant, and `now` is by this node's clock.
    pub fn reconcile(
        &self,
        occupants: &[Occupant],
        stated: Option<Seconds>,
        now: Seconds,
    ) -> Result<Reconciled, Message> {
        let mut draft = self.draft(now);
        let at = self.check_instant(stated, now)?;
        draft.head.census = Some(Census { at, loaded: draft.head.now, number: draft.head.position });
        draft.head.lost = None;
        draft.details(self).census_units = self.settings.units.keys().cloned().collect();

        let rows = self.rows_by_stay(&draft, occupants);
        let keys: BTreeSet<_> = self.stays.keys().chain(rows.keys()).copied().collect();
        let (context, unknown) = (self.context(&draft.head), Stay::default());
        let (mut corrections, mut unplaced, mut undone) = (Vec::new(), Vec::new(), 0);
        for key in keys {
            let (entry, row) = (self.stays.get(&key), rows.get(&key));
            let (unit, is_ambiguous) = (row.map(|row| &row.unit), row.is_some_and(|row| row.is_ambiguous));
            let kept_bed = (entry.filter(|it| it.standing.bed.is_some() || !it.standing.held.is_empty()))
                .and_then(|entry| entry.stay.bed_kept_now(self.context(&self.head)));
            if entry.is_none_or(|Entry { stay, .. }| {
                (stay.row.as_ref(), &stay.kept_bed, stay.is_ambiguous) != (unit, &kept_bed, is_ambiguous)
            }) {
                self.edit(&mut draft, key, |stay| {
                    (stay.row, stay.kept_bed, stay.is_ambiguous) = (unit.cloned(), kept_bed, is_ambiguous)
                });
            }
            let stay = self.stay(&draft, key).unwrap_or(&unknown);
            let (after, row) = (stay.whereabouts(context), row.map(|listed| listed.row));
            unplaced.extend(row.filter(|_| after.is_unplaced));
            let (from, since) =
                entry.map(|it| (it.standing.bed.clone(), it.standing.since)).unwrap_or_default();
            let held = entry.map_or(&[][..], |it| &it.standing.held);
            let is_released = !held.is_empty() && stay.standing(context).held != held;
            undone += usize::from((is_released || from != after.bed) && stay.has_news_after(at - RECENT));
            if from != after.bed {
                corrections.push(Correction { row, from, to: after.bed, since });
            }
        }
        if stated.is_none() && undone > 0 {
            return Err(catalogue::adt_census_undoes_movements(undone));
        }
        corrections.sort_by_key(|correction| (correction.row, correction.since));
        unplaced.sort_unstable();
        Ok(Reconciled { draft, at, corrections, unplaced })
    }

    fn check_instant(&self, stated: Option<Seconds>, clock: Seconds) -> Result<Seconds, Message> {
        let (now, last) = (clock.max(self.head.now), self.head.census.map(|census| census.at));
        let at = match stated {
            Some(at) if at > now + PROMPT => return Err(catalogue::adt_census_in_the_future(instant(at))),
            Some(at) => at.min(now),
            None => last.unwrap_or(clock).max(clock),
        };
        if let Some(last) = last.filter(|&last| at < last) {
            return Err(catalogue::adt_census_older_than_last(instant(last)));
        }
        match self.head.lost.filter(|&lost| at < lost) {
            Some(lost) => Err(catalogue::adt_census_older_than_loss(instant(lost))),
            None => Ok(at),
        }
    }

    fn rows_by_stay(&self, draft: &Draft, occupants: &[Occupant]) -> HashMap<Pseudonym, Listed> {
        let mut rows = HashMap::default();
        for Occupant { row, number, unit } in occupants {
            let number = self.pseudonyms.of_stay(number);
            let key = self.follow(draft, number);
            // A sheet from before a merge may list both numbers.
            if key == number || !rows.contains_key(&key) {
                rows.insert(key, Listed { row: *row, unit: unit.clone(), is_ambiguous: false });
            }
        }
        let mut sharing: HashMap<Pseudonym, Vec<_>> = HashMap::default();
        for (&key, entry) in &self.stays {
            if let Some((number, bed)) = entry.stay.shared_number.zip(entry.standing.bed.as_ref()) {
                sharing.entry(number).or_default().push((key, bed));
            }
        }
        for (number, mut in_bed) in sharing {
            in_bed.sort_unstable();
            let Some(Listed { row, unit, .. }) = rows.remove(&number) else { continue };
            let meant = in_bed.iter().find(|(_, bed)| **bed == unit).unwrap_or(&in_bed[0]).0;
            // The row cannot say which of them it means, so none loses its bed.
            let is_ambiguous = in_bed.len() > 1;
            for (key, bed) in in_bed {
                let unit = if key == meant { unit.clone() } else { bed.clone() };
                rows.insert(key, Listed { row, unit, is_ambiguous });
            }
        }
        rows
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

fn instant_of(text: &str, zone: &TimeZone) -> Result<Seconds, Message> {
    // A `+` that was not escaped in the URL arrives as a space.
    let with_plus = text.rsplit_once(' ').map(|(time, offset)| format!("{time}+{offset}"));
    let date = read_date(text, zone).ok().or_else(|| read_date(&with_plus?, zone).ok());
    let date = date.filter(|date| date.precision > Precision::Day);
    Ok(date.ok_or_else(|| catalogue::adt_census_instant_unreadable(text))?.start(zone).as_second())
}
