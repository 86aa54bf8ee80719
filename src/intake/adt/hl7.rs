//! HL7 v2 in its pipe form, split as bytes. Only the few codes that are needed ever become text.

use std::borrow::Cow;
use std::ops::Range;

use jiff::tz::{Offset, TimeZone};

use super::Seconds;
use crate::fhir::date::{DateTime, Precision};

#[derive(Clone, Copy)]
pub struct Delimiters {
    pub field: u8,
    pub component: u8,
    pub repetition: u8,
    pub escape: u8,
    pub subcomponent: u8,
}

/// It has no `Debug`, since it holds a patient's name.
#[derive(Clone, Copy)]
pub struct Hl7Message<'a> {
    bytes: &'a [u8],
    pub delimiters: Delimiters,
    /// Its segments end in a bare line feed, as in a file. Where they end in CR, as they should, a line feed is text.
    has_line_feeds: bool,
}

#[derive(Clone, Copy)]
pub struct Segment<'a> {
    bytes: &'a [u8],
    delimiters: Delimiters,
}

/// A field or a part of one, as it was sent.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub bytes: &'a [u8],
    delimiters: Delimiters,
}

/// What a written time may mean.
#[derive(Debug, PartialEq)]
pub enum Time {
    Second(Seconds),
    /// In the hour that comes twice in autumn.
    Repeated(Seconds, Seconds),
    /// It has no time of day.
    Date(Range<Seconds>),
}

impl Delimiters {
    pub const USUAL: Delimiters =
        Delimiters { field: b'|', component: b'^', repetition: b'~', escape: b'\\', subcomponent: b'&' };

    /// In the order of MSH-1 and MSH-2.
    pub fn all(self) -> [u8; 5] {
        [self.field, self.component, self.repetition, self.escape, self.subcomponent]
    }
}

impl<'a> Hl7Message<'a> {
    /// Every field of it is empty.
    pub const EMPTY: Hl7Message<'static> =
        Hl7Message { bytes: &[], delimiters: Delimiters::USUAL, has_line_feeds: false };

    /// `None` unless it starts with an MSH segment.
    pub fn parse(bytes: &'a [u8]) -> Option<Hl7Message<'a>> {
        let bytes = bytes.trim_ascii_start();
        let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
        let (&field, rest) = bytes.strip_prefix(b"MSH")?.split_first()?;
        let mut declared = rest.iter().copied().take_while(|&byte| byte != field);
        let [component, repetition, escape, subcomponent] =
            [b'^', b'~', b'\\', b'&'].map(|usual| declared.next().unwrap_or(usual));
        let delimiters = Delimiters { field, component, repetition, escape, subcomponent };
        let all = delimiters.all();
        let is_usable =
            |index: usize| all[index].is_ascii_punctuation() && !all[..index].contains(&all[index]);
        let has_line_feeds = memchr::memchr2(b'\r', b'\n', bytes).is_some_and(|end| bytes[end] == b'\n');
        (0..all.len()).all(is_usable).then_some(Hl7Message { bytes, delimiters, has_line_feeds })
    }

    pub fn segments(self, name: &str) -> impl Iterator<Item = Segment<'a>> {
        let lines = self.bytes.split(move |&byte| byte == b'\r' || (byte == b'\n' && self.has_line_feeds));
        let delimiters = self.delimiters;
        lines
            .map(<[u8]>::trim_ascii_start)
            .filter(move |line| line.starts_with(name.as_bytes()) && line.get(3) == Some(&delimiters.field))
            .map(move |bytes| Segment { bytes, delimiters })
    }

    /// The first of that name, or else one whose fields are all empty.
    pub fn segment(self, name: &str) -> Segment<'a> {
        self.segments(name).next().unwrap_or(Segment { bytes: &[], delimiters: self.delimiters })
    }
}

impl<'a> Segment<'a> {
    /// Numbered as HL7 does: MSH-1 is the separator itself.
    pub fn field(self, number: usize) -> Field<'a> {
        let index = number.saturating_sub(usize::from(self.bytes.starts_with(b"MSH")));
        Field { bytes: self.bytes, delimiters: self.delimiters }.part(self.delimiters.field, index)
    }
}

impl<'a> Field<'a> {
    pub fn repetitions(self) -> impl Iterator<Item = Field<'a>> {
        self.bytes
            .split(move |&byte| byte == self.delimiters.repetition)
            .map(move |bytes| Field { bytes, ..self })
    }

    /// The first subcomponent of that component, in the first repetition. Components count from 1.
    pub fn component(self, number: usize) -> Field<'a> {
        let Delimiters { component, repetition, subcomponent, .. } = self.delimiters;
        self.part(repetition, 0).part(component, number.saturating_sub(1)).part(subcomponent, 0)
    }

    /// The text of the first component. `None` means "unchanged", and an empty text "erased".
    pub fn stated(self) -> Option<String> {
        match self.component(1).bytes.trim_ascii() {
            b"" => None,
            b"\"\"" => Some(String::new()),
            // MSH-18 is often wrong, so the bytes decide.
            bytes => crate::text::decode(&self.unescaped(bytes), None).ok().map(Cow::into_owned),
        }
    }

    /// The text of the first component, unless it is empty or erased.
    pub fn text(self) -> Option<String> {
        self.stated().filter(|text| !text.is_empty())
    }

    /// That text in capitals; empty where there is none.
    pub fn code(self) -> String {
        self.text().unwrap_or_default().to_ascii_uppercase()
    }

    fn part(self, delimiter: u8, index: usize) -> Field<'a> {
        Field { bytes: self.bytes.split(|&byte| byte == delimiter).nth(index).unwrap_or_default(), ..self }
    }

    fn unescaped(self, bytes: &[u8]) -> Vec<u8> {
        let Delimiters { field, component, repetition, escape, subcomponent } = self.delimiters;
        let mut pieces = bytes.split(|&byte| byte == escape);
        let mut text = pieces.next().unwrap_or_default().to_vec();
        while let Some(sequence) = pieces.next() {
            let Some(after) = pieces.next() else {
                // An escape character on its own stands for itself.
                text.push(escape);
                text.extend(sequence);
                break;
            };
            match sequence {
                b"F" => text.push(field),
                b"S" => text.push(component),
                b"T" => text.push(subcomponent),
                b"R" => text.push(repetition),
                b"E" => text.push(escape),
                [b'X', digits @ ..] => text.extend(
                    digits
                        .chunks(2)
                        .filter_map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok()),
                ),
                // The others are marks, such as for highlighting.
                _ => {}
            }
            text.extend(after);
        }
        text
    }
}

