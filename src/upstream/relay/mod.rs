//! Passes every count on to an upstream, in the national service's form.
//!
//! The relay keeps no queue of messages. It keeps an [`account`] of what the upstream holds under each
//! identifier, and sends the difference from the ward as it is now. So only the latest state is sent,
//! and neither a long outage nor pruning can lose any.
//!
//! Each file uses only those below it:
//!
//! | Files | Job |
//! |---|---|
//! | `report`, `progress` | What operators see and ask for, and what a sender sees of its ward, on any node |
//! | `leader` | The rounds of the node that holds the lease |
//! | `ledger` | Decides what to send next, and books the answers |
//! | `doubts` | Shows what is set aside among the wards' doubts |
//! | `client`, `backlog`, `timers`, `wards`, `notes` | Sending; whose turn it is, now and later; which ward has which name; storage |
//! | `account`, `throttle` | What the upstream holds of one ward; when a request may leave |
//! | `takeover` | The counts that are too old for a first start |
//! | `foreign` | The upstream's free counts that are not ours |
//! | `step` | One indicator as it is held, and the request that changes it |
//! | `wire`, `receipt`, `kind` | The form of a request; the meaning of a response; which upstream it is |

mod account;
mod backlog;
mod client;
mod doubts;
mod foreign;
mod kind;
mod leader;
mod ledger;
mod notes;
mod progress;
mod receipt;
mod report;
mod step;
mod takeover;
mod throttle;
mod timers;
mod wards;
mod wire;

pub use kind::UpstreamKind;
pub use notes::Retry;
pub use progress::Transmission;
pub use report::{Relay, RelayReport};
