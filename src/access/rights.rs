//! The rights of each role on a given resource.

use std::sync::Arc;

use super::{Caller, Role, redact};
use crate::fhir::{Key, ResourceType};
use crate::json::Json;
use crate::refusal::Refusal;
use crate::ror::{establishment, url};
use crate::search::{Document, Group, Parameter, Scope};
use crate::text::quoted;

/// The other resources that a right can depend on.
pub trait Directory {
    fn living(&self, key: &Key) -> Option<Arc<Document>>;
    fn wards_identified(&self, value: &str) -> Vec<Arc<Document>>;
}

pub struct Rights<'a> {
    caller: &'a Caller,
    directory: &'a dyn Directory,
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
        match (self.caller.role(), latest, before) {
            (Role::Admin, ..) => Ok(()),
            _ if deletes => Err(self.caller.may_not("delete")),
            (Role::Establishment, None, _) => Ok(()),
            (Role::Vendor | Role::Establishment, Some(ward), Some(_)) if self.owns(ward) => Ok(()),
            (_, Some(ward), Some(_)) => Err(self
                .caller
                .may_not(format_args!("change {}, which is not of its establishments", ward.record.key))),
            // Its id, history and offers may have been another's.
            (_, Some(_), None) => Err(self.caller.may_not("bring back a deleted ward")),
            (_, None, _) => Err(self.caller.may_not("create a ward")),
        }
    }

    /// Judges a write that [`Rights::may_touch`] allowed, on the resource after it. `indexed`
    /// gives that resource as it would be indexed, which is what later rights will rest on.
    pub fn may_change(
        &self,
        before: Option<&Json>,
        after: &Json,
        indexed: impl FnOnce() -> Document,
    ) -> Result<(), Refusal> {
        match self.caller.role() {
            Role::Admin => Ok(()),
            Role::Vendor if before.is_some_and(|before| same_but_for_capacity(before, after)) => Ok(()),
            Role::Establishment => self.may_claim(&indexed()),
            _ => Err(self.caller.may_not("change anything of a ward but its capacity")),
        }
    }

    fn may_claim(&self, ward: &Document) -> Result<(), Refusal> {
        if !self.owns(ward) {
            return Err(self.caller.may_not(
                "write a ward that would not be of its establishments: start its type-26 identifier with one of their national ids and a slash",
            ));
        }
        // A ward that answers to another's name would stop that one's conditional patches.
        for value in ward.identifiers().map(|identifier| identifier.value) {
            let bearers = self.directory.wards_identified(value);
            let is_new = bearers.iter().all(|bearer| bearer.record.key != ward.record.key);
            if is_new
                && !self.is_own(establishment::before_the_slash(value))
                && !bearers.iter().all(|bearer| self.owns(bearer))
            {
                return Err(self
                    .caller
                    .may_not(format_args!("use the identifier {}, which is another's", quoted(value))));
            }
        }
        Ok(())
    }

    pub fn owns(&self, ward: &Document) -> bool {
        self.is_own(establishment::of_ward(ward, |key| self.directory.living(key)))
    }

    fn is_own(&self, establishment: Option<impl AsRef<str>>) -> bool {
        establishment.is_some_and(|id| self.caller.establishments().iter().any(|own| own == id.as_ref()))
    }

    /// A sensitive offer, or what would tell of one: a role in it, a task about either.
    fn is_sensitive(&self, document: &Document) -> bool {
        let through = match document.record.key.resource_type {
            ResourceType::HealthcareService => return document.has_token("sensitive-unit", "true"),
            ResourceType::PractitionerRole => "service",
            ResourceType::Task => "focus",
            _ => return false,
        };
        // Only towards types that come earlier, so that a cycle of references ends.
        let target =
            document.reference(through).filter(|key| key.resource_type < document.record.key.resource_type);
        target.and_then(|key| self.directory.living(key)).is_some_and(|target| self.is_sensitive(&target))
    }
}

impl Scope for Rights<'_> {
    fn hides(&self, resource_type: ResourceType) -> bool {
        use ResourceType::{HealthcareService, PractitionerRole, Task};
        match self.caller.role() {
            Role::Public => matches!(resource_type, HealthcareService | PractitionerRole | Task),
            Role::Vendor => true,
            Role::Reader | Role::Establishment | Role::Admin => false,
        }
    }

    fn sees(&self, document: &Document) -> bool {
        match self.caller.role() {
            Role::Public => !self.is_sensitive(document),
            Role::Vendor => {
                document.record.key.resource_type == ResourceType::Location && self.owns(document)
            }
            Role::Reader | Role::Establishment | Role::Admin => true,
        }
    }

    fn may_use(&self, parameter: &Parameter) -> bool {
        self.caller.role() != Role::Public
            || !matches!(parameter.group, Some(Group::Capacity | Group::Equipment | Group::Residential))
    }

    fn redacts(&self, _: ResourceType) -> bool {
        self.caller.role() == Role::Public
    }

    fn redact(&self, resource_type: ResourceType, resource: &mut Json) {
        if self.redacts(resource_type) {
            redact::for_the_public(resource);
        }
    }
}

fn same_but_for_capacity(before: &Json, after: &Json) -> bool {
    let without_capacity = |ward: &Json| {
        let mut ward = ward.clone();
        if let Some(extensions) = ward.get_mut("extension").and_then(Json::as_array_mut) {
            extensions.retain(|extension| extension["url"].as_str() != Some(url::CAPACITY));
        }
        ward
    };
    without_capacity(before) == without_capacity(after)
}
