use serde_json::{Value, json};

pub const ROR: &str = "https://interop.esante.gouv.fr/ig/fhir/ror/StructureDefinition/";
pub const CAPACITY: &str =
    "https://interop.esante.gouv.fr/ig/fhir/ror/StructureDefinition/ror-location-supported-capacity";
pub const NATIONAL: &str = "/ws-synchro-dispo-lits-fhir";
/// The national id of the establishment that [`ward`] belongs to.
pub const ESTABLISHMENT: &str = "1219999990";

/// A file of `examples/`, named without `.json`.
pub fn example(name: &str) -> Value {
    serde_json::from_slice(
        &std::fs::read(format!("{}/examples/{name}.json", env!("CARGO_MANIFEST_DIR"))).unwrap(),
    )
    .unwrap()
}

/// The example ward, whose [`counts`] are `01=18 02/01=3 02/02=1`. Its identifiers are `27/<id>`
/// (type 25) and `<ESTABLISHMENT>/<id>` (type 26).
pub fn ward(id: &str) -> Value {
    let mut ward = example("ward");
    ward["id"] = id.into();
    ward["identifier"][0]["value"] = format!("27/{id}").into();
    ward["identifier"][1]["value"] = format!("{ESTABLISHMENT}/{id}").into();
    ward
}

/// `key` is a status, or a status and a gender: `02/01` is free beds for women.
pub fn indicator(key: &str, count: i64) -> Value {
    let mut indicator = example("ward")["extension"][2].clone();
    let parts = indicator["extension"].as_array_mut().unwrap();
    let (status, gender) = key.split_once('/').unwrap_or((key, ""));
    parts[1]["valueCodeableConcept"]["coding"][0]["code"] = status.into();
    parts[4]["valueCodeableConcept"]["coding"][0]["code"] = gender.into();
    parts[5]["valueInteger"] = count.into();
    if gender.is_empty() {
        parts.remove(4);
    }
    indicator
}

/// The path of the indicators with this key, as [`indicator`] takes it.
pub fn path_of(key: &str) -> String {
    let tests = ["capacityStatus", "genderCapacityAvailable"].iter().zip(key.split('/'));
    let tests: Vec<_> = tests
        .map(|(url, code)| format!("extension.where(url='{url}' and value.coding.code='{code}')"))
        .collect();
    format!("Location.extension.where(url='{CAPACITY}').where({})", tests.join(" and "))
}

/// A patch of one operation. `more` is an array of the parts after `type` and `path`.
pub fn operation(kind: &str, path: &str, more: Value) -> Value {
    let mut parts =
        vec![json!({"name": "type", "valueCode": kind}), json!({"name": "path", "valueString": path})];
    parts.extend(more.as_array().unwrap().iter().cloned());
    json!({"resourceType": "Parameters", "parameter": [{"name": "operation", "part": parts}]})
}

/// A standard patch of one count.
pub fn set_count(key: &str, count: i64) -> Value {
    let path = format!("{}.extension('nbCapacity').value", path_of(key));
    operation("replace", &path, json!([{"name": "value", "valueInteger": count}]))
}

/// `add` or `replace` of one indicator, in the national service's form.
pub fn national(kind: &str, key: &str, count: i64) -> Value {
    let path =
        if kind == "add" { format!("Location.extension.where(url='{CAPACITY}')") } else { path_of(key) };
    operation(kind, &path, json!([{"name": "value", "part": [{"extension": [indicator(key, count)]}]}]))
}

pub fn rename(name: &str) -> Value {
    operation("replace", "name", json!([{"name": "value", "valueString": name}]))
}

/// A ward's indicators in their order, such as `01=18 02/01=3`.
pub fn counts(ward: &Value) -> String {
    let describe = |indicator: &Value| {
        let part =
            |url: &str| indicator["extension"].as_array().unwrap().iter().find(|part| part["url"] == url);
        let code =
            |url| part(url).and_then(|part| part["valueCodeableConcept"]["coding"][0]["code"].as_str());
        let key: Vec<&str> =
            ["capacityStatus", "genderCapacityAvailable"].into_iter().filter_map(code).collect();
        format!("{}={}", key.join("/"), part("nbCapacity").unwrap()["valueInteger"])
    };
    let indicators =
        ward["extension"].as_array().unwrap().iter().filter(|extension| extension["url"] == CAPACITY);
    indicators.map(describe).collect::<Vec<_>>().join(" ")
}
