//! The sums over some wards, in all and by establishment or area.

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use super::{Inquiry, Standing};
use crate::directory::View;
use crate::fhir::date::format_instant;
use crate::issue::Refusal;
use crate::ror::capacity::Figures;
use crate::ror::{area, commune};
use crate::search::Document;

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Grouping {
    #[default]
    Establishment,
    Departement,
    Region,
}

/// Why a ward's figures cannot be taken as they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Stale,
    Silent,
    Doubted,
    Closed,
}

#[derive(Serialize, JsonSchema)]
pub struct TotalsReport {
    #[schemars(extend("format" = "date-time"))]
    time: String,
    total: Totals,
    by: Grouping,
    groups: Vec<Group>,
}

#[derive(Serialize, JsonSchema)]
pub struct Group {
    /// null for the wards that belong to no group
    id: Option<String>,
    name: Option<String>,
    #[serde(flatten)]
    totals: Totals,
}

#[derive(Clone, Default, Serialize, JsonSchema)]
pub struct Totals {
    pub(super) wards: WardCounts,
    pub(super) beds: Figures,
    pub(super) places: Figures,
}

/// How many wards there are, and how many are in each state
#[derive(Clone, Default, Serialize, JsonSchema)]
pub(super) struct WardCounts {
    pub total: i64,
    pub stale: i64,
    pub silent: i64,
    pub doubted: i64,
    pub closed: i64,
}

impl Inquiry<'_> {
    pub fn totals(&self, wards: &[Arc<Document>], by: Grouping) -> Result<TotalsReport, Refusal> {
        let (survey, mut total, mut groups) = (self.survey()?, Totals::default(), BTreeMap::new());
        for ward in wards {
            let (standing, (id, area)) = (survey.standing(ward)?, by.group_of(&self.view, ward));
            total.add(&standing);
            groups.entry((id.is_none(), id, area)).or_insert_with(Totals::default).add(&standing);
        }
        let groups =
            groups.into_iter().map(|((_, id, area), totals)| self.group(id.as_deref(), area, totals));
        Ok(TotalsReport { time: format_instant(survey.now), total, by, groups: groups.collect() })
    }

    /// Without the name of an area, it is an establishment.
    pub(super) fn group(&self, id: Option<&str>, area: Option<&str>, totals: Totals) -> Group {
        let name = area.map(str::to_owned).or_else(|| self.establishment_name(id?));
        Group { id: id.map(str::to_owned), name, totals }
    }
}

impl Grouping {
    /// The group's id, and its name if it is an area.
    fn group_of(self, view: &View, ward: &Document) -> (Option<SmolStr>, Option<&'static str>) {
        let areas = || area::of_commune(ward.tokens(commune::PARAMETER).next()?.value);
        let area = match self {
            Grouping::Establishment => return (view.establishment_of(ward), None),
            Grouping::Departement => areas().map(|[departement, _]| departement),
            Grouping::Region => areas().map(|[_, region]| region),
        };
        area.map(|(code, name)| (code.into(), name)).unzip()
    }
}

impl Totals {
    /// No patient can be sent to a closed ward, so its beds are in no sum.
    pub fn add(&mut self, ward: &Standing) {
        let (wards, one_if) = (&mut self.wards, |state| i64::from(ward.is(state)));
        wards.total += 1;
        wards.stale += one_if(State::Stale);
        wards.silent += one_if(State::Silent);
        wards.doubted += one_if(State::Doubted);
        wards.closed += one_if(State::Closed);
        if !ward.is(State::Closed) {
            let [beds, places] = &ward.reading.figures;
            self.beds.add(beds);
            self.places.add(places);
        }
    }
}
