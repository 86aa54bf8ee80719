//! From the cells of one row to its counts.

use jiff::tz::TimeZone;

use super::column::Column;
use super::date;
use super::heading::completed;
use super::layout::{CountColumn, Layout};
use super::words::{Term, Words, says_unreported};
use crate::fhir::date::{DateTime, Precision};
use crate::issue::{Message, catalogue};
use crate::profile::Profiles;
use crate::ror::capacity::{Coded, Count, Date, IndicatorKey, KeyPart, Source, code};
use crate::table::{Row, RowIssues, decimal_number, whole_number};

/// A rate that is shown without decimals is within this of the true one.
const RATE_TOLERANCE: f64 = 0.0101;

pub struct RowReader<'a> {
    pub layout: &'a Layout,
    pub profiles: &'a Profiles,
    pub zone: &'a TimeZone,
    has_warned_of_digit: bool,
    has_warned_of_unreported: bool,
}

impl<'a> RowReader<'a> {
    pub fn new(layout: &'a Layout, profiles: &'a Profiles, zone: &'a TimeZone) -> RowReader<'a> {
        RowReader { layout, profiles, zone, has_warned_of_digit: false, has_warned_of_unreported: false }
    }

    /// Each count with the name of the column that tells it from others. Every faulty cell is noted.
    /// A count is given wherever its key can be read, so that one that comes twice is reported too.
    pub fn counts(&mut self, row: &Row, issues: &mut RowIssues) -> Vec<(&'a str, Count)> {
        let layout = self.layout;
        let (key, source) = self.codes(row, issues);
        let mut counts = Vec::new();
        let mut numbers = Vec::new();
        let needs_count = layout.counts.len() == 1 && layout.has_status_column();
        for column in &layout.counts {
            let number = row.read(column.field.position).and_then(|text| match text {
                None if needs_count => Err(catalogue::count_missing()),
                Some(text) if !needs_count && says_unreported(text) => {
                    if !std::mem::replace(&mut self.has_warned_of_unreported, true) {
                        issues.warn_at(
                            row.number,
                            Some(&column.field.name),
                            catalogue::count_not_reported(text),
                        );
                    }
                    Ok(None)
                }
                text => text.map(count_of).transpose(),
            });
            let number = issues.check(row.number, &column.field.name, number).unwrap_or(Some(0));
            numbers.extend(number.map(|number| (column, number)));
        }
        let updated = self.date(row, issues);
        let Some(key) = key else { return counts };
        let is_total = |column: &CountColumn| {
            column.is_grand_total
                || numbers.iter().any(|(other, _)| column.total_of.contains(&other.field.position))
        };
        let (totals, terms): (Vec<_>, Vec<_>) =
            numbers.iter().copied().partition(|(column, _)| is_total(column));
        for &(column, number) in &terms {
            let Some(key) = issues.check(row.number, &column.field.name, joined(&column.key, &key)) else {
                continue;
            };
            let name = layout.coded.iter().find(|(_, part)| *part == Coded::Key(KeyPart::Status));
            let name = name.map_or(&column.field.name, |(field, _)| &field.name);
            let updated = updated.map_or(Date::Now, Date::Stated);
            counts.push((
                name.as_str(),
                Count { key: layout.titles.complete(&key), number, updated, source: source.clone() },
            ));
        }
        self.check_totals(row, &totals, &terms, issues);
        self.check_rates(row, &counts, issues);
        counts
    }

    /// From its date and its hour, or else from the titles. `None` means now, unless a fault was noted.
    fn date(&self, row: &Row, issues: &mut RowIssues) -> Option<DateTime> {
        let Layout { updated, hour, titles, .. } = self.layout;
        let mut own = None;
        if let Some(field) = updated {
            let read = |text: Option<&str>| text.map(|it| date::read(it, self.zone)).transpose();
            own = issues.check(row.number, &field.name, row.read(field.position).and_then(read))?;
        }
        let Some(field) = hour else { return own.or(titles.date) };
        let day_of =
            |it: DateTime| DateTime { civil: it.civil.date().into(), precision: Precision::Day, ..it };
        let date = row.read(field.position).and_then(|time| match (time, own.or(titles.date.map(day_of))) {
            (None, _) => Ok(own.or(titles.date)),
            (Some(time), Some(day)) => date::with_time(day, time, self.zone).map(Some),
            (Some(time), None) => {
                date::read(time, self.zone).map(Some).map_err(|_| catalogue::time_without_day(time))
            }
        });
        issues.check(row.number, &field.name, date)?
    }

    /// The parts of a key that the row's coded cells name, unless one is faulty, and its source.
    pub fn codes(&mut self, row: &Row, issues: &mut RowIssues) -> (Option<IndicatorKey>, Source) {
        let (mut key, mut source, mut is_sound) = (IndicatorKey::default(), Source::MANUAL_ENTRY, true);
        for (field, part) in &self.layout.coded {
            let outcome = row.read(field.position).and_then(|text| {
                match (text, *part) {
                    (None, Coded::Key(KeyPart::Status)) => return Err(catalogue::status_missing()),
                    (None, _) => {}
                    (Some(text), Coded::Source) => {
                        source = Source(code_of(self.profiles, *part, text)?.into())
                    }
                    (Some(text), Coded::Key(part)) => {
                        key = joined(&key, &key_of(self.profiles, part, text)?)?
                    }
                }
                Ok(())
            });
            is_sound &= issues.check(row.number, &field.name, outcome).is_some() || *part == Coded::Source;
            if *part == Coded::Key(KeyPart::Gender)
                && let Some(digit @ ("1" | "2")) = row.text(field.position)
                && !std::mem::replace(&mut self.has_warned_of_digit, true)
            {
                issues.warn_at(row.number, Some(&field.name), catalogue::gender_as_digit(digit));
            }
        }
        (is_sound.then_some(key), source)
    }

    fn check_totals(
        &self,
        row: &Row,
        totals: &[(&CountColumn, i64)],
        terms: &[(&CountColumn, i64)],
        issues: &mut RowIssues,
    ) {
        for (total, stated) in totals {
            let parts = || terms.iter().filter(|(column, _)| total.total_of.contains(&column.field.position));
            let sum = |wanted: &dyn Fn(&IndicatorKey) -> bool| -> i64 {
                parts().filter(|(column, _)| wanted(&completed(&column.key))).map(|(_, number)| number).sum()
            };
            // Without a status, it may mean the beds installed, all those beside them, or the open ones.
            let besides_installed = sum(&|key| !key.has(code::INSTALLED));
            let readings = match total.is_grand_total {
                true => vec![
                    besides_installed,
                    sum(&|key| key.has(code::INSTALLED)),
                    besides_installed - sum(&|key| key.has(code::CLOSED)),
                    sum(&|_| true),
                ],
                false => vec![sum(&|_| true)],
            };
            if !readings.contains(stated) {
                issues.warn_at(
                    row.number,
                    Some(&total.field.name),
                    catalogue::total_differs(stated, readings[0]),
                );
            }
        }
    }

    /// A rate may be of the beds installed, of those that are open, or of those free and occupied.
    fn check_rates(&self, row: &Row, counts: &[(&str, Count)], issues: &mut RowIssues) {
        for (field, named) in &self.layout.rates {
            let Some(text) = row.text(field.position) else { continue };
            let Some(stated) = decimal_number(text.trim_end_matches('%')) else { continue };
            let named = self.layout.titles.complete(named);
            let sum = |status: &str| {
                let is_term = |key: &IndicatorKey| {
                    key.get(KeyPart::Status) == Some(status)
                        && [KeyPart::Type, KeyPart::Temporality]
                            .iter()
                            .all(|&part| key.get(part) == named.get(part))
                };
                counts
                    .iter()
                    .filter(|(_, count)| is_term(&count.key))
                    .map(|(_, count)| count.number as f64)
                    .reduce(|a, b| a + b)
            };
            let Some(share) = sum(named.get(KeyPart::Status).unwrap_or(code::OCCUPIED.code)) else {
                if named.has(code::FREE) {
                    issues.warn_at(row.number, Some(&field.name), catalogue::rate_without_count(text));
                }
                continue;
            };
            let [installed, closed, free, occupied] =
                [code::INSTALLED, code::CLOSED, code::FREE, code::OCCUPIED].map(|it| sum(it.code));
            let wholes = [
                installed,
                installed.zip(closed).map(|(a, b)| a - b),
                free.zip(occupied).map(|(a, b)| a + b),
            ];
            let rates: Vec<f64> = wholes
                .into_iter()
                .flatten()
                .filter(|whole| *whole > 0.0)
                .map(|whole| share / whole)
                .collect();
            let is_stated = |rate: &f64| {
                [stated, stated / 100.0].iter().any(|stated| (stated - rate).abs() <= RATE_TOLERANCE)
            };
            if let Some(rate) = rates.first().filter(|_| !rates.iter().any(is_stated)) {
                issues.warn_at(
                    row.number,
                    Some(&field.name),
                    catalogue::rate_differs(text, (rate * 100.0).round()),
                );
            }
        }
    }
}

/// Why this text can never stand in this column.
pub fn check(column: Column, text: &str, profiles: &Profiles) -> Result<(), Message> {
    match column {
        Column::Ward | Column::Name | Column::Version => Ok(()),
        Column::Coded(Coded::Key(part)) => key_of(profiles, part, text).map(drop),
        Column::Coded(part) => code_of(profiles, part, text).map(drop),
        Column::Count => count_of(text).map(drop),
        Column::Updated => date::read(text, &TimeZone::UTC).map(drop),
    }
}

fn count_of(text: &str) -> Result<i64, Message> {
    let number = whole_number(text)?;
    if (0..=i32::MAX.into()).contains(&number) {
        Ok(number)
    } else {
        Err(catalogue::count_out_of_range(i32::MAX))
    }
}

/// The code of `part` in a cell, with any other part that its words name, as in `Lits libres H`.
pub fn key_of(profiles: &Profiles, part: KeyPart, text: &str) -> Result<IndicatorKey, Message> {
    let mut key = IndicatorKey::default();
    match code_of(profiles, Coded::Key(part), text) {
        Ok(code) => key.set(part, Some(code)),
        Err(unknown) => {
            let words = Words::of(text, Some(part)).filter(|words| words.has_only(&[Term::Count]));
            key = words.map(|words| words.key).filter(|key| key.get(part).is_some()).ok_or(unknown)?;
        }
    }
    Ok(key)
}

/// Reads a code, with or without its leading zero, or a label: French or English, and perhaps plural.
fn code_of<'a>(profiles: &'a Profiles, part: Coded, text: &str) -> Result<&'a str, Message> {
    let by_code = |code: &str| part.value_set(profiles)?.concept(code);
    let by_label = || {
        let label = text.split_whitespace().collect::<Vec<_>>().join(" ");
        part.labelled(profiles, &label).or_else(|| part.labelled(profiles, label.strip_suffix(['s', 'S'])?))
    };
    let found =
        by_code(text).or_else(by_label).or_else(|| by_code(&format!("{:02}", whole_number(text).ok()?)));
    found.map(|concept| concept.code.as_str()).ok_or_else(|| {
        let known =
            part.current_concepts(profiles).take(12).map(|it| format!("{} ({})", it.code, it.display));
        catalogue::cell_code_unknown(text, known.collect::<Vec<_>>().join(", "))
    })
}

/// The parts of both, which must not contradict each other.
fn joined(one: &IndicatorKey, other: &IndicatorKey) -> Result<IndicatorKey, Message> {
    let mut key = one.clone();
    for (part, code) in other.parts() {
        if let Some(first) = one.get(part).filter(|first| *first != code) {
            return Err(catalogue::cells_contradict(Column::key(part).name(), first, code));
        }
        key.set(part, Some(code));
    }
    Ok(key)
}
