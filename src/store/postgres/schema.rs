//! The tables, and their format version.

use super::pool::{Session, in_time};
use crate::store::StoreError;

/// The format version is the number of these that have run. None ever changes.
pub const MIGRATIONS: [&str; 2] = [TABLES, REPLICA_IDENTITIES];

const TABLES: &str = r#"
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
"#;
/// Under a publication, PostgreSQL refuses to update a table that has neither a key nor this setting.
const REPLICA_IDENTITIES: &str = "
    ALTER TABLE ror_gateway.log REPLICA IDENTITY FULL;
    ALTER TABLE ror_gateway.format REPLICA IDENTITY FULL;";
/// Our statements work from this format on, so a migration beyond it can be left to a later start.
const OLDEST_USABLE: i64 = 1;
/// While a migration waits for its lock, as behind a `pg_dump`, every other node waits behind it.
const SHORT_WAIT: &str = "SET LOCAL lock_timeout = '1s';";

/// The key of the advisory lock is "ror-gate" in ASCII.
const BEGIN: &str = "BEGIN; SELECT pg_advisory_xact_lock(x'726f722d67617465'::int8)";
const SURVEY: &str = "
    SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'ror_gateway'),
        EXISTS (SELECT FROM pg_tables WHERE schemaname = 'ror_gateway' AND tablename = 'format'),
        current_setting('fsync')::bool,
        current_setting('server_encoding')";

/// Nodes that start together take turns, and all but the first find nothing to do.
pub async fn migrate(session: &Session) -> Result<(), StoreError> {
    let execute = async |sql: &str| in_time(session.batch_execute(sql)).await;
    execute(BEGIN).await?;
    let survey = in_time(session.query_one(SURVEY, &[])).await?;
    let (has_schema, has_tables, syncs, encoding): (bool, bool, bool, &str) =
        (survey.try_get(0)?, survey.try_get(1)?, survey.try_get(2)?, survey.try_get(3)?);
    check_encoding(encoding, has_tables)?;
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
    if found < known {
        let pending = MIGRATIONS.into_iter().skip(usize::try_from(found).unwrap_or(0)).collect::<String>();
        let wait = if has_tables { SHORT_WAIT } else { "" };
        // The version comes last, since `format` itself may need a migration before it can be updated.
        let sql = format!("{wait} {pending} UPDATE ror_gateway.format SET version = {known}");
        match execute(&sql).await {
            Ok(()) if has_tables => {
                tracing::info!("the database was migrated from format {found} to {known}")
            }
            Ok(()) => {}
            Err(StoreError::Unavailable(cause)) if found >= OLDEST_USABLE => {
                tracing::warn!(
                    "the database stays at format {found} for now ({cause}). Start a node as the tables' owner, while \
                     no dump is running; until then, writes fail under a publication that includes them"
                );
                return execute("ROLLBACK").await;
            }
            Err(error) => return Err(error),
        }
    }
    execute("COMMIT").await
}

/// Resources are stored as bytes, but the names of their authors as text. SQL_ASCII keeps whatever it is given.
fn check_encoding(encoding: &str, has_tables: bool) -> Result<(), StoreError> {
    if matches!(encoding, "UTF8" | "SQL_ASCII") {
        return Ok(());
    }
    let fault = format!(
        "the database has the encoding {encoding}, which cannot hold every client's name; \
         make one with `createdb --encoding UTF8 --template template0`"
    );
    if !has_tables {
        return Err(StoreError::Open(fault));
    }
    // Refusing would lock away what an earlier release stored there.
    tracing::warn!("{fault}, and move to it with `backup` and `restore`");
    Ok(())
}
