//! The memory that bodies and answers share, while they are on their way.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::Mutex;
use smol_str::SmolStr;

use super::body::SMALL;
use crate::access::Caller;
use crate::issue::{Message, Refusal, catalogue};
use crate::limits;

pub static BODIES: Budget = Budget::new(limits::BODIES_AT_ONCE_BYTES, bodies_too_large);
pub static LARGE_ANSWERS: Budget = Budget::new(limits::LARGE_ANSWERS_AT_ONCE_BYTES, answers_unread);
/// Apart, so that large downloads cannot crowd out the console's pages.
static OTHER_ANSWERS: Budget = Budget::new(limits::OTHER_ANSWERS_AT_ONCE_BYTES, answers_unread);

/// An answer that has been on its way for this long gives up its share, if another needs the room.
const YIELDS_AFTER: Duration = Duration::from_secs(30);

pub fn bodies_too_large(is_own: bool, limit: usize) -> Message {
    if is_own { catalogue::bodies_of_client_too_large(limit) } else { catalogue::bodies_too_large(limit) }
}

fn answers_unread(is_own: bool, limit: usize) -> Message {
    if is_own { catalogue::answers_to_client_unread(limit) } else { catalogue::answers_unread(limit) }
}

pub struct Budget {
    size: usize,
    /// By client, of whom none may take more than half.
    taken: Mutex<BTreeMap<Option<SmolStr>, usize>>,
    /// Says that a limit is reached, and whether it is the client's own.
    spent: fn(bool, usize) -> Message,
    /// Each with the time at which it set out, the oldest first.
    outgoing: Mutex<VecDeque<(Instant, Weak<Outgoing>)>>,
}

/// An answer that is being sent. It is empty once it has been broken off.
pub struct Outgoing(Mutex<Option<Bytes>>);

/// A share of a budget, which is given back when it is dropped.
pub struct Reservation {
    budget: &'static Budget,
    client: Option<SmolStr>,
    bytes: usize,
}

struct Reserved {
    bytes: Bytes,
    _reservation: Reservation,
}

/// Refuses an answer of this length while too many like it are waiting to be read.
pub fn check_room_for_answer(length: usize, caller: &Caller, now: Instant) -> Result<(), Refusal> {
    Budget::of_answer(length).map_or(Ok(()), |budget| budget.check_room(caller.name(), now))
}

/// Counts an answer until it is sent.
pub fn held(answer: Bytes, caller: &Caller) -> Bytes {
    match Budget::of_answer(answer.len()) {
        Some(budget) => budget.reserve(caller.name()).hold(answer),
        None => answer,
    }
}

impl Outgoing {
    /// `answer` comes from [`held`].
    pub fn of(answer: Bytes, now: Instant) -> Arc<Outgoing> {
        Outgoing::within(Budget::of_answer(answer.len()), answer, now)
    }

    fn within(budget: Option<&Budget>, answer: Bytes, now: Instant) -> Arc<Outgoing> {
        let answer = Arc::new(Outgoing(Some(answer).into()));
        if let Some(budget) = budget {
            let mut outgoing = budget.outgoing.lock();
            outgoing.retain(|(_, other)| other.strong_count() > 0);
            outgoing.push_back((now, Arc::downgrade(&answer)));
        }
        answer
    }

    /// A copy, since a slice that waits in a connection would keep the whole answer in memory.
    pub fn piece(&self, range: Range<usize>) -> Option<Bytes> {
        self.0.lock().as_ref()?.get(range).map(Bytes::copy_from_slice)
    }
}

impl Budget {
    pub const fn new(size: usize, spent: fn(bool, usize) -> Message) -> Budget {
        Budget { size, taken: Mutex::new(BTreeMap::new()), spent, outgoing: Mutex::new(VecDeque::new()) }
    }

