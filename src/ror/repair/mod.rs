//! Repairs of values: misspellings that ANS's own samples taught to senders.
//!
//! Each repair has one meaning only, and warns with the proper spelling. Whatever could mean two
//! things is left as it is, for validation to refuse.

#[cfg(test)]
mod tests;
mod ward;

use std::borrow::Cow;
use std::sync::LazyLock;

use foldhash::HashSet;
use regex::Regex;

use super::capacity::UPDATED;
use super::url::{self, NOS};
use crate::fhir::{Kind, Type};
use crate::issue::{Issue, Message, catalogue};
use crate::json::{Json, Object};
use crate::limits;
use crate::profile::{Definition, ElementPath, Profiles, check_limits};
use crate::text::fold;

/// The value set of the types of identifiers. ANS has printed it under several names.
const IDENTIFIER_TYPES: &str = "JDV_J236-TypeIdentifiant-ROR";

/// Names of code systems and value sets that are found in ANS's documents, with the published names.
const OLD_NAMES: [(&str, &str); 5] = [
    ("TRE_R330-StatutCapacite", "TRE_R330-TypeStatutCapacite"),
    ("TRE_R331-Temporalite", "TRE_R331-TemporaliteCapacite"),
    ("TRE_R13-Commune", "TRE_R13-CommuneOM"),
    ("JDV_J236-TypeIdentifiant", IDENTIFIER_TYPES),
    ("JDV_J236-TypologieIdentifiantLieu-ROR", IDENTIFIER_TYPES),
];

/// ANS's profile of Organization requires this spelling, so it is no sender's slip.
const IRREGULAR_SYSTEM: &str =
    "https://mos.esante.gouv.fr/NOS/TRE_R345-TypeIdentifiantAutre/FHIR/TRE_R345-TypeIdentifiantAutre";

/// Each value of these is a `dateTime` too.
const DATE_VALUES: [&str; 3] = ["valueDateTime", "valueInstant", "valueDate"];

/// Repairs a whole resource. What it still shares with `previous` was repaired when it was stored.
pub fn repair(profiles: &Profiles, resource: &mut Json, previous: Option<&Json>, warnings: &mut Vec<Issue>) {
    if let Some(r4_type) = Type::of_resource(resource) {
        repair_tree(profiles, resource, r4_type, previous.unwrap_or(&Json::Null), warnings);
    }
}

/// Repairs one extension that is not in a resource yet, such as an indicator.
pub fn repair_extension(profiles: &Profiles, extension: &mut Json, warnings: &mut Vec<Issue>) {
    if let Some(r4_type) = Type::named("Extension") {
        repair_tree(profiles, extension, r4_type, &Json::Null, warnings);
    }
}

/// The proper spelling of an extension's or profile's URL, if this is a known misspelling.
pub fn extension_url(written: &str) -> Option<String> {
    let rest = written.strip_prefix(url::DEFINITIONS.trim_end_matches('/'))?;
    match rest.split_at_checked(1)? {
        ("/" | "-", "ror-location-commune-cog") => Some(url::COMMUNE.to_owned()),
        ("-", name) if name.starts_with("ror-") => Some(format!("{}{name}", url::DEFINITIONS)),
        _ => None,
    }
}

/// The code system that a misspelt `system` means. The code decides for a value set of several.
pub fn code_system_url(profiles: &Profiles, written: &str, code: Option<&str>) -> Option<String> {
    if profiles.code_system(written).is_some() || written == IRREGULAR_SYSTEM {
        return None;
    }
    let proper = published_url(written);
    if let Some(value_set) = profiles.value_set(&proper) {
        return value_set.system_of(code).map(str::to_owned);
    }
    let is_ours = proper.strip_prefix(NOS).is_some_and(|rest| rest.starts_with("TRE_"))
        || profiles.code_system(&proper).is_some();
    (is_ours && proper != written).then(|| proper.into_owned())
}

/// Whether an identifier's `system` is the list of the types of identifiers, under any of its names.
pub fn is_identifier_type_list(system: &str) -> bool {
    system.contains("JDV_J236") && published_url(system) == url::nos(IDENTIFIER_TYPES)
}

