//! The criteria of a conditional write, and what they match.

use std::borrow::Cow;
use std::sync::Arc;

use percent_encoding::percent_decode_str;

use super::Gateway;
use super::context::Aliases;
use crate::access::Caller;
use crate::fhir::ResourceType;
use crate::fhir::search::{Identifier, split, unescape};
use crate::issue::{Issue, Refusal, catalogue};
use crate::json::Json;
use crate::search::{Document, Handling, Lookup, Options, Query, read_query};

/// They shape the answer, and are no criteria. HAPI's client puts them in `If-None-Exist` too.
const FORMATTING: [&str; 2] = ["_format", "_pretty"];

#[derive(Clone)]
pub struct Criteria {
    pub query: Arc<Query>,
    /// As the sender wrote them, for messages.
    pub text: String,
    /// Spellings that were translated.
    pub warnings: Vec<Issue>,
    pairs: Vec<(String, String)>,
    base_url: String,
    /// A raw `+` in an identifier is looked for both as a space and as itself.
    has_two_readings: bool,
}

impl Gateway {
    /// Reads criteria from a query string. `body` is the resource that comes with them, or `Null`.
    pub fn criteria_in(
        &self,
        resource_type: ResourceType,
        query: &str,
        body: &Json,
        base_url: &str,
        strict: bool,
    ) -> Result<Criteria, Refusal> {
        let (mut pairs, mut as_sent) = (Vec::new(), Vec::new());
        let mut has_two_readings = false;
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let name = percent_decode_str(&name.replace('+', " ")).decode_utf8_lossy().into_owned();
            if FORMATTING.contains(&name.trim()) {
                continue;
            }
            let decode = |value: &str| match percent_decode_str(value).decode_utf8() {
                Ok(decoded) => Ok(decoded.into_owned()),
                Err(_) => Err(catalogue::request_parameter_not_utf8(&name)),
            };
            let mut decoded = decode(&value.replace('+', " "))?;
            if value.contains('+') && is_identifier(&name) {
                let with_plus = decode(value)?;
                as_sent.push(format!("{name}={with_plus}"));
                decoded = match (is_borne_by(body, &decoded), is_borne_by(body, &with_plus)) {
                    (true, false) => decoded,
                    (false, true) => with_plus,
                    _ => {
                        has_two_readings = true;
                        format!("{decoded},{with_plus}")
                    }
                };
            } else {
                // A last space would be dropped, and `COVID+` would then name the ward `COVID`.
                if value.ends_with('+') && may_end_in_a_name(&name) {
                    decoded.pop();
                    decoded.push('+');
                }
                as_sent.push(format!("{name}={decoded}"));
            }
            pairs.push((name, decoded));
        }
        let criteria = self.criteria(resource_type, &pairs, base_url, strict)?;
        Ok(Criteria { text: as_sent.join("&"), has_two_readings, ..criteria })
    }

    /// Reads criteria that are decoded already. Unlike in a search, none is ever left out.
    pub fn criteria(
        &self,
        resource_type: ResourceType,
        pairs: &[(String, String)],
        base_url: &str,
        strict: bool,
    ) -> Result<Criteria, Refusal> {
        // A ward's code is free text, and read as a list or as system|value it could name another ward.
        if let Some((_, value)) = pairs.iter().find(|(name, value)| {
            name == "identifier"
                && value.contains([',', '|', '\\'])
                && !self.current().named(resource_type, value).is_empty()
        }) {
            return Err(catalogue::criteria_identifier_unescaped(value, resource_type).into());
        }
        let handling = if strict { Handling::Strict } else { Handling::Default };
        let options =
            Options { zone: &self.zone, now: self.clock.now(), base_url, handling, criteria_only: true };
        let (query, warnings) = read_query(&self.profiles, resource_type, pairs, &options)?;
        Ok(Criteria {
            query: Arc::new(query),
            text: pairs.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("&"),
            warnings,
            pairs: pairs.to_vec(),
            base_url: base_url.to_owned(),
            has_two_readings: false,
        })
    }

    pub async fn only_match(
        self: &Arc<Self>,
        criteria: &Criteria,
        sender: &super::Sender,
    ) -> Result<Option<Arc<Document>>, Refusal> {
        only_one(self.find(&criteria.query, &sender.caller).await?, criteria)
    }

    /// The same criteria, with each value that is an alias replaced by the resource that it stands for.
    pub(super) fn with_aliases<'c>(
        &self,
        criteria: &'c Criteria,
        aliases: &Aliases,
        strict: bool,
    ) -> Result<Cow<'c, Criteria>, Refusal> {
        if aliases.is_empty() || !criteria.possible_aliases().any(|value| aliases.contains_key(value)) {
            return Ok(Cow::Borrowed(criteria));
        }
        let mut pairs = criteria.pairs.clone();
        for (_, values) in pairs.iter_mut().filter(|(name, _)| !is_identifier(name)) {
            let resolve =
                |value: &str| aliases.get(value).map_or_else(|| value.to_owned(), ToString::to_string);
            *values = split(values, ',').map(resolve).collect::<Vec<_>>().join(",");
        }
        let resolved = self.criteria(criteria.query.resource_type(), &pairs, &criteria.base_url, strict)?;
        Ok(Cow::Owned(Criteria { query: resolved.query, pairs, ..criteria.clone() }))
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
            Lookup::Ids(keys) => keys.iter().filter_map(|key| current.living(key)).collect(),
            Lookup::Identifiers(tokens) => (tokens.iter())
                .flat_map(|token| {
                    current.named_where(
                        query.resource_type(),
                        token.value(),
                        |it| token.accepts(it),
                        usize::MAX,
                    )
                })
                .collect(),
        };
        found.sort_unstable_by_key(Arc::as_ptr);
        found.dedup_by_key(|document| Arc::as_ptr(document));
        Ok(found)
    }
}

