//! Read, and read of one version.

use crate::fhir::Version;
use crate::fhir::etag::EntityTags;
use crate::http::call::Call;
use crate::http::negotiate::list;
use crate::http::queues::Lane;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Route, route};
use crate::issue::catalogue;
use crate::store::Record;

pub const ROUTES: &[Route] = &[
    route!("GET" "/fhir/{type}/{id}", Read, Access::CLIENTS, read),
    route!("GET" "/fhir/{type}/{id}/_history/{version}", VersionRead, Access::CLIENTS, read_version)
        .queued(Lane::Pages),
];

async fn read(call: &Call) -> Answer {
    reply_with(call, call.gateway().read(&call.key()?, &call.caller).await?)
}

async fn read_version(call: &Call) -> Answer {
    let (key, written) = (call.key()?, call.segment("version").unwrap_or_default());
    let unknown = |_| catalogue::version_malformed(&key, written);
    let version = Version(written.parse().map_err(unknown)?);
    reply_with(call, call.gateway().read_version(&key, version, &call.caller).await?)
}

// `If-Modified-Since` is not honoured: it counts in seconds, and a count can change twice in one.
pub fn reply_with(call: &Call, record: Record) -> Answer {
    if list(&call.headers, "if-none-match").any(|tag| EntityTags::parse(tag).matches(&record.version.etag()))
    {
        return Ok(Reply { about: Some(record), ..Reply::empty(304) });
    }
    let mut resource = Vec::new();
    call.gateway().render(&record, &call.caller, &mut resource)?;
    Ok(Reply { about: Some(record), ..Reply::fhir(200, resource) })
}
