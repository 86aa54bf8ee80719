//! A vendor's own JSON, made into a table by a mapping.

mod document;
mod mapping;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use foldhash::{HashMap, HashSet};
use jsonpath_rust::parser::model::JpQuery;
use jsonpath_rust::query::js_path_process;
use serde_json::Value;

use crate::intake::sheet::cell::Cell;
use crate::intake::sheet::column::Column;
use crate::intake::sheet::table::{Line, Table, too_many_rows};
use crate::intake::sheet::unreadable;
use crate::issue::{Cause, Refusal};
use crate::json::decode_text;
use crate::limits;
use crate::profile::Profiles;
use crate::text::{did_you_mean, quoted};
use mapping::{Anchor, Lookup, Mapping, Source};

pub struct Feeds(BTreeMap<String, Mapping>);

impl Feeds {
    /// Reads every `NAME.toml` of the folder. An error names the file and the line.
    pub fn load(folder: Option<&Path>, profiles: &Profiles) -> Result<Feeds, String> {
        let mut feeds = BTreeMap::new();
        let Some(folder) = folder else { return Ok(Feeds(feeds)) };
        let failed = |path: &Path, error: &dyn std::fmt::Display| format!("{}: {error}", path.display());
        for entry in fs::read_dir(folder).map_err(|error| failed(folder, &error))? {
            let path = entry.map_err(|error| failed(folder, &error))?.path();
            let file = path.file_name().unwrap_or_default().to_string_lossy();
            let Some(name) = file.strip_suffix(".toml").filter(|name| !name.starts_with('.')) else {
                continue;
            };
            if !name.starts_with(char::is_alphanumeric) {
                return Err(failed(&path, &"the name of a feed must start with a letter or a digit"));
            }
            let bytes = fs::read(&path).map_err(|error| failed(&path, &error))?;
            let text = decode_text(&bytes, None).map_err(|error| failed(&path, &error))?;
            let mapping = Mapping::parse(&text, profiles)
                .map_err(|(line, problem)| format!("{}:{line}: {problem}", path.display()))?;
            feeds.insert(name.to_owned(), mapping);
        }
        if feeds.is_empty() {
            return Err(failed(folder, &"there is no mapping file NAME.toml"));
        }
        Ok(Feeds(feeds))
    }

    pub fn read(&self, name: &str, body: &[u8], charset: Option<&str>) -> Result<Table, Refusal> {
        let mapping = self.0.get(name).ok_or_else(|| {
            let hint = did_you_mean(name, self.0.keys().map(String::as_str));
            Refusal::new(Cause::NotFound, format!("There is no feed {}{hint}", quoted(name)))
        })?;
        table_of(mapping, &document::parse(&decode_text(body, charset)?)?)
    }
}

fn table_of(mapping: &Mapping, document: &Value) -> Result<Table, Refusal> {
    let rows = js_path_process(&mapping.rows, document).unwrap_or_default();
    if rows.is_empty() {
        return Err(unreadable(format!("The feed has no rows: nothing is at {}", mapping.rows_text)));
    }
    if rows.len() > limits::SHEET_ROWS {
        return Err(too_many_rows());
    }
    let mut family = Family { document, enclosing: HashMap::default() };
    family.note(document, None);
    let mut table = Table::default();
    table.lines.extend((1..=rows.len()).map(|number| Line { number, cells: Default::default() }));
    for (column, source) in &mapping.columns {
        // Many rows share an enclosing object, which is searched once.
        let mut known: HashMap<*const Value, Cell> = HashMap::default();
        for (line, row) in table.lines.iter_mut().zip(&rows) {
            line.cells[column.index()] = match source {
                Source::Constant(cell) => cell.clone(),
                Source::Lookup(lookup) => match family.anchor(row.val, lookup.anchor) {
                    Some(anchor) => {
                        known.entry(anchor).or_insert_with(|| family.cell(lookup, anchor)).clone()
                    }
                    None => Cell::Unreadable(format!("{} leads out of the document", lookup.text).into()),
                },
            };
        }
    }
    table.issues.places = rows.iter().map(|row| place(&row.path)).collect();
    for (ward, path) in wards_without_rows(mapping, &family, rows.iter().map(|row| row.val)) {
        table.issues.warn(format!(
            "Ward {} ({}): no count was read, since {} matches nothing there",
            quoted(&ward),
            place(&path),
            mapping.rows_text
        ));
    }
    Ok(table)
}

