//! The ignored tests need `ROR_GATEWAY_TEST_DATABASE`, the URL of a role that may create databases.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::thread;

use rustls::SupportedProtocolVersion;
use rustls::pki_types::CertificateDer;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use x509_cert::der::{Decode, Encode};

use super::*;
use crate::store::conformance::{StoreLocation, append, changes, conformance_suite, record, summary};

/// A database of its own for one test.
struct Database {
    administrator: Pool,
    name: String,
    url: String,
}

impl StoreLocation for Database {
    fn new() -> Database {
        Database::with("")
    }

    fn open(&self) -> impl Store {
        self.connect()
    }
}

impl Database {
    fn with(options: &str) -> Database {
        let url = std::env::var("ROR_GATEWAY_TEST_DATABASE").expect("ROR_GATEWAY_TEST_DATABASE is not set");
        let name = format!("test_{}", uuid::Uuid::new_v4().simple());
        let administrator = Pool::new(&url).unwrap();
        execute(&administrator, &format!("CREATE DATABASE {name} {options}")).unwrap();
        let separator = if url.contains('?') { '&' } else { '?' };
        Database { administrator, url: format!("{url}{separator}dbname={name}"), name }
    }

    /// As the first release made it, with a node of that release. Its statements were the same.
    fn of_format_1(options: &str) -> (Database, PostgresStore) {
        let database = Database::with(options);
        let pool = Pool::new(&database.url).unwrap();
        let tables = schema::MIGRATIONS[0];
        execute(
            &pool,
            &format!("CREATE SCHEMA ror_gateway; {tables} UPDATE ror_gateway.format SET version = 1"),
        )
        .unwrap();
        (database, PostgresStore { pool, unconfirmed: 0.into(), settled: 0.into(), behind: OnceLock::new() })
    }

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

fn text_of(store: &PostgresStore, sql: &'static str) -> String {
    store.pool.run(async |session| session.rows(sql, &[]).await).unwrap()[0].get(0)
}

fn format_of(store: &PostgresStore) -> String {
    text_of(store, "SELECT version::text FROM ror_gateway.format")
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
    execute(&database.connect().pool, "UPDATE ror_gateway.format SET version = 3").unwrap();
    assert!(refusal(&database.url).starts_with("the database has store format 3, and this ror-gateway"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_commit_is_synchronous_and_no_session_hides_the_administrators_setting() {
    let database = Database::new();
    let spy = "CREATE TABLE seen (setting text);
        CREATE FUNCTION spy() RETURNS trigger LANGUAGE plpgsql AS
            $$ BEGIN INSERT INTO seen VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
        CREATE TRIGGER spy AFTER INSERT ON ror_gateway.versions EXECUTE FUNCTION spy();
        CREATE TRIGGER spy AFTER INSERT ON ror_gateway.notes EXECUTE FUNCTION spy();
        CREATE TRIGGER spy AFTER INSERT ON ror_gateway.leases EXECUTE FUNCTION spy()";
    execute(&database.connect().pool, spy).unwrap();
    for (set, used) in [("off", "on on on"), ("local", "local local local")] {
        let change = format!("ALTER DATABASE {} SET synchronous_commit = {set}", database.name);
        execute(&database.administrator, &change).unwrap();
        let store = database.connect();
        append(&store, vec![record(set, 1)]);
        store.write_notes(&[("a".into(), Some(vec![]))]).unwrap();
        store.lease("task", "me", Duration::from_secs(1)).unwrap();
        let seen =
            "WITH gone AS (DELETE FROM seen RETURNING setting) SELECT string_agg(setting, ' ') FROM gone";
        assert_eq!(text_of(&store, seen), used);
        assert_eq!(
            text_of(&store, "SELECT source FROM pg_settings WHERE name = 'synchronous_commit'"),
            "database"
        );
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn format_1_is_migrated_once_beside_an_old_node_that_goes_on_writing() {
    let (database, old) = Database::of_format_1("");
    append(&old, vec![record("before", 1)]);
    thread::scope(|scope| {
        let starts = ["a", "b", "c"].map(|id| scope.spawn(|| append(&database.open(), vec![record(id, 1)])));
        for version in (1..).take_while(|_| !starts.iter().all(|start| start.is_finished())) {
            append(&old, vec![record("during", version)]);
        }
    });
    assert_eq!(format_of(&old), "2");
    execute(&old.pool, "CREATE PUBLICATION everything FOR ALL TABLES").unwrap();
    append(&old, vec![record("after", 1)]);
    assert_eq!(changes(&database.open(), 0).0.len(), 6);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_empty_append_fails_where_a_write_would_and_a_publication_stops_no_migration() {
    let publication = "CREATE PUBLICATION everything FOR ALL TABLES";
    let (database, old) = Database::of_format_1("");
    execute(&old.pool, publication).unwrap();
    let refusal = old.append(Sequence(0), &mut |_| vec![]).unwrap_err();
    assert!(refusal.to_string().contains("replica identity"), "{refusal}");
    assert_eq!(append(&database.open(), vec![record("a", 1)]), Sequence(1));

    let empty = Database::new();
    execute(&Pool::new(&empty.url).unwrap(), publication).unwrap();
    assert_eq!(append(&empty.open(), vec![record("a", 1)]), Sequence(1));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_dump_puts_the_migration_off_and_does_not_stop_the_start() {
    let (database, dump) = Database::of_format_1("");
    execute(&dump.pool, "BEGIN; LOCK ror_gateway.log IN ACCESS SHARE MODE").unwrap();
    let node = database.connect();
    assert_eq!((append(&node, vec![record("a", 1)]), &*format_of(&node)), (Sequence(1), "1"));
    execute(&dump.pool, "ROLLBACK").unwrap();
    assert_eq!(format_of(&database.connect()), "2");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_new_store_needs_an_encoding_that_holds_any_name() {
    let options = |encoding| format!("ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0");
    assert!(refusal(&Database::with(&options("LATIN1")).url).contains("encoding LATIN1"));
    assert_eq!(format_of(&Database::of_format_1(&options("LATIN1")).0.connect()), "2");

    let database = Database::with(&options("SQL_ASCII"));
    let written = Record { author: Some("Hôpital d’Œting".into()), ..record("a", 1) };
    append(&database.open(), vec![written.clone()]);
    assert_eq!(changes(&database.open(), 0).0[0].record, written);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_host_that_accepts_and_hangs_is_passed_over_and_then_left_alone() {
    let (database, hung) = (Database::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let url = database.url.replacen('@', &format!("@{},", hung.local_addr().unwrap()), 1);
    let store = PostgresStore::connect(&url).unwrap();
    execute(&store.pool, "SELECT 1 / 0").unwrap_err();
    assert_eq!(append(&store, vec![record("a", 1)]), Sequence(1));
    hung.set_nonblocking(true).unwrap();
    assert_eq!(hung.incoming().map_while(Result::ok).count(), 1);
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
        "postgres:///ror",
        "postgres://a,b/ror?hostaddr=127.0.0.1",
    ];
    let refusals = urls.map(|url| address::parse(url).err().unwrap().to_string());
    insta::assert_snapshot!(refusals.join("\n"), @r#"
    the database URL is wrong: it must start with postgres://
    the database URL is wrong: in a user name or password, write @ as %40, / as %2F and ? as %3F
    the database URL is wrong: invalid connection string: invalid value for option `port`
    the database URL is wrong: invalid connection string: unknown option `colour`
    the database URL is wrong: sslmode must be disable, prefer, require, verify-ca or verify-full
    the database URL is wrong: sslmode=verify-ca needs sslrootcert
    the database URL is wrong: sslrootcert: cannot read certificates from Cargo.toml: it holds no certificate in PEM or DER
    the database URL is wrong: it names no host
    the database URL is wrong: host, hostaddr and port must list as many values each
    "#);
}

/// The error of a connection to a server with this certificate, or none if it got through the handshake.
fn handshake(
    (certificate, key): (&CertificateDer<'static>, &rcgen::KeyPair),
    version: &'static SupportedProtocolVersion,
    mode: &str,
    root: Option<&CertificateDer>,
) -> Option<String> {
    let root_file = tempfile::NamedTempFile::new().unwrap();
    let root_parameter = root.map(|root| {
        std::fs::write(&root_file, root).unwrap();
        format!("&sslrootcert={}", root_file.path().display())
    });
    let provider = crate::tls::provider();
    let key = provider.key_provider.load_private_key(key.serialize_der().try_into().unwrap()).unwrap();
    let identity = SingleCertAndKey::from(CertifiedKey::new(vec![certificate.clone()], key));
    let config =
        rustls::ServerConfig::builder_with_provider(provider.into()).with_protocol_versions(&[version]);
    let config = config.unwrap().with_no_client_auth().with_cert_resolver(Arc::new(identity));
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let server = thread::spawn(move || {
        let (mut socket, _) = listener.accept().unwrap();
        socket.read_exact(&mut [0; 8]).unwrap();
        socket.write_all(b"S").unwrap();
        let connection = rustls::ServerConnection::new(Arc::new(config)).unwrap();
        rustls::StreamOwned::new(connection, socket).read_exact(&mut [0; 8]).is_ok()
    });
    let error = refusal(&format!(
        "postgres://ror:s3cret@{address}/ror?sslmode={mode}{}",
        root_parameter.unwrap_or_default()
    ));
    assert!(!error.contains("s3cret"));
    (!server.join().unwrap()).then_some(error)
}

#[test]
fn sslmode_decides_which_certificates_are_trusted_and_a_refusal_gives_the_remedy() {
    let for_name = |name: &str| rcgen::generate_simple_self_signed([name.into()]).unwrap();
    for (mode, name, root_is_its_own, remedy) in [
        ("prefer", "elsewhere.example", None, None),
        ("require", "elsewhere.example", None, None),
        ("require", "127.0.0.1", Some(false), Some("as sslrootcert")),
        ("verify-ca", "elsewhere.example", Some(true), None),
        ("verify-full", "127.0.0.1", Some(true), None),
        ("verify-full", "elsewhere.example", Some(true), Some("subjectAltName")),
        ("verify-full", "127.0.0.1", Some(false), Some("as sslrootcert")),
        ("verify-full", "127.0.0.1", None, Some("as sslrootcert")),
    ] {
        let (own, other) = (for_name(name), for_name(name));
        let root =
            root_is_its_own.map(|is_its_own| if is_its_own { own.cert.der() } else { other.cert.der() });
        let error = handshake((own.cert.der(), &own.signing_key), &TLS13, mode, root);
        assert_eq!(error.is_some(), remedy.is_some(), "{mode} {name}: {error:?}");
        assert!(error.iter().zip(remedy).all(|(error, remedy)| error.contains(remedy)), "{error:?}");
    }
}

#[test]
fn a_version_1_certificate_encrypts_if_the_server_has_its_key() {
    let [own, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap());
    let mut parsed = x509_cert::Certificate::from_der(own.cert.der()).unwrap();
    (parsed.tbs_certificate.version, parsed.tbs_certificate.extensions) = (x509_cert::Version::V1, None);
    let certificate = CertificateDer::from(parsed.to_der().unwrap());
    for version in [&TLS12, &TLS13] {
        assert_eq!(handshake((&certificate, &own.signing_key), version, "require", None), None);
        assert!(handshake((&certificate, &other.signing_key), version, "require", None).is_some());
    }
    let checked = handshake((&certificate, &own.signing_key), &TLS13, "verify-ca", Some(own.cert.der()));
    assert!(checked.unwrap().contains("version 1"));
}

#[tokio::test]
async fn it_can_be_dropped_inside_another_runtime() {
    assert!(Pool::new("postgres://127.0.0.1/never-contacted").map(drop).is_ok());
}
