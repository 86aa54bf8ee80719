use super::*;

#[test]
fn a_hospitals_own_list_is_read() {
    let server = with_cardiology();
    let list = "Liste des UF au 1er mars\n\nN° FINESS;Raison sociale;Code service;Service;Code UF;Libellé UF;CP;Commune;Étage\n\
        21 000 000 2;CH Sud;10;Médecine;1001;Médecine A;21200;BEAUNE;1\n\
        ;CH SUD;10;Médecine;MED/B;Médecine B;21200;BEAUNE;2\n\
        ;ch nord;20;Chirurgie;1001;Chirurgie;21000;DIJON;\n\
        60000001;;30;Réa;1001;Réanimation;6000;NICE;\n\
        2a0000001;;30;Réa;1001;Réanimation;20000;AJACCIO;";
    let report = import(&server, list).expect(200).json();
    let wards = report["wards"].as_array().unwrap().iter();
    let wards: Vec<_> =
        wards.map(|it| format!("{} {}", it["identifier"], it["name"]).replace('"', "")).collect();
    let expected = [
        "1210000002/1001 Médecine A",
        "1210000002/MED/B Médecine B",
        "1219999990/1001 Chirurgie",
        "1060000001/1001 Réanimation",
        "12A0000001/1001 Réanimation",
    ];
    assert_eq!(wards, expected);
    assert_export_changes_nothing(&server);
    let chosen =
        server.send("POST", "/wards?establishment=210000002", "UF;Libellé\n1001;Médecine 1").expect(200);
    assert_eq!(chosen.json()["wards"][0]["identifier"], "1210000002/1001");
    assert_eq!(server.get("/wards?establishment=210000002").header("ror-rows"), "2");
}

#[test]
fn a_malformed_finess_is_refused_wherever_it_stands() {
    let server = Server::start();
    for number in ["21000001", "2100000012", "21O000001", "12100000011", "2,1E+08", "000000000"] {
        for cells in [format!("{number}/A;;"), format!("A;{number};"), format!("A;;{number}")] {
            let sheet =
                format!("identifiant;finess;établissement;nom;code postal;ville\n{cells};Réa;21000;Dijon");
            assert_eq!(refused(&server, &sheet), "finess-malformed", "{cells}");
        }
    }
}

#[test]
fn another_establishments_row_never_lands_on_a_ward_of_the_same_code() {
    let server = with_cardiology();
    let send = |row: &str| {
        server.send("POST", "/wards?establishment=219999990", format!("code;nom;finess;établissement\n{row}"))
    };
    import(&server, "identifiant;nom;code postal;ville;établissement\n210000002/REA;Réa;21000;Dijon;CH Sud")
        .expect(200);
    for (row, code) in [
        ("CARDIO;Autre;;CH Ouest", "establishment-unknown"),
        ("CARDIO;Autre;;CH Sud", "new-ward-lacks-field"),
        ("CARDIO;Autre;210000002;", "new-ward-lacks-field"),
        ("1219999990/CARDIO;Autre;210000002;", "ward-of-another-establishment"),
        ("1219999990/CARDIO;Autre;;CH Sud", "name-of-another-establishment"),
    ] {
        assert_eq!(codes(&send(row).expect(422).json()["issue"])[0], code, "{row}");
    }
    assert_eq!(stored(&server, CARDIO)["name"], "Cardiologie");
}

#[test]
fn a_new_name_beside_its_number_renames_the_establishment() {
    let server = with_cardiology();
    assert_eq!(set(&server, "établissement", "CH NORD"), "unchanged");
    assert_eq!(
        set(&server, "établissement", "Hôpital Nord"),
        "updated; établissement: CH Nord > Hôpital Nord"
    );
    assert_eq!(server.read("Organization")["entry"][0]["resource"]["name"], "Hôpital Nord");
    let sheet = format!(
        "identifiant;établissement;nom;code postal;ville\n{CARDIO};Hôpital Nord\n219999990/B;Autre;B;21000;Dijon"
    );
    assert_eq!(refused(&server, &sheet), "establishment-named-twice");
}

#[test]
fn a_second_ward_of_the_same_name_asks_first_while_its_twin_shows_beds() {
    let server = with_cardiology();
    let send = |rows: &[&str]| {
        let sheet = format!("identifiant;nom;code postal;ville;état\n{}", rows.join("\n"));
        server.send("POST", "/wards?dry-run=true", sheet)
    };
    let warnings = |rows: &[&str]| codes(&send(rows).expect(200).json()["issues"]);
    let twin = "219999990/A;CARDIOLOGIE;21079;DIJON CEDEX";
    let moved = "219999990/A;Cardiologie;21200;Beaune";
    for row in [twin, moved] {
        assert_eq!(send(&[row]).refusal(), "422 ward-may-be-a-twin", "{row}");
    }
    for rows in [
        &[twin, CARDIO][..],
        &[moved, CARDIO],
        &["219999990/A;Cardiologie;69003;Lyon"],
        &[
            "219999990/B;Réa;21000;Dijon",
            "219999990/C;Réa;21000;Dijon",
            "210000002/D;Cardiologie;21000;Dijon",
        ],
    ] {
        assert_eq!(warnings(rows), ["ward-name-taken"], "{rows:?}");
    }
    send(&["219999990/CARDIO;;;;fermé définitivement", twin]).expect(200);
    set(&server, "état", "fermé");
    assert_eq!(warnings(&[twin]), ["ward-name-taken"]);
}

