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
fn another_name_for_the_only_date_of_a_count() {
    let dated = |names: &[&str]| {
        let parts = names.iter().map(|name| json!({"url": name, "valueDateTime": "2025-05-06T07:00:00Z"}));
        Json::from([("url", url::CAPACITY.into()), ("extension", Json::from_iter(parts))])
    };
    for name in ["capacityUpdatedDate", "capacityUpdtaeDate", "updateDate", "dateMaj", "date_de_mise_à_jour"]
    {
        check(dated(&["dateFermeture", name]), dated(&["dateFermeture", UPDATED]), UPDATED);
    }
    let instant = json!({"url": "lastUpdated", "valueInstant": "2025-05-06T07:00:00Z"});
    check(with_part(dated(&[]), instant), dated(&[UPDATED]), UPDATED);
    for name in ["capacityOpenDate", "capacityEndDate", "capacityStartDate", "nextUpdate", "dateProchaineMaj"]
    {
        let mut sent = dated(&[name]);
        repair_extension(Profiles::embedded(), &mut sent, &mut Vec::new());
        assert_eq!(sent, dated(&[name]));
    }
    for names in
        [["updateDate", UPDATED], ["updateDate", "dateMaj"], ["https://vendor.example/updated", "due"]]
    {
        let mut sent = dated(&names);
        repair_extension(Profiles::embedded(), &mut sent, &mut Vec::new());
        assert_eq!(sent, dated(&names));
    }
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
        url::nos(STATUS).replace("TRE-", "TRE_"),
        url::nos(STATUSES).replace("JDV-", "JDV_") + "/",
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

/// The resource after repair, and the codes of the warnings.
fn repaired(mut resource: Json, previous: Option<&Json>) -> (Json, String) {
    let mut warnings = Vec::new();
    repair(Profiles::embedded(), &mut resource, previous, &mut warnings);
    (resource, warnings.iter().map(|warning| warning.message.code()).collect::<Vec<_>>().join(" "))
}

/// As a patch would: what was there stays shared.
fn appended(stored: &Json, extension: Json) -> Json {
    let mut patched = stored.clone();
    patched.get_mut("extension").unwrap().as_array_mut().unwrap().push(extension);
    patched
}

#[test]
fn an_underscore_in_the_last_segment_unless_the_guide_requires_it() {
    let proper = url::nos("TRE_R66-CategorieEtablissement");
    let meant = |written: &str| code_system_url(Profiles::embedded(), written, Some("101"));
    assert_eq!(meant(&proper.replace("TRE-", "TRE_")), Some(proper));
    assert_eq!(meant(IRREGULAR_SYSTEM), None);
}

#[test]
fn the_list_of_identifier_types_as_a_system() {
    let identified = |identifier: Json| with(ward([]), json!({"identifier": [identifier]}));
    let proper = concept("TRE_R354-TypeIdentifiantRessourceOperationnelle", "26");
    for name in [IDENTIFIER_TYPES, "JDV_J236-TypeIdentifiant", "JDV_J236-TypologieIdentifiantLieu-ROR"] {
        assert_eq!(
            repaired(identified(json!({"type": concept(name, "26"), "value": "A"})), None),
            (identified(json!({"type": proper, "value": "A"})), "repaired-system".into())
        );
        let sent = identified(json!({"system": url::nos(name), "value": "A"}));
        assert_eq!(repaired(sent.clone(), None), (sent, "identifier-system-is-type-list".into()));
    }
}

#[test]
fn the_drafts_status_extension() {
    const CODES: &str = "TRE_R203-StatutLieu";
    let drafts = |code| coded(&ror("ror-location-status"), CODES, code);
    let in_status = |ward, code| with(ward, json!({"operationalStatus": coding(CODES, code)}));
    let closed = (in_status(ward([]), "2"), "repaired-status-extension".to_owned());
    for value in [json!({"valueCode": "2"}), json!({"valueCoding": coding(CODES, "2")})] {
        assert_eq!(repaired(ward([with(json!({"url": ror("ror-location-status")}), value)]), None), closed);
    }
    assert_eq!(repaired(ward([drafts("2")]), None), closed);
    assert_eq!(repaired(in_status(ward([drafts("2")]), "2"), None), closed);
    let open = in_status(ward([]), "3");
    assert_eq!(repaired(appended(&open, drafts("2")), Some(&open)), closed);

    for (sent, warning) in [
        (in_status(ward([drafts("2")]), "3"), "status-extension-contradicted"),
        (ward([drafts("2"), drafts("3")]), "status-extension-not-read"),
        (ward([drafts("open")]), "status-extension-not-read"),
    ] {
        assert_eq!(repaired(sent.clone(), None), (sent.clone(), warning.into()));
        // Once stored, it draws no warning from a patch of something else.
        assert_eq!(repaired(appended(&sent, indicator("02", 1)), Some(&sent)).1, "");
    }
}

#[test]
fn a_limit_beside_its_equipment() {
    let limit = |kilograms: i64| json!({"url": url::EQUIPMENT_LIMIT, "extension": [{"url": "limitValue", "valueQuantity": {"value": kilograms}}]});
    let equipment = |code, limits: &[i64]| {
        let parts = std::iter::once(coded("equipmentType", "TRE_R212-Equipement", code));
        json!({"url": url::EQUIPMENT, "extension": parts.chain(limits.iter().copied().map(limit)).collect::<Json>()})
    };
    let (bed, hoist) = (equipment("088", &[]), equipment("089", &[]));
    let moved =
        |extensions: &[Json]| (ward(extensions.to_vec()), "repaired-limit-beside-equipment".to_owned());
    assert_eq!(
        repaired(ward([bed.clone(), limit(1), limit(2), hoist.clone(), limit(3)]), None),
        moved(&[equipment("088", &[1, 2]), equipment("089", &[3])])
    );
    assert_eq!(repaired(ward([limit(1), bed.clone()]), None), moved(&[equipment("088", &[1])]));

    for unclear in [ward([limit(1)]), ward([limit(1), bed.clone(), hoist.clone()])] {
        assert_eq!(repaired(unclear.clone(), None), (unclear, String::new()));
    }
    let stored = appended(&ward([bed]), hoist);
    assert_eq!(repaired(appended(&stored, limit(1)), Some(&stored)).1, "");
}
