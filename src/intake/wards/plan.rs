//! From the rows of a sheet to the writes of one transaction: wards, their offers and their establishments.

use std::sync::Arc;

use foldhash::HashMap;
use smol_str::SmolStr;

use super::cells::{self, Fate};
use super::column::{Column, Layout};
use super::deletion::has_had_counts;
use super::details::{Details, REQUIRED, field};
use super::establishments::{Establishments, shown_name};
use super::export::{Sheet, is_example};
use super::namesakes::Namesakes;
use super::offers::{self, Departures, Offer, OfferWriter, Wanted};
use super::report::FieldChange;
use super::reuse::{EditedRow, ImportedRow};
use super::subject::{Subject, SubjectReader};
use super::version::{Edits, RowVersion};
use super::writes::Writes;
use crate::access::Directory;
use crate::directory::View;
use crate::fhir::ResourceType;
use crate::gateway::{Action, Write};
use crate::intake::Import;
use crate::intake::clues::Clues;
use crate::intake::finder::Finder;
use crate::intake::import::NamedWard;
use crate::issue::{Refusal, catalogue};
use crate::json::Json;
use crate::limits;
use crate::ror::capacity::doubt_of_closed_offers;
use crate::ror::offer::Parts;
use crate::ror::opening::Opening;
use crate::search::Document;
use crate::table::{Row, RowIssues, Table};

pub struct Plan<'a> {
    pub wards: Vec<PlannedWard>,
    pub writes: Writes<'a>,
    /// The national ids whose Organization is created.
    pub new_establishments: Vec<String>,
}

pub struct PlannedWard {
    pub named: NamedWard,
    /// Where the ward's own write is among the [`Writes`].
    pub write: usize,
    /// Those that the ward's resource does not show.
    pub changes: Vec<FieldChange>,
    /// If its row comes from an export, and was edited.
    pub edited: Option<EditedRow>,
}

pub struct Planner<'a> {
    import: &'a Import<'a>,
    view: &'a View,
    layout: &'a Layout,
    sheet: Sheet<'a>,
    finder: Finder<'a>,
    clues: Clues,
    establishments: Establishments<'a>,
    departures: Departures,
    wards: Vec<PlannedWard>,
    writes: Writes<'a>,
    /// The first row of each ward, by its key and by the identifier that the sheet gives it.
    first_rows: HashMap<String, usize>,
    namesakes: Namesakes,
}

