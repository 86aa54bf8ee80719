//! What the routes under `/adt` answer. Times are in UTC.

use schemars::JsonSchema;
use serde::Serialize;

use super::{Seconds, instant};
use crate::fhir::OutcomeIssue;

/// The admissions feeds that the caller may see.
#[derive(Serialize, JsonSchema)]
pub struct AdmissionsFeeds {
    pub feeds: Vec<AdmissionsFeed>,
}

/// The state of an admissions feed.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AdmissionsFeed {
    pub name: String,
    /// The address that this node listens on.
    pub listen: String,
    /// The last census, if there has been one.
    pub census: Option<LoadedCensus>,
    /// When a message last arrived.
    pub last_message: Option<FeedTime>,
    /// When a message was last accepted.
    pub last_accepted: Option<FeedTime>,
    /// How far the sender's clock has been ahead of the gateway's for ten minutes or more. It is negative for a slow
    /// clock, and null while the two agree to within ten seconds.
    pub clock_skew_seconds: Option<i64>,
    pub messages: MessagesByOutcome,
    /// The stays that occupy a bed or a place.
    pub open_stays: i64,
    /// The open stays that no movement or census has confirmed for `veryOldAfterDays`.
    pub very_old_stays: usize,
    pub very_old_after_days: i64,
    pub wards: Vec<FedWard>,
    /// The units that messages have named, and that the settings do not map.
    pub unmapped_units: Vec<UnmappedUnit>,
    /// The patient classes that messages have given in mapped units, and that no unit counts.
    pub unlisted_classes: Vec<UnlistedClass>,
    /// The latest errors in messages, the newest first.
    pub faults: Vec<MessageFault>,
    /// How many connections this node has refused since it started.
    pub refused_connections: u64,
    pub last_refused_connection: Option<RefusedConnection>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(inline, extend("format" = "date-time"))]
pub struct FeedTime(String);

#[derive(Serialize, JsonSchema)]
pub struct LoadedCensus {
    /// The instant that it describes.
    pub at: FeedTime,
    pub loaded: FeedTime,
}

/// How many messages have had each outcome, on all nodes together.
#[derive(Serialize, JsonSchema)]
pub struct MessagesByOutcome {
    pub applied: u64,
    /// Applied, but about a unit that is not mapped.
    pub unmapped: u64,
    /// Repeats, and messages that later ones or the census had superseded.
    pub duplicate: u64,
    /// Cancellations and corrections of movements that the feed does not know.
    pub unknown: u64,
    /// Events that move nobody.
    pub ignored: u64,
    /// Answered AE.
    pub faulty: u64,
    /// Answered AR.
    pub rejected: u64,
}

/// A ward that a feed maps.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct FedWard {
    /// As the settings give it.
    pub identifier: String,
    /// Null unless exactly one ward has that identifier.
    pub id: Option<String>,
    pub units: Vec<String>,
    /// Null if none of its units counts beds.
    pub occupied_beds: Option<i64>,
    /// Null if none of its units counts places.
    pub occupied_places: Option<i64>,
    /// The beds and places that may be taken too, or are about to be, and so are not shown as free.
    pub held: i64,
    /// Whether the feed doubts the ward's counts.
    pub doubted: bool,
    /// Why it is doubted, and why some of its counts are not written.
    pub issues: Vec<OutcomeIssue>,
}

#[derive(Serialize, JsonSchema)]
pub struct UnmappedUnit {
    pub unit: String,
    pub messages: u64,
}

#[derive(Serialize, JsonSchema)]
pub struct UnlistedClass {
    /// PV1-2.
    pub class: String,
    pub messages: u64,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct MessageFault {
    pub at: FeedTime,
    /// Such as `A01`.
    pub event: Option<String>,
    /// MSH-10, unless it holds a number of the patient's.
    pub control_id: Option<String>,
    pub code: String,
    pub text: String,
}

#[derive(Serialize, JsonSchema)]
pub struct RefusedConnection {
    pub at: FeedTime,
    pub code: String,
    pub text: String,
}

/// What a census corrects, with the movements since its instant applied on top.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CensusReport {
    /// If true, nothing was stored.
    pub dry_run: bool,
    /// The instant that the sheet describes.
    pub at: FeedTime,
    /// How many it lists in mapped units.
    pub stays: usize,
    pub added: usize,
    pub moved: usize,
    pub removed: usize,
    /// The first 1,000.
    pub corrections: Vec<CensusCorrection>,
    pub wards: Vec<CensusWard>,
    pub issues: Vec<OutcomeIssue>,
}

/// A stay that the census puts in another bed than the feed had.
#[derive(Serialize, JsonSchema)]
pub struct CensusCorrection {
    pub change: CensusChange,
    /// Null for a stay that the sheet does not list.
    pub row: Option<usize>,
    /// The unit in which the feed had it.
    pub from: Option<String>,
    pub to: Option<String>,
    /// The time of the last movement that the feed had.
    pub since: Option<FeedTime>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum CensusChange {
    Added,
    Moved,
    Removed,
}

/// A ward's occupied beds and places, before the census and after it.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CensusWard {
    pub identifier: String,
    pub occupied_before: i64,
    pub occupied: i64,
}

impl From<Seconds> for FeedTime {
    fn from(time: Seconds) -> FeedTime {
        FeedTime(instant(time).to_string())
    }
}
