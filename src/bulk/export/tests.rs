//! What cannot be brought about from outside the program.

use jiff::SignedDuration;
use jiff::tz::TimeZone;

use super::*;
use crate::fhir::date::format_instant;
use crate::profile::Profiles;
use crate::search::{Communes, Handling, Options};
use crate::store::{Body, Method, Record, Sequence, SledStore};

fn open(store: &Arc<SledStore>) -> Arc<Gateway> {
    Gateway::open(store.clone(), Profiles::load(None).unwrap(), TimeZone::UTC, Communes::default()).unwrap()
}

async fn begin(gateway: &Arc<Gateway>, since: Option<String>) -> Job {
    let options =
        Options { zone: &gateway.zone, base_url: "", handling: Handling::Default, criteria_only: true };
    let pairs: Vec<_> = since.map(|since| ("_since".to_owned(), since)).into_iter().collect();
    let request = Request::parse(gateway, &Caller::Operator, None, &pairs, &options).unwrap();
    Job::begin(gateway, &Caller::Operator, request, String::new(), None).await.unwrap()
}

#[tokio::test]
async fn a_write_stamped_before_an_export_and_committed_after_it_is_in_the_next() {
    let folder = tempfile::tempdir().unwrap();
    let store = Arc::new(SledStore::open(folder.path()).unwrap());
    let first = begin(&open(&store), None).await;
    let late = Record {
        key: Key::parse("Location/late").unwrap(),
        version: Version::FIRST,
        updated: first.transaction_time - SignedDuration::from_secs(5),
        method: Method::Put,
        author: None,
        body: Some(Body::restored(br#"{"resourceType":"Location","id":"late"}"#).unwrap()),
    };
    store.append(Sequence(0), &mut |_| vec![late.clone()]).unwrap();

    let gateway = open(&store);
    let second = begin(&gateway, Some(format_instant(first.transaction_time))).await;
    assert_eq!(second.files.len(), 1);
    assert_eq!(begin(&gateway, Some(format!("{:.0}", first.transaction_time))).await.files.len(), 1);
    assert_eq!(begin(&gateway, Some(format_instant(second.transaction_time))).await.files.len(), 0);

    clean_up(&*store, Timestamp::now()).unwrap();
    assert_eq!(jobs(&*store, "").unwrap().len(), 4);
    clean_up(&*store, Timestamp::now() + SignedDuration::from_hours(8 * 24)).unwrap();
    assert_eq!(store.notes("export/").unwrap(), []);
}
