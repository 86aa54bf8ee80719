use std::sync::atomic::{AtomicBool, Ordering};

use insta::assert_snapshot;
use serde_json::json;

use super::{UNTOUCHED, counts_of, dates_of, import, parts_of, two_wards};
use crate::support::{ESTABLISHMENT, Server, example, indicator, run, set_count, ward};

#[test]
fn a_sheet_replaces_all_capacity_of_the_wards_that_it_names() {
    let server = two_wards();
    let file = "lieu;statut;genre;nombre\n27/a;Disponible;femme;5\n1219999990/a;3;;12\n";
    let dry = server.send("POST", "/capacity?mode=replace&dry-run=true", file).expect(200).json();
    assert_eq!((&dry["dryRun"], &dry["wards"][0]["version"]), (&json!(true), &json!("1")));
    assert_eq!(counts_of(&server, "a"), UNTOUCHED);

    let real = import(&server, file).expect(200).json();
    assert_eq!(real["wards"][0]["changes"], dry["wards"][0]["changes"]);
    assert_eq!((&real["wards"][0]["id"], &real["wards"][0]["version"]), (&json!("a"), &json!("2")));
    let changes = real["wards"][0]["changes"].as_array().unwrap().iter();
    let changes: Vec<_> = changes
        .map(|change| {
            format!("{} {} {}", change["indicator"]["statut"]["label"], change["before"], change["after"])
        })
        .collect();
    assert_snapshot!(changes.join("\n"), @r#"
    "Disponible" 3 5
    "Occupé" null 12
    "Installé" 18 null
    "Disponible" 1 null
    "#);
    assert_eq!([counts_of(&server, "a"), counts_of(&server, "b")], ["02/01=5 03=12", UNTOUCHED]);
    for source in parts_of(&server, "a", "capacitySourceType") {
        assert_eq!(source["valueCodeableConcept"]["coding"][0]["code"], "01");
    }
    assert_eq!(parts_of(&server, "a", "equipmentType").len(), 1);
}

#[test]
fn files_are_read_as_spreadsheets_save_them() {
    let server = two_wards();
    let plain = "lieu;statut;nombre;date_maj\r\n27/a;Occupé;12,0;18/01/2026 14:30\r\n";
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let files: [Vec<u8>; 12] = [
        plain.into(),
        format!("Lieu :;CH Dijon;Statut :;validé\n{plain}").into(),
        plain.replace("Occupé", "Occupés").into(),
        plain.replace("Occupé", "occupied").into(),
        format!("\u{FEFF}sep=;\r\n{plain}").into(),
        plain.chars().map(|c| c as u8).collect(),
        utf16(&format!("\u{FEFF}{}", plain.replace(';', "\t"))),
        plain.replace("\r\n", "\r").into(),
        format!("Lits, janvier;;;\nLieu;Dijon;;\n\n;;;\n{plain};;;\nTotal;;12;\n").into(),
        "Count,Updated,STATUS,Location\n\"12,0\",2026-01-18 14:30,3,27/a".into(),
        ";Lieu ;Date MAJ;Statut;Nombre;Temporalité;\n; 27/a\u{A0};18/01/26 14:30;OCCUPE;12;;\n".into(),
        "lieu;statut;nombre;date_maj\n27/a;=\"03\";12;2026-01-18T14:30:00+01:00\n".into(),
    ];
    for (index, file) in files.iter().enumerate() {
        server.store(&ward("a"));
        server.send("POST", "/capacity?mode=replace&overwrite=true", file).expect(200);
        assert_eq!(counts_of(&server, "a"), "03=12", "file {index}");
        assert_eq!(dates_of(&server, "a"), ["2026-01-18T14:30:00+01:00"], "file {index}");
    }
}

#[test]
fn every_faulty_cell_is_listed_and_nothing_is_stored() {
    let server = two_wards();
    for (id, identifier) in [("c", "27/twin"), ("d", "27/twin"), ("e", "0042"), ("f", "42")] {
        let mut ward = ward(id);
        ward["identifier"][0]["value"] = identifier.into();
        server.store(&ward);
    }
    let file = "sep=;\n\"Lits\nde janvier\"\nlieu;statut;nombre;date_maj\n27/b;01;9\n\n27/a;01;\n27/a;02;12,5;01/18/2026\n\
        27/a;ouvert;1.000\n1219999990/a;1;-1\n27/z;;3\n27/twin;01;3\n1,22E+09;01;3\n42;01;3\n;01;3;;9\n";
    for file in [file.to_owned(), file.replace('\n', "\r\n")] {
        let outcome = import(&server, file).outcome();
        insta::allow_duplicates!(assert_snapshot!("faulty_cells", outcome));
    }
    assert_eq!(counts_of(&server, "b"), UNTOUCHED);
}

#[test]
fn a_file_that_could_be_misread_is_refused_whole() {
    let server = two_wards();
    let files: [&[u8]; 9] = [
        b"",
        b"lieu;statut;nombre\n",
        b"lieu;statut;nombre;genr;count;reste\n27/a;01;3;;;2",
        b"lieu;statut;nobre\n27/a;01;3",
        b"lieu,statut,nombre,genre\n27/a,02,12,1,\n",
        b"lieu;statut;nombre;nom\n27/a;01;3;\"Cardio\n27/a;02;1;Cardio\n",
        b"lieu;statut;nombre\n27/a;01;3\nTotla;;3\n27/b;01;3",
        b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1",
        b"\xEF\xBB\xBFlieu;statut;nombre\n27/a;Ferm\xE9;3",
    ];
    assert_snapshot!("refused_files", files.map(|file| import(&server, file).outcome()).join("\n"));
    for query in ["dryrun=true", "dry-run=yes", "dry-run=false&dry-run=true"] {
        server.send("POST", &format!("/capacity?{query}"), "lieu;statut;nombre\n27/a;01;3").expect(400);
    }
    assert_eq!(counts_of(&server, "a"), UNTOUCHED);
}

#[test]
fn the_rows_and_the_list_of_faults_are_bounded() {
    let server = Server::start();
    let sheet = |rows| format!("lieu;statut;nombre\n{}", "x;x;-1\n".repeat(rows));
    let outcome = import(&server, sheet(400)).expect(422).json();
    assert_eq!(
        outcome["issue"].as_array().unwrap().last().unwrap()["diagnostics"],
        "201 more faults are not listed"
    );
    assert_snapshot!(import(&server, sheet(100_001)).outcome(), @"413 error too-long: There are more rows than the limit of 100000");
}

#[test]
fn a_confirmation_fails_if_a_ward_changed_since_the_dry_run() {
    let server = two_wards();
    let file = "lieu;statut;nombre\n27/a;01;7\n27/b;01;8\n";
    let preview = || {
        server.send("POST", "/capacity?mode=replace&dry-run=true", file).expect(200).header("etag").to_owned()
    };
    let stale = preview();
    server.patch("Location/b", &set_count("01", 20)).expect(200);
    import(&server.header("if-match", &stale), file).expect(412);
    assert_eq!(counts_of(&server, "a"), UNTOUCHED);
    import(&server.header("if-match", &preview()), file).expect(200);
    assert_eq!([counts_of(&server, "a"), counts_of(&server, "b")], ["01=7", "01=8"]);
}

#[test]
fn a_ward_that_is_updated_all_the_time_does_not_stop_an_import() {
    let (server, done) = (two_wards(), AtomicBool::new(false));
    let client = (*server).clone();
    let statuses: Vec<u16> = std::thread::scope(|scope| {
        scope.spawn(|| {
            for count in (0..).take_while(|_| !done.load(Ordering::Relaxed)) {
                client.patch("Location/b", &set_count("01", count)).expect(200);
            }
        });
        let sheet = |count| format!("lieu;statut;nombre\n27/a;01;{count}\n27/b;01;{count}\n");
        let statuses = (0..10).map(|count| import(&server, sheet(count)).status).collect();
        done.store(true, Ordering::Relaxed);
        statuses
    });
    assert_eq!((statuses, counts_of(&server, "a")), (vec![200; 10], "01=9".to_owned()));
}

#[test]
fn a_client_reaches_only_the_capacity_that_is_its_own() {
    let folder = tempfile::TempDir::new().unwrap();
    let clients = folder.path().join("clients").display().to_string();
    let roles = [&["admin"][..], &["public"], &["vendor", "--establishment", ESTABLISHMENT]];
    let tokens = roles
        .map(|role| run(&[&["client", "add", role[0], "--clients", &clients, "--role"], role].concat()).1);
    let server = Server::with(&["--clients", &clients]);
    let [admin, public, vendor] =
        tokens.map(|token| server.header("authorization", &format!("Bearer {}", token.trim())));
    let mut theirs = ward("theirs");
    theirs["identifier"][1]["value"] = "1219999980/theirs".into();
    admin.store(&theirs);
    admin.store(&ward("own"));

    let everything = admin.get("/capacity").expect(200).body;
    // Counts that are right must be refused like any others, or guesses could be tested.
    for file in [&everything[..], b"lieu;statut;nombre\n27/own;01;7\n27/theirs;01;7"] {
        for path in ["/capacity", "/capacity?dry-run=true"] {
            let refusal = vendor.send("POST", path, file).expect(403).json();
            assert_eq!(refusal["issue"].as_array().unwrap().len(), 1, "{refusal}");
        }
    }
    assert_eq!([counts_of(&admin, "own"), counts_of(&admin, "theirs")], [UNTOUCHED; 2]);
    let own = vendor.get("/capacity").expect(200).text();
    assert!(own.contains("/own") && !own.contains("theirs"), "{own}");
    import(&vendor, own.replace(";18;", ";19;")).expect(200);
    assert_eq!(counts_of(&admin, "own"), "01=19 02/01=3 02/02=1");
    public.get("/capacity").expect(403);
    import(&public, own).expect(403);
}

#[test]
fn the_commands_print_the_changes_and_save_the_sheet() {
    let server = Server::start();
    let mut ward = example("ward");
    ward["identifier"][1]["value"] = "1000000001/MED".into();
    ward["extension"].as_array_mut().unwrap().push(indicator("04", 1));
    ward.as_object_mut().unwrap().remove("managingOrganization");
    server.store(&ward);
    let capacity = |arguments: &[&str]| run(&[&["capacity"], arguments, &["--url", &server.origin]].concat());
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/capacity.csv");
    let (status, _, messages) = capacity(&["import", file]);
    assert!(status == 1 && messages.contains("Reserved (1)") && messages.contains("--replace"), "{messages}");
    assert_eq!(capacity(&["import", file, "--replace", "--update"]).0, 2);
    let (status, table, messages) = capacity(&["import", file, "--replace", "--dry-run"]);
    assert_eq!((status, counts_of(&server, "cardiology").as_str()), (0, "01=18 02/01=3 02/02=1 04=1"));
    assert_snapshot!("command_table", table + &messages);
    assert_eq!(capacity(&["import", file, "--replace"]).0, 0);
    assert_eq!(counts_of(&server, "cardiology"), "01=18 02/01=2 02/02=3 03=11 05=2");

    assert_eq!(capacity(&["export", "name=cardio"]).1.lines().count(), 6);
    assert_eq!(capacity(&["export", "name=other"]).1.lines().count(), 1);
    let saved = server.folder.path().join("beds.xlsx").display().to_string();
    assert_eq!(capacity(&["export", "--output", &saved]), (0, String::new(), "5 rows\n".to_owned()));
    assert_eq!(capacity(&["export", "--output", &saved.replace(".xlsx", ".xls")]).0, 2);
    assert!(std::fs::read(&saved).unwrap().starts_with(b"PK"));
    assert_eq!(capacity(&["import", &saved]), (0, String::new(), "0 of 1 wards changed\n".to_owned()));
    std::fs::write(&saved, "lieu;statut;nombre\n27/900001;01;").unwrap();
    let (status, _, messages) = capacity(&["import", &saved]);
    assert!(status == 1 && messages.contains("Row 2, column nombre"), "{messages}");
}

#[test]
fn the_first_commands_of_the_docs_work_on_the_demo() {
    let server = Server::with(&["--demo"]);
    let saved = server.folder.path().join("beds.xlsx").display().to_string();
    let docs = include_str!("../../../docs/capacity.md").lines().take_while(|line| !line.starts_with("## "));
    for command in docs.filter_map(|line| line.strip_prefix("ror-gateway ")) {
        let words = command.split(' ').map(|word| if word == "beds.xlsx" { &saved } else { word });
        let (status, _, messages) = run(&words.chain(["--url", &server.origin]).collect::<Vec<_>>());
        assert_eq!(status, 0, "{command}: {messages}");
    }
}
