//! What the import of a sheet of equipment answers.

use foldhash::HashMap;
use schemars::JsonSchema;
use serde::Serialize;

use crate::intake::finder::FoundBy;
use crate::intake::report::TableReport;
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::equipment::{self, Equipment, EquipmentKey, Feature};

/// The changes to the equipment, ward by ward.
#[derive(Serialize, JsonSchema)]
pub struct EquipmentReport {
    #[serde(flatten)]
    pub table: TableReport,
    /// Every ward of the file, in its order, whether or not it changes.
    pub wards: Vec<WardEquipment>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct WardEquipment {
    pub id: String,
    pub name: Option<String>,
    /// The text that names the ward in its first row.
    pub identifier: String,
    pub found_by: FoundBy,
    pub changes: Vec<EquipmentChange>,
}

#[derive(Serialize, JsonSchema)]
pub struct EquipmentChange {
    /// Null for an entry that is added.
    before: Option<EquipmentEntry>,
    /// Null for an entry that is removed.
    after: Option<EquipmentEntry>,
}

/// The items of one type that have the same limits.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct EquipmentEntry {
    /// Of JDV_J18.
    code: String,
    label: String,
    /// With its unit, as in `300 kg`.
    max_weight: Option<String>,
    /// With its unit, as in `70 cm`.
    max_diameter: Option<String>,
    /// Null where the ward does not say how many it has.
    in_service: Option<i64>,
}

impl EquipmentEntry {
    pub fn of(profiles: &Profiles, entry: Equipment) -> Option<EquipmentEntry> {
        let key = entry.key()?;
        let [max_weight, max_diameter] = Feature::ALL.map(|feature| Some(key.limit(feature)?.text(feature)));
        let (code, label) = (key.code.to_string(), equipment::label(profiles, &key.code).into());
        Some(EquipmentEntry { code, label, max_weight, max_diameter, in_service: entry.in_service() })
    }
}

impl EquipmentChange {
    /// A twin that goes is a removal.
    pub fn all(profiles: &Profiles, before: &Json, after: &Json) -> Vec<EquipmentChange> {
        let mut unpaired: HashMap<Option<EquipmentKey>, Vec<usize>> = HashMap::default();
        let mut pairs: Vec<_> = Equipment::all_of(after).map(|entry| (None, Some(entry))).collect();
        for (index, (_, entry)) in pairs.iter().enumerate().rev() {
            unpaired.entry(entry.and_then(Equipment::key)).or_default().push(index);
        }
        for entry in Equipment::all_of(before) {
            match unpaired.get_mut(&entry.key()).and_then(Vec::pop) {
                Some(index) => pairs[index].0 = Some(entry),
                None => pairs.push((Some(entry), None)),
            }
        }
        let describe = |entry: Option<Equipment>| EquipmentEntry::of(profiles, entry?);
        let changed = pairs.into_iter().filter(|(before, after)| before != after);
        changed
            .map(|(before, after)| EquipmentChange { before: describe(before), after: describe(after) })
            .collect()
    }
}
