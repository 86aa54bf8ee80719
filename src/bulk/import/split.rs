//! Cuts a stream into JSON objects, and a Bundle into its entries, holding one at a time.
//!
//! It only counts brackets and quotes. So, unlike a parser, it can go on after a broken record.

use std::io::{self, BufRead, Cursor, Read};

use crate::bulk::input::Input;
use crate::issue::{Message, catalogue};
use crate::json::Json;
use crate::limits::RESOURCE_BYTES;

/// After this many lines in a row that are no JSON, the rest of them share one report.
const STRAY_LINES: usize = 20;

pub struct Splitter<'a> {
    input: Input<'a>,
    line: u64,
    /// The last byte that was taken.
    previous: u8,
    list: Option<List>,
    /// How many lists were opened.
    lists: u64,
    /// A record was seen cut short, so from now on a `{` that starts a line always starts a record.
    by_line: bool,
    strays: usize,
}

pub struct RawRecord {
    pub line: u64,
    /// Where an object ends. One that lacks a bracket takes the later entries of its list with it.
    pub last_line: u64,
    /// The number of the Bundle or array that it is in, or else of the last one before it.
    pub list: u64,
    pub text: Result<Vec<u8>, Message>,
}

/// The entries of a Bundle, or an array of resources.
struct List {
    line: u64,
    /// The Bundle up to its `[`; none for an array.
    head: Option<Vec<u8>>,
    expects_item: bool,
}

enum End {
    Closed,
    /// A member's array opens, which may be the entries of a Bundle.
    Array,
    CutShort,
}

/// The state within one object.
#[derive(Default)]
struct Scan {
    depth: usize,
    in_string: bool,
    escaped: bool,
    /// The last byte that is not white space.
    last: u8,
}

