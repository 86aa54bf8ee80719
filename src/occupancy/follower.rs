//! Each ward's figures and doubts. They follow the change log, so asking for them costs only what
//! has changed since the last time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use foldhash::{HashMap, HashSet};
use jiff::{SignedDuration, Timestamp};
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use smol_str::SmolStr;

use super::Standing;
use super::holdings::{Holdings, Trouble};
use super::pace::{Pace, Round};
use super::place::site_of;
use super::silence::LastReports;
use super::specialties::OffersBySpecialty;
use super::vacancies::{Vacancies, Vacancy};
use crate::directory::{ClosedByOffers, Reopenings, View};
use crate::fhir::{Id, Key, ResourceType, Version};
use crate::gateway::Gateway;
use crate::issue::{Issue, catalogue};
use crate::json::Json;
use crate::ror::capacity::{Reading, Tally, doubt_of_closed_offers};
use crate::ror::establishment::Owner;
use crate::ror::geography::Site;
use crate::runtime::in_parallel;
use crate::search::{Document, Index};
use crate::store::{Sequence, StoreError};

/// Wards are read this many at a time, which bounds the memory of the first reading.
const BATCH: usize = 4096;
const READ_IN_A_MOMENT: usize = 1000;

pub struct Follower {
    pub(super) gateway: Arc<Gateway>,
    state: Mutex<State>,
    pub(super) specialties: Mutex<OffersBySpecialty>,
    pace: Mutex<Pace>,
    /// Whether the first [`Follower::keep_up`] has ended.
    is_warm: AtomicBool,
    /// By the name of who raised them.
    raised: Mutex<Raised>,
}

type Raised = BTreeMap<String, HashMap<Id, Vec<Issue>>>;

/// How many wards are in each state, in the whole directory.
pub struct Alerts<const N: usize> {
    /// For each of the ages that were asked for, to the minute.
    pub stale: [usize; N],
    pub silent: usize,
    pub doubted: usize,
    /// Of the oldest count of free beds in an open ward.
    pub oldest: SignedDuration,
    /// By national id, only those with a ward in trouble. `None` stands for the wards without an establishment.
    pub establishments: HashMap<Option<SmolStr>, Trouble>,
}

#[derive(Default)]
struct State {
    position: Sequence,
    wards: HashMap<Id, Ward>,
    closed_by_offers: Arc<ClosedByOffers>,
    reopenings: Reopenings,
    twins: HashSet<Key>,
    /// Those that doubt themselves, or have free beds under closed offers.
    doubted: HashSet<Id>,
    reports: LastReports,
    holdings: Holdings,
    vacancies: Vacancies,
}

/// What one version of a ward says.
#[derive(Clone)]
struct Ward {
    version: Version,
    reading: Arc<Reading>,
    owner: Owner,
    /// Only if it counts a free bed.
    site: Option<Site>,
    has_free: bool,
    doubts_itself: bool,
}

impl Follower {
    /// The source of the doubts that say why counts do not reach the upstream.
    pub const RELAY: &str = "relay";

    pub fn new(gateway: Arc<Gateway>) -> Arc<Follower> {
        let (state, specialties, pace, is_warm, raised) = Default::default();
        Arc::new(Follower { gateway, state, specialties, pace, is_warm, raised })
    }

    /// Reads every ward after a start, and later those that change, so that no request has to. Call it about
    /// once a second. It blocks.
    pub fn keep_up(&self, view: &View) {
        let (mut pace, clock) = (self.pace.lock(), &self.gateway.clock);
        let (position, began) = (view.position(), clock.instant());
        if pace.is_due(position, began) {
            // A damaged ward is reported by the next request, which meets it too.
            let has_failed = self.follow(view, clock.now()).is_err();
            pace.note(Round { position, began, ended: clock.instant(), has_failed });
        }
        self.is_warm.store(true, Ordering::Relaxed);
    }

    /// Whether an answer would wait long for the first [`Follower::keep_up`].
    pub fn is_warming_up(&self, view: &View) -> bool {
        !self.is_warm.load(Ordering::Relaxed) && view.size(ResourceType::Location) > READ_IN_A_MOMENT
    }

    /// Sets the doubts that `source` has about wards, for reasons that the wards do not show.
    /// They replace its earlier ones.
    pub fn raise(&self, source: &str, doubts: HashMap<Id, Vec<Issue>>) {
        self.raised.lock().insert(source.to_owned(), doubts);
    }

    /// Those of a ward's doubts that the relay has raised.
    pub fn refusals_of(&self, ward: &Id) -> Vec<Issue> {
        self.raised
            .lock()
            .get(Follower::RELAY)
            .and_then(|raised| raised.get(ward))
            .cloned()
            .unwrap_or_default()
    }

    /// Takes in what has changed. It blocks.
    pub(super) fn follow(&self, view: &View, now: Timestamp) -> Result<(), StoreError> {
        self.followed(view, now).map(drop)
    }