/// Without a trailing slash, an old name, or an underscore in the last segment of a NOS URL.
fn published_url(written: &str) -> Cow<'_, str> {
    let trimmed = written.trim_end_matches('/');
    let Some(rest) = trimmed.strip_prefix(NOS) else { return trimmed.into() };
    let (name, tail) = rest.split_once('/').unwrap_or((rest, ""));
    match OLD_NAMES.iter().find(|(old, _)| *old == name) {
        Some((_, published)) => url::nos(published).into(),
        None if tail.strip_prefix("FHIR/") == Some(name) => url::nos(name).into(),
        None => trimmed.into(),
    }
}

fn repair_tree(
    profiles: &Profiles,
    tree: &mut Json,
    r4_type: Type,
    previous: &Json,
    warnings: &mut Vec<Issue>,
) {
    // Validation refuses a tree past the limits, and says why.
    if check_limits(tree).is_err() {
        return;
    }
    let mut repairer = Repairer { profiles, warnings, given: HashSet::default() };
    if let Some(repaired) = repairer.node(tree, r4_type, None, previous, &ElementPath::root(r4_type.name())) {
        *tree = repaired;
    }
    if r4_type.name() == "Location" {
        repairer.status_extension(tree, previous);
        repairer.limits_beside_equipment(tree, previous);
    }
}

struct Repairer<'a> {
    profiles: &'a Profiles,
    warnings: &'a mut Vec<Issue>,
    given: HashSet<Message>,
}

/// An object that is copied when it is first changed, so that what needs no repair stays shared.
type Draft<'a> = Cow<'a, Object>;

impl<'a> Repairer<'a> {
    /// The repaired object, if it needed any repair. `parent` defines the extension that holds it.
    fn node(
        &mut self,
        node: &Json,
        r4_type: Type,
        parent: Option<&'a Definition>,
        previous: &Json,
        path: &ElementPath,
    ) -> Option<Json> {
        let mut draft = Cow::Borrowed(node.as_object().filter(|_| !node.is_shared_with(previous))?);
        let r4_type = if r4_type.kind() == Kind::Resource { Type::of_resource(node)? } else { r4_type };
        let mut definition = None;
        match r4_type.name() {
            "Extension" => {
                self.misspelt_url(&mut draft, path);
                definition = text(&draft, "url").and_then(|url| {
                    parent.and_then(|parent| parent.extension(url)).or_else(|| self.profiles.extension(url))
                });
                self.misspelt_date(&mut draft, path);
                self.value_int(&mut draft, path);
                self.code_for_concept(&mut draft, definition, path);
            }
            "Coding" => {
                self.misspelt_system(&mut draft, path);
                self.display_of_another_code(&mut draft, path);
            }
            "Identifier" => self.type_list_as_system(&draft, path),
            "Quantity" => self.misspelt_system(&mut draft, path),
            "Task.input" | "Task.output" => self.value_int(&mut draft, path),
            _ => {}
        }

        let mut changes = Vec::new();
        for (key, value) in draft.iter() {
            let Some((element, child_type)) = r4_type.member(key.strip_prefix('_').unwrap_or(key)) else {
                continue;
            };
            let repaired = match value {
                Json::Array(_) => {
                    self.list(value, child_type, definition, &previous[key], path, element.name)
                }
                Json::Object(_) => {
                    self.node(value, child_type, None, &previous[key], &path.child(element.name))
                }
                Json::String(written) => self.quoted_number(written, child_type, &path.child(element.name)),
                _ => None,
            };
            changes.extend(repaired.map(|repaired| (key.to_owned(), repaired)));
        }
        for (key, repaired) in changes {
            draft.to_mut().insert(&key, repaired);
        }
        if let Cow::Owned(object) = draft { Some(object.into()) } else { None }
    }

