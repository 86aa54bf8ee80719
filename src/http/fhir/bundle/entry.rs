//! One entry of a `batch` or `transaction`.

use actix_web::http::header::{HeaderMap, HeaderName, HeaderValue};
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;

use crate::fhir::{check_members, references};
use crate::gateway::Write;
use crate::http::call::{Call, DRY_RUN, pairs};
use crate::http::dispatch::admit;
use crate::http::fhir::write::{criteria_in, write_of};
use crate::http::negotiate::take_format;
use crate::http::route::{self, Answer, FHIR};
use crate::issue::{Refusal, catalogue};
use crate::json::Json;
use crate::limits;

const HEADERS: [(&str, &str); 3] =
    [("ifMatch", "if-match"), ("ifNoneMatch", "if-none-match"), ("ifNoneExist", "if-none-exist")];

pub struct Entry<'a> {
    pub call: Call,
    pub full_url: Option<&'a str>,
}

impl<'a> Entry<'a> {
    pub fn read(outer: &Call, entry: &'a Json) -> Result<Entry<'a>, Refusal> {
        check_members(entry, "Bundle.entry")?;
        if entry.get("modifierExtension").is_some() {
            return Err(catalogue::entry_with_modifier_extension().into());
        }
        let request = &entry["request"];
        let (Some(method), Some(url)) = (request["method"].as_str(), request["url"].as_str()) else {
            return Err(catalogue::entry_without_request().into());
        };
        let (path, raw_query) = target_of(outer, url);
        let route = outer.app.routes.find(method, &path)?;
        if route.interaction.is_none() {
            return Err(catalogue::entry_request_unsupported(url).into());
        }
        admit(route, &outer.caller)?;
        let mut headers = headers_of(request)?;
        let mut query = pairs(raw_query.as_bytes())?;
        take_format(&mut query, &headers)?;
        // Entries share their commits, so this one would be stored.
        if route.has_effect && query.iter().any(|(name, _)| name == DRY_RUN) {
            return Err(catalogue::entry_request_unsupported(url).into());
        }

        let resource = &entry["resource"];
        let (body, parsed) = match resource["resourceType"].as_str() {
            _ if !route.has_effect || route.body_limit == 0 => (Bytes::new(), None),
            None => return Err(catalogue::entry_without_resource().into()),
            // R4's way to put a JSON Patch into a Bundle.
            Some("Binary") if method == "PATCH" => (unwrap_binary(resource, &mut headers)?, None),
            Some(_) => (Bytes::new(), Some(resource.clone())),
        };
        if body.len().max(parsed.as_ref().map_or(0, |resource| resource.to_bytes().len()))
            > limits::RESOURCE_BYTES
        {
            return Err(catalogue::entry_resource_too_large(limits::RESOURCE_BYTES).into());
        }
        let call = Call {
            route,
            path,
            query,
            raw_query: raw_query.to_owned(),
            headers,
            body,
            parsed,
            ..outer.clone()
        };
        Ok(Entry { call, full_url: entry["fullUrl"].as_str() })
    }

    pub fn is_write(&self) -> bool {
        self.call.route.has_effect
    }

    pub fn write(&self) -> Result<Write, Refusal> {
        let mut write = write_of(&self.call)?;
        for reference in self.call.parsed.iter().flat_map(references::all) {
            if let Some((resource_type, _)) = references::as_search(reference) {
                let criteria = criteria_in(&self.call, resource_type, reference, &Json::Null)?;
                write.conditional_references.push((reference.to_owned(), criteria));
            }
        }
        Ok(write)
    }

    pub async fn get(&self) -> Answer {
        (self.call.route.handle)(&self.call).await
    }

    pub fn too_much(&self) -> Refusal {
        catalogue::bundle_answer_too_large(&self.call.path, limits::ANSWER_BYTES).into()
    }
}

/// Whether an entry asks for a read. It costs less than [`Entry::read`].
pub fn is_read(outer: &Call, entry: &Json) -> bool {
    let [method, url] = ["method", "url"].map(|name| entry["request"][name].as_str().unwrap_or_default());
    outer.app.routes.find(method, &target_of(outer, url).0).is_ok_and(|route| !route.has_effect)
}

/// The path under `/fhir`, and the query.
fn target_of<'u>(outer: &Call, url: &'u str) -> (String, &'u str) {
    let relative = url.strip_prefix(&outer.base_url).unwrap_or(url).trim_start_matches('/');
    let (path, raw_query) = relative.split_once('?').unwrap_or((relative, ""));
    (route::normalise(&format!("{FHIR}/{path}")).1, raw_query)
}

/// A condition that is misspelt or mistyped is refused, since the write would else go ahead without it.
fn headers_of(request: &Json) -> Result<HeaderMap, Refusal> {
    let mut headers = HeaderMap::new();
    for (member, value) in request.as_object().into_iter().flat_map(|object| object.iter()) {
        if let Some((_, name)) = HEADERS.iter().find(|(candidate, _)| *candidate == member) {
            headers.insert(HeaderName::from_static(name), header_value(member, value)?);
        } else if !["method", "url", "id", "extension", "ifModifiedSince"]
            .contains(&member.trim_start_matches('_'))
        {
            let hint = catalogue::suggestion(member, HEADERS.map(|(known, _)| known));
            return Err(catalogue::entry_request_element_unknown(member, hint).into());
        }
    }
    Ok(headers)
}

fn unwrap_binary(binary: &Json, headers: &mut HeaderMap) -> Result<Bytes, Refusal> {
    headers.insert(
        HeaderName::from_static("content-type"),
        header_value("contentType", &binary["contentType"])?,
    );
    let encoded: String = binary["data"].as_str().unwrap_or_default().split_ascii_whitespace().collect();
    BASE64_STANDARD.decode(encoded).map(Bytes::from).map_err(|_| catalogue::entry_binary_not_base64().into())
}

fn header_value(member: &str, value: &Json) -> Result<HeaderValue, Refusal> {
    let text = value.as_str().and_then(|text| HeaderValue::from_bytes(text.as_bytes()).ok());
    text.ok_or_else(|| catalogue::entry_element_not_a_line(member).into())
}
