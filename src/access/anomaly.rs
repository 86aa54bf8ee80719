//! Whether an anomaly, which is a Task, is about a resource of the caller's establishments.

use std::sync::Arc;

use super::Rights;
use crate::fhir::ResourceType;
use crate::json::Json;
use crate::ror::establishment;
use crate::search::{Document, Parameter};

/// Far more than a hospital has, and it ends a cycle of `partOf`.
const ORGANIZATION_LEVELS: usize = 16;

impl Rights<'_> {
    /// The focus must exist. If it is an identifier that several resources bear, all must be the caller's.
    pub(super) fn is_about_own_resource(&self, task: &Json, indexed: &Document) -> bool {
        let focus = &task["focus"];
        let targets = match focus["reference"].as_str() {
            Some(_) => self.targets(indexed, "focus").collect(),
            None => self.bearers(focus),
        };
        !targets.is_empty() && targets.iter().all(|target| self.is_own_resource(target))
    }

    pub(super) fn is_own_resource(&self, document: &Document) -> bool {
        let through = |code| self.targets(document, code).any(|target| self.is_own_resource(&target));
        match document.record.key.resource_type {
            ResourceType::Location => self.owns(document),
            // An offer's provider is usually an internal unit, which has no national id of its own.
            ResourceType::Organization => {
                let parent = |child: &Document| self.targets(child, "partof").next();
                let ancestors = std::iter::successors(parent(document), |child| parent(child));
                self.is_own(establishment::national_id(document))
                    || ancestors
                        .take(ORGANIZATION_LEVELS)
                        .any(|it| self.is_own(establishment::national_id(&*it)))
            }
            ResourceType::HealthcareService => through("organization"),
            ResourceType::PractitionerRole => through("organization") || through("service"),
            ResourceType::Practitioner => {
                self.directory.referrers(&document.record.key).iter().any(|role| self.is_own_resource(role))
            }
            ResourceType::Task => false,
        }
    }

    /// Only of the types that the parameter is for, so that no stored mistake makes a cycle.
    fn targets(&self, document: &Document, code: &str) -> impl Iterator<Item = Arc<Document>> {
        let parameter = Parameter::find(document.record.key.resource_type, code);
        let keys = document.references(code);
        let keys =
            keys.filter(move |key| parameter.is_some_and(|it| it.targets.contains(&key.resource_type)));
        keys.filter_map(|key| self.directory.living(key))
    }

    /// The resources that a reference names by its `identifier` and perhaps its `type`.
    fn bearers(&self, reference: &Json) -> Vec<Arc<Document>> {
        let Some(value) = reference["identifier"]["value"].as_str() else { return Vec::new() };
        let system = reference["identifier"]["system"].as_str();
        let named_type = reference["type"].as_str().and_then(|url| url.rsplit('/').next());
        let types =
            ResourceType::ALL.into_iter().filter(|it| named_type.is_none_or(|name| name == it.name()));
        let has_system = |bearer: &Arc<Document>| {
            bearer.identifiers().any(|it| it.value == value && (system.is_none() || it.system == system))
        };
        types
            .flat_map(|resource_type| self.directory.identified(resource_type, value))
            .filter(has_system)
            .collect()
    }
}
