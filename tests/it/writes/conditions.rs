//! A write goes only where its criteria lead, under every condition that it carries, and makes no
//! duplicate in silence.

use serde_json::{Value, json};

use crate::faults::{bundle, entry};
use crate::support::*;

fn ward_coded(id: &str, code: &str) -> Value {
    let mut ward = ward(id);
    ward["identifier"][1]["value"] = format!("{ESTABLISHMENT}/{code}").into();
    ward
}

fn without(member: &str, mut resource: Value) -> Value {
    resource.as_object_mut().unwrap().remove(member);
    resource
}

fn by_code(code: &str) -> String {
    format!("Location?identifier={ESTABLISHMENT}/{code}")
}

/// The status and the code of each issue. The client must have asked for an OperationOutcome.
fn codes(reply: Reply) -> String {
    let outcome = reply.json();
    let issues = outcome["issue"].as_array().unwrap().iter();
    let codes: Vec<_> = issues.map(|issue| issue["details"]["coding"][0]["code"].as_str().unwrap()).collect();
    format!("{} {}", reply.status, codes.join(" "))
}

fn told(client: &Client) -> Client {
    client.header("prefer", "return=OperationOutcome")
}

fn strict(client: &Client) -> Client {
    client.header("prefer", "handling=strict")
}

#[test]
fn a_plus_or_a_space_never_leads_to_a_neighbour() {
    let server = Server::start();
    for (id, code) in [
        ("plain", "COVID"),
        ("plus", "COVID+"),
        ("spaced", "MED A"),
        ("padded", "URG "),
        ("one", "A B"),
        ("two", "A+B"),
    ] {
        server.store(&ward_coded(id, code));
    }
    let patched = |code: &str| {
        let reply = server.patch(&by_code(code), &set_count("02/01", 7));
        reply.json()["id"].as_str().map_or(reply.status.to_string(), str::to_owned)
    };
    for (code, reached) in [
        ("COVID+", "plus"),
        ("COVID%2B", "plus"),
        ("COVID%20", "404"),
        ("COVID++", "404"),
        ("MED+A", "spaced"),
        ("URG%20", "padded"),
        ("URG", "404"),
        ("A+B", "412"),
        ("A%20B", "one"),
        ("A%2BB", "two"),
    ] {
        assert_eq!(patched(code), reached, "{code}");
    }
    assert_eq!(server.read("Location/plain")["meta"]["versionId"], "1");
}

#[test]
fn a_sign_in_a_name_never_leads_to_its_opposite() {
    let server = Server::start();
    let store = |id: &str, name: &str| {
        let mut ward = ward(id);
        ward["name"] = name.into();
        server.store(&ward);
    };
    let patched = |criteria: &str| {
        let reply = server.patch(&format!("Location?{criteria}"), &set_count("02/01", 7));
        reply.json()["id"].as_str().map_or(reply.status.to_string(), str::to_owned)
    };
    let positive = ["name=rea+covid%2B", "name=rea+covid+", "name:contains=covid+", "_filter=name+co+covid+"];
    store("minus", "Réa Covid-");
    assert_eq!(positive.map(patched), ["404"; 4]);
    store("plus", "Réa Covid+");
    assert_eq!(positive.map(patched), ["plus"; 4]);
    assert_eq!(patched("name=rea+covid-"), "minus");
    assert_eq!(server.read("Location?name=rea-covid%2B")["total"], 2);
}

#[test]
fn the_body_tells_what_a_plus_in_its_criteria_means() {
    let server = Server::start();
    server.store(&ward_coded("spaced", "MED A"));
    let body = without("id", ward_coded("plus", "MED+A"));
    assert_eq!([(); 2].map(|()| server.put(&by_code("MED+A"), &body).status), [201, 200]);
    server.header("if-none-exist", &by_code("MED+A")).post("Location", &body).expect(200);
    assert_eq!(server.read("Location/spaced")["meta"]["versionId"], "1");
}

