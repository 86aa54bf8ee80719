//! The sums over some wards, in all and by ward, establishment or area.

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use super::last_report::LastReport;
use super::{Inquiry, Standing};
use crate::directory::View;
use crate::fhir::date::format_instant;
use crate::issue::Refusal;
use crate::ror::capacity::Figures;
use crate::ror::geography::Departement;
use crate::search::Document;

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Grouping {
    #[default]
    Establishment,
    Ward,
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
    pub(super) by: Grouping,
    pub(super) groups: Vec<Group>,
}

#[derive(Serialize, JsonSchema)]
pub struct Group {
    /// null for the wards that belong to no group
    pub(super) id: Option<String>,
    pub(super) name: Option<String>,
    /// Only by ward
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) ward: Option<Box<LastReport>>,
    #[serde(flatten)]
    pub(super) totals: Totals,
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
        let (survey, mut total) = (self.survey()?, Totals::default());
        let (mut sums, mut groups) = (BTreeMap::new(), Vec::new());
        for ward in wards {
            let standing = survey.standing(ward)?;
            total.add(&standing);
            if let Grouping::Ward = by {
                groups.push(self.group_of_one(ward, &standing)?);
            } else {
                let (id, area) = by.group_of(&self.view, ward);
                sums.entry((id.is_none(), id, area)).or_insert_with(Totals::default).add(&standing);
            }
        }
        groups.sort_by(|a, b| a.id.cmp(&b.id));
        groups
            .extend(sums.into_iter().map(|((_, id, area), totals)| self.group(id.as_deref(), area, totals)));
        Ok(TotalsReport { time: format_instant(self.now), total, by, groups })
    }

    fn group_of_one(&self, ward: &Document, standing: &Standing) -> Result<Group, Refusal> {
        let mut totals = Totals::default();
        totals.add(standing);
        Ok(Group {
            id: Some(ward.record.key.id.to_string()),
            name: ward.texts("name").next().map(str::to_owned),
            ward: Some(self.last_report(ward, standing)?.into()),
            totals,
        })
    }

    /// Without the name of an area, it is an establishment.
    pub(super) fn group(&self, id: Option<&str>, area: Option<&str>, totals: Totals) -> Group {
        let name = area.map(str::to_owned).or_else(|| self.establishment_name(id?));
        Group { id: id.map(str::to_owned), name, ward: None, totals }
    }
}

impl Grouping {
    /// The group's id, and its name if it is an area.
    fn group_of(self, view: &View, ward: &Document) -> (Option<SmolStr>, Option<&'static str>) {
        let departement = || Departement::of_commune(ward.address().commune).filter(|it| it.region.is_some());
        let area = match self {
            Grouping::Establishment | Grouping::Ward => return (view.establishment_of(ward), None),
            Grouping::Departement => departement().map(|it| (it.code, it.name)),
            Grouping::Region => departement().and_then(|it| it.region),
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
            let [beds, places] = &ward.reading.figures();
            self.beds.add(beds);
            self.places.add(places);
        }
    }
}
