//! What validation finds, before anyone has decided how much it matters.

use super::Place;
use crate::issue::IssueType;
use crate::limits;

/// The kind of rule that was broken. The caller gives each kind its severity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// Base FHIR R4.
    Standard,
    /// The profile of the resource's type, or a business rule.
    Profile,
    /// Allowed, but the sender should stop: a deprecated code, for one.
    Discouraged,
    /// Well formed, but unlikely to be true.
    Plausibility,
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub rule: Rule,
    pub code: IssueType,
    pub message: String,
    pub expression: String,
    /// The index of the resource's own extension that it lies in, if any.
    pub extension: Option<usize>,
}

/// At most [`limits::ISSUES`] of each rule, so that a flood of one kind never hides another.
#[derive(Debug, Default)]
pub struct Findings {
    list: Vec<Finding>,
    counts: [usize; 4],
}

impl Findings {
    #[cold]
    pub fn add(&mut self, rule: Rule, code: IssueType, place: &Place, message: impl FnOnce() -> String) {
        let count = &mut self.counts[rule as usize];
        *count += 1;
        if *count <= limits::ISSUES {
            let (expression, extension) = (place.expression(), place.index_in("extension"));
            self.list.push(Finding { rule, code, message: message(), expression, extension });
        }
    }

    /// Whether some findings of this rule were dropped.
    pub fn overflows(&self, rule: Rule) -> bool {
        self.counts[rule as usize] > limits::ISSUES
    }

    /// Dropped ones included.
    pub fn count(&self) -> usize {
        self.counts.iter().sum()
    }

    pub fn list(&self) -> &[Finding] {
        &self.list
    }
}
