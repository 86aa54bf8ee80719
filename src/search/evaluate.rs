//! Finds the slots that meet a condition, by set algebra on the index.

use std::ops::Bound;
use std::sync::Arc;

use foldhash::HashMap;
use roaring::RoaringBitmap;
use smol_str::SmolStr;

use super::Scope;
use super::condition::{Condition, Link, Test};
use super::document::Document;
use super::index::Index;
use super::near::Point;
use super::predicate::{Predicate, Token};
use super::query::Query;
use super::rows::RowCollector;
use super::term::{Term, Value};
use crate::fhir::ResourceType;
use crate::fhir::search::{Group, Parameter};
use crate::issue::{Refusal, catalogue};
use crate::ror::commune;

/// A search may take this many steps for each row of the index, and [`LEAST_STEPS`] besides.
const STEPS_PER_ROW: u64 = 10;
const LEAST_STEPS: u64 = 1_000_000;
/// ValueSyntax one document costs about as much as passing this many postings.
const DOCUMENT_STEPS: u64 = 8;

/// One search on one state of the index.
pub struct Evaluation<'a> {
    pub index: &'a Index,
    scope: &'a dyn Scope,
    steps: u64,
    centres: HashMap<SmolStr, Point>,
    /// The entries that met the criteria, by group, so that a sort looks at those and no others.
    pub entries_met: HashMap<Group, RoaringBitmap>,
    /// The same for the ends of chains, by [`Parameter::number`].
    pub targets_met: HashMap<usize, RoaringBitmap>,
    is_negated: bool,
}

