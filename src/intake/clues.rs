//! What a sheet shows, outside the cells that are read, of whose ward a row is about.
//!
//! Hospitals use the same codes, so another's row would land on the sender's ward without a sign. So where a
//! sheet has a name, of an establishment, of a town or of something unknown, the wards under it must be shown to
//! be there, or the sender is asked. A clue never chooses a ward: it only refuses one.

use std::cell::LazyCell;

use foldhash::{HashMap, HashSet};
use smol_str::SmolStr;

use super::finder::Finder;
use super::names::{Level, Name, PEOPLE, announces, is_a_sizeable_town, names_in, names_in_footer};
use super::report::ReadColumn;
use super::whose::{Home, Mention, has_word, is_among, is_an_establishment};
use crate::directory::View;
use crate::issue::{Message, catalogue};
use crate::ror::finess;
use crate::table::{Row, Table, decimal_number, heading_key};
use crate::text::words;

/// Under these, a town is where the ward is, and not where a patient comes from.
const TOWNS: &str = "ville commune localite localisation secteur antenne town city";
/// Under these, a cell that names an establishment says nothing of the other cells.
const OTHER_THINGS: &str = "pole batiment pavillon commentaire commentaires remarque remarques observation \
    observations note notes comment comments";

pub struct Clues {
    columns: Vec<Listing>,
    /// Each holds down to the next. The first is the tab's name with all that is above the header.
    titles: Vec<Caption>,
    /// Each holds for the rows above it, up to the last title or subtotal.
    subtotals: Vec<Caption>,
    /// The names below the last row, which hold for all rows. Empty where a title names an establishment.
    footer: Vec<Name>,
    /// All its rows come under the same names, if any.
    pub is_about_one_place: bool,
    /// The sender has said which establishment the file is about.
    is_chosen: bool,
}

/// A column whose heading, or one of whose cells, speaks of an establishment or a town.
struct Listing {
    heading: String,
    is_read: bool,
    level: Level,
    /// An empty cell has the text above it, since people name a site once.
    runs_on: bool,
    /// Those that are not empty, each with the number of its row.
    cells: Vec<(usize, SmolStr)>,
}

/// The places that a row names.
struct Caption {
    row: usize,
    names: Vec<Name>,
    /// The last title, down to this one, that may name an establishment. A site or a town under it is one of its own.
    owner: usize,
}

impl Clues {
    /// `table` still has its notes and totals.
    pub fn of(finder: &Finder, is_chosen: bool, readings: &[ReadColumn], table: &Table) -> Clues {
        let view = finder.view;
        let above = table.titles.iter().chain(&table.above).map(|row| row.texts().map(|it| it.1).collect());
        let above: Vec<Vec<&str>> = above.collect();
        let mut titles =
            vec![Caption { row: 0, names: names_in(view, &above, table.tab.as_deref()), owner: 0 }];
        let (mut subtotals, mut below_the_data, mut last_with_data) = (Vec::new(), Vec::new(), 0);
        let margin = readings.iter().map(|column| column.position).min().unwrap_or(0);
        let words_elsewhere = LazyCell::new(|| words_outside_totals(table));
        for row in table.rows.iter().filter(|_| !table.is_from_a_program) {
            let Some((_, first)) = row.texts().next() else { continue };
            let is_total = is_total(first);
            let mut cells: Vec<_> = row.texts().map(|(_, text)| text).collect();
            if is_total || is_one_text(row) {
                cells.truncate(1);
            }
            let has_number =
                cells.len() > 1 && !announces(first) && cells.iter().any(|text| is_a_figure(text));
            if has_number || cells.iter().any(|text| finder.knows(text)) {
                last_with_data = row.number;
                below_the_data.clear();
                // A heading may stand in the margin, beside the first of its rows.
                cells.truncate(row.texts().take_while(|(position, _)| *position < margin).count());
            }
            if cells.is_empty() || row.cells == table.header.cells {
                continue;
            }
            let mut names = names_in(view, std::slice::from_ref(&cells), None);
            if !is_total && !names.is_empty() && row.number > last_with_data {
                below_the_data.push(cells);
            }
            if is_total {
                // `Total Pasteur` only repeats a heading or a cell, which is judged where it stands.
                let is_repeated = |text: &str| words(text).split(' ').all(|it| words_elsewhere.contains(it));
                names.retain(|name| name.level != Level::Unknown || !is_repeated(name.mention.text()));
            }
            let owner = match titles.last() {
                _ if names.is_empty() => continue,
                Some(last) if !names.iter().any(may_own) => last.owner,
                _ => titles.len(),
            };
            (if is_total { &mut subtotals } else { &mut titles }).push(Caption {
                row: row.number,
                names,
                owner,
            });
        }
        let headings = &titles[..titles.partition_point(|it| it.row <= last_with_data)];
        let has_letterhead = headings.iter().flat_map(|it| &it.names).any(Name::is_a_letterhead);
        let footer =
            if has_letterhead { Vec::new() } else { names_in_footer(view, &below_the_data, is_chosen) };
        let captions = headings.iter().chain(&subtotals);
        let mut named = captions.map(|it| &it.names).filter(|names| !names.is_empty());
        let is_about_one_place = named.next().is_none_or(|first| {
            named.flatten().all(|name| first.iter().any(|it| it.mention.is_like(&name.mention)))
        });
        let columns = readings.iter().filter_map(|column| Listing::of(view, column, table)).collect();
        Clues { columns, titles, subtotals, footer, is_about_one_place, is_chosen }
    }

