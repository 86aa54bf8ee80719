//! A ward that is closed, or whose offers all are, offers no free bed.

use serde_json::{Value, json};

use crate::support::*;

const HAS_FREE_BED: &str = "capacity-status=02&nb-capacity=gt0";

fn ids(client: &Client, query: &str) -> String {
    let found = client.read(query);
    let entries = found["entry"].as_array().into_iter().flatten();
    entries.map(|entry| entry["resource"]["id"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

/// The wards with a free bed, on which searches, totals and Find a bed must agree.
fn offering(client: &Client) -> String {
    let found = ids(client, &format!("Location?{HAS_FREE_BED}"));
    let wards = found.split_whitespace().count();
    assert_eq!(
        client.read("/capacity/totals")["total"]["beds"]["free"].as_u64().unwrap_or(0),
        4 * wards as u64
    );
    assert_eq!(client.read("/beds")["beds"].as_array().unwrap().len(), wards);
    found
}

fn offer_of(ward: &str) -> Value {
    let mut offer = example("offer");
    offer["location"] = json!([{"reference": format!("Location/{ward}")}]);
    offer
}

fn gauge(client: &Client, name: &str) -> String {
    let metrics = client.get("/metrics").text();
    metrics.lines().find_map(|line| line.strip_prefix(&format!("ror_gateway_{name} "))).unwrap().to_owned()
}

#[test]
fn a_closed_ward_has_no_free_bed_until_it_reopens() {
    let server = Server::start();
    let mut closed = ward("a");
    closed["status"] = "inactive".into();
    for resource in [closed, ward("b"), example("organization"), offer_of("a")] {
        server.store(&resource);
    }
    assert_eq!(offering(&server), "b");
    assert_eq!(ids(&server, "HealthcareService?location.capacity-status=02&location.nb-capacity=gt0"), "");
    assert_eq!(ids(&server, "Location?capacity-status=02&nb-capacity=0"), "a");
    assert_eq!(ids(&server, "Location?capacity-status=01&nb-capacity=18"), "a b");
    assert_eq!(ids(&server, "Location?capacity-status=02&_sort=-nb-capacity"), "b a");

    let reopen = operation("replace", "status", json!([{"name": "value", "valueCode": "active"}]));
    server.patch("Location?status=inactive", &reopen).expect(200);
    assert_eq!(offering(&server), "a b");
}

#[test]
fn a_planned_closure_of_its_only_offer_closes_a_ward_by_the_clock() {
    let mut server = TimedServer::at("2026-11-03T08:00Z", &[]);
    let mut planned = offer_of("a");
    let system = "https://mos.esante.gouv.fr/NOS/TRE_R286-TypeFermeture/FHIR/TRE-R286-TypeFermeture";
    planned["characteristic"] = json!([{"coding": [{"system": system, "code": "PRE"}]}]);
    let during = json!({"start": "2026-11-04T08:00:00Z", "end": "2026-11-05T08:00:00Z"});
    planned["notAvailable"] = json!([{"description": "Travaux", "during": during}]);
    for resource in [ward("a"), ward("b"), example("organization"), planned] {
        server.store(&resource);
    }
    for (now, open) in [("04T07:59", "a b"), ("04T08:00", "b"), ("05T08:00", "a b"), ("05T07:59", "b")] {
        server.clock.set(format!("2026-11-{now}Z").parse().unwrap());
        assert_eq!(offering(&server), open, "{now}");
    }
    server.patch("Location/a", &rename("Médecine")).expect(200);
    server.restart();
    assert_eq!(offering(&server), "b");
    let mut second = offer_of("a");
    second["id"] = "second".into();
    server.store(&second);
    assert_eq!(offering(&server), "a b");
}

#[test]
fn the_history_has_no_free_bed_while_the_offer_was_closed() {
    let server = TimedServer::at("2026-11-03T08:00Z", &[]);
    server.store(&ward("a"));
    server.store(&example("organization"));
    for is_active in [true, false, true, false] {
        server.clock.advance(std::time::Duration::from_secs(3600));
        let mut offer = offer_of("a");
        offer["active"] = is_active.into();
        server.store(&offer);
    }
    let history = server.read("/capacity/history?from=2026-11-03T08:00:00Z&step=1h");
    let free = history["points"].as_array().unwrap().iter().map(|point| point["beds"]["free"].as_i64());
    assert_eq!(free.collect::<Vec<_>>(), [Some(4), Some(4), None, Some(4), None]);
}

#[test]
fn deleting_a_ward_or_an_offer_leaves_their_history_as_it_was() {
    let server = TimedServer::at("2026-11-03T08:00Z", &[]);
    let an_hour_later = || server.clock.advance(std::time::Duration::from_secs(3600));
    for resource in [example("organization"), ward("a"), ward("b"), offer_of("a")] {
        server.store(&resource);
    }
    an_hour_later();
    let mut offer = offer_of("a");
    offer["active"] = false.into();
    server.store(&offer);
    an_hour_later();
    server.delete(&format!("HealthcareService/{}", offer["id"].as_str().unwrap())).expect(204);
    an_hour_later();
    server.delete("Location/a").expect(204);

    let free = |route: &str| {
        let history = server.read(&format!("{route}&from=2026-11-03T08:00:00Z&step=1h"));
        Vec::from_iter(history["points"].as_array().unwrap().iter().map(|it| it["beds"]["free"].as_i64()))
    };
    for route in [
        "/capacity/history?",
        "/capacity/history?establishment=1219999990",
        "/console/history?establishment=1219",
    ] {
        assert_eq!(free(route), [8, 4, 8, 4].map(Some), "{route}");
    }
    assert_eq!(free("/capacity/history?_id=a"), [Some(4), None, Some(4), None]);
    assert_eq!(free("/capacity/history?_id=b"), [Some(4); 4]);
    assert_eq!(free("/capacity/history?establishment=1339999990"), [None; 4]);
    assert_eq!(server.read("Location")["total"], 1);
}

#[test]
fn an_offer_closed_a_ward_only_while_it_listed_it() {
    let server = TimedServer::at("2026-11-03T08:00Z", &[]);
    let an_hour_later = || server.clock.advance(std::time::Duration::from_secs(3600));
    for resource in [example("organization"), ward("a"), ward("b"), ward("c")] {
        server.store(&resource);
    }
    for listed in ["a", "b", "c"] {
        let mut offer = offer_of(listed);
        offer["active"] = false.into();
        server.store(&offer);
        an_hour_later();
    }
    let check = || {
        for (ward, closed_at) in [("a", 0), ("b", 1), ("c", 2)] {
            let period = "from=2026-11-03T08:00:00Z&to=2026-11-03T10:00:00Z&step=1h";
            let points = &server.read(&format!("/capacity/history?_id={ward}&{period}"))["points"];
            let free = [0, 1, 2].map(|point| points[point]["beds"]["free"].as_i64());
            assert_eq!(free, [0, 1, 2].map(|point| (point != closed_at).then_some(4)), "{ward}");
        }
    };
    check();
    server.delete(&format!("HealthcareService/{}", offer_of("c")["id"].as_str().unwrap())).expect(204);
    check();
}

#[test]
fn an_open_offer_that_has_dropped_a_ward_kept_it_open_until_then() {
    let server = TimedServer::at("2026-11-03T08:00Z", &[]);
    let mut closed = offer_of("a");
    (closed["id"], closed["identifier"][0]["value"]) = ("closed".into(), "27/closed".into());
    closed["active"] = false.into();
    for resource in [example("organization"), ward("a"), ward("b"), offer_of("a"), closed] {
        server.store(&resource);
    }
    server.clock.advance(std::time::Duration::from_secs(3600));
    server.store(&offer_of("b"));
    let points = &server.read("/capacity/history?_id=a&from=2026-11-03T08:00:00Z&step=1h")["points"];
    assert_eq!([0, 1].map(|point| points[point]["beds"]["free"].as_i64()), [Some(4), None]);
}

#[test]
fn a_ward_with_a_bare_code_stays_in_the_history_of_its_deleted_establishment() {
    let server = TimedServer::at("2026-11-03T08:00Z", &[]);
    let mut bare = ward("a");
    bare["identifier"][1]["value"] = "A".into();
    bare["managingOrganization"] = json!({"reference": "Organization/mesanges"});
    for resource in [example("organization"), bare] {
        server.store(&resource);
    }
    server.clock.advance(std::time::Duration::from_secs(3600));
    for key in ["Location/a", "Organization/mesanges"] {
        server.delete(key).expect(204);
    }
    for route in ["/capacity/history", "/console/history"] {
        let history = server.read(&format!("{route}?establishment=1219999990&from=2026-11-03T08:00:00Z"));
        assert_eq!(history["points"][0]["beds"]["free"], 4, "{route}");
    }
}

#[test]
fn stale_and_silent_mean_the_same_in_totals_and_metrics() {
    let server = TimedServer::at("2026-11-03T08:00Z", &[]);
    let [mut silent, mut closed] = [ward("silent"), ward("closed")];
    silent["extension"].as_array_mut().unwrap().retain(|extension| extension["url"] != CAPACITY);
    closed["status"] = "suspended".into();
    for ward in [ward("fresh"), ward("stale"), silent, closed] {
        server.store(&ward);
    }
    for key in ["02/01", "02/02"] {
        server.patch("Location/fresh", &set_count(key, 2)).expect(200);
    }
    for (now, stale) in [("03T09:00", 1), ("04T08:00", 2), ("03T07:00", 2)] {
        server.clock.set(format!("2026-11-{now}Z").parse().unwrap());
        let states = &server.read("/capacity/totals")["total"]["wards"];
        assert_eq!((&states["stale"], &states["silent"]), (&json!(stale), &json!(1)), "{now}");
        let gauges = [r#"stale_wards{older_than="24h"}"#, "silent_wards"].map(|name| gauge(&server, name));
        assert_eq!(gauges, [stale.to_string(), "1".into()], "{now}");
    }
}

#[test]
fn a_row_that_calls_its_ward_closed_gives_it_no_free_bed() {
    let server = Server::start();
    server.store(&ward("a"));
    let send = |heading: &str, cells: &str| {
        server.send("POST", "/capacity?mode=update", format!("Unité;Dispo F;{heading}\n27/a;{cells}"))
    };
    for (heading, cells) in [("État", "4;Fermé"), ("Commentaire", "4;Fermé jusqu’à nouvel ordre")] {
        assert_eq!(send(heading, cells).refusal(), "422 free-beds-in-closed-row");
    }
    for (heading, cells) in [("État", "0;Fermé"), ("État", "4;Ouvert"), ("Commentaire", "4;Ascenseur fermé")]
    {
        send(heading, cells).expect(200);
    }
}
