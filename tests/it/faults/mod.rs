//! Nothing acknowledged is lost, whatever happens to the process or its disk. `docs/reliability.md`
//! describes these tests. Most steer the process through Linux's `/proc` and `prlimit`.
#![cfg(target_os = "linux")]

pub mod damage;
mod disk;
mod kills;
mod limits;
pub mod load;
mod model;
mod power;
pub mod process;
mod sheets;
mod syncs;

use std::time::{Duration, Instant};

use serde_json::{Value, json};

/// A wrapper that makes the server flush its journal every few commits.
const SMALL_JOURNAL: &[&str] = &["ROR_GATEWAY_TEST_JOURNAL_BYTES=8192"];

pub fn bundle(kind: &str, entries: impl IntoIterator<Item = Value>) -> Value {
    json!({"resourceType": "Bundle", "type": kind, "entry": entries.into_iter().collect::<Vec<_>>()})
}

pub fn entry(method: &str, url: &str, resource: Value) -> Value {
    json!({"request": {"method": method, "url": url}, "resource": resource})
}

/// One patch with the operations of all these.
pub fn joined(patches: impl IntoIterator<Item = Value>) -> Value {
    let operations: Vec<_> = patches.into_iter().map(|patch| patch["parameter"][0].clone()).collect();
    json!({"resourceType": "Parameters", "parameter": operations})
}

/// The deadline only turns a hang into a failure.
#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "it never came about that {what}");
        std::thread::sleep(Duration::from_millis(1));
    }
}
