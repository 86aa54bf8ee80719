//! A bound on the work that expressions may cause.

use jiff::Timestamp;

use super::Error;
use crate::issue::catalogue;
use crate::limits;

/// The work that one request may still cause. A step is about one element visited, or eight bytes
/// of text read or made, so the budget bounds memory as well as time.
#[derive(Debug)]
pub struct Budget {
    limit: u64,
    spent: u64,
    /// The instant of the request, for `now()` and its kin. Without one they give nothing.
    pub now: Option<Timestamp>,
}

impl Default for Budget {
    fn default() -> Budget {
        Budget::new(limits::EVALUATION_STEPS)
    }
}

impl Budget {
    pub fn new(steps: u64) -> Budget {
        Budget { limit: steps, spent: 0, now: None }
    }

    pub fn at(self, now: Timestamp) -> Budget {
        Budget { now: Some(now), ..self }
    }

    /// Gives back steps that were spent.
    pub fn refill(&mut self, steps: u64) {
        self.spent = self.spent.min(self.limit).saturating_sub(steps);
    }

    /// To be called before the work is done.
    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<(), Error> {
        self.spent = self.spent.saturating_add(steps as u64);
        if self.spent > self.limit { Err(self.exhausted()) } else { Ok(()) }
    }

    pub(super) fn spend_on_text(&mut self, bytes: usize) -> Result<(), Error> {
        self.spend(1 + bytes / 8)
    }

    #[cold]
    fn exhausted(&self) -> Error {
        catalogue::fhirpath_too_many_steps(self.limit).into()
    }
}