    /// For a row that does not say whose its ward is.
    pub fn check(&self, view: &View, row: usize, ward: &str, home: impl Fn() -> Home) -> Result<(), Message> {
        let home = LazyCell::new(home);
        for column in &self.columns {
            let Some(text) = column.cell(row, column.runs_on) else { continue };
            if !Name::new(view, column.level, text).holds(view, &home) {
                return Err(match column.is_read {
                    true => catalogue::row_under_another_establishment(text, ward),
                    false => catalogue::ward_may_be_anothers(&column.heading, text, ward),
                });
            }
        }
        let [title, next_title] = around(&self.titles, row);
        let [_, subtotal] = around(&self.subtotals, row);
        let subtotal = subtotal.filter(|it| next_title.is_none_or(|next| it.row < next.row));
        let owners =
            title.into_iter().flat_map(|title| &self.titles[title.owner].names).filter(|it| may_own(it));
        let agrees = |name: &Name| name.holds(view, &home) || self.is_about_one_place && name.suits(&home);
        let question = |name: &Name| catalogue::row_under_another_establishment(name.mention.text(), ward);
        let names = title.into_iter().chain(subtotal).flat_map(|caption| &caption.names).chain(owners);
        for name in names.filter(|name| !agrees(name)) {
            let top = &self.titles[0].names;
            let may_be_own = self.is_about_one_place
                && top.iter().any(|it| it.mention.is_like(&name.mention))
                && name.is_only_unknown(view, &home);
            // Beside the name of the ward's establishment, it is that of its group or of a site.
            if !(may_be_own && (self.is_chosen || top.iter().any(|it| it.is_a_letterhead() && agrees(it)))) {
                return Err(question(name).and(may_be_own.then(catalogue::or_name_the_establishment)));
            }
        }
        let Some(name) = self.footer.iter().find(|name| !agrees(name)) else { return Ok(()) };
        let question = question(name).and(Some(catalogue::name_is_in_the_footer()));
        Err(question.and((!name.is_firm_in_a_footer(view)).then(catalogue::or_name_the_establishment)))
    }

    /// For a row with a FINESS number: the name beside it must not be that of another known establishment.
    pub fn check_name(
        &self,
        view: &View,
        row: usize,
        ward: &str,
        home: impl Fn() -> Home,
    ) -> Result<(), Message> {
        let columns =
            self.columns.iter().filter(|it| !it.is_read && heading_key(&it.heading) == "etablissement");
        for text in columns.filter_map(|column| column.cell(row, false)) {
            let mention = Mention::of(view, text);
            if !mention.is_unknown() && !mention.is(&home()) {
                return Err(catalogue::ward_of_another_establishment(ward, text));
            }
        }
        Ok(())
    }
}