    /// That of an answer of this length. A small answer needs none.
    fn of_answer(length: usize) -> Option<&'static Budget> {
        (length > SMALL).then_some(if length > limits::LARGE_ANSWER_BYTES {
            &LARGE_ANSWERS
        } else {
            &OTHER_ANSWERS
        })
    }

    /// Whether anything is left. An answer is admitted on that alone, so none is too large to be ever sent.
    pub fn check_room(&self, client: Option<&SmolStr>, now: Instant) -> Result<(), Refusal> {
        while self.is_spent() && self.break_off_oldest(now) {}
        self.check(&self.taken.lock(), &client.cloned(), 1)
    }

    fn is_spent(&self) -> bool {
        self.taken.lock().values().sum::<usize>() >= self.size
    }

    /// False if every answer is too recent.
    fn break_off_oldest(&self, now: Instant) -> bool {
        let mut outgoing = self.outgoing.lock();
        let is_due = outgoing.front().is_some_and(|(since, _)| now.duration_since(*since) >= YIELDS_AFTER);
        if is_due && let Some(answer) = outgoing.pop_front().and_then(|(_, answer)| answer.upgrade()) {
            tracing::warn!("another answer was read slowly, and was broken off to make room for this one");
            *answer.0.lock() = None;
        }
        is_due
    }

    pub fn reserve(&'static self, client: Option<&SmolStr>) -> Reservation {
        Reservation { budget: self, client: client.cloned(), bytes: 0 }
    }

    fn check(
        &self,
        taken: &BTreeMap<Option<SmolStr>, usize>,
        client: &Option<SmolStr>,
        bytes: usize,
    ) -> Result<(), Refusal> {
        if client.is_some() && taken.get(client).unwrap_or(&0) + bytes > self.size / 2 {
            return Err((self.spent)(true, self.size / 2).into());
        }
        if taken.values().sum::<usize>() + bytes > self.size {
            return Err((self.spent)(false, self.size).into());
        }
        Ok(())
    }
}

impl Reservation {
    /// Takes more, if it fits.
    pub fn try_grow(&mut self, bytes: usize) -> Result<(), Refusal> {
        let mut taken = self.budget.taken.lock();
        self.budget.check(&taken, &self.client, bytes)?;
        *taken.entry(self.client.clone()).or_default() += bytes;
        self.bytes += bytes;
        Ok(())
    }

    /// Takes the length of these bytes, even past the limit, until the last slice of them is dropped.
    fn hold(mut self, bytes: Bytes) -> Bytes {
        *self.budget.taken.lock().entry(self.client.clone()).or_default() += bytes.len();
        self.bytes += bytes.len();
        Bytes::from_owner(Reserved { bytes, _reservation: self })
    }

    /// An empty one of the same client.
    pub fn another(&self) -> Reservation {
        self.budget.reserve(self.client.as_ref())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if self.bytes > 0 {
            let mut taken = self.budget.taken.lock();
            let left = taken.remove(&self.client).map(|own| own - self.bytes).filter(|&left| left > 0);
            taken.extend(left.map(|left| (self.client.take(), left)));
        }
    }
}

impl AsRef<[u8]> for Reserved {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_keeps_its_share_until_its_last_piece_is_sent() {
        static BUDGET: Budget = Budget::new(100, answers_unread);
        let (slow, other) = (SmolStr::new("slow"), SmolStr::new("other"));
        let refusals = || {
            let code = |refusal: Refusal| refusal.issues[0].message.code();
            [&slow, &other].map(|client| {
                BUDGET.check_room(Some(client), Instant::now()).err().map(code).unwrap_or_default()
            })
        };
        let last_piece = BUDGET.reserve(Some(&slow)).hold(vec![0; 70].into()).slice(69..);
        assert_eq!(refusals(), ["answers-to-client-unread", ""]);
        let second = BUDGET.reserve(None).hold(vec![0; 30].into());
        assert_eq!(refusals(), ["answers-to-client-unread", "answers-unread"]);
        drop((last_piece, second));
        assert_eq!(refusals(), ["", ""]);
        assert!(BUDGET.taken.lock().is_empty());
    }

    #[test]
    fn slow_readers_give_way_only_when_room_is_needed_and_the_oldest_first() {
        static BUDGET: Budget = Budget::new(100, answers_unread);
        let start = Instant::now();
        let send = |client: &str, now| {
            let answer = BUDGET.reserve(Some(&client.into())).hold(vec![7; 50].into());
            Outgoing::within(Some(&BUDGET), answer, now)
        };
        let has_room = |now| BUDGET.check_room(Some(&"other".into()), now).is_ok();
        let (first, second) = (send("a", start), send("b", start));
        let waiting_in_connection = first.piece(0..2).unwrap();
        assert!(!has_room(start + YIELDS_AFTER / 2));

        let later = start + YIELDS_AFTER;
        assert!(has_room(later) && has_room(later));
        assert_eq!([first.piece(2..4), second.piece(0..2)], [None, Some(waiting_in_connection)]);
        let recent = [send("a", later), send("c", later)];
        assert!(!has_room(later) && second.piece(2..4).is_none());
        assert!(recent.iter().all(|answer| answer.piece(0..50).is_some()));
    }
}
