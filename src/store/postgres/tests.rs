//! The ignored tests need `ROR_GATEWAY_TEST_DATABASE`, the URL of a role that may create databases.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::thread;

use rustls::pki_types::PrivateKeyDer;

use super::*;
use crate::store::conformance::{Place, append, changes, conformance_suite, record, summary};

/// A database of its own for one test.
struct Database {
    administrator: Pool,
    name: String,
    url: String,
}

impl Place for Database {
    fn new() -> Database {
        let url = std::env::var("ROR_GATEWAY_TEST_DATABASE").expect("ROR_GATEWAY_TEST_DATABASE is not set");
        let name = format!("test_{}", uuid::Uuid::new_v4().simple());
        let administrator = Pool::new(&url).unwrap();
        execute(&administrator, &format!("CREATE DATABASE {name}")).unwrap();
        let separator = if url.contains('?') { '&' } else { '?' };
        Database { administrator, url: format!("{url}{separator}dbname={name}"), name }
    }

    fn open(&self) -> impl Store {
        self.connect()
    }
}

impl Database {
    fn connect(&self) -> PostgresStore {
        PostgresStore::connect(&self.url).unwrap()
    }

    fn end_sessions(&self) {
        let sessions = format!("pg_stat_activity WHERE datname = '{}'", self.name);
        execute(&self.administrator, &format!("SELECT pg_terminate_backend(pid, 5000) FROM {sessions}"))
            .unwrap();
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        execute(&self.administrator, &format!("DROP DATABASE {} WITH (FORCE)", self.name)).ok();
    }
}

fn execute(pool: &Pool, sql: &str) -> Result<(), StoreError> {
    pool.run(async |session| in_time(session.batch_execute(sql)).await)
}

fn refusal(url: &str) -> String {
    PostgresStore::connect(url).err().unwrap().to_string()
}

