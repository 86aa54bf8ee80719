//! `GET /beds`, and the table of towns behind it.

use serde_json::{Value, json};

use crate::support::*;

/// Wards from a sheet, each with a free bed. Only Marseille's has a position.
fn server_with_towns() -> Server {
    let server = Server::start();
    let wards = "identifiant;nom;code postal;ville;latitude;longitude
1500000001/A;Cherbourg;50100;Cherbourg-en-Cotentin;;
1140000001/A;Caen;14033;CAEN CEDEX 9;;
1690000001/A;Pierre-Bénite;69495;Pierre-Bénite Cedex;;
1130000001/A;Marseille;13005;Marseille;43.289;5.403
1210000001/A;Dijon;21000;Dijon;;";
    server.send("POST", "/wards", wards).expect(200);
    let counts = wards.lines().skip(1).map(|row| format!("{};Disponible;1\n", &row[..12]));
    server
        .send("POST", "/capacity", format!("lieu;statut;nombre\n{}", counts.collect::<String>()))
        .expect(200);
    server
}

fn near(server: &Server, text: &str) -> Value {
    server
        .read(&format!("/beds?near={}", form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>()))
}

fn names(list: &Value, pointer: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|it| it.pointer(pointer).unwrap().as_str().unwrap().into()).collect()
}

fn put(resource: Value) -> Value {
    let url = format!("{}/{}", resource["resourceType"].as_str().unwrap(), resource["id"].as_str().unwrap());
    json!({"resource": resource, "request": {"method": "PUT", "url": url}})
}

fn with_free(id: &str, free: i64) -> Value {
    let mut ward = ward(id);
    ward["extension"] = json!([ward["extension"][0], indicator("02", free)]);
    ward
}

#[test]
fn a_bed_is_found_by_patient_and_distance_and_never_in_a_closed_ward() {
    let server = Server::with(&["--demo"]);
    // Intensive care in Villeurbanne (3) and Saint-Étienne (15), for children (11), and closed (18).
    let free = [(3, "Femme"), (15, "Homme"), (11, "Femme"), (18, "Femme")];
    let rows = free.map(|(ward, sex)| format!("Location/ward-{ward};Disponible;{sex};2\n"));
    server
        .send("POST", "/capacity?mode=replace", format!("lieu;statut;genre;nombre\n{}", rows.concat()))
        .expect(200);
    let beds = |query: &str| server.read(&format!("/beds?{query}"));
    let found = |query: &str| {
        let describe = |bed: &Value| {
            format!(
                "{} {:.0}",
                bed["ward"]["id"].as_str().unwrap(),
                bed["kilometres"].as_f64().unwrap_or(-10.0) / 10.0
            )
        };
        beds(query)["beds"].as_array().unwrap().iter().map(describe).collect::<Vec<_>>().join(", ")
    };
    assert_eq!(found("specialty=127&near=lyon"), "ward-3 0, ward-15 5");
    assert_eq!(found("specialty=127&near=ST ETIENNE"), "ward-15 0, ward-3 5");
    assert_eq!(found("specialty=127&near=trois aulnes&sex=man"), "ward-15 5");
    assert_eq!(found("specialty=127&age=child"), "");
    assert_eq!(found("specialty=130&age=adult"), "");
    assert!(found("age=child&sex=woman&near=38").starts_with("ward-11 "));
    assert!(found("").contains("ward-3 ") && !found("").contains("ward-18 "));

    let mut offer = server.read("HealthcareService/offer-3");
    offer["active"] = false.into();
    server.store(&offer);
    assert_eq!(found("specialty=127&near=lyon"), "ward-15 5");
    assert!(!found("").contains("ward-3 "));

    assert_eq!(found("specialty=127&near=1000000003"), found("specialty=127&near=000000003"));
    assert_eq!(server.read("/beds/specialties")[0], json!({"code": "013", "label": "Cardiologie générale"}));
    assert_eq!(found("specialty=13"), found("specialty=013"));
}

