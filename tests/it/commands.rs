//! The offline commands, and what stops `serve` from starting.

use crate::support::*;

#[test]
fn fhirpath_tells_a_mistake_from_what_it_does_not_do() {
    assert_eq!(
        run(&["fhirpath", "address.city", "examples/ward.json"]),
        (0, "[\n  \"Dijon\"\n]\n".into(), String::new())
    );
    let (status, _, message) = run(&["fhirpath", "name.where("]);
    assert!(status == 1 && message.contains("column 12"), "{message}");
    let (status, _, message) = run(&["fhirpath", "'a'.matches('A', 'i')"]);
    assert!(status == 3 && message.contains("matches"), "{message}");
    assert_eq!(run(&["fhirpath"]).0, 2);
}

#[test]
fn shells_and_man_get_the_help_of_every_command() {
    let (status, script, _) = run(&["completions", "Bash"]);
    assert!(status == 0 && script.contains("--keep-history"));
    let (status, _, message) = run(&["completions", "csh"]);
    assert!(status == 2 && message.contains("zsh"), "{message}");

    let folder = tempfile::tempdir().unwrap();
    let pages = folder.path().join("man1");
    assert_eq!(run(&["man-pages", pages.to_str().unwrap()]).0, 0);
    let page = std::fs::read_to_string(pages.join("ror-gateway-client-add.1")).unwrap();
    assert!(page.contains("ROR_GATEWAY_CLIENTS"), "{page}");
    let (status, _, message) = run(&["man-pages", "Cargo.toml"]);
    assert!(status == 1 && message.contains("cannot write to Cargo.toml"), "{message}");
}

#[test]
fn validate_judges_each_file() {
    let folder = tempfile::tempdir().unwrap();
    let bad = folder.path().join("bad.json").display().to_string();
    let mut sent = ward("a");
    sent["extension"][1] = indicator("08", 1);
    std::fs::write(&bad, sent.to_string()).unwrap();
    assert_eq!(
        run(&[
            "validate",
            "--strict",
            "examples/ward.json",
            "examples/offer.json",
            "examples/organization.json"
        ])
        .0,
        0
    );
    let (status, report, _) = run(&["validate", &bad, "missing.json", "examples/ward.json"]);
    assert_eq!(status, 1);
    assert!(
        report.contains("J188")
            && report.contains("missing.json: invalid")
            && report.ends_with("ward.json: valid\n"),
        "{report}"
    );
}

#[test]
fn patch_prints_the_result_or_nothing() {
    let (status, result, _) = run(&["patch", "examples/ward.json", "examples/patches/national-replace.json"]);
    assert_eq!(
        (status, counts(&serde_json::from_str(&result).unwrap()).as_str()),
        (0, "01=18 02/01=3 02/02=6")
    );

    let folder = tempfile::tempdir().unwrap();
    let negative = folder.path().join("negative.json").display().to_string();
    std::fs::write(&negative, set_count("01", -1).to_string()).unwrap();
    let (status, result, message) = run(&["patch", "examples/ward.json", &negative]);
    assert!(status == 1 && result.is_empty() && message.contains("nbCapacity"), "{message}");
    assert_eq!(run(&["patch", "--no-validate", "examples/ward.json", &negative]).0, 0);
}

#[test]
fn a_second_server_on_one_folder_is_told_why_not() {
    let server = Server::start();
    let (status, _, message) =
        run(&["serve", "--listen", "127.0.0.1:0", "--data", server.data().to_str().unwrap()]);
    assert!(status == 1 && message.contains("another ror-gateway process"), "{message}");
    server.get("/health").expect(200);
}

#[test]
fn each_list_that_a_package_replaces_is_logged_with_both_versions() {
    let url = "https://mos.esante.gouv.fr/NOS/JDV_J190-GenreCapacite-ROR/FHIR/JDV-J190-GenreCapacite-ROR";
    let system = "https://mos.esante.gouv.fr/NOS/TRE_R332-GenreCapacite/FHIR/TRE-R332-GenreCapacite";
    let compose = serde_json::json!({"include": [{"system": system, "concept": [{"code": "01"}]}]});
    let newer = serde_json::json!({"resourceType": "ValueSet", "url": url, "version": "20990101", "compose": compose});
    let package = tempfile::TempDir::new().unwrap();
    std::fs::write(package.path().join("genders.json"), newer.to_string()).unwrap();

    let log = Server::with(&["--package", package.path().to_str().unwrap()]).logged(url);
    let line = log.lines().find(|line| line.contains(url)).unwrap();
    let line: serde_json::Value = serde_json::from_str(line).unwrap();
    assert_eq!([&line["built_in_version"], &line["package_version"]], ["20250828120000", "20990101"]);
}
