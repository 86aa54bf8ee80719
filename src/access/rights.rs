//! The rights of each role on a given resource.

use std::sync::Arc;

use roaring::RoaringBitmap;

use super::{Caller, Role, permit, public};
use crate::fhir::{Key, ResourceType};
use crate::issue::{Refusal, catalogue};
use crate::json::Json;
use crate::ror::establishment::{self, WardName};
use crate::ror::listing::Listing;
use crate::ror::url;
use crate::search::{Document, Index, Parameter, Scope};

/// The other resources that a right can depend on.
pub trait Directory {
    fn living(&self, key: &Key) -> Option<Arc<Document>>;
    fn identified(&self, resource_type: ResourceType, value: &str) -> Vec<Arc<Document>>;
    /// The offers that list a ward, or the roles of a practitioner.
    fn referrers(&self, key: &Key) -> Vec<Arc<Document>>;
    /// Whether a sensitive offer has listed the ward, and nobody has said otherwise since.
    fn is_sensitive(&self, ward: &Document) -> bool;
    /// Ids and identifiers, one of which each such ward goes by. `None` if that takes more than `most`, or
    /// cannot be told.
    fn sensitive_names(&self, most: usize) -> Option<Vec<Listing>>;
    /// Whether a salvage may have lost what made any ward or offer sensitive, and no admin has checked since.
    fn awaits_confirmation(&self) -> bool;
}

pub struct Rights<'a> {
    pub(super) caller: &'a Caller,
    pub(super) directory: &'a dyn Directory,
}

impl<'a> Rights<'a> {
    pub fn new(caller: &'a Caller, directory: &'a dyn Directory) -> Rights<'a> {
        Rights { caller, directory }
    }

    /// Judges a write on the resource before it. `latest` without `before` is a deletion.
    pub fn may_touch(
        &self,
        latest: Option<&Document>,
        before: Option<&Json>,
        deletes: bool,
    ) -> Result<(), Refusal> {
        let client = || self.caller.described();
        match (self.caller.role(), latest, before) {
            (Role::Admin, ..) => Ok(()),
            _ if deletes => Err(catalogue::may_not_delete(client()).into()),
            // Once someone else has dealt with a report, its author can no longer undo that.
            (_, Some(Document { record: task, .. }), _) if task.key.resource_type == ResourceType::Task => {
                let is_its_report = before.is_some() && task.author.as_ref() == self.caller.name();
                permit(is_its_report, || catalogue::may_not_change_anomaly(client(), &task.key))
            }
            (role, None, _) => {
                permit(role == Role::Establishment, || catalogue::may_not_create_ward(client()))
            }
            // Its id, history and offers may have been another's.
            (_, Some(_), None) => Err(catalogue::may_not_revive_ward(client()).into()),
            (_, Some(offer), Some(before))
                if offer.record.key.resource_type == ResourceType::HealthcareService =>
            {
                permit(self.owns_offer(offer, before), || {
                    catalogue::may_not_change_foreign_resource(client(), &offer.record.key)
                })
            }
            (_, Some(ward), Some(_)) => permit(self.owns(ward), || {
                let key = &ward.record.key;
                self.caller.outside_its_wards(key, catalogue::may_not_change_foreign_resource(client(), key))
            }),
        }
    }

    /// Judges a write that [`Rights::may_touch`] allowed, on the resource after it. `indexed`
    /// gives that resource as it would be indexed, which is what later rights will rest on.
    /// `is_written` tells the other resources of the same commit.
    pub fn may_change(
        &self,
        before: Option<&Json>,
        after: &Json,
        indexed: impl FnOnce() -> Document,
        is_written: &dyn Fn(&Key) -> bool,
    ) -> Result<(), Refusal> {
        match (self.caller.role(), before) {
            (Role::Admin, _) => Ok(()),
            (Role::Establishment, _) => {
                let document = indexed();
                match document.record.key.resource_type {
                    ResourceType::Task => permit(self.is_about_own_resource(after, &document), || {
                        catalogue::may_not_report_foreign_anomaly(self.caller.described())
                    }),
                    ResourceType::HealthcareService => self.may_offer(before, after, &document, is_written),
                    _ => self.may_claim(&document),
                }
            }
            (Role::Vendor | Role::Staff, Some(before)) => changed_besides_capacity(before, after)
                .map_or(Ok(()), |element| {
                    Err(catalogue::may_change_only_capacity(self.caller.described(), element).into())
                }),
            (Role::Vendor | Role::Staff, None) | (Role::Public | Role::Reader, _) => {
                Err(catalogue::may_not_write_foreign_ward(self.caller.described()).into())
            }
        }
    }

    fn may_claim(&self, ward: &Document) -> Result<(), Refusal> {
        permit(self.owns(ward), || catalogue::may_not_write_foreign_ward(self.caller.described()))?;
        self.may_use_identifiers(ward)
    }

    /// Taking the identifier of another's ward or offer would make their conditional writes ambiguous.
    pub(super) fn may_use_identifiers(&self, document: &Document) -> Result<(), Refusal> {
        let key = &document.record.key;
        for value in document.identifiers().map(|identifier| identifier.value) {
            let bearers = self.directory.identified(key.resource_type, value);
            let is_new = bearers.iter().all(|bearer| bearer.record.key != *key);
            let prefix = establishment::before_the_slash(value);
            // Another establishment's prefix is reserved even for the wards that it has not made yet.
            let is_anothers = prefix.is_some_and(establishment::has_the_form_of_a_national_id)
                || !bearers.iter().all(|bearer| self.is_own_resource(bearer));
            if is_new && is_anothers && !self.is_own(prefix) {
                return Err(catalogue::may_not_use_foreign_identifier(self.caller.described(), value).into());
            }
        }
        Ok(())
    }

    pub fn owns(&self, ward: &Document) -> bool {
        let (living, listed) = (|key: &Key| self.directory.living(key), self.caller.wards());
        let is_listed =
            || matches!(WardName::of(ward, living), Some(WardName::National(name)) if listed.contains(&name));
        self.is_own(establishment::of_ward(ward, living)) || (!listed.is_empty() && is_listed())
    }

    /// Whether it is a sensitive ward or offer of others, and the caller is `staff` who looks for a bed. It is
    /// asked of each answer, and not of each match of a search, whose cost would follow the directory's size.
    pub fn conceals(&self, document: &Document) -> bool {
        if !self.caller.is_staff_finding_beds() || public::sees(document, self.directory) {
            return false;
        }
        if document.record.key.resource_type == ResourceType::Location {
            return !self.owns(document);
        }
        let mut wards = document.references("location").filter_map(|key| self.directory.living(key));
        !wards.any(|ward| self.owns(&ward))
    }

    /// Whether the organization is the establishment of some of the caller's wards.
    fn is_workplace(&self, organization: &Document) -> bool {
        establishment::national_id(organization).is_some_and(|id| self.workplaces().any(|own| own == id))
    }

    /// The national ids of the establishments in which the caller [owns](Rights::owns) wards.
    pub fn workplaces(&self) -> impl Iterator<Item = &str> {
        let of_wards = self.caller.wards().iter().filter_map(|ward| establishment::before_the_slash(ward));
        self.caller.establishments().iter().map(String::as_str).chain(of_wards)
    }

    pub(super) fn is_own(&self, establishment: Option<impl AsRef<str>>) -> bool {
        establishment.is_some_and(|id| self.caller.establishments().iter().any(|own| own == id.as_ref()))
    }
}

