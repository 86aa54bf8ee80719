//! The local version of one of the upstream's resources. It does no I/O.

use foldhash::HashSet;

use super::resources::{identifier, pulled_from, source_for, target, ward_code};
use crate::fhir::{Key, references};
use crate::json::{Json, Object};
use crate::ror::capacity::{Indicator, without_counts};
use crate::ror::establishment::{SYNCHRONISATION_ID, is_bare};
use crate::upstream::pulled::mark_counts;

/// A resource that is not here yet. A ward comes with the upstream's counts.
pub fn created(mut resource: Json, upstream_key: &Key, key: &Key) -> Json {
    adopt(&mut resource, key, source_for(upstream_key).into());
    mark_counts(&mut resource);
    resource
}

/// The upstream's description with the local counts, which are never touched.
///
/// A resource that was entered here also keeps whatever the upstream's lacks, since the upstream may
/// hide it from this client. `is_pulled` tells which local resources are part of this pull.
pub fn updated(
    upstream: &Json,
    upstream_key: &Key,
    local: &Json,
    key: &Key,
    is_pulled: impl Fn(&Key) -> bool,
) -> Json {
    let was_entered_here = pulled_from(local).is_none();
    let mut merged = without_counts(upstream);
    let source =
        if was_entered_here { local["meta"]["source"].clone() } else { source_for(upstream_key).into() };
    adopt(&mut merged, key, source);
    let Some(members) = merged.as_object_mut() else { return merged };

    keep_identifiers(members, upstream, local);
    let urls: HashSet<_> =
        upstream["extension"].items().iter().map(|extension| extension["url"].as_str()).collect();
    let is_kept = |extension: &&Json| {
        Indicator::of(extension).is_some() || (was_entered_here && !urls.contains(&extension["url"].as_str()))
    };
    append(members, "extension", local["extension"].items().iter().filter(is_kept));
    if was_entered_here {
        let is_local_only = |link: &&Json| target(link).is_some_and(|ward| !is_pulled(&ward));
        append(members, "location", local["location"].items().iter().filter(is_local_only));
        for (name, value) in local.as_object().into_iter().flat_map(Object::iter) {
            members.get_or_insert(name, value.clone());
        }
        // The upstream's label may say that its copy is redacted, which is not true of this one.
        if let Some(meta) = members.get_mut("meta").and_then(Json::as_object_mut) {
            meta.remove("security");
            for (name, value) in local["meta"].as_object().into_iter().flat_map(Object::iter) {
                meta.get_or_insert(name, value.clone());
            }
        }
    }
    merged
}

/// A reference that would lead nowhere here, or to an unrelated resource with the same id, becomes
/// a `display`. `local_key` gives the local key of what the upstream calls `key`.
pub fn follow_references(json: &mut Json, local_key: &impl Fn(&Key) -> Option<Key>) {
    // Going through a part copies it, and most of a ward is counts.
    if references::all(json).is_empty() {
        return;
    }
    if let Some(key) = target(json)
        && let Some(members) = json.as_object_mut()
    {
        match local_key(&key) {
            Some(local) => members.insert("reference", local.to_string().into()),
            None => {
                members.remove("reference");
                members.get_or_insert("display", key.to_string().into());
            }
        }
    }
    if let Some(items) = json.as_array_mut() {
        items.make_mut().iter_mut().for_each(|item| follow_references(item, local_key));
    } else if let Some(members) = json.as_object_mut() {
        members.retain(|_, value| {
            follow_references(value, local_key);
            true
        });
    }
}

/// Gives the resource its local id and source, and drops the upstream's version.
fn adopt(resource: &mut Json, key: &Key, source: Json) {
    let Some(members) = resource.as_object_mut() else { return };
    members.insert("id", key.id.as_str().into());
    if let Some(meta) = members.get_or_insert("meta", Object::default().into()).as_object_mut() {
        meta.retain(|name, _| !matches!(name, "versionId" | "lastUpdated" | "source"));
        if !source.is_null() {
            meta.insert("source", source);
        }
    }
}

/// Local software goes on finding the resource: kinds of identifier that the upstream lacks stay, and
/// so does a bare ward code, with the organization that gives it its meaning.
fn keep_identifiers(members: &mut Object, upstream: &Json, local: &Json) {
    let kind = |element: &Json| identifier(element).map(|it| it.type_code.or(it.system).map(str::to_owned));
    let is_ward_code = |element: &Json| kind(element).flatten().as_deref() == Some(SYNCHRONISATION_ID);
    let keeps_bare_code = ward_code(local).filter(|code| is_bare(code)).is_some_and(|bare| {
        ward_code(upstream)
            .as_deref()
            .and_then(|code| code.split_once('/'))
            .is_some_and(|(_, code)| code == bare)
    });
    let theirs =
        upstream["identifier"].items().iter().filter(|element| !(keeps_bare_code && is_ward_code(element)));
    let kinds: HashSet<_> = theirs.clone().map(kind).collect();
    members.remove("identifier");
    append(members, "identifier", theirs);
    append(
        members,
        "identifier",
        local["identifier"].items().iter().filter(|element| !kinds.contains(&kind(element))),
    );
    if keeps_bare_code && let Some(manager) = local.get("managingOrganization") {
        members.insert("managingOrganization", manager.clone());
    }
}

/// Leaves no empty array, which FHIR forbids.
fn append<'a>(members: &mut Object, name: &str, items: impl Iterator<Item = &'a Json>) {
    let present = members.remove(name).unwrap_or_default();
    let all: Vec<Json> = present.items().iter().cloned().chain(items.cloned()).collect();
    if !all.is_empty() {
        members.insert(name, all.into_iter().collect());
    }
}

/// Leaves no empty array either.
pub fn set_items(object: &mut Json, name: &str, items: Vec<Json>) {
    match object.as_object_mut() {
        Some(members) if items.is_empty() => drop(members.remove(name)),
        Some(members) => members.insert(name, items.into_iter().collect()),
        None => {}
    }
}
