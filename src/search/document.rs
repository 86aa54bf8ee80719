//! A current version with its terms.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::extract::Extractor;
use super::near::Point;
use super::term::{Term, Value};
use crate::fhir::search::{Group, Identifier, Indexed, Parameter};
use crate::fhir::{Key, OwnBases};
use crate::json::Json;
use crate::store::Record;

#[derive(Debug)]
pub struct Document {
    pub record: Record,
    /// The terms of all parts, in order. A part is an element that parameters read, or one extension: see [`Extractor`].
    terms: Box<[Arc<Term>]>,
    /// Where the terms of each part end.
    ends: Box<[u32]>,
}

impl Document {
    /// `resource` is the stored JSON of the record, or `None` for a deletion.
    pub fn new(record: Record, resource: Option<&Json>, zone: &TimeZone) -> Document {
        match resource {
            Some(resource) => Document::extract(record, resource, zone, std::iter::empty()),
            None => Document { record, terms: Box::default(), ends: Box::default() },
        }
    }

    /// The next version. `before` is this one's JSON; parts that are the same in `after` are not read again.
    pub fn updated(&self, record: Record, before: &Json, after: &Json, zone: &TimeZone) -> Document {
        let parts = Extractor::of(record.key.resource_type).parts(before);
        Document::extract(record, after, zone, parts.zip(self.parts()))
    }

    /// The same document, with its absolute references to this server indexed as relative ones.
    /// `None` if it has none.
    pub fn with_own_bases(&self, bases: &OwnBases) -> Option<Document> {
        self.absolute_references().find_map(|reference| bases.relative(reference))?;
        let mut terms = Vec::with_capacity(self.terms.len());
        let ends = self.parts().map(|part| {
            for term in part {
                match term.absolute_reference().and_then(|reference| bases.relative(reference)) {
                    Some(relative) => terms.extend(term.with_reference(relative)),
                    None => terms.push(term.clone()),
                }
            }
            terms.len() as u32
        });
        let ends = ends.collect();
        Some(Document { record: self.record.clone(), terms: terms.into(), ends })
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

    /// When the earliest value of the date parameter `code` begins.
    pub fn earliest_date(&self, code: &str) -> Option<Timestamp> {
        let starts = self.values_named(code).filter_map(|value| match value {
            Value::Date(period) => Timestamp::from_microsecond(period.start).ok(),
            _ => None,
        });
        starts.min()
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

    /// Whether the token parameter `code` has this code, in any system.
    pub fn has_token(&self, code: &str, token: &str) -> bool {
        self.values_named(code)
            .any(|value| matches!(value, Value::Token { code, .. } if code.eq_ignore_ascii_case(token)))
    }

    pub(super) fn values(&self, parameter: &Parameter) -> impl Iterator<Item = &Value> + use<'_> {
        values(&self.terms, parameter)
    }

    /// The terms that belong to no group.
    pub(super) fn own_terms(&self) -> impl Iterator<Item = &Arc<Term>> {
        self.parts().filter(|part| group_of(part).is_none()).flatten()
    }

    /// The terms of each entry of a [`Group`].
    pub(super) fn entries(&self) -> impl Iterator<Item = &[Arc<Term>]> {
        self.parts().filter(|part| group_of(part).is_some())
    }

    fn extract<'a>(
        record: Record,
        resource: &Json,
        zone: &TimeZone,
        mut known: impl Iterator<Item = (&'a Json, &'a [Arc<Term>])>,
    ) -> Document {
        let extractor = Extractor::of(record.key.resource_type);
        let mut terms = Vec::with_capacity(128);
        let ends = extractor.parts(resource).enumerate().map(|(place, part)| {
            match known.next() {
                Some((before, known_terms)) if before == part => terms.extend_from_slice(known_terms),
                _ => extractor.read(resource, place, part, zone, &mut terms),
            }
            terms.len() as u32
        });
        let ends = ends.collect();
        // Moved out, since shrinking in place would leave the spare room allocated.
        Document { record, terms: terms.drain(..).collect(), ends }
    }

    fn parts(&self) -> impl Iterator<Item = &[Arc<Term>]> {
        let starts = std::iter::once(&0).chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.terms[start as usize..end as usize])
    }

    fn values_named(&self, code: &str) -> impl Iterator<Item = &Value> + use<'_> {
        let parameter = Parameter::find(self.record.key.resource_type, code);
        parameter.into_iter().flat_map(|parameter| self.values(parameter))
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
