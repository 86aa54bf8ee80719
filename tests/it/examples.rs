//! What a newcomer tries first.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::Value;

use crate::support::*;

#[expect(dead_code, reason = "its `main` is for the command line")]
#[path = "../../examples/vendor_client.rs"]
mod vendor_client;

fn with_examples() -> Server {
    let server = Server::with(&["--strict"]);
    for name in ["organization", "ward", "offer"] {
        server.store(&example(name));
    }
    server
}

#[test]
fn every_example_patch_is_clean_and_changes_something() {
    let server = with_examples();
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/patches")).unwrap();
    let mut names: Vec<String> =
        files.map(|file| file.unwrap().path().file_stem().unwrap().display().to_string()).collect();
    // The scenarios come last and in order, since each builds on the one before.
    names.sort_by_key(|name| (name.starts_with(|first: char| first.is_ascii_digit()), name.clone()));
    for name in &names {
        let patch = example(&format!("patches/{name}"));
        let target =
            if name.contains("offer") { "HealthcareService/cardiology-offer" } else { "Location/cardiology" };
        let media_type =
            if patch.is_array() { "application/json-patch+json" } else { "application/fhir+json" };
        let before = server.get(target);
        let after = server.header("content-type", media_type).patch(target, &patch).expect(200);
        assert_eq!(after.header("ror-warnings"), "0", "{name}");
        assert_ne!(after.header("etag"), before.header("etag"), "{name}");
    }
    let ward = server.read("Location/cardiology");
    assert_eq!(counts(&ward), "01=20 02/04=5");
    assert_eq!(ward["address"]["line"][0], "6 allée des Mésanges");
    assert!(ward.to_string().contains(r#""valueQuantity":{"value":290,"#), "{ward}");
}

#[test]
fn the_example_transaction_links_a_new_ward() {
    let server = with_examples();
    server.post("/fhir", &example("transaction")).expect(200);
    let offer = server.read("HealthcareService/cardiology-offer");
    assert_eq!(
        server.read(offer["location"][0]["reference"].as_str().unwrap())["name"],
        "Soins intensifs de cardiologie"
    );
}

#[test]
fn the_vendor_client_adds_and_then_replaces() {
    let server = with_examples();
    let report = |ward, beds| {
        vendor_client::report_free_beds(&server.origin, ward, beds).map_err(|error| error.to_string())
    };
    assert_eq!(report("1219999990/CARDIO", 4), Ok("add"));
    assert_eq!(report("1219999990/CARDIO", 7), Ok("replace"));
    assert_eq!(counts(&server.read("Location/cardiology")), "01=18 02/01=3 02/02=1 02=7");
    assert!(report("1219999990/NONE", 1).unwrap_err().starts_with("404"));
}

#[test]
fn the_demo_prints_a_request_that_works_and_fills_a_store_once() {
    let mut server = Server::with(&["--demo", "--strict"]);
    let line =
        (&mut server.output).lines().map(Result::unwrap).find(|line| line.starts_with("curl ")).unwrap();
    let url = line.split(' ').find(|word| word.starts_with("http")).unwrap();
    let body: Value = serde_json::from_str(line.split_once("-d ").unwrap().1.trim_matches('\'')).unwrap();
    let patched = server.patch(url, &body).expect(200);
    assert!(counts(&patched.json()).contains("02/01=2"));
    let other = server.patch("Location/ward-2", &example("patches/set-count")).expect(200);
    assert_eq!([patched.header("ror-warnings"), other.header("ror-warnings")], ["0", "0"]);
    server.restart();
    assert_eq!(server.read("Location/ward-1"), patched.json());
}

#[test]
fn the_demo_stops_without_an_error_and_leaves_no_folder() {
    let (settings, temporary) = (crate::adt::Settings::new("", ""), tempfile::TempDir::new().unwrap());
    let mut command = program();
    command.args(["serve", "--demo", "--listen", "127.0.0.1:0", "--log", "error", "--adt", &settings.path]);
    command.env("TMPDIR", temporary.path()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut server = command.spawn().unwrap();
    let first = BufReader::new(server.stdout.as_mut().unwrap()).lines().next();
    assert!(first.unwrap().unwrap().starts_with("Listening on"));
    terminate(&server);
    assert_eq!(String::from_utf8(server.wait_with_output().unwrap().stderr).unwrap(), "");
    assert_eq!(temporary.path().read_dir().unwrap().count(), 0);
}

#[test]
fn the_example_patches_change_the_counts_of_the_demo() {
    let server = Server::with(&["--demo", "--strict"]);
    for (name, expected) in [
        ("set-count", "02/01=2"),
        ("national-replace", "02/02=6"),
        ("2-add-indicator", "02"),
        ("3-zero-an-assignment", "02"),
        ("9-replace-all-capacity", "01=20 02/04=5"),
    ] {
        let before = server.read("Location/ward-1");
        let told = server.header("prefer", "return=OperationOutcome");
        let outcome = told.patch("Location/ward-1", &example(&format!("patches/{name}"))).expect(200).text();
        let after = server.read("Location/ward-1");
        assert!(!outcome.contains("count-superseded") && before != after, "{name}: {outcome}");
        assert!(
            expected.split(' ').all(|count| counts(&after).contains(count)),
            "{name}: {}",
            counts(&after)
        );
    }
}
