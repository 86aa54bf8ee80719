//! A mapping file, checked as far as it can be before any feed arrives.

use std::collections::BTreeMap;

use jsonpath_rust::parser::model::JpQuery;
use jsonpath_rust::parser::parse_json_path;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use validator::{Validate, ValidateArgs, ValidationError};

use crate::intake::settings::{TextOr, describe, require};
use crate::intake::sheet;
use crate::intake::sheet::column::Column;
use crate::profile::Profiles;
use crate::ror::capacity::Mode;
use crate::table::Cell;
use crate::text::quoted;

#[derive(Deserialize, Validate)]
#[serde(deny_unknown_fields)]
#[validate(context = Profiles)]
#[validate(schema(function = "has_its_columns_once"), schema(function = "has_known_codes", use_context))]
pub struct Mapping {
    pub rows: RowsPath,
    #[serde(default, deserialize_with = "mode")]
    pub mode: Option<Mode>,
    /// By their names as they were written.
    columns: BTreeMap<String, Source>,
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct RowsPath {
    pub text: String,
    pub query: JpQuery,
}

#[derive(Deserialize)]
#[serde(try_from = "TextOr<Definition>")]
pub enum Source {
    Constant(Cell),
    Lookup(Lookup),
}

/// The long form of a [`Source`].
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Definition {
    path: Option<Lookup>,
    codes: Option<BTreeMap<String, Constant>>,
    value: Option<Constant>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a text in quotes, or a whole number")]
enum Constant {
    Text(String),
    Number(i64),
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Lookup {
    /// As it was written, for messages.
    pub text: String,
    pub anchor: Anchor,
    /// `None` asks for the name that the anchor has in its object.
    pub query: Option<JpQuery>,
    pub codes: Option<BTreeMap<String, Cell>>,
}

/// Where a path starts.
#[derive(Clone, Copy, PartialEq)]
pub enum Anchor {
    Document,
    /// So many objects above the row; 0 is the row itself.
    Above(usize),
}

impl Mapping {
    /// An error shows the line, or names the key.
    pub fn parse(text: &str, profiles: &Profiles) -> Result<Mapping, String> {
        let mapping: Mapping =
            toml::from_str(text).map_err(|error| error.to_string().trim_end().to_owned())?;
        mapping.validate_with_args(profiles).map_err(describe)?;
        Ok(mapping)
    }

    pub fn columns(&self) -> impl Iterator<Item = (Column, &Source)> {
        self.columns.iter().filter_map(|(name, source)| Some((Column::named(name)?, source)))
    }
}

fn has_its_columns_once(mapping: &Mapping) -> Result<(), ValidationError> {
    let times = |column| mapping.columns().filter(|(own, _)| *own == column).count();
    for name in mapping.columns.keys() {
        match Column::named(name) {
            None => require(false, format!("columns.{name}: {}", Column::unknown(name)))?,
            Some(column) => require(
                times(column) == 1,
                format!("columns.{name}: the column {} is there twice", column.name()),
            )?,
        }
    }
    let is_there =
        |column: Column| require(times(column) > 0, format!("columns.{} is missing", column.name()));
    Column::REQUIRED.into_iter().try_for_each(is_there)
}

fn has_known_codes(mapping: &Mapping, profiles: &Profiles) -> Result<(), ValidationError> {
    for (name, source) in &mapping.columns {
        let check = |key: String, cell: &Cell| {
            let checked = cell.read().and_then(|text| match text.zip(Column::named(name)) {
                Some((text, column)) => sheet::check(column, text, profiles),
                None => Ok(()),
            });
            checked.or_else(|problem| require(false, format!("columns.{name}.{key}: {problem}")))
        };
        match source {
            Source::Constant(cell) => check("value".into(), cell)?,
            Source::Lookup(Lookup { codes, .. }) => codes
                .iter()
                .flatten()
                .try_for_each(|(theirs, ours)| check(format!("codes.{theirs}"), ours))?,
        }
    }
    Ok(())
}

fn mode<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Mode>, D::Error> {
    let text = String::deserialize(deserializer)?;
    let named = Mode::NAMED.into_iter().find(|(name, _)| *name == text);
    named.map(|(_, mode)| Some(mode)).ok_or_else(|| Error::custom("mode is replace or update"))
}

impl TryFrom<String> for RowsPath {
    type Error = String;

    fn try_from(text: String) -> Result<RowsPath, String> {
        Ok(RowsPath { query: query_of(&text, &text)?, text })
    }
}

impl TryFrom<TextOr<Definition>> for Source {
    type Error = String;

    fn try_from(written: TextOr<Definition>) -> Result<Source, String> {
        match written {
            TextOr::Text(path) => path.try_into().map(Source::Lookup),
            TextOr::Table(Definition { path: None, codes: None, value: Some(value) }) => {
                Ok(Source::Constant(value.into()))
            }
            TextOr::Table(Definition { path: Some(lookup), codes, value: None }) => {
                let codes = codes
                    .map(|codes| codes.into_iter().map(|(theirs, ours)| (theirs, ours.into())).collect());
                Ok(Source::Lookup(Lookup { codes, ..lookup }))
            }
            TextOr::Table(_) => Err("a column has either a path, with or without codes, or a value".into()),
        }
    }
}

impl From<Constant> for Cell {
    fn from(constant: Constant) -> Cell {
        match constant {
            Constant::Text(text) => Cell::of(&text),
            Constant::Number(number) => Cell::of(&number.to_string()),
        }
    }
}

impl TryFrom<String> for Lookup {
    type Error = String;

    fn try_from(text: String) -> Result<Lookup, String> {
        let below = text.trim_start_matches('^');
        let (anchor, rest) = match text.split_at_checked(1) {
            Some(("$", rest)) => (Anchor::Document, rest),
            Some(("@", rest)) => (Anchor::Above(0), rest),
            Some(("^", _)) => (Anchor::Above(text.len() - below.len()), below),
            _ => {
                return Err(format!(
                    "the path {} must start with @ (the row), ^ (the object around it) or $ (the document); a constant is written {{ value = \"…\" }}",
                    quoted(&text)
                ));
            }
        };
        let query = (rest != "~").then(|| query_of(&format!("${rest}"), &text)).transpose()?;
        Ok(Lookup { text, anchor, query, codes: None })
    }
}

fn query_of(path: &str, written: &str) -> Result<JpQuery, String> {
    parse_json_path(path).map_err(|_| format!("{} is not valid JSONPath", quoted(written)))
}