#[test]
fn a_second_ward_with_an_identifier_is_named_once_and_blocks_no_count() {
    let server = Server::start();
    server.store(&ward_coded("a", "TWIN"));
    let twin = ward_coded("b", "TWIN");
    assert_eq!(codes(strict(&server).put("Location/b", &twin)), "422 ward-identifier-in-use");
    assert_eq!(codes(told(&server).put("Location/b", &twin)), "201 ward-identifier-in-use");
    strict(&server).patch("Location/b", &set_count("02/01", 4)).expect(200);

    let put = |id: &str, code| entry("PUT", &format!("Location/{id}"), ward_coded(id, code));
    for (kind, first, second) in [("batch", "c", "d"), ("transaction", "e", "f")] {
        let reply = server.post("/fhir", &bundle(kind, [put(first, kind), put(second, kind)]));
        assert_eq!(reply.header("ror-warnings"), "1", "{kind}");
    }
    server.store(&ward("x"));
    server.store(&ward("y"));
    strict(&server).post("/fhir", &bundle("transaction", [put("x", "y"), put("y", "x")])).expect(200);
    strict(&server).post("/fhir", &bundle("transaction", [put("x", "x"), put("y", "x")])).expect(422);
}

#[test]
fn a_bare_code_is_a_duplicate_only_within_its_establishment() {
    let server = Server::start();
    server.store(&example("organization"));
    let bare = |id: &str, code: &str, organization: &str| {
        let mut ward = ward(id);
        ward["identifier"][1]["value"] = code.into();
        ward["managingOrganization"] = json!({"reference": format!("Organization/{organization}")});
        ward
    };
    let mut other = example("organization");
    (other["id"], other["identifier"][0]["value"]) = ("other".into(), "1219999982".into());
    let entries =
        [entry("PUT", "Location/a", bare("a", "MED", "other")), entry("PUT", "Organization/other", other)];
    let create = told(&server).header("if-none-exist", &by_code("MED"));
    server.store(&bare("first", "MED", "mesanges"));
    strict(&server).post("/fhir", &bundle("transaction", entries)).expect(200);
    server.delete("Location/first").expect(204);
    let created = [(); 2].map(|()| codes(create.post("Location", &bare("b", "MED", "mesanges"))));
    assert_eq!(created, ["201 no-issues", "200 no-issues"]);

    server.store(&ward_coded("full", "ORL"));
    for twin in [bare("c", "MED", "mesanges"), ward_coded("c", "MED"), bare("c", "ORL", "mesanges")] {
        assert_eq!(codes(strict(&server).put("Location/c", &twin)), "422 ward-identifier-in-use");
    }
    strict(&server).put("Location/c", &bare("c", "ORL", "other")).expect(201);
}

#[test]
fn a_conditional_create_that_misses_its_own_criteria_is_not_repeated() {
    let server = Server::start();
    server.store(&example("organization"));
    let create = |criteria: &str, id: &str| {
        let mut ward = ward(id);
        ward["managingOrganization"] = json!({"reference": "Organization/mesanges"});
        codes(told(&server).header("if-none-exist", criteria).post("Location", &ward))
    };
    for (criteria, id) in
        [("identifier=27/z", "a"), ("name=Urgences", "b"), ("organization.name=Nowhere", "c")]
    {
        assert_eq!(create(criteria, id), "201 body-misses-own-criteria", "{criteria}");
        assert_eq!(create(criteria, id), "409 ward-exists-already", "{criteria}");
    }
    let organization = without("id", example("organization"));
    let again = told(&server).header("if-none-exist", "name=Nowhere").post("Organization", &organization);
    assert_eq!(codes(again), "422 conditional-create-would-duplicate");
    for (criteria, id) in [
        ("identifier=27/d&name=Cardio", "d"),
        ("identifier=27/e&organization=Organization/mesanges", "e"),
        ("identifier=27/f&organization.identifier=1219999990", "f"),
        ("http://elsewhere.example/fhir/Location?_format=json&_pretty=true&identifier=27/g", "g"),
    ] {
        assert_eq!([(); 2].map(|()| create(criteria, id)), ["201 no-issues", "200 no-issues"], "{criteria}");
    }
}

