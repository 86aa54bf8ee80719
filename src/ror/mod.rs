//! All that is peculiar to the ROR: indicators, business rules, and the dialects of its senders.

pub mod business_id;
pub mod capacity;
pub mod closure;
pub mod dialect;
pub mod establishment;
pub mod geography;
pub mod listing;
pub mod offer;
pub mod repair;
pub mod rules;
pub mod spelling;
pub mod url;
