//! Which ward a row is about, and whose it is.

use smol_str::SmolStr;

use super::cells::is_digits;
use super::column::{Column, Layout};
use super::details::on_one_line;
use super::establishments::Establishments;
use crate::intake::clues::Clues;
use crate::intake::finder::{Finder, Found};
use crate::intake::whose::Home;
use crate::issue::{Message, catalogue};
use crate::ror::establishment::{is_bare, synchronisation_id};
use crate::ror::finess;
use crate::table::Row;

pub struct Subject {
    /// As the row names it, with its establishment.
    pub identifier: String,
    /// `None` for a new ward.
    pub stored: Option<Found>,
    /// The national id. Only a stored ward can lack one.
    pub establishment: Option<SmolStr>,
    /// The row's name for that establishment, where the name is not how the row tells which it is.
    pub establishment_name: Option<String>,
    /// The type-26 identifier that a stored ward is to have from now on.
    pub new_identifier: Option<String>,
}

pub type Fault = (Column, Message);

pub struct SubjectReader<'a> {
    pub layout: &'a Layout,
    pub finder: &'a Finder<'a>,
    pub establishments: &'a Establishments<'a>,
    pub clues: &'a Clues,
    /// Of a bare code, where the row does not say.
    pub usual: Option<&'a str>,
    pub row: &'a Row,
}

