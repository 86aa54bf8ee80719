use insta::assert_snapshot;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use super::*;
use crate::issue::Cause;

fn ward(mut members: Value) -> Json {
    members["resourceType"] = "Location".into();
    members.into()
}

fn operation(kind: &str, path: &str, more: impl IntoIterator<Item = Value>) -> Value {
    let parts = [json!({"name": "type", "valueCode": kind}), json!({"name": "path", "valueString": path})];
    json!({"name": "operation", "part": parts.into_iter().chain(more).collect::<Value>()})
}

fn part(name: &str, mut carried: Value) -> Value {
    carried["name"] = name.into();
    carried
}

fn add(path: &str, name: &str, value: Value) -> Value {
    operation("add", path, [part("name", json!({"valueString": name})), part("value", value)])
}

fn insert(path: &str, index: i32, value: Value) -> Value {
    operation("insert", path, [part("index", json!({"valueInteger": index})), part("value", value)])
}

fn replace(path: &str, value: Value) -> Value {
    operation("replace", path, [part("value", value)])
}

fn delete(path: &str) -> Value {
    operation("delete", path, [])
}

fn shift(path: &str, source: i32, destination: i32) -> Value {
    let ends = [("source", source), ("destination", destination)];
    operation("move", path, ends.map(|(name, index)| part(name, json!({"valueInteger": index}))))
}

fn patch(resource: &Json, operations: &[Value]) -> Result<Json, Refusal> {
    apply_fhirpath_patch(resource, &json!({"resourceType": "Parameters", "parameter": operations}).into())
}

fn shown(result: Result<Json, Refusal>) -> String {
    match result {
        Ok(mut patched) => {
            patched.as_object_mut().unwrap().remove("resourceType");
            patched.to_string()
        }
        Err(Refusal { cause, issues }) => {
            format!("{} {}: {}", cause.status(), issues[0].issue_type.as_str(), issues[0].message)
        }
    }
}

/// Applies each operation to the ward on its own, and gives a line for each.
fn check(members: Value, operations: &[Value]) -> String {
    let ward = ward(members);
    operations.chunks(1).map(|operation| shown(patch(&ward, operation)) + "\n").collect()
}

fn check_json_patch(members: Value, patches: &[Value]) -> String {
    let ward = ward(members);
    patches.iter().map(|patch| shown(apply_json_patch(&ward, &patch.clone().into())) + "\n").collect()
}

