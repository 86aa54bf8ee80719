//! The `response` of each entry, and the Bundle that holds them.

use actix_web::http::StatusCode;

use crate::fhir::date::format_instant;
use crate::fhir::{BundleWriter, operation_outcome};
use crate::http::call::Call;
use crate::http::negotiate::Returns;
use crate::http::reply::Reply;
use crate::http::route::Answer;
use crate::issue::Issue;
use crate::json::{Json, Object};
use crate::limits;
use crate::store::Record;

/// An entry's `response`.
pub fn response_of(status: u16, about: Option<&Record>) -> Object {
    let mut response = Object::default();
    response.insert("status", StatusCode::from_u16(status).unwrap_or_default().to_string().into());
    if let Some(record) = about {
        response.insert("etag", record.version.etag().into());
        response.insert("lastModified", format_instant(record.updated).into());
    }
    response
}

/// The answer to a `batch` or `transaction`, an entry at a time.
pub struct Responses<'a> {
    call: &'a Call,
    bundle: BundleWriter,
    warnings: Vec<Issue>,
}

impl<'a> Responses<'a> {
    pub fn new(kind: &'static str, call: &'a Call) -> Responses<'a> {
        Responses { call, bundle: BundleWriter::new(kind), warnings: Vec::new() }
    }

    /// Once it is, reads are refused and writes are answered without their resource.
    pub fn is_full(&self) -> bool {
        self.bundle.bytes() > limits::ANSWER_BYTES
    }

    pub fn push(&mut self, answer: Answer) {
        let refused = answer.is_err();
        let mut reply = answer.unwrap_or_else(|refusal| {
            Reply::refusal(&refusal, self.call.national, self.call.preferences.language)
        });
        let mut response = response_of(reply.status, reply.about.as_ref());
        let mut entry = Object::default();
        if let Some(Record { key, .. }) = reply.about.as_ref().filter(|record| record.body.is_some()) {
            entry.insert("fullUrl", format!("{}/{key}", self.call.base_url).into());
        }
        let location = reply.header("location").or(reply.header("content-location"));
        if let Some(relative) = location.and_then(|url| url.strip_prefix(&self.call.base_url)) {
            response.insert_at(1, "location", relative.trim_start_matches('/').into());
        }
        if refused || (location.is_some() && self.call.preferences.returns == Returns::OperationOutcome) {
            response
                .insert("outcome", Json::decode(&std::mem::take(&mut reply.body), None).unwrap_or_default());
        } else if !reply.warnings.is_empty() {
            response.insert("outcome", operation_outcome(&reply.warnings, self.call.preferences.language));
        }
        entry.insert("response", response.into());
        let is_write = reply.header("location").or(reply.header("content-location")).is_some();
        let is_left_out = is_write && (self.is_full() || !self.call.has_room_for(self.bundle.bytes()));
        self.bundle.entry(&entry.into(), if is_left_out { &[] } else { &reply.body });
        self.warnings.extend(reply.warnings);
    }

    pub fn finish(self) -> Reply {
        Reply::fhir(200, self.bundle.finish(Vec::new())).with_warnings(self.warnings)
    }
}
