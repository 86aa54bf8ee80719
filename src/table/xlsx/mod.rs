//! XLSX, read cell by cell. calamine's reader does not tell which rows and columns are hidden, or
//! which part of a text is struck out. Names are those of ECMA-376.

mod styles;
mod text;
mod worksheet;

use foldhash::HashMap;

use super::archive::{Archive, UNPACKED_BYTES};
use super::damaged;
use super::style::{RichText, Style};
use super::tab::Tabs;
use super::xml::{Element, Node, walk};
use crate::issue::{Refusal, catalogue};
use crate::limits;

/// What the tabs of a workbook share.
#[derive(Default)]
struct Workbook {
    styles: Vec<Style>,
    texts: Vec<RichText>,
    is_1904: bool,
    has_outdated_results: bool,
}

/// A link from the workbook to another part.
struct Relationship {
    /// The last word of its type, such as `worksheet`.
    kind: String,
    part: String,
}

pub fn read(archive: &mut Archive, tabs: &mut Tabs) -> Result<(), Refusal> {
    let names = archive.names().filter(|name| name.contains("workbook") && name.ends_with(".xml"));
    let main = names.min_by_key(|name| (name.len(), *name));
    let main = main.ok_or_else(catalogue::workbook_of_another_kind)?.to_owned();
    let (folder, file) = main.split_at(main.rfind('/').map_or(0, |slash| slash + 1));
    let relationships = relationships(archive, folder, file)?;

    let (mut workbook, mut sheets) = (Workbook::default(), Vec::new());
    walk(archive.take(&main, limits::RESOURCE_BYTES)?, |node| match node {
        Node::Start("workbookPr", element) => workbook.is_1904 |= element.flag("date1904") == Some(true),
        Node::Start("calcPr", element) => workbook.has_outdated_results = awaits_calculation(element),
        Node::Start("sheet", element) => {
            let is_hidden = element.get("state").is_some_and(|state| state != "visible");
            sheets.push((element.text("name"), is_hidden, element.text("id")));
        }
        _ => {}
    })?;
    let part_of = |kind: &str| {
        let linked = relationships.values().filter(|link| link.kind == kind).map(|link| link.part.clone());
        linked.min().unwrap_or_else(|| format!("{folder}{kind}.xml"))
    };
    let [styles, texts] = ["styles", "sharedstrings"].map(part_of);
    if archive.has(&styles) {
        workbook.styles = styles::read(archive.take(&styles, limits::RESOURCE_BYTES)?)?;
    }
    if archive.has(&texts) {
        workbook.texts = text::read_shared(archive.take(&texts, limits::BUNDLE_BYTES)?)?;
    }
    for (name, is_hidden, id) in sheets {
        let link = relationships.get(&id).ok_or_else(|| damaged(&name))?;
        if link.kind == "worksheet" {
            tabs.begin(name, is_hidden)?;
            worksheet::read(archive.take(&link.part, UNPACKED_BYTES)?, &workbook, tabs)?;
        }
    }
    Ok(())
}

/// By their ids.
fn relationships(
    archive: &mut Archive,
    folder: &str,
    file: &str,
) -> Result<HashMap<String, Relationship>, Refusal> {
    let mut found = HashMap::default();
    walk(archive.take(&format!("{folder}_rels/{file}.rels"), limits::RESOURCE_BYTES)?, |node| {
        if let Node::Start("Relationship", element) = node {
            let [kind, target] = ["Type", "Target"].map(|name| element.text(name).to_lowercase());
            let target = target.replace('\\', "/");
            let part = match target.strip_prefix('/').or(target.strip_prefix("../")) {
                Some(from_root) => from_root.to_owned(),
                None => format!("{folder}{}", target.trim_start_matches("./")),
            };
            let kind = kind.rsplit('/').next().unwrap_or_default().to_owned();
            found.insert(element.text("Id"), Relationship { kind, part });
        }
    })?;
    Ok(found)
}

/// A program that cannot calculate leaves 0, or its template's results, and asks the spreadsheet to
/// calculate. A spreadsheet may itself be set not to.
fn awaits_calculation(settings: Element) -> bool {
    settings.flag("fullCalcOnLoad") == Some(true)
        || settings.flag("calcCompleted") == Some(false)
        || (settings.text("calcMode") == "manual" && settings.flag("calcOnSave") == Some(false))
}