impl<'a> Planner<'a> {
    pub fn new(import: &'a Import<'a>, view: &'a View, layout: &'a Layout, table: &Table) -> Planner<'a> {
        let caller = &import.sender.caller;
        let finder = Finder::new(import.gateway, view, caller, None);
        Planner {
            import,
            view,
            layout,
            sheet: Sheet::new(import.gateway, view, caller),
            clues: Clues::of(&finder, import.establishment.is_some(), &layout.readings, table),
            finder,
            establishments: Establishments::new(view, caller),
            departures: Departures::default(),
            wards: Vec::new(),
            writes: Writes::new(import),
            first_rows: HashMap::default(),
            namesakes: Namesakes::default(),
        }
    }

    pub async fn add(&mut self, row: &Row, issues: &mut RowIssues) -> Result<(), Refusal> {
        let Some(mut subject) = self.subject(row, issues) else { return Ok(()) };
        let edits = self.edits(row, &subject, issues)?;
        let row = edits.as_ref().map_or(row, |edits| &edits.row);
        subject
            .establishment_name
            .take_if(|_| row.text(self.layout.position(Column::Establishment)).is_none());
        let fate =
            self.layout.read(row, Column::State).and_then(|it| it.as_deref().map(cells::fate).transpose());
        let mut fate = issues.check(row.number, Column::State.name(), fate).flatten();
        let document = subject.stored.as_ref().map(|found| found.ward.clone());
        if fate == Some(Fate::Deleted) {
            let Some(ward) = &document else {
                issues.warn_at(row.number, Some(Column::State.name()), catalogue::no_ward_to_delete());
                return Ok(());
            };
            if !has_had_counts(self.import, ward).await? {
                return self.delete(row, &subject, ward);
            }
            issues.warn_at(row.number, Some(Column::State.name()), catalogue::closed_and_not_deleted());
            fate = Some(Fate::Is(Opening::ClosedForGood));
        }
        // A sheet that could create no ward is about those that exist.
        if document.is_none() && REQUIRED.iter().all(|column| self.layout.position(*column).is_none()) {
            issues.fault(
                row.number,
                Some(Column::Identifier.name()),
                catalogue::ward_unknown(&subject.identifier),
            );
            return Ok(());
        }

        let stored = document.as_deref().map(Document::resource).transpose()?;
        let mut details = Details::read(self.layout, row, stored.as_ref(), issues);
        details.identifier =
            if stored.is_some() { subject.new_identifier.clone() } else { Some(subject.identifier.clone()) };
        if let Some((old, new)) =
            stored.as_ref().and_then(|it| field(it, Column::Identifier)).zip(subject.new_identifier.as_ref())
        {
            issues.warn_at(row.number, Some(Column::NewCode.name()), catalogue::ward_code_changed(old, new));
        }
        self.namesakes.add(&self.finder, row.number, &subject, &details, issues);
        let renamed = self.name_establishment(row, &subject, issues);
        let (mut offers, mut wanted) = self.offers(row, &subject, issues)?;

        let own = stored.as_ref().map_or(Opening::Open, Opening::of);
        let before = self.sheet.opening(own, &Offer::all_before(&offers));
        let asked = match fate {
            Some(Fate::Is(opening)) => Some(opening),
            Some(_) if before == Opening::Open => Some(Opening::ClosedForATime),
            // A new offer must not reopen a ward that its old ones had closed.
            _ => Some(before).filter(|before| *before != Opening::Open),
        };
        if asked == Some(Opening::Open) && self.sheet.are_closed(&Offer::all_after(&offers)) {
            wanted.reopens = true;
            wanted.apply_to(&mut offers);
        }
        let unasked = self.sheet.opening(own, &Offer::all_after(&offers));
        details.opening = asked.filter(|asked| *asked != unasked);
        let after = asked.unwrap_or(unasked);
        let has_free_beds = || stored.as_ref().and_then(doubt_of_closed_offers).is_some();
        let reopens = before != Opening::Open && after == Opening::Open;
        if reopens && has_free_beds() {
            issues.warn_at(row.number, Some(Column::State.name()), catalogue::reopened_with_free_beds());
        }

        let mut changes = Vec::from_iter(renamed);
        changes.extend(offers::changes(&self.sheet.codes, &offers));
        let states = [stored.as_ref().map(|_| before), Some(after)]
            .map(|it| it.map(cells::opening_text).map(String::from));
        changes.extend(FieldChange::of(Column::State, states).filter(|_| before != after));
        let is_changed = |column: Column| {
            details.get(column).is_some() || changes.iter().any(|it| it.column == column.name())
        };
        for column in edits.iter().flat_map(|edits| edits.conflicts(is_changed, reopens)) {
            issues.fault(
                row.number,
                Some(column.name()),
                catalogue::edited_and_changed_since_export(column.name()),
            );
        }

        let write = match (&subject.stored, &subject.establishment) {
            (Some(found), _) => self.import.write_to(found, Action::Edit(Arc::new(details)))?,
            (None, establishment) => {
                let index = self.wards.len();
                let organization =
                    self.establishments.organization(&establishment.clone().unwrap_or_default(), index);
                let target = self.import.identified(&subject.identifier)?;
                let write = Write::new(
                    ResourceType::Location,
                    target,
                    Action::Create(details.new_ward(&organization)),
                );
                Write { alias: Some(format!("urn:ror-gateway:row:{}", row.number)), ..write }
            }
        };
        self.push(row, &subject, write, changes, offers, wanted)?;
        if let (Some(planned), Some(ward), Some(edits)) = (self.wards.last_mut(), document, edits)
            && !edits.edited.is_empty()
        {
            let ward = ward.record.key.clone();
            planned.edited = Some(EditedRow { ward, version: edits.version, columns: edits.edited });
        }
        Ok(())
    }

    /// Once all rows are added. The console's form has asked its user already, after a dry run.
    pub fn refuse_twins(&self, issues: &mut RowIssues) -> Result<(), Refusal> {
        if issues.is_form() {
            return Ok(());
        }
        self.namesakes.refuse_twins(&self.finder, &self.first_rows, self.import.gateway.clock.now(), issues)
    }

    pub fn finish(mut self) -> Result<Plan<'a>, Refusal> {
        self.departures.write(&mut self.writes)?;
        let new_establishments = self.establishments.write(&mut self.writes);
        Ok(Plan { wards: self.wards, writes: self.writes, new_establishments })
    }

    /// `None` for a row that is left out, or whose fault is noted.
    fn subject(&mut self, row: &Row, issues: &mut RowIssues) -> Option<Subject> {
        let (layout, finder, establishments) = (self.layout, &self.finder, &self.establishments);
        if is_example(layout, row) {
            issues.warn_at(row.number, None, catalogue::example_row_left_out());
            return None;
        }
        let only_own = match self.import.sender.caller.establishments() {
            [only] => Some(only.as_str()),
            _ => None,
        };
        let usual = self.import.establishment.or(only_own);
        let subject = SubjectReader { layout, finder, establishments, clues: &self.clues, usual, row }.read();
        // A title or a footer, and no attempt at an identifier.
        let is_note = row.cells.len() == 1
            && !subject.as_ref().is_ok_and(|subject| subject.stored.is_some())
            && row.text(layout.position(Column::Identifier)).is_none_or(|text| text.contains(' '));
        if is_note {
            issues.warn_at(row.number, None, catalogue::text_row_left_out());
            return None;
        }
        let subject =
            subject.map_err(|(column, it)| issues.fault(row.number, Some(column.name()), it)).ok()?;
        let key = subject.stored.as_ref().map(|found| found.ward.record.key.to_string());
        let names = [
            key.or_else(|| Some(subject.identifier.to_lowercase())),
            subject.new_identifier.as_deref().map(str::to_lowercase),
        ];
        for name in names.into_iter().flatten() {
            if let Some(first) = self.first_rows.insert(name, row.number) {
                issues.fault(row.number, Some(Column::Identifier.name()), catalogue::ward_twice(first));
            }
        }
        Some(subject)
    }

    /// `None` for a row that does not come from an export of its ward.
    fn edits(&self, row: &Row, subject: &Subject, issues: &mut RowIssues) -> Result<Option<Edits>, Refusal> {
        let (layout, column) = (self.layout, Column::Version.name());
        let Some(exported) = issues.check(row.number, column, RowVersion::in_row(layout, row)).flatten()
        else {
            return Ok(None);
        };
        if let Some(found) = &subject.stored {
            let current = self.sheet.version(&found.ward, &self.sheet.cells(&found.ward)?);
            let imported = match exported.may_be_reused(&current, layout, row) {
                true => ImportedRow::read(self.import, &found.ward.record.key.id, &exported.text())?,
                false => ImportedRow::default(),
            };
            return Ok(exported.edits(&current, &imported, layout, row, issues));
        }
        // Where the establishment is new too, the export is another server's.
        let is_known = |id: &SmolStr| !self.view.establishments(id).is_empty();
        let is_deleted = row.text(layout.position(Column::State)).map(cells::fate) == Some(Ok(Fate::Deleted));
        if exported.is_unedited(layout, row, Column::Identifier) == Some(true)
            && subject.establishment.as_ref().is_some_and(is_known)
            && !is_deleted
        {
            issues.fault(row.number, Some(column), catalogue::exported_ward_gone(&subject.identifier));
        }
        Ok(None)
    }

    fn name_establishment(
        &mut self,
        row: &Row,
        subject: &Subject,
        issues: &mut RowIssues,
    ) -> Option<FieldChange> {
        let (name, column) = (subject.establishment_name.as_deref()?, Column::Establishment);
        let id = subject.establishment.as_ref();
        // It may be the name of the site or department that manages the ward.
        if subject.stored.as_ref().is_some_and(|found| self.finder.is_at(&found.ward, name))
            && !id.is_some_and(|id| self.establishments.bears(id, name))
        {
            return None;
        }
        let id =
            issues.check(row.number, column.name(), id.ok_or_else(catalogue::ward_without_establishment))?;
        let is_new = self.establishments.name(id, name, row.number, self.wards.len());
        issues.check(row.number, column.name(), is_new).filter(|is_new| *is_new)?;
        let organizations = self.view.establishments(id);
        let before = shown_name(&organizations);
        self.writes.seen.extend(organizations);
        FieldChange::of(column, [before, Some(name.to_owned())])
    }

    /// The ward's offers, each with what the row makes of it.
    fn offers(
        &mut self,
        row: &Row,
        subject: &Subject,
        issues: &mut RowIssues,
    ) -> Result<(Vec<Offer>, Wanted), Refusal> {
        let ward = subject.stored.as_ref().map(|found| &found.ward);
        let mut offers = ward.map_or(Ok(Vec::new()), |ward| self.sheet.offers_of(ward))?;
        let wanted = Wanted::read(&self.sheet.codes, self.layout, row, &offers, issues);
        let (number, index, column) = (row.number, self.wards.len(), Some(Column::Specialty.name()));
        let added = wanted.apply_to(&mut offers);
        for &specialty in &added {
            let provider =
                subject.establishment.as_ref().map(|id| self.establishments.organization(id, index));
            let Some(provider) = provider.or_else(|| ward?.reference("organization").cloned()) else {
                issues.fault(number, column, catalogue::ward_without_establishment());
                break;
            };
            if specialty.label.is_empty() {
                issues.warn_at(number, column, catalogue::specialty_not_listed(&specialty.code));
            }
            let is_hidden = ward.is_some_and(|ward| self.import.gateway.is_sensitive(ward));
            offers.push(wanted.new_offer(specialty, &added, &offers, is_hidden, &provider));
        }

        let (after, stated) = (Offer::all_after(&offers), &wanted.parts);
        let is_reversed = |offer: &&Json| {
            let Parts { youngest, oldest, .. } = Parts::of(offer);
            youngest.zip(oldest).is_some_and(|(youngest, oldest)| youngest.years() > oldest.years())
        };
        if offers.iter().any(Offer::is_changed) && after.iter().any(is_reversed) {
            issues.fault(number, Some(Column::YoungestAge.name()), catalogue::ages_reversed());
        }
        let has_cell = |column: &Column| row.text(self.layout.position(*column)).is_some();
        match offers::COLUMNS.into_iter().find(has_cell) {
            None | Some(Column::Specialty) => {}
            _ if !after.is_empty() => {}
            // The ward would stay public, though its owner believes otherwise.
            _ if stated.is_sensitive == Some(true) => {
                issues.fault(number, Some(Column::Sensitive.name()), catalogue::offer_needs_specialty());
            }
            Some(Column::Sensitive) => {}
            Some(column) => issues.warn_at(number, Some(column.name()), catalogue::offer_needs_specialty()),
        }
        Ok((offers, wanted))
    }

    fn delete(&mut self, row: &Row, subject: &Subject, ward: &Document) -> Result<(), Refusal> {
        let mut offers = self.sheet.offers_of(ward)?;
        offers.iter_mut().for_each(Offer::leave);
        let before = self.sheet.opening(Opening::of(&ward.resource()?), &Offer::all_before(&offers));
        let states = [cells::opening_text(before), cells::DELETED].map(|text| Some(text.to_owned()));
        let (write, changes) =
            (self.writes.deletion(ward)?, Vec::from_iter(FieldChange::of(Column::State, states)));
        self.push(row, subject, write, changes, offers, Wanted::default())
    }

    fn push(
        &mut self,
        row: &Row,
        subject: &Subject,
        write: Write,
        changes: Vec<FieldChange>,
        offers: Vec<Offer>,
        wanted: Wanted,
    ) -> Result<(), Refusal> {
        let (index, stored) = (self.wards.len(), subject.stored.as_ref().map(|found| &found.ward));
        let reference =
            stored.map(|ward| ward.record.key.to_string()).or(write.alias.clone()).unwrap_or_default();
        let named = NamedWard {
            row: row.number,
            column: Column::Identifier.name().into(),
            text: subject.identifier.as_str().into(),
        };
        self.wards.push(PlannedWard { named, write: self.writes.all.len(), changes, edited: None });
        self.writes.push(index, write);
        self.writes.seen.extend(stored.cloned());

        let name = stored.and_then(|ward| self.view.name_of(ward));
        let identifier = name.as_ref().map_or(subject.identifier.as_str(), |name| name.as_str());
        let (view, writes, departures) = (self.view, &mut self.writes, &mut self.departures);
        OfferWriter { view, writes, departures, index, reference: &reference, identifier }
            .write(offers, wanted)?;
        if self.writes.all.len() - self.wards.len() > limits::SHEET_OFFERS {
            return Err(catalogue::too_many_offers(limits::SHEET_OFFERS).into());
        }
        Ok(())
    }
}
