//! The tables, and their format version.

use super::pool::{Session, in_time};
use crate::store::StoreError;

/// The format version is the number of these that have run. None ever changes.
const MIGRATIONS: [&str; 1] = [r#"
    CREATE TABLE ror_gateway.format (version int8 NOT NULL);
    INSERT INTO ror_gateway.format VALUES (0);
    CREATE TABLE ror_gateway.log (position int8 NOT NULL);
    INSERT INTO ror_gateway.log VALUES (0);
    CREATE TABLE ror_gateway.versions (
        key text COLLATE "C",
        version int8 CHECK (version >= 0),
        updated_ms int8 NOT NULL,
        method text NOT NULL,
        author text,
        body bytea,
        PRIMARY KEY (key, version)
    );
    CREATE TABLE ror_gateway.current (LIKE ror_gateway.versions, sequence int8 NOT NULL, PRIMARY KEY (key));
    CREATE INDEX ON ror_gateway.current (sequence);
    CREATE TABLE ror_gateway.notes (name bytea PRIMARY KEY, value bytea NOT NULL);
    CREATE TABLE ror_gateway.leases (task text PRIMARY KEY, holder text NOT NULL, expires timestamptz NOT NULL);
"#];

/// The key of the advisory lock is "ror-gate" in ASCII.
const BEGIN: &str = "BEGIN; SELECT pg_advisory_xact_lock(x'726f722d67617465'::int8)";
const SURVEY: &str = "
    SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'ror_gateway'),
        EXISTS (SELECT FROM pg_tables WHERE schemaname = 'ror_gateway' AND tablename = 'format'),
        current_setting('fsync')::bool";

/// Nodes that start together take turns, and all but the first find nothing to do.
pub async fn migrate(session: &Session<'_>) -> Result<(), StoreError> {
    let execute = async |sql: &str| in_time(session.batch_execute(sql)).await;
    execute(BEGIN).await?;
    let survey = in_time(session.query_one(SURVEY, &[])).await?;
    let (has_schema, has_tables, syncs): (bool, bool, bool) =
        (survey.try_get(0)?, survey.try_get(1)?, survey.try_get(2)?);
    if !syncs {
        tracing::warn!("the database runs with fsync off, so a power cut can lose acknowledged writes");
    }
    // IF NOT EXISTS would need the right to create a schema even where an administrator has made it.
    if !has_schema {
        execute("CREATE SCHEMA ror_gateway").await?;
    }
    let mut found = 0;
    if has_tables {
        found =
            in_time(session.query_one("SELECT version FROM ror_gateway.format", &[])).await?.try_get(0)?;
    }
    let known = MIGRATIONS.len() as i64;
    if found > known {
        return Err(StoreError::newer_format("the database", found, known));
    }
    for (version, migration) in (1..).zip(MIGRATIONS).filter(|(version, _)| *version > found) {
        execute(&format!("{migration} UPDATE ror_gateway.format SET version = {version}")).await?;
    }
    execute("COMMIT").await
}
