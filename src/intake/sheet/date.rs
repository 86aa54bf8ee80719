//! Dates as people write them in a cell.

use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use regex::Regex;

use crate::fhir::date::{DateTime, Precision};
use crate::issue::{Message, catalogue};
use crate::text::fold;

const MONTHS: [[&str; 2]; 12] = [
    ["janvier", "january"],
    ["fevrier", "february"],
    ["mars", "march"],
    ["avril", "april"],
    ["mai", "may"],
    ["juin", "june"],
    ["juillet", "july"],
    ["aout", "august"],
    ["septembre", "september"],
    ["octobre", "october"],
    ["novembre", "november"],
    ["decembre", "december"],
];

/// For a text in lower case and without accents.
static FORM: LazyLock<Regex> = LazyLock::new(|| {
    let weekday = r"(?:le )?(?:(?:lun|mar|mer|jeu|ven|sam|dim)[a-z]*\.?,? )?";
    let day = r"([0-9]{1,4})(?:er)?([-/. ])([0-9]{1,2}|[a-z]{3,9}\.?)[-/. ]([0-9]{1,4})";
    let time = r"([0-9]{1,2}) ?(?:h|heures?|[:h] ?([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]+))?)?)";
    let offset = r"(z|utc)|([-+][0-9]{2})(?::?([0-9]{2}))?";
    let pattern = format!(r"^{weekday}{day}(?:(?:t|,?\s+(?:[a-]\s+)?){time} ?(?:{offset})?)?$");
    Regex::new(&pattern).expect("a fixed pattern")
});

/// Reads a day, day first or year first, with an optional time and offset.
pub fn read(text: &str, zone: &TimeZone) -> Result<DateTime, Message> {
    let date = in_fhir_form(&fold(text)).as_deref().and_then(DateTime::parse);
    let date = date.ok_or_else(|| catalogue::cell_not_a_date(text))?;
    if date.offset.is_some()
        || date.precision <= Precision::Day
        || zone.to_datetime(date.start(zone)) == date.civil
    {
        Ok(date)
    } else if date.start(zone) == Timestamp::MAX {
        Err(catalogue::cell_date_too_late(text))
    } else {
        Err(catalogue::cell_time_skipped(text))
    }
}

/// A day, at the time that another cell gives. That may repeat the day, and the day may repeat the time.
pub fn with_time(day: DateTime, time: &str, zone: &TimeZone) -> Result<DateTime, Message> {
    let timed = read(time, zone).or_else(|_| read(&format!("{} {time}", day.civil.date()), zone));
    let timed = timed.ok().filter(|it| it.precision > Precision::Day);
    let timed = timed.ok_or_else(|| catalogue::cell_not_a_time(time))?;
    let clock = |date: DateTime| (date.civil.hour(), date.civil.minute());
    // A spreadsheet may write midnight after a day that has no time.
    if timed.civil.date() != day.civil.date() || ![(0, 0), clock(timed)].contains(&clock(day)) {
        return Err(catalogue::time_contradicts_date(time, day.civil.strftime("%d/%m/%Y %H:%M")));
    }
    Ok(DateTime { offset: timed.offset.or(day.offset), ..timed })
}

/// Whether this is a date, or a time alone.
pub fn is_date_or_time(text: &str) -> bool {
    text.contains(char::is_numeric)
        && [text, &format!("2000-01-01 {text}")].iter().any(|text| read(text, &TimeZone::UTC).is_ok())
}

/// The number of a month, from its name or from a start that only it has.
pub fn month_named(word: &str) -> Option<usize> {
    let starts = |names: &[&str; 2]| names.iter().any(|name| name.starts_with(word.trim_end_matches('.')));
    let mut months = (1..).zip(&MONTHS).filter(|(_, names)| starts(names));
    months.next().filter(|_| months.next().is_none()).map(|(number, _)| number)
}

fn in_fhir_form(text: &str) -> Option<String> {
    let found = FORM.captures(text)?;
    let part = |index| found.get(index).map(|part| part.as_str());
    let (first, separator, month, last) = (part(1)?, part(2)?, part(3)?, part(4)?);
    let named = month_named(month);
    let month = named.or_else(|| month.parse().ok().filter(|_| separator != " "))?;
    let mut date = match (first.len(), last.len()) {
        (4, ..=2) => format!("{first}-{month:02}-{last:0>2}"),
        (..=2, 4) => format!("{last}-{month:02}-{first:0>2}"),
        // With hyphens and digits alone, a year of two digits could be at either end.
        (..=2, 2) if separator != "-" || named.is_some() => format!("20{last}-{month:02}-{first:0>2}"),
        _ => return None,
    };
    let offset_minutes = part(10).map(|_| part(11).unwrap_or("00"));
    let utc = part(9).map(|_| "Z");
    let rest = [
        ("T", part(5)),
        (":", part(5).map(|_| part(6).unwrap_or("00"))),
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ror::capacity::Date;

    fn paris() -> TimeZone {
        TimeZone::get("Europe/Paris").unwrap()
    }

    #[test]
    fn dates_are_read_day_first_in_the_servers_zone() {
        for (text, expected) in [
            ("18/12/2026 14:30", "2026-12-18T14:30:00+01:00"),
            ("1/7/26 9h05", "2026-07-01T09:05:00+02:00"),
            ("19/12/2026 à 8h", "2026-12-19T08:00:00+01:00"),
            ("19/12/2026 à 8 heures", "2026-12-19T08:00:00+01:00"),
            ("Samedi 19 décembre 2026 à 8 h 30", "2026-12-19T08:30:00+01:00"),
            ("1er août 2026", "2026-08-01"),
            ("19-déc.-26", "2026-12-19"),
            ("01.02.2026", "2026-02-01"),
            ("2026-07-01 09:05:07,25 -0330", "2026-07-01T09:05:07.25-03:30"),
            ("2026-07-01T09:05Z", "2026-07-01T09:05:00+00:00"),
            ("25/10/2026 02:30", "2026-10-25T02:30:00+02:00"),
        ] {
            assert_eq!(
                Date::Stated(read(text, &paris()).unwrap()).to_fhir(&paris(), Timestamp::MIN),
                expected
            );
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
            "3 jui 2026",
            "1 2 2026",
        ] {
            assert!(read(text, &paris()).is_err(), "{text}");
        }
        assert!(
            read("31/12/9999 23:59", &paris()).unwrap_err().to_string().ends_with("too far in the future")
        );
    }
}
