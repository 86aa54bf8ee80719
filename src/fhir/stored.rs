//! Reads a stored resource, or a Bundle of many, quickly.
//!
//! Most of a resource is the same few dozen coded values. They are interned, so that each is parsed
//! and validated once, and not wherever it stands.

use memchr::{memchr, memmem};

use crate::issue::Refusal;
use crate::json::Json;

const LONGEST_CODED_VALUE: usize = 512;

/// Gives what [`Json::decode`] would, for text that the gateway wrote itself.
pub fn read_stored(bytes: &[u8]) -> Result<Json, Refusal> {
    Json::read_interning(&crate::text::decode(bytes, Some("utf-8"))?, coded_value_length)
}

/// Gives what [`Json::parse`] would, for any text. The tree shares nothing with a stored version, since a part
/// that does counts as not written.
pub fn read_bundle(text: &str) -> Result<Json, Refusal> {
    Json::read_interning_apart(text, coded_value_length)
}

/// The value of every member with this name, at any depth. It is much quicker than [`read_stored`],
/// since it searches the text for the name. A name that only ends like this one may be found too.
pub fn scan_stored(bytes: &[u8], name: &str) -> Result<Vec<Json>, Refusal> {
    let (text, key) = (crate::text::decode(bytes, Some("utf-8"))?, format!(r#"{name}""#));
    let after_names = memmem::find_iter(text.as_bytes(), &key).map(|start| &text[start + key.len()..]);
    let values = after_names.filter_map(|rest| match rest.strip_prefix(':') {
        Some(value) => Some(Json::read_first(value, coded_value_length)),
        None => rest.starts_with(char::is_whitespace).then_some(None),
    });
    // A restored backup may hold text that the gateway did not write, with spaces or escaped names.
    match values.collect::<Option<_>>().filter(|_| memmem::find(bytes, br"\u").is_none()) {
        Some(values) => Ok(values),
        None => Ok(members_named(&read_stored(bytes)?, name)),
    }
}

fn members_named(json: &Json, name: &str) -> Vec<Json> {
    let members = json.as_object().into_iter().flat_map(|object| object.iter().map(|(_, member)| member));
    let nested = members.chain(json.items()).flat_map(|child| members_named(child, name));
    json.get(name).cloned().into_iter().chain(nested).collect()
}

/// Guesses whether the text starts with a CodeableConcept, or with an extension that has one.
fn coded_value_length(text: &[u8]) -> Option<usize> {
    let head = &text[..text.len().min(LONGEST_CODED_VALUE)];
    let closers = match head.strip_prefix(br#"{"url":""#) {
        Some(url) => {
            url[memchr(b'"', url)?..].starts_with(br#"","valueCodeableConcept""#).then_some("]}}")?
        }
        None => head.starts_with(br#"{"coding":"#).then_some("]}")?,
    };
    Some(memchr(b']', head)? + closers.len())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::limits;

    fn check(text: &str) {
        let parsed = Json::parse(text).unwrap();
        // The second time, its coded values are interned.
        for _ in 0..2 {
            let read = read_stored(text.as_bytes()).unwrap();
            assert_eq!((read.to_string(), read.to_bytes()), (parsed.to_string(), parsed.to_bytes()));
        }
    }

    fn check_bundle(text: &str) {
        let outcome = |read: Result<Json, Refusal>| read.map(|it| it.to_bytes()).map_err(|it| it.to_string());
        assert!(outcome(read_bundle(text)) == outcome(Json::parse(text)), "{text:.300}");
    }

    #[test]
    fn a_bundle_is_held_to_the_parsers_rules_and_limits() {
        let coded = r#"{"coding":[{"code":"01"}]}"#;
        for value in [
            r#"{"a":1,"a":2}"#,
            r#"{"$serde_json::private::Number":"1"}"#,
            r#"{"coding":[{"system":"a\/\u00e9"}]}"#,
            r#"{"coding":[{"code":1E5}]}"#,
            "\"\t\"",
            r#""\ud800""#,
        ] {
            check_bundle(&format!("[{value},{value}]"));
        }
        for number in "0 00 01 -0 - -01 1. 1.50 1e 1e+5 1-2 18446744073709551616".split(' ') {
            check_bundle(&format!("[{number}]"));
        }
        for members in [limits::JSON_MEMBERS, limits::JSON_MEMBERS + 1] {
            let members = Vec::from_iter((0..members).map(|name| format!(r#""{name}":1"#)));
            check_bundle(&format!("{{{}}}", members.join(",")));
        }
        for depth in limits::JSON_DEPTH - 6..limits::JSON_DEPTH {
            check_bundle(&format!("[{coded},{}{coded}{}]", "[".repeat(depth), "]".repeat(depth)));
        }
        let dense = format!(r#"{{"coding":[{}0]}},"#, "0,".repeat(200));
        let too_many = format!("[{}0]", dense.repeat(limits::RESOURCE_BYTES / 400));
        assert!(read_bundle(&too_many).is_err());
    }

    #[test]
    fn a_bundle_with_a_byte_changed_or_lost_reads_as_the_parser_has_it() {
        let coded = r#"{"url":"a","valueCodeableConcept":{"coding":[{"code":"01","b":-1.5}]}}"#;
        let text = format!(r#"[{coded},{coded},{{"a":10,"b":[true,null,"\n"]}}]"#);
        for place in 0..text.len() {
            for byte in "\"\\,:[]{}0-.eab \n\0".chars().map(String::from).chain([String::new()]) {
                check_bundle(&[&text[..place], &byte, &text[place + 1..]].concat());
                check_bundle(&[&text[..place], &byte, &text[place..]].concat());
            }
        }
    }

    #[test]
    fn a_bundle_shares_coded_values_within_itself_only() {
        let text = r#"[{"coding":[{"code":"01"}]},{"coding":[{"code":"01"}]}]"#;
        let (stored, sent) = (read_stored(text.as_bytes()).unwrap(), read_bundle(text).unwrap());
        assert!(sent[0].is_shared_with(&sent[1]) && !sent[0].is_shared_with(&stored[0]));
    }

    #[test]
    fn resources_and_look_alikes_of_coded_values_read_as_the_parser_has_them() {
        check(&Json::parse(include_str!("../../examples/ward.json")).unwrap().to_string());
        check(
            r#"[{"coding":[{"code":"]}"}]},{"coding":[{"code":"]}é"}]},{"coding":[{"code":"1"}],"text":"\"\n"}]"#,
        );
        check(r#"{"url":"a","valueCodeableConcept":{"coding":[]},"a":[-1.50e+3,true,false,null,{}]}"#);
        check("{ \"spaced\": [1, 2] }\n");
    }

    #[test]
    fn a_change_to_an_interned_value_reaches_no_other_copy() {
        let text = r#"{"url":"a","valueCodeableConcept":{"coding":[{"code":"01"}]}}"#;
        let mut changed = read_stored(text.as_bytes()).unwrap();
        assert_eq!(changed.interned().unwrap().text(), text);
        *changed.get_mut("valueCodeableConcept").unwrap().get_mut("coding").unwrap() = Json::Null;
        assert_eq!(changed.to_bytes(), br#"{"url":"a","valueCodeableConcept":{"coding":null}}"#);
        check(text);
    }

    #[test]
    fn a_scan_finds_a_member_at_any_depth_however_the_text_is_written() {
        for text in [
            r#"{"a":"id","id":[{"b":"}"}],"c":[{"id":"é"}]}"#,
            r#"{"a":"id", "id" : [{"b":"}"}], "c":[{"id":"é"}]}"#,
            r#"{"a":"id","id": [{"b":"}"}],"c":[{"id":"é"}]}"#,
            r#"{"a":"id","\u0069d":[{"b":"}"}],"c":[{"id":"é"}]}"#,
        ] {
            let found = Json::from_iter(scan_stored(text.as_bytes(), "id").unwrap());
            assert_eq!(found.to_string(), r#"[[{"b":"}"}],"é"]"#, "{text}");
        }
    }

    #[test]
    fn damaged_text_is_an_error() {
        let text = r#"{"a":[{"coding":[{"code":"é\""}]},12]}"#.as_bytes();
        assert!((0..text.len()).all(|length| read_stored(&text[..length]).is_err()));
        assert!(read_stored("[".repeat(100_000).as_bytes()).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn any_text_in_a_coded_value_reads_back(url in r#"[\]}"\\é\na]{0,4}"#, code in r#"[\]}"\\é\na]{0,4}"#) {
            check(&serde_json::json!({"url": url, "valueCodeableConcept": {"coding": [{"code": code}]}}).to_string());
        }
    }
}
