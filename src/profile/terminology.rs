//! Value sets and code systems, compiled to sorted lists of codes.

use std::cmp::Ordering;
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use smol_str::SmolStr;

use super::primitive::is_absolute_uri;
use super::{LoadError, Source, last_segment};
use crate::fhir::extensions;
use crate::json::Json;
use crate::text::fold;

/// On a CodeSystem without concepts: a form that its codes may have, with `#` for a digit.
const CODE_SHAPE: &str = "urn:ror-gateway:code-shape";
/// How deep value sets may include one another. It also stops a cycle.
const INCLUDE_DEPTH: usize = 4;

#[derive(Debug)]
pub struct ValueSet {
    pub name: String,
    /// One list for each code system that it draws on.
    pub lists: Vec<CodeList>,
}

/// Codes of one system.
#[derive(Clone, Debug, Default)]
pub struct CodeList {
    pub system: String,
    /// A list that is not complete rejects no code for being absent from it.
    pub is_complete: bool,
    /// Sorted by code, whatever its case.
    concepts: Vec<Concept>,
    is_case_sensitive: bool,
    pub(super) shapes: Vec<String>,
    by_display: OnceLock<HashMap<String, usize>>,
}

#[derive(Clone, Debug)]
pub struct Concept {
    pub code: SmolStr,
    /// Empty where it has none.
    pub display: SmolStr,
    pub is_deprecated: bool,
}

impl ValueSet {
    pub fn is_complete(&self) -> bool {
        self.lists.iter().all(|list| list.is_complete)
    }

    pub fn list(&self, system: &str) -> Option<&CodeList> {
        self.lists.iter().find(|list| list.system == system)
    }

    /// Deprecated ones included.
    pub fn concepts(&self) -> impl Iterator<Item = &Concept> {
        self.lists.iter().flat_map(CodeList::concepts)
    }

    /// The concept with this code, in whichever system.
    pub fn concept(&self, code: &str) -> Option<&Concept> {
        self.lists.iter().find_map(|list| list.concept(code))
    }

    /// The system that a code without one must belong to, where only one is possible.
    pub fn system_of(&self, code: Option<&str>) -> Option<&str> {
        if let [only] = &self.lists[..] {
            return Some(&only.system);
        }
        let code = code?;
        let mut possible = self.lists.iter().filter(|list| list.allows(code));
        let first = possible.next()?;
        possible.next().is_none().then_some(&first.system)
    }
}

impl CodeList {
    /// Deprecated ones included.
    pub fn concepts(&self) -> &[Concept] {
        &self.concepts
    }

    pub fn concept(&self, code: &str) -> Option<&Concept> {
        let first = self.concepts.partition_point(|concept| compare(&concept.code, code).is_lt());
        let mut alike =
            self.concepts.iter().skip(first).take_while(|concept| concept.code.eq_ignore_ascii_case(code));
        alike.find(|concept| !self.is_case_sensitive || concept.code == code)
    }

    /// Ignores case and accents.
    pub fn concept_displayed(&self, display: &str) -> Option<&Concept> {
        let index = || self.concepts.iter().map(|concept| fold(&concept.display)).zip(0..).collect();
        self.concepts.get(*self.by_display.get_or_init(index).get(&fold(display))?)
    }

    pub fn allows(&self, code: &str) -> bool {
        let fits = |shape: &String| {
            let agrees =
                |(a, b): (u8, u8)| if a == b'#' { b.is_ascii_digit() } else { a.eq_ignore_ascii_case(&b) };
            shape.len() == code.len() && shape.bytes().zip(code.bytes()).all(agrees)
        };
        self.concept(code).is_some()
            || !self.is_complete && (self.shapes.is_empty() || self.shapes.iter().any(fits))
    }

