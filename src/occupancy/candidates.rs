//! The open wards with a free bed, best first. Only as many are looked at as are taken.

use std::cmp::Reverse;
use std::collections::binary_heap::PeekMut;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Arc;

use jiff::Timestamp;
use roaring::RoaringBitmap;

use super::vacancies::{Portion, Rank, Vacancy};
use super::{Inquiry, State, Survey};
use crate::fhir::Id;
use crate::issue::Refusal;
use crate::ror::capacity::Freshness;
use crate::ror::offer::AgeGroup;
use crate::search::{Document, Index, Point};

/// So few wards are quicker to rank one by one than to find in their buckets.
const FEW: u64 = 200;

pub struct Candidate {
    pub ward: Arc<Document>,
    pub vacancy: Vacancy,
    pub is_sure: bool,
}

pub struct Candidates<'a> {
    survey: &'a Survey<'a>,
    index: Arc<Index>,
    origin: Option<Point>,
    among: Option<RoaringBitmap>,
    unopened: BinaryHeap<Reverse<Portion>>,
    ranked: BTreeMap<(Rank, Option<Id>), Candidate>,
    /// A ward that changes meanwhile may be met in two buckets.
    seen: RoaringBitmap,
}

impl<'a> Candidates<'a> {
    /// It passes over wards that cannot take this `age`, and those whose slots in the index are not `among` these.
    pub fn new(
        survey: &'a Survey<'a>,
        origin: Option<Point>,
        age: Option<AgeGroup>,
        among: Option<RoaringBitmap>,
    ) -> Result<Candidates<'a>, Refusal> {
        let (inquiry, (unopened, ranked, seen)) = (survey.0, Default::default());
        let index = inquiry.gateway().index();
        let mut candidates = Candidates { survey, index, origin, among, unopened, ranked, seen };
        if let Some(few) = candidates.among.take_if(|among| among.len() <= FEW) {
            candidates.rank(few)?;
        } else {
            let portions = inquiry.follower.vacancies().portions(origin, age, |date| inquiry.is_old(date));
            candidates.unopened.extend(portions.into_iter().map(Reverse));
        }
        Ok(candidates)
    }

    pub fn take_best(&mut self) -> Result<Option<Candidate>, Refusal> {
        let inquiry = self.survey.0;
        loop {
            let best = self.ranked.keys().next();
            let next = self.unopened.peek_mut().filter(|next| best.is_none_or(|best| next.0.bound <= *best));
            let Some(Reverse(portion)) = next.map(PeekMut::pop) else {
                return Ok(self.ranked.pop_first().map(|(_, candidate)| candidate));
            };
            let (wards, rest) =
                inquiry.follower.vacancies().open(portion, self.among.as_ref(), |date| inquiry.is_old(date));
            self.unopened.extend(rest.map(Reverse));
            self.rank(wards)?;
        }
    }

    fn rank(&mut self, slots: impl IntoIterator<Item = u32>) -> Result<(), Refusal> {
        for indexed in self.index.documents(slots.into_iter().filter(|&slot| self.seen.insert(slot))) {
            let key = &indexed.record.key;
            let Some(ward) = self.survey.0.view.living(key) else { continue };
            let standing = self.survey.standing(&ward)?;
            if let Some(vacancy) = standing.vacancy.filter(|_| !standing.is(State::Closed)) {
                let is_sure = !standing.is(State::Stale) && !standing.is(State::Doubted);
                self.ranked.insert(
                    (vacancy.rank(self.origin, !is_sure), Some(key.id.clone())),
                    Candidate { ward, vacancy, is_sure },
                );
            }
        }
        Ok(())
    }
}

impl Inquiry<'_> {
    fn is_old(&self, updated: Option<Timestamp>) -> bool {
        matches!(Freshness::of(updated, self.now, self.stale_after), Freshness::Stale | Freshness::Undated)
    }
}
