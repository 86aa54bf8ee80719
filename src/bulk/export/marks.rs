//! The place in the change log of each `transactionTime`.
//!
//! A write is stamped before it commits, by the clock of its own node. So it can be older than an
//! export that lacks it, and `lastUpdated` alone would keep it from that consumer for good.

use std::ops::Range;

use jiff::{SignedDuration, Timestamp};

use super::select::Since;
use crate::store::{Epoch, NoteEdit, Sequence, Store, StoreError};

const PREFIX: &str = "export/mark/";
const KEPT: SignedDuration = SignedDuration::from_hours(7 * 24);
const HOUR: SignedDuration = SignedDuration::from_hours(1);
/// Bounds the marks, since any client may begin any number of exports.
pub const PER_HOUR: usize = 360;
/// Far longer than a commit takes or clocks differ. It stands in for marks that are not kept.
const MARGIN: SignedDuration = SignedDuration::from_mins(10);

/// None once the hour has [`PER_HOUR`] marks.
pub fn note(store: &dyn Store, time: Timestamp, position: Sequence) -> Result<Option<NoteEdit>, StoreError> {
    let hour = hour_of(time);
    let name = format!("{hour}{}/{}", time.as_millisecond(), position.0);
    Ok((store.notes(&hour)?.len() < PER_HOUR).then_some((name, Some(Vec::new()))))
}

/// A consumer may have dropped the fraction of the second, so `written` is a range.
pub fn since(
    store: &dyn Store,
    written: Range<Timestamp>,
    epoch: Epoch,
    now: Timestamp,
) -> Result<Since, StoreError> {
    let notes = store.notes(&hour_of(written.start))?;
    let marks = notes.iter().filter_map(|(name, _)| parse(name));
    let position = marks.filter(|(time, _)| written.contains(time)).map(|(_, position)| position).min();
    // Lost commits take resources back to versions with old dates, and take marks with them.
    let position = position.or(epoch.began_after(written.start).then(Sequence::default));
    let is_forgotten = position.is_none() && now.duration_since(written.start) >= KEPT;
    let earlier = written.start.checked_sub(MARGIN).ok().filter(|_| is_forgotten || notes.len() >= PER_HOUR);
    Ok(Since { instant: earlier.unwrap_or(written.start), position })
}

pub fn removals(store: &dyn Store, now: Timestamp) -> Result<impl Iterator<Item = NoteEdit>, StoreError> {
    // `since` detects a full hour by counting its marks, so they stay until the whole hour is past `KEPT`.
    let is_old =
        move |name: &str| parse(name).is_none_or(|(time, _)| now.duration_since(time) > KEPT + HOUR + MARGIN);
    Ok(store.notes(PREFIX)?.into_iter().filter(move |(name, _)| is_old(name)).map(|(name, _)| (name, None)))
}

fn hour_of(time: Timestamp) -> String {
    format!("{PREFIX}{}/", time.as_second() / HOUR.as_secs())
}

fn parse(name: &str) -> Option<(Timestamp, Sequence)> {
    let mut parts = name.strip_prefix(PREFIX)?.split('/').skip(1);
    let time = Timestamp::from_millisecond(parts.next()?.parse().ok()?).ok()?;
    Some((time, Sequence(parts.next()?.parse().ok()?)))
}
