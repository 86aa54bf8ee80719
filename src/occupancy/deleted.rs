//! What was deleted during a period still belongs to its history.

use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;

use super::Inquiry;
use crate::fhir::Key;
use crate::gateway::resource_of;
use crate::search::{Document, Index};
use crate::store::StoreError;

/// The directory, with each deleted organization, ward and offer put back as it last was.
pub struct WithDeleted {
    pub index: Arc<Index>,
    deletions: HashMap<Key, Arc<Document>>,
    /// The deletions of offers, by each ward that the offer last listed.
    offers: HashMap<Key, Vec<Arc<Document>>>,
}

impl WithDeleted {
    /// It reads the store, and so blocks.
    pub fn since(inquiry: &Inquiry, start: Timestamp) -> Result<WithDeleted, StoreError> {
        let gateway = inquiry.gateway();
        let mut index = gateway.index();
        let recent = index.deletions().filter(|deletion| deletion.record.updated > start);
        let deletions: HashMap<_, _> = recent.map(|it| (it.record.key.clone(), it.clone())).collect();
        let mut offers = HashMap::<_, Vec<_>>::default();
        for (key, deletion) in &deletions {
            let versions = gateway.store().history(key, deletion.record.version, 2)?;
            let Some(last) = versions.into_iter().find(|version| version.body.is_some()) else { continue };
            let resource = resource_of(&last)?;
            let document = gateway.document(last, resource.as_ref());
            for ward in document.references("location") {
                offers.entry(ward.clone()).or_default().push(deletion.clone());
            }
            Arc::make_mut(&mut index).apply(document.into());
        }
        Ok(WithDeleted { index, deletions, offers })
    }

    /// The latest version of a resource of [`WithDeleted::index`], which may be its deletion.
    pub fn latest(&self, found: Arc<Document>) -> Arc<Document> {
        self.deletions.get(&found.record.key).cloned().unwrap_or(found)
    }

    pub fn deleted_offers_of(&self, ward: &Key) -> impl Iterator<Item = Arc<Document>> {
        self.offers.get(ward).into_iter().flatten().cloned()
    }
}
