//! The counts of wards as a sheet that the import takes back unchanged.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::tz::TimeZone;

use super::column::{Column, version_cell};
use super::heading;
use crate::directory::View;
use crate::fhir::date::{DateTime, Precision};
use crate::gateway::Gateway;
use crate::intake::finder::{name_for_sheet, usable_identifier};
use crate::issue::{Language, Refusal};
use crate::ror::capacity::{Coded, Indicator, IndicatorKey, KeyPart, code};
use crate::search::Document;
use crate::table::{Content, Format, Heading, Saved, Value, Writer};

const TAB: &str = "Capacités";

/// One row for each count, so none for a ward without any. It blocks.
pub fn export(
    gateway: &Gateway,
    view: &View,
    wards: &[Arc<Document>],
    format: Format,
) -> Result<Saved, Refusal> {
    let Gateway { profiles, zone, .. } = gateway;
    let mut writer = Writer::new(format, TAB, &Column::ALL.map(|column| heading_of(gateway, column)))?;
    for ward in wards {
        let resource = ward.resource()?;
        let (identifier, name) = (usable_identifier(view, ward), name_for_sheet(&resource));
        let version = version_cell(ward.record.version);
        for indicator in Indicator::all_of(&resource) {
            let key = indicator.key();
            let value = |column: Column| match column {
                Column::Ward => Some(Value::Text(&identifier)),
                Column::Name => Some(Value::Text(&name)),
                Column::Coded(part) => {
                    let code = if let Coded::Key(part) = part { key.get(part) } else { indicator.source() };
                    Some(Value::Text(part.label(profiles, code?, Language::French)))
                }
                Column::Version => Some(Value::Text(&version)),
                Column::Count => indicator.count().map(Value::Count),
                Column::Updated => indicator.date().map(|date| date_value(date, zone)),
            };
            writer.row(&Column::ALL.map(|column| value(column).unwrap_or(Value::Empty)))?;
        }
    }
    writer.finish()
}

/// One row for each ward. It has a column for each key that any of the wards has, and for the usual
/// counts that none has. It blocks.
pub fn export_wide(
    gateway: &Gateway,
    view: &View,
    wards: &[Arc<Document>],
    format: Format,
) -> Result<Saved, Refusal> {
    let Gateway { profiles, zone, .. } = gateway;
    // Each key gets a number when it is first met, so that a ward's counts take little room.
    let mut keys: BTreeMap<IndicatorKey, usize> = BTreeMap::new();
    let mut rows = Vec::with_capacity(wards.len());
    for ward in wards {
        let resource = ward.resource()?;
        let counts = Indicator::all_of(&resource).filter_map(|indicator| {
            let (count, next) = (indicator.count()?, keys.len());
            Some((*keys.entry(indicator.key()).or_insert(next), count))
        });
        let counts: Vec<_> = counts.collect();
        let latest =
            Indicator::all_of(&resource).filter_map(Indicator::date).max_by_key(|date| date.start(zone));
        rows.push((
            usable_identifier(view, ward),
            name_for_sheet(&resource),
            counts,
            latest,
            version_cell(ward.record.version),
        ));
    }
    for status in [code::INSTALLED, code::FREE, code::OCCUPIED, code::CLOSED] {
        if !keys.keys().any(|key| [code::BED, code::CURRENT, status].iter().all(|&code| key.has(code))) {
            keys.insert(IndicatorKey::usual().with(status), keys.len());
        }
    }
    let count_headings = keys.keys().map(|key| {
        let is_part = |other: &IndicatorKey| {
            other != key && key.parts().all(|(part, code)| other.get(part) == Some(code))
        };
        let is_broken_down = keys.keys().any(is_part) || heading::is_split_by_covid(key, keys.keys());
        Heading::new(heading::Heading::for_key(profiles, key, is_broken_down), 17, Content::Any)
    });
    let [ward, name, updated, version] =
        [Column::Ward, Column::Name, Column::Updated, Column::Version].map(|it| heading_of(gateway, it));
    let headings: Vec<_> = [ward, name].into_iter().chain(count_headings).chain([updated, version]).collect();
    let mut writer = Writer::new(format, TAB, &headings)?;
    for (identifier, name, counts, latest, version) in &rows {
        let count_of = |number: &usize| {
            counts.iter().find(|(key, _)| key == number).map(|(_, count)| Value::Count(*count))
        };
        let values = keys
            .values()
            .map(count_of)
            .chain([latest.map(|date| date_value(date, zone)), Some(Value::Text(version))]);
        let values = values.map(|value| value.unwrap_or(Value::Empty));
        writer.row(
            &[Value::Text(identifier), Value::Text(name)].into_iter().chain(values).collect::<Vec<_>>(),
        )?;
    }
    writer.finish()
}

fn heading_of(gateway: &Gateway, column: Column) -> Heading {
    let (width, content) = match column {
        Column::Ward => (28, Content::Text),
        Column::Name => (34, Content::Any),
        Column::Count => (11, Content::Any),
        Column::Version => (11, Content::Text),
        Column::Updated => (17, Content::Any),
        Column::Coded(part) => {
            let labels = part.current_concepts(&gateway.profiles).map(|concept| concept.display.to_string());
            let is_long =
                matches!(part, Coded::Source | Coded::Key(KeyPart::Temporality | KeyPart::AdditionalBedType));
            (if is_long { 26 } else { 17 }, Content::OneOf(labels.collect()))
        }
    };
    Heading::new(column.name(), width, content)
}

fn date_value(date: DateTime, zone: &TimeZone) -> Value<'static> {
    Value::Date(zone.to_datetime(date.start(zone)), date.precision > Precision::Day)
}
