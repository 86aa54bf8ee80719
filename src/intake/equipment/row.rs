//! From the cells of one row to an entry of equipment.

use super::column::{Column, Layout};
use crate::issue::{Message, catalogue};
use crate::ror::equipment::{EquipmentKey, Feature, Limit, Setting, padded_code};
use crate::ror::labels::Labels;
use crate::table::{Row, RowIssues, decimal_number, is_named, unescape, whole_number};

const REMOVED: [&str; 3] = ["supprime", "supprimer", "removed"];
/// The first is for a dash, or any other cell without a letter or a digit.
const NO_LIMIT: [&str; 5] = ["", "na", "nc", "aucun", "aucune"];
const LARGEST_LIMIT: f64 = 10_000.0;
const TYPES_SUGGESTED: usize = 4;

pub struct RowReader<'a> {
    pub layout: &'a Layout,
    pub types: Labels,
}

impl RowReader<'_> {
    /// `None` after noting each faulty cell. `held` are the keys of the row's ward: what it already has is
    /// read even if it could not be added today.
    pub fn entry(
        &self,
        row: &Row,
        held: &[EquipmentKey],
        issues: &mut RowIssues,
    ) -> Option<(EquipmentKey, Setting)> {
        let text = |column| row.read(self.layout.position(column));
        let code = text(Column::Type)
            .and_then(|text| self.code(text.ok_or_else(catalogue::equipment_missing)?, held));
        let code = issues.check(row.number, Column::Type.name(), code);
        let setting =
            issues.check(row.number, Column::InService.name(), text(Column::InService).and_then(setting));
        let [weight, diameter] = Feature::ALL.map(|feature| {
            let column = Column::Limit(feature);
            let read = text(column).map(|text| text.filter(|text| !is_named(text, &NO_LIMIT)));
            let read = read.and_then(|text| text.map(|text| limit(feature, text, held)).transpose());
            issues.check(row.number, column.name(), read).map(|limit| limit.map(|limit| (feature, limit)))
        });
        let key = EquipmentKey::new(&code?, weight?.into_iter().chain(diameter?));
        let key = issues.check(row.number, Column::Type.name(), self.completed(key, held));
        Some((key?, setting?))
    }

    fn code(&self, text: &str, held: &[EquipmentKey]) -> Result<String, Message> {
        let code = padded_code(text);
        if self.types.coded(&code).is_some() || held.iter().any(|key| key.code == code) {
            return Ok(code);
        }
        self.types.called(&unescape(text)).map(|it| it.code.to_string()).ok_or_else(|| {
            let similar = self.types.similar(text).into_iter().take(TYPES_SUGGESTED);
            let similar: Vec<_> = similar.map(|it| format!("{} ({})", it.code, it.label)).collect();
            let hint = (!similar.is_empty()).then(|| catalogue::did_you_mean(similar.join(", ")));
            catalogue::equipment_unknown(text, hint)
        })
    }

    /// A sheet without the column of a limit says nothing of that limit, so its row is about the entry
    /// that fits its other cells.
    fn completed(&self, key: EquipmentKey, held: &[EquipmentKey]) -> Result<EquipmentKey, Message> {
        let is_given = |feature| self.layout.position(Column::Limit(feature)).is_some();
        let mut fitting = held.iter().filter(|it| {
            it.code == key.code
                && Feature::ALL
                    .into_iter()
                    .all(|feature| !is_given(feature) || it.limit(feature) == key.limit(feature))
        });
        let Some(first) = fitting.next().filter(|_| !held.contains(&key)) else { return Ok(key) };
        match fitting.find(|other| *other != first) {
            Some(second) => Err(catalogue::equipment_ambiguous(first, second)),
            None => Ok(first.clone()),
        }
    }
}

fn setting(text: Option<&str>) -> Result<Setting, Message> {
    match text {
        None => Ok(Setting::Present),
        Some(text) if is_named(text, &REMOVED) => Ok(Setting::Removed),
        Some(text) => match whole_number(text)? {
            number if (0..=i32::MAX.into()).contains(&number) => Ok(Setting::InService(number)),
            _ => Err(catalogue::count_out_of_range(i32::MAX)),
        },
    }
}

/// `300`, `300 kg` or `0,7 m`.
fn limit(feature: Feature, text: &str, held: &[EquipmentKey]) -> Result<Limit, Message> {
    let (number, unit) =
        text.split_at(text.find(|it: char| it.is_alphabetic() || it == '[').unwrap_or(text.len()));
    let limit =
        decimal_number(number).map(|it| Limit::new(feature, it, Some(unit).filter(|it| !it.is_empty())));
    match limit {
        Some(limit) if held.iter().any(|key| key.limit(feature) == Some(&limit)) => Ok(limit),
        _ if whole_number(number.trim()) == Err(catalogue::cell_number_ambiguous(number.trim())) => {
            Err(catalogue::cell_number_ambiguous(text))
        }
        Some(limit) if limit.amount().is_some_and(|it| it > 0.0 && it <= LARGEST_LIMIT) => Ok(limit),
        _ => Err(catalogue::equipment_limit_malformed(text, feature.usual_unit(), LARGEST_LIMIT)),
    }
}
