//! Tests of senders' slips that are valid JSON of the right shape, and yet mean nothing.

use super::samples::*;
use super::validate;
use crate::json::{Json, json};
use crate::profile::Profiles;
use crate::runtime::Clock;

/// Each issue as `severity code`.
fn outcome(resource: &Json, strict: bool) -> String {
    let issues = match validate(Profiles::embedded(), resource.clone(), None, strict, Clock::system().now()) {
        Ok((_, warnings)) => warnings,
        Err(refusal) => refusal.issues,
    };
    let lines = issues.iter().map(|issue| format!("{} {}", issue.severity.as_str(), issue.message.code()));
    lines.collect::<Vec<_>>().join(", ")
}

/// A ward with these members draws this warning, which strict mode refuses. No code means no issue.
#[track_caller]
fn check(members: Json, code: &str) {
    let resource = with(ward([]), members);
    for (strict, severity) in [(false, "warning"), (true, "error")] {
        let expected = if code.is_empty() { String::new() } else { format!("{severity} {code}") };
        assert_eq!(outcome(&resource, strict), expected, "{resource}");
    }
}

#[test]
fn an_unknown_part_that_may_be_of_the_key_is_refused() {
    for (status, part, is_refused) in [
        ("02", json!({"url": "sexe", "valueCode": "01"}), true),
        ("02", json!({"url": "Sexe", "valueString": "F"}), true),
        ("02", json!({"url": "codeSexe", "valueInteger": 2}), true),
        ("03", json!({"url": "genre", "valueString": "M"}), true),
        ("02", json!({"url": "public", "valueCode": "F"}), true),
        ("02", json!({"url": "public", "valueString": "Femme"}), true),
        ("05", json!({"url": "motif", "valueCode": "01"}), true),
        ("02", json!({"url": "https://example.org/sexe", "valueCode": "01"}), true),
        ("02", json!({"url": "https://example.org/wing", "valueCode": "01"}), false),
        ("02", json!({"url": "batch", "valueString": "7"}), false),
        ("01", json!({"url": "wing", "valueCode": "B"}), false),
    ] {
        let found = outcome(&ward([with_part(indicator(status, 1), part.clone())]), false);
        assert_eq!(found, if is_refused { "error indicator-key-part-misspelt" } else { "" }, "{part}");
    }
}

#[test]
fn a_reference_that_can_lead_nowhere() {
    for (reference, code) in [
        ("Location/a", ""),
        ("Location/a/_history/2", ""),
        ("https://example.org/places?id=1", ""),
        ("a", "reference-malformed"),
        ("location/a", "reference-malformed"),
        ("/Location/a", "reference-malformed"),
        ("Location/", "reference-malformed"),
        ("Location/a b", "reference-malformed"),
        ("Location/a/_history/", "reference-malformed"),
        ("example.org/fhir/Location/a", "reference-malformed"),
        ("Location?identifier=urn:x|1", "reference-is-unresolved-search"),
        ("urn:uuid:0a1b2c3d-0000-4000-8000-00000000000f", "reference-needs-bundle"),
    ] {
        check(json!({"partOf": {"reference": reference}}), code);
    }
    for reference in ["a", "location/a", "Locations/a", " /Location/a/"] {
        let resource = with(ward([]), json!({"partOf": {"reference": reference}}));
        let (_, warnings) =
            validate(Profiles::embedded(), resource, None, false, Clock::system().now()).unwrap();
        assert!(warnings[0].message.to_string().ends_with("did you mean Location/a?"), "{warnings:?}");
    }
}

#[test]
fn xhtml_that_no_xml_parser_reads() {
    for (inside, code) in [
        ("<p id='a' title=\"&lt;&#233;&#xE9;\">R&amp;D > <!-- a - b --></p>", ""),
        ("R&D; lits & places", "xhtml-unknown-entity"),
        ("lits & places", "xhtml-unescaped"),
        ("<a href='/?a=1&b=2'>a</a>", "xhtml-unescaped"),
        ("<p title='a<b'>a</p>", "xhtml-unescaped"),
        ("a]]>", "xhtml-unescaped"),
        ("a&nbsp;b", "xhtml-unknown-entity"),
        ("&#0;", "xhtml-unknown-entity"),
        ("&#xD800;", "xhtml-unknown-entity"),
        ("a\u{FFFF}", "xhtml-bad-character"),
        ("<p id='a' id='b'>a</p>", "xhtml-attribute-repeated"),
        ("<p id='a'class='b'>a</p>", "xhtml-attribute-not-spaced"),
        ("a<!-- b -- c -->", "xhtml-hyphens-in-comment"),
        ("<p xmlns='urn:other'>a</p>", "xhtml-wrong-namespace"),
    ] {
        let div = format!("<div xmlns='http://www.w3.org/1999/xhtml'>{inside}</div>");
        check(json!({"text": {"status": "generated", "div": div}}), code);
    }
    let div = "<div title='http://www.w3.org/1999/xhtml'>a</div>";
    check(json!({"text": {"status": "generated", "div": div}}), "xhtml-wrong-namespace");
}

#[test]
fn a_system_or_an_extensions_url_is_absolute() {
    for (system, code) in
        [("urn:oid:1.2", ""), ("FINESS", "system-not-absolute"), ("1.2:3", "system-not-absolute")]
    {
        check(json!({"identifier": [{"system": system, "value": "1"}]}), code);
        check(json!({"physicalType": {"coding": [{"system": system, "code": "wa"}]}}), code);
    }
    let part = json!({"url": "floor", "valueInteger": 2});
    check(json!({"address": {"extension": [part]}}), "extension-url-not-absolute");
    check(json!({"address": {"extension": [{"url": "urn:example:access", "extension": [part]}]}}), "");
}

#[test]
fn an_extension_for_any_element_may_stand_on_a_contained_resource() {
    let owner = with(resource("Organization", []), json!({"id": "owner", "name": "Clinique des Oliviers"}));
    check(json!({"contained": [owner], "managingOrganization": {"reference": "#owner"}}), "");
}

#[test]
fn a_misspelt_key_part_is_refused_whatever_its_value_and_its_url() {
    let found = |url: &str, value: &Json| {
        outcome(&ward([with_part(indicator("02", 1), with(json!({"url": url}), value.clone()))]), false)
    };
    let values = [
        json!({"valueCodeableConcept": concept(GENDER, "01")}),
        json!({"valueCoding": coding(GENDER, "01")}),
        json!({"valueCode": "01"}),
        json!({"valueString": "Femme"}),
    ];
    let over_http = ror("genderCapacityAvailable").replace("https:", "http:");
    for url in ["genderCapacity", over_http.as_str(), "http://example.org/fhir/genderCapacity"] {
        for value in &values {
            assert_eq!(found(url, value), "error indicator-key-part-misspelt", "{url} {value}");
        }
    }
    assert_eq!(found("sexe", &values[1]), "error indicator-key-part-misspelt");

    // What may well be a sender's own extension is not refused.
    assert_eq!(found("https://example.org/visitors", &values[0]), "warning indicator-part-not-read");
    assert_eq!(found("https://example.org/crisis", &json!({"valueBoolean": true})), "");
    assert_eq!(found("https://example.org/status", &json!({"valueCode": "01"})), "");
    assert_eq!(found("https://example.org/comment", &json!({"valueString": "a"})), "");
}
