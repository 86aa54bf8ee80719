//! A ward that a sensitive offer has listed stays hidden until someone says otherwise.

use std::time::Duration;

use super::public::offer;
use super::*;

fn listing(id: &str, is_sensitive: bool, link: Value) -> Value {
    let mut offer = offer(id, is_sensitive, "none");
    offer["location"] = json!([link]);
    offer
}

fn by(client: &Client, role: &str) -> Client {
    client.header("authorization", &format!("Bearer {}", token_of(role)))
}

/// The wards that the public finds, each of which it can read too.
#[track_caller]
fn shown(server: &Client) -> String {
    let found = found(&by(server, "public"), "Location?_sort=_id");
    let wards = found.split_once(": ").unwrap().1;
    for id in super::found(&by(server, "admin"), "Location").split_once(": ").unwrap().1.split(' ') {
        let status = if wards.split(' ').any(|ward| ward == id) { 200 } else { 404 };
        by(server, "public").get(&format!("Location/{id}/_history")).expect(status);
    }
    wards.into()
}

#[test]
fn it_is_hidden_in_whatever_form_and_order_it_is_listed_until_the_offer_is_open() {
    let guarded = Guarded::with(&[]);
    let admin = guarded.role("admin");
    admin.store(&ward("open"));
    type Form = fn(&str) -> Value;
    let forms: [Form; 7] = [
        |id| json!({"identifier": {"value": format!("{ESTABLISHMENT}/{id}")}}),
        |id| json!({"reference": format!("Location?identifier={ESTABLISHMENT}/{id}")}),
        |id| json!({"reference": format!("Location?name=abri-{id}")}),
        |id| json!({"reference": id}),
        |id| json!({"reference": format!("https://other.example/fhir/Location/{id}")}),
        |id| json!({"display": format!("Abri-{id}")}),
        |id| json!({"reference": format!("Location/{id}/_history/1")}),
    ];
    let mut offers = Vec::new();
    for (number, form) in forms.iter().enumerate() {
        for is_ward_first in [true, false] {
            let id = format!("w{number}-{is_ward_first}");
            let mut ward = ward(&id);
            ward["name"] = format!("Abri-{id}").into();
            let offer = listing(&id, true, form(&id));
            for resource in if is_ward_first { [&ward, &offer] } else { [&offer, &ward] } {
                admin.store(resource);
                guarded.role("public").get("Location/open").expect(200);
            }
            offers.push(listing(&id, false, form(&id)));
        }
    }
    assert_eq!(shown(&guarded.server), "open");
    offers.iter().for_each(|offer| drop(admin.store(offer)));
    assert_eq!(shown(&guarded.server).split(' ').count(), 15);
}

#[test]
fn it_stays_hidden_when_the_listing_ends_until_an_admin_releases_it() {
    let mut guarded = Guarded::with(&[]);
    let admin = guarded.role("admin");
    ["deleted", "left", "renamed", "reused", "open"].iter().for_each(|id| drop(admin.store(&ward(id))));
    for id in ["deleted", "left", "reused"] {
        admin.store(&offer(id, true, id));
    }
    admin.store(&listing(
        "renamed",
        true,
        json!({"identifier": {"value": format!("{ESTABLISHMENT}/renamed")}}),
    ));
    let refusal = admin.delete("/sensitive-wards/left").expect(409).text();
    assert!(refusal.contains("HealthcareService/left"), "{refusal}");
    admin.delete("HealthcareService/deleted").expect(204);
    admin.store(&offer("left", true, "elsewhere"));
    admin.store(&offer("reused", false, "open"));
    admin.store(&offer("another", false, "deleted"));
    let mut renamed = ward("renamed");
    renamed["identifier"][1]["value"] = format!("{ESTABLISHMENT}/other").into();
    admin.store(&renamed);
    assert_eq!(shown(&guarded.server), "open");
    assert_eq!(admin.read("/sensitive-wards")["wards"][0], json!({"ward": "deleted", "offers": ["deleted"]}));

    guarded.role("establishment").delete("/sensitive-wards/left").expect(403);
    admin.delete("/sensitive-wards/nobody").expect(404);
    admin.delete("/sensitive-wards/left").expect(204);
    admin.delete("/sensitive-wards/renamed").expect(204);
    admin.send("PUT", "/sensitive-wards/open", "").expect(204);
    guarded.server.restart();
    assert_eq!(shown(&guarded.server), "left renamed");
    guarded.role("admin").store(&offer("left", true, "left"));
    assert_eq!(shown(&guarded.server), "renamed");
}

