//! The literal references in a resource, wherever they stand.

use std::collections::BTreeSet;

use super::ResourceType;
use crate::json::Json;

/// Each reference once, without any `/_history/N`.
pub fn all(resource: &Json) -> BTreeSet<&str> {
    let mut found = BTreeSet::new();
    let mut pending = vec![resource];
    while let Some(json) = pending.pop() {
        found.extend(json["reference"].as_str().and_then(|reference| reference.split("/_history/").next()));
        pending.extend(json.items());
        pending.extend(json.as_object().into_iter().flat_map(|object| object.iter().map(|(_, value)| value)));
    }
    found
}

/// The type and the query of a reference such as `Organization?identifier=…`.
pub fn as_search(reference: &str) -> Option<(ResourceType, &str)> {
    let (name, query) = reference.split_once('?')?;
    Some((ResourceType::parse(name)?, query))
}

/// Replaces each reference for which `replacement` gives another.
pub fn rewrite(json: &mut Json, replacement: &impl Fn(&str) -> Option<String>) {
    match json {
        Json::Array(items) => items.make_mut().iter_mut().for_each(|item| rewrite(item, replacement)),
        Json::Object(object) => object.retain(|name, value| {
            match value.as_str().filter(|_| name == "reference").and_then(replacement) {
                Some(reference) => *value = reference.into(),
                None => rewrite(value, replacement),
            }
            true
        }),
        _ => {}
    }
}
