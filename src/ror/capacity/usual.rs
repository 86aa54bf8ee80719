//! The counts that a ward usually reports, to offer to one that has none yet.

use super::IndicatorKey;
use super::code::{self, Code};
use crate::issue::{Message, catalogue};

/// Each set of keys, with its name.
pub fn usual_sets() -> [(Message, Vec<IndicatorKey>); 3] {
    let beds = |status: Code| IndicatorKey::usual().with(status);
    let places = [code::INSTALLED, code::FREE, code::OCCUPIED].map(|status| beds(status).with(code::PLACE));
    let but_free = [code::INSTALLED, code::OCCUPIED, code::CLOSED].map(beds);
    let by_gender = [code::WOMEN, code::MEN, code::ANY_GENDER].map(|gender| beds(code::FREE).with(gender));
    [
        (catalogue::usual_beds(), [&but_free[..], &[beds(code::FREE)]].concat()),
        (catalogue::usual_beds_by_sex(), [but_free, by_gender].concat()),
        (catalogue::usual_places(), places.to_vec()),
    ]
}
