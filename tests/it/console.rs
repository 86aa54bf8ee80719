//! What the console's page reads. The page itself is tested in a browser, by `.ci/console`.

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::support::*;

/// Sets the code of one part of an indicator.
fn with(mut indicator: Value, url: &str, system: &str, code: &str) -> Value {
    let system = format!("https://mos.esante.gouv.fr/NOS/{system}/FHIR/{}", system.replace('_', "-"));
    let parts = indicator["extension"].as_array_mut().unwrap();
    parts.retain(|part| part["url"] != url);
    parts.push(json!({"url": url, "valueCodeableConcept": {"coding": [{"system": system, "code": code}]}}));
    indicator
}

fn ids(client: &Client, query: &str) -> String {
    let page = client.read(&format!("/console/wards?{query}"));
    let ids = page["wards"].as_array().unwrap().iter().map(|ward| ward["id"].as_str().unwrap());
    ids.collect::<Vec<_>>().join(" ")
}

#[test]
fn a_total_holds_only_current_beds_and_a_missing_one_is_not_zero() {
    let server = Server::start();
    let mut ward = ward("a");
    let mut older =
        with(indicator("02/01", 2), "temporaryAssignement", "TRE_R337-AffectationTemporaire", "02");
    let mut parts = older["extension"].as_array_mut().unwrap().iter_mut();
    parts.find(|part| part["url"] == "capacityUpdateDate").unwrap()["valueDateTime"] =
        "2026-01-01T00:00:00Z".into();
    ward["extension"].as_array_mut().unwrap().extend([
        older,
        indicator("05", 0),
        with(indicator("02/01", 100), "temporalityCapacity", "TRE_R331-TemporaliteCapacite", "03"),
        with(indicator("02/01", 200), "capacityType", "TRE_R329-NatureCapacite", "02"),
        with(indicator("02/01", 400), "crisisType", "TRE_R336-TypeCrise", "02"),
    ]);
    server.store(&ward);
    let totals = &server.read("/console/wards")["wards"][0]["totals"];
    assert_eq!(totals["free"], json!({"count": 3 + 1 + 2, "updated": 1_767_225_600_000_i64}));
    assert_eq!([&totals["installed"]["count"], &totals["closed"]["count"]], [18, 0]);
    assert_eq!(totals["occupied"], Value::Null);
}

