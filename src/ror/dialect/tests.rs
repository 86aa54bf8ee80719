mod slips;

use serde_json::{Value, json};

use super::Patch;
use crate::fhir::{ResourceType, extensions};
use crate::gateway::review::{Reviewed, as_patched};
use crate::issue::Refusal;
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::capacity::{Indicator, KeyPart};
use crate::ror::url::{self, CAPACITY, EQUIPMENT, EQUIPMENT_LIMIT, HOUSE_NUMBER};

/// Its indicators are `01=18 02/01=3 02/02=1`, it has equipment `030`, and its house number is 4.
fn ward() -> Value {
    serde_json::from_str(include_str!("../../../examples/ward.json")).unwrap()
}

/// `key` is a status, or a status and a gender.
fn indicator(key: &str, count: i64) -> Value {
    let (status, gender) = key.split_once('/').unwrap_or((key, ""));
    let mut indicator = ward()["extension"][2].clone();
    let parts = indicator["extension"].as_array_mut().unwrap();
    parts[1] = json!({"url": "capacityStatus", "valueCodeableConcept": {"coding": [{"system": url::nos("TRE_R330-TypeStatutCapacite"), "code": status}]}});
    parts[4]["valueCodeableConcept"]["coding"][0]["code"] = gender.into();
    parts[5]["valueInteger"] = count.into();
    parts.retain(|part| part["valueCodeableConcept"]["coding"][0]["code"] != "");
    indicator
}

fn path_of(key: &str) -> String {
    let tests = ["capacityStatus", "genderCapacityAvailable"].iter().zip(key.split('/'));
    let tests: Vec<_> = tests
        .map(|(url, code)| format!("extension.where(url='{url}' and value.coding.code='{code}')"))
        .collect();
    format!("{}.where({})", url::all_of(CAPACITY), tests.join(" and "))
}

fn operation(kind: &str, path: &str, more: &[Value]) -> Value {
    let parts =
        [&[json!({"name": "type", "valueString": kind}), json!({"name": "path", "valueString": path})], more]
            .concat();
    json!({"name": "operation", "part": parts})
}

fn national(kind: &str, path: &str, indicators: &[Value]) -> Value {
    operation(kind, path, &[json!({"name": "value", "part": [{"extension": indicators}]})])
}

fn bare(path: &str, value: Value) -> Value {
    operation("replace", path, &[json!({"name": "value", "value": value})])
}

/// An extension as the draft writes it.
fn flat(extension: &Value) -> Value {
    let pair = |child: &Value| {
        let (key, value) =
            child.as_object().unwrap().iter().find(|(key, _)| key.starts_with("value")).unwrap();
        [json!({"name": "url", "valueString": child["url"]}), json!({"name": "value", key: value})]
    };
    let parts = match extension["extension"].as_array() {
        Some(children) => {
            let run: Vec<Value> = children.iter().flat_map(pair).collect();
            [json!({"name": "url", "valueUri": extension["url"]}), json!({"name": "extension", "part": run})]
        }
        None => pair(extension),
    };
    json!({"name": "extension", "part": parts})
}

fn equipment(code: &str) -> Value {
    json!({"url": EQUIPMENT, "extension": [{"url": "equipmentType", "valueCode": code}, {"url": "nbInService", "valueInt": "1"}]})
}

fn limit(kilograms: i64) -> Value {
    json!({"url": EQUIPMENT_LIMIT, "extension": [{"url": "equipmentFeature", "valueCode": "001"}, {"url": "limitValue", "valueQuantity": {"value": kilograms, "unit": "kg"}}]})
}

fn patched(ward: Value, operations: &[Value], national: bool, strict: bool) -> Result<Reviewed, Refusal> {
    let parameters = json!({"resourceType": "Parameters", "parameter": operations}).into();
    let patch = Patch::read(Profiles::embedded(), ResourceType::Location, &parameters, national)?;
    as_patched(Profiles::embedded(), ward.into(), &patch, strict, jiff::Timestamp::now())
}