#[test]
fn a_ward_in_a_merged_commune_is_nearest_to_it_and_said_to_be_roughly_placed() {
    let server = server_with_towns();
    for (text, expected) in [
        ("Cherbourg", ["Cherbourg", "Caen"]),
        ("Tourlaville", ["Cherbourg", "Caen"]),
        ("50", ["Cherbourg", "Caen"]),
        ("Lyon", ["Pierre-Bénite", "Dijon"]),
        ("21000 Dijon", ["Dijon", "Pierre-Bénite"]),
        ("13400", ["Marseille", "Pierre-Bénite"]),
        ("43.3,5.4", ["Marseille", "Pierre-Bénite"]),
        ("140000001", ["Caen", "Cherbourg"]),
    ] {
        assert_eq!(names(&near(&server, text)["beds"], "/ward/name")[..2], expected, "{text}");
    }
    let found = near(&server, "69495");
    assert_eq!(found["origin"]["name"], "Pierre-Bénite (69)");
    assert_eq!(names(&found["beds"], "/precision"), ["town", "town", "exact", "town", "town"]);
    assert_eq!(
        (found["beds"][0]["kilometres"].as_f64(), &found["beds"][0]["isSure"]),
        (Some(0.0), &json!(true))
    );

    server
        .send("POST", "/wards", "identifiant;code postal;ville\n1210000001/A;50110;Tourlaville")
        .expect(200);
    assert_eq!(names(&near(&server, "Tourlaville")["beds"], "/ward/name")[..2], ["Dijon", "Cherbourg"]);
}

#[test]
fn no_bed_is_listed_until_the_place_is_settled() {
    let server = server_with_towns();
    for (text, one) in [("Châlons", "Châlons-en-Champagne (51)"), ("Clermont", "Clermont-Ferrand (63)")] {
        let asked = near(&server, text);
        assert!(asked["origin"].is_null() && asked["beds"].is_null(), "{asked}");
        let chosen = asked["places"].as_array().unwrap().iter().find(|place| place["name"] == one).unwrap();
        assert_eq!(&near(&server, chosen["id"].as_str().unwrap())["origin"], chosen);
    }
    for text in ["Atlantide", "-", "99", "a|b,c$"] {
        assert_eq!(
            near(&server, text),
            json!({"origin": null, "places": [], "beds": null, "hasMore": false})
        );
    }
    assert!(server.get("/beds?limit=0").outcome().ends_with("must be a number from 1 to 200"));
    for query in ["specialty=cardio", "limit=201", "sex=f", "place=Lyon"] {
        server.get(&format!("/beds?{query}")).expect(400);
    }
}

#[test]
fn the_first_wards_are_those_of_the_whole_list_and_an_unplaced_one_is_last() {
    let (server, mut random) = (Server::start(), fastrand::Rng::with_seed(26));
    let entry = |number: i64| {
        let (id, mut ward) = (format!("w{number}"), ward(&format!("w{number}")));
        ward["position"] =
            json!({"latitude": 47.0 + random.f64() / 2.0, "longitude": 5.0 + random.f64() / 2.0});
        ward["extension"] = json!([ward["extension"][0], indicator("02", 1 + number % 7)]);
        if number == 0 {
            ward["extension"][0]["valueCodeableConcept"]["coding"][0]["code"] = "21999".into();
            ward.as_object_mut().unwrap().retain(|name, _| name != "position" && name != "address");
            ward["identifier"][1]["value"] = "399999999900000/A".into();
        }
        json!({"resource": ward, "request": {"method": "PUT", "url": format!("Location/{id}")}})
    };
    let entries: Vec<_> = (0..80).map(entry).collect();
    server.post("", &json!({"resourceType": "Bundle", "type": "transaction", "entry": entries})).expect(200);
    for (query, member, sign) in
        [("near=47.2,5.2", "kilometres", 1.0), ("near=Brest", "kilometres", 1.0), ("near=", "free", -1.0)]
    {
        let [all, first] = [200, 5].map(|limit| server.read(&format!("/beds?{query}&limit={limit}")));
        let beds = all["beds"].as_array().unwrap();
        let keys: Vec<_> = beds.iter().map(|bed| sign * bed[member].as_f64().unwrap_or(f64::MAX)).collect();
        assert!(keys.len() == 80 && keys.is_sorted(), "{query}: {keys:?}");
        assert_eq!(
            (&first["beds"], &first["hasMore"], &all["hasMore"]),
            (&json!(beds[..5]), &json!(true), &json!(false))
        );
    }
    let last = &server.read("/beds?near=Dijon&limit=200")["beds"][79];
    assert_eq!([&last["ward"]["id"], &last["precision"]], [&json!("w0"), &Value::Null]);
}

