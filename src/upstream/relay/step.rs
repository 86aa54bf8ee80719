//! One request to the upstream: the difference between an indicator as it is held there and as it is wanted.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Not;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::kind::UpstreamKind;
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::capacity::{Indicator, IndicatorKey, IndicatorList, code};
use crate::store::Epoch;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Digest(pub u64);

impl Digest {
    /// Stands for an indicator that is not there.
    pub const ABSENT: Digest = Digest(0);

    /// The upstream's URL is hashed too, so that what one upstream confirmed does not count for another.
    pub fn of(upstream: &str, content: &[u8]) -> Digest {
        let hash =
            ring::digest::digest(&ring::digest::SHA256, &[upstream.as_bytes(), b" ", content].concat());
        Digest(hash.as_ref().first_chunk().map_or(1, |bytes| u64::from_be_bytes(*bytes).max(1)))
    }
}

/// What is known of the upstream when a delivery is planned.
pub struct Upstream<'a> {
    pub url: &'a str,
    /// `None` until it has been asked.
    pub kind: Option<UpstreamKind>,
    /// The only indicators that it takes, if the operator has listed them.
    pub list: Option<&'a IndicatorList>,
    pub profiles: &'a Profiles,
    pub zone: &'a TimeZone,
    /// That of our store.
    pub epoch: Epoch,
}

impl Upstream<'_> {
    pub fn digest_of(&self, indicator: Indicator) -> Digest {
        Digest::of(self.url, &indicator.0.to_bytes())
    }
}

/// One indicator that the upstream holds, or may hold.
#[derive(Clone, Serialize, Deserialize)]
pub struct Held {
    /// See [`IndicatorKey::pack`].
    pub key: String,
    /// What the upstream has confirmed. Without it, anything may be there.
    pub digest: Option<Digest>,
    /// A request went unanswered. It may yet take effect, even after a later one.
    #[serde(alias = "doubted")]
    pub unanswered: bool,
    /// The latest date that the count there may bear, in milliseconds since 1970.
    pub dated: Option<i64>,
    /// The number there, unless that is uncertain.
    pub number: Option<i64>,
    /// Other software sent it, and it is to be deleted.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub is_foreign: bool,
    /// It is only deleted in case it is there, so no answer to that sets anything aside.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub is_presumed: bool,
    /// A free count of ours has been delivered under this key.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub is_taken_over: bool,
}

pub struct Step {
    pub key: IndicatorKey,
    /// None for a `delete`.
    pub indicator: Option<Json>,
    /// Its date is earlier than the one that we sent before, so a gateway would keep that count.
    pub goes_back: bool,
    /// If it is refused, the upstream may go on showing more free beds, so the indicator is deleted.
    pub withdraws_if_refused: bool,
    pub number: Option<i64>,
    pub dated: Option<i64>,
    pub digest: Digest,
    pub before: Held,
    /// The keys of another type that this step overwrites at the national service.
    pub overwrites: Vec<IndicatorKey>,
}

pub type Wanted<'a> = BTreeMap<IndicatorKey, Indicator<'a>>;

impl Step {
    pub fn is_free_count(&self) -> bool {
        self.key.has(code::FREE) && self.indicator.is_some()
    }

    /// `may_be_foreign`: the upstream may have the indicator even if we never sent it.
    pub fn may_lower_free_beds(&self, may_be_foreign: bool) -> bool {
        let may_be_there = may_be_foreign || self.before.may_be_there() || !self.overwrites.is_empty();
        self.key.has(code::FREE)
            && may_be_there
            && self.number.is_some_and(|ours| self.before.number.is_none_or(|there| there > ours))
    }
}

impl Held {
    pub fn never_sent(key: &IndicatorKey) -> Held {
        Held { digest: Some(Digest::ABSENT), ..Held::unknown(key) }
    }

    pub fn unknown(key: &IndicatorKey) -> Held {
        Held {
            key: key.pack(),
            digest: None,
            unanswered: false,
            dated: None,
            number: None,
            is_foreign: false,
            is_presumed: false,
            is_taken_over: false,
        }
    }

    pub fn may_be_there(&self) -> bool {
        self.digest != Some(Digest::ABSENT)
    }

    /// Whether the upstream confirmed this count, and now shows none, or another number that is older.
    pub fn is_lost(&self, shown: Option<&Indicator>, zone: &TimeZone) -> bool {
        let is_older = |shown: &Indicator| {
            let Some((date, (dated, number))) = shown.date().zip(self.dated.zip(self.number)) else {
                return false;
            };
            let range = date.range(zone);
            match shown.count().cmp(&Some(number)) {
                Ordering::Equal => false,
                Ordering::Less => range.end.as_millisecond() <= dated,
                // Where the dates overlap, the lower number is the safer one.
                Ordering::Greater => range.start.as_millisecond() <= dated,
            }
        };
        self.digest.is_some() && self.may_be_there() && shown.is_none_or(is_older)
    }
}

/// The keys that would overwrite another at the national service. Of each such group, the one that
/// is there already goes on being sent, so that it never goes stale. Else beds come before places.
pub fn colliding(wanted: &Wanted, is_there: impl Fn(&IndicatorKey) -> bool) -> Vec<IndicatorKey> {
    let mut keys: Vec<_> = wanted.keys().collect();
    keys.sort_by_key(|key| !is_there(key));
    let mut taken = BTreeSet::new();
    keys.into_iter().filter(|key| !taken.insert(key.without_type())).cloned().collect()
}

/// In the order of their keys.
pub fn steps_between(
    held: &BTreeMap<IndicatorKey, Held>,
    wanted: &Wanted,
    upstream: &Upstream,
    is_national: bool,
    now: Timestamp,
) -> Vec<Step> {
    let step = |key: &IndicatorKey| {
        let indicator = wanted.get(key).map(|indicator| indicator.0.clone());
        let digest = wanted.get(key).map_or(Digest::ABSENT, |found| upstream.digest_of(*found));
        let mut before = held.get(key).cloned().unwrap_or_else(|| Held::never_sent(key));
        before.is_foreign &= indicator.is_none();
        before.is_presumed &= indicator.is_none();
        let dated = wanted.get(key).map(|it| it.instant(upstream.zone).unwrap_or(now).as_millisecond());
        (
            key.clone(),
            Step {
                key: key.clone(),
                indicator,
                goes_back: false,
                withdraws_if_refused: false,
                number: wanted.get(key).and_then(|indicator| indicator.count()),
                dated,
                digest,
                before,
                overwrites: Vec::new(),
            },
        )
    };
    let mut steps: BTreeMap<_, _> = wanted.keys().chain(held.keys()).map(step).collect();
    if is_national {
        // There, deleting a key would also delete the one of another type that takes its place.
        let successors: BTreeMap<_, _> = wanted.keys().map(|key| (key.without_type(), key)).collect();
        for (key, _) in held.iter().filter(|(key, held)| held.may_be_there() && !wanted.contains_key(*key)) {
            if let Some(successor) = successors.get(&key.without_type()).and_then(|key| steps.get_mut(*key)) {
                successor.overwrites.push(key.clone());
                steps.remove(key);
            }
        }
    }
    steps
        .into_values()
        .filter(|step| step.before.digest != Some(step.digest) || !step.overwrites.is_empty())
        .collect()
}
