//! HL7 v2 in its pipe form, split as bytes. Only the few codes that are needed ever become text.

use std::ops::Range;

use encoding_rs::ISO_8859_15;
use jiff::Timestamp;
use jiff::tz::TimeZone;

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
    pub const EMPTY: Hl7Message<'static> = Hl7Message { bytes: &[], delimiters: Delimiters::USUAL };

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
        (0..all.len()).all(is_usable).then_some(Hl7Message { bytes, delimiters })
    }

    pub fn segments(self, name: &str) -> impl Iterator<Item = Segment<'a>> {
        let lines = self.bytes.split(|byte| matches!(byte, b'\r' | b'\n'));
        let delimiters = self.delimiters;
        lines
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
            bytes => Some(match String::from_utf8(self.unescaped(bytes)) {
                Ok(text) => text,
                Err(error) => ISO_8859_15.decode_without_bom_handling(error.as_bytes()).0.into_owned(),
            }),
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

/// Reads `YYYY[MM[DD[HH[MM[SS[.S…]]]]]][±ZZZZ]`. A time of day is one second, and a date is all of its own.
pub fn time(text: &str, zone: &TimeZone, now: Seconds) -> Option<Range<Seconds>> {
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
    let date = DateTime::parse(&fhir)?;
    let Range { start, end } = date.range(zone);
    if date.precision <= Precision::Day {
        return Some(start.as_second()..end.as_second());
    }
    // One hour comes twice in autumn. Once its second pass has reached this time, that is the likelier one.
    let later = zone.to_ambiguous_timestamp(date.civil).later().ok().map(Timestamp::as_second);
    let second =
        later.filter(|&later| date.offset.is_none() && later <= now + 60).unwrap_or(start.as_second());
    Some(second..second + 1)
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
        let second = |text: &str| text.parse::<Timestamp>().unwrap().as_second();
        let read = |text: &str, now: &str| time(text, &paris, second(now)).map(|range| range.start);
        for (text, now, expected) in [
            ("20260302", "2026-03-02T12:00Z", "2026-03-01T23:00Z"),
            ("202603020830", "2026-03-02T12:00Z", "2026-03-02T07:30Z"),
            ("20260702083015.1234", "2026-03-02T12:00Z", "2026-07-02T06:30:15Z"),
            ("20260302083000-0330", "2026-03-02T12:00Z", "2026-03-02T12:00Z"),
            ("20261025023000", "2026-10-25T00:31Z", "2026-10-25T00:30Z"),
            ("20261025023000", "2026-10-25T01:31Z", "2026-10-25T01:30Z"),
        ] {
            assert_eq!(read(text, now), Some(second(expected)), "{text}");
        }
        for text in
            ["", "202", "20260230", "202603020", "2026-03-02", "20260302083000+01", "02/03/2026", "é026"]
        {
            assert_eq!(read(text, "2026-03-02T12:00Z"), None, "{text}");
        }
    }
}
