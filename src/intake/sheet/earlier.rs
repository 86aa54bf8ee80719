//! Software may send a new count with its old date. An old export then differs from the ward just as an
//! edited one does, and only the ward's past tells that the row may never have been touched.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::access::Caller;
use crate::fhir::Version;
use crate::gateway::{Gateway, resource_of};
use crate::issue::Refusal;
use crate::json::Json;
use crate::ror::capacity::{Count, Date, Indicator, IndicatorKey};
use crate::store::Record;

/// The wards of one file share this many looks into the past.
const VERSIONS: usize = 10_000;
const VERSIONS_OF_A_WARD: usize = 200;

/// For each ward, the keys whose count it had earlier, under the date that an export still shows.
pub async fn outdated(
    gateway: &Arc<Gateway>,
    wards: Vec<(&Record, &[Count])>,
) -> Result<Vec<HashSet<IndicatorKey>>, Refusal> {
    let mut outdated = vec![HashSet::default(); wards.len()];
    let (mut doubtful, zone) = (Vec::new(), &gateway.zone);
    for (index, (record, counts)) in
        wards.into_iter().enumerate().filter(|(_, it)| it.0.version != Version::FIRST)
    {
        let ward = resource_of(record)?.unwrap_or_default();
        let stored = indicators(&ward);
        let differing = counts.iter().filter_map(|count| {
            let stored = stored.get(&count.key).filter(|stored| stored.count() != Some(count.number))?;
            // A wide export shows only the date of the ward's latest count, which hides this one's.
            let hidden_by = match count.updated {
                Date::Stated(date) => {
                    Some(date.start(zone)).filter(|shown| stored.instant(zone) < Some(*shown))
                }
                Date::Now => None,
            };
            Some((count, stored.updated()?.to_owned(), hidden_by))
        });
        let differing: Vec<_> = differing.collect();
        doubtful.extend((!differing.is_empty()).then_some((index, record, differing)));
    }
    let depth = (VERSIONS / doubtful.len().max(1)).clamp(1, VERSIONS_OF_A_WARD);
    for (index, record, mut differing) in doubtful {
        // Rights are judged by the write, before anything is told.
        let (versions, _) =
            gateway.history(&record.key, Some(record.version), 1 + depth, &Caller::Operator).await?;
        for version in versions.iter().skip(1) {
            let ward = resource_of(version)?.unwrap_or_default();
            let earlier = indicators(&ward);
            let latest = earlier.values().filter_map(|it| it.instant(zone)).max();
            differing.retain(|(count, date, hidden_by)| {
                let was_hidden = hidden_by.is_some() && *hidden_by <= latest;
                match earlier.get(&count.key).filter(|it| was_hidden || it.updated() == Some(date)) {
                    Some(earlier) if earlier.count() == Some(count.number) => {
                        !outdated[index].insert(count.key.clone())
                    }
                    earlier => earlier.is_some(),
                }
            });
            if differing.is_empty() {
                break;
            }
        }
    }
    Ok(outdated)
}

fn indicators(ward: &Json) -> HashMap<IndicatorKey, Indicator<'_>> {
    Indicator::all_of(ward).map(|found| (found.key(), found)).collect()
}
