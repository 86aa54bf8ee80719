//! The upstream is left with no free count but ours, and a first start sends it none that is too old.

use tempfile::TempDir;

use super::credentials::file;
use super::restores::doubts;
use super::*;

/// A stopped gateway that got these wards while it had no relay.
fn store_with(wards: &[Value]) -> Server {
    let mut before = Server::start();
    wards.iter().for_each(|ward| drop(before.store(ward)));
    before.stop();
    before
}

fn data_of(server: &Server) -> String {
    server.data().display().to_string()
}

/// A relay whose waits the test can skip. Its time of day is the system's, as the upstream's is.
fn hurried(local: TimedServer) -> TimedServer {
    local.clock.put_back(None);
    local
}

/// As [`settle`], once the sweep that follows a first delivery is over too.
#[track_caller]
fn swept(local: &TimedServer) -> String {
    settle(local);
    local.clock.run_tasks(Duration::from_secs(30));
    settle(local)
}

/// Sets the code of one part of the ward's first indicator.
fn with_code(mut ward: Value, part: &str, code: &str) -> Value {
    let parts = ward["extension"][0]["extension"].as_array_mut().unwrap();
    let part = parts.iter_mut().find(|it| it["url"] == part).unwrap();
    part["valueCodeableConcept"]["coding"][0]["code"] = code.into();
    ward
}

/// The first of its indicators is of beds for Covid patients.
pub fn with_covid_beds(indicators: &[(&str, i64)]) -> Value {
    with_code(ward_with("a", indicators), "temporaryAssignement", "02")
}

#[test]
fn a_first_start_sends_the_national_service_no_free_bed_until_it_is_confirmed() {
    let before = store_with(&[ward_with("a", &[("01", 9), ("02/01", 5), ("02/02", 0)])]);
    for upstream in [stand_in_with(&[]), stand_in_with(&[])] {
        upstream.store(&ward_with("a", &[("02/01", 1), ("02/02", 2)]));
        let mut local = national_relay(&upstream, &["--data", &data_of(&before)]);
        assert_eq!([settle(&local), held(&upstream, "a")], ["a old-count", "01=9 02/01=1 02/02=0"]);
        assert_eq!(doubts(&local), ["relay-old-count"]);

        local.restart();
        local.patch("Location/a", &rename("Other")).expect(200);
        local.send("POST", "/relay/resend", "").expect(202);
        assert_eq!([settle(&local), held(&upstream, "a")], ["a old-count", "01=9 02/01=1 02/02=0"]);

        local.patch("Location/a", &set_count("02/01", 5)).expect(200);
        assert_eq!([settle(&local), held(&upstream, "a")], ["", "01=9 02/01=5 02/02=0"]);
        // Once the count there is ours, a correction with an old date must reach it.
        local.store(&ward_with("a", &[("01", 9), ("02/01", 4), ("02/02", 0)]));
        assert_eq!([settle(&local), held(&upstream, "a")], ["", "01=9 02/01=4 02/02=0"]);
        local.stop();
    }
}

#[test]
fn an_old_count_still_waits_once_its_ward_has_the_right_identifier() {
    let wrong = named(ward_with("a", &[("02", 5)]), &format!("{ESTABLISHMENT}/wrong"));
    let (before, upstream) = (store_with(&[wrong]), stand_in_with(&[]));
    upstream.store(&ward_with("a", &[("02", 1)]));
    let mut local = national_relay(&upstream, &["--data", &data_of(&before)]);
    settle(&local);
    local.restart();
    local.store(&ward_with("a", &[("02", 5)]));
    assert_eq!([settle(&local), held(&upstream, "a")], ["a old-count", "02=1"]);
    local.delete("Location/a").expect(204);
    assert_eq!([settle(&local), held(&upstream, "a")], ["", "02=1"]);
}

