//! What the rows of one ward do to it, worked out under the ward's lock.

use foldhash::HashSet;
use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::gateway::{Edit, Gateway, is_copy_of, resource_of};
use crate::issue::{Issue, Refusal, catalogue};
use crate::json::Json;
use crate::ror::capacity::{
    Basis, Count, Date, ExportedDates, ExportedSheet, Indicator, Mode, Overwrite, SetCounts, WriteTerms,
};
use crate::store::Record;

/// What the caller asks for, beside the counts.
#[derive(Clone, Default)]
pub struct CountsOptions {
    /// Without one, a table that would remove a count is refused.
    pub mode: Option<Mode>,
    /// Its counts replace newer ones.
    pub overwrite: bool,
}

pub struct WardEdit {
    set: SetCounts,
    export: Option<ExportedSheet>,
    exported: ExportedVersion,
    terms: WriteTerms,
    /// The caller has asked to overwrite, and not to keep what is left out.
    may_go_back: bool,
}

/// The version of the ward that its rows come from.
pub enum ExportedVersion {
    Unnamed,
    /// It was pruned, or is another server's.
    Lost,
    Kept(Record),
}

impl WardEdit {
    pub fn new(
        counts: Vec<Count>,
        options: &CountsOptions,
        export: Option<ExportedSheet>,
        exported: ExportedVersion,
        zone: &TimeZone,
    ) -> WardEdit {
        // A row with neither a version nor a date was typed.
        let is_typed = |export: &ExportedSheet| {
            export.dates == ExportedDates::None && matches!(exported, ExportedVersion::Unnamed)
        };
        let export = export.filter(|export| !is_typed(export));
        // An export is no more recent than its dates, even if someone has emptied one of them.
        let end_of = |count: &Count| match count.updated {
            Date::Stated(date) => Some(date.range(zone).end),
            Date::Now => export.is_none().then_some(Timestamp::MAX),
        };
        let terms = WriteTerms {
            basis: Basis::Stored,
            overwrite: if options.overwrite { Overwrite::Everything } else { Overwrite::Nothing },
            as_of: counts.iter().filter_map(end_of).max(),
            forbids_removal: options.mode.is_none(),
            is_complete: export.is_some() || options.mode == Some(Mode::ReplaceAll),
        };
        // A row without a number reports nothing, which is not to say that the ward has no beds.
        let mode =
            if counts.is_empty() { Mode::UPDATE } else { options.mode.clone().unwrap_or(Mode::ReplaceAll) };
        let may_go_back = options.overwrite && options.mode != Some(Mode::UPDATE);
        WardEdit { set: SetCounts { counts, mode }, export, exported, terms, may_go_back }
    }

    /// Whether the rows are the whole of the exported version, and are to stand again. What was added since
    /// then goes, even if that version had no counts.
    fn goes_back_to(&self, exported: Option<&Json>) -> bool {
        exported.filter(|_| self.may_go_back).is_some_and(|exported| {
            let keys: HashSet<_> = self.set.counts.iter().map(|count| &count.key).collect();
            Indicator::all_of(exported).all(|indicator| keys.contains(&indicator.key()))
        })
    }

    /// `None` too where the sheet's identifier has since passed to another ward.
    fn exported(&self, ward: &Json) -> Result<Option<Json>, Refusal> {
        match &self.exported {
            ExportedVersion::Kept(record) if ward["id"].as_str() == Some(record.key.id.as_str()) => {
                Ok(if is_copy_of(ward, record) { Some(ward.clone()) } else { resource_of(record)? })
            }
            _ => Ok(None),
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
            if self.goes_back_to(self.exported(ward)?.as_ref()) {
                return Ok(
                    SetCounts { counts: Vec::new(), mode: Mode::ReplaceAll }.apply(profiles, ward, zone, now)
                );
            }
            warnings.push(catalogue::row_without_count().into());
        }
        if let Some(export) = self.export {
            if matches!((&self.exported, &self.terms.overwrite), (ExportedVersion::Lost, Overwrite::Nothing))
                && self.set.counts.iter().any(|count| count.updated == Date::Now)
            {
                return Err(catalogue::exported_version_lost().into());
            }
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

    fn terms(&self, ward: &Json) -> Result<Option<WriteTerms>, Refusal> {
        let exported = self.exported(ward)?;
        Ok(Some(WriteTerms {
            forbids_removal: self.terms.forbids_removal && !self.goes_back_to(exported.as_ref()),
            basis: exported.map_or(Basis::Stored, Basis::Copy),
            ..self.terms.clone()
        }))
    }
}
