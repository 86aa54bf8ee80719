//! A current version with its terms.

use std::cell::RefCell;
use std::sync::{Arc, OnceLock};

use jiff::tz::TimeZone;

use super::extract::Extractor;
use super::near::Point;
use super::term::{RecentValues, Term, Value, follows_counts};
use crate::fhir::search::{Group, Identifier, Indexed, Parameter};
use crate::fhir::{Key, OwnBases, ResourceType, read_stored};
use crate::json::Json;
use crate::ror::capacity::code::FREE;
use crate::ror::closure::{self, Closure};
use crate::ror::geography::{Address, COMMUNE_PARAMETER};
use crate::ror::offer::{AgeGroup, AgeGroups};
use crate::store::{Keyed, Record, StoreError};

/// What terms depend on, besides their resource.
#[derive(Debug)]
pub struct Indexing {
    /// The zone of a date that names none.
    pub zone: TimeZone,
    /// A reference under one of these is indexed as a relative one.
    pub own_bases: OwnBases,
}

#[derive(Debug)]
pub struct Document {
    pub record: Record,
    indexing: Arc<Indexing>,
    /// After a start they are read on first use, so that the first write need not wait for them all.
    terms: OnceLock<Terms>,
}

#[derive(Debug, Default)]
struct Terms {
    /// Those of all parts, in order. A part is an element that parameters read, or one extension: see [`Extractor`].
    all: Box<[Arc<Term>]>,
    outline: Arc<Outline>,
}

/// Most resources of a type have one of a few of these, which they share.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
struct Outline {
    /// Where the terms of each part end.
    ends: Vec<u32>,
    closure: Option<Closure>,
    age_groups: AgeGroups,
}

thread_local! {
    static OUTLINES: RefCell<RecentValues<Outline>> = RefCell::new(RecentValues::new(1 << 11));
}

impl Document {
    /// `resource` is the stored JSON of the record, or `None` for a deletion.
    pub fn new(record: Record, resource: Option<&Json>, indexing: &Arc<Indexing>) -> Document {
        let document = Document::stored(record, indexing);
        document.terms.get_or_init(|| document.extract(resource, std::iter::empty()));
        document
    }

    /// Its terms are read from the record when they are first needed.
    pub fn stored(record: Record, indexing: &Arc<Indexing>) -> Document {
        Document { record, indexing: indexing.clone(), terms: OnceLock::new() }
    }

    /// The next version. `before` is this one's JSON; parts that are the same in `after` are not read again.
    pub fn updated(&self, record: Record, before: &Json, after: &Json) -> Document {
        let parts = Extractor::of(record.key.resource_type).parts(before);
        let terms = self.extract(Some(after), parts.zip(self.parts()));
        Document { record, indexing: self.indexing.clone(), terms: terms.into() }
    }

    /// Parses it. A deletion is an error, like damage, so that neither passes for an empty resource.
    pub fn resource(&self) -> Result<Json, StoreError> {
        resource_of(&self.record)?.ok_or_else(|| self.record.damaged("it is a deletion"))
    }

    /// When this ward or offer takes no patient.
    pub fn closure(&self) -> Option<&Closure> {
        self.terms().outline.closure.as_ref()
    }

    /// Whether it is an offer that takes this group in some ward.
    pub fn may_take(&self, group: AgeGroup) -> bool {
        self.terms().outline.age_groups.has(group)
    }

    pub fn has_terms(&self) -> bool {
        self.terms.get().is_some()
    }

    /// Reads the terms now, and not on first use.
    pub fn read_terms(&self) -> Result<(), StoreError> {
        let terms = self.extract_stored()?;
        self.terms.get_or_init(|| terms);
        Ok(())
    }

    /// The literal references that searches do not follow.
    pub fn absolute_references(&self) -> impl Iterator<Item = &str> {
        self.own_terms().filter_map(|term| term.absolute_reference())
    }