#[test]
fn a_first_delivery_removes_the_free_counts_that_overlap_ours_and_no_others() {
    for (ours, expected) in [("02/02", "01=9 02/01=2 02/02=3 02=7"), ("02", "01=9 02=3 02=7")] {
        let (national, gateway) = (stand_in_with(&[]), upstream_with(&[]));
        let check = |upstream: &Client, local: TimedServer| {
            let mut local = hurried(local);
            upstream.store(&with_covid_beds(&[("02", 7), ("01", 9), ("02", 4), ("02/04", 4), ("02/01", 2)]));
            let theirs = held(upstream, "a");
            local.store(&ward_with("a", &[]));
            assert_eq!([swept(&local), held(upstream, "a")], ["", theirs.as_str()]);

            local.store(&ward_with("a", &[(ours, 0)]));
            local.patch("Location/a", &set_count(ours, 3)).expect(200);
            settle(&local);
            local.restart();
            assert_eq!([swept(&local), held(upstream, "a")], ["", expected]);
            local
        };
        check(&gateway, timed_relay_to(&format!("{}/fhir", gateway.origin), &[]));
        let local = check(&national, timed_national_relay(&national));
        deeds(&national);
        local.patch("Location/a", &set_count(ours, 2)).expect(200);
        assert_eq!((swept(&local).as_str(), deeds(&national)), ("", vec![format!("replace {ours}=2")]));
    }
}

#[test]
fn a_ward_that_starts_to_count_another_way_is_taken_over_again() {
    let upstream = stand_in_with(&[]);
    upstream.store(&ward_with("a", &[("02/01", 2)]));
    let local = hurried(timed_national_relay(&upstream));
    for (ours, expected) in [("02/02", "02/01=2 02/02=1"), ("02", "02=1")] {
        local.store(&ward_with("a", &[(ours, 1)]));
        assert_eq!([swept(&local), held(&upstream, "a")], ["", expected]);
    }
}

#[test]
fn another_upstream_is_swept_too_and_a_refused_guess_sets_nothing_aside() {
    let (first, mut before) = national_chain(&["a"]);
    before.store(&ward_with("a", &[("02/02", 0)]));
    assert_eq!([settle(&before), held(&first, "a")], ["", "02/02=0"]);
    before.stop();
    let folder = TempDir::new().unwrap();
    let upstream = StandIn::with(&["--indicators", &file(&folder, "list.csv", "Statut;Genre\n02;02\n")]);
    upstream.store(&ward_with("a", &[]));
    let url = format!("{}{NATIONAL}", upstream.origin);
    let local = signing_in(&upstream, &["--data", &data_of(&before)], |it| hurried(timed_relay_to(&url, it)));
    assert_eq!([swept(&local), held(&upstream, "a")], ["", "02/02=0"]);
    assert!(upstream.requests().iter().any(|request| request["status"] == 400));
}

#[test]
fn a_gateways_newer_count_stays_until_ours_is_newer_still() {
    let upstream = upstream_with(&[]);
    upstream.store(&ward_with("a", &[("02/01", 2)]));
    upstream.patch("Location/a", &set_count("02/01", 1)).expect(200);
    let local = hurried(timed_relay_to(&format!("{}/fhir", upstream.origin), &[]));
    local.store(&ward_with("a", &[("02", 5)]));
    assert_eq!([swept(&local), held(&upstream, "a")], ["a old-count", "02/01=1"]);
    local.patch("Location/a", &set_count("02", 4)).expect(200);
    assert_eq!([settle(&local), held(&upstream, "a")], ["", "02=4"]);
}

#[test]
fn a_count_that_was_renewed_since_the_gateway_showed_it_outlasts_a_sweep() {
    for is_asked_for in [false, true] {
        let upstream = upstream_with(&[]);
        upstream.store(&ward_with("a", &[("02/04", 4)]));
        let local = hurried(timed_relay_to(&format!("{}/fhir", upstream.origin), &[]));
        local.store(&ward_with("a", &[("02/02", 3)]));
        assert_eq!(settle(&local), "a foreign-count");
        upstream.patch("Location/a", &set_count("02/04", 0)).expect(200);
        if is_asked_for {
            local.send("POST", "/relay/resend", "").expect(202);
        }
        assert_eq!([swept(&local), held(&upstream, "a")], ["a old-count", "02/04=0"]);
    }
}