impl Listing {
    fn of(view: &View, column: &ReadColumn, table: &Table) -> Option<Listing> {
        let ReadColumn { position, heading, read_as, .. } = column;
        let is_read = *read_as != "ignored";
        let is_announced = announces(heading);
        if is_read && (!is_announced || table.is_from_a_program) || has_word(heading, PEOPLE) {
            return None;
        }
        let cells = || {
            let cells = table.rows.iter().filter_map(|row| Some((row, row.text(*position)?)));
            cells.filter(|(_, text)| *text != heading.as_str() && !is_total(text))
        };
        let mut seen = HashSet::default();
        let is_suspected = is_announced
            || cells()
                .any(|(row, text)| !is_one_text(row) && seen.insert(text) && is_an_establishment(view, text));
        let runs_on = !has_word(heading, OTHER_THINGS);
        if !is_suspected {
            if !has_word(heading, TOWNS) {
                return None;
            }
            let mut known = HashMap::default();
            let without_postcode = |c: char| c.is_ascii_digit() || c == ' ';
            let towns = cells().map(|(row, text)| (row, text.trim_matches(without_postcode)));
            let towns = towns.filter(|(row, text)| {
                !is_one_text(row) && *known.entry(*text).or_insert_with(|| is_a_sizeable_town(text))
            });
            let cells: Vec<_> = towns.map(|(row, text)| (row.number, text.into())).collect();
            let listing = Listing { heading: heading.clone(), is_read, level: Level::Part, runs_on, cells };
            return Some(listing).filter(|it| !it.cells.is_empty());
        }
        // A name ends with a capitalised word or a number, and `CHU Rouen : 1 transfert` does not.
        let is_a_name = |text: &str| {
            is_an_establishment(view, text)
                && text
                    .rsplit([' ', '\'', '’'])
                    .next()
                    .is_some_and(|last| !last.starts_with(char::is_lowercase))
        };
        let cells = cells().filter(|(_, text)| runs_on || is_a_name(text));
        let cells = cells.map(|(row, text)| (row.number, text.into())).collect();
        Some(Listing { heading: heading.clone(), is_read, level: Level::Establishment, runs_on, cells })
    }

    fn cell(&self, row: usize, runs_on: bool) -> Option<&str> {
        let (number, text) = self.cells[..self.cells.partition_point(|(number, _)| *number <= row)].last()?;
        (runs_on || *number == row).then_some(text.as_str())
    }
}

fn is_a_figure(text: &str) -> bool {
    decimal_number(text).is_some() && finess::national_id(text).is_none()
}

fn may_own(name: &Name) -> bool {
    matches!(name.level, Level::Establishment | Level::Unknown)
}

fn words_outside_totals(table: &Table) -> HashSet<String> {
    let texts = table.titles.iter().chain(&table.rows).flat_map(|row| row.texts()).map(|(_, text)| text);
    let texts: HashSet<_> = texts.collect();
    let folded: Vec<_> = texts.into_iter().filter(|text| !is_total(text)).map(words).collect();
    folded.iter().flat_map(|text| text.split(' ')).map(str::to_owned).collect()
}

/// The last caption down to a row, and the first below it.
fn around(captions: &[Caption], row: usize) -> [Option<&Caption>; 2] {
    let (above, below) = captions.split_at(captions.partition_point(|caption| caption.row <= row));
    [above.last(), below.first()]
}

/// A cell that is merged across its row may have been spread.
fn is_one_text(row: &Row) -> bool {
    row.cells.windows(2).all(|pair| pair[0].1 == pair[1].1 || pair[1].1.text().is_none())
}

fn is_total(text: &str) -> bool {
    words(text).split(' ').find(|word| *word != "sous").is_some_and(|word| is_among(word, "total totaux"))
}