#[test]
fn operations_run_in_order_also_after_a_delete() {
    let operations = [
        delete("Location.name"),
        delete("Location.name"),
        add("Location", "name", json!({"valueString": "b"})),
        replace("Location.where(name = 'b').name", json!({"valueString": "c"})),
    ];
    assert_snapshot!(shown(patch(&ward(json!({"name": "a"})), &operations)), @r#"{"name":"c"}"#);
}

#[test]
fn a_path_must_match_what_the_operation_needs() {
    let text = || json!({"valueString": "x"});
    assert_snapshot!(check(json!({"id": "w", "name": "n", "alias": ["a", "b"]}), &[
        replace("alias", text()),
        delete("alias"),
        replace("description", text()),
        replace("name.upper()", text()),
        add("Location", "name", text()),
        add("Location", "nmae", text()),
        insert("name", 0, text()),
        insert("alias.tail()", 0, text()),
        insert("alias", 3, text()),
        shift("alias", 0, 2),
        delete("Location"),
        replace("id", text()),
        delete("id"),
        add("Location", "resourceType", text()),
    ]), @r#"
    422 multiple-matches: Operation 1: The path "alias" matches 2 elements, such as alias[0] and alias[1], but must match one
    422 multiple-matches: Operation 1: The path "alias" matches 2 elements, such as alias[0] and alias[1], but must match one
    422 not-found: Operation 1: The path "description" matches nothing
    422 processing: Operation 1: The path gives a computed value, not an element of the resource
    422 duplicate: Operation 1: The element name is there already and does not repeat
    422 structure: Operation 1: Location has no element "nmae"; did you mean name?
    422 structure: Operation 1: The path "name" is not a list
    422 multiple-matches: Operation 1: The path "alias.tail()" must match one whole list
    422 value: Operation 1: The index is 3, but must be from 0 to 2
    422 value: Operation 1: The destination is 2, but must be from 0 to 1
    422 processing: Operation 1: The path is the resource itself, but this operation needs one of its elements
    422 business-rule: Operation 1: A patch cannot change the resource's id
    422 business-rule: Operation 1: A patch cannot change the resource's id
    422 structure: Operation 1: Location has no element "resourceType"
    "#);
}

#[test]
fn a_value_must_fit_its_element() {
    assert_snapshot!(check(json!({"position": {"latitude": 1}}), &[
        replace("position.latitude", json!({"valueInteger": 48})),
        replace("position.latitude", serde_json::from_str(r#"{"valueDecimal": 2.1300}"#).unwrap()),
        add("Location", "status", json!({"valueString": "active"})),
        add("Location", "contained", json!({"resource": {"resourceType": "Organization"}})),
        replace("position.latitude", json!({"valueString": "48"})),
        replace("position.latitude", json!({"valueDecimal": "48"})),
        replace("position.latitude", json!({"valueDecimal": null})),
        add("Location", "name", json!({"valueBoolean": true})),
        add("Location", "address", json!({"valueCoding": {"code": "a"}})),
        add("Location", "address", json!({"valueAddress": [{"city": "a"}]})),
    ]), @r#"
    {"position":{"latitude":48}}
    {"position":{"latitude":2.1300}}
    {"position":{"latitude":1},"status":"active"}
    {"position":{"latitude":1},"contained":[{"resourceType":"Organization"}]}
    422 value: Operation 1: Location.position.latitude takes decimal, not string
    422 value: Operation 1: A value of type decimal must be a number, not a string
    422 value: Operation 1: A value of type decimal must be a number, not null
    422 value: Operation 1: Location.name takes string, not boolean
    422 value: Operation 1: Location.address takes Address, not Coding
    422 value: Operation 1: A value of type Address must be an object, not an array
    "#);
}

#[test]
fn a_choice_may_change_its_type_but_has_one_value() {
    assert_snapshot!(check(json!({"extension": [{"valueInteger": 1, "_valueInteger": {"id": "i"}, "url": "u"}]}), &[
        replace("extension.value", json!({"valueInteger": 2})),
        replace("extension.valueInteger", json!({"valueCode": "c"})),
        replace("extension.value", json!({"valueCoding": {"code": "c"}})),
        add("extension", "value", json!({"valueCode": "c"})),
        add("extension", "valueInteger", json!({"valueCode": "c"})),
    ]), @r#"
    {"extension":[{"valueInteger":2,"_valueInteger":{"id":"i"},"url":"u"}]}
    {"extension":[{"valueCode":"c","url":"u","_valueCode":{"id":"i"}}]}
    {"extension":[{"valueCoding":{"code":"c"},"url":"u"}]}
    422 duplicate: Operation 1: The element value is there already and does not repeat
    422 value: Operation 1: Extension.valueInteger takes integer, not code
    "#);
}

#[test]
fn every_nested_extension_survives() {
    let url = |url: &str| part("url", json!({"valueUri": url}));
    let count = |name, count| {
        part("extension", json!({"part": [url(name), part("value", json!({"valueInteger": count}))]}))
    };
    let coding = |name| part(name, json!({"part": [part("code", json!({"valueCode": "c"}))]}));
    assert_snapshot!(check(json!({}), &[
        add("Location", "extension", json!({"part": [url("beds"), count("free", 1), count("closed", 2)]})),
        add("Location", "extension", json!({"part": [url("kind"), coding("valueCoding")]})),
        add("Location", "extension", json!({"part": [url("kind"), coding("value")]})),
        add("Location", "extension", json!({"part": [url("a"), url("b")]})),
    ]), @r#"
    {"extension":[{"url":"beds","extension":[{"url":"free","valueInteger":1},{"url":"closed","valueInteger":2}]}]}
    {"extension":[{"url":"kind","valueCoding":{"code":"c"}}]}
    422 value: Operation 1: Nested parts do not tell the type of Extension.value; give a value[x], or a name such as valueCoding
    422 duplicate: Operation 1: The element url is there already and does not repeat
    "#);
}

#[test]
fn extensions_of_primitives_stay_aligned() {
    assert_snapshot!(check(json!({"alias": ["a", "b", "c"], "_alias": [null, {"id": "B"}]}), &[
        insert("alias", 0, json!({"valueString": "x"})),
        add("Location", "alias", json!({"valueString": "x", "_valueString": {"id": "X"}})),
        replace("alias[1]", json!({"valueString": "x"})),
        replace("alias[1]", json!({"_valueString": {"id": "X"}})),
        shift("alias", 1, 2),
        delete("alias[0]"),
        delete("alias[1]"),
        delete("alias[1].id"),
        add("alias[2]", "extension", json!({"valueExtension": {"url": "u"}})),
    ]), @r#"
    {"alias":["x","a","b","c"],"_alias":[null,null,{"id":"B"},null]}
    {"alias":["a","b","c","x"],"_alias":[null,{"id":"B"},null,{"id":"X"}]}
    {"alias":["a","x","c"],"_alias":[null,{"id":"B"},null]}
    {"alias":["a",null,"c"],"_alias":[null,{"id":"X"},null]}
    {"alias":["a","c","b"],"_alias":[null,null,{"id":"B"}]}
    {"alias":["b","c"],"_alias":[{"id":"B"}]}
    {"alias":["a","c"]}
    {"alias":["a","b","c"]}
    {"alias":["a","b","c"],"_alias":[null,{"id":"B"},{"extension":[{"url":"u"}]}]}
    "#);
}

#[test]
fn parents_left_empty_are_removed() {
    let members =
        json!({"type": [{"coding": [{"code": "c"}]}], "address": {"line": [null], "_line": [{"id": "i"}]}});
    assert_snapshot!(check(members, &[delete("type.coding.code"), delete("address.line.id")]), @r#"
    {"address":{"line":[null],"_line":[{"id":"i"}]}}
    {"type":[{"coding":[{"code":"c"}]}]}
    "#);
}

#[test]
fn nothing_in_an_operation_is_ignored() {
    let text = || json!({"valueString": "x"});
    assert_snapshot!(check(json!({"name": "n"}), &[
        json!({"name": "Operation"}),
        operation("upsert", "name", []),
        operation("replace", "name", []),
        operation("replace", "name", [part("vlaue", text())]),
        operation("replace", "name", [part("value", text()), part("value", text())]),
        operation("delete", "name", [part("value", text())]),
        replace("name", json!({"valueString": "x", "valueCode": "y"})),
        replace("name", json!({"valueInt": 1})),
        replace("name", json!({"part": []})),
        insert("alias", -1, text()),
        delete("name.where((a"),
    ]), @r#"
    400 structure: Operation 1: Each parameter of a patch must have the name "operation"
    400 structure: Operation 1: The type "upsert" is not one of add, insert, delete, replace, move
    400 structure: Operation 1: The part "value" is missing
    400 structure: Operation 1: An operation has no part "vlaue"; did you mean value?
    400 structure: Operation 1: The part "value" is given twice
    400 structure: Operation 1: An operation of type delete takes no part "value"
    400 structure: Operation 1: The part "value" has both "valueString" and "valueCode"
    400 structure: Operation 1: The part "value" has "valueInt", which is no value[x] of R4
    400 structure: Operation 1: The part "value" needs an array of one or more nested parts
    400 structure: Operation 1: The part "index" needs a valueInteger of 0 or more
    400 invalid: Operation 1: FHIRPath syntax error at column 14: expected an operator or ), but the text ends
    "#);
    let misspelt = json!({"resourceType": "Parameters", "parameters": []}).into();
    assert_eq!(Refusal::from(operations_of(&misspelt).unwrap_err()).cause, Cause::Malformed);
}

#[test]
fn what_is_untouched_stays_shared() {
    let before =
        ward(json!({"extension": [{"url": "a", "valueInteger": 1}, {"url": "b"}], "address": {"city": "c"}}));
    let after = patch(&before, &[replace("extension('a').value", json!({"valueInteger": 2}))]).unwrap();
    assert!(after["address"].is_shared_with(&before["address"]));
    assert!(after["extension"][1].is_shared_with(&before["extension"][1]));
    assert_eq!(
        [&before, &after].map(|ward| ward["extension"][0]["valueInteger"].as_i64()),
        [Some(1), Some(2)]
    );
}

#[test]
fn limits_hold_for_both_kinds_of_patch() {
    let ward = ward(json!({"name": "n".repeat(10_000), "extension": [{"url": "u"}]}));
    let json_patch = |operations: Vec<Value>| apply_json_patch(&ward, &Value::from(operations).into());
    let deepen = |times| {
        let path = |level| "extension".to_owned() + &".extension".repeat(level);
        let operations =
            (0..times).map(|level| add(&path(level), "extension", json!({"valueExtension": {"url": "u"}})));
        patch(&ward, &operations.collect::<Vec<_>>())
    };
    assert!(Json::parse(&deepen(30).unwrap().to_string()).is_ok());
    let copy = |from: &str, path: &str| json!({"op": "copy", "from": from, "path": path});
    let results = [
        deepen(31),
        patch(&ward, &vec![json!({}); 1_001]),
        json_patch(vec![json!({}); 1_001]),
        json_patch(vec![copy("", "/extension/-"); 40]),
        json_patch(vec![copy("/extension", "/extension/0/extension"); 40]),
        json_patch((0..300).map(|number| copy("/resourceType", &format!("/k{number}"))).collect()),
    ];
    assert_snapshot!(results.map(shown).join("\n"), @r#"
    422 too-long: Operation 31: The result would pass the limit of 64 levels of nesting
    413 too-long: The patch has 1001 operations, more than the limit of 1000
    413 too-long: The patch has 1001 operations, more than the limit of 1000
    413 too-long: Operation 9: What the patch copies is larger than the limit of 4 MiB
    422 too-long: Operation 31: The result would pass the limit of 64 levels of nesting
    422 too-long: An object would pass the limit of 256 members
    "#);
}

#[test]
fn json_patch() {
    let members =
        serde_json::from_str(r#"{"id": "w", "alias": ["a"], "position": {"latitude": 2.1300}}"#).unwrap();
    assert_snapshot!(check_json_patch(members, &[
        json!([{"op": "test", "path": "/position/latitude", "value": 2.13}, {"op": "add", "path": "/alias/-", "value": "b"}]),
        json!([{"op": "remove", "path": "/alias"}, {"op": "test", "path": "/id", "value": "x"}]),
        json!([{"op": "replace", "path": "/name", "value": "n"}]),
        json!([{"op": "move", "from": "/id", "path": "/name"}]),
        json!([{"op": "replace", "path": "", "value": 1}]),
        json!([{"op": "remove", "path": "alias"}]),
        json!({"op": "remove", "path": "/alias"}),
    ]), @r#"
    {"id":"w","alias":["a","b"],"position":{"latitude":2.1300}}
    422 conflict: Operation 2: The value at "/id" is not the one tested for
    422 not-found: Operation 1: There is no place "/name"
    422 business-rule: A patch cannot change the resource's id
    422 business-rule: A patch cannot change the resource's resourceType
    400 structure: Operation 1: "path" must be a JSON Pointer, such as /extension/0
    400 structure: A JSON Patch is an array of operations, not an object
    "#);
}

fn operations() -> impl Strategy<Value = Value> {
    let paths = "Location alias alias[0] alias.last() alias.id.first() alias.extension.first() name name.id \
        extension extension[0] extension[0].value address address.line address.line[0] descendants().last() type";
    let names = "alias name id extension value valueString address line type";
    let values = vec![
        json!({"valueString": "x"}),
        json!({"valueString": "y", "_valueString": {"id": "i"}}),
        json!({"_valueString": {"id": "j"}}),
        json!({"valueInteger": 1}),
        json!({"valueAddress": {"line": ["l"]}}),
        json!({"valueExtension": {"url": "u", "valueCode": "c"}}),
        json!({"part": [{"name": "id", "valueString": "k"}]}),
    ];
    let words = |text: &'static str| select(text.split(' ').collect::<Vec<_>>());
    (0..5, words(paths), words(names), select(values), 0..3, 0..3).prop_map(
        |(kind, path, name, value, from, to)| match kind {
            0 => add(path, name, value),
            1 => insert(path, to, value),
            2 => replace(path, value),
            3 => delete(path),
            _ => shift(path, from, to),
        },
    )
}

/// Nothing is empty, and a list and its twin have one length and never a null in the same place.
fn is_well_formed(json: &Json) -> bool {
    let Json::Object(members) = json else { return !json.is_null() };
    let member_is_well_formed = |(key, member): (&str, &Json)| {
        let Json::Array(items) = member else { return is_well_formed(member) };
        let other = &json[key.strip_prefix('_').map_or_else(|| format!("_{key}"), str::to_owned).as_str()];
        let is_sound =
            |(index, item): (usize, &Json)| is_well_formed(if item.is_null() { &other[index] } else { item });
        !items.is_empty()
            && (other.is_null() || other.items().len() == items.len())
            && items.iter().enumerate().all(is_sound)
    };
    !members.is_empty() && members.iter().all(member_is_well_formed)
}

proptest! {
    #![proptest_config(Config { cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn operations_keep_a_resource_well_formed(operations in prop::collection::vec(operations(), 25)) {
        let mut sound = ward(json!({"name": "n", "alias": ["a", "b"], "extension": [{"url": "u", "valueInteger": 1}]}));
        // Nothing is promised of a misshapen one, except that it causes no panic.
        let mut misshapen = ward(json!({"name": ["n"], "_name": 1, "alias": "a", "_alias": [{}, []], "extension": {"value": 1}, "address": [[]], "type": [1]}));
        for operation in operations.chunks(1) {
            sound = patch(&sound, operation).unwrap_or(sound);
            misshapen = patch(&misshapen, operation).unwrap_or(misshapen);
            prop_assert!(is_well_formed(&sound), "{}", sound);
        }
    }
}