    /// An identifier comes once for each coding of its type.
    pub fn identifiers(&self) -> impl Iterator<Item = Identifier<'_>> {
        self.tokens("identifier")
    }

    /// The codes or identifiers of the token parameter `code`.
    pub fn tokens(&self, code: &str) -> impl Iterator<Item = Identifier<'_>> + use<'_> {
        self.values_named(code).filter_map(|value| match value {
            Value::Token { code, system: Some(system) } => Some(Identifier {
                system: system.url.as_deref(),
                type_code: system.type_code.as_deref(),
                value: code,
            }),
            _ => None,
        })
    }

    /// The resources of this server that the reference parameter `code` names.
    pub fn references(&self, code: &str) -> impl Iterator<Item = &Key> + use<'_> {
        self.values_named(code).filter_map(|value| match value {
            Value::Reference(key) => Some(key),
            _ => None,
        })
    }

    /// Whether the reference parameter `code` has a value that [`Document::references`] leaves out.
    pub fn refers_elsewhere(&self, code: &str) -> bool {
        self.values_named(code)
            .any(|value| !matches!(value, Value::Reference(_) | Value::ReferredVersion(..)))
    }

    pub fn reference(&self, code: &str) -> Option<&Key> {
        self.references(code).next()
    }

    /// The values of the string parameter `code`, as they are written.
    pub fn texts(&self, code: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.values_named(code).filter_map(|value| match value {
            Value::Text { written, .. } => written.as_deref(),
            _ => None,
        })
    }

    /// Of a ward.
    pub fn position(&self) -> Option<Point> {
        self.values_named("near").find_map(|value| match value {
            Value::Position(point) => Some(*point),
            _ => None,
        })
    }

    /// Of a ward.
    pub fn address(&self) -> Address<'_> {
        let [postcode, town] =
            ["address-postalcode", "address-city"].map(|code| self.texts(code).next().unwrap_or_default());
        Address {
            postcode,
            town,
            commune: self.tokens(COMMUNE_PARAMETER).next().map_or("", |token| token.value),
        }
    }

    /// Whether the token parameter `code` has this code, in any system.
    pub fn has_token(&self, code: &str, token: &str) -> bool {
        self.values_named(code)
            .any(|value| matches!(value, Value::Token { code, .. } if code.eq_ignore_ascii_case(token)))
    }

    /// Whether no search can tell the two versions apart, except by their counts or their dates of update.
    pub fn is_described_as(&self, other: &Document) -> bool {
        self.description().eq(other.description())
    }

    fn description(&self) -> impl Iterator<Item = &Arc<Term>> {
        self.terms().all.iter().filter(|term| !follows_counts(term.parameter()))
    }

    /// For a ward without a position, the centre of its commune.
    pub(super) fn rough_position(&self) -> Option<Point> {
        let commune = self.tokens(COMMUNE_PARAMETER).next().filter(|_| self.position().is_none())?;
        Point::of_commune(commune.value)
    }

    /// The same ward for searches, with 0 for each count of free beds or places.
    pub(super) fn without_free_beds(&self) -> Document {
        let [status, number] = [closure::STATUS_PARAMETER, closure::NUMBER_PARAMETER].map(|code| {
            Parameter::find(self.record.key.resource_type, code).map(|parameter| parameter.number)
        });
        let says_free = |term: &Arc<Term>| {
            Some(term.parameter) == status
                && matches!(&term.value, Value::Token { code, .. } if code == FREE.code)
        };
        let all = self.parts().flat_map(|part| {
            let is_free = part.iter().any(says_free);
            part.iter().map(move |term| match is_free && Some(term.parameter) == number {
                true => Term { parameter: term.parameter, value: Value::number(0.0) }.into(),
                false => term.clone(),
            })
        });
        let terms = Terms { all: all.collect(), outline: self.terms().outline.clone() };
        Document { record: self.record.clone(), indexing: self.indexing.clone(), terms: terms.into() }
    }

    pub(super) fn values(&self, parameter: &Parameter) -> impl Iterator<Item = &Value> + use<'_> {
        values(&self.terms().all, parameter)
    }

    /// The terms that belong to no group.
    pub(super) fn own_terms(&self) -> impl Iterator<Item = &Arc<Term>> {
        self.parts().filter(|part| group_of(part).is_none()).flatten()
    }

    /// The terms of each entry of a [`Group`].
    pub(super) fn entries(&self) -> impl Iterator<Item = &[Arc<Term>]> {
        self.parts().filter(|part| group_of(part).is_some())
    }

    fn terms(&self) -> &Terms {
        self.terms.get_or_init(|| {
            let unreadable = |error: &StoreError| tracing::error!(%error, "searches cannot find a resource");
            self.extract_stored().inspect_err(unreadable).unwrap_or_default()
        })
    }

    fn extract_stored(&self) -> Result<Terms, StoreError> {
        Ok(self.extract(resource_of(&self.record)?.as_ref(), std::iter::empty()))
    }

    /// `known` has each part of the version before, with its terms.
    fn extract<'a>(
        &self,
        resource: Option<&Json>,
        mut known: impl Iterator<Item = (&'a Json, &'a [Arc<Term>])>,
    ) -> Terms {
        let Some(resource) = resource else { return Terms::default() };
        let extractor = Extractor::of(self.record.key.resource_type);
        let mut terms = Vec::with_capacity(128);
        let ends = extractor.parts(resource).enumerate().map(|(place, part)| {
            match known.next() {
                Some((before, known_terms)) if before == part => terms.extend_from_slice(known_terms),
                _ => extractor.read(resource, place, part, &self.indexing, &mut terms),
            }
            terms.len() as u32
        });
        let ends = ends.collect();
        // Moved out, since shrinking in place would leave the spare room allocated.
        let all = terms.drain(..).collect();
        let closure = Closure::of(self.record.key.resource_type, resource, &self.indexing.zone);
        let age_groups = match self.record.key.resource_type {
            ResourceType::HealthcareService => AgeGroups::of_offer(resource),
            _ => AgeGroups::default(),
        };
        let outline = OUTLINES.with_borrow_mut(|recent| recent.share(Outline { ends, closure, age_groups }));
        Terms { all, outline }
    }

    fn parts(&self) -> impl Iterator<Item = &[Arc<Term>]> {
        let (all, ends) = (&self.terms().all, &self.terms().outline.ends);
        let starts = std::iter::once(&0).chain(ends.iter());
        starts.zip(ends.iter()).map(|(&start, &end)| &all[start as usize..end as usize])
    }

    fn values_named(&self, code: &str) -> impl Iterator<Item = &Value> + use<'_> {
        let parameter = Parameter::find(self.record.key.resource_type, code);
        parameter.into_iter().flat_map(|parameter| self.values(parameter))
    }
}

impl From<TimeZone> for Indexing {
    fn from(zone: TimeZone) -> Indexing {
        Indexing { zone, own_bases: OwnBases::default() }
    }
}

impl Keyed for Arc<Document> {
    fn key(&self) -> &Key {
        &self.record.key
    }
}

impl Indexed for Document {
    fn identifiers(&self) -> impl Iterator<Item = Identifier<'_>> {
        Document::identifiers(self)
    }

    fn reference(&self, code: &str) -> Option<&Key> {
        Document::reference(self, code)
    }
}

/// The resource that a version holds; none for a deletion.
pub fn resource_of(record: &Record) -> Result<Option<Json>, StoreError> {
    let Some(body) = &record.body else { return Ok(None) };
    body.with_json(read_stored)?.map(Some).map_err(|error| record.damaged(error))
}

pub fn values<'a>(
    terms: &'a [Arc<Term>],
    parameter: &Parameter,
) -> impl Iterator<Item = &'a Value> + use<'a> {
    let number = parameter.number;
    terms.iter().filter(move |term| term.parameter == number).map(|term| &term.value)
}

fn group_of(part: &[Arc<Term>]) -> Option<Group> {
    part.first()?.parameter().group
}
