//! Writes a table that French Excel and LibreOffice open as it is, and in which no text is a formula.
//! For programs, it writes the same rows as JSON.

use std::borrow::Cow;
use std::fmt::Display;

use jiff::tz::{Offset, TimeZone};
use jiff::{Timestamp, civil};
use rust_xlsxwriter::{
    DataValidation, DataValidationErrorStyle, ExcelDateTime, Workbook, Worksheet, XlsxError,
};

use super::escape;
use crate::issue::{Refusal, catalogue};
use crate::json::write_string;
use crate::limits;

type Style = rust_xlsxwriter::Format;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Csv,
    Xlsx,
    Json,
}

pub struct Heading {
    pub text: String,
    /// In characters.
    pub width: u8,
    pub content: Content,
}

pub enum Content {
    Any,
    /// What is typed there stays as it is typed, leading zeros included.
    Text,
    /// The cells offer these in a list.
    OneOf(Vec<String>),
}

pub enum Value<'a> {
    Empty,
    Text(&'a str),
    Count(i64),
    Decimal(f64),
    /// In the server's zone, with the offset there if it has a time.
    Date(civil::DateTime, Option<Offset>),
}

pub struct Saved {
    pub bytes: Vec<u8>,
    /// Without the header.
    pub rows: usize,
}

pub struct Writer {
    output: Output,
    columns: usize,
    rows: usize,
}

enum Output {
    Csv(Box<csv::Writer<Vec<u8>>>),
    Xlsx { sheet: Box<Worksheet>, day_and_time: Box<[Style; 2]> },
    Json { names: Vec<String>, bytes: Vec<u8> },
}

impl Writer {
    pub fn new(format: Format, tab: &str, headings: &[Heading]) -> Result<Writer, Refusal> {
        let output = match format {
            // French Excel wants semicolons, and reads UTF-8 only after a byte-order mark and no `sep=` line.
            Format::Csv => {
                let mut builder = csv::WriterBuilder::new();
                let mut writer = builder
                    .delimiter(b';')
                    .terminator(csv::Terminator::CRLF)
                    .from_writer(Vec::from("\u{FEFF}"));
                writer
                    .write_record(headings.iter().map(|it| escape(&it.text).into_owned()))
                    .map_err(failed)?;
                Output::Csv(writer.into())
            }
            Format::Xlsx => Output::Xlsx {
                sheet: headed(tab, headings).map_err(failed)?.into(),
                day_and_time: ["dd/mm/yyyy", "dd/mm/yyyy hh:mm"]
                    .map(|form| Style::new().set_num_format(form))
                    .into(),
            },
            Format::Json => Output::Json {
                names: headings.iter().map(|it| it.text.clone()).collect(),
                bytes: Vec::from("["),
            },
        };
        Ok(Writer { output, columns: headings.len(), rows: 0 })
    }

    /// One value for each heading.
    pub fn row(&mut self, values: &[Value]) -> Result<(), Refusal> {
        self.rows += 1;
        match &mut self.output {
            Output::Csv(writer) if writer.get_ref().len() > limits::ANSWER_BYTES => {
                Err(catalogue::export_too_large(limits::ANSWER_BYTES).into())
            }
            Output::Csv(writer) => {
                values
                    .iter()
                    .try_for_each(|value| writer.write_field(value.text().as_bytes()))
                    .map_err(failed)?;
                writer.write_record(None::<&[u8]>).map_err(failed)
            }
            Output::Json { bytes, .. } if bytes.len() > limits::ANSWER_BYTES => {
                Err(catalogue::export_too_large(limits::ANSWER_BYTES).into())
            }
            Output::Json { names, bytes } => {
                bytes.extend_from_slice(if self.rows == 1 { "\n{" } else { ",\n{" }.as_bytes());
                for (index, (name, value)) in names.iter().zip(values).enumerate() {
                    bytes.extend((index > 0).then_some(b','));
                    write_string(name, bytes);
                    bytes.push(b':');
                    value.write_json(bytes);
                }
                bytes.push(b'}');
                Ok(())
            }
            Output::Xlsx { .. } if self.rows > limits::SHEET_ROWS => {
                Err(catalogue::export_too_many_rows(limits::SHEET_ROWS).into())
            }
            Output::Xlsx { sheet, day_and_time } => {
                let row = self.rows as u32;
                for (value, position) in values.iter().zip(0..) {
                    let written = match value {
                        Value::Empty | Value::Text("") => continue,
                        Value::Text(text) => sheet.write_string(row, position, *text),
                        Value::Count(count) => sheet.write_number(row, position, *count as f64),
                        Value::Decimal(number) => sheet.write_number(row, position, *number),
                        Value::Date(date, offset) => match excel_date(date) {
                            Some(date) => sheet.write_datetime_with_format(
                                row,
                                position,
                                date,
                                &day_and_time[usize::from(offset.is_some())],
                            ),
                            None => sheet.write_string(row, position, value.text()),
                        },
                    };
                    written.map_err(failed)?;
                }
                Ok(())
            }
        }
    }

