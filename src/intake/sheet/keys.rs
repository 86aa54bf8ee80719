//! A sheet of keys without counts, such as ANS's closed list of indicators.

use jiff::tz::TimeZone;

use super::column::Column;
use super::heading::{Heading, completed};
use super::layout::{Field, Layout};
use super::row::RowReader;
use crate::issue::{Refusal, catalogue};
use crate::profile::Profiles;
use crate::ror::capacity::{Coded, IndicatorKey, KeyPart};
use crate::table::{self, Fit, Row};

/// One key a row, in the coded columns of a sheet of counts. Other columns are not read.
pub fn read_keys(bytes: &[u8], profiles: &Profiles) -> Result<Vec<IndicatorKey>, Refusal> {
    let is_status =
        |(_, text): (usize, &str)| Heading::of(text) == Heading::Coded(Coded::Key(KeyPart::Status));
    let fit = |row: &Row| if row.texts().any(is_status) { Fit::Exact } else { Fit::No };
    let mut table = table::read(table::File { bytes, charset: None }, table::HiddenRows::Refuse, &fit)?
        .ok_or_else(|| catalogue::column_missing(Column::STATUS.name()))?;
    let mut layout = Layout::default();
    for (position, name) in table.header.texts() {
        match Heading::of(name) {
            Heading::Coded(part) => layout.coded.push((Field { position, name: name.to_owned() }, part)),
            Heading::Unknown if Column::suggestion(name).is_some() => {
                table.issues.fault(table.header.number, None, Column::unknown(name));
            }
            _ => {}
        }
    }
    for name in
        table.hidden_headings.iter().filter(|name| matches!(Heading::of(name), Heading::Coded(Coded::Key(_))))
    {
        table.issues.fault(table.header.number, None, catalogue::column_hidden(name));
    }
    table.spread_merged(&layout.positions())?;
    let zone = TimeZone::UTC;
    let mut reader = RowReader::new(&layout, profiles, &zone);
    let keys = table.rows.iter().filter_map(|row| reader.codes(row, &mut table.issues).0);
    let keys = keys.map(|key| completed(&key)).collect();
    table.issues.refuse_if_faulty().map(|()| keys)
}
