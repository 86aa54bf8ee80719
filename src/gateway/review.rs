//! The steps of a write that need no store: repair, settle, stamp and validate. The offline commands
//! take them too.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::fhir::date::format_instant;
use crate::fhir::{Id, Version, extensions, served_type};
use crate::fhirpath::Budget;
use crate::issue::{Issue, Refusal, catalogue};
use crate::json::{Array, Json, Object};
use crate::profile::{Profiles, Validated};
use crate::ror::capacity::{self, Settlement, WriteTerms};
use crate::ror::dialect::{Patch, Patched};
use crate::ror::{address, equipment, repair, rules, url};

/// In the refusal of a write that would remove them.
const COUNTS_NAMED: usize = 20;

/// A resource on its way to becoming the version after `previous`.
pub struct Candidate<'a> {
    profiles: &'a Profiles,
    resource: Json,
    previous: Option<&'a Json>,
    repairs: Vec<Issue>,
    now: Timestamp,
}

pub struct Reviewed {
    pub resource: Validated,
    pub warnings: Vec<Issue>,
}

/// What a create would make of a resource.
pub fn as_created(
    profiles: &Profiles,
    resource: Json,
    strict: bool,
    now: Timestamp,
) -> Result<Reviewed, Refusal> {
    served_type(&resource)?;
    first_version(profiles, resource, now).validate(strict)
}

/// What a patch would make of a resource, had that been created first.
pub fn as_patched(
    profiles: &Profiles,
    resource: Json,
    patch: &Patch,
    strict: bool,
    now: Timestamp,
) -> Result<Reviewed, Refusal> {
    let version =
        Version(resource["meta"]["versionId"].as_str().and_then(|number| number.parse().ok()).unwrap_or(1));
    let first = first_version(profiles, resource, now);
    let (id, before) = (id_of(first.resource()), first.resource().clone());
    // Old errors are excused in a stored version, and an invalid file could never have been one.
    let stored = first.validate(false).is_ok().then_some(&before);
    let mut repairs = Vec::new();
    let Patched { resource: after, overwrite } =
        patch.apply(profiles, &before, now, &mut Budget::default(), &mut repairs)?;
    let mut candidate = Candidate::new(profiles, after, &id, stored, repairs, now);
    candidate.settle(&before, &WriteTerms { overwrite, ..WriteTerms::default() }, &TimeZone::UTC)?;
    candidate.follow_move()?;
    candidate.drop_stale_narrative();
    candidate.stamp(if candidate.is_change() { version.next() } else { version }, now);
    candidate.validate(strict)
}

fn first_version(profiles: &Profiles, resource: Json, now: Timestamp) -> Candidate<'_> {
    let id = id_of(&resource);
    let mut candidate = Candidate::new(profiles, resource, &id, None, Vec::new(), now);
    candidate.stamp(Version::FIRST, now);
    candidate
}

fn id_of(resource: &Json) -> Id {
    resource["id"].as_str().and_then(Id::parse).unwrap_or_else(Id::random)
}

