//! The clients of a running server, as their file stands at each request.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::{RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::Client;
use super::file::{self, ClientEntry, FileStamp};
use super::token::hash_of;

pub struct Clients {
    path: PathBuf,
    loaded: RwLock<Loaded>,
}

#[derive(Default)]
struct Loaded {
    /// None while the file cannot be read, so that every request tries again.
    stamp: Option<FileStamp>,
    by_name: HashMap<String, Arc<Client>>,
    /// Keyed by hash, so timing a look-up reveals nothing about a token.
    by_token_hash: HashMap<String, Arc<Client>>,
}

impl Clients {
    /// Refuses a file with any fault.
    pub fn open(path: &Path) -> Result<Clients, String> {
        let stamp = stamp_of(path);
        let loaded = Loaded::new(stamp, file::read(path)?.sound()?);
        Ok(Clients { path: path.to_owned(), loaded: RwLock::new(loaded) })
    }

    pub fn with_token(&self, token: &str) -> Option<Arc<Client>> {
        self.fresh().by_token_hash.get(&hash_of(token)).cloned()
    }

    pub fn named(&self, name: &str) -> Option<Arc<Client>> {
        self.fresh().by_name.get(name).cloned()
    }

    /// Checks the file with one `stat` on every request, so that a removed client is refused at once.
    fn fresh(&self) -> RwLockReadGuard<'_, Loaded> {
        let stamp = stamp_of(&self.path);
        let is_fresh = |loaded: &Loaded| stamp.is_some() && loaded.stamp == stamp;
        if let Some(loaded) = Some(self.loaded.read()).filter(|loaded| is_fresh(loaded)) {
            return loaded;
        }
        let mut loaded = self.loaded.write();
        if !is_fresh(&loaded) {
            *loaded = self.read_again(stamp, loaded.stamp.is_some());
        }
        RwLockWriteGuard::downgrade(loaded)
    }

    /// Nothing is kept from before: the edit that broke the file may have been meant to remove a client.
    fn read_again(&self, stamp: Option<FileStamp>, was_readable: bool) -> Loaded {
        match file::read(&self.path) {
            Ok(contents) => {
                for fault in &contents.faults {
                    tracing::error!("{fault}; that client is refused");
                }
                tracing::info!(clients = contents.entries.len(), "the clients file was read again");
                Loaded::new(stamp, contents.entries)
            }
            Err(error) => {
                if was_readable {
                    tracing::error!("{error}; every client is refused");
                }
                Loaded::default()
            }
        }
    }
}

impl Loaded {
    fn new(stamp: Option<FileStamp>, entries: Vec<(usize, ClientEntry)>) -> Loaded {
        let mut loaded = Loaded { stamp, ..Loaded::default() };
        for (_, ClientEntry { name, role, establishments, token_sha256 }) in entries {
            let client = Arc::new(Client { name: name.as_str().into(), role, establishments });
            loaded.by_token_hash.extend(token_sha256.map(|hash| (hash, client.clone())));
            loaded.by_name.insert(name, client);
        }
        loaded
    }
}

fn stamp_of(path: &Path) -> Option<FileStamp> {
    path.metadata().ok().as_ref().map(FileStamp::of)
}