    pub fn finish(self) -> Result<Saved, Refusal> {
        let bytes = match self.output {
            Output::Csv(writer) => writer.into_inner().map_err(failed)?,
            Output::Json { mut bytes, .. } => {
                bytes.extend_from_slice(b"\n]\n");
                bytes
            }
            Output::Xlsx { mut sheet, .. } => {
                sheet
                    .autofilter(0, 0, self.rows as u32, self.columns.saturating_sub(1) as u16)
                    .map_err(failed)?;
                let mut workbook = Workbook::new();
                workbook.push_worksheet(*sheet);
                workbook.save_to_buffer().map_err(failed)?
            }
        };
        Ok(Saved { bytes, rows: self.rows })
    }
}

fn headed(tab: &str, headings: &[Heading]) -> Result<Worksheet, XlsxError> {
    let mut sheet = Worksheet::new();
    sheet.set_name(tab)?.set_freeze_panes(1, 0)?;
    for (heading, position) in headings.iter().zip(0..) {
        sheet.set_column_width(position, heading.width)?;
        sheet.write_string_with_format(
            0,
            position,
            &heading.text,
            &Style::new().set_bold().set_text_wrap(),
        )?;
        match &heading.content {
            Content::Any => {}
            Content::Text => drop(sheet.set_column_format(position, &Style::new().set_num_format("@"))?),
            // Excel takes a list of at most 255 characters; a longer one is left out.
            Content::OneOf(labels) => {
                if let Ok(list) = DataValidation::new().allow_list_strings(labels) {
                    // The import takes codes and other words too, so the list only warns.
                    let list = list.set_error_style(DataValidationErrorStyle::Warning);
                    sheet.add_data_validation(1, position, limits::SHEET_ROWS as u32, position, &list)?;
                }
            }
        }
    }
    Ok(sheet)
}

/// Excel's calendar is right from 1901 on.
fn excel_date(date: &civil::DateTime) -> Option<ExcelDateTime> {
    let year = u16::try_from(date.year()).ok().filter(|&year| year > 1900)?;
    let day = ExcelDateTime::from_ymd(year, date.month() as u8, date.day() as u8).ok()?;
    day.and_hms(date.hour() as u16, date.minute() as u8, date.second() as u8).ok()
}

impl Heading {
    pub fn new(text: impl Into<String>, width: u8, content: Content) -> Heading {
        Heading { text: text.into(), width, content }
    }
}

impl Value<'_> {
    pub fn instant(instant: Timestamp, zone: &TimeZone) -> Self {
        Value::Date(zone.to_datetime(instant), Some(zone.to_offset(instant)))
    }

    fn write_json(&self, output: &mut Vec<u8>) {
        match self {
            Value::Empty | Value::Text("") => output.extend_from_slice(b"null"),
            Value::Text(text) => write_string(text, output),
            Value::Count(count) => output.extend(count.to_string().bytes()),
            Value::Decimal(number) => output.extend(number.to_string().bytes()),
            Value::Date(date, None) => write_string(&date.date().to_string(), output),
            Value::Date(date, Some(offset)) => {
                let (sign, minutes) =
                    (if offset.is_negative() { '-' } else { '+' }, offset.seconds().abs() / 60);
                write_string(&format!("{date:.0}{sign}{:02}:{:02}", minutes / 60, minutes % 60), output)
            }
        }
    }

    fn text(&self) -> Cow<'_, str> {
        match self {
            Value::Empty => "".into(),
            Value::Text(text) => escape(text),
            Value::Count(count) => count.to_string().into(),
            Value::Decimal(number) => number.to_string().replace('.', ",").into(),
            Value::Date(date, offset) => {
                let day = format!("{:02}/{:02}/{:04}", date.day(), date.month(), date.year());
                if offset.is_some() { format!("{day} {:.0}", date.time()).into() } else { day.into() }
            }
        }
    }
}

impl Format {
    pub const XLSX_TYPE: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

    /// From a file's extension or a media type.
    pub fn named(name: &str) -> Option<Format> {
        match name.split(';').next().unwrap_or_default().trim().to_ascii_lowercase().as_str() {
            "csv" | "text/csv" => Some(Format::Csv),
            "xlsx" | Format::XLSX_TYPE => Some(Format::Xlsx),
            "json" | "application/json" => Some(Format::Json),
            _ => None,
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Format::Csv => "text/csv; charset=utf-8",
            Format::Xlsx => Format::XLSX_TYPE,
            Format::Json => "application/json",
        }
    }

    pub fn extension(self) -> &'static str {
        match self {
            Format::Csv => "csv",
            Format::Xlsx => "xlsx",
            Format::Json => "json",
        }
    }
}

fn failed(error: impl Display) -> Refusal {
    catalogue::internal_error(error).into()
}
