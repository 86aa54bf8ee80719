//! The place in the change log of each `transactionTime`.
//!
//! A write is stamped before it commits, by the clock of its own node. So it can be older than an
//! export that lacks it, and `lastUpdated` alone would keep it from that consumer for good.

use std::ops::Range;

use jiff::{SignedDuration, Timestamp};

use super::Note;
use super::select::Since;
use crate::store::{Sequence, Store, StoreError};

const PREFIX: &str = "export/mark/";
const KEPT: SignedDuration = SignedDuration::from_hours(7 * 24);
/// Far longer than a commit takes or clocks differ. It stands in for marks that are no longer kept.
const MARGIN: SignedDuration = SignedDuration::from_mins(10);

pub fn note(time: Timestamp, position: Sequence) -> Note {
    (
        format!("{PREFIX}{}/{:03}/{}", time.as_second(), time.subsec_millisecond(), position.0),
        Some(Vec::new()),
    )
}

/// A consumer may have dropped the fraction of the second, so `written` is a range.
pub fn since(store: &dyn Store, written: Range<Timestamp>) -> Result<Since, StoreError> {
    let marks = store.notes(&format!("{PREFIX}{}/", written.start.as_second()))?;
    let marks = marks.iter().filter_map(|(name, _)| parse(name));
    let position = marks.filter(|(time, _)| written.contains(time)).map(|(_, position)| position).min();
    let is_forgotten = position.is_none() && Timestamp::now().duration_since(written.start) >= KEPT;
    let earlier = written.start.checked_sub(MARGIN).ok().filter(|_| is_forgotten);
    Ok(Since { instant: earlier.unwrap_or(written.start), position })
}

pub fn removals(store: &dyn Store, now: Timestamp) -> Result<impl Iterator<Item = Note>, StoreError> {
    let is_old =
        move |name: &str| parse(name).is_none_or(|(time, _)| now.duration_since(time) > KEPT + MARGIN);
    Ok(store.notes(PREFIX)?.into_iter().filter(move |(name, _)| is_old(name)).map(|(name, _)| (name, None)))
}

fn parse(name: &str) -> Option<(Timestamp, Sequence)> {
    let (time, position) = name.strip_prefix(PREFIX)?.rsplit_once('/')?;
    Some((
        Timestamp::from_millisecond(time.replace('/', "").parse().ok()?).ok()?,
        Sequence(position.parse().ok()?),
    ))
}
