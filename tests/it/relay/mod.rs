//! The relay, with the stand-in, a second gateway or a mock as its upstream.

mod closures;
mod credentials;
mod faults;
mod mock;
mod national;
mod pull;
mod restores;
mod takeover;

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::*;
pub use credentials::{Authority, file};
pub use faults::Database;
use mock::{Mock, accept, refuse};

#[test]
fn each_change_goes_out_once_in_the_national_form() {
    let (upstream, mut local) = national_chain(&["a"]);
    local.store(&ward_with("a", &[("01", 18), ("02", 3)]));
    settle(&local);
    let requests = patches(&upstream);
    let sent: Vec<_> = requests.iter().map(|request| deed(&request["body"])).collect();
    assert_eq!(sent, ["replace 01=18", "add 01=18", "replace 02=3", "add 02=3"]);
    assert_eq!(requests[0]["url"], format!("{NATIONAL}/Location?identifier={ESTABLISHMENT}/a"));
    let headers: Vec<_> = requests[0]["headers"].as_object().unwrap().keys().collect();
    assert_eq!(headers, ["authorization", "content-length", "content-type", "host"]);

    local.patch("Location/a", &rename("Other")).expect(200);
    assert!(local.stop().success());
    local.restart();
    local.store(&ward_with("a", &[("01", 18), ("02", 4)]));
    settle(&local);
    assert_eq!(deeds(&upstream), ["replace 02=4"]);

    local.patch("Location/a", &operation("delete", &path_of("01"), serde_json::json!([]))).expect(200);
    settle(&local);
    assert_eq!(deeds(&upstream), ["delete"]);
    assert_eq!(held(&upstream, "a"), "02=4");

    upstream.store(&ward_with("a", &[("02/01", 2)]));
    local.send("POST", "/relay/resend", "").expect(202);
    assert_eq!([settle(&local), held(&upstream, "a")], ["", "02=4"]);
    let metrics = local.get("/metrics").text();
    for line in ["relay_backlog 0", "relay_leader 1", "relay_requests_total{outcome=\"delivered\"} 4"] {
        assert!(metrics.contains(line), "{metrics}");
    }
}

#[test]
fn a_sender_sees_whether_the_upstream_has_its_counts_and_equipment_stays_here() {
    let (upstream, local) = national_chain(&["a"]);
    let transmissions = || {
        let rows = local.read("/capacity?_format=json&_sort=_id");
        rows.as_array().unwrap().iter().map(|row| row["transmission"].clone()).collect::<Vec<_>>()
    };
    ["a", "b"].iter().for_each(|id| drop(local.store(&ward_with(id, &[("02", 1)]))));
    assert!(comes(|| transmissions() == ["delivered", "refused"]), "{:?}", transmissions());
    let rows = local.read("/capacity?_format=json&_sort=_id");
    let report = local.post("/capacity", &rows).expect(200).json();
    assert_eq!(
        [&report["wards"][0]["transmission"], &report["wards"][1]["transmission"]],
        ["delivered", "refused"]
    );

    upstream.take_requests();
    local.post("/equipment", &json!([{"lieu": "27/a", "équipement": "093", "nombre": 1}])).expect(200);
    settle(&local);
    assert!(deeds(&upstream).is_empty() && !upstream.read("Location/a").to_string().contains("\"093\""));

    upstream.fault(json!({"connection": "drop", "times": "always"}));
    let report = local.post("/capacity", &json!([{"lieu": "27/a", "statut": "02", "nombre": 2}])).expect(200);
    assert_eq!(report.json()["wards"][0]["transmission"], "waiting");
}

#[test]
fn a_delete_spares_the_neighbours_under_either_base() {
    for base in [NATIONAL, "/fhir/"] {
        let (upstream, _mock, local) = chain(base, &["a"]);
        upstream.store(&ward_with("a", &[("02/01", 7)]));
        local.store(&ward_with("a", &[("02", 1)]));
        assert_eq!([settle(&local), held(&upstream, "a")], ["a foreign-count", "02/01=7 02=1"]);
        local.store(&ward_with("a", &[]));
        assert_eq!([settle(&local), held(&upstream, "a")], ["", "02/01=7"]);
    }
}

