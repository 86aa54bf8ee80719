//! Each file flipped, shortened, removed or older.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use tempfile::TempDir;

use super::super::*;
use crate::store::Body;
use crate::store::conformance::{append, key, noise, record};

pub type Files = BTreeMap<String, Vec<u8>>;

/// All that a store holds.
#[derive(PartialEq)]
pub struct Content {
    pub histories: BTreeMap<Key, Vec<Record>>,
    pub notes: Vec<(String, Vec<u8>)>,
}

pub fn content(folder: &Path) -> Result<Content, StoreError> {
    let store = SledStore::open(folder)?;
    let keys = store.contents()?.changes.into_iter().map(|change| change.record.key);
    let histories = keys.map(|key| Ok((key.clone(), store.history(&key, Version(u64::MAX), usize::MAX)?)));
    Ok(Content { histories: histories.collect::<Result<_, StoreError>>()?, notes: store.notes("")? })
}

pub fn files(folder: &Path) -> Files {
    let names = file::names_in(folder).unwrap().into_iter().filter(|name| name != "blobs");
    names.map(|name| (name.clone(), fs::read(folder.join(name)).unwrap())).collect()
}

pub fn folder_of(files: &Files) -> TempDir {
    let folder = TempDir::new().unwrap();
    files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
    folder
}

pub fn flipped(bytes: &[u8], at: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[at] ^= 1;
    bytes
}

pub fn salvaged(from: &Path) -> (Vec<Loss>, Content) {
    let to = TempDir::new().unwrap();
    let losses = salvage_folder(from, to.path(), Timestamp::UNIX_EPOCH, &[]).unwrap().losses;
    assert!(SledStore::open(to.path()).unwrap().contents().unwrap().epoch > Epoch(1_000_000));
    assert!(check_folder(to.path()).unwrap().repairs.is_empty());
    (losses, content(to.path()).unwrap())
}

/// Writes these versions of three wards, one in each commit, and stops.
fn write(folder: &Path, versions: std::ops::RangeInclusive<u64>) {
    let store = SledStore::open(folder).unwrap();
    for version in versions {
        for (id, size) in [("a", 200), ("b", 300), ("c", if version % 16 == 0 { 5000 } else { 100 })] {
            let body = Some(Body::restored(&noise(size + version as usize)).unwrap());
            append(&store, vec![Record { body, ..record(id, version) }]);
        }
        store.write_notes(&[("turn".into(), Some(version.to_string().into()))]).unwrap();
    }
}

/// A store whose journal has gone round: as it was earlier, after a clean stop, and after a kill.
fn three_states() -> [Files; 3] {
    let folder = TempDir::new().unwrap();
    let [earlier, before, stopped] = [1..=30, 31..=42, 43..=45].map(|versions| {
        write(folder.path(), versions);
        files(folder.path())
    });
    // Without the last flush.
    let is_sled = |name: &String| name == "db" || name.starts_with("snap.");
    let mut killed = stopped.clone();
    killed.retain(|name, _| !is_sled(name));
    killed.extend(before.into_iter().filter(|(name, _)| is_sled(name)));
    [earlier, stopped, killed]
}

/// Checks every promise on one harmed file, and says whether the store opened.
fn withstands(sound: &Files, expected: &Content, name: &str, harmed: Option<Vec<u8>>) -> bool {
    let mut given = sound.clone();
    match harmed {
        Some(bytes) => given.insert(name.into(), bytes),
        None => given.remove(name),
    };
    let folder = folder_of(&given);
    let refusal = match content(folder.path()) {
        Ok(found) => {
            assert!(found == *expected, "it opens with other content after harm to {name}");
            return true;
        }
        // Met in a history, so the next start refuses.
        Err(StoreError::Damaged(_)) => content(folder.path()).err().unwrap().to_string(),
        Err(error) => error.to_string(),
    };
    assert!(refusal.contains(&format!("`{name}`")) && refusal.contains("--salvage"), "{name}: {refusal}");

    let (losses, saved) = salvaged(folder.path());
    for (key, history) in &expected.histories {
        let kept = &saved.histories[key];
        assert!(kept.iter().all(|record| history.contains(record)), "{key} has changed");
        let is_listed = losses.iter().any(|loss| loss.key == *key);
        assert!(kept == history || is_listed, "{key} lost versions in {name} unannounced");
    }
    fs::write(folder.path().join(name), &sound[name]).unwrap();
    assert!(content(folder.path()).unwrap() == *expected);
    false
}

#[test]
fn a_harmed_file_is_healed_or_refused_and_nothing_is_destroyed() {
    let [earlier, stopped, killed] = three_states();
    let expected = content(folder_of(&stopped).path()).unwrap();
    let refused = [stopped, killed].map(|sound| {
        let mut refused = Vec::new();
        for (name, bytes) in &sound {
            let used = file::used_length(bytes);
            let older = earlier.iter().find(|(other, _)| other.split('.').next() == name.split('.').next());
            let flips = [0, used / 2, used - 3].map(|at| Some(flipped(bytes, at)));
            let others = [Some(bytes[..used / 2].to_vec()), None, older.map(|(_, bytes)| bytes.clone())];
            let harms = flips.into_iter().chain(others);
            if harms.filter(|harmed| !withstands(&sound, &expected, name, harmed.clone())).count() > 0 {
                refused.push(name.split('-').next().unwrap().to_owned());
            }
        }
        refused.dedup();
        refused.join(" ")
    });
    assert_eq!(refused, ["db format", "db format journal"]);
}

