//! The parameters of a kick-off.

use std::collections::BTreeSet;
use std::ops::Range;

use jiff::Timestamp;

use crate::access::Caller;
use crate::fhir::ResourceType;
use crate::fhir::date::DateTime;
use crate::gateway::Gateway;
use crate::issue::{Cause, Issue, Refusal, Severity, catalogue};
use crate::search::{Handling, Options, Query, read_query};

const PARAMETERS: [&str; 5] = ["_type", "_typeFilter", "_since", "_outputFormat", "includeAssociatedData"];
const FORMATS: [&str; 4] =
    ["application/fhir+ndjson", "application/ndjson", "application/x-ndjson", "ndjson"];
/// The national service takes only these, so its consumers send them.
const NATIONAL_FORMATS: [&str; 2] = ["application/fhir+json", "application/json"];
const COMPLETE_EXTRACT: &str = "_myCompleteExtract";
/// Each is a search.
const FILTERS: usize = 50;
/// Further parts that lenient handling leaves out are not reported.
const MOST_IGNORED: usize = 50;

#[derive(Default)]
pub struct Request {
    pub(super) types: BTreeSet<ResourceType>,
    /// A resource of a type that has any must match one.
    pub(super) filters: Vec<Query>,
    /// The instants that `_since` covers, as precisely as it was written.
    pub(super) since: Option<Range<Timestamp>>,
    pub(super) is_complete_extract: bool,
    /// What lenient handling left out. The manifest lists it under `error`.
    pub ignored: Vec<Issue>,
    /// Spellings that were translated.
    pub warnings: Vec<Issue>,
}

/// All that bears on a kick-off besides its parameters.
pub struct KickOff<'a> {
    pub gateway: &'a Gateway,
    pub caller: &'a Caller,
    /// The type of a request such as `/fhir/Location/$export`.
    pub type_in_url: Option<ResourceType>,
    /// It came by one of the national service's bases.
    pub is_national: bool,
    pub options: &'a Options<'a>,
}

