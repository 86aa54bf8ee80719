//! The FHIR search with which a route outside FHIR chooses its wards.

use std::sync::Arc;

use serde_json::json;

use super::sheet::EstablishmentQuery;
use crate::directory::View;
use crate::fhir::ResourceType;
use crate::http::call::Call;
use crate::http::handler::Input;
use crate::http::openapi::Operation;
use crate::http::query::Unread;
use crate::issue::{Issue, Refusal};
use crate::search::{Document, Index, Query, Scope, read_query};

/// A search that was copied from FHIR's base may have these.
const OF_A_PAGE: [&str; 4] = ["_format", "format", "_count", "_cursor"];

/// It takes every parameter that is left, so it is a handler's last input.
pub struct WardSearch {
    query: Query,
    pub establishment: EstablishmentQuery,
    /// Apart from the establishment.
    pub has_criteria: bool,
    pub warnings: Vec<Issue>,
}

impl WardSearch {
    /// Every match, since a part of a sheet would pass for the whole. It blocks.
    pub fn wards(&self, call: &Call, view: &View) -> Result<Vec<Arc<Document>>, Refusal> {
        let Some(id) = self.establishment.id().filter(|_| !self.has_criteria) else {
            return self.wards_in(&call.gateway().index(), call);
        };
        // This does not wait for the index after a start.
        let (mut wards, rights) = (view.wards_of(id), call.gateway().rights_of(&call.caller));
        wards.retain(|ward| view.establishment_of(ward).as_deref() == Some(id) && rights.sees(ward));
        Ok(wards)
    }

    pub fn wards_in(&self, index: &Index, call: &Call) -> Result<Vec<Arc<Document>>, Refusal> {
        call.caller.may_read(ResourceType::Location)?;
        let rights = call.gateway().rights_of(&call.caller);
        let Some(id) = self.establishment.id() else { return index.matches(&self.query, &rights) };
        let mut wards = index.matches(&self.query.clone().narrowed_to(vec![id.to_owned()]), &rights)?;
        wards.retain(|ward| index.establishment_of(ward).as_deref() == Some(id));
        Ok(wards)
    }
}

impl Input for WardSearch {
    fn read(call: &Call, query: &mut Unread) -> Result<WardSearch, Refusal> {
        let establishment = Input::read(call, query)?;
        let mut pairs = query.take_the_rest();
        pairs.retain(|(name, _)| !OF_A_PAGE.contains(&name.as_str()));
        let (profiles, options) = (&call.gateway().profiles, call.search_options());
        let (query, warnings) = read_query(profiles, ResourceType::Location, &pairs, &options)?;
        Ok(WardSearch { query, establishment, has_criteria: !pairs.is_empty(), warnings })
    }

    fn describe(operation: &mut Operation) {
        EstablishmentQuery::describe(operation);
        let schema = json!({
            "description": "Any FHIR search for Location",
            "type": "object",
            "additionalProperties": {"type": "string"},
        });
        operation.parameter("query", "search", schema);
    }
}