/// The indicators and equipment after the patch, or the refusal.
fn outcome(operations: &[Value], national: bool) -> String {
    let ward = match patched(ward(), operations, national, false) {
        Ok(reviewed) => reviewed.resource.json().clone(),
        Err(refusal) => {
            return format!("{} {refusal}", refusal.cause.status()).replace(url::DEFINITIONS, "ror:");
        }
    };
    let indicators = Indicator::all_of(&ward).map(|indicator| {
        let key = indicator.key();
        let codes: Vec<_> =
            [KeyPart::Status, KeyPart::Gender].into_iter().filter_map(|part| key.get(part)).collect();
        format!("{}={}", codes.join("/"), indicator.count().unwrap())
    });
    let equipment = extensions(&ward, EQUIPMENT).map(|equipment| {
        let weight = |limit: &Json| format!("<{}", limit["extension"][1]["valueQuantity"]["value"]);
        let limits: String = extensions(equipment, EQUIPMENT_LIMIT).map(weight).collect();
        let code = crate::ror::capacity::code_of(&equipment["extension"][0]).unwrap();
        format!("{code}x{}{limits}", equipment["extension"][1]["valueInteger"])
    });
    indicators.chain(equipment).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn check(operations: &[Value], expected: &str) {
    assert_eq!(outcome(operations, false), expected);
}

#[test]
fn the_national_form_finds_an_indicator_by_its_key() {
    let all = url::all_of(CAPACITY);
    check(&[national("replace", &path_of("02"), &[indicator("02/02", 7)])], "01=18 02/01=3 02/02=7 030x1");
    check(&[national("replace", &all, &[indicator("01", 9)])], "01=9 02/01=3 02/02=1 030x1");
    let add = |count| national("add", &all, &[indicator("03", count)]);
    check(&[add(4), add(5)], "01=18 02/01=3 02/02=1 03=5 030x1");
    assert!(patched(ward(), &[add(4)], true, true).unwrap().warnings.is_empty());
}

#[test]
fn the_national_form_never_guesses() {
    let refusals = [
        national("replace", &path_of("02"), &[indicator("02", 7)]),
        national("replace", &path_of("02/01"), &[indicator("02/02", 7)]),
        national("add", &path_of("01"), &[indicator("03", 7)]),
        national("replace", &url::all_of(CAPACITY), &[indicator("01", 7), indicator("03", 7)]),
        national("insert", &url::all_of(CAPACITY), &[indicator("03", 7)]),
    ];
    insta::assert_snapshot!(refusals.map(|operation| outcome(&[operation], false)).join("\n"));
}

#[test]
fn a_national_delete_spares_the_neighbours() {
    let delete = |key| operation("delete", &path_of(key), &[]);
    assert_eq!(outcome(&[delete("02/01"), delete("02"), delete("01")], true), "02/02=1 030x1");
    assert_eq!(outcome(&[delete("02/01"), delete("02")], false), "01=18 030x1");
    assert!(outcome(&[delete("02")], false).starts_with("422"));
}

#[test]
fn a_count_under_a_misspelt_url_is_not_put_inside_the_match() {
    let mut misspelt = indicator("01", 0);
    misspelt["url"] = format!("{CAPACITY}/").into();
    assert!(outcome(&[national("add", &path_of("01"), &[misspelt])], true).contains("would not select"));
}

#[test]
fn a_senders_own_coding_does_not_hide_an_indicator() {
    let with_own = |count| {
        let mut sent = indicator("03", count);
        let codings = sent["extension"][1]["valueCodeableConcept"]["coding"].as_array_mut().unwrap();
        codings.insert(0, json!({"system": "urn:vendor", "code": "01"}));
        sent
    };
    let after =
        |operation| outcome(&[national("add", &url::all_of(CAPACITY), &[with_own(4)]), operation], true);
    assert_eq!(after(operation("delete", &path_of("03"), &[])), "01=18 02/01=3 02/02=1 030x1");
    assert_eq!(
        after(national("replace", &path_of("03"), &[with_own(5)])),
        "01=18 02/01=3 02/02=1 03=5 030x1"
    );
    let by_own_code =
        path_of("03").replace("value.coding.code='03'", "value.coding.system contains 'urn:vendor'");
    for path in [path_of("03"), by_own_code] {
        let add = national("add", &url::all_of(CAPACITY), &[with_own(4)]);
        check(&[add, operation("delete", &path, &[])], "01=18 02/01=3 02/02=1 030x1");
    }
    let first_code = path_of("01").replace("coding.", "coding[0].") + ".extension('nbCapacity')";
    assert_eq!(after(bare(&first_code, json!(0))), "01=0 02/01=3 02/02=1 03=4 030x1");
}

#[test]
fn a_path_finds_a_code_as_it_was_sent() {
    let delete = |value| [operation("delete", &path_of("01").replace("value.coding.code", value), &[])];
    // Twice, since a path is cached and its warning must not be lost.
    for value in ["valueCode", "valueCoding.code", "valueCode"] {
        check(&delete(value), "02/01=3 02/02=1 030x1");
        assert!(patched(ward(), &delete(value), true, true).is_err());
    }
    let misspelt = patched(ward(), &delete("valueCodableConcept.coding.code"), true, false).unwrap();
    assert!(misspelt.warnings[0].message.to_string().contains("matches nothing"));
}

#[test]
fn a_strict_json_patch_is_not_blamed_for_what_it_leaves_alone() {
    let mut ward = ward();
    ward["extension"].as_array_mut().unwrap().push(indicator("02/03", 1));
    for operation in [
        json!({"op": "replace", "path": "/extension/3/extension/5/valueInteger", "value": 2}),
        json!({"op": "remove", "path": "/extension/2"}),
    ] {
        as_patched(
            Profiles::embedded(),
            ward.clone().into(),
            &Patch::json(json!([operation]).into()),
            true,
            jiff::Timestamp::now(),
        )
        .unwrap();
    }
}

#[test]
fn a_flat_indicator_gets_its_defaults_and_updates_its_key() {
    let mut sent = indicator("02/01", 8);
    sent["extension"].as_array_mut().unwrap().truncate(6);
    sent["extension"].as_array_mut().unwrap().reverse();
    let add = [operation("add", "Location", &[flat(&sent)])];
    check(&add, "01=18 02/01=8 02/02=1 030x1");
    assert_eq!(patched(ward(), &add, false, false).unwrap().warnings.len(), 3);
    assert!(patched(ward(), &add, false, true).is_err());
    assert!(
        outcome(&[national("add", &url::all_of(CAPACITY), &[sent.clone()])], false)
            .contains("capacitySourceType")
    );
    assert!(outcome(&[operation("add", "Location", &[flat(&sent), flat(&sent)])], false).contains("twice"));
}

#[test]
fn a_limit_goes_into_the_equipment_that_it_follows() {
    let add = |extensions: &[Value]| {
        [operation("add", "Location", &extensions.iter().map(flat).collect::<Vec<_>>())]
    };
    let counts = "01=18 02/01=3 02/02=1";
    check(
        &add(&[equipment("088"), limit(200), equipment("089"), limit(300)]),
        &format!("{counts} 030x1 088x1<200 089x1<300"),
    );
    check(&add(&[limit(200), equipment("088")]), &format!("{counts} 030x1 088x1<200"));
    check(&add(&[limit(90)]), &format!("{counts} 030x1<90"));
    assert!(
        outcome(&add(&[limit(200), equipment("088"), equipment("089")]), false)
            .contains("could belong to several")
    );
}

#[test]
fn equipment_that_is_added_twice_is_there_once() {
    let (counts, all) = ("01=18 02/01=3 02/02=1", url::all_of(EQUIPMENT));
    let draft = operation("add", "Location", &[flat(&equipment("089")), flat(&limit(300))]);
    check(&[draft.clone(), draft], &format!("{counts} 030x1 089x1<300"));
    let lone_limit = operation("add", "Location", &[flat(&limit(90))]);
    check(&[lone_limit.clone(), lone_limit], &format!("{counts} 030x1<90"));

    let mut more =
        ward()["extension"].as_array().unwrap().iter().find(|it| it["url"] == EQUIPMENT).unwrap().clone();
    more["extension"][1]["valueInteger"] = 4.into();
    for kind in ["add", "replace"] {
        check(&[national(kind, &all, &[more.clone()])], &format!("{counts} 030x4"));
    }
    more["extension"][0]["valueCodeableConcept"]["coding"][0]["code"] = "093".into();
    assert!(outcome(&[national("replace", &all, &[more])], false).starts_with("404"));
}

#[test]
fn a_bare_value_sets_every_match_with_the_type_of_the_profile() {
    let free = path_of("02") + ".extension.where(url='nbCapacity')";
    check(&[bare(&free, json!(0))], "01=18 02/01=0 02/02=0 030x1");
    check(&[bare(&(free.clone() + ".valueInt"), json!("6"))], "01=18 02/01=6 02/02=6 030x1");
    check(
        &[bare(&(path_of("02/02") + ".extension('genderCapacityAvailable')"), json!("04"))],
        "01=18 02/01=3 02/04=1 030x1",
    );
    for wrong in [json!("many"), json!(2.5), json!(-1), json!(null), json!(true), json!([1])] {
        assert!(outcome(&[bare(&free, wrong.clone())], false).starts_with("422"), "{wrong}");
    }
    assert!(outcome(&[bare(&path_of("01"), json!(3))], false).contains("takes no value"));
    assert!(outcome(&[bare(&path_of("05"), json!(3))], false).starts_with("404"));
}

#[test]
fn a_path_is_read_as_the_profile_means_it() {
    let add = operation("add", "Location", &[flat(&equipment("089")), flat(&limit(300))]);
    let too_deep = format!("extension.extension.where(url='{EQUIPMENT_LIMIT}')");
    let owner = format!("Location.extension.where(url='{EQUIPMENT}' and  and {too_deep})");
    let limit = format!("{owner}.{too_deep}.extension.where(url='limitValue')");
    for path in [
        format!("{limit}.valueQuantity.value"),
        limit,
        format!("Location.{too_deep}.extension('limitValue').value"),
    ] {
        check(&[add.clone(), bare(&path, json!(250))], "01=18 02/01=3 02/02=1 030x1 089x1<250");
    }
    let misspelt = path_of("01").replace("Definition/", "Definition-");
    check(&[operation("delete", &misspelt, &[])], "02/01=3 02/02=1 030x1");
    assert!(outcome(&[operation("delete", "name.where(true and or false)", &[])], false).starts_with("400"));
}

#[test]
fn a_number_in_quotes_is_repaired_in_a_standard_operation() {
    let replace = operation(
        "replace",
        &(path_of("01") + ".extension('nbCapacity').value"),
        &[json!({"name": "value", "valueInt": "021"})],
    );
    check(std::slice::from_ref(&replace), "01=21 02/01=3 02/02=1 030x1");
    assert!(patched(ward(), &[replace], false, true).is_err());
}

#[test]
fn raw_extensions_replace_all_of_their_kind_and_nothing_else() {
    let replace = |path: &str, indicators: &[Value]| {
        [operation("replace", path, &[json!({"name": "value", "part": indicators})])]
    };
    let all = url::all_of(CAPACITY);
    check(&replace(&all, &[indicator("03", 2), indicator("01", 5)]), "03=2 01=5 030x1");
    check(&replace(&path_of("02"), &[indicator("02/04", 2)]), "01=18 02/04=2 030x1");
    for refused in [
        replace("Location.extension", &[indicator("01", 5)]),
        replace(&all, &[equipment("088")]),
        replace(&all, &[indicator("01", 5), indicator("01", 6)]),
        replace(&all, &[]),
        replace(&path_of("02"), &[indicator("02/01", 9)]),
    ] {
        assert!(outcome(&refused, false).starts_with('4'), "{}", refused[0]);
    }
}

#[test]
fn a_count_that_is_patched_without_its_date_is_dated_now() {
    let stored = ward()["extension"][2]["extension"][7].clone();
    assert_eq!(stored["url"], "capacityUpdateDate");
    let keeps_date = |reviewed: Result<Reviewed, Refusal>| {
        let ward = reviewed.unwrap().resource;
        let free = Indicator::all_of(ward.json()).nth(1).unwrap();
        assert_eq!(free.count(), Some(30));
        free.updated() == stored["valueDateTime"].as_str()
    };
    let part = |url: &str| format!("{}.extension('{url}').value", path_of("02/01"));
    let count = operation("replace", &part("nbCapacity"), &[json!({"name": "value", "valueInteger": 30})]);
    let date = json!({"name": "value", "valueDateTime": stored["valueDateTime"]});
    let date = operation("replace", &part("capacityUpdateDate"), &[date]);
    let mut whole = ward()["extension"][2].clone();
    whole["extension"][5]["valueInteger"] = 30.into();
    for (operations, keeps) in [
        (vec![count.clone()], false),
        (vec![bare(&part("nbCapacity"), json!(30))], false),
        (vec![count, date], true),
        (vec![national("replace", &path_of("02/01"), &[whole.clone()])], true),
        (vec![national("add", &url::all_of(CAPACITY), &[whole])], true),
    ] {
        assert_eq!(keeps_date(patched(ward(), &operations, false, false)), keeps, "{operations:?}");
    }

    let count = json!({"op": "replace", "path": "/extension/3/extension/5/valueInteger", "value": 30});
    for (op, index, keeps) in [("test", 3, false), ("replace", 3, true), ("replace", 4, false)] {
        let date = json!({"op": op, "path": format!("/extension/{index}/extension/7"), "value": stored});
        let patch = Patch::json(json!([count, date]).into());
        assert_eq!(
            keeps_date(as_patched(Profiles::embedded(), ward().into(), &patch, true, jiff::Timestamp::now())),
            keeps
        );
    }
}

#[test]
fn a_path_to_the_drafts_status_extension_reaches_operational_status() {
    let mut closed = ward();
    closed["operationalStatus"] = json!({"system": url::nos("TRE_R203-StatutLieu"), "code": "2"});
    let status_after = |kind: &str, steps: &str, value: &[Value]| {
        let path = url::all_of(url::DRAFT_STATUS) + steps;
        let ward = patched(closed.clone(), &[operation(kind, &path, value)], false, false).unwrap().resource;
        assert_eq!(extensions(ward.json(), url::DRAFT_STATUS).count(), 0, "{path}");
        ward.json()["operationalStatus"]["code"].to_string()
    };
    for steps in [".value", ".valueCode", ".valueCoding.code", ".valueCodeableConcept.coding.code"] {
        assert_eq!(status_after("replace", steps, &[json!({"name": "value", "valueCode": "1"})]), r#""1""#);
    }
    assert_eq!(status_after("delete", "", &[]), "null");
    assert_eq!(status_after("delete", ".where(value.coding.code = '1')", &[]), r#""2""#);
}

#[test]
fn a_house_number_is_set_where_it_stands_or_belongs() {
    let set = [operation("replace", "Location", &[flat(&json!({"url": HOUSE_NUMBER, "valueString": "15"}))])];
    let number = |value| json!({"extension": [{"url": HOUSE_NUMBER, "valueString": value}]});
    let with = |address: Value| {
        let mut ward = ward();
        ward["address"] = address;
        ward.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        patched(ward, &set, false, false)
            .map(|reviewed| reviewed.resource.json()["address"].to_value())
            .map_err(|refusal| refusal.cause.status())
    };
    let lines = |first, second, twins: Value| json!({"line": [first, second], "_line": twins});
    assert_eq!(
        with(lines("2bis rue Haute", "21000 Dijon", json!([number("2"), null]))),
        Ok(lines("15bis rue Haute", "21000 Dijon", json!([number("15"), null])))
    );
    assert_eq!(
        with(lines("Aile B", "21000 Dijon", json!([number("2"), null]))),
        Ok(lines("Aile B", "21000 Dijon", json!([number("15"), null])))
    );
    assert_eq!(
        with(json!({"line": ["rue Haute"]})),
        Ok(json!({"line": ["rue Haute"], "_line": [number("15")]}))
    );
    for unclear in
        [json!({"line": ["a", "b"]}), lines("a", "b", json!([number("1"), number("2")])), Value::Null]
    {
        assert_eq!(with(unclear), Err(422));
    }
}

#[test]
fn whatever_is_accepted_validates_and_nothing_panics() {
    let all = url::all_of(CAPACITY);
    let seeds = [
        national("replace", &path_of("02/01"), &[indicator("02/01", 7)]),
        national("add", &all, &[indicator("03", 7)]),
        operation("add", "Location", &[flat(&equipment("089")), flat(&limit(300))]),
        operation("replace", "Location", &[flat(&json!({"url": HOUSE_NUMBER, "valueString": "15"}))]),
        operation("replace", &all, &[json!({"name": "value", "part": [indicator("01", 5)]})]),
        operation("delete", &path_of("01"), &[]),
        bare(&(all.clone() + ".extension('nbCapacity')"), json!(0)),
    ];
    let mut random = fastrand::Rng::with_seed(7);
    let mut accepted = 0;
    for _ in 0..600 {
        let mut operation = random.choice(&seeds).unwrap().clone();
        let graft = random_part(&mut random.choice(&seeds).unwrap().clone(), &mut random).clone();
        *random_part(&mut operation, &mut random) =
            random.choice([graft.clone(), graft, json!(-3), json!("02"), json!([]), Value::Null]).unwrap();
        if let Ok(Reviewed { resource, .. }) = patched(ward(), &[operation], random.bool(), false) {
            let stored = Json::decode(resource.bytes(), None).unwrap();
            assert!(
                Indicator::all_of(&stored).all(|indicator| indicator.count().is_some_and(|count| count >= 0))
            );
            crate::ror::rules::validate(Profiles::embedded(), stored, None, false, jiff::Timestamp::now())
                .unwrap();
            accepted += 1;
        }
    }
    assert!(accepted > 10, "{accepted}");
}

fn random_part<'a>(value: &'a mut Value, random: &mut fastrand::Rng) -> &'a mut Value {
    let size = value.as_array().map(Vec::len).or(value.as_object().map(|members| members.len())).unwrap_or(0);
    if size == 0 || random.u8(..6) == 0 {
        return value;
    }
    let index = random.usize(..size);
    match value {
        Value::Array(items) => random_part(&mut items[index], random),
        Value::Object(members) => random_part(members.values_mut().nth(index).unwrap(), random),
        other => other,
    }
}

#[test]
fn a_national_delete_of_several_statuses_is_not_done_in_part() {
    for test in ["in ('01' | '02')", "!= '05'"] {
        let path =
            format!("{}.where(extension('capacityStatus').value.coding.code {test})", url::all_of(CAPACITY));
        let refused = outcome(&[operation("delete", &path, &[])], true);
        assert!(refused.contains("matches 3 elements"), "{test}: {refused}");
    }
}
