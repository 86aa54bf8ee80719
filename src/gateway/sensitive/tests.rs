//! What no request can bring about at will.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::json;

use super::*;
use crate::profile::Profiles;
use crate::ror::url;
use crate::runtime::Clock;
use crate::store::{Body, Method, Record, SledStore, Store};

fn record(key: &str, text: &str) -> Record {
    Record {
        key: Key::parse(key).unwrap(),
        version: Version::FIRST,
        updated: Timestamp::UNIX_EPOCH,
        method: Method::Put,
        author: None,
        body: Some(Body::restored(text.as_bytes()).unwrap()),
    }
}

fn wards() -> [Record; 2] {
    let text = |id| json!({"identifier": [{"value": format!("12/{id}")}]}).to_string();
    ["a", "b"].map(|id| record(&format!("Location/{id}"), &text(id)))
}

async fn gateway_with(records: Vec<Record>) -> (tempfile::TempDir, Arc<Gateway>) {
    let folder = tempfile::tempdir().unwrap();
    let (store, profiles) =
        (Arc::new(SledStore::open(folder.path()).unwrap()), Profiles::load(None).unwrap());
    store.append(Sequence(0), &mut |_| records.clone()).unwrap();
    let gateway =
        Gateway::open(store, profiles, TimeZone::UTC.into(), Default::default(), Clock::system()).unwrap();
    gateway.learn_sensitive_wards().await.unwrap();
    (folder, gateway)
}

fn hidden(gateway: &Gateway) -> [bool; 2] {
    wards().map(|ward| gateway.is_sensitive_ward(&gateway.current().living(&ward.key).unwrap()))
}

#[tokio::test]
async fn an_offer_that_comes_during_a_request_hides_its_ward_at_once() {
    let (_folder, gateway) = gateway_with(Vec::new()).await;
    let mark = json!({"url": url::SENSITIVE_UNIT, "valueBoolean": true});
    let offer = json!({"extension": [mark], "location": [{"identifier": {"value": "12/a"}}]});
    let records = wards().into_iter().chain([record("HealthcareService/offer", &offer.to_string())]);
    gateway.restore("test", records.map(Ok)).await.unwrap();
    assert_eq!(hidden(&gateway), [true, false]);
}

#[tokio::test]
async fn an_offer_that_cannot_be_read_hides_every_ward() {
    for (text, expected) in [(r#"{"name": "Abri"}"#, false), (r#"{"name": nothing}"#, true)] {
        let records = wards().into_iter().chain([record("HealthcareService/offer", text)]);
        let (_folder, gateway) = gateway_with(records.collect()).await;
        assert_eq!(hidden(&gateway), [expected; 2]);
    }
}
