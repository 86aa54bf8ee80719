//! A code with its arguments, and its wording in each language.

use std::fmt;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::Issue;
use super::template::{Class, Level, Template};
use crate::limits::size_in_words;
use crate::text::excerpt;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Language {
    #[default]
    English,
    French,
}

/// Two messages are equal when their codes, arguments, places and remarks are.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Message {
    template: &'static Template,
    arguments: Box<[Argument]>,
    /// Innermost first.
    places: Vec<Message>,
    remarks: Vec<Message>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Argument {
    Text(String),
    Quoted(String),
    Instant(String),
    Size(usize),
    Translated([String; 2]),
    Messages(Vec<Message>),
}

impl Language {
    /// From a primary language tag, such as `fr`.
    pub fn from_tag(tag: &str) -> Option<Language> {
        let known = [("en", Language::English), ("fr", Language::French)];
        known.into_iter().find(|(known, _)| tag.eq_ignore_ascii_case(known)).map(|(_, language)| language)
    }

    pub fn choose<T>(self, english: T, french: T) -> T {
        match self {
            Language::English => english,
            Language::French => french,
        }
    }
}

impl Argument {
    /// A sender's text: in quotes, on one line, and cut if it is long.
    pub fn quoted(text: impl fmt::Display) -> Argument {
        Argument::Quoted(excerpt(&text.to_string()))
    }

    /// A date as FHIR writes it. It is quoted, unless [`Message::in_local_time`] rewrites it.
    pub fn instant(text: impl fmt::Display) -> Argument {
        Argument::Instant(excerpt(&text.to_string()))
    }

    /// A number of bytes, such as `4 MiB`.
    pub fn size(bytes: usize) -> Argument {
        Argument::Size(bytes)
    }

    /// Data that comes in English and French, such as the label of a code.
    pub fn translated(texts: [String; 2]) -> Argument {
        Argument::Translated(texts)
    }

    /// Another message, or nothing for `None`.
    pub fn message(message: impl Into<Option<Message>>) -> Argument {
        Argument::messages(message.into())
    }

    /// Other messages, with commas between them.
    pub fn messages(messages: impl IntoIterator<Item = Message>) -> Argument {
        Argument::Messages(messages.into_iter().collect())
    }

    fn text(&self, language: Language) -> String {
        match (self, language) {
            (Argument::Text(text), _) => text.clone(),
            (Argument::Quoted(text) | Argument::Instant(text), Language::English) => format!("\"{text}\""),
            (Argument::Quoted(text) | Argument::Instant(text), Language::French) => format!("« {text} »"),
            (Argument::Translated([english, french]), _) => language.choose(english, french).clone(),
            (Argument::Size(bytes), _) => size_in_words(*bytes).replace('B', language.choose("B", "o")),
            (Argument::Messages(messages), _) => {
                messages.iter().map(|message| message.text(language)).collect::<Vec<_>>().join(", ")
            }
        }
    }
}

impl Message {
    pub(super) fn new(template: &'static Template, arguments: Vec<Argument>) -> Message {
        Message { template, arguments: arguments.into(), places: Vec::new(), remarks: Vec::new() }
    }

    /// Such as `body-too-large`. A released code keeps its meaning.
    pub fn code(&self) -> String {
        self.template.code()
    }

    pub fn level(&self) -> Level {
        self.class().level
    }

    pub(super) fn class(&self) -> Class {
        self.template.class
    }

    /// Puts a place and a colon before it, such as `Row 3: `. The code stays.
    pub fn within(mut self, place: Message) -> Message {
        self.places.push(place);
        self
    }

    /// Appends a remark, which brings its own punctuation. The code stays.
    pub fn and(mut self, remark: impl Into<Option<Message>>) -> Message {
        self.remarks.extend(remark.into());
        self
    }

    /// Shows its instants as a spreadsheet does, for people who have never seen FHIR.
    pub fn in_local_time(mut self, zone: &TimeZone) -> Message {
        for argument in &mut self.arguments {
            if let Argument::Instant(text) = argument
                && let Ok(instant) = text.parse::<Timestamp>()
            {
                *argument = Argument::Text(zone.to_datetime(instant).strftime("%d/%m/%Y %H:%M").to_string());
            }
        }
        self
    }

    /// The issue of this message, about the element at a FHIRPath expression.
    pub fn at(self, expression: impl Into<String>) -> Issue {
        Issue::from(self).at(expression)
    }

    pub fn text(&self, language: Language) -> String {
        let mut text = String::new();
        for place in self.places.iter().rev() {
            text += &place.text(language);
            text += language.choose(": ", " : ");
        }
        let mut rest = language.choose(self.template.english, self.template.french);
        while let Some(brace) = rest.find(['{', '}']) {
            text += &rest[..brace];
            rest = &rest[brace..];
            // The build has checked that a brace is either doubled or around an argument's name.
            if rest.starts_with("{{") || rest.starts_with("}}") {
                text += &rest[..1];
                rest = &rest[2..];
            } else {
                let (name, after) = rest[1..].split_once('}').unwrap_or_default();
                let mut arguments = self.template.arguments.iter().zip(&self.arguments);
                text.extend(
                    arguments.find(|(known, _)| **known == name).map(|(_, value)| value.text(language)),
                );
                rest = after;
            }
        }
        text += rest;
        text.extend(self.remarks.iter().map(|remark| remark.text(language)));
        text
    }
}

/// In English.
impl fmt::Display for Message {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.text(Language::English))
    }
}

impl std::error::Error for Message {}