#[test]
fn the_template_has_an_example_that_is_never_stored() {
    let server = Server::start();
    assert_eq!(server.get("/wards?name=x").text().lines().count(), 1);
    let workbook = server.get("/wards?format=xlsx").body;
    let outcome = server.send("POST", "/wards", workbook).expect(422).json();
    assert_eq!(codes(&outcome["issue"]), ["no-row-to-import", "example-row-left-out"]);
    let template = server.get("/wards").text();
    let copy = template.lines().nth(1).unwrap().replace("EXEMPLE", "CARDIO");
    assert_eq!(refused(&server, &format!("{template}{copy}")), "finess-malformed");
    import(&server, &format!("{template}{}", copy.replace("000000000", "219999990"))).expect(200);
    assert_eq!([total(&server, "Location"), total(&server, "HealthcareService")], [1, 2]);
}

#[test]
fn a_groups_list_never_lands_on_one_establishment_because_of_its_headings() {
    let server = with_cardiology();
    import(&server, "code;nom;cp;ville;finess;établissement\nCARDIO;Cardio;21200;Beaune;210000002;CH Sud")
        .expect(200);
    let send = |headings: &str, cells: &str| {
        let sheet = format!("code;nom;{headings}\nCARDIO;Cardio;{cells}");
        server.send("POST", "/wards?establishment=219999990", sheet)
    };
    for (headings, cells) in [
        ("nofinesset;nofinessej", "210000002;219999990"),
        ("FINESS EJ;Code FINESS géographique;Libellé FINESS", "219999990;210000002;Sud"),
        ("Identifiant FINESS", "210000002"),
    ] {
        let report = send(headings, cells).expect(200).json();
        assert_eq!(report["wards"][0]["identifier"], "1210000002/CARDIO", "{headings}");
    }
    for cell in ["CH Sud", "210000002"] {
        assert_eq!(codes(&send("Site", cell).expect(422).json()["issue"])[0], "ward-may-be-anothers");
    }
    assert_eq!(stored(&server, CARDIO)["name"], "Cardiologie");
    for cell in ["CH Nord", "Pavillon B"] {
        assert_eq!(send("Site", cell).expect(200).json()["wards"][0]["identifier"], CARDIO);
    }
}

#[test]
fn an_ignored_column_that_may_name_another_establishment_is_asked_about_in_every_sheet() {
    let server = with_cardiology();
    for (route, headings, cells) in [
        ("wards", "code;nom", "CARDIO;Cardiologie"),
        ("capacity", "UF;Dispo", "CARDIO;2"),
        ("equipment", "UF;équipement", "CARDIO;093"),
    ] {
        let send = |heading: &str, cell: &str, before: &str| {
            let sheet = format!("{headings};{heading}\n{before}{cells};{cell}");
            server.send("POST", &format!("/{route}?establishment=219999990&dry-run=true"), sheet)
        };
        for (heading, cell) in [
            ("Site", "CH Ouest"),
            ("Site", "Beaune"),
            ("Nom de la structure", "Les Tilleuls"),
            ("Provenance", "Clinique du Nord"),
            ("Commentaire", "Centre hospitalier de Beaune"),
        ] {
            assert_eq!(send(heading, cell, "").refusal(), "422 ward-may-be-anothers", "{route} {cell}");
            send(heading, cell, "1219999990/").expect(200);
        }
        for (heading, cell) in [
            ("Site", "Centre hospitalier du Nord"),
            ("Site", "Dijon"),
            ("Site", "Bâtiment Pasteur"),
            ("Pôle", "Cœur et poumons"),
            ("Commentaire", "Hôpital de Jour fermé"),
            ("Commentaire", "Ch 12 en travaux, voir M. Durand"),
            ("Commentaire", "Un transfert vers le CH Ouest"),
        ] {
            send(heading, cell, "").expect(200);
        }
        send("Établissement", "CH Ouest", "").expect(422);
    }
}

#[test]
fn every_export_and_report_can_be_narrowed_to_an_establishment() {
    let server = with_cardiology();
    server.send("POST", "/equipment", format!("lieu;équipement\n{CARDIO};093")).expect(200);
    for route in ["/capacity?", "/equipment?", "/capacity?name=cardio&"] {
        let rows = |id: &str| server.get(&format!("{route}establishment={id}")).header("ror-rows").to_owned();
        assert_eq!([rows("219999990"), rows("210000002")], ["1", "0"], "{route}");
    }
    assert_eq!(server.read("/capacity/totals?establishment=210000002")["total"]["wards"]["total"], 0);
}
