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

    /// As an earlier release made it, with a connection such as a node of that release has.
    fn of_format(format: usize, options: &str) -> (Database, Pool) {
        let database = Database::with(options);
        let pool = Pool::new(&database.url).unwrap();
        let tables = schema::migrations()[..format].concat();
        execute(
            &pool,
            &format!("CREATE SCHEMA ror_gateway; {tables} UPDATE ror_gateway.format SET version = {format}"),
        )
        .unwrap();
        (database, pool)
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
    execute(&database.connect().pool, "UPDATE ror_gateway.format SET version = 4").unwrap();
    assert!(refusal(&database.url).starts_with("the database has store format 4, and this ror-gateway"));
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
fn a_migration_gives_old_rows_their_checksums_and_shuts_old_nodes_out() {
    let records = [
        Record { author: Some("Hôpital d’Œting".into()), ..record("a", 1) },
        Record { author: Some("".into()), method: Method::Delete, body: None, ..record("b", 1) },
        record("c", 1),
    ];
    // Each is the start of a statement of the earlier releases.
    let of_an_old_node = [
        "SELECT position FROM ror_gateway.log",
        "UPDATE ror_gateway.notes SET value = 'v'",
        "UPDATE ror_gateway.leases SET holder = 'old'",
    ];
    for format in [1, 2] {
        let (database, old) = Database::of_format(format, "");
        for (sequence, record) in (1_i64..).zip(&records) {
            let insert =
                "WITH kept AS (INSERT INTO ror_gateway.versions VALUES ($1, 1, $2, $3, $4, $5) RETURNING *)
                INSERT INTO ror_gateway.current SELECT *, $6 FROM kept";
            let (key, updated) = (record.key.to_string(), record.updated.as_millisecond());
            let (author, body) = (record.author.as_deref(), record.body.as_ref().map(Body::as_stored));
            let row: [&(dyn ToSql + Sync); 6] =
                [&key, &updated, &record.method.name(), &author, &body, &sequence];
            old.run(async |session| session.rows(insert, &row).await).unwrap();
        }
        execute(
            &old,
            "UPDATE ror_gateway.log SET position = 3; INSERT INTO ror_gateway.notes VALUES ('n', 'v')",
        )
        .unwrap();
        execute(&old, "CREATE PUBLICATION everything FOR ALL TABLES").unwrap();
        let run_as_old = |sql| old.run(async |session| session.rows(sql, &[]).await);
        assert!(of_an_old_node.iter().all(|sql| run_as_old(sql).is_ok()));

        thread::scope(|scope| (0..3).for_each(|_| drop(scope.spawn(|| database.connect()))));
        let store = database.connect();
        assert_eq!((&*format_of(&store), store.contents().unwrap().epoch), ("3", Epoch(0)));
        assert_eq!(changes(&store, 0).0.into_iter().map(|change| change.record).collect::<Vec<_>>(), records);
        assert_eq!(store.history(&records[0].key, Version(1), 1).unwrap(), records[..1]);
        assert_eq!(store.notes("").unwrap(), [("n".to_owned(), b"v".to_vec())]);
        assert!(of_an_old_node.iter().all(|sql| run_as_old(sql).is_err()));
        assert_eq!(append(&store, vec![record("a", 2)]), Sequence(4));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_passing_error_begins_no_epoch_and_a_refusal_to_tell_stops_no_start() {
    let database = Database::new();
    let store = database.connect();
    let shadow = format!("ALTER DATABASE {} SET search_path = public, pg_catalog", database.name);
    execute(&database.administrator, &shadow).unwrap();
    let fail_with = |state: &str| {
        let function = format!(
            "CREATE OR REPLACE FUNCTION public.pg_walfile_name(pg_lsn) RETURNS text LANGUAGE plpgsql AS
                $$ BEGIN RAISE {state}; END $$"
        );
        execute(&store.pool, &function).unwrap();
        PostgresStore::connect(&database.url)
    };
    assert!(fail_with("query_canceled").is_err());
    assert_eq!(store.contents().unwrap().epoch, Epoch(0));
    assert!(fail_with("insufficient_privilege").is_ok());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_that_has_recorded_only_its_origin_begins_no_epoch() {
    let database = Database::new();
    let shorten = "UPDATE ror_gateway.log SET incarnation = split_part(incarnation, ' ', 1)";
    execute(&database.connect().pool, shorten).unwrap();
    assert_eq!(database.connect().contents().unwrap().epoch, Epoch(0));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_empty_append_fails_where_a_write_would() {
    let database = Database::new();
    execute(&Pool::new(&database.url).unwrap(), "CREATE PUBLICATION everything FOR ALL TABLES").unwrap();
    let store = database.connect();
    assert_eq!(append(&store, vec![record("a", 1)]), Sequence(1));
    execute(&store.pool, "ALTER TABLE ror_gateway.log REPLICA IDENTITY NOTHING").unwrap();
    let refusal = store.append(Sequence(1), &mut |_| vec![]).unwrap_err();
    assert!(refusal.to_string().contains("replica identity"), "{refusal}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_migration_that_cannot_run_refuses_the_start_and_changes_nothing() {
    let (database, dump) = Database::of_format(2, "");
    execute(&dump, "BEGIN; LOCK ror_gateway.versions IN ACCESS SHARE MODE").unwrap();
    assert!(refusal(&database.url).contains("while no dump is running"));
    execute(&dump, "ROLLBACK; SELECT position FROM ror_gateway.log").unwrap();
    assert_eq!(format_of(&database.connect()), "3");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_change_to_any_column_is_noticed() {
    let database = Database::new();
    let (store, written) = (database.connect(), Record { author: Some("a".into()), ..record("a", 1) });
    append(&store, vec![written.clone(), record("b", 1)]);
    store.write_notes(&[("n".into(), Some(b"v".into()))]).unwrap();
    let is_damaged = |result| matches!(result, Err(StoreError::Damaged(_)));
    // The manual's remedy.
    let mend = "UPDATE ror_gateway.current AS c
        SET (updated_ms, method, author, body, checksum) = (v.updated_ms, v.method, v.author, v.body, v.checksum # c.sequence)
        FROM ror_gateway.versions AS v WHERE c.key = 'Location/a' AND (v.key, v.version) = (c.key, c.version)";
    let harm = |table, change| {
        execute(&store.pool, &format!("UPDATE ror_gateway.{table} SET {change} WHERE key = 'Location/a'"))
            .unwrap()
    };
    let flip = "body = set_bit(body, 200, 1 - get_bit(body, 200))";
    for change in [flip, "body = NULL", "author = NULL", "method = 'PUT'", "updated_ms = 1", "checksum = 1"] {
        harm("current", change);
        assert!(is_damaged(store.contents().map(drop)), "{change}");
        execute(&store.pool, mend).unwrap();
        assert_eq!(changes(&store, 0).0[0].record, written);
    }
    for (change, back) in [("version = 3", "version = 1"), ("sequence = 2", "sequence = 1")] {
        harm("current", change);
        assert!(is_damaged(store.contents().map(drop)), "{change}");
        harm("current", back);
    }
    assert!(store.fault().is_none());
    harm("versions", flip);
    assert!(is_damaged(store.history(&written.key, Version(1), 1).map(drop)));
    assert!(store.fault().unwrap().to_string().contains("Location/a version 1 in the table `versions`"));
    execute(&store.pool, "UPDATE ror_gateway.notes SET content = 'w'").unwrap();
    assert!(is_damaged(store.notes("").map(drop)));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_new_store_needs_an_encoding_that_holds_any_name() {
    let options = |encoding| format!("ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0");
    assert!(refusal(&Database::with(&options("LATIN1")).url).contains("encoding LATIN1"));
    assert_eq!(format_of(&Database::of_format(1, &options("LATIN1")).0.connect()), "3");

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
            let waiting = format!(
                "SELECT FROM pg_stat_activity WHERE datname = '{}' AND wait_event_type = 'Lock'",
                database.name
            );
            let is_waiting =
                || database.administrator.run(async |session| in_time(session.query(&waiting, &[])).await);
            // On a thread of its own, since this one is inside the pool's runtime.
            thread::scope(|scope| drop(scope.spawn(|| while is_waiting().unwrap().is_empty() {})));
            vec![record("late", 1)]
        };
        straggler.append(Sequence(0), &mut decide).unwrap();
        assert_eq!(summary(&reader.unwrap().join().unwrap().0), ["1 late v1"]);
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn lost_commits_are_noticed_once_however_the_log_has_grown_since() {
    let other = |record: Record| Record { author: Some("other".into()), ..record };
    let written_since = [
        vec![],
        vec![other(record("a", 2))],
        vec![record("b", 1), record("b", 2)],
        vec![other(record("a", 2)), record("a", 3)],
    ];
    for records in written_since {
        let database = Database::new();
        let [writer, reader, unaware] = [(); 3].map(|()| database.connect());
        append(&writer, vec![record("a", 1)]);
        let copy =
            "CREATE TABLE c AS TABLE ror_gateway.current; CREATE TABLE v AS TABLE ror_gateway.versions";
        execute(&writer.pool, copy).unwrap();
        append(&writer, vec![record("a", 2)]);
        changes(&reader, 0);
        let go_back = "TRUNCATE ror_gateway.current, ror_gateway.versions; UPDATE ror_gateway.log SET last_sequence = 1;
            INSERT INTO ror_gateway.current TABLE c; INSERT INTO ror_gateway.versions TABLE v";
        execute(&writer.pool, go_back).unwrap();
        let position = append(&unaware, records);

        let Err(StoreError::NewEpoch(epoch)) = writer.append(Sequence(2), &mut |_| panic!("it writes"))
        else {
            panic!()
        };
        for (node, after) in [(&reader, Sequence(2)), (&unaware, position)] {
            assert!(
                matches!(node.changes(after, &mut drop), Err(StoreError::NewEpoch(same)) if same == epoch)
            );
        }
        for node in [writer, reader, unaware, database.connect()] {
            assert_eq!(node.contents().unwrap().position, Sequence(epoch.0 + position.0));
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn pruning_what_a_node_saw_last_is_no_loss() {
    let database = Database::new();
    let [busy, idle] = [(); 2].map(|()| database.connect());
    append(&idle, vec![record("a", 1)]);
    append(&busy, vec![record("a", 2)]);
    assert_eq!(busy.prune(Timestamp::MAX).unwrap(), 1);
    assert_eq!(summary(&changes(&idle, 1).0), ["2 a v2"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_copy_of_the_database_begins_one_epoch() {
    let original = Database::new();
    append(&original.connect(), vec![record("a", 1)]);
    original.end_sessions();
    let copy = Database::with(&format!("TEMPLATE {}", original.name));
    let [first, again, unchanged] =
        [&copy, &copy, &original].map(|it| it.connect().contents().unwrap().epoch);
    assert!(first > Epoch(0) && again == first && unchanged == Epoch(0));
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
    the database URL is wrong: sslrootcert: cannot read certificates from Cargo.toml: it holds no certificate in PEM or DER. From a .p12 file, take the certificate out with `openssl pkcs12 -clcerts -nokeys`, and the key with `openssl pkcs12 -nocerts -nodes`
    the database URL is wrong: it names no host
    the database URL is wrong: host, hostaddr and port must list as many values each
    "#);
}

/// The error of a connection to a server with this certificate, or none if it got through the handshake.
fn handshake(
    (certificate, key): (&CertificateDer<'static>, &rcgen::KeyPair),
    version: &'static SupportedProtocolVersion,
    parameters: &str,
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
        "postgres://ror:s3cret@{address}/ror?{parameters}{}",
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
        let error = handshake((own.cert.der(), &own.signing_key), &TLS13, &format!("sslmode={mode}"), root);
        assert_eq!(error.is_some(), remedy.is_some(), "{mode} {name}: {error:?}");
        assert!(error.iter().zip(remedy).all(|(error, remedy)| error.contains(remedy)), "{error:?}");
    }
}

/// It reaches the test's own listener on loopback, and yet is no loopback address.
const REMOTE: &str = "hostaddr=0.0.0.0";

#[test]
fn without_sslmode_a_server_beyond_loopback_is_verified() {
    let [own, other] = ["127.0.0.1", "elsewhere.example"]
        .map(|name| rcgen::generate_simple_self_signed([name.into()]).unwrap());
    let [identity, misnamed] = [&own, &other].map(|it| (it.cert.der(), &it.signing_key));
    assert_eq!(handshake(identity, &TLS13, "", None), None);
    assert_eq!(handshake(identity, &TLS13, &format!("{REMOTE}&sslmode=prefer"), None), None);
    assert_eq!(handshake(identity, &TLS13, REMOTE, Some(own.cert.der())), None);
    assert!(handshake(identity, &TLS13, REMOTE, None).unwrap().contains("means verify-full"));
    assert!(handshake(identity, &TLS13, "sslrootcert=system", None).unwrap().contains("certificate"));
    assert!(handshake(misnamed, &TLS13, REMOTE, Some(other.cert.der())).unwrap().contains("subjectAltName"));

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("postgres://ror:s3cret@{}/ror?{REMOTE}", listener.local_addr().unwrap());
    let without_tls = thread::spawn(move || {
        let (mut socket, _) = listener.accept().unwrap();
        socket.read_exact(&mut [0; 8]).unwrap();
        socket.write_all(b"N").unwrap();
        socket.read(&mut [0; 8]).unwrap_or(0)
    });
    assert!(refusal(&url).contains("sslmode=disable"));
    assert_eq!(without_tls.join().unwrap(), 0, "it went on in clear text");
}

#[test]
fn a_version_1_certificate_encrypts_if_the_server_has_its_key() {
    let [own, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap());
    let mut parsed = x509_cert::Certificate::from_der(own.cert.der()).unwrap();
    (parsed.tbs_certificate.version, parsed.tbs_certificate.extensions) = (x509_cert::Version::V1, None);
    let certificate = CertificateDer::from(parsed.to_der().unwrap());
    for version in [&TLS12, &TLS13] {
        assert_eq!(handshake((&certificate, &own.signing_key), version, "sslmode=require", None), None);
        assert!(handshake((&certificate, &other.signing_key), version, "sslmode=require", None).is_some());
    }
    let checked =
        handshake((&certificate, &own.signing_key), &TLS13, "sslmode=verify-ca", Some(own.cert.der()));
    assert!(checked.unwrap().contains("version 1"));
}

#[tokio::test]
async fn it_can_be_dropped_inside_another_runtime() {
    assert!(Pool::new("postgres://127.0.0.1/never-contacted").map(drop).is_ok());
}
