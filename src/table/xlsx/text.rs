//! Texts, whether they are shared or stand in their cell.

use std::borrow::Cow;
use std::io::Read;
use std::ops::ControlFlow;
use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::styles::read_font_property;
use crate::issue::{Refusal, catalogue};
use crate::limits;
use crate::table::style::{Font, RichText};
use crate::table::xml::{Node, try_walk};

/// It is given what stands inside `si` or `is`.
#[derive(Default)]
pub struct TextReader {
    pub text: RichText,
    font: Option<Font>,
    is_in_text: bool,
    is_in_pronunciation: bool,
}

pub fn read_shared(part: impl Read) -> Result<Vec<RichText>, Refusal> {
    let (mut texts, mut reader) = (Vec::new(), TextReader::default());
    try_walk(part, |node| {
        match node {
            Node::End("si") if texts.len() == limits::SHEET_CELLS => {
                return Err(catalogue::too_many_cells(limits::SHEET_CELLS).into());
            }
            Node::End("si") => texts.push(std::mem::take(&mut reader).text),
            node => reader.visit(node),
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(texts)
}

impl TextReader {
    pub fn visit(&mut self, node: Node) {
        match node {
            Node::Start("rPh", _) => self.is_in_pronunciation = true,
            Node::End("rPh") => self.is_in_pronunciation = false,
            Node::Start("t", _) => self.is_in_text = !self.is_in_pronunciation,
            Node::End("t") => self.is_in_text = false,
            Node::Start("rPr", _) => self.font = Some(Font::default()),
            Node::End("r") => self.font = None,
            Node::Start(name, element) => {
                if let Some(font) = &mut self.font {
                    read_font_property(font, name, element);
                }
            }
            Node::Text(text) if self.is_in_text => self.text.push(&unescaped(text), self.font),
            _ => {}
        }
    }
}

/// XLSX writes a character that XML lacks as `_x000D_`.
pub fn unescaped(text: &str) -> Cow<'_, str> {
    static ESCAPE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new("_x([0-9A-Fa-f]{4})_").expect("a fixed pattern"));
    if !text.contains('_') {
        return text.into();
    }
    ESCAPE.replace_all(text, |found: &Captures| {
        let character = u32::from_str_radix(&found[1], 16).ok().and_then(char::from_u32);
        character.map_or_else(|| found[0].to_owned(), String::from)
    })
}
