//! Finds where a ward was before it moved, for a program that goes on sending its old position or commune.

use super::resolve::Subject;
use super::{Action, Gateway, Write};
use crate::fhir::{ResourceType, Version};
use crate::issue::Refusal;
use crate::json::Json;
use crate::ror::address;
use crate::runtime::blocking;
use crate::search::resource_of;
use crate::store::{Record, Store, StoreError};

impl Gateway {
    /// Only a ward that contradicts its own address costs a look at its history.
    pub(super) async fn find_moves(&self, writes: &[Write], subjects: &mut [Result<Subject<'_>, Refusal>]) {
        for (write, outcome) in writes.iter().zip(subjects) {
            let (Action::Update(ward), Ok(subject)) = (&write.action, &mut *outcome) else { continue };
            let Some(latest) = subject.latest.as_ref().filter(|it| it.record.version > Version(1)) else {
                continue;
            };
            if write.resource_type != ResourceType::Location || !address::is_contradicted(ward) {
                continue;
            }
            let (store, latest, ward) = (self.store().clone(), latest.record.clone(), ward.clone());
            match blocking(move || Ok(before_move(&*store, &latest, &ward)?)).await {
                Ok(found) => subject.before_move = found,
                Err(refusal) => *outcome = Err(refusal),
            }
        }
    }
}

/// The last version that is not in the latest one's town. It bisects, since counts make thousands of versions.
fn before_move(store: &dyn Store, latest: &Record, sent: &Json) -> Result<Option<Json>, StoreError> {
    let Some(stored) = resource_of(latest)?.filter(|it| !address::has_same_place(it, sent)) else {
        return Ok(None);
    };
    let (mut elsewhere, mut here, mut found) = (0, latest.version.0, None);
    while here - elsewhere > 1 {
        let middle = elsewhere.midpoint(here);
        let record = store.history(&latest.key, Version(middle), 1)?.pop();
        match record.as_ref().map(resource_of).transpose()?.flatten() {
            Some(ward) if address::has_same_town(&ward, &stored) => here = middle,
            other => (elsewhere, found) = (middle, other),
        }
    }
    Ok(found)
}
