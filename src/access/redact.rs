//! What is taken out of a resource before the public reads it.

use crate::json::{Array, Json, Object};

/// ROR extensions that are withheld whole.
const WITHHELD: [&str; 4] = [
    "ror-location-supported-capacity",
    "ror-location-residential-capacity",
    "ror-location-equipment",
    "ror-location-equipment-limit",
];
/// ROR extensions that are a contact or a telecom.
const CONTACTS: [&str; 2] = ["ror-healthcareservice-contact", "ror-healthcareservice-contact-telecom"];
/// The rest of a task may quote faulty values, or name a sensitive offer.
const OF_A_TASK: [&str; 12] = [
    "resourceType",
    "id",
    "meta",
    "identifier",
    "status",
    "businessStatus",
    "intent",
    "priority",
    "code",
    "focus",
    "authoredOn",
    "lastModified",
];
const PUBLIC_LEVEL: &str = "1";

pub fn for_the_public(resource: &mut Json) {
    let is_task = resource["resourceType"].as_str() == Some("Task");
    if let Some(object) = resource.as_object_mut() {
        // A narrative or a contained resource may repeat anything.
        object.retain(|name, _| {
            if is_task { OF_A_TASK.contains(&name) } else { !matches!(name, "text" | "contained") }
        });
    }
    prune(resource);
    // Always, since the tag would else tell where something is withheld.
    let tag = Json::from([
        ("system", "http://terminology.hl7.org/CodeSystem/v3-ObservationValue".into()),
        ("code", "REDACTED".into()),
    ]);
    if let Some(meta) = resource.get_mut("meta").and_then(Json::as_object_mut)
        && let Some(labels) = meta.get_or_insert("security", Json::Array(Array::new())).as_array_mut()
    {
        labels.push(tag);
    }
}

fn prune(json: &mut Json) {
    match json {
        Json::Array(items) => items.make_mut().iter_mut().for_each(prune),
        Json::Object(object) => prune_members(object),
        _ => {}
    }
}

fn prune_members(object: &mut Object) {
    object.retain(|name, value| {
        if let Some(items) = value.as_array_mut() {
            items.retain(|item| is_public(name, item));
        }
        prune(value);
        !matches!(value, Json::Array(items) if items.is_empty())
    });
}

fn is_public(element: &str, item: &Json) -> bool {
    let extension = ror_name(item).unwrap_or_default();
    let is_contact = matches!(element, "telecom" | "contact") || CONTACTS.contains(&extension);
    let is_level =
        |child: &&Json| ror_name(child).is_some_and(|name| name.ends_with("confidentiality-level"));
    let mut levels = item["extension"].items().iter().filter(is_level).peekable();
    // A contact that states no level is not known to be public.
    let is_stated = levels.peek().is_some();
    !WITHHELD.contains(&extension)
        && (is_stated || !is_contact)
        && levels.all(|level| {
            let codings = level["valueCodeableConcept"]["coding"].items();
            !codings.is_empty() && codings.iter().all(|coding| coding["code"].as_str() == Some(PUBLIC_LEVEL))
        })
}

/// Whatever the base and version, since an extension with an unknown URL is stored as it came.
fn ror_name(extension: &Json) -> Option<&str> {
    extension["url"].as_str()?.split('|').next()?.rsplit('/').next()
}
