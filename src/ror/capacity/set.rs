//! "Set these counts": the one action of sheets, feeds, the console and admissions.

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::count::{date_part, number_part, put_part};
use super::{Coded, Count, Date, Indicator, IndicatorKey};
use crate::fhir::date::Precision;
use crate::json::Json;
use crate::profile::Profiles;

/// The gateway applies it to the version that it has locked, and then [settles](super::settle) the result.
#[derive(Clone, Debug)]
pub struct SetCounts {
    /// No two have the same key.
    pub counts: Vec<Count>,
    pub mode: Mode,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Mode {
    /// A stored count that is not named is removed.
    ReplaceAll,
    /// A stored count that is not named stays, unless its key is among these.
    Update { removed: Vec<IndicatorKey> },
}

impl Mode {
    /// As a request or a mapping names them.
    pub const NAMED: [(&str, Mode); 2] = [("replace", Mode::ReplaceAll), ("update", Mode::UPDATE)];
    pub const UPDATE: Mode = Mode::Update { removed: Vec::new() };
}

impl SetCounts {
    /// Sets these counts, and leaves the others.
    pub fn update(counts: Vec<Count>) -> SetCounts {
        SetCounts { counts, mode: Mode::UPDATE }
    }

    /// The ward with these counts. An indicator that stays keeps its place, and what a count cannot
    /// hold, such as a comment. New ones follow the last indicator.
    pub fn apply(&self, profiles: &Profiles, ward: &Json, zone: &TimeZone, now: Timestamp) -> Json {
        self.place(ward, |count, stored| count.written_over(stored, profiles, zone, now))
    }

    /// `indicator_of` is given each count, with the stored indicator that has its key.
    pub(super) fn place(
        &self,
        ward: &Json,
        indicator_of: impl Fn(&Count, Option<Indicator>) -> Json,
    ) -> Json {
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
                Some(count) => extensions.push(indicator_of(count, Some(stored))),
                None if self.mode == Mode::ReplaceAll || named.contains(&key) => {}
                None => extensions.push(extension.clone()),
            }
            end_of_indicators = Some(extensions.len());
        }
        let end = end_of_indicators.unwrap_or(extensions.len());
        let added = self.counts.iter().filter(|count| unplaced.contains_key(&count.key));
        extensions.splice(end..end, added.map(|count| indicator_of(count, None)));
        let mut ward = ward.clone();
        if let Some(members) = ward.as_object_mut() {
            members.insert("extension", extensions.into_iter().collect());
        }
        ward
    }

    /// The keys of the counts that change the ward's number but repeat its date, which is often a slip.
    pub fn changed_under_same_date(&self, ward: &Json, zone: &TimeZone) -> Vec<&IndicatorKey> {
        let stored = Indicator::by_key(ward);
        let is_suspect = |count: &&Count| {
            (stored.get(&count.key))
                .is_some_and(|it| it.count() != Some(count.number) && count.updated.shows(*it, zone))
        };
        self.counts.iter().filter(is_suspect).map(|count| &count.key).collect()
    }
}

impl Count {
    /// Its date is always written anew, since a shared date counts as one that the sender did not give.
    pub(super) fn written_over(
        &self,
        stored: Option<Indicator>,
        profiles: &Profiles,
        zone: &TimeZone,
        now: Timestamp,
    ) -> Json {
        let Some(stored) = stored else { return self.to_extension(profiles, zone, now) };
        let is_same_number = stored.count() == Some(self.number);
        // A sheet drops the seconds. Written as 14:30:00, its 14:30 would no longer tie with 14:30:20.
        let has_time = matches!(self.updated, Date::Stated(date) if date.precision > Precision::Day);
        let same_date =
            stored.updated().filter(|_| (is_same_number || has_time) && self.updated.shows(stored, zone));
        let parts = [
            (!is_same_number).then(|| number_part(self.number)),
            (stored.source() != Some(&self.source.0))
                .then(|| Coded::Source.to_extension(profiles, &self.source.0)),
            Some(same_date.map_or_else(|| self.updated.to_part(zone, now), date_part)),
        ];
        let mut indicator = stored.0.clone();
        parts.into_iter().flatten().for_each(|part| put_part(&mut indicator, part));
        indicator
    }
}