impl KickOff<'_> {
    pub fn parse(&self, pairs: &[(String, String)]) -> Result<Request, Refusal> {
        let mut request = Request::default();
        for (name, value) in pairs {
            let read = self.read(name, value.trim(), &mut request);
            read.map_err(|refusal| refusal.within(catalogue::in_quotes(name)))?;
        }
        // Where every type that was named is ignored, the export is empty rather than of everything.
        let names_types = self.type_in_url.is_some() || pairs.iter().any(|(name, _)| name == "_type");
        self.choose_types(names_types, &mut request)?;
        Ok(request)
    }

    fn choose_types(&self, names_types: bool, request: &mut Request) -> Result<(), Refusal> {
        if let Some(in_url) = self.type_in_url {
            if let Some(other) = request.types.iter().find(|&&other| other != in_url) {
                return Err(catalogue::export_type_differs_from_url(other, in_url).into());
            }
            self.caller.may_read(in_url)?;
            request.types.insert(in_url);
        }
        let filtered: BTreeSet<_> = request.filters.iter().map(Query::resource_type).collect();
        // The national service exports offers with all that they link to, whether asked to or not.
        let asked = if names_types { &request.types } else { &filtered };
        request.is_complete_extract |= self.is_national && asked.contains(&ResourceType::HealthcareService);
        if !names_types {
            request.types = if request.is_complete_extract && !filtered.is_empty() {
                filtered.clone()
            } else {
                ResourceType::ALL
                    .into_iter()
                    .filter(|&candidate| self.caller.may_read(candidate).is_ok())
                    .collect()
            };
        }
        for unasked in filtered.difference(&request.types) {
            self.ignore_or_refuse(
                catalogue::export_filter_without_type(unasked).into(),
                &mut request.ignored,
            )?;
        }
        Ok(())
    }

    fn read(&self, name: &str, value: &str, request: &mut Request) -> Result<(), Refusal> {
        // An unescaped `+` arrives as a space.
        let with_plus = value.replace(' ', "+");
        let mut ignored = Vec::new();
        match name {
            "_type" => {
                for name in value.split(',') {
                    request.types.extend(self.readable_type(name, &mut ignored)?);
                }
            }
            "_typeFilter" => {
                for filter in split_filters(value) {
                    self.read_filter(filter, request, &mut ignored)?;
                }
            }
            "_since" if request.since.is_some() => return Err(catalogue::export_parameter_repeated().into()),
            "_since" => {
                let since =
                    DateTime::parse(&with_plus).ok_or_else(|| catalogue::export_since_malformed(value))?;
                request.since = Some(since.range(&self.gateway.zone));
            }
            "_outputFormat" if FORMATS.contains(&with_plus.to_ascii_lowercase().as_str()) => {}
            "_outputFormat" if NATIONAL_FORMATS.contains(&with_plus.to_ascii_lowercase().as_str()) => {
                request.warnings.push(catalogue::export_is_ndjson(with_plus).into());
            }
            // Never ignored, since the client could not read the files.
            "_outputFormat" => return Err(catalogue::export_value_unsupported(FORMATS[0], value).into()),
            "includeAssociatedData" => {
                for value in value.split(',').map(str::trim) {
                    request.is_complete_extract |= value == COMPLETE_EXTRACT;
                    if value != COMPLETE_EXTRACT {
                        let unsupported = catalogue::export_value_unsupported(COMPLETE_EXTRACT, value);
                        self.ignore_or_refuse(unsupported.into(), &mut ignored)?;
                    }
                }
            }
            _ => {
                let hint = catalogue::suggestion(name, PARAMETERS);
                let unknown = catalogue::export_parameter_unknown(PARAMETERS.join(", "), hint);
                self.ignore_or_refuse(unknown.into(), &mut ignored)?;
            }
        }
        request.ignored.extend(ignored.into_iter().map(|issue| issue.within(catalogue::in_quotes(name))));
        request.ignored.truncate(MOST_IGNORED);
        Ok(())
    }

    fn read_filter(
        &self,
        filter: &str,
        request: &mut Request,
        ignored: &mut Vec<Issue>,
    ) -> Result<(), Refusal> {
        let (name, query) =
            filter.split_once('?').ok_or_else(|| catalogue::export_filter_malformed(filter))?;
        if request.filters.len() == FILTERS {
            return Err(catalogue::export_filters_too_many(FILTERS).into());
        }
        let Some(resource_type) = self.readable_type(name, ignored)? else { return Ok(()) };
        let read = |pairs: &[(String, String)], options: &Options| {
            read_query(&self.gateway.profiles, resource_type, pairs, options)
        };
        let written: Vec<_> = form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        let mut kept = Vec::new();
        for pair in &written {
            // As in a search, `_filter` is never dropped whole for one unknown name in it.
            match read(std::slice::from_ref(pair), self.options) {
                Err(unknown) if unknown.cause == Cause::Unsupported && pair.0 != "_filter" => {
                    self.ignore_or_refuse(unknown, ignored)?;
                }
                _ => kept.push(pair.clone()),
            }
        }
        let has_lost_all = kept.is_empty() && !written.is_empty();
        let (query, warnings) = read(&kept, &Options { criteria_only: !has_lost_all, ..*self.options })?;
        request.filters.push(query);
        request.warnings.extend(warnings);
        Ok(())
    }

    /// None for a type that lenient handling leaves out.
    fn readable_type(&self, name: &str, ignored: &mut Vec<Issue>) -> Result<Option<ResourceType>, Refusal> {
        let (name, served) = (name.trim(), ResourceType::ALL.map(ResourceType::name));
        let unknown =
            || catalogue::export_type_unknown(name, served.join(", "), catalogue::suggestion(name, served));
        let found = ResourceType::parse(name).ok_or_else(|| Refusal::from(unknown()));
        match found.and_then(|found| self.caller.may_read(found).map(|()| found)) {
            Ok(found) => Ok(Some(found)),
            Err(refusal) => self.ignore_or_refuse(refusal, ignored).map(|()| None),
        }
    }

    fn ignore_or_refuse(&self, refusal: Refusal, ignored: &mut Vec<Issue>) -> Result<(), Refusal> {
        if self.options.handling != Handling::Lenient {
            return Err(refusal);
        }
        ignored.extend(refusal.issues.into_iter().map(|issue| {
            let message = issue.message.and(catalogue::export_part_ignored());
            Issue { severity: Severity::Warning, message, ..issue }
        }));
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
