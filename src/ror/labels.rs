//! A list of codes, in which people name a code by its label.

use foldhash::HashMap;
use schemars::JsonSchema;
use serde::Serialize;
use smol_str::SmolStr;

use crate::text::words;

/// So that `cardio` and `cardiologie` both lead to `cardiologiques`.
const STEM_LETTERS: usize = 6;

#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct Labelled {
    pub code: SmolStr,
    /// Empty where the list has none
    pub label: SmolStr,
}

pub struct Labels {
    /// Each with the [`words`] of its label.
    all: Vec<(Labelled, String)>,
    by_code: HashMap<SmolStr, usize>,
    by_label: HashMap<String, usize>,
    /// `None` for a short form that several labels have.
    by_short_form: HashMap<String, Option<usize>>,
}

impl<'a> FromIterator<(&'a str, &'a str)> for Labels {
    fn from_iter<I: IntoIterator<Item = (&'a str, &'a str)>>(codes_and_labels: I) -> Labels {
        let (by_code, by_label, by_short_form) = Default::default();
        let mut labels = Labels { all: Vec::new(), by_code, by_label, by_short_form };
        for (index, (code, label)) in codes_and_labels.into_iter().enumerate() {
            labels.by_code.insert(code.into(), index);
            labels.by_label.entry(words(label)).or_insert(index);
            for form in short_forms(label) {
                let bearer = labels.by_short_form.entry(words(form)).or_insert(Some(index));
                bearer.take_if(|other| *other != index);
            }
            labels.all.push((Labelled { code: code.into(), label: label.into() }, words(label)));
        }
        labels
    }
}

impl Labels {
    pub fn all(&self) -> impl Iterator<Item = &Labelled> {
        self.all.iter().map(|(labelled, _)| labelled)
    }

    /// In the order of their labels.
    pub fn by_label(mut self) -> Vec<Labelled> {
        self.all.sort_by(|(_, one), (_, other)| one.cmp(other));
        self.all.into_iter().map(|(labelled, _)| labelled).collect()
    }

    pub fn coded(&self, code: &str) -> Option<&Labelled> {
        Some(&self.all[*self.by_code.get(code)?].0)
    }

    /// By its label, in any case and with any punctuation, or by a short form that no other label has.
    pub fn called(&self, text: &str) -> Option<&Labelled> {
        let text = Some(words(text)).filter(|text| !text.is_empty())?;
        let index = self.by_label.get(&text).copied().or_else(|| *self.by_short_form.get(&text)?)?;
        Some(&self.all[index].0)
    }

    /// Its label, if that names it, and else the code.
    pub fn text_of<'a>(&'a self, code: &'a str) -> &'a str {
        let named = self.coded(code).filter(|it| self.called(&it.label) == Some(it));
        named.map_or(code, |it| &it.label)
    }

    /// Those whose label has the start of each word of this text. The closest come first.
    pub fn similar(&self, text: &str) -> Vec<&Labelled> {
        let text = words(text);
        let stems: Vec<String> = text.split(' ').map(|it| it.chars().take(STEM_LETTERS).collect()).collect();
        let found = self.all.iter().filter(|(_, label)| stems.iter().all(|stem| label.contains(stem)));
        let mut found: Vec<_> = found.collect();
        found.sort_by_key(|(_, label)| (!label.starts_with(&text), !label.contains(&text), label.len()));
        found.into_iter().map(|(labelled, _)| labelled).collect()
    }
}

/// What stands before a bracket or a comma, and an acronym in brackets at the end.
fn short_forms(label: &str) -> impl Iterator<Item = &str> {
    let acronym = label.strip_suffix(')').and_then(|rest| Some(rest.rsplit_once('(')?.1));
    let acronym = acronym.filter(|letters| letters.bytes().all(|byte| byte.is_ascii_uppercase()));
    let starts = ['(', ','].map(|end| label.split_once(end).map(|(start, _)| start));
    starts.into_iter().flatten().chain(acronym)
}
