//! What the titles of a sheet say of its counts: when they were true, and what they count.
//!
//! A title that plainly says so holds for every count that does not say otherwise. One that only may
//! say so refuses the file. The name of the tab is a title too.

use jiff::ZonedDateTime;

use super::Layout;
use super::moments::{Kind, Moment, MomentFinder};
use crate::fhir::date::{DateTime, Precision};
use crate::intake::sheet::date;
use crate::intake::sheet::heading::completed;
use crate::intake::sheet::words::{Mention, Term, Words, mentioned_codes};
use crate::issue::{Language, Message, catalogue};
use crate::profile::Profiles;
use crate::ror::capacity::{Coded, IndicatorKey, KeyPart, code};
use crate::table::{Cell, Row, RowIssues, Table, column_letters, decimal_number};

/// More cells than these are a table of their own, and no titles.
const CELLS_OF_A_ROW: usize = 32;
const FOOTERS: usize = 20;

#[derive(Default)]
pub struct Titles {
    pub date: Option<DateTime>,
    key: IndicatorKey,
}

/// One cell outside the table.
struct Title {
    row: usize,
    /// `None` for the name of the tab.
    position: Option<usize>,
    text: String,
    moments: Vec<Moment>,
    /// The codes of its clauses in which every word is understood.
    stated: Vec<(KeyPart, String)>,
    mentioned: Vec<Mention>,
}

impl Titles {
    /// Notes a fault for each title that leaves a doubt, and a warning for each that is applied.
    pub fn read(table: &mut Table, layout: &Layout, profiles: &Profiles, now: &ZonedDateTime) -> Titles {
        let mut above = Vec::new();
        for row in &table.titles {
            // A cell beside a figure is its label, and one just above a column may be meant for it alone.
            let has_figure = row.texts().any(|(_, text)| decimal_number(text).is_some());
            let is_over_counts = |position| {
                row.number + 1 == table.header.number
                    && layout.counts.iter().any(|it| it.field.position == position)
            };
            above.extend(Title::all_in(row, |position| has_figure || is_over_counts(position)));
            if let Some((position, _)) = row.cells.iter().find(|(_, cell)| *cell == Cell::not_calculated()) {
                table.issues.fault(
                    row.number,
                    Some(&column_letters(*position)),
                    catalogue::formula_not_calculated(),
                );
            }
        }
        let of_tab =
            |name| Title::of(table.header.number, None, name, &mut MomentFinder::for_tab_name(), false);
        let tab = table.tab.as_deref().map(of_tab);
        let has_number = |row: &&Row| {
            layout.counts.iter().any(|it| row.text(it.field.position).and_then(decimal_number).is_some())
        };
        let footers = table.rows.iter().rev().take_while(|row| !has_number(row)).take(FOOTERS);
        let footers: Vec<_> = footers.flat_map(Title::dating_in).collect();
        let is_dated =
            |row: &Row| layout.updated.as_ref().is_some_and(|it| *row.cell(it.position) != Cell::Empty);
        let needs_date = !table.rows.iter().filter(has_number).all(is_dated);

        let issues = &mut table.issues;
        let dating = [&above[..], &footers, tab.as_slice()];
        let date = dating.iter().filter(|_| needs_date).find_map(|titles| date_of(titles, now, issues));
        above.extend(tab);
        Titles { date, key: key_of(&above, layout, profiles, issues) }
    }

    /// The whole key of a count whose heading and row name these parts.
    pub fn complete(&self, own: &IndicatorKey) -> IndicatorKey {
        let (mut key, whole) = (own.clone(), completed(own));
        for (part, code) in self.key.parts().filter(|(part, _)| own.get(*part).is_none()) {
            // Under `Plan blanc`, free beds are still plain free beds.
            if part == KeyPart::Gender || part.status().is_none_or(|status| whole.has(status)) {
                key.set(part, Some(code));
            }
        }
        completed(&key)
    }
}

/// Refuses a row of text that may date or qualify the counts below it, or a caption under them all.
pub fn check_note(row: &Row, is_footer: bool, layout: &Layout, table: &mut Table) {
    // A printed report repeats its titles and its header on each page.
    if table.titles.iter().chain([&table.header]).any(|above| above.cells == row.cells) {
        return;
    }
    let usual = IndicatorKey::usual();
    let is_unusual = |part, code: Option<&str>| code.is_none() || code != usual.get(part);
    for title in Title::all_in(row, |_| false) {
        let is_caption = |(part, code): &(KeyPart, String)| {
            let code = Some(code.as_str());
            Mention::is_telling(*part)
                && is_unusual(*part, code)
                && !layout.says(*part, code)
                && layout.titles.key.get(*part) != code
        };
        let is_subtitle = || {
            title.codes().any(|(part, code)| part != KeyPart::Status && is_unusual(part, code))
                || title.moments.iter().any(|it| it.is_announced || it.is_alone)
        };
        if is_footer && title.stated.iter().any(is_caption) {
            return title.fault(&mut table.issues, catalogue::title_unclear(&title.text));
        } else if !is_footer && is_subtitle() {
            return title.fault(&mut table.issues, catalogue::title_among_counts(&title.text));
        }
    }
}

