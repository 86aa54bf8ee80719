//! One request, as handlers see it. An entry of a Bundle is one too.

use std::borrow::Cow;
use std::sync::Arc;

use actix_web::http::header::HeaderMap;
use bytes::Bytes;

use super::App;
use super::negotiate::Preferences;
use super::route::{BASES, Route};
use crate::access::Caller;
use crate::fhir::{Key, ResourceType, read_bundle};
use crate::gateway::{Gateway, Sender, parse_id};
use crate::issue::{Refusal, catalogue};
use crate::json::Json;
use crate::search::{Handling, Options};

const CONDITIONS: [&str; 4] = ["if-match", "if-none-match", "if-none-exist", "if-unmodified-since"];
pub const DRY_RUN: &str = "dry-run";
pub const JSON_TYPES: [&str; 3] = ["application/fhir+json", "application/json", "application/json+fhir"];

#[derive(Clone)]
pub struct Call {
    pub app: Arc<App>,
    pub route: &'static Route,
    pub caller: Caller,
    /// Decoded, and under `/fhir` whichever FHIR base was used.
    pub path: String,
    /// Decoded, without `_format` and `_pretty`.
    pub query: Vec<(String, String)>,
    /// As it was sent, since the criteria of a write must tell `+` from `%20`.
    pub raw_query: String,
    pub headers: HeaderMap,
    /// What stands before the path in links, such as `http://localhost:8080`.
    pub origin: String,
    /// The FHIR base as the client reached it, such as `http://localhost:8080/fhir`.
    pub base_url: String,
    /// It came by the national service's base for bed counts.
    pub national: bool,
    pub preferences: Preferences,
    /// Decompressed.
    pub body: Bytes,
    /// The body of a Bundle's entry, which is parsed already.
    pub parsed: Option<Json>,
}

impl Call {
    pub fn gateway(&self) -> &Arc<Gateway> {
        &self.app.gateway
    }

    /// The segment that stands for `{name}` in the route's pattern.
    pub fn segment(&self, name: &str) -> Option<&str> {
        self.route.segment(name, &self.path)
    }

    pub fn resource_type(&self) -> Result<ResourceType, Refusal> {
        let found = self.segment("type").and_then(ResourceType::parse);
        found.ok_or_else(|| catalogue::url_without_type().into())
    }

    pub fn key(&self) -> Result<Key, Refusal> {
        Ok(Key {
            resource_type: self.resource_type()?,
            id: parse_id(self.segment("id").unwrap_or_default())?,
        })
    }

    /// A header that may come once. One that is there but unreadable is never taken as absent.
    pub fn header(&self, name: &str) -> Result<Option<&str>, Refusal> {
        let mut values = self.headers.get_all(name).map(|value| std::str::from_utf8(value.as_bytes()));
        match (values.next(), values.next()) {
            (None, _) => Ok(None),
            (Some(Ok(value)), None) => Ok(Some(value)),
            _ => Err(catalogue::header_unreadable(name).into()),
        }
    }

    /// Refuses any parameter that is not one of `known`, since ignoring it would mislead.
    pub fn allow_only(&self, known: &[&str]) -> Result<(), Refusal> {
        let Some((name, _)) = self.query.iter().find(|(name, _)| !known.contains(&name.as_str())) else {
            return Ok(());
        };
        Err(catalogue::request_parameter_unknown(name, catalogue::suggestion(name, known.iter().copied()))
            .into())
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.query.iter().find(|(candidate, _)| candidate == name).map(|(_, value)| value.as_str())
    }

    pub fn number(&self, name: &str) -> Result<Option<u64>, Refusal> {
        let parse = |value: &str| {
            value.trim().parse().map_err(|_| catalogue::request_parameter_not_a_number(name, value).into())
        };
        self.parameter(name).map(parse).transpose()
    }

