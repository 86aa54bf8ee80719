//! The coded parts of an indicator, their value sets and their labels.

use super::{IndicatorKey, KeyPart, SOURCE};
use crate::issue::{Language, Message, catalogue};
use crate::json::Json;
use crate::profile::{Concept, Profiles, ValueSet};
use crate::ror::url;

/// A part of an indicator whose value is a code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coded {
    Key(KeyPart),
    Source,
}

impl Coded {
    pub fn all() -> impl Iterator<Item = Coded> + Clone {
        KeyPart::ALL.into_iter().map(Coded::Key).chain([Coded::Source])
    }

    pub fn url(self) -> &'static str {
        match self {
            Coded::Key(part) => part.url(),
            Coded::Source => SOURCE,
        }
    }

    pub fn value_set(self, profiles: &Profiles) -> Option<&ValueSet> {
        profiles.extension(url::CAPACITY)?.extension(self.url())?.value_set()
    }

    /// Those that a new count should use.
    pub fn current_concepts(self, profiles: &Profiles) -> impl Iterator<Item = &Concept> {
        self.value_set(profiles)
            .into_iter()
            .flat_map(ValueSet::concepts)
            .filter(|concept| !concept.is_deprecated)
    }

    /// The French labels are ANS's and the English ones ours. A code without a label stands for itself.
    pub fn label<'a>(self, profiles: &'a Profiles, code: &'a str, language: Language) -> &'a str {
        let english =
            self.english().iter().find(|(known, _)| language == Language::English && *known == code);
        let french = || Some(self.value_set(profiles)?.concept(code)?.display.as_str());
        english.map(|(_, label)| *label).or_else(french).filter(|label| !label.is_empty()).unwrap_or(code)
    }

    /// The concept with this label, in either language.
    pub fn labelled<'a>(self, profiles: &'a Profiles, label: &str) -> Option<&'a Concept> {
        let codes = self.value_set(profiles)?;
        let english = || self.english().iter().find(|(_, known)| known.eq_ignore_ascii_case(label));
        codes
            .lists
            .iter()
            .find_map(|list| list.concept_displayed(label))
            .or_else(|| codes.concept(english()?.0))
    }

    /// The part of an indicator that holds this code.
    pub fn to_extension(self, profiles: &Profiles, code: &str) -> Json {
        let system = self.value_set(profiles).and_then(|codes| codes.system_of(Some(code)));
        let coding = Json::from([("system", system.unwrap_or_default().into()), ("code", code.into())]);
        let concept = Json::from([("coding", Json::from_iter([coding]))]);
        Json::from([("url", self.url().into()), ("valueCodeableConcept", concept)])
    }

    fn english(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Coded::Key(KeyPart::Type) => &[("01", "Bed"), ("02", "Place"), ("04", "Room")],
            Coded::Key(KeyPart::Status) => &[
                ("01", "Installed"),
                ("02", "Free"),
                ("03", "Occupied"),
                ("04", "Reserved"),
                ("05", "Closed"),
                ("06", "Additional"),
            ],
            Coded::Key(KeyPart::Temporality) => &[
                ("01", "Current"),
                ("02", "Forecast, 1 hour"),
                ("03", "Forecast, 24 hours"),
                ("04", "Forecast, 48 hours"),
                ("05", "Forecast, 7 days"),
            ],
            Coded::Key(KeyPart::Assignment) => &[("01", "None"), ("02", "Covid+"), ("03", "Covid-")],
            Coded::Key(KeyPart::Gender) => &[("01", "Women"), ("02", "Men"), ("04", "Undetermined")],
            Coded::Key(KeyPart::ClosingType) => {
                &[("01", "Can be reopened"), ("02", "Cannot be reopened"), ("03", "Undetermined")]
            }
            Coded::Key(KeyPart::AdditionalBedType) => {
                &[("01", "In use"), ("02", "Ready without more staff"), ("03", "Ready with more staff")]
            }
            Coded::Key(KeyPart::CrisisType) => {
                &[("01", "PMIE 1"), ("02", "Exceptional health situation (Plan blanc)")]
            }
            Coded::Source => &[
                ("01", "Manual entry"),
                ("02", "Bed management"),
                ("03", "Patient administration"),
                ("04", "Patient record"),
            ],
        }
    }
}

impl IndicatorKey {
    /// In words, such as `Free · Men`: the status, then each part that is not as usual.
    pub fn name_in(&self, profiles: &Profiles, language: Language) -> String {
        let usual = IndicatorKey::usual();
        let mut parts: Vec<_> = self.parts().filter(|&(part, code)| usual.get(part) != Some(code)).collect();
        parts.sort_by_key(|(part, _)| *part != KeyPart::Status);
        let labels = parts.into_iter().map(|(part, code)| Coded::Key(part).label(profiles, code, language));
        labels.collect::<Vec<_>>().join(" · ")
    }

    pub fn name(&self, profiles: &Profiles) -> Message {
        catalogue::bilingual([Language::English, Language::French].map(|it| self.name_in(profiles, it)))
    }
}
