//! A quick reader for the compact JSON that the gateway wrote itself.
//!
//! Most of a ward is the same few dozen coded values. Each thread remembers those it has read as
//! [`Phrase`]s, which are then neither parsed, nor validated, nor written out again piece by piece.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;
use memchr::{memchr, memchr2};
use smol_str::SmolStr;

use super::{Json, Object};
use crate::issue::Refusal;
use crate::limits;

const LONGEST_PHRASE: usize = 512;
/// Past this a thread forgets them all, and soon has the common ones again.
const MOST_PHRASES: usize = 1024;

/// What is known of an object that recurs. A change to the object drops it.
pub struct Phrase {
    text: Arc<str>,
    mark: AtomicU64,
}

impl Phrase {
    /// An extension, its concept, the list of codings, a coding.
    pub const MOST_LEVELS: usize = 4;

    /// The object's compact JSON.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// A number for the validator to remember it by; 0 at first.
    pub fn mark(&self) -> u64 {
        self.mark.load(Ordering::Relaxed)
    }

    pub fn set_mark(&self, mark: u64) {
        self.mark.store(mark, Ordering::Relaxed);
    }
}

impl Json {
    /// Gives what [`Json::decode`] would, for text that it or [`Json::write`] has been through.
    pub fn read_stored(bytes: &[u8]) -> Result<Json, Refusal> {
        thread_local!(static READER: RefCell<Reader> = RefCell::default());
        let text = super::decode_text(bytes, None)?;
        let read = READER.with_borrow_mut(|reader| {
            let read = reader.value(&text, limits::JSON_DEPTH);
            reader.items.clear();
            reader.items.shrink_to(256);
            reader.members.clear();
            read
        });
        match read {
            Some((json, "")) => Ok(json),
            _ => Json::parse(&text),
        }
    }
}

/// Each method returns what it read and the text after it, or `None` for anything unexpected.
#[derive(Default)]
struct Reader {
    phrases: HashMap<Arc<str>, Object>,
    items: Vec<Json>,
    members: Vec<(SmolStr, Json)>,
}

impl Reader {
    fn value<'t>(&mut self, text: &'t str, levels: usize) -> Option<(Json, &'t str)> {
        match text.as_bytes().first()? {
            b'"' => string(text).map(|(found, rest)| (Json::String(found), rest)),
            b'{' => {
                self.phrase_or_object(text, levels.checked_sub(1)?).map(|(found, rest)| (found.into(), rest))
            }
            b'[' => self.array(text, levels.checked_sub(1)?),
            b't' => Some((Json::Bool(true), text.strip_prefix("true")?)),
            b'f' => Some((Json::Bool(false), text.strip_prefix("false")?)),
            b'n' => Some((Json::Null, text.strip_prefix("null")?)),
            b'-' | b'0'..=b'9' => {
                let end = text
                    .bytes()
                    .position(|byte| !matches!(byte, b'0'..=b'9' | b'.' | b'e' | b'E' | b'+' | b'-'));
                let (digits, rest) = text.split_at_checked(end?)?;
                Some((Json::Number(digits.into()), rest))
            }
            _ => None,
        }
    }

    fn phrase_or_object<'t>(&mut self, text: &'t str, levels: usize) -> Option<(Object, &'t str)> {
        let Some((coded, after)) = coded_value(text) else { return self.object(text, levels) };
        if let Some(known) = self.phrases.get(coded) {
            return Some((known.clone(), after));
        }
        let (mut object, rest) = self.object(text, levels)?;
        if rest.len() == after.len() && Json::from(object.clone()).depth() <= Phrase::MOST_LEVELS {
            if self.phrases.len() == MOST_PHRASES {
                self.phrases.clear();
            }
            let text = Arc::<str>::from(coded);
            object.phrase = Some(Arc::new(Phrase { text: text.clone(), mark: AtomicU64::new(0) }));
            self.phrases.insert(text, object.clone());
        }
        Some((object, rest))
    }

    fn object<'t>(&mut self, text: &'t str, levels: usize) -> Option<(Object, &'t str)> {
        let start = self.members.len();
        let mut rest = text.strip_prefix('{')?;
        while !rest.starts_with('}') {
            let (key, after) =
                string(if self.members.len() > start { rest.strip_prefix(',')? } else { rest })?;
            let (value, after) = self.value(after.strip_prefix(':')?, levels)?;
            self.members.push((key, value));
            rest = after;
        }
        Some((Object::of_distinct(self.members.drain(start..)), rest.strip_prefix('}')?))
    }

    fn array<'t>(&mut self, text: &'t str, levels: usize) -> Option<(Json, &'t str)> {
        let start = self.items.len();
        let mut rest = text.strip_prefix('[')?;
        while !rest.starts_with(']') {
            let (item, after) =
                self.value(if self.items.len() > start { rest.strip_prefix(',')? } else { rest }, levels)?;
            self.items.push(item);
            rest = after;
        }
        Some((self.items.drain(start..).collect(), rest.strip_prefix(']')?))
    }
}

