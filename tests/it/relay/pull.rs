//! `pull`, from the stand-in or a second gateway.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use parking_lot::Mutex;
use tempfile::TempDir;

use super::credentials::{Authority, file, oauth};
use super::mock::{answer, refuse};
use super::national::{managed, organization};
use super::takeover::with_covid_beds;
use super::*;

const READS: &str = "/ws-diffusion-fhir";
const HEADERS: [&str; 4] = ["--ror-profil-utilisateur-code", "CU20", "--ror-role-metier-code", "AUTOMATE"];

#[test]
fn it_signs_in_by_mutual_tls_and_gets_every_page_through_an_outage() {
    let folder = TempDir::new().unwrap();
    let clients = folder.path().join("clients").display().to_string();
    let admin =
        run(&["client", "add", "admin", "--clients", &clients, "--role", "admin"]).1.trim().to_owned();
    let local = Server::with(&["--clients", &clients, "--strict"]);
    let authority = Authority::new(&folder);
    // One more than a page holds.
    let wards = (0..=200).map(|number| managed(ward_with(&format!("w{number}"), &[("02", 1)]), "site"));
    let seed: Vec<_> = wards.chain([organization("site", ESTABLISHMENT)]).map(|it| it.to_string()).collect();
    let upstream = authority.stand_in(&["--seed", &file(&folder, "seed", seed.join("\n"))]);
    fill(&upstream, &["a"]);
    upstream.fault(json!({"connection": "drop", "after": 1}));
    upstream.fault(json!({"status": 503, "body": ""}));
    upstream.fault(json!({"expireToken": true, "after": 1}));

    let attempt = |token: &str, options: &[&str]| {
        let mut command = program();
        command.args(["pull", "--from", &format!("{}{READS}", upstream.origin), "--url", &local.origin]);
        command.args(["--establishment", ESTABLISHMENT]).args(HEADERS).args(authority.trust()).args(options);
        let output = command.env("ROR_GATEWAY_TOKEN", token).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
    };
    let tokens = format!("{}{TOKEN_ROUTE}", upstream.origin);
    let sign_in = [&authority.identity()[..], &oauth(&tokens)].concat();
    let (status, messages) = attempt(&admin, &sign_in);
    assert_eq!(status, 0, "{messages}");
    assert!(
        messages.contains("answered 503; trying again") && messages.contains("Location: 202 created"),
        "{messages}"
    );
    assert_eq!(held(&local.header("authorization", &format!("Bearer {admin}")), "w200"), "02=1");
    let requests = upstream.take_requests();
    assert!(requests.iter().any(|request| request["url"].as_str().unwrap().contains("_cursor")));
    assert!(requests.iter().all(|request| request["mistakes"] == json!([])), "{requests:?}");

    upstream.fault(json!({"connection": "drop", "times": "always"}));
    let (status, messages) = attempt(&admin, &[&sign_in[..], &["--retry-for", "0"]].concat());
    assert!(status == 1 && messages.contains("no answer from the upstream"), "{messages}");
    upstream.end_faults();

    let wrong = file(&folder, "token", "wrong");
    for (token, options, expected) in [
        ("wrong", sign_in.clone(), "ROR_GATEWAY_TOKEN"),
        (
            admin.as_str(),
            [&authority.identity()[..], &["--upstream-token-file", &wrong]].concat(),
            "answered 401",
        ),
    ] {
        let (status, messages) = attempt(token, &options);
        assert!(status == 1 && messages.contains(expected), "{messages}");
    }
}