#[test]
fn a_bed_is_found_behind_many_wards_that_do_not_suit() {
    const MANY: usize = 1010;
    let offer = |number: usize| {
        let mut offer = example("offer");
        (offer["id"], offer["identifier"][0]["value"]) =
            (format!("o{number}").into(), format!("27/o{number}").into());
        let listed = ["first", "last"].get(number).unwrap_or(&"full");
        offer["location"] = json!([{"reference": format!("Location/{listed}")}]);
        offer
    };
    let suiting = [with_free("first", 9), with_free("last", 1), with_free("full", 0)];
    let others = (0..MANY + 100).map(|number| with_free(&format!("w{number}"), 5));
    let entries: Vec<_> = others.chain(suiting).chain((0..MANY).map(offer)).map(put).collect();
    let server = Server::start();
    server.post("", &json!({"resourceType": "Bundle", "type": "transaction", "entry": entries})).expect(200);
    assert_eq!(names(&server.read("/beds?specialty=013")["beds"], "/ward/id"), ["first", "last"]);
}

#[test]
fn a_search_by_age_loses_no_ward_while_offers_change_move_and_go() {
    const WARDS: usize = 6;
    // From so many months to so many years, and whom that takes.
    const AGES: [(u32, u32, &str); 3] = [(1, 17, "child"), (216, 120, "adult"), (36, 120, "adult child")];
    let (server, mut random) = (Server::start(), fastrand::Rng::with_seed(30));
    let store = |resource: Value| {
        server
            .post("", &json!({"resourceType": "Bundle", "type": "transaction", "entry": [put(resource)]}))
            .expect(200);
    };
    (0..WARDS).for_each(|ward| store(with_free(&format!("w{ward}"), 1)));
    let mut offers: [Option<([usize; 2], &str)>; 4] = [None; 4];
    for _ in 0..60 {
        let number = random.usize(..offers.len());
        if offers[number].is_some() && random.u8(..3) == 0 {
            let entry =
                json!({"request": {"method": "DELETE", "url": format!("HealthcareService/o{number}")}});
            server
                .post("", &json!({"resourceType": "Bundle", "type": "transaction", "entry": [entry]}))
                .expect(200);
            offers[number] = None;
        } else {
            let wards = [random.usize(..2), random.usize(2..WARDS)];
            let (months, years, takes) = AGES[random.usize(..AGES.len())];
            store(aged_offer(number, wards, months, years));
            offers[number] = Some((wards, takes));
        }
        store(with_free(&format!("w{}", random.usize(..WARDS)), random.i64(1..4)));
        if random.bool() {
            continue;
        }
        for age in ["adult", "child"] {
            for more in ["", "&near=Dijon", "&specialty=013"] {
                let suits = |ward: &usize| {
                    let own: Vec<_> =
                        offers.iter().flatten().filter(|(wards, _)| wards.contains(ward)).collect();
                    own.iter().any(|(_, takes)| takes.contains(age))
                        || (own.is_empty() && !more.contains("specialty"))
                };
                let expected: Vec<_> = (0..WARDS).filter(suits).map(|ward| format!("w{ward}")).collect();
                let mut found = names(&server.read(&format!("/beds?age={age}{more}"))["beds"], "/ward/id");
                found.sort();
                assert_eq!(found, expected, "{age}{more} among {offers:?}");
            }
        }
    }
}

