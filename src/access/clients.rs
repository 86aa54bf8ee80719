//! The clients of a running server, as their file stands at each request.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::{RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::Client;
use super::file::{self, Entry, Stamp};
use super::token::hash_of;

pub struct Clients {
    path: PathBuf,
    known: RwLock<Known>,
}

#[derive(Default)]
struct Known {
    /// None while the file cannot be read, so that every request tries again.
    stamp: Option<Stamp>,
    by_name: HashMap<String, Arc<Client>>,
    /// The time that a look-up takes can tell of a hash only, which is of no use to a caller.
    by_token_hash: HashMap<String, Arc<Client>>,
}

impl Clients {
    /// Refuses a file with any fault.
    pub fn open(path: &Path) -> Result<Clients, String> {
        let stamp = stamp_of(path);
        let known = Known::new(stamp, file::read(path)?.sound()?);
        Ok(Clients { path: path.to_owned(), known: RwLock::new(known) })
    }

    pub fn holding(&self, token: &str) -> Option<Arc<Client>> {
        self.fresh().by_token_hash.get(&hash_of(token)).cloned()
    }

    pub fn named(&self, name: &str) -> Option<Arc<Client>> {
        self.fresh().by_name.get(name).cloned()
    }

    /// One `stat` a request is the price of a removal that holds as soon as it is made.
    fn fresh(&self) -> RwLockReadGuard<'_, Known> {
        let stamp = stamp_of(&self.path);
        let is_fresh = |known: &Known| stamp.is_some() && known.stamp == stamp;
        if let Some(known) = Some(self.known.read()).filter(|known| is_fresh(known)) {
            return known;
        }
        let mut known = self.known.write();
        if !is_fresh(&known) {
            *known = self.read_again(stamp, known.stamp.is_some());
        }
        RwLockWriteGuard::downgrade(known)
    }

    /// Nothing is kept from before: the edit that broke the file may have been meant to remove a client.
    fn read_again(&self, stamp: Option<Stamp>, was_readable: bool) -> Known {
        match file::read(&self.path) {
            Ok(contents) => {
                for fault in &contents.faults {
                    tracing::error!("{fault}; that client is refused");
                }
                tracing::info!(clients = contents.entries.len(), "the clients file was read again");
                Known::new(stamp, contents.entries)
            }
            Err(error) => {
                if was_readable {
                    tracing::error!("{error}; every client is refused");
                }
                Known::default()
            }
        }
    }
}

impl Known {
    fn new(stamp: Option<Stamp>, entries: Vec<(usize, Entry)>) -> Known {
        let mut known = Known { stamp, ..Known::default() };
        for (_, Entry { name, role, establishments, token_sha256 }) in entries {
            let client = Arc::new(Client { name: name.as_str().into(), role, establishments });
            known.by_token_hash.extend(token_sha256.map(|hash| (hash, client.clone())));
            known.by_name.insert(name, client);
        }
        known
    }
}

fn stamp_of(path: &Path) -> Option<Stamp> {
    path.metadata().ok().as_ref().map(Stamp::of)
}
