//! What earlier releases wrote still opens whole.

use std::io::Read;
use std::path::Path;

use flate2::read::MultiGzDecoder;
use tempfile::TempDir;

use crate::support::*;

const BACKUP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1/backup.ndjson.gz");

/// Makes `folder/data` a store of format 1.
pub fn unpack_store(folder: &Path) {
    let archive = include_bytes!("../fixtures/format-1/store.tar.gz");
    tar::Archive::new(MultiGzDecoder::new(&archive[..])).unpack(folder).unwrap();
}

/// The lines of every version in that store.
pub fn versions() -> Vec<String> {
    lines_of(&std::fs::read(BACKUP).unwrap())
}

pub fn versions_in(server: &Client) -> Vec<String> {
    lines_of(&server.get("/backup").expect(200).body)
}

/// A backup without its first and last lines, which say when it was made.
fn lines_of(backup: &[u8]) -> Vec<String> {
    let mut text = String::new();
    MultiGzDecoder::new(backup).read_to_string(&mut text).unwrap();
    let mut lines: Vec<_> = text.lines().skip(1).map(String::from).collect();
    lines.pop();
    lines
}

/// Gives the number of the next version of a ward that has 13.
fn serves_everything_and_goes_on(data: &str) -> u64 {
    let mut server = Server::with(&["--data", data]);
    assert_eq!(versions_in(&server), versions());
    server.get("Location/c").expect(410);
    let patched = server.patch("Location/a", &set_count("02/01", 2)).expect(200).json();
    let before = versions_in(&server);
    server.restart();
    assert_eq!(versions_in(&server), before);
    patched["meta"]["versionId"].as_str().unwrap().parse().unwrap()
}

#[test]
fn a_store_of_format_1_opens_whole() {
    let folder = TempDir::new().unwrap();
    unpack_store(folder.path());
    assert_eq!(serves_everything_and_goes_on(folder.path().join("data").to_str().unwrap()), 14);
}

#[test]
fn a_backup_of_format_1_restores_whole() {
    let folder = TempDir::new().unwrap();
    let data = folder.path().to_str().unwrap();
    assert_eq!(run(&["restore", BACKUP, "--data", data]).1, "Restored 24 resources in 39 versions\n");
    assert!(serves_everything_and_goes_on(data) > 1_000_000);
}
