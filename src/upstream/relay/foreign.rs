//! The free counts that the upstream has from other software, and which of them must go.
//!
//! Of two free counts of the same beds the newer stands, and the older is withheld or deleted. A closed
//! ward keeps none. A gateway shows its counts in its answers, and `pull` copies some. The national
//! service shows none, so there the relay deletes each one that may exist.

use std::collections::BTreeSet;
use std::ops::Not;
use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::step::{Upstream, Wanted};
use crate::json::Json;
use crate::ror::capacity::{CLOCK_DRIFT, Indicator, IndicatorKey, KeyPart, code};
use crate::store::Epoch;
use crate::upstream::pulled::is_as_pulled;

/// A vendor sends a ward's counts one by one, and one sweep should serve for them all.
pub const WAIT_BEFORE_SWEEP: Duration = Duration::from_secs(30);

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Foreign {
    /// Outside a sweep, the counts of an open ward's other senders are only reported.
    sweep: Option<Sweep>,
    /// A free count was sent under a new key, so what overlaps it is to be swept.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub awaits_sweep: bool,
    /// As in the upstream's last answer, or else as they were pulled.
    shown: Vec<Shown>,
    /// The packed keys of those that the ward holds as they were pulled. They need no sweep.
    #[serde(default)]
    copied: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Sweep {
    Overlapping,
    /// The accounts were lost, so any count from before the store's epoch may be ours too.
    All,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Shown {
    /// See [`IndicatorKey::pack`].
    key: String,
    /// In milliseconds since 1970.
    dated: Option<i64>,
    #[serde(default, skip_serializing_if = "Not::not")]
    is_zero: bool,
}

/// What the ward says of its free beds.
pub struct Offer<'a> {
    /// Those that were reported here, and may be sent.
    pub counts: Wanted<'a>,
    /// The upstream has confirmed one of them.
    pub is_delivered: bool,
    pub is_closed: bool,
    /// The ward was deleted, and its counts are withdrawn.
    pub is_gone: bool,
    pub zone: &'a TimeZone,
}

#[derive(Default)]
pub struct Verdict {
    /// The upstream's counts that are to be deleted.
    pub outdated: Vec<IndicatorKey>,
    /// Ours that give way to a newer one.
    pub superseded: BTreeSet<IndicatorKey>,
    /// The upstream's that stay beside ours, and may count their beds twice.
    pub doubled: Vec<IndicatorKey>,
}

impl Offer<'_> {
    /// Nothing is swept before the ward has something to say in its place.
    pub fn is_silent(&self) -> bool {
        self.counts.is_empty() && !self.is_closed && !self.is_gone
    }

    /// Whether a count of this key and date gives way to the ward.
    pub fn outdates(&self, key: &IndicatorKey, dated: Option<i64>) -> bool {
        let rivals = rivals(key, &self.counts);
        self.is_closed && key.has(code::FREE) || rivals.iter().any(|ours| self.is_as_new(ours, dated))
    }

    /// Dates compare as ranges, and ours wins a tie.
    fn is_as_new(&self, ours: &Indicator, dated: Option<i64>) -> bool {
        ours.date().map(|date| date.range(self.zone).end.as_millisecond()) > dated
    }
}

impl Foreign {
    pub fn is_default(&self) -> bool {
        *self == Foreign::default()
    }

    pub fn begin(&mut self, sweep: Sweep) {
        self.sweep = self.sweep.max(Some(sweep));
    }

    /// Begins a sweep, and forgets what earlier answers showed: other software may have renewed those counts
    /// since. Says whether there were any.
    pub fn begin_afresh(&mut self) -> bool {
        let known = self.shown.len();
        if !self.is_sweeping() {
            self.shown.retain(|shown| self.copied.contains(&shown.key));
        }
        self.begin(Sweep::Overlapping);
        self.shown.len() < known
    }

    /// The ward's own counts must not wait for a sweep that cannot be planned yet.
    pub fn postpone_sweep(&mut self) {
        self.awaits_sweep |= self.sweep.take_if(|sweep| *sweep == Sweep::Overlapping).is_some();
    }

    pub fn is_sweeping(&self) -> bool {
        self.sweep.is_some()
    }

    /// Takes note of the ward in an answer, and says whether that is news.
    pub fn see(
        &mut self,
        ward: &Json,
        zone: &TimeZone,
        now: Timestamp,
        is_ours: impl Fn(&IndicatorKey) -> bool,
    ) -> bool {
        let foreign = free_counts(ward).filter(|it| !is_ours(&it.key()));
        let shown = foreign.map(|it| Shown::of(it, zone, now)).collect();
        std::mem::replace(&mut self.shown, shown) != self.shown
    }

    /// Takes note of the local ward's pulled counts, each once.
    pub fn see_pulled(&mut self, ward: &Json, zone: &TimeZone, now: Timestamp) {
        let noted = std::mem::take(&mut self.copied);
        for copy in free_counts(ward).filter(|it| is_as_pulled(ward, *it)).map(|it| Shown::of(it, zone, now))
        {
            self.copied.push(copy.key.clone());
            if !noted.contains(&copy.key) {
                self.shown.retain(|shown| shown.key != copy.key);
                self.shown.push(copy);
            }
        }
    }

