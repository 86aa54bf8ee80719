//! A ward at a glance: whose it is, and how many beds it has now.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::or_null;
use crate::access::{Caller, Directory};
use crate::fhir::ResourceType;
use crate::fhir::date::DateTime;
use crate::gateway::{Gateway, resource_of};
use crate::issue::Refusal;
use crate::json::{Json, Object};
use crate::ror::establishment;
use crate::ror::indicator::{FREE, INSTALLED, Indicator, KeyPart};
use crate::search::Document;

const STATUSES: [(&str, &str); 4] =
    [("installed", INSTALLED), ("occupied", "03"), ("free", FREE), ("closed", "05")];
const BED: &str = "01";
const CURRENT: &str = "01";

/// `ward` is the resource of `document`.
pub fn summary(
    gateway: &Gateway,
    caller: &Caller,
    document: &Document,
    ward: &Json,
) -> Result<Object, Refusal> {
    let national_id = establishment::of_ward(document, |key| gateway.living(key));
    let organization = national_id.as_ref().and_then(|id| {
        caller.may_read(ResourceType::Organization).ok()?;
        let current = gateway.current();
        let mut bearers = current.identified(ResourceType::Organization, id);
        bearers.find(|bearer| establishment::national_id(bearer).as_ref() == Some(id)).cloned()
    });
    let organization = organization.map(|found| resource_of(&found.record)).transpose()?.flatten();
    let totals = STATUSES.map(|(name, status)| {
        let total = total(ward, status, &gateway.zone)
            .map(|(count, oldest)| Json::from([("count", count.into()), ("updated", milliseconds(oldest))]));
        (name, or_null(total))
    });
    let free = counted(ward, FREE)
        .map(|indicator| Json::from([("key", key_of(indicator)), ("count", or_null(indicator.count()))]));
    Ok(Object::from_iter([
        ("id", ward["id"].clone()),
        ("name", ward["name"].clone()),
        ("status", ward["status"].clone()),
        ("identifier", or_null(establishment::synchronisation_id(document))),
        ("postcode", ward["address"]["postalCode"].clone()),
        ("city", ward["address"]["city"].clone()),
        ("establishment", or_null(national_id.as_deref())),
        ("establishmentName", organization.unwrap_or_default()["name"].clone()),
        ("totals", totals.into()),
        ("free", free.collect()),
    ]))
}

/// The sum of a status and the date of its oldest term. A count that nobody gave is not zero.
pub fn total(ward: &Json, status: &str, zone: &TimeZone) -> Option<(i64, Option<Timestamp>)> {
    let terms = counted(ward, status).filter_map(|found| Some((found.count()?, updated(found, zone))));
    terms.reduce(|(sum, oldest), (count, date)| (sum.saturating_add(count), oldest.min(date)))
}

/// Beds as they are now, of any gender and assignment. Places, forecasts and beds that wait for a
/// crisis are none that a patient could be sent to.
fn counted<'a>(ward: &'a Json, status: &'a str) -> impl Iterator<Item = Indicator<'a>> {
    Indicator::all_of(ward).filter(move |indicator| {
        let key = indicator.key();
        [KeyPart::Type, KeyPart::Status, KeyPart::Temporality, KeyPart::CrisisType].map(|part| key.get(part))
            == [Some(BED), Some(status), Some(CURRENT), None]
    })
}

pub fn key_of(indicator: Indicator) -> Json {
    Json::Object(indicator.key().parts().map(|(part, code)| (part.url(), code.into())).collect())
}

pub fn updated(indicator: Indicator, zone: &TimeZone) -> Option<Timestamp> {
    Some(DateTime::parse(indicator.updated()?)?.start(zone))
}

pub fn milliseconds(instant: Option<Timestamp>) -> Json {
    or_null(instant.map(Timestamp::as_millisecond))
}
