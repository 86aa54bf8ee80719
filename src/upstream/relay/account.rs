//! What the upstream holds under one identifier, as far as that can be known. It does no I/O.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::foreign::{Foreign, Offer, Sweep, date_of, without_gender};
use super::kind::UpstreamKind;
use super::receipt::{Receipt, RefusalCause, Refused};
use super::step::{Digest, Held, Step, Upstream, Wanted, colliding, steps_between};
use super::takeover::Takeover;
use crate::json::Json;
use crate::ror::capacity::{Indicator, IndicatorKey, clear_free_counts, code};
use crate::upstream::pulled::is_as_pulled;

/// The upstream's name for a ward. Accounts are kept by this and not by our id, so that what is sent
/// under one name stays in order even if the name passes from one ward to another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum UpstreamName {
    Identifier(String),
    /// The id of a ward that has no type-26 identifier.
    Nameless(String),
}

impl UpstreamName {
    pub fn identifier(&self) -> Option<&str> {
        match self {
            UpstreamName::Identifier(identifier) => Some(identifier),
            UpstreamName::Nameless(_) => None,
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Account {
    /// The id of the ward whose counts were last sent.
    pub ward: Option<String>,
    /// Identifies the version that was last dealt with in full. A start skips a ward that still has it.
    pub stamp: Option<Digest>,
    /// Everything is to be sent again.
    pub resend: bool,
    pub refusals: Vec<Refused>,
    /// In the order of their keys.
    held: Vec<Held>,
    /// The indicators that are not sent.
    #[serde(default)]
    pub withheld: Vec<Refused>,
    /// The packed keys of the counts that came from the upstream by `pull`, and were never sent.
    #[serde(default)]
    pulled: Vec<String>,
    /// The ward's type-26 identifier as it is stored, if that is a bare code that no other ward has.
    pub bare_code: Option<String>,
    /// When the relay found the ward closed, in milliseconds since 1970. Its zeros bear this date.
    closed_since: Option<i64>,
    /// When the last `delete` was sent to a gateway, which then refuses to add a count of an earlier date.
    deleted_at: Option<i64>,
    #[serde(default, skip_serializing_if = "Foreign::is_default")]
    pub foreign: Foreign,
    /// Present if the ward was in the store when the relay first started with this upstream.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub takeover: Option<Takeover>,
}

/// What brings the upstream to one state of a ward.
pub struct Delivery {
    pub name: UpstreamName,
    /// None where the counts of a ward that is gone are withdrawn.
    pub ward: Option<String>,
    pub bare_code: Option<String>,
    pub stamp: Digest,
    pub failures: u32,
    pub steps: Vec<Step>,
    pub kind: Option<UpstreamKind>,
    /// The steps depend on the kind of the upstream, so this delivery only finds that out.
    pub asks_kind: bool,
}

impl Account {
    /// The account of a ward that went by the bare code `old`, to be examined under its full identifier.
    pub fn renamed(self, old: &UpstreamName) -> Account {
        Account { stamp: None, bare_code: old.identifier().map(str::to_owned), ..self }
    }

    /// What the takeover of this ward by another upstream starts from.
    pub fn leave(&mut self, upstream: Option<Digest>) -> Takeover {
        let mut takeover = self.takeover.take().unwrap_or_default();
        if let Some(upstream) = upstream {
            takeover.leave(upstream, &self.held);
        }
        takeover
    }

    pub fn take_over(&mut self, takeover: Takeover) {
        self.forget_dates();
        (self.takeover, self.foreign) = (Some(takeover), Foreign::default());
        self.held.iter_mut().for_each(|held| held.is_taken_over = false);
    }

    /// Only the answer to a patch shows a gateway's counts as they are now.
    pub fn begin_awaited_sweep(&mut self) {
        if std::mem::take(&mut self.foreign.awaits_sweep) {
            self.resend |= self.foreign.begin_afresh();
        }
    }

    /// For an operator's retry or resend.
    pub fn look_again(&mut self, resend: bool) {
        if resend && self.held_by_key().keys().any(|key| key.has(code::FREE)) {
            self.foreign.begin_afresh();
        }
        // Only the answer to a patch tells whether they are still there.
        self.resend |= self.withheld.iter().any(|it| it.cause == RefusalCause::Foreign);
    }

    /// The counts that are still as they were pulled, and that were never sent from here.
    pub fn only_pulled(&self, ward: &Json) -> Vec<IndicatorKey> {
        let held = self.held_by_key();
        let pulled = Indicator::all_of(ward).filter(|it| is_as_pulled(ward, *it));
        pulled.map(Indicator::key).filter(|key| !held.contains_key(key)).collect()
    }

    /// The ward with the counts that the upstream is to have.
    pub fn outgoing(&mut self, upstream: &Upstream, ward: &Json, is_closed: bool, now: Timestamp) -> Json {
        if is_closed && self.closed_since.is_none() {
            self.foreign.begin(Sweep::Overlapping);
        }
        self.closed_since = is_closed.then(|| self.closed_since.unwrap_or(now.as_millisecond()));
        let mut outgoing = ward.clone();
        if let Some(since) = self.closed_since {
            clear_free_counts(
                &mut outgoing,
                Timestamp::from_millisecond(since).unwrap_or(now),
                upstream.zone,
            );
        }
        if let Some(list) = upstream.list {
            list.add_genders(upstream.profiles, &mut outgoing, |indicator| !is_as_pulled(ward, indicator));
        }
        outgoing
    }

    /// The steps that make the upstream hold the indicators of `ward`, and no other of ours. They are
    /// booked as sent and unanswered, which is what a crash would leave them. None is about a count that is
    /// `unconfirmed`, or that is too old for a first start, since the upstream may have a newer one.
    ///
    /// `None`, with nothing booked, if they depend on the kind of the upstream and that is not known.
    pub fn plan(
        &mut self,
        upstream: &Upstream,
        ward: &Json,
        unconfirmed: &HashSet<IndicatorKey>,
        now: Timestamp,
    ) -> Option<Vec<Step>> {
        let mut held = self.held_by_key();
        if self.resend {
            held.values_mut().for_each(|held| held.digest = None);
        }
        let mut wanted: Wanted =
            Indicator::all_of(ward).map(|indicator| (indicator.key(), indicator)).collect();
        let is_pulled = |(key, indicator): &(&IndicatorKey, &Indicator)| {
            !held.contains_key(*key) && is_as_pulled(ward, **indicator)
        };
        let pulled: BTreeSet<_> = wanted.iter().filter(is_pulled).map(|(key, _)| key.clone()).collect();
        // A pulled count that was changed or removed here is ours from now on. Deleting the whole ward
        // only undoes the pull, and leaves the upstream's counts alone.
        for key in self.pulled.iter().map(|key| IndicatorKey::unpack(key)) {
            if !pulled.contains(&key) && !ward.is_null() {
                held.entry(key).or_insert_with_key(Held::unknown);
            }
        }

        let mut withheld = Vec::new();
        let mut withhold = |key: &IndicatorKey, cause| {
            let ward = ward["id"].as_str().map(str::to_owned);
            withheld.push(Refused { ward, indicator: Some(key.to_string()), ..Refused::new(cause, now) });
        };
        wanted.retain(|key, _| {
            let is_taken = pulled.contains(key) || upstream.list.is_none_or(|list| list.contains(key));
            if !is_taken {
                withhold(key, RefusalCause::Unlisted);
            }
            is_taken
        });

        let (offer, old) = self.offer(upstream, ward, &wanted, &held, unconfirmed)?;
        let mut foreign = self.foreign.clone();
        foreign.see_pulled(ward, upstream.zone, now);
        let is_blind =
            foreign.is_sweeping() && !offer.is_silent() && upstream.kind? == UpstreamKind::National;
        let presumed = if is_blind { foreign.presume(&offer, &wanted, upstream) } else { Vec::new() };
        let is_ours = |key: &IndicatorKey| {
            held.contains_key(key) || wanted.get(key).is_some_and(|it| !is_as_pulled(ward, *it))
        };
        let verdict = foreign.judge(&offer, upstream.epoch, is_ours);
        verdict.doubled.iter().for_each(|key| withhold(key, RefusalCause::Foreign));
        verdict.superseded.iter().for_each(|key| withhold(key, RefusalCause::Old));
        wanted.retain(|key, it| {
            let is_outdated_copy =
                is_as_pulled(ward, *it) && offer.outdates(key, date_of(*it, upstream.zone, now));
            !(is_outdated_copy || verdict.outdated.contains(key) || verdict.superseded.contains(key))
        });
        for (keys, is_presumed) in [(verdict.outdated, false), (presumed, true)] {
            for key in keys {
                held.entry(key).or_insert_with_key(|key| Held {
                    is_foreign: true,
                    is_presumed,
                    ..Held::unknown(key)
                });
            }
        }

        let is_there =
            |key: &IndicatorKey| pulled.contains(key) || held.get(key).is_some_and(Held::may_be_there);
        let colliding = colliding(&wanted, is_there);
        let has_deletions = held.keys().any(|key| !wanted.contains_key(key));
        let is_national =
            (has_deletions || !colliding.is_empty()) && upstream.kind? == UpstreamKind::National;
        for key in colliding.iter().filter(|_| is_national) {
            wanted.remove(key);
            if !pulled.contains(key) {
                withhold(key, RefusalCause::Collision);
            }
        }

        let mut steps = steps_between(&held, &wanted, upstream, is_national, now);
        steps.retain(|step| {
            !pulled.contains(&step.key) || step.indicator.is_none() || !step.overwrites.is_empty()
        });
        for step in steps.extract_if(.., |step| step.indicator.is_some() && old.contains(&step.key)) {
            withhold(&step.key, RefusalCause::Old);
        }
        let (waiting, mut steps): (Vec<_>, Vec<_>) = steps
            .into_iter()
            .partition(|step| step.indicator.is_some() && self.is_among(&step.key, unconfirmed));
        if !waiting.is_empty() {
            // They may have been sent before the accounts were lost, so a removal must reach the upstream.
            for Step { key, before, .. } in waiting {
                held.entry(key).or_insert(Held { digest: None, ..before });
            }
            let ward = ward["id"].as_str().map(str::to_owned);
            withheld.push(Refused { ward, ..Refused::new(RefusalCause::Unconfirmed, now) });
        }
        let may_be_foreign = self.foreign.is_sweeping() && upstream.kind != Some(UpstreamKind::Gateway);
        for step in &mut steps {
            step.withdraws_if_refused = step.may_lower_free_beds(may_be_foreign);
            if !step.before.may_be_there() {
                step.before.dated = step.before.dated.max(self.deleted_at);
            }
            let is_earlier = step.dated.is_some() && step.dated < step.before.dated;
            step.goes_back = is_earlier && upstream.kind? == UpstreamKind::Gateway;
            let dated = step.dated.max(step.before.dated);
            held.insert(
                step.key.clone(),
                Held { digest: None, unanswered: true, dated, number: None, ..step.before.clone() },
            );
        }
        if !is_national && steps.iter().any(|step| step.indicator.is_none()) {
            self.deleted_at = Some(now.as_millisecond());
        }
        self.keep(held);
        (self.stamp, self.withheld, self.resend, self.foreign) = (None, withheld, false, foreign);
        self.pulled = pulled.iter().map(IndicatorKey::pack).collect();
        Some(steps)
    }

    /// What the ward can say of its free beds, and the keys of the counts that are too old for a first start.
    fn offer<'a>(
        &self,
        upstream: &Upstream<'a>,
        ward: &Json,
        wanted: &Wanted<'a>,
        held: &BTreeMap<IndicatorKey, Held>,
        unconfirmed: &HashSet<IndicatorKey>,
    ) -> Option<(Offer<'a>, BTreeSet<IndicatorKey>)> {
        let (mut old, mut counts) = (BTreeSet::new(), Wanted::new());
        for (key, &indicator) in wanted.iter().filter(|(key, _)| key.has(code::FREE)) {
            if is_as_pulled(ward, indicator) || self.is_among(key, unconfirmed) {
                continue;
            }
            let was_sent = held.get(key).is_some_and(|held| held.dated.is_some());
            let is_old = !was_sent && self.takeover.as_ref().is_some_and(|it| it.is_old(indicator));
            // A gateway keeps the newer of two counts by itself.
            if is_old && upstream.kind? == UpstreamKind::National {
                old.insert(key.clone());
            } else {
                counts.insert(key.clone(), indicator);
            }
        }
        let is_delivered = counts.iter().any(|(key, count)| {
            held.get(key).and_then(|held| held.digest).is_some_and(|it| it == upstream.digest_of(*count))
        });
        let (is_closed, is_gone) = (self.closed_since.is_some(), ward.is_null() && !held.is_empty());
        Some((Offer { counts, is_delivered, is_closed, is_gone, zone: upstream.zone }, old))
    }

    /// Whether the key is that of one of these stored counts, perhaps under the gender that the list asks
    /// for. The zeros of a closed ward are not stored counts.
    fn is_among(&self, key: &IndicatorKey, stored: &HashSet<IndicatorKey>) -> bool {
        let is_cleared = self.closed_since.is_some() && key.has(code::FREE);
        !is_cleared
            && (stored.contains(key) || key.has(code::ANY_GENDER) && stored.contains(&without_gender(key)))
    }

    /// Books the answers to the first steps of a delivery; the others were not sent.
    pub fn settle(&mut self, delivery: &Delivery, receipts: &[Receipt]) {
        let mut held = self.held_by_key();
        let mut refusals = Vec::new();
        for (index, step) in delivery.steps.iter().enumerate() {
            let (mut after, receipt) = (step.before.clone(), receipts.get(index));
            // A `replace` may have found nothing, and its `add` have failed.
            after.digest = after.digest.filter(|digest| *digest == Digest::ABSENT);
            match receipt {
                Some(Receipt::Delivered(_)) => {
                    after.digest = Some(step.digest);
                    after.dated = step.dated.max(after.dated.filter(|_| after.unanswered));
                    after.number = step.number.filter(|_| !after.unanswered);
                    after.is_taken_over = step.is_free_count();
                    self.foreign.awaits_sweep |= after.is_taken_over && !step.before.is_taken_over;
                }
                Some(Receipt::Withdrawn(_)) => (after.digest, after.number) = (Some(Digest::ABSENT), None),
                Some(Receipt::Failed(error)) if error.may_take_effect => {
                    (after.digest, after.unanswered, after.number) = (None, true, None);
                    after.dated = step.dated.max(after.dated);
                }
                _ => {}
            }
            if let Some(Receipt::Delivered(_) | Receipt::Withdrawn(_)) = receipt {
                for key in &step.overwrites {
                    held.entry(key.clone()).and_modify(|it| it.digest = Some(Digest::ABSENT));
                }
            }
            if let Some(Receipt::Refused(refused) | Receipt::Withdrawn(refused)) = receipt {
                let indicator = (refused.cause == RefusalCause::Rejected).then(|| step.key.to_string());
                // Other software's count may stand in its place. The sweep tries ours once more, and withdraws that.
                let is_new = indicator.is_some() && self.refusals.iter().all(|it| it.indicator != indicator);
                self.foreign.awaits_sweep |= is_new && step.is_free_count() && !step.before.is_taken_over;
                refusals.push(Refused { ward: delivery.ward.clone(), indicator, ..refused.clone() });
            }
            if let Some(Receipt::Withdrawn(refused)) = receipt
                && delivery.kind != Some(UpstreamKind::National)
            {
                self.deleted_at = self.deleted_at.max(Some(refused.at));
            }
            held.insert(step.key.clone(), after);
        }
        self.keep(held);
        // If the upstream gets this ward later, it will have none of our counts.
        self.resend |= refusals.iter().any(|refused| refused.cause == RefusalCause::UnknownWard);
        if !receipts.last().is_some_and(Receipt::is_unfinished) {
            (self.stamp, self.refusals) = (Some(delivery.stamp), refusals);
        }
    }

    /// Takes note of the last answer that shows the ward. Says whether there may be more to do: it has
    /// lost a count of ours, its foreign counts are news, or a sweep has waited for one of our counts.
    pub fn see(
        &mut self,
        delivery: &Delivery,
        receipts: &[Receipt],
        zone: &TimeZone,
        now: Timestamp,
    ) -> bool {
        // A key that was just deleted counts as ours, or an upstream that keeps it would be asked for ever.
        let is_ours = |key: &IndicatorKey| {
            let packed = key.pack();
            self.held.iter().any(|held| held.key == packed)
                || delivery.steps.iter().any(|step| step.key == *key)
        };
        let ward = receipts.iter().rev().find_map(Receipt::ward);
        let is_news = ward.is_some_and(|ward| self.foreign.see(ward, zone, now, is_ours));
        let has_lost = ward.is_some_and(|ward| self.is_any_lost(ward, delivery, zone));
        self.resend |= has_lost;
        // Another sender may have deleted ours for a newer count of the same beds, which must then stand.
        if has_lost && delivery.kind != Some(UpstreamKind::National) {
            self.foreign.begin(Sweep::Overlapping);
        }
        let is_free_count = |(step, receipt): (&Step, &Receipt)| {
            step.is_free_count() && matches!(receipt, Receipt::Delivered(_))
        };
        is_news
            || has_lost
            || self.foreign.is_sweeping() && delivery.steps.iter().zip(receipts).any(is_free_count)
    }

    /// It leaves out what the delivery has just sent. So a resend, which sends every count, never causes another.
    fn is_any_lost(&self, ward: &Json, delivery: &Delivery, zone: &TimeZone) -> bool {
        let shown: Wanted = Indicator::all_of(ward).map(|indicator| (indicator.key(), indicator)).collect();
        let mut held = self.held_by_key();
        for step in &delivery.steps {
            held.remove(&step.key);
        }
        held.iter().any(|(key, held)| held.is_lost(shown.get(key), zone))
    }

    pub fn has_unanswered(&self) -> bool {
        self.held.iter().any(|held| held.unanswered)
    }

    /// Call it once no unanswered request can still take effect. Their indicators will be sent again.
    pub fn give_up_unanswered(&mut self) {
        for held in self.held.iter_mut().filter(|held| held.unanswered) {
            // A presumed count that is done with stays so: only deletes were sent for it.
            (held.digest, held.unanswered) = (held.digest.filter(|_| held.is_presumed), false);
        }
    }

    /// After the store has lost commits, a count with an earlier date is no correction: the upstream's is newer.
    pub fn forget_dates(&mut self) {
        self.deleted_at = None;
        for held in &mut self.held {
            (held.number, held.dated) = (None, held.dated.filter(|_| self.closed_since.is_some()));
        }
    }

    /// Why the ward, or some of its indicators, are not delivered.
    pub fn set_aside(&self) -> impl Iterator<Item = &Refused> {
        self.refusals.iter().chain(&self.withheld)
    }

    pub fn is_set_aside(&self) -> bool {
        self.set_aside().next().is_some()
    }

    pub fn is_blank(&self) -> bool {
        self.held.is_empty() && self.deleted_at.is_none() && !self.is_set_aside()
    }

    fn held_by_key(&self) -> BTreeMap<IndicatorKey, Held> {
        self.held.iter().map(|held| (IndicatorKey::unpack(&held.key), held.clone())).collect()
    }

    fn keep(&mut self, held: BTreeMap<IndicatorKey, Held>) {
        self.held = held.into_values().filter(|held| held.unanswered || held.may_be_there()).collect();
        self.held.shrink_to_fit();
    }
}
