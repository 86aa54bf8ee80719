//! A count that a patch changes is a new count, and must not bear the old one's date.

use std::cell::LazyCell;

use foldhash::HashMap;
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::count::put_part;
use super::{Date, Indicator, UPDATED};
use crate::fhir::extensions;
use crate::json::Json;

/// Dates now each count of `after` whose number differs from that in `before`, unless the patch wrote
/// its date. Where the date is still the same, `was_written` is asked, with the indicator's index and
/// that part before and after.
pub fn date_changed_counts(
    before: &Json,
    after: &mut Json,
    now: Timestamp,
    was_written: impl Fn(usize, &Json, &Json) -> bool,
) {
    let by_key =
        LazyCell::new(|| Indicator::all_of(before).map(|it| (it.key(), it)).collect::<HashMap<_, _>>());
    let needs_date = |index: usize, extension: &Json| {
        let in_place = &before["extension"][index];
        let patched = Indicator::of(extension).filter(|_| !extension.is_shared_with(in_place))?;
        let (key, in_place) = (patched.key(), Indicator::of(in_place));
        // The last case is that of a patch which changes the key too.
        let stored =
            in_place.filter(|it| it.key() == key).or_else(|| by_key.get(&key).copied()).or(in_place)?;
        let (old, new) = (extensions(stored.0, UPDATED).next()?, extensions(patched.0, UPDATED).next()?);
        (patched.count() != stored.count() && old == new && !was_written(index, old, new)).then_some(index)
    };
    let items = after["extension"].items().iter().enumerate();
    let undated: Vec<usize> = items.filter_map(|(index, extension)| needs_date(index, extension)).collect();
    for index in undated {
        if let Some(items) = after.get_mut("extension").and_then(Json::as_array_mut) {
            put_part(&mut items.make_mut()[index], Date::Now.to_part(&TimeZone::UTC, now));
        }
    }
}