#[test]
fn a_count_that_another_sender_has_deleted_for_a_newer_one_is_not_brought_back() {
    let (upstream, _mock, local) = chain("/fhir", &["a"]);
    local.store(&ward_with("a", &[("01", 9), ("02/02", 3)]));
    settle(&local);
    let delete = operation("delete", &path_of("02/02"), json!([]));
    for patch in [national("add", "02/04", 1), set_count("02/04", 0), delete] {
        upstream.patch("Location/a", &patch).expect(200);
    }
    local.patch("Location/a", &set_count("01", 8)).expect(200);
    assert_eq!([settle(&local), held(&upstream, "a")], ["a old-count", "01=8 02/04=0"]);
}

#[test]
fn no_count_waits_for_a_sweep_that_cannot_find_out_the_kind_of_the_upstream() {
    let mock = Mock::new(|it| if it.method == "GET" { refuse(502, "No") } else { accept() });
    let local = hurried(timed_relay_to(&format!("{}{NATIONAL}", mock.origin), &[]));
    local.store(&ward_with("a", &[("02", 3)]));
    settle(&local);
    local.clock.run_tasks(Duration::from_secs(30));
    mock.take();
    local.patch("Location/a", &set_count("02", 0)).expect(200);
    assert!(comes(|| mock.deeds() == ["replace 02=0"]));
}

#[test]
fn another_senders_free_count_is_a_doubt_where_it_overlaps_and_goes_when_the_ward_closes() {
    let (upstream, _mock, local) = chain("/fhir", &[]);
    upstream.store(&with_covid_beds(&[("02", 7), ("01", 9), ("02/04", 4)]));
    let mut ward = ward_with("a", &[("02/02", 3)]);
    local.store(&ward);
    assert_eq!([settle(&local), held(&upstream, "a")], ["a foreign-count", "01=9 02/02=3 02/04=4 02=7"]);
    assert_eq!(doubts(&local), ["relay-foreign-count"]);
    assert!(comes(|| local.read("/capacity?_format=json")[0]["transmission"] == "delivered"));

    upstream.store(&with_covid_beds(&[("02", 7), ("01", 9), ("02/02", 3)]));
    local.send("POST", "/relay/retry", "").expect(202);
    assert_eq!([settle(&local), held(&upstream, "a")], ["", "01=9 02/02=3 02=7"]);

    ward["status"] = "suspended".into();
    local.store(&ward);
    assert_eq!([settle(&local), held(&upstream, "a")], ["", "01=9 02/02=0"]);
}

#[test]
fn a_closure_leaves_the_national_service_no_free_bed_of_other_software() {
    let (upstream, local) = national_chain(&[]);
    upstream.store(&ward_with("a", &[("01", 9), ("02/01", 4)]));
    let mut ward = ward_with("a", &[("02/02", 1)]);
    for (status, expected) in [("active", "01=9 02/01=4 02/02=1"), ("suspended", "01=9 02/02=0")] {
        ward["status"] = status.into();
        local.store(&ward);
        assert_eq!([settle(&local), held(&upstream, "a")], ["", expected]);
    }
}

#[test]
fn a_count_that_is_reported_after_the_first_start_goes_out_whatever_its_date() {
    let (before, upstream) = (store_with(&[ward_with("a", &[("02", 8)])]), stand_in_with(&["a"]));
    let local = national_relay(&upstream, &["--data", &data_of(&before)]);
    assert_eq!(settle(&local), "a old-count");
    local.patch("Location/a", &national("replace", "02", 1)).expect(200);
    assert_eq!([settle(&local), held(&upstream, "a")], ["", "02=1"]);
}

