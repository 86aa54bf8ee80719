//! The migration of what the first release wrote.

use std::fs;

use tempfile::TempDir;

use super::super::entry::LogEntry;
use super::super::tree::Tree;
use super::super::*;
use super::damage::{Files, content, files, flipped, folder_of, salvaged};
use crate::store::conformance::{append, key, noise, record};

fn released() -> Files {
    let folder = TempDir::new().unwrap();
    let archive = include_bytes!("../../../../tests/fixtures/format-1/store.tar.gz");
    tar::Archive::new(flate2::read::GzDecoder::new(&archive[..])).unpack(&folder).unwrap();
    files(&folder.path().join("data"))
}

/// The released store, with values that an operation of that release left when it was cut short.
fn with(key: &[u8], value: &[u8]) -> TempDir {
    let folder = folder_of(&released());
    Tree::open(folder.path()).unwrap().set(key, Some(value)).unwrap();
    folder
}

#[test]
fn versions_and_notes_are_all_there() {
    let folder = folder_of(&released());
    let found = content(folder.path()).unwrap();
    assert_eq!((found.histories.len(), found.histories.values().flatten().count()), (24, 39));
    let kinds: Vec<_> =
        found.notes.iter().map(|(name, _)| name.split('/').take(2).collect::<Vec<_>>().join("/")).collect();
    insta::assert_snapshot!(kinds.join(" "), @"export/job export/list export/mark relay/account relay/account relay/account relay/account");
    assert_eq!(fs::read_to_string(folder.path().join("format")).unwrap(), "ror-gateway store format 3\n");
    assert!(content(folder.path()).unwrap() == found);
}

#[test]
fn a_commit_without_its_last_block_never_happened() {
    let mut block = Vec::new();
    LogEntry::new(Sequence(41), record("torn", 1), None).encode(&mut block);
    block.push(0);
    let folder = with(&log::block_key(Sequence(41)), &block);
    assert_eq!(append(&SledStore::open(folder.path()).unwrap(), vec![record("new", 1)]), Sequence(40));
    let found = content(folder.path()).unwrap().histories;
    assert!(found.contains_key(&key("new")) && !found.contains_key(&key("torn")));
}

#[test]
fn unfinished_changes_to_notes_are_finished() {
    let writes = [(b"nnew".into(), Some(noise(6000).into()))];
    let folder = with(migration::UNFINISHED_WRITES, &values::encode(&writes));
    assert!(content(folder.path()).unwrap().notes.contains(&("new".into(), noise(6000))));
}

#[test]
fn a_damaged_store_is_refused_and_stays_as_it_was() {
    let sound = released();
    let (db, expected) = (&sound["db"], content(folder_of(&sound).path()).unwrap());
    let used = file::used_length(db);
    let flips = (0..12).map(|step| step * used / 12).chain([used - 2]).map(|at| flipped(db, at));
    for harmed in flips.chain([used / 4, used * 3 / 4, used / 4096 * 4096, 0].map(|end| db[..end].to_vec())) {
        let mut given = sound.clone();
        given.insert("db".into(), harmed);
        let folder = folder_of(&given);
        assert!(super::refusal(&folder).contains("is damaged: `db`"));
        assert!(files(folder.path()) == given);
        for (key, history) in salvaged(folder.path()).1.histories {
            assert!(
                history.iter().all(|record| expected.histories[&key].contains(record)),
                "{key} has changed"
            );
        }
    }
}

#[test]
fn a_write_that_a_kill_cut_off_is_no_damage() {
    let mut given = released();
    let expected = content(folder_of(&given).path()).unwrap();
    let mut longer = fs::read(with(b"ncut", &[7; 4095]).path().join("db")).unwrap();
    let cut = (file::used_length(&given["db"]) + 100).next_multiple_of(512);
    longer[cut..].fill(0);
    given.insert("db".into(), longer);
    assert!(content(folder_of(&given).path()).unwrap() == expected);
}

#[test]
fn an_old_marker_does_not_cost_a_migrated_store_its_journal() {
    let folder = folder_of(&released());
    drop(SledStore::open(folder.path()).unwrap());
    let store = SledStore::open(folder.path()).unwrap();
    append(&store, vec![record("new", 1)]);
    let mut killed = files(folder.path());
    killed.insert("format".into(), released()["format"].clone());
    assert!(content(folder_of(&killed).path()).unwrap().histories.contains_key(&key("new")));
}
