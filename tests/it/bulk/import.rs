//! The commands `import`, `export` and `generate`.

use std::io::Write;

use serde_json::json;

use super::*;

#[test]
fn a_directory_goes_in_whatever_its_order_and_comes_out_the_same() {
    let desk = Desk::new();
    assert_eq!(desk.run("generate --wards 8 --seed 3 @all.ndjson"), "0");
    let generated = lines(&std::fs::read_to_string(desk.path("all.ndjson")).unwrap());
    desk.write("reversed", ndjson(generated.iter().rev()));
    let count = generated.len();
    let created = format!("0 {count} created, 0 updated, 0 unchanged, 0 refused");
    assert_eq!(desk.run("import --strict --data @a @reversed"), created);

    assert_eq!(desk.run("export --data @a @out.gz"), "0");
    assert!(std::fs::read(desk.path("out.gz")).unwrap().starts_with(&[0x1f, 0x8b]));
    let unchanged = format!("0 0 created, 0 updated, {count} unchanged, 0 refused");
    assert_eq!(desk.run("import --data @a @out.gz"), unchanged);
    assert_eq!(desk.exported("--data @a")[0]["resourceType"], "Organization");
    assert_eq!(desk.exported("--data @a --type Location --type Task").len(), 9);
}

#[test]
fn bad_records_are_named_and_the_rest_go_in() {
    let desk = Desk::new();
    let mut negative = ward("negative");
    negative["extension"][1] = indicator("01", -1);
    let [a, b, cut] = ["a", "b", "cut"].map(|id| ward(id).to_string());
    let cut = &cut[..cut.find('[').unwrap() + 1];
    desk.write(
        "in/1.ndjson",
        format!("{cut}\r\n{a}\r\n\r\n{negative}\r\nwards\r\n{{\"resourceType\":\"Patient\"}}\r\n{b}"),
    );
    desk.write("in/2.json", "{\n  \"resourceType\": \"Location\",\n  \"name\": \"x\",\n}");
    desk.write("in/3.json", b"{\"alias\": [\"M\xc3\xa9d\"],\n\"name\": \"M\xe9decine\"}");
    desk.write("in/4.gz", [0x1f, 0x8b, 8]);
    desk.write("in/.hidden", "not read");
    insta::assert_snapshot!(desk.run("import --data @data @in"));
    assert_eq!(desk.exported("--data @data").len(), 2);
}

