//! The totals of some wards at regular instants of the past.

use std::sync::Arc;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Span, Timestamp, ToSpan};
use schemars::JsonSchema;
use serde::Serialize;

use super::deleted::WithDeleted;
use super::past_offers::PastOffers;
use super::sample::{VERSIONS_PER_READ, versions_at};
use super::totals::WardCounts;
use super::{Inquiry, Standing, Totals};
use crate::issue::{Message, Refusal, catalogue};
use crate::limits::{HISTORY_POINTS, HISTORY_SAMPLES};
use crate::ror::capacity::{Figures, Reading, Tally};
use crate::search::{Document, Index};
use crate::store::{Record, StoreError};

/// Without a step, the shortest round one is taken that gives no more points than this.
const USUAL_POINTS: i64 = 200;
/// The versions of one hour lie together in the store. So the wards that change often are all read for this
/// many points, while those blocks are cached, and then all for the next.
const POINTS_AT_A_TIME: usize = 24;

/// The instants to look at: `from`, then one for each step, and `to`.
pub struct Period {
    instants: Vec<Timestamp>,
    step: Span,
}

pub struct History {
    step: Span,
    pub(super) zone: TimeZone,
    pub(super) points: Vec<(Timestamp, Totals)>,
}

#[derive(Serialize, JsonSchema)]
pub struct HistoryReport {
    /// As an ISO 8601 duration
    step: String,
    /// One for each step, and one at the end
    points: Vec<HistoryPoint>,
}

#[derive(Serialize, JsonSchema)]
struct HistoryPoint {
    #[schemars(extend("format" = "date-time"))]
    time: String,
    wards: PastWardCounts,
    beds: Figures,
    places: Figures,
}

/// Some doubts leave no trace in a ward's past, so they are left out
#[derive(Serialize, JsonSchema)]
struct PastWardCounts {
    total: i64,
    stale: i64,
    silent: i64,
    closed: i64,
}

impl Period {
    /// Days and months are those of the calendar in `zone`, so a daily point keeps its hour all year.
    pub fn new(
        from: Timestamp,
        to: Timestamp,
        step: Option<Span>,
        zone: &TimeZone,
    ) -> Result<Period, Message> {
        if from > to {
            return Err(catalogue::period_backwards());
        }
        let (step, start) = (
            step.unwrap_or_else(|| usual_step(to.duration_since(from))),
            from.to_zoned_datetime(zone.clone()),
        );
        let after = |steps| Some(start.checked_add(step.checked_mul(steps).ok()?).ok()?.timestamp());
        let before_the_end = (0..).map_while(after).take_while(|&instant| instant < to);
        let instants: Vec<_> = before_the_end.take(HISTORY_POINTS).chain([to]).collect();
        if instants.len() > HISTORY_POINTS {
            return Err(catalogue::period_too_many_points(HISTORY_POINTS));
        }
        Ok(Period { instants, step })
    }
}

fn usual_step(length: SignedDuration) -> Span {
    let hours = [1, 3, 6, 12].map(|hours: i64| (hours * 60, hours.hours()));
    let days = [1, 7].map(|days: i64| (days * 24 * 60, days.days()));
    let mut steps =
        [1, 5, 15].map(|minutes: i64| (minutes, minutes.minutes())).into_iter().chain(hours).chain(days);
    steps.find(|(minutes, _)| length.as_mins() / minutes <= USUAL_POINTS).map_or(1.month(), |(_, step)| step)
}

