//! The store that several gateways share, on PostgreSQL. `docs/postgresql.md` describes it.

mod address;
mod certificate;
mod hosts;
mod pool;
mod schema;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use futures_util::TryStreamExt;
use jiff::Timestamp;
use tokio_postgres::error::Severity;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Row, Statement};

use self::pool::{Pool, Session, in_time};
use super::{
    Body, Change, Method, Note, NoteEdit, Record, Sequence, Store, StoreError, Swap, check_note_names,
};
use crate::fhir::{Key, Version};

/// Turns `synchronous_commit = off` into `on`, for this transaction alone. A setting for the whole session
/// would hide a stricter value that the administrator sets later.
const BEGIN: &str = "BEGIN;
    SELECT set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)";
/// Held until the commit, so commits take effect in the order of their numbers and leave no gap.
const LOCK: &str = "SELECT FROM ror_gateway.log FOR UPDATE";
/// One statement, so that it reads one snapshot. The row without a key gives the log's position.
const CHANGES: &str = "
    SELECT key, version, updated_ms, method, author, body, sequence FROM ror_gateway.current WHERE sequence > $1
    UNION ALL SELECT NULL, NULL, NULL, NULL, NULL, NULL, position FROM ror_gateway.log";
const APPEND: &str = "
    WITH new AS (
        SELECT * FROM unnest($1::text[], $2::int8[], $3::int8[], $4::text[], $5::text[], $6::bytea[])
        WITH ORDINALITY AS new (key, version, updated_ms, method, author, body, place)
    ), advanced AS (
        UPDATE ror_gateway.log SET position = $7::int8 + cardinality($1)
    ), kept AS (
        INSERT INTO ror_gateway.versions SELECT key, version, updated_ms, method, author, body FROM new
    )
    INSERT INTO ror_gateway.current
    SELECT DISTINCT ON (key) key, version, updated_ms, method, author, body, $7 + place
    FROM new ORDER BY key, place DESC
    ON CONFLICT (key) DO UPDATE SET (version, updated_ms, method, author, body, sequence) = (excluded.version,
        excluded.updated_ms, excluded.method, excluded.author, excluded.body, excluded.sequence)";
const HISTORY: &str = "
    SELECT key, version, updated_ms, method, author, body FROM ror_gateway.versions
    WHERE key = $1 AND version <= $2 ORDER BY version DESC LIMIT $3";
const VERSIONS_BELOW: &str = "
    SELECT key, version, updated_ms FROM ror_gateway.versions
    WHERE (key, version) < ($1, $2) ORDER BY key DESC, version DESC LIMIT $3";
const REMOVE_VERSIONS: &str = "
    DELETE FROM ror_gateway.versions WHERE (key, version) IN (SELECT * FROM unnest($1::text[], $2::int8[]))";
/// No UTF-8 text has the byte 0xff.
const NOTES: &str = r"
    SELECT name, value FROM ror_gateway.notes
    WHERE name >= $1::bytea || $2::bytea AND name < $1 || '\xff'::bytea ORDER BY name";
const WRITE_NOTES: &str = "
    WITH new AS (SELECT * FROM unnest($1::bytea[], $2::bytea[]) AS new (name, value)),
    removed AS (DELETE FROM ror_gateway.notes WHERE name IN (SELECT name FROM new WHERE value IS NULL))
    INSERT INTO ror_gateway.notes SELECT * FROM new WHERE value IS NOT NULL
    ON CONFLICT (name) DO UPDATE SET value = excluded.value";
/// Gives one row if the swap took place. Of two at once, the second waits for the row and then finds it changed.
const WRITE_NOTES_IF: &str = "
    WITH created AS (
        INSERT INTO ror_gateway.notes SELECT $3::bytea, $5::bytea WHERE $4::bytea IS NULL
        ON CONFLICT DO NOTHING RETURNING name
    ), replaced AS (
        UPDATE ror_gateway.notes SET value = $5 WHERE name = $3 AND value = $4 RETURNING name
    ), swapped AS (
        SELECT name FROM created UNION ALL SELECT name FROM replaced
    ), new AS (
        SELECT * FROM unnest($1::bytea[], $2::bytea[]) AS new (name, value) WHERE EXISTS (SELECT FROM swapped)
    ), removed AS (
        DELETE FROM ror_gateway.notes WHERE name = ANY (ARRAY (SELECT name FROM new WHERE value IS NULL))
    ), written AS (
        INSERT INTO ror_gateway.notes SELECT * FROM new WHERE value IS NOT NULL
        ON CONFLICT (name) DO UPDATE SET value = excluded.value
    )
    SELECT FROM swapped";
/// By the database's clock, the only one that all nodes share.
const LEASE: &str = "
    INSERT INTO ror_gateway.leases AS lease VALUES ($1, $2, clock_timestamp() + make_interval(secs => $3))
    ON CONFLICT (task) DO UPDATE SET holder = excluded.holder, expires = excluded.expires
    WHERE lease.holder = excluded.holder OR lease.expires <= clock_timestamp()";

