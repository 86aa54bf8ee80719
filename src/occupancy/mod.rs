//! What the wards' counts come to: totals, their history, and finding a bed.
//! Which counts add up is for `ror::capacity` to say.

mod ages;
mod beds;
mod candidates;
mod changes;
mod confirmation;
mod deleted;
mod describe;
mod equipment;
mod follower;
mod history;
mod holdings;
mod inquiry;
mod last_report;
mod overview;
mod pace;
mod past;
mod past_offers;
mod place;
mod sample;
mod silence;
mod specialties;
mod table;
mod totals;
mod vacancies;

pub use beds::{Beds, Patient, Sex};
pub use changes::DescribedVersion;
pub use describe::{DescribedWard, KeyCodes, NamedKey};
pub use follower::Follower;
pub use history::{History, HistoryReport, Period};
pub use holdings::Trouble;
pub use inquiry::{Inquiry, WardFilter};
pub use overview::{Listing, Order, WardPage};
pub use past::Past;
pub use specialties::Specialty;
pub use totals::{Grouping, State, Totals, TotalsReport};

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use self::vacancies::Vacancy;
use crate::fhir::{Key, ResourceType};
use crate::issue::Refusal;
use crate::ror::capacity::{Freshness, Reading};
use crate::search::{Document, Scope};

/// An inquiry for which the follower has caught up, so that it can judge wards.
pub struct Survey<'a>(&'a Inquiry<'a>);

/// A ward's figures, and how far they can be trusted.
pub struct Standing {
    pub reading: Arc<Reading>,
    /// `None` for a silent ward.
    pub freshness: Option<Freshness>,
    /// `None` unless it counts a free bed, even while it is closed.
    vacancy: Option<Vacancy>,
    is_closed: bool,
    is_doubted: bool,
}

impl Inquiry<'_> {
    /// It reads the wards that have changed since the last survey, and so blocks.
    pub fn survey(&self) -> Result<Survey<'_>, Refusal> {
        self.follower.follow(&self.view, self.now)?;
        Ok(Survey(self))
    }
}

impl Survey<'_> {
    pub fn standing(&self, ward: &Document) -> Result<Standing, Refusal> {
        let Inquiry { follower, view, now, stale_after, .. } = self.0;
        Ok(follower.standing(view, ward, *now, *stale_after)?)
    }

    /// Those that the caller may see, in no order.
    pub fn doubted_wards(&self) -> Vec<Arc<Document>> {
        let (Inquiry { follower, view, .. }, rights) = (self.0, self.0.rights());
        let keys = follower.doubted().into_iter().map(|id| Key { resource_type: ResourceType::Location, id });
        keys.filter_map(|key| view.living(&key)).filter(|ward| rights.sees(ward)).collect()
    }
}

impl Standing {
    /// Without its doubts and its vacancy.
    pub fn at(
        instant: Timestamp,
        reading: Arc<Reading>,
        are_offers_closed: bool,
        stale_after: SignedDuration,
    ) -> Standing {
        let ends = [reading.updated, reading.newest];
        let freshness = (!reading.is_silent()).then(|| Freshness::of_all(ends, instant, stale_after));
        Standing {
            is_closed: reading.is_closed || are_offers_closed,
            reading,
            freshness,
            vacancy: None,
            is_doubted: false,
        }
    }

    /// A closed ward has nothing to report, so it is neither stale nor silent.
    pub fn is(&self, state: State) -> bool {
        match state {
            State::Stale => !self.is_closed && self.freshness.is_some_and(|it| it != Freshness::Fresh),
            State::Silent => !self.is_closed && self.freshness.is_none(),
            State::Doubted => self.is_doubted,
            State::Closed => self.is_closed,
        }
    }
}
