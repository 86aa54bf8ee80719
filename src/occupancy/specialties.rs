//! The specialities that some offer has.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, LazyLock};

use schemars::JsonSchema;
use serde::Serialize;
use smol_str::SmolStr;

use super::Inquiry;
use crate::directory::View;
use crate::fhir::{Id, Key, ResourceType};
use crate::issue::Refusal;
use crate::ror::offer::{self, OfferCodes, SPECIALTIES};
use crate::ror::url;
use crate::search::Document;
use crate::store::Sequence;
use crate::text::fold;

/// For a code that the list lacks, this many offers are read in search of a label.
const OFFERS_READ: usize = 20;

#[derive(Serialize, JsonSchema)]
pub struct Specialty {
    code: String,
    label: String,
}

/// The offers of each speciality. It follows the change log when it is asked.
#[derive(Default)]
pub struct OffersBySpecialty {
    position: Sequence,
    /// An offer that has lost the speciality stays until it would be read, which spares a map the other way.
    offers: BTreeMap<SmolStr, BTreeSet<Id>>,
}

impl Inquiry<'_> {
    /// By label.
    pub fn specialties(&self) -> Result<Vec<Specialty>, Refusal> {
        let listed = OfferCodes::of(&self.gateway().profiles).specialties;
        let some_offers = self.follower.specialties.lock().some_of_each(&self.view);
        let mut specialties = Vec::new();
        for (code, offers) in some_offers {
            let label = self.label_of(&code, &offers, listed.coded(&code).map(|it| it.label.as_str()))?;
            specialties.extend(label.map(|label| Specialty { code: code.into(), label }));
        }
        specialties.sort_by_cached_key(|specialty| fold(&specialty.label));
        Ok(specialties)
    }

    /// An offer's own label, or else the list's, or else one that is made from an offer's name.
    fn label_of(
        &self,
        code: &str,
        offers: &[Arc<Document>],
        listed: Option<&str>,
    ) -> Result<Option<String>, Refusal> {
        let mut by_name = None;
        for document in offers {
            let Some(offer) = self.readable(document)? else { continue };
            let own = offer::specialties(&offer).find_map(|(own, label)| label.filter(|_| own == code));
            if let Some(label) = own.or(listed) {
                return Ok(Some(label.into()));
            }
            let name = offer["name"].as_str();
            by_name.get_or_insert_with(|| name.map_or(code.to_owned(), |name| format!("{name} ({code})")));
        }
        Ok(by_name)
    }
}

impl OffersBySpecialty {
    fn follow(&mut self, view: &View) {
        for (position, document) in view.changes_after(self.position) {
            self.position = position;
            let key = &document.record.key;
            if key.resource_type == ResourceType::HealthcareService {
                for code in codes_of(&document) {
                    self.offers.entry(code.into()).or_default().insert(key.id.clone());
                }
            }
        }
    }

    /// The first offers that still have each speciality.
    fn some_of_each(&mut self, view: &View) -> Vec<(SmolStr, Vec<Arc<Document>>)> {
        self.follow(view);
        let mut found = Vec::new();
        self.offers.retain(|code, ids| {
            let mut some = Vec::new();
            while some.len() < OFFERS_READ
                && let Some(id) = ids.pop_first()
            {
                let offer = view.living(&Key { resource_type: ResourceType::HealthcareService, id });
                some.extend(offer.filter(|offer| codes_of(offer).any(|own| own == code)));
            }
            ids.extend(some.iter().map(|offer| offer.record.key.id.clone()));
            found.push((code.clone(), some));
            !ids.is_empty()
        });
        found
    }
}

fn codes_of(offer: &Document) -> impl Iterator<Item = &str> {
    static SYSTEM: LazyLock<String> = LazyLock::new(|| url::nos(SPECIALTIES));
    offer.tokens("specialty").filter(|token| token.system == Some(&SYSTEM)).map(|token| token.value)
}
