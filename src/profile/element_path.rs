//! The path from a resource to one of its elements. It is a linked list on the stack, and is turned
//! into text only for a finding.

use std::fmt::Write;

use super::last_segment;
use crate::json::Json;

#[derive(Clone, Copy)]
pub struct ElementPath<'a> {
    parent: Option<&'a ElementPath<'a>>,
    name: &'a str,
    step: Step<'a>,
}

#[derive(Clone, Copy)]
enum Step<'a> {
    Whole,
    Item(&'a [Json], usize),
    /// Every extension with this URL.
    Url(&'a str),
}

/// In a longer list, an extension is named by its plain index. Counting the siblings with the same
/// URL for every finding would take quadratic time.
const COUNTED_SIBLINGS: usize = 256;

impl<'a> ElementPath<'a> {
    pub fn root(name: &'a str) -> ElementPath<'a> {
        ElementPath { parent: None, name, step: Step::Whole }
    }

    pub fn child(&'a self, name: &'a str) -> ElementPath<'a> {
        ElementPath { parent: Some(self), name, step: Step::Whole }
    }

    pub fn item(&'a self, name: &'a str, list: &'a [Json], index: usize) -> ElementPath<'a> {
        ElementPath { parent: Some(self), name, step: Step::Item(list, index) }
    }

    pub fn extensions(&'a self, url: &'a str) -> ElementPath<'a> {
        ElementPath { parent: Some(self), name: "extension", step: Step::Url(url) }
    }

    /// FHIRPath that names each extension by its URL.
    pub fn expression(&self) -> String {
        let mut text = self.parent.map_or_else(String::new, |parent| parent.expression() + ".");
        text.push_str(self.name);
        // Writing to a `String` cannot fail.
        let _ = match (self.step, self.url()) {
            (Step::Item(_, index), None) => write!(text, "[{index}]"),
            (Step::Item(list, index), Some(url)) if list.len() > COUNTED_SIBLINGS => {
                write!(text, "[{index}].where(url='{url}')")
            }
            (Step::Item(list, index), Some(url)) => {
                let alike = |item: &&Json| item["url"].as_str() == Some(url);
                match (list.iter().take(index).filter(alike).count(), list.iter().filter(alike).count()) {
                    (_, 1) => write!(text, ".where(url='{url}')"),
                    (rank, _) => write!(text, ".where(url='{url}')[{rank}]"),
                }
            }
            (Step::Url(url), _) => write!(text, ".where(url='{url}')"),
            (Step::Whole, _) => Ok(()),
        };
        text
    }

    /// FHIRPath by indexes alone, which is short and quick to make.
    pub fn indexed_expression(&self) -> String {
        let path =
            self.parent.map_or_else(String::new, |parent| parent.indexed_expression() + ".") + self.name;
        if let Step::Item(_, index) = self.step { format!("{path}[{index}]") } else { path }
    }

    /// What a sender calls it: `nbCapacity` for that extension's value, else `telecom.system`.
    pub fn subject(&self) -> String {
        match (self.url(), self.parent) {
            (Some(url), _) => last_segment(url).to_owned(),
            (None, Some(parent)) if self.name == "value" && parent.url().is_some() => parent.subject(),
            (None, Some(parent)) if parent.parent.is_some() => format!("{}.{}", parent.subject(), self.name),
            (None, _) => self.name.to_owned(),
        }
    }

    /// If the path starts with an item of this top-level list, the index of that item.
    pub(super) fn index_in(&self, list: &str) -> Option<usize> {
        match (self.parent?, self.step) {
            (ElementPath { parent: None, .. }, Step::Item(_, index)) if self.name == list => Some(index),
            (parent, _) => parent.index_in(list),
        }
    }

    /// The URL of the extension here, unless it would need escaping or swell the expression.
    pub(super) fn url(&self) -> Option<&'a str> {
        let is_plain = |byte: u8| byte.is_ascii_graphic() && !b"'\\[]".contains(&byte);
        match self.step {
            Step::Item(list, index) if matches!(self.name, "extension" | "modifierExtension") => list
                .get(index)?["url"]
                .as_str()
                .filter(|url| (1..200).contains(&url.len()) && url.bytes().all(is_plain)),
            Step::Url(url) => Some(url),
            _ => None,
        }
    }
}
