//! What the rows of one ward do to its equipment, worked out under the ward's lock.

use foldhash::HashSet;
use jiff::Timestamp;

use crate::gateway::{Edit, Gateway};
use crate::issue::{Issue, Refusal, catalogue};
use crate::json::Json;
use crate::ror::equipment::{self, Equipment, EquipmentKey, Setting};

const ENTRIES_NAMED: usize = 10;

/// What becomes of a ward's entries that the table does not name.
#[derive(Clone, Copy, PartialEq)]
pub enum LeftOut {
    Kept,
    Removed,
    /// The caller has not said. They stay, unless the table seems to correct the limit of one.
    Unsaid,
}

pub struct EquipmentEdit {
    pub settings: Vec<(EquipmentKey, Setting)>,
    pub left_out: LeftOut,
}

impl Edit for EquipmentEdit {
    fn edit(
        &self,
        gateway: &Gateway,
        ward: &Json,
        _: Timestamp,
        warnings: &mut Vec<Issue>,
    ) -> Result<Json, Refusal> {
        let named: HashSet<_> = self.settings.iter().map(|(key, _)| key).collect();
        let mut stored = HashSet::default();
        let entries = Equipment::all_of(ward).filter_map(|entry| Some((entry.key()?, entry)));
        let others: Vec<_> =
            entries.filter(|(key, _)| stored.insert(key.clone()) && !named.contains(key)).collect();
        let mut settings = self.settings.clone();
        match self.left_out {
            LeftOut::Kept => {}
            LeftOut::Removed => settings.extend(others.into_iter().map(|(key, _)| (key, Setting::Removed))),
            LeftOut::Unsaid => {
                let staying: Vec<_> =
                    others.iter().filter(|(_, it)| it.is_available()).map(|(key, _)| key).collect();
                let added =
                    self.settings.iter().filter(|(key, it)| !stored.contains(key) && *it != Setting::Removed);
                // Left in place, the old limit would go on promising what the ward has just denied.
                for (new, _) in added {
                    if let Some(old) = staying.iter().find(|old| old.code == new.code) {
                        return Err(catalogue::equipment_added_or_corrected(new, old).into());
                    }
                }
                if !staying.is_empty() {
                    let names: Vec<_> =
                        staying.iter().take(ENTRIES_NAMED).map(|key| key.to_string()).collect();
                    let more = if staying.len() > ENTRIES_NAMED { "…" } else { "" };
                    warnings.push(catalogue::equipment_left_out_stays(names.join(", ") + more).into());
                }
            }
        }
        Ok(equipment::set(&gateway.profiles, ward, &settings))
    }
}
