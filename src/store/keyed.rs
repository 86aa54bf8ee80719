//! A map from keys to values that hold their own key, which it does not store a second time.

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};

use foldhash::HashSet;

use crate::fhir::Key;

/// Something about one resource.
pub trait Keyed {
    fn key(&self) -> &Key;
}

/// At most one value for each key. A key would take four times the room of a pointer to its value.
pub struct KeyedSet<T>(HashSet<ByKey<T>>);

struct ByKey<T>(T);

impl<T: Keyed> KeyedSet<T> {
    pub fn with_capacity(capacity: usize) -> KeyedSet<T> {
        KeyedSet(HashSet::with_capacity_and_hasher(capacity, Default::default()))
    }

    pub fn get(&self, key: &Key) -> Option<&T> {
        self.0.get(key).map(|found| &found.0)
    }

    /// Gives the value that had its key.
    pub fn replace(&mut self, value: T) -> Option<T> {
        self.0.replace(ByKey(value)).map(|earlier| earlier.0)
    }

    pub fn remove(&mut self, key: &Key) -> Option<T> {
        self.0.take(key).map(|found| found.0)
    }

    /// In no order.
    pub fn values(&self) -> impl ExactSizeIterator<Item = &T> {
        self.0.iter().map(|found| &found.0)
    }
}

impl<T> Default for KeyedSet<T> {
    fn default() -> KeyedSet<T> {
        KeyedSet(HashSet::default())
    }
}

impl<T: Keyed> FromIterator<T> for KeyedSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> KeyedSet<T> {
        KeyedSet(values.into_iter().map(ByKey).collect())
    }
}

impl<T: Keyed> Borrow<Key> for ByKey<T> {
    fn borrow(&self) -> &Key {
        self.0.key()
    }
}

impl<T: Keyed> Hash for ByKey<T> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.key().hash(hasher);
    }
}

impl<T: Keyed> PartialEq for ByKey<T> {
    fn eq(&self, other: &ByKey<T>) -> bool {
        self.0.key() == other.0.key()
    }
}

impl<T: Keyed> Eq for ByKey<T> {}
