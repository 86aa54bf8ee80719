use std::collections::HashSet;
use std::fmt::Write;

use super::*;
use crate::issue::template::Template;
use crate::issue::{Language, Level};

fn templates() -> impl Iterator<Item = &'static Template> {
    AREAS.iter().flat_map(|(_, templates)| templates.iter().copied())
}

#[test]
fn each_code_is_declared_once_and_each_sentence_is_translated() {
    let mut seen = HashSet::new();
    for Template { name, english, french, class, .. } in templates() {
        assert!(seen.insert(name), "{name} is declared twice");
        assert!(english != french || class.level == Level::Fragment, "{name} has no French");
        assert!(!english.contains('\n'), "{name} is on several lines");
    }
}

#[test]
fn places_arguments_and_remarks_are_worded_in_each_language() {
    let message = internal_error("{x}").within(in_quotes("a\nb")).and(suggestion("statu", ["statut"]));
    assert_eq!(message.code(), "internal-error");
    assert_eq!(message.to_string(), r#""a\nb": The gateway failed: {x}; did you mean statut?"#);
    assert_eq!(
        message.text(Language::French),
        r"« a\nb » : La passerelle a échoué : {x} ; vouliez-vous dire statut ?"
    );
}

/// `INSTA_UPDATE=always` writes the list again.
#[test]
fn the_manual_lists_every_code() {
    const MARK: &str = "<!-- What follows is made from src/issue/catalogue. -->\n";
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/issues.md");
    let page = std::fs::read_to_string(path).unwrap();
    let mut expected = page.split_once(MARK).unwrap().0.to_owned() + MARK;
    for (title, templates) in AREAS {
        let rows: String = templates.iter().filter_map(|template| row(template)).collect();
        if !rows.is_empty() {
            write!(
                expected,
                "\n## {title}\n\n| Code | Severity | Status | Text |\n|---|---|---|---|\n{rows}"
            )
            .unwrap();
        }
    }
    if std::env::var("INSTA_UPDATE").is_ok_and(|value| value == "always") {
        return std::fs::write(path, expected).unwrap();
    }
    assert!(page == expected, "docs/issues.md is out of date: run this test with INSTA_UPDATE=always");
}

fn row(template: &Template) -> Option<String> {
    let status = template.class.cause.status().to_string();
    let (severity, status) = match template.class.level {
        Level::Error => ("error", status),
        Level::Lenient => ("lenient", status),
        Level::Warning => ("warning", String::new()),
        Level::Information => ("information", String::new()),
        Level::Fragment => return None,
    };
    let text = template.english.replace("{{", "{").replace("}}", "}");
    let text =
        ['\\', '|', '<', '*', '_'].iter().fold(text, |text, mark| text.replace(*mark, &format!("\\{mark}")));
    Some(format!("| `{}` | {severity} | {status} | {text} |\n", template.code()))
}
