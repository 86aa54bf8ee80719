//! The register in the store's notes, shared by all nodes.
//!
//! | Name | Value, as JSON |
//! |---|---|
//! | `adt/NAME/000000000000002a` | The stay that change 42 wrote: `[pseudonym, stay]` |
//! | `adt/NAME/head` | `[format, head]` |
//! | `adt/NAME/more` | The details |
//!
//! Writing a stay removes its earlier note, so the numbered notes are a compacted change log. A node
//! catches up by reading from its position to the end, where the other two stand.
//!
//! Every change swaps `head`. That is an optimistic lock: a node that was overtaken catches up, and
//! works its change out again. So a message usually costs one write and no read.

use std::sync::Arc;

use parking_lot::{Mutex, RwLock, RwLockReadGuard, RwLockWriteGuard};
use serde::de::{DeserializeOwned, IgnoredAny};

use super::Seconds;
use super::register::{Draft, Head, Register};
use super::settings::Settings;
use crate::runtime::Clock;
use crate::store::{NoteEdit, Store, StoreError, Swap};

const FORMAT: u64 = 1;
const HEAD: &str = "head";
const DETAILS: &str = "more";
/// How often a change is tried while other nodes keep getting ahead of it.
const ATTEMPTS: usize = 200;

pub struct StoredRegister {
    store: Arc<dyn Store>,
    clock: Clock,
    prefix: String,
    /// The head as it is stored. It is held during each call of the store, so changes take turns.
    stored_head: Mutex<Option<Vec<u8>>>,
    /// Holds only what is durable. Readers never wait for the store.
    register: RwLock<Register>,
}

impl StoredRegister {
    pub fn open(
        store: Arc<dyn Store>,
        settings: Arc<Settings>,
        clock: Clock,
    ) -> Result<StoredRegister, StoreError> {
        let (prefix, register) = (prefix_of(&settings.name), Register::new(settings).into());
        let stored = StoredRegister { store, clock, prefix, stored_head: Mutex::default(), register };
        stored.read_changes(&mut stored.stored_head.lock())?;
        Ok(stored)
    }

    /// As it stands at `now`, without the changes of other nodes since the last catch-up.
    pub fn read(&self, now: Seconds) -> RwLockReadGuard<'_, Register> {
        let mut register = self.register.write();
        register.advance(now);
        RwLockWriteGuard::downgrade(register)
    }

    pub fn catch_up(&self) -> Result<(), StoreError> {
        if self.store.is_shared() { self.read_changes(&mut self.stored_head.lock()) } else { Ok(()) }
    }

    /// Stores the draft that `work` makes, if it makes one. `work` is called again if another node wrote first.
    pub fn change<T>(
        &self,
        mut work: impl FnMut(&Register, Seconds) -> (Option<Draft>, T),
    ) -> Result<T, StoreError> {
        let mut stored_head = self.stored_head.lock();
        for _ in 0..ATTEMPTS {
            let now = self.clock.now().as_second();
            let register = self.read(now);
            let (draft, result) = work(&register, now);
            let Some(draft) = draft else { return Ok(result) };
            let (head, notes) = (encode(&(FORMAT, &draft.head))?, self.notes_of(&draft, &register)?);
            drop(register);
            let swap = Swap { name: &self.name(HEAD), expected: stored_head.as_deref(), value: &head };
            if self.store.write_notes_if(swap, &notes)? {
                *stored_head = Some(head);
                self.register.write().take_in(draft);
                return Ok(result);
            }
            self.read_changes(&mut stored_head)?;
        }
        Err(StoreError::Unavailable("other nodes kept writing this feed first".into()))
    }

    fn notes_of(&self, draft: &Draft, register: &Register) -> Result<Vec<NoteEdit>, StoreError> {
        let mut notes = Vec::new();
        for (key, stay) in &draft.stays {
            notes.extend(register.stays.get(key).map(|earlier| (self.name(&numbered(earlier.number)), None)));
            if let Some((number, stay)) = stay {
                notes.push((self.name(&numbered(*number)), Some(encode(&(key, stay))?)));
            }
        }
        if let Some(details) = &draft.details {
            notes.push((self.name(DETAILS), Some(encode(details)?)));
        }
        Ok(notes)
    }

    fn read_changes(&self, stored_head: &mut Option<Vec<u8>>) -> Result<(), StoreError> {
        let (known, settings) = {
            let register = self.register.read();
            (register.head.clone(), register.settings.clone())
        };
        let Some((draft, head)) = self.changes_after(known.position)? else {
            if stored_head.take().is_some() {
                *self.register.write() = Register::new(settings);
            }
            return Ok(());
        };
        let is_continuous = draft.head.secret == known.secret
            && (draft.head.forgotten..=draft.head.position).contains(&known.position);
        if is_continuous {
            self.register.write().take_in(draft);
            *stored_head = Some(head);
            return Ok(());
        }
        let whole = if known.position == 0 { Some((draft, head)) } else { self.changes_after(0)? };
        if let Some((draft, head)) = whole {
            let mut register = Register::with(settings, draft.head.clone());
            register.take_in(draft);
            *self.register.write() = register;
            *stored_head = Some(head);
        }
        Ok(())
    }

    /// As one draft, with the head as it is stored. `None` if the feed has never written.
    fn changes_after(&self, position: u64) -> Result<Option<(Draft, Vec<u8>)>, StoreError> {
        let notes = self.store.notes_from(&self.prefix, &numbered(position + 1))?;
        let Some((name, stored)) = notes.iter().find(|(name, _)| *name == self.name(HEAD)) else {
            return Ok(None);
        };
        let (format, IgnoredAny): (u64, IgnoredAny) = decode(name, stored)?;
        if format != FORMAT {
            return Err(StoreError::Open(format!(
                "the note {name} has format {format}; use a newer release"
            )));
        }
        let (_, head): (u64, Head) = decode(name, stored)?;
        let mut draft =
            Draft { head, details: None, stays: Default::default(), now: self.clock.now().as_second() };
        for (name, value) in &notes {
            let own = name.strip_prefix(&self.prefix).unwrap_or_default();
            if own == DETAILS {
                draft.details = Some(decode(name, value)?);
            } else if let Ok(number) = u64::from_str_radix(own, 16) {
                let (key, stay) = decode(name, value)?;
                draft.stays.insert(key, Some((number, stay)));
            }
        }
        Ok(Some((draft, stored.clone())))
    }

    fn name(&self, own: &str) -> String {
        [self.prefix.as_str(), own].concat()
    }
}

/// Removes all that a feed has stored, and says whether there was anything.
pub fn erase(store: &dyn Store, feed: &str) -> Result<bool, StoreError> {
    let notes: Vec<_> = store.notes(&prefix_of(feed))?.into_iter().map(|(name, _)| (name, None)).collect();
    store.write_notes(&notes).map(|()| !notes.is_empty())
}

fn prefix_of(feed: &str) -> String {
    format!("adt/{feed}/")
}

fn numbered(number: u64) -> String {
    format!("{number:016x}")
}

fn encode(value: &impl serde::Serialize) -> Result<Vec<u8>, StoreError> {
    serde_json::to_vec(value).map_err(|error| StoreError::Unavailable(error.to_string()))
}

fn decode<T: DeserializeOwned>(name: &str, value: &[u8]) -> Result<T, StoreError> {
    serde_json::from_slice(value).map_err(|_| StoreError::Damaged(format!("the note {name} is unreadable")))
}
