//! An identifier names the same ward on every route, and a create never makes a second.

use std::sync::Barrier;

use serde_json::{Value, json};

use crate::faults::{bundle, entry};
use crate::support::*;

const MED: &str = "1219999990/MED";

/// It is managed by the example organization.
fn coded(id: &str, code: &str) -> Value {
    let mut ward = ward(id);
    ward["identifier"][1]["value"] = code.into();
    ward["managingOrganization"] = json!({"reference": "Organization/mesanges"});
    ward
}

fn new(mut ward: Value) -> Value {
    ward.as_object_mut().unwrap().remove("id");
    ward["identifier"].as_array_mut().unwrap().remove(0);
    ward
}

fn with_bare_ward() -> Server {
    let server = Server::start();
    server.store(&example("organization"));
    server.store(&coded("bare", "MED"));
    server
}

fn doubted(client: &Client) -> Vec<Value> {
    let doubts = client.get("/capacity/doubts").expect(200).json();
    let total = &client.get("/capacity/totals").json()["total"]["wards"]["doubted"];
    assert_eq!(&doubts["total"], total);
    assert!(client.get("/metrics").text().contains(&format!("ror_gateway_doubted_wards {total}\n")));
    doubts["wards"].as_array().unwrap().iter().map(|ward| ward["id"].clone()).collect()
}

#[test]
fn a_bare_code_is_found_under_its_establishment_on_every_route_and_after_a_restart() {
    let mut server = with_bare_ward();
    let mut offer = example("offer");
    offer["location"] = json!([{"reference": "Location/bare"}]);
    server.store(&offer);
    for _ in 0..2 {
        for (query, total) in [
            (format!("Location?identifier={MED}"), 1),
            (format!("Location?identifier={MED}&status=active"), 1),
            (format!("Location?identifier:not={MED}"), 0),
            (format!("Location?_filter=identifier%20eq%20{MED}"), 1),
            (format!("HealthcareService?location.identifier={MED}"), 1),
            (format!("Location?identifier=urn:other%7C{MED}"), 0),
            ("Location?identifier=1219999980/MED".into(), 0),
        ] {
            assert_eq!(server.read(&query)["total"], total, "{query}");
        }
        assert_eq!(
            server.get(&format!("/capacity/totals?identifier={MED}")).json()["total"]["beds"]["free"],
            4
        );
        server.patch(&format!("Location?identifier={MED}"), &rename("Médecine")).expect(200);
        server.put(&format!("Location?identifier={MED}&status=active"), &new(coded("", "MED"))).expect(200);
        assert_eq!(server.read("Location")["total"], 1);
        server.restart();
    }
}

#[test]
fn a_create_never_makes_a_twin() {
    let server = with_bare_ward();
    for code in ["MED", MED] {
        let twin = new(coded("", code));
        assert!(server.post("Location", &twin).expect(409).text().contains("ward-exists-already"));
        server.header("prefer", "handling=strict").post("Location", &twin).expect(409);
        server.put("Location?name=nowhere", &twin).expect(409);
    }
    let create = |code| entry("POST", "Location", new(coded("", code)));
    server.post("", &bundle("transaction", vec![create("NEW"), create("1219999990/NEW")])).expect(409);
    let same_again = entry("PUT", "Location/bare", coded("bare", "MED"));
    server.post("", &bundle("transaction", vec![create(MED), same_again])).expect(409);
    assert_eq!(server.read("Location")["total"], 1);

    let deletion = json!({"request": {"method": "DELETE", "url": "Location/bare"}});
    server.post("", &bundle("transaction", vec![create(MED), deletion])).expect(200);
    server.post("Location", &new(coded("", "1219999980/MED"))).expect(201);
}

#[test]
fn a_twin_without_an_organization_is_found_however_many_wards_have_its_code() {
    let mut server = Server::start();
    let unmanaged = |id: &str, system: &str| {
        let mut ward = coded(id, "MED");
        ward.as_object_mut().unwrap().remove("managingOrganization");
        ward["identifier"][1]["system"] = format!("urn:example:{system}").into();
        ward
    };
    let ids = (0..110).map(|number| format!("a{number}")).chain(["z".to_owned()]);
    let entries = ids.map(|id| entry("PUT", &format!("Location/{id}"), unmanaged(&id, &id)));
    server.post("", &bundle("transaction", entries)).expect(200);
    for _ in 0..2 {
        server.post("Location", &new(unmanaged("", "z"))).expect(409);
        server.restart();
    }
    server.store(&unmanaged("zz", "z"));
    assert_eq!(doubted(&server), ["z", "zz"]);
}

#[test]
fn of_creates_that_race_one_is_stored() {
    let server = with_bare_ward();
    for round in 0..20 {
        let (start, client) = (Barrier::new(4), &*server);
        let create = |code: String| {
            let ward = new(coded("", &code));
            start.wait();
            client.post("Location", &ward).status
        };
        let mut statuses = std::thread::scope(|scope| {
            let codes = ["", "", "1219999990/", "1219999990/"].map(|prefix| format!("{prefix}R{round}"));
            codes.map(|code| scope.spawn(|| create(code))).map(|thread| thread.join().unwrap())
        });
        statuses.sort_unstable();
        assert_eq!(statuses, [201, 409, 409, 409]);
    }
}

#[test]
fn twins_under_their_own_ids_are_stored_and_doubted_until_one_goes() {
    let server = Server::start();
    server.store(&coded("bare", "MED"));
    server.store(&coded("full", MED));
    assert_eq!(doubted(&server), [""; 0]);
    server.store(&example("organization"));
    assert_eq!(doubted(&server), ["bare", "full"]);
    server.patch(&format!("Location?identifier={MED}"), &set_count("02/01", 0)).expect(412);
    server.patch("Location/bare", &set_count("02/01", 0)).expect(200);
    server.store(&coded("third", MED));
    server.store(&coded("full", "1219999990/CHIR"));
    assert_eq!(doubted(&server), ["bare", "third"]);
    server.delete("Location/bare").expect(204);
    assert_eq!(doubted(&server), [""; 0]);
}