conformance_suite!(Database, #[ignore = "needs PostgreSQL"]);

#[test]
#[ignore = "needs PostgreSQL"]
fn nodes_that_start_together_share_one_schema() {
    let database = Database::new();
    thread::scope(|scope| {
        for id in ["a", "b", "c", "d"] {
            scope.spawn(|| append(&database.open(), vec![record(id, 1)]));
        }
    });
    assert_eq!(changes(&database.open(), 0).0.len(), 4);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_newer_format_is_refused_by_name() {
    let database = Database::new();
    execute(&database.connect().pool, "UPDATE ror_gateway.format SET version = 2").unwrap();
    assert!(refusal(&database.url).starts_with("the database has store format 2, and this ror-gateway"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn commits_are_synchronous_whatever_the_database_says() {
    let database = Database::new();
    for (set, used) in [("off", "on"), ("remote_apply", "remote_apply")] {
        let change = format!("ALTER DATABASE {} SET synchronous_commit = {set}", database.name);
        execute(&database.administrator, &change).unwrap();
        let rows =
            database.connect().pool.run(async |session| session.rows("SHOW synchronous_commit", &[]).await);
        assert_eq!(rows.unwrap()[0].get::<_, &str>(0), used);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_connection_lost_in_a_commit_is_no_success_and_the_next_call_works() {
    let database = Database::new();
    let store = database.connect();
    let lost = store.append(Sequence(0), &mut |_| {
        thread::scope(|scope| drop(scope.spawn(|| database.end_sessions())));
        vec![record("lost", 1)]
    });
    assert!(matches!(lost, Err(StoreError::Unconfirmed(_))), "{lost:?}");
    assert_eq!(changes(&store, 0), (vec![], Sequence(0)));
    assert_eq!(append(&store, vec![record("a", 1)]), Sequence(1));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn after_an_unconfirmed_commit_the_log_is_read_only_once_that_is_over() {
    let database = Database::new();
    let (store, straggler) = (database.connect(), database.connect());
    store.unconfirmed.fetch_add(1, Ordering::SeqCst);
    thread::scope(|scope| {
        let mut reader = None;
        let mut decide = |_| {
            reader = Some(scope.spawn(|| changes(&store, 0)));
            thread::sleep(Duration::from_millis(100));
            vec![record("late", 1)]
        };
        straggler.append(Sequence(0), &mut decide).unwrap();
        assert_eq!(summary(&reader.unwrap().join().unwrap().0), ["1 late v1"]);
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_log_that_went_back_stays_refused_when_it_has_grown_again() {
    let database = Database::new();
    let store = database.connect();
    assert!(store.changes(Sequence(1), &mut |_| {}).is_err());
    append(&database.open(), vec![record("a", 1), record("b", 1)]);
    assert!(matches!(store.changes(Sequence(1), &mut |_| {}), Err(StoreError::Damaged(_))));
}

#[test]
fn a_wrong_url_is_explained_without_its_password() {
    let urls = [
        "host=127.0.0.1 password=s3cret",
        "postgres://ror:x@s3cret@127.0.0.1/ror",
        "postgres://ror:s3cret@127.0.0.1:port/ror",
        "postgres://ror:s3cret@127.0.0.1/ror?colour=blue",
        "postgres://ror:s3cret@127.0.0.1/ror?sslmode=yes",
        "postgres://ror:s3cret@127.0.0.1/ror?sslmode=verify-ca",
        "postgres://ror:s3cret@127.0.0.1/ror?sslrootcert=Cargo.toml",
    ];
    let refusals = urls.map(|url| address::parse(url).err().unwrap().to_string());
    insta::assert_snapshot!(refusals.join("\n"), @r#"
    the database URL is wrong: it must start with postgres://
    the database URL is wrong: in a user name or password, write @ as %40, / as %2F and ? as %3F
    the database URL is wrong: invalid connection string: invalid value for option `port`
    the database URL is wrong: invalid connection string: unknown option `colour`
    the database URL is wrong: sslmode must be disable, prefer, require, verify-ca or verify-full
    the database URL is wrong: sslmode=verify-ca needs sslrootcert
    the database URL is wrong: sslrootcert "Cargo.toml": it holds no PEM certificate
    "#);
}

/// Whether a server whose certificate is for `name` gets as far as being told the user's name.
fn is_trusted(mode: &str, name: &str, root_is_its_own: Option<bool>) -> bool {
    let own = rcgen::generate_simple_self_signed([name.into()]).unwrap();
    let other = rcgen::generate_simple_self_signed([name.into()]).unwrap();
    let root = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&root, if root_is_its_own == Some(true) { own.cert.pem() } else { other.cert.pem() })
        .unwrap();
    let root_parameter = root_is_its_own.map(|_| format!("&sslrootcert={}", root.path().display()));
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let server = thread::spawn(move || {
        let key = PrivateKeyDer::try_from(own.signing_key.serialize_der()).unwrap();
        let config = rustls::ServerConfig::builder_with_provider(crate::tls::provider().into());
        let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let config = config.with_single_cert(vec![own.cert.der().clone()], key).unwrap();
        let (mut socket, _) = listener.accept().unwrap();
        socket.read_exact(&mut [0; 8]).unwrap();
        socket.write_all(b"S").unwrap();
        let connection = rustls::ServerConnection::new(Arc::new(config)).unwrap();
        rustls::StreamOwned::new(connection, socket).read_exact(&mut [0; 8]).is_ok()
    });
    let url =
        format!("postgres://ror:s3cret@{address}/ror?sslmode={mode}{}", root_parameter.unwrap_or_default());
    assert!(!refusal(&url).contains("s3cret"));
    server.join().unwrap()
}

#[test]
fn sslmode_decides_which_certificates_are_trusted() {
    for (mode, name, root_is_its_own, expected) in [
        ("prefer", "elsewhere.example", None, true),
        ("require", "elsewhere.example", None, true),
        ("require", "127.0.0.1", Some(false), false),
        ("verify-ca", "elsewhere.example", Some(true), true),
        ("verify-full", "127.0.0.1", Some(true), true),
        ("verify-full", "elsewhere.example", Some(true), false),
        ("verify-full", "127.0.0.1", Some(false), false),
        ("verify-full", "127.0.0.1", None, false),
    ] {
        assert_eq!(is_trusted(mode, name, root_is_its_own), expected, "{mode} {name} {root_is_its_own:?}");
    }
}

#[tokio::test]
async fn it_can_be_dropped_inside_another_runtime() {
    assert!(Pool::new("postgres://127.0.0.1/never-contacted").map(drop).is_ok());
}
