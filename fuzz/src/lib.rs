//! What the targets share: the rules, the example resources, and an index of them.

use std::sync::{Arc, LazyLock};

use jiff::Timestamp;
use jiff::tz::TimeZone;
use ror_gateway::fhir::{Id, Key, ResourceType, Version, served_type};
use ror_gateway::gateway::review;
use ror_gateway::issue::{Cause, Language};
use ror_gateway::json::Json;
use ror_gateway::profile::{Profiles, Validated};
use ror_gateway::search::{Communes, Document, Everything, Handling, Index, Options, read_query};
use ror_gateway::store::{Body, Method, Record};

const BASE_URL: &str = "http://localhost/fhir";

pub static PROFILES: LazyLock<Profiles> = LazyLock::new(|| Profiles::load(None).unwrap());

/// A ward, an offer and an organization, as they would be stored.
pub static EXAMPLES: LazyLock<[Validated; 3]> = LazyLock::new(|| {
    let texts = [
        include_str!("../../examples/ward.json"),
        include_str!("../../examples/offer.json"),
        include_str!("../../examples/organization.json"),
    ];
    texts.map(|text| {
        review::as_created(&PROFILES, Json::parse(text).unwrap(), false, jiff::Timestamp::now())
            .unwrap()
            .resource
    })
});

static INDEX: LazyLock<Index> = LazyLock::new(|| {
    let mut index = Index::new(Communes::default());
    EXAMPLES.iter().for_each(|resource| index.apply(Arc::new(document_of(resource))));
    index
});

pub fn document_of(resource: &Validated) -> Document {
    let json = resource.json();
    let id = Id::parse(json["id"].as_str().unwrap()).unwrap();
    let record = Record {
        key: Key { resource_type: served_type(json).unwrap(), id },
        version: Version::FIRST,
        updated: Timestamp::UNIX_EPOCH,
        method: Method::Put,
        author: None,
        body: Some(Body::of(resource).unwrap()),
    };
    Document::new(record, Some(json), &std::sync::Arc::new(TimeZone::UTC.into()))
}

/// Reads and runs a query. Its answer must be JSON, and the answer's `self` link a query again.
pub fn search(resource_type: ResourceType, pairs: &[(String, String)], handling: Handling) {
    let options = Options {
        zone: &TimeZone::UTC,
        now: jiff::Timestamp::now(),
        base_url: BASE_URL,
        handling,
        criteria_only: false,
    };
    let answer = read_query(&PROFILES, resource_type, pairs, &options).and_then(|(query, _)| {
        INDEX.search(&query, &Everything)?.to_bundle(BASE_URL, &query, &Everything, Language::English)
    });
    let bundle = match answer {
        Ok(bundle) => Json::decode(&bundle, None).unwrap(),
        Err(refusal) => return assert_ne!(refusal.cause, Cause::Internal, "{refusal}"),
    };
    let link = bundle["link"][0]["url"].as_str().unwrap();
    let pairs = pairs_of(link.split_once('?').map_or("", |(_, query)| query));
    match read_query(&PROFILES, resource_type, &pairs, &options) {
        Ok((query, _)) => {
            let total = INDEX.matches(&query, &Everything).unwrap().len();
            assert_eq!(bundle["total"].as_i64(), Some(total as i64), "{link}");
        }
        Err(refusal) => panic!("{link}: {refusal}"),
    }
}

pub fn pairs_of(query: &str) -> Vec<(String, String)> {
    form_urlencoded::parse(query.as_bytes()).into_owned().collect()
}