    /// A code that is there already keeps its display.
    fn extend(&mut self, concepts: impl IntoIterator<Item = Concept>) {
        self.concepts.extend(concepts);
        self.concepts.sort_by(|a, b| compare(&a.code, &b.code).then_with(|| a.code.cmp(&b.code)));
        self.concepts.dedup_by(|later, first| {
            let is_same = later.code == first.code;
            first.is_deprecated |= is_same && later.is_deprecated;
            is_same
        });
    }
}

fn compare(a: &str, b: &str) -> Ordering {
    a.bytes().map(|byte| byte.to_ascii_uppercase()).cmp(b.bytes().map(|byte| byte.to_ascii_uppercase()))
}

pub struct Terminology {
    pub value_sets: HashMap<String, Arc<ValueSet>>,
    pub code_systems: HashMap<String, CodeList>,
}

impl Terminology {
    /// Of two sources with one URL, the later counts.
    pub fn compile(sources: &[Source]) -> Result<Terminology, LoadError> {
        let latest =
            |kind| sources.iter().filter(move |source| source.is(kind)).map(|source| (source.url(), source));
        let expander = Expander {
            value_sets: latest("ValueSet").collect(),
            code_systems: latest("CodeSystem").collect(),
        };
        let mut terminology =
            Terminology { value_sets: HashMap::default(), code_systems: HashMap::default() };
        for (url, source) in latest("ValueSet") {
            if !expander.value_sets.get(url).is_some_and(|kept| std::ptr::eq(*kept, source)) {
                continue;
            }
            let lists = expander.expand(source, INCLUDE_DEPTH)?;
            for list in &lists {
                let blank = || CodeList { is_complete: false, concepts: Vec::new(), ..list.clone() };
                let code_system = terminology.code_systems.entry(list.system.clone()).or_insert_with(blank);
                code_system.extend(list.concepts.iter().cloned());
            }
            // The NOS writes a value set's name with an underscore in the segment before `/FHIR/`.
            let name = last_segment(url.split("/FHIR/").next().unwrap_or(url)).to_owned();
            terminology.value_sets.insert(url.to_owned(), Arc::new(ValueSet { name, lists }));
        }
        Ok(terminology)
    }
}

struct Expander<'a> {
    value_sets: HashMap<&'a str, &'a Source>,
    code_systems: HashMap<&'a str, &'a Source>,
}