impl<'a> Evaluation<'a> {
    /// Refuses a query that uses a parameter outside the scope, whatever the data.
    pub fn new(index: &'a Index, query: &Query, scope: &'a dyn Scope) -> Result<Evaluation<'a>, Refusal> {
        let criteria = query.condition.descendants().filter_map(|condition| match condition {
            Condition::Test(Test { parameter, .. }) | Condition::Follow(Link { parameter, .. }, _) => {
                Some(*parameter)
            }
            _ => None,
        });
        let sorts = query.sort.iter().flat_map(|key| key.chain.into_iter().chain([key.parameter]));
        let includes = query.includes.iter().map(|include| include.parameter);
        if let Some(parameter) = criteria.chain(sorts).chain(includes).find(|found| !scope.may_use(found)) {
            return Err(catalogue::search_parameter_forbidden(parameter.code).into());
        }
        Ok(Evaluation {
            index,
            scope,
            steps: LEAST_STEPS + STEPS_PER_ROW * index.row_count() as u64,
            centres: HashMap::default(),
            entries_met: HashMap::default(),
            targets_met: HashMap::default(),
            is_negated: false,
        })
    }

    pub fn matches(&mut self, query: &Query) -> Result<RoaringBitmap, Refusal> {
        // A commune without a centre is refused even where other criteria leave nothing to measure.
        for test in query.condition.tests() {
            self.circles(test)?;
        }
        let found = self.rows(&query.condition, &self.index.table(query.resource_type).live)?;
        self.visible(query.resource_type, found)
    }

    /// The document in a slot, if there is one and the client may see it.
    pub fn visible_document(&self, slot: u32) -> Option<&'a Arc<Document>> {
        let document = self.index.document(slot)?;
        (!self.scope.hides(document.record.key.resource_type) || self.scope.sees(document))
            .then_some(document)
    }

    /// The centre and radius of each proximity value of a test.
    pub fn circles(&mut self, test: &Test) -> Result<Vec<(Point, f64)>, Refusal> {
        let circles = test.predicates.iter().filter_map(|predicate| match predicate {
            Predicate::Near(centre, radius) => Some(Ok((*centre, *radius))),
            Predicate::NearCommune(code, radius) => Some(self.centre(code).map(|centre| (centre, *radius))),
            _ => None,
        });
        circles.collect()
    }

    pub fn spend(&mut self, steps: u64) -> Result<(), Refusal> {
        self.steps =
            self.steps.checked_sub(steps).ok_or_else(|| catalogue::search_too_many_steps(STEPS_PER_ROW))?;
        Ok(())
    }

    /// Those of the rows `within` that meet the condition.
    fn rows(&mut self, condition: &Condition, within: &RoaringBitmap) -> Result<RoaringBitmap, Refusal> {
        if within.is_empty() {
            return Ok(RoaringBitmap::new());
        }
        match condition {
            Condition::All(parts) => {
                parts.iter().try_fold(within.clone(), |rows, part| self.rows(part, &rows))
            }
            Condition::Any(parts) => {
                parts.iter().try_fold(RoaringBitmap::new(), |rows, part| Ok(rows | self.rows(part, within)?))
            }
            Condition::Not(inner) => {
                let was_negated = std::mem::replace(&mut self.is_negated, true);
                let excluded = self.rows(inner, within)?;
                self.is_negated = was_negated;
                Ok(within - excluded)
            }
            Condition::Test(test) => self.test(test, within),
            Condition::Follow(link, inner) => self.follow(link, inner, within),
            Condition::Above(inner) => Ok(self.descendants(inner)? & within),
            Condition::Entry(group, inner) => self.owners(*group, inner, within),
        }
    }

    fn test(&mut self, test: &Test, within: &RoaringBitmap) -> Result<RoaringBitmap, Refusal> {
        let Test { parameter, predicates } = test;
        let column = self.index.column(parameter);
        let circles = self.circles(test)?.into_iter().map(|(centre, radius)| Predicate::Near(centre, radius));
        let circles: Vec<Predicate> = circles.collect();
        let others =
            predicates.iter().filter(|p| !matches!(p, Predicate::Near(..) | Predicate::NearCommune(..)));
        let mut found = RowCollector::default();
        for predicate in others.chain(&circles) {
            let is_quicker_by_document = parameter.group.is_none()
                && !matches!(predicate, Predicate::Token(token) if token.is_plain())
                && within.len() * DOCUMENT_STEPS < column.postings.len() as u64;
            match predicate {
                Predicate::Present if parameter.is_id() => return Ok(within.clone()),
                Predicate::Key(key) => match self.index.slot(key) {
                    Some(slot) if parameter.is_id() => found.insert(slot),
                    Some(slot) => self.spend(column.backward.get(&slot).map_or(0, |rows| found.add(rows)))?,
                    None => {}
                },
                _ if is_quicker_by_document => {
                    self.read_documents(parameter, predicate, within, &mut found)?
                }
                _ => self.scan(parameter, predicate, &mut found)?,
            }
        }
        Ok(found.finish() & within)
    }

    fn read_documents(
        &mut self,
        parameter: &Parameter,
        predicate: &Predicate,
        slots: &RoaringBitmap,
        found: &mut RowCollector,
    ) -> Result<(), Refusal> {
        self.spend(slots.len() * DOCUMENT_STEPS)?;
        let accepts =
            |document: &Arc<Document>| document.values(parameter).any(|value| predicate.accepts(value));
        let accepted = slots.iter().filter(|&slot| self.index.document(slot).is_some_and(accepts));
        accepted.for_each(|slot| found.insert(slot));
        Ok(())
    }

    fn scan(
        &mut self,
        parameter: &Parameter,
        predicate: &Predicate,
        found: &mut RowCollector,
    ) -> Result<(), Refusal> {
        let column = self.index.column(parameter);
        let lowest = predicate.lowest().map(|value| Term { parameter: parameter.number, value });
        let range = (lowest.as_ref().map_or(Bound::Unbounded, Bound::Included), Bound::Unbounded);
        let mut steps = 0;
        for (term, rows) in column.postings.range::<Term, _>(range) {
            if predicate.is_passed_by(&term.value) {
                break;
            }
            steps += 1 + if predicate.accepts(&term.value) { found.add(rows) } else { 0 };
        }
        if let Predicate::Present = predicate {
            column.forward.keys().for_each(|&slot| found.insert(slot));
        }
        self.spend(steps)
    }

    fn follow(
        &mut self,
        link: &Link,
        inner: &Condition,
        within: &RoaringBitmap,
    ) -> Result<RoaringBitmap, Refusal> {
        let live = &self.index.table(link.to).live;
        let targets = if within.len() * DOCUMENT_STEPS < live.len() {
            let candidates = self.linked(link.parameter, link.reverse, within)? & live;
            self.rows(inner, &candidates)?
        } else {
            self.rows(inner, live)?
        };
        let targets = self.visible(link.to, targets)?;
        if !self.is_negated && !link.reverse {
            *self.targets_met.entry(link.parameter.number).or_default() |= &targets;
        }
        Ok(self.linked(link.parameter, !link.reverse, &targets)? & within)
    }

    /// The organizations that meet the condition, and all below them.
    fn descendants(&mut self, inner: &Condition) -> Result<RoaringBitmap, Refusal> {
        let part_of = self.index.column(Parameter::named(ResourceType::Organization, "partof")?);
        let met = self.rows(inner, &self.index.table(ResourceType::Organization).live)?;
        let mut found = self.visible(ResourceType::Organization, met)?;
        let mut pending: Vec<u32> = found.iter().collect();
        while let Some(parent) = pending.pop() {
            self.spend(1)?;
            let children = part_of.linked(parent, true);
            pending.extend(
                children.filter(|&child| self.visible_document(child).is_some() && found.insert(child)),
            );
        }
        Ok(found)
    }

    fn owners(
        &mut self,
        group: Group,
        inner: &Condition,
        within: &RoaringBitmap,
    ) -> Result<RoaringBitmap, Refusal> {
        // Unused rows and other groups' drop out at the first test, which is never a negation.
        let mut candidates = RoaringBitmap::new();
        if within.len() * 4 * DOCUMENT_STEPS < self.index.owners.len() as u64 {
            let mut rows = RowCollector::default();
            within.iter().flat_map(|slot| self.index.entry_rows(slot)).for_each(|&row| rows.insert(row));
            candidates = rows.finish();
            self.spend(candidates.len() / 4)?;
        } else {
            candidates.insert_range(0..self.index.owners.len() as u32);
        }
        let entries = self.rows(inner, &candidates)?;
        self.spend(entries.len() / 4)?;
        let mut owners = RowCollector::default();
        entries.iter().for_each(|row| owners.insert(self.index.owners[row as usize]));
        if !self.is_negated {
            *self.entries_met.entry(group).or_default() |= entries;
        }
        Ok(owners.finish() & within)
    }

    fn linked(
        &mut self,
        parameter: &Parameter,
        reverse: bool,
        from: &RoaringBitmap,
    ) -> Result<RoaringBitmap, Refusal> {
        let links = self.index.column(parameter).links(reverse);
        let mut found = RowCollector::default();
        let steps: u64 = from.iter().filter_map(|slot| links.get(&slot)).map(|rows| found.add(rows)).sum();
        self.spend(from.len() + steps)?;
        Ok(found.finish())
    }

    fn visible(
        &mut self,
        resource_type: ResourceType,
        slots: RoaringBitmap,
    ) -> Result<RoaringBitmap, Refusal> {
        if !self.scope.hides(resource_type) {
            return Ok(slots);
        }
        self.spend(slots.len())?;
        Ok(slots.iter().filter(|&slot| self.visible_document(slot).is_some()).collect())
    }

    fn centre(&mut self, code: &SmolStr) -> Result<Point, Refusal> {
        let listed = self.index.communes.centre(code).and_then(|(north, east)| Point::new(north, east));
        if let Some(centre) = listed.or(self.centres.get(code).copied()) {
            return Ok(centre);
        }
        let commune = Parameter::named(ResourceType::Location, commune::PARAMETER)?;
        let near = Parameter::named(ResourceType::Location, "near")?;
        let mut wards = RowCollector::default();
        self.scan(commune, &Predicate::Token(Token::code(code)), &mut wards)?;
        let wards = wards.finish().into_iter().filter_map(|slot| self.visible_document(slot));
        let positions = wards.flat_map(|ward| ward.values(near)).filter_map(|value| match value {
            Value::Position(point) => Some(*point),
            _ => None,
        });
        let centre = Point::mean(positions).ok_or_else(|| catalogue::search_unknown_commune_centre(code))?;
        self.centres.insert(code.clone(), centre);
        Ok(centre)
    }
}
