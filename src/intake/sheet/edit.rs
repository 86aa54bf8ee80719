//! What the rows of one ward do to it, worked out under the ward's lock.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::gateway::{Edit, Gateway, resource_of};
use crate::issue::{Issue, Refusal, catalogue};
use crate::json::Json;
use crate::ror::capacity::{Basis, Count, Date, Export, Indicator, Mode, Overwrite, SetCounts, Terms};
use crate::store::Record;

/// What the caller asks for, beside the counts.
#[derive(Clone, Default)]
pub struct Options {
    /// Without one, a table that would remove a count is refused.
    pub mode: Option<Mode>,
    /// Its counts replace newer ones.
    pub overwrite: bool,
}

pub struct WardEdit {
    set: SetCounts,
    export: Option<Export>,
    /// The version that was exported, if the sheet names it and it is kept.
    exported: Option<Record>,
    terms: Terms,
}

impl WardEdit {
    pub fn new(
        counts: Vec<Count>,
        options: &Options,
        export: Option<Export>,
        exported: Option<Record>,
        zone: &TimeZone,
    ) -> WardEdit {
        // An export is no more recent than its dates, even if someone has emptied one of them.
        let end_of = |count: &Count| match count.updated {
            Date::Stated(date) => Some(date.range(zone).end),
            Date::Now => export.is_none().then_some(Timestamp::MAX),
        };
        let terms = Terms {
            basis: Basis::Stored,
            overwrite: if options.overwrite { Overwrite::Everything } else { Overwrite::Nothing },
            as_of: counts.iter().filter_map(end_of).max(),
            forbids_removal: options.mode.is_none(),
        };
        // A row without a number reports nothing, which is not to say that the ward has no beds.
        let mode =
            if counts.is_empty() { Mode::UPDATE } else { options.mode.clone().unwrap_or(Mode::ReplaceAll) };
        WardEdit { set: SetCounts { counts, mode }, export, exported, terms }
    }

    /// `None` too where the sheet's identifier has since passed to another ward.
    fn exported(&self, ward: &Json) -> Result<Option<Json>, Refusal> {
        match self.exported.as_ref().filter(|record| ward["id"].as_str() == Some(record.key.id.as_str())) {
            Some(record) if crate::gateway::is_copy_of(ward, record) => Ok(Some(ward.clone())),
            Some(record) => Ok(resource_of(record)?),
            None => Ok(None),
        }
    }
}

impl Edit for WardEdit {
    fn edit(
        &self,
        gateway: &Gateway,
        ward: &Json,
        now: Timestamp,
        warnings: &mut Vec<Issue>,
    ) -> Result<Json, Refusal> {
        let Gateway { profiles, zone, .. } = gateway;
        if self.set.counts.is_empty() && Indicator::all_of(ward).next().is_some() {
            warnings.push(catalogue::row_without_count().into());
        }
        if let Some(export) = self.export {
            // Without the exported version, the stored one is the best guess at it.
            let exported = self.exported(ward)?;
            return Ok(export.apply(
                &self.set,
                profiles,
                [exported.as_ref().unwrap_or(ward), ward],
                zone,
                now,
            ));
        }
        for key in self.set.changed_under_same_date(ward, zone) {
            warnings.push(catalogue::count_changed_but_not_its_date().within(key.name(profiles)).into());
        }
        Ok(self.set.apply(profiles, ward, zone, now))
    }

    fn terms(&self, ward: &Json) -> Result<Option<Terms>, Refusal> {
        Ok(Some(Terms {
            basis: self.exported(ward)?.map_or(Basis::Stored, Basis::Copy),
            ..self.terms.clone()
        }))
    }
}
