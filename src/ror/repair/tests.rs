use super::*;
use crate::json::json;
use crate::ror::rules::samples::*;

const STATUSES: &str = "JDV_J188-TypeStatutCapacite-ROR";

/// The extension becomes `stored`, with one warning that has these words.
#[track_caller]
fn check(mut sent: Json, stored: Json, words: &str) {
    let mut warnings = Vec::new();
    repair_extension(Profiles::embedded(), &mut sent, &mut warnings);
    assert_eq!(sent, stored);
    assert!(matches!(&warnings[..], [only] if only.message.to_string().contains(words)), "{warnings:#?}");
}

#[track_caller]
fn check_part(sent: Json, stored: Json, words: &str) {
    check(with_part(indicator("02", 1), sent), with_part(indicator("02", 1), stored), words);
}

#[track_caller]
fn check_left_alone(part: Json) {
    let sent = with_part(indicator("02", 1), part);
    let (mut repaired, mut warnings) = (sent.clone(), Vec::new());
    repair_extension(Profiles::embedded(), &mut repaired, &mut warnings);
    assert!(repaired.is_shared_with(&sent) && warnings.is_empty(), "{repaired} {warnings:?}");
}

fn status(coding: Json) -> Json {
    json!({"url": "capacityStatus", "valueCodeableConcept": {"coding": [coding]}})
}

#[test]
fn a_hyphen_for_the_slash_of_a_url() {
    let misspelt = url::CAPACITY.replace("StructureDefinition/", "StructureDefinition-");
    check(with(indicator("02", 1), json!({"url": misspelt})), indicator("02", 1), url::CAPACITY);
    assert_eq!(extension_url("https://example.org/StructureDefinition-ror-x"), None);
}

#[test]
fn the_drafts_name_for_the_commune() {
    let commune = |url: &str| coded(url, "TRE_R13-CommuneOM", "2B033");
    check(commune(&ror("ror-location-commune-cog")), commune(url::COMMUNE), url::COMMUNE);
}

#[test]
fn value_int() {
    check_part(
        json!({"url": "nbCapacity", "valueInt": 4}),
        json!({"url": "nbCapacity", "valueInteger": 4}),
        "write valueInteger",
    );
    check_left_alone(json!({"url": "nbCapacity", "valueInt": 4, "valueInteger": 5}));
}

#[test]
fn a_number_in_quotes() {
    let count = |value: Json| json!({"url": "nbCapacity", "valueInteger": value});
    check_part(count("12".into()), count(12.into()), "without quotes");
    for unclear in ["2.5", "2.0", "1e2", "1 000", "", "4294967297"] {
        check_left_alone(count(unclear.into()));
    }
    let weight = |value: Json| json!({"url": "urn:weight", "valueQuantity": {"value": value}});
    check(weight("2.50".into()), weight(Json::Number("2.50".into())), "without quotes");
    check_left_alone(weight("2,5".into()));
}

#[test]
fn a_misspelt_system() {
    let misspellings = [
        url::nos(STATUSES),
        url::nos(STATUSES) + "/",
        url::nos(STATUS) + "/",
        url::nos("TRE_R330-StatutCapacite"),
    ];
    for system in misspellings {
        check_part(
            status(json!({"system": system, "code": "02"})),
            status(coding(STATUS, "02")),
            &url::nos(STATUS),
        );
    }
    check_left_alone(status(json!({"system": "https://example.org/codes/", "code": "02"})));
}

#[test]
fn the_code_chooses_among_the_systems_of_a_value_set() {
    let system =
        |code| code_system_url(Profiles::embedded(), &url::nos("JDV_J236-TypeIdentifiant-ROR"), code);
    assert_eq!(system(Some("26")), Some(url::nos("TRE_R354-TypeIdentifiantRessourceOperationnelle")));
    assert_eq!((system(Some("none")), system(None)), (None, None));
}

#[test]
fn a_code_or_coding_for_a_concept() {
    let stored = || status(coding(STATUS, "03"));
    check_part(json!({"url": "capacityStatus", "valueCode": "03"}), stored(), "not a valueCode;");
    check_part(
        json!({"url": "capacityStatus", "valueCoding": coding(STATUS, "03")}),
        stored(),
        "not a valueCoding",
    );
    check_left_alone(
        json!({"url": "capacityStatus", "valueCode": "03", "valueCoding": coding(STATUS, "02")}),
    );
    check_left_alone(json!({"url": "urn:other", "valueCoding": coding(STATUS, "02")}));
}

#[test]
fn the_display_of_another_code() {
    let displayed = |display| status(with(coding(STATUS, "02"), json!({"display": display})));
    check_part(
        displayed("OCCUPE"),
        displayed("Disponible"),
        "belongs to the code 03, but the code sent is 02",
    );
    check_left_alone(displayed("disponible"));
    check_left_alone(displayed("Libre"));
}

#[test]
fn a_habit_is_named_once_and_what_is_stored_stays_shared() {
    let sloppy = |status| with_part(indicator(status, 0), json!({"url": "nbCapacity", "valueInt": 0}));
    let stored = ward([sloppy("01")]);
    let mut sent = stored.clone();
    let extensions = sent.get_mut("extension").unwrap().as_array_mut().unwrap();
    extensions.insert(0, sloppy("02"));
    extensions.insert(0, sloppy("03"));
    let mut warnings = Vec::new();
    repair(Profiles::embedded(), &mut sent, Some(&stored), &mut warnings);
    assert_eq!(sent, ward([indicator("03", 0), indicator("02", 0), sloppy("01")]));
    assert!(sent["extension"][2].is_shared_with(&stored["extension"][0]));
    assert_eq!(warnings.len(), 1);
}
