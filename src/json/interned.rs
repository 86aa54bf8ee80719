//! A quick reader for the compact JSON that [`Json::write`] wrote, which interns recurring objects.
//!
//! Each thread keeps the objects that the caller marks as likely to recur. The next time, such an
//! object is found by its text: it is not parsed again, and it is written out in one copy.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;
use memchr::memchr2;
use smol_str::SmolStr;

use super::{Json, Object};
use crate::issue::Refusal;
use crate::limits;

/// Past this a thread forgets them all, and soon has the common ones again.
const MOST_INTERNED: usize = 1024;

/// What all copies of an interned object share. A copy that is changed loses it.
pub struct InternedValue {
    text: Arc<str>,
    mark: AtomicU64,
}

impl InternedValue {
    /// No object that is nested deeper than this is interned.
    pub const MOST_LEVELS: usize = 4;

    /// The object's compact JSON.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// A number that a caller may attach, to cache the result of a check. It is 0 at first.
    pub fn mark(&self) -> u64 {
        self.mark.load(Ordering::Relaxed)
    }

    pub fn set_mark(&self, mark: u64) {
        self.mark.store(mark, Ordering::Relaxed);
    }
}

impl Json {
    /// Gives what [`Json::decode`] would, for text that it or [`Json::write`] has been through.
    ///
    /// `recurring_length` gets the text from the start of each object. It guesses the length of an
    /// object that is worth interning. A wrong guess costs time, but never changes the result.
    pub fn read_interning(
        bytes: &[u8],
        recurring_length: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<Json, Refusal> {
        let text = crate::text::decode(bytes, Some("utf-8"))?;
        match read_compact(&text, recurring_length) {
            Some((json, "")) => Ok(json),
            _ => Json::parse(&text),
        }
    }

    /// The same for the value at the start of a longer text. `None` unless it is compact.
    pub fn read_first(text: &str, recurring_length: impl Fn(&[u8]) -> Option<usize>) -> Option<Json> {
        read_compact(text, recurring_length).map(|(json, _)| json)
    }
}

fn read_compact(text: &str, recurring_length: impl Fn(&[u8]) -> Option<usize>) -> Option<(Json, &str)> {
    thread_local!(static BUFFERS: RefCell<Buffers> = RefCell::default());
    BUFFERS.with_borrow_mut(|buffers| {
        let read = CompactReader { buffers, recurring_length }.value(text, limits::JSON_DEPTH);
        buffers.items.clear();
        buffers.items.shrink_to(256);
        buffers.members.clear();
        read
    })
}

/// What a thread keeps from one read to the next.
#[derive(Default)]
struct Buffers {
    interned: HashMap<Arc<str>, Object>,
    items: Vec<Json>,
    members: Vec<(SmolStr, Json)>,
}

/// Each method returns what it read and the text after it, or `None` for anything unexpected.
struct CompactReader<'b, F> {
    buffers: &'b mut Buffers,
    recurring_length: F,
}

impl<F: Fn(&[u8]) -> Option<usize>> CompactReader<'_, F> {
    fn value<'t>(&mut self, text: &'t str, levels: usize) -> Option<(Json, &'t str)> {
        match text.as_bytes().first()? {
            b'"' => string(text).map(|(found, rest)| (Json::String(found), rest)),
            b'{' => self
                .interned_or_new_object(text, levels.checked_sub(1)?)
                .map(|(found, rest)| (found.into(), rest)),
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

    fn interned_or_new_object<'t>(&mut self, text: &'t str, levels: usize) -> Option<(Object, &'t str)> {
        let guess = (self.recurring_length)(text.as_bytes()).and_then(|length| text.split_at_checked(length));
        let Some((candidate, after)) = guess else { return self.object(text, levels) };
        if let Some(known) = self.buffers.interned.get(candidate) {
            return Some((known.clone(), after));
        }
        let (mut object, rest) = self.object(text, levels)?;
        if rest.len() == after.len() && Json::from(object.clone()).depth() <= InternedValue::MOST_LEVELS {
            if self.buffers.interned.len() == MOST_INTERNED {
                self.buffers.interned.clear();
            }
            let text = Arc::<str>::from(candidate);
            object.interned = Some(Arc::new(InternedValue { text: text.clone(), mark: AtomicU64::new(0) }));
            self.buffers.interned.insert(text, object.clone());
        }
        Some((object, rest))
    }

    fn object<'t>(&mut self, text: &'t str, levels: usize) -> Option<(Object, &'t str)> {
        let start = self.buffers.members.len();
        let mut rest = text.strip_prefix('{')?;
        while !rest.starts_with('}') {
            let (key, after) =
                string(if self.buffers.members.len() > start { rest.strip_prefix(',')? } else { rest })?;
            let (value, after) = self.value(after.strip_prefix(':')?, levels)?;
            self.buffers.members.push((key, value));
            rest = after;
        }
        Some((Object::of_distinct(self.buffers.members.drain(start..)), rest.strip_prefix('}')?))
    }

    fn array<'t>(&mut self, text: &'t str, levels: usize) -> Option<(Json, &'t str)> {
        let start = self.buffers.items.len();
        let mut rest = text.strip_prefix('[')?;
        while !rest.starts_with(']') {
            let (item, after) = self.value(
                if self.buffers.items.len() > start { rest.strip_prefix(',')? } else { rest },
                levels,
            )?;
            self.buffers.items.push(item);
            rest = after;
        }
        Some((self.buffers.items.drain(start..).collect(), rest.strip_prefix(']')?))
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
