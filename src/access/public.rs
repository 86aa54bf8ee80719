//! What the public may learn: ANS's access profile 0, as `profiles/ror/public-access.json` states it.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use roaring::RoaringBitmap;
use serde::Deserialize;

use super::Directory;
use crate::fhir::{Key, ResourceType};
use crate::json::{Array, Json, Object};
use crate::ror::listing::{Listing, readings};
use crate::search::{Document, Index, Parameter};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Table {
    withheld_extensions: Vec<String>,
    /// The NOS tables of each kind of characteristic.
    withheld_characteristics: BTreeMap<String, Vec<String>>,
    /// Elements and extensions that are shown only if they state the public level.
    contacts: Vec<String>,
    public_confidentiality_level: String,
    activity_fields_with_public_professionals: Vec<String>,
    /// The rest of a task may quote faulty values, or name a sensitive offer.
    task_elements: Vec<String>,
}

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../profiles/ror/public-access.json"))
        .expect("the embedded table is valid")
});

/// Both the element of an offer and its search parameter.
const CHARACTERISTIC: &str = "characteristic";
/// The search parameter of an offer's mark.
const SENSITIVE_UNIT: &str = "sensitive-unit";
/// Marks a characteristic as a specific act, whatever its coding.
const ACT_TYPE: &str = "ror-act-type";

/// Whether [`sees`] can be false for this type.
pub fn hides(resource_type: ResourceType) -> bool {
    use ResourceType::{HealthcareService, Location, Organization, Practitioner, PractitionerRole, Task};
    match resource_type {
        Organization => false,
        Location | HealthcareService | Practitioner | PractitionerRole | Task => true,
    }
}

/// An offer, role or task is also hidden where we cannot tell: once it is deleted, or if a reference
/// that decides it leads nowhere. A new reason to hide a ward or an offer must go into [`may_hide`] too.
pub fn sees(document: &Document, directory: &dyn Directory) -> bool {
    let key = &document.record.key;
    match key.resource_type {
        ResourceType::Organization => true,
        _ if directory.awaits_confirmation() => false,
        ResourceType::HealthcareService => is_open_offer(document),
        ResourceType::Location => !directory.is_sensitive(document),
        ResourceType::PractitionerRole => all_targets(document, "service", directory, |offer| {
            let mut fields = TABLE.activity_fields_with_public_professionals.iter();
            is_open_offer(offer) && fields.any(|field| offer.has_token("service-type", field))
        }),
        ResourceType::Practitioner => directory.referrers(key).iter().any(|role| sees(role, directory)),
        // Never through another task, so that a cycle of references ends.
        ResourceType::Task => all_targets(document, "focus", directory, |focus| {
            focus.record.key.resource_type != ResourceType::Task && sees(focus, directory)
        }),
    }
}

/// Those of the slots of which [`sees`] may be false. `None` where only asking it tells, or is quicker.
pub fn may_hide(
    index: &Index,
    resource_type: ResourceType,
    slots: &RoaringBitmap,
    directory: &dyn Directory,
) -> Option<RoaringBitmap> {
    match resource_type {
        _ if directory.awaits_confirmation() => None,
        ResourceType::HealthcareService => {
            Some(slots - index.with_only_code(resource_type, SENSITIVE_UNIT, "false")?)
        }
        ResourceType::Location => {
            Some(slots & index.wards_named_like(&directory.sensitive_names(slots.len() as usize)?)?)
        }
        _ => None,
    }
}

/// False for a parameter that reads a withheld extension.
pub fn may_use(parameter: &Parameter) -> bool {
    let mut names = parameter.expression.unwrap_or_default().split(['/', '\'']);
    !names.any(|name| lists(&TABLE.withheld_extensions, name))
}

/// The code systems in which a parameter may match, if not all. A sender's own code is not among
/// them, since it may stand beside a withheld one and mean the same.
pub fn code_system_filter(parameter: &Parameter) -> Option<fn(&str) -> bool> {
    let is_open = |system: &str| system.contains("/TRE_") && !is_withheld_system(system);
    (parameter.code == CHARACTERISTIC).then_some(is_open as fn(&str) -> bool)
}

