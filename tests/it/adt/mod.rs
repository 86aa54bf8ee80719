//! An admissions feed, over real MLLP. `src/intake/adt/tests` has the events themselves.

mod census;
mod connections;
pub mod trust;

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::mllp::{Sender, feed_address, movement};
use crate::support::*;

/// The feed `gam`, whose units 1100 and 0120 are the wards `med` and `chir`.
pub struct Settings {
    pub folder: TempDir,
    pub path: String,
}

impl Settings {
    /// `head` goes before the units, and `units` after them.
    pub fn new(head: &str, units: &str) -> Settings {
        let folder = TempDir::new().unwrap();
        let settings = Settings { path: folder.path().join("gam.toml").display().to_string(), folder };
        settings.write(head, units);
        settings
    }

    fn write(&self, head: &str, units: &str) {
        let usual = format!("1100 = '{ESTABLISHMENT}/med'\n0120 = '{ESTABLISHMENT}/chir'");
        std::fs::write(&self.path, format!("listen = '127.0.0.1:0'\n{head}\n[units]\n{usual}\n{units}"))
            .unwrap();
    }
}

fn hospital() -> (Server, Settings) {
    let settings = Settings::new("", "");
    let server = Server::with(&["--adt", &settings.path]);
    add_wards(&server);
    (server, settings)
}

/// Each has ten beds.
pub fn add_wards(client: &Client) {
    for id in ["med", "chir"] {
        client.store(&ward_with(id, &[("01", 10)]));
    }
}

fn ward_with(id: &str, counts: &[(&str, i64)]) -> Value {
    let mut ward = ward(id);
    let extensions = ward["extension"].as_array_mut().unwrap();
    extensions.retain(|extension| extension["url"] != CAPACITY);
    extensions.extend(counts.iter().map(|&(key, count)| indicator(key, count)));
    ward
}

/// The units that have no row are empty.
pub fn load(client: &Client, query: &str, sheet: &str) -> Reply {
    let query = format!("?unlisted=empty{}", query.replace('?', "&"));
    client.header("content-type", "text/csv").send("POST", &format!("/adt/gam/census{query}"), sheet)
}

#[track_caller]
pub fn shows(client: &Client, id: &str, expected: &str) {
    settles_on(json!(expected), || counts(&client.read(&format!("Location/{id}"))).into());
}

/// The deadline only turns a hang into a failure.
#[track_caller]
fn settles_on(expected: Value, found: impl Fn() -> Value) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while found() != expected && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(10));
    }
    assert_eq!(found(), expected);
}

/// The codes of why a ward's counts are not all published.
fn obstacles(client: &Client, identifier: &str) -> Vec<String> {
    let status = client.read("/adt/gam");
    let ward = status["wards"]
        .as_array()
        .unwrap()
        .iter()
        .find(|ward| ward["identifier"].as_str().unwrap().ends_with(identifier));
    codes(&ward.unwrap()["issues"])
}

fn codes(issues: &Value) -> Vec<String> {
    let code = |issue: &Value| issue["details"]["coding"][0]["code"].as_str().unwrap().to_owned();
    issues.as_array().unwrap().iter().map(code).collect()
}

