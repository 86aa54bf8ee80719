use insta::assert_snapshot;
use ror_gateway::ror::url::HOUSE_NUMBER;
use serde_json::json;

use super::*;
use crate::support::{example, operation};

const BY_CODE: &str = "Location?identifier=1219999990/CARDIO";

/// Its commune, and whether it has a position.
fn place(client: &Client) -> (String, bool) {
    let ward = stored(client, CARDIO);
    let mut codes = ward["extension"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it["valueCodeableConcept"]["coding"][0]["code"]);
    (codes.find_map(Value::as_str).unwrap().to_owned(), ward["position"].is_object())
}

#[test]
fn a_new_address_in_a_sheet_drops_the_old_place() {
    for (columns, cells, commune, has_position) in [
        ("adresse;ville", "6, RUE DES LILAS;DIJON", "21231", true),
        ("adresse", "4 rue Haute", "21231", false),
        ("code postal;ville", "69003;Lyon", "69383", false),
        (
            "code postal;ville;code commune;latitude;longitude",
            "21200;Beaune;21231;47,32;5,04",
            "21054",
            false,
        ),
        (
            "code postal;ville;code commune;latitude;longitude",
            "21300;Chenôve;21231;47,32;5,04",
            "21166",
            false,
        ),
        ("code postal;ville;latitude;longitude", "21200;Beaune;47,02;4,84", "21054", true),
    ] {
        let server = with_cardiology();
        for _ in 0..2 {
            set(&server, columns, cells);
            assert_eq!(place(&server), (commune.into(), has_position), "{cells}");
        }
    }
}

#[test]
fn a_position_with_exchanged_numbers_or_a_wrong_sign_is_refused() {
    let server = with_cardiology();
    let header = "identifiant;nom;code postal;ville;latitude;longitude";
    for place in ["21000;Dijon;5,04;47,32", "29200;Brest;48,39;4,49", "97400;Saint-Denis;20,88;55,45"] {
        let sheet = format!("{header}\n1219999990/REA;Réa;{place}");
        assert_eq!(refused(&server, &sheet), "position-miswritten", "{place}");
    }
    let correction = format!("identifiant;latitude;longitude\n{CARDIO};5,03;47,31");
    let answer = import(&server, &correction).expect(422).json().to_string();
    assert!(answer.contains("the latitude 47.31 and the longitude 5.03"), "{answer}");
    // On the Greenwich meridian, either sign is in town.
    import(&server, &format!("{header}\n1219999990/REA;Réa;65000;Tarbes;43,23;0,06")).expect(200);
}

#[test]
fn a_new_address_in_a_patch_drops_the_old_place() {
    let server = with_cardiology();
    let replace = |path: &str, value: Value| json!({"op": "replace", "path": path, "value": value});
    let patch =
        |operations| server.header("content-type", "application/json-patch+json").patch(BY_CODE, &operations);
    let (position, lyon) =
        (stored(&server, CARDIO)["position"].clone(), json!({"postalCode": "69003", "city": "Lyon"}));

    let nowhere = patch(json!([replace("/address", json!({"postalCode": "69003", "city": "Nulle part"}))]));
    assert_eq!(codes(&nowhere.expect(422).json()["issue"]), ["moved-to-unknown-commune"]);
    patch(json!([replace("/address/line/0", "4 rue Haute".into()), replace("/position", position)]))
        .expect(200);
    assert_eq!(place(&server), ("21231".into(), true));
    server
        .patch(
            BY_CODE,
            &operation("replace", "Location.address", json!([{"name": "value", "valueAddress": lyon}])),
        )
        .expect(200);
    assert_eq!(place(&server), ("69383".into(), false));
    patch(json!([replace("/address/postalCode", "21200".into()), replace("/address/city", "Beaune".into())]))
        .expect(200);
    assert_eq!(place(&server), ("21054".into(), false));
    for (path, value, commune) in [("city", "Quimper", "29232"), ("postalCode", "21000", "21231")] {
        patch(json!([replace(&format!("/address/{path}"), value.into())])).expect(200);
        assert_eq!(place(&server).0, commune);
    }
}

#[test]
fn the_house_number_patches_work_on_a_ward_from_a_sheet() {
    let server = cardiology_in(Server::start());
    let parts = json!([{"name": "url", "valueUri": HOUSE_NUMBER}, {"name": "value", "valueString": "12"}]);
    let draft = operation("replace", "Location", json!([{"name": "extension", "part": parts}]));
    let line_after =
        |patch: &Value| server.patch(BY_CODE, patch).expect(200).json()["address"]["line"].clone();
    assert_eq!((line_after(&draft), place(&server).1), (json!(["12 rue des Lilas"]), true));
    assert_eq!(line_after(&example("patches/4-change-house-number")), json!(["6 allée des Mésanges"]));
    set(&server, "adresse", "Aile 2, 14, rue Haute");
    assert_eq!(line_after(&draft), json!(["Aile 2, 12, rue Haute"]));

    // Version 0.2.0 stored the line alone.
    let mut ward = stored(&server, CARDIO);
    ward["address"] = json!({"line": ["4 bis rue Basse"], "postalCode": "21000", "city": "Dijon"});
    server.store(&ward);
    assert_eq!(line_after(&draft), json!(["12 bis rue Basse"]));
}

