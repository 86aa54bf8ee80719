use insta::assert_snapshot;
use serde_json::json;
use tempfile::TempDir;

use super::{UNTOUCHED, counts_of, dates_of};
use crate::support::{Server, example, run, ward};

fn example_server() -> Server {
    let server = Server::with(&["--feeds", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/feeds")]);
    server.store(&example("ward"));
    server
}

fn folder_with(mapping: &str) -> (TempDir, String) {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("vendor.toml"), mapping).unwrap();
    let path = folder.path().display().to_string();
    (folder, path)
}

#[test]
fn the_worked_example_replaces_the_capacity_of_its_ward() {
    let (server, message) = (example_server(), example("feeds/bedboard"));
    assert_eq!(server.post("/feeds/bedboard?dry-run=true", &message).expect(200).json()["dryRun"], true);
    assert_eq!(counts_of(&server, "cardiology"), UNTOUCHED);
    assert_eq!(server.post("/feeds/bedboard", &message).expect(200).json()["issues"], json!([]));
    assert_eq!(counts_of(&server, "cardiology"), "01=18 02/01=4 02/02=1 03=13");
    assert_eq!(dates_of(&server, "cardiology"), ["2026-03-02T11:40:00+01:00"; 4]);
}

#[test]
fn a_faulty_message_is_refused_by_row_and_column() {
    let server = example_server();
    let beds =
        json!([{"state": "DIRTY", "total": 1}, {"state": "FREE", "total": [1, 2]}, {"state": "TAKEN"}]);
    let unit = |beds| json!([{"ror": "27/900001", "beds": beds}]);
    let replies = [
        server.post("/feeds/bedboard", &json!({"sentAt": null, "units": unit(beds)})),
        server.post("/feeds/bedboard", &json!({"units": unit(json!([{"state": "FREE", "total": 1}]))})),
        server.post("/feeds/bedboard", &json!({"wards": []})),
        server.post("/feeds/bedbord", &json!({})),
    ];
    assert_snapshot!("faulty_messages", replies.map(|reply| reply.outcome()).join("\n"));
    assert_eq!(counts_of(&server, "cardiology"), UNTOUCHED);
}

#[test]
fn names_of_members_can_be_values() {
    let (_folder, path) = folder_with(
        r#"rows = "$.wards.*['free','open']"
        [columns]
        ward = "^~"
        status = { path = "@~", codes = { free = 2, open = 1 } }
        count = "@"
        updated = "^.dates[*]""#,
    );
    let server = Server::with(&["--feeds", &path]);
    server.store(&ward("a"));
    let post = |dates| {
        server.post(
            "/feeds/vendor?mode=replace",
            &json!({"wards": {"27/a": {"free": 2.0, "open": "9", "dates": dates}}}),
        )
    };
    let refusal = post(json!(["2026-04-01", "2026-04-02"])).expect(422).text();
    assert!(refusal.contains("column date_maj: ^.dates[*] matches 2 values"), "{refusal}");
    post(json!(["2026-04-01"])).expect(200);
    assert_eq!(counts_of(&server, "a"), "01=9 02=2");
}

#[test]
fn a_bad_mapping_stops_the_start_with_file_key_and_cause() {
    let good = "rows = '$[*]'\n[columns]\nlieu = '@.id'\nnombre = '@.n'\nstatut = { value = '02' }\n";
    let faults = [
        ("'$[*]'", "'$[*'"),
        ("rows", "row"),
        ("rows", "mode = 'all'\nrows"),
        ("value", "valeur"),
        ("'02'", "2.5"),
        ("'@.n'", "@.n"),
        ("'@.n'", "'n'"),
        ("nombre", "nombr"),
        ("nombre", "location"),
        ("lieu = '@.id'", ""),
        ("'02'", "'99'"),
        ("value", "path = '@.s', value"),
        (
            "statut = { value = '02' }",
            "[columns.statut]\npath = '@.s'\n[columns.statut.codes]\nA = '01'\nB = 'Ouvert'",
        ),
    ];
    let messages = faults.map(|(old, new)| {
        let (_folder, path) = folder_with(&good.replace(old, new));
        // A file cannot be a data folder, so the program ends even if it takes the mapping.
        let (status, _, message) = run(&[
            "serve",
            "--listen",
            "127.0.0.1:0",
            "--data",
            &format!("{path}/vendor.toml"),
            "--feeds",
            &path,
        ]);
        assert_eq!(status, 1);
        message.replace(&path, "DIR")
    });
    assert_snapshot!("bad_mappings", messages.concat());
}

#[test]
fn a_ward_that_gives_no_row_is_named() {
    let server = example_server();
    let beds = json!([{"state": "FREE", "total": 1}]);
    let units = json!([
        {"ror": "27/b", "Beds": beds}, {"ror": "27/900001", "beds": beds}, {"ror": "27/c", "beds": null},
        {"ror": "27/d", "beds": []}, {"comment": "no ward"},
    ]);
    let report = server
        .post("/feeds/bedboard?mode=replace", &json!({"sentAt": null, "units": units}))
        .expect(200)
        .json();
    let warning = |ward, index| {
        format!(
            "Ward \"{ward}\" ($['units'][{index}]): no count was read, since $.units[*].beds[*] matches nothing there"
        )
    };
    assert_eq!(super::warnings_of(&report), [warning("27/b", 0), warning("27/c", 2), warning("27/d", 3)]);
}

#[test]
fn an_object_may_have_a_member_for_each_of_many_wards_but_none_twice() {
    let (_folder, path) =
        folder_with("rows = '$.*.free'\n[columns]\nlieu = '^~'\nstatut = { value = '02' }\nnombre = '@'");
    let server = Server::with(&["--feeds", &path]);
    server.store(&ward("a"));
    let others: String = (0..5000).map(|number| format!("\"27/{number}\": {{}},")).collect();
    let post = |last: &str| server.send("POST", "/feeds/vendor?mode=replace", format!("{{{others} {last}}}"));
    let report = post(r#""27/a": {"free": 2}"#).expect(200).json();
    assert!(report["issues"][0]["diagnostics"].as_str().unwrap().starts_with("Ward \"27/0\""));
    assert!(post(r#""27/a": {"free": 3}, "27/a": {"free": 4}"#).expect(400).text().contains("appears twice"));
    assert!(post(&format!("\"x\": {}", "[".repeat(70))).expect(400).text().contains("64 levels"));
    post(&format!("\"{}\": [{}0]", "x".repeat(100_000), "0,".repeat(3000))).expect(413);
    assert_eq!(counts_of(&server, "a"), "02=2");
}
