//! What followers share: a feed of changes, a background task, and a lease for work that one node must do.
//!
//! A follower keeps the position of the last change that it has dealt with:
//!
//! ```text
//! while !context.is_stopping() {
//!     for (sequence, document) in gateway.changes_after(position) {
//!         react(&document);
//!         position = sequence;
//!     }
//!     gateway.wait_for_change(position, Duration::from_secs(60), context)?;
//! }
//! ```

mod feed;
mod lease;
mod task;
#[cfg(test)]
mod tests;

pub(super) use feed::Waiters;
pub use lease::Tenure;
pub use task::{Task, TaskContext, Waker};
