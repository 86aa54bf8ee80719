//! Sheets as bed managers keep them.

use insta::assert_snapshot;
use serde_json::{Value, json};

use super::{UNTOUCHED, counts_of, dates_of, import, parts_of, two_wards};
use crate::support::{Client, Server, indicator, set_count, ward};

/// The wards `a` (Médecine), `b` (Réanimation) and another establishment's `MED`.
fn named_wards() -> Server {
    let server = Server::start();
    for (id, code, name) in [
        ("a", "1219999990/MED", "Médecine"),
        ("b", "1219999990/4012", "Réanimation"),
        ("c", "1219999980/CHIR", "Chirurgie"),
    ] {
        let mut ward = ward(id);
        (ward["identifier"][1]["value"], ward["name"]) = (code.into(), name.into());
        server.store(&ward);
    }
    server
}

/// The codes of the warnings.
pub fn codes(report: &Value) -> String {
    let codes =
        report["issues"].as_array().unwrap().iter().map(|issue| &issue["details"]["coding"][0]["code"]);
    codes.map(|code| code.as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

fn sorted_counts(client: &Client, id: &str) -> String {
    let counts = counts_of(client, id);
    let mut counts: Vec<_> = counts.split(' ').collect();
    counts.sort_unstable();
    counts.join(" ")
}

#[test]
fn every_usual_layout_gives_the_same_counts() {
    let server = named_wards();
    let long = "27/a;Installé;;20\n27/a;Disponible;Homme;4\n27/a;Disponible;Femme;2\n";
    for (sheet, warnings) in [
        ("Unité;Lits installés;Disponibles H;Disponibles F;Occupés;Fermés\nmed;20;4;2;;\n".to_owned(), ""),
        ("UF,Libellé,DISPO FEMMES,Hommes libres,Nb lits inst.\nMED,Médecine,2,4,20\n".into(), ""),
        (
            "Service;Installés;Dispo H;Dispo F;Total dispo;% dispo\nmedecine;20;4;2;6;30 %\n;20;4;2;6;\n"
                .into(),
            "total-row-left-out",
        ),
        (
            "Service;Installés;Dispo H;Dispo F;Disponibles;Taux de disponibilité\nMED;20;4;2;7;0,5\n".into(),
            "total-differs rate-differs",
        ),
        (
            "Unité;Installés;Disponibles;\n;;H;F\nMED;20;4;2\nMED Résultat;20;4;2\n".into(),
            "total-row-left-out",
        ),
        ("Unité;Installés;Dispo H;Dispo F\nMED;20;4;2\nMED Sum;20;4;2\nGrand Sum;20;4;2\n".into(), "total-row-left-out total-row-left-out"),
        (";;Disponibles;\nUnité;Installés;H;F;Occupés\nMED;20;4;2\n".into(), ""),
        ("Unité;Installés;Dispo H;Dispo F;Disponibilité\nMED;20;4;2;30 %\n".into(), ""),
        (format!("lieu;statut;genre;nombre\n{long}Total;Installé;;20\n;Disponible;;6\n"), "total-row-left-out total-row-left-out"),
        ("Unité;;Disponibles;\nCode;Installés;♂;♀\nMED;20;4;2\n".into(), ""),
        ("Unité;Situation;;\n;Installés;Dispo H;Dispo F\nMED;20;4;2\n".into(), "row-taken-for-title"),
        (";;Hommes;;Femmes;\nUF;Installés;Occupés;Libres;Occupés;Libres\nMED;20;;4;;2\n".into(), ""),
        (";Lits;;;Places;\nUF;Installés;Dispo H;Dispo F;Installées;Dispo H\nMED;20;4;2;NC;-\n".into(), "count-not-reported"),
        ("N°;Service;Capacité installée;Dispo H aujourd'hui;Dispo F\n1;Médecine;20;4;2\n".into(), ""),
        (
            "Code service;Libellé service;Code UF;Libellé UF;Installés;Dispo H;Dispo F\nS1;Adultes;MED;Médecine;20;4;2\n".into(),
            "column-left-out column-left-out",
        ),
        (
            "Pôle;Unité;Statut;Nombre\nA;MED;Installés;20\n;;Libres H;4\n;;Libres F;2\nTotal A;;Libres;6\n".into(),
            "column-left-out total-row-left-out",
        ),
        (format!("lieu;statut;genre;nombre;nom\n{}", long.replace(";20", ";20;CH Baie de Somme")), ""),
        (
            "Nom;État;Installés;Dispo H;Dispo F;Total lits\nMédecine;Ouverte;20;4;2;20\n".into(),
            "column-left-out",
        ),
        ("Service;État;Sexe;Nombre de lits\nMED;Lits installés;;20\n;Libre;H;4\n;Dispo;F;2\n".into(), ""),
        ("Unité;Statut;Nombre\nMED;Installés;20\nMED;Libres H;4\nMED;Libres F;2\n".into(), ""),
        (
            format!("lieu;statut;genre;nombre;Avis\n{}", long.replace('\n', ";total à revoir\n")),
            "column-left-out",
        ),
        (
            format!(
                "lieu;statut;genre;nombre\n{long}27/a;Disponible;Total;6\nSous-total;;;26\n\nLégende :\nH;Homme\n"
            ),
            "total-row-left-out total-row-left-out text-row-left-out text-row-left-out",
        ),
        (format!("lieu;statut;genre;nombre;nom\n{long}27/a;Disponible;;6;TOTAL\n"), "total-row-left-out"),
        (
            format!("lieu;statut;genre;nombre;nom\n{}", long.replace(";20", ";20;Chirurgie")),
            "name-of-another-ward",
        ),
        (
            format!("lieu;statut;genre;nombre\n{}", long.replace("Homme", "2").replace("Femme", "1")),
            "gender-as-digit",
        ),
    ] {
        import(&server, "lieu;statut;nombre\n27/a;03;9").expect(200);
        let report = import(&server, &sheet).expect(200).json();
        assert_eq!(
            (sorted_counts(&server, "a").as_str(), codes(&report).as_str()),
            ("01=20 02/01=2 02/02=4", warnings),
            "{sheet}"
        );
    }
    assert_eq!(counts_of(&server, "b"), UNTOUCHED);
}

#[test]
fn what_could_give_a_wrong_count_is_never_guessed() {
    let server = named_wards();
    let sheets = [
        "Unité;Lits installés;Lits ouverts\nMED;18;3",
        "Unité;Lits ouverts\nMED;18",
        "Unité;Disponibles;Occupation\nMED;3;85",
        "Unité;Disponibles;Occupation (valeur)\nMED;3;85",
        "Unité;Lits;Disponibles\nMED;18;3",
        "Unité;Disponibles;Public\nMED;3;H",
        "Unité;Disponibles;Comptés le\nMED;3;02/03/2026",
        "Unité;Dispo;Lits libres\nMED;3;3",
        "Unité;Sexe;Disponibles H\nMED;F;3",
        "Unité;Installés;Disponibles\nMED;18;3\n;12;1",
        "Unité;Statut;Nombre\nMED;Installé;18\n\n;Libre;1",
        "Unité;Installés\nMédcine;18\n04012;2",
    ];
    assert_snapshot!("guesses", sheets.map(|sheet| import(&server, sheet).outcome()).join("\n"));
    assert_eq!(counts_of(&server, "a"), UNTOUCHED);
}

#[test]
fn a_heading_above_the_header_holds_for_its_columns() {
    let server = named_wards();
    let sheet = ";;Demain;\nUnité;Installés;Dispo;Occupés\nMED;20;4;16";
    assert!(import(&server, sheet).expect(422).text().contains("column-group-unclear"));
    let sheet = ";Hier;Aujourd’hui\nUnité;Occupés;Dispo\nMED;16;4";
    assert!(import(&server, sheet).expect(422).text().contains("column-not-understood"));

    let mut workbook = rust_xlsxwriter::Workbook::new();
    let tab = workbook.add_worksheet();
    tab.merge_range(0, 1, 0, 2, "Femmes", &Default::default()).unwrap();
    tab.write_row(1, 0, ["Unité", "Dispo", "Occupés", "Fermés"]).unwrap();
    tab.write_row(2, 0, ["MED", "4", "9", "1"]).unwrap();
    import(&server, workbook.save_to_buffer().unwrap()).expect(200);
    assert_eq!(sorted_counts(&server, "a"), "02/01=4 03/01=9 05=1");
}

#[test]
fn a_count_beside_its_two_covid_parts_is_their_total_but_survives_an_export() {
    let server = named_wards();
    import(&server, "Unité;Dispo Covid+;Dispo Covid-;Dispo\nMED;2;3;5").expect(200);
    assert_eq!(parts_of(&server, "a", "nbCapacity").len(), 2);
    import(&server, "Unité;Dispo Covid+;Dispo Covid-;Dispo (sans précision)\nMED;2;3;5").expect(200);
    import(&server, server.get("/capacity?layout=wide&_id=a").body).expect(200);
    assert_eq!(parts_of(&server, "a", "nbCapacity").len(), 3);
}

#[test]
fn a_long_sheet_under_a_header_of_two_rows_is_read_to_its_end() {
    let server = named_wards();
    let sheet = format!("Unité;Lits;\n;Installés;Dispo\nMED;20;4\n{}4012;8;0\n", "Une note\n".repeat(120));
    import(&server, sheet).expect(200);
    assert_eq!(sorted_counts(&server, "b"), "01=8 02=0");
}

#[test]
fn the_establishment_of_a_row_may_be_its_name_or_its_finess_number() {
    let server = Server::start();
    let wards = "identifiant;nom;code postal;ville;établissement\n1010000001/MED;Médecine;21000;Dijon;CH Nord\n\
        1210000002/MED;Médecine;21000;Dijon;CH Sud\n1210000002/REA;Réanimation;21000;Dijon;CH Sud";
    server.send("POST", "/wards", wards).expect(200);
    let post = |row: &str| import(&server, format!("Établissement;Service;Dispo\n{row};3"));
    for (row, name, warnings) in [
        ("ch nord;Médecine", "1010000001/MED", ""),
        ("10000001;MED", "1010000001/MED", ""),
        ("210000002;Médecine", "1210000002/MED", ""),
        ("Le Sud;Réanimation", "1210000002/REA", ""),
    ] {
        let report = post(row).expect(200).json();
        let ward = server.read(&format!("Location/{}", report["wards"][0]["id"].as_str().unwrap()));
        assert_eq!((&ward["identifier"][0]["value"], codes(&report).as_str()), (&json!(name), warnings));
    }
    assert!(post("CH Nord;Réanimation").expect(422).text().contains("ward-of-another-establishment"));
    assert_eq!(post("Clinique du Sud;Réanimation").refusal(), "422 establishment-not-recognised");
}

#[test]
fn a_code_or_a_name_must_fit_one_ward() {
    let server = named_wards();
    let mut twin = ward("d");
    (twin["identifier"][1]["value"], twin["name"]) = ("1219999980/med".into(), "Soins Covid+".into());
    server.store(&twin);
    let post = |query: &str, name: &str| {
        server.send("POST", &format!("/capacity?mode=replace&{query}"), format!("UF;Installés\n{name};7"))
    };
    assert_snapshot!(post("", "Med").outcome(), @r#"422 error value: Row 2, column UF: "Med" could be any of "1219999990/MED", "1219999980/med"; write its identifier, or name the establishment @ row[2].UF"#);
    post("", "soins covid-").expect(422);
    post("establishment=1219999990", "27/c").expect(422);
    post("establishment=CHU", "Med").expect(400);
    let report = post("establishment=1219999980", "Med").expect(200).json();
    assert_eq!((&report["wards"][0]["id"], &report["wards"][0]["foundBy"]), (&json!("d"), &json!("code")));
    assert_eq!([counts_of(&server, "a"), counts_of(&server, "d")], [UNTOUCHED, "01=7"]);
}

#[test]
fn the_answer_says_how_each_column_was_read_and_where_each_warning_belongs() {
    let server = named_wards();
    let sheet = "Unité;Installés;Dispo H;Date;Remarque\nMED;18;3;01/03/2026 à 8h;\n4012;2;5;;RAS\nCHIR;;;;\n";
    let report = import(&server.header("accept-language", "fr"), sheet).expect(200).json();
    let columns = report["columns"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| format!("{} {} {}", it["column"], it["readAs"], it["text"]));
    let issues =
        report["issues"].as_array().unwrap().iter().map(|issue| issue["details"]["text"].to_string());
    assert_snapshot!("reading", columns.chain(issues).collect::<Vec<_>>().join("\n"));
    assert_eq!(counts_of(&server, "c"), UNTOUCHED);
}

#[test]
fn an_update_leaves_the_counts_that_it_does_not_name() {
    let server = two_wards();
    server.send("POST", "/capacity?mode=update", "Unité;Dispo H;Dispo F;Occupés\n27/a;0;;9").expect(200);
    assert_eq!(counts_of(&server, "a"), "01=18 02/01=3 02/02=0 03=9");
    server.send("POST", "/capacity?mode=updat", "Unité;Occupés\n27/a;1").expect(400);
}

#[test]
fn a_wide_export_keeps_every_indicator() {
    let server = two_wards();
    let mut odd = ward("odd");
    let mut older = indicator("02/03", 1);
    older["extension"][7]["valueDateTime"] = "2026-01".into();
    odd["extension"].as_array_mut().unwrap().extend([indicator("02", 4), older, indicator("05/02", 0)]);
    server.store(&odd);
    let mut empty = ward("empty");
    empty["extension"].as_array_mut().unwrap().truncate(1);
    server.store(&empty);
    let csv = server.get("/capacity?layout=wide").expect(200).text();
    assert_snapshot!("wide", super::unmarked(&csv));
    for file in [csv.into_bytes(), server.get("/capacity?layout=wide&format=xlsx").expect(200).body] {
        let report = import(&server, file).expect(200).json();
        let versions: Vec<_> =
            report["wards"].as_array().unwrap().iter().map(|ward| &ward["version"]).collect();
        assert_eq!(versions, ["1"; 4], "{report}");
    }
}

#[test]
fn an_edit_of_a_wide_export_dates_only_what_was_edited() {
    let server = two_wards();
    let before = dates_of(&server, "a");
    let sheet = server.get("/capacity?layout=wide").text().replacen(";18;3;1;;", ";18;2;1;9;", 1);
    server.patch("Location/b", &set_count("02/01", 0)).expect(200);
    let report = import(&server, sheet).expect(200).json();
    assert_eq!(counts_of(&server, "a"), "01=18 02/01=2 02/02=1 03=9");
    let dates = dates_of(&server, "a");
    assert_eq!(dates.iter().map(|date| *date == before[0]).collect::<Vec<_>>(), [true, false, true, false]);
    let sources = parts_of(&server, "a", "capacitySourceType");
    assert_eq!(
        sources.iter().map(|it| &it["valueCodeableConcept"]["coding"][0]["code"]).collect::<Vec<_>>(),
        ["02", "01", "02", "01"]
    );
    // The row of `b` was not touched, so the count that was sent since stands.
    assert_eq!(
        (counts_of(&server, "b").as_str(), codes(&report).as_str()),
        ("01=18 02/01=0 02/02=1", "count-superseded")
    );
}

#[test]
fn a_wide_export_keeps_an_indicator_that_was_added_since() {
    let server = two_wards();
    let sheet = server.get("/capacity?layout=wide").text().replacen(";18;3;1;", ";18;3;;", 1);
    server.send("POST", "/capacity?mode=update", "Unité;Fermés\n27/a;2").expect(200);
    import(&server, sheet).expect(200);
    assert_eq!(counts_of(&server, "a"), "01=18 02/01=3 05=2");
}

#[test]
fn a_wide_export_brings_no_count_back_when_a_backdated_one_followed() {
    let server = two_wards();
    let update = |sheet: &str| server.send("POST", "/capacity?mode=update", sheet).expect(200);
    update("Unité;Installés;Date\n27/a;19;02/03/2026 10:00");
    let sheet = server.get("/capacity?layout=wide").text();
    update("Unité;Dispo F;Date\n27/a;0;02/03/2026 09:55");
    let dates = dates_of(&server, "a");
    let report = import(&server, sheet).expect(200).json();
    assert_eq!((dates_of(&server, "a"), codes(&report).as_str()), (dates, "count-superseded"));
}

#[test]
fn a_rate_in_place_of_the_free_beds_is_not_passed_over() {
    let server = two_wards();
    let reply = server.send("POST", "/capacity?mode=update", "Unité;Installés;Disponibles H\n27/a;18;100 %");
    assert!(reply.expect(200).text().contains("rate-without-count"));
    assert_eq!(counts_of(&server, "a"), UNTOUCHED);
}