#[test]
fn a_ward_keeps_its_counts_and_offers_under_a_new_code() {
    let server = with_cardiology();
    import(&server, "identifiant;nom;code postal;ville\n1219999990/REA;Réanimation;21000;Dijon").expect(200);
    assert_eq!(refused(&server, &format!("identifiant;nouveau code\n{CARDIO};rea")), "ward-code-taken");
    assert_eq!(
        refused(&server, &format!("identifiant;nouveau code\n{CARDIO};A\n1219999990/REA;a")),
        "ward-twice"
    );
    assert_eq!(
        refused(&server, &format!("identifiant;nouveau code\n{CARDIO};210000002/A")),
        "ward-of-another-establishment"
    );
    let (id, columns) = (stored(&server, CARDIO)["id"].clone(), "nouveau code;nom;code postal;ville");
    let recoded = set(&server, columns, "C1;Cardiologie;21000;Dijon");
    assert_eq!(recoded, "updated; identifiant: 1219999990/CARDIO > 1219999990/C1; ward-code-changed");
    assert_eq!(set(&server, columns, "C1;Cardiologie;21000;Dijon"), "unchanged");
    assert_eq!((stored(&server, "1219999990/C1")["id"].clone(), with_beds_in(&server, "013")), (id, 1));
}

#[test]
fn a_word_removes_an_optional_field() {
    let server = with_cardiology();
    set(&server, "téléphone", "03 53 01 00 01");
    let removed = set(&server, "adresse;téléphone;latitude;longitude", "aucune;Aucun;aucune;aucune");
    assert_eq!(
        removed,
        "updated; adresse: 4 rue des Lilas > -; téléphone: 03 53 01 00 01 > -; latitude: 47.32 > -; longitude: 5.04 > -"
    );
}

#[test]
fn the_errors_of_a_form_name_fields_and_no_row() {
    let server = Server::start();
    let send = |fields| server.post("/console/wards", &fields).outcome();
    let fields =
        json!({"finess": "219999990", "identifiant": "A", "nom": "", "code postal": "210", "ville": "Dijon"});
    assert_snapshot!(send(fields), @r#"
    422 error required: a new ward needs this @ nom
    error value: "210" is not a code of five digits @ code postal
    "#);
    assert!(send(json!({"identifiant": 4})).starts_with("400"));
}

#[test]
fn a_ward_that_is_put_in_another_commune_loses_the_position_and_commune_that_it_was_read_with() {
    let server = with_cardiology();
    set(&server, "latitude;longitude", "47.32;5.04");
    for (part, value) in
        [("line", json!(["9 avenue Neuve"])), ("city", json!("Dijo")), ("city", json!("Dijon Cedex"))]
    {
        let mut copy = stored(&server, CARDIO);
        copy["address"][part] = value;
        assert!(server.read(&server.store(&copy))["position"].is_object(), "{part}");
    }
    let mut copy = stored(&server, CARDIO);
    (copy["address"]["postalCode"], copy["address"]["city"]) = ("21200".into(), "Beaune".into());
    // The second is a repeat after a lost answer.
    let [moved, repeated] = [(); 2].map(|()| server.read(&server.store(&copy)));
    assert!(moved["position"].is_null() && moved.to_string().contains("21054"), "{moved}");
    assert_eq!(moved, repeated);
    copy.as_object_mut().unwrap().remove("meta");
    assert_eq!(server.read(&server.store(&copy)), moved);
    let with_new_commune = serde_json::from_str(&copy.to_string().replace("21231", "21054")).unwrap();
    assert_eq!(server.read(&server.store(&with_new_commune)), moved);
    // A program may send its own record for ever, whatever has been written since.
    for name in ["A", "B", "C", "D", "E"] {
        copy["name"] = name.into();
        server.store(&copy);
        assert_eq!(place(&server), ("21054".into(), false));
    }
    // A position in the new town stays, although the commune was forgotten.
    copy["position"] = json!({"longitude": 4.83, "latitude": 47.03});
    server.store(&copy);
    assert_eq!(place(&server), ("21054".into(), true));

    let mut copy = moved;
    (copy["address"]["postalCode"], copy["address"]["city"]) = ("21999".into(), "Nulle part".into());
    copy["position"] = serde_json::json!({"longitude": 4.84, "latitude": 47.02});
    assert_eq!(server.read(&server.store(&copy))["position"], copy["position"]);
}

#[test]
fn a_put_stores_a_new_position_or_commune_wherever_it_is() {
    let server = with_cardiology();
    let mut copy = stored(&server, CARDIO);
    copy.as_object_mut().unwrap().remove("meta");
    for (latitude, longitude) in [(45.7, 4.8), (47.32, 5.04), (43.3, 5.4)] {
        copy["position"] = json!({"longitude": longitude, "latitude": latitude});
        assert_eq!(server.read(&server.store(&copy))["position"], copy["position"]);
    }
    let mut copy: Value = serde_json::from_str(&copy.to_string().replace("21231", "13055")).unwrap();
    server.store(&copy);
    assert_eq!(place(&server), ("13055".into(), true));
    // The address was the part that was wrong.
    (copy["address"]["postalCode"], copy["address"]["city"]) = ("13005".into(), "Marseille".into());
    server.store(&copy);
    assert_eq!(place(&server), ("13055".into(), true));
}
