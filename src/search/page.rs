//! One page of a search, and its Bundle. The Bundle is written without the index's lock.

use std::sync::Arc;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::Scope;
use super::document::Document;
use super::near::Point;
use super::order::Cursor;
use super::query::Query;
use crate::fhir::search::UCUM;
use crate::fhir::{BundleWriter, Type, operation_outcome};
use crate::issue::{Issue, Language, Refusal, catalogue};
use crate::json::Json;
use crate::store::Body;

const DISTANCE: &str = "http://hl7.org/fhir/StructureDefinition/location-distance";
const SUBSETTED_SYSTEM: &str = "http://terminology.hl7.org/CodeSystem/v3-ObservationValue";
/// Kept by `_elements`, with those that R4 requires: without them a resource could be misread.
const ALWAYS_KEPT: [&str; 4] = ["id", "meta", "implicitRules", "modifierExtension"];
const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b':').remove(b',').remove(b'/');

pub struct Page {
    /// Of all pages.
    pub total: u64,
    pub matches: Vec<Arc<Document>>,
    pub included: Vec<Arc<Document>>,
    /// About what was included.
    pub warnings: Vec<Issue>,
    pub(super) next: Option<Cursor>,
    /// What distances are measured from.
    pub(super) centres: Vec<Point>,
    pub(super) is_by_commune: bool,
}

impl Page {
    /// The `searchset`. Stored bytes are copied into it, and parsed only to take something out.
    pub fn to_bundle(
        &self,
        base_url: &str,
        query: &Query,
        scope: &dyn Scope,
        language: Language,
    ) -> Result<Vec<u8>, Refusal> {
        let link = |relation: &str, cursor: Option<&Cursor>| {
            Json::from([("relation", relation.into()), ("url", url(base_url, query, cursor).into())])
        };
        let next = self.next.as_ref().map(|cursor| link("next", Some(cursor)));
        let links: Json = [link("self", query.cursor.as_ref())].into_iter().chain(next).collect();
        let bytes = self.matches.iter().chain(&self.included).map(|found| entry_bytes(found)).sum();
        let mut bundle = BundleWriter::with_capacity("searchset", bytes);
        let mut resource = Vec::new();
        for (documents, mode) in [(&self.matches, "match"), (&self.included, "include")] {
            let elements = query.elements.as_deref().filter(|_| mode == "match");
            for document in documents {
                write_resource(document, elements, scope, &mut resource)?;
                let url = format!("{base_url}/{}", document.record.key);
                bundle.entry(
                    &Json::from([("fullUrl", url.into()), ("search", self.search_of(document, mode))]),
                    &resource,
                );
            }
        }
        let warnings = [query.ignored(), &self.warnings[..]].concat();
        if !warnings.is_empty() {
            let url = format!("urn:uuid:{}", uuid::Uuid::new_v4());
            let entry =
                Json::from([("fullUrl", url.into()), ("search", Json::from([("mode", "outcome".into())]))]);
            bundle.entry(&entry, &operation_outcome(&warnings, language).to_bytes());
        }
        Ok(bundle.finish(vec![("total", Json::Number(self.total.to_string().into())), ("link", links)]))
    }

    fn search_of(&self, document: &Document, mode: &str) -> Json {
        let Some(kilometres) = self.distance(document) else { return Json::from([("mode", mode.into())]) };
        let distance = Json::from([
            ("value", Json::Number(format!("{kilometres:.3}").into())),
            ("unit", "km".into()),
            ("system", UCUM.into()),
            ("code", "km".into()),
        ]);
        let extension = Json::from([("url", DISTANCE.into()), ("valueDistance", distance)]);
        Json::from([("extension", Json::from_iter([extension])), ("mode", mode.into())])
    }

    fn distance(&self, document: &Document) -> Option<f64> {
        self.centres.first()?;
        let rough = || self.is_by_commune.then(|| document.rough_position()).flatten();
        document.position().or_else(rough)?.kilometres_to_nearest(&self.centres)
    }
}

/// About how much a resource adds to a Bundle, with its `fullUrl` and `search`.
pub fn entry_bytes(document: &Document) -> usize {
    const AROUND_THE_RESOURCE: usize = 512;
    AROUND_THE_RESOURCE + document.record.body.as_ref().and_then(Body::json_bytes).unwrap_or(0)
}

fn url(base_url: &str, query: &Query, cursor: Option<&Cursor>) -> String {
    let encoded = |text| utf8_percent_encode(text, ESCAPED);
    let pairs = query.pairs.iter().map(|(name, value)| format!("{}={}", encoded(name), encoded(value)));
    let pairs: Vec<String> = pairs.chain(cursor.map(|cursor| format!("_cursor={cursor}"))).collect();
    let mark = if pairs.is_empty() { "" } else { "?" };
    format!("{base_url}/{}{mark}{}", query.resource_type, pairs.join("&"))
}

/// Replaces `output` with the resource as this client gets it.
fn write_resource(
    document: &Document,
    elements: Option<&[&str]>,
    scope: &dyn Scope,
    output: &mut Vec<u8>,
) -> Result<(), Refusal> {
    let key = &document.record.key;
    let unreadable = |reason: String| catalogue::internal_error(format_args!("{key}: {reason}"));
    output.clear();
    // The index holds no deletions.
    let Some(body) = &document.record.body else { return Ok(()) };

    body.decompress_into(output).map_err(|error| unreadable(error.to_string()))?;
    if elements.is_some() || scope.redacts(key.resource_type) {
        let mut resource = crate::fhir::read_stored(output).map_err(|error| unreadable(error.to_string()))?;
        scope.redact(key.resource_type, &mut resource);
        if let Some(elements) = elements {
            keep_only(elements, &mut resource);
        }
        output.clear();
        resource.write(output);
    }
    Ok(())
}

fn keep_only(elements: &[&str], resource: &mut Json) {
    let Some((model, members)) = Type::of_resource(resource).zip(resource.as_object_mut()) else { return };
    members.retain(|key, _| {
        model.member(key.trim_start_matches('_')).is_none_or(|(element, _)| {
            element.required || elements.contains(&element.name) || ALWAYS_KEPT.contains(&element.name)
        })
    });
    if let Some(meta) = members.get_or_insert("meta", Json::from([])).as_object_mut()
        && let Some(tags) = meta.get_or_insert("tag", Json::from_iter([])).as_array_mut()
    {
        tags.push(Json::from([("system", SUBSETTED_SYSTEM.into()), ("code", "SUBSETTED".into())]));
    }
}
