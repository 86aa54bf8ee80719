//! `backup`, `restore` and `--keep-history`.

use std::io::{Read, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use super::*;

fn with_a_past(options: &[&str]) -> Server {
    let server = Server::with(options);
    server.store(&ward("a"));
    server.store(&ward("b"));
    server.patch("Location/a", &set_count("01", 19)).expect(200);
    server.patch("Location/a", &set_count("01", 20)).expect(200);
    assert!(server.delete("Location/b").status < 300);
    server
}

fn histories(server: &Server) -> [String; 2] {
    ["a", "b"].map(|id| {
        server.read(&format!("Location/{id}/_history"))["entry"].to_string().replace(&server.origin, "")
    })
}

/// Backs `from` up, and gives a server on the restored store.
fn moved(desk: &Desk, from: &Server, option: &str, store: &str) -> Server {
    assert_eq!(
        desk.run(&format!("backup --url {} @backup", from.origin)),
        "0 Saved 2 resources in 5 versions"
    );
    assert_eq!(
        desk.run(&format!("restore @backup {option} {store}")),
        "0 Restored 2 resources in 5 versions"
    );
    Server::with(&[option, store])
}

#[test]
fn a_restored_store_has_all_history_and_goes_on() {
    let (desk, original) = (Desk::new(), with_a_past(&[]));
    let mut restored = moved(&desk, &original, "--data", &desk.path("data"));
    assert_eq!(histories(&restored), histories(&original));
    assert_eq!(restored.patch("Location/a", &set_count("01", 21)).header("etag"), "W/\"4\"");
    restored.kill();
    assert!(desk.run("restore @backup --data @data").starts_with("1 error: the store is not empty"));

    let whole = std::fs::read(desk.path("backup")).unwrap();
    desk.write("cut", &whole[..whole.len() - 4]);
    assert!(desk.run("restore @cut --data @new").contains("incomplete or damaged"));
    assert!(desk.run("restore examples/ward.json --data @new").contains("not a ror-gateway backup"));
    assert!(!Path::new(&desk.path("new")).exists());
}

#[test]
fn a_backup_that_ends_early_never_replaces_the_last_good_one() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let server = std::thread::spawn(move || {
        let (mut connection, _) = listener.accept().unwrap();
        assert!(connection.read(&mut [0; 4096]).unwrap() > 0);
        let body = "{\"format\":\"ror-gateway-backup\",\"version\":1}\n";
        write!(connection, "HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{body}", body.len()).unwrap();
    });
    let desk = Desk::new();
    desk.write("backup", "good");
    insta::assert_snapshot!(desk.run(&format!("backup --url http://{address} @backup")), @"1 error: the backup failed, and @backup was not written: it is incomplete or damaged at line 2 (it is cut short)");
    server.join().unwrap();
    assert_eq!(std::fs::read(desk.path("backup")).unwrap(), b"good");
    assert_eq!(std::fs::read_dir(&desk.0).unwrap().count(), 1);
}

#[test]
fn old_versions_and_exports_go_and_the_current_version_stays() {
    let server = with_a_past(&["--keep-history", "200ms"]);
    let job = server.get("$export").expect(202).header("content-location").to_owned();
    let deadline = Instant::now() + Duration::from_secs(60);
    while ["Location/a/_history/2", "Location/b/_history/1", &job]
        .iter()
        .any(|path| server.get(path).status != 404)
    {
        assert!(Instant::now() < deadline, "nothing was pruned");
        std::thread::sleep(Duration::from_millis(20));
    }
    assert_eq!(server.read("Location/a")["meta"]["versionId"], "3");

    let desk = Desk::new();
    assert_eq!(
        desk.run(&format!("backup --url {} @backup", server.origin)),
        "0 Saved 2 resources in 2 versions"
    );
    desk.run("restore @backup --data @data");
    assert_eq!(histories(&Server::with(&["--data", &desk.path("data")])), histories(&server));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn history_moves_to_postgresql_and_back() {
    let (desk, database, original) = (Desk::new(), Database::new(), with_a_past(&[]));
    assert!(
        desk.run(&format!("export --database {}", database.url)).starts_with("1 error: there is no store")
    );
    let shared = moved(&desk, &original, "--database", &database.url);
    let back = moved(&desk, &shared, "--data", &desk.path("data"));
    assert_eq!([histories(&shared), histories(&back)], [histories(&original), histories(&original)]);

    let imported = desk.run(&format!("import --database {} examples/organization.json", database.url));
    assert_eq!(imported, "0 1 created, 0 updated, 0 unchanged, 0 refused");
    shared.read("Organization/mesanges");
    assert_eq!(desk.exported(&format!("--database {}", database.url)).len(), 2);
}

#[test]
fn a_server_that_cannot_be_used_is_explained() {
    let desk = Desk::new();
    let mut parameters = rcgen::CertificateParams::new(["127.0.0.1".into()]).unwrap();
    parameters.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    let key = rcgen::KeyPair::generate().unwrap();
    desk.write("cert", parameters.self_signed(&key).unwrap().pem());
    desk.write("key", key.serialize_pem());
    let server = Server::with(&["--tls-cert", &desk.path("cert"), "--tls-key", &desk.path("key")]);
    let output = desk.run(&format!("backup --url {} --ca @cert @backup", server.origin));
    assert!(output.contains("-addext basicConstraints=CA:FALSE"), "{output}");
    let output = desk.run(&format!("backup --url {} @backup", server.origin.replace("https://", "")));
    assert!(output.starts_with("2 error: --url must start with http:// or https://"), "{output}");
}