impl Expander<'_> {
    fn expand(&self, source: &Source, depth: usize) -> Result<Vec<CodeList>, LoadError> {
        let depth =
            depth.checked_sub(1).ok_or_else(|| source.error("value sets include one another too deeply"))?;
        let compose = &source.resource["compose"];
        let mut lists: Vec<CodeList> = Vec::new();
        for include in compose["include"].items() {
            for list in self.include(include, source, depth)? {
                match lists.iter_mut().find(|other| other.system == list.system) {
                    Some(other) => {
                        other.is_complete &= list.is_complete;
                        other.extend(list.concepts);
                    }
                    None => lists.push(list),
                }
            }
        }
        for exclude in compose["exclude"].items() {
            for excluded in self.include(exclude, source, depth)? {
                for list in lists.iter_mut().filter(|list| list.system == excluded.system) {
                    list.concepts
                        .retain(|concept| concept.is_deprecated || excluded.concept(&concept.code).is_none());
                }
            }
        }
        if lists.is_empty() { Err(source.error("compose.include names no code system")) } else { Ok(lists) }
    }

    fn include(&self, include: &Json, source: &Source, depth: usize) -> Result<Vec<CodeList>, LoadError> {
        // Such a list would match no coding, so every write that uses it would be refused.
        if include.get("system").is_some() || include["valueSet"].items().is_empty() {
            let system = include["system"].as_str().filter(|system| is_absolute_uri(system));
            let system =
                system.ok_or_else(|| source.error("a system in compose is empty or is no absolute URI"))?;
            return Ok(vec![self.select(system, include).map_err(|reason| source.error(reason))?]);
        }
        let mut lists = Vec::new();
        for url in include["valueSet"].items().iter().filter_map(Json::as_str) {
            let included = self.value_sets.get(url.split('|').next().unwrap_or(url));
            let included =
                included.ok_or_else(|| source.error(format!("includes the unknown value set {url}")))?;
            lists.extend(self.expand(included, depth)?);
        }
        Ok(lists)
    }

    /// The codes that one `include` takes from its system, and the system's deprecated codes.
    fn select(&self, system: &str, include: &Json) -> Result<CodeList, &'static str> {
        let code_system = self.code_systems.get(system).map_or(&Json::Null, |source| &source.resource);
        let defined = flatten(&code_system["concept"]);
        let filters = include["filter"].items();
        let members = match include["concept"].items() {
            [] if code_system["content"].as_str() == Some("complete") => filtered(&defined, filters),
            [] => None,
            listed => Some(listed.iter().collect()),
        };
        let mut list = CodeList {
            system: system.to_owned(),
            is_complete: members.is_some(),
            is_case_sensitive: code_system["caseSensitive"].as_bool() == Some(true),
            shapes: extensions(code_system, CODE_SHAPE)
                .filter_map(|shape| shape["valueString"].as_str())
                .map(Into::into)
                .collect(),
            ..CodeList::default()
        };
        let members: Option<Vec<Concept>> = members.into_iter().flatten().map(Concept::read).collect();
        list.extend(members.ok_or("a concept has no code")?);

        // Older senders still use a deprecated code after its value set drops it. A retired one is gone.
        let tolerated = defined.iter().filter_map(|json| {
            let concept = Concept::read(json).filter(|concept| concept.is_deprecated)?;
            let is_retired = property(json, "status").and_then(Json::as_str) == Some("retired");
            (!is_retired || list.concept(&concept.code).is_some()).then_some(concept)
        });
        list.extend(tolerated.collect::<Vec<_>>());
        Ok(list)
    }
}

impl Concept {
    fn read(concept: &Json) -> Option<Concept> {
        let is_deprecated = match property(concept, "status").and_then(Json::as_str) {
            Some(status) => matches!(status, "deprecated" | "retired"),
            None => property(concept, "deprecationDate").or(property(concept, "dateFin")).is_some(),
        };
        let display = concept["display"].as_str().unwrap_or_default().into();
        Some(Concept { code: concept["code"].as_str()?.into(), display, is_deprecated })
    }
}

/// The concepts of a hierarchy, at every level.
fn flatten(concepts: &Json) -> Vec<&Json> {
    concepts
        .items()
        .iter()
        .flat_map(|concept| std::iter::once(concept).chain(flatten(&concept["concept"])))
        .collect()
}

/// `None` where a filter is not a plain test of a property.
fn filtered<'a>(concepts: &[&'a Json], filters: &[Json]) -> Option<Vec<&'a Json>> {
    let mut kept = concepts.to_vec();
    for filter in filters {
        let (name, wanted) = (filter["property"].as_str()?, filter["value"].as_str()?);
        let equals = |value: &Json| match value {
            Json::Bool(value) => wanted.parse() == Ok(*value),
            Json::String(text) | Json::Number(text) => text == wanted,
            coding => coding["code"].as_str() == Some(wanted),
        };
        match filter["op"].as_str()? {
            "exists" => kept.retain(|concept| property(concept, name).is_some() == (wanted == "true")),
            "=" if !matches!(name, "code" | "concept") => {
                kept.retain(|concept| properties(concept, name).any(equals))
            }
            _ => return None,
        }
    }
    Some(kept)
}

fn property<'a>(concept: &'a Json, name: &'a str) -> Option<&'a Json> {
    properties(concept, name).next()
}

fn properties<'a>(concept: &'a Json, name: &'a str) -> impl Iterator<Item = &'a Json> {
    let named =
        concept["property"].items().iter().filter(move |property| property["code"].as_str() == Some(name));
    named.filter_map(|property| {
        Some(property.as_object()?.iter().find(|(key, _)| key.starts_with("value"))?.1)
    })
}
