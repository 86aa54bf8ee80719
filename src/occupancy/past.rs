//! A ward as it stood at an instant, and who had written each of its counts.

use std::rc::Rc;

use foldhash::HashMap;
use jiff::Timestamp;
use smol_str::SmolStr;

use super::Inquiry;
use super::sample::{VERSIONS_PER_READ, versions_at};
use crate::fhir::{ResourceType, Version};
use crate::issue::Refusal;
use crate::json::Json;
use crate::ror::capacity::{Indicator, IndicatorKey};
use crate::search::{Document, Scope, resource_of};
use crate::store::{Method, Record, StoreError};

pub enum Past {
    Stood(PastWard),
    /// It was not there, or was not the caller's to see.
    Absent,
    /// It may have been there, but its versions are not kept.
    Unknown,
}

pub struct PastWard {
    pub version: Version,
    pub resource: Json,
    /// Of the counts whose author is known.
    pub authors: HashMap<IndicatorKey, SmolStr>,
}

/// A version, with its ward unless it is a deletion or is hidden from the caller.
type Seen = Rc<(Record, Option<Json>)>;

/// The versions of a ward up to one. Each is read once.
struct Versions<'a> {
    inquiry: &'a Inquiry<'a>,
    last: Seen,
    read: HashMap<u64, Option<Seen>>,
}

impl Inquiry<'_> {
    /// It reads the store, and so blocks.
    pub fn ward_at(&self, ward: &Document, instant: Timestamp) -> Result<Past, Refusal> {
        let (mut standing, mut has_met_first) = (None, is_first(&ward.record));
        let mut history = |newest| -> Result<Vec<Record>, StoreError> {
            let records = self.gateway().store().history(&ward.record.key, newest, VERSIONS_PER_READ)?;
            has_met_first |= records.iter().any(is_first);
            Ok(records)
        };
        versions_at(&[instant], &ward.record, self.now, &mut history, &mut |_, record| {
            standing = record.cloned();
            Ok(())
        })?;
        let Some(record) = standing else {
            return Ok(if has_met_first { Past::Absent } else { Past::Unknown });
        };
        let Some(resource) = self.visible_version(&record)? else { return Ok(Past::Absent) };
        let version = record.version;
        let last = Rc::new((record, Some(resource.clone())));
        let (mut versions, mut authors) =
            (Versions { inquiry: self, last, read: HashMap::default() }, HashMap::default());
        for indicator in Indicator::all_of(&resource) {
            authors.extend(versions.author_of(indicator)?.map(|author| (indicator.key(), author)));
        }
        Ok(Past::Stood(PastWard { version, resource, authors }))
    }

    /// A ward may have been another establishment's.
    pub(super) fn visible_version(&self, record: &Record) -> Result<Option<Json>, StoreError> {
        let rights = self.rights();
        let is_seen = |ward: &Json| {
            !rights.hides(ResourceType::Location)
                || rights.sees(&self.gateway().document(record.clone(), Some(ward)))
        };
        Ok(resource_of(record)?.filter(is_seen))
    }
}

impl Versions<'_> {
    /// The author of the version that brought this count: whoever changed something else since has not
    /// written it. It goes back in growing steps, and then bisects.
    fn author_of(&mut self, indicator: Indicator) -> Result<Option<SmolStr>, StoreError> {
        let has_it = |seen: &Seen| seen.1.iter().flat_map(Indicator::all_of).any(|it| it.0 == indicator.0);
        let (mut with, mut without) = (self.last.clone(), (0, None::<Seen>));
        let mut step = 1_u64;
        while without.0 + 1 < with.0.version.0 {
            let gap = with.0.version.0 - without.0;
            let number = with.0.version.0 - step.min(gap / 2);
            match self.newest_up_to(number)? {
                Some(seen) if has_it(&seen) => with = seen,
                other => without = (number, other),
            }
            step = step.saturating_mul(4);
        }
        let is_certain = match &without.1 {
            Some(earlier) => earlier.1.is_some() || earlier.0.body.is_none(),
            None => is_first(&with.0),
        };
        Ok(with.0.author.as_deref().filter(|_| is_certain).map(SmolStr::new))
    }

    fn newest_up_to(&mut self, number: u64) -> Result<Option<Seen>, StoreError> {
        if let Some(known) = self.read.get(&number) {
            return Ok(known.clone());
        }
        let seen = match self.inquiry.gateway().store().history(&self.last.0.key, Version(number), 1)?.pop() {
            Some(record) => {
                let ward = self.inquiry.visible_version(&record)?;
                Some(Rc::new((record, ward)))
            }
            None => None,
        };
        self.read.insert(number, seen.clone());
        Ok(seen)
    }
}

fn is_first(record: &Record) -> bool {
    record.version == Version::FIRST || record.method == Method::Post
}
