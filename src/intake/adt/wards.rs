//! The wards that a feed maps, and what it knows of each.

use std::collections::BTreeMap;
use std::sync::Arc;

use smol_str::SmolStr;

use super::register::Register;
use super::settings::Unit;
use super::{AdtFeed, Seconds, instant};
use crate::access::{Caller, Role};
use crate::directory::View;
use crate::fhir::ResourceType;
use crate::issue::{Message, Refusal, catalogue};
use crate::ror::capacity::{Admissions, Occupancy, code};
use crate::ror::establishment;
use crate::search::Document;

/// After this long without a message, counts that staff enter are left alone.
const SILENCE: Seconds = 3600;

pub struct MappedWard<'a> {
    /// As the first of its units names it.
    pub identifier: &'a str,
    pub found: Result<Arc<Document>, Message>,
    pub units: Vec<(&'a String, &'a Unit)>,
}

impl AdtFeed {
    /// Looked up each time, since a ward may be created or change its identifier while the feed runs.
    pub(super) fn wards(&self, view: &View) -> Vec<MappedWard<'_>> {
        let mut wards = BTreeMap::new();
        for (code, unit) in &self.settings.units {
            let Some(identifier) = unit.ward.as_deref() else { continue };
            let mut named = view.named(ResourceType::Location, identifier).into_iter();
            let found = match (named.next(), named.next()) {
                (Some(only), None) => Ok(only),
                (Some(_), Some(_)) => Err(catalogue::adt_ward_ambiguous(identifier)),
                (None, _) => Err(catalogue::adt_ward_not_found(identifier)),
            };
            // Two units may name one ward by different identifiers.
            let key = found.as_ref().map(|ward| ward.record.key.clone()).map_err(|_| identifier);
            wards
                .entry(key)
                .or_insert(MappedWard { identifier, found, units: Vec::new() })
                .units
                .push((code, unit));
        }
        wards.into_values().collect()
    }

    /// That of each mapped ward.
    pub fn establishments(&self, view: &View) -> Vec<Option<SmolStr>> {
        let of_ward = |ward: &MappedWard| match &ward.found {
            Ok(ward) => view.establishment_of(ward),
            Err(_) => establishment::before_the_slash(ward.identifier).map(Into::into),
        };
        self.wards(view).iter().map(of_ward).collect()
    }

    /// An establishment may use a feed only if all its wards are its own. Other roles are judged by the route.
    pub fn admit(&self, caller: &Caller) -> Result<(), Refusal> {
        let (rights, view) = (self.gateway.rights_of(caller), self.gateway.directory.last_known());
        let is_own = |ward: &MappedWard| match &ward.found {
            Ok(ward) => rights.owns(ward),
            Err(_) => establishment::before_the_slash(ward.identifier)
                .is_some_and(|id| caller.establishments().iter().any(|own| own == id)),
        };
        if caller.role() != Role::Establishment || self.wards(view).iter().all(is_own) {
            return Ok(());
        }
        Err(catalogue::adt_feed_of_others(&self.settings.name).into())
    }

    /// What to publish for a ward, or why nothing can be.
    pub(super) fn admissions(
        &self,
        view: &View,
        ward: &MappedWard,
        register: &Register,
        now: Seconds,
    ) -> Result<Admissions, Message> {
        let document = ward.found.as_ref().map_err(Message::clone)?;
        let census = register.head.census.ok_or_else(catalogue::adt_census_awaited)?;
        if let Some((code, _)) =
            ward.units.iter().find(|(code, _)| !register.details.census_units.contains(*code))
        {
            return Err(catalogue::adt_unit_newer_than_census(code));
        }
        let last_accepted = register.head.last_accepted.unwrap_or_default();
        let heard = last_accepted.max(census.loaded);
        Ok(Admissions {
            occupancies: ward.occupancies(register),
            as_of: instant(last_accepted.max(census.at)),
            silent_since: (now - heard > SILENCE).then(|| instant(heard)),
            are_offers_closed: view.are_offers_closed(&document.record.key, instant(now)),
        })
    }
}

impl MappedWard<'_> {
    /// Of its beds, of its places, or of both.
    pub fn occupancies(&self, register: &Register) -> Vec<Occupancy> {
        let of_kind = |kind: code::Code| {
            let units = || self.units.iter().filter(move |(_, unit)| unit.kind() == kind);
            let occupied =
                units().map(|(code, _)| register.in_use(code).occupied).reduce(|sum, more| sum + more)?;
            let reserving = units().filter(|(_, unit)| unit.reservations);
            let reserved =
                reserving.map(|(code, _)| register.in_use(code).reserved).reduce(|sum, more| sum + more);
            Some(Occupancy { kind, occupied, reserved })
        };
        [code::BED, code::PLACE].into_iter().filter_map(of_kind).collect()
    }
}