/// Takes out all that is withheld, and labels the resource.
pub fn redact(resource: &mut Json, directory: &dyn Directory) {
    let is_task = resource["resourceType"].as_str() == Some("Task");
    if let Some(object) = resource.as_object_mut() {
        // A narrative or a contained resource may repeat anything.
        object.retain(|name, _| {
            if is_task { lists(&TABLE.task_elements, name) } else { !matches!(name, "text" | "contained") }
        });
    }
    prune(resource, directory);
    // Every resource gets the label, or it would show which ones have something to withhold.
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

/// False too for one that is deleted, or cannot be read.
pub fn is_open_offer(offer: &Document) -> bool {
    offer.has_token(SENSITIVE_UNIT, "false") && !offer.has_token(SENSITIVE_UNIT, "true")
}

/// Whether the reference parameter `code` leads somewhere, and only to resources that pass the test.
fn all_targets(
    document: &Document,
    code: &str,
    directory: &dyn Directory,
    test: impl Fn(&Document) -> bool,
) -> bool {
    let passes = |key: &Key| directory.living(key).is_some_and(|target| test(&target));
    let mut targets = document.references(code).peekable();
    targets.peek().is_some() && targets.all(passes) && !document.refers_elsewhere(code)
}

fn prune(json: &mut Json, directory: &dyn Directory) {
    match json {
        Json::Array(items) => items.make_mut().iter_mut().for_each(|item| prune(item, directory)),
        Json::Object(object) => prune_members(object, directory),
        _ => {}
    }
}

fn prune_members(object: &mut Object, directory: &dyn Directory) {
    let names_hidden = |value: &Json| {
        [value, &value["valueReference"]].into_iter().any(|link| leads_to_hidden(link, directory))
    };
    object.retain(|name, value| {
        if names_hidden(value) {
            return false;
        }
        if let Some(items) = value.as_array_mut() {
            // An offer may list a ward by its name alone.
            let is_bare_name = |item: &Json| {
                name == "location" && item["reference"].is_null() && item["identifier"].is_null()
            };
            items.retain(|item| is_public(name, item) && !names_hidden(item) && !is_bare_name(item));
        }
        prune(value, directory);
        !matches!(value, Json::Array(items) if items.is_empty())
    });
}

/// Whether it is a Reference to a hidden resource, whose id or name it would give away.
fn leads_to_hidden(link: &Json, directory: &dyn Directory) -> bool {
    let reference = link["reference"].as_str();
    if reference.is_none() && link["identifier"].as_object().is_none() {
        return false;
    }
    let is_hidden = |target: &Arc<Document>| !sees(target, directory);
    if let Some(key) = reference.and_then(Key::parse) {
        return directory.living(&key).iter().any(is_hidden);
    }
    let resource_type = ResourceType::Location;
    readings(link, &[]).into_iter().any(|reading| match reading {
        Listing::Id(id) => directory.living(&Key { resource_type, id }).iter().any(is_hidden),
        Listing::Identifier(value) => directory.identified(resource_type, &value).iter().any(is_hidden),
        // Nobody follows a stored search, and it may hold a hidden ward's name.
        Listing::Search(_) => !reference.is_some_and(|search| search.starts_with("Organization?")),
    })
}

fn is_public(element: &str, item: &Json) -> bool {
    let extension = ror_name(item).unwrap_or_default();
    let is_contact = lists(&TABLE.contacts, element) || lists(&TABLE.contacts, extension);
    let is_level =
        |child: &&Json| ror_name(child).is_some_and(|name| name.ends_with("confidentiality-level"));
    let mut levels = item["extension"].items().iter().filter(is_level).peekable();
    // A contact that states no level is not known to be public.
    let is_stated = levels.peek().is_some();
    !lists(&TABLE.withheld_extensions, extension)
        && (element != CHARACTERISTIC || !is_withheld_characteristic(item))
        && (is_stated || !is_contact)
        && levels.all(|level| {
            let codings = level["valueCodeableConcept"]["coding"].items();
            !codings.is_empty()
                && codings.iter().all(|coding| {
                    coding["code"].as_str() == Some(TABLE.public_confidentiality_level.as_str())
                })
        })
}

fn is_withheld_characteristic(concept: &Json) -> bool {
    let mut systems = concept["coding"].items().iter().filter_map(|coding| coding["system"].as_str());
    systems.any(is_withheld_system)
        || concept["extension"].items().iter().any(|it| ror_name(it) == Some(ACT_TYPE))
}

/// By the table's number, such as `TRE_R210`, however the rest of its URL is spelt.
fn is_withheld_system(system: &str) -> bool {
    let system = system.to_ascii_uppercase().replace("TRE-", "TRE_").replace("JDV-", "JDV_");
    let mut words = system.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    words.any(|word| TABLE.withheld_characteristics.values().any(|tables| lists(tables, word)))
}

fn lists(names: &[String], name: &str) -> bool {
    names.iter().any(|listed| listed == name)
}

/// Whatever the base and version, since an extension with an unknown URL is stored as it came.
fn ror_name(extension: &Json) -> Option<&str> {
    extension["url"].as_str()?.split('|').next()?.rsplit('/').next()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_known_by_its_number_alone() {
        for system in
            ["https://x/NOS/TRE_R210-Acte/FHIR/TRE-R210-Acte", "tre-r85", "http://x/ValueSet/JDV-J16-Acte"]
        {
            assert!(is_withheld_system(system), "{system}");
        }
        for system in ["https://x/NOS/TRE_R213-Mode", "https://x/NOS/TRE_R850-Other", "JDV_J160", ""] {
            assert!(!is_withheld_system(system), "{system}");
        }
    }

    /// A misspelt name would withhold nothing.
    #[test]
    fn the_table_names_extensions_of_the_profiles() {
        let defined = include_str!("../../profiles/ror/extensions.json");
        for name in
            TABLE.withheld_extensions.iter().chain(TABLE.contacts.iter().filter(|it| it.starts_with("ror-")))
        {
            assert!(defined.contains(&format!("/{name}\"")), "{name}");
        }
    }
}