    /// Applies the rule to the counts that are known, and forgets those that are to be deleted.
    pub fn judge(&mut self, offer: &Offer, epoch: Epoch, is_ours: impl Fn(&IndicatorKey) -> bool) -> Verdict {
        let (mut verdict, mut is_finished) = (Verdict::default(), offer.is_delivered);
        for shown in std::mem::take(&mut self.shown) {
            let (key, is_copied) = (IndicatorKey::unpack(&shown.key), self.copied.contains(&shown.key));
            if is_ours(&key) {
                continue;
            }
            let is_contested = offer.is_closed || is_copied || self.is_sweeping();
            let may_be_lost = !is_copied && self.may_be_lost(shown.dated, epoch);
            let is_replaced =
                offer.is_gone || offer.counts.values().any(|it| offer.is_as_new(it, shown.dated));
            if is_contested && offer.outdates(&key, shown.dated) || may_be_lost && is_replaced {
                verdict.outdated.push(key);
                continue;
            }
            let rivals = rivals(&key, &offer.counts);
            is_finished &= rivals.is_empty() && !may_be_lost;
            // A 0 of ours is always sent, since it offers no bed.
            let (older, beside): (Vec<Indicator>, Vec<_>) =
                rivals.into_iter().partition(|ours| is_contested && has_free_beds(*ours));
            verdict.superseded.extend(older.into_iter().map(Indicator::key));
            verdict.doubled.extend((!beside.is_empty() && !shown.is_zero).then_some(key));
            self.shown.push(shown);
        }
        self.sweep = self.sweep.filter(|_| !is_finished);
        verdict
    }

    /// Those to be deleted that the national service may have, once ours are there. That ends the sweep.
    pub fn presume(&mut self, offer: &Offer, wanted: &Wanted, upstream: &Upstream) -> Vec<IndicatorKey> {
        let is_all = self.sweep == Some(Sweep::All);
        if !(offer.is_delivered || offer.is_closed || offer.is_gone && is_all) {
            return Vec::new();
        }
        let mut keys: BTreeSet<_> = match upstream.list {
            Some(list) => list.keys().cloned().collect(),
            None => {
                let usual = IndicatorKey::usual().with(code::FREE);
                wanted.keys().chain([&usual]).flat_map(in_every_gender).collect()
            }
        };
        // A delete names no type there, so it would also remove ours of another type.
        let ours: BTreeSet<_> = wanted.keys().map(IndicatorKey::without_type).collect();
        keys.retain(|key| key.has(code::FREE) && !ours.contains(&key.without_type()));
        // A count that is still held back will overlap them later, so it counts here too. A pulled one is not ours.
        let mut reported = wanted.clone();
        reported.retain(|key, _| !self.copied.contains(&key.pack()));
        keys.retain(|key| is_all || offer.is_closed || !rivals(key, &reported).is_empty());
        self.sweep = None;
        keys.into_iter().collect()
    }

    /// Whether a commit that was lost may have sent a count of this date.
    fn may_be_lost(&self, dated: Option<i64>, epoch: Epoch) -> bool {
        let dated = dated.and_then(|dated| Timestamp::from_millisecond(dated).ok());
        self.sweep == Some(Sweep::All) && dated.is_none_or(|dated| epoch.began_after(dated))
    }
}

impl Shown {
    fn of(count: Indicator, zone: &TimeZone, now: Timestamp) -> Shown {
        Shown { key: count.key().pack(), dated: date_of(count, zone, now), is_zero: count.count() == Some(0) }
    }
}

/// Those of `ours` that may count the same beds as the key. Beds for women and beds for men are apart.
/// Any other gender may be a total.
fn rivals<'a>(key: &IndicatorKey, ours: &Wanted<'a>) -> Vec<Indicator<'a>> {
    let is_one_sex = |key: &IndicatorKey| key.has(code::WOMEN) || key.has(code::MEN);
    let stock = without_gender(key);
    let ours: Vec<_> = ours.iter().filter(|(ours, _)| without_gender(ours) == stock).collect();
    let is_apart = is_one_sex(key) && ours.iter().any(|(ours, _)| is_one_sex(ours));
    ours.into_iter().filter(|_| !is_apart).map(|(_, count)| *count).collect()
}

fn in_every_gender(key: &IndicatorKey) -> [IndicatorKey; 5] {
    let genders = [code::WOMEN, code::MEN, code::ANY_GENDER_WITHDRAWN, code::ANY_GENDER];
    let [women, men, withdrawn, any] = genders.map(|gender| key.clone().with(gender));
    [without_gender(key), women, men, withdrawn, any]
}

fn free_counts(ward: &Json) -> impl Iterator<Item = Indicator<'_>> {
    Indicator::all_of(ward).filter(|it| it.key().has(code::FREE))
}

pub fn without_gender(key: &IndicatorKey) -> IndicatorKey {
    let mut key = key.clone();
    key.set(KeyPart::Gender, None);
    key
}

/// A date that is ahead of our clock protects no count.
pub fn date_of(count: Indicator, zone: &TimeZone, now: Timestamp) -> Option<i64> {
    count
        .instant(zone)
        .filter(|dated| dated.duration_since(now) <= CLOCK_DRIFT)
        .map(Timestamp::as_millisecond)
}

pub fn has_free_beds(indicator: Indicator) -> bool {
    indicator.key().has(code::FREE) && indicator.count() != Some(0)
}
