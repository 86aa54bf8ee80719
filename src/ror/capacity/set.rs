//! "Set these counts": the one action of sheets, feeds, the console and admissions.

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::count::{number_part, put_part};
use super::{Coded, Count, Date, Indicator, IndicatorKey, Source};
use crate::json::Json;
use crate::profile::Profiles;

/// The gateway applies it to the version that it has locked, so it never undoes another write.
#[derive(Clone, Debug)]
pub struct SetCounts {
    /// No two have the same key.
    pub counts: Vec<Count>,
    pub mode: Mode,
    pub dates: Dates,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Mode {
    /// A stored count that is not named is removed, unless it is newer than the wide export that omits it.
    ReplaceAll,
    /// A stored count that is not named stays, unless its key is among these.
    Update { removed: Vec<IndicatorKey> },
}

/// Whose dates the counts bear.
#[derive(Clone, Debug)]
pub enum Dates {
    /// The sender's own.
    Stated,
    /// The gateway's, since the counts come from an export that someone has edited.
    Exported {
        /// Keys whose count the ward had earlier, under the date that it still has.
        outdated: HashSet<IndicatorKey>,
        /// The export gave no sources, and one date for all the counts of a ward: that of the latest.
        one_date: bool,
    },
}

/// Why the date that is stored with a count deserves a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DateNote {
    /// An earlier count takes the place of a newer one, and keeps its date.
    BroughtBack,
    /// The sender changed the count, but not its date.
    SameDate,
    /// The same count has been confirmed since the export, and keeps that later date.
    ConfirmedSince,
}

/// What a count changes in its stored indicator, beside the number.
struct Stamp {
    date: Option<Date>,
    source: Option<Source>,
    note: Option<DateNote>,
}

impl Mode {
    /// As a request or a mapping names them.
    pub const NAMED: [(&str, Mode); 2] = [("replace", Mode::ReplaceAll), ("update", Mode::UPDATE)];
    pub const UPDATE: Mode = Mode::Update { removed: Vec::new() };
}

impl SetCounts {
    /// Sets these counts, and leaves the others.
    pub fn update(counts: Vec<Count>) -> SetCounts {
        SetCounts { counts, mode: Mode::UPDATE, dates: Dates::Stated }
    }

    /// The ward with these counts. An indicator that stays keeps its place, and what a count cannot
    /// hold, such as a comment. New ones follow the last indicator.
    pub fn apply(&self, profiles: &Profiles, ward: &Json, zone: &TimeZone, now: Timestamp) -> Json {
        let stamper = Stamper::new(self, ward, zone, now);
        let mut unplaced: HashMap<_, _> = self.counts.iter().map(|count| (&count.key, count)).collect();
        let named: HashSet<&IndicatorKey> = match &self.mode {
            Mode::ReplaceAll => HashSet::default(),
            Mode::Update { removed } => self.counts.iter().map(|count| &count.key).chain(removed).collect(),
        };
        let mut extensions = Vec::new();
        let mut end_of_indicators = None;
        for extension in ward["extension"].items() {
            let Some(stored) = Indicator::of(extension) else {
                extensions.push(extension.clone());
                continue;
            };
            let key = stored.key();
            match unplaced.remove(&key) {
                Some(count) => extensions.push(stamper.changed(profiles, stored, count)),
                None if self.mode == Mode::ReplaceAll && !self.is_newer_than_export(stored, zone) => {}
                None if named.contains(&key) => {}
                None => extensions.push(extension.clone()),
            }
            end_of_indicators = Some(extensions.len());
        }
        let end = end_of_indicators.unwrap_or(extensions.len());
        let added = self.counts.iter().filter(|count| unplaced.contains_key(&count.key));
        extensions.splice(end..end, added.map(|count| stamper.added(profiles, count)));
        let mut ward = ward.clone();
        if let Some(members) = ward.as_object_mut() {
            members.insert("extension", extensions.into_iter().collect());
        }
        ward
    }

    /// Whether an indicator is later than the one date of an export, whose author so never saw it.
    fn is_newer_than_export(&self, stored: Indicator, zone: &TimeZone) -> bool {
        let is_older = |count: &Count| {
            matches!(count.updated, Date::Stated(date) if Some(date.start(zone)) < stored.instant(zone))
                && !count.updated.shows(stored, zone)
        };
        matches!(self.dates, Dates::Exported { one_date: true, .. })
            && self.counts.first().is_some_and(is_older)
    }