#[test]
fn a_journal_that_was_cut_together_with_its_mark_is_refused() {
    let [_, _, killed] = three_states();
    let last_body = Body::restored(&noise(100 + 45)).unwrap();
    let search =
        |name: &'static str| Some((name, memchr::memmem::find(&killed[name], last_body.as_stored())?));
    let (active, in_last_commit) = journal::FILES.into_iter().find_map(search).unwrap();
    for (names, length) in [(vec![active], in_last_commit), (vec![active], 0), (journal::FILES.to_vec(), 0)] {
        let mut given = killed.clone();
        given.insert(journal::MARK.into(), Vec::new());
        names.iter().for_each(|name| given.get_mut(*name).unwrap().truncate(length));
        let folder = folder_of(&given);
        let refusal = super::refusal(&folder);
        assert!(refusal.contains("may lack its last commits"), "{names:?} cut to {length}: {refusal}");
        let losses = salvaged(folder.path()).0;
        assert!(
            losses.iter().any(|loss| loss.key == key("c") && loss.may_be_outdated()),
            "{names:?} cut to {length}"
        );
    }
}

#[test]
fn a_young_store_is_rebuilt_from_its_journal() {
    let folder = TempDir::new().unwrap();
    write(folder.path(), 1..=3);
    let sound = files(folder.path());
    let expected = content(folder.path()).unwrap();
    for harmed in [None, Some(flipped(&sound["db"], 1000)), Some(sound["db"][..900].to_vec())] {
        assert!(withstands(&sound, &expected, "db", harmed));
    }
}

#[test]
fn damage_in_a_history_is_shown_and_outlives_a_restart() {
    let folder = TempDir::new().unwrap();
    let body = noise(3000);
    let store = SledStore::open(folder.path()).unwrap();
    // Version 100 lies before the last segment and the checkpoint, so a start does not read it.
    let filler = noise(3001);
    let stored = |version| Some(Body::from_stored(if version == 100 { &body } else { &filler }));
    append(
        &store,
        (1..400).map(|version| Record { body: stored(version), ..record("a", version) }).collect(),
    );
    append(&store, vec![record("a", 400)]);
    drop(store);
    write_enough_to_empty_the_journal(folder.path());
    let sound = fs::read(folder.path().join("db")).unwrap();
    let places: Vec<_> = memchr::memmem::find_iter(&sound, &body).collect();
    fs::write(folder.path().join("db"), places.iter().fold(sound.clone(), |db, &at| flipped(&db, at)))
        .unwrap();

    let store = SledStore::open(folder.path()).unwrap();
    assert!(store.fault().is_none());
    assert!(matches!(store.history(&key("a"), Version(100), 1), Err(StoreError::Damaged(_))));
    assert!(store.fault().is_some());
    drop(store);
    assert!(super::refusal(&folder).contains("is damaged: a page of `db` is unreadable"));
    assert!(salvaged(folder.path()).0[0].lost.iter().any(|versions| versions.contains(&100)));

    fs::write(folder.path().join("db"), sound).unwrap();
    assert!(SledStore::open(folder.path()).unwrap().fault().is_none());
    assert!(!folder.path().join("damaged").exists());
}

fn write_enough_to_empty_the_journal(folder: &Path) {
    let store = SledStore::open(folder).unwrap();
    (0..3).for_each(|_| store.write_notes(&[("filler".into(), Some(noise(20_000)))]).unwrap());
}

#[test]
fn a_salvage_names_the_resource_of_a_damaged_commit() {
    let [_, _, mut killed] = three_states();
    let body = Body::restored(&noise(300 + 45)).unwrap();
    for name in journal::FILES {
        let bytes = killed.get_mut(name).unwrap();
        if let Some(at) = memchr::memmem::find(bytes, body.as_stored()) {
            bytes[at + 50] ^= 1;
        }
    }
    let folder = folder_of(&killed);
    assert!(super::refusal(&folder).contains("1 of 135 versions cannot be read"));
    let loss =
        Loss { key: key("b"), lost: vec![45..=45], may_have_lost_more: false, kept: Some(Version(44)) };
    assert_eq!(salvaged(folder.path()).0, [loss]);
}

#[test]
fn a_salvage_takes_no_pruned_version_for_lost() {
    let folder = TempDir::new().unwrap();
    write(folder.path(), 1..=40);
    assert_eq!(SledStore::open(folder.path()).unwrap().prune(record("a", 30).updated).unwrap(), 84);
    write_enough_to_empty_the_journal(folder.path());
    let (losses, saved) = salvaged(folder.path());
    assert!(losses.is_empty() && saved == content(folder.path()).unwrap(), "{losses:?}");
}