#[test]
fn counts_that_a_gateway_has_lost_are_sent_again_and_a_newer_one_is_not_fought() {
    let (upstream, mock, local) = chain("/fhir", &["a"]);
    local.store(&ward_with("a", &[("01", 9), ("02/01", 4), ("02/02", 3)]));
    settle(&local);
    let earlier = upstream.read("Location/a");
    let report = |key, count| {
        local.patch("Location/a", &set_count(key, count)).expect(200);
        assert_eq!(settle(&local), "");
        held(&upstream, "a")
    };
    assert_eq!(report("02/01", 0), "01=9 02/01=0 02/02=3");
    let overwriting = upstream.header("if-match", upstream.get("Location/a").header("etag"));
    overwriting.put("Location/a", &earlier).expect(200);
    assert_eq!(report("01", 8), "01=8 02/01=0 02/02=3");

    upstream.patch("Location/a", &set_count("02/02", 1)).expect(200);
    mock.take();
    assert_eq!(report("01", 7), "01=7 02/01=0 02/02=1");
    assert_eq!(mock.deeds(), ["replace 01=7"]);
}

#[test]
fn an_upstream_that_never_shows_a_count_gets_it_once_more_for_each_change() {
    let mock = Mock::new(|_| mock::answer(200, ward_with("a", &[("03", 1)])));
    let local = relay_to(&mock.origin, &[]);
    local.store(&ward_with("a", &[("01", 9), ("02", 4)]));
    settle(&local);
    assert_eq!(mock.deeds(), ["replace 01=9", "replace 02=4"]);
    local.patch("Location/a", &set_count("02", 1)).expect(200);
    settle(&local);
    assert_eq!(mock.deeds(), ["replace 02=1", "replace 01=9", "replace 02=1"]);
}

#[test]
fn odd_identifiers_and_codings_name_one_ward_and_one_indicator() {
    let (upstream, local) = national_chain(&["a", "b"]);
    let odd = format!("x é&z=a+%41#|$\\,{ESTABLISHMENT}/b{}", "-".repeat(300));
    upstream.store(&named(ward_with("a", &[]), &odd));
    for count in [1, 2] {
        let mut ward = named(ward_with("a", &[("02", count)]), &odd);
        let codings = &mut ward["extension"][0]["extension"][1]["valueCodeableConcept"]["coding"];
        codings.as_array_mut().unwrap().push(json!({"system": "urn:example:beds", "code": "FREE"}));
        local.store(&ward);
        assert_eq!(settle(&local), "");
    }
    assert_eq!(deeds(&upstream), ["replace 02=1", "add 02=1", "replace 02=2"]);
    assert_eq!([held(&upstream, "a"), held(&upstream, "b")], ["02=2", ""]);
}

#[test]
fn counts_follow_the_identifier_and_leave_with_the_ward() {
    let (upstream, local) = national_chain(&["a", "b"]);
    let check = |refusals: &str, expected: [&str; 2]| {
        assert_eq!(settle(&local), refusals);
        assert_eq!([held(&upstream, "a"), held(&upstream, "b")], expected);
    };
    local.store(&ward_with("a", &[("02", 1)]));
    check("", ["02=1", ""]);
    local.store(&named(ward_with("a", &[("02", 1)]), &format!("{ESTABLISHMENT}/b")));
    check("", ["", "02=1"]);
    local.store(&ward_with("b", &[("01", 9)]));
    check("a shared-identifier, b shared-identifier", ["", "02=1"]);
    local.delete("Location/a").expect(204);
    check("", ["", "01=9"]);
    let mut nameless = ward_with("b", &[("01", 9)]);
    nameless["identifier"].as_array_mut().unwrap().pop();
    local.store(&nameless);
    check("b no-identifier", ["", ""]);
    local.delete("Location/b").expect(204);
    check("", ["", ""]);
}

