//! The wards that the page's filter selects. A Location search could not name an establishment as it does.

use std::sync::Arc;

use foldhash::HashSet;

use crate::fhir::ResourceType;
use crate::fhir::search::escape;
use crate::http::call::Call;
use crate::issue::Refusal;
use crate::ror::establishment;
use crate::search::{Document, Handling, Options, Query};
use crate::text::fold;

/// `establishment` is part of a name, or of a national id. `own` keeps the wards of the caller's establishments.
const PARAMETERS: [&str; 4] = ["establishment", "name", "postcode", "own"];

/// In the order of their type-26 identifiers. `others` are the route's own parameters.
pub async fn wards(call: &Call, others: &[&str]) -> Result<Vec<Arc<Document>>, Refusal> {
    call.allow_only(&[&PARAMETERS, others].concat())?;
    let (gateway, [wanted, name, postcode, own]) = (call.gateway(), PARAMETERS.map(|name| text(call, name)));
    let criteria = [("name:contains", name), ("address-postalcode", postcode)];
    let mut wards = search(call, ResourceType::Location, &criteria).await?;
    if own == "true" {
        let rights = gateway.rights_of(&call.caller);
        wards.retain(|ward| rights.owns(ward));
    }
    if !wanted.is_empty() {
        let named = establishments_named(call, wanted).await?;
        let named: HashSet<_> = named.iter().filter_map(establishment::national_id).collect();
        let view = gateway.view().await?;
        wards.retain(|ward| {
            let id = view.establishment_of(ward);
            id.is_some_and(|id| starts_id(wanted, &id) || named.contains(&id))
        });
    }
    let mut keyed: Vec<_> =
        wards.iter().map(|ward| (establishment::synchronisation_id(ward), ward)).collect();
    keyed.sort_by_key(|(identifier, _)| (identifier.is_none(), *identifier));
    Ok(keyed.into_iter().map(|(_, ward)| ward.clone()).collect())
}

/// People know a FINESS number, which is the national id without its first digit.
fn starts_id(typed: &str, id: &str) -> bool {
    id.starts_with(typed) || id.get(1..) == Some(typed)
}

/// None for a caller who may read no organization.
pub async fn establishments_named(call: &Call, part: &str) -> Result<Vec<Arc<Document>>, Refusal> {
    if call.caller.may_read(ResourceType::Organization).is_err() || !is_searchable(part) {
        return Ok(Vec::new());
    }
    let mut found = search(call, ResourceType::Organization, &[("name:contains", part)]).await?;
    found.retain(|organization| establishment::national_id(organization).is_some());
    Ok(found)
}

/// Each value is typed text, never a list. One without a letter or a digit is left out.
pub async fn search(
    call: &Call,
    resource_type: ResourceType,
    criteria: &[(&str, &str)],
) -> Result<Vec<Arc<Document>>, Refusal> {
    let given = criteria.iter().filter(|(_, text)| is_searchable(text));
    let pairs = given.map(|(name, text)| ((*name).to_owned(), escape(text))).collect();
    let zone = &call.gateway().zone;
    let options = Options {
        zone,
        now: call.gateway().clock.now(),
        base_url: "",
        handling: Handling::Strict,
        criteria_only: false,
    };
    call.gateway().matches(Query::parse(resource_type, pairs, &options)?.into(), &call.caller).await
}

pub fn is_searchable(text: &str) -> bool {
    fold(text).contains(char::is_alphanumeric)
}

/// Empty if it is absent.
pub fn text<'a>(call: &'a Call, name: &str) -> &'a str {
    call.parameter(name).unwrap_or_default().trim()
}
