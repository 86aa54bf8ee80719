//! How one ward stands: its state, when it last reported its free beds, and who did.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;

use super::{Inquiry, Standing, State};
use crate::fhir::Version;
use crate::fhir::date::format_instant;
use crate::issue::Refusal;
use crate::ror::capacity::{Reading, Tally};
use crate::search::{Document, resource_of};

/// A report is seldom followed by more than a few other changes.
const VERSIONS_SEARCHED: [usize; 2] = [2, 50];

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LastReport {
    /// Of type 26
    pub(super) identifier: Option<String>,
    pub(super) establishment: Option<String>,
    pub(super) establishment_name: Option<String>,
    pub(super) state: WardState,
    /// The date of its oldest count of free beds or places
    #[serde(serialize_with = "as_instant")]
    #[schemars(with = "Option<String>", extend("format" = "date-time"))]
    pub(super) last_report: Option<Timestamp>,
    /// The client that wrote that report. null without access control, or if its version is no longer kept.
    pub(super) author: Option<String>,
}

/// The first of these that applies
#[derive(Clone, Copy, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum WardState {
    Closed,
    Silent,
    Stale,
    Doubted,
    Fresh,
}

impl Inquiry<'_> {
    pub(super) fn last_report(&self, ward: &Document, standing: &Standing) -> Result<LastReport, Refusal> {
        let states = [
            (State::Closed, WardState::Closed),
            (State::Silent, WardState::Silent),
            (State::Stale, WardState::Stale),
            (State::Doubted, WardState::Doubted),
        ];
        let national_id = self.view.establishment_of(ward);
        Ok(LastReport {
            identifier: self.view.name_of(ward).map(|name| name.as_str().into()),
            establishment_name: national_id.as_ref().and_then(|id| self.establishment_name(id)),
            establishment: national_id.map(String::from),
            state: states.into_iter().find(|(it, _)| standing.is(*it)).map_or(WardState::Fresh, |(_, it)| it),
            last_report: standing.reading.updated,
            author: if standing.reading.is_silent() { None } else { self.reporter(ward, &standing.reading)? },
        })
    }

    /// The author of the first version with these free counts. Whoever renamed the ward since has reported nothing.
    fn reporter(&self, ward: &Document, reading: &Reading) -> Result<Option<String>, Refusal> {
        let latest = &ward.record;
        if latest.author.is_none()
            || latest.version == Version::FIRST
            || reading.updated == Some(latest.updated)
        {
            return Ok(latest.author.as_deref().map(str::to_owned));
        }
        let report = |reading: &Reading| (reading.updated, reading.figures().map(|figures| figures.free()));
        for limit in VERSIONS_SEARCHED {
            let versions = self.gateway().store().history(&latest.key, latest.version, limit)?;
            for (later, earlier) in versions.iter().zip(versions.iter().skip(1)) {
                let before =
                    resource_of(earlier)?.map(|it| Reading::of(&it, &Tally::of(&it), &self.gateway().zone));
                if before.is_none_or(|before| report(&before) != report(reading)) {
                    return Ok(later.author.as_deref().map(str::to_owned));
                }
            }
            if let Some(first) = versions.last().filter(|it| it.version == Version::FIRST) {
                return Ok(first.author.as_deref().map(str::to_owned));
            }
        }
        Ok(None)
    }
}

fn as_instant<S: serde::Serializer>(instant: &Option<Timestamp>, serializer: S) -> Result<S::Ok, S::Error> {
    instant.map(format_instant).serialize(serializer)
}
