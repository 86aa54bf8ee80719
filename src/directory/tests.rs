use std::sync::{Arc, mpsc};
use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use tempfile::TempDir;

use super::feed::BATCH;
use crate::access::Caller;
use crate::fhir::{Id, Key, ResourceType, Version};
use crate::gateway::{Gateway, Sender, Write};
use crate::generate::Directory;
use crate::profile::Profiles;
use crate::runtime::{Clock, Task};
use crate::store::{Method, Record, Sequence, SledStore, Store, spawn_with_lease};

/// Longer than any test may wait, so that only a wake-up can end a wait.
const FOREVER: Duration = Duration::from_secs(3600);
/// It only keeps a broken test from hanging.
const LIMIT: Duration = Duration::from_secs(60);

/// A gateway whose log holds this many deletions.
fn gateway_with(changes: usize) -> (TempDir, Arc<Gateway>) {
    let folder = TempDir::new().unwrap();
    let store = SledStore::open(folder.path()).unwrap();
    let deletion = |number: usize| Record {
        key: Key { resource_type: ResourceType::Location, id: Id::parse(&number.to_string()).unwrap() },
        version: Version::FIRST,
        updated: Timestamp::UNIX_EPOCH,
        method: Method::Delete,
        author: None,
        body: None,
    };
    store.append(Sequence(0), &mut |_| (0..changes).map(deletion).collect()).unwrap();
    let profiles = Profiles::load(None).unwrap();
    (
        folder,
        Gateway::open(Arc::new(store), profiles, TimeZone::UTC.into(), Default::default(), Clock::system())
            .unwrap(),
    )
}

#[test]
fn the_feed_gives_every_change_after_a_position_across_batches() {
    let last = 2 * BATCH as u64;
    let (_folder, gateway) = gateway_with(2 * BATCH);
    for after in [0, 1, last - 1, last] {
        let sequences =
            gateway.directory.last_known().changes_after(Sequence(after)).map(|(sequence, _)| sequence.0);
        assert!(sequences.eq(after + 1..=last), "after {after}");
    }
}

#[test]
fn a_wait_ends_at_a_commit_a_wake_up_or_a_stop() {
    let (_folder, gateway) = gateway_with(1);
    let (report, reports) = mpsc::channel();
    let followed = gateway.clone();
    let follower = Task::spawn("follower", Clock::system(), move |context| {
        let mut position = Sequence(0);
        while !context.is_stopping() {
            let view = followed.directory.wait_for_change(position, FOREVER, context).unwrap();
            position = view.changes_after(position).last().map_or(position, |(last, _)| last);
            report.send(position.0).unwrap();
        }
    });
    let follower = follower.unwrap();
    assert_eq!(reports.recv_timeout(LIMIT), Ok(1));
    follower.waker().wake();
    assert_eq!(reports.recv_timeout(LIMIT), Ok(1));

    let write = Write::of(Directory::new(1, 1).resources().next().unwrap()).unwrap();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    runtime.block_on(gateway.write(&write, &Sender::new(Caller::Operator, false))).map(drop).unwrap();
    while reports.recv_timeout(LIMIT).unwrap() < 2 {}
    drop(follower);
}

#[test]
fn a_lease_passes_to_another_task_only_when_its_holder_stops() {
    let (_folder, gateway) = gateway_with(1);
    let (report, reports) = mpsc::channel();
    let start = |node: &'static str| {
        let report = report.clone();
        let task =
            spawn_with_lease(gateway.store().clone(), "work", Clock::system(), move |context, tenure| {
                report.send((node, tenure.usable_until().is_some()))?;
                context.sleep(FOREVER);
                Ok(())
            });
        task.unwrap()
    };
    let first = start("first");
    assert_eq!(reports.recv_timeout(LIMIT), Ok(("first", true)));
    let _second = start("second");
    assert!(reports.recv_timeout(Duration::from_millis(200)).is_err());
    drop(first);
    assert_eq!(reports.recv_timeout(LIMIT), Ok(("second", true)));
}
