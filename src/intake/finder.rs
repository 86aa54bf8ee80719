//! How a cell names a ward: by an identifier, or else by its code or its name.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;
use schemars::JsonSchema;
use serde::Serialize;
use smol_str::SmolStr;

use super::clues::Clues;
use super::whose::{Home, Mention, has_word};
use crate::access::{Caller, Role};
use crate::directory::{Spelling, View};
use crate::fhir::{Key, ResourceType};
use crate::gateway::Gateway;
use crate::issue::{Message, catalogue};
use crate::json::Json;
use crate::ror::establishment::{before_the_slash, synchronisation_id};
use crate::ror::finess;
use crate::search::Document;
use crate::table::{Cell, escape, unescape};
use crate::text::name_key;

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
    pub establishment: Option<&'a str>,
    /// Those in which a caller who is no admin may write some ward.
    own_establishments: BTreeSet<&'a str>,
    answers: RefCell<HashMap<Question, Result<Found, Message>>>,
}

/// A cell, and the establishment of its row.
type Question = (SmolStr, Option<SmolStr>);

impl<'a> Finder<'a> {
    pub fn new(
        gateway: &'a Gateway,
        view: &'a View,
        caller: &'a Caller,
        establishment: Option<&'a str>,
    ) -> Finder<'a> {
        let of_wards = caller.wards().iter().filter_map(|ward| before_the_slash(ward));
        let own_establishments =
            caller.establishments().iter().map(|id| id.as_str()).chain(of_wards).collect();
        Finder { gateway, view, caller, establishment, own_establishments, answers: RefCell::default() }
    }

    /// `establishment` is the row's own cell, which narrows the search.
    pub fn find(&self, text: &str, establishment: Option<&str>) -> Result<Found, Message> {
        let mut answers = self.answers.borrow_mut();
        let answer = answers.entry((text.into(), establishment.map(SmolStr::from)));
        answer.or_insert_with(|| self.search(text, establishment)).clone()
    }

    /// The same for the ward that a row is to change. Where nothing that is read says whose ward that is, no
    /// clue may say otherwise.
    pub fn find_for_row(
        &self,
        text: &str,
        establishment: Option<&str>,
        row: usize,
        clues: &Clues,
    ) -> Result<Found, Message> {
        let found = self.find(text, establishment)?;
        let home = || Home::with_street(self.view, &found.ward);
        if establishment.is_some() {
            clues.check_name(self.view, row, text, home)?;
        } else if !(found.by == FoundBy::Identifier && text.contains('/')) {
            clues.check(self.view, row, text, home)?;
        }
        Ok(found)
    }

    /// Whether any ward goes by this text, even if several do.
    pub fn knows(&self, text: &str) -> bool {
        !matches!(by_identifier(self.view, text), Ok(None)) || !self.candidates(text, None).is_empty()
    }

    /// The ward with this identifier, in any letter case.
    pub fn identified(&self, text: &str) -> Result<Option<Found>, Message> {
        if let Some(found) = by_identifier(self.view, text)? {
            return Ok(Some(found));
        }
        let wards = self.bearers(Spelling::Identifier(text), None);
        self.only(text, wards.into_iter().map(|ward| (ward, FoundBy::Identifier)).collect())
    }

    /// The identifier of another ward that has this name, if the one that was found does not.
    pub fn other_ward_named(&self, name: &str, found: &Found) -> Option<String> {
        let key = name_key(name);
        if found.names().any(|own| own == key) {
            return None;
        }
        self.bearers(Spelling::Name(name), None).first().map(|ward| usable_identifier(self.view, ward))
    }

    /// A person's row that has one ward's code and its neighbour's name may be about either. `Médecine` will do for
    /// `Médecine B`, whoever else is called so. Under `Service`, the name may be that of the ward's department.
    pub fn check_name(&self, heading: &str, name: &str, text: &str, found: &Found) -> Result<(), Message> {
        let whole_words = format!(" {} ", name_key(name));
        if has_word(heading, "service services")
            || found.names().any(|own| format!(" {own} ").contains(&whole_words))
        {
            return Ok(());
        }
        let neighbours = self.view.establishment_of(&found.ward).map(|id| self.wards_named(name, &id));
        match neighbours.iter().flatten().next() {
            Some(other) => {
                Err(catalogue::code_and_name_disagree(name, usable_identifier(self.view, other), text))
            }
            None => Ok(()),
        }
    }

    /// Some wards of an establishment that have this name.
    pub fn wards_named(&self, name: &str, establishment: &str) -> Vec<Arc<Document>> {
        self.bearers(Spelling::Name(name), Some(&Mention::of(self.view, establishment)))
    }

    /// Whether a ward's code is this number with zeros in front, which a spreadsheet may have dropped.
    pub fn has_code_with_zeros(&self, text: &str, establishment: Option<&str>) -> bool {
        if !is_number(text) {
            return false;
        }
        let mention = establishment.map(|cell| Mention::of(self.view, cell));
        let is_borne = |spelling: Spelling| !self.bearers(spelling, mention.as_ref()).is_empty();
        padded(text).any(|code| is_borne(Spelling::Identifier(&code)) || is_borne(Spelling::Code(&code)))
    }

    /// Whether a cell is the number or a stored name of the ward's establishment.
    pub fn is_at(&self, ward: &Document, cell: &str) -> bool {
        Mention::of(self.view, cell).is(&Home::of_ward(self.view, ward))
    }

    fn search(&self, text: &str, establishment: Option<&str>) -> Result<Found, Message> {
        // As in a sheet of wards, the FINESS number will do for the national id.
        let in_full = text
            .split_once('/')
            .and_then(|(number, code)| Some(format!("{}/{code}", finess::national_id(number)?)));
        let exact = match (by_identifier(self.view, text)?, in_full) {
            (None, Some(identifier)) => by_identifier(self.view, &identifier)?,
            (exact, _) => exact,
        };
        let mention = establishment.map(|cell| Mention::of(self.view, cell));
        // An identifier with a slash says for itself whose it is.
        if let Some(found) = &exact
            && self.is_within_reach(&found.ward)
            && (text.contains('/') || self.may_be_at(&found.ward, mention.as_ref()))
        {
            return Ok(found.clone());
        }
        if self.has_code_with_zeros(text, establishment) {
            return Err(catalogue::leading_zeros_lost(text));
        }
        if let Some(found) = self.only(text, self.candidates(text, mention.as_ref()))? {
            return Ok(found);
        }
        if let Some((cell, mention)) = establishment.zip(mention)
            && let Some((ward, _)) = self.candidates(text, None).first()
        {
            return Err(match mention.is_unknown() {
                true => catalogue::establishment_not_recognised(cell, usable_identifier(self.view, ward)),
                false => catalogue::ward_of_another_establishment(text, cell),
            });
        }
        match (exact, self.establishment) {
            (Some(found), Some(wanted)) if !self.is_of(&found.ward, Some(wanted)) => {
                Err(catalogue::ward_of_another_establishment(text, wanted))
            }
            // The write will say which right is missing.
            (Some(found), _) => Ok(found),
            _ => Err(catalogue::ward_unknown(text).and(is_rewritten(text).then(catalogue::format_as_text))),
        }
    }

    fn candidates(&self, text: &str, establishment: Option<&Mention>) -> Vec<(Arc<Document>, FoundBy)> {
        let code = unescape(text);
        let spellings = [
            (Spelling::Identifier(&code), FoundBy::Code),
            (Spelling::Code(&code), FoundBy::Code),
            (Spelling::Name(text), FoundBy::Name),
        ];
        let bearers = spellings.into_iter().flat_map(|(spelling, by)| {
            self.bearers(spelling, establishment).into_iter().map(move |ward| (ward, by))
        });
        bearers.collect()
    }

    fn only(&self, text: &str, mut wards: Vec<(Arc<Document>, FoundBy)>) -> Result<Option<Found>, Message> {
        wards.sort_by(|(one, _), (other, _)| one.record.key.cmp(&other.record.key));
        wards.dedup_by(|(one, _), (other, _)| one.record.key == other.record.key);
        if wards.len() < 2 {
            return Ok(wards.pop().map(|(ward, by)| Found { ward, identifier: None, by }));
        }
        let named = wards.iter().take(CANDIDATES_NAMED).map(|(ward, _)| usable_identifier(self.view, ward));
        let more = (wards.len() > CANDIDATES_NAMED).then(|| catalogue::verbatim("…"));
        Err(catalogue::several_wards_fit(text, named.map(catalogue::in_quotes).chain(more)))
    }

    /// Among the wards that the caller may write. It stops once there are more than an error would name.
    fn bearers(&self, spelling: Spelling, establishment: Option<&Mention>) -> Vec<Arc<Document>> {
        let stated = establishment.and_then(|it| it.national_id.as_deref()).or(self.establishment);
        let national_ids = match stated {
            None if self.caller.role() != Role::Admin => {
                self.own_establishments.iter().copied().map(Some).collect()
            }
            stated => vec![stated],
        };
        let accepts = |ward: &Document| self.is_within_reach(ward) && self.may_be_at(ward, establishment);
        let within = |id| self.view.wards_spelt(spelling, id, accepts, CANDIDATES_NAMED + 1);
        national_ids.into_iter().flat_map(within).collect()
    }

    fn may_be_at(&self, ward: &Document, establishment: Option<&Mention>) -> bool {
        establishment.is_none_or(|mention| mention.may_be(&Home::of_ward(self.view, ward)))
    }

    pub fn is_within_reach(&self, ward: &Document) -> bool {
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
