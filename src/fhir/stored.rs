//! Reads a stored resource quickly.
//!
//! Most of a resource is the same few dozen coded values. They are interned, so that each is parsed
//! and validated once on a thread, and not once for each read.

use memchr::{memchr, memmem};

use crate::issue::Refusal;
use crate::json::Json;

const LONGEST_CODED_VALUE: usize = 512;

/// Gives what [`Json::decode`] would, for text that the gateway wrote itself.
pub fn read_stored(bytes: &[u8]) -> Result<Json, Refusal> {
    Json::read_interning(bytes, coded_value_length)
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

    fn check(text: &str) {
        let parsed = Json::parse(text).unwrap();
        // The second time, its coded values are interned.
        for _ in 0..2 {
            let read = read_stored(text.as_bytes()).unwrap();
            assert_eq!((read.to_string(), read.to_bytes()), (parsed.to_string(), parsed.to_bytes()));
        }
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
