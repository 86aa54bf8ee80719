//! Connections for blocking callers: their settings, their time-outs, and their end after a failure.

use std::error::Error;
use std::ops::Deref;
use std::time::Duration;

use deadpool_postgres::{Manager, Object, PoolError};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Row, Statement};

use super::address;
use crate::store::StoreError;

const CONNECTIONS: usize = 8;
/// How long to wait for any one answer. Longer than `lock_timeout`, whose message says more.
const SILENCE: Duration = Duration::from_secs(15);

/// A node that froze with the log's lock loses it before the others tire of waiting. Every statement
/// is written for an index, and a plan that was made while the tables were small must not scan them.
const SETTINGS: &str = "
    SET idle_in_transaction_session_timeout = '10s';
    SET lock_timeout = '12s';
    SET statement_timeout = '5min';
    SET default_transaction_isolation = 'read committed';
    SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off;
    SET jit = off;
    SELECT set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false)";

pub struct Pool {
    connections: deadpool_postgres::Pool,
    handle: Handle,
    /// `None` only while it is being dropped.
    runtime: Option<Runtime>,
}

impl Pool {
    pub fn new(url: &str) -> Result<Pool, StoreError> {
        let (config, tls) = address::parse(url)?;
        let connections = deadpool_postgres::Pool::builder(Manager::new(config, tls)).max_size(CONNECTIONS);
        let connections = connections.build().map_err(|error| StoreError::Open(error.to_string()))?;
        let runtime =
            Builder::new_multi_thread().worker_threads(1).thread_name("postgres").enable_all().build()?;
        Ok(Pool { connections, handle: runtime.handle().clone(), runtime: Some(runtime) })
    }

    pub fn run<T>(&self, work: impl AsyncFnOnce(&Session) -> Result<T, StoreError>) -> Result<T, StoreError> {
        let result = self.handle.block_on(async {
            let mut loan = Loan(None);
            let connection = loan.0.insert(in_time(self.connections.get()).await?);
            if Object::metrics(connection).recycle_count == 0 {
                in_time(connection.batch_execute(SETTINGS)).await?;
            }
            let value = work(&Session(connection)).await?;
            drop(loan.0.take());
            Ok(value)
        });
        if result.is_err() {
            // If the server went away unannounced, the idle connections are as dead as this one.
            self.connections.retain(|_, _| false);
        }
        result
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        // A plain drop would panic inside another runtime.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

/// Closes a connection whose work failed or panicked, which rolls back whatever it had begun.
struct Loan(Option<Object>);

impl Drop for Loan {
    fn drop(&mut self) {
        drop(self.0.take().map(Object::take));
    }
}

pub struct Session<'a>(&'a Object);

impl Session<'_> {
    /// Prepared once for each connection.
    pub async fn statement(&self, sql: &str) -> Result<Statement, StoreError> {
        in_time(self.0.prepare_cached(sql)).await
    }

    pub async fn rows(&self, sql: &str, parameters: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>, StoreError> {
        in_time(self.query(&self.statement(sql).await?, parameters)).await
    }
}

impl Deref for Session<'_> {
    type Target = Client;

    fn deref(&self) -> &Client {
        self.0
    }
}

pub async fn in_time<T, E: Into<StoreError>>(
    answer: impl Future<Output = Result<T, E>>,
) -> Result<T, StoreError> {
    let silent =
        |_| StoreError::Unavailable(format!("the database did not answer in {} s", SILENCE.as_secs()));
    tokio::time::timeout(SILENCE, answer).await.map_err(silent)?.map_err(Into::into)
}

/// What went wrong, without the detail of a server's error, which may quote a row.
pub fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().into(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> StoreError {
        StoreError::Unavailable(describe(&error))
    }
}

impl From<PoolError> for StoreError {
    fn from(error: PoolError) -> StoreError {
        match error {
            PoolError::Backend(error) => error.into(),
            other => StoreError::Unavailable(other.to_string()),
        }
    }
}
