//! Which of two counts stands, and under which date. Every write to a stored ward is settled here, once.

use std::cell::{Cell, LazyCell};

use foldhash::{HashMap, HashSet};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::count::put_part;
use super::{COUNT, Date, Indicator, IndicatorKey, Reason, Removal, Removals, Ruling, UPDATED, code};
use crate::fhir::date::format_instant;
use crate::fhir::extensions;
use crate::json::{Array, Json};

/// A date this little ahead of our clock was the present by the sender's.
pub const CLOCK_DRIFT: SignedDuration = SignedDuration::from_mins(1);
/// A date up to this far ahead comes from a fast clock or a wrong time zone. Any further is a slip.
pub(super) const WRONG_CLOCK: SignedDuration = SignedDuration::from_hours(24);

/// What a write knew of the ward, and what it asked for. The default is that of a plain report.
#[derive(Clone, Debug, Default)]
pub struct WriteTerms {
    pub basis: Basis,
    pub overwrite: Overwrite,
    /// The report removes no count from this instant on. By default, it is the end of the latest date written.
    pub as_of: Option<Timestamp>,
    /// The sender has not said that a count which it leaves out is to go.
    pub forbids_removal: bool,
    /// The report has all the counts that the ward had at its date.
    pub is_complete: bool,
    pub intent: Intent,
    /// The counts whose number may be an earlier one of the same date, and no edit.
    pub contested: HashSet<IndicatorKey>,
    /// The ward's earlier removals. They are read only once a [`Settlement`] needs them.
    pub removals: Option<Removals>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Intent {
    #[default]
    Change,
    /// A change that may be one half of a `delete` and an `add`, which together overwrite.
    Patch,
    /// A whole ward that was not read from here takes the place of the stored one, as of its own latest count.
    Replace,
    /// It takes back earlier writes, and so says nothing of the counts that it removes.
    Undo,
}

/// What the ward that is sent was made from.
#[derive(Clone, Debug, Default)]
pub enum Basis {
    /// The stored ward, with which it still shares every part that was not written.
    #[default]
    Stored,
    /// A copy of this version. Only what differs from it was written.
    Copy(Json),
    /// A copy of a version that we do not have. Only its dates tell its age, and what it lacks tells nothing.
    Unknown,
}

/// The stored counts that give way whatever their dates.
#[derive(Clone, Debug, Default)]
pub enum Overwrite {
    #[default]
    Nothing,
    Keys(HashSet<IndicatorKey>),
    Everything,
}

#[derive(Debug, Default)]
pub struct Settlement {
    pub rulings: Vec<Ruling>,
    /// The counts that the ward loses, with their numbers.
    pub removed: Vec<(IndicatorKey, i64)>,
    /// What later writes must know of this one.
    pub removals: Removals,
    /// It depends on the earlier removals, which the terms lack. It took them to be none.
    pub needs_removals: bool,
}

/// What a write says of one count.
#[derive(Clone, Copy)]
enum Statement {
    /// It wrote neither the number nor the date.
    Nothing,
    /// It wrote the number without a date, so the number is true now.
    Undated,
    /// The number was true at some time before this instant.
    Before(Timestamp),
}

enum Decision {
    Sent(Option<Reason>),
    SentDatedNow,
    Stored(Option<Reason>),
}

struct Judge<'a> {
    ward: &'a Json,
    terms: &'a WriteTerms,
    zone: &'a TimeZone,
    now: Timestamp,
    needs_removals: Cell<bool>,
}

