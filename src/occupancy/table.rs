//! A history as a spreadsheet, with a row for each instant.

use super::History;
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

impl History {
    pub fn to_table(&self, format: Format) -> Result<Saved, Refusal> {
        let mut names = vec!["date".to_owned()];
        names.extend(WARDS.map(str::to_owned));
        names.extend(
            FIGURES.iter().flat_map(|(kind, figures)| figures.map(|figure| format!("{kind}_{figure}"))),
        );
        let headings: Vec<_> = names.into_iter().map(|name| Heading::new(name, 22, Content::Any)).collect();
        let mut writer = Writer::new(format, "Occupation", &headings)?;
        for (instant, totals) in &self.points {
            let (mut row, wards) = (vec![Value::Date(self.zone.to_datetime(*instant), true)], &totals.wards);
            row.extend([wards.total, wards.stale, wards.silent, wards.closed].map(Value::Count));
            row.extend([totals.beds, totals.places].into_iter().flat_map(values));
            writer.row(&row)?;
        }
        writer.finish()
    }
}

fn values(figures: Figures) -> impl Iterator<Item = Value<'static>> {
    let numbers = figures.numbers().map(|number| number.map_or(Value::Empty, Value::Count));
    numbers.into_iter().chain([figures.occupancy().map_or(Value::Empty, Value::Decimal)])
}
