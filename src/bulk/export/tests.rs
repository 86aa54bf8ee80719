//! What cannot be brought about from outside the program.

use jiff::SignedDuration;
use jiff::tz::TimeZone;

use super::*;
use crate::fhir::date::format_instant;
use crate::profile::Profiles;
use crate::runtime::Clock;
use crate::search::{Communes, Handling, Options};
use crate::store::{Body, Epoch, Method, Record, Sequence, SledStore};

const NOW: Timestamp = Timestamp::constant(1_800_000_000, 500_000_000);

fn open(store: &Arc<SledStore>) -> Arc<Gateway> {
    Gateway::open(
        store.clone(),
        Profiles::load(None).unwrap(),
        TimeZone::UTC.into(),
        Communes::default(),
        Clock::stopped_at(NOW),
    )
    .unwrap()
}

fn ward(id: &str, updated: Timestamp) -> Record {
    let json = format!(r#"{{"resourceType":"Location","id":"{id}"}}"#);
    Record {
        key: Key::parse(&format!("Location/{id}")).unwrap(),
        version: Version::FIRST,
        updated,
        method: Method::Put,
        author: None,
        body: Some(Body::restored(json.as_bytes()).unwrap()),
    }
}

async fn begin(gateway: &Arc<Gateway>, since: Option<String>) -> Job {
    let options = Options {
        zone: &gateway.zone,
        now: NOW,
        base_url: "",
        handling: Handling::Default,
        criteria_only: true,
    };
    let pairs: Vec<_> = since.map(|since| ("_since".to_owned(), since)).into_iter().collect();
    let caller = &Caller::Operator;
    let request =
        KickOff { gateway, caller, type_in_url: None, is_national: false, options: &options }.parse(&pairs);
    Job::begin(gateway, caller, request.unwrap(), String::new(), Language::English, None).await.unwrap()
}

#[tokio::test]
async fn a_write_stamped_before_an_export_and_committed_after_it_is_in_the_next() {
    let folder = tempfile::tempdir().unwrap();
    let store = Arc::new(SledStore::open(folder.path()).unwrap());
    let first = begin(&open(&store), None).await;
    let late = ward("late", first.transaction_time - SignedDuration::from_secs(5));
    store.append(Sequence(0), &mut |_| vec![late.clone()]).unwrap();

    let gateway = open(&store);
    gateway.clock.advance(Duration::from_secs(2));
    let second = begin(&gateway, Some(format_instant(first.transaction_time))).await;
    assert_eq!(second.files.len(), 1);
    assert_eq!(begin(&gateway, Some(format!("{:.0}", first.transaction_time))).await.files.len(), 1);
    assert_eq!(begin(&gateway, Some(format_instant(second.transaction_time))).await.files.len(), 0);

    clean_up(&*store, NOW).unwrap();
    assert_eq!(jobs(&*store, "").unwrap().len(), 4);
    clean_up(&*store, NOW + SignedDuration::from_hours(8 * 24)).unwrap();
    assert_eq!(store.notes("export/").unwrap(), []);
}

#[tokio::test]
async fn an_export_since_before_a_restore_has_what_went_back() {
    let folder = tempfile::tempdir().unwrap();
    let store = Arc::new(SledStore::open(folder.path()).unwrap());
    let hours_ago = |hours| NOW - SignedDuration::from_hours(hours);
    store.append(Sequence(0), &mut |_| vec![ward("old", hours_ago(9))]).unwrap();
    store.begin_epoch(Epoch::after(1, hours_ago(2))).unwrap();
    for (hours, files) in [(3, 1), (1, 0)] {
        assert_eq!(begin(&open(&store), Some(format_instant(hours_ago(hours)))).await.files.len(), files);
    }
}

#[tokio::test]
async fn marks_are_bounded_and_no_write_is_missed_for_want_of_one() {
    let folder = tempfile::tempdir().unwrap();
    let store = Arc::new(SledStore::open(folder.path()).unwrap());
    let now = NOW;
    let full = (0..marks::PER_HOUR as u64).map(|position| marks::note(&*store, now, Sequence(position)));
    store.write_notes(&full.flat_map(Result::unwrap).collect::<Vec<_>>()).unwrap();
    assert_eq!(marks::note(&*store, now, Sequence(1000)).unwrap(), None);

    let late = ward("late", now - SignedDuration::from_secs(5));
    store.append(Sequence(0), &mut |_| vec![late.clone()]).unwrap();
    assert!(marks::since(&*store, now..now, Epoch(0), now).unwrap().instant < late.updated);
}

#[tokio::test]
async fn a_large_export_has_each_resource_once_in_several_files() {
    let folder = tempfile::tempdir().unwrap();
    let store = Arc::new(SledStore::open(folder.path()).unwrap());
    let ids: Vec<_> = (0..=RESOURCES_PER_FILE).map(|number| format!("{number:05}")).collect();
    store.append(Sequence(0), &mut |_| ids.iter().map(|id| ward(id, NOW)).collect()).unwrap();
    let gateway = open(&store);
    let job = begin(&gateway, None).await;
    let files: Vec<_> = job.files.iter().map(|file| (file.name.as_str(), file.count)).collect();
    assert_eq!(files, [("Location-1.ndjson", RESOURCES_PER_FILE), ("Location-2.ndjson", 1)]);

    let chunks = files.iter().flat_map(|(name, _)| {
        job.read(name, gateway.clone(), gateway.directory.last_known().clone(), Caller::Operator).unwrap()
    });
    let text = String::from_utf8(chunks.flat_map(Result::unwrap).collect()).unwrap();
    let id = |line| serde_json::from_str::<serde_json::Value>(line).unwrap()["id"].take();
    assert!(text.lines().map(id).eq(ids));
}