#[test]
fn counts_follow_the_movements_and_what_staff_change() {
    let (server, _settings) = hospital();
    let mut sender = Sender::connect(&feed_address(&server));
    sender.send(&movement("A01", "S1", "M1", "1100"));
    sender.send(&movement("A01", "S2", "M2", "7777"));
    assert_eq!(obstacles(&server, "/med"), ["adt-census-awaited"]);
    assert_eq!(counts(&server.read("Location/med")), "01=10");

    load(&server, "", "venue;uf\nS1;1100\nS3;1100").expect(200);
    shows(&server, "med", "01=10 03=2 02=8");
    sender.send(&movement("A02", "S1", "M3", "0120"));
    shows(&server, "chir", "01=10 03=1 02=9");
    server.patch("Location/med", &national("add", "05", 4)).expect(200);
    shows(&server, "med", "01=10 03=1 02=5 05=4");
    server.patch("Location/med", &set_count("02", 9)).expect(200);
    shows(&server, "med", "01=10 03=1 02=5 05=4");
    server.patch("Location/chir", &national("add", "02/01", 3)).expect(200);
    shows(&server, "chir", "01=10 03=1 02/01=3");
    assert_eq!(obstacles(&server, "/chir"), ["adt-free-kept-by-gender"]);

    let status = server.read("/adt/gam");
    assert_eq!(
        (&status["openStays"], &status["unmappedUnits"]),
        (&json!(2), &json!([{"unit": "7777", "messages": 1}]))
    );
    let metrics = server.get("/metrics").text();
    for line in
        [r#"adt_messages_total{feed="gam",outcome="applied"} 2"#, r#"adt_hindered_wards{feed="gam"} 1"#]
    {
        assert!(metrics.contains(line), "{metrics}");
    }
    assert!(server.get("/console/wards/med/history").text().contains(r#""gam""#));
    assert!(server.get("/adt/gan").expect(404).text().contains("did you mean gam"));
}

#[test]
fn counts_bear_the_time_of_the_last_word_from_the_hospital() {
    let (server, _settings) = hospital();
    load(&server, "?at=2020-03-02T08:00:00+01:00", "venue;uf\nS1;1100").expect(200);
    server.patch("Location/med", &set_count("01", 12)).expect(200);
    shows(&server, "med", "01=12 03=1 02=11");
    shows(&server, "chir", "01=10 03=0 02=10");
    let old_dates =
        |id: &str| server.get(&format!("Location/{id}")).text().matches("2020-03-02T07:00:00").count();
    assert_eq!(old_dates("med"), 2);
    assert_eq!(server.read("/adt/gam")["veryOldStays"], 1);

    Sender::connect(&feed_address(&server)).send(&movement("A01", "S2", "M1", "1100"));
    shows(&server, "med", "01=12 03=2 02=10");
    // The other ward was written a moment ago, so its dates wait.
    assert_eq!((old_dates("med"), old_dates("chir")), (0, 2));
}

#[test]
fn stays_survive_a_kill_and_name_nobody_and_no_backup_holds_them() {
    let (mut server, settings) = hospital();
    let backup = |server: &Server, name: &str| {
        let file = settings.folder.path().join(name).display().to_string();
        assert_eq!(run(&["backup", "--url", &server.origin, &file]).0, 0);
        let unzipped = flate2::read::GzDecoder::new(std::fs::File::open(&file).unwrap());
        (file, std::io::read_to_string(unzipped).unwrap())
    };
    load(&server, "", "nom;venue;uf\nVERDIER;STAY90417;1100").expect(200);
    let mut sender = Sender::connect(&feed_address(&server));
    assert_eq!(sender.try_send(&movement("A01", "", "M0", "0120")), "AE");
    sender.send(&movement("A01", "STAY90418", "MOVE55102", "1100"));
    server.restart();
    shows(&server, "med", "01=10 03=2 02=8");

    let (_, text) = backup(&server, "after");
    assert!(!text.contains("adt/"));
    let journals =
        ["journal-0", "journal-1"].map(|name| std::fs::read(server.data().join(name)).unwrap_or_default());
    let kept =
        String::from_utf8_lossy(&journals.concat()).into_owned() + &server.log() + &server.get("/adt").text();
    assert!(kept.contains("adt/gam/head"));
    for secret in ["VERDIER", "19620923", "IPP60413", "STAY9041", "MOVE55102"] {
        assert!(!kept.contains(secret), "{secret}");
    }
}

#[test]
fn a_ward_waits_until_it_exists_and_a_new_unit_for_its_census() {
    let (mut server, settings) = hospital();
    load(&server, "", "venue;uf").expect(200);
    shows(&server, "med", "01=10 03=0 02=10");
    settings.write("", "1300 = { ward = '27/day', places = true }\n1101 = '27/med'");
    server.restart();
    assert_eq!(obstacles(&server, "/day"), ["adt-ward-not-found"]);
    assert_eq!(obstacles(&server, "/med"), ["adt-unit-newer-than-census"]);
    shows(&server, "med", "01=10 03=0");
    load(&server, "", "venue;uf\nS1;1100\nS2;1101\nS3;1300").expect(200);
    shows(&server, "med", "01=10 03=2 02=8");
    // Its installed count is of beds, and the unit counts places.
    server.store(&ward_with("day", &[("01", 5)]));
    shows(&server, "day", "01=5 03=1");
    assert_eq!(obstacles(&server, "/day"), ["adt-installed-count-missing"]);
}

#[test]
fn two_feeds_cannot_share_a_name_or_a_ward() {
    let settings = Settings::new("", "");
    let other = settings.path.replace("gam.toml", "other.toml");
    std::fs::copy(&settings.path, &other).unwrap();
    for (second, cause) in [(&settings.path, "is called gam too"), (&other, "maps the ward")] {
        let (status, _, errors) =
            run(&["serve", "--demo", "--listen", "127.0.0.1:0", "--adt", &settings.path, "--adt", second]);
        assert!(status == 1 && errors.contains(cause), "{errors}");
    }
}