    /// Reads `dry-run` strictly, since a dry run that is misspelt must not become a real one.
    pub fn is_dry_run(&self) -> Result<bool, Refusal> {
        let mut values =
            self.query.iter().filter(|(name, _)| name == DRY_RUN).map(|(_, value)| value.as_str());
        match (values.next(), values.next()) {
            (None | Some("false"), None) => Ok(false),
            (Some("true" | ""), None) => Ok(true),
            _ => Err(catalogue::dry_run_unclear().into()),
        }
    }

    /// Where there is none, a write is answered without its resource, since it cannot be refused once stored.
    pub fn has_room_for(&self, answer_bytes: usize) -> bool {
        super::budget::check_room_for_answer(answer_bytes, &self.caller, self.gateway().clock.instant())
            .is_ok()
    }

    pub fn handling(&self) -> Handling {
        if self.app.strict { Handling::Strict } else { self.preferences.handling }
    }

    pub fn search_options(&self) -> Options<'_> {
        Options {
            zone: &self.gateway().zone,
            now: self.gateway().clock.now(),
            base_url: &self.base_url,
            handling: self.handling(),
            criteria_only: false,
        }
    }

    pub fn sender(&self) -> Sender {
        let bases = BASES.iter().map(|base| [&self.origin, *base].concat()).collect();
        Sender { bases, ..Sender::new(self.caller.clone(), self.is_strict()) }
    }

    pub fn is_strict(&self) -> bool {
        self.handling() == Handling::Strict
    }

    /// For a write of several resources, which must not go ahead as if a condition held.
    pub fn refuse_conditions_but(&self, honoured: &[&str]) -> Result<(), Refusal> {
        let mut conditions = CONDITIONS.iter().filter(|name| !honoured.contains(name));
        let sent = conditions.find(|name| self.headers.contains_key(**name));
        sent.map_or(Ok(()), |name| Err(catalogue::condition_not_applicable(name).into()))
    }

    /// The body's media type in lower case, and its `charset`.
    pub fn content_type(&self) -> Result<Option<(String, Option<&str>)>, Refusal> {
        Ok(self.header("content-type")?.map(|value| {
            let mut parts = value.split(';').map(str::trim);
            let media_type = parts.next().unwrap_or_default().to_ascii_lowercase();
            let mut parameters = parts.filter_map(|part| part.split_once('='));
            let charset = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"));
            (media_type, charset.map(|(_, value)| value.trim().trim_matches('"')))
        }))
    }

    /// The body, which must be declared as JSON or as `also`, if it is declared at all.
    pub fn json_or(&self, also: Option<&str>) -> Result<Json, Refusal> {
        if let Some(parsed) = &self.parsed {
            return Ok(parsed.clone());
        }
        Json::parse(&self.json_text(also)?)
    }

    pub fn json(&self) -> Result<Json, Refusal> {
        self.json_or(None)
    }

    /// As [`Call::json`], and quicker for a body of many resources.
    pub fn bundle(&self) -> Result<Json, Refusal> {
        read_bundle(&self.json_text(None)?)
    }

    fn json_text(&self, also: Option<&str>) -> Result<Cow<'_, str>, Refusal> {
        let charset = match self.content_type()? {
            None => None,
            Some((declared, charset))
                if JSON_TYPES.contains(&declared.as_str()) || also == Some(&declared) =>
            {
                charset
            }
            Some((declared, _)) => return Err(catalogue::content_type_not_json(declared).into()),
        };
        Ok(crate::text::decode(&self.body, charset)?)
    }
}

/// Decodes a query string or a form.
pub fn pairs(encoded: &[u8]) -> Result<Vec<(String, String)>, Refusal> {
    let pairs: Vec<_> = form_urlencoded::parse(encoded).into_owned().collect();
    // Searched for as it is, a mangled letter would silently find nothing.
    match pairs.iter().find(|(_, value)| value.contains(char::REPLACEMENT_CHARACTER)) {
        Some((name, _)) => Err(catalogue::request_parameter_not_utf8(name).into()),
        None => Ok(pairs),
    }
}