impl Scope for Rights<'_> {
    fn hides(&self, resource_type: ResourceType) -> bool {
        match self.caller.reading_role() {
            Role::Public => public::hides(resource_type),
            Role::Vendor | Role::Staff => true,
            Role::Reader | Role::Establishment | Role::Admin => false,
        }
    }

    fn sees(&self, document: &Document) -> bool {
        let resource_type = document.record.key.resource_type;
        match self.caller.reading_role() {
            Role::Public => public::sees(document, self.directory),
            Role::Staff if resource_type == ResourceType::Organization => self.is_workplace(document),
            Role::Vendor | Role::Staff => resource_type == ResourceType::Location && self.owns(document),
            Role::Reader | Role::Establishment | Role::Admin => true,
        }
    }

    fn may_hide(
        &self,
        index: &Index,
        resource_type: ResourceType,
        slots: &RoaringBitmap,
    ) -> Option<RoaringBitmap> {
        match self.caller.reading_role() {
            Role::Public => public::may_hide(index, resource_type, slots, self.directory),
            _ => None,
        }
    }

    fn establishments(&self) -> Option<Vec<String>> {
        matches!(self.caller.reading_role(), Role::Vendor | Role::Staff)
            .then(|| self.workplaces().map(str::to_owned).collect())
    }

    fn withholds_references_to(&self, target: &Document) -> bool {
        self.caller.role() == Role::Public && !self.sees(target)
    }

    fn may_use(&self, parameter: &Parameter) -> bool {
        self.caller.role() != Role::Public || public::may_use(parameter)
    }

    fn code_system_filter(&self, parameter: &Parameter) -> Option<fn(&str) -> bool> {
        public::code_system_filter(parameter).filter(|_| self.caller.role() == Role::Public)
    }

    fn redacts(&self, _: ResourceType) -> bool {
        self.caller.role() == Role::Public
    }

    fn redact(&self, resource_type: ResourceType, resource: &mut Json) {
        if self.redacts(resource_type) {
            public::redact(resource, self.directory);
        }
    }
}

/// The first element that differs in more than its indicators.
fn changed_besides_capacity<'a>(before: &'a Json, after: &'a Json) -> Option<&'a str> {
    let other_extensions = |ward: &'a Json| {
        ward["extension"].items().iter().filter(|extension| extension["url"].as_str() != Some(url::CAPACITY))
    };
    let members = [before, after].into_iter().filter_map(Json::as_object).flat_map(|ward| ward.iter());
    members.map(|(name, _)| name).find(|&name| match name {
        "extension" => !other_extensions(before).eq(other_extensions(after)),
        _ => before.get(name) != after.get(name),
    })
}
