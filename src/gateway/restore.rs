//! Fills an empty store with the versions of a backup, as they were.

use super::Gateway;
use super::committer::Commit;
use crate::issue::Refusal;
use crate::runtime::blocking;
use crate::store::{BACKED_UP_NOTES, Note, Record, Sequence, Store, StoreError};

/// While this note exists, the store holds part of the backup whose checksum it has.
const UNFINISHED: &str = "restore/unfinished";
const VERSIONS_PER_COMMIT: usize = 1024;
const BYTES_PER_COMMIT: usize = 32 * 1024 * 1024;

/// Refuses a store that holds part of a backup, whose counts could be years old.
pub fn check_whole(store: &dyn Store) -> Result<(), StoreError> {
    if store.notes(UNFINISHED)?.is_empty() {
        return Ok(());
    }
    Err(StoreError::Open(
        "a restore into this store was not finished; run `ror-gateway restore` again with the same backup"
            .into(),
    ))
}

impl Gateway {
    /// Restores into the empty store of a gateway that does not serve yet, and takes the versions in.
    pub async fn restore(
        &self,
        checksum: &'static str,
        versions: impl Iterator<Item = Result<Record, Refusal>> + Send + 'static,
    ) -> Result<(), Refusal> {
        let store = self.store.clone();
        blocking(move || restore(&*store, checksum, versions, &[])).await?;
        self.committer.submit(Commit::default()).await.map(drop)
    }
}

/// Goes on where an interrupted restore of the same backup stopped.
pub fn restore<E: From<StoreError>>(
    store: &dyn Store,
    checksum: &str,
    versions: impl Iterator<Item = Result<Record, E>>,
    notes: &[Note],
) -> Result<(), E> {
    let refuse = |message: &str| Err(StoreError::Open(message.into()).into());
    let mut position = store.changes(Sequence::default(), &mut drop)?;
    match store.notes(UNFINISHED)?.first() {
        // Stays of two origins must not mix.
        _ if position == Sequence::default()
            && (notes.is_empty() || store.notes(BACKED_UP_NOTES)?.is_empty()) =>
        {
            store.write_notes(&[(UNFINISHED.into(), Some(checksum.into()))])?
        }
        Some((_, begun)) if begun == checksum.as_bytes() => {}
        Some(_) => {
            return refuse(
                "the store holds part of another backup; finish that restore, or name an empty store",
            );
        }
        None => {
            return refuse(
                "the store is not empty, and a restore never overwrites; name a new folder or database",
            );
        }
    }
    // Each version takes one place in the change log, so the position counts those that are in.
    let done = position.0;
    let mut commit = |batch: &mut Vec<Record>| {
        let expected = Sequence(position.0 + batch.len() as u64);
        let mut is_alone = false;
        position = store.append(position, &mut |missed| {
            is_alone = missed.is_empty();
            if is_alone { std::mem::take(batch) } else { Vec::new() }
        })?;
        if is_alone && position == expected {
            return Ok(());
        }
        // The position no longer tells how far the restore came.
        store.write_notes(&[(UNFINISHED.into(), Some(Vec::new()))])?;
        refuse("another process wrote to the store; stop every gateway on it, and restore into an empty one")
    };
    let (mut batch, mut bytes) = (Vec::new(), 0);
    for (number, record) in (0..).zip(versions) {
        let record = record?;
        if number >= done {
            bytes += record.body.as_ref().map_or(Ok(0), |body| body.decompress().map(|json| json.len()))?;
            batch.push(record);
        }
        if batch.len() >= VERSIONS_PER_COMMIT || bytes >= BYTES_PER_COMMIT {
            commit(&mut batch)?;
            bytes = 0;
        }
    }
    commit(&mut batch)?;
    for notes in notes.chunks(VERSIONS_PER_COMMIT) {
        let writes: Vec<_> = notes.iter().map(|(name, value)| (name.clone(), Some(value.clone()))).collect();
        store.write_notes(&writes)?;
    }
    Ok(store.write_notes(&[(UNFINISHED.into(), None)])?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fhir::{Key, Version};
    use crate::store::{Method, SledStore};

    #[test]
    fn an_interrupted_restore_is_not_served_and_can_be_finished() {
        let folder = tempfile::tempdir().unwrap();
        let store = std::sync::Arc::new(SledStore::open(folder.path()).unwrap());
        let key = Key::parse("Location/a").unwrap();
        let versions = |count: u64| {
            let (updated, method, key) = (jiff::Timestamp::UNIX_EPOCH, Method::Delete, &key);
            (1..=count).map(move |n| {
                Ok(Record {
                    key: key.clone(),
                    version: Version(n),
                    updated,
                    method,
                    author: None,
                    body: None,
                })
            })
        };
        let failure = Err(StoreError::Unavailable("cut".into()));
        restore(&*store, "one", versions(1100).chain([failure]), &[]).unwrap_err();
        let profiles = crate::profile::Profiles::load(None).unwrap();
        let opened = super::super::Gateway::open(
            store.clone(),
            profiles,
            jiff::tz::TimeZone::UTC.into(),
            Default::default(),
            crate::runtime::Clock::system(),
        );
        assert!(opened.err().unwrap().to_string().contains("was not finished"));
        assert!(
            restore(&*store, "two", versions(1200), &[]).unwrap_err().to_string().contains("another backup")
        );

        restore(&*store, "one", versions(1200), &[]).unwrap();
        check_whole(&*store).unwrap();
        assert_eq!(store.history(&key, Version(1200), usize::MAX).unwrap().len(), 1200);
        assert!(restore(&*store, "one", versions(1200), &[]).unwrap_err().to_string().contains("not empty"));
    }
}
