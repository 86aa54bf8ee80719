//! How a cell names a ward: by an identifier, or else by its code or its name.

use std::cell::{OnceCell, RefCell};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use schemars::JsonSchema;
use serde::Serialize;
use smol_str::SmolStr;

use crate::access::{Caller, Role};
use crate::directory::View;
use crate::fhir::{Key, ResourceType};
use crate::gateway::Gateway;
use crate::issue::{Message, catalogue};
use crate::json::Json;
use crate::ror::establishment::{has_the_form_of_a_national_id, synchronisation_id};
use crate::search::Document;
use crate::store::Record;
use crate::table::{Cell, escape, unescape};
use crate::text::fold;

/// A spreadsheet drops zeros in front of a number, and keeps this many of its digits.
const DIGITS: usize = 15;
const CANDIDATES_NAMED: usize = 5;
const NAME_CHARACTERS: usize = 200;

#[derive(Clone)]
pub struct Found {
    pub ward: Arc<Document>,
    /// The identifier that the cell holds, to the letter, if it holds one.
    pub identifier: Option<String>,
    pub by: FoundBy,
}

/// What of the ward a cell holds.
#[derive(Clone, Copy, PartialEq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum FoundBy {
    Identifier,
    Code,
    Name,
}

/// For one import. Codes and names are looked for among the wards that the caller may write.
pub struct Finder<'a> {
    gateway: &'a Gateway,
    pub view: &'a View,
    caller: &'a Caller,
    establishment: Option<&'a str>,
    /// Reading every ward is slow, so it is done only for a sheet that needs it.
    index: OnceCell<Index>,
    /// What the establishments of those wards go by.
    establishments: OnceCell<HashSet<SmolStr>>,
    answers: RefCell<HashMap<Question, Result<Found, Message>>>,
}

/// A cell, and the establishment of its row.
type Question = (SmolStr, Option<SmolStr>);

#[derive(Default)]
struct Index {
    /// Each identifier, and the code after the slash of the type-26 one, in lower case.
    codes: HashMap<SmolStr, Vec<Arc<Document>>>,
    names: HashMap<SmolStr, Vec<Arc<Document>>>,
}