const VERSIONS_PER_TURN: i64 = if cfg!(test) { 7 } else { 2000 };

pub struct PostgresStore {
    pool: Pool,
    /// How many commits went unconfirmed, and how many of those have since committed or rolled back.
    unconfirmed: AtomicU64,
    settled: AtomicU64,
    /// Set once the log is found to have gone back. It stays set, since other nodes' writes would soon hide that.
    behind: OnceLock<StoreError>,
}

impl PostgresStore {
    /// Connects, and creates or migrates the schema. Like every method, it blocks, so it must not be
    /// called from an async task.
    pub fn connect(url: &str) -> Result<PostgresStore, StoreError> {
        let pool = Pool::new(url)?;
        pool.run(schema::migrate).map_err(|error| match error {
            StoreError::Unavailable(cause) => StoreError::Open(format!("cannot open the database: {cause}")),
            other => other,
        })?;
        Ok(PostgresStore { pool, unconfirmed: 0.into(), settled: 0.into(), behind: OnceLock::new() })
    }

    async fn read_changes(
        &self,
        session: &Session,
        statement: &Statement,
        after: Sequence,
        visit: &mut dyn FnMut(Change),
    ) -> Result<Sequence, StoreError> {
        if let Some(error) = self.behind.get() {
            return Err(error.clone());
        }
        let mut rows = pin!(in_time(session.query_raw(statement, [clamped(after.0)])).await?);
        let mut position = Sequence(0);
        while let Some(row) = in_time(rows.try_next()).await? {
            let sequence = Sequence(row.try_get::<_, i64>(6)?.cast_unsigned());
            match row.try_get::<_, Option<&str>>(0)? {
                Some(_) => visit(Change { sequence, record: record(&row)? }),
                None => position = sequence,
            }
        }
        if position < after {
            return Err(self.behind.get_or_init(|| StoreError::log_is_behind(position, after)).clone());
        }
        Ok(position)
    }
}

impl Store for PostgresStore {
    fn is_shared(&self) -> bool {
        true
    }

    fn changes(&self, after: Sequence, visit: &mut dyn FnMut(Change)) -> Result<Sequence, StoreError> {
        self.pool.run(async |session| {
            // A commit that we gave up on may still be on its way. It has the lock until it is over.
            let unconfirmed = self.unconfirmed.load(Ordering::SeqCst);
            if self.settled.load(Ordering::SeqCst) < unconfirmed {
                in_time(session.batch_execute(LOCK)).await?;
                self.settled.fetch_max(unconfirmed, Ordering::SeqCst);
            }
            self.read_changes(session, &session.statement(CHANGES).await?, after, visit).await
        })
    }

    fn append(
        &self,
        after: Sequence,
        decide: &mut dyn FnMut(Vec<Change>) -> Vec<Record>,
    ) -> Result<Sequence, StoreError> {
        let result = self.pool.run(async |session| {
            let lock = session.statement(LOCK).await?;
            let changes = session.statement(CHANGES).await?;
            let append = session.statement(APPEND).await?;
            let mut missed = Vec::new();
            let mut keep = |change| missed.push(change);
            // Sent together and run in order, so the changes are read once the lock is ours.
            let ((), _, position) = tokio::try_join!(
                biased;
                in_time(session.batch_execute(BEGIN)),
                in_time(session.execute(&lock, &[])),
                self.read_changes(session, &changes, after, &mut keep),
            )?;
            let records = decide(missed);
            // Even with no record, so that an empty append fails wherever a write would. `/health` relies on it.
            commit(session, &append, position, &records).await?;
            Ok(Sequence(position.0 + records.len() as u64))
        });
        if let Err(StoreError::Unconfirmed(_)) = result {
            self.unconfirmed.fetch_add(1, Ordering::SeqCst);
        }
        result
    }

    fn history(&self, key: &Key, newest: Version, limit: usize) -> Result<Vec<Record>, StoreError> {
        self.pool.run(async |session| {
            let (key, newest, limit) = (key.to_string(), clamped(newest.0), clamped(limit as u64));
            session.rows(HISTORY, &[&key, &newest, &limit]).await?.iter().map(record).collect()
        })
    }

    fn prune(&self, before: Timestamp) -> Result<u64, StoreError> {
        self.pool.run(async |session| {
            let remove = session.statement(REMOVE_VERSIONS).await?;
            // Walks down from above every key, so a resource's later versions come first.
            let (mut key, mut version, mut is_replaced) = (String::from("~"), 0_i64, false);
            let mut removed = 0;
            loop {
                let rows = session.rows(VERSIONS_BELOW, &[&key, &version, &VERSIONS_PER_TURN]).await?;
                if rows.is_empty() {
                    return Ok(removed);
                }
                let (mut keys, mut versions) = (Vec::new(), Vec::new());
                for row in rows {
                    is_replaced &= key == row.try_get::<_, &str>(0)?;
                    (key, version) = (row.try_get(0)?, row.try_get(1)?);
                    if is_replaced {
                        keys.push(key.clone());
                        versions.push(version);
                    }
                    is_replaced |= row.try_get::<_, i64>(2)? < before.as_millisecond();
                }
                removed += in_time(session.execute(&remove, &[&keys, &versions])).await?;
            }
        })
    }

