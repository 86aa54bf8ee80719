//! The styles that cells refer to by number.

use std::io::Read;

use foldhash::HashMap;

use crate::issue::Refusal;
use crate::table::style::{Font, NumberFormat, Style};
use crate::table::xml::{Element, Node, walk};

pub fn read(part: impl Read) -> Result<Vec<Style>, Refusal> {
    let (mut formats, mut fonts, mut styles) = (HashMap::default(), Vec::new(), Vec::new());
    // Named styles and conditional formats have such elements too, in other lists.
    let mut list = None;
    walk(part, |node| match (list, node) {
        (_, Node::Start(name, _)) if LISTS.contains(&name) => list = LISTS.into_iter().find(|it| *it == name),
        (_, Node::End(name)) if list == Some(name) => list = None,
        (Some("numFmts"), Node::Start("numFmt", element)) => {
            formats.insert(element.number("numFmtId"), NumberFormat::of_code(&element.text("formatCode")));
        }
        (Some("fonts"), Node::Start("font", _)) => fonts.push(Font::default()),
        (Some("fonts"), Node::Start(name, element)) => {
            if let Some(font) = fonts.last_mut() {
                read_font_property(font, name, element);
            }
        }
        (Some("cellXfs"), Node::Start("xf", element)) => {
            styles.push((element.number("numFmtId"), element.number("fontId")));
        }
        _ => {}
    })?;
    let style = |(format, font): (Option<usize>, Option<usize>)| Style {
        format: formats.get(&format).copied().unwrap_or(NumberFormat::built_in(format.unwrap_or(0))),
        font: fonts.get(font.unwrap_or(0)).copied().unwrap_or_default(),
    };
    Ok(styles.into_iter().map(style).collect())
}

const LISTS: [&str; 3] = ["numFmts", "fonts", "cellXfs"];

pub fn read_font_property(font: &mut Font, name: &str, element: Element) {
    match name {
        "strike" => font.is_struck_out = element.flag("val") != Some(false),
        "vertAlign" => font.is_raised = element.text("val").ends_with("script"),
        _ => {}
    }
}