fn place(path: &str) -> String {
    path.chars().filter(|c| !c.is_control()).take(160).collect()
}

/// Where rows stand inside their ward, the first steps of their path lead to the wards. These are
/// the ones, with their paths, from which the last steps lead nowhere.
fn wards_without_rows<'a>(
    mapping: &Mapping,
    family: &Family<'a>,
    rows: impl Iterator<Item = &'a Value>,
) -> Vec<(String, String)> {
    let lookup = mapping.columns.iter().find_map(|found| match found {
        (Column::Ward, Source::Lookup(lookup @ Lookup { anchor: Anchor::Above(1..), .. })) => Some(lookup),
        _ => None,
    });
    let Some(lookup) = lookup else { return Vec::new() };
    let with_rows: HashSet<*const Value> =
        rows.filter_map(|row| family.anchor(row, lookup.anchor)).map(std::ptr::from_ref).collect();
    let has_rows = |ward: &Value| with_rows.contains(&std::ptr::from_ref(ward));
    let steps = &mapping.rows.segments;
    let reached_by = |taken| js_path_process(&JpQuery::new(steps[..taken].to_vec()), family.document).ok();
    let wards =
        (1..steps.len()).rev().filter_map(reached_by).find(|all| all.iter().any(|it| has_rows(it.val)));
    let without_rows = wards.into_iter().flatten().filter(|ward| !has_rows(ward.val));
    let named =
        without_rows.filter_map(|ward| Some((family.cell(lookup, ward.val).text()?.to_owned(), ward.path)));
    named.take(limits::ISSUES).collect()
}

/// JSONPath cannot look upwards, but vendors nest their counts inside their wards.
struct Family<'a> {
    document: &'a Value,
    /// For each value, the nearest object around it and the member of it that leads there.
    enclosing: HashMap<*const Value, (&'a Value, &'a str)>,
}

impl<'a> Family<'a> {
    fn note(&mut self, value: &'a Value, around: Option<(&'a Value, &'a str)>) {
        self.enclosing.extend(around.map(|around| (std::ptr::from_ref(value), around)));
        match value {
            Value::Array(items) => items.iter().for_each(|item| self.note(item, around)),
            Value::Object(members) => {
                members.iter().for_each(|(name, member)| self.note(member, Some((value, name))))
            }
            _ => {}
        }
    }

    fn around(&self, value: &Value) -> Option<(&'a Value, &'a str)> {
        self.enclosing.get(&std::ptr::from_ref(value)).copied()
    }

    fn anchor(&self, row: &'a Value, anchor: Anchor) -> Option<&'a Value> {
        match anchor {
            Anchor::Document => Some(self.document),
            Anchor::Above(levels) => (0..levels).try_fold(row, |value, _| Some(self.around(value)?.0)),
        }
    }

    fn cell(&self, lookup: &Lookup, anchor: &Value) -> Cell {
        let refuse = |problem: &str| Cell::Unreadable(format!("{} {problem}", lookup.text).into());
        let cell = match &lookup.query {
            None => self.around(anchor).map_or_else(|| refuse("has no name"), |(_, name)| Cell::of(name)),
            Some(query) => match &js_path_process(query, anchor).unwrap_or_default()[..] {
                // Else a path that was meant for the row would silently give every row the default.
                [] if lookup.anchor == Anchor::Document => {
                    refuse("matches nothing in the document; a path inside the row starts with @")
                }
                [] => Cell::Empty,
                [only] => match only.val {
                    Value::Null => Cell::Empty,
                    Value::String(text) => Cell::of(text),
                    Value::Bool(value) => Cell::of(&value.to_string()),
                    Value::Number(number) if !number.as_str().contains(['.', 'e', 'E']) => {
                        Cell::of(number.as_str())
                    }
                    Value::Number(number) => Cell::of_number(number.as_f64().unwrap_or(f64::INFINITY)),
                    Value::Array(_) | Value::Object(_) => refuse("is an array or an object, not one value"),
                },
                several => refuse(&format!("matches {} values, but must match one", several.len())),
            },
        };
        match (&lookup.codes, &cell) {
            (Some(codes), Cell::Text(text)) => codes.get(text.as_str()).cloned().unwrap_or_else(|| {
                refuse(&format!("is {}, which the mapping does not translate", quoted(text)))
            }),
            _ => cell,
        }
    }
}
