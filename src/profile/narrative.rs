//! R4's rules for the XHTML of a narrative (txt-1, txt-2). Readers show it, so it must be inert.

use crate::issue::{Message, catalogue};

const ELEMENTS: &str = "a abbr acronym address area b bdo big blockquote br caption cite code col colgroup dd \
    dfn div dl dt em h1 h2 h3 h4 h5 h6 hr i img kbd li map ol p pre q samp small span strong sub sup table \
    tbody td tfoot th thead tr tt ul var";
const ATTRIBUTES: &str = "abbr accesskey align alt axis bgcolor border cellhalign cellpadding cellspacing \
    cellvalign char charoff charset cite class colspan compact coords dir frame headers height href hreflang \
    hspace id ismap lang longdesc name nohref nowrap rel rev rowspan rules scope shape span src start style \
    summary tabindex title type usemap valign value vspace width xml:lang xml:space xmlns";
const NAMESPACE: &str = "http://www.w3.org/1999/xhtml";

/// The error is what makes it unsafe or unreadable. A slip that only an XML parser would stop at comes
/// back as `Ok(Some(_))`: browsers read past it, so only strict mode refuses it.
pub fn check(xhtml: &str) -> Result<Option<Message>, Message> {
    let malformed = || catalogue::narrative_not_one_div(NAMESPACE);
    let mut rest = xhtml.trim();
    if !rest.starts_with("<div") || !rest.split('>').next().is_some_and(|tag| tag.contains(NAMESPACE)) {
        return Err(malformed());
    }
    let (mut open, mut has_content) = (Vec::new(), false);
    let mut slip = FirstSlip::default();
    loop {
        let (text, tag) = rest.split_once('<').ok_or_else(malformed)?;
        has_content |= !text.trim().is_empty();
        slip.check_characters(text);
        slip.note_if(text.contains("]]>"), || catalogue::xhtml_unescaped("]]>", "]]&gt;"));
        if let Some(comment) = tag.strip_prefix("!--") {
            // HTML ends some comments earlier than XML does, so none may hold a tag.
            let (words, after) =
                comment.split_once("-->").filter(|(words, _)| !words.contains('<')).ok_or_else(malformed)?;
            slip.note_if(words.contains("--") || words.ends_with('-'), catalogue::xhtml_hyphens_in_comment);
            rest = after;
        } else if let Some(closing) = tag.strip_prefix('/') {
            rest = closing
                .split_once('>')
                .filter(|(name, _)| open.pop() == Some(name.trim_end()))
                .ok_or_else(malformed)?
                .1;
        } else {
            let (name, after) = split_name(tag);
            if !is_among(name, ELEMENTS) {
                return Err(catalogue::narrative_element_forbidden(name));
            }
            has_content |= name == "img";
            let after = skip_attributes(after, open.is_empty(), &mut slip)?;
            rest = after.strip_prefix("/>").or(after.strip_prefix('>')).ok_or_else(malformed)?;
            open.extend(after.starts_with('>').then_some(name));
        }
        match (open.is_empty(), rest.is_empty(), has_content) {
            (false, _, _) => {}
            (true, false, _) => return Err(malformed()),
            (true, true, false) => return Err(catalogue::narrative_empty()),
            (true, true, true) => return Ok(slip.0),
        }
    }
}

/// What follows the attributes of a tag, or the first thing that is not one.
fn skip_attributes<'a>(mut tag: &'a str, is_root: bool, slip: &mut FirstSlip) -> Result<&'a str, Message> {
    // Only allowed names get in, so it stays short.
    let mut seen = Vec::new();
    loop {
        let is_spaced = tag.starts_with([' ', '\t', '\n', '\r']);
        tag = tag.trim_start();
        let (name, after) = split_name(tag);
        let value = after.trim_start().strip_prefix('=').map(str::trim_start);
        let value = value.and_then(|value| {
            ['"', '\''].into_iter().find_map(|quote| value.strip_prefix(quote)?.split_once(quote))
        });
        let Some((value, after)) = value else {
            slip.note_if(is_root && !seen.contains(&"xmlns"), || catalogue::xhtml_wrong_namespace(NAMESPACE));
            return Ok(tag);
        };
        if !is_among(name, ATTRIBUTES) {
            return Err(catalogue::narrative_attribute_forbidden(name));
        }
        // A browser ignores blanks in a scheme, and decodes character references there.
        let scheme =
            value.split(['/', '?']).next().unwrap_or_default().replace(|c| c <= ' ', "").to_ascii_lowercase();
        if name == "href" && !value.starts_with('#') && (scheme.contains("script:") || scheme.contains('&')) {
            return Err(catalogue::narrative_links_to_script(value));
        }
        let is_repeated = seen.contains(&name);
        seen.extend((!is_repeated).then_some(name));
        slip.note_if(is_repeated, || catalogue::xhtml_attribute_repeated(name));
        slip.note_if(!is_spaced, || catalogue::xhtml_attribute_not_spaced(name));
        slip.note_if(name == "xmlns" && value != NAMESPACE, || catalogue::xhtml_wrong_namespace(NAMESPACE));
        slip.note_if(value.contains('<'), || catalogue::xhtml_unescaped("<", "&lt;"));
        slip.check_characters(value);
        tag = after;
    }
}

/// An XML parser stops at the first slip, and so does the report.
#[derive(Default)]
struct FirstSlip(Option<Message>);

impl FirstSlip {
    fn note_if(&mut self, is_slip: bool, message: impl FnOnce() -> Message) {
        if is_slip && self.0.is_none() {
            self.0 = Some(message());
        }
    }

    fn check_characters(&mut self, text: &str) {
        if let Some(character) = text.chars().find(|&character| !is_xml_character(character)) {
            self.note_if(true, || {
                catalogue::xhtml_bad_character(format_args!("U+{:04X}", u32::from(character)))
            });
        }
        for after in text.split('&').skip(1) {
            let is_name = |name: &&str| {
                !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'#')
            };
            match after.split_once(';').map(|(name, _)| name).filter(is_name) {
                Some(name) => self.note_if(!is_xml_entity(name), || {
                    catalogue::xhtml_unknown_entity(format_args!("&{name};"))
                }),
                None => self.note_if(true, || catalogue::xhtml_unescaped("&", "&amp;")),
            }
        }
    }
}

/// A narrative has no DTD, so HTML's names such as `nbsp` are undefined.
fn is_xml_entity(name: &str) -> bool {
    let number = match (name.strip_prefix("#x"), name.strip_prefix('#')) {
        (Some(digits), _) => u32::from_str_radix(digits, 16),
        (None, Some(digits)) => digits.parse(),
        (None, None) => return is_among(name, "amp apos gt lt quot"),
    };
    number.ok().and_then(char::from_u32).is_some_and(is_xml_character)
}

fn is_xml_character(character: char) -> bool {
    matches!(character, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

fn split_name(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| c.is_whitespace() || "/>=".contains(c)).unwrap_or(text.len()))
}

fn is_among(name: &str, names: &str) -> bool {
    names.split(' ').any(|other| other == name)
}
