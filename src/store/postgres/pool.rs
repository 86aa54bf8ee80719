//! Connections for blocking callers: their settings, their time-outs, and their end after a failure.

use std::error::Error;
use std::io;
use std::ops::Deref;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::Mutex;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::Semaphore;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Row, SimpleQueryMessage, Statement};

use super::cannot_open;
use super::certificate::remedy;
use super::hosts::{Hosts, Link};
use crate::store::StoreError;

const CONNECTIONS: usize = 8;
/// How long to wait for any one answer. Longer than `lock_timeout`, whose message says more.
pub const ANSWER_TIMEOUT: Duration = Duration::from_secs(15);

/// A frozen node loses the log's lock (10 s) before the others stop waiting for it (12 s). Every
/// statement is written for an index, so a plan cached while the tables were small must not scan them.
const SETTINGS: &str = "
    SET idle_in_transaction_session_timeout = '10s';
    SET lock_timeout = '12s';
    SET statement_timeout = '5min';
    SET default_transaction_isolation = 'read committed';
    SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off;
    SET jit = off";

const SESSION_MODE: &str = "A connection pooler must keep each session on one connection: in PgBouncer, set \
    `pool_mode = session` for this database, or connect to PostgreSQL directly";

pub struct Pool {
    hosts: Hosts,
    idle: Mutex<Vec<Session>>,
    permits: Semaphore,
    handle: Handle,
    /// `None` only while it is being dropped.
    runtime: Option<Runtime>,
}

impl Pool {
    pub fn new(url: &str) -> Result<Pool, StoreError> {
        let hosts = Hosts::of(url)?;
        let runtime =
            Builder::new_multi_thread().worker_threads(1).thread_name("postgres").enable_all().build()?;
        let (idle, permits) = (Mutex::default(), Semaphore::new(CONNECTIONS));
        Ok(Pool { hosts, idle, permits, handle: runtime.handle().clone(), runtime: Some(runtime) })
    }

    /// Tells a database that is away from one that refuses us, and refuses a pooler in transaction mode.
    /// That would lose our settings and prepared statements, but only once it is busy.
    pub fn check_hosts(&self) -> Result<(), StoreError> {
        self.handle.block_on(async {
            let mut links = Vec::new();
            for _ in 0..2 {
                links.push(self.hosts.connect().await.map_err(|failure| match failure.may_pass {
                    true => StoreError::Unavailable(format!("cannot reach the database: {}", failure.cause)),
                    false => cannot_open(&failure.cause),
                })?);
            }
            let mut processes = Vec::new();
            for link in links.iter().chain(&links) {
                for message in in_time(link.client.simple_query("SELECT pg_backend_pid()")).await? {
                    if let SimpleQueryMessage::Row(row) = message {
                        processes.push(row.try_get(0)?.map(str::to_owned));
                    }
                }
            }
            match &processes[..] {
                [one, other, again @ ..] if one != other && *again == processes[..2] => Ok(()),
                _ => Err(cannot_open(&format!("its connections share sessions. {SESSION_MODE}"))),
            }
        })
    }

    /// If `work` fails or panics, its connection is closed, which rolls back whatever it had begun.
    pub fn run<T>(&self, work: impl AsyncFnOnce(&Session) -> Result<T, StoreError>) -> Result<T, StoreError> {
        self.wait_for(self.lend(work))
    }

    /// As [`Pool::run`], with a limit that includes the wait for a connection.
    pub fn run_within<T>(
        &self,
        limit: Duration,
        work: impl AsyncFnOnce(&Session) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        self.wait_for(within(limit, self.lend(work)))
    }

    /// A queued request may block, but its thread is already inside a runtime, and must leave that first.
    fn wait_for<T>(&self, work: impl Future<Output = T>) -> T {
        tokio::task::block_in_place(|| self.handle.block_on(work))
    }

    async fn lend<T>(
        &self,
        work: impl AsyncFnOnce(&Session) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let _permit = in_time(async { Ok::<_, StoreError>(self.permits.acquire().await) }).await?;
        let session = self.session().await?;
        let started = Instant::now();
        let result = work(&session).await;
        if result.is_ok() {
            self.idle.lock().push(session);
            return result;
        }
        if started.elapsed() >= ANSWER_TIMEOUT {
            self.hosts.demote(&session.link);
        }
        // If the server went away unannounced, the idle connections are as dead as this one.
        self.idle.lock().clear();
        result
    }

    async fn session(&self) -> Result<Session, StoreError> {
        let reused = std::iter::from_fn(|| self.idle.lock().pop()).find(|session| !session.is_closed());
        if let Some(session) = reused {
            return Ok(session);
        }
        let link = self.hosts.connect().await.map_err(|failure| StoreError::Unavailable(failure.cause))?;
        let session = Session { link, prepared: Mutex::default() };
        in_time(session.batch_execute(SETTINGS)).await.inspect_err(|_| self.hosts.demote(&session.link))?;
        Ok(session)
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

pub struct Session {
    link: Link,
    prepared: Mutex<HashMap<&'static str, Statement>>,
}

impl Session {
    /// Prepared once for each connection.
    pub async fn statement(&self, sql: &'static str) -> Result<Statement, StoreError> {
        if let Some(statement) = self.prepared.lock().get(sql) {
            return Ok(statement.clone());
        }
        let statement = in_time(self.prepare(sql)).await?;
        self.prepared.lock().insert(sql, statement.clone());
        Ok(statement)
    }

    pub async fn rows(
        &self,
        sql: &'static str,
        parameters: &[&(dyn ToSql + Sync)],
    ) -> Result<Vec<Row>, StoreError> {
        in_time(self.query(&self.statement(sql).await?, parameters)).await
    }
}

impl Deref for Session {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.link.client
    }
}

pub async fn in_time<T, E: Into<StoreError>>(
    answer: impl Future<Output = Result<T, E>>,
) -> Result<T, StoreError> {
    within(ANSWER_TIMEOUT, answer).await
}

async fn within<T, E: Into<StoreError>>(
    limit: Duration,
    answer: impl Future<Output = Result<T, E>>,
) -> Result<T, StoreError> {
    let silent = |_| StoreError::Unavailable(format!("the database did not answer in {} s", limit.as_secs()));
    tokio::time::timeout(limit, answer).await.map_err(silent)?.map_err(Into::into)
}

/// What went wrong, without the detail of a server's error, which may quote a row.
pub fn describe(error: &tokio_postgres::Error) -> String {
    let of_another_session = [SqlState::INVALID_SQL_STATEMENT_NAME, SqlState::DUPLICATE_PSTATEMENT];
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) if of_another_session.contains(refusal.code()) => {
            format!("{}. {SESSION_MODE}", refusal.message())
        }
        (Some(refusal), _) => refusal.message().into(),
        (None, Some(cause)) => {
            let of_tls = cause.downcast_ref::<io::Error>().and_then(|cause| cause.get_ref()?.downcast_ref());
            format!(
                "{error}: {cause}{}",
                of_tls.map(|cause| format!(". {}", remedy(cause))).unwrap_or_default()
            )
        }
        (None, None) => error.to_string(),
    }
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> StoreError {
        StoreError::Unavailable(describe(&error))
    }
}
