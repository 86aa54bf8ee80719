//! The capacity of wards as a sheet that the import takes back unchanged.

use std::borrow::Cow;
use std::fmt::Display;
use std::sync::Arc;

use jiff::civil;
use rust_xlsxwriter::{ExcelDateTime, Workbook, XlsxError};

use super::cell::escape;
use super::column::Column;
use super::ward;
use crate::fhir::date::{DateTime, Precision};
use crate::gateway::{Gateway, resource_of};
use crate::issue::{Cause, Refusal};
use crate::limits;
use crate::ror::indicator::Indicator;
use crate::search::Document;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Csv,
    Xlsx,
}

pub struct Sheet {
    pub bytes: Vec<u8>,
    /// Without the header.
    pub rows: usize,
}

enum Value<'a> {
    Text(&'a str),
    Count(i64),
    /// In the server's zone, and whether it has a time.
    Date(civil::DateTime, bool),
}

type Values<'a> = [Value<'a>; Column::ALL.len()];

/// One row for each indicator, so none for a ward without capacity. It blocks.
pub fn export(gateway: &Gateway, wards: &[Arc<Document>], format: Format) -> Result<Sheet, Refusal> {
    match format {
        Format::Csv => to_csv(gateway, wards),
        Format::Xlsx => to_xlsx(gateway, wards),
    }
}

fn each_row(
    gateway: &Gateway,
    wards: &[Arc<Document>],
    mut write: impl FnMut(Values) -> Result<(), Refusal>,
) -> Result<(), Refusal> {
    const NAME_CHARACTERS: usize = 200;
    let Gateway { profiles, zone, .. } = gateway;
    for ward in wards {
        let resource = resource_of(&ward.record)?.unwrap_or_default();
        let identifier = ward::name_of(gateway, ward);
        let name = resource["name"].as_str().unwrap_or_default().chars().take(NAME_CHARACTERS);
        let name: String = name.map(|c| if c.is_control() { ' ' } else { c }).collect();
        for indicator in Indicator::all_of(&resource) {
            let key = indicator.key();
            let value = |column: Column| match column {
                Column::Ward => Some(Value::Text(&identifier)),
                Column::Name => Some(Value::Text(name.trim())),
                Column::Key(part) => Some(Value::Text(column.label(profiles, key.get(part)?))),
                Column::Source => Some(Value::Text(column.label(profiles, indicator.source()?))),
                Column::Count => indicator.count().map(Value::Count),
                Column::Updated => {
                    let date = DateTime::parse(indicator.updated()?)?;
                    Some(Value::Date(zone.to_datetime(date.start(zone)), date.precision > Precision::Day))
                }
            };
            write(Column::ALL.map(|column| value(column).unwrap_or(Value::Text(""))))?;
        }
    }
    Ok(())
}

/// French Excel wants semicolons, and reads UTF-8 only after a byte-order mark and no `sep=` line.
fn to_csv(gateway: &Gateway, wards: &[Arc<Document>]) -> Result<Sheet, Refusal> {
    let mut writer = csv::WriterBuilder::new()
        .delimiter(b';')
        .terminator(csv::Terminator::CRLF)
        .from_writer(Vec::from("\u{FEFF}"));
    writer.write_record(Column::ALL.map(Column::name)).map_err(failed)?;
    let mut rows = 0;
    each_row(gateway, wards, |values| {
        rows += 1;
        if writer.get_ref().len() > limits::ANSWER_BYTES {
            return Err(too_costly(limits::size_in_words(limits::ANSWER_BYTES)));
        }
        let texts = values.each_ref().map(Value::text);
        writer.write_record(texts.iter().map(|text| text.as_bytes())).map_err(failed)
    })?;
    Ok(Sheet { bytes: writer.into_inner().map_err(failed)?, rows })
}

fn to_xlsx(gateway: &Gateway, wards: &[Arc<Document>]) -> Result<Sheet, Refusal> {
    const WIDTHS: [u8; Column::ALL.len()] = [28, 34, 9, 15, 22, 13, 12, 17, 26, 13, 10, 17, 20];
    let style = rust_xlsxwriter::Format::new;
    let [text, day, time] = ["@", "dd/mm/yyyy", "dd/mm/yyyy hh:mm"].map(|form| style().set_num_format(form));
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    let mut prepare = || -> Result<(), XlsxError> {
        // As text, so that an identifier that is typed in stays as it is typed.
        sheet.set_name("Capacités")?.set_freeze_panes(1, 0)?.set_column_format(0, &text)?;
        for ((column, width), position) in Column::ALL.into_iter().zip(WIDTHS).zip(0..) {
            sheet.set_column_width(position, width)?;
            sheet.write_string_with_format(0, position, column.name(), &style().set_bold())?;
        }
        Ok(())
    };
    prepare().map_err(failed)?;
    let mut row = 0;
    each_row(gateway, wards, |values| {
        row += 1;
        if row as usize > limits::SHEET_ROWS {
            return Err(too_costly(format_args!("{} rows of XLSX", limits::SHEET_ROWS)));
        }
        for (value, position) in values.iter().zip(0..) {
            let written = match value {
                Value::Text("") => continue,
                Value::Text(text) => sheet.write_string(row, position, *text),
                Value::Count(count) => sheet.write_number(row, position, *count as f64),
                Value::Date(date, has_time) => match excel_date(date) {
                    Some(date) => sheet.write_datetime_with_format(
                        row,
                        position,
                        date,
                        if *has_time { &time } else { &day },
                    ),
                    None => sheet.write_string(row, position, value.text()),
                },
            };
            written.map_err(failed)?;
        }
        Ok(())
    })?;
    Ok(Sheet { bytes: workbook.save_to_buffer().map_err(failed)?, rows: row as usize })
}

/// Excel's calendar is right from 1901 on.
fn excel_date(date: &civil::DateTime) -> Option<ExcelDateTime> {
    let year = u16::try_from(date.year()).ok().filter(|&year| year > 1900)?;
    let day = ExcelDateTime::from_ymd(year, date.month() as u8, date.day() as u8).ok()?;
    day.and_hms(date.hour() as u16, date.minute() as u8, date.second() as u8).ok()
}

impl Value<'_> {
    fn text(&self) -> Cow<'_, str> {
        match self {
            Value::Text(text) => escape(text),
            Value::Count(count) => count.to_string().into(),
            Value::Date(date, has_time) => {
                let day = format!("{:02}/{:02}/{:04}", date.day(), date.month(), date.year());
                if *has_time { format!("{day} {:.0}", date.time()).into() } else { day.into() }
            }
        }
    }
}

fn too_costly(limit: impl Display) -> Refusal {
    Refusal::new(Cause::TooCostly, format!("The sheet would pass the limit of {limit}; narrow the search"))
}

fn failed(error: impl Display) -> Refusal {
    Refusal::new(Cause::Internal, format!("The sheet could not be written: {error}"))
}