#[inline(always)]
fn string(text: &str) -> Option<(SmolStr, &str)> {
    let inside = text.strip_prefix('"')?;
    let (found, rest) = inside.split_at_checked(memchr2(b'"', b'\\', inside.as_bytes())?)?;
    rest.strip_prefix('"').map_or_else(|| escaped_string(text), |rest| Some((found.into(), rest)))
}

#[cold]
fn escaped_string(text: &str) -> Option<(SmolStr, &str)> {
    let mut strings = serde_json::Deserializer::from_str(text).into_iter::<String>();
    Some((strings.next()?.ok()?.into(), text.get(strings.byte_offset()..)?))
}

/// Splits off what looks like a CodeableConcept, or an extension that has one. It is only a guess.
fn coded_value(text: &str) -> Option<(&str, &str)> {
    let head = &text.as_bytes()[..text.len().min(LONGEST_PHRASE)];
    let closers = match head.strip_prefix(br#"{"url":""#) {
        Some(url) => {
            url[memchr(b'"', url)?..].starts_with(br#"","valueCodeableConcept""#).then_some("]}}")?
        }
        None => head.starts_with(br#"{"coding":"#).then_some("]}")?,
    };
    text.split_at_checked(memchr(b']', head)? + closers.len())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::generate::Directory;

    fn check(text: &str) {
        let parsed = Json::parse(text).unwrap();
        // The second time, its phrases are known.
        for _ in 0..2 {
            let read = Json::read_stored(text.as_bytes()).unwrap();
            assert_eq!((read.to_string(), read.to_bytes()), (parsed.to_string(), parsed.to_bytes()));
        }
    }

    #[test]
    fn resources_and_near_phrases_read_as_the_parser_has_them() {
        Directory::new(20, 1).resources().for_each(|resource| check(&resource.to_string()));
        check(
            r#"[{"coding":[{"code":"]}"}]},{"coding":[{"code":"]}é"}]},{"coding":[{"code":"1"}],"text":"\"\n"}]"#,
        );
        check(r#"{"url":"a","valueCodeableConcept":{"coding":[]},"a":[-1.50e+3,true,false,null,{}]}"#);
        check("{ \"spaced\": [1, 2] }\n");
    }

    #[test]
    fn a_changed_phrase_is_written_as_changed_and_its_likes_are_not() {
        let text = r#"{"url":"a","valueCodeableConcept":{"coding":[{"code":"01"}]}}"#;
        let mut changed = Json::read_stored(text.as_bytes()).unwrap();
        assert_eq!(changed.phrase().unwrap().text(), text);
        *changed.get_mut("valueCodeableConcept").unwrap().get_mut("coding").unwrap() = Json::Null;
        assert_eq!(changed.to_bytes(), br#"{"url":"a","valueCodeableConcept":{"coding":null}}"#);
        check(text);
    }

    #[test]
    fn damaged_text_is_an_error() {
        let text = r#"{"a":[{"coding":[{"code":"é\""}]},12]}"#.as_bytes();
        assert!((0..text.len()).all(|length| Json::read_stored(&text[..length]).is_err()));
        assert!(Json::read_stored("[".repeat(100_000).as_bytes()).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn any_text_in_a_coded_value_reads_back(url in r#"[\]}"\\é\na]{0,4}"#, code in r#"[\]}"\\é\na]{0,4}"#) {
            check(&serde_json::json!({"url": url, "valueCodeableConcept": {"coding": [{"code": code}]}}).to_string());
        }
    }
}
