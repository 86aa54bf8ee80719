//! How a cell names a ward.

use std::sync::Arc;

use super::cell::{Cell, escape};
use crate::fhir::{Key, ResourceType};
use crate::gateway::Gateway;
use crate::ror::establishment::synchronisation_id;
use crate::search::Document;
use crate::text::quoted;

/// A spreadsheet drops zeros in front of a number, and keeps this many of its digits.
const DIGITS: usize = 15;

pub struct Found {
    pub ward: Arc<Document>,
    /// `None` where it was named as `Location/ID`.
    pub identifier: Option<String>,
}

pub fn find(gateway: &Gateway, text: &str) -> Result<Found, String> {
    let current = gateway.current();
    let bearers = |value: &str| current.identified(ResourceType::Location, value).take(2).collect::<Vec<_>>();
    // The apostrophe that keeps an exported text from being a formula.
    let value = text.strip_prefix('\'').filter(|_| bearers(text).is_empty()).unwrap_or(text);
    let is_number = value.bytes().all(|byte| byte.is_ascii_digit());
    if is_number && (value.len() + 1..=DIGITS).any(|width| !bearers(&format!("{value:0>width$}")).is_empty())
    {
        return Err(format!(
            "{} may have lost its leading zeros, since a ward has it with them; format the column as text, or use the ward's other identifier",
            quoted(text)
        ));
    }
    let by_id = Key::parse(value).filter(|key| key.resource_type == ResourceType::Location);
    match (by_id.and_then(|key| current.living(&key)), &bearers(value)[..]) {
        (Some(ward), []) => Ok(Found { ward: ward.clone(), identifier: None }),
        (None, [ward]) => Ok(Found { ward: Arc::clone(ward), identifier: Some(value.to_owned()) }),
        (None, []) => {
            let hint = if is_rewritten(value) {
                "; if the spreadsheet made a number or a date of it, format the column as text and type it again"
            } else {
                ""
            };
            Err(format!("no ward has the identifier {}{hint}", quoted(text)))
        }
        _ => Err(format!(
            "several wards have the identifier {}; use the other identifier, or Location/ID",
            quoted(text)
        )),
    }
}

/// A name that will find this ward again: best the establishment's own, and one that a
/// spreadsheet leaves alone.
pub fn name_of(gateway: &Gateway, ward: &Document) -> String {
    let finds_it = |text: &str| {
        let found = Cell::of(text).text().and_then(|text| find(gateway, text).ok());
        found.is_some_and(|found| found.ward.record.key == ward.record.key)
    };
    let identifiers =
        synchronisation_id(ward).into_iter().chain(ward.identifiers().map(|identifier| identifier.value));
    let usable = identifiers
        .filter(|value| !value.contains(char::is_control) && finds_it(value) && finds_it(&escape(value)));
    usable.min_by_key(|value| is_rewritten(value)).map_or_else(|| ward.record.key.to_string(), str::to_owned)
}

/// Whether a spreadsheet may take it for a number or a date, or has done so.
fn is_rewritten(text: &str) -> bool {
    let is_date =
        text.split(['/', '-']).all(|part| part.len() <= 4 && part.bytes().all(|byte| byte.is_ascii_digit()));
    is_date || text.replace(',', ".").parse::<f64>().is_ok()
}
