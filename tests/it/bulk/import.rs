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
    desk.write("in/3.json", b"{\n\"name\": \"M\xe9decine\"}");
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
    assert_eq!(desk.run("import --data @data @in"), "0 4 created, 0 updated, 0 unchanged, 0 refused");
    assert_eq!(desk.exported("--data @data --type Location")[0]["name"], ward("a")["name"]);
}

#[test]
fn entries_find_each_other_and_keep_their_ids_on_a_second_run() {
    const WARD: &str = "5f0c6a52-9d0e-4c0b-8a53-0d7c1f3e9b11";
    let without_id = |mut resource: Value| {
        resource.as_object_mut().unwrap().remove("id");
        resource
    };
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
    @bundle:1: error: The entry has no resource to import; send patches and deletions to a running server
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
        "0 5 created, 1 updated, 0 unchanged, 0 refused"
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