fn aged_offer(number: usize, wards: [usize; 2], months: u32, years: u32) -> Value {
    let mut offer = example("offer");
    (offer["id"], offer["identifier"][0]["value"]) =
        (format!("o{number}").into(), format!("27/o{number}").into());
    offer["location"] = json!(wards.map(|ward| json!({"reference": format!("Location/w{ward}")})));
    let mut extensions = offer["extension"].as_array_mut().unwrap().iter_mut();
    let patients = extensions.find(|it| it["url"].as_str().unwrap().ends_with("patient-type")).unwrap();
    let age =
        |value: u32, code: &str| json!({"value": value, "system": "http://unitsofmeasure.org", "code": code});
    let range = json!({"low": age(months, "mo"), "high": age(years, "a")});
    patients["extension"] = json!([{"url": "ageRange", "valueRange": range}]);
    offer
}

#[test]
fn a_search_near_a_commune_needs_neither_a_file_nor_positions() {
    let server = server_with_towns();
    let bundle = server.read("Location?near-insee-code=69123%7C300&_sort=near&_count=3");
    let entries = bundle["entry"].as_array().unwrap();
    assert_eq!(names(&json!(entries[..3]), "/resource/name"), ["Pierre-Bénite", "Dijon", "Marseille"]);
    let distance = entries[0]["search"]["extension"][0]["valueDistance"]["value"].as_f64().unwrap();
    assert!((3.0..7.0).contains(&distance), "{distance}");
    assert!(entries[3].to_string().contains("search-rough-distances"), "{bundle}");
    assert_eq!(server.read("Location?near-insee-code=50602%7C10")["total"], 1);
    assert_eq!(server.read("Location?near=45.7%7C4.8%7C300")["total"], 1);
}

#[test]
fn the_list_of_specialities_follows_the_offers() {
    let server = server_with_towns();
    let listed = |cell: &str| {
        server.send("POST", "/wards", format!("identifiant;spécialité\n1210000001/A;{cell}")).expect(200);
        names(&server.read("/beds/specialties"), "/label")
    };
    assert_eq!(listed("031 + 999"), ["999 (999)", "Urologie"]);
    assert_eq!(listed("013"), ["Cardiologie générale"]);
}

#[test]
fn an_establishment_in_several_towns_is_where_most_of_its_wards_are() {
    let server = Server::start();
    let wards = "identifiant;nom;code postal;ville;latitude;longitude
1210000001/A;A;21200;Beaune;47.03;4.84
1210000001/B;B;21000;Dijon;47.30;5.04
1210000001/C;C;21000;DIJON;47.32;5.04";
    server.send("POST", "/wards", wards).expect(200);
    let origin = &near(&server, "210000001")["origin"];
    assert_eq!(origin["name"], "1210000001, DIJON");
    assert_eq!(format!("{:.2}", origin["latitude"].as_f64().unwrap()), "47.31");
}

#[test]
fn a_ward_without_an_address_moves_when_its_establishments_id_is_corrected() {
    let server = Server::start();
    let (mut organization, mut unplaced) = (example("organization"), ward("a"));
    unplaced.as_object_mut().unwrap().retain(|name, _| name != "address" && name != "position");
    unplaced["extension"][0]["valueCodeableConcept"]["coding"][0]["code"] = "21999".into();
    unplaced["identifier"][1]["value"] = "A".into();
    unplaced["managingOrganization"] = json!({"reference": "Organization/mesanges"});
    server.store(&organization);
    server.store(&unplaced);
    let kilometres = || server.read("/beds?near=21")["beds"][0]["kilometres"].as_f64().unwrap();
    assert!(kilometres() < 1.0);
    organization["identifier"][0]["value"] = "1339999990".into();
    server.store(&organization);
    assert!(kilometres() > 300.0);
}
