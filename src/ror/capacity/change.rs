//! The changes to a ward's counts, as the answers outside FHIR give them.

use std::sync::Arc;

use foldhash::HashMap;
use schemars::JsonSchema;
use serde::{Serialize, Serializer};
use smol_str::SmolStr;

use super::{Coded, Difference, Indicator, IndicatorKey, KeyPart, differences};
use crate::issue::Language;
use crate::json::Json;
use crate::profile::Profiles;

/// An indicator that is added, removed, or different in any way.
#[derive(Clone, Serialize, JsonSchema)]
pub struct CountChange {
    #[serde(flatten)]
    pub key: DescribedKey,
    /// The old number, or null for an indicator that is added.
    pub before: Option<i64>,
    /// The new number, or null for one that is removed. It equals the old if only the date or the source changes.
    pub after: Option<i64>,
}

#[derive(Clone, Serialize, JsonSchema)]
pub struct DescribedKey {
    #[serde(serialize_with = "serialize_shared")]
    pub indicator: Arc<KeyColumns>,
    /// The key in words, such as `Free · Men`.
    pub name: SmolStr,
}

/// The key of an indicator, by the columns of a sheet. A part that it lacks is left out.
#[derive(Serialize, JsonSchema)]
pub struct KeyColumns {
    #[serde(skip_serializing_if = "Option::is_none")]
    nature: Option<LabelledCode>,
    #[serde(skip_serializing_if = "Option::is_none")]
    statut: Option<LabelledCode>,
    #[serde(skip_serializing_if = "Option::is_none")]
    temporalite: Option<LabelledCode>,
    #[serde(skip_serializing_if = "Option::is_none")]
    affectation: Option<LabelledCode>,
    #[serde(skip_serializing_if = "Option::is_none")]
    genre: Option<LabelledCode>,
    #[serde(skip_serializing_if = "Option::is_none")]
    type_fermeture: Option<LabelledCode>,
    #[serde(skip_serializing_if = "Option::is_none")]
    type_lit_supplementaire: Option<LabelledCode>,
    #[serde(skip_serializing_if = "Option::is_none")]
    type_crise: Option<LabelledCode>,
}

#[derive(Serialize, JsonSchema)]
pub struct LabelledCode {
    code: String,
    /// ANS's label, in French.
    label: String,
}

/// Thousands of changes have the same few keys, so they share one description of each.
pub struct ChangeDescriber<'a> {
    profiles: &'a Profiles,
    language: Language,
    keys: HashMap<IndicatorKey, DescribedKey>,
}

impl<'a> ChangeDescriber<'a> {
    pub fn new(profiles: &'a Profiles, language: Language) -> ChangeDescriber<'a> {
        ChangeDescriber { profiles, language, keys: HashMap::default() }
    }

    /// From one version of a ward to another.
    pub fn changes(&mut self, before: &Json, after: &Json) -> Vec<CountChange> {
        let describe = |Difference { key, before, after }| {
            let [before, after] = [before, after].map(|indicator| indicator.and_then(Indicator::count));
            CountChange { key: self.key(key), before, after }
        };
        differences(before, after).into_iter().map(describe).collect()
    }

    pub fn key(&mut self, key: IndicatorKey) -> DescribedKey {
        let describe = |key: &IndicatorKey| {
            let part = |part| {
                let code = key.get(part)?;
                let label = Coded::Key(part).label(self.profiles, code, Language::French);
                Some(LabelledCode { code: code.into(), label: label.into() })
            };
            let columns = KeyColumns {
                nature: part(KeyPart::Type),
                statut: part(KeyPart::Status),
                temporalite: part(KeyPart::Temporality),
                affectation: part(KeyPart::Assignment),
                genre: part(KeyPart::Gender),
                type_fermeture: part(KeyPart::ClosingType),
                type_lit_supplementaire: part(KeyPart::AdditionalBedType),
                type_crise: part(KeyPart::CrisisType),
            };
            DescribedKey { indicator: columns.into(), name: key.name_in(self.profiles, self.language).into() }
        };
        self.keys.entry(key).or_insert_with_key(describe).clone()
    }
}

fn serialize_shared<S: Serializer>(columns: &KeyColumns, serializer: S) -> Result<S::Ok, S::Error> {
    columns.serialize(serializer)
}
