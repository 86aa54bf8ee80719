use std::fs;

use super::*;
use crate::issue::{Level, catalogue};
use crate::json::json;

const GENDERS: &str = "JDV_J190-GenreCapacite-ROR";
const GENDER: &str = "TRE_R332-GenreCapacite";
const HOUSE_NUMBER: &str = "http://hl7.org/fhir/StructureDefinition/iso21090-ADXP-houseNumber";

fn nos(name: &str) -> String {
    format!("https://mos.esante.gouv.fr/NOS/{name}/FHIR/{}", name.replace('_', "-"))
}

fn ror(name: &str) -> String {
    format!("https://interop.esante.gouv.fr/ig/fhir/ror/StructureDefinition/ror-{name}")
}

fn value_set(name: &str, compose: Json) -> Json {
    json!({"resourceType": "ValueSet", "url": nos(name), "compose": compose})
}

fn genders(include: Json) -> Json {
    let mut include = include;
    include.as_object_mut().unwrap().insert("system", nos(GENDER).into());
    value_set(GENDERS, json!({"include": [include]}))
}

fn code_system() -> Json {
    let status = |status| json!([{"code": "status", "valueCode": status}, {"code": "dateFin", "valueDateTime": "2025"}]);
    json!({"resourceType": "CodeSystem", "url": nos(GENDER), "content": "complete", "concept": [
        {"code": "A", "concept": [{"code": "B", "property": [{"code": "adult", "valueBoolean": true}]}]},
        {"code": "OLD", "property": status("deprecated")},
        {"code": "GONE", "property": status("retired")},
    ]})
}

fn load_folder(files: &[String]) -> Result<Profiles, String> {
    let folder = tempfile::tempdir().unwrap();
    for (index, text) in files.iter().enumerate() {
        fs::write(folder.path().join(format!("{index}.json")), text).unwrap();
    }
    Profiles::load(Some(folder.path())).map_err(|error| error.to_string())
}

/// The codes for gender: `!` marks a deprecated one, and `…` a list that is not complete.
fn gender_codes(profiles: &Profiles) -> String {
    let capacity = profiles.extension(&ror("location-supported-capacity")).unwrap();
    let bound = capacity.extension("genderCapacityAvailable").unwrap().value_set().unwrap();
    let codes = bound
        .concepts()
        .map(|concept| format!("{}{}", concept.code, if concept.is_deprecated { "!" } else { "" }));
    codes.chain((!bound.is_complete()).then(|| "…".into())).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn check_package(resources: &[Json], expected: &str) {
    let files: Vec<String> = resources.iter().map(Json::to_string).collect();
    assert_eq!(gender_codes(&load_folder(&files).unwrap()), expected);
}

#[test]
fn a_package_replaces_value_sets() {
    let filtered =
        |property, op, value| genders(json!({"filter": [{"property": property, "op": op, "value": value}]}));
    assert_eq!(gender_codes(Profiles::embedded()), "01 02 03! 04");
    check_package(&[genders(json!({"concept": [{"code": "05"}, {"code": "01"}]}))], "01 03! 05");
    check_package(&[genders(json!({}))], "03! …");
    check_package(&[genders(json!({})), code_system()], "A B GONE! OLD!");
    check_package(&[filtered("dateFin", "exists", "false"), code_system()], "A B OLD!");
    check_package(&[filtered("adult", "=", "true"), code_system()], "B OLD!");
    check_package(&[filtered("concept", "is-a", "A"), code_system()], "OLD! …");
    let system = nos(GENDER);
    let compose =
        json!({"include": [{"system": system}], "exclude": [{"system": system, "concept": [{"code": "A"}]}]});
    check_package(&[value_set(GENDERS, compose), code_system()], "B GONE! OLD!");
}

#[test]
fn a_package_may_be_an_archive() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut archive = tar::Builder::new(flate2::write::GzEncoder::new(file.as_file(), Default::default()));
    let only = |code| genders(json!({"concept": [{"code": code}]})).to_bytes();
    for (name, bytes) in [
        ("package/package.json", b"{}".to_vec()),
        ("package/a.json", only("07")),
        ("package/example/a.json", only("08")),
    ] {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, &bytes[..]).unwrap();
    }
    archive.into_inner().unwrap().finish().unwrap();
    assert_eq!(gender_codes(&Profiles::load(Some(file.path())).unwrap()), "03! 07");

    fs::write(file.path(), "plain text").unwrap();
    assert!(Profiles::load(Some(file.path())).err().unwrap().to_string().contains("not a FHIR package"));
}

