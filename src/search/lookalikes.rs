//! Sets of slots from which a [`Scope`](super::Scope) learns which few matches it has to judge.

use roaring::RoaringBitmap;

use super::rows::RowCollector;
use super::term::Value;
use super::{Index, Parameter};
use crate::fhir::{Key, ResourceType};
use crate::ror::listing::Listing;

impl Index {
    /// The wards that have one of these ids or go by one of these identifiers, and perhaps others. It holds
    /// however blanks are trimmed or replaced, and whichever establishment a bare code belongs to.
    pub fn wards_named_like(&self, names: &[Listing]) -> Option<RoaringBitmap> {
        let (resource_type, mut found) = (ResourceType::Location, RowCollector::default());
        // An identifier that starts with a blank has an empty stem.
        let mut stems = vec![""];
        for name in names {
            match name {
                Listing::Id(id) => {
                    let slot = self.slot(&Key { resource_type, id: id.clone() });
                    slot.into_iter().for_each(|slot| found.insert(slot));
                }
                Listing::Identifier(value) => stems.extend([stem(value), stem(value.rsplit('/').next()?)]),
                Listing::Search(_) => return None,
            }
        }
        stems.sort_unstable();
        stems.dedup();
        let identifier = Parameter::find(resource_type, "identifier")?;
        for wanted in stems {
            let has_stem = |value: &Value| matches!(value, Value::Token { code, .. } if stem(code) == wanted);
            // They lie before and after the identifiers that go on with a visible ASCII character.
            for first in [wanted.to_owned(), format!("{wanted}\x7f")] {
                let onwards =
                    self.postings_from(identifier, Value::Token { code: first.into(), system: None });
                for (_, rows) in onwards.take_while(|(value, _)| has_stem(value)) {
                    found.add(rows);
                }
            }
        }
        Some(found.finish())
    }

    /// The resources for which the token parameter `name` has this code, and no other. It is for a parameter
    /// that has few codes, and belongs to no group.
    pub fn with_only_code(
        &self,
        resource_type: ResourceType,
        name: &str,
        wanted: &str,
    ) -> Option<RoaringBitmap> {
        let [mut with, mut with_others] = <[RowCollector; 2]>::default();
        for (term, rows) in self.column(Parameter::find(resource_type, name)?).postings.iter() {
            match &term.value {
                Value::Token { code, .. } if code.eq_ignore_ascii_case(wanted) => with.add(rows),
                _ => with_others.add(rows),
            };
        }
        Some(with.finish() - with_others.finish())
    }
}

/// What comes before the first character that is not visible ASCII.
fn stem(identifier: &str) -> &str {
    identifier.split(|it: char| !it.is_ascii_graphic()).next().unwrap_or_default()
}
