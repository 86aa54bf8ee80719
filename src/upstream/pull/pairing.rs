//! Which local resource each of the upstream's is.
//!
//! Ids alone prove nothing, since each server gives its own. A wrong pair would have one ward's
//! counts relayed as another's, so a doubt leaves the resource out.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::resources::{Resources, identifiers, pulled_from, ward_code};
use crate::fhir::{Id, Key, ResourceType};
use crate::json::Json;

pub enum Pair {
    Existing(Key),
    /// Its key is free here.
    New(Key),
    /// These local resources have its identifier, and nothing tells which it is.
    Ambiguous(Vec<Key>),
    /// This local ward has its code, but no establishment that would tell whether the two are one.
    SameBareCode(Key),
}

impl Pair {
    /// The local resources that it is, or may be.
    pub fn local_keys(&self) -> &[Key] {
        match self {
            Pair::Existing(key) | Pair::New(key) | Pair::SameBareCode(key) => std::slice::from_ref(key),
            Pair::Ambiguous(keys) => keys,
        }
    }
}

pub fn pair(upstream: &Resources, local: &Resources) -> BTreeMap<Key, Pair> {
    let (here, there) = (by_main_identifier(local), by_main_identifier(upstream));
    let copies: HashMap<Key, &Key> =
        local.0.iter().filter_map(|(key, it)| Some((pulled_from(it)?, key))).collect();
    let mut pairing = Pairing::default();
    let namesakes = |index: &'_ Index, key: &Key| -> Vec<Key> {
        let name = upstream.main_identifier(key).map(|identifier| (key.resource_type, identifier));
        name.and_then(|name| index.get(&name)).cloned().unwrap_or_default()
    };

    // The same identifier. Among several, the copy of an earlier pull or the one with the same id.
    for key in upstream.0.keys() {
        let candidates = namesakes(&here, key);
        let is_plain = candidates.len() == 1 && namesakes(&there, key).len() == 1;
        let find = |wanted: &Key| candidates.iter().find(|candidate| *candidate == wanted);
        let found = copies.get(key).and_then(|copy| find(copy)).or_else(|| find(key));
        if let Some(found) = found.or(candidates.first().filter(|_| is_plain)) {
            pairing.claim(key, found);
        }
    }
    for (key, resource) in &upstream.0 {
        if pairing.pairs.contains_key(key) {
            continue;
        }
        if namesakes(&here, key).iter().any(|other| !pairing.taken.contains(other)) {
            pairing.pairs.insert(key.clone(), Pair::Ambiguous(namesakes(&here, key)));
            continue;
        }
        // The main identifier has changed at the upstream, or one side lacks it.
        let same_id = Some(key)
            .filter(|key| local.main_identifier(key).is_none() || upstream.main_identifier(key).is_none());
        let copy = copies.get(key).copied();
        let is_same = |candidate: &&Key| {
            local.0.get(*candidate).is_some_and(|found| {
                shares_an_identifier(resource, found)
                    || (Some(*candidate) == copy && identifiers(resource).next().is_none())
            })
        };
        if !copy.into_iter().chain(same_id).find(is_same).is_some_and(|found| pairing.claim(key, found)) {
            let id = if local.0.contains_key(key) { Id::random() } else { key.id.clone() };
            let pair = match with_bare_code(&here, resource).find(|ward| !pairing.taken.contains(*ward)) {
                Some(ward) => Pair::SameBareCode(ward.clone()),
                None => Pair::New(Key { resource_type: key.resource_type, id }),
            };
            pairing.pairs.insert(key.clone(), pair);
        }
    }
    pairing.pairs
}

#[derive(Default)]
struct Pairing {
    pairs: BTreeMap<Key, Pair>,
    taken: HashSet<Key>,
}

impl Pairing {
    /// False if another of the upstream's resources has that local one already.
    fn claim(&mut self, upstream: &Key, local: &Key) -> bool {
        let is_free = self.taken.insert(local.clone());
        if is_free {
            self.pairs.insert(upstream.clone(), Pair::Existing(local.clone()));
        }
        is_free
    }
}

type Index = HashMap<(ResourceType, String), Vec<Key>>;

fn by_main_identifier(resources: &Resources) -> Index {
    let mut index = Index::default();
    for key in resources.0.keys() {
        if let Some(identifier) = resources.main_identifier(key) {
            index.entry((key.resource_type, identifier)).or_default().push(key.clone());
        }
    }
    index
}

/// The wards that go by only the part of this one's code that follows the slash.
fn with_bare_code<'a>(index: &'a Index, ward: &Json) -> impl Iterator<Item = &'a Key> + use<'a> {
    let code = ward_code(ward).and_then(|code| Some(code.split_once('/')?.1.to_owned()));
    code.and_then(|code| index.get(&(ResourceType::Location, code))).into_iter().flatten()
}

fn shares_an_identifier(one: &Json, other: &Json) -> bool {
    identifiers(one).any(|mine| identifiers(other).any(|theirs| mine.value == theirs.value))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json::json;

    fn one_ward(key: &Key, code: &str) -> Resources {
        let ward = json!({"identifier": [{"type": {"coding": [{"code": "26"}]}, "value": code}]});
        Resources(BTreeMap::from([(key.clone(), ward)]))
    }

    #[test]
    fn a_ward_is_not_created_beside_one_that_has_its_code_and_no_establishment() {
        let [theirs, ours] = ["Location/theirs", "Location/ours"].map(|key| Key::parse(key).unwrap());
        let beside =
            |code| pair(&one_ward(&theirs, "1219999990/MED"), &one_ward(&ours, code)).remove(&theirs);
        assert!(matches!(beside("MED"), Some(Pair::SameBareCode(ward)) if ward == ours));
        assert!(matches!(beside("1219999991/MED"), Some(Pair::New(_))));
        assert!(matches!(beside("1219999990/MED"), Some(Pair::Existing(_))));
    }
}
