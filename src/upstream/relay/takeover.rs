//! The counts that a ward had when the relay first started with an upstream, which may have newer ones.

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::foreign::{has_free_beds, without_gender};
use super::step::{Digest, Held};
use crate::fhir::Version;
use crate::json::Json;
use crate::ror::capacity::{Indicator, IndicatorKey, code};
use crate::search::resource_of;
use crate::store::{Record, Sequence, Store, StoreError, version_at};

/// A count of this age at the first start is as good as a report that has just arrived.
const RECENT: SignedDuration = SignedDuration::from_mins(15);

/// When this process began to relay. It may take writes before it leads.
#[derive(Clone, Copy)]
pub struct Start {
    pub position: Sequence,
    pub time: Timestamp,
}

impl Start {
    /// A ward as it was then, unless it came later. `latest` was committed under `sequence`. It blocks.
    pub fn ward(
        self,
        store: &dyn Store,
        sequence: Sequence,
        latest: &Record,
    ) -> Result<Option<Json>, StoreError> {
        let record = if sequence <= self.position {
            Some(latest.clone())
        } else {
            let previous = Version(latest.version.0.saturating_sub(1));
            version_at(store, &latest.key, previous, self.time - SignedDuration::from_nanos(1))?
        };
        // A damaged ward is reported when it is to be sent.
        Ok(record.and_then(|record| resource_of(&record).unwrap_or(Some(Json::Null))))
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Takeover {
    /// Of the counts that offered beds and were not recent. Any report gives a count another digest.
    old: Vec<Digest>,
    /// The numbers that were left at earlier upstreams, by upstream and key, in case the relay returns.
    left: Vec<(Digest, String, i64)>,
}

impl Takeover {
    /// Takes note of what this upstream had confirmed when the relay left it.
    pub fn leave(&mut self, upstream: Digest, held: &[Held]) {
        for Held { key, number, .. } in held {
            let key = as_stored(&IndicatorKey::unpack(key));
            self.left.extend(number.map(|number| (upstream, key, number)));
        }
    }

    pub fn begin(&mut self, upstream: Digest, ward: &Json, zone: &TimeZone, now: Timestamp) {
        let there: Vec<_> = self.left.extract_if(.., |(at, ..)| *at == upstream).collect();
        let is_lower = |count: Indicator| {
            let ours = as_stored(&count.key());
            there.iter().any(|(_, key, number)| *key == ours && count.count() < Some(*number))
        };
        let is_recent = |count: Indicator| {
            count.date().is_some_and(|date| now.duration_since(date.range(zone).end) < RECENT)
        };
        let old =
            Indicator::all_of(ward).filter(|it| has_free_beds(*it) && !is_recent(*it) && !is_lower(*it));
        self.old = old.map(digest).collect();
    }

    pub fn is_old(&self, count: Indicator) -> bool {
        !self.old.is_empty() && self.old.contains(&digest(count))
    }
}

fn digest(count: Indicator) -> Digest {
    let (number, date) = (count.count().unwrap_or_default(), count.updated().unwrap_or_default());
    Digest::of("", format!("{} {number} {date}", as_stored(&count.key())).as_bytes())
}

/// The packed key, without the gender that the list of indicators may have added.
fn as_stored(key: &IndicatorKey) -> String {
    if key.has(code::ANY_GENDER) { without_gender(key).pack() } else { key.pack() }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::gateway::testing::{gateway_with, record};

    #[test]
    fn a_ward_that_is_written_before_the_node_leads_is_taken_over_as_it_was() {
        let at = |second| Timestamp::from_second(second).unwrap();
        let version = |id, number, second| Record {
            updated: at(second),
            ..record(id, number, json!({"name": format!("{number}")}))
        };
        let records =
            vec![version("Location/a", 1, 10), version("Location/a", 2, 30), version("Location/b", 1, 30)];
        let (_folder, gateway) = gateway_with(records.clone());
        let start = Start { position: Sequence(1), time: at(20) };
        let name = |index: usize| {
            let ward = start.ward(&**gateway.store(), Sequence(index as u64 + 1), &records[index]).unwrap();
            ward.map(|ward| ward["name"].clone())
        };
        assert_eq!([0, 1, 2].map(name), [Some("1".into()), Some("1".into()), None]);
    }
}
