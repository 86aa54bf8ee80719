//! Create, update, patch and delete, and `$validate`, which is a create that is not stored.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::call::{Call, pairs};
use super::negotiate::Returns;
use super::reply::Reply;
use super::route::{Access, Answer, Route, route};
use crate::access::Caller;
use crate::fhir::{Key, ResourceType, operation_outcome};
use crate::gateway::{Action, Criteria, Effect, Precondition, Sender, Target, Write, Written};
use crate::issue::{Cause, Issue, Refusal, catalogue};
use crate::json::Json;
use crate::limits::RESOURCE_BYTES;
use crate::ror::dialect::Patch;
use crate::ror::establishment::BUSINESS_ID;
use crate::search::Document;

pub const JSON_PATCH: &str = "application/json-patch+json";
/// Proxies refuse an answer whose headers are long, and the body holds the identifier anyway.
const LONGEST_IDENTIFIER_HEADER: usize = 1024;

pub const ROUTES: &[Route] = &[
    route!("PATCH" "/fhir/{type}/{id}", "patch", Access::WRITERS, write, RESOURCE_BYTES),
    route!("PATCH" "/fhir/{type}", "patch", Access::WRITERS, write, RESOURCE_BYTES),
    route!("PUT" "/fhir/{type}/{id}", "update", Access::WRITERS, write, RESOURCE_BYTES),
    route!("PUT" "/fhir/{type}", "update", Access::WRITERS, write, RESOURCE_BYTES),
    route!("POST" "/fhir/{type}", "create", Access::WRITERS, write, RESOURCE_BYTES),
    route!("DELETE" "/fhir/{type}/{id}", "delete", Access::WRITERS, write),
    route!("POST" "/fhir/{type}/$validate", "validate", Access::WRITERS, validate, RESOURCE_BYTES),
];

async fn write(call: &Call) -> Answer {
    let written = call.gateway().write(&write_of(call)?, &call.sender()).await?;
    Ok(reply_to(call, written))
}

async fn validate(call: &Call) -> Answer {
    call.allow_only(&[])?;
    let mut resource = call.json()?;
    if resource["resourceType"].as_str() == Some("Parameters") {
        let named =
            resource["parameter"].items().iter().find(|part| part["name"].as_str() == Some("resource"));
        resource = named.map(|part| part["resource"].clone()).unwrap_or_default();
    }
    let write = Write::new(call.resource_type()?, Target::New, Action::Create(resource));
    // Validity does not depend on who may store the resource.
    call.caller.may_write(write.resource_type)?;
    let sender = Sender { caller: Caller::Operator, dry_run: true, ..call.sender() };
    match call.gateway().write(&write, &sender).await {
        Ok(Written { warnings, .. }) => Ok(Reply::outcome(200, &warnings, call.preferences.language)),
        Err(Refusal { cause: Cause::Unprocessable, issues }) => {
            Ok(Reply::outcome(200, &issues, call.preferences.language))
        }
        Err(refusal) => Err(refusal),
    }
}

pub fn is_write(route: &Route) -> bool {
    matches!(route.name, "create" | "update" | "patch" | "delete")
}

pub fn write_of(call: &Call) -> Result<Write, Refusal> {
    let resource_type = call.resource_type()?;
    let action = match call.route.method {
        "POST" => Action::Create(call.json()?),
        "PUT" => Action::Update(call.json()?),
        "PATCH" => Action::Patch(patch_of(call)?),
        _ => Action::Delete,
    };
    let is_create = matches!(action, Action::Create(_));
    let target = match (call.segment("id"), call.header("if-none-exist")?.filter(|_| is_create)) {
        (Some(_), _) => {
            call.allow_only(&[])?;
            Target::Id(call.key()?.id)
        }
        (None, Some(criteria)) => {
            call.allow_only(&[])?;
            Target::Matching(criteria_in(call, resource_type, criteria)?)
        }
        (None, None) if is_create && call.query.is_empty() => Target::New,
        // Some clients put the criteria of a create in the URL too.
        (None, None) => Target::Matching(call.gateway().criteria(
            resource_type,
            &call.query,
            &call.base_url,
            call.sender().strict,
        )?),
    };
    let precondition = match (call.header("if-match")?, call.header("if-none-match")?) {
        (Some(tags), None) => Some(Precondition::if_match(tags)),
        (None, Some("*")) => Some(Precondition::Absent),
        (None, None) => None,
        _ => return Err(catalogue::if_none_match_on_write().into()),
    };
    Ok(Write { precondition, ..Write::new(resource_type, target, action) })
}

/// Reads `identifier=x`, which may follow `?`, `Location?` or a whole URL.
pub fn criteria_in(call: &Call, resource_type: ResourceType, written: &str) -> Result<Criteria, Refusal> {
    let query = match written.split_once('?') {
        Some((head, _)) if head.contains('=') => written,
        Some((head, query)) if head.is_empty() || head.rsplit('/').next() == Some(resource_type.name()) => {
            query
        }
        Some(_) => return Err(catalogue::criteria_for_another_type(written, resource_type).into()),
        None => written,
    };
    call.gateway().criteria(resource_type, &pairs(query.as_bytes())?, &call.base_url, call.sender().strict)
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

pub fn reply_to(call: &Call, Written { effect, document, after, warnings, .. }: Written) -> Reply {
    let (Some(document), Some((_, resource))) = (&document, after) else {
        return match call.preferences.returns {
            Returns::OperationOutcome => Reply::outcome(200, &warnings, call.preferences.language),
            _ => Reply { about: document.map(|document| document.record.clone()), ..Reply::empty(204) },
        };
    };
    let body = match call.preferences.returns {
        Returns::Minimal => bytes::Bytes::new(),
        Returns::Representation => resource,
        Returns::OperationOutcome => {
            operation_outcome(&warnings, call.preferences.language).to_bytes().into()
        }
    };
    let mut reply = Reply::fhir(if effect == Effect::Created { 201 } else { 200 }, body);
    let (Key { resource_type, id }, version) = (&document.record.key, document.record.version);
    let url = format!("{}/{resource_type}/{id}/_history/{version}", call.base_url);
    let is_located = effect == Effect::Created || call.route.name == "create";
    reply = reply.with(if is_located { "location" } else { "content-location" }, url);
    reply.headers.extend(identifier_header(document).map(|value| ("ror-identifier", value)));
    Reply { about: Some(document.record.clone()), ..with_warnings(reply, warnings) }
}

pub fn with_warnings(reply: Reply, warnings: Vec<Issue>) -> Reply {
    let reply = reply.with("ror-warnings", warnings.len().to_string());
    Reply { warnings, ..reply }
}

fn identifier_header(document: &Document) -> Option<String> {
    // `%` too, or a reader could not tell an escape from the identifier's own.
    const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');
    let business = document.identifiers().find(|identifier| identifier.type_code == Some(BUSINESS_ID));
    let identifier = business.or_else(|| document.identifiers().next())?;
    Some(utf8_percent_encode(identifier.value, ESCAPED).to_string())
        .filter(|value| value.len() <= LONGEST_IDENTIFIER_HEADER)
}
