//! The steps that find an indicator by its key, so that none is counted twice or overwritten.

use foldhash::{HashMap, HashSet};

use super::codes::places_by_nos_codes;
use super::flat::adopt;
use super::place::extension_content;
use super::{Work, ambiguous, business_rule, note, path, url_of};
use crate::fhir::date::format_instant;
use crate::fhir::extensions;
use crate::fhirpath::{Expression, Place};
use crate::issue::{Cause, Refusal};
use crate::json::{Array, Json};
use crate::patch::edit;
use crate::ror::indicator::{self, Indicator, IndicatorKey, KeyPart};
use crate::ror::url;
use crate::text::quoted;

impl Work<'_> {
    pub(super) fn replace_one(&mut self, path: &Expression, extension: &Json) -> Result<(), Refusal> {
        self.require_selected(path, extension)?;
        let key = key_of(extension);
        let matches =
            self.matches(path, |found| url_of(found) == url_of(extension) && key_of(found) == key)?;
        match &matches[..] {
            [place] => {
                // A sender repeats all of an indicator but its count and date.
                let mut extension = extension.clone();
                if let Some(parts) = extension.get_mut("extension") {
                    parts.share_items_with(&edit::get(&self.resource, place)?.json["extension"]);
                }
                edit::replace(&mut self.resource, place, extension_content(extension)?)
            }
            [] => {
                let wanted =
                    key.map_or_else(|| quoted(url_of(extension)), |key| format!("indicator with {key}"));
                // Senders compare this expression to the letter, and then send an add.
                let all = format!(
                    "{}.extension.where(url='{}')",
                    self.resource_type,
                    url_of(extension).replace(['\\', '\''], "")
                );
                Err(Refusal::new(Cause::NotFound, format!("There is no {wanted} to replace; add it")).at(all))
            }
            _ => Err(self.several(&matches)),
        }
    }

    pub(super) fn delete_one(&mut self, path: &Expression, national: bool) -> Result<(), Refusal> {
        let unnamed: Vec<KeyPart> = KeyPart::ALL
            .into_iter()
            .filter(|part| national && part.is_optional() && !path::mentions(path, part.url()))
            .collect();
        let is_meant = |found: &Json| {
            key_of(found).is_none_or(|key| unnamed.iter().all(|part| key.get(*part).is_none()))
        };
        match &self.matches(path, is_meant)?[..] {
            [] => Ok(()),
            [place] => edit::remove(&mut self.resource, place),
            several => Err(self.several(several)),
        }
    }

    pub(super) fn replace_all(&mut self, path: &Expression, replacements: &[Json]) -> Result<(), Refusal> {
        for replacement in replacements {
            self.require_selected(path, replacement)?;
        }
        let urls: HashSet<&str> = replacements.iter().map(url_of).collect();
        let mut matched = HashSet::default();
        for place in places_by_nos_codes(path, &self.resource, self.budget)? {
            let found = edit::get(&self.resource, &place)?.json;
            match &place.0[..] {
                [segment] if segment.key == "extension" && urls.contains(url_of(found)) => {
                    matched.extend(segment.index)
                }
                _ => {
                    let message = format!(
                        "The path also matches {}{place}, which is not of the kind that the value holds. Narrow the path to the extension's URL",
                        self.resource_type
                    );
                    return Err(business_rule(message));
                }
            }
        }
        if let [only] = replacements
            && let Some(key) = key_of(only).filter(|_| matched.len() > 1)
            && matched.iter().any(|&index| key_of(&self.resource["extension"][index]).as_ref() == Some(&key))
            && !self.selects(path, &Json::from([("url", url::CAPACITY.into())]))?
        {
            return Err(ambiguous(format!(
                "The value could replace the indicator with {key}, or all {} that the path matches. For the one, wrap it in {{\"extension\": […]}}; for all, delete the others",
                matched.len()
            )));
        }
        self.splice(|index, _| matched.contains(&index), replacements);
        Ok(())
    }

    pub(super) fn replace_capacity(&mut self, indicators: &[Json]) {
        self.splice(|_, extension| url_of(extension) == url::CAPACITY, indicators);
    }

    /// Adds extensions to the resource itself; an indicator in the place of one with its key.
    pub(super) fn put(&mut self, additions: Vec<Json>) -> Result<(), Refusal> {
        let present = self.resource["extension"].items();
        self.budget.spend(present.iter().map(cost).sum())?;
        let places: HashMap<IndicatorKey, usize> =
            present.iter().zip(0..).filter_map(|(found, index)| Some((key_of(found)?, index))).collect();
        let mut seen = HashSet::default();
        for addition in additions {
            let key = key_of(&addition);
            if let Some(twice) = key.as_ref().filter(|&key| !seen.insert(key.clone())) {
                return Err(business_rule(format!(
                    "The value has the indicator with {twice} twice, and either count could be meant"
                )));
            }
            match key.and_then(|key| places.get(&key)) {
                Some(&index) => edit::replace(
                    &mut self.resource,
                    &Place::default().child("extension", Some(index)),
                    extension_content(addition)?,
                )?,
                None => adopt(&mut self.resource, addition),
            }
        }
        Ok(())
    }

    /// The draft's indicators lack two parts that the profile requires.
    pub(super) fn supply_defaults(&mut self, extension: &mut Json) {
        if url_of(extension) != url::CAPACITY {
            return;
        }
        let source =
            self.profiles.extension(url::CAPACITY).and_then(|capacity| capacity.extension(indicator::SOURCE));
        let system = source.and_then(|source| source.value_set()?.system_of(None)).unwrap_or_default();
        let coding = Json::from([("system", system.into()), ("code", indicator::BED_MANAGEMENT.into())]);
        let concept = Json::from([("coding", Json::from_iter([coding]))]);
        let defaults = [
            (indicator::SOURCE, "valueCodeableConcept", concept, "02 (bed management)"),
            (
                indicator::UPDATED,
                "valueDateTime",
                format_instant(self.now).into(),
                "the time of this request",
            ),
        ];
        for (part, key, value, in_words) in defaults {
            if extensions(extension, part).next().is_none() {
                note(
                    self.repairs,
                    format!(
                        "An indicator has no {part}, which was set to {in_words}. Send it with every indicator"
                    ),
                );
                adopt(extension, Json::from([("url", part.into()), (key, value)]));
            }
        }
    }

    /// Whether the path would select this extension, if it were the resource's only one.
    pub(super) fn selects(&mut self, path: &Expression, extension: &Json) -> Result<bool, Refusal> {
        let mut alone = self.resource.clone();
        if let Some(members) = alone.as_object_mut() {
            members.insert("extension", Json::from_iter([extension.clone()]));
        }
        Ok(places_by_nos_codes(path, &alone, self.budget)? == [Place::default().child("extension", Some(0))])
    }

    fn require_selected(&mut self, path: &Expression, extension: &Json) -> Result<(), Refusal> {
        if self.selects(path, extension)? { Ok(()) } else { Err(not_selected(extension)) }
    }

    fn matches(
        &mut self,
        path: &Expression,
        is_meant: impl Fn(&Json) -> bool,
    ) -> Result<Vec<Place>, Refusal> {
        let mut matches = Vec::new();
        for place in places_by_nos_codes(path, &self.resource, self.budget)? {
            let found = edit::get(&self.resource, &place)?.json;
            self.budget.spend(cost(found))?;
            matches.extend(is_meant(found).then_some(place));
        }
        Ok(matches)
    }

    fn several(&self, matches: &[Place]) -> Refusal {
        let name = |place: &Place| {
            let key = edit::get(&self.resource, place).ok().and_then(|found| key_of(found.json));
            key.map_or_else(|| format!("{}{place}", self.resource_type), |key| format!("({key})"))
        };
        let names: Vec<String> = matches.iter().take(2).map(name).collect();
        ambiguous(format!(
            "The path matches {} elements, such as {}, but must match one",
            matches.len(),
            names.join(" and ")
        ))
    }

    /// The replacements go where the first removed extension stood, so that the same data sent
    /// again changes nothing.
    fn splice(&mut self, is_removed: impl Fn(usize, &Json) -> bool, replacements: &[Json]) {
        let mut replacements = replacements.iter().cloned();
        let mut result = Array::new();
        for (index, extension) in self.resource["extension"].items().iter().enumerate() {
            if is_removed(index, extension) {
                result.extend(&mut replacements);
            } else {
                result.push(extension.clone());
            }
        }
        result.extend(replacements);
        if let Some(members) = self.resource.as_object_mut() {
            members.insert("extension", Json::Array(result));
        }
    }
}

pub fn not_selected(extension: &Json) -> Refusal {
    let value = key_of(extension)
        .map_or_else(|| quoted(url_of(extension)), |key| format!("the indicator with {key}"));
    business_rule(format!(
        "The value is {value}, which the path would not select. Either could be meant: make them agree"
    ))
}

pub fn key_of(extension: &Json) -> Option<IndicatorKey> {
    (url_of(extension) == url::CAPACITY).then(|| Indicator(extension).key())
}

/// The steps of the budget that reading a key takes.
fn cost(extension: &Json) -> usize {
    1 + extension["extension"].items().len() / 4
}