/// Makes `sent` the ward to store over `stored`. It dates the counts that came without a date, and puts
/// back those that the write may not replace or remove.
pub fn settle(
    stored: &Json,
    sent: &mut Json,
    terms: &WriteTerms,
    zone: &TimeZone,
    now: Timestamp,
) -> Settlement {
    let judge = Judge { ward: stored, terms, zone, now, needs_removals: Cell::new(false) };
    let copied = if let Basis::Copy(copied) = &terms.basis { Some(copied) } else { None };
    let stored_by_key = LazyCell::new(|| Indicator::by_key(stored));
    let copied_by_key = LazyCell::new(|| copied.map(Indicator::by_key));
    let seen = |key: &IndicatorKey| copied_by_key.as_ref().map(|all| all.get(key).copied());
    let (old, new) = (stored["extension"].items(), sent["extension"].items());

    let mut settlement = Settlement::default();
    let mut replacements: Vec<(usize, Option<Json>)> = Vec::new();
    let (mut latest_stated, mut is_any_missing) = (None, new.len() < old.len());
    for (index, extension) in new.iter().enumerate() {
        if old.get(index).is_some_and(|in_place| extension.is_shared_with(in_place)) {
            continue;
        }
        let in_place = old.get(index).and_then(Indicator::of);
        let Some(sent) = Indicator::of(extension) else {
            is_any_missing |= in_place.is_some();
            continue;
        };
        let key = sent.key();
        let same_in_place = in_place.filter(|it| it.key() == key);
        is_any_missing |= in_place.is_some() && same_in_place.is_none();
        let standing = same_in_place.or_else(|| stored_by_key.get(&key).copied());
        if standing.is_some_and(|standing| extension.is_shared_with(standing.0)) {
            continue;
        }
        let seen = seen(&key);
        // The last case is that of a patch which changes the key itself.
        let statement = judge.statement(sent, seen.unwrap_or(standing.or(in_place)));
        latest_stated = latest_stated.max(match statement {
            Statement::Nothing => None,
            Statement::Undated => Some(Timestamp::MAX),
            Statement::Before(end) => Some(end),
        });
        let reason = match judge.on_count(&key, sent, statement, standing, seen) {
            Decision::Sent(reason) => reason,
            Decision::SentDatedNow => {
                let mut dated = extension.clone();
                put_part(&mut dated, Date::Now.to_part(zone, now));
                replacements.push((index, Some(dated)));
                None
            }
            Decision::Stored(reason) => {
                replacements.push((index, standing.map(|standing| standing.0.clone())));
                reason
            }
        };
        settlement.rulings.extend(reason.map(|reason| Ruling::new(reason, key, Some(sent), standing)));
    }

    let mut restored = Vec::new();
    if is_any_missing {
        let latest_sent =
            LazyCell::new(|| Indicator::all_of(sent).filter_map(|it| Some(it.date()?.range(zone).end)).max());
        // What a copy lacks was taken out of it just now, whatever the dates that it shows.
        let (present, as_of) =
            (Indicator::by_key(sent), terms.as_of.or(latest_stated).filter(|_| copied.is_none()));
        for (index, standing) in old.iter().enumerate().filter_map(|(at, it)| Some((at, Indicator::of(it)?)))
        {
            let key = standing.key();
            if present.contains_key(&key) {
                continue;
            }
            match judge.against_removal(&key, standing, seen(&key), as_of) {
                None => {
                    let removal = match terms.intent {
                        Intent::Patch if as_of.is_none() => Some(Removal::by_delete(standing, zone, now)),
                        Intent::Change | Intent::Patch => {
                            Some(Removal::new(as_of, now).of_count(standing, zone, now))
                        }
                        Intent::Replace => Some(Removal::new(*latest_sent, now)),
                        Intent::Undo => None,
                    };
                    settlement.removals.by_key.extend(removal.map(|removal| (key.clone(), removal)));
                    settlement.removed.push((key, standing.count().unwrap_or_default()));
                }
                Some(reason) => {
                    restored.push((index, standing.0.clone()));
                    settlement.rulings.push(Ruling::new(reason, key, None, Some(standing)));
                }
            }
        }
    }
    settlement.removals.complete = judge.complete_as_of().map(|as_of| Removal::new(Some(as_of), now));
    settlement.removals.forgets_complete =
        terms.intent == Intent::Undo || terms.intent == Intent::Replace && !settlement.removed.is_empty();
    settlement.needs_removals = judge.needs_removals.get();
    rewrite(sent, replacements, restored);
    locate(&mut settlement.rulings, sent);
    settlement
}

