//! The layers of `docs/architecture.md` hold: no module uses one above it, and none are in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;

/// From the bottom up. A module may use those of its own layer and of the layers before it.
const LAYERS: &[&[&str]] = &[
    &["issue", "limits", "text"],
    &["metrics", "outbound", "runtime", "tls"],
    &["fhir", "fhirpath", "json", "patch", "profile", "table"],
    &["ror"],
    &["access", "generate", "search", "store"],
    &["directory"],
    &["gateway"],
    &["bulk", "intake", "occupancy", "upstream"],
    &["cli", "http"],
];

/// For each module, the modules that it uses, each with one file where it does.
type Graph = BTreeMap<String, BTreeMap<String, String>>;

#[test]
fn the_source_keeps_to_its_layers() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let sources = files_in(&root).into_iter().map(|path| {
        (
            path.strip_prefix(&root).unwrap().to_str().unwrap().replace('\\', "/"),
            fs::read_to_string(&path).unwrap(),
        )
    });
    let graph = graph_of(sources);
    assert!(graph["http"].contains_key("gateway"), "the sources were not read");
    let faults = faults_in(&graph);
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn only_the_clock_reads_the_time_of_day() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let reads_it = Regex::new(r"\b(Timestamp|Zoned|SystemTime)::now\b").unwrap();
    let mut readers = files_in(&root);
    readers.retain(|path| {
        let is_test = path.strip_prefix(&root).unwrap().to_str().unwrap().contains("tests");
        !is_test && reads_it.is_match(without_tests(&fs::read_to_string(path).unwrap()))
    });
    assert_eq!(readers, [root.join("runtime/clock.rs")]);
}

#[test]
fn every_way_to_name_a_module_is_seen() {
    let faults = |sources: &[(&str, &str)]| {
        faults_in(&graph_of(sources.iter().map(|&(path, text)| (path.to_owned(), text.to_owned()))))
    };
    for text in [
        "use crate::http::App;",
        "use crate::{\n    json::{Json, Object},\n    http,\n};",
        "fn f() { crate::http::run() }",
        "use super::super::http;",
        "#[cfg(test)]\nmod tests;\nuse crate::http;",
    ] {
        assert_eq!(
            faults(&[("ror/a.rs", text)]),
            ["ror/a.rs uses http, which is in a higher layer"],
            "{text}"
        );
    }
    for text in [
        "use super::http;",
        "// see crate::http",
        "use crate::json::{http};",
        "#[cfg(test)]\nmod tests {\nuse crate::http;",
    ] {
        assert_eq!(faults(&[("ror/a.rs", text)]), [""; 0], "{text}");
    }
    let circle = [("json/mod.rs", "use super::fhir;"), ("fhir/a.rs", "use crate::json;")];
    assert_eq!(
        faults(&circle),
        ["fhir/a.rs uses json, which leads back to fhir", "json/mod.rs uses fhir, which leads back to json"]
    );
    assert_eq!(faults(&[("new.rs", "")]), ["new is in no layer: add it to LAYERS"]);
}

fn faults_in(graph: &Graph) -> Vec<String> {
    let layer_of = |module: &str| LAYERS.iter().position(|layer| layer.contains(&module));
    let mut faults = Vec::new();
    for (module, uses) in graph {
        let Some(layer) = layer_of(module) else {
            faults.push(format!("{module} is in no layer: add it to LAYERS"));
            continue;
        };
        for (used, file) in uses {
            if layer_of(used) > Some(layer) {
                faults.push(format!("{file} uses {used}, which is in a higher layer"));
            } else if layer_of(used) == Some(layer) && leads_to(graph, used, module) {
                faults.push(format!("{file} uses {used}, which leads back to {module}"));
            }
        }
    }
    faults
}

fn leads_to(graph: &Graph, from: &str, to: &str) -> bool {
    let (mut seen, mut pending) = (BTreeSet::new(), vec![from]);
    while let Some(module) = pending.pop() {
        if seen.insert(module) {
            pending.extend(graph.get(module).into_iter().flat_map(BTreeMap::keys).map(String::as_str));
        }
    }
    seen.contains(to)
}

/// Tests are left out, since they may build their input with any module.
fn graph_of(sources: impl Iterator<Item = (String, String)>) -> Graph {
    let root_or_parent = Regex::new(r"\b(crate::|(?:super::)+)").unwrap();
    let mut graph = Graph::new();
    for (file, text) in sources {
        let path: Vec<&str> = file.trim_end_matches(".rs").trim_end_matches("/mod").split('/').collect();
        if matches!(path[..], ["lib" | "main"]) || path.contains(&"tests") {
            continue;
        }
        let code = without_tests(&text);
        let code =
            code.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n");
        let uses = graph.entry(path[0].to_owned()).or_default();
        for found in root_or_parent.find_iter(&code) {
            if found.as_str() == "crate::" || found.as_str().matches("super").count() >= path.len() {
                let others = first_segments(&code[found.end()..]).into_iter().filter(|used| *used != path[0]);
                uses.extend(others.map(|used| (used.to_owned(), file.clone())));
            }
        }
    }
    graph
}

fn without_tests(source: &str) -> &str {
    source.split("#[cfg(test)]\nmod tests {").next().unwrap()
}

/// `a` of `a::b`, and `a` and `c` of `{a::{b}, c}`.
fn first_segments(code: &str) -> Vec<&str> {
    let mut starts = if code.starts_with('{') { Vec::new() } else { vec![0] };
    let mut depth = 0;
    for (index, character) in code.char_indices() {
        depth += i32::from(character == '{') - i32::from(character == '}');
        match (depth, character) {
            (0, _) => break,
            (1, '{' | ',') => starts.push(index + 1),
            _ => {}
        }
    }
    let word =
        |start: usize| code[start..].trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next();
    starts.into_iter().filter_map(word).filter(|word| !word.is_empty()).collect()
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}