    fn notes_from(&self, prefix: &str, start: &str) -> Result<Vec<Note>, StoreError> {
        self.pool.run(async |session| {
            let note =
                |row: &Row| Ok((String::from_utf8_lossy(row.try_get(0)?).into_owned(), row.try_get(1)?));
            session.rows(NOTES, &[&prefix.as_bytes(), &start.as_bytes()]).await?.iter().map(note).collect()
        })
    }

    fn write_notes(&self, notes: &[NoteEdit]) -> Result<(), StoreError> {
        check_note_names(notes)?;
        let (names, values) = note_columns(notes);
        self.pool.run(async |session| write_durably(session, WRITE_NOTES, &[&names, &values]).await.map(drop))
    }

    fn write_notes_if(&self, swap: Swap, notes: &[NoteEdit]) -> Result<bool, StoreError> {
        check_note_names(notes)?;
        let ((names, values), name) = (note_columns(notes), swap.name.as_bytes());
        let parameters: [&(dyn ToSql + Sync); 5] = [&names, &values, &name, &swap.expected, &swap.value];
        self.pool.run(async |session| Ok(write_durably(session, WRITE_NOTES_IF, &parameters).await? == 1))
    }

    fn lease(&self, task: &str, holder: &str, term: Duration) -> Result<bool, StoreError> {
        self.pool.run(async |session| {
            Ok(write_durably(session, LEASE, &[&task, &holder, &term.as_secs_f64()]).await? == 1)
        })
    }
}

/// Each name once, with its last value.
fn note_columns(notes: &[NoteEdit]) -> (Vec<&[u8]>, Vec<Option<&[u8]>>) {
    let last: BTreeMap<_, _> =
        notes.iter().map(|(name, value)| (name.as_bytes(), value.as_deref())).collect();
    last.into_iter().unzip()
}

async fn commit(
    session: &Session,
    append: &Statement,
    position: Sequence,
    records: &[Record],
) -> Result<(), StoreError> {
    fn column<'a, T>(records: &'a [Record], field: impl Fn(&'a Record) -> T) -> Vec<T> {
        records.iter().map(field).collect()
    }
    // A version too large for the column turns negative, which the table refuses.
    let parameters: [&(dyn ToSql + Sync); 7] = [
        &column(records, |record| record.key.to_string()),
        &column(records, |record| record.version.0.cast_signed()),
        &column(records, |record| record.updated.as_millisecond()),
        &column(records, |record| record.method.name()),
        &column(records, |record| record.author.as_deref()),
        &column(records, |record| record.body.as_ref().map(Body::as_stored)),
        &clamped(position.0),
    ];
    execute_and_commit(session, append, &parameters).await.map(drop)
}

/// One statement as a transaction, in one round trip. It gives the number of rows written.
async fn write_durably(
    session: &Session,
    sql: &'static str,
    parameters: &[&(dyn ToSql + Sync)],
) -> Result<u64, StoreError> {
    let statement = session.statement(sql).await?;
    let write = execute_and_commit(session, &statement, parameters);
    tokio::try_join!(biased; confirmed(session.batch_execute(BEGIN)), write).map(|((), rows)| rows)
}

async fn execute_and_commit(
    session: &Session,
    statement: &Statement,
    parameters: &[&(dyn ToSql + Sync)],
) -> Result<u64, StoreError> {
    // After a refused statement, COMMIT rolls back and reports no error, so both must succeed.
    let write = confirmed(session.execute(statement, parameters));
    tokio::try_join!(biased; write, confirmed(session.batch_execute("COMMIT"))).map(|(rows, ())| rows)
}

/// For a write: only an ordinary error from the server shows that it did not take effect.
async fn confirmed<T>(
    write: impl Future<Output = Result<T, tokio_postgres::Error>>,
) -> Result<T, StoreError> {
    let answer =
        in_time(async { Ok::<_, StoreError>(write.await) }).await.map_err(StoreError::unconfirmed)?;
    answer.map_err(|error| match error.as_db_error().and_then(|error| error.parsed_severity()) {
        Some(Severity::Error) => error.into(),
        _ => StoreError::from(error).unconfirmed(),
    })
}

fn record(row: &Row) -> Result<Record, StoreError> {
    let unreadable = || StoreError::Damaged("a row of versions is unreadable".into());
    Ok(Record {
        key: Key::parse(row.try_get(0)?).ok_or_else(unreadable)?,
        version: Version(row.try_get::<_, i64>(1)?.cast_unsigned()),
        updated: Timestamp::from_millisecond(row.try_get(2)?).map_err(|_| unreadable())?,
        method: Method::parse(row.try_get(3)?).ok_or_else(unreadable)?,
        author: row.try_get::<_, Option<&str>>(4)?.map(Into::into),
        body: row.try_get::<_, Option<&[u8]>>(5)?.map(Body::from_stored),
    })
}

fn clamped(number: u64) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}