#[test]
fn after_a_salvage_that_may_have_lost_some_every_ward_is_hidden_until_the_list_is_confirmed() {
    let mut guarded = Guarded::with(&[]);
    let admin = guarded.role("admin");
    ["asked", "listed", "open"].iter().for_each(|id| drop(admin.store(&ward(id))));
    admin.store(&offer("offer", true, "listed"));
    admin.send("PUT", "/sensitive-wards/asked", "").expect(204);
    guarded.server.kill();
    let (data, clients) = (guarded.server.data(), guarded.file.to_str().unwrap());
    let salvaged = |name: &str| {
        let to = data.with_file_name(name).display().to_string();
        assert_eq!(run(&["check", "--data", data.to_str().unwrap(), "--salvage", &to]).0, 0);
        Server::with(&["--clients", clients, "--data", &to])
    };
    assert_eq!(shown(&salvaged("whole")), "open");

    // Only the admin's request is lost, and no version.
    crate::faults::damage::flip(&data.join("journal-0"), 20);
    let server = salvaged("harmed");
    let admin = by(&server, "admin");
    assert_eq!(by(&server, "public").read("Location")["total"], 0);
    let list = json!({"wards": [{"ward": "listed", "offers": ["offer"]}], "awaitsConfirmation": true});
    assert_eq!(admin.read("/sensitive-wards"), list);
    admin.send("PUT", "/sensitive-wards/asked", "").expect(204);
    by(&server, "public").get("Location/open").expect(404);
    // Work goes on meanwhile, and makes nothing sensitive. But any offer may have lost its sensitive version.
    admin.store(&example("organization"));
    admin
        .send("POST", "/wards", format!("identifiant;spécialité\n{ESTABLISHMENT}/open;Urologie"))
        .expect(200);
    by(&server, "establishment").store(&offer("added", false, "open"));
    by(&server, "public").get("HealthcareService/added").expect(404);
    assert_eq!(by(&server, "public").read("HealthcareService")["total"], 0);
    admin.send("POST", "/sensitive-wards/confirm", "").expect(204);
    assert_eq!(shown(&server), "open");
    assert_eq!(by(&server, "public").read("HealthcareService")["total"], 2);
    assert_eq!(admin.read("/sensitive-wards")["awaitsConfirmation"], false);
}

#[test]
fn it_stays_hidden_if_it_is_renamed_before_anything_is_read() {
    let [mut before, mut after] = [ward("renamed"), ward("renamed")];
    before["name"] = "Abri".into();
    before["extension"][0]["valueCodeableConcept"]["coding"][0]["code"] = "89024".into();
    after["identifier"][1]["value"] = format!("{ESTABLISHMENT}/other").into();
    let (guarded, folder) = (Guarded::with(&[]), TempDir::new().unwrap());
    let links = [
        json!({"identifier": {"value": format!("{ESTABLISHMENT}/renamed")}}),
        json!({"display": "Abri"}),
        json!({"reference": "https://other.example/Location?commune-cog=89024"}),
        json!({"reference": "https://other.example/Location?name=Abri&nb-capacity=499"}),
    ];
    for (number, link) in links.into_iter().enumerate() {
        let offer = listing("offer", true, link);
        let path = |name: &str| folder.path().join(format!("{number}{name}")).display().to_string();
        let (data, dump) = (path("data"), path(".ndjson"));
        // No server runs between these writes, so nothing catches up in the background.
        let after = if number == 0 { after.clone() } else { ward("renamed") };
        for lines in [format!("{}\n{before}\n", ward("open")), format!("{offer}\n{after}\n")] {
            std::fs::write(&dump, lines).unwrap();
            let (status, _, errors) = run(&["import", "--data", &data, &dump]);
            assert_eq!(status, 0, "{errors}");
        }
        let server = Server::with(&["--clients", guarded.file.to_str().unwrap(), "--data", &data]);
        assert_eq!(shown(&server), "open", "{}", offer["location"]);
    }
}

#[test]
fn it_stays_hidden_if_the_commit_that_lists_it_renames_it_too() {
    let guarded = Guarded::with(&[]);
    let admin = guarded.role("admin");
    let mut before = ward("renamed");
    before["name"] = "Abri".into();
    [before, ward("open")].iter().for_each(|ward| drop(admin.store(ward)));
    let put = |url: &str, resource| json!({"request": {"method": "PUT", "url": url}, "resource": resource});
    let entries = [
        put("HealthcareService/offer", listing("offer", true, json!({"display": "Abri"}))),
        put("Location/renamed", ward("renamed")),
    ];
    admin.post("/fhir", &json!({"resourceType": "Bundle", "type": "batch", "entry": entries})).expect(200);
    assert_eq!(shown(&guarded.server), "open");
}

