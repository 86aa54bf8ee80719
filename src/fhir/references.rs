//! The literal references in a resource, wherever they stand.

use std::collections::BTreeSet;

use super::ResourceType;
use crate::json::Json;

/// Each reference once, without any `/_history/N`.
pub fn all(resource: &Json) -> BTreeSet<&str> {
    let mut found = BTreeSet::new();
    collect(resource, &mut found);
    found
}

fn collect<'a>(json: &'a Json, found: &mut BTreeSet<&'a str>) {
    match json {
        Json::Array(items) => items.iter().for_each(|item| collect(item, found)),
        Json::Object(object) => {
            for (name, value) in object.iter() {
                match value.as_str() {
                    Some(reference) if name == "reference" => {
                        found.extend(reference.split("/_history/").next());
                    }
                    Some(_) => {}
                    None => collect(value, found),
                }
            }
        }
        _ => {}
    }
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