#[test]
fn a_refused_ward_is_set_aside_until_it_changes_or_is_asked_for() {
    let (upstream, mut local) = national_chain(&["good", "twice"]);
    upstream.store(&named(ward_with("twin", &[]), &format!("{ESTABLISHMENT}/twice")));
    for id in ["asked", "changed", "twice", "good"] {
        local.store(&ward_with(id, &[("01", 5), ("02", 1)]));
    }
    let refusals = "asked unknown-ward, changed unknown-ward, twice several-wards";
    assert_eq!(settle(&local), refusals);
    assert_eq!((held(&upstream, "good").as_str(), deeds(&upstream).len()), ("01=5 02=1", 3 + 4));

    local.stop();
    local.restart();
    assert_eq!((settle(&local).as_str(), deeds(&upstream).len()), (refusals, 0));
    assert_eq!(local.read("/relay?offset=2")["refusals"][0]["status"], 412);

    upstream.store(&ward_with("asked", &[]));
    upstream.store(&ward_with("changed", &[]));
    local.patch("Location/changed", &set_count("02", 2)).expect(200);
    assert_eq!(settle(&local), "asked unknown-ward, twice several-wards");
    local.send("POST", "/relay/retry?ward=asked", "").expect(202);
    assert_eq!(settle(&local), "twice several-wards");
    upstream.delete("Location/twin").expect(204);
    local.send("POST", "/relay/retry", "").expect(202);
    assert_eq!(settle(&local), "");
    assert_eq!(
        ["asked", "changed", "twice"].map(|id| held(&upstream, id)),
        ["01=5 02=1", "01=5 02=2", "01=5 02=1"]
    );
    local.send("POST", "/relay/retry?ward=nobody", "").expect(404);
}

#[test]
fn a_refused_indicator_holds_back_no_other() {
    let (upstream, local) = national_chain(&["a"]);
    let issue = json!({"severity": "error", "code": "business-rule", "diagnostics": "<b>No</b>"});
    upstream.fault(json!({"status": 400, "body": {"resourceType": "OperationOutcome", "issue": [issue]}}));
    local.store(&ward_with("a", &[("01", 5), ("02", 1)]));
    assert_eq!(settle(&local), "a rejected");
    assert_eq!(deeds(&upstream), ["replace 01=5", "replace 02=1", "add 02=1"]);
    let refusal = &local.read("/relay")["refusals"][0];
    assert_eq!(refusal["upstreamWords"], "<b>No</b>");
    assert!(refusal["indicator"].as_str().unwrap().contains("capacityStatus 01"));
    let in_french = &local.header("accept-language", "fr").read("/relay")["refusals"][0];
    assert_eq!(
        (&in_french["code"], &in_french["upstreamWords"]),
        (&json!("relay-rejected"), &refusal["upstreamWords"])
    );
    assert!(in_french["text"].as_str().unwrap().contains("Installé"));

    let doubted = || local.get("/metrics").text().contains("doubted_wards 1");
    assert!(doubted());

    local.store(&ward_with("a", &[("02", 1)]));
    assert_eq!((settle(&local).as_str(), deeds(&upstream).len(), doubted()), ("", 0, false));
}

#[test]
fn a_first_start_and_a_new_upstream_get_everything() {
    let mut before = Server::start();
    before.store(&ward_with("a", &[("02", 2)]));
    before.patch("Location/a", &set_count("02", 1)).expect(200);
    assert_eq!(before.read("/relay"), json!({"enabled": false}));
    before.send("POST", "/relay/retry", "").expect(404);
    before.stop();
    for upstream in [stand_in_with(&["a"]), stand_in_with(&["a"])] {
        let mut local = national_relay(&upstream, &["--data", before.data().to_str().unwrap()]);
        settle(&local);
        local.stop();
        assert_eq!(held(&upstream, "a"), "02=1");
    }
}

/// A stand-in with these wards and no counts, and a relay to it.
fn national_chain(wards: &[&str]) -> (StandIn, Server) {
    let upstream = stand_in_with(wards);
    let local = national_relay(&upstream, &[]);
    (upstream, local)
}

fn stand_in_with(wards: &[&str]) -> StandIn {
    let upstream = StandIn::with(&[]);
    wards.iter().for_each(|id| drop(upstream.store(&ward_with(id, &[]))));
    upstream
}

fn national_relay(upstream: &StandIn, options: &[&str]) -> Server {
    signing_in(upstream, options, |options| relay_to(&format!("{}{NATIONAL}", upstream.origin), options))
}

fn timed_national_relay(upstream: &StandIn) -> TimedServer {
    signing_in(upstream, &[], |options| timed_relay_to(&format!("{}{NATIONAL}", upstream.origin), options))
}

