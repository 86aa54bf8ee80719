//! The sums over some wards, in all and by establishment or area.

use std::collections::BTreeMap;
use std::sync::Arc;

use smol_str::SmolStr;

use super::{Standing, Survey};
use crate::access::Caller;
use crate::directory::View;
use crate::fhir::date::format_instant;
use crate::gateway::Gateway;
use crate::issue::Refusal;
use crate::json::{Json, Object};
use crate::ror::capacity::{Figures, KINDS};
use crate::ror::{area, commune};
use crate::search::{Document, Scope};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    Establishment,
    Departement,
    Region,
}

/// Why a ward's figures cannot be taken as they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Stale,
    Silent,
    Doubted,
    Closed,
}

#[derive(Clone, Default)]
pub struct Totals {
    pub(super) wards: i64,
    /// How many wards are in each of [`State::ALL`].
    states: [i64; 4],
    pub(super) figures: [Figures; 2],
}

impl Survey<'_> {
    /// The body of `GET /capacity/totals`.
    pub fn totals(&self, wards: &[Arc<Document>], by: Grouping, caller: &Caller) -> Result<Json, Refusal> {
        let (mut total, mut groups) = (Totals::default(), BTreeMap::new());
        for ward in wards {
            let (standing, (id, name)) = (self.standing(ward)?, by.group_of(&self.view, ward));
            total.add(&standing);
            groups.entry((id.is_none(), id, name)).or_insert_with(Totals::default).add(&standing);
        }
        let group = |((_, id, name), totals): ((bool, Option<SmolStr>, Option<&str>), Totals)| {
            let name = match (name, &id) {
                (None, Some(id)) => establishment_name(self.gateway(), &self.view, caller, id),
                _ => name.map_or(Json::Null, Json::from),
            };
            totals.to_group(id.as_deref(), name)
        };
        Ok(Json::from([
            ("time", format_instant(self.now).into()),
            ("total", total.to_json()),
            ("by", by.name().into()),
            ("groups", groups.into_iter().map(group).collect()),
        ]))
    }
}

impl Grouping {
    pub const ALL: [(&str, Grouping); 3] = [
        ("establishment", Grouping::Establishment),
        ("departement", Grouping::Departement),
        ("region", Grouping::Region),
    ];

    fn name(self) -> &'static str {
        Grouping::ALL[self as usize].0
    }

    /// The group's id, and its name if it is an area.
    fn group_of(self, view: &View, ward: &Document) -> (Option<SmolStr>, Option<&'static str>) {
        let areas = || area::of_commune(ward.tokens(commune::PARAMETER).next()?.value);
        let area = match self {
            Grouping::Establishment => {
                return (view.establishment_of(ward), None);
            }
            Grouping::Departement => areas().map(|[departement, _]| departement),
            Grouping::Region => areas().map(|[_, region]| region),
        };
        area.map(|(code, name)| (code.into(), name)).unzip()
    }
}

impl State {
    pub const ALL: [(&str, State); 4] = [
        ("stale", State::Stale),
        ("silent", State::Silent),
        ("doubted", State::Doubted),
        ("closed", State::Closed),
    ];
}

impl Totals {
    /// No patient can be sent to a closed ward, so its beds are in no sum.
    pub fn add(&mut self, ward: &Standing) {
        self.wards += 1;
        for (count, (_, state)) in self.states.iter_mut().zip(State::ALL) {
            *count += i64::from(ward.is(state));
        }
        if !ward.is(State::Closed) {
            self.figures.iter_mut().zip(&ward.reading.figures).for_each(|(sum, term)| sum.add(term));
        }
    }

    pub fn to_json(&self) -> Json {
        self.after([], |_| true)
    }

    pub fn to_group(&self, id: Option<&str>, name: Json) -> Json {
        self.after([("id", id.map_or(Json::Null, Json::from)), ("name", name)], |_| true)
    }

    pub(super) fn wards_that_are(&self, state: State) -> i64 {
        self.states[state as usize]
    }

    /// An object with `first` and then the totals. Of the states, it has those that `is_known` accepts.
    pub(super) fn after<const N: usize>(
        &self,
        first: [(&str, Json); N],
        is_known: fn(State) -> bool,
    ) -> Json {
        let states = State::ALL.into_iter().filter(|&(_, state)| is_known(state));
        let states = states.map(|(name, state)| (name, self.wards_that_are(state).into()));
        let wards: Object = [("total", self.wards.into())].into_iter().chain(states).collect();
        let figures = KINDS.iter().zip(self.figures).map(|(&(name, _), figures)| (name, figures.to_json()));
        Json::Object(first.into_iter().chain([("wards", wards.into())]).chain(figures).collect())
    }
}

/// `Null` unless its organization is stored, and the caller may read it.
pub fn establishment_name(gateway: &Gateway, view: &View, caller: &Caller, national_id: &str) -> Json {
    let bearers = view.establishments(national_id);
    let organization = bearers.iter().find(|bearer| gateway.rights_of(caller).sees(bearer));
    organization.and_then(|found| found.texts("name").next()).map_or(Json::Null, Json::from)
}