impl History {
    /// `select` finds the wards in an index that has the deleted ones too. It reads the store, and so blocks.
    pub fn of(
        inquiry: &Inquiry,
        select: impl FnOnce(&Index) -> Result<Vec<Arc<Document>>, Refusal>,
        Period { instants, step }: Period,
    ) -> Result<History, Refusal> {
        let (gateway, stale_after) = (inquiry.gateway(), inquiry.stale_after);
        let all = WithDeleted::since(inquiry, instants.first().copied().unwrap_or(inquiry.now))?;
        let wards: Vec<_> = select(&all.index)?.into_iter().map(|ward| all.latest(ward)).collect();
        let has_changed = |ward: &&Arc<Document>| instants.first() < Some(&ward.record.updated);
        // Versions of earlier epochs cannot be counted beforehand, so the limit is also checked as they are read.
        let epoch = inquiry.view.epoch();
        let samples =
            |ward: &Arc<Document>| epoch.count_up_to(ward.record.version).min(instants.len() as u64);
        let check_limit = |samples| match samples > HISTORY_SAMPLES {
            true => Err(catalogue::history_too_many_samples(HISTORY_SAMPLES)),
            false => Ok(()),
        };
        check_limit(wards.iter().filter(has_changed).map(samples).sum::<u64>())?;
        let offers = PastOffers::of(inquiry, &wards, &all.changed_offers, &instants)?;
        let (mut sampled, mut reader) = (0, gateway.store().history_reader());
        let mut totals = vec![Totals::default(); instants.len()];
        let (busy, quiet): (Vec<_>, Vec<_>) =
            wards.iter().partition(|ward| has_changed(ward) && samples(ward) == instants.len() as u64);
        let starts = (0..instants.len()).step_by(POINTS_AT_A_TIME);
        let slices = starts.map(|start| start..instants.len().min(start + POINTS_AT_A_TIME));
        let in_slices = slices.flat_map(|points| busy.iter().map(move |ward| (*ward, points.clone())));
        for (ward, points) in quiet.into_iter().map(|ward| (ward, 0..instants.len())).chain(in_slices) {
            let key = &ward.record.key;
            let are_closed = |at| offers.were_all_closed(key, at);
            let mut sums = totals[points.clone()].iter_mut();
            let mut history = |newest| reader(key, newest, VERSIONS_PER_READ);
            versions_at(&instants[points], &ward.record, inquiry.now, &mut history, &mut |run, record| {
                sampled += u64::from(record.is_some() && has_changed(&ward));
                let reading = record.map(|record| read(inquiry, record)).transpose()?.flatten().map(Arc::new);
                for (&instant, sum) in run.iter().zip(&mut sums) {
                    if let Some(reading) = &reading {
                        sum.add(&Standing::at(instant, reading.clone(), are_closed(instant), stale_after));
                    }
                }
                Ok(())
            })?;
            check_limit(sampled)?;
        }
        Ok(History { step, zone: gateway.zone.clone(), points: instants.into_iter().zip(totals).collect() })
    }

    pub fn to_report(&self) -> HistoryReport {
        let point = |&(instant, Totals { ref wards, beds, places }): &(Timestamp, Totals)| {
            let time = format!("{:.0}", instant.display_with_offset(self.zone.to_offset(instant)));
            let WardCounts { total, stale, silent, closed, .. } = *wards;
            HistoryPoint { time, wards: PastWardCounts { total, stale, silent, closed }, beds, places }
        };
        HistoryReport { step: self.step.to_string(), points: self.points.iter().map(point).collect() }
    }
}

fn read(inquiry: &Inquiry, record: &Record) -> Result<Option<Reading>, StoreError> {
    Ok(inquiry
        .visible_version(record)?
        .map(|ward| Reading::of(&ward, &Tally::of(&ward), &inquiry.gateway().zone)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn instants(from: &str, to: &str, step: Option<Span>) -> Result<Vec<String>, String> {
        let zone = TimeZone::get("Europe/Paris").unwrap();
        let period = Period::new(from.parse().unwrap(), to.parse().unwrap(), step, &zone);
        Ok(period.map_err(|message| message.code())?.instants.iter().map(ToString::to_string).collect())
    }

    #[test]
    fn a_daily_point_keeps_its_local_hour_and_the_end_is_a_point() {
        let found = instants("2026-03-28T07:00Z", "2026-03-29T12:00Z", Some(1.day())).unwrap();
        assert_eq!(found, ["2026-03-28T07:00:00Z", "2026-03-29T06:00:00Z", "2026-03-29T12:00:00Z"]);
    }

    #[test]
    fn the_points_are_bounded() {
        let count = |to, step| instants("2026-01-01T00:00Z", to, step).map(|found| found.len());
        assert_eq!(count("2026-01-01T00:00Z", None), Ok(1));
        assert_eq!(count("2026-01-02T00:00Z", None), Ok(97));
        assert_eq!(count("2026-01-31T00:00Z", None), Ok(121));
        assert_eq!(count("2026-01-31T00:00Z", Some(19_000.years())), Ok(2));
        assert_eq!(count("2026-01-31T00:00Z", Some(1.nanosecond())), Err("period-too-many-points".into()));
        assert_eq!(count("2025-01-01T00:00Z", None), Err("period-backwards".into()));
    }
}