    /// The notes on applying this to `ward`, each with the index of its count.
    pub fn date_notes(&self, ward: &Json, zone: &TimeZone, now: Timestamp) -> Vec<(usize, DateNote)> {
        let stamper = Stamper::new(self, ward, zone, now);
        let stored: HashMap<_, _> = Indicator::all_of(ward).map(|found| (found.key(), found)).collect();
        let note = |count: &Count| stamper.stamp(*stored.get(&count.key)?, count).note;
        self.counts.iter().enumerate().filter_map(|(index, count)| Some((index, note(count)?))).collect()
    }
}

/// Decides the date and the source with which each count of one ward is stored.
struct Stamper<'a> {
    dates: &'a Dates,
    zone: &'a TimeZone,
    now: Timestamp,
    /// Of the ward's latest count, where an export gave only that date.
    latest: Option<Timestamp>,
}

impl<'a> Stamper<'a> {
    fn new(set: &'a SetCounts, ward: &Json, zone: &'a TimeZone, now: Timestamp) -> Stamper<'a> {
        let dated =
            Indicator::all_of(ward).filter(|_| matches!(set.dates, Dates::Exported { one_date: true, .. }));
        Stamper { dates: &set.dates, zone, now, latest: dated.filter_map(|it| it.instant(zone)).max() }
    }

    fn added(&self, profiles: &Profiles, count: &Count) -> Json {
        let updated = if self.has_the_wards_date(count) { Date::Now } else { count.updated };
        Count { updated, ..count.clone() }.to_extension(profiles, self.zone, self.now)
    }

    fn changed(&self, profiles: &Profiles, stored: Indicator, count: &Count) -> Json {
        let Stamp { date, source, .. } = self.stamp(stored, count);
        let source = source.filter(|source| stored.source() != Some(&source.0));
        let parts = [
            (stored.count() != Some(count.number)).then(|| number_part(count.number)),
            source.map(|source| Coded::Source.to_extension(profiles, &source.0)),
            date.map(|date| date.to_part(self.zone, self.now)),
        ];
        let mut indicator = stored.0.clone();
        parts.into_iter().flatten().for_each(|part| put_part(&mut indicator, part));
        indicator
    }

    /// Whether it bears the one date of an export. A later one must have been typed.
    fn has_the_wards_date(&self, count: &Count) -> bool {
        matches!(count.updated, Date::Stated(date) if Some(date.start(self.zone)) <= self.latest)
    }

    fn stamp(&self, stored: Indicator, count: &Count) -> Stamp {
        let as_sent = Stamp { date: Some(count.updated), source: Some(count.source.clone()), note: None };
        let as_stored = Stamp { date: None, source: None, note: None };
        let (Date::Stated(stated), Some(stored_at)) = (count.updated, stored.instant(self.zone)) else {
            return as_sent;
        };
        let (stated_at, has_the_wards_date) = (stated.start(self.zone), self.has_the_wards_date(count));
        let is_same_number = stored.count() == Some(count.number);
        let is_same_date =
            count.updated.shows(stored, self.zone) || (has_the_wards_date && stored_at <= stated_at);
        match (self.dates, is_same_number, is_same_date) {
            (_, true, _) if has_the_wards_date => as_stored,
            (_, true, true) => Stamp { date: None, ..as_sent },
            (Dates::Stated, false, true) => Stamp { note: Some(DateNote::SameDate), ..as_sent },
            (Dates::Exported { .. }, true, false) if (stated_at..=self.now).contains(&stored_at) => {
                Stamp { note: Some(DateNote::ConfirmedSince), ..as_stored }
            }
            (Dates::Exported { outdated, .. }, false, true) if outdated.contains(&count.key) => {
                Stamp { date: None, note: Some(DateNote::BroughtBack), ..as_sent }
            }
            // The count was edited.
            (Dates::Exported { .. }, false, true) => {
                let is_source_edited = stored.source() != Some(&count.source.0);
                let source = if is_source_edited { count.source.clone() } else { Source::MANUAL_ENTRY };
                Stamp { date: Some(Date::Now), source: Some(source), note: None }
            }
            _ => as_sent,
        }
    }
}