    /// As of the last [`Follower::follow`]. A version other than the one that was read then is read now.
    pub(super) fn standing(
        &self,
        view: &View,
        document: &Document,
        now: Timestamp,
        stale_after: SignedDuration,
    ) -> Result<Standing, StoreError> {
        let key = &document.record.key;
        let (known, are_offers_closed, is_twin) = {
            let state = self.state.lock();
            let known = state.wards.get(&key.id).filter(|known| known.version == document.record.version);
            (known.cloned(), state.closed_by_offers.wards.contains(key), state.twins.contains(key))
        };
        let ward = known.map_or_else(|| self.read(view, document), Ok)?;
        let is_raised = self.raised.lock().values().any(|doubts| doubts.contains_key(&key.id));
        let is_doubted = ward.is_doubted(are_offers_closed) || is_twin || is_raised;
        let vacancy = ward.vacancy();
        let standing = Standing::at(now, ward.reading, are_offers_closed, stale_after);
        Ok(Standing { is_doubted, vacancy, ..standing })
    }

    /// As of the last [`Follower::follow`], in no order.
    pub(super) fn doubted(&self) -> Vec<Id> {
        let (state, raised) = (self.state.lock(), self.raised.lock());
        state.doubted.iter().chain(state.otherwise_doubted(&raised)).cloned().collect()
    }

    /// As of the last [`Follower::follow`]. Every survey waits while this is held.
    pub(super) fn vacancies(&self) -> MappedMutexGuard<'_, Vacancies> {
        MutexGuard::map(self.state.lock(), |state| &mut state.vacancies)
    }

    /// Why a ward is doubted. `ward` is the resource of `document`, which need not be stored.
    pub fn doubts_of(&self, view: &View, document: &Document, ward: &Json) -> Vec<Issue> {
        let (key, now) = (&document.record.key, self.gateway.clock.now());
        let of_offers = view.are_offers_closed(key, now).then(|| doubt_of_closed_offers(ward)).flatten();
        let of_counts = Tally::of(ward).doubts(&self.gateway.profiles, ward).into_iter().chain(of_offers);
        let mut doubts: Vec<_> = of_counts.map(Issue::from).collect();
        if !self.gateway.unconfirmed_counts(&document.record, ward).is_empty() {
            doubts.push(catalogue::counts_unconfirmed().at("Location"));
        }
        if self.gateway.has_free_from_before_closure(&document.record, ward) {
            doubts.push(catalogue::counts_before_closure().at("Location"));
        }
        if let Some(name) = view.twin_of(document, |_| true).and_then(|twin| view.name_of(&twin)) {
            doubts.push(catalogue::ward_has_twin(name.as_str()).at("Location.identifier"));
        }
        doubts
            .extend(self.raised.lock().values().filter_map(|raised| raised.get(&key.id)).flatten().cloned());
        doubts
    }

    /// An establishment's wards are judged by `stale_after`. It blocks.
    pub fn alerts<const N: usize>(
        &self,
        view: &View,
        ages: [SignedDuration; N],
        stale_after: SignedDuration,
    ) -> Result<Alerts<N>, StoreError> {
        let now = self.gateway.clock.now();
        let state = self.followed(view, now)?;
        let oldest = state.reports.oldest().map(|date| now.duration_since(date));
        let raised = self.raised.lock();
        let refused = raised.get(Follower::RELAY).into_iter().flat_map(HashMap::keys);
        let refused = refused.filter_map(|id| Some(&state.wards.get(id)?.owner));
        Ok(Alerts {
            stale: ages.map(|age| state.reports.stale(now, age)),
            silent: state.reports.silent,
            establishments: state.holdings.troubles(view, refused, now, stale_after),
            doubted: state.doubted.len() + state.otherwise_doubted(&raised).len(),
            oldest: oldest.unwrap_or_default().max(SignedDuration::ZERO),
        })
    }

    fn followed(&self, view: &View, now: Timestamp) -> Result<MutexGuard<'_, State>, StoreError> {
        let mut state = self.state.lock();
        let (position, mut changes) = view.snapshot_after(state.position);
        let reopenings = view.reopenings(now);
        changes.extend(reopenings.changed_since(&state.reopenings).filter_map(|ward| view.living(ward)));
        // An organization's national id names its wards that have a bare code, and may place them.
        let organizations =
            changes.iter().filter(|it| it.record.key.resource_type == ResourceType::Organization);
        let managed = organizations.flat_map(|organization| view.referrers(&organization.record.key));
        let known: Vec<_> = managed.filter(|ward| state.wards.contains_key(&ward.record.key.id)).collect();
        changes.extend(known);
        // Taken after the changes, so that it has a slot for each of their wards.
        let index = self.gateway.index();
        for offer in
            changes.iter().filter(|it| it.record.key.resource_type == ResourceType::HealthcareService)
        {
            let State { vacancies, wards, .. } = &mut *state;
            vacancies.follow_offer(offer, |ward| {
                let key = Key { resource_type: ResourceType::Location, id: ward.clone() };
                Some((wards.get(ward)?.vacancy()?, index.slot(&key)?))
            });
        }
        changes.retain(|it| it.record.key.resource_type == ResourceType::Location);
        for batch in changes.chunks(BATCH) {
            let wards = in_parallel(batch, |document, wards| {
                let ward = document.record.body.as_ref().map(|_| self.read(view, document)).transpose()?;
                wards.push((document.record.key.clone(), ward));
                Ok::<_, StoreError>(())
            })?;
            wards.into_iter().for_each(|(key, ward)| state.set(&key, ward, &index));
        }
        state.find_twins(view, &changes);
        state.set_closed(view.closed_by_offers(now));
        (state.position, state.reopenings) = (position, reopenings);
        Ok(state)
    }

    fn read(&self, view: &View, document: &Document) -> Result<Ward, StoreError> {
        let resource = document.resource()?;
        let tally = Tally::of(&resource);
        let reading = Reading::of(&resource, &tally, &self.gateway.zone);
        let has_free_bed = reading.beds().free() > Some(0);
        Ok(Ward {
            version: document.record.version,
            reading: reading.into(),
            owner: Owner::of(document),
            site: has_free_bed.then(|| site_of(view, document)).flatten(),
            has_free: tally.has_free(),
            doubts_itself: !tally.doubts(&self.gateway.profiles, &resource).is_empty()
                || !self.gateway.unconfirmed_counts(&document.record, &resource).is_empty()
                || self.gateway.has_free_from_before_closure(&document.record, &resource),
        })
    }
}

