//! What was deleted during a period still belongs to its history.

use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;

use super::Inquiry;
use crate::fhir::{Key, ResourceType};
use crate::gateway::resource_of;
use crate::search::{Document, Index};
use crate::store::StoreError;

/// The directory, with each deleted organization, ward and offer put back as it last was.
pub struct WithDeleted {
    pub index: Arc<Index>,
    deletions: HashMap<Key, Arc<Document>>,
    /// Those that were edited or deleted.
    pub changed_offers: Vec<Arc<Document>>,
}

impl WithDeleted {
    /// It reads the store, and so blocks.
    pub fn since(inquiry: &Inquiry, start: Timestamp) -> Result<WithDeleted, StoreError> {
        let gateway = inquiry.gateway();
        let mut index = gateway.index();
        let mut changed: Vec<_> = index.revised().filter(|it| it.record.updated > start).cloned().collect();
        let deletions = changed.iter().filter(|it| it.record.body.is_none());
        let deletions: HashMap<_, _> = deletions.map(|it| (it.record.key.clone(), it.clone())).collect();
        changed.retain(|it| it.record.key.resource_type == ResourceType::HealthcareService);
        for (key, deletion) in &deletions {
            let versions = gateway.store().history(key, deletion.record.version, 2)?;
            let Some(last) = versions.into_iter().find(|version| version.body.is_some()) else { continue };
            let resource = resource_of(&last)?;
            Arc::make_mut(&mut index).apply(gateway.document(last, resource.as_ref()).into());
        }
        Ok(WithDeleted { index, deletions, changed_offers: changed })
    }

    /// The latest version of a resource of [`WithDeleted::index`], which may be its deletion.
    pub fn latest(&self, found: Arc<Document>) -> Arc<Document> {
        self.deletions.get(&found.record.key).cloned().unwrap_or(found)
    }
}