impl Judge<'_> {
    /// `origin` is the indicator that `sent` was made from.
    fn statement(&self, sent: Indicator, origin: Option<Indicator>) -> Statement {
        let is_shared = |url| {
            let parts =
                origin.and_then(|it| extensions(it.0, url).next().zip(extensions(sent.0, url).next()));
            parts.is_some_and(|(old, new)| new.is_shared_with(old))
        };
        let has_no_date = || extensions(sent.0, UPDATED).next().is_none();
        let (keeps_date, keeps_number) = match self.terms.basis {
            Basis::Stored => (is_shared(UPDATED) || has_no_date(), is_shared(COUNT)),
            // A sheet has already dated its undated counts.
            Basis::Copy(_) if sent.updated() == Some(&format_instant(self.now)) => (true, false),
            Basis::Copy(_) => (
                origin.is_some_and(|it| it.instant(self.zone) == sent.instant(self.zone)),
                origin.is_some_and(|it| it.count() == sent.count()),
            ),
            Basis::Unknown => (false, false),
        };
        match (keeps_date, keeps_number) {
            (true, true) => Statement::Nothing,
            (true, false) => Statement::Undated,
            // The validator refuses what is no date.
            (false, _) => {
                Statement::Before(sent.date().map_or(Timestamp::MAX, |date| date.range(self.zone).end))
            }
        }
    }

    /// `seen` is what the copy had under this key, where the write comes from a copy.
    fn on_count(
        &self,
        key: &IndicatorKey,
        sent: Indicator,
        statement: Statement,
        standing: Option<Indicator>,
        seen: Option<Option<Indicator>>,
    ) -> Decision {
        let number = standing.and_then(Indicator::count);
        let if_different = |reason| (sent.count() != number).then_some(reason);
        let has_changed_since = seen.is_some_and(|seen| seen.and_then(Indicator::count) != number);
        let frees_beds = key.has(code::FREE) && sent.count() > number;
        let was_stored_since = || seen.is_some_and(|seen| seen.map(|it| it.0) != standing.map(|it| it.0));
        match statement {
            Statement::Undated if self.overwrites(key) || !has_changed_since => Decision::SentDatedNow,
            _ if self.overwrites(key) => Decision::Sent(None),
            _ if self.terms.contested.contains(key) => Decision::Stored(Some(Reason::Conflict)),
            Statement::Undated => Decision::Stored(if_different(Reason::Conflict)),
            Statement::Nothing if was_stored_since() => Decision::Stored(if_different(Reason::Superseded)),
            Statement::Nothing => Decision::Sent(None),
            Statement::Before(end) if standing.is_none() && self.was_removed_since(key, sent, end) => {
                Decision::Stored(Some(Reason::Outdated))
            }
            Statement::Before(end) if standing.is_some_and(|it| self.is_from(it, end, frees_beds)) => {
                let is_report = matches!(self.terms.basis, Basis::Stored);
                Decision::Stored(if is_report {
                    Some(Reason::Superseded)
                } else {
                    if_different(Reason::Superseded)
                })
            }
            Statement::Before(_) => {
                Decision::Sent(if_different(Reason::Overtaken).filter(|_| has_changed_since))
            }
        }
    }

    /// A complete report says that the ward has the count as of its own date, however old the number is.
    fn was_removed_since(&self, key: &IndicatorKey, sent: Indicator, end: Timestamp) -> bool {
        let end = self.complete_as_of().map_or(end, |as_of| as_of.max(end));
        self.removals().is_some_and(|removals| {
            let follows_delete = self.terms.intent == Intent::Patch && removals.await_add(key, self.now);
            !follows_delete && removals.outdate(key, sent.count(), end, self.now)
        })
    }

    fn complete_as_of(&self) -> Option<Timestamp> {
        self.terms.as_of.filter(|_| self.terms.is_complete && matches!(self.terms.basis, Basis::Stored))
    }

    fn removals(&self) -> Option<&Removals> {
        self.needs_removals.set(self.terms.removals.is_none());
        self.terms.removals.as_ref()
    }

    /// Why a count that the write leaves out stays.
    fn against_removal(
        &self,
        key: &IndicatorKey,
        standing: Indicator,
        seen: Option<Option<Indicator>>,
        as_of: Option<Timestamp>,
    ) -> Option<Reason> {
        match (&self.terms.basis, seen) {
            _ if self.overwrites(key) => None,
            (Basis::Unknown, _) => Some(Reason::Unasked),
            (_, Some(None)) => Some(Reason::Superseded),
            (_, Some(Some(seen))) => (seen.count() != standing.count()).then_some(Reason::Conflict),
            (_, None) => {
                let end = as_of?;
                // Every count that stands is in the newest complete report, or came after it.
                let is_listed_later =
                    || self.removals().and_then(|it| it.complete).is_some_and(|it| end < it.earliest);
                (self.is_from(standing, end, false) || is_listed_later()).then_some(Reason::Superseded)
            }
        }
    }

    fn overwrites(&self, key: &IndicatorKey) -> bool {
        match &self.terms.overwrite {
            Overwrite::Nothing => false,
            Overwrite::Keys(keys) => keys.contains(key),
            Overwrite::Everything => true,
        }
    }

    /// Whether a stored count is of this instant or later. A date far ahead proves nothing. One that a fast
    /// clock explains holds against what came before it was stored, against that same clock, and on the safe side.
    fn is_from(&self, standing: Indicator, instant: Timestamp, frees_beds: bool) -> bool {
        let Some(date) = standing.instant(self.zone).filter(|date| *date >= instant) else { return false };
        let stored_at = || self.ward["meta"]["lastUpdated"].as_str()?.parse::<Timestamp>().ok();
        date <= self.now
            || date.duration_since(self.now) <= WRONG_CLOCK
                && (frees_beds
                    || instant.duration_since(self.now) > CLOCK_DRIFT
                    || stored_at().is_some_and(|stored_at| {
                        stored_at.min(self.now).duration_since(instant) >= CLOCK_DRIFT
                    }))
    }
}

/// A replacement of `None` drops the extension. Those that are `restored` go back to their old places,
/// so that a write which is overruled in full makes no version.
fn rewrite(ward: &mut Json, replacements: Vec<(usize, Option<Json>)>, restored: Vec<(usize, Json)>) {
    if replacements.is_empty() && restored.is_empty() {
        return;
    }
    let list = ward.as_object_mut().map(|ward| ward.get_or_insert("extension", Json::Array(Array::new())));
    let Some(list) = list.and_then(Json::as_array_mut) else { return };
    for (index, replacement) in replacements.into_iter().rev() {
        match replacement {
            Some(replacement) => list.make_mut()[index] = replacement,
            None => drop(list.remove(index)),
        }
    }
    for (index, extension) in restored {
        list.insert(index.min(list.len()), extension);
    }
}

fn locate(rulings: &mut [Ruling], ward: &Json) {
    let indexes = LazyCell::new(|| {
        let all = ward["extension"].items().iter().enumerate();
        all.filter_map(|(index, it)| Some((Indicator::of(it)?.key(), index))).collect::<HashMap<_, _>>()
    });
    for ruling in rulings {
        ruling.index = indexes.get(&ruling.key).copied();
    }
}
