//! A quick reader for compact JSON, which interns recurring objects.
//!
//! It keeps the objects that the caller marks as likely to recur. The next time, such an object is
//! found by its text: it is not parsed again, and it is written out in one copy. It leaves any text
//! that is spaced out, faulty or past a limit to [`Json::parse`], which words the error.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;
use memchr::memchr2;
use smol_str::SmolStr;

use super::parse::{NUMBER_KEY, most_values};
use super::{Json, Object};
use crate::issue::Refusal;
use crate::limits;

/// Past this a reader forgets them all, and soon has the common ones again.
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
    /// Gives what [`Json::parse`] would. Its interned objects are shared with all else that this thread reads so.
    ///
    /// `recurring_length` gets the text from the start of each object. It guesses the length of an
    /// object that is worth interning. A wrong guess costs time, but never changes the result.
    pub fn read_interning(
        text: &str,
        recurring_length: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<Json, Refusal> {
        BUFFERS.with_borrow_mut(|buffers| buffers.read_whole(text, recurring_length))
    }

    /// The same, but it shares nothing with any other tree.
    pub fn read_interning_apart(
        text: &str,
        recurring_length: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<Json, Refusal> {
        Buffers::default().read_whole(text, recurring_length)
    }

    /// As [`Json::read_interning`], for the value at the start of a longer text. `None` unless it is compact.
    pub fn read_first(text: &str, recurring_length: impl Fn(&[u8]) -> Option<usize>) -> Option<Json> {
        BUFFERS.with_borrow_mut(|buffers| buffers.read_first(text, recurring_length)).map(|(json, _)| json)
    }
}

thread_local!(static BUFFERS: RefCell<Buffers> = RefCell::default());

/// What is kept from one read to the next.
#[derive(Default)]
struct Buffers {
    /// Each with the number of values inside it.
    interned: HashMap<Arc<str>, (Object, usize)>,
    items: Vec<Json>,
    members: Vec<(SmolStr, Json)>,
}

impl Buffers {
    fn read_whole(
        &mut self,
        text: &str,
        recurring_length: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<Json, Refusal> {
        let whole = self.read_first(text, recurring_length).filter(|(_, rest)| matches!(*rest, "" | "\n"));
        whole.map_or_else(|| Json::parse(text), |(json, _)| Ok(json))
    }

    fn read_first<'t>(
        &mut self,
        text: &'t str,
        recurring_length: impl Fn(&[u8]) -> Option<usize>,
    ) -> Option<(Json, &'t str)> {
        let mut reader = CompactReader { buffers: self, recurring_length, values_left: most_values(text) };
        let read = reader.value(text, limits::JSON_DEPTH);
        self.items.clear();
        self.items.shrink_to(256);
        self.members.clear();
        read
    }
}

/// Each method returns what it read and the text after it, or `None` for anything unexpected.
struct CompactReader<'b, F> {
    buffers: &'b mut Buffers,
    recurring_length: F,
    values_left: usize,
}

impl<F: Fn(&[u8]) -> Option<usize>> CompactReader<'_, F> {
    fn value<'t>(&mut self, text: &'t str, levels: usize) -> Option<(Json, &'t str)> {
        self.values_left = self.values_left.checked_sub(1)?;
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
                Some((number(digits)?, rest))
            }
            _ => None,
        }
    }

    fn interned_or_new_object<'t>(&mut self, text: &'t str, levels: usize) -> Option<(Object, &'t str)> {
        let guess = (self.recurring_length)(text.as_bytes()).and_then(|length| text.split_at_checked(length));
        let Some((candidate, after)) = guess else { return self.object(text, levels) };
        if let Some((known, values)) = self.buffers.interned.get(candidate)
            && levels >= InternedValue::MOST_LEVELS
        {
            self.values_left = self.values_left.checked_sub(*values)?;
            return Some((known.clone(), after));
        }
        let values_before = self.values_left;
        let (mut object, rest) = self.object(text, levels)?;
        // With escapes, the text may not be the one that `Json::write` would give.
        if rest.len() == after.len()
            && !candidate.contains('\\')
            && Json::from(object.clone()).depth() <= InternedValue::MOST_LEVELS
        {
            if self.buffers.interned.len() == MOST_INTERNED {
                self.buffers.interned.clear();
            }
            let text = Arc::<str>::from(candidate);
            object.interned = Some(Arc::new(InternedValue { text: text.clone(), mark: AtomicU64::new(0) }));
            self.buffers.interned.insert(text, (object.clone(), values_before - self.values_left));
        }
        Some((object, rest))
    }

    fn object<'t>(&mut self, text: &'t str, levels: usize) -> Option<(Object, &'t str)> {
        let start = self.buffers.members.len();
        let mut rest = text.strip_prefix('{')?;
        while !rest.starts_with('}') {
            let (key, after) =
                string(if self.buffers.members.len() > start { rest.strip_prefix(',')? } else { rest })?;
            let earlier = &self.buffers.members[start..];
            if earlier.len() == limits::JSON_MEMBERS
                || key == NUMBER_KEY
                || earlier.iter().any(|(name, _)| *name == key)
            {
                return None;
            }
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

fn number(digits: &str) -> Option<Json> {
    let is_natural =
        digits == "0" || !digits.starts_with('0') && digits.bytes().all(|it| it.is_ascii_digit());
    match is_natural {
        true => Some(Json::Number(digits.into())),
        false => Json::parse_located(digits).ok().filter(|parsed| parsed.as_number() == Some(digits)),
    }
}

#[inline(always)]
fn string(text: &str) -> Option<(SmolStr, &str)> {
    let inside = text.strip_prefix('"')?;
    let (found, rest) = inside.split_at_checked(memchr2(b'"', b'\\', inside.as_bytes())?)?;
    // No early exit, so that the compiler checks many bytes at a time.
    let has_control = found.bytes().fold(false, |seen, byte| seen | (byte < 0x20));
    match rest.strip_prefix('"') {
        Some(rest) if !has_control => Some((found.into(), rest)),
        _ => escaped_string(text),
    }
}

#[cold]
fn escaped_string(text: &str) -> Option<(SmolStr, &str)> {
    let mut strings = serde_json::Deserializer::from_str(text).into_iter::<String>();
    Some((strings.next()?.ok()?.into(), text.get(strings.byte_offset()..)?))
}