#[test]
fn the_overview_is_filtered_and_paged() {
    let server = Server::with(&["--demo"]);
    let first = &server.read("/console/wards")["wards"][0];
    let name = first["establishmentName"].as_str().unwrap().to_uppercase();
    let query: String = form_urlencoded::byte_serialize(name.as_bytes()).collect();
    assert_eq!(ids(&server, &format!("establishment={query}")), ids(&server, "establishment=1000000001"));
    assert_eq!(ids(&server, "establishment=1000000001").split(' ').count(), 6);

    let entry = |number| {
        let id = format!("w{number:02}");
        json!({"resource": ward(&id), "request": {"method": "PUT", "url": format!("Location/{id}")}})
    };
    let entries: Vec<_> = (0..52).map(entry).collect();
    server
        .post("/fhir", &json!({"resourceType": "Bundle", "type": "transaction", "entry": entries}))
        .expect(200);
    assert_eq!(ids(&server, "name=gie, AILE&postcode=210&page=2"), "w50 w51");
    assert_eq!(ids(&server, "establishment=12199&page=9"), "w50 w51");
    assert_eq!(ids(&server, "name=aile,nothing"), "");
    assert_eq!(ids(&server, "establishment=12199&postcode=22"), "");
    assert_snapshot!(server.get("/console/wards?page=x").outcome(), @r#"400 error invalid: page is "x", but must be a whole number"#);
}

#[test]
fn the_page_is_open_and_its_data_follows_rights() {
    let folder = tempfile::tempdir().unwrap();
    let clients = folder.path().join("clients").display().to_string();
    let roles = ["vendor", "establishment", "reader", "public"];
    let tokens = roles.map(|role| {
        let own: &[&str] = if roles[..2].contains(&role) { &["--establishment", "1000000002"] } else { &[] };
        let (status, token, error) =
            run(&[&["client", "add", role, "--role", role, "--clients", &clients], own].concat());
        assert_eq!(status, 0, "{error}");
        format!("Bearer {}", token.trim())
    });
    let server = Server::with(&["--demo", "--clients", &clients]);
    let [vendor, establishment, reader, public] = tokens.map(|token| server.header("authorization", &token));

    assert!(server.get("/").expect(200).header("content-security-policy").starts_with("default-src 'none'"));
    server.get("/console/assets/app.js").expect(200);
    for path in ["session", "wards", "wards/ward-7", "wards/ward-7/history", "sheet"] {
        let statuses =
            [&*server, &public, &reader].map(|client| client.get(&format!("/console/{path}")).status);
        assert_eq!(statuses, [401, 403, 200], "{path}");
    }

    assert_eq!(ids(&vendor, ""), ids(&reader, "establishment=1000000002"));
    assert_eq!(ids(&vendor, "establishment=1000000002"), ids(&establishment, "own=true"));
    assert_eq!(vendor.read("/console/wards/ward-7")["establishmentName"], Value::Null);
    assert!(!vendor.get("/console/sheet").expect(200).text().contains("1000000001/"));
    vendor.get("/console/wards/ward-1").expect(403);
    vendor.get("/console/wards/ward-1/history").expect(403);
    for client in [&vendor, &establishment, &reader] {
        client.post("/console/explain?ward=ward-1", &set_count("02/01", 1)).expect(403);
    }
    let may_edit = |client: &Client, id| client.read(&format!("/console/wards/{id}"))["mayEdit"].clone();
    let answers =
        [may_edit(&establishment, "ward-7"), may_edit(&establishment, "ward-1"), may_edit(&reader, "ward-7")];
    assert_eq!(answers, [true, false, false]);

    vendor.patch("Location/ward-7", &set_count("02/01", 9)).expect(200);
    assert_eq!(reader.read("/console/wards/ward-7/history")["versions"][0]["author"], "vendor");
}

#[test]
fn the_history_tells_what_each_version_changed() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    server.patch(&path, &set_count("02/01", 7)).expect(200);
    server.patch(&path, &rename("B")).expect(200);
    server.delete(&path).expect(204);
    server.store(&ward("a"));
    let told = |query: &str| {
        let history = server.read(&format!("/console/wards/a/history{query}"));
        let line = |version: &Value| {
            let change = &version["changes"][0];
            let [event, free, others] = ["event", "free", "others"].map(|name| &version[name]);
            format!("{event} free {free}, {} to {}, {others}", change["before"], change["after"])
        };
        history["versions"].as_array().unwrap().iter().map(line).collect::<Vec<_>>()
    };
    assert_snapshot!(told("").join("\n"), @r#"
    "created" free 4, null to null, []
    "deleted" free null, null to null, []
    "changed" free 8, null to null, ["Location.name"]
    "changed" free 8, 3 to 7, []
    "created" free 4, null to null, []
    "#);
    assert_eq!(told("?from=2"), told("")[3..]);
}

#[test]
fn the_standard_form_of_a_patch_does_the_same_without_a_repair() {
    let server = Server::start();
    let strict = server.header("prefer", "handling=strict");
    let content = |mut ward: Value| ward.as_object_mut().unwrap().shift_remove("meta").map(|_| ward);
    let examples = ["4-change-house-number", "5-add-equipment", "9-replace-all-capacity", "national-replace"];
    let mut reordered = national("replace", "02/01", 5);
    let parts = reordered.pointer_mut("/parameter/0/part/2/part/0/extension/0/extension").unwrap();
    parts.as_array_mut().unwrap().reverse();
    let others = [
        reordered,
        national("add", "03", 14),
        operation("delete", &path_of("02/01"), json!([])),
        rename("B"),
    ];
    for patch in examples.map(|name| example(&format!("patches/{name}"))).into_iter().chain(others) {
        let path = server.store(&ward("a"));
        let before = server.read(&path);
        let explained =
            server.post(&format!("/console/explain?ward={ESTABLISHMENT}/a"), &patch).expect(200).json();
        assert_eq!(server.read(&path), before, "nothing is stored");

        let expected = server.patch(&path, &patch).expect(200).json();
        server.store(&before);
        let standard = strict.send("PATCH", &path, explained["standard"].as_str().unwrap()).expect(200);
        assert_eq!(content(standard.json()), content(expected));
    }
}

#[test]
fn an_explanation_names_the_repairs_and_the_change() {
    let server = Server::start();
    server.store(&ward("a"));
    let patch = national("replace", "02/01", 5).to_string().replace(":5}", r#":"5"}"#);
    let explained = server.send("POST", "/console/explain?ward=a", &patch).expect(200).json();
    assert_eq!([&explained["changes"][0]["before"], &explained["changes"][0]["after"]], [3, 5]);
    assert!(explained["repairs"].to_string().contains("without quotes"), "{}", explained["repairs"]);
    assert!(
        explained["standard"]
            .as_str()
            .unwrap()
            .contains("genderCapacityAvailable').value.coding.code = '01'")
    );
    server.header("prefer", "handling=strict").send("POST", "/console/explain?ward=a", &patch).expect(422);
    server.post("/console/explain?ward=b", &rename("B")).expect(404);
}
