//! Finds the slots that meet a condition, by set algebra on the index.

use std::ops::Bound;
use std::sync::Arc;

use foldhash::HashMap;
use roaring::RoaringBitmap;
use smol_str::{SmolStr, StrExt};

use super::Scope;
use super::condition::{Condition, Link, Test};
use super::document::Document;
use super::index::Index;
use super::near::Point;
use super::order::SortKey;
use super::predicate::{Predicate, Token};
use super::query::Query;
use super::rows::RowCollector;
use super::term::{Term, Value};
use crate::fhir::search::{Group, Kind, Parameter};
use crate::fhir::{Key, ResourceType};
use crate::issue::{Refusal, catalogue};
use crate::ror::establishment;
use crate::ror::geography::{COMMUNE_PARAMETER, Precision, Town};

/// A search may take this many steps for each row of the index, and [`LEAST_STEPS`] besides.
const STEPS_PER_ROW: u64 = 10;
const LEAST_STEPS: u64 = 1_000_000;
/// Reading one document costs about as much as passing this many postings.
const DOCUMENT_STEPS: u64 = 8;

/// The matches themselves, or what they refer to by the parameter with this number.
type Chain = Option<usize>;

/// One search on one state of the index.
pub struct Evaluation<'a> {
    pub index: &'a Index,
    scope: &'a dyn Scope,
    steps: u64,
    centres: HashMap<SmolStr, Point>,
    /// The entries that met the criteria, so that a sort looks at those and no others.
    entries_met: HashMap<(Chain, Group), RoaringBitmap>,
    /// The same for the resources that the matches refer to, by [`Parameter::number`].
    targets_met: HashMap<usize, RoaringBitmap>,
    /// Whose criteria are being evaluated. `None` where no sort looks: in a negation, a `_has`, or
    /// beyond the first reference.
    subject: Option<Chain>,
    /// Whether to note only what belongs to the rows at hand, even where that is the slower way.
    is_exact: bool,
}

