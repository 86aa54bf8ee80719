//! The columns of a sheet, their names and their codes.

use super::english_labels;
use crate::profile::{Concept, Profiles, ValueSet};
use crate::ror::indicator::{KeyPart, SOURCE};
use crate::ror::url;
use crate::text::{did_you_mean, fold, quoted};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Column {
    Ward,
    /// The ward's name, which the export adds and the import ignores.
    Name,
    Key(KeyPart),
    Count,
    Updated,
    Source,
}

impl Column {
    pub const STATUS: Column = Column::Key(KeyPart::Status);
    pub const REQUIRED: [Column; 3] = [Column::Ward, Column::STATUS, Column::Count];
    /// In the order of the export.
    pub const ALL: [Column; 13] = [
        Column::Ward,
        Column::Name,
        Column::Key(KeyPart::Type),
        Column::STATUS,
        Column::Key(KeyPart::Temporality),
        Column::Key(KeyPart::Assignment),
        Column::Key(KeyPart::Gender),
        Column::Key(KeyPart::ClosingType),
        Column::Key(KeyPart::AdditionalBedType),
        Column::Key(KeyPart::CrisisType),
        Column::Count,
        Column::Updated,
        Column::Source,
    ];

    /// Its place in [`Column::ALL`].
    pub fn index(self) -> usize {
        match self {
            Column::Ward => 0,
            Column::Name => 1,
            Column::Key(part) => 2 + part as usize,
            Column::Count => 10,
            Column::Updated => 11,
            Column::Source => 12,
        }
    }

    pub fn name(self) -> &'static str {
        self.names()[0]
    }

    fn names(self) -> &'static [&'static str] {
        match self {
            Column::Ward => &["lieu", "location", "ward", "identifier"],
            Column::Name => &["nom", "name", "nom_lieu", "ward_name", "location_name"],
            Column::Key(KeyPart::Type) => &["nature", "type", "kind", "capacity_type"],
            Column::Key(KeyPart::Status) => &["statut", "status", "capacity_status"],
            Column::Key(KeyPart::Temporality) => &["temporalite", "temporality"],
            Column::Key(KeyPart::Assignment) => &["affectation", "assignment"],
            Column::Key(KeyPart::Gender) => &["genre", "gender"],
            Column::Key(KeyPart::ClosingType) => &["type_fermeture", "closing_type", "closure_type"],
            Column::Key(KeyPart::AdditionalBedType) => {
                &["type_lit_supplementaire", "additional_bed_type", "extra_bed_type"]
            }
            Column::Key(KeyPart::CrisisType) => &["type_crise", "crisis_type"],
            Column::Count => &["nombre", "count", "number"],
            Column::Updated => &[
                "date_maj",
                "updated",
                "updated_at",
                "update_date",
                "last_updated",
                "date",
                "date_mise_a_jour",
            ],
            Column::Source => &["source", "source_type"],
        }
    }

    /// Only letters and digits count, so `Type de fermeture` is `type_fermeture`.
    pub fn named(heading: &str) -> Option<Column> {
        let heading = fold(heading);
        let words =
            heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !matches!(*word, "de" | "du"));
        let letters: String = words.collect();
        let is_it = |name: &&str| name.bytes().filter(|&byte| byte != b'_').eq(letters.bytes());
        Column::ALL.into_iter().find(|column| column.names().iter().any(is_it))
    }

    /// What to say of a heading that names no column.
    pub fn unknown(heading: &str) -> String {
        let hint = did_you_mean(heading, Column::ALL.iter().flat_map(|column| column.names()).copied());
        let all = || format!("; the columns are {}", Column::ALL.map(Column::name).join(", "));
        format!("the column {} is not known{}", quoted(heading), if hint.is_empty() { all() } else { hint })
    }

    /// The `url` of the part that a coded column holds.
    fn part(self) -> Option<&'static str> {
        match self {
            Column::Key(part) => Some(part.url()),
            Column::Source => Some(SOURCE),
            _ => None,
        }
    }

    /// The codes of a coded column.
    pub fn value_set(self, profiles: &Profiles) -> Option<&ValueSet> {
        profiles.extension(url::CAPACITY)?.extension(self.part()?)?.value_set()
    }

    /// The label of a code, or the code itself where it has none.
    pub fn label<'a>(self, profiles: &'a Profiles, code: &'a str) -> &'a str {
        let concept = self.value_set(profiles).and_then(|codes| codes.concept(code));
        concept.map(|concept| concept.display.as_str()).filter(|label| !label.is_empty()).unwrap_or(code)
    }

    /// Reads a code, with or without its leading zero, or a label: French or English, and perhaps plural.
    pub fn concept<'a>(self, profiles: &'a Profiles, text: &str) -> Result<&'a Concept, String> {
        let codes = self.value_set(profiles).ok_or("this column takes no code")?;
        let displayed = |label: &str| {
            codes.lists.iter().find_map(|list| list.concept_displayed(label)).or_else(|| {
                let mut english = english_labels(self.part()?).iter();
                codes.concept(english.find(|(_, known)| known.eq_ignore_ascii_case(label))?.0)
            })
        };
        let labelled = || {
            let label = text.split_whitespace().collect::<Vec<_>>().join(" ");
            displayed(&label).or_else(|| displayed(label.strip_suffix(['s', 'S'])?))
        };
        let numbered = || codes.concept(&format!("{:02}", super::cell::whole_number(text).ok()?));
        codes.concept(text).or_else(labelled).or_else(numbered).ok_or_else(|| {
            let current = codes.concepts().filter(|concept| !concept.is_deprecated).take(12);
            let known: Vec<_> =
                current.map(|concept| format!("{} ({})", concept.code, concept.display)).collect();
            format!("{} is no known code or label; use {}", quoted(text), known.join(", "))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_finds_its_own_column() {
        for (index, column) in Column::ALL.into_iter().enumerate() {
            assert_eq!(column.index(), index);
            for name in column.names() {
                assert_eq!(Column::named(&name.to_uppercase()), Some(column));
            }
        }
        assert_eq!(
            Column::named("Type de lit supplémentaire"),
            Some(Column::Key(KeyPart::AdditionalBedType))
        );
        assert_eq!(Column::named("nombre de lits"), None);
    }
}