impl Criteria {
    /// The values that could be another entry's `fullUrl`. An identifier often is one, as mere text.
    pub(super) fn possible_aliases(&self) -> impl Iterator<Item = &str> {
        self.pairs.iter().filter(|(name, _)| !is_identifier(name)).flat_map(|(_, values)| split(values, ','))
    }

    /// How many references the longest chain follows. `None` where that is not fixed, or where the
    /// criteria follow references backwards.
    pub(super) fn hops(&self) -> Option<usize> {
        let hops = self.pairs.iter().map(|(name, _)| {
            let is_open = ["_has", "_filter", ":above", ":below"].iter().any(|word| name.contains(word));
            (!is_open).then(|| name.matches('.').count() + name.matches(":identifier").count())
        });
        hops.collect::<Option<Vec<_>>>()?.into_iter().max()
    }
}

pub(super) fn only_one<T>(mut found: Vec<T>, criteria: &Criteria) -> Result<Option<T>, Refusal> {
    if found.len() > 1 {
        let hint = criteria.has_two_readings.then(catalogue::plus_has_two_readings);
        let message = catalogue::criteria_match_several(found.len(), &criteria.text).and(hint);
        return Err(message.at(criteria.query.resource_type().name()).into());
    }
    Ok(found.pop())
}

/// Of a resource that is not validated yet.
pub(super) fn identifiers_in(resource: &Json) -> impl Iterator<Item = Identifier<'_>> {
    resource["identifier"].items().iter().filter_map(|identifier| {
        Some(Identifier {
            system: identifier["system"].as_str(),
            type_code: None,
            value: identifier["value"].as_str()?,
        })
    })
}

/// Also with a modifier, or at the end of a chain.
fn is_identifier(parameter: &str) -> bool {
    parameter.split(['.', ':']).any(|word| word.trim() == "identifier")
}

fn may_end_in_a_name(parameter: &str) -> bool {
    parameter.split(['.', ':']).any(|word| matches!(word.trim(), "name" | "_filter"))
}

/// Whether the resource has one of the identifiers that a search value lists.
fn is_borne_by(resource: &Json, tokens: &str) -> bool {
    let mut values = split(tokens, ',').filter_map(|token| split(token, '|').last()).map(unescape);
    values.any(|value| identifiers_in(resource).any(|identifier| identifier.value == value))
}
