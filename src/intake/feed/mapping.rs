//! A mapping file, checked as far as it can be before any feed arrives.

use std::ops::Range;

use foldhash::HashMap;
use jsonpath_rust::parser::model::JpQuery;
use jsonpath_rust::parser::parse_json_path;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::intake::sheet;
use crate::intake::sheet::column::Column;
use crate::issue::catalogue;
use crate::profile::Profiles;
use crate::ror::capacity::Mode;
use crate::table::Cell;
use crate::text::quoted;

pub struct Mapping {
    pub rows: JpQuery,
    pub rows_text: String,
    pub mode: Mode,
    pub columns: Vec<(Column, Source)>,
}

pub enum Source {
    Constant(Cell),
    Lookup(Lookup),
}

pub struct Lookup {
    /// As it was written, for messages.
    pub text: String,
    pub anchor: Anchor,
    /// `None` asks for the name that the anchor has in its object.
    pub query: Option<JpQuery>,
    pub codes: Option<HashMap<String, Cell>>,
}

/// Where a path starts.
#[derive(Clone, Copy, PartialEq)]
pub enum Anchor {
    Document,
    /// So many objects above the row; 0 is the row itself.
    Above(usize),
}

type Item<'a> = Spanned<DeValue<'a>>;
/// Where it is in the file, and what is wrong.
type MappingError = (Range<usize>, String);

impl Mapping {
    /// An error comes with its line.
    pub fn parse(text: &str, profiles: &Profiles) -> Result<Mapping, (usize, String)> {
        let file = DeTable::parse(text)
            .map_err(|error| (error.span().unwrap_or_default(), error.message().to_owned()));
        file.and_then(|file| Mapping::of(file.get_ref(), profiles)).map_err(|(span, problem)| {
            (1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count(), problem)
        })
    }

    fn of(file: &DeTable, profiles: &Profiles) -> Result<Mapping, MappingError> {
        let [Some(rows), Some(listed), mode] = members(file, ["rows", "columns", "mode"])? else {
            return Err((0..0, "a mapping needs rows = \"JSONPath\" and a table [columns]".to_owned()));
        };
        let rows_text = text_of(rows)?;
        let rows = query_of(&rows_text, rows)?;
        let mode = mode.map_or(Ok(Mode::ReplaceAll), |item| {
            let text = text_of(item)?;
            let named = Mode::NAMED.into_iter().find(|(name, _)| *name == text);
            named.map(|(_, mode)| mode).ok_or_else(|| (item.span(), "mode is replace or update".to_owned()))
        })?;
        let mut columns: Vec<(Column, Source)> = Vec::new();
        for (name, item) in table_of(listed)? {
            let column = Column::named(name.get_ref())
                .ok_or_else(|| (name.span(), Column::unknown(name.get_ref()).to_string()))?;
            if columns.iter().any(|(earlier, _)| *earlier == column) {
                return Err((name.span(), catalogue::column_twice(column.name()).to_string()));
            }
            columns.push((column, source_of(column, item, profiles)?));
        }
        match Column::REQUIRED.into_iter().find(|wanted| columns.iter().all(|(column, _)| column != wanted)) {
            Some(missing) => Err((listed.span(), format!("the column {} is missing", missing.name()))),
            None => Ok(Mapping { rows, rows_text, mode, columns }),
        }
    }
}

fn source_of(column: Column, item: &Item, profiles: &Profiles) -> Result<Source, MappingError> {
    let cell_of = |item: &Item| match Cell::of(&text_of(item)?) {
        Cell::Unreadable(problem) => Err((item.span(), problem.to_string())),
        cell => {
            let checked = cell.text().map_or(Ok(()), |text| sheet::check(column, text, profiles));
            checked.map(|()| cell).map_err(|problem| (item.span(), problem.to_string()))
        }
    };
    let DeValue::Table(table) = item.get_ref() else { return Ok(Source::Lookup(lookup_of(item)?)) };
    match members(table, ["path", "codes", "value"])? {
        [None, None, Some(value)] => cell_of(value).map(Source::Constant),
        [Some(path), None, None] => lookup_of(path).map(Source::Lookup),
        [Some(path), Some(codes), None] => {
            let codes = table_of(codes)?
                .iter()
                .map(|(theirs, ours)| Ok((theirs.get_ref().to_string(), cell_of(ours)?)));
            let codes = Some(codes.collect::<Result<_, MappingError>>()?);
            Ok(Source::Lookup(Lookup { codes, ..lookup_of(path)? }))
        }
        _ => Err((item.span(), "a column has either a path, with or without codes, or a value".to_owned())),
    }
}

fn lookup_of(item: &Item) -> Result<Lookup, MappingError> {
    let text = text_of(item)?;
    let below = text.trim_start_matches('^');
    let (anchor, rest) = match text.split_at_checked(1) {
        Some(("$", rest)) => (Anchor::Document, rest),
        Some(("@", rest)) => (Anchor::Above(0), rest),
        Some(("^", _)) => (Anchor::Above(text.len() - below.len()), below),
        _ => {
            let problem = format!(
                "the path {} must start with @ (the row), ^ (the object around it) or $ (the document); a constant is written {{ value = \"…\" }}",
                quoted(&text)
            );
            return Err((item.span(), problem));
        }
    };
    let query = (rest != "~").then(|| query_of(&format!("${rest}"), item)).transpose()?;
    Ok(Lookup { text, anchor, query, codes: None })
}

fn query_of(path: &str, item: &Item) -> Result<JpQuery, MappingError> {
    let written = text_of(item)?;
    parse_json_path(path).map_err(|_| (item.span(), format!("{} is not valid JSONPath", quoted(&written))))
}

/// The members with these names. Any other is refused, since it may be a misspelt one.
fn members<'a, 'i, const N: usize>(
    table: &'a DeTable<'i>,
    names: [&str; N],
) -> Result<[Option<&'a Item<'i>>; N], MappingError> {
    if let Some(name) = table.keys().find(|name| !names.contains(&name.get_ref().as_ref())) {
        return Err((name.span(), format!("{} is not one of {}", quoted(name.get_ref()), names.join(", "))));
    }
    Ok(names.map(|wanted| table.iter().find(|(name, _)| name.get_ref() == wanted).map(|(_, item)| item)))
}

fn table_of<'a, 'i>(item: &'a Item<'i>) -> Result<&'a DeTable<'i>, MappingError> {
    item.get_ref().as_table().ok_or_else(|| (item.span(), "expected a table".to_owned()))
}

fn text_of(item: &Item) -> Result<String, MappingError> {
    match item.get_ref() {
        DeValue::String(text) => Ok(text.to_string()),
        DeValue::Integer(number) => Ok(number.to_string()),
        _ => Err((item.span(), "expected a string".to_owned())),
    }
}