#[test]
fn no_condition_on_a_write_is_ignored() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    let read = server.get(&path);
    let patch = |name, value| server.header(name, value).patch(&path, &rename("x")).status;
    assert_eq!(patch("if-unmodified-since", "Mon, 01 Jan 2001 00:00:00 GMT"), 412);
    assert_eq!(patch("if-unmodified-since", "2001-01-01T01:00:00+01:00"), 412);
    assert_eq!(patch("if-unmodified-since", "Mon, 1 Jan 2001 00:00:00 GMT"), 412);
    assert_eq!(patch("if-unmodified-since", "Mon, 01 Jan 2001 01:00:00 +0100"), 412);
    assert_eq!(patch("if-unmodified-since", "Mon, 01 Jan 2001 01:00:00 CET"), 400);
    assert_eq!(patch("if-unmodified-since", "yesterday"), 400);
    assert_eq!(patch("if-match", r#""33a64df5""#), 412);
    let unless = |criteria| told(&server).header("if-none-exist", criteria);
    assert_eq!(
        codes(unless("identifier=27/a").put(&path, &ward_coded("a", "NEW"))),
        "200 write-skipped-for-match"
    );
    assert_eq!(codes(unless("identifier=27/a").put("Location/b", &ward("b"))), "200 write-skipped-for-match");
    let entries = [entry("PATCH", &path, rename("x"))];
    server.header("if-match", r#"W/"9""#).post("/fhir", &bundle("batch", entries)).expect(400);
    let sheet = server.get("/capacity").body;
    let guarded = server.header("if-unmodified-since", "Mon, 01 Jan 2001 00:00:00 GMT");
    assert_eq!(codes(guarded.send("POST", "/capacity", sheet)), "400 condition-not-applicable");
    assert_eq!(server.get(&path).body, read.body);

    assert_eq!(codes(unless("identifier=27/b").put("Location/b", &ward("b"))), "201 no-issues");
    assert_eq!(patch("if-unmodified-since", read.header("last-modified")), 200);
}

#[test]
fn a_dry_run_answers_as_the_write_would_and_stores_nothing() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    for url in ["Location/a?dry-run=true", "Location?dry-run&identifier=27/a"] {
        let reply = server.patch(url, &set_count("02/01", 7)).expect(200);
        assert_eq!((&*counts(&reply.json()), reply.header("ror-dry-run")), ("01=18 02/01=7 02/02=1", "true"));
        server.patch(url, &set_count("02/01", -1)).expect(422);
    }
    server.put("Location/b?dry-run=true", &ward("b")).expect(201);
    server.post("Location?dry-run=true", &ward("b")).expect(201);
    server.delete("Location/a?dry-run=true").expect(204);
    for url in
        ["Location/a?dry-run=yes", "Location/a?dryrun=true", "Location?identifier=27/a&dry-run%20=true"]
    {
        server.patch(url, &rename("x")).expect(400);
    }
    let entries = [entry("PATCH", "Location?identifier=27/a&dry-run=true", rename("x"))];
    server.post("/fhir", &bundle("transaction", entries)).expect(400);
    assert_eq!(
        (server.get(&path).header("etag"), &server.read("Location")["total"]),
        (r#"W/"1""#, &json!(1))
    );
}

#[test]
fn an_absolute_reference_to_this_server_is_checked_and_found_as_a_relative_one() {
    let server = Server::start();
    server.store(&example("organization"));
    let created = server.post(&format!("{NATIONAL}/Location"), &ward("a")).expect(201);
    let mut offer = example("offer");
    let path = "HealthcareService/cardiology-offer";
    offer["location"] = json!([{"reference": format!("{}/fhir/Location/none", server.origin)}]);
    assert_eq!(codes(strict(&server).put(path, &offer)), "422 reference-target-absent");
    offer["location"] = json!([{"reference": created.header("location")}]);
    strict(&server).put(path, &offer).expect(201);
    assert_eq!(server.put(path, &offer).header("etag"), r#"W/"1""#);
    assert_eq!(server.read("HealthcareService?location.nb-capacity=3")["total"], 1);

    let ward = format!("Location/{}", created.json()["id"].as_str().unwrap());
    assert_eq!(codes(strict(&server).delete(&ward)), "422 deleted-ward-in-use");
    assert_eq!(server.delete(&format!("{ward}?dry-run=true")).header("ror-warnings"), "1");
    let deletions = [ward.as_str(), path].map(|url| entry("DELETE", url, Value::Null));
    strict(&server).post("/fhir", &bundle("transaction", deletions)).expect(200);
}

#[test]
fn validate_takes_an_instance_a_mode_and_a_profile() {
    let server = Server::start();
    server.store(&ward("a"));
    let validate = |url: &str, body: &Value| codes(server.post(url, body));
    let parameters = |name: &str, value: &str| json!({"resourceType": "Parameters", "parameter": [{"name": "resource", "resource": ward("a")}, {"name": name, "valueUri": value}]});
    let own = format!("{ROR}ror-location");
    assert_eq!(validate(&format!("Location/a/$validate?profile={own}"), &ward("a")), "200 no-issues");
    assert_eq!(validate("Location/$validate", &parameters("profile", &own)), "200 no-issues");
    assert_eq!(
        validate("Location/$validate", &parameters("profile", "urn:x")),
        "400 validate-profile-unknown"
    );
    assert_eq!(validate("Location/$validate", &parameters("profil", &own)), "400 request-parameter-unknown");
    assert_eq!(validate("Location/$validate", &parameters("mode", "create")), "200 ward-exists-already");
    assert_eq!(validate("Location/$validate?mode=update", &ward("a")), "200 no-issues");
    assert_eq!(validate("Location/b/$validate?mode=update", &ward("a")), "400 body-with-another-id");
    assert_eq!(validate("Location/$validate?mode=patch", &ward("a")), "400 validate-mode-unknown");
    assert_eq!(codes(server.send("POST", "Location/a/$validate?mode=delete", "")), "200 no-issues");
    assert_eq!(codes(server.get("Location/a/$validate")), "200 no-issues");
    assert_eq!(codes(server.get("Location/b/$validate")), "404 resource-not-found");
    let invalid = server.post("Location/a/$validate", &json!({"resourceType": "Location", "status": "shut"}));
    assert_eq!(invalid.expect(200).json()["issue"][0]["severity"], "error");
    assert_eq!(server.get("Location/a").header("etag"), r#"W/"1""#);
}

#[test]
fn a_created_ward_or_task_gets_a_business_identifier_that_lasts() {
    let server = Server::with(&["--strict"]);
    let mut body = ward("a");
    let own = body["identifier"].as_array_mut().unwrap().remove(0);
    let created = server.post("Location", &body).expect(201);
    let id = created.json()["id"].as_str().unwrap().to_owned();
    assert_eq!(created.header("ror-identifier"), id);
    assert_eq!(created.json()["identifier"][1]["type"], own["type"]);

    body["id"] = id.as_str().into();
    assert_eq!(
        server.put(&format!("Location?identifier={id}"), &body).expect(200).header("etag"),
        r#"W/"1""#
    );
    let parts =
        json!([{"name": "name", "valueString": "identifier"}, {"name": "value", "valueIdentifier": own}]);
    let patched = server.patch(&format!("Location/{id}"), &operation("add", "Location", parts)).expect(200);
    assert_eq!(patched.json()["identifier"], json!([body["identifier"][0], own]));

    let task = json!({"resourceType": "Task", "status": "requested", "intent": "order", "focus": {"reference": format!("Location/{id}")}});
    let server = Server::start();
    let reported = server.post("/anomalies/Task", &task).expect(201);
    assert_eq!(
        server.read(reported.header("location"))["identifier"][0]["value"],
        reported.header("ror-identifier")
    );
    assert_eq!(
        server.read(&format!("/anomalies/Task?identifier={}", reported.header("ror-identifier")))["total"],
        1
    );
}

#[test]
fn a_body_that_cannot_be_decoded_is_refused_in_french_alone() {
    let server = Server::start();
    let french = server.header("accept-language", "fr");
    let binary = json!({"resourceType": "Binary", "contentType": "application/json-patch+json", "data": "@"});
    for (reply, ending) in [
        (french.header("content-encoding", "gzip").post("Location", &ward("a")), "non compressé"),
        (french.post("/fhir", &bundle("transaction", [entry("PATCH", "Location/a", binary)])), "remplissage"),
    ] {
        let text = reply.expect(400).json()["issue"][0]["details"]["text"].take();
        assert!(text.as_str().unwrap().ends_with(ending), "{text}");
    }
}