#[test]
fn an_old_count_goes_out_if_it_is_lower_than_the_one_that_we_left_there() {
    let (upstream, mut first) = national_chain(&["a"]);
    first.store(&ward_with("a", &[("02/01", 8), ("02/02", 2)]));
    settle(&first);
    first.stop();
    let (other, data) = (stand_in_with(&["a"]), data_of(&first));
    let mut elsewhere = national_relay(&other, &["--data", &data]);
    for (key, count) in [("02/01", 1), ("02/02", 3)] {
        elsewhere.patch("Location/a", &national("replace", key, count)).expect(200);
    }
    settle(&elsewhere);
    elsewhere.stop();
    let back = national_relay(&upstream, &["--data", &data]);
    assert_eq!([settle(&back), held(&upstream, "a")], ["a old-count", "02/01=1 02/02=2"]);
}

#[test]
fn a_guess_follows_our_count_and_neither_blocks_nor_lasts() {
    for status in [403, 500] {
        let mock = Mock::new(move |it| if it.deed() == "delete" { refuse(status, "No") } else { accept() });
        let local = hurried(timed_relay_to(&format!("{}{NATIONAL}", mock.origin), &[]));
        local.store(&ward_with("a", &[("02/02", 0)]));
        assert_eq!(swept(&local), "");
        assert_eq!(mock.deeds()[..2], ["replace 02/02=0", "delete"]);
        local.patch("Location/a", &set_count("02/02", 1)).expect(200);
        assert_eq!(settle(&local), "");
        assert_eq!(mock.deeds(), ["replace 02/02=1"]);
    }
}

#[test]
fn a_guess_outlasts_an_outage() {
    let upstream = stand_in_with(&[]);
    upstream.store(&ward_with("a", &[("02", 4)]));
    let local = hurried(timed_national_relay(&upstream));
    local.store(&ward_with("a", &[("02/02", 0)]));
    settle(&local);
    upstream.fault(json!({"status": 503, "times": "always"}));
    assert!(comes(|| {
        local.clock.run_tasks(Duration::from_secs(30));
        arrived(&upstream) > 15
    }));
    upstream.end_faults();
    assert!(comes(|| {
        local.clock.run_tasks(Duration::from_secs(30));
        held(&upstream, "a") == "02/02=0"
    }));
}

#[test]
fn a_refused_first_count_withdraws_that_of_other_software_once() {
    let mock = Mock::new(|it| if it.deed() == "delete" { accept() } else { refuse(422, "No") });
    let local = hurried(timed_relay_to(&format!("{}{NATIONAL}", mock.origin), &[]));
    local.store(&ward_with("a", &[("02", 0)]));
    assert_eq!([swept(&local), swept(&local)], ["a rejected"; 2]);
    assert_eq!(mock.deeds(), ["replace 02=0", "replace 02=0", "delete"]);
}

#[test]
fn nothing_is_swept_for_a_count_that_is_refused() {
    let upstream = stand_in_with(&[]);
    upstream.store(&ward_with("a", &[("02/01", 1), ("02/02", 2)]));
    let local = hurried(timed_national_relay(&upstream));
    upstream.fault(json!({"status": 422, "times": 2}));
    local.store(&ward_with("a", &[("02/04", 3)]));
    assert_eq!([swept(&local), held(&upstream, "a")], ["a rejected", "02/01=1 02/02=2"]);
}

#[test]
fn a_restore_spares_the_counts_and_the_wards_that_came_after_it() {
    let (upstream, before) = (upstream_with(&[]), Server::start());
    before.store(&ward_with("a", &[("02/02", 3)]));
    let [to, backup] = ["new", "b.gz"].map(|name| before.folder.path().join(name).display().to_string());
    assert_eq!(run(&["backup", "--url", &before.origin, &backup]).0, 0);
    assert_eq!(run(&["restore", &backup, "--data", &to]).0, 0);
    let local = relay_to(&format!("{}/fhir", upstream.origin), &["--data", &to]);
    assert!(comes(|| settle(&local) == "a unconfirmed"));

    ["a", "b"].iter().for_each(|id| drop(upstream.store(&ward_with(id, &[("02/01", 1)]))));
    upstream.patch("Location/a", &set_count("02/01", 2)).expect(200);
    local.store(&ward_with("b", &[("02/02", 0)]));
    for (id, expected) in [("a", "02/01=2 02/02=1"), ("b", "02/01=1 02/02=1")] {
        local.patch(&format!("Location/{id}"), &set_count("02/02", 1)).expect(200);
        assert_eq!([settle(&local), held(&upstream, id)], ["", expected]);
    }
}

