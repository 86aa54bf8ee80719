//! Search over HTTP. What each criterion means is tested beside the engine.

use serde_json::{Value, json};

use crate::support::*;

const FREE_BED: &str = "location.capacity-status=02&location.nb-capacity=gt0";

fn ids(bundle: &Value) -> String {
    let entries = bundle["entry"].as_array().into_iter().flatten();
    entries.map(|entry| entry["resource"]["id"].as_str().unwrap_or("-")).collect::<Vec<_>>().join(" ")
}

fn link<'a>(bundle: &'a Value, relation: &str) -> Option<&'a str> {
    bundle["link"].as_array()?.iter().find(|link| link["relation"] == relation)?["url"].as_str()
}

/// The ward `a`, and an offer there.
fn server_with_an_offer(options: &[&str]) -> Server {
    let server = Server::with(options);
    let mut offer = example("offer");
    offer["id"] = "offer".into();
    offer["location"] = json!([{"reference": server.store(&ward("a"))}]);
    server.store(&offer);
    server
}

#[test]
fn each_write_shows_in_the_next_search() {
    let server = server_with_an_offer(&[]);
    let found =
        || ids(&server.read(&format!("HealthcareService?{FREE_BED}&_include=HealthcareService:location")));
    server.patch("Location/a", &set_count("02/01", 0)).expect(200);
    assert_eq!(found(), "offer a");
    server.patch("Location/a", &set_count("02/02", 0)).expect(200);
    assert_eq!(found(), "");
    server.patch("Location/a", &set_count("02/01", 4)).expect(200);
    assert_eq!(found(), "offer a");
    server.delete("HealthcareService/offer");
    assert_eq!(found(), "");
}

#[test]
fn paging_goes_on_across_writes_and_a_restart() {
    let mut server = Server::start();
    for id in ["b", "d", "f", "h"] {
        server.store(&ward(id));
    }
    let first = server.read("Location?capacity-status=02&_count=2");
    server.store(&ward("a"));
    server.patch("Location/b", &set_count("02/01", 7)).expect(200);
    server.delete("Location/d");
    server.restart();
    let (_, next) = link(&first, "next").unwrap().split_once("/fhir/").unwrap();
    let second = server.read(next);
    assert_eq!([ids(&first), ids(&second)], ["b d", "f h"]);
    assert_eq!((&second["total"], link(&second, "next")), (&json!(4), None));
}

#[test]
fn a_posted_search_in_the_drafts_spelling_is_translated_unless_strict() {
    let server = server_with_an_offer(&[]);
    let form = server.header("content-type", "application/x-www-form-urlencoded");
    let body = "location%3Acapacity-status=02";
    let reply = form.send("POST", "HealthcareService/_search?_count=5", body).expect(200);
    assert_eq!((ids(&reply.json()).as_str(), reply.header("ror-warnings")), ("offer", "2"));
    assert!(link(&reply.json(), "self").unwrap().ends_with(&format!("?_count=5&{FREE_BED}")));
    let refused = form.header("prefer", "handling=strict").send("POST", "HealthcareService/_search", body);
    insta::assert_snapshot!(refused.outcome(), @r#"
    400 error invalid: Refused under strict handling: "location:capacity-status" stands for "location.capacity-status"
    error invalid: Refused under strict handling: "location:capacity-status" also asks for "location.nb-capacity=gt0"
    "#);
}

#[test]
fn an_unknown_parameter_is_left_out_of_a_lenient_search_but_never_of_a_write() {
    let server = server_with_an_offer(&[]);
    let (lenient, path) = (server.header("prefer", "handling=lenient"), "Location?_id=a&colour=red");
    server.get(path).expect(400);
    assert_eq!(ids(&lenient.read(path)), "a -");
    lenient.patch(path, &set_count("02/01", 9)).expect(400);
    assert_eq!(server.read("Location/a")["meta"]["versionId"], "1");
}

#[test]
fn the_centre_of_a_commune_comes_from_the_operators_file() {
    let position = &ward("a")["position"];
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("1001;{};{}\n", position["latitude"], position["longitude"])).unwrap();
    let server = server_with_an_offer(&["--communes", file.path().to_str().unwrap()]);
    let bundle = server
        .read("HealthcareService?location.near-insee-code=01001%7C1&_include=HealthcareService:location");
    assert_eq!(ids(&bundle), "offer a");
    assert_eq!(bundle["entry"][1]["search"]["extension"][0]["valueDistance"]["value"].as_f64(), Some(0.0));
    server.get("Location?near-insee-code=01999%7C1").expect(400);
}

#[test]
fn a_stored_absolute_reference_counts_once_its_base_is_known_as_ours() {
    let data = tempfile::TempDir::new().unwrap();
    let start = |more: &[&str]| Server::with(&[&["--data", data.path().to_str().unwrap()], more].concat());
    let absolute = "https://old.example/ws-diffusion-fhir/Location/a/_history/1";
    let mut offer = example("offer");
    offer["id"] = "offer".into();
    offer["location"] = json!([{"reference": absolute}]);
    let with_beds = format!("HealthcareService?{FREE_BED}&_include=HealthcareService:location");

    let mut server = start(&[]);
    server.store(&ward("a"));
    server.store(&offer);
    assert_eq!(ids(&server.read(&with_beds)), "");
    server.stop();

    for option in ["--base-url", "--former-base-url"] {
        let mut server = start(&[option, "https://old.example"]);
        assert_eq!(ids(&server.read(&with_beds)), "offer a");
        // The element changes around the old reference, which stays as it is.
        offer["location"][0]["display"] = option.into();
        server.store(&offer);
        for reference in ["a", absolute, "https://old.example/fhir/Location/a"] {
            let found = ids(&server.read(&format!("HealthcareService?location={reference}")));
            assert_eq!(found, "offer", "{option} {reference}");
        }
        server.stop();
    }
}

#[test]
fn an_include_of_a_later_version_is_a_warning_in_the_callers_language() {
    let server = Server::start();
    let mut offer = example("offer");
    offer["id"] = "offer".into();
    server.store(&ward("a"));
    offer["location"] = json!([{"reference": format!("{}/fhir/Location/a/_history/1", server.origin)}]);
    server.store(&offer);
    server.patch("Location/a", &set_count("02/01", 4)).expect(200);
    let query = format!("HealthcareService?{FREE_BED}&_include=HealthcareService:location");
    let reply = server.header("accept-language", "fr").get(&query).expect(200);
    assert_eq!((ids(&reply.json()).as_str(), reply.header("ror-warnings")), ("offer a -", "1"));
    let text = &reply.json()["entry"][2]["resource"]["issue"][0]["details"]["text"];
    assert!(text.as_str().unwrap().contains("la version actuelle, 2,"), "{text}");
}