/// Calls `start` with these options, and those that sign in to the stand-in.
fn signing_in<T>(upstream: &StandIn, options: &[&str], start: impl FnOnce(&[&str]) -> T) -> T {
    let sign_in = upstream.sign_in();
    start(&sign_in.iter().map(String::as_str).chain(options.iter().copied()).collect::<Vec<_>>())
}

/// Those that the stand-in got since the last call. None may break a rule of the national service.
#[track_caller]
fn patches(upstream: &StandIn) -> Vec<Value> {
    let mut requests = upstream.take_requests();
    requests.retain(|request| request["method"] == "PATCH");
    assert!(requests.iter().all(|request| request["mistakes"] == json!([])), "{requests:?}");
    requests
}

#[track_caller]
fn deeds(upstream: &StandIn) -> Vec<String> {
    patches(upstream).iter().map(|request| deed(&request["body"])).collect()
}

/// How many patches have arrived, without taking them.
fn arrived(upstream: &StandIn) -> usize {
    upstream.requests().iter().filter(|request| request["method"] == "PATCH").count()
}

/// A patch in a few words, such as `replace 02/01=3`, or `delete`.
fn deed(patch: &Value) -> String {
    let deed = |operation: &Value| {
        let parts = &operation["part"];
        let kind = parts[0]["valueString"].as_str().unwrap();
        parts.get(2).map_or(kind.into(), |value| format!("{kind} {}", counts(&value["part"][0])))
    };
    patch["parameter"].as_array().unwrap().iter().map(deed).collect::<Vec<_>>().join(", ")
}

/// A gateway with these wards and no counts, a mock that passes everything on to it, and a relay.
fn chain(base: &str, wards: &[&str]) -> (Server, Mock, Server) {
    let upstream = upstream_with(wards);
    let client = Client::clone(&upstream);
    let mock = Mock::new(move |request| request.forward(&client));
    let local = relay_to(&format!("{}{base}", mock.origin), &[]);
    (upstream, mock, local)
}

fn upstream_with(wards: &[&str]) -> Server {
    let upstream = Server::with(&["--strict"]);
    wards.iter().for_each(|id| drop(upstream.store(&ward_with(id, &[]))));
    upstream
}

fn relay_to(url: &str, options: &[&str]) -> Server {
    Server::with(&[&["--upstream", url], options].concat())
}

fn timed_relay_to(url: &str, options: &[&str]) -> TimedServer {
    TimedServer::at("2026-11-03T08:00Z", &[&["--upstream", url], options].concat())
}

fn ward_with(id: &str, indicators: &[(&str, i64)]) -> Value {
    let mut ward = ward(id);
    let extensions = ward["extension"].as_array_mut().unwrap();
    extensions.retain(|extension| extension["url"] != CAPACITY);
    extensions.splice(..0, indicators.iter().map(|(key, count)| indicator(key, *count)));
    ward.as_object_mut().unwrap().remove("managingOrganization");
    ward
}

fn named(mut ward: Value, identifier: &str) -> Value {
    ward["identifier"][1]["value"] = identifier.into();
    ward
}

/// A ward's counts, sorted.
fn held(server: &Client, id: &str) -> String {
    let counts = counts(&server.read(&format!("Location/{id}")));
    let mut counts: Vec<_> = counts.split(' ').collect();
    counts.sort();
    counts.join(" ")
}

/// Waits until nothing is left to send, and gives the ward and the code of each refusal.
#[track_caller]
fn settle(local: &Client) -> String {
    let report = report_when(local, |report| report["backlog"] == 0);
    let name = |refusal: &Value| {
        format!("{} {}", refusal["ward"], refusal["code"]).replace('"', "").replace("relay-", "")
    };
    report["refusals"].as_array().unwrap().iter().map(name).collect::<Vec<_>>().join(", ")
}

#[track_caller]
fn report_when(local: &Client, holds: impl Fn(&Value) -> bool) -> Value {
    let mut report = Value::Null;
    let came = comes(|| {
        report = local.read("/relay");
        holds(&report)
    });
    assert!(came, "{report}");
    report
}

/// The limit only keeps a broken test from hanging.
pub fn comes(mut holds: impl FnMut() -> bool) -> bool {
    let deadline = Instant::now() + Duration::from_secs(60);
    while Instant::now() < deadline {
        if holds() {
            return true;
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    false
}
