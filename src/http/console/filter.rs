//! The page's filter, which most of its requests bear.

use schemars::JsonSchema;
use serde::Deserialize;
use validator::Validate;

use crate::http::query::{Parameters, flag};
use crate::occupancy::WardFilter;

/// The most characters that one field of the page takes.
const TYPED: u64 = 200;

#[derive(Default, Deserialize, JsonSchema, Validate)]
#[serde(default)]
pub struct FilterQuery {
    #[validate(length(max = TYPED))]
    establishment: String,
    #[validate(length(max = TYPED))]
    name: String,
    #[validate(length(max = TYPED))]
    postcode: String,
    #[serde(deserialize_with = "flag")]
    own: bool,
}

impl Parameters for FilterQuery {}

impl FilterQuery {
    pub fn filter(&self) -> WardFilter<'_> {
        WardFilter {
            establishment: &self.establishment,
            name: &self.name,
            postcode: &self.postcode,
            is_own: self.own,
        }
    }
}
