//! What a write does to the capacity of a ward.

use foldhash::HashMap;

use super::column::Column;
use crate::json::{Json, Object};
use crate::profile::Profiles;
use crate::ror::indicator::{Indicator, IndicatorKey};

/// An array of `{"indicator", "before", "after"}`, one for each indicator that is added, removed
/// or different in any way.
pub fn changes(profiles: &Profiles, before: &Json, after: &Json) -> Json {
    let change = |key: &IndicatorKey, before: Option<Indicator>, after: Option<Indicator>| {
        let parts = key.parts().map(|(part, code)| {
            let column = Column::Key(part);
            (
                column.name(),
                Json::from([("code", code.into()), ("label", column.label(profiles, code).into())]),
            )
        });
        let count = |indicator: Option<Indicator>| {
            indicator.and_then(Indicator::count).map_or(Json::Null, Json::from)
        };
        let indicator = parts.collect::<Object>().into();
        Json::from([("indicator", indicator), ("before", count(before)), ("after", count(after))])
    };
    let mut earlier: HashMap<IndicatorKey, Indicator> =
        Indicator::all_of(before).map(|old| (old.key(), old)).collect();
    let mut changes = Vec::new();
    for new in Indicator::all_of(after) {
        let key = new.key();
        let old = earlier.remove(&key);
        if old.is_none_or(|old| old.0 != new.0) {
            changes.push(change(&key, old, Some(new)));
        }
    }
    let mut removed: Vec<_> = earlier.into_iter().collect();
    removed.sort_by(|a, b| a.0.cmp(&b.0));
    changes.into_iter().chain(removed.into_iter().map(|(key, old)| change(&key, Some(old), None))).collect()
}
