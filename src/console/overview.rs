//! The wards that a filter selects. Only those of one page are read from their JSON.

use std::sync::Arc;

use foldhash::HashSet;

use super::summary::summary;
use super::{data, number};
use crate::access::{Caller, Directory};
use crate::fhir::ResourceType;
use crate::gateway::{Gateway, resource_of};
use crate::http::call::Call;
use crate::http::reply::Reply;
use crate::http::route::Answer;
use crate::intake::sheet::{self, Format};
use crate::issue::Refusal;
use crate::json::Json;
use crate::ror::establishment;
use crate::search::{Document, Handling, Index, Options, Query};

const PAGE: usize = 50;

struct Filter {
    caller: Caller,
    /// The start of a national id, or part of a name.
    establishment: String,
    name: String,
    postcode: String,
    /// Only the wards of the caller's establishments.
    own: bool,
}

pub async fn page(call: &Call) -> Answer {
    call.allow_only(&["establishment", "name", "postcode", "own", "page"])?;
    let (filter, wanted) = (Filter::of(call), number(call, "page")?.unwrap_or(1));
    let work = move |gateway: &Gateway, index: &Index, _| {
        let wards = filter.wards(gateway, index)?;
        let pages = wards.len().div_ceil(PAGE).max(1);
        let page = wanted.clamp(1, pages as u64) as usize;
        let shown = wards.iter().skip((page - 1) * PAGE).take(PAGE).map(|document| {
            let ward = resource_of(&document.record)?.unwrap_or_default();
            summary(gateway, &filter.caller, document, &ward).map(Json::from)
        });
        Ok(data([
            ("total", (wards.len() as i64).into()),
            ("page", (page as i64).into()),
            ("pages", (pages as i64).into()),
            ("wards", shown.collect::<Result<Json, Refusal>>()?),
        ]))
    };
    call.gateway().with_index(work).await
}

/// The spreadsheet of `GET /capacity`, whose searches cannot name an establishment as this filter does.
pub async fn sheet(call: &Call) -> Answer {
    call.allow_only(&["establishment", "name", "postcode", "own", "format"])?;
    let (gateway, filter) = (call.gateway().clone(), Filter::of(call));
    let format = if call.parameter("format") == Some("xlsx") { Format::Xlsx } else { Format::Csv };
    let wards = gateway.with_index(move |gateway, index, _| filter.wards(gateway, index)).await?;
    let sheet = sheet::export(&gateway, &wards, format)?;
    Ok(Reply::new(200, "application/octet-stream", sheet.bytes))
}

impl Filter {
    fn of(call: &Call) -> Filter {
        let text = |name| call.parameter(name).unwrap_or_default().trim().to_owned();
        Filter {
            caller: call.caller.clone(),
            establishment: text("establishment"),
            name: text("name"),
            postcode: text("postcode"),
            own: call.parameter("own") == Some("true"),
        }
    }

    /// In the order of their type-26 identifiers, which keeps an establishment's wards together.
    fn wards(&self, gateway: &Gateway, index: &Index) -> Result<Vec<Arc<Document>>, Refusal> {
        let rights = gateway.rights_of(&self.caller);
        let search = |resource_type, criteria: &[(&str, &String)]| {
            let given = criteria.iter().filter(|(_, text)| !text.is_empty());
            let pairs = given.map(|(name, text)| ((*name).to_owned(), literal(text))).collect();
            let options = Options {
                zone: &gateway.zone,
                base_url: "",
                handling: Handling::Strict,
                criteria_only: false,
            };
            index.matches(&Query::parse(resource_type, pairs, &options)?, &rights)
        };
        let criteria = [("name:contains", &self.name), ("address-postalcode", &self.postcode)];
        let mut wards = search(ResourceType::Location, &criteria)?;
        if self.own {
            wards.retain(|ward| rights.owns(ward));
        }
        if !self.establishment.is_empty() {
            let named = search(ResourceType::Organization, &[("name:contains", &self.establishment)])?;
            let named: HashSet<_> =
                named.iter().filter_map(|found| establishment::national_id(found)).collect();
            wards.retain(|ward| {
                let id = establishment::of_ward(ward, |key| gateway.living(key));
                id.is_some_and(|id| id.starts_with(&self.establishment) || named.contains(&id))
            });
        }
        let mut keyed: Vec<_> =
            wards.iter().map(|ward| (establishment::synchronisation_id(ward), ward)).collect();
        keyed.sort_by_key(|(identifier, _)| (identifier.is_none(), *identifier));
        Ok(keyed.into_iter().map(|(_, ward)| ward.clone()).collect())
    }
}

/// Typed text as a search value, in which a comma would else separate alternatives.
pub fn literal(text: &str) -> String {
    ['\\', ',', '|', '$']
        .into_iter()
        .fold(text.to_owned(), |text, mark| text.replace(mark, &format!("\\{mark}")))
}
