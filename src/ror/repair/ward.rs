//! Repairs that move a value of a ward from where ANS's draft put it to where the guide does.

use foldhash::HashSet;

use super::Repairer;
use crate::fhir::extensions;
use crate::issue::catalogue;
use crate::json::{Array, Json};
use crate::profile::ElementPath;
use crate::ror::url::{self, DRAFT_STATUS};

const STATUS_CODES: &str = "JDV_J224-StatutLieu-ROR";

impl Repairer<'_> {
    /// Moves the draft's status extension to `operationalStatus`, which is what readers look at.
    pub(super) fn status_extension(&mut self, ward: &mut Json, previous: &Json) {
        let stored = extensions(previous, DRAFT_STATUS).next();
        let mut all = extensions(ward, DRAFT_STATUS);
        let Some(sent) = all.next().filter(|sent| !stored.is_some_and(|stored| stored.is_shared_with(sent)))
        else {
            return;
        };
        let is_alone = all.next().is_none();
        drop(all);
        let root = ElementPath::root("Location");
        let path = root.extensions(DRAFT_STATUS);
        let Some(coding) = self.status_coding(sent).filter(|_| is_alone) else {
            return self.warn(&path, catalogue::status_extension_not_read(STATUS_CODES));
        };
        // Of two statuses that differ, the one that this write changes is the one that is meant.
        let status = &ward["operationalStatus"];
        let only_extension_changed = *status == previous["operationalStatus"] && stored != Some(sent);
        if !(status.is_null() || status["code"] == coding["code"] || only_extension_changed) {
            return self.warn(&path, catalogue::status_extension_contradicted());
        }
        self.warn(&path, catalogue::repaired_status_extension());
        let Some(ward) = ward.as_object_mut() else { return };
        ward.insert("operationalStatus", coding);
        if let Some(list) = ward.get_mut("extension").and_then(Json::as_array_mut) {
            list.retain(|extension| !has_url(extension, DRAFT_STATUS));
        }
    }

    /// The one valid status that the extension holds.
    fn status_coding(&self, extension: &Json) -> Option<Json> {
        let value_set = self.profiles.value_set(&url::nos(STATUS_CODES))?;
        let of_bare_code = extension["valueCode"].as_str().and_then(|code| {
            Some(Json::from([("system", value_set.system_of(Some(code))?.into()), ("code", code.into())]))
        });
        let is_status = |coding: &&Json| {
            let list = coding["system"].as_str().and_then(|system| value_set.list(system));
            list.zip(coding["code"].as_str()).is_some_and(|(list, code)| list.allows(code))
        };
        let codings = extension["valueCodeableConcept"]["coding"].items().iter();
        let mut statuses = codings.chain(extension.get("valueCoding")).chain(&of_bare_code).filter(is_status);
        let first = statuses.next()?;
        statuses.all(|other| other["code"] == first["code"]).then(|| first.clone())
    }

    /// Moves a limit into the equipment that was sent just before it, or else into the only equipment.
    pub(super) fn limits_beside_equipment(&mut self, ward: &mut Json, previous: &Json) {
        let list = ward["extension"].items();
        if !list.iter().any(|extension| has_url(extension, url::EQUIPMENT_LIMIT)) {
            return;
        }
        let mut equipment = (0..list.len()).filter(|&index| has_url(&list[index], url::EQUIPMENT));
        let only = equipment.next().filter(|_| equipment.next().is_none());
        // A patch appends, so a limit follows stored equipment only by chance.
        let stored: HashSet<_> = extensions(previous, url::EQUIPMENT).map(address_of_parts).collect();

        let root = ElementPath::root("Location");
        let mut repaired: Vec<Option<Json>> = list.iter().cloned().map(Some).collect();
        let mut preceding = None;
        for (index, extension) in list.iter().enumerate() {
            if !has_url(extension, url::EQUIPMENT_LIMIT) {
                let is_sent =
                    has_url(extension, url::EQUIPMENT) && !stored.contains(&address_of_parts(extension));
                preceding = is_sent.then_some(index);
            } else if let Some(owner) = preceding.or(only)
                && let Some(parts) = repaired[owner].as_mut().and_then(parts_mut)
            {
                parts.push(extension.clone());
                repaired[index] = None;
                self.warn(
                    &root.extensions(url::EQUIPMENT_LIMIT),
                    catalogue::repaired_limit_beside_equipment(),
                );
            }
        }
        if let Some(ward) = ward.as_object_mut() {
            ward.insert("extension", repaired.into_iter().flatten().collect());
        }
    }
}

fn has_url(extension: &Json, url: &str) -> bool {
    extension["url"].as_str() == Some(url)
}

/// The same for an extension and its unchanged clones, and for no other that has parts.
fn address_of_parts(extension: &Json) -> *const Json {
    extension["extension"].items().as_ptr()
}

fn parts_mut(extension: &mut Json) -> Option<&mut Array> {
    extension.get_mut("extension")?.as_array_mut()
}