#[test]
fn encodings_and_layouts_are_recognised_by_content() {
    let desk = Desk::new();
    let utf16: Vec<u8> =
        format!("\u{feff}{:#}", ward("a")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    zipped.write_all(&utf16).unwrap();
    desk.write("in/deep/a.txt", zipped.finish().unwrap());
    desk.write("in/b", format!("\u{feff}{:#}", json!([ward("b"), example("organization")])));
    let bundle = json!({"entry": [{"resource": ward("c")}], "resourceType": "Bundle", "type": "searchset"});
    desk.write("in/c.gz", format!("{bundle:#}"));
    let [utf8, windows] = ["d", "e"].map(|id| ward(id).to_string().replace("Cardiologie", "Gériatrie"));
    desk.write("in/d", [utf8.as_bytes(), b"\n", &encoding_rs::WINDOWS_1252.encode(&windows).0].concat());
    assert_eq!(desk.run("import --data @data @in"), "0 6 created, 0 updated, 0 unchanged, 0 refused");
    for stored in desk.exported("--data @data --type Location") {
        let is_renamed = stored["id"] == "d" || stored["id"] == "e";
        assert_eq!(stored["name"], if is_renamed { "Gériatrie, aile est" } else { "Cardiologie, aile est" });
    }
}

#[test]
fn entries_find_each_other_and_keep_their_ids_on_a_second_run() {
    const WARD: &str = "5f0c6a52-9d0e-4c0b-8a53-0d7c1f3e9b11";
    let conditional = json!({"method": "POST", "url": "Location", "ifNoneExist": "identifier=27/b"});
    let entries = json!([
        {"resource": without_id(offer("", &format!("urn:uuid:{WARD}")))},
        {"resource": offer("searching", "Location?identifier=27/b")},
        {"fullUrl": format!("urn:uuid:{WARD}"), "resource": without_id(ward("a"))},
        {"resource": without_id(ward("b")), "request": conditional},
        {"resource": example("organization")},
        {"resource": offer("lost", "urn:uuid:1")},
        {"request": {"method": "DELETE", "url": "Location/a"}},
    ]);
    let desk = Desk::new();
    desk.write(
        "bundle",
        json!({"resourceType": "Bundle", "type": "transaction", "entry": entries}).to_string(),
    );
    insta::assert_snapshot!(desk.run("import --strict --data @data @bundle"), @r#"
    1 5 created, 0 updated, 0 unchanged, 2 refused
    @bundle:1: error: The entry is no PUT or POST of a resource; send patches and deletions to a running server
    @bundle:1: error: HealthcareService/lost: The reference "urn:uuid:1" is the fullUrl of no entry of its Bundle
    error: 2 records were refused
    "#);
    assert!(desk.run("import --data @data @bundle").starts_with("1 0 created, 0 updated, 5 unchanged"));
    let offers = desk.exported("--data @data --type HealthcareService");
    assert_eq!(offers[0]["location"][0]["reference"], format!("Location/{WARD}"));
}

#[test]
fn the_last_of_an_id_stands_except_in_a_history_and_cycles_go_in() {
    let version = |id: &str, name: &str, parent: Option<&str>| {
        let mut ward = ward(id);
        ward["name"] = name.into();
        parent
            .into_iter()
            .for_each(|parent| ward["partOf"] = json!({"reference": format!("Location/{parent}")}));
        ward
    };
    let past =
        |name| json!({"resource": version("h", name, None), "request": {"method": "PUT"}, "response": {}});
    let desk = Desk::new();
    let records = [
        example("organization"),
        version("a", "old", Some("b")),
        version("a", "new", None),
        version("b", "new", Some("c")),
        version("c", "new", Some("b")),
        json!({"resourceType": "Bundle", "type": "history", "entry": [past("new"), past("old")]}),
    ];
    desk.write("in", ndjson(&records));
    assert_eq!(
        desk.run("import --strict --data @data @in"),
        "0 5 created, 1 updated, 0 unchanged, 0 refused\n@in:3: warning: Location/a: \
         It replaces an earlier record of this import, which has the same id and other content"
    );
    assert!(desk.exported("--data @data --type Location").iter().all(|ward| ward["name"] == "new"));
}

#[test]
fn a_store_that_is_missing_or_held_is_explained() {
    let (desk, server) = (Desk::new(), Server::start());
    assert!(desk.run("export --data @none").starts_with("1 error: there is no store in @none"));
    assert!(desk.run("import --data @none @missing").starts_with("1 error: @missing: cannot be read"));
    assert_eq!(std::fs::read_dir(&desk.0).unwrap().count(), 0);
    let held = server.data().display().to_string();
    assert!(desk.run(&format!("import --data {held} examples/ward.json")).ends_with("batch Bundles"));
    assert!(desk.run(&format!("export --data {held}")).ends_with("/fhir/$export"));
}

fn bundle(entries: Value) -> Value {
    json!({"resourceType": "Bundle", "type": "batch", "entry": entries})
}

fn without_id(mut resource: Value) -> Value {
    resource.as_object_mut().unwrap().remove("id");
    resource
}

fn named(id: &str, name: &str) -> Value {
    let mut ward = ward(id);
    ward["name"] = name.into();
    ward
}

fn names(desk: &Desk) -> String {
    let show = |ward: &Value| format!("{}={}", ward["id"], ward["name"]).replace('"', "");
    desk.exported("--data @data --type Location").iter().map(show).collect::<Vec<_>>().join(" ")
}

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    zipped.write_all(content).unwrap();
    zipped.finish().unwrap()
}

#[test]
fn criteria_match_earlier_records_that_are_not_stored_yet() {
    for criteria in ["identifier=27/a", "identifier=27/a&status=active", "_id=a"] {
        let entries = bundle(json!([
            {"resource": without_id(named("a", "new")), "request": {"method": "PUT", "url": format!("Location?{criteria}")}},
            {"resource": without_id(named("a", "spare")), "request": {"method": "POST", "url": "Location", "ifNoneExist": criteria}},
        ]));
        let (organization, ward) = (example("organization"), ward("a"));
        // In the second order, the ward waits for its organization.
        for records in [[&organization, &ward, &entries], [&ward, &entries, &organization]] {
            let desk = Desk::new();
            desk.write("in", ndjson(records));
            let output = desk.run("import --strict --data @data @in");
            assert!(output.starts_with("0 2 created, 1 updated, 1 unchanged"), "{criteria}: {output}");
            assert_eq!(names(&desk), "a=new");
        }
    }
}

#[test]
fn a_search_finds_an_entry_that_waits_for_another_search() {
    let part = |id: &str, whole: &str| {
        let mut ward = ward(id);
        ward["partOf"] = json!({"reference": format!("Location?identifier=27/{whole}")});
        json!({"resource": ward})
    };
    let rest = [ward("d"), example("organization")].map(|resource| json!({"resource": resource}));
    let desk = Desk::new();
    desk.write(
        "in",
        bundle(json!([part("a", "b"), part("b", "c"), part("c", "d"), rest[0], rest[1]])).to_string(),
    );
    assert_eq!(
        desk.run("import --strict --data @data @in"),
        "0 5 created, 0 updated, 0 unchanged, 0 refused"
    );
    assert_eq!(desk.exported("--data @data --type Location")[0]["partOf"]["reference"], "Location/b");
}

#[test]
fn the_highest_version_of_a_history_stands_whatever_the_order_of_its_pages() {
    let version = |id: &str, number: u32| {
        let mut ward = named(id, &format!("v{number}"));
        ward["meta"]["versionId"] = number.to_string().into();
        json!({"resource": ward, "request": {"method": "PATCH"}, "response": {}})
    };
    let deletion =
        json!({"request": {"method": "DELETE", "url": "Location/b"}, "response": {"etag": "W/\"2\""}});
    for order in ["@newer @older", "@older @newer"] {
        let desk = Desk::new();
        desk.write("newer", bundle(json!([version("a", 10), deletion, version("a", 9)])).to_string());
        desk.write("offer", offer("in-a", "Location/a").to_string());
        desk.write("older", bundle(json!([version("a", 8), version("b", 1)])).to_string());
        assert_eq!(
            desk.run(&format!("import --strict --data @data @offer {order} examples/organization.json")),
            "0 3 created, 0 updated, 0 unchanged, 0 refused"
        );
        assert_eq!(names(&desk), "a=v10");
    }
}

#[test]
fn a_faulty_bundle_says_what_was_left_out() {
    let desk = Desk::new();
    let records = [
        json!({"resourceType": "Bundle", "entries": [{"resource": ward("a")}]}),
        json!({"resourceType": "Bundle", "Entry": [{"resource": ward("a")}]}),
        bundle(json!([{"resource": ward("a"), "fullURL": "urn:uuid:1"}])),
        bundle(json!([{"resource": ward("a"), "request": {"method": "POST", "ifNoneExists": "name=a"}}])),
        bundle(json!([{"resource": ward("a"), "request": {"method": "DELETE", "url": "Location/a"}}])),
    ];
    desk.write("in/1", ndjson(&records));
    let entries = ["a", "b", "c"].map(|id| json!({"resource": {"id": id}}));
    desk.write("in/2", format!("{:#}", bundle(json!(entries))).replacen('}', "", 1));
    insta::assert_snapshot!(desk.run("import --data @data @in"));
}

#[test]
fn nothing_is_taken_from_a_damaged_gzip_file_or_another_format() {
    let (desk, text) = (Desk::new(), ndjson(&[example("organization"), ward("a"), ward("b")]));
    let mut damaged = gzip(text.as_bytes());
    let count = damaged.windows(17).position(|bytes| bytes == b"\"valueInteger\":18").unwrap();
    damaged[count + 16] = b'9';
    desk.write("in/1.gz", damaged);
    let (mut archive, mut header) = (tar::Builder::new(Vec::new()), tar::Header::new_gnu());
    header.set_size(text.len() as u64);
    archive.append_data(&mut header, "wards.ndjson", text.as_bytes()).unwrap();
    desk.write("in/2.tgz", gzip(&archive.into_inner().unwrap()));
    desk.write("in/3.zip", format!("PK\x03\x04\n{text}"));
    desk.write("in/4.xml", "\u{feff}\n<Location xmlns=\"http://hl7.org/fhir\"/>");
    let server = Server::start();
    server.store(&ward("a"));
    desk.run(&format!("backup --url {} @in/5.gz", server.origin));
    insta::assert_snapshot!(desk.run("import --data @data @in"));

    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_ror-gateway"));
    command.args(["import", "--data", &desk.path("data"), "-"]);
    let piped = command.stdin(std::fs::File::open(desk.path("in/1.gz")).unwrap()).output().unwrap();
    assert!(String::from_utf8(piped.stderr).unwrap().contains("damaged or cut short"));
    assert_eq!(desk.run("export --data @data"), "0");
    desk.write("sound.gz", gzip(text.as_bytes()));
    assert!(
        command.stdin(std::fs::File::open(desk.path("sound.gz")).unwrap()).output().unwrap().status.success()
    );
    assert_eq!(desk.exported("--data @data").len(), 3);
}

#[test]
fn an_old_record_does_not_undo_a_patch_or_a_deletion_unnoticed() {
    let (desk, mut server) = (Desk::new(), Server::start());
    let mut records = [example("organization"), ward("dated"), ward("deleted"), ward("undated")];
    records.iter().for_each(|record| drop(server.store(record)));
    for record in &mut records[1..3] {
        record["meta"]["lastUpdated"] = "2020-01-01T00:00:00Z".into();
    }
    let patched = server.patch("Location/dated", &set_count("01", 5)).expect(200).json();
    server.patch("Location/undated", &set_count("01", 5)).expect(200);
    server.patch("Location/undated", &rename("Other")).expect(200);
    assert!(server.delete("Location/deleted").status < 300);
    server.kill();
    desk.write("in", ndjson(&records));
    let store = format!("--data {}", server.data().display());
    let parts = patched["extension"].as_array().unwrap().iter().filter_map(|it| it["extension"].as_array());
    let now = parts.flatten().filter_map(|part| part["valueDateTime"].as_str()).max().unwrap();
    insta::assert_snapshot!(desk.run(&format!("import {store} @in")).replace(now, "NOW"));
    let wards = desk.exported(&format!("{store} --type Location"));
    assert_eq!(wards.iter().map(counts).collect::<Vec<_>>(), ["01=5 02/01=3 02/02=1"; 2]);
}

#[test]
fn an_old_dump_keeps_the_counts_that_were_stored_since_and_reopens_no_ward() {
    let (desk, mut server) = (Desk::new(), Server::start());
    server.store(&example("organization"));
    let mut dump = ["a", "b"].map(|id| server.read(&server.store(&ward(id))));
    // With the date that the dump has too.
    server.patch("Location/a", &national("replace", "02/01", 0)).expect(200);
    server.patch("Location/a", &national("add", "03", 9)).expect(200);
    let close = operation("replace", "status", json!([{"name": "value", "valueCode": "inactive"}]));
    server.patch("Location/b", &close).expect(200);
    server.kill();
    dump[0]["name"] = "Renamed".into();
    desk.write("in", ndjson(&dump));
    let store = format!("--data {}", server.data().display());
    let output = desk.run(&format!("import {store} @in"));
    assert!(output.starts_with("0 0 created, 1 updated, 1 unchanged"), "{output}");
    let wards = desk.exported(&format!("{store} --type Location"));
    let [a, b] = ["a", "b"].map(|id| wards.iter().find(|ward| ward["id"] == id).unwrap());
    assert_eq!((counts(a).as_str(), &a["name"]), ("01=18 02/01=0 02/02=1 03=9", &dump[0]["name"]));
    assert_eq!(b["status"], "inactive");
}

#[test]
fn an_old_export_does_not_reopen_a_ward_that_a_put_has_closed() {
    let (desk, mut server) = (Desk::new(), Server::start());
    server.store(&example("organization"));
    let mut copy = server.read(&server.store(&ward("a")));
    desk.write("old", ndjson(std::slice::from_ref(&copy)));
    copy["status"] = "suspended".into();
    server.store(&copy);
    server.kill();
    let store = format!("--data {}", server.data().display());
    desk.run(&format!("import {store} @old"));
    assert_eq!(desk.exported(&format!("{store} --type Location"))[0]["status"], "suspended");
}

#[test]
fn another_servers_dump_reopens_only_if_it_is_later_than_the_closure() {
    let (desk, mut server) = (Desk::new(), Server::start());
    server.store(&example("organization"));
    server.kill();
    let store = format!("--data {}", server.data().display());
    let import = |status: &str, day: &str| {
        let mut record = ward("a");
        record["status"] = status.into();
        if !day.is_empty() {
            record["meta"]["versionId"] = "70".into();
            record["meta"]["lastUpdated"] = format!("2025-03-{day}T08:00:00Z").into();
        }
        desk.write("in", ndjson(&[record]));
        desk.run(&format!("import {store} @in"));
        desk.exported(&format!("{store} --type Location"))[0]["status"].clone()
    };
    for (status, day, expected) in [
        ("suspended", "10", "suspended"),
        ("suspended", "12", "suspended"),
        ("active", "11", "suspended"),
        ("active", "", "suspended"),
        ("inactive", "13", "inactive"),
        ("suspended", "14", "suspended"),
        ("active", "15", "active"),
        ("suspended", "16", "suspended"),
    ] {
        assert_eq!(import(status, day), expected, "{status} on {day}");
    }

    server.restart();
    for status in ["active", "suspended"] {
        let mut copy = server.read("Location/a");
        copy["status"] = status.into();
        server.store(&copy);
    }
    server.kill();
    for (status, day, expected) in [
        ("suspended", "16", "suspended"),
        ("active", "17", "suspended"),
        ("active", "", "suspended"),
        ("inactive", "18", "inactive"),
        ("active", "19", "inactive"),
    ] {
        assert_eq!(import(status, day), expected, "{status} on {day}");
    }
}

#[test]
fn a_record_reopens_what_an_import_closed_but_not_what_a_patch_did() {
    let (desk, mut server) = (Desk::new(), Server::start());
    let mut open = [example("organization"), ward("a"), offer("one", "Location/a"), ward("patched")];
    server.store(&open[0]);
    server.store(&open[3]);
    let close = operation("replace", "status", json!([{"name": "value", "valueCode": "suspended"}]));
    server.patch("Location/patched", &close).expect(200);
    server.kill();
    let store = format!("--data {}", server.data().display());
    let mut closed = open.clone();
    (closed[1]["status"], closed[2]["active"]) = ("suspended".into(), false.into());
    // The first import then leaves a PUT as the latest version of the patched ward.
    (closed[3]["name"], open[3]["name"]) = ("One".into(), "Two".into());
    for (records, expected) in [(closed, &["a", "one", "patched"][..]), (open, &["patched"][..])] {
        desk.write("in", ndjson(&records));
        let output = desk.run(&format!("import {store} @in"));
        assert!(output.contains("Its closure stands"), "{output}");
        let stored = desk.exported(&format!("{store} --type Location --type HealthcareService"));
        let closed = stored.iter().filter(|it| it["status"] == "suspended" || it["active"] == false);
        let mut ids: Vec<_> = closed.map(|it| it["id"].as_str().unwrap()).collect();
        ids.sort();
        assert_eq!(ids, expected);
    }
}