impl<'a> Finder<'a> {
    pub fn new(
        gateway: &'a Gateway,
        view: &'a View,
        caller: &'a Caller,
        establishment: Option<&'a str>,
    ) -> Finder<'a> {
        Finder {
            gateway,
            view,
            caller,
            establishment,
            index: OnceCell::new(),
            establishments: OnceCell::new(),
            answers: RefCell::default(),
        }
    }

    /// `establishment` is the row's own cell, which narrows the search unless it is a name that no
    /// establishment has.
    pub fn find(&self, text: &str, establishment: Option<&str>) -> Result<Found, Message> {
        let is_known = |cell: &&str| {
            has_the_form_of_a_national_id(cell) || self.establishments().contains(&name_key(cell))
        };
        let establishment = establishment.filter(is_known);
        let mut answers = self.answers.borrow_mut();
        let answer = answers.entry((text.into(), establishment.map(SmolStr::from)));
        answer.or_insert_with(|| self.search(text, establishment)).clone()
    }

    /// Whether any ward goes by this text, even if several do.
    pub fn knows(&self, text: &str) -> bool {
        !matches!(by_identifier(self.view, text), Ok(None)) || self.candidates(text).next().is_some()
    }

    /// The ward with this identifier, in any letter case.
    pub fn identified(&self, text: &str) -> Result<Option<Found>, Message> {
        if let Some(found) = by_identifier(self.view, text)? {
            return Ok(Some(found));
        }
        let is_whole = |ward: &&Arc<Document>| {
            ward.identifiers().any(|it| it.value.to_lowercase() == text.to_lowercase())
        };
        let wards =
            self.index().codes.get(text.to_lowercase().as_str()).into_iter().flatten().filter(is_whole);
        self.only(text, wards.map(|ward| (ward, FoundBy::Identifier)))
    }

    /// The identifier of another ward that has this name, if the one that was found does not.
    pub fn other_ward_named(&self, name: &str, found: &Found) -> Option<String> {
        let name = name_key(name);
        let other =
            if found.names().any(|own| own == name) { None } else { self.index().names.get(&name)?.first() };
        other.map(|ward| usable_identifier(self.view, ward))
    }

    /// Those of an establishment that have this name.
    pub fn wards_named(&self, name: &str, establishment: &str) -> impl Iterator<Item = &Arc<Document>> {
        let wards = self.index().names.get(&name_key(name)).into_iter().flatten();
        wards.filter(move |ward| self.is_of(ward, Some(establishment)))
    }

    /// Whether a ward's code is this number with zeros in front, which a spreadsheet may have dropped.
    pub fn has_code_with_zeros(&self, text: &str, establishment: Option<&str>) -> bool {
        let bearers = |code: String| self.index().codes.get(code.as_str()).into_iter().flatten();
        is_number(text)
            && padded(text)
                .flat_map(bearers)
                .any(|ward| establishment.is_none_or(|cell| self.is_at(ward, cell)))
    }

    /// Whether a cell names the ward's establishment.
    pub fn is_at(&self, ward: &Document, cell: &str) -> bool {
        self.establishment_keys(ward).contains(&name_key(cell))
    }

    /// Its national id, its FINESS number with and without a first zero, and its names, each as a [`name_key`].
    fn establishment_keys(&self, ward: &Document) -> Vec<SmolStr> {
        let id = self.view.establishment_of(ward);
        let own = id.as_deref().and_then(|id| self.view.establishments(id).pop());
        let organizations = [own, ward.reference("organization").and_then(|key| self.view.living(key))];
        let names = organizations.iter().flatten().flat_map(|it| it.texts("name"));
        let finess = id.as_deref().and_then(|id| id.strip_prefix('1'));
        let ids = [id.as_deref(), finess, finess.and_then(|number| number.strip_prefix('0'))];
        ids.into_iter().flatten().chain(names).map(name_key).collect()
    }

    fn establishments(&self) -> &HashSet<SmolStr> {
        self.establishments
            .get_or_init(|| self.wards().flat_map(|ward| self.establishment_keys(&ward)).collect())
    }

    fn search(&self, text: &str, establishment: Option<&str>) -> Result<Found, Message> {
        let exact = by_identifier(self.view, text)?;
        let is_here = |ward: &Document| establishment.is_none_or(|cell| self.is_at(ward, cell));
        // An identifier with a slash says for itself whose it is.
        if let Some(found) = &exact
            && self.is_within_reach(&found.ward)
            && (text.contains('/') || is_here(&found.ward))
        {
            return Ok(found.clone());
        }
        let candidates = self.candidates(text).filter(|(ward, _)| is_here(ward));
        if self.has_code_with_zeros(text, establishment) {
            return Err(catalogue::leading_zeros_lost(text));
        }
        match (self.only(text, candidates)?, exact, self.establishment) {
            (Some(found), ..) => Ok(found),
            _ if establishment.is_some() && self.candidates(text).next().is_some() => {
                Err(catalogue::ward_of_another_establishment(text, establishment.unwrap_or_default()))
            }
            (_, Some(found), Some(wanted)) if !self.is_of(&found.ward, Some(wanted)) => {
                Err(catalogue::ward_of_another_establishment(text, wanted))
            }
            // The write will say which right is missing.
            (_, Some(found), _) => Ok(found),
            _ => Err(catalogue::ward_unknown(text).and(is_rewritten(text).then(catalogue::format_as_text))),
        }
    }

    fn candidates(&self, text: &str) -> impl Iterator<Item = (&Arc<Document>, FoundBy)> {
        let Index { codes, names } = self.index();
        let by_code = codes.get(unescape(text).to_lowercase().as_str()).into_iter().flatten();
        let by_name = names.get(&name_key(text)).into_iter().flatten();
        by_code.map(|ward| (ward, FoundBy::Code)).chain(by_name.map(|ward| (ward, FoundBy::Name)))
    }

    fn only<'w>(
        &self,
        text: &str,
        candidates: impl Iterator<Item = (&'w Arc<Document>, FoundBy)>,
    ) -> Result<Option<Found>, Message> {
        let mut distinct: Vec<(&Arc<Document>, FoundBy)> = Vec::new();
        for candidate in candidates {
            if distinct.len() > CANDIDATES_NAMED {
                break;
            } else if !distinct.iter().any(|(ward, _)| Arc::ptr_eq(ward, candidate.0)) {
                distinct.push(candidate);
            }
        }
        if distinct.len() < 2 {
            return Ok(distinct.pop().map(|(ward, by)| Found { ward: ward.clone(), identifier: None, by }));
        }
        let named =
            distinct.iter().take(CANDIDATES_NAMED).map(|(ward, _)| usable_identifier(self.view, ward));
        let more = (distinct.len() > CANDIDATES_NAMED).then(|| catalogue::verbatim("…"));
        Err(catalogue::several_wards_fit(text, named.map(catalogue::in_quotes).chain(more)))
    }

    fn index(&self) -> &Index {
        self.index.get_or_init(|| {
            let mut index = Index::default();
            for ward in self.wards() {
                let code = synchronisation_id(&*ward).and_then(|id| id.split_once('/')).map(|(_, code)| code);
                for code in ward.identifiers().map(|identifier| identifier.value).chain(code) {
                    index.codes.entry(code.to_lowercase().into()).or_default().push(ward.clone());
                }
                for name in ward.texts("name").map(name_key) {
                    index.names.entry(name).or_default().push(ward.clone());
                }
            }
            index
        })
    }

    /// Those that the caller may write.
    fn wards(&self) -> impl Iterator<Item = Arc<Document>> {
        let all = self.view.changes_after(Default::default()).map(|(_, document)| document);
        let is_ward =
            |record: &Record| record.key.resource_type == ResourceType::Location && record.body.is_some();
        all.filter(move |it| is_ward(&it.record) && self.is_within_reach(it))
    }

    fn is_within_reach(&self, ward: &Document) -> bool {
        (self.caller.role() == Role::Admin || self.gateway.rights_of(self.caller).owns(ward))
            && self.is_of(ward, self.establishment)
    }

    pub fn is_of(&self, ward: &Document, wanted: Option<&str>) -> bool {
        wanted.is_none_or(|wanted| self.view.establishment_of(ward).as_deref() == Some(wanted))
    }
}