    fn list(
        &mut self,
        list: &Json,
        r4_type: Type,
        parent: Option<&'a Definition>,
        previous: &Json,
        path: &ElementPath,
        name: &str,
    ) -> Option<Json> {
        if list.is_shared_with(previous) {
            return None;
        }
        let mut repaired: Option<Json> = None;
        for (index, item) in list.items().iter().enumerate() {
            // An insertion or a deletion shifts the items that follow it.
            let mut neighbours = previous.items().iter().skip(index.saturating_sub(16)).take(33);
            if neighbours.any(|stored| item.is_shared_with(stored)) {
                continue;
            }
            let path = path.item(name, list.items(), index);
            let changed = match item {
                Json::String(written) if name == "profile" => self.proper_url(written, &path),
                _ => self.node(item, r4_type, parent, &previous[index], &path),
            };
            if let Some(changed) = changed {
                repaired.get_or_insert_with(|| list.clone()).as_array_mut()?.make_mut()[index] = changed;
            }
        }
        repaired
    }

    /// `…/StructureDefinition-ror-x`, and `ror-location-commune-cog`.
    fn misspelt_url(&mut self, extension: &mut Draft, path: &ElementPath) {
        if let Some(proper) = text(extension, "url").and_then(|written| self.proper_url(written, path)) {
            extension.to_mut().insert("url", proper);
        }
    }

    fn proper_url(&mut self, written: &str, path: &ElementPath) -> Option<Json> {
        let proper = extension_url(written)?;
        self.warn(path, catalogue::repaired_url(written, &proper));
        Some(proper.into())
    }

    /// Otherwise a late count would pass for an undated one, be dated now, and replace a newer one.
    fn misspelt_date(&mut self, extension: &mut Draft, path: &ElementPath) {
        let is_indicator = text(extension, "url") == Some(url::CAPACITY);
        let parts = extension.get("extension").filter(|_| is_indicator).map_or(&[][..], Json::items);
        let mut dates = parts.iter().enumerate().filter_map(|(index, part)| {
            let name = part["url"].as_str()?;
            let is_misspelt = || date_in(part).is_some() && means_update_date(name);
            (name == UPDATED || is_misspelt()).then_some((index, name))
        });
        let (Some((index, written)), None) = (dates.next(), dates.next()) else { return };
        if written == UPDATED {
            return;
        }
        self.warn(path, catalogue::repaired_url(written, UPDATED));
        let mut parts = parts.to_vec();
        if let Some((key, date)) = date_in(&parts[index]).map(|(key, date)| (key, date.clone()))
            && let Some(part) = parts[index].as_object_mut()
        {
            part.remove(key);
            part.insert("url", UPDATED.into());
            part.insert("valueDateTime", date);
        }
        extension.to_mut().insert("extension", Json::from_iter(parts));
    }

    fn value_int(&mut self, holder: &mut Draft, path: &ElementPath) {
        if let Some(value) = sole_value(holder, "valueInt").cloned() {
            self.warn(path, catalogue::repaired_value_int());
            replace_value(holder, "valueInt", "valueInteger", value);
        }
    }

    fn quoted_number(&mut self, written: &str, r4_type: Type, path: &ElementPath) -> Option<Json> {
        let number = match r4_type.name() {
            "integer" | "positiveInt" | "unsignedInt" => Json::from(i64::from(written.parse::<i32>().ok()?)),
            "decimal" if written.trim() == written => {
                Json::parse(written).ok().filter(|json| json.as_number().is_some())?
            }
            _ => return None,
        };
        self.warn(path, catalogue::repaired_quoted_number(path.subject()));
        Some(number)
    }

    /// The system is kept all the same. It is part of the identifier, by which its sender finds the
    /// resource again, so changing it could turn a conditional update into a duplicate.
    fn type_list_as_system(&mut self, identifier: &Object, path: &ElementPath) {
        if let Some(system) = text(identifier, "system").filter(|system| is_identifier_type_list(system)) {
            self.warn(path, catalogue::identifier_system_is_type_list(system));
        }
    }

    /// A value set's URL, or a misspelling that [`published_url`] knows.
    fn misspelt_system(&mut self, coding: &mut Draft, path: &ElementPath) {
        let Some(written) = text(coding, "system") else { return };
        if let Some(proper) = code_system_url(self.profiles, written, text(coding, "code")) {
            self.warn(path, catalogue::repaired_system(written, &proper));
            coding.to_mut().insert("system", proper.into());
        }
    }