impl<'a> Candidate<'a> {
    /// Repairs the resource and fills in what is the server's to set. Its `meta` keeps the stamp
    /// of `previous` for now, so that the two compare equal if the sender changed nothing.
    pub fn new(
        profiles: &'a Profiles,
        mut resource: Json,
        id: &Id,
        previous: Option<&'a Json>,
        mut repairs: Vec<Issue>,
        now: Timestamp,
    ) -> Candidate<'a> {
        repair::repair(profiles, &mut resource, previous, &mut repairs);
        equipment::merge_twins(&mut resource, previous);
        if resource["id"].as_str() != Some(id.as_str())
            && let Some(object) = resource.as_object_mut()
        {
            object.insert_at(1, "id", id.as_str().into());
        }
        if let Some(meta) = previous.map(|previous| &previous["meta"])
            && !resource["meta"].is_shared_with(meta)
        {
            stamp(&mut resource, meta["versionId"].clone(), meta["lastUpdated"].clone());
        }
        supply_creation_date(&mut resource, previous, now);
        Candidate { profiles, resource, previous, repairs, now }
    }

    /// Decides which counts stand, and under which dates. It follows the repairs, since they can change a key.
    pub fn settle(
        &mut self,
        stored: &Json,
        terms: &WriteTerms,
        zone: &TimeZone,
    ) -> Result<Settlement, Refusal> {
        let settlement = capacity::settle(stored, &mut self.resource, terms, zone, self.now);
        let Settlement { rulings, removed, needs_removals, .. } = &settlement;
        if terms.forbids_removal && !removed.is_empty() && !needs_removals {
            let counts = removed
                .iter()
                .take(COUNTS_NAMED)
                .map(|(key, number)| catalogue::count_with_number(key.name(self.profiles), number));
            let more = (removed.len() > COUNTS_NAMED).then(|| catalogue::verbatim("…"));
            return Err(catalogue::counts_would_be_removed(counts.chain(more)).into());
        }
        self.repairs.extend(rulings.iter().take(crate::limits::ISSUES).map(|it| it.warning(self.profiles)));
        Ok(settlement)
    }

    pub fn resource(&self) -> &Json {
        &self.resource
    }

    pub fn is_change(&self) -> bool {
        self.previous != Some(&self.resource)
    }

    /// For a patch: a ward's position and commune that it left alone may be those of another address.
    pub fn follow_move(&mut self) -> Result<(), Refusal> {
        let Some(before) = self.previous else { return Ok(()) };
        address::follow_move(before, &mut self.resource, &mut self.repairs)
    }

    /// The same for a ward that is sent whole. `older` are the versions, but the stored one, that it may come from.
    pub fn follow_address(&mut self, older: [Option<&Json>; 2]) {
        // A write that leaves the place as it stands has nothing to say of it.
        if let Some(stored) = self.previous.filter(|it| !address::has_same_place(it, &self.resource)) {
            let earlier = older.into_iter().flatten().chain([stored]);
            address::follow_address(earlier, &mut self.resource, &mut self.repairs);
        }
    }

    /// For a patch, once its counts are settled: see [`capacity::date_after`].
    pub fn date_counts_after(&mut self, cutoff: Timestamp, zone: &TimeZone) {
        if let Some(before) = self.previous {
            capacity::date_after(before, &mut self.resource, cutoff, zone, self.now);
        }
    }

    pub fn warn(&mut self, warning: Option<Issue>) {
        self.repairs.extend(warning);
    }

    /// For a patch: a generated narrative that it left alone may now be false.
    pub fn drop_stale_narrative(&mut self) {
        let text = &self.resource["text"];
        if matches!(text["status"].as_str(), Some("generated" | "extensions"))
            && self.previous.is_some_and(|previous| previous["text"] == *text)
            && self.is_change()
            && let Some(object) = self.resource.as_object_mut()
        {
            object.remove("text");
        }
    }

    pub fn stamp(&mut self, version: Version, updated: Timestamp) {
        stamp(&mut self.resource, version.to_string().into(), format_instant(updated).into());
    }

    pub fn validate(self, strict: bool) -> Result<Reviewed, Refusal> {
        let Candidate { profiles, resource, previous, repairs, now } = self;
        let mut issues: Vec<Issue> = repairs.into_iter().map(|repair| repair.in_mode(strict)).collect();
        match rules::validate(profiles, resource, previous, strict, now) {
            Ok((resource, warnings)) => {
                issues.extend(warnings);
                Ok(Reviewed { resource, warnings: without_errors(issues)? })
            }
            Err(mut refusal) => {
                refusal.issues.extend(issues);
                Err(errors_first(refusal))
            }
        }
    }
}

/// The warnings, or a refusal with all the issues if one is an error.
pub fn without_errors(mut issues: Vec<Issue>) -> Result<Vec<Issue>, Refusal> {
    if issues.iter().any(Issue::is_error) {
        return Err(errors_first(Refusal::unprocessable(issues)));
    }
    issues.truncate(crate::limits::ISSUES);
    Ok(issues)
}

fn errors_first(mut refusal: Refusal) -> Refusal {
    refusal.issues.sort_by_key(|issue| issue.severity);
    refusal.issues.truncate(crate::limits::ISSUES);
    refusal
}

/// Without the version and its date, which are the server's to set.
pub fn without_stamp(mut resource: Json) -> Json {
    if let Some(members) = resource.as_object_mut() {
        members.retain(|name, member| match member.as_object_mut().filter(|_| name == "meta") {
            Some(meta) => {
                meta.retain(|name, _| !matches!(name, "versionId" | "lastUpdated"));
                !meta.is_empty()
            }
            None => true,
        });
    }
    resource
}

/// A `meta` that is no object stays as it is, for the validator to name.
fn stamp(resource: &mut Json, version: Json, updated: Json) {
    let Some(object) = resource.as_object_mut() else { return };
    if object.get("meta").is_none() {
        object.insert_at(2, "meta", Object::default().into());
    }
    if let Some(meta) = object.get_mut("meta").and_then(Json::as_object_mut) {
        meta.insert_at(0, "versionId", version);
        meta.insert_at(1, "lastUpdated", updated);
    }
}

fn supply_creation_date(resource: &mut Json, previous: Option<&Json>, now: Timestamp) {
    if resource["resourceType"].as_str() == Some("Task")
        || extensions(resource, url::CREATION_DATE).next().is_some()
    {
        return;
    }
    let earlier = previous.map_or(&[][..], |previous| previous["extension"].items());
    let kept = earlier.iter().enumerate().find(|(_, item)| item["url"].as_str() == Some(url::CREATION_DATE));
    let (position, date) = kept.map(|(position, date)| (position, date.clone())).unwrap_or_else(|| {
        (0, Json::from([("url", url::CREATION_DATE.into()), ("valueDateTime", format_instant(now).into())]))
    });
    let Some(object) = resource.as_object_mut() else { return };
    if let Some(items) = object.get_or_insert("extension", Json::Array(Array::new())).as_array_mut() {
        items.insert(position.min(items.len()), date);
    }
}
