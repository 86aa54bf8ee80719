//! Create, update, patch and delete.

use std::time::SystemTime;

use actix_web::http::header::HttpDate;
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::fhir::{Key, ResourceType, operation_outcome};
use crate::gateway::{Action, Criteria, Effect, Precondition, Sender, Target, Write, Written};
use crate::http::call::{Call, DRY_RUN};
use crate::http::negotiate::Returns;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Interaction, Route, route};
use crate::issue::{Refusal, catalogue};
use crate::json::Json;
use crate::limits::RESOURCE_BYTES;
use crate::ror::dialect::Patch;
use crate::ror::establishment::BUSINESS_ID;
use crate::search::Document;

pub const JSON_PATCH: &str = "application/json-patch+json";
/// Proxies refuse an answer whose headers are long, and the body holds the identifier anyway.
const LONGEST_IDENTIFIER_HEADER: usize = 1024;

pub const ROUTES: &[Route] = &[
    route!("PATCH" "/fhir/{type}/{id}", Patch, Access::WRITERS, write).taking(RESOURCE_BYTES),
    route!("PATCH" "/fhir/{type}", Patch, Access::WRITERS, write).taking(RESOURCE_BYTES),
    route!("PUT" "/fhir/{type}/{id}", Update, Access::WRITERS, write).taking(RESOURCE_BYTES),
    route!("PUT" "/fhir/{type}", Update, Access::WRITERS, write).taking(RESOURCE_BYTES),
    route!("POST" "/fhir/{type}", Create, Access::WRITERS, write).taking(RESOURCE_BYTES),
    route!("DELETE" "/fhir/{type}/{id}", Delete, Access::WRITERS, write),
];

async fn write(call: &Call) -> Answer {
    let sender = Sender { dry_run: call.is_dry_run()?, ..call.sender() };
    let reply = reply_to(call, call.gateway().write(&write_of(call)?, &sender).await?)?;
    Ok(if sender.dry_run { reply.with("ror-dry-run", "true") } else { reply })
}

pub fn write_of(call: &Call) -> Result<Write, Refusal> {
    let resource_type = call.resource_type()?;
    let action = match call.route.method {
        "POST" => Action::Create(call.json()?),
        "PUT" => Action::Update(call.json()?),
        "PATCH" => Action::Patch(patch_of(call)?),
        _ => Action::Delete,
    };
    let (is_create, body) = match &action {
        Action::Create(resource) => (true, resource),
        Action::Update(resource) => (false, resource),
        _ => (false, &Json::Null),
    };
    let if_none_exist = call.header("if-none-exist")?;
    let mut unless =
        if_none_exist.map(|criteria| criteria_in(call, resource_type, criteria, body)).transpose()?;
    let target = match (call.segment("id"), unless.take_if(|_| is_create)) {
        (Some(_), _) => {
            call.allow_only(&[DRY_RUN])?;
            Target::Id(call.key()?.id)
        }
        (None, Some(criteria)) => {
            call.allow_only(&[DRY_RUN])?;
            Target::Matching(criteria)
        }
        (None, None) if is_create && call.query.iter().all(|(name, _)| name == DRY_RUN) => Target::New,
        // Some clients put the criteria of a create in the URL too.
        (None, None) => {
            let pairs = call.raw_query.split('&').filter(|pair| pair.split('=').next() != Some(DRY_RUN));
            let query = pairs.collect::<Vec<_>>().join("&");
            Target::Matching(call.gateway().criteria_in(
                resource_type,
                &query,
                body,
                &call.base_url,
                call.is_strict(),
            )?)
        }
    };
    Ok(Write { precondition: precondition_of(call)?, unless, ..Write::new(resource_type, target, action) })
}

/// A tag is exact and a date is not, so HTTP lets the tag prevail.
fn precondition_of(call: &Call) -> Result<Option<Precondition>, Refusal> {
    match (call.header("if-match")?, call.header("if-none-match")?, call.header("if-unmodified-since")?) {
        (Some(tags), None, _) => Ok(Some(Precondition::if_match(tags))),
        (None, Some("*"), _) => Ok(Some(Precondition::Absent)),
        (_, Some(_), _) => Err(catalogue::if_none_match_on_write().into()),
        (None, None, Some(date)) => {
            let date = date.trim();
            let time = instant_of(date).ok_or_else(|| catalogue::if_unmodified_since_malformed(date))?;
            Ok(Some(Precondition::UnmodifiedSince(time)))
        }
        (None, None, None) => Ok(None),
    }
}

