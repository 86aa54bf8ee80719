//! Finds the resources that come first by one sort key, without looking at the others.
//!
//! The index holds a parameter's values in order. Numbers and dates are walked from one end, and
//! positions are taken in ever wider circles.

use std::sync::Arc;

use super::evaluate::Evaluation;
use super::near::{HALF_CIRCUMFERENCE_KM, Point};
use super::order::SortKey;
use super::predicate::Predicate;
use super::rows::Rows;
use super::term::{Term, Value};
use crate::fhir::search::Kind;

const FIRST_RADIUS_KM: f64 = 2.0;
/// Each centre has circles of its own, so with many it is quicker to measure every match.
const CENTRES: usize = 4;

/// Every resource whose sort value is `bound` or comes before it is in this batch or an earlier
/// one. A batch may also hold resources that do not match, or that came before.
pub struct Batch {
    pub bound: f64,
    pub slots: Vec<u32>,
}

type Batches<'a> = Box<dyn Iterator<Item = Batch> + 'a>;

/// Batches in the key's order, which may leave out values before `start`. `None` for a key whose
/// order is not that of the index.
pub fn batches<'a>(
    evaluation: &'a Evaluation,
    key: &'a SortKey,
    centres: &'a [Point],
    start: Option<f64>,
) -> Option<Batches<'a>> {
    let postings = evaluation.index.column(key.parameter).postings.iter();
    let by_value = move |(term, rows): (&Arc<Term>, &Rows)| {
        let bound = match &term.value {
            Value::Number { value, .. } => value.0,
            Value::Date(period) => period.end as f64,
            _ => return None,
        };
        let is_wanted = start.is_none_or(|start| !key.precedes(bound, start));
        let rows =
            || evaluation.entries_met(key).map_or_else(|| rows.iter().collect(), |met| rows.among(met));
        is_wanted.then(|| Batch { bound, slots: resources(evaluation, key, rows()) })
    };
    match (key.parameter.kind, key.descending) {
        (Kind::Number, false) => Some(Box::new(postings.filter_map(by_value))),
        // Periods are held by their end, which is what a descending sort looks at.
        (Kind::Number | Kind::Date, true) => Some(Box::new(postings.rev().filter_map(by_value))),
        (Kind::Special, false) if centres.len() <= CENTRES => {
            Some(circles(evaluation, key, centres, start.unwrap_or(0.0).max(0.0)))
        }
        _ => None,
    }
}

fn circles<'a>(
    evaluation: &'a Evaluation,
    key: &'a SortKey,
    centres: &'a [Point],
    start: f64,
) -> Batches<'a> {
    let widths = std::iter::successors(Some(FIRST_RADIUS_KM), |&width| {
        (width < HALF_CIRCUMFERENCE_KM).then_some(2.0 * width)
    });
    Box::new(widths.map(move |width| {
        let (radius, mut rows) = (start + width, Vec::new());
        for &centre in centres {
            let circle = Predicate::Near(centre, radius);
            let band = circle
                .lowest()
                .into_iter()
                .flat_map(|south| evaluation.index.postings_from(key.parameter, south));
            let inside = band
                .take_while(|(value, _)| !circle.is_passed_by(value))
                .filter(|(value, _)| circle.accepts(value));
            rows.extend(inside.flat_map(|(_, rows)| rows.iter()));
        }
        Batch { bound: radius, slots: resources(evaluation, key, rows) }
    }))
}

/// The searched resources to which these rows of the key's parameter give a sort value.
fn resources(evaluation: &Evaluation, key: &SortKey, rows: Vec<u32>) -> Vec<u32> {
    let (index, targets) = (evaluation.index, evaluation.targets_met(key));
    let slots = rows
        .into_iter()
        .map(|row| index.slot_of_row(key.parameter, row))
        .filter(|&slot| targets.is_none_or(|met| met.contains(slot)));
    match key.chain {
        Some(chain) => slots.flat_map(|slot| index.linked(chain, slot, true)).collect(),
        None => slots.collect(),
    }
}
