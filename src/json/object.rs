use std::sync::Arc;

use ecow::EcoVec;
use smol_str::SmolStr;

use super::{InternedValue, Json};

/// Members in their written order, each key once. FHIR objects are small, so a scan beats a hash.
#[derive(Clone, Default)]
pub struct Object {
    members: EcoVec<(SmolStr, Json)>,
    pub(super) interned: Option<Arc<InternedValue>>,
}

impl Object {
    pub(super) fn of_distinct(members: impl Iterator<Item = (SmolStr, Json)>) -> Object {
        Object { members: members.collect(), interned: None }
    }

    /// Every change goes through here, since a changed object no longer matches its interned text.
    fn members_mut(&mut self) -> &mut EcoVec<(SmolStr, Json)> {
        self.interned = None;
        &mut self.members
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Json)> {
        self.members.iter().map(|(key, value)| (key.as_str(), value))
    }

    pub fn position(&self, key: &str) -> Option<usize> {
        self.members.iter().position(|(name, _)| name == key)
    }

    pub fn get(&self, key: &str) -> Option<&Json> {
        self.members.iter().find(|(name, _)| name == key).map(|(_, value)| value)
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut Json> {
        let position = self.position(key)?;
        Some(&mut self.members_mut().make_mut()[position].1)
    }

    /// The member, which is first added as `default` if it is missing.
    pub fn get_or_insert(&mut self, key: &str, default: Json) -> &mut Json {
        let position = self.position(key).unwrap_or_else(|| {
            self.members_mut().push((key.into(), default));
            self.members.len() - 1
        });
        &mut self.members_mut().make_mut()[position].1
    }

    /// Sets the member where it stands, or adds it at the end.
    pub fn insert(&mut self, key: &str, value: Json) {
        self.insert_at(self.len(), key, value);
    }

    /// Sets the member where it stands, or adds it at `position` (at most the end).
    pub fn insert_at(&mut self, position: usize, key: &str, value: Json) {
        match self.get_mut(key) {
            Some(member) => *member = value,
            None => {
                let position = position.min(self.len());
                self.members_mut().insert(position, (key.into(), value));
            }
        }
    }

    pub fn remove(&mut self, key: &str) -> Option<Json> {
        let position = self.position(key)?;
        Some(self.members_mut().remove(position).1)
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&str, &mut Json) -> bool) {
        self.members_mut().retain(|(key, value)| keep(key, value));
    }

    pub fn is_shared_with(&self, other: &Object) -> bool {
        std::ptr::eq(self.members.as_slice(), other.members.as_slice())
    }
}

impl PartialEq for Object {
    fn eq(&self, other: &Object) -> bool {
        self.is_shared_with(other)
            || self.len() == other.len() && self.iter().all(|(key, value)| other.get(key) == Some(value))
    }
}

impl<K: AsRef<str>> FromIterator<(K, Json)> for Object {
    fn from_iter<I: IntoIterator<Item = (K, Json)>>(members: I) -> Object {
        let members = members.into_iter();
        let mut object = Object { members: EcoVec::with_capacity(members.size_hint().0), interned: None };
        for (key, value) in members {
            object.insert(key.as_ref(), value);
        }
        object
    }
}
