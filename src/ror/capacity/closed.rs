//! What a closed ward tells others: no free bed (RG_EXP_047).

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::count::{number_part, put_part};
use super::{Date, Indicator, code};
use crate::json::Json;

/// Sets each count of free beds or places to 0, as it has been since the ward closed. So that it
/// wins over the count that it replaces, it is never dated earlier than that.
pub fn clear_free_counts(ward: &mut Json, closed_since: Timestamp, zone: &TimeZone) {
    let extensions = ward.get_mut("extension").and_then(Json::as_array_mut);
    for extension in extensions.into_iter().flat_map(|extensions| extensions.make_mut()) {
        let Some(free) = Indicator::of(extension).filter(|it| it.key().has(code::FREE)) else { continue };
        if free.instant(zone).is_none_or(|counted| counted < closed_since) {
            put_part(extension, Date::Now.to_part(zone, closed_since));
        }
        put_part(extension, number_part(0));
    }
}
