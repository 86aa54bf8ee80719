//! The criteria of a conditional write, and what they match.

use std::sync::Arc;

use super::{Criteria, Gateway};
use crate::access::Caller;
use crate::fhir::ResourceType;
use crate::issue::{Refusal, catalogue};
use crate::ror::spelling::read_query;
use crate::search::{Document, Handling, Lookup, Options, Query};

impl Gateway {
    /// Reads the criteria of a conditional write, where nothing may be left out.
    pub fn criteria(
        &self,
        resource_type: ResourceType,
        pairs: &[(String, String)],
        base_url: &str,
        strict: bool,
    ) -> Result<Criteria, Refusal> {
        // A ward's code is free text, and read as a list or trimmed it could name another ward.
        let is_read_otherwise = |value: &str| value.contains([',', '|', '\\']) || value.trim() != value;
        if let Some((_, value)) = pairs.iter().find(|(name, value)| {
            name == "identifier"
                && is_read_otherwise(value)
                && self.current().identified(resource_type, value).next().is_some()
        }) {
            return Err(catalogue::criteria_identifier_unescaped(value, resource_type).into());
        }
        let handling = if strict { Handling::Strict } else { Handling::Default };
        let options = Options { zone: &self.zone, base_url, handling, criteria_only: true };
        let (query, warnings) = read_query(&self.profiles, resource_type, pairs, &options)?;
        let text = pairs.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("&");
        Ok(Criteria { query: Arc::new(query), text, warnings })
    }

    /// The matches of a conditional write. A name finds a ward of others too, so that its sender
    /// is told of missing rights, not of a missing ward.
    pub(super) async fn find(
        self: &Arc<Self>,
        query: &Arc<Query>,
        caller: &Caller,
    ) -> Result<Vec<Arc<Document>>, Refusal> {
        let Some(lookup) = query.lookup() else { return self.matches(query.clone(), caller).await };
        let current = self.current();
        let mut found: Vec<Arc<Document>> = match lookup {
            Lookup::Ids(keys) => keys.iter().filter_map(|key| current.living(key)).cloned().collect(),
            Lookup::Identifiers(tokens) => (tokens.iter())
                .flat_map(|token| {
                    let candidates = current.identified(query.resource_type(), token.value());
                    candidates.filter(|document| {
                        document.identifiers().any(|identifier| token.accepts(&identifier))
                    })
                })
                .cloned()
                .collect(),
        };
        found.sort_unstable_by_key(Arc::as_ptr);
        found.dedup_by_key(|document| Arc::as_ptr(document));
        Ok(found)
    }
}