#[test]
fn free_counts_that_were_first_sent_after_the_backup_go_once_the_ward_is_confirmed() {
    let folder = TempDir::new().unwrap();
    let list = "Statut;Genre;Affectation\n02;;01\n02;02;01\n02;02;02\n";
    let list = ["--indicators", &file(&folder, "list.csv", list)];
    let (listed, unlisted, gateway) = (StandIn::with(&list), StandIn::with(&[]), upstream_with(&[]));
    let covid = with_covid_beds(&[("02/02", 7), ("02/02", 2)]);
    let check = |upstream: &Client, later: &Value, start: &dyn Fn(&[&str]) -> Server| {
        upstream.store(&ward_with("a", &[]));
        let mut before = start(&[]);
        before.store(&ward_with("a", &[("02", 3)]));
        let [to, backup] = ["new", "b.gz"].map(|name| before.folder.path().join(name).display().to_string());
        assert_eq!(run(&["backup", "--url", &before.origin, &backup]).0, 0);
        before.store(later);
        settle(&before);
        before.stop();
        assert_eq!(run(&["restore", &backup, "--data", &to]).0, 0);

        let (local, newest) = (start(&["--data", &to]), held(upstream, "a"));
        assert_eq!([settle(&local), held(upstream, "a")], ["a unconfirmed", newest.as_str()]);
        local.patch("Location/a", &set_count("02", 1)).expect(200);
        assert_eq!([settle(&local), held(upstream, "a")], ["", "02=1"]);
    };
    check(&listed, &covid, &|options| national_relay(&listed, &[&list[..], options].concat()));
    check(&unlisted, &ward_with("a", &[("02/02", 2)]), &|options| national_relay(&unlisted, options));
    check(&gateway, &covid, &|options| relay_to(&format!("{}/fhir", gateway.origin), options));
}

#[test]
fn a_refused_free_count_withdraws_a_higher_one() {
    let (upstream, local) = national_chain(&["a"]);
    local.store(&ward_with("a", &[("01", 9), ("02", 3)]));
    settle(&local);
    for (key, count, expected) in [("02", 4, "01=9 02=3"), ("02", 0, "01=9"), ("01", 8, "01=9 02=0")] {
        upstream.fault(json!({"status": 422}));
        local.patch("Location/a", &set_count(key, count)).expect(200);
        assert_eq!([settle(&local), held(&upstream, "a")], ["a rejected", expected]);
    }
}

#[test]
fn a_withdrawal_outlasts_an_outage_and_a_gateway_takes_the_count_back() {
    let upstream = upstream_with(&["a"]);
    let (client, deletes) = (Client::clone(&upstream), std::sync::atomic::AtomicU8::new(0));
    let mock = Mock::new(move |request| match request.deed().as_str() {
        "replace 02=1" => refuse(422, "No"),
        "delete" if deletes.fetch_add(1, std::sync::atomic::Ordering::SeqCst) == 0 => refuse(429, "Later"),
        _ => request.forward(&client),
    });
    let local = relay_to(&format!("{}{NATIONAL}", mock.origin), &[]);
    for (count, expected) in [(3, ["", "02=3"]), (1, ["a rejected", ""]), (2, ["", "02=2"])] {
        local.store(&ward_with("a", &[("02", count)]));
        assert_eq!([settle(&local), held(&upstream, "a")], expected);
    }
}