impl SubjectReader<'_> {
    pub fn read(&self) -> Result<Subject, Fault> {
        let text = self.cell(Column::Identifier)?.ok_or((Column::Identifier, catalogue::ward_missing()))?;
        let subject = self.named(&text, Column::Identifier)?;
        let Some(code) = self.cell(Column::NewCode)? else { return Ok(subject) };
        match &subject.stored {
            Some(found) => {
                let new_identifier = self.recoded(found, subject.establishment.as_deref(), &code)?;
                Ok(Subject { new_identifier, ..subject })
            }
            // The same file, sent again.
            None => {
                let own = subject.establishment.unwrap_or_default();
                let (_, code) = split(&code);
                let recoded = self.named(&format!("{own}/{code}"), Column::NewCode)?;
                recoded
                    .stored
                    .is_some()
                    .then_some(recoded)
                    .ok_or((Column::Identifier, catalogue::ward_unknown(text)))
            }
        }
    }

    fn named(&self, text: &str, column: Column) -> Result<Subject, Fault> {
        let fault = |problem| (column, problem);
        let (prefix, code) = split(text);
        // A whole identifier says for itself whose it is.
        let whole = if is_bare(text) { None } else { self.finder.identified(text).map_err(fault)? };
        let own = match (&whole, prefix) {
            (Some(found), _) => self.finder.view.establishment_of(&found.ward),
            (None, Some(prefix)) if finess::is_meant_as_number(prefix) && prefix.len() > 5 => {
                Some(self.numbered(prefix).map_err(fault)?)
            }
            (None, Some(_)) => return Err(fault(catalogue::identifier_without_national_id(text))),
            (None, None) => None,
        };
        let (numbered, name) = self.stated(text, own)?;
        let (establishment, name, is_guessed) = match (numbered, name) {
            (None, name) if whole.is_some() => (None, name, false),
            (None, Some(name)) => match self.establishments.called(&name, self.usual) {
                Ok(Some(id)) => (Some(id), None, false),
                Ok(None) => (self.usual(column)?, Some(name), true),
                Err(problem) => return Err((Column::Establishment, problem)),
            },
            (None, None) => (self.usual(column)?, None, true),
            (numbered, name) => (numbered, name, false),
        };
        let (identifier, stored) = match (whole, &establishment) {
            (Some(found), _) => (text.to_owned(), Some(found)),
            (None, Some(id)) => self.within(id, code).map_err(fault)?,
            (None, None) => (text.to_owned(), self.finder.identified(text).map_err(fault)?),
        };
        // A name that nobody knows may be another establishment's, so it only names one that has none yet.
        let is_first_name = |id: &SmolStr| stored.is_none() && !self.establishments.has_name(id);
        if let Some(name) = &name
            && is_guessed
            && !establishment.as_ref().is_some_and(is_first_name)
        {
            return Err((Column::Establishment, catalogue::establishment_unknown(name)));
        }
        // An export leaves the cell empty for a ward of no establishment, which is not that of the row above.
        let is_exported = stored.is_some() && self.row.text(self.layout.position(Column::Version)).is_some();
        if is_guessed && !is_exported {
            self.check_clues(text, stored.as_ref(), establishment.as_ref()).map_err(fault)?;
        }
        let establishment = match &stored {
            Some(found) => self.finder.view.establishment_of(&found.ward),
            None => Some(establishment.ok_or_else(|| fault(catalogue::establishment_missing(text)))?),
        };
        Ok(Subject { identifier, stored, establishment, establishment_name: name, new_identifier: None })
    }

    /// A sheet about one place cannot gainsay an establishment that has neither this ward nor a name yet.
    fn check_clues(&self, text: &str, stored: Option<&Found>, id: Option<&SmolStr>) -> Result<(), Message> {
        let has_name = id.is_some_and(|id| self.establishments.has_name(id));
        if stored.is_none() && !has_name && self.clues.is_about_one_place {
            return Ok(());
        }
        let (view, town) = (self.finder.view, self.row.text(self.layout.position(Column::Town)));
        // A ward seldom moves to another town, whereas the next hospital has the same codes.
        if let Some((found, town)) = stored.zip(town)
            && !found.ward.address().town.is_empty()
            && !Home::of_ward(view, &found.ward).is_in(town)
        {
            return Err(catalogue::ward_in_another_town(text, found.ward.address().town, town));
        }
        self.clues.check(view, self.row.number, text, || match stored {
            Some(found) => Home::with_street(view, &found.ward),
            None => Home::of_new_ward(view, id.cloned(), town.unwrap_or_default()),
        })
    }

    /// The national id and the name that the row gives. Every number in it must be that of `own`.
    fn stated(
        &self,
        ward: &str,
        mut own: Option<SmolStr>,
    ) -> Result<(Option<SmolStr>, Option<String>), Fault> {
        let mut name = None;
        for column in [Column::Finess, Column::Establishment] {
            let Some(text) = self.cell(column)?.filter(|text| own.as_deref() != Some(text)) else { continue };
            if column == Column::Establishment && !finess::is_meant_as_number(&text) {
                name = Some(text);
                continue;
            }
            let id = self.numbered(&text).map_err(|problem| (column, problem))?;
            if *own.get_or_insert_with(|| id.clone()) != id {
                return Err((column, catalogue::ward_of_another_establishment(ward, text)));
            }
        }
        Ok((own, name))
    }

    /// The ward that has this code, or this other identifier, in an establishment.
    fn within(&self, establishment: &str, code: &str) -> Result<(String, Option<Found>), Message> {
        let identifier = format!("{establishment}/{code}");
        if code.is_empty() {
            return Err(catalogue::identifier_without_national_id(&identifier));
        }
        if let Some(found) = self.finder.identified(&identifier)? {
            return Ok((identifier, Some(found)));
        }
        // Wards of other establishments may have this code as their whole identifier.
        match self.finder.identified(code) {
            Ok(Some(found)) if self.finder.is_of(&found.ward, Some(establishment)) => {
                Ok((code.into(), Some(found)))
            }
            _ if self.finder.has_code_with_zeros(code, Some(establishment)) => {
                Err(catalogue::leading_zeros_lost(code))
            }
            _ => Ok((identifier, None)),
        }
    }

    /// `None` where the ward has that code already.
    fn recoded(&self, found: &Found, own: Option<&str>, text: &str) -> Result<Option<String>, Fault> {
        let fault = |problem| (Column::NewCode, problem);
        let (prefix, code) = split(text);
        let stated = prefix.map(|prefix| self.numbered(prefix)).transpose().map_err(fault)?;
        let establishment = match (own, stated.as_deref()) {
            (Some(own), Some(other)) if own != other => {
                return Err(fault(catalogue::ward_of_another_establishment(text, own)));
            }
            (own, stated) => own.or(stated).ok_or_else(|| fault(catalogue::ward_without_establishment()))?,
        };
        let identifier = format!("{establishment}/{code}");
        if code.is_empty() {
            return Err(fault(catalogue::identifier_without_national_id(&identifier)));
        }
        if synchronisation_id(&found.ward).is_some_and(|old| old == identifier || old == text) {
            return Ok(None);
        }
        match self.finder.identified(&identifier).map_err(fault)? {
            Some(other) if other.ward.record.key != found.ward.record.key => {
                Err(fault(catalogue::ward_code_taken(identifier)))
            }
            _ => Ok(Some(identifier)),
        }
    }

    fn usual(&self, column: Column) -> Result<Option<SmolStr>, Fault> {
        self.usual.map(|id| self.numbered(id)).transpose().map_err(|problem| (column, problem))
    }

    fn numbered(&self, text: &str) -> Result<SmolStr, Message> {
        self.establishments.numbered(text, self.row.text(self.layout.position(Column::Postcode)))
    }

    fn cell(&self, column: Column) -> Result<Option<String>, Fault> {
        let text = self.layout.read(self.row, column).map_err(|problem| (column, problem))?;
        Ok(text.as_deref().map(on_one_line))
    }
}

/// What stands for the establishment, and the code. A code such as `MED/1` has a slash of its own.
fn split(text: &str) -> (Option<&str>, &str) {
    match text.split_once('/').map(|(prefix, code)| (prefix.trim(), code.trim())) {
        Some((prefix, code))
            if is_digits(prefix)
                || prefix == "Location"
                || finess::is_meant_as_number(prefix) && prefix.len() > 5 =>
        {
            (Some(prefix), code)
        }
        _ => (None, text),
    }
}
