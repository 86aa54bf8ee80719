//! The sequential model: a ward is a list of tags, and a write appends its tag to one or more wards.
//!
//! A history is accepted if its calls can be replayed one at a time, each between its request and
//! its answer, so that each gets the answer it got. The stored lists give the order of the writes,
//! so the replay never has to guess.

use std::collections::HashSet;
use std::time::{Duration, Instant};

pub type Tags = Vec<usize>;

#[derive(Debug)]
pub struct Call {
    pub tag: usize,
    /// Those that it writes; a read has none.
    pub wards: Vec<usize>,
    /// `If-Match`, as a number of tags that the client has seen on the ward.
    pub if_length: Option<usize>,
    pub start: Instant,
    pub end: Instant,
    pub outcome: Outcome,
}

#[derive(Debug)]
pub enum Outcome {
    /// Success, with each ward that the answer showed.
    Saw(Vec<(usize, Tags)>),
    Stale,
    /// Said to have stored nothing.
    Refused,
    /// It may have taken effect, at any time after its start.
    Unknown,
}

pub fn check(calls: &[Call], stored: &[Tags]) -> Result<(), String> {
    let stored_tags: HashSet<_> = stored.iter().flatten().collect();
    let took_place = |call: &&Call| match call.outcome {
        Outcome::Saw(_) | Outcome::Stale => true,
        Outcome::Refused => false,
        Outcome::Unknown => stored_tags.contains(&call.tag),
    };
    let mut pending: Vec<&Call> = calls.iter().filter(took_place).collect();
    pending.sort_by_key(|call| call.start);
    let mut model = vec![Tags::new(); stored.len()];
    while !pending.is_empty() {
        let answered = pending.iter().filter(|call| !matches!(call.outcome, Outcome::Unknown));
        let first = answered.min_by_key(|call| call.end).unwrap_or(&pending[pending.len() - 1]);
        let mut begun = pending.iter().take_while(|call| call.start <= first.end);
        let Some(next) = begun.position(|call| may_come_next(call, &model, stored, &pending)) else {
            return Err(format!("no order explains the answer to call {}: {:?}", first.tag, first.outcome));
        };
        let call = pending.remove(next);
        if !matches!(call.outcome, Outcome::Stale) {
            call.wards.iter().for_each(|&ward| model[ward].push(call.tag));
        }
    }
    if model == stored { Ok(()) } else { Err(format!("the calls explain only {model:?}")) }
}

fn may_come_next(call: &Call, model: &[Tags], stored: &[Tags], pending: &[&Call]) -> bool {
    let matches = |&ward: &usize| call.if_length.is_none_or(|length| model[ward].len() == length);
    if matches!(call.outcome, Outcome::Stale) {
        return !call.wards.iter().all(matches);
    }
    let is_next = |&ward: &usize| stored[ward].get(model[ward].len()) == Some(&call.tag);
    let is_still_to_be_read = |ward: &usize| {
        let mut reads = pending.iter().filter(|other| other.wards.is_empty()).flat_map(|read| seen_by(read));
        reads.any(|(seen, tags)| seen == ward && *tags == model[*ward])
    };
    let is_shown = |(ward, tags): &(usize, Tags)| {
        tags.iter().eq(model[*ward].iter().chain(call.wards.contains(ward).then_some(&call.tag)))
    };
    call.wards.iter().all(|ward| matches(ward) && is_next(ward) && !is_still_to_be_read(ward))
        && seen_by(call).iter().all(is_shown)
}

fn seen_by(call: &Call) -> &[(usize, Tags)] {
    if let Outcome::Saw(wards) = &call.outcome { wards } else { &[] }
}

#[test]
fn the_model_refuses_each_kind_of_fault() {
    use Outcome::{Refused, Saw, Stale, Unknown};
    let origin = Instant::now();
    let at = |tag: usize| origin + Duration::from_secs(tag as u64);
    // Each call ends before the one with the next tag starts.
    let call = |tag, wards: &[usize], outcome| Call {
        tag,
        wards: wards.into(),
        if_length: None,
        start: at(2 * tag),
        end: at(2 * tag + 1),
        outcome,
    };
    let saw = |tags: &[usize]| Saw(vec![(0, tags.into())]);
    let first = || call(1, &[0], saw(&[1]));
    let if_new = |outcome| Call { if_length: Some(0), ..call(2, &[0], outcome) };
    let accepts = |calls: &[Call], stored: [&[usize]; 2]| check(calls, &stored.map(Tags::from)).is_ok();

    assert!(accepts(
        &[first(), if_new(Stale), call(3, &[0, 1], Unknown), call(4, &[], saw(&[1]))],
        [&[1, 3], &[3]]
    ));
    assert!(!accepts(&[first()], [&[], &[]]), "lost");
    assert!(!accepts(&[first()], [&[1, 1], &[]]), "applied twice");
    assert!(!accepts(&[call(1, &[0], Refused)], [&[1], &[]]), "refused but stored");
    assert!(!accepts(&[call(1, &[0, 1], Unknown)], [&[1], &[]]), "half a transaction");
    assert!(!accepts(&[first(), call(2, &[], saw(&[]))], [&[1], &[]]), "a read of the past");
    assert!(!accepts(&[call(1, &[0], Unknown), call(2, &[], saw(&[1]))], [&[], &[]]), "read but never saved");
    assert!(
        !accepts(&[call(1, &[0], saw(&[2, 1])), call(2, &[0], saw(&[2]))], [&[2, 1], &[]]),
        "out of order"
    );
    assert!(!accepts(&[first(), if_new(saw(&[1, 2]))], [&[1, 2], &[]]), "If-Match ignored");
    assert!(!accepts(&[if_new(Stale)], [&[], &[]]), "a 412 without a cause");
    let half = Saw(vec![(0, vec![1]), (1, vec![])]);
    assert!(!accepts(&[call(1, &[0, 1], Unknown), call(2, &[], half)], [&[1], &[1]]), "half of one is seen");
}
