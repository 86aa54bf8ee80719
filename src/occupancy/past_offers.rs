//! When some wards were closed by their offers, going by the offers that listed them at the time.

use std::rc::Rc;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::Inquiry;
use super::sample::{VERSIONS_PER_READ, versions_at};
use crate::fhir::Key;
use crate::gateway::resource_of;
use crate::issue::{Refusal, catalogue};
use crate::limits::HISTORY_SAMPLES;
use crate::ror::closure::{self, Closure};
use crate::search::Document;

/// By ward, the offers that listed it at some instant.
pub struct PastOffers(HashMap<Key, Vec<Rc<PastOffer>>>);

/// The first instant of each run in which one version of an offer stood, with what that version said.
struct PastOffer(Vec<(Timestamp, OfferVersion)>);

/// While an offer was not there, it lists no ward.
#[derive(Default)]
struct OfferVersion {
    wards: HashSet<Key>,
    closure: Option<Closure>,
}

impl PastOffers {
    /// `changed` has every offer that was edited or deleted since the first instant, since only its versions
    /// tell which wards it listed. It reads the store, and so blocks.
    pub fn of(
        inquiry: &Inquiry,
        wards: &[Arc<Document>],
        changed: &[Arc<Document>],
        instants: &[Timestamp],
    ) -> Result<PastOffers, Refusal> {
        let check_limit = |samples: usize| match samples as u64 > HISTORY_SAMPLES {
            true => Err(catalogue::history_too_many_offers(HISTORY_SAMPLES)),
            false => Ok(()),
        };
        check_limit(changed.len())?;
        let mut by_ward: HashMap<_, _> = wards.iter().map(|it| (it.record.key.clone(), Vec::new())).collect();
        let (gateway, mut seen, mut sampled) = (inquiry.gateway(), HashSet::default(), 0);
        let mut reader = gateway.store().history_reader();
        let present = wards.iter().flat_map(|ward| inquiry.view.offers_of(&ward.record.key));
        for offer in present.chain(changed.iter().cloned()).filter(|it| seen.insert(it.record.key.clone())) {
            let said_by = |version: &Document| OfferVersion {
                wards: version
                    .references("location")
                    .filter(|it| by_ward.contains_key(*it))
                    .cloned()
                    .collect(),
                closure: version.closure().cloned(),
            };
            let mut runs = Vec::new();
            let mut history = |newest| reader(&offer.record.key, newest, VERSIONS_PER_READ);
            versions_at(instants, &offer.record, inquiry.now, &mut history, &mut |run, record| {
                let version = match record {
                    Some(record) if record.version == offer.record.version => said_by(&offer),
                    Some(record) => {
                        sampled += 1;
                        said_by(&gateway.document(record.clone(), resource_of(record)?.as_ref()))
                    }
                    None => OfferVersion::default(),
                };
                runs.extend(run.first().map(|&start| (start, version)));
                Ok(())
            })?;
            check_limit(sampled)?;
            let past = Rc::new(PastOffer(runs));
            for ward in past.0.iter().flat_map(|(_, version)| &version.wards).collect::<HashSet<_>>() {
                by_ward.entry(ward.clone()).or_default().push(past.clone());
            }
        }
        Ok(PastOffers(by_ward))
    }

    pub fn were_all_closed(&self, ward: &Key, instant: Timestamp) -> bool {
        let versions = self.0.get(ward).into_iter().flatten().filter_map(|offer| offer.version_at(instant));
        let listing = versions.filter(|version| version.wards.contains(ward));
        closure::are_all_closed(listing.map(|version| version.closure.as_ref()), instant)
    }
}

impl PastOffer {
    fn version_at(&self, instant: Timestamp) -> Option<&OfferVersion> {
        let (_, version) = self.0[..self.0.partition_point(|(start, _)| *start <= instant)].last()?;
        Some(version)
    }
}
