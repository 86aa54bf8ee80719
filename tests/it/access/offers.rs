//! An establishment writes its own offers, and reaches nobody else's ward by them.

use super::*;
use crate::wards::import;

fn offer(id: &str, provider: &str, is_sensitive: bool, links: Value) -> Value {
    let mut offer = example("offer");
    (offer["id"], offer["identifier"][0]["value"]) = (id.into(), format!("27/offer-{id}").into());
    offer["providedBy"]["reference"] = format!("Organization/{provider}").into();
    offer["extension"][0]["valueBoolean"] = is_sensitive.into();
    offer["location"] = links;
    offer
}

fn links(wards: &[&str]) -> Value {
    wards.iter().map(|ward| json!({"reference": format!("Location/{ward}")})).collect()
}

fn two_establishments() -> Guarded {
    let guarded = Guarded::with(&[]);
    let mut other = example("organization");
    (other["id"], other["identifier"][0]["value"]) = ("other".into(), OTHER_ESTABLISHMENT.into());
    other["name"] = "CH Sud".into();
    for resource in [example("organization"), other, ward("own"), ward("secret"), ward_of_others("theirs")] {
        guarded.role("admin").store(&resource);
    }
    guarded
}

fn put(client: &Client, offer: &Value) -> u16 {
    client.put(&format!("HealthcareService/{}", offer["id"].as_str().unwrap()), offer).status
}

#[test]
fn an_offer_is_written_only_by_its_provider_and_lists_only_its_wards() {
    let guarded = two_establishments();
    let (admin, own) = (guarded.role("admin"), guarded.role("establishment"));
    admin.store(&offer("theirs", "other", false, links(&["theirs"])));
    admin.store(&offer("shared", "mesanges", false, links(&["own", "theirs"])));
    assert_eq!(put(&guarded.role("vendor"), &offer("a", "mesanges", false, links(&["own"]))), 403);
    assert_eq!(put(&own, &offer("a", "mesanges", false, links(&["own"]))), 201);
    assert_eq!(put(&own, &offer("a", "mesanges", false, links(&["own", "secret"]))), 200);

    let mut namesake = offer("b", "mesanges", false, links(&["own"]));
    namesake["identifier"][0]["value"] = "27/offer-theirs".into();
    for refused in [
        offer("a", "other", false, links(&["own"])),
        offer("b", "other", false, links(&["own"])),
        offer("b", "nobody", false, links(&["own"])),
        offer("theirs", "mesanges", false, links(&["own"])),
        offer("shared", "mesanges", false, links(&["own"])),
        namesake,
    ] {
        assert_eq!(put(&own, &refused), 403, "{refused}");
    }
    for link in [
        json!({"reference": "Location/theirs"}),
        json!({"reference": "Location/not-made-yet"}),
        json!({"reference": "Location?name=Cardiologie"}),
        json!({"reference": "https://elsewhere.example/fhir/Location/theirs"}),
        json!({"reference": "Location/own", "identifier": {"value": "27/theirs"}}),
        json!({"identifier": {"value": "MED"}}),
        json!({"display": "Cardiologie"}),
    ] {
        for id in ["a", "b"] {
            assert_eq!(put(&own, &offer(id, "mesanges", true, json!([link]))), 403, "{link}");
        }
    }
    own.delete("HealthcareService/a").expect(403);
    assert_eq!(found(&guarded.role("public"), "Location?_id=theirs"), "1: theirs");
}

#[test]
fn only_an_admin_lifts_a_sensitive_mark() {
    let guarded = two_establishments();
    let (admin, own) = (guarded.role("admin"), guarded.role("establishment"));
    let is_public = || guarded.role("public").get("Location/secret").status == 200;
    let sheet = |cells: &str| format!("identifiant;spécialité;sensible\nsecret;{cells}");
    assert_eq!(put(&own, &offer("a", "mesanges", true, links(&["secret", "own"]))), 201);
    assert_eq!(put(&own, &offer("a", "mesanges", false, links(&["secret"]))), 403);
    assert_eq!(put(&own, &offer("b", "mesanges", false, links(&["secret"]))), 403);
    for cells in [";non", "Urologie;non"] {
        import(&own, &sheet(cells)).expect(403);
    }
    for cells in ["Urologie;", "aucune;", "Neurologie;"] {
        import(&own, &sheet(cells)).expect(200);
        assert!(!is_public() && guarded.role("public").read("HealthcareService")["total"] == 0, "{cells}");
    }
    // The offer once hid the ward, so listing it again while open would show it.
    admin.store(&offer("a", "mesanges", false, links(&["own"])));
    assert_eq!(put(&own, &offer("a", "mesanges", false, links(&["own", "secret"]))), 403);
    assert!(!is_public());
}

#[test]
fn an_establishment_leads_its_wards_whole_life_from_an_empty_store() {
    let guarded = Guarded::with(&[]);
    let own = guarded.role("establishment");
    let header = "code;nom;code postal;ville;spécialité;établissement;état;sensible";
    let send = |row: &str| import(&own, &format!("{header}\n{row}"));
    send("A;Cardiologie;21000;Dijon;013+014;CH Nord\nB;Erreur;21000;Dijon;031;CH Nord;;oui").expect(200);
    assert_eq!(guarded.role("public").read("Location")["total"], 1);
    send("219999990/A;;;;014;Hôpital Nord;fermé\nB;;;;;;supprimé").expect(200);
    assert_eq!(["Location", "HealthcareService"].map(|all| own.read(all)["total"].clone()), [1, 1]);
    let export = guarded.role("vendor").get("/wards").expect(200).text();
    assert!(
        export.contains("fermé") && !export.contains("interventionnelle") && !export.contains("Nord"),
        "{export}"
    );

    import(&guarded.role("admin"), &format!("{header}\n{OTHER_ESTABLISHMENT}/A;Réa;21000;Dijon;126;CH Sud"))
        .expect(200);
    for row in ["A;Autre;;;;CH Sud", "A;;;;031;CH Sud", "A;;;;;CH Sud;supprimé", "219999991/A;;;;;Le mien"] {
        send(row).expect(403);
    }
    send("A;Autre;;;;CH Ouest").expect(422);
}
