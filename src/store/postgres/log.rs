//! Reads the change log, and notices when it is no longer the log that this node has read.
//!
//! After a failover or a restore, other nodes may have written past our position, so the position
//! proves nothing. But commits are lost from the end only. So each read also looks for the last
//! version that this node has seen: if that is there, so is everything before it.

use std::pin::pin;

use futures_util::TryStreamExt;
use jiff::Timestamp;
use parking_lot::Mutex;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Row, Statement};

use super::pool::{Session, describe, in_time};
use super::{checksum, clamped, record, write_durably};
use crate::fhir::Key;
use crate::store::{Change, Epoch, Record, Sequence, StoreError};

/// One statement, so that it reads one snapshot. The row without a key describes the log. Its last
/// column says whether the last version that we saw is there, and is null if pruning may have taken it.
pub const CHANGES: &str = "
    SELECT key, version, updated_ms, method, author, body, checksum # sequence, sequence,
        NULL::int8, NULL::int8, NULL::bool
    FROM ror_gateway.current WHERE sequence > $1
    UNION ALL
    SELECT NULL, NULL, NULL, NULL, NULL, NULL, NULL, last_sequence,
        epoch, (date_part('epoch', pg_postmaster_start_time()) * 1e6)::int8,
        CASE WHEN $2::text IS NULL THEN true
            WHEN EXISTS (SELECT FROM ror_gateway.current WHERE key = $2 AND (checksum # sequence) = $4) THEN true
            WHEN NOT EXISTS (SELECT FROM ror_gateway.current WHERE key = $2) THEN false
            ELSE (SELECT checksum = $4 FROM ror_gateway.versions
                WHERE key = $2 AND version <= $3 ORDER BY version DESC LIMIT 1)
        END
    FROM ror_gateway.log";
/// Of several nodes that notice one loss, only the first begins an epoch.
pub const BEGIN_EPOCH: &str = "UPDATE ror_gateway.log SET epoch = $1 WHERE epoch <= $2";
const MICROSECONDS: &str = "SELECT (date_part('epoch', clock_timestamp()) * 1e6)::int8";
/// The recorded incarnation, and the present one. That changes when a dump is loaded, a database is
/// copied, a standby is promoted or an archive is recovered.
const INCARNATIONS: &str = "
    SELECT (SELECT incarnation FROM ror_gateway.log),
        concat_ws('/', pg_database.oid, format.tableoid, format.xmin, left(pg_walfile_name(pg_current_wal_lsn()), 8))
    FROM ror_gateway.format, pg_database WHERE datname = current_database()";
const SET_INCARNATION: &str = "UPDATE ror_gateway.log SET incarnation = $1";

#[derive(Default)]
pub struct LogReader {
    seen: Mutex<Seen>,
}

/// The furthest that this node has read or written.
#[derive(Clone, Default)]
struct Seen {
    head: Head,
    /// The key, number and checksum of the version at that position.
    last: Option<(Key, i64, i64)>,
}

#[derive(Clone, Copy, Default)]
pub struct Head {
    pub epoch: Epoch,
    pub position: Sequence,
    /// When the database server started, in microseconds.
    server: i64,
}

impl Head {
    /// The position as the tables have it, without the epoch.
    pub fn versions(self) -> u64 {
        self.position.0 - self.epoch.0
    }

    /// A new epoch must be above this. A node that reloads numbers the resources that have vanished
    /// between its position and the new epoch.
    fn highest_number(self) -> u64 {
        self.position.0.saturating_add(self.versions())
    }
}

impl LogReader {
    /// Begins an epoch if the database was restored or promoted while no node was there to see what it lost.
    pub async fn start(&self, session: &Session) -> Result<(), StoreError> {
        let (head, ..) = query(session, &session.statement(CHANGES).await?, None, &Seen::default()).await?;
        if let Some((Some(_), _)) = new_incarnation(session).await? {
            tracing::warn!("the database is a copy or a former standby, and may lack the last commits");
            begin_epoch_after(session, head.highest_number()).await?;
        }
        self.join_epoch(session).await.map(drop)
    }

    /// The changes after `after`, or `None` if the log is not the one that was read before.
    pub async fn read(
        &self,
        session: &Session,
        statement: &Statement,
        after: Sequence,
    ) -> Result<Option<(Head, Vec<Change>)>, StoreError> {
        let seen = self.seen.lock().clone();
        let (head, continues, changes) =
            query(session, statement, after.0.checked_sub(seen.head.epoch.0), &seen).await?;
        if !continues || head.epoch != seen.head.epoch {
            return Ok(None);
        }
        StoreError::check_position(after, head.epoch, head.position)?;
        if let Some(last) = changes.iter().find(|change| change.sequence == head.position) {
            self.saw(head, &last.record);
        }
        Ok(Some((head, changes)))
    }

    /// `record` is at the position of `head`.
    pub fn saw(&self, head: Head, record: &Record) {
        let last = (record.key.clone(), clamped(record.version.0), checksum::of_record(record));
        let mut seen = self.seen.lock();
        if head.position > seen.head.position {
            *seen = Seen { head: Head { server: seen.head.server, ..head }, last: Some(last) };
        }
    }

    /// After a read that found all it had seen. If a standby took over, this tells nodes that start later.
    pub async fn vouch(&self, session: &Session, head: Head) -> Result<(), StoreError> {
        if self.seen.lock().head.server != head.server {
            record_incarnation(session).await?;
            self.seen.lock().head.server = head.server;
        }
        Ok(())
    }

    /// After [`LogReader::read`] gave `None`: begins an epoch unless another node has, and gives the error to return.
    pub async fn rewind(&self, session: &Session) -> Result<StoreError, StoreError> {
        let seen = self.seen.lock().clone();
        let (head, continues, _) = query(session, &session.statement(CHANGES).await?, None, &seen).await?;
        if !continues && head.epoch.0 <= seen.head.highest_number() {
            tracing::error!("the database has lost commits that this node had seen");
            begin_epoch_after(session, seen.head.highest_number().max(head.highest_number())).await?;
        }
        self.join_epoch(session).await.map(StoreError::NewEpoch)
    }

    async fn join_epoch(&self, session: &Session) -> Result<Epoch, StoreError> {
        record_incarnation(session).await?;
        let (head, ..) = query(session, &session.statement(CHANGES).await?, None, &Seen::default()).await?;
        let mut seen = self.seen.lock();
        if head.epoch.start() >= seen.head.position {
            *seen = Seen { head: Head { position: head.epoch.start(), ..head }, last: None };
        }
        Ok(head.epoch)
    }
}

/// Gives the head, whether the log still has all that was `seen`, and the changes after this many versions.
async fn query(
    session: &Session,
    statement: &Statement,
    after: Option<u64>,
    seen: &Seen,
) -> Result<(Head, bool, Vec<Change>), StoreError> {
    let (key, version, checksum) = match &seen.last {
        Some((key, version, checksum)) => (Some(key.to_string()), *version, *checksum),
        None => (None, 0, 0),
    };
    let after = after.map(clamped);
    let parameters: [&(dyn ToSql + Sync); 4] = [&after, &key, &version, &checksum];
    let mut rows = pin!(in_time(session.query_raw(statement, parameters)).await?);
    let number = |row: &Row, column: usize| row.try_get::<_, i64>(column).map(i64::cast_unsigned);
    let (mut log, mut changes) = (None, Vec::new());
    while let Some(row) = in_time(rows.try_next()).await? {
        match row.try_get::<_, Option<&str>>(0)? {
            Some(_) => changes
                .push(Change { sequence: Sequence(number(&row, 7)?), record: record(&row, "current")? }),
            None => log = Some(row),
        }
    }
    let damaged = || StoreError::Damaged("the table `log` does not fit the table `current`".into());
    let log = log.ok_or_else(damaged)?;
    let (versions, epoch) = (number(&log, 7)?, Epoch(number(&log, 8)?));
    let position = Sequence(epoch.0.checked_add(versions).ok_or_else(damaged)?);
    for change in &mut changes {
        if change.sequence.0 > versions {
            return Err(damaged());
        }
        change.sequence.0 += epoch.0;
    }
    let head = Head { epoch, position, server: log.try_get(9)? };
    // Where pruning has taken the proof, we trust a server that has not restarted.
    let has_last = log.try_get::<_, Option<bool>>(10)?.unwrap_or(head.server == seen.head.server);
    Ok((head, has_last && position >= seen.head.position, changes))
}

/// By the database's clock, the only one that all nodes share.
async fn begin_epoch_after(session: &Session, highest: u64) -> Result<(), StoreError> {
    let now = in_time(session.query_one(MICROSECONDS, &[])).await?.try_get(0)?;
    let epoch = Epoch::after(highest, Timestamp::from_microsecond(now).unwrap_or_default());
    write_durably(session, BEGIN_EPOCH, &[&clamped(epoch.0), &clamped(highest)]).await.map(drop)
}

async fn record_incarnation(session: &Session) -> Result<(), StoreError> {
    match new_incarnation(session).await? {
        Some((_, present)) => write_durably(session, SET_INCARNATION, &[&present]).await.map(drop),
        None => Ok(()),
    }
}

/// The recorded and the present one, if they differ. Some managed services refuse to tell.
async fn new_incarnation(session: &Session) -> Result<Option<(Option<String>, String)>, StoreError> {
    match in_time(async { Ok::<_, StoreError>(session.query_one(INCARNATIONS, &[]).await) }).await? {
        Ok(row) => {
            let (recorded, present): (Option<String>, String) = (row.try_get(0)?, row.try_get(1)?);
            Ok((recorded.as_ref() != Some(&present)).then_some((recorded, present)))
        }
        Err(error) if error.as_db_error().is_some() => {
            tracing::warn!(
                cause = describe(&error),
                "only a running node can notice a restore of this database"
            );
            Ok(None)
        }
        Err(error) => Err(error.into()),
    }
}
