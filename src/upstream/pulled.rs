//! The mark on a count that `pull` copied from the upstream, so that the relay does not send it back.
//!
//! The mark is the `id` of the indicator's extension, and holds a hash of the count and of the ward's id.
//! It so lasts through backups, is hidden from whoever may not see the count, and stops being valid
//! as soon as the count is changed, by any means, or copied to another ward.

use crate::json::Json;
use crate::ror::capacity::Indicator;

const PREFIX: &str = "pulled-";

pub fn mark_counts(ward: &mut Json) {
    let id = ward["id"].as_str().unwrap_or_default().to_owned();
    let Some(extensions) = ward.get_mut("extension").and_then(Json::as_array_mut) else { return };
    for extension in extensions.make_mut() {
        if let Some(mark) = Indicator::of(extension).map(|indicator| mark(&id, indicator))
            && let Some(members) = extension.as_object_mut()
        {
            members.insert_at(0, "id", mark.into());
        }
    }
}

pub fn is_as_pulled(ward: &Json, indicator: Indicator) -> bool {
    let found = indicator.0["id"].as_str().filter(|id| id.starts_with(PREFIX));
    found.is_some_and(|found| found == mark(ward["id"].as_str().unwrap_or_default(), indicator))
}

/// The mark means nothing to the upstream.
pub fn unmark(indicator: &mut Json) {
    if indicator["id"].as_str().is_some_and(|id| id.starts_with(PREFIX))
        && let Some(members) = indicator.as_object_mut()
    {
        members.remove("id");
    }
}

/// Stored wards hold this hash, so what goes into it must stay as it is.
fn mark(ward: &str, indicator: Indicator) -> String {
    let (key, number) = (indicator.key().pack(), indicator.count().unwrap_or_default());
    let [date, source] = [indicator.updated(), indicator.source()].map(Option::unwrap_or_default);
    let content = format!("{ward} {key} {number} {date} {source}");
    format!("{PREFIX}{}", short_hash(content.as_bytes()))
}

pub fn short_hash(content: &[u8]) -> String {
    let hash = ring::digest::digest(&ring::digest::SHA256, content);
    format!("{:016x}", u64::from_be_bytes(hash.as_ref().first_chunk().copied().unwrap_or_default()))
}