#[test]
fn local_wards_keep_their_ids_and_counts_and_the_differences_are_listed() {
    let (upstream, local) = (Server::start(), Server::start());
    fill(&upstream, &["a", "b", "c"]);
    local.store(&organization("ours", ESTABLISHMENT));
    let mut typed_here = named(ward_with("mine", &[("02/01", 4)]), &format!("{ESTABLISHMENT}/a"));
    typed_here["description"] = "Typed here".into();
    local.store(&typed_here);
    local.store(&managed(named(ward_with("bare", &[("02", 6)]), "c"), "ours"));
    local.store(&named(ward_with("b", &[("02", 9)]), "1759999990/OTHER"));
    local.store(&ward_with("unknown", &[]));
    let before = local.read("Location")["entry"].clone();

    let (status, planned, messages) = pull(&upstream.origin, &local, &["--dry-run"]);
    assert!(status == 0 && local.read("Location")["entry"] == before, "{messages}");
    assert!(
        planned.contains("would update Location/mine")
            && planned.contains("would create HealthcareService/a"),
        "{planned}"
    );

    let (status, listed, messages) = pull(&upstream.origin, &local, &[]);
    assert_eq!(status, 0, "{messages}");
    let ward_of = |offer| {
        local.read(&format!("HealthcareService/{offer}"))["location"][0]["reference"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    assert_eq!([ward_of("a"), ward_of("c")], ["Location/mine", "Location/bare"]);
    assert_eq!(local.read("Organization/unit")["partOf"]["reference"], "Organization/ours");
    assert_eq!(["mine", "bare", "b"].map(|id| held(&local, id)), ["02/01=4", "02=6", "02=9"]);
    assert_eq!(counts(&local.read(&ward_of("b"))), "02=1");
    assert_eq!(local.read("Location/mine")["description"], "Typed here");
    assert_eq!(local.read("Location/bare")["identifier"][1]["value"], "c");
    let (only_upstream, only_local) =
        listed.split_once("only the upstream has").unwrap().1.split_once("Local wards").unwrap();
    assert!(
        only_upstream.contains("Location/mine") && only_upstream.matches("Location/").count() == 1,
        "{listed}"
    );
    assert!(
        only_local.contains("Location/unknown") && only_local.matches("Location/").count() == 1,
        "{listed}"
    );

    upstream.patch("Location/b", &rename("Renamed")).expect(200);
    upstream.patch("Location/b", &set_count("02", 2)).expect(200);
    let (_, listed, messages) = pull(&upstream.origin, &local, &[]);
    assert_eq!(
        listed.matches("updated ").count() + listed.matches("created ").count(),
        1,
        "{listed}{messages}"
    );
    let ward = local.read(&ward_of("b"));
    assert_eq!((ward["name"].as_str(), counts(&ward).as_str()), (Some("Renamed"), "02=1"));
}

#[test]
fn pulled_counts_are_not_sent_back_until_they_change() {
    let (upstream, mut local) = national_chain(&[]);
    fill(&upstream, &["a", "b"]);
    upstream.store(&managed(ward_with("a", &[("01", 9), ("02", 1)]), "site"));
    assert_eq!(signing_in(&upstream, &HEADERS, |options| pull(&upstream.origin, &local, options)).0, 0);
    settle(&local);
    local.restart();
    local.send("POST", "/relay/resend", "").expect(202);
    local.patch("Location/a", &rename("Other")).expect(200);
    local.delete("HealthcareService/b").expect(204);
    local.delete("Location/b").expect(204);
    assert_eq!((settle(&local).as_str(), deeds(&upstream).len()), ("", 0));

    for count in [2, 1] {
        local.patch("Location/a", &set_count("02", count)).expect(200);
        settle(&local);
        let requests = patches(&upstream);
        assert_eq!(
            Vec::from_iter(requests.iter().map(|it| deed(&it["body"]))),
            [format!("replace 02={count}")]
        );
        assert!(!requests[0]["body"].to_string().contains("pulled"));
    }
    local.patch("Location/a", &operation("delete", &path_of("01"), json!([]))).expect(200);
    assert_eq!([settle(&local), held(&upstream, "a"), held(&upstream, "b")], ["", "02=1", "02=1"]);
}

#[test]
fn a_pulled_total_leaves_the_upstream_once_the_ward_counts_by_gender() {
    let (upstream, local) = national_chain(&[]);
    fill(&upstream, &["a"]);
    upstream.store(&managed(ward_with("a", &[("02/01", 1), ("02/04", 4)]), "site"));
    assert_eq!(signing_in(&upstream, &HEADERS, |options| pull(&upstream.origin, &local, options)).0, 0);
    local.patch("Location/a", &national("add", "02/02", 3)).expect(200);
    assert_eq!([settle(&local), held(&upstream, "a")], ["", "02/01=1 02/02=3"]);
    deeds(&upstream);
    local.patch("Location/a", &set_count("02/02", 2)).expect(200);
    assert_eq!((settle(&local).as_str(), deeds(&upstream).len()), ("", 1));
    local.patch("Location/a", &set_count("02/04", 1)).expect(200);
    assert_eq!([settle(&local), held(&upstream, "a")], ["", "02/01=1 02/02=2 02/04=1"]);
}

#[test]
fn nothing_is_swept_for_overlapping_a_pulled_count() {
    let (upstream, local) = national_chain(&[]);
    fill(&upstream, &["a"]);
    upstream.store(&managed(with_covid_beds(&[("02/04", 4)]), "site"));
    assert_eq!(signing_in(&upstream, &HEADERS, |options| pull(&upstream.origin, &local, options)).0, 0);
    upstream.store(&managed(with_covid_beds(&[("02/02", 1)]), "site"));
    local.patch("Location/a", &national("add", "02", 3)).expect(200);
    settle(&local);
    local.send("POST", "/relay/resend", "").expect(202);
    assert_eq!([settle(&local), held(&upstream, "a")], ["", "02/02=1 02=3"]);
}

#[test]
fn a_pulled_zero_gives_way_too_since_its_sender_may_have_gone_on() {
    let (service, gateway) = (national_chain(&[]), chain("/fhir", &[]));
    let check = |upstream: &Client, local: &Client, pull: &dyn Fn() -> i32| {
        fill(upstream, &["a"]);
        upstream.store(&managed(ward_with("a", &[("02/04", 0)]), "site"));
        assert_eq!(pull(), 0);
        upstream.store(&managed(ward_with("a", &[("02/04", 6)]), "site"));
        local.patch("Location/a", &national("add", "02/02", 1)).expect(200);
        local.patch("Location/a", &set_count("02/02", 2)).expect(200);
        assert_eq!([settle(local), held(upstream, "a")], ["", "02/02=2"]);
    };
    let (upstream, local) = &service;
    check(upstream, local, &|| signing_in(upstream, &HEADERS, |it| pull(&upstream.origin, local, it)).0);
    let (upstream, _, local) = &gateway;
    check(upstream, local, &|| pull(&upstream.origin, local, &[]).0);

    upstream.patch("Location/a", &national("add", "02", 6)).expect(200);
    local.patch("Location/a", &set_count("02/02", 3)).expect(200);
    assert_eq!(settle(local), "a foreign-count", "a sender that goes on is not hidden");
}

#[test]
fn a_stale_total_waits_and_leaves_the_newer_pulled_counts() {
    let (upstream, _mock, local) = chain("/fhir", &[]);
    fill(&upstream, &["a"]);
    upstream.store(&managed(ward_with("a", &[("02/01", 0), ("02/02", 0)]), "site"));
    for (key, count) in [("02/01", 1), ("02/02", 2)] {
        upstream.patch("Location/a", &set_count(key, count)).expect(200);
    }
    assert_eq!(pull(&upstream.origin, &local, &[]).0, 0);
    local.patch("Location/a", &national("add", "02/04", 9)).expect(200);
    assert_eq!([settle(&local), held(&upstream, "a")], ["a old-count", "02/01=1 02/02=2"]);
    local.patch("Location/a", &set_count("02/04", 4)).expect(200);
    assert_eq!([settle(&local), held(&upstream, "a")], ["", "02/04=4"]);
}

#[test]
fn twins_come_under_their_own_ids_and_are_doubted() {
    let (upstream, local) = (Server::start(), Server::start());
    fill(&upstream, &["a"]);
    upstream.store(&managed(named(ward_with("twin", &[("02", 2)]), "a"), "site"));
    for expected in ["Location: 2 created", "Location: 0 created, 0 updated, 2 unchanged"] {
        let (status, _, messages) = pull(&upstream.origin, &local, &[]);
        assert!(status == 0 && messages.contains(expected), "{messages}");
    }
    assert_eq!([held(&local, "a"), held(&local, "twin")], ["02=1", "02=2"]);
    assert_eq!(local.read("/capacity/doubts")["total"], 2);
}

#[test]
fn a_count_that_arrives_during_a_pull_is_kept() {
    let (upstream, local) = (Server::start(), Server::start());
    fill(&upstream, &["a"]);
    local.store(&ward_with("a", &[("02", 5)]));
    let (behind, is_first) = (Client::clone(&local), AtomicBool::new(true));
    let front = Mock::new(move |request| {
        if request.body.contains(r#""Location/a","ifMatch""#) && is_first.swap(false, SeqCst) {
            behind.patch("Location/a", &set_count("02", 6)).expect(200);
        }
        let conditions = request.headers.iter().filter(|(name, _)| name.starts_with("if-"));
        request.forward(&conditions.fold(behind.clone(), |client, (name, value)| client.header(name, value)))
    });
    assert_eq!(pull(&upstream.origin, &Client::new(&front.origin), &[]).0, 0);
    let ward = local.read("Location/a");
    assert_eq!(
        (counts(&ward).as_str(), &ward["managingOrganization"]["reference"]),
        ("02=6", &json!("Organization/site"))
    );
}

#[test]
fn a_pull_makes_a_commit_for_each_level_of_references_and_not_for_each_resource() {
    let (upstream, local) = (Server::start(), Server::start());
    fill(&upstream, &["a", "b", "c", "d"]);
    let behind = Client::clone(&local);
    let front = Mock::new(move |request| request.forward(&behind));
    for expected in ["Location: 4 created", "Location: 0 created, 0 updated, 4 unchanged"] {
        let (status, _, messages) = pull(&upstream.origin, &Client::new(&front.origin), &[]);
        assert!(status == 0 && messages.contains(expected), "{messages}");
        assert_eq!(local.commits(), 3);
        assert!(front.take().iter().all(|request| !request.target.contains("Location/")));
    }
}

#[test]
fn a_pull_of_more_wards_than_the_lanes_take_stores_each_once() {
    let (upstream, local) = (Server::start(), Server::start());
    fill(&upstream, &[]);
    let entry = |number| {
        let ward = managed(ward_with(&format!("w{number}"), &[]), "site");
        json!({"resource": ward, "request": {"method": "PUT", "url": format!("Location/w{number}")}})
    };
    let entries: Vec<_> = (0..760).map(entry).collect();
    upstream
        .post("", &json!({"resourceType": "Bundle", "type": "transaction", "entry": entries}))
        .expect(200);
    let (status, _, messages) = pull(&upstream.origin, &local, &[]);
    assert!(status == 0 && messages.contains("Location: 760 created, 0 updated, 0 unchanged"), "{messages}");
    assert_eq!(local.read("Location?_count=0")["total"], 760);
}

/// A front for a server, and all that it has answered.
fn recorded(server: &Client, refuses: &'static str) -> (Mock, Arc<Mutex<String>>) {
    let (behind, answers) = (server.clone(), Arc::<Mutex<String>>::default());
    let kept = answers.clone();
    let front = Mock::new(move |request| match request.target.contains(refuses) {
        true => refuse(400, "Not served"),
        false => request.forward(&behind).inspect(|response| kept.lock().push_str(&response.body)),
    });
    (front, answers)
}

#[test]
fn each_ward_comes_once_unless_the_upstream_cannot_list_them() {
    let upstream = Server::start();
    fill(&upstream, &["a", "b"]);
    upstream.store(&managed(ward_with("without-offer", &[("02", 1)]), "site"));
    for (refused, wards_with_counts) in [("nothing", 3), ("_elements=", 5), ("_id=", 5)] {
        let (local, (front, answers)) = (Server::start(), recorded(&upstream, refused));
        let (status, _, messages) = pull(&front.origin, &local, &[]);
        assert!(status == 0 && messages.contains("Location: 3 created"), "{messages}");
        assert!(!messages.contains("warning"), "{messages}");
        assert_eq!(
            answers.lock().matches(&format!("\"{CAPACITY}\"")).count(),
            wards_with_counts,
            "{refused}"
        );
        assert_eq!(held(&local, "without-offer"), "02=1");
    }
}

#[test]
fn a_pull_reads_nothing_of_the_other_local_establishments() {
    let (upstream, local) = (Server::start(), Server::start());
    fill(&upstream, &["a"]);
    local.store(&organization("stranger", "1759999990"));
    local.store(&managed(named(ward_with("strangers-ward", &[]), "1759999990/a"), "stranger"));
    let mut offer = example("offer");
    (offer["id"], offer["location"]) =
        ("strangers-offer".into(), json!([{"reference": "Location/strangers-ward"}]));
    local.store(&offer);
    let mut building = ward_with("building", &[]);
    building.as_object_mut().unwrap().remove("identifier");
    upstream.store(&managed(building, "site"));
    upstream.store(&managed(named(ward_with("odd", &[]), &format!("{ESTABLISHMENT}/MED_id=1")), "site"));
    let (front, answers) = recorded(&local, "nothing");
    for expected in ["Location: 3 created", "Location: 0 created, 0 updated, 3 unchanged"] {
        let (status, _, messages) = pull(&upstream.origin, &Client::new(&front.origin), &[]);
        assert!(status == 0 && messages.contains(expected), "{messages}");
    }
    assert!(!answers.lock().contains("stranger"));
}

#[test]
fn a_copy_under_another_id_is_found_again_when_its_code_changes_or_it_has_none() {
    let (upstream, local) = (Server::start(), Server::start());
    fill(&upstream, &["a"]);
    let mut building = ward_with("building", &[]);
    building.as_object_mut().unwrap().remove("identifier");
    upstream.store(&managed(building, "site"));
    for (id, code) in [("a", "1759999990/A"), ("building", "1759999990/B")] {
        let mut other = named(ward_with(id, &[]), code);
        other["identifier"][0]["value"] = format!("27/other-{id}").into();
        local.store(&other);
    }
    assert_eq!(pull(&upstream.origin, &local, &[]).0, 0);
    upstream.store(&managed(named(ward_with("a", &[("02", 1)]), "1219999991/NEW"), "site"));
    let (status, _, messages) = pull(&upstream.origin, &local, &[]);
    assert!(status == 0 && messages.contains("Location: 0 created, 1 updated, 1 unchanged"), "{messages}");
}

#[test]
fn an_identifier_that_a_search_would_take_for_a_mistake_does_not_stop_a_pull() {
    for code in ["MED ", "MED_id=1"] {
        let (upstream, local) = (Server::start(), Server::with(&["--strict"]));
        fill(&upstream, &["a"]);
        upstream.store(&managed(named(ward_with("odd", &[]), &format!("{ESTABLISHMENT}/{code}")), "site"));
        let (status, _, messages) = pull(&upstream.origin, &local, &["--dry-run"]);
        assert!(status == 0 && messages.contains("Location: 2 created"), "{code}: {messages}");
    }
}

#[test]
fn an_offer_that_was_entered_here_is_found_by_any_identifier() {
    for value in [" UE 1 ", "UE_id=1", "a=\"b,c|d\\", &"é ".repeat(2000)] {
        let (upstream, local) = (Server::start(), Server::with(&["--strict"]));
        fill(&upstream, &["a"]);
        let mut offer = upstream.read("HealthcareService")["entry"][0]["resource"].clone();
        offer["identifier"][0]["value"] = value.into();
        upstream.store(&offer);
        let dry_run = || pull(&upstream.origin, &local, &["--dry-run"]).2;
        assert!(dry_run().contains("HealthcareService: 1 created"), "{value}");

        local.store(&organization("mine", ESTABLISHMENT));
        local.store(&ward_with("mine", &[]));
        offer["id"] = "mine".into();
        offer["providedBy"] = json!({"reference": "Organization/mine"});
        offer["location"] = json!([{"reference": "Location/mine"}]);
        local.store(&offer);
        assert!(dry_run().contains("HealthcareService: 0 created, 1 updated"), "{value}");
    }
}

#[test]
fn an_invalid_resource_is_reported_and_the_rest_go_in() {
    let (upstream, local) = (Server::start(), Server::with(&["--strict"]));
    fill(&upstream, &["a", "b"]);
    upstream.store(&managed(ward_with("a", &[("02", 777)]), "site"));
    let behind = Client::clone(&upstream);
    let front = Mock::new(move |request| {
        let response = request.forward(&behind)?;
        answer(response.status, response.body.replace(":777", ":\"many\""))
    });
    for options in [&["--dry-run"][..], &[]] {
        let (status, _, messages) = pull(&front.origin, &local, options);
        assert!(
            status == 1
                && messages.contains("refused Location/a")
                && messages.contains("1 resource was refused"),
            "{messages}"
        );
    }
    assert_eq!(held(&local, "b"), "02=1");
    assert_eq!(pull(&upstream.origin, &local, &[]).0, 0);
    assert_eq!(local.read("HealthcareService/a")["location"], json!([{"reference": "Location/a"}]));
}

#[test]
fn nothing_is_stored_where_the_upstream_cannot_be_read_whole() {
    let (local, elsewhere) = (Server::start(), Mock::new(|_| accept()));
    let page = |next: String| {
        let entry = json!({"resource": organization("site", ESTABLISHMENT)});
        answer(
            200,
            json!({"resourceType": "Bundle", "link": [{"relation": "next", "url": next}], "entry": [entry]}),
        )
    };
    let other_origin = elsewhere.origin.clone();
    for (upstream, expected) in [
        (Mock::new(move |_| page(format!("{other_origin}/page"))), "on another origin"),
        (Mock::new(move |_| page("/again".into())), "never end"),
        (Mock::new(|_| answer(200, "<html>Sign in</html>")), "not as a FHIR service would"),
        (Mock::new(|_| answer(200, json!({"resourceType": "Bundle"}))), "shows no organization"),
        (Mock::new(|_| answer(503, "")), "a longer --retry-for"),
    ] {
        let (status, _, messages) = pull(&upstream.origin, &local, &["--retry-for", "1"]);
        assert!(status == 1 && messages.contains(expected), "{messages}");
    }
    assert_eq!((elsewhere.count(), &local.read("Organization")["total"]), (0, &json!(0)));
}

pub fn pull(upstream: &str, local: &Client, options: &[&str]) -> (i32, String, String) {
    let from = format!("{upstream}{READS}");
    run(&[&["pull", "--from", &from, "--establishment", ESTABLISHMENT, "--url", &local.origin], options]
        .concat())
}

/// A site with a unit, an offer for each ward, and a ward of another site.
pub fn fill(upstream: &Client, wards: &[&str]) {
    upstream.store(&organization("site", ESTABLISHMENT));
    upstream.store(&organization("other", "1339999990"));
    let mut unit = organization("unit", "1219999991");
    unit["partOf"] = json!({"reference": "Organization/site"});
    upstream.store(&unit);
    upstream.store(&managed(named(ward_with("foreign", &[]), "1339999990/A"), "other"));
    for id in wards {
        upstream.store(&managed(ward_with(id, &[("02", 1)]), "site"));
        let mut offer = example("offer");
        (offer["id"], offer["identifier"][0]["value"]) = ((*id).into(), format!("27/offer-{id}").into());
        offer["providedBy"] = json!({"reference": "Organization/unit"});
        offer["location"] = json!([{"reference": format!("Location/{id}")}]);
        upstream.store(&offer);
    }
}
