//! What a write does to the counts of a ward.

use super::{Indicator, IndicatorKey};
use crate::json::Json;

/// An indicator that is added, removed, or different in any way.
pub struct Difference<'a> {
    pub key: IndicatorKey,
    pub before: Option<Indicator<'a>>,
    pub after: Option<Indicator<'a>>,
}

/// In the order of `after`, and then those that are removed, by key.
pub fn differences<'a>(before: &'a Json, after: &'a Json) -> Vec<Difference<'a>> {
    let mut earlier = Indicator::by_key(before);
    let mut found = Vec::new();
    for new in Indicator::all_of(after) {
        let key = new.key();
        let old = earlier.remove(&key);
        if old.is_none_or(|old| old.0 != new.0) {
            found.push(Difference { key, before: old, after: Some(new) });
        }
    }
    let first_removed = found.len();
    found.extend(earlier.into_iter().map(|(key, old)| Difference { key, before: Some(old), after: None }));
    found[first_removed..].sort_by(|a, b| a.key.cmp(&b.key));
    found
}

/// The ward less its indicators.
pub fn without_counts(ward: &Json) -> Json {
    let mut ward = ward.clone();
    if let Some(extensions) = ward.get_mut("extension").and_then(Json::as_array_mut) {
        extensions.retain(|extension| Indicator::of(extension).is_none());
    }
    ward
}