impl<'a> Evaluation<'a> {
    /// Refuses a query that uses a parameter outside the scope, whatever the data.
    pub fn new(index: &'a Index, query: &Query, scope: &'a dyn Scope) -> Result<Evaluation<'a>, Refusal> {
        super::scope::check(query, scope)?;
        Ok(Evaluation {
            index,
            scope,
            steps: LEAST_STEPS + STEPS_PER_ROW * index.row_count() as u64,
            centres: HashMap::default(),
            entries_met: HashMap::default(),
            targets_met: HashMap::default(),
            subject: query
                .sort
                .iter()
                .any(|key| key.chain.is_some() || key.parameter.group.is_some())
                .then_some(None),
            is_exact: false,
        })
    }

    pub fn matches(&mut self, query: &Query) -> Result<RoaringBitmap, Refusal> {
        if let Some(suspect) =
            query.suspects.iter().find(|suspect| !self.is_stored(suspect.parameter, &suspect.code))
        {
            return Err(suspect.refusal.clone().into());
        }
        // A commune without a centre is refused even where other criteria leave nothing to measure.
        for test in query.condition.tests() {
            self.circles(test)?;
        }
        let found = self.rows(&query.condition, &self.index.candidates(query, self.scope)?)?;
        self.visible(query.resource_type, found)
    }

    /// The document in a slot, if there is one and the client may see it.
    pub fn visible_document(&self, slot: u32) -> Option<&'a Arc<Document>> {
        let document = self.index.document(slot)?;
        (!self.scope.hides(document.record.key.resource_type) || self.scope.sees(document))
            .then_some(document)
    }

    /// The rows of the entries that a sort by this key looks at; `None` for all.
    pub fn entries_met(&self, key: &SortKey) -> Option<&RoaringBitmap> {
        self.entries_met.get(&(key.chain.map(|chain| chain.number), key.parameter.group?))
    }

    /// The slots at the end of its chain that a sort by this key looks at; `None` for all.
    pub fn targets_met(&self, key: &SortKey) -> Option<&RoaringBitmap> {
        self.targets_met.get(&key.chain?.number)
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
            Condition::Any(parts) => parts
                .iter()
                .try_fold(RoaringBitmap::new(), |rows, part| Ok(rows | self.alternative(part, within)?)),
            Condition::Not(inner) => Ok(within - self.rows_as(None, inner, within)?),
            Condition::Test(test) => self.test(test, within),
            Condition::Follow(link, inner) => self.follow(link, inner, within),
            Condition::Above(inner) => Ok(self.descendants(inner)? & within),
            Condition::Entry(group, inner) => self.owners(group, inner, within),
        }
    }

    fn rows_as(
        &mut self,
        subject: Option<Chain>,
        condition: &Condition,
        within: &RoaringBitmap,
    ) -> Result<RoaringBitmap, Refusal> {
        let outer = std::mem::replace(&mut self.subject, subject);
        let rows = self.rows(condition, within);
        self.subject = outer;
        rows
    }

    /// An entry that meets only a part of an alternative must not count for the sort. So where a
    /// sort looks, the alternative runs a second time, on the rows that met all of it.
    fn alternative(
        &mut self,
        condition: &Condition,
        within: &RoaringBitmap,
    ) -> Result<RoaringBitmap, Refusal> {
        if self.subject.is_none() || !matches!(condition, Condition::All(_)) {
            return self.rows(condition, within);
        }
        let found = self.rows_as(None, condition, within)?;
        let was_exact = std::mem::replace(&mut self.is_exact, true);
        let found = self.rows(condition, &found);
        self.is_exact = was_exact;
        found
    }

    /// Whether a resource that the client may see has this code or identifier, in any system.
    fn is_stored(&self, parameter: &Parameter, code: &str) -> bool {
        let code = if parameter.is_identifier() { code.into() } else { code.to_ascii_uppercase_smolstr() };
        let first = Value::Token { code: code.clone(), system: None };
        let any = Predicate::Present;
        let is_in_scope = self.matcher(parameter, &any);
        (self.index.postings_from(parameter, first))
            .take_while(|(value, _)| matches!(value, Value::Token { code: held, .. } if *held == code))
            .filter(|(value, _)| is_in_scope(value))
            .flat_map(|(_, rows)| rows.iter())
            .any(|row| self.visible_document(self.index.slot_of_row(parameter, row)).is_some())
    }

    /// What a token means where it cannot be taken as written: a URL of this server, or an
    /// identifier that is only stored in another spelling.
    fn respelt(&self, parameter: &Parameter, predicate: &Predicate) -> Option<Predicate> {
        let Predicate::Token(token) = predicate else { return None };
        if parameter.kind == Kind::Reference {
            return Key::parse(self.index.own_bases.relative(token.value())?).map(Predicate::Key);
        }
        let meant = token.respellings().into_iter().find(|meant| self.is_stored(parameter, meant.value()))?;
        (!self.is_stored(parameter, token.value())).then_some(Predicate::Token(meant))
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
            let respelt = self.respelt(parameter, predicate);
            let predicate = respelt.as_ref().unwrap_or(predicate);
            let is_quicker_by_document = parameter.group.is_none()
                && !matches!(predicate, Predicate::Token(token) if token.is_plain())
                && within.len() * DOCUMENT_STEPS < column.postings.len() as u64;
            match predicate {
                Predicate::Present if parameter.is_id() => return Ok(within.clone()),
                Predicate::Key(key) => match self.index.slot(key) {
                    Some(slot) if parameter.is_id() => found.insert(slot),
                    Some(slot)
                        if self
                            .index
                            .document(slot)
                            .is_some_and(|target| self.scope.withholds_references_to(target)) => {}
                    Some(slot) => self.spend(self.index.collect_linked(parameter, slot, true, &mut found))?,
                    None => {}
                },
                _ if is_quicker_by_document => {
                    self.read_documents(parameter, predicate, within, &mut found)?
                }
                _ => self.scan(parameter, predicate, &mut found)?,
            }
            if let Predicate::Token(token) = predicate
                && parameter.is_identifier()
                && parameter.resource_type == ResourceType::Location
            {
                self.wards_with_bare_code(parameter, token)?.iter().for_each(|slot| found.insert(slot));
            }
        }
        if test.is_by_commune() {
            self.wards_without_position(&circles, &mut found)?;
        }
        Ok(found.finish() & within)
    }

    /// Those whose commune has its centre in one of the circles.
    fn wards_without_position(
        &mut self,
        circles: &[Predicate],
        found: &mut RowCollector,
    ) -> Result<(), Refusal> {
        let commune = Parameter::named(ResourceType::Location, COMMUNE_PARAMETER)?;
        for (term, wards) in self.index.column(commune).postings.iter() {
            let Value::Token { code, .. } = &term.value else { continue };
            self.spend(circles.len() as u64)?;
            let centre = Point::of_commune(code).map(Value::Position);
            if centre.is_some_and(|centre| circles.iter().any(|circle| circle.accepts(&centre))) {
                for slot in wards.iter() {
                    self.spend(1)?;
                    if self.index.document(slot).is_some_and(|ward| ward.position().is_none()) {
                        found.insert(slot);
                    }
                }
            }
        }
        Ok(())
    }

    /// The wards that go by `<national id>/<code>`, but hold the code alone.
    fn wards_with_bare_code(
        &mut self,
        identifier: &Parameter,
        token: &Token,
    ) -> Result<RoaringBitmap, Refusal> {
        let Some((national_id, code)) = token.split_at_slash() else { return Ok(RoaringBitmap::new()) };
        let [mut bearers, mut managers] = <[RowCollector; 2]>::default();
        self.scan(identifier, &Predicate::Token(code), &mut bearers)?;
        let bearers = bearers.finish();
        if bearers.is_empty() {
            return Ok(bearers);
        }
        let of_organizations = Parameter::named(ResourceType::Organization, "identifier")?;
        self.scan(of_organizations, &Predicate::Token(Token::code(national_id)), &mut managers)?;
        let managed =
            self.linked(Parameter::named(ResourceType::Location, "organization")?, true, &managers.finish())?;
        let living = |key: &Key| self.index.document(self.index.slot(key)?);
        let goes_by_it = |ward| establishment::goes_by(ward, living, |it| token.accepts(it));
        Ok((bearers & managed)
            .iter()
            .filter(|&slot| self.index.document(slot).is_some_and(goes_by_it))
            .collect())
    }

    fn read_documents(
        &mut self,
        parameter: &Parameter,
        predicate: &Predicate,
        slots: &RoaringBitmap,
        found: &mut RowCollector,
    ) -> Result<(), Refusal> {
        self.spend(slots.len() * DOCUMENT_STEPS)?;
        let is_match = self.matcher(parameter, predicate);
        let accepts = |document: &Arc<Document>| document.values(parameter).any(&is_match);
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
        let start = lowest.as_ref().map_or(Bound::Unbounded, Bound::Included);
        let (is_match, mut steps) = (self.matcher(parameter, predicate), 0);
        for (term, rows) in column.postings.iter_from(start) {
            if predicate.is_passed_by(&term.value) {
                break;
            }
            steps += 1 + if is_match(&term.value) { found.add(rows) } else { 0 };
        }
        if let Predicate::Present = predicate {
            let referring = column.forward.iter().filter(|(_, targets)| !targets.is_empty());
            referring.for_each(|(slot, _)| found.insert(slot));
        }
        self.spend(steps)
    }

    /// Accepts what the predicate does, among the values that the client may match.
    fn matcher<'p>(
        &self,
        parameter: &Parameter,
        predicate: &'p Predicate,
    ) -> impl Fn(&Value) -> bool + use<'p> {
        let filter = self.scope.code_system_filter(parameter);
        move |value| {
            let is_in_scope = |is_open: fn(&str) -> bool| matches!(value, Value::Token { system: Some(system), .. } if system.url.as_deref().is_some_and(is_open));
            predicate.accepts(value) && filter.is_none_or(is_in_scope)
        }
    }

    fn follow(
        &mut self,
        link: &Link,
        inner: &Condition,
        within: &RoaringBitmap,
    ) -> Result<RoaringBitmap, Refusal> {
        let live = &self.index.table(link.to).live;
        let is_sortable = self.subject == Some(None) && !link.reverse;
        let subject = is_sortable.then_some(Some(link.parameter.number));
        let targets = if self.is_exact || within.len() * DOCUMENT_STEPS < live.len() {
            let candidates = self.linked(link.parameter, link.reverse, within)? & live;
            self.rows_as(subject, inner, &candidates)?
        } else {
            self.rows_as(subject, inner, live)?
        };
        let targets = self.visible(link.to, targets)?;
        if is_sortable {
            *self.targets_met.entry(link.parameter.number).or_default() |= &targets;
        }
        Ok(self.linked(link.parameter, !link.reverse, &targets)? & within)
    }

    /// The organizations that meet the condition, and all below them.
    fn descendants(&mut self, inner: &Condition) -> Result<RoaringBitmap, Refusal> {
        let part_of = Parameter::named(ResourceType::Organization, "partof")?;
        let met = self.rows_as(None, inner, &self.index.table(ResourceType::Organization).live)?;
        let mut found = self.visible(ResourceType::Organization, met)?;
        let mut pending: Vec<u32> = found.iter().collect();
        while let Some(parent) = pending.pop() {
            self.spend(1)?;
            let children = self.index.linked(part_of, parent, true);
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
        if self.is_exact || within.len() * 4 * DOCUMENT_STEPS < self.index.owners.len() as u64 {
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
        entries.iter().for_each(|row| owners.insert(self.index.owners[row]));
        if let Some(chain) = self.subject {
            *self.entries_met.entry((chain, group)).or_default() |= entries;
        }
        Ok(owners.finish() & within)
    }

    fn linked(
        &mut self,
        parameter: &Parameter,
        reverse: bool,
        from: &RoaringBitmap,
    ) -> Result<RoaringBitmap, Refusal> {
        let mut found = RowCollector::default();
        let steps: u64 =
            from.iter().map(|slot| self.index.collect_linked(parameter, slot, reverse, &mut found)).sum();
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
        let judged = self.scope.may_hide(self.index, resource_type, &slots).unwrap_or_else(|| slots.clone());
        self.spend(judged.len())?;
        let hidden: RoaringBitmap =
            judged.iter().filter(|&slot| self.visible_document(slot).is_none()).collect();
        Ok(slots - hidden)
    }

    /// Where the table only estimates a centre, the positions of the wards there are better.
    fn centre(&mut self, code: &SmolStr) -> Result<Point, Refusal> {
        let site = Town::with_code(code).and_then(|town| town.site());
        let surveyed = site.filter(|site| site.precision == Precision::Town).map(|site| site.centre);
        let listed = self.index.communes.centre(code).or(surveyed).map(Point::from);
        if let Some(centre) = listed.or(self.centres.get(code).copied()) {
            return Ok(centre);
        }
        let commune = Parameter::named(ResourceType::Location, COMMUNE_PARAMETER)?;
        let near = Parameter::named(ResourceType::Location, "near")?;
        let mut wards = RowCollector::default();
        self.scan(commune, &Predicate::Token(Token::code(code)), &mut wards)?;
        let wards = wards.finish().into_iter().filter_map(|slot| self.visible_document(slot));
        let positions = wards.flat_map(|ward| ward.values(near)).filter_map(|value| match value {
            Value::Position(point) => Some(*point),
            _ => None,
        });
        let centre = Point::mean(positions).or(site.map(|site| site.centre.into()));
        let centre = centre.ok_or_else(|| catalogue::search_unknown_commune_centre(code))?;
        self.centres.insert(code.clone(), centre);
        Ok(centre)
    }
}
