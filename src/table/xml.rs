//! Walks through an XML part of a workbook, without keeping it.

use std::borrow::Cow;
use std::io::{BufReader, Read};
use std::ops::ControlFlow;

use quick_xml::XmlVersion;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};

use super::damaged;
use crate::issue::Refusal;

/// No spreadsheet nests its elements so deeply.
const DEEPEST: usize = 256;

/// Names come without their prefix, which is each program's choice.
pub enum Node<'a> {
    Start(&'a str, Element<'a>),
    End(&'a str),
    Text(&'a str),
}

#[derive(Clone, Copy)]
pub struct Element<'a>(&'a BytesStart<'a>);

/// Visits the whole part. One that is cut short is refused.
pub fn walk(part: impl Read, mut visit: impl FnMut(Node)) -> Result<(), Refusal> {
    try_walk(part, |node| {
        visit(node);
        Ok(ControlFlow::Continue(()))
    })
}

/// The same, for a visitor that may refuse, or may have seen enough.
pub fn try_walk(
    part: impl Read,
    mut visit: impl FnMut(Node) -> Result<ControlFlow<()>, Refusal>,
) -> Result<(), Refusal> {
    let mut xml = quick_xml::Reader::from_reader(BufReader::new(part));
    xml.config_mut().expand_empty_elements = true;
    let (mut buffer, mut depth) = (Vec::new(), 0);
    loop {
        buffer.clear();
        let flow = match xml.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(_) if depth == DEEPEST => return Err(damaged("XML nested too deeply")),
            Event::Start(element) => {
                depth += 1;
                visit(Node::Start(local(element.name().0), Element(&element)))?
            }
            Event::End(_) if depth <= 1 => return Ok(()),
            Event::End(element) => {
                depth -= 1;
                visit(Node::End(local(element.name().0)))?
            }
            Event::Text(text) => visit(Node::Text(&text.xml10_content()))?,
            Event::CData(text) => visit(Node::Text(&text.xml10_content()))?,
            Event::GeneralRef(reference) => match reference.resolve_char_ref().map_err(damaged)? {
                Some(character) => visit(Node::Text(character.encode_utf8(&mut [0; 4])))?,
                None => visit(Node::Text(resolve_xml_entity(&reference.xml10_content()).unwrap_or("?")))?,
            },
            Event::Eof => return Err(damaged("XML cut short")),
            _ => continue,
        };
        if flow.is_break() {
            return Ok(());
        }
    }
}

impl<'a> Element<'a> {
    /// The attribute with this name. A name without a prefix stands for any prefix.
    pub fn get(self, name: &str) -> Option<Cow<'a, str>> {
        let mut attributes = self.0.attributes();
        let found = attributes
            .with_checks(false)
            .flatten()
            .find(|it| it.key.0 == name || (local(it.key.0) == name && !it.key.0.starts_with("xmlns")));
        found?.normalized_value(XmlVersion::Implicit1_0).ok()
    }

    pub fn text(self, name: &str) -> String {
        self.get(name).unwrap_or_default().into_owned()
    }

    pub fn number(self, name: &str) -> Option<usize> {
        self.get(name)?.trim().parse::<u32>().ok().map(|number| number as usize)
    }

    pub fn flag(self, name: &str) -> Option<bool> {
        self.get(name).map(|value| matches!(value.trim(), "1" | "true"))
    }
}

fn local(name: &str) -> &str {
    name.split_once(':').map_or(name, |(_, local)| local)
}
