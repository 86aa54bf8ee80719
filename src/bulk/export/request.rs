//! The parameters of a kick-off.

use std::collections::BTreeSet;
use std::ops::Range;

use jiff::Timestamp;

use crate::access::Caller;
use crate::fhir::ResourceType;
use crate::fhir::date::DateTime;
use crate::gateway::Gateway;
use crate::issue::{Cause, Issue, IssueType, Refusal};
use crate::ror::spelling::read_query;
use crate::search::{Options, Query};
use crate::text::{did_you_mean, quoted};

const PARAMETERS: [&str; 5] = ["_type", "_typeFilter", "_since", "_outputFormat", "includeAssociatedData"];
const FORMATS: [&str; 4] =
    ["application/fhir+ndjson", "application/ndjson", "application/x-ndjson", "ndjson"];
/// The national service takes only these, so its consumers send them.
const NATIONAL_FORMATS: [&str; 2] = ["application/fhir+json", "application/json"];
const COMPLETE_EXTRACT: &str = "_myCompleteExtract";
/// Each is a search.
const FILTERS: usize = 50;

pub struct Request {
    pub(super) types: BTreeSet<ResourceType>,
    /// A resource of a type that has any must match one.
    pub(super) filters: Vec<Query>,
    /// The instants that `_since` covers, as precisely as it was written.
    pub(super) since: Option<Range<Timestamp>>,
    pub(super) is_complete_extract: bool,
    /// Spellings that were translated.
    pub warnings: Vec<Issue>,
}

impl Request {
    /// `in_url` is the type of a request such as `/fhir/Location/$export`.
    pub fn parse(
        gateway: &Gateway,
        caller: &Caller,
        in_url: Option<ResourceType>,
        pairs: &[(String, String)],
        options: &Options,
    ) -> Result<Request, Refusal> {
        let mut request = Request {
            types: BTreeSet::new(),
            filters: Vec::new(),
            since: None,
            is_complete_extract: false,
            warnings: Vec::new(),
        };
        for (name, value) in pairs {
            request
                .read(gateway, name, value.trim(), options)
                .map_err(|refusal| refusal.within_uncoded(quoted(name)))?;
        }
        let (types, filters) = (&mut request.types, &request.filters);
        if let Some(in_url) = in_url {
            if let Some(other) = types.iter().find(|&&other| other != in_url) {
                return Err(bad(format!("_type names {other}, but the URL is for {in_url}; use /$export")));
            }
            types.insert(in_url);
        }
        // The national service's consumers ask for a region so: a filter, and no _type.
        if types.is_empty() && request.is_complete_extract {
            types.extend(filters.iter().map(Query::resource_type));
        }
        if types.is_empty() {
            types.extend(
                ResourceType::ALL.into_iter().filter(|&candidate| caller.may_read(candidate).is_ok()),
            );
        }
        let filtered = filters.iter().map(Query::resource_type);
        filtered.clone().chain(types.iter().copied()).try_for_each(|named| caller.may_read(named))?;
        if let Some(other) = filtered.clone().find(|filtered| !types.contains(filtered)) {
            return Err(bad(format!("_typeFilter is for {other}, which is not among the types asked for")));
        }
        Ok(request)
    }

    fn read(&mut self, gateway: &Gateway, name: &str, value: &str, options: &Options) -> Result<(), Refusal> {
        // An unescaped `+` arrives as a space.
        let with_plus = value.replace(' ', "+");
        match name {
            "_type" => {
                for name in value.split(',') {
                    self.types.insert(resource_type(name.trim())?);
                }
            }
            "_typeFilter" => {
                for filter in split_filters(value) {
                    let Some((name, query)) = filter.split_once('?') else {
                        return Err(bad(format!(
                            "expected a search such as Location?status=active, not {}",
                            quoted(filter)
                        )));
                    };
                    if self.filters.len() == FILTERS {
                        return Err(Refusal::new(
                            Cause::TooCostly,
                            format!("there are more than the limit of {FILTERS}"),
                        ));
                    }
                    let pairs: Vec<_> = form_urlencoded::parse(query.as_bytes()).into_owned().collect();
                    let (query, warnings) =
                        read_query(&gateway.profiles, resource_type(name.trim())?, &pairs, options)?;
                    self.filters.push(query);
                    self.warnings.extend(warnings);
                }
            }
            "_since" if self.since.is_some() => return Err(bad("it may be given only once".into())),
            "_since" => {
                let unreadable = || {
                    bad(format!("expected an instant such as 2026-01-31T08:00:00Z, not {}", quoted(value)))
                };
                self.since = Some(DateTime::parse(&with_plus).ok_or_else(unreadable)?.range(&gateway.zone));
            }
            "_outputFormat" if FORMATS.contains(&with_plus.to_ascii_lowercase().as_str()) => {}
            "_outputFormat" if NATIONAL_FORMATS.contains(&with_plus.to_ascii_lowercase().as_str()) => {
                let message = format!(
                    "_outputFormat is {with_plus}, but the files are NDJSON: one resource on each line"
                );
                self.warnings.push(Issue::warning(IssueType::NotSupported, message));
            }
            "_outputFormat" => return Err(unsupported(value, "application/fhir+ndjson")),
            "includeAssociatedData" if value == COMPLETE_EXTRACT => self.is_complete_extract = true,
            "includeAssociatedData" => return Err(unsupported(value, COMPLETE_EXTRACT)),
            _ => {
                let message =
                    format!("$export takes only {}{}", PARAMETERS.join(", "), did_you_mean(name, PARAMETERS));
                return Err(Refusal::new(Cause::Unsupported, message));
            }
        }
        Ok(())
    }
}

/// A comma separates two filters where `Type?` follows it, and else two values of one criterion.
fn split_filters(value: &str) -> impl Iterator<Item = &str> {
    let starts_filter = |rest: &str| {
        rest.starts_with(|first: char| first.is_ascii_uppercase())
            && rest.trim_start_matches(|letter: char| letter.is_ascii_alphabetic()).starts_with('?')
    };
    let commas = value.match_indices(',').map(|(place, _)| place);
    let ends = commas
        .filter(move |place| value.get(place + 1..).is_some_and(|rest| starts_filter(rest.trim_start())));
    ends.chain([value.len()]).scan(0, |start, end| value.get(std::mem::replace(start, end + 1)..end))
}

fn resource_type(name: &str) -> Result<ResourceType, Refusal> {
    let served = ResourceType::ALL.map(ResourceType::name);
    ResourceType::parse(name).ok_or_else(|| {
        bad(format!("{} is not one of {}{}", quoted(name), served.join(", "), did_you_mean(name, served)))
    })
}

fn unsupported(value: &str, served: &str) -> Refusal {
    Refusal::new(Cause::Unsupported, format!("only {served} is served, not {}", quoted(value)))
}

fn bad(message: String) -> Refusal {
    Refusal::new(Cause::BadRequest, message)
}
