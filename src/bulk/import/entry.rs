//! From a record's text to a resource, and to the id that it is stored under.

use ring::digest::{SHA256, digest};
use uuid::Uuid;

use crate::fhir::{Id, Key, ResourceType, Version, check_members, served_type};
use crate::gateway::parse_id;
use crate::issue::{Message, Refusal, catalogue};
use crate::json::{Json, SyntaxError};
use crate::text::{DecodeError, decode};

/// A failure says how many lines into the text it lies.
pub fn parse(text: &[u8]) -> Result<Json, (u64, Message)> {
    let text = decode(text, None).map_err(|mut error| {
        let line = if let DecodeError::Malformed { line, .. } = &mut error { line.take() } else { None };
        (line.map_or(0, |line| line as u64 - 1), Message::from(&error))
    })?;
    // The parser counts lines from the start of the record, and the reader wants the file's.
    Json::parse_located(&text).map_err(|SyntaxError { cause, position }| match position {
        Some((line, column)) => {
            ((line as u64).saturating_sub(1), cause.and(catalogue::import_at_column(column)))
        }
        None => (0, cause),
    })
}

/// An entry of a Bundle, or a resource that stands alone.
pub struct ImportEntry<'a> {
    pub resource: &'a Json,
    /// Null for a resource that stands alone.
    wrapper: &'a Json,
}

impl<'a> ImportEntry<'a> {
    pub fn of(record: &'a Json) -> ImportEntry<'a> {
        let has = |name| record.get(name).is_some();
        if !has("resourceType") && ["resource", "request", "response", "fullUrl"].into_iter().any(has) {
            ImportEntry { resource: &record["resource"], wrapper: record }
        } else {
            ImportEntry { resource: record, wrapper: &Json::Null }
        }
    }

    /// A misspelt member would lose entries, or the criteria that keep one from being a duplicate.
    pub fn check_members(&self) -> Result<(), Refusal> {
        let bundle = if self.is_bundle() { self.resource } else { &Json::Null };
        let parts = [
            (self.wrapper, "Bundle.entry"),
            (&self.wrapper["request"], "Bundle.entry.request"),
            (bundle, "Bundle"),
        ];
        parts.into_iter().try_for_each(|(part, name)| check_members(part, name))
    }

    pub fn is_bundle(&self) -> bool {
        self.resource["resourceType"].as_str() == Some("Bundle")
    }

    pub fn is_in_bundle(&self) -> bool {
        !self.wrapper.is_null()
    }

    pub fn full_url(&self) -> Option<&'a str> {
        self.wrapper["fullUrl"].as_str()
    }

    /// Only the entries of a `history` Bundle have both.
    pub fn is_of_history(&self) -> bool {
        !self.wrapper["request"].is_null() && !self.wrapper["response"].is_null()
    }

    /// Its number on the server that it comes from. A deletion has only the ETag.
    pub fn version(&self) -> Option<u64> {
        let written =
            self.resource["meta"]["versionId"].as_str().or(self.wrapper["response"]["etag"].as_str());
        Version::from_etag(written?).map(|version| version.0)
    }

    /// A server's remark in an answer to a search or to a Bundle, or a deletion in a history.
    pub fn is_remark(&self) -> bool {
        let is_response = !self.wrapper["response"].is_null();
        self.wrapper["search"]["mode"].as_str() == Some("outcome")
            || is_response && self.method() == Some("DELETE")
            || is_response
                && matches!(self.resource["resourceType"].as_str(), None | Some("OperationOutcome"))
    }

    pub fn method(&self) -> Option<&'a str> {
        self.wrapper["request"]["method"].as_str()
    }

    /// The resource that the request or else the `fullUrl` names.
    pub fn named(&self) -> Option<Key> {
        [self.wrapper["request"]["url"].as_str(), self.full_url()].into_iter().flatten().find_map(|url| {
            let url = url.split("/_history/").next().filter(|url| !url.contains('?'))?;
            let mut segments = url.rsplit('/');
            Some(Key {
                id: Id::parse(segments.next()?)?,
                resource_type: ResourceType::parse(segments.next()?)?,
            })
        })
    }

    /// The query of a conditional create or update.
    pub fn criteria(&self) -> Option<&'a str> {
        let request = &self.wrapper["request"];
        let written =
            request["ifNoneExist"].as_str().or(request["url"].as_str().filter(|url| url.contains('?')))?;
        Some(written.split_once('?').map_or(written, |(_, query)| query))
    }

    /// The same entry always gets the same id, so that importing it again adds nothing.
    pub fn key(&self) -> Result<Key, Refusal> {
        // In a history, the method is how the resource came about.
        let stores = self.is_of_history()
            || self
                .method()
                .is_none_or(|method| ["PUT", "POST"].contains(&method.to_ascii_uppercase().as_str()));
        if self.is_in_bundle() && (self.resource.is_null() || !stores) {
            return Err(catalogue::import_entry_stores_nothing().into());
        }
        let resource_type = served_type(self.resource)?;
        let uuid = || Uuid::try_parse(self.full_url()?.strip_prefix("urn:uuid:")?).ok();
        let id = match (self.resource.get("id"), self.named()) {
            (Some(id), _) => {
                parse_id(id.as_str().ok_or_else(|| catalogue::import_id_not_a_string(id.kind_in_words()))?)?
            }
            (None, Some(named)) if named.resource_type == resource_type => named.id,
            (None, _) => {
                let uuid = match self.criteria() {
                    Some(criteria) => derived(criteria.as_bytes()),
                    None => uuid().unwrap_or_else(|| {
                        derived(
                            &[self.full_url().unwrap_or_default().as_bytes(), &self.resource.to_bytes()]
                                .concat(),
                        )
                    }),
                };
                parse_id(&uuid.to_string())?
            }
        };
        Ok(Key { resource_type, id })
    }
}

fn derived(content: &[u8]) -> Uuid {
    let hash = digest(&SHA256, content).as_ref().first_chunk().copied().unwrap_or_default();
    uuid::Builder::from_custom_bytes(hash).into_uuid()
}
