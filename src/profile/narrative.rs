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

pub fn check(xhtml: &str) -> Result<(), Message> {
    let malformed = || catalogue::narrative_not_one_div(NAMESPACE);
    let mut rest = xhtml.trim();
    if !rest.starts_with("<div") || !rest.split('>').next().is_some_and(|tag| tag.contains(NAMESPACE)) {
        return Err(malformed());
    }
    let (mut open, mut has_content) = (Vec::new(), false);
    loop {
        let (text, tag) = rest.split_once('<').ok_or_else(malformed)?;
        has_content |= !text.trim().is_empty();
        if let Some(comment) = tag.strip_prefix("!--") {
            // HTML ends some comments earlier than XML does, so none may hold a tag.
            rest =
                comment.split_once("-->").filter(|(words, _)| !words.contains('<')).ok_or_else(malformed)?.1;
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
            let after = skip_attributes(after)?;
            rest = after.strip_prefix("/>").or(after.strip_prefix('>')).ok_or_else(malformed)?;
            open.extend(after.starts_with('>').then_some(name));
        }
        match (open.is_empty(), rest.is_empty(), has_content) {
            (false, _, _) => {}
            (true, false, _) => return Err(malformed()),
            (true, true, false) => return Err(catalogue::narrative_empty()),
            (true, true, true) => return Ok(()),
        }
    }
}

/// What follows the attributes of a tag, or the first thing that is not one.
fn skip_attributes(mut tag: &str) -> Result<&str, Message> {
    loop {
        tag = tag.trim_start();
        let (name, after) = split_name(tag);
        let value = after.trim_start().strip_prefix('=').map(str::trim_start);
        let value = value.and_then(|value| {
            ['"', '\''].into_iter().find_map(|quote| value.strip_prefix(quote)?.split_once(quote))
        });
        let Some((value, after)) = value else { return Ok(tag) };
        if !is_among(name, ATTRIBUTES) {
            return Err(catalogue::narrative_attribute_forbidden(name));
        }
        // A browser ignores blanks in a scheme, and decodes character references there.
        let scheme =
            value.split(['/', '?']).next().unwrap_or_default().replace(|c| c <= ' ', "").to_ascii_lowercase();
        if name == "href" && !value.starts_with('#') && (scheme.contains("script:") || scheme.contains('&')) {
            return Err(catalogue::narrative_links_to_script(value));
        }
        tag = after;
    }
}

fn split_name(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| c.is_whitespace() || "/>=".contains(c)).unwrap_or(text.len()))
}

fn is_among(name: &str, names: &str) -> bool {
    names.split(' ').any(|other| other == name)
}