/// The date that the titles of any table give, with its row. Where they leave a doubt, the error is only the number of the
/// row, since such a table may be of patients.
pub fn date_in_titles(table: &Table, now: &ZonedDateTime) -> Result<Option<(usize, DateTime)>, usize> {
    let rows = table.titles.iter().chain(&table.above);
    let titles: Vec<_> = rows.flat_map(|row| Title::all_in(row, |_| false)).collect();
    let found = find_date(&titles, now).map_err(|(title, _)| title.row)?;
    Ok(found.map(|(title, date)| (title.row, date)))
}

/// A day that is announced as that of the counts is preferred to others, such as the day of printing.
fn date_of(titles: &[Title], now: &ZonedDateTime, issues: &mut RowIssues) -> Option<DateTime> {
    let (title, date) = match find_date(titles, now) {
        Ok(found) => found?,
        Err((title, problem)) => {
            title.fault(issues, problem);
            return None;
        }
    };
    let format = if date.precision > Precision::Day { "%d/%m/%Y %H:%M" } else { "%d/%m/%Y" };
    title.warn(issues, catalogue::title_dates_counts(&title.text, date.civil.strftime(format)));
    Some(date)
}

fn find_date<'t>(
    titles: &'t [Title],
    now: &ZonedDateTime,
) -> Result<Option<(&'t Title, DateTime)>, (&'t Title, Message)> {
    let moments = || titles.iter().flat_map(|title| title.moments.iter().map(move |moment| (title, moment)));
    let days: Vec<_> =
        moments().filter_map(|(title, it)| Some((title, it.is_announced, it.day(now)?))).collect();
    let any_announced = days.iter().any(|(_, is_announced, _)| *is_announced);
    let mut found = None;
    for (title, _, day) in days.into_iter().filter(|(_, is_announced, _)| *is_announced == any_announced) {
        let day = day.map_err(|problem| (title, problem))?;
        if found.get_or_insert((title, day)).1 != day {
            return Err((title, catalogue::title_dates_differ(&title.text)));
        } else if day.civil.date() > now.date() {
            return Err((title, catalogue::title_date_in_the_future(&title.text)));
        }
    }
    let Some((dating, day)) = found else {
        // A tab is often named after the month in which it is used.
        let is_caption = |title: &Title, it: &Moment| title.position.is_some() && it.is_alone;
        let announced = moments().find(|(title, moment)| {
            moment.is_announced || moment.kind == Kind::Period && is_caption(title, moment)
        });
        return announced
            .map_or(Ok(None), |(title, _)| Err((title, catalogue::title_without_day(&title.text))));
    };
    // A time goes with the last day before it in its row.
    let (mut date, mut passed_over) = (day, None);
    for (title, moment) in moments() {
        if let Some(other) = moment.day(now) {
            passed_over = (other != Ok(day)).then_some(title.row);
        } else if moment.kind == Kind::Time && passed_over != Some(title.row) {
            date =
                date::with_time(date, &moment.text, now.time_zone()).map_err(|problem| (title, problem))?;
        }
    }
    Ok(Some((dating, date)))
}