impl State {
    /// `None` removes it.
    fn set(&mut self, key: &Key, ward: Option<Ward>, index: &Index) {
        self.count(key, -1);
        let before = self.wards.remove(&key.id);
        if let Some(slot) = index.slot(key) {
            let [before, after] = [&before, &ward].map(|it| it.as_ref()?.vacancy());
            self.vacancies.replace(&key.id, slot, before, after);
        }
        self.wards.extend(ward.map(|ward| (key.id.clone(), ward)));
        self.count(key, 1);
    }

    /// The twins, and the wards with a raised doubt, that are not in `doubted`.
    fn otherwise_doubted<'a>(&'a self, raised: &'a Raised) -> HashSet<&'a Id> {
        let ids = self.twins.iter().map(|twin| &twin.id).chain(raised.values().flat_map(HashMap::keys));
        ids.filter(|id| self.wards.contains_key(*id) && !self.doubted.contains(*id)).collect()
    }

    fn set_closed(&mut self, closed: Arc<ClosedByOffers>) {
        if !Arc::ptr_eq(&closed, &self.closed_by_offers) {
            let changed: Vec<_> =
                closed.wards.symmetric_difference(&self.closed_by_offers.wards).cloned().collect();
            changed.iter().for_each(|key| self.count(key, -1));
            self.closed_by_offers = closed;
            changed.iter().for_each(|key| self.count(key, 1));
        }
    }

    /// Adds a ward to the running counts, or takes it out.
    fn count(&mut self, key: &Key, change: isize) {
        let Some(ward) = self.wards.get(&key.id) else { return };
        let are_offers_closed = self.closed_by_offers.wards.contains(key);
        if change < 0 {
            self.doubted.remove(&key.id);
        } else if ward.is_doubted(are_offers_closed) {
            self.doubted.insert(key.id.clone());
        }
        if ward.reading.is_closed || are_offers_closed {
            return;
        }
        self.reports.count(&ward.reading, change);
        self.holdings.count(&ward.owner, &ward.reading, change);
    }

    /// A ward gains a twin when either is written, or the organization that qualifies a bare code.
    /// The log does not tell what a ward was called before, so all known twins are judged again.
    fn find_twins(&mut self, view: &View, changes: &[Arc<Document>]) {
        if changes.is_empty() {
            return;
        }
        let known = std::mem::take(&mut self.twins);
        for ward in known.iter().filter_map(|key| view.living(key)).chain(changes.iter().cloned()) {
            if let Some(twin) = view.twin_of(&ward, |_| true) {
                self.twins.extend([ward.record.key.clone(), twin.record.key.clone()]);
            }
        }
    }
}

impl Ward {
    fn vacancy(&self) -> Option<Vacancy> {
        let free = self.reading.beds().free().filter(|free| *free > 0)?;
        Some(Vacancy {
            free,
            updated: self.reading.updated,
            site: self.site,
            doubts_itself: self.doubts_itself,
        })
    }

    fn is_doubted(&self, are_offers_closed: bool) -> bool {
        self.doubts_itself || self.has_free && are_offers_closed
    }
}
