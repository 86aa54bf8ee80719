//! Totals as a spreadsheet, with a row for each group, or for each instant of their history.

use jiff::tz::TimeZone;

use super::last_report::{LastReport, WardState};
use super::{Grouping, History, Totals, TotalsReport};
use crate::issue::Refusal;
use crate::ror::capacity::Figures;
use crate::table::{Content, Format, Heading, Saved, Value, Writer};

const WARDS: [&str; 4] = ["unites", "unites_perimees", "unites_sans_releve", "unites_fermees"];
/// In the order of `ror::capacity`'s kinds and statuses, and then the rate.
const FIGURES: [(&str, [&str; 7]); 2] = [
    (
        "lits",
        ["installes", "disponibles", "occupes", "reserves", "fermes", "supplementaires", "taux_occupation"],
    ),
    (
        "places",
        [
            "installees",
            "disponibles",
            "occupees",
            "reservees",
            "fermees",
            "supplementaires",
            "taux_occupation",
        ],
    ),
];

const OF_A_WARD: [&str; 6] =
    ["identifiant", "etablissement", "nom_etablissement", "etat", "dernier_releve", "auteur"];

impl History {
    pub fn to_table(&self, format: Format) -> Result<Saved, Refusal> {
        let mut writer = Writer::new(format, "Occupation", &headings(&[], [&["date"][..], &WARDS].concat()))?;
        for (instant, totals) in &self.points {
            let mut row = vec![Value::instant(*instant, &self.zone)];
            row.extend(ward_counts(totals).chain(figures(totals)));
            writer.row(&row)?;
        }
        writer.finish()
    }
}

impl TotalsReport {
    /// It has no row for the total, which a spreadsheet's own sum would count twice.
    pub fn to_table(&self, format: Format, zone: &TimeZone) -> Result<Saved, Refusal> {
        let of_many = || [&WARDS[..], &["unites_a_verifier"]].concat();
        let (id, details) = match self.by {
            Grouping::Ward => ("id", OF_A_WARD.to_vec()),
            Grouping::Establishment => ("etablissement", of_many()),
            Grouping::Departement => ("departement", of_many()),
            Grouping::Region => ("region", of_many()),
        };
        let mut writer = Writer::new(format, "Totaux", &headings(&[id, "nom"], details))?;
        for group in &self.groups {
            let mut row = vec![text(&group.id), text(&group.name)];
            match &group.ward {
                Some(ward) => row.extend(last_report(ward, zone)),
                None => {
                    row.extend(ward_counts(&group.totals).chain([Value::Count(group.totals.wards.doubted)]))
                }
            }
            row.extend(figures(&group.totals));
            writer.row(&row)?;
        }
        writer.finish()
    }
}

/// Those of the figures follow these.
fn headings(texts: &[&str], others: Vec<&str>) -> Vec<Heading> {
    let figures = FIGURES.iter().flat_map(|(kind, figures)| figures.map(|figure| format!("{kind}_{figure}")));
    let others = others.into_iter().map(str::to_owned).chain(figures);
    let texts = texts.iter().map(|&name| Heading::new(name.to_owned(), 30, Content::Text));
    texts.chain(others.map(|name| Heading::new(name, 22, Content::Any))).collect()
}

fn last_report<'a>(ward: &'a LastReport, zone: &TimeZone) -> [Value<'a>; 6] {
    let state = match ward.state {
        WardState::Closed => "fermée",
        WardState::Silent => "sans relevé",
        WardState::Stale => "périmée",
        WardState::Doubted => "à vérifier",
        WardState::Fresh => "à jour",
    };
    [
        text(&ward.identifier),
        text(&ward.establishment),
        text(&ward.establishment_name),
        Value::Text(state),
        ward.last_report.map_or(Value::Empty, |instant| Value::instant(instant, zone)),
        text(&ward.author),
    ]
}

fn text(text: &Option<String>) -> Value<'_> {
    text.as_deref().map_or(Value::Empty, Value::Text)
}

fn ward_counts<'a>(Totals { wards, .. }: &Totals) -> impl Iterator<Item = Value<'a>> + use<'a> {
    [wards.total, wards.stale, wards.silent, wards.closed].into_iter().map(Value::Count)
}

fn figures<'a>(totals: &Totals) -> impl Iterator<Item = Value<'a>> + use<'a> {
    [totals.beds, totals.places].into_iter().flat_map(values)
}

fn values<'a>(figures: Figures) -> impl Iterator<Item = Value<'a>> {
    let numbers = figures.numbers().map(|number| number.map_or(Value::Empty, Value::Count));
    numbers.into_iter().chain([figures.occupancy().map_or(Value::Empty, Value::Decimal)])
}
