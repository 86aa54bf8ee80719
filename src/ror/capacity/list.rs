//! The closed list of indicators that the national service takes. ANS gives it to each vendor.

use std::cell::LazyCell;
use std::collections::BTreeSet;

use super::count::put_part;
use super::{Coded, Indicator, IndicatorKey, KeyPart, code, differences};
use crate::issue::{Issue, catalogue};
use crate::json::Json;
use crate::profile::Profiles;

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
        let by_gender = LazyCell::new(|| counts_by_gender(after));
        let is_taken =
            |key: &IndicatorKey| self.contains(key) || self.has_only_with_gender(key) && !*by_gender;
        let unlisted = differences(before, after).into_iter().filter(|change| !is_taken(&change.key));
        let issue = |change: super::Difference| {
            let written = change.after?.0;
            let index =
                after["extension"].items().iter().position(|extension| std::ptr::eq(extension, written))?;
            Some(catalogue::indicator_not_listed(&change.key).at(format!("Location.extension[{index}]")))
        };
        unlisted.filter_map(issue).take(crate::limits::ISSUES).collect()
    }

    /// Gives the gender `04` to each free count that the list has only with it, if `may_change` agrees.
    /// A ward that also counts by gender is left alone, since its beds would be counted twice.
    pub fn add_genders(&self, profiles: &Profiles, ward: &mut Json, may_change: impl Fn(Indicator) -> bool) {
        let by_gender = counts_by_gender(ward);
        let extensions = ward.get_mut("extension").and_then(Json::as_array_mut).filter(|_| !by_gender);
        for extension in extensions.into_iter().flat_map(|extensions| extensions.make_mut()) {
            if Indicator::of(extension)
                .is_some_and(|it| self.has_only_with_gender(&it.key()) && may_change(it))
            {
                put_part(
                    extension,
                    Coded::Key(KeyPart::Gender).to_extension(profiles, code::ANY_GENDER.code),
                );
            }
        }
    }

    fn has_only_with_gender(&self, key: &IndicatorKey) -> bool {
        let is_total = key.has(code::FREE) && key.get(KeyPart::Gender).is_none();
        is_total && !self.contains(key) && self.contains(&key.clone().with(code::ANY_GENDER))
    }
}

fn counts_by_gender(ward: &Json) -> bool {
    Indicator::all_of(ward).any(|indicator| indicator.key().get(KeyPart::Gender).is_some())
}

impl FromIterator<IndicatorKey> for IndicatorList {
    fn from_iter<I: IntoIterator<Item = IndicatorKey>>(keys: I) -> IndicatorList {
        IndicatorList(keys.into_iter().collect())
    }
}