    /// `valueCode` or `valueCoding` where the profile has a CodeableConcept.
    fn code_for_concept(
        &mut self,
        extension: &mut Draft,
        definition: Option<&Definition>,
        path: &ElementPath,
    ) {
        let (key, coding) = if let Some(coding) = sole_value(extension, "valueCoding") {
            ("valueCoding", coding.clone())
        } else if let Some(code) = sole_value(extension, "valueCode")
            && let Some(system) =
                definition.and_then(|definition| definition.value_set()?.system_of(code.as_str()))
        {
            ("valueCode", Json::from([("system", system.into()), ("code", code.clone())]))
        } else {
            return;
        };
        if definition
            .and_then(Definition::value_type)
            .is_some_and(|wanted| wanted.name() == "CodeableConcept")
        {
            let name = text(extension, "url").and_then(|url| url.rsplit('/').next()).unwrap_or_default();
            self.warn(path, catalogue::repaired_code_for_concept(name, key));
            replace_value(
                extension,
                key,
                "valueCodeableConcept",
                Json::from([("coding", Json::from_iter([coding]))]),
            );
        }
    }

    /// The code governs. Any other display is kept: labels change between editions.
    fn display_of_another_code(&mut self, coding: &mut Draft, path: &ElementPath) {
        let Some(display) = text(coding, "display") else { return };
        let Some(list) = text(coding, "system").and_then(|system| self.profiles.code_system(system)) else {
            return;
        };
        let Some(own) = text(coding, "code").and_then(|code| list.concept(code)) else { return };
        if own.display == display || own.display.is_empty() || fold(&own.display) == fold(display) {
            return;
        }
        if let Some(other) = list.concept_displayed(display) {
            self.warn(path, catalogue::repaired_display(display, &other.code, &own.code, &own.display));
            coding.to_mut().insert("display", own.display.as_str().into());
        }
    }

    /// Gives each warning once, since a sender repeats the same mistake in every indicator.
    fn warn(&mut self, path: &ElementPath, message: Message) {
        if self.warnings.len() < limits::ISSUES
            && self.given.insert(message.clone())
            && !self.warnings.iter().any(|given| given.message == message)
        {
            self.warnings.push(message.at(path.expression()));
        }
    }
}

fn date_in(part: &Json) -> Option<(&'static str, &Json)> {
    DATE_VALUES.into_iter().find_map(|key| Some((key, sole_value(part.as_object()?, key)?)))
}

/// The name must say nothing else. Dated by `capacityOpenDate` or `nextUpdate`, a count would be dropped as
/// old, or would hold against newer ones. A part under a URL of the sender's own is never ours.
fn means_update_date(written: &str) -> bool {
    static SYNONYM: LazyLock<Regex> = LazyLock::new(|| {
        let filler = "(capacit[ye]|date|time|heure|last|derniere|de|at|on)*";
        Regex::new(&format!("^{filler}(updated?|maj|miseajour){filler}$")).expect("a fixed pattern")
    });
    let name = written.strip_prefix(url::DEFINITIONS).unwrap_or(written);
    let letters = fold(name).replace(['-', '_', ' '], "");
    let is_typo = || letters.len() < 2 * UPDATED.len() && strsim::osa_distance(&letters, &fold(UPDATED)) <= 2;
    SYNONYM.is_match(&letters) || is_typo()
}

fn text<'a>(object: &'a Object, key: &str) -> Option<&'a str> {
    object.get(key)?.as_str()
}

/// The value under `key`, unless another value stands beside it.
fn sole_value<'a>(holder: &'a Object, key: &str) -> Option<&'a Json> {
    let is_rival = |other: &str| other != key && other.trim_start_matches('_').starts_with("value");
    holder.get(key).filter(|_| !holder.iter().any(|(other, _)| is_rival(other)))
}

fn replace_value(holder: &mut Draft, old_key: &str, key: &str, value: Json) {
    let holder = holder.to_mut();
    let position = holder.position(old_key).unwrap_or_default();
    holder.remove(old_key);
    holder.insert_at(position, key, value);
}
