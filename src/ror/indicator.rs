// TRANSITIONAL: use `ror::capacity`.
pub use super::capacity::{COUNT, Indicator, IndicatorKey, KeyPart, SOURCE, UPDATED, code_of, nos_coding};

pub const INSTALLED: &str = "01";
pub const FREE: &str = "02";
pub const BED_MANAGEMENT: &str = "02";
