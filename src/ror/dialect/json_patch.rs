//! A JSON Patch works on a copy, which shares nothing with the stored ward. This tells from its operations
//! what it wrote, and gives the result the sharing that a FHIRPath Patch would have left.

use foldhash::HashSet;

use super::capacity::key_of;
use super::url_of;
use crate::fhir::extensions;
use crate::json::{Json, Object};
use crate::ror::capacity::{COUNT, Indicator, IndicatorKey, UPDATED};

/// One of the resource's own extensions, as the operations go by.
#[derive(Default)]
struct Tracked<'a> {
    /// Its stored index, unless the patch brought it.
    origin: Option<usize>,
    /// The operations that wrote within it.
    writes: Vec<&'a Json>,
}

enum Pointee {
    /// The resource, or its whole list of extensions.
    All,
    Item(usize),
    Within(usize),
    Elsewhere,
}

/// `patched` is the result of `operations`. Gives the keys that they removed before an addition.
pub fn restore_sharing(stored: &Json, patched: &mut Json, operations: &[Json]) -> HashSet<IndicatorKey> {
    let stored = stored["extension"].items();
    let Some((items, cleared)) = follow(stored.len(), operations) else { return HashSet::default() };
    let list = patched.get_mut("extension").and_then(Json::as_array_mut);
    for (extension, item) in list.into_iter().flat_map(|list| list.make_mut()).zip(items) {
        match item.origin.and_then(|origin| stored.get(origin)) {
            Some(origin) if item.writes.is_empty() && extension == origin => *extension = origin.clone(),
            Some(origin) if Indicator::of(extension).is_some() => {
                share_parts(extension, origin, &item.writes)
            }
            _ => {}
        }
    }
    cleared.into_iter().filter_map(|origin| key_of(stored.get(origin)?)).collect()
}

/// The items in their final order, and the origins of those removed before an addition. `None` where an
/// operation writes them all.
fn follow(length: usize, operations: &[Json]) -> Option<(Vec<Tracked<'_>>, Vec<usize>)> {
    let mut items: Vec<Tracked> =
        (0..length).map(|at| Tracked { origin: Some(at), writes: Vec::new() }).collect();
    let (mut removed, mut cleared) = (Vec::new(), Vec::new());
    for operation in operations {
        let kind = operation["op"].as_str().unwrap_or_default();
        let moved = match (kind, pointee_of(&operation["from"])) {
            ("move", Pointee::All) => return None,
            ("move", Pointee::Item(index)) if index < items.len() => Some(items.remove(index)),
            _ => None,
        };
        match (kind, pointee_of(&operation["path"])) {
            ("test", _) | (_, Pointee::Elsewhere) => {}
            (_, Pointee::All) => return None,
            (_, Pointee::Within(index)) => items.get_mut(index)?.writes.push(operation),
            ("replace", Pointee::Item(index)) => *items.get_mut(index)? = Tracked::default(),
            ("remove", Pointee::Item(index)) => {
                removed.extend((index < items.len()).then(|| items.remove(index))?.origin)
            }
            (_, Pointee::Item(index)) => {
                if moved.is_none() {
                    cleared.append(&mut removed);
                }
                items.insert(index.min(items.len()), moved.unwrap_or_default());
            }
        }
    }
    Some((items, cleared))
}

fn pointee_of(pointer: &Json) -> Pointee {
    let mut segments = pointer.as_str().unwrap_or("/").split('/').skip(1);
    // The index `-` is the end of the list.
    match (segments.next(), segments.next().map(|index| index.parse().unwrap_or(usize::MAX)), segments.next())
    {
        (None, ..) | (Some("extension"), None, _) => Pointee::All,
        (Some("extension"), Some(index), None) => Pointee::Item(index),
        (Some("extension"), Some(index), Some(_)) => Pointee::Within(index),
        _ => Pointee::Elsewhere,
    }
}

fn share_parts(indicator: &mut Json, stored: &Json, writes: &[&Json]) {
    let is_written = |part: &Json, operation: &Json| {
        let (path, value) = (operation["path"].as_str().unwrap_or_default(), &operation["value"]);
        match url_of(part) {
            UPDATED => holds(value, &part["valueDateTime"]),
            _ => {
                holds(value, &part["url"])
                    || path.ends_with("/valueInteger") && *value == part["valueInteger"]
            }
        }
    };
    let Some(parts) = indicator.get_mut("extension").and_then(Json::as_array_mut) else { return };
    for url in [COUNT, UPDATED] {
        let Some(part) = parts.make_mut().iter_mut().find(|part| url_of(part) == url) else { continue };
        let Some(same) = extensions(stored, url).next().filter(|stored| *stored == part) else { continue };
        *part = match same.as_object().filter(|_| writes.iter().any(|operation| is_written(same, operation)))
        {
            Some(members) => {
                members.iter().map(|(name, value)| (name, value.clone())).collect::<Object>().into()
            }
            None => same.clone(),
        };
    }
}

fn holds(json: &Json, wanted: &Json) -> bool {
    match json {
        Json::Object(members) => members.iter().any(|(_, member)| holds(member, wanted)),
        Json::Array(items) => items.iter().any(|item| holds(item, wanted)),
        Json::Null => false,
        scalar => scalar == wanted,
    }
}
