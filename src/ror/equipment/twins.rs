//! Entries that have the same key. One that is added takes the place of those that were there, so an
//! `add` can be sent again, however it is spelt.

use foldhash::{HashMap, HashSet};

use super::key::read_limit;
use super::{Equipment, EquipmentKey, is_untouched};
use crate::json::Json;
use crate::ror::url;

/// The entries of one key.
#[derive(Default)]
struct Twins {
    /// Their indexes among the ward's extensions.
    all: Vec<usize>,
    /// Those that `previous` did not have.
    written: Vec<usize>,
}

/// Leaves one entry for each key that the write has touched, unless it is unclear which number is meant:
/// the write gives two, or it has changed an entry's limit to that of another.
pub fn merge_twins(ward: &mut Json, previous: Option<&Json>) {
    if is_untouched(ward, previous) {
        return;
    }
    let mut stored: HashMap<(EquipmentKey, Option<i64>), usize> = HashMap::default();
    for entry in previous.into_iter().flat_map(Equipment::all_of) {
        entry.key().into_iter().for_each(|key| *stored.entry((key, entry.in_service())).or_default() += 1);
    }
    let mut by_key: HashMap<EquipmentKey, Twins> = HashMap::default();
    for (index, key) in keys(ward) {
        let twins = by_key.entry(key.clone()).or_default();
        twins.all.push(index);
        match stored.get_mut(&(key, number_at(ward, index))) {
            Some(left @ 1..) => *left -= 1,
            _ => twins.written.push(index),
        }
    }
    let lost = stored.keys().map(|(key, _)| key).filter(|key| !by_key.contains_key(*key));
    let types_with_a_lost_key: HashSet<_> = lost.map(|key| &key.code).collect();

    let mut list: Vec<Option<Json>> = ward["extension"].items().iter().cloned().map(Some).collect();
    for (key, Twins { all, written }) in &by_key {
        let Some(&last) = written.last() else { continue };
        if written.iter().all(|&index| number_at(ward, index) == number_at(ward, last))
            && !types_with_a_lost_key.contains(&key.code)
        {
            let winner = list[last].take();
            all.iter().for_each(|&index| list[index] = None);
            list[all[0]] = winner;
        }
    }
    let list: Json = list.into_iter().flatten().map(without_repeated_limits).collect();
    if let Some(members) = ward.as_object_mut().filter(|_| !by_key.is_empty()) {
        members.insert("extension", list);
    }
}

/// The index of each entry that has the key of an earlier one. What a write has not touched was judged
/// when it was stored.
pub fn repeated_keys(ward: &Json, previous: Option<&Json>) -> Vec<(usize, EquipmentKey)> {
    if is_untouched(ward, previous) {
        return Vec::new();
    }
    let mut seen = HashSet::default();
    keys(ward).filter(|(_, key)| !seen.insert(key.clone())).collect()
}

fn keys(ward: &Json) -> impl Iterator<Item = (usize, EquipmentKey)> {
    let list = ward["extension"].items().iter().enumerate();
    list.filter_map(|(index, extension)| Some((index, Equipment::of(extension)?.key()?)))
}

fn number_at(ward: &Json, index: usize) -> Option<i64> {
    Equipment(&ward["extension"][index]).in_service()
}

/// A limit can be added by itself, and so twice.
fn without_repeated_limits(mut extension: Json) -> Json {
    let Some(Equipment(entry)) = Equipment::of(&extension) else { return extension };
    let (parts, mut seen) = (entry["extension"].items(), HashSet::default());
    let kept = parts.iter().filter(|&part| {
        part["url"].as_str() != Some(url::EQUIPMENT_LIMIT)
            || read_limit(part).is_none_or(|it| seen.insert(it))
    });
    let kept: Json = kept.cloned().collect();
    let has_fewer = kept.items().len() < parts.len();
    drop(seen);
    if has_fewer && let Some(members) = extension.as_object_mut() {
        members.insert("extension", kept);
    }
    extension
}
