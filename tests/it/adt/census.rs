//! The sheet of a census, its report, and who may load it.

use super::*;

#[test]
fn a_sheet_is_read_as_people_save_it_and_a_dry_run_changes_nothing() {
    let (server, _settings) = hospital();
    load(&server, "", "venue;uf\n001;1100\n002;1100").expect(200);
    let sheet = "\u{feff}Présents\r\n\r\nNom,N° de venue,UF médicale,UF d’hébergement\r\n\
        A,1,9,120\r\nB,3,9,1100\r\nB,3,9,1100\r\nC,4,9,7777\r\nD,5,9,VERDIER\r\n";
    let report = load(&server, "?dry-run", sheet).expect(200).json();
    assert_eq!(
        ["stays", "added", "moved", "removed"].map(|name| report[name].as_i64().unwrap()),
        [2, 1, 1, 1]
    );
    assert_eq!(
        report["wards"][1],
        json!({"identifier": format!("{ESTABLISHMENT}/med"), "occupiedBefore": 2, "occupied": 1})
    );
    assert_eq!(codes(&report["issues"]), ["adt-census-unit-not-mapped"; 2]);
    assert!(report.to_string().contains("7777") && !report.to_string().contains("VERDIER"));
    assert_eq!(server.read("/adt/gam")["wards"][1]["occupiedBeds"], 2);

    load(&server, "", sheet).expect(200);
    shows(&server, "chir", "01=10 03=1 02=9");
    assert_eq!(load(&server, "", sheet).json()["corrections"], json!([]));
}

#[test]
fn a_title_says_when_the_census_was_extracted() {
    let settings = Settings::new("", "");
    let server = crate::support::TimedServer::at("2026-11-03T09:00:00Z", &["--adt", &settings.path]);
    add_wards(&server);
    let load = |query, title| load(&server, query, &format!("{title}\nvenue;uf\n1;1100\n2;0120"));
    for (query, title, at) in [
        ("?dry-run", "Présents au 03/11 à 8h", "2026-11-03T07:00:00Z"),
        ("?dry-run", "Présents au 03/11/2026", "2026-11-03T09:00:00Z"),
        ("?dry-run&at=2026-11-03T09:00", "Présents au 02/11/2026", "2026-11-03T08:00:00Z"),
    ] {
        let report = load(query, title).expect(200).json();
        assert_eq!(
            report["at"].as_str().unwrap().parse().ok(),
            at.parse::<jiff::Timestamp>().ok(),
            "{title}"
        );
    }
    let refusal = load("", "Présents au 02/11/2026").expect(422).json();
    assert_eq!(codes(&refusal["issue"]), ["adt-census-title-unclear"]);
}

#[test]
fn a_census_with_hidden_rows_is_refused() {
    let (server, _settings) = hospital();
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let rows = [["venue", "uf"], ["STAY1", "1100"], ["STAY2", "1100"]];
    workbook.add_worksheet().write_row_matrix(0, 0, rows).unwrap().set_row_hidden(2).unwrap();
    let reply = server.send("POST", "/adt/gam/census", workbook.save_to_buffer().unwrap()).expect(422);
    assert_eq!(codes(&reply.json()["issue"]), ["hidden-rows-refused"]);
}

#[test]
fn a_doubtful_census_is_refused_whole_and_quotes_no_stay() {
    let (server, _settings) = hospital();
    for (query, sheet, code) in [
        ("", "", "adt-census-header-missing"),
        ("", "STAY1;1100", "adt-census-header-missing"),
        ("", "venue;uf;UF\nSTAY1;1100;0120", "adt-census-column-twice"),
        ("", "venue;uf\nSTAY1;1100\nSTAY2;", "adt-census-cell-empty"),
        ("", "venue;uf\nSTAY1;1100\nSTAY1;0120", "adt-census-stay-twice"),
        ("", "venue;uf\n1,23457E+11;1100", "adt-census-number-rounded"),
        ("", "venue;uf\n1100;STAY1", "adt-census-without-mapped-unit"),
        ("?at=2026-03-02", "venue;uf", "adt-census-instant-unreadable"),
        ("?at=2999-03-02T08:00", "venue;uf", "adt-census-in-the-future"),
        ("?dryrun", "venue;uf", "request-parameter-unknown"),
    ] {
        let reply = load(&server, query, sheet);
        assert_eq!(codes(&reply.json()["issue"]), [code]);
        assert!((400..500).contains(&reply.status) && !reply.text().contains("STAY"), "{code}");
    }
    assert_eq!(server.read("/adt/gam")["census"], Value::Null);
}

#[test]
fn a_unit_without_a_row_must_be_called_empty() {
    let settings = Settings::new("", "9000 = { keeps_bed = true }");
    let server = Server::with(&["--adt", &settings.path]);
    let send = |query: &str, sheet: &str| server.send("POST", &format!("/adt/gam/census{query}"), sheet);
    for (sheet, unlisted) in [("venue;uf", ": 0120, 1100."), ("venue;uf\nS1;1100", ": 0120.")] {
        let refusal = send("", sheet).expect(422);
        assert!(refusal.text().contains("adt-census-units-unlisted") && refusal.text().contains(unlisted));
    }
    send("?unlisted=vide", "venue;uf").expect(400);
    send("", "venue;uf\nS1;1100\nS2;0120").expect(200);
}

#[test]
fn a_feed_is_for_admins_and_for_the_establishment_that_owns_its_wards() {
    let settings = Settings::new("", "");
    let file = settings.folder.path().join("clients").display().to_string();
    let clients = [
        ("admin", "admin", None, [200, 200]),
        ("own", "establishment", Some(ESTABLISHMENT), [200, 200]),
        ("other", "establishment", Some("1219999991"), [403, 403]),
        ("reader", "reader", None, [200, 403]),
        ("vendor", "vendor", Some(ESTABLISHMENT), [403, 403]),
    ];
    let tokens = clients.map(|(name, role, establishment, _)| {
        let mut arguments = vec!["client", "add", name, "--role", role, "--clients", &file];
        arguments.extend(establishment.into_iter().flat_map(|id| ["--establishment", id]));
        format!("Bearer {}", run(&arguments).1.trim())
    });
    let server = Server::with(&["--adt", &settings.path, "--clients", &file]);
    add_wards(&server.header("authorization", &tokens[0]));
    for ((name, .., statuses), token) in clients.into_iter().zip(&tokens) {
        let client = server.header("authorization", token);
        assert_eq!([client.get("/adt/gam").status, load(&client, "", "venue;uf").status], statuses, "{name}");
        assert_eq!(client.get("/adt").text().contains("/med"), statuses[0] == 200, "{name}");
    }
}
