//! Equality, equivalence, order, and sets of items.

use std::cmp::Ordering;
use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::quality::RandomState;
use rust_decimal::{Decimal, RoundingStrategy};

use super::quantity::Aligned;
use super::{Budget, Error, Item, Node, Value};
use crate::issue::catalogue;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    /// `=`
    Equal,
    /// `~`, which overlooks case, order and the finer digits.
    Equivalent,
}

/// Compares two items: [`items`] or [`members`].
type Comparer = fn(&Item, &Item, Comparison, &mut Budget) -> Result<Option<bool>, Error>;

/// `None` where it cannot be known, as between a day and an hour of it.
pub fn collections(
    left: &[Item],
    right: &[Item],
    comparison: Comparison,
    budget: &mut Budget,
) -> Result<Option<bool>, Error> {
    lists(left, right, comparison, items, budget)
}

fn lists(
    left: &[Item],
    right: &[Item],
    comparison: Comparison,
    compare: Comparer,
    budget: &mut Budget,
) -> Result<Option<bool>, Error> {
    if left.len() != right.len() {
        return Ok(Some(false));
    }
    if comparison == Comparison::Equivalent {
        return pair_up(left, right, compare, budget).map(Some);
    }
    let mut verdict = Some(true);
    for (left, right) in left.iter().zip(right) {
        match compare(left, right, comparison, budget)? {
            Some(true) => {}
            Some(false) => return Ok(Some(false)),
            None => verdict = None,
        }
    }
    Ok(verdict)
}

/// Whether each item has an equivalent of its own on the other side.
fn pair_up(left: &[Item], right: &[Item], compare: Comparer, budget: &mut Budget) -> Result<bool, Error> {
    let mut unpaired: Vec<&Item> = right.iter().rev().collect();
    'items: for item in left {
        for (position, candidate) in unpaired.iter().enumerate().rev() {
            if compare(item, candidate, Comparison::Equivalent, budget)? == Some(true) {
                unpaired.remove(position);
                continue 'items;
            }
        }
        return Ok(false);
    }
    Ok(true)
}

pub fn items(
    left: &Item,
    right: &Item,
    comparison: Comparison,
    budget: &mut Budget,
) -> Result<Option<bool>, Error> {
    budget.spend(1)?;
    match (left.value()?, right.value()?, left, right) {
        (Some(left), Some(right), ..) => {
            budget.spend_on_text(left.text_length() + right.text_length())?;
            values(&left, &right, comparison)
        }
        (None, None, Item::Node(left), Item::Node(right)) => elements(left, right, comparison, budget),
        (.., Item::Type(a, left), Item::Type(b, right)) => Ok(Some(a == b && left == right)),
        _ if left.lacks_value() || right.lacks_value() => Ok(None),
        _ => Ok(Some(false)),
    }
}

/// Compares children of complex elements. Here a primitive's extensions count too, as they are
/// part of the whole.
fn members(
    left: &Item,
    right: &Item,
    comparison: Comparison,
    budget: &mut Budget,
) -> Result<Option<bool>, Error> {
    if left.lacks_value() != right.lacks_value() {
        return Ok(Some(false));
    }
    let values = items(left, right, comparison, budget)?;
    match left.as_node().zip(right.as_node()) {
        Some((left, right))
            if values != Some(false) && left.has_value() && left.twin.or(right.twin).is_some() =>
        {
            Ok(elements(&left, &right, comparison, budget)?
                .and_then(|alike| if alike { values } else { Some(false) }))
        }
        _ => Ok(values),
    }
}

/// Complex elements are alike if all their children are. An `id` does not count for equivalence.
fn elements(
    left: &Node,
    right: &Node,
    comparison: Comparison,
    budget: &mut Budget,
) -> Result<Option<bool>, Error> {
    if left.of != right.of {
        return Ok(Some(false));
    }
    let counts = |key: &str| comparison == Comparison::Equal || key != "id";
    let (left_keys, left) = children(left, counts, budget)?;
    let (right_keys, right) = children(right, counts, budget)?;
    if left_keys != right_keys {
        return Ok(Some(false));
    }
    if comparison == Comparison::Equal {
        return lists(&left, &right, comparison, members, budget);
    }
    let mut start = 0;
    for run in left_keys.chunk_by(|a, b| a == b) {
        let member = start..start + run.len();
        start = member.end;
        if !pair_up(&left[member.clone()], &right[member], members, budget)? {
            return Ok(Some(false));
        }
    }
    Ok(Some(true))
}

/// The children in the order of their keys, and the key of each.
fn children<'a>(
    node: &Node<'a>,
    counts: impl Fn(&str) -> bool,
    budget: &mut Budget,
) -> Result<(Vec<&'a str>, Vec<Item<'a>>), Error> {
    let mut children = Vec::new();
    budget.spend(
        4 * node.children(None, |_, _| true, |child| children.push((child.key, Item::Node(child.node)))),
    )?;
    children.sort_by_key(|(key, _)| *key);
    Ok(children.into_iter().filter(|(key, _)| counts(key)).unzip())
}