/// Besides HTTP's dates, clients send the `meta.lastUpdated` that they read, and the dates of e-mail,
/// which Java writes with a one-digit day.
fn instant_of(date: &str) -> Option<Timestamp> {
    if let Ok(date) = date.parse::<HttpDate>() {
        return Timestamp::try_from(SystemTime::from(date)).ok();
    }
    // RFC 2822 would read an unknown zone, such as CET, as UTC.
    let has_clear_zone =
        date.ends_with(|last: char| last.is_ascii_digit()) || date.ends_with("GMT") || date.ends_with("UTC");
    date.parse().ok().or_else(|| DateTimeParser::new().parse_timestamp(date).ok().filter(|_| has_clear_zone))
}

/// Reads `identifier=x`, which may follow `?`, `Location?` or a whole URL.
pub fn criteria_in(
    call: &Call,
    resource_type: ResourceType,
    written: &str,
    body: &Json,
) -> Result<Criteria, Refusal> {
    let query = match written.split_once('?') {
        Some((head, _)) if head.contains('=') => written,
        Some((head, query)) if head.is_empty() || head.rsplit('/').next() == Some(resource_type.name()) => {
            query
        }
        Some(_) => return Err(catalogue::criteria_for_another_type(written, resource_type).into()),
        None => written,
    };
    call.gateway().criteria_in(resource_type, query, body, &call.base_url, call.is_strict())
}

fn patch_of(call: &Call) -> Result<Patch, Refusal> {
    let document = call.json_or(Some(JSON_PATCH))?;
    if call.content_type()?.is_some_and(|(declared, _)| declared == JSON_PATCH) {
        return Ok(Patch::json(document));
    }
    if matches!(document, Json::Array(_)) {
        return Err(catalogue::json_patch_undeclared().into());
    }
    Patch::read(&call.gateway().profiles, call.resource_type()?, &document, call.national)
}

pub fn reply_to(call: &Call, written: Written) -> Answer {
    let text =
        (call.preferences.returns == Returns::Representation).then(|| written.text()).transpose()?.flatten();
    let Written { effect, document, warnings, .. } = written;
    let Some(document) = document.as_ref().filter(|document| document.record.body.is_some()) else {
        let reply = match call.preferences.returns {
            Returns::OperationOutcome => Reply::outcome(200, &warnings, call.preferences.language),
            _ => Reply { about: document.map(|document| document.record.clone()), ..Reply::empty(204) },
        };
        return Ok(reply.with_warnings(warnings));
    };
    let body = match call.preferences.returns {
        Returns::Minimal | Returns::Representation => {
            text.filter(|text| call.has_room_for(text.len())).unwrap_or_default()
        }
        Returns::OperationOutcome => {
            operation_outcome(&warnings, call.preferences.language).to_bytes().into()
        }
    };
    let mut reply = Reply::fhir(if effect == Effect::Created { 201 } else { 200 }, body);
    let (Key { resource_type, id }, version) = (&document.record.key, document.record.version);
    let url = format!("{}/{resource_type}/{id}/_history/{version}", call.base_url);
    let is_located = effect == Effect::Created || call.route.interaction == Some(Interaction::Create);
    reply = reply.with(if is_located { "location" } else { "content-location" }, url);
    reply.headers.extend(identifier_header(document).map(|value| ("ror-identifier", value)));
    Ok(Reply { about: Some(document.record.clone()), ..reply.with_warnings(warnings) })
}

fn identifier_header(document: &Document) -> Option<String> {
    // `%` too, or a reader could not tell an escape from the identifier's own.
    const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');
    let business = document.identifiers().find(|identifier| identifier.type_code == Some(BUSINESS_ID));
    let identifier = business.or_else(|| document.identifiers().next())?;
    Some(utf8_percent_encode(identifier.value, ESCAPED).to_string())
        .filter(|value| value.len() <= LONGEST_IDENTIFIER_HEADER)
}