#[test]
fn an_offer_that_only_history_tells_of_hides_its_ward_through_pruning_and_a_restore() {
    let guarded = Guarded::with(&[]);
    let folder = TempDir::new().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    let imported = |name: &str| {
        let wards = ["hidden", "released", "open"].map(ward).into();
        let offers = |wards: [&str; 2]| vec![offer("a", true, wards[0]), offer("b", true, wards[1])];
        for resources in [wards, offers(["hidden", "released"]), offers(["elsewhere"; 2])] {
            std::fs::write(
                path("dump.ndjson"),
                String::from_iter(resources.iter().map(|it| format!("{it}\n"))),
            )
            .unwrap();
            let (status, _, errors) = run(&["import", "--data", &path(name), &path("dump.ndjson")]);
            assert_eq!(status, 0, "{errors}");
        }
        path(name)
    };
    let clients = guarded.file.to_str().unwrap();
    let restored = |from: &Client, name: &str| {
        let mut backup = program();
        backup.args(["backup", "--url", &from.origin, &path(&format!("{name}.gz"))]);
        assert!(backup.env("ROR_GATEWAY_TOKEN", token_of("admin")).output().unwrap().status.success());
        assert_eq!(run(&["restore", "--data", &path(name), &path(&format!("{name}.gz"))]).0, 0);
        Server::with(&["--clients", clients, "--data", &path(name)])
    };
    let first = Server::with(&["--clients", clients, "--data", &imported("first")]);
    assert_eq!(shown(&first), "open");
    by(&first, "admin").delete("/sensitive-wards/released").expect(204);
    assert_eq!(shown(&restored(&first, "second")), "open released");

    let options = ["--clients", clients, "--data", &imported("pruned"), "--keep-history", "1d"];
    let pruning = TimedServer::at("2200-01-01T00:00Z", &options);
    let deadline = std::time::Instant::now() + Duration::from_secs(60);
    while by(&pruning, "admin").get("HealthcareService/a/_history/1").status == 200 {
        assert!(std::time::Instant::now() < deadline, "nothing was pruned");
        std::thread::sleep(Duration::from_millis(10));
    }
    assert_eq!(shown(&restored(&pruning, "third")), "open");
}

#[test]
fn a_pull_publishes_neither_the_ward_of_a_refused_offer_nor_what_is_sensitive_here() {
    let (upstream, guarded) = (Server::start(), Guarded::with(&[]));
    let admin = guarded.role("admin");
    upstream.store(&example("organization"));
    for (id, is_sensitive) in
        [("entered", true), ("refused", true), ("stored", true), ("marked", false), ("open", false)]
    {
        upstream.store(&ward(id));
        upstream.store(&offer(id, is_sensitive, id));
    }
    let mut entered = ward("entered");
    entered["id"] = "ours".into();
    admin.store(&entered);
    // Two local offers with its identifier make the upstream's ambiguous.
    for (id, namesake) in [("a", "entered"), ("b", "entered"), ("c", "refused"), ("d", "refused")] {
        let mut twin = offer(namesake, false, "none");
        twin["id"] = id.into();
        admin.store(&twin);
    }
    let pull = || {
        let mut command = program();
        command.args([
            "pull",
            "--from",
            &format!("{}/fhir", upstream.origin),
            "--url",
            &guarded.server.origin,
        ]);
        command.args(["--establishment", ESTABLISHMENT]).env("ROR_GATEWAY_TOKEN", token_of("admin"));
        String::from_utf8(command.output().unwrap().stderr).unwrap()
    };
    assert!(pull().contains("2 resources were refused"));
    assert_eq!(shown(&guarded.server), "marked open");

    let mark = |id: &str, is_sensitive: bool| {
        let mut offer = admin.read(&format!("HealthcareService/{id}"));
        let mut extensions = offer["extension"].as_array_mut().unwrap().iter_mut();
        extensions.find_map(|it| it.get_mut("valueBoolean")).map(|mark| *mark = is_sensitive.into()).unwrap();
        admin.store(&offer);
    };
    mark("marked", true);
    assert!(pull().contains("HealthcareService/marked is not sensitive at the upstream"));
    guarded.role("public").get("HealthcareService/marked").expect(404);
    assert_eq!(shown(&guarded.server), "open");
    admin.delete("HealthcareService/marked").expect(204);
    assert!(pull().contains("HealthcareService/marked is not sensitive at the upstream"));
    assert_eq!(shown(&guarded.server), "open");
    mark("stored", false);
    assert_eq!(shown(&guarded.server), "open stored");
}

#[test]
#[ignore = "needs PostgreSQL: ROR_GATEWAY_TEST_DATABASE"]
fn every_node_knows_at_once_what_another_has_hidden_or_released() {
    let database = crate::relay::Database::new();
    let nodes = [(); 2].map(|()| Guarded::with(&["--database", &database.url]));
    let [one, other] = nodes.each_ref().map(|node| node.role("admin"));
    ["a", "b", "open"].iter().for_each(|id| drop(one.store(&ward(id))));
    let seen = || nodes.each_ref().map(|node| shown(&node.server));
    assert_eq!(seen(), ["a b open"; 2]);
    one.store(&offer("brief", true, "a"));
    one.delete("HealthcareService/brief").expect(204);
    other.send("PUT", "/sensitive-wards/b", "").expect(204);
    assert_eq!(seen(), ["open"; 2]);
    other.delete("/sensitive-wards/a").expect(204);
    one.delete("/sensitive-wards/b").expect(204);
    assert_eq!(seen(), ["a b open"; 2]);
}
