//! An export that is sent back after its ward has changed.

use super::*;

fn export(client: &Client) -> String {
    client.get("/wards").expect(200).text()
}

#[test]
fn only_the_edited_cells_of_an_old_export_apply() {
    let server = with_cardiology();
    let old = export(&server);
    let columns = "nom;adresse;spécialité;âge min;sensible;établissement;état";
    set(&server, columns, "Cœur;9 rue Haute;Urologie;60;oui;Hôpital Nord;fermé");
    let changed = export(&server);
    let report = import(&server, &old).expect(200).json();
    assert_eq!(codes(&report["issues"]), ["changed-since-export", "free-in-closed-ward"]);
    assert_eq!(export(&server), changed);

    let report = import(&server, &old.replace("21231;;", "21231;03 53 01 00 01;")).expect(200).json();
    let changes = report["wards"][0]["changes"].as_array().unwrap();
    assert_eq!(changes.iter().map(|it| &it["column"]).collect::<Vec<_>>(), ["téléphone"]);
}

#[test]
fn a_move_within_the_commune_can_be_sent_again() {
    let server = with_cardiology();
    let moved = export(&server).replace("4 rue des Lilas", "9 rue Haute");
    for effect in ["updated", "unchanged"] {
        assert_eq!(import(&server, &moved).expect(200).json()["wards"][0]["effect"], effect);
        assert!(stored(&server, CARDIO)["position"].is_null());
    }
}

#[test]
fn a_cell_that_changed_on_both_sides_is_asked_about() {
    let server = with_cardiology();
    let old = export(&server);
    set(&server, "nom;adresse;âge min", "Cœur;6 rue des Lilas;60");
    for (from, to) in [(";Cardiologie;", ";Cardio;"), (";18;", ";40;"), ("47,32", "47,33")] {
        assert_eq!(refused(&server, &old.replace(from, to)), "edited-and-changed-since-export", "{to}");
    }
    import(&server, &old.replace(";18;", ";60 ans;")).expect(200);
    assert_eq!(
        refused(&server, &format!("{old}B;B;;21000;Dijon;;;;;;219999990;;;;;;;;v3")),
        "ward-version-malformed"
    );
    import(&server, old.rsplit_once(';').unwrap().0).expect(200);
    assert_eq!(stored(&server, CARDIO)["name"], "Cardiologie");
}

#[test]
fn the_file_that_reopened_a_ward_does_not_undo_its_next_closure() {
    let server = with_cardiology();
    set(&server, "état", "fermé");
    let reopening = export(&server).replace("fermé temporairement", "ouvert");
    for effect in ["updated", "unchanged"] {
        assert_eq!(import(&server, &reopening).expect(200).json()["wards"][0]["effect"], effect);
    }
    set(&server, "état", "fermé");
    assert_eq!(refused(&server, &reopening), "edited-and-changed-since-export");
}

#[test]
fn an_old_export_makes_no_second_ward_under_the_old_code() {
    let server = with_cardiology();
    let old = export(&server);
    set(&server, "nouveau code", "C1");
    assert_eq!(refused(&server, &old), "exported-ward-gone ward-may-be-a-twin");
    // A row that is copied and renamed makes a new ward, and so does an export on another server.
    let copy = old.replace("/CARDIO;Cardiologie", "/C2;Cardiologie B");
    for (client, sheet) in [(&server, copy), (&Server::start(), old)] {
        assert_eq!(import(client, &sheet).expect(200).json()["wards"][0]["effect"], "created");
    }
}

#[test]
fn a_list_may_have_a_version_of_its_own() {
    assert_eq!(set(&with_cardiology(), "Version", "v3"), "unchanged; column-left-out");
}

#[test]
fn one_export_closes_a_ward_and_reopens_it() {
    let server = with_cardiology();
    let file = export(&server);
    for _ in 0..2 {
        import(&server, &file.replace("ouvert", "fermé temporairement")).expect(200);
        // It could be the file as it was downloaded.
        assert_eq!(refused(&server, &file), "cell-back-as-exported");
        assert_eq!(with_beds_in(&server, "013"), 0);
        import(&server, &file.replace("ouvert", "rouvert")).expect(200);
        assert_eq!(stored(&server, CARDIO)["status"], "active");
    }
    set(&server, "état", "fermé");
    assert_eq!(refused(&server, &file.replace("ouvert", "rouvert")), "edited-and-changed-since-export");
}

#[test]
fn one_export_corrects_the_same_cell_twice() {
    let server = with_cardiology();
    let file = export(&server);
    for name in ["Cardoi", "Cardio"] {
        import(&server, &file.replace(";Cardiologie;", &format!(";{name};"))).expect(200);
        assert_eq!(stored(&server, CARDIO)["name"], name);
    }
}