#[test]
fn a_faulty_package_is_refused_and_its_file_named() {
    let including = |url: String| value_set(GENDERS, json!({"include": [{"valueSet": [url]}]})).to_string();
    let with_include = |include: Json| value_set(GENDERS, json!({"include": [include]})).to_string();
    for (files, expected) in [
        (vec!["{".to_owned()], "0.json: not valid JSON"),
        (
            vec![value_set("JDV_J0-Other", json!({})).to_string()],
            "holds no ValueSet or CodeSystem that the profiles use",
        ),
        (vec![value_set(GENDERS, json!({})).to_string()], "names no code system"),
        (vec![genders(json!({"concept": [{"code": 1}]})).to_string()], "a concept has no code"),
        (vec![with_include(json!({"system": "", "concept": [{"code": "01"}]}))], "is empty"),
        (vec![with_include(json!({"system": " "}))], "is empty"),
        (vec![with_include(json!({"concept": [{"code": "01"}]}))], "is empty"),
        (vec![genders(json!({})).to_string(); 2], "is also defined in"),
        (vec![including(nos(GENDERS))], "too deeply"),
        (vec![including("urn:nowhere".into())], "unknown value set urn:nowhere"),
    ] {
        let error = load_folder(&files).err().unwrap();
        assert!(
            error.contains(expected) && (error.contains(".json") || expected.starts_with("holds")),
            "{error}"
        );
    }
}

#[test]
fn a_profile_says_where_it_puts_an_extension() {
    let places = |resource_type, url: &str| -> Vec<String> {
        let placements = Profiles::embedded().profile(resource_type).placements(url);
        let path = |found: &definition::Placement| {
            let elements = found.elements.iter().map(|element| element.name);
            elements.chain(found.parents.iter().map(|url| last_segment(url))).collect::<Vec<_>>().join(".")
        };
        placements.iter().map(path).collect()
    };
    assert_eq!(places(ResourceType::Location, &ror("location-supported-capacity")), [""]);
    assert_eq!(places(ResourceType::Location, &ror("location-equipment-limit")), ["ror-location-equipment"]);
    assert_eq!(places(ResourceType::Organization, HOUSE_NUMBER), ["address.line"]);
    assert!(places(ResourceType::Task, &ror("location-supported-capacity")).is_empty());
    for served in ResourceType::ALL {
        assert_eq!(
            last_segment(Profiles::embedded().profile(served).url()),
            format!("ror-{served}").to_lowercase()
        );
    }
}

#[test]
fn our_definitions_are_valid_r4() {
    let files = [
        embedded!("profiles/ror/value-sets.json"),
        embedded!("profiles/ror/code-systems.json"),
        embedded!("profiles/ror/extensions.json"),
        embedded!("profiles/ror/resources.json"),
    ];
    for source in files.into_iter().flat_map(Result::unwrap) {
        // A contained resource may be of any type.
        let holder = json!({"resourceType": "Task", "contained": [source.resource]});
        let findings = Profiles::embedded().findings(ResourceType::Task, &holder, Level::Error);
        let mut inside =
            findings.list().iter().filter(|finding| finding.expression.starts_with("Task.contained"));
        assert!(inside.all(|finding| finding.message == catalogue::invariant_dom_3()), "{findings:#?}");
    }
}
