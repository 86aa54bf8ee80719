//! Dates as people write them in a cell.

use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use regex::Regex;

use crate::fhir::date::{DateTime, Precision};
use crate::text::quoted;

static FORM: LazyLock<Regex> = LazyLock::new(|| {
    let day = r"([0-9]{1,4})([-/.])([0-9]{1,2})[-/.]([0-9]{1,4})";
    let time = r"([0-9]{1,2}) ?[:hH] ?([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]+))?)?";
    let offset = r"(Z|UTC)|([-+][0-9]{2})(?::?([0-9]{2}))?";
    Regex::new(&format!(r"^{day}(?:(?:T|,?\s+(?:à\s+)?){time} ?(?:{offset})?)?$")).expect("a fixed pattern")
});

/// Reads a day, day first or year first, with an optional time and offset.
pub fn read(text: &str, zone: &TimeZone) -> Result<DateTime, String> {
    let date = in_fhir_form(text).as_deref().and_then(DateTime::parse).ok_or_else(|| {
        format!(
            "{} is not a date; write it day first, as 18/12/2026 14:30, or as 2026-12-18 14:30",
            quoted(text)
        )
    })?;
    if date.offset.is_none()
        && date.precision > Precision::Day
        && zone.to_datetime(date.start(zone)) != date.civil
    {
        let problem = if date.start(zone) == Timestamp::MAX {
            "is too far in the future"
        } else {
            "does not exist, since the clocks went forward then"
        };
        return Err(format!("{} {problem}", quoted(text)));
    }
    Ok(date)
}

fn in_fhir_form(text: &str) -> Option<String> {
    let found = FORM.captures(text)?;
    let part = |index| found.get(index).map(|part| part.as_str());
    let (first, separator, month, last) = (part(1)?, part(2)?, part(3)?, part(4)?);
    let mut date = match (first.len(), last.len()) {
        (4, ..=2) => format!("{first}-{month:0>2}-{last:0>2}"),
        (..=2, 4) => format!("{last}-{month:0>2}-{first:0>2}"),
        // With hyphens, a year of two digits could be at either end.
        (..=2, 2) if separator != "-" => format!("20{last}-{month:0>2}-{first:0>2}"),
        _ => return None,
    };
    let offset_minutes = part(10).map(|_| part(11).unwrap_or("00"));
    let utc = part(9).map(|_| "Z");
    let rest = [
        ("T", part(5)),
        (":", part(6)),
        (":", part(7)),
        (".", part(8)),
        ("", utc),
        ("", part(10)),
        (":", offset_minutes),
    ];
    for (before, digits) in rest.into_iter().filter_map(|(before, digits)| Some((before, digits?))) {
        date.extend([before, if before == "T" && digits.len() == 1 { "0" } else { "" }, digits]);
    }
    Some(date)
}

/// As a `dateTime`. Of the hour that comes twice in autumn, the first is taken, so that no count
/// looks newer than it is.
pub fn to_fhir(date: &DateTime, zone: &TimeZone) -> String {
    if date.precision <= Precision::Day {
        return date.civil.date().to_string();
    }
    let offset = date.offset.unwrap_or_else(|| zone.to_offset(date.start(zone))).seconds() / 60;
    format!(
        "{}{}{:02}:{:02}",
        date.civil,
        if offset < 0 { '-' } else { '+' },
        offset.abs() / 60,
        offset.abs() % 60
    )
}

/// Whether a cell shows the stored date, less what an export or a spreadsheet drops: the offset,
/// the fraction, the seconds.
pub fn shows(cell: &DateTime, stored: &DateTime, zone: &TimeZone) -> bool {
    let instant = stored.start(zone);
    let offset = cell.offset.unwrap_or_else(|| zone.to_offset(instant));
    DateTime { offset: Some(offset), ..*cell }.range(zone).contains(&instant)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn paris() -> TimeZone {
        TimeZone::get("Europe/Paris").unwrap()
    }

    #[test]
    fn dates_are_read_day_first_in_the_servers_zone() {
        for (text, expected) in [
            ("18/12/2026 14:30", "2026-12-18T14:30:00+01:00"),
            ("1/7/26 9h05", "2026-07-01T09:05:00+02:00"),
            ("01.02.2026", "2026-02-01"),
            ("2026-07-01 09:05:07,25 -0330", "2026-07-01T09:05:07.25-03:30"),
            ("2026-07-01T09:05Z", "2026-07-01T09:05:00+00:00"),
            ("25/10/2026 02:30", "2026-10-25T02:30:00+02:00"),
        ] {
            assert_eq!(to_fhir(&read(text, &paris()).unwrap(), &paris()), expected);
        }
        for text in [
            "12/18/2026",
            "1/2/2026 2:30 PM",
            "26-12-18",
            "30/02/2026",
            "29/03/2026 02:30",
            "46374,6",
            "14:30",
            "18/12",
        ] {
            assert!(read(text, &paris()).is_err(), "{text}");
        }
        assert!(read("31/12/9999 23:59", &paris()).unwrap_err().ends_with("too far in the future"));
    }

    #[test]
    fn a_cell_shows_either_pass_of_the_hour_that_comes_twice() {
        let cell = read("25/10/2026 02:30", &paris()).unwrap();
        let shown = ["00:30:12.5", "01:30:59", "01:31:00"]
            .map(|time| shows(&cell, &DateTime::parse(&format!("2026-10-25T{time}Z")).unwrap(), &paris()));
        assert_eq!(shown, [true, true, false]);
    }
}
