//! Small edits of a resource's lists and coded values.

use super::url;
use crate::json::Json;

/// A coding of a NOS code system, such as `TRE_R13-CommuneOM`.
pub fn coding(system: &str, code: &str, display: Option<&str>) -> Json {
    let members = [("system", url::nos(system).into()), ("code", code.into())];
    Json::Object(members.into_iter().chain(display.map(|display| ("display", display.into()))).collect())
}

pub fn concept(system: &str, code: &str, display: Option<&str>) -> Json {
    Json::from([("coding", Json::from_iter([coding(system, code, display)]))])
}

pub fn coded_extension(url: &str, system: &str, code: &str) -> Json {
    Json::from([("url", url.into()), ("valueCodeableConcept", concept(system, code, None))])
}

pub fn has_url(url: &str) -> impl Fn(&Json) -> bool {
    move |extension| extension["url"].as_str() == Some(url)
}

pub fn set(parent: &mut Json, name: &str, value: Json) {
    if let Some(members) = parent.as_object_mut() {
        members.insert(name, value);
    }
}

pub fn remove(parent: &mut Json, name: &str) {
    if parent.get(name).is_some()
        && let Some(members) = parent.as_object_mut()
    {
        members.remove(name);
    }
}

/// Changes the object of this name, which starts empty if there is none. FHIR allows no empty object.
pub fn change(parent: &mut Json, name: &str, edit: impl FnOnce(&mut Json)) {
    let mut child = parent.get(name).cloned().unwrap_or_else(|| Json::from([]));
    edit(&mut child);
    match child.as_object().is_some_and(|members| members.is_empty()) {
        true => remove(parent, name),
        false => set(parent, name, child),
    }
}

/// Changes the first item of a list that is `wanted`, or else `new`, which it adds.
pub fn change_item(
    parent: &mut Json,
    list: &str,
    wanted: impl Fn(&Json) -> bool,
    new: Json,
    edit: impl FnOnce(&mut Json),
) {
    let mut items = parent[list].items().to_vec();
    let index = items.iter().position(wanted).unwrap_or_else(|| {
        items.push(new);
        items.len() - 1
    });
    edit(&mut items[index]);
    set(parent, list, items.into_iter().collect());
}

/// Replaces the first item of a list that is `wanted`, or else adds it.
pub fn put_item(parent: &mut Json, list: &str, wanted: impl Fn(&Json) -> bool, item: Json) {
    change_item(parent, list, wanted, Json::Null, |place| *place = item);
}

/// FHIR allows no empty list.
pub fn remove_items(parent: &mut Json, list: &str, mut unwanted: impl FnMut(&Json) -> bool) {
    let kept: Json = parent[list].items().iter().filter(|item| !unwanted(item)).cloned().collect();
    match kept.items().len() {
        length if length == parent[list].items().len() => {}
        0 => remove(parent, list),
        _ => set(parent, list, kept),
    }
}
