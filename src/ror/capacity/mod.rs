//! The one owner of bed counts: their keys and codes, their extension, totals, doubts and paths.
//!
//! A ward holds each [`Count`] as one capacity extension, which ANS calls an indicator.

mod admissions;
mod balance;
mod change;
mod closed;
pub mod code;
mod count;
mod difference;
mod doubt;
mod export;
mod figures;
mod freshness;
mod indicator;
mod key;
mod label;
mod list;
pub mod path;
mod precedence;
mod removal;
mod ruling;
mod set;
mod tally;
#[cfg(test)]
mod tests;
mod usual;

pub use admissions::{Admissions, Derived, Occupancy, RENEW_DATES_AFTER};
pub use balance::Balance;
pub use change::{ChangeDescriber, CountChange, DescribedKey};
pub use closed::{clear_free_counts, clear_free_from_before, date_after, has_free_from_before};
pub use code::{Code, Source};
pub use count::{Count, Date};
pub use difference::{Difference, differences, without_counts};
pub use doubt::{Doubt, doubt_of_closed_offers};
pub use export::{ExportedDates, ExportedSheet};
pub use figures::{Figure, Figures, Reading};
pub use freshness::Freshness;
pub use indicator::{COUNT, Indicator, SOURCE, UPDATED, code_of, nos_coding};
pub use key::{IndicatorKey, KeyPart};
pub use label::Coded;
pub use list::IndicatorList;
pub use precedence::{Basis, CLOCK_DRIFT, Intent, Overwrite, Settlement, WriteTerms, settle};
pub use removal::{Removal, Removals};
pub use ruling::{Reason, Ruling};
pub use set::{Mode, SetCounts};
pub use tally::{Entry, Tally, Total};
pub use usual::usual_sets;