fn key_of(titles: &[Title], layout: &Layout, profiles: &Profiles, issues: &mut RowIssues) -> IndicatorKey {
    let (mut key, usual) = (IndicatorKey::default(), IndicatorKey::usual());
    // Under `Lits supplémentaires`, a column `Disponibles` may be of beds that are not set up yet.
    let has_column = |status| layout.counts.iter().any(|column| column.key.has(status));
    let additional = (KeyPart::Status, code::ADDITIONAL.code.to_owned());
    if let Some(title) = titles.iter().find(|title| title.stated.contains(&additional))
        && has_column(code::FREE)
        && !has_column(code::ADDITIONAL)
    {
        title.fault(issues, catalogue::title_unclear(&title.text));
    }
    // A title's status is not used: under `Disponibilités`, a column `Lits` may well be those installed.
    for part in KeyPart::ALL.into_iter().filter(|part| *part != KeyPart::Status) {
        let said = titles.iter().flat_map(|title| title.codes().map(move |(part, code)| (title, part, code)));
        let said: Vec<_> =
            said.filter(|(_, own, _)| *own == part).map(|(title, _, code)| (title, code)).collect();
        let mut codes: Vec<_> = said.iter().filter_map(|(_, code)| *code).collect();
        codes.sort_unstable();
        codes.dedup();
        let stating = titles.iter().find(|title| title.stated.iter().any(|(own, _)| *own == part));
        match (stating, &codes[..]) {
            (Some(title), &[code]) if usual.get(part) != Some(code) => {
                key.set(part, Some(code));
                let label = Coded::Key(part).label(profiles, code, Language::French);
                title.warn(issues, catalogue::title_qualifies_counts(&title.text, label));
            }
            // `Lits et places`, or a legend for `H` and `F`.
            (_, [_, _, ..]) if !Mention::is_telling(part) => {}
            _ => {
                let is_open = |code: Option<&str>| {
                    (code.is_none() || code != usual.get(part)) && !layout.says(part, code)
                };
                if let Some((title, _)) = said.iter().find(|(_, code)| is_open(*code)) {
                    title.fault(issues, catalogue::title_unclear(&title.text));
                }
            }
        }
    }
    key
}

impl Title {
    fn all_in(row: &Row, is_label: impl Fn(usize) -> bool) -> impl Iterator<Item = Title> {
        let mut finder = MomentFinder::default();
        let cells = row.cells.iter().take(CELLS_OF_A_ROW).filter_map(|(position, cell)| match cell {
            Cell::Long(start) => Some((*position, &**start)),
            cell => Some((*position, cell.text()?)),
        });
        cells.map(move |(position, text)| {
            Title::of(row.number, Some(position), text, &mut finder, is_label(position))
        })
    }

    /// Those of a footer that announces the date of the counts in its first cell.
    fn dating_in(row: &Row) -> Vec<Title> {
        let is_only_a_moment = |title: &Title| title.moments.first().is_some_and(|it| it.is_alone);
        let mut cells = Title::all_in(row, |_| false);
        let titles: Vec<_> = cells.next().into_iter().chain(cells.take_while(is_only_a_moment)).collect();
        let first = titles.iter().flat_map(|title| &title.moments).next();
        if first.is_some_and(|it| it.is_announced && it.kind != Kind::Time) { titles } else { Vec::new() }
    }

    fn of(
        row: usize,
        position: Option<usize>,
        text: &str,
        finder: &mut MomentFinder,
        is_label: bool,
    ) -> Title {
        let (moments, rest) = finder.read(text);
        let rest = rest.replace(" - ", "|").replace("covid|", "covid-|");
        let clauses: Vec<_> =
            rest.split(['|', ':', ',', ';', '(', ')', '–', '—', '\n']).map(str::trim).collect();
        let (mut stated, mut mentioned) = (Vec::new(), Vec::new());
        // A letter alone is more likely a building than a gender.
        for clause in clauses.iter().filter(|clause| clause.len() > 1) {
            let words = Words::of(clause, None)
                .filter(|it| !is_label && it.has_only(&[Term::Title, Term::Count, Term::Date]));
            match words.map(|words| words.key) {
                // As in `Pôle : Femme - Enfant`.
                Some(key) if clauses.len() > 1 && key.parts().map(|(part, _)| part).eq([KeyPart::Gender]) => {
                    mentioned.extend(mentioned_codes(&format!("lits {clause}")));
                }
                Some(key) => stated.extend(key.parts().map(|(part, code)| (part, code.to_owned()))),
                None => mentioned.extend(mentioned_codes(clause)),
            }
        }
        Title { row, position, text: text.to_owned(), moments, stated, mentioned }
    }

    /// Each part that it speaks of, with the code if it gives one.
    fn codes(&self) -> impl Iterator<Item = (KeyPart, Option<&str>)> {
        let stated = self.stated.iter().map(|(part, code)| (*part, Some(code.as_str())));
        stated.chain(self.mentioned.iter().map(|it| (it.part, it.code)))
    }

    fn fault(&self, issues: &mut RowIssues, problem: Message) {
        issues.fault(self.row, self.position.map(column_letters).as_deref(), problem);
    }

    fn warn(&self, issues: &mut RowIssues, warning: Message) {
        match self.position {
            Some(position) => issues.warn_at(self.row, Some(&column_letters(position)), warning),
            None => issues.warn(warning.within(catalogue::name_of_tab())),
        }
    }
}
