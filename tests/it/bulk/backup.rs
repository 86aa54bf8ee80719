//! `backup`, `restore`, `compact` and `--keep-history`.

use std::io::{Read, Write};
use std::path::Path;
use std::time::Duration;

use super::*;
use crate::faults::wait_until;

fn with_a_past() -> Server {
    let server = Server::start();
    make_a_past(&server);
    server
}

fn make_a_past(server: &Client) {
    server.store(&ward("a"));
    server.store(&ward("b"));
    server.patch("Location/a", &set_count("01", 19)).expect(200);
    server.patch("Location/a", &set_count("01", 20)).expect(200);
    assert!(server.delete("Location/b").status < 300);
}

fn histories(server: &Client) -> [String; 2] {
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
    let (desk, original) = (Desk::new(), with_a_past());
    let mut restored = moved(&desk, &original, "--data", &desk.path("data"));
    assert_eq!(histories(&restored), histories(&original));
    restored.patch("Location/a", &set_count("01", 21)).expect(200);
    restored.kill();
    assert!(desk.run("restore @backup --data @data").starts_with("1 error: the store is not empty"));

    let whole = std::fs::read(desk.path("backup")).unwrap();
    desk.write("cut", &whole[..whole.len() - 4]);
    assert!(desk.run("restore @cut --data @new").contains("incomplete or damaged"));
    assert!(desk.run("restore examples/ward.json --data @new").contains("not a ror-gateway backup"));
    assert!(!Path::new(&desk.path("new")).exists());
}

#[test]
fn no_etag_from_before_a_restore_is_given_again() {
    let (desk, mut server) = (Desk::new(), with_a_past());
    desk.run(&format!("backup --url {} @backup", server.origin));
    let mut given = std::collections::HashSet::new();
    for folder in ["first", "second", "third"] {
        for count in 1..4 {
            for id in ["a", "new"] {
                let mut ward = ward(id);
                ward["name"] = format!("{folder} {count}").into();
                let etag = server.put(&format!("Location/{id}"), &ward).header("etag").to_owned();
                assert!(given.insert((id, etag)), "{given:?}");
            }
        }
        desk.run(&format!("restore @backup --data @{folder}"));
        server = Server::with(&["--data", &desk.path(folder)]);
    }
}

#[test]
fn a_history_tells_a_ward_made_after_a_restore_from_one_that_was_updated() {
    let desk = Desk::new();
    let server = moved(&desk, &with_a_past(), "--data", &desk.path("restored"));
    for (id, status, event) in [("new", "201 Created", "created"), ("a", "200 OK", "changed")] {
        server.store(&ward(id));
        let history = server.read(&format!("Location/{id}/_history?_count=1"));
        assert_eq!(history["entry"][0]["response"]["status"], status);
        assert_eq!(server.read(&format!("/console/wards/{id}/history"))["versions"][0]["event"], event);
    }
}

#[test]
fn a_history_with_skipped_numbers_is_backed_up_compacted_and_checked_whole() {
    let desk = Desk::new();
    let mut restored = moved(&desk, &with_a_past(), "--data", &desk.path("data"));
    restored.patch("Location/a", &set_count("01", 21)).expect(200);
    let last = restored.patch("Location/a", &set_count("01", 22)).json()["meta"]["versionId"].clone();
    let past = histories(&restored);
    assert_eq!(restored.read("Location/a/_history?_count=0")["total"], 5);
    restored.get("Location/a/_history/4").expect(404);
    assert!(restored.get("/metrics").text().lines().any(|line| {
        line.strip_prefix("ror_gateway_store_bytes ")
            .is_some_and(|bytes| bytes.parse::<u64>().unwrap() > 1000)
    }));
    desk.run(&format!("backup --url {} @backup", restored.origin));
    assert_eq!(desk.run("restore @backup --data @again"), "0 Restored 2 resources in 7 versions");
    restored.kill();

    assert!(desk.run("compact --data @data @again").contains("it is not empty"));
    assert!(desk.run("compact --data @absent @new").starts_with("1 error: cannot open the store in @absent"));
    assert!(desk.run("compact --data @data @new").starts_with("0 Copied the store"));
    assert!(desk.run("check --data @new").contains("is whole: 2 resources in 7 versions"));
    let compacted = Server::with(&["--data", &desk.path("new")]);
    assert_eq!(histories(&compacted), past);
    let next = compacted.patch("Location/a", &set_count("01", 23)).json()["meta"]["versionId"].clone();
    let [last, next] = [last, next].map(|version| version.as_str().unwrap().parse::<u64>().unwrap());
    assert_eq!(next, last + 1);
}

