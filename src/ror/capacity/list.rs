//! The closed list of indicators that the national service takes. ANS gives it to each vendor.

use std::collections::BTreeSet;

use super::{IndicatorKey, differences};
use crate::issue::{Issue, catalogue};
use crate::json::Json;

#[derive(Debug)]
pub struct IndicatorList(BTreeSet<IndicatorKey>);

impl IndicatorList {
    pub fn contains(&self, key: &IndicatorKey) -> bool {
        self.0.contains(key)
    }

    /// In order.
    pub fn keys(&self) -> impl Iterator<Item = &IndicatorKey> {
        self.0.iter()
    }

    /// An issue for each count outside the list that a write adds or changes. One that it leaves
    /// alone draws none, so that it cannot block the ward's other counts in strict mode.
    pub fn check(&self, before: &Json, after: &Json) -> Vec<Issue> {
        let unlisted = differences(before, after).into_iter().filter(|change| !self.contains(&change.key));
        let issue = |change: super::Difference| {
            let written = change.after?.0;
            let index =
                after["extension"].items().iter().position(|extension| std::ptr::eq(extension, written))?;
            Some(catalogue::indicator_not_listed(&change.key).at(format!("Location.extension[{index}]")))
        };
        unlisted.filter_map(issue).take(crate::limits::ISSUES).collect()
    }
}

impl FromIterator<IndicatorKey> for IndicatorList {
    fn from_iter<I: IntoIterator<Item = IndicatorKey>>(keys: I) -> IndicatorList {
        IndicatorList(keys.into_iter().collect())
    }
}