/// `zone` is for a time that gives no offset.
pub fn time(text: &str, zone: &TimeZone) -> Option<Time> {
    let date = date_time(text)?;
    let Range { start, end } = date.range(zone);
    if date.precision <= Precision::Day {
        return Some(Time::Date(start.as_second()..end.as_second()));
    }
    let later = zone.to_ambiguous_timestamp(date.civil).later().ok();
    Some(match later.filter(|&later| date.offset.is_none() && later > start) {
        Some(later) => Time::Repeated(start.as_second(), later.as_second()),
        None => Time::Second(start.as_second()),
    })
}

pub fn offset(text: &str) -> Option<Offset> {
    date_time(text)?.offset
}

/// Reads `YYYY[MM[DD[HH[MM[SS[.S…]]]]]][±ZZZZ]`.
fn date_time(text: &str) -> Option<DateTime> {
    let (local, offset) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let digits = local.split_once('.').map_or(local, |(whole, _)| whole);
    if digits.len() > 14 || !text.is_ascii() || !matches!(offset.len(), 0 | 5) {
        return None;
    }
    let mut fhir = digits.get(..4)?.to_owned();
    for (separator, start) in "--T::".chars().zip((4..digits.len()).step_by(2)) {
        fhir.push(separator);
        fhir += digits.get(start..start + 2)?;
    }
    if digits.len() > 8 && !offset.is_empty() {
        fhir += &format!("{}:{}", &offset[..3], &offset[3..]);
    }
    DateTime::parse(&fhir)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_are_split_by_the_declared_delimiters_and_then_unescaped() {
        let bytes = b"\xef\xbb\xbfMSH#*!?$#GAM\r\nPV1#1#\"\"#A?F?B?X41??H?$x*R\xe9a!other#a?b\n";
        let message = Hl7Message::parse(bytes).unwrap();
        let visit = message.segment("PV1");
        assert_eq!(message.segment("MSH").field(3).code(), "GAM");
        assert_eq!(visit.field(3).text().unwrap(), "A#BA");
        assert_eq!(visit.field(3).component(2).text().unwrap(), "Réa");
        assert_eq!(visit.field(4).text().unwrap(), "a?b");
        assert_eq!([2, 9].map(|number| visit.field(number).stated()), [Some(String::new()), None]);
        for other in ["", "MSH", "PID|1", "MSHA^~\\&", "MSH|^^\\&|"] {
            assert!(Hl7Message::parse(other.as_bytes()).is_none(), "{other}");
        }
    }

    #[test]
    fn times_are_read_to_any_precision_in_the_servers_zone() {
        let paris = TimeZone::get("Europe/Paris").unwrap();
        let second = |text: &str| text.parse::<jiff::Timestamp>().unwrap().as_second();
        for (text, expected) in [
            ("20260302", Time::Date(second("2026-03-01T23:00Z")..second("2026-03-02T23:00Z"))),
            ("202603020830", Time::Second(second("2026-03-02T07:30Z"))),
            ("20260702083015.1234", Time::Second(second("2026-07-02T06:30:15Z"))),
            ("20260302083000-0330", Time::Second(second("2026-03-02T12:00Z"))),
            ("20261025023000", Time::Repeated(second("2026-10-25T00:30Z"), second("2026-10-25T01:30Z"))),
            ("20261025023000+0100", Time::Second(second("2026-10-25T01:30Z"))),
        ] {
            assert_eq!(time(text, &paris), Some(expected), "{text}");
        }
        for text in
            ["", "202", "20260230", "202603020", "2026-03-02", "20260302083000+01", "02/03/2026", "é026"]
        {
            assert_eq!(time(text, &paris), None, "{text}");
        }
    }

    #[test]
    fn a_line_feed_ends_a_segment_only_where_it_ends_the_first() {
        for bytes in
            ["MSH|^~\\&\rPV1|a\nb|S1\r", "MSH|^~\\&\r\nPV1|a\nb|S1\r\n", "MSH|^~\\&\nPV1|a|S1\nZBE|x"]
        {
            assert_eq!(Hl7Message::parse(bytes.as_bytes()).unwrap().segment("PV1").field(2).code(), "S1");
        }
    }
}