#[test]
#[cfg(unix)]
fn whatever_holds_the_data_is_closed_to_other_users() {
    use std::os::unix::fs::PermissionsExt;
    let (desk, mut server) = (Desk::new(), with_a_past());
    let mode = |path: &str| std::fs::metadata(path).unwrap().permissions().mode() & 0o777;
    let open = |path: &str| std::fs::set_permissions(path, PermissionsExt::from_mode(0o755)).unwrap();
    let data = server.data().display().to_string();
    desk.run(&format!("backup --url {} @backup", server.origin));
    desk.run(&format!("capacity export --url {} -o @sheet.csv", server.origin));
    server.kill();
    std::fs::create_dir(desk.path("restored")).unwrap();
    open(&desk.path("restored"));
    // As the manual has it, for a user who may not read the file.
    let backup = std::fs::File::open(desk.path("backup")).unwrap();
    assert!(
        program()
            .args(["restore", "-", "--data", &desk.path("restored")])
            .stdin(backup)
            .output()
            .unwrap()
            .status
            .success()
    );
    desk.run(&format!("export --data {data} @export"));
    desk.run(&format!("check --data {data} --salvage @salvaged"));
    desk.run(&format!("compact --data {data} @compacted"));
    for name in ["backup", "sheet.csv", "export", "restored", "salvaged", "compacted"] {
        assert_eq!(mode(&desk.path(name)) & 0o077, 0, "{name}");
    }
    assert_eq!(mode(&data), 0o700);
    open(&data);
    server.restart();
    assert_eq!(mode(&data), 0o750);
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
    let mut server = TimedServer::at("2026-11-03T08:00Z", &["--keep-history", "12h"]);
    make_a_past(&server);
    let job = server.get("$export").expect(202).header("content-location").replace(&server.origin, "");
    server.clock.advance(Duration::from_secs(13 * 3600));
    // A start prunes at once.
    server.restart();
    let is_gone = |path: &&str| server.get(path).status == 404;
    wait_until("it is pruned", || {
        ["Location/a/_history/2", "Location/b/_history/1", &job].iter().all(is_gone)
    });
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
fn a_write_under_a_wrong_clock_does_not_falsify_the_history() {
    let server = TimedServer::at("2026-11-03T08:00Z", &[]);
    server.store(&ward("a"));
    let write_at = |time: &str, count| {
        server.clock.set(time.parse().unwrap());
        server.patch("Location/a", &set_count("01", count)).expect(200).json()["meta"]["lastUpdated"].clone()
    };
    let installed_by = |time: &str| {
        server.clock.set(time.parse().unwrap());
        let history = server.read("/capacity/history?_id=a&from=2026-11-03T08:30:00Z&step=1h");
        let points = history["points"].as_array().unwrap().iter();
        points.map(|point| point["beds"]["installed"].as_i64().unwrap()).collect::<Vec<_>>()
    };
    write_at("2026-12-03T09:00Z", 19);
    assert_eq!(installed_by("2026-11-03T09:30Z"), [18, 19]);
    assert_eq!(write_at("2026-11-03T10:00Z", 20), "2026-11-03T10:00:00.000Z");
    assert_eq!(write_at("2026-11-03T09:50Z", 21), "2026-11-03T10:00:00.001Z");
    assert_eq!(write_at("1970-01-01T00:05Z", 22), "2026-11-03T10:00:00.002Z");
    assert_eq!(installed_by("2026-11-03T11:30Z"), [18, 18, 22, 22]);
    assert_eq!(installed_by("2026-12-10T08:30Z")[..4], [18, 18, 22, 22]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn history_moves_to_postgresql_and_back() {
    let (desk, database, original) = (Desk::new(), Database::new(), with_a_past());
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