impl Found {
    /// Its name and aliases, each as a [`name_key`].
    pub fn names(&self) -> impl Iterator<Item = SmolStr> {
        self.ward.texts("name").map(name_key)
    }
}

/// The ward that has this identifier to the letter, or that is written as `Location/ID`.
fn by_identifier(view: &View, text: &str) -> Result<Option<Found>, Message> {
    let bearers = |value: &str| view.named_where(ResourceType::Location, value, |_| true, 2);
    // The apostrophe that keeps an exported text from being a formula.
    let value = text.strip_prefix('\'').filter(|_| bearers(text).is_empty()).unwrap_or(text);
    if is_number(value) && padded(value).any(|padded| !bearers(&padded).is_empty()) {
        return Err(catalogue::leading_zeros_lost(text));
    }
    let by_id = Key::parse(value).filter(|key| key.resource_type == ResourceType::Location);
    let (ward, identifier) = match (by_id.and_then(|key| view.living(&key)), &bearers(value)[..]) {
        (Some(ward), []) => (ward, None),
        (None, [ward]) => (ward.clone(), Some(value.to_owned())),
        (None, []) => return Ok(None),
        _ => return Err(catalogue::identifier_of_several_wards(text)),
    };
    Ok(Some(Found { ward, identifier, by: FoundBy::Identifier }))
}

/// An identifier that will find this ward again: best the establishment's own, and one that a
/// spreadsheet leaves alone.
pub fn usable_identifier(view: &View, ward: &Document) -> String {
    let finds_it = |text: &str| {
        let found = Cell::of(text).text().and_then(|text| by_identifier(view, text).ok()?);
        found.is_some_and(|found| found.ward.record.key == ward.record.key)
    };
    let identifiers =
        synchronisation_id(ward).into_iter().chain(ward.identifiers().map(|identifier| identifier.value));
    let usable = identifiers
        .filter(|value| !value.contains(char::is_control) && finds_it(value) && finds_it(&escape(value)));
    usable.min_by_key(|value| is_rewritten(value)).map_or_else(|| ward.record.key.to_string(), str::to_owned)
}

/// A ward's name on one line, and short enough for a cell.
pub fn name_for_sheet(ward: &Json) -> String {
    let name = ward["name"].as_str().unwrap_or_default().chars().take(NAME_CHARACTERS);
    name.map(|c| if c.is_control() { ' ' } else { c }).collect::<String>().trim().to_owned()
}

/// A name without its case, accents and punctuation. The signs of `Covid+` and `Covid-` stay.
pub fn name_key(name: &str) -> SmolStr {
    let folded = fold(name);
    let words = folded.split(|c: char| !c.is_alphanumeric() && !"+-".contains(c)).flat_map(|word| {
        let has_minus = word.ends_with('-') && word.len() > 1;
        word.split('-').chain(has_minus.then_some("-"))
    });
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ").into()
}

fn is_number(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The number with each count of zeros that it may have lost.
fn padded(number: &str) -> impl Iterator<Item = String> {
    (number.len() + 1..=DIGITS).map(move |width| format!("{number:0>width$}"))
}

/// Whether a spreadsheet may take it for a number or a date, or has done so.
fn is_rewritten(text: &str) -> bool {
    let is_date = text.split(['/', '-']).all(|part| part.len() <= 4 && is_number(part));
    is_date || text.replace(',', ".").parse::<f64>().is_ok()
}
