//! The columns of a sheet of wards.

use crate::intake::report::ReadColumn;
use crate::issue::{Refusal, catalogue};
use crate::table::{Cell, Fit, Row, Table, is_named};
use crate::text::fold;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Column {
    Identifier,
    Name,
    Address,
    Postcode,
    Town,
    Commune,
    Phone,
    Latitude,
    Longitude,
    Establishment,
}

/// The position of each [`Column`] that a table has.
pub struct Layout {
    positions: [Option<usize>; Column::ALL.len()],
    pub readings: Vec<ReadColumn>,
}

impl Column {
    pub const ALL: [Column; 10] = [
        Column::Identifier,
        Column::Name,
        Column::Address,
        Column::Postcode,
        Column::Town,
        Column::Commune,
        Column::Phone,
        Column::Latitude,
        Column::Longitude,
        Column::Establishment,
    ];

    pub fn name(self) -> &'static str {
        self.names().0
    }

    /// The documented name, and all that are read, without accents.
    fn names(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Column::Identifier => (
                "identifiant",
                &[
                    "identifiant",
                    "identifier",
                    "id",
                    "lieu",
                    "code",
                    "uf",
                    "code uf",
                    "n uf",
                    "numero uf",
                    "code unite",
                    "code l'unite",
                    "code service",
                ],
            ),
            Column::Name => (
                "nom",
                &[
                    "nom",
                    "name",
                    "libelle",
                    "unite",
                    "service",
                    "nom unite",
                    "nom l'unite",
                    "nom service",
                    "nom uf",
                    "libelle uf",
                    "libelle unite",
                    "libelle service",
                    "intitule",
                ],
            ),
            Column::Address => ("adresse", &["adresse", "address", "rue", "adresse postale"]),
            Column::Postcode => ("code postal", &["code postal", "cp", "postcode", "postal code"]),
            Column::Town => ("ville", &["ville", "commune", "town", "city", "localite"]),
            Column::Commune => ("code commune", &["code commune", "code insee", "insee", "commune code"]),
            Column::Phone => ("téléphone", &["telephone", "tel", "phone", "numero telephone", "n telephone"]),
            Column::Latitude => ("latitude", &["latitude", "lat"]),
            Column::Longitude => ("longitude", &["longitude", "lon", "long", "lng"]),
            Column::Establishment => ("établissement", &["etablissement", "establishment", "hopital"]),
        }
    }

    fn named(heading: &str) -> Option<Column> {
        Column::ALL.into_iter().find(|column| is_named(heading, column.names().1))
    }
}

/// The header has the identifier and at least one other column.
pub fn fit(row: &Row) -> Fit {
    let named: Vec<_> = row.texts().take(256).filter_map(|(_, text)| Column::named(text)).collect();
    match (named.contains(&Column::Identifier), named.len()) {
        (_, 0 | 1) => Fit::No,
        (false, _) => Fit::NearMiss,
        (true, 2) => Fit::Loose,
        (true, _) => Fit::Exact,
    }
}

impl Layout {
    pub fn of(table: &mut Table) -> Result<Layout, Refusal> {
        let mut layout = Layout { positions: Default::default(), readings: Vec::new() };
        let number = table.header.number;
        for (position, heading) in table.header.texts() {
            let column = Column::named(heading);
            if let Some(column) = column {
                if layout.positions[column as usize].replace(position).is_some() {
                    table.issues.fault(number, None, catalogue::column_twice(column.name()));
                }
            } else if let hint @ Some(_) =
                catalogue::suggestion(&fold(heading), Column::ALL.map(Column::name))
            {
                table.issues.fault(number, None, catalogue::column_unknown(heading, hint));
            } else if table.rows.iter().any(|row| *row.cell(position) != Cell::Empty) {
                table.issues.warn_at(number, None, catalogue::column_left_out(heading));
            }
            let (read_as, message) = match column {
                Some(column) => ("field", catalogue::read_as_column(column.name())),
                None => ("ignored", catalogue::read_as_nothing()),
            };
            layout.readings.push(ReadColumn { position, heading: heading.to_owned(), read_as, message });
        }
        if layout.position(Column::Identifier).is_none() {
            table.issues.fault(number, None, catalogue::column_missing(Column::Identifier.name()));
        }
        table.refuse_faulty_header()?;
        table.spread_merged(&layout.positions.iter().flatten().map(|at| (*at, false)).collect::<Vec<_>>())?;
        Ok(layout)
    }

    pub fn position(&self, column: Column) -> Option<usize> {
        self.positions[column as usize]
    }
}
