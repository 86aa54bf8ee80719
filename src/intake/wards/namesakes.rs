//! Wards of one establishment that have the same name. One that is entered again under another code would count
//! its beds twice, and nobody would update its twin.

use std::collections::BTreeMap;

use foldhash::HashMap;
use jiff::Timestamp;
use smol_str::SmolStr;

use super::column::Column;
use super::details::Details;
use super::subject::Subject;
use crate::directory::Spelling;
use crate::intake::finder::{Finder, usable_identifier};
use crate::issue::{Refusal, catalogue};
use crate::ror::capacity::Indicator;
use crate::ror::geography::Address;
use crate::search::Document;
use crate::table::RowIssues;
use crate::text::name_key;

/// By establishment and name.
#[derive(Default)]
pub struct Namesakes(BTreeMap<(SmolStr, SmolStr), Bearers>);

struct Bearers {
    name: String,
    /// The identifier of a stored ward of that name, or else of the first to which the sheet gives it.
    first: String,
    /// The first row that creates one, in each département.
    created: BTreeMap<Option<&'static str>, usize>,
}

impl Namesakes {
    /// Warns if another ward has the name that a row gives.
    pub fn add(
        &mut self,
        finder: &Finder,
        row: usize,
        subject: &Subject,
        details: &Details,
        issues: &mut RowIssues,
    ) {
        let Some((establishment, name)) = subject.establishment.as_ref().zip(details.get(Column::Name))
        else {
            return;
        };
        let own = subject.stored.as_ref().map(|found| &found.ward.record.key);
        let bearers = self.0.entry((establishment.clone(), name_key(name))).or_insert_with(|| {
            let others = finder.wards_named(name, establishment);
            let other = others.iter().find(|other| Some(&other.record.key) != own);
            let first = other.map_or(subject.identifier.clone(), |it| usable_identifier(finder.view, it));
            Bearers { name: name.to_owned(), first, created: BTreeMap::new() }
        });
        if bearers.first != subject.identifier {
            issues.warn_at(row, Some(Column::Name.name()), catalogue::ward_name_taken(name, &bearers.first));
        }
        if own.is_none() {
            let [postcode, town, commune] = [Column::Postcode, Column::Town, Column::Commune]
                .map(|it| details.get(it).unwrap_or_default());
            bearers.created.entry(Address { postcode, town, commune }.departement()).or_insert(row);
        }
    }

    /// Refuses a new ward whose twin is open and has counts. It may have moved, but not out of its département,
    /// where it would get another FINESS number. A file that lists the twin too has said that they are two.
    /// `listed` has the keys of its wards.
    pub fn refuse_twins(
        &self,
        finder: &Finder,
        listed: &HashMap<String, usize>,
        now: Timestamp,
        issues: &mut RowIssues,
    ) -> Result<(), Refusal> {
        let view = finder.view;
        let is_left_out = |ward: &Document| {
            !listed.contains_key(&ward.record.key.to_string()) && finder.is_within_reach(ward)
        };
        for ((establishment, _), Bearers { name, created, .. }) in &self.0 {
            if created.is_empty() {
                continue;
            }
            for twin in view.wards_spelt(Spelling::Name(name), Some(establishment), is_left_out, usize::MAX) {
                if view.is_closed(&twin, now) || Indicator::all_of(&twin.resource()?).next().is_none() {
                    continue;
                }
                let home = twin.address().departement();
                if let Some((_, row)) =
                    created.iter().find(|(new, _)| new.zip(home).is_none_or(|(new, home)| new == home))
                {
                    let question = catalogue::ward_may_be_a_twin(name, usable_identifier(view, &twin));
                    issues.fault(*row, Some(Column::Name.name()), question);
                }
            }
        }
        Ok(())
    }
}
