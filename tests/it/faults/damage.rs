//! A damaged folder, as its operator meets it. The store's unit tests harm each file in turn.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::process::Process;
use super::{SMALL_JOURNAL, wait_until};
use crate::released;
use crate::support::*;

fn files(folder: &Path) -> BTreeMap<PathBuf, Option<Vec<u8>>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).ok())).collect()
}

/// Flips a bit this far before the last byte in use.
pub fn flip(file: &Path, before_end: usize) {
    let mut bytes = fs::read(file).unwrap();
    let at = bytes.iter().rposition(|&byte| byte != 0).unwrap() - before_end;
    bytes[at] ^= 1;
    fs::write(file, bytes).unwrap();
}

/// Runs a command in which `@` stands for the folder, and gives its status and all that it printed.
fn run_in(folder: &Path, command: &str) -> String {
    let here = format!("{}/", folder.display());
    let words: Vec<_> = command.split(' ').map(|word| word.replace('@', &here)).collect();
    let (status, output, messages) = run(&words.iter().map(String::as_str).collect::<Vec<_>>());
    format!("{status} {output}{messages}").replace(&here, "@")
}

#[test]
fn a_lost_count_stops_the_start_and_is_named_by_the_salvage() {
    let mut server = Server::start();
    server.store(&ward("a"));
    server.store(&ward("b"));
    server.patch("Location/a", &set_count("02/01", 9)).expect(200);
    let folder = server.folder.path().to_owned();
    assert!(run_in(&folder, "check --data @data").contains("another ror-gateway process is using it"));
    server.kill();
    insta::assert_snapshot!(run_in(&folder, "check --data @data"), @"0 The store in @data is whole: 2 resources in 3 versions, format 3");

    flip(&server.data().join("journal-0"), 20);
    let refusal = run_in(&folder, "serve --listen 127.0.0.1:0 --data @data");
    insta::assert_snapshot!(refusal, @"1 error: the store in @data is damaged: `journal-0` lacks 1 of the 3 commits that `db` does not have. 1 of 3 versions cannot be read. Nothing was destroyed. Put the intact file back, restore a backup into a new folder, or save all that can be read with `ror-gateway check --data @data --salvage NEW_DIR`");
    let before = files(&server.data());
    assert_eq!(run_in(&folder, "check --data @data"), refusal);
    insta::assert_snapshot!(run_in(&folder, "check --data @data --salvage @new"), @r"
    0 Location/a lost version 2; it is back at version 1
    1 of 3 versions cannot be read. Saved 2 resources in 2 versions to @new
    Resources that lost their latest versions hold older counts: have their senders send them anew
    The damage may have made sensitive wards public, so every ward and offer is hidden from the public, and from other wards' staff. As an admin, store again the sensitive offers that lost versions, check GET /sensitive-wards, then send POST /sensitive-wards/confirm
    ");
    assert!(files(&server.data()) == before);
    assert!(run_in(&folder, "check --data @data --salvage @new").contains("it is not empty"));
    assert!(run_in(&folder, "check --data @data --salvage @data/new").contains("inside the old store"));

    let saved = Server::with(&["--data", folder.join("new").to_str().unwrap()]);
    let ward = saved.read("Location/a");
    assert_eq!(
        (counts(&ward).as_str(), ward["meta"]["versionId"].as_str()),
        ("01=18 02/01=3 02/02=1", Some("1"))
    );
    saved.patch("Location/a", &set_count("02/01", 8)).expect(200);
    saved.header("if-match", "W/\"2\"").patch("Location/a", &set_count("02/01", 7)).expect(412);
}

#[test]
fn a_check_neither_migrates_nor_creates_a_store() {
    let folder = TempDir::new().unwrap();
    assert!(
        run_in(folder.path(), "check --data @data").starts_with("1 error: cannot open the store in @data")
    );
    assert!(files(folder.path()).is_empty());
    released::unpack_store(folder.path());
    let before = files(&folder.path().join("data"));
    let expected = "0 The store in @data is whole: 24 resources in 39 versions, format 1\n";
    assert_eq!(run_in(folder.path(), "check --data @data"), expected);
    assert!(files(&folder.path().join("data")) == before);
}

#[test]
fn damage_met_at_a_flush_is_shown_and_outlives_a_restart() {
    let folder = TempDir::new().unwrap();
    released::unpack_store(folder.path());
    let (process, client) = Process::start(SMALL_JOURNAL, folder.path());
    flip(&folder.path().join("data/db"), 30_000);
    let mut count = 0;
    wait_until("the damage shows", || {
        count += 1;
        client.patch("Location/a", &set_count("02/01", count % 10));
        client.get("/health").status == 503
    });
    assert!(!client.get("/health").outcome().contains("`db`"));
    let log = || fs::read_to_string(folder.path().join("log")).unwrap();
    wait_until("it is logged", || log().contains("the store is damaged") && log().contains("`db`"));
    drop(process);
    assert!(run_in(folder.path(), "serve --listen 127.0.0.1:0 --data @data").contains("is damaged: `db`"));
}
