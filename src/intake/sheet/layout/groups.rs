//! A header of two rows, in which a heading such as `Disponibles` stands over `H` and `F`.

use crate::intake::sheet::heading::{Heading, completed, fit, has_status};
use crate::issue::catalogue;
use crate::table::{Cell, Fit, Row, Table, decimal_number};

/// Writes each group's words into the headings of its columns. The row that was found as the header
/// may be either of the two. What heads no group joins the titles.
pub fn join(table: &mut Table) {
    let above = table.above.take();
    let is_long = fit(&table.header) == Fit::Exact;
    let has_subheadings = !is_long && table.rows.first().is_some_and(|row| is_subheader(row, &table.header));
    if has_subheadings {
        let below = table.rows.remove(0);
        let rest = join_below(&mut table.header, &below);
        table.titles.push(rest);
    }
    let Some(above) = above else { return };
    let mut rest = above.clone();
    let has_number = above.texts().any(|(_, text)| decimal_number(text).is_some());
    let is_title =
        if is_long || has_number { fit(&above) != Fit::No } else { !join_above(table, &above, &mut rest) };
    table.titles.push(rest);
    if is_title {
        table.issues.warn_at(above.number, None, catalogue::row_taken_for_title(table.header.number));
    }
}

fn is_subheader(row: &Row, header: &Row) -> bool {
    let is_heading = |(position, cell): &(usize, Cell)| {
        cell.text().is_some_and(|text| match Heading::of(text) {
            Heading::Unknown => false,
            // A ward may be called `H`, or `Total`.
            _ if holds_numbers(text) => {
                group_of(header, *position).is_some() || header.text(*position).is_none()
            }
            _ => true,
        })
    };
    row.number == header.number + 1
        && row.cells.iter().all(is_heading)
        && row.texts().any(|(position, text)| holds_numbers(text) && group_of(header, position).is_some())
}

/// The nearest heading at or before a position, unless it is that of a column of another kind.
fn group_of(header: &Row, position: usize) -> Option<&str> {
    let (_, text) = header.texts().take_while(|(start, _)| *start <= position).last()?;
    (holds_numbers(text) || Heading::of(text) == Heading::Unknown).then_some(text)
}

/// A column that is in no group has its heading in the upper row, so each group runs up to the next.
/// Returns the upper cells that are in no heading.
fn join_below(header: &mut Row, below: &Row) -> Row {
    let (upper, mut rest) = (header.clone(), Row { number: header.number, cells: Vec::new() });
    for (position, text) in below.texts() {
        let group = group_of(&upper, position).filter(|_| holds_numbers(text));
        header.set(position, Cell::of(&format!("{} {text}", group.unwrap_or_default())));
        if group.is_none() {
            rest.set(position, upper.cell(position).clone());
        }
    }
    rest
}

/// Only a merged cell shows where its group ends. Any other runs on over the columns that make no sense
/// without it. Returns false for a row that is left out as a title, though it may bear on the counts.
/// The cells that it uses are taken out of `rest`.
fn join_above(table: &mut Table, above: &Row, rest: &mut Row) -> bool {
    let lower = table.header.clone();
    let key_of = |text: &str| match Heading::of(text) {
        Heading::Count { key, .. } => Some(key),
        _ => None,
    };
    let keys: Vec<_> =
        lower.texts().filter_map(|(_, text)| key_of(text)).map(|key| completed(&key)).collect();
    let lacks_a_column = fit(&lower) == Fit::NearMiss;
    let (mut unknown, mut has_joined) = (None, false);
    let mut groups = above.texts().peekable();
    while let Some((start, group)) = groups.next() {
        if lacks_a_column && *lower.cell(start) == Cell::Empty {
            table.header.set(start, Cell::of(group));
            if Heading::of(group) != Heading::Unknown {
                rest.set(start, Cell::Empty);
            }
        }
        let Some(first) = lower.text(start).filter(|text| holds_numbers(text)) else { continue };
        if !holds_numbers(&format!("{group} {first}")) {
            unknown = Some(group);
            continue;
        }
        has_joined = true;
        rest.set(start, Cell::Empty);
        let merged_end = table.end_of_merged(above.number, start);
        let end = merged_end.or(groups.peek().map(|(next, _)| next - 1)).unwrap_or(usize::MAX);
        let columns = lower.texts().filter(|(position, _)| (start..=end).contains(position));
        for (position, text) in columns.take_while(|(_, text)| merged_end.is_some() || holds_numbers(text)) {
            let joined = format!("{group} {text}");
            let is_inside = position == start || merged_end.is_some();
            let own = key_of(text);
            let needs_group = own.as_ref().is_some_and(|own| {
                !has_status(own) || keys.iter().filter(|key| **key == completed(own)).count() > 1
            });
            if !holds_numbers(&joined) {
                if !is_inside {
                    break;
                }
                unknown = unknown.or(holds_numbers(text).then_some(group));
            } else if is_inside || needs_group {
                table.header.set(position, Cell::of(&joined));
            } else if own.map(|key| completed(&key)) != key_of(&joined).map(|key| completed(&key)) {
                table.issues.fault(lower.number, None, catalogue::column_group_unclear(text, group));
            }
        }
    }
    if let Some(group) = unknown.filter(|_| has_joined) {
        table.issues.fault(above.number, None, catalogue::column_not_understood(group));
    }
    has_joined || (unknown.is_none() && fit(above) == Fit::No)
}

fn holds_numbers(heading: &str) -> bool {
    matches!(Heading::of(heading), Heading::Count { .. } | Heading::Rate { .. })
}
