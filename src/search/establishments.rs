//! Narrows a search to the wards of some establishments, so that its cost follows their number.

use roaring::RoaringBitmap;
use smol_str::SmolStr;

use super::index::Index;
use super::query::Query;
use super::rows::RowCollector;
use super::term::Value;
use super::{Document, Scope};
use crate::fhir::ResourceType;
use crate::fhir::search::Parameter;
use crate::issue::Refusal;
use crate::ror::establishment;

impl Index {
    /// The national id of a ward's establishment, going by the organizations that are here.
    pub fn establishment_of(&self, ward: &Document) -> Option<SmolStr> {
        establishment::of_ward(ward, |key| self.document(self.slot(key)?))
    }

    /// The slots from which a search starts.
    pub(super) fn candidates(&self, query: &Query, scope: &dyn Scope) -> Result<RoaringBitmap, Refusal> {
        let mut candidates = self.table(query.resource_type).live.clone();
        if query.resource_type == ResourceType::Location {
            for national_ids in query.establishments.iter().chain(&scope.establishments()) {
                candidates &= self.wards_of(national_ids)?;
            }
        }
        Ok(candidates)
    }

    /// The wards of the establishments whose national ids start with one of these, and perhaps others.
    /// Such an id starts an identifier of the ward, or else of its managing organization.
    fn wards_of(&self, starts: &[String]) -> Result<RoaringBitmap, Refusal> {
        let managed = Parameter::named(ResourceType::Location, "organization")?;
        let mut wards = self.identified(ResourceType::Location, starts)?;
        for manager in self.identified(ResourceType::Organization, starts)?.finish() {
            self.collect_linked(managed, manager, true, &mut wards);
        }
        Ok(wards.finish())
    }

    /// The resources with an identifier that starts with one of these.
    fn identified(&self, resource_type: ResourceType, starts: &[String]) -> Result<RowCollector, Refusal> {
        let identifier = Parameter::named(resource_type, "identifier")?;
        let mut found = RowCollector::default();
        for start in starts.iter().map(String::as_str) {
            let has_start =
                |value: &Value| matches!(value, Value::Token { code, .. } if code.starts_with(start));
            let onwards = self.postings_from(identifier, Value::Token { code: start.into(), system: None });
            for (_, rows) in onwards.take_while(|(value, _)| has_start(value)) {
                found.add(rows);
            }
        }
        Ok(found)
    }
}
