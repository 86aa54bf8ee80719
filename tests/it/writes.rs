//! Create, update, patch and delete, with their versions and conditions.

mod conditions;

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn a_patch_answers_with_version_date_and_identifier() {
    let server = Server::start();
    let mut sent = ward("a");
    sent["identifier"][0]["value"] = "27/é 5%\nx".into();
    let path = server.store(&sent);
    let reply = server.patch(&path, &set_count("02/01", 9)).expect(200);
    assert_eq!(counts(&reply.json()), "01=18 02/01=9 02/02=1");
    assert_eq!([reply.header("etag"), reply.header("ror-identifier")], [r#"W/"2""#, "27/%C3%A9 5%25%0Ax"]);
    assert!(reply.header("last-modified").ends_with(" GMT"));
    assert_eq!(server.read(&path), reply.json());
}

#[test]
fn a_create_ignores_the_id_and_meta_that_were_sent() {
    let server = Server::start();
    let mut sent = ward("mine");
    sent["meta"] = json!({"versionId": "77", "lastUpdated": "2099-01-01T00:00:00Z"});
    let reply = server.post("Location", &sent).expect(201);
    let created = server.read(reply.header("location"));
    assert_ne!(created["id"], "mine");
    assert_eq!(created["meta"]["versionId"], "1");
    assert!(created["meta"]["lastUpdated"].as_str().unwrap() < "2099");
    assert_eq!(created["extension"][0]["url"], format!("{ROR}ror-meta-creation-date"));
}

#[test]
fn a_write_that_changes_nothing_makes_no_version() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    let stored = server.read(&path);
    for reply in [
        server.put(&path, &ward("a")),
        server.put(&path, &stored),
        server.patch(&path, &national("replace", "02/01", 3)),
    ] {
        assert_eq!(reply.expect(200).json(), stored);
    }
}

#[test]
fn prefer_chooses_the_body() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    let minimal = server.header("prefer", "return=minimal").patch(&path, &rename("x")).expect(200);
    assert_eq!((minimal.text().as_str(), minimal.header("etag")), ("", r#"W/"2""#));
    let told = server.header("prefer", "return=OperationOutcome").patch(&path, &national("add", "02/03", 1));
    assert_eq!(told.header("ror-warnings"), "1");
    assert!(
        told.outcome().starts_with("200 warning") && told.outcome().contains("deprecated"),
        "{}",
        told.outcome()
    );
    server.logged("deprecated");
    server
        .header("prefer", "handling=strict, return=minimal")
        .patch(&path, &national("replace", "02/03", 2))
        .expect(422);
}

#[test]
fn if_match_guards_every_write() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    let first = server.header("if-match", r#"W/"1""#);
    first.patch(&path, &rename("x")).expect(200);
    insta::assert_snapshot!(first.patch(&path, &rename("y")).outcome(), @r#"412 error conflict: The precondition failed: Location/a is now at W/"2". Read it again, then retry"#);
    first.put(&path, &ward("a")).expect(412);
    first.delete(&path).expect(412);
    first.put("Location/b", &ward("b")).expect(412);
    server.header("if-none-match", "*").put(&path, &ward("a")).expect(412);
    server.header("if-match", "latest").patch(&path, &rename("y")).expect(412);
    server.header("if-match", r#""1", "2""#).patch(&path, &rename("y")).expect(200);
}

#[test]
fn a_deleted_ward_is_gone_but_keeps_its_history() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    server.delete(&path).expect(204);
    server.delete(&path).expect(204);
    server.get(&path).expect(410);
    server.patch(&path, &rename("x")).expect(410);
    server.patch("Location?identifier=27/a", &rename("x")).expect(404);
    assert_eq!(counts(&server.read("Location/a/_history/1")), "01=18 02/01=3 02/02=1");
    assert_eq!(server.put(&path, &ward("a")).expect(201).header("etag"), r#"W/"3""#);
    let history = server.read("Location/a/_history");
    let methods: Vec<&Value> =
        history["entry"].as_array().unwrap().iter().map(|entry| &entry["request"]["method"]).collect();
    assert_eq!(
        (methods, &history["total"]),
        (vec![&json!("PUT"), &json!("DELETE"), &json!("PUT")], &json!(3))
    );
}

#[test]
fn history_is_paged_and_its_times_only_go_up() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    (10..16).for_each(|count| drop(server.patch(&path, &set_count("02/01", count)).expect(200)));
    let (mut link, mut times) = (Some("Location/a/_history?_count=3".to_owned()), Vec::new());
    while let Some(page) = link.map(|link| server.read(&link)) {
        let entries = page["entry"].as_array().unwrap();
        times.extend(
            entries.iter().map(|entry| entry["resource"]["meta"]["lastUpdated"].as_str().unwrap().to_owned()),
        );
        link = page["link"][1]["url"].as_str().map(str::to_owned);
    }
    assert!(times.len() == 7 && times.is_sorted_by(|later, earlier| later > earlier), "{times:?}");
    assert_eq!(server.read(&format!("Location/a/_history?_since={}", times[1]))["total"], 2);
}

#[test]
fn a_conditional_patch_follows_a_changed_identifier() {
    let server = Server::start();
    let mut sent = ward("a");
    server.store(&sent);
    sent["identifier"][1]["value"] = "1219999990/NEW".into();
    server.store(&sent);
    insta::assert_snapshot!(server.patch("Location?identifier=1219999990/a", &rename("x")).outcome(), @r#"404 error not-found: No Location matches "identifier=1219999990/a" @ Location"#);
    for criteria in [
        "identifier=1219999990%2FNEW",
        "identifier=|1219999990/NEW",
        "_id=a",
        "address-city=dijon&status=active",
    ] {
        assert_eq!(
            server.patch(&format!("Location?{criteria}"), &rename(criteria)).expect(200).json()["name"],
            criteria
        );
    }
    server.patch("Location?identifier=urn:other|1219999990/NEW", &rename("x")).expect(404);
    server.store(&ward("b"));
    server.patch("Location?address-city=dijon", &rename("x")).expect(412);
    for criteria in ["", "identifier=", "identifer=27/a", "_count=1", "identifier=27/a&beds=1"] {
        server
            .header("prefer", "handling=lenient")
            .patch(&format!("Location?{criteria}"), &rename("x"))
            .expect(400);
    }
}

#[test]
fn an_identifier_with_a_comma_never_reaches_another_ward() {
    let server = Server::start();
    let mut both = ward("b");
    both["identifier"][1]["value"] = "27/a,b".into();
    server.store(&ward("a"));
    server.store(&both);
    server.patch("Location?identifier=27/a,b", &set_count("02/01", 9)).expect(400);
    let patched = server.patch("Location?identifier=27/a%5C,b", &set_count("02/01", 9)).expect(200).json();
    assert_eq!((&patched["id"], &server.read("Location/a")["meta"]["versionId"]), (&"b".into(), &"1".into()));
}

#[test]
fn a_senders_own_code_makes_no_bed_free() {
    let server = Server::start();
    let mut ward = ward("a");
    let mut installed = indicator("01", 10);
    let parts = installed["extension"].as_array_mut().unwrap();
    let status = parts.iter_mut().find(|part| part["url"] == "capacityStatus").unwrap();
    let codings = status["valueCodeableConcept"]["coding"].as_array_mut().unwrap();
    codings.push(json!({"system": "urn:vendor", "code": "02"}));
    ward["extension"] = json!([ward["extension"][0], installed]);
    server.store(&ward);
    let total =
        |status| server.read(&format!("Location?capacity-status={status}&nb-capacity=gt0"))["total"].clone();
    assert_eq!([total("01"), total("02")], [1, 0]);
}

#[test]
fn a_partial_copy_does_not_replace_the_whole() {
    let server = Server::start();
    server.store(&ward("a"));
    let mut partial = server.read("Location?_elements=identifier,extension")["entry"][0]["resource"].clone();
    assert!(server.put("Location/a", &partial).expect(422).outcome().contains("SUBSETTED"));
    partial["meta"] = json!({"versionId": "1"});
    server.put("Location/a", &partial).expect(200);
}

#[test]
fn a_conditional_update_creates_and_then_updates() {
    let server = Server::start();
    let mut sent = ward("a");
    sent.as_object_mut().unwrap().remove("id");
    let id = server.put("Location?identifier=27/a", &sent).expect(201).json()["id"].clone();
    sent["name"] = "Renamed".into();
    assert_eq!(server.put("Location?identifier=27/a", &sent).expect(200).json()["id"], id);
    server.put("Location?identifier=27/a", &ward("other")).expect(400);
    server.put("Location?identifier=27/none", &ward(id.as_str().unwrap())).expect(400);
}

#[test]
fn racing_conditional_creates_make_one_resource() {
    let server = Server::start();
    for (id, criteria) in [("a", "identifier=27/a"), ("b", "Location?identifier=27/b&status=active")] {
        let client = server.header("if-none-exist", criteria);
        let mut statuses: Vec<u16> = std::thread::scope(|scope| {
            let racers: Vec<_> =
                (0..8).map(|_| scope.spawn(|| client.post("Location", &ward(id)).status)).collect();
            racers.into_iter().map(|racer| racer.join().unwrap()).collect()
        });
        statuses.sort_unstable();
        assert_eq!(statuses, [200, 200, 200, 200, 200, 200, 200, 201]);
    }
    assert_eq!(server.read("Location")["total"], 2);
}

#[test]
fn a_missing_reference_is_an_error_only_where_a_patch_adds_it() {
    let server = Server::start();
    let mut offer = example("offer");
    offer["location"] = json!([{"reference": "Location/lost"}]);
    let path = "HealthcareService/cardiology-offer";
    assert_eq!(server.put(path, &offer).expect(201).header("ror-warnings"), "2");
    server.patch(path, &rename("x")).expect(200);
    let link = example("patches/1-link-ward-to-offer");
    assert!(
        server
            .patch(path, &link)
            .outcome()
            .starts_with("422 error not-found: Location/cardiology is not in the directory")
    );
    server.store(&example("ward"));
    server.patch(path, &link).expect(200);
}

#[test]
fn a_generated_narrative_does_not_outlive_a_patch() {
    let server = Server::start();
    for (status, is_kept) in [("generated", false), ("additional", true)] {
        let mut sent = ward(status);
        sent["text"] =
            json!({"status": status, "div": "<div xmlns=\"http://www.w3.org/1999/xhtml\">3 free beds</div>"});
        let path = server.store(&sent);
        assert!(server.patch(&path, &national("replace", "02/01", 3)).json().get("text").is_some());
        assert_eq!(server.patch(&path, &set_count("02/01", 0)).json().get("text").is_some(), is_kept);
    }
}

#[test]
fn the_national_base_answers_business_errors_in_its_own_way() {
    let server = Server::start();
    server.store(&ward("a"));
    let target = format!("{NATIONAL}/Location?identifier={ESTABLISHMENT}/a");
    let negative = national("replace", "02/01", -1);
    assert!(server.patch(&target, &negative).outcome().starts_with("400 error business-rule"));
    server.patch("Location/a", &negative).expect(422);
    server.header("ror-user-type", "x").patch(&target, &national("replace", "02/01", 0)).expect(200);
    assert_eq!(counts(&server.read("/ws-diffusion-fhir/Location/a")), "01=18 02/01=0 02/02=1");
}

#[test]
fn validate_reports_and_stores_nothing() {
    let server = Server::start();
    let mut sent = ward("a");
    insta::assert_snapshot!(server.post("Location/$validate", &sent).outcome(), @"200 information informational: No issues");
    sent["extension"][1] = indicator("01", -4);
    let wrapped =
        json!({"resourceType": "Parameters", "parameter": [{"name": "resource", "resource": sent}]});
    assert!(server.post("Location/$validate", &wrapped).outcome().starts_with("200 error"));
    assert_eq!(server.read("Location")["total"], 0);
}

#[test]
fn what_was_acknowledged_survives_a_stop_and_a_kill() {
    let mut server = Server::start();
    let path = server.store(&ward("a"));
    server.patch(&path, &set_count("02/01", 5)).expect(200);
    assert!(server.stop().success());
    server.restart();
    let last = server.patch("Location?identifier=27/a", &set_count("02/02", 6)).expect(200).json();
    server.restart();
    assert_eq!((server.read(&path), counts(&last).as_str()), (last.clone(), "01=18 02/01=5 02/02=6"));
    assert_eq!(server.read("Location/a/_history")["total"], 3);
}
