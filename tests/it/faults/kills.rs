//! SIGKILL at random moments.

use std::fs;
use std::path::Path;
use std::time::Duration;

use tempfile::TempDir;

use super::load::Load;
use super::process::Process;
use super::{SMALL_JOURNAL, wait_until};
use crate::released;

#[test]
fn no_kill_loses_or_halves_a_write() {
    let mut random = fastrand::Rng::with_seed(1);
    let folder = TempDir::new().unwrap();
    let mut loads: Vec<Load> = Vec::new();
    for round in 0..kills() {
        kill_while_starting(folder.path(), &mut random);
        let (process, client) = Process::start(SMALL_JOURNAL, folder.path());
        if let Some(last) = loads.last() {
            last.check(&client);
        }
        loads.push(Load::during(&format!("round-{round}"), &[&client], |load| {
            load.wait_for_writes(random.usize(1..30));
            std::thread::sleep(Duration::from_micros(random.u64(..20_000)));
            drop(process);
        }));
    }
    let (_process, client) = Process::start(&[], folder.path());
    loads.iter().for_each(|load| load.check(&client));
    let total = |count: fn(&Load) -> usize| loads.iter().map(count).sum::<usize>();
    println!("{} writes acknowledged, {} requests cut off", total(Load::acknowledged), total(Load::failed));
}

#[test]
fn a_store_whose_creation_was_killed_can_be_used() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..3 {
        let folder = TempDir::new().unwrap();
        kill_while_starting(folder.path(), &mut random);
        let (_process, client) = Process::start(&[], folder.path());
        client.store(&crate::support::ward("a"));
    }
}

#[test]
fn a_migration_that_was_killed_is_made_again() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..kills() {
        let folder = TempDir::new().unwrap();
        released::unpack_store(folder.path());
        kill_while_starting(folder.path(), &mut random);
        let (_process, client) = Process::start(&[], folder.path());
        assert_eq!(released::versions_in(&client), released::versions());
    }
}

fn kills() -> usize {
    std::env::var("ROR_GATEWAY_TEST_KILLS").map_or(3, |kills| kills.parse().unwrap())
}

/// From 0.1 to 200 ms after it has opened its folder, with as many kills in each doubling of time.
fn kill_while_starting(folder: &Path, random: &mut fastrand::Rng) {
    let mut process = Process::spawn(&[], folder);
    wait_until("the store is opened", || {
        assert!(!process.has_ended(), "{}", fs::read_to_string(folder.join("log")).unwrap());
        let files = fs::read_dir(format!("/proc/{}/fd", process.id())).into_iter().flatten().flatten();
        files.flat_map(|file| file.path().read_link()).any(|path| path.ends_with("data/format"))
    });
    std::thread::sleep(Duration::from_micros(100).mul_f64((11.0 * random.f64()).exp2()));
}