fn values(left: &Value, right: &Value, comparison: Comparison) -> Result<Option<bool>, Error> {
    let is_exact = comparison == Comparison::Equal;
    Ok(Some(match (left, right) {
        (Value::String(left), Value::String(right)) => {
            left == right || !is_exact && loosely(left).eq(loosely(right))
        }
        (Value::Boolean(left), Value::Boolean(right)) => left == right,
        (Value::Moment(left), Value::Moment(right)) if left.is_comparable_with(right) => {
            return Ok(left.compare(right).map(Ordering::is_eq));
        }
        _ => match (left.quantity(), right.quantity()) {
            (Some(a), Some(b)) => {
                let aligned = if is_exact { a.in_finer_unit(&b) } else { a.in_coarser_unit(&b) };
                let Some(Aligned { amounts: [a, b], .. }) = aligned? else { return Ok(None) };
                a == b || !is_exact && agree_to_the_coarser_precision(a, b)
            }
            _ => false,
        },
    }))
}

fn loosely(text: &str) -> impl Iterator<Item = char> {
    text.chars().map(|c| if c.is_whitespace() { ' ' } else { c }).flat_map(char::to_lowercase)
}

fn agree_to_the_coarser_precision(left: Decimal, right: Decimal) -> bool {
    let digits = left.normalize().scale().min(right.normalize().scale());
    let round =
        |number: Decimal| number.round_dp_with_strategy(digits, RoundingStrategy::MidpointAwayFromZero);
    round(left) == round(right)
}

pub fn order(left: &Value, right: &Value) -> Result<Option<Ordering>, Error> {
    match (left, right, left.quantity().zip(right.quantity())) {
        (Value::String(left), Value::String(right), _) => Ok(Some(left.cmp(right))),
        (Value::Moment(left), Value::Moment(right), _) if left.is_comparable_with(right) => {
            Ok(left.compare(right))
        }
        (.., Some((left, right))) => {
            Ok(left.in_finer_unit(&right)?.map(|Aligned { amounts: [left, right], .. }| left.cmp(&right)))
        }
        _ => {
            let (left, right) = (left.system_type().name(), right.system_type().name());
            Err(catalogue::fhirpath_no_order(left, right).into())
        }
    }
}

/// Items of which no two are equal. Hashing keeps unions and `distinct()` linear.
#[derive(Default)]
pub struct ItemSet<'a> {
    hasher: RandomState,
    buckets: HashMap<u64, Vec<Item<'a>>>,
}

impl<'a> ItemSet<'a> {
    pub fn of(items: impl Iterator<Item = Item<'a>>, budget: &mut Budget) -> Result<ItemSet<'a>, Error> {
        let mut set = ItemSet::default();
        for item in items {
            set.insert(&item, budget)?;
        }
        Ok(set)
    }

    /// Whether the item is new.
    pub fn insert(&mut self, item: &Item<'a>, budget: &mut Budget) -> Result<bool, Error> {
        let hash = self.hash(item, budget)?;
        let is_new = !self.holds(hash, item, budget)?;
        if is_new {
            budget.spend(16)?;
            self.buckets.entry(hash).or_insert_with(|| Vec::with_capacity(1)).push(item.clone());
        }
        Ok(is_new)
    }

    pub fn contains(&self, item: &Item, budget: &mut Budget) -> Result<bool, Error> {
        self.holds(self.hash(item, budget)?, item, budget)
    }

    fn holds(&self, hash: u64, item: &Item, budget: &mut Budget) -> Result<bool, Error> {
        for candidate in self.buckets.get(&hash).into_iter().flatten() {
            if items(item, candidate, Comparison::Equal, budget)? == Some(true) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn hash(&self, item: &Item, budget: &mut Budget) -> Result<u64, Error> {
        let value = item.value()?;
        budget.spend_on_text(value.as_ref().map_or(0, Value::text_length))?;
        Ok(match (value, item) {
            (Some(Value::String(text)), _) => self.hasher.hash_one(text),
            (Some(Value::Moment(moment)), _) => self.hasher.hash_one(moment.span(true)),
            // All quantities with a unit share a bucket, since equal ones may have different units.
            (Some(value), _) => self
                .hasher
                .hash_one(value.quantity().filter(|found| found.code() == "1").map(|found| found.amount)),
            (None, Item::Node(node)) => {
                let (_, children) = children(node, |_| true, budget)?;
                children.iter().try_fold(0, |sum, child| {
                    Ok::<_, Error>(self.hasher.hash_one((sum, self.hash(child, budget)?)))
                })?
            }
            (None, _) => 0,
        })
    }
}