impl<'a> Splitter<'a> {
    pub fn new(input: Input<'a>) -> Splitter<'a> {
        Splitter { input, line: 1, previous: b'\n', list: None, lists: 0, by_line: false, strays: 0 }
    }

    pub fn line(&self) -> u64 {
        self.line
    }

    pub fn next(&mut self) -> io::Result<Option<RawRecord>> {
        loop {
            let next = self.skip_space()?;
            let starts_record = next == Some(b'{') && self.previous == b'\n';
            let unclosed = |list: &mut List| next.is_none() || starts_record && !list.expects_item;
            if let Some(list) = self.list.take_if(unclosed) {
                return Ok(Some(self.fault(list.line, catalogue::import_list_cut_short())));
            }
            let (line, Some(next)) = (self.line, next) else { return Ok(None) };
            if let Some(list) = &mut self.list {
                list.expects_item = next == b',';
            }
            let piece = match next {
                b'{' => self.object(line, Vec::new())?,
                b',' => {
                    self.take(next);
                    continue;
                }
                b'[' if self.list.is_none() => {
                    self.take(next);
                    match self.skip_while(|byte| byte == b' ')? {
                        Some(b'{' | b']' | b'\t' | b'\r' | b'\n') => {
                            self.open(line, None);
                            continue;
                        }
                        _ => Some(self.stray(line)?),
                    }
                }
                b']' if self.list.is_some() => {
                    self.take(next);
                    match self.list.take() {
                        // The Bundle without its entries, so that it is checked to its end.
                        Some(List { line, head: Some(head), .. }) => {
                            self.object(line, [&head, &b"]"[..]].concat())?
                        }
                        _ => None,
                    }
                }
                _ => Some(self.stray(line)?),
            };
            if piece.is_some() {
                return Ok(piece);
            }
        }
    }

    /// Reads to the end of an object, of which `text` may be the first members.
    fn object(&mut self, line: u64, mut text: Vec<u8>) -> io::Result<Option<RawRecord>> {
        self.strays = 0;
        let mut may_be_bundle = text.is_empty() && self.list.is_none();
        let mut scan = Scan { depth: usize::from(!text.is_empty()), last: b']', ..Scan::default() };
        let mut is_too_long = false;
        let end = loop {
            let bytes = self.input.fill_buf()?;
            let (mut taken, mut end) = (0, bytes.is_empty().then_some(End::CutShort));
            for &byte in bytes {
                if byte == b'{' && self.previous == b'\n' && scan.depth > 0 {
                    let may_nest = matches!(scan.last, b'[' | b',' | b':') && !self.by_line && !is_too_long;
                    if !may_nest {
                        end = Some(End::CutShort);
                        break;
                    }
                }
                taken += 1;
                self.previous = byte;
                self.line += u64::from(byte == b'\n');
                end = scan.step(byte);
                if end.is_some() {
                    break;
                }
            }
            if !is_too_long {
                text.extend(bytes.get(..taken).unwrap_or_default());
            }
            self.input.consume(taken);
            if text.len() > RESOURCE_BYTES {
                is_too_long = true;
                if self.give_back_later_lines(&std::mem::take(&mut text)) {
                    break End::CutShort;
                }
            }
            match end {
                Some(End::Array) if may_be_bundle && ends_with_entry(&text) => {
                    if is_of_bundle(&text) {
                        self.open(line, Some(text));
                        return Ok(None);
                    }
                    may_be_bundle = false;
                }
                Some(End::Array) | None => {}
                Some(end) => break end,
            }
        };
        if matches!(end, End::CutShort) {
            self.give_back_later_lines(&text);
            self.list = None;
        }
        let text = match end {
            _ if is_too_long => Err(catalogue::import_record_too_large(RESOURCE_BYTES)),
            End::CutShort => Err(catalogue::import_record_cut_short()),
            _ => Ok(text),
        };
        let last_line = self.line - u64::from(self.previous == b'\n');
        Ok(Some(RawRecord { line, last_line, list: self.lists, text }))
    }

    /// A line of NDJSON that is cut where a value may follow has swallowed the next ones.
    fn give_back_later_lines(&mut self, text: &[u8]) -> bool {
        let start = text.windows(2).position(|pair| pair == b"\n{").filter(|_| !self.by_line);
        let Some(later) = start.and_then(|start| text.get(start..)) else { return false };
        self.line -= later.iter().filter(|&&byte| byte == b'\n').count() as u64;
        let rest = std::mem::replace(&mut self.input, Box::new(io::empty()));
        self.input = Box::new(Cursor::new(later.to_vec()).chain(rest));
        self.by_line = true;
        self.previous = b' ';
        true
    }

    /// Skips what is no object: an item of a list, or a line with those indented under it.
    fn stray(&mut self, line: u64) -> io::Result<RawRecord> {
        self.strays += 1;
        let mut last = line;
        if self.list.is_some() {
            self.skip_while(|byte| !b",]\n".contains(&byte))?;
        }
        while self.list.is_none() && self.skip_while(|byte| byte != b'\n')?.is_some() {
            match self.skip_space()? {
                Some(next) if self.previous != b'\n' || next != b'{' && self.strays >= STRAY_LINES => {
                    last = self.line
                }
                _ => break,
            }
        }
        let extent = (last > line).then(|| catalogue::import_up_to_line(last));
        Ok(self.fault(line, catalogue::import_stray_text().and(extent)))
    }

    fn open(&mut self, line: u64, head: Option<Vec<u8>>) {
        self.list = Some(List { line, head, expects_item: true });
        self.lists += 1;
    }

    fn take(&mut self, byte: u8) {
        self.input.consume(1);
        self.previous = byte;
    }

    /// Also the bytes of a byte-order mark, which joined files have in their middle.
    fn skip_space(&mut self) -> io::Result<Option<u8>> {
        self.skip_while(|byte| byte.is_ascii_whitespace() || "\u{feff}".as_bytes().contains(&byte))
    }

    /// Gives the first byte that is not skipped, and leaves it in the input.
    fn skip_while(&mut self, is_skipped: impl Fn(u8) -> bool) -> io::Result<Option<u8>> {
        loop {
            let bytes = self.input.fill_buf()?;
            let mut count = 0;
            for &byte in bytes.iter().take_while(|&&byte| is_skipped(byte)) {
                count += 1;
                self.line += u64::from(byte == b'\n');
                self.previous = if byte.is_ascii() { byte } else { self.previous };
            }
            let next = bytes.get(count).copied();
            self.input.consume(count);
            if next.is_some() || count == 0 {
                return Ok(next);
            }
        }
    }

    fn fault(&self, line: u64, message: Message) -> RawRecord {
        RawRecord { line, last_line: line, list: self.lists, text: Err(message) }
    }
}

impl Scan {
    fn step(&mut self, byte: u8) -> Option<End> {
        if self.in_string {
            // No string has a line break, so a missing quote spoils one line only.
            self.in_string = byte != b'\n' && (self.escaped || byte != b'"');
            self.escaped = !self.escaped && byte == b'\\';
            return None;
        }
        match byte {
            b' ' | b'\t' | b'\r' | b'\n' => return None,
            b'"' => self.in_string = true,
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        self.last = byte;
        match (byte, self.depth) {
            (_, 0) => Some(End::Closed),
            (b'[', 2) => Some(End::Array),
            _ => None,
        }
    }
}

fn ends_with_entry(text: &[u8]) -> bool {
    let name = text.strip_suffix(b"[").and_then(|text| text.trim_ascii_end().strip_suffix(b":"));
    name.is_some_and(|name| name.trim_ascii_end().ends_with(b"\"entry\""))
}

/// With sorted keys the type comes after the entries, and no type that is served has any.
fn is_of_bundle(head: &[u8]) -> bool {
    let bundle = Json::decode(&[head, b"]}"].concat(), None).unwrap_or_default();
    matches!(bundle["resourceType"].as_str(), None | Some("Bundle"))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each piece with its line. The result must not depend on where the reads end.
    fn check(input: &str) -> String {
        let split = |capacity| {
            let mut splitter =
                Splitter::new(Box::new(io::BufReader::with_capacity(capacity, input.as_bytes())));
            let show = |RawRecord { line, text, .. }| {
                format!(
                    "{line}: {}",
                    text.map_or_else(
                        |fault| fault.to_string(),
                        |text| String::from_utf8(text).unwrap().replace('\n', "~")
                    )
                )
            };
            std::iter::from_fn(|| splitter.next().unwrap()).map(show).collect::<Vec<_>>().join("\n")
        };
        let pieces = split(8192);
        assert!(input.len() > 8192 || pieces == split(1));
        pieces
    }

    #[test]
    fn records_are_found_however_they_are_laid_out() {
        let input = "\u{feff}{\"a\":\"}\\\"\\\\\"}\r\n\r\n{\"b\":[\n{}\n]}{}\n[{\"c\":1},\n{\"d\":2}]\n\
            {\"entry\" : [\n{\"e\":1},null,{\"f\":2}],\"resourceType\":\"Bundle\"}\n{\"resourceType\":\"List\",\"entry\":[{}]}";
        insta::assert_snapshot!(check(input), @r#"
        1: {"a":"}\"\\"}
        3: {"b":[~{}~]}
        5: {}
        6: {"c":1}
        7: {"d":2}
        9: {"e":1}
        9: Expected a resource as a JSON object, but found other text
        9: {"f":2}
        8: {"entry" : [],"resourceType":"Bundle"}
        10: {"resourceType":"List","entry":[{}]}
        "#);
    }

    #[test]
    fn a_line_cut_anywhere_costs_no_other() {
        for line in
            [r#"{"a":[{"b":"c\"d"},{"e":1}],"f":{}}"#, r#"{"entry":[{"resource":{"a":[1]}},{}],"b":1}"#]
        {
            for cut in 1..line.len() {
                let pieces = check(&format!("{}\n{{\"n\":2}}\n{{\"n\":3}}\n", &line[..cut]));
                let found = ["2: {\"n\":2}", "3: {\"n\":3}", "cut short"]
                    .map(|wanted| pieces.matches(wanted).count());
                assert_eq!(found, [1; 3], "{}\n{pieces}", &line[..cut]);
            }
        }
    }

    #[test]
    fn what_is_too_long_or_no_json_is_skipped() {
        let input = format!("{{\"a\":\"{}\"}}\n<a>\n <b/>\n[1]\n{{}}", "x".repeat(RESOURCE_BYTES));
        insta::assert_snapshot!(check(&input), @r"
        1: The record is larger than the limit of 4 MiB
        2: Expected a resource as a JSON object, but found other text, here and up to line 3
        4: Expected a resource as a JSON object, but found other text
        5: {}
        ");
        assert_eq!(check(&"text\n".repeat(500)).lines().count(), STRAY_LINES);
    }
}
